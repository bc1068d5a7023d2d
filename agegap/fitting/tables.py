"""A fit's targets beside the model: the tables `observations` and `bands`."""

import numpy as np
import pandas as pd

from agegap_core.history import History
from agegap_core.types import Array
from comparison.calibration.evidence import Evidence
from comparison.calibration.forecast import carried_forward, interval
from comparison.calibration.measures import FLOWS


def observations_table(evidence: Evidence, at_peak: Array, at_draws: Array) -> pd.DataFrame:
    """From the model at each figure, on its scale: at the best values, and under each draw."""
    figures = evidence.figures
    model, (low, high) = (evidence.transformed(x, back=True) for x in (at_peak, interval(at_draws)))
    named = ["target", "measure", "kind", "role", "year", "sex", "ages"]
    return figures[named].assign(
        date=figures["time"] - figures["measure"].isin(FLOWS) / 2,
        observed=figures["value"],
        se=figures["se"],
        low=figures["low"],
        high=figures["high"],
        continuum=model,
        model_low=low,
        model_high=high,
        residual=(at_peak - figures["centre"]) / figures["sd"],
        inside=(figures["low"] <= model) & (model <= figures["high"]),
        without_change=carried_forward(evidence),
        among=figures["among"],
        series=figures["series"].fillna(""),
    )


def bands_table(
    evidence: Evidence, history: History, at_peak: Array, at_draws: Array
) -> pd.DataFrame:
    """Each target's curves over the run; a flow is dated at the middle of its twelve months.

    Args:
        evidence: The targets.
        history: The run at the best values.
        at_peak: Its curves, [indicator, year].
        at_draws: Those of each draw.
    """
    pairs = [
        ("", 0),
        ("", 1),
        *evidence.figures[["target", "indicator"]].drop_duplicates().to_numpy(),
    ]
    low, high = interval(at_draws)
    years, parts = evidence.start_year + np.arange(low.shape[1]), []
    for target, index in pairs:
        measure, sex, ages, *_ = indicator = evidence.indicators[index]
        flow = measure in FLOWS
        labels = {"target": target, "measure": measure, "sex": sex, "ages": ages}
        ends = {"continuum": at_peak[index], "low": low[index], "high": high[index]}
        if measure in ("prevalence", "incidence"):  # the search took an empty group's as 0
            empty = np.isnan(getattr(indicator.part(history), measure)(sex=sex, ages=ages))
            ends = {name: np.where(empty, np.nan, curve) for name, curve in ends.items()}
        parts.append(pd.DataFrame(labels | {"date": years - flow / 2} | ends).iloc[int(flow) :])
    return pd.concat(parts, ignore_index=True)
