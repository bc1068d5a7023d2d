"""Predicting the figures that were not fitted, and scoring the surveys among them."""

import numpy as np
import pandas as pd

from agegap_core.types import Array, Record
from comparison.calibration.evidence import HELD_OUT, Evidence
from comparison.calibration.likelihood import Likelihood

_REPEATS = 4000  # of each figure, in all, for its predictive interval


def interval(draws: Array) -> Array:
    """The ends of a 95% interval along the first axis; unbiased in its coverage for few draws."""
    return np.asarray(np.quantile(draws, [0.025, 0.975], axis=0, method="weibull"))


def predict(
    evidence: Evidence, likelihood: Likelihood, model: Array, random: np.random.Generator
) -> tuple[pd.DataFrame, dict[str, Array]]:
    """Predictions with their 95% intervals, and draws of the size of each target's model error.

    A prediction is the model plus what its errors at the fitted figures say of its error here.
    The interval covers uncertainty in the values and that error, and the figure's sampling error.

    Args:
        evidence: The figures; fitted ones get NaN.
        likelihood: Their errors.
        model: The draws at each figure, on its scale.
        random: For the errors.
    """
    model = np.tile(model, (max(_REPEATS // len(model), 1), 1))
    mean, sd, sizes = model.copy(), np.zeros_like(model), {}
    for target in likelihood.targets:
        sizes[target.name], error, sd[:, target.others] = target.error_at_others(model, random)
        mean[:, target.others] += error
    figures = evidence.figures
    counted = (figures["n"].notna() & (figures["kind"] == "survey")).to_numpy()
    sd = np.hypot(sd, np.where(counted, 0, figures["sd"]))
    seen = evidence.transformed(random.normal(mean, sd), back=True)
    people = np.clip(figures["n"].to_numpy(float)[counted].round(), 1, 1e15).astype(np.int64)
    seen[:, counted] = random.binomial(people, seen[:, counted]) / people
    columns = [evidence.transformed(np.median(mean, axis=0), back=True), *interval(seen)]
    names = ["predicted", "predicted_low", "predicted_high"]
    found = np.where(evidence.fitted, np.nan, columns)
    return pd.DataFrame(found.T, columns=names), sizes


def carried_forward(evidence: Evidence) -> Array:
    """For each held-out survey of prevalence, the last fitted one of that sex and those ages."""
    figures = evidence.figures
    surveys = (figures["measure"] == "prevalence") & (figures["kind"] == "survey")
    last = (
        figures[surveys & evidence.fitted].sort_values("time").groupby("indicator")["value"].last()
    )
    return (
        figures["indicator"]
        .map(last)
        .where(surveys & (figures["role"] == HELD_OUT))
        .to_numpy(float)
    )


def held_out_surveys(figures: pd.DataFrame) -> pd.DataFrame:
    """Those that a forecast is scored on: of prevalence, and not within a class or a state."""
    surveys = figures.query("measure == 'prevalence' and kind == 'survey' and among == ''")
    return surveys[surveys["role"] == HELD_OUT]


def score(observations: pd.DataFrame) -> Record:
    """The forecast of held-out surveys of prevalence, from a fit's `observations`.

    It is scored on the cells that an earlier survey has too, so that `without_change` is a fair
    rival. If there are none, it is scored on all. `all_cells` always is.
    """
    rows = held_out_surveys(observations)
    shared = rows.dropna(subset="without_change")

    def error(cells: pd.DataFrame, column: str) -> float:
        return float((cells[column] - cells["observed"]).abs().mean())

    def scored(cells: pd.DataFrame) -> Record:
        covered = cells["observed"].between(cells["predicted_low"], cells["predicted_high"])
        return {
            "cells": len(cells),
            "mean_error": error(cells, "predicted"),
            "covered": float(covered.mean()),
            "model_alone": error(cells, "continuum"),
        }

    rival = {"without_change": error(shared, "without_change")}
    return scored(shared if len(shared) else rows) | rival | {"all_cells": scored(rows)}
