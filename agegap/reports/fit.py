"""A fit in words and tables, for the terminal and for its page."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from agegap.reports.display import number
from agegap_core.scenario.fitting import NUMBERS, SHARES
from agegap_core.scenario.words import Words
from agegap_core.types import Record
from comparison.calibration.measures import scale_of


class TitledTable(NamedTuple):
    """A table's title, and what `display.table` and `pages.table` take."""

    title: str
    header: Sequence[str]
    rows: Iterable[Sequence[object]]
    text_columns: int = 1


def has_posterior(summary: Record) -> bool:
    """Whether the fit is of a posterior, or its peak. Those of the first release name no method."""
    return summary.get("method") == "posterior"


def finding(summary: Record, observations: pd.DataFrame) -> str:
    """The sentence that leads."""
    if held := summary.get("holdout"):
        rival = held["without_change"]
        against = (
            "" if rival is None else f", against {100 * rival:.2f} for the last survey unchanged"
        )
        return (
            f"Fitted to {summary['until']}, the forecast misses {held['cells']} later survey cells "
            f"by {100 * held['mean_error']:.2f} points on average{against}; "
            f"{held['covered']:.0%} lie inside its 95% intervals."
        )
    count = (
        (observations["role"] == "fitted").sum() if "role" in observations else len(observations)
    )
    inside = (
        f"{summary['inside']} of {count} observations have the model inside their 95% intervals"
    )
    if has_posterior(summary):
        return f"{inside}."
    return (
        f"{inside}; chi-square {summary['chi_square']:.1f} on {summary['degrees_of_freedom']} "
        "degrees of freedom."
    )


def remarks(summary: Record, observations: pd.DataFrame) -> list[str]:
    """Warnings, notes, the draws' diagnostics and the agents' verdict."""
    lines = [*(f"Warning: {warning}" for warning in summary["warnings"]), *summary["notes"]]
    if held := summary.get("holdout"):
        lines.append(
            "The forecast carries on part of the model's error at the fitted surveys; the model "
            f"alone misses by {100 * held['model_alone']:.2f} points. The scenario's inputs for "
            f"the years after {summary['until']}"
            + Words.of(summary["scenario"])(", such as ART, were used as given.")
        )
    for row in summary.get("targets", ()):
        if levels := row.get("levels"):
            listed = ", ".join(f"{name or 'the rest'} {x:+.2f}" for name, x in levels.items())
            scale = scale_of(row["measure"]).name
            lines.append(f"Levels of the series in {row['name']}, on the {scale} scale: {listed}.")
    if has_posterior(summary) and not summary["draws"]:
        lines.append(
            f"The peak alone, from {summary['solves']} solves: the intervals are rough, and there "
            "are no draws for a study."
        )
    elif has_posterior(summary):
        checks = summary["diagnostics"]
        lines.append(
            f"{summary['draws']} draws ({checks['distinct_draws']} distinct) from "
            f"{summary['solves']} solves; effective sample size {checks['effective_draws']:.0f}, "
            f"R-hat {checks['r_hat']:.2f}."
        )
    if summary["replicates"]:
        gap = 100 * (observations["agents"] - observations["continuum"]).abs().max()
        advice = {
            "inconclusive": " More --agents or --replicates would decide it.",
            "disagree": " Small populations can cause this: try more --agents.",
        }
        lines.append(
            f"Agents against the fitted continuum: {summary['verdict']}. The mean of "
            f"{summary['replicates']} runs of {summary['agents']:,} differs by at most "
            f"{gap:.2f} points." + advice.get(summary["verdict"] or "", "")
        )
    return lines


def estimates(summary: Record) -> TitledTable:
    """The fitted values."""
    rows = [
        (
            row.get("name", row["key"])
            + " (factor)" * row["factor"]
            + f" (times {row.get('times')})" * bool(row.get("times")),
            f"{row['value']:.4g}",
            f"{row['low']:.3g} to {row['high']:.3g}",
            "{:.3g} to {:.3g}".format(*row["bounds"]),
            *([f"{max(row['narrowing'], 0):.0%}"] if has_posterior(summary) else []),
        )
        for row in summary["estimates"]
    ]
    last = ("Prior's 95%", "Narrowed by") if has_posterior(summary) else ("Bounds",)
    return TitledTable("Fitted values", ("Key", "Fitted", "95% interval", *last), rows)


def targets(summary: Record) -> TitledTable:
    """How near the model comes to each target."""
    counts = ("name", "measure", "kind", "figures", "fitted", "inside")
    rows = [
        (*(row[key] for key in counts), number(row["model_error"], ".2f"))
        for row in summary["targets"]
    ]
    header = ("Target", "Measure", "Kind", "Figures", "Fitted", "Model inside", "Model's error")
    return TitledTable("Targets", header, rows, 3)


def writer(measure: str) -> Callable[[float], str]:
    """How a measure's values are printed. A small share keeps two significant figures."""
    spec = ".1%" if measure in SHARES else ",.0f" if measure in NUMBERS else ".2f"

    def write(value: float) -> str:
        if measure in SHARES and 1e-6 <= value < 0.00995:
            return f"{value:.{-1 - math.floor(math.log10(value))}%}"
        return number(value, ".2%" if measure == "incidence" else spec)

    return write


def cells(summary: Record, observations: pd.DataFrame) -> TitledTable:
    """Each observation beside the model."""
    engines = ["continuum", "agents"] if summary["replicates"] else ["continuum"]
    labels, rows = ["target", "role"] if "role" in observations else [], []
    labels += ["among"] * ("among" in observations and any(observations["among"]))
    for row in observations.to_dict("records"):
        write = writer(row.get("measure", "prevalence"))
        rows.append(
            (
                *(row[label] for label in labels),
                f"{row['year']:g}",
                row["sex"],
                row["ages"],
                write(row["observed"]),
                f"{write(row['low'])} to {write(row['high'])}",
                *(write(row[engine]) for engine in engines),
                "yes" if row["inside"] else "no",
            )
        )
    header = [*labels, "year", "sex", "ages", "observed", "95% interval", *engines, "inside"]
    return TitledTable(
        "Observations", [word.capitalize() for word in header], rows, 3 + len(labels)
    )


def forecasts(observations: pd.DataFrame) -> TitledTable:
    """Each held-out survey figure beside its forecast."""
    rows = []
    for row in observations.query("role == 'held out' and kind == 'survey'").to_dict("records"):
        write, low, high = writer(row["measure"]), row["predicted_low"], row["predicted_high"]
        rows.append(
            (
                row["target"],
                f"{row['year']:g}",
                row["sex"],
                row["ages"],
                *(write(row[key]) for key in ("observed", "without_change", "predicted")),
                f"{write(low)} to {write(high)}",
                "yes" if low <= row["observed"] <= high else "no",
            )
        )
    header = ("Target", "Year", "Sex", "Ages", "Observed", "Last survey", "Forecast")
    return TitledTable("Forecasts", (*header, "95% interval", "Inside"), rows, 4)
