"""The figures that a continuum is judged on, and the gap between two answers for one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from agegap_core.history import History, ratio
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array
from pde.r0.reproduction import Reproduction
from pde.solver import endemic_state, solve

_FADED = 0.1  # of its peak; an epidemic that ends below this is judged against it
_DECIMALS = 5  # of an endemic prevalence; below that, the infection does not persist


@dataclass(frozen=True)
class Figure:
    """Something that a continuum gives.

    Attributes:
        name: As a sentence has it.
        compute: Its values in order of time, from a scenario and a continuum's name.
        known: Those of the continuum that is judged, if a command has them already.
        basic: Whether it depends only on `Inputs.basic`.
    """

    name: str
    compute: Callable[[Scenario, str], Array]
    known: Array | None = None
    basic: bool = False

    def inputs(self, scenario: Scenario) -> Inputs:
        """Those that it depends on."""
        return Inputs.of(scenario).basic if self.basic else Inputs.of(scenario)


def prevalence(solved: History | None = None) -> Figure:
    """Prevalence at all ages, through the run."""
    known = None if solved is None else _by_year(solved)
    return Figure("prevalence", lambda scenario, name: _by_year(solve(scenario, name)), known)


def endemic_prevalence(solved: History) -> Figure:
    """Prevalence at all ages, once it has settled."""

    def compute(scenario: Scenario, name: str) -> Array:
        return _by_year(endemic_state(scenario, name)[0]).round(_DECIMALS)

    return Figure("endemic prevalence", compute, _by_year(solved).round(_DECIMALS))


def reproduction(r0: float | None = None) -> Figure:
    """R0."""

    def compute(scenario: Scenario, name: str) -> Array:
        return np.array([Reproduction(scenario, name, quick=True).r0])

    return Figure("R0", compute, None if r0 is None else np.array([r0]), basic=True)


def later_prevalence(history: History) -> float:
    """The mean prevalence at all ages, over the later half of a run's censuses."""
    return float(_later(_by_year(history)).mean())


def gap(one: Array, other: Array) -> float:
    """The mean distance between two answers in their later half, relative to the lower."""
    lower = np.minimum(one, other)
    distance = _later(np.abs(one - other)).mean()
    scale = max(_later(lower).mean(), _FADED * lower.max())
    return float(ratio(distance, scale)) if scale or not distance else np.inf


def _by_year(history: History) -> Array:
    return np.nan_to_num(history.prevalence())


def _later(values: Array) -> Array:
    return values[len(values) // 2 :]
