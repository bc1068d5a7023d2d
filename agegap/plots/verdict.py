"""The figures of a verdict: its intervals, and the agents beside another model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from agegap.plots.epidemic import COLOURS, PEOPLE, draw, literal, panels
from agegap_core.scenario.tables import parse_span
from agegap_core.types import Record
from comparison.verdict.checks import in_tolerances

_COLOURS = {"agree": "#009E73", "inconclusive": "#E69F00", "disagree": "#D55E00"}
_REACH = 3  # tolerances, either side
_LABELS = {
    "prevalence": ("Prevalence at ages {} (%)", 100),
    "incidence": ("Incidence at ages {} (% a year)", 100),
    "population": ("Population aged {} (thousands)", 1e-3),
}


def interval_figure(checks: Sequence[Record]) -> Figure:
    """Every check's difference and intervals in units of its tolerance, grouped by subject."""
    subjects = list(dict.fromkeys(check["subject"] for check in checks))
    groups = [[check for check in checks if check["subject"] == name] for name in subjects]
    edges = np.cumsum([0, *(max(len(group) + 2, 5) for group in groups)])
    figure, (axis,) = panels(width=8.5, height=min(max(1 + 0.042 * edges[-1], 2.4), 14))
    axis.axvspan(-1, 1, color="#009E73", alpha=0.08, lw=0)
    axis.axvline(0, color="#999999", lw=0.8)
    middles, ordered = (edges[1:] + edges[:-1]) / 2, [check for group in groups for check in group]
    places = np.concatenate(
        [at + np.arange(len(g)) - (len(g) - 1) / 2 for at, g in zip(middles, groups, strict=True)]
    )
    colours = np.array([_COLOURS[check["verdict"]] for check in ordered])
    for ends, width in ((("low", "high"), 0.5), (("inner_low", "inner_high"), 1.8)):
        low, middle, high = np.clip([in_tolerances(c, *ends) for c in ordered], -_REACH, _REACH).T
        axis.hlines(places, low, high, colours, lw=width)
    faces = np.where([check["differs"] for check in ordered], "#222222", "white")
    for marker, own in (
        ("o", abs(middle) < _REACH),
        ("<", middle <= -_REACH),
        (">", middle >= _REACH),
    ):
        style = {"s": 7 if marker == "o" else 22, "marker": marker, "lw": 0.6, "zorder": 3}
        axis.scatter(middle[own], places[own], c=faces[own], edgecolors=colours[own], **style)
    for verdict, colour in _COLOURS.items():
        if colour in colours:
            axis.plot([], [], color=colour, lw=2, label=verdict)
    axis.hlines(edges[1:-1], -2 * _REACH, 2 * _REACH, "#dddddd", lw=0.6)
    axis.set_yticks(middles, map(literal, subjects))
    axis.tick_params(axis="y", length=0)
    axis.set(xlim=(-_REACH - 0.1, _REACH + 0.1), ylim=(edges[-1], 0))
    axis.set_xlabel("Difference, in units of each check's tolerance")
    axis.grid(visible=False)
    figure.legend(loc="outside upper right", ncols=3, frameon=False, fontsize=9)
    return figure


def against_figure(theirs: pd.DataFrame, ours: pd.DataFrame, replicates: int) -> Figure:
    """Each measure that another model gives, at 15-49 or else its widest range of ages."""

    def preference(ages: str) -> tuple[bool, bool, float]:
        first, end = parse_span(ages)
        return ages in set(ours["ages"]), ages == "15-49", end - first

    given = [measure for measure in _LABELS if theirs[measure].notna().any()]
    figure, axes = panels(len(given), width=max(9.2 / len(given), 3.6) if given[1:] else 6)
    for axis, measure in zip(axes, given, strict=True):
        first = ours["year"].min() + (measure == "incidence")
        rows = theirs[theirs[measure].notna() & (theirs["year"] >= first)].sort_values("year")
        ages, (label, scale) = max(rows["ages"], key=preference, default="0+"), _LABELS[measure]
        sexes = sorted(set(rows.loc[rows["ages"] == ages, "sex"]))
        for sex in [sex for sex in sexes if sex != "both"] or sexes:
            own, agents = (
                table[(table["sex"] == sex) & (table["ages"] == ages) & (table["year"] >= first)]
                for table in (rows, ours)
            )
            shift = 0.5 * (measure == "incidence")
            draw(axis, agents["year"] - shift, agents, measure, sex, replicates, scale)
            style = {"color": COLOURS[sex], "marker": ".", "label": f"{PEOPLE[sex]}, yours"}
            axis.plot(own["year"] - shift, scale * own[measure], **style)
        axis.set(xlabel="Year", ylabel=label.format(ages))
        axis.set_ylim(0, 1.05 * axis.get_ylim()[1])
        axis.xaxis.get_major_locator().set_params(integer=True, nbins=5)
    axes[0].legend(frameon=False, fontsize=8)
    return figure
