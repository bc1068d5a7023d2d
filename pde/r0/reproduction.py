"""Reproduction numbers and growth rates at the disease-free state."""

import math
from functools import cache, cached_property

from scipy.optimize import brentq

from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from pde.arrays.positions import Positions, reachable
from pde.choice import acts_on_new_year, make_continuum, resolve, tracks_pairs
from pde.grid import AgeGrid
from pde.r0.operator import NextGeneration
from pde.r0.spectral import dominant

_RATE_TOLERANCE = 2e-5
_STEEPEST_DECLINE = 2.0  # per year; a growth rate below minus this is not resolved


class Reproduction:
    """The next-generation operator of a scenario, each figure computed when first asked for.

    All are for the stable population under the first year's rates, and per generation: the square
    root of the woman-man-woman cycle. Transitions by rate count; targets and interventions do not.
    """

    def __init__(
        self, scenario: Scenario, continuum: str | None = None, *, quick: bool = False
    ) -> None:
        """With `quick`, stop iterating sooner, at an error of up to about 0.1%."""
        inputs = Inputs.of(scenario).basic
        self.continuum = name = resolve(inputs, continuum)
        whole_years = acts_on_new_year(inputs) and name != "age-groups"
        grid = AgeGrid(inputs.max_age, per_year=1) if whole_years else None
        positions = Positions(inputs, reachable(inputs, [], first_year=True))
        equations = make_continuum(inputs, name, grid=grid, positions=positions, one_view=True)
        self._generations = NextGeneration(equations, name)
        self._tolerance = 1e-5 if quick or tracks_pairs(inputs, name) else 1e-7
        self._cases = self._generations.start
        self.population_growth_rate: float = self._generations.growth_rate
        self._baseline = (
            0.0 if math.isnan(self.population_growth_rate) else self.population_growth_rate
        )

    def discounted(self, rate: float) -> float:
        """Cases per case, each discounted by `exp(-rate * time to arise)`."""
        found = []
        for refinement in range(self._generations.refinements):
            operator = self._generations.operator(rate, refinement)
            growth, cases = dominant(operator, self._cases, tolerance=self._tolerance)
            if not 0 < growth < math.inf:
                return growth
            found.append(growth)
            self._cases = cases
        return found[-1] * (found[-1] / found[0]) ** (1 / 3)  # Richardson's, for the second order

    @cached_property
    def r0(self) -> float:
        """Secondary cases per case."""
        return self.discounted(0.0)

    @cached_property
    def r0_prevalence(self) -> float:
        """The threshold for prevalence: secondary cases discounted by population growth."""
        return self.discounted(self._baseline)

    @cached_property
    def growth_rate(self) -> float:
        """Of prevalence, per year; NaN where no chain of infection can go on."""
        if self.r0_prevalence == 0:
            return math.nan

        @cache
        def excess(rate: float) -> float:
            """It falls as the rate rises, and nearly in a straight line."""
            growth = self.discounted(self._baseline + rate) if rate else self.r0_prevalence
            return 1 - 1 / growth if growth else -math.inf

        # The first guess is for generations of ten years, and each one after is the secant's.
        near, far = 0.0, max(excess(0.0) / 10, -0.1)
        while excess(near) * excess(far) > 0 and abs(far - near) > _RATE_TOLERANCE:
            if far <= -_STEEPEST_DECLINE:
                return math.nan
            slope = min((excess(far) - excess(near)) / (far - near), -1e-9)
            near, far = (
                far,
                max(far + min(max(-excess(far) / slope, -0.2), 10.0), -_STEEPEST_DECLINE),
            )
        if abs(far - near) <= _RATE_TOLERANCE:
            return far
        return float(brentq(excess, near, far, xtol=_RATE_TOLERANCE))
