"""Reproduction numbers and growth rates at the disease-free state."""

import itertools
import math
from functools import cached_property

import numpy as np

from agegap_core import time_left
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array
from pde.arrays.positions import Positions, reachable
from pde.choice import Resolution, acts_on_new_year, make_continuum, resolve, tracks_pairs
from pde.grid import AgeGrid
from pde.r0.operator import NextGeneration
from pde.r0.spectral import Operator, dominant

_RATE_TOLERANCE = 2e-5
_SLACK = 1e-4  # far from the growth rate, the search for it needs less accuracy
_CURVATURE = 20.0  # years; about the longest that a generation takes
_USUAL_RATES, _USUAL_GENERATIONS = 6, 15  # for the time left: discounts tried, and the work of each
_STEEPEST_DECLINE = 2.0  # per year; a growth rate below minus this is not resolved


class Reproduction:
    """The next-generation operator of a scenario, each figure computed when first asked for.

    All are for the stable population under the first year's rates, and per generation: between
    women and men, the square root of the whole cycle. Transitions by rate count; targets and
    interventions do not.
    """

    def __init__(
        self,
        scenario: Scenario,
        continuum: str | None = None,
        *,
        quick: bool = False,
        resolution: Resolution | None = None,
    ) -> None:
        """With `quick`, stop iterating sooner, at an error of up to about 0.1%."""
        inputs = Inputs.of(scenario).basic
        self.continuum = name = resolve(inputs, continuum)
        grid = resolution.grid if resolution else None
        if acts_on_new_year(inputs) and name != "age-groups":
            grid = AgeGrid(inputs.max_age, per_year=1)
        positions = Positions(inputs, reachable(inputs, [], first_year=True))
        equations = make_continuum(inputs, name, grid=grid, positions=positions, one_view=True)
        self._generations = NextGeneration(equations, name)
        self._yearly = acts_on_new_year(inputs) and not equations.encounters.slots
        self._tolerance = 1e-5 if quick or tracks_pairs(inputs, name) else 1e-7
        self._done = 0.0
        self._settled: dict[float, list[tuple[float, Array]]] = {}
        self.population_growth_rate: float = self._generations.growth_rate
        self._baseline = (
            0.0 if math.isnan(self.population_growth_rate) else self.population_growth_rate
        )

    def _first_guess(self, rate: float) -> Array:
        """Of the mix of cases: along the line through those at the two nearest rates."""
        near = sorted(self._settled, key=lambda each: abs(each - rate))[:2]
        mixes = [self._settled[each][0][1] for each in near] or [self._generations.start]
        if len(near) < 2 or abs(onward := (rate - near[0]) / (near[0] - near[1])) > 2:
            return mixes[0]
        return np.asarray(np.maximum(mixes[0] + onward * (mixes[0] - mixes[1]), mixes[0] / 4))

    def _dominant(self, operator: Operator, cases: Array, slack: float) -> tuple[float, Array]:
        turns = itertools.count()

        def watched(cases: Array) -> Array:
            done = len(self._settled) + 1 - 1 / (1 + next(turns) / _USUAL_GENERATIONS)
            done = self._done = max(done, self._done + 1e-6)
            time_left.reached("Computing R0", done, max(_USUAL_RATES, done + 1))
            return operator(cases)

        return dominant(watched, cases, tolerance=self._tolerance, slack=slack)

    def _discounted(self, rate: float, slack: float) -> float:
        found, cases = list[tuple[float, Array]](), self._first_guess(rate)
        for refinement in range(self._generations.refinements):
            operator = self._generations.operator(rate, refinement)
            growth, cases = self._dominant(operator, cases, slack)
            if not 0 < growth < math.inf:
                return growth
            found.append((growth, cases))
        self._settled[rate] = found
        return growth * (growth / found[0][0]) ** (1 / 3)  # Richardson's, for the second order

    def discounted(self, rate: float) -> float:
        """Cases per case, each discounted by `exp(-rate * time to arise)`."""
        return self._discounted(rate, 0)

    @cached_property
    def step_error(self) -> float:
        """The estimated relative error in `r0` from the steps along age, within the cells."""
        if not 0 < self.r0 < math.inf:
            return 0.0
        growth, cases = self._settled[0.0][-1]
        if self._yearly:
            other = self._dominant(self._generations.with_half_the_steps(), cases, 0)[0]
            return abs(other / growth - 1)  # as if first order, as it is on some cycles
        return abs(self.r0 / growth - 1)

    @cached_property
    def r0(self) -> float:
        """Secondary cases per case."""
        return self.discounted(0.0)

    def settled_cases(self) -> tuple[NextGeneration, Array]:
        """The operator, and the mix that its generations settle into, or else the first one's."""
        generations = self._generations
        if 0 < self.r0 < math.inf:
            return generations, self._settled[0.0][0][1]
        return generations, generations.arising(generations.effects(generations.start))

    @cached_property
    def r0_prevalence(self) -> float:
        """The threshold for prevalence: secondary cases discounted by population growth."""
        return self.discounted(self._baseline) if self._baseline else self.r0

    @cached_property
    def growth_rate(self) -> float:
        """Of prevalence, per year; NaN where no chain of infection can go on."""
        if self.r0_prevalence == 0:
            return math.nan

        def excess(rate: float) -> float:
            """It falls as the rate rises, and nearly in a straight line."""
            growth = self._discounted(self._baseline + rate, _SLACK) if rate else self.r0_prevalence
            return 1 - 1 / growth if growth else -math.inf

        # The first guess is for generations of ten years, and each one after is the secant's.
        near, at_near = 0.0, excess(0.0)
        far, low, high = max(at_near / 10, -0.1), -math.inf, math.inf
        while abs(far - near) > _RATE_TOLERANCE:
            low, high = (near, high) if at_near > 0 else (low, near)
            at_far = excess(far)
            if far <= -_STEEPEST_DECLINE and at_far < 0:
                return math.nan
            low, high = (far, high) if at_far > 0 else (low, far)
            step = -at_far / min((at_far - at_near) / (far - near), -1e-9)
            # The secant's error is about the product of the last two, times the curvature.
            if _CURVATURE * abs(step * (far + step - near)) < _RATE_TOLERANCE > abs(step) / 50:
                return far + step
            later = max(far + min(max(step, -0.2), 10.0), -_STEEPEST_DECLINE)
            near, at_near, far = far, at_far, later if low < later < high else (low + high) / 2
        return far
