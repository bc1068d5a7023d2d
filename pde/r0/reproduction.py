"""Reproduction numbers and growth rates at the disease-free state."""

import math
from functools import cache, cached_property
from typing import cast

from scipy.optimize import brentq, newton

from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from pde.choice import make_dynamics, resolve, tracks_pairs
from pde.grid import Grid
from pde.models.classic import Classic
from pde.models.pairs import Pairs
from pde.models.states import HealthStates, reachable
from pde.models.yearly import Yearly
from pde.models.yearly_pairs import KeptYearly
from pde.r0.classic import Generations
from pde.r0.pairs import PairGenerations
from pde.r0.spectral import Operator, dominant
from pde.r0.yearly import YearlyGenerations
from pde.r0.yearly_pairs import KeptGenerations

_RATE_TOLERANCE = 2e-5
_STEEPEST_DECLINE = 2.0  # per year; a growth rate below minus this is not resolved


def _generations(
    inputs: Inputs, continuum: str, grid: Grid | None
) -> Generations | YearlyGenerations | PairGenerations | KeptGenerations:
    states = HealthStates(inputs, reachable(inputs, [], first_year=True))
    dynamics = make_dynamics(inputs, continuum, grid=grid, states=states)
    if isinstance(dynamics, Classic):
        return Generations(dynamics)
    if isinstance(dynamics, Yearly) and not isinstance(dynamics, KeptYearly):
        return YearlyGenerations(dynamics)
    susceptible = HealthStates(inputs, list(states.members[: states.susceptible]))
    healthy = make_dynamics(inputs, continuum, grid=dynamics.grid, states=susceptible)
    if isinstance(dynamics, KeptYearly):
        return KeptGenerations(dynamics, cast(KeptYearly, healthy))
    return PairGenerations(cast(Pairs, dynamics), cast(Pairs, healthy))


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
        whole_years = inputs.yearly and name != "age-groups"
        grid = Grid(inputs.max_age, per_year=1) if whole_years else None
        self._generations = _generations(inputs, name, grid)
        self._tolerance = 1e-5 if quick or tracks_pairs(inputs, name) else 1e-7
        self._cases = self._generations.start
        self.population_growth_rate: float = self._generations.growth_rate
        self._baseline = (
            0.0 if math.isnan(self.population_growth_rate) else self.population_growth_rate
        )

    def discounted(self, rate: float) -> float:
        """Cases per case, each discounted by `exp(-rate * time to arise)`."""
        growth = self._dominant(self._generations.operator(rate))
        if isinstance(self._generations, PairGenerations) and 0 < growth < math.inf:
            # Richardson's extrapolation removes the error of its Euler steps.
            return self._dominant(self._generations.operator(rate, 2)) ** 2 / growth
        return growth

    def _dominant(self, operator: Operator) -> float:
        growth, cases = dominant(operator, self._cases, tolerance=self._tolerance)
        if 0 < growth < math.inf:
            self._cases = cases
        return growth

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
            growth = self.discounted(self._baseline + rate) if rate else self.r0_prevalence
            return math.log(growth) if growth else -math.inf

        if excess(0.0) >= 0:
            # The logarithm of R falls and is convex in the rate, so secants converge from the left.
            return float(newton(excess, 0.0, x1=0.02, tol=_RATE_TOLERANCE))
        above, below = 0.0, -0.02
        while excess(below) < 0 and below > -_STEEPEST_DECLINE:
            above, below = below, below - 0.1
        if not 0 <= excess(below) < math.inf:
            return math.nan
        return float(brentq(excess, below, above, xtol=_RATE_TOLERANCE))
