"""How much of each difference is sampling, and how much the continuum's grid."""

import math
from collections.abc import Sequence

from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.types import Record
from comparison.verdict.checks import Check
from comparison.verdict.criteria import Criterion
from pde.choice import make_grid, resolve
from pde.r0.reproduction import Reproduction
from pde.solver import solve


def grid_errors(scenario: Scenario, name: str, criteria: Sequence[Criterion]) -> dict[str, float]:
    """What an exact solution would add to each value, by Richardson's estimate from a second grid.

    A model with traits or types that is already on the coarsest grid gets none: a finer one would
    cost more than the whole comparison.
    """
    inputs = Inputs.of(scenario)
    per_year = make_grid(inputs, resolve(inputs, name)).per_year
    if not per_year:
        return {criterion.name: 0.0 for criterion in criteria}
    if per_year == 1 and (scenario.traits or scenario.partnering.types):
        return {}
    other = per_year // 2 or 2
    second = scenario.with_values({"continuum.cells_per_year": other})
    history, scale = solve(second, name), (per_year / other) ** 2 - 1

    def value(criterion: Criterion) -> float:
        if criterion.name != "R0":
            return criterion.of(history)
        yearly = any(each.formation.yearly for each in inputs.types)
        return criterion.expected.mean if yearly else Reproduction(second, name).r0

    return {each.name: (each.expected.mean - value(each)) / scale for each in criteria}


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
