"""How the error falls with more agents and with a shorter step."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from agegap_core.history import History
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import SEXES
from agegap_core.types import Array
from comparison.execution.ensemble import Ensemble, Replicate
from comparison.experiments.agents_needed import agents_needed
from comparison.verdict.checks import Estimate, half_width
from comparison.verdict.quantities import Tolerances, quantities
from pde.choice import tracks_pairs
from pde.solver import solve

Rows = list[dict[str, Any]]


def _curve(history: History) -> Array:
    return np.array([history.prevalence(sex=sex, ages="15-49")[1:] for sex in SEXES])


def _mean(errors: Array) -> float:
    """Over the years and sexes in which there are people at 15-49; NaN if there are none."""
    known = errors[~np.isnan(errors)]
    return float(known.mean()) if known.size else math.nan


def slope(rows: Rows, against: str) -> float:
    """Of log error on the log of a column, for rows from coarse to fine.

    It is NaN unless the error has fallen: the last must be the least, and under half of the first.
    """
    points = np.log([(row[against], row["error"]) for row in rows if row["error"] > 1e-14])
    if len(points) < 2 or points[-1, 1] > min(*points[:, 1], points[0, 1] - math.log(2)):
        return math.nan
    return float(np.polyfit(points[:, 0], points[:, 1], 1)[0])


def by_population(
    ensemble: Ensemble,
    scenario: Scenario,
    continuum: History,
    sizes: Sequence[int],
    replicates: int,
    seed: int,
    tolerances: Tolerances,
) -> tuple[Rows, int | None]:
    """Root-mean-square error of one run's prevalence at 15-49, over sexes and years.

    With it come the agents needed, for the checks that a verdict makes of that prevalence.
    """
    adults = [each for each in quantities(continuum, tolerances) if each.ages == "15-49"]
    criteria = [each.criterion(Estimate(each.of(continuum))) for each in adults]
    rows: Rows = []
    errors = np.zeros((len(sizes), replicates, len(criteria)))
    for size in sizes:
        # Each size has replicates of its own, so that their errors are independent.
        first = len(rows) * replicates
        runs = ensemble.histories(
            [Replicate(scenario, size, seed, first + i) for i in range(replicates)]
        )
        squares = np.zeros(replicates)
        for i, run in enumerate(runs):
            squares[i] = _mean((_curve(run) - _curve(continuum)) ** 2)
            errors[len(rows), i] = [(c.of(run) - c.expected.mean) / c.tolerance for c in criteria]
        mean, half = squares.mean(), float(half_width(squares))
        low, high = math.sqrt(max(mean - half, 0)), math.sqrt(mean + half)
        rows.append({"agents": size, "error": math.sqrt(mean), "low": low, "high": high})
    return rows, agents_needed(sizes, errors)


def by_agent_step(
    ensemble: Ensemble,
    scenario: Scenario,
    continuum: History,
    agents: int,
    replicates: int,
    seed: int,
) -> Rows:
    """The agents' mean prevalence at 15-49 less the continuum's, at three steps."""
    rows = []
    for per_year in (4, 12, 52):
        stepped = scenario.with_values({"steps_per_year": per_year})
        runs = ensemble.histories([Replicate(stepped, agents, seed, i) for i in range(replicates)])
        errors = np.array([_mean(_curve(run) - _curve(continuum)) for run in runs])
        mean, half = float(errors.mean()), float(half_width(errors))
        rows.append(
            {"step": 1 / per_year, "difference": mean, "low": mean - half, "high": mean + half}
        )
    return rows


def by_continuum_step(scenario: Scenario, name: str) -> Rows:
    """The continuum's error at each step, against its solution at a much shorter one."""
    if name == "age-groups":
        return []
    *cells, finest = (1, 2, 6) if tracks_pairs(Inputs.of(scenario), name) else (2, 4, 8, 32)

    def curve(per_year: int) -> Array:
        # Steps in time must shrink with the cells, or their error would hide the grid's.
        tolerance = max(scenario.continuum.tolerance * (cells[0] / per_year) ** 2, 1e-6)
        finer = {"continuum": {"cells_per_year": per_year, "tolerance": tolerance}}
        return _curve(solve(scenario.with_values(finer), name))

    exact = curve(finest)
    return [{"step": 1 / k, "error": math.sqrt(_mean((curve(k) - exact) ** 2))} for k in cells]
