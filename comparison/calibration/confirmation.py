"""Checking a fitted continuum against the agents, at the observations."""

from collections.abc import Sequence

import numpy as np

from agegap_core.history import History
from agegap_core.loading.scenarios import Scenario
from agegap_core.scenario.sections import Observation
from agegap_core.scenario.tables import parse_span
from comparison.calibration.targets import modelled
from comparison.execution.ensemble import Ensemble, Replicate
from comparison.verdict.checks import ERROR_RATE, INCONCLUSIVE, Check, judge, overall
from comparison.verdict.quantities import Quantity, Tolerances
from comparison.verdict.summaries import Summary

_WIDEST_BAND = 15  # years; a wider range of ages is held to the tolerance for 15-49


def confirm(
    ensemble: Ensemble,
    scenario: Scenario,
    continuum: History,
    observed: Sequence[Observation],
    *,
    agents: int,
    seed: int,
    interim_sizes: Sequence[int],
) -> tuple[list[Check], Summary]:
    """One equivalence test for each observation, at the usual tolerances, and the runs' summary.

    Replicates are run up to each interim analysis in turn, until there is a verdict.
    """
    runs, values, weight = Summary(), [], 0.0
    exact, error_rate = (
        modelled(continuum, observed),
        ERROR_RATE / len(observed) / len(interim_sizes),
    )
    for size in interim_sizes:
        tasks = [Replicate(scenario, agents, seed, i) for i in range(runs.count, size)]
        for table in ensemble.tables(tasks):
            history, weight = History.from_frame(table), max(weight, table.attrs["weight"])
            runs.add(history)
            values.append(modelled(history, observed))
        checks = [
            judge(
                f"prevalence, {o.sex} {o.ages}, {o.year:g}",
                column,
                value,
                _tolerance(o, value),
                error_rate,
                least_sd=_counting_noise(o, runs.mean, weight),
            )
            for o, column, value in zip(observed, np.array(values).T, exact.tolist(), strict=True)
        ]
        if overall(checks) != INCONCLUSIVE:
            break
    return checks, runs


def _tolerance(observation: Observation, value: float) -> float:
    usual, (first, end) = Tolerances(), parse_span(observation.ages)
    least = usual.band_points if end - first <= _WIDEST_BAND else usual.prevalence_points
    return max(usual.prevalence * value, least)


def _counting_noise(observation: Observation, mean: History, weight: float) -> float:
    # `Quantity` reads "both" as the population, so count twice the women instead.
    sex, pooled = ("female", 2) if observation.sex == "both" else (observation.sex, 1)
    census = round(observation.year) - mean.start_year
    return Quantity("", census, sex, observation.ages, 0, 0).least_sd(mean, weight / pooled)
