"""How much of each difference is sampling, and how much the continuum's grid."""

import math
from collections.abc import Sequence

from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.types import Record
from comparison.verdict.checks import Check
from comparison.verdict.replicates import Replicates
from pde.choice import make_grid, resolve


def grid_errors(scenario: Scenario, name: str, kinds: Sequence[Replicates]) -> dict[str, float]:
    """What an exact solution would add to each value, by Richardson's estimate from a second grid.

    A model with traits or types that is already on the coarsest grid gets none: a finer one would
    cost more than the whole comparison.
    """
    inputs = Inputs.of(scenario)
    per_year = make_grid(inputs, resolve(inputs, name)).per_year
    if not per_year:
        return {criterion.name: 0.0 for kind in kinds for criterion in kind.criteria}
    if per_year == 1 and (scenario.traits or scenario.partnering.types):
        return {}
    other = per_year // 2 or 2
    second = scenario.with_values({"continuum.cells_per_year": other})
    scale = (per_year / other) ** 2 - 1
    return {
        criterion.name: (criterion.expected.mean - value) / scale
        for kind in kinds
        for criterion, value in zip(kind.criteria, kind.solved(second, name), strict=True)
    }


def sources_of_difference(checks: Sequence[Check], grid: dict[str, float]) -> list[Record]:
    """For each check: `difference`, `sampling`, `time_step` and `structure`.

    `sampling` is the interval's half-width, and `time_step` the grid's error. `structure` is the
    rest of the difference. It is no cause, and is mere noise unless it is larger than `sampling`.
    """
    rows = []
    for check in checks:
        difference, step = check.agents - check.continuum, grid.get(check.name, math.nan)
        rows.append(
            {
                "name": check.name,
                "difference": difference,
                "sampling": max(check.high - difference, difference - check.low),
                "time_step": step,
                "structure": difference - step,
            }
        )
    return rows
