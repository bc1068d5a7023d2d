"""Every target of a fit, with the band that holds 95% of the draws."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from agegap.plots.epidemic import COLOURS, PEOPLE, literal, panels
from agegap_core.scenario.fitting import NUMBERS, SHARES
from agegap_core.scenario.tables import parse_span
from agegap_core.scenario.words import Words

_LABELS = {
    "prevalence": "Prevalence (%)",
    "incidence": "Infections per 100 person-years",
    "aware": "Diagnosed (% of the infected)",
    "unaware": "Undiagnosed (% of the infected)",
    "art_coverage": "On ART (% of the infected)",
    "suppressed": "Suppressed (% of the infected)",
    "treated_of_aware": "On ART (% of the diagnosed)",
    "suppressed_of_treated": "Suppressed (% of the treated)",
    "share": "Share of people (%)",
    "population": "Population (thousands)",
    "living_with_hiv": "Living with HIV (thousands)",
    "new_infections": "Infections a year (thousands)",
    "aids_deaths": "AIDS deaths a year (thousands)",
    "on_art": "On ART (thousands)",
    "moves": "People moved a year (thousands)",
    "new_partners": "New partners per person-year",
    "current_partners": "Current partners per person",
    "age_gap": "Man's age less woman's (years)",
}
_FEWEST_BANDS = 3  # of age in one year, for a panel by age
_MOST_PANELS = 12  # of each sort for one target


def _unit(measure: str) -> float:
    return 100 if measure in SHARES else 1e-3 if measure in NUMBERS else 1


def _points(axis: Axes, x: "pd.Series[float]", rows: pd.DataFrame, colour: str) -> None:
    """Fitted figures are filled, and the others hollow."""
    unit, fitted = _unit(rows["measure"].iloc[0]), rows["role"] == "fitted"
    axis.vlines(x, unit * rows["low"], unit * rows["high"], color=colour, lw=0.9)
    for own, face in ((fitted, colour), (~fitted, "white")):
        axis.plot(x[own], unit * rows["observed"][own], "o", ms=4, color=colour, mfc=face)


def _over_time(axis: Axes, bands: pd.DataFrame, figures: pd.DataFrame) -> None:
    for sex, own in bands.groupby("sex"):
        unit, colour = _unit(own["measure"].iloc[0]), COLOURS[str(sex)]
        low, high = unit * own["low"], unit * own["high"]
        axis.fill_between(own["date"], low, high, color=colour, alpha=0.25, lw=0)
        axis.plot(own["date"], unit * own["continuum"], color=colour)
    for sex, own in figures.groupby("sex"):
        _points(axis, own["date"], own, COLOURS[str(sex)])
    axis.set_xlabel("Year")
    axis.locator_params(axis="x", integer=True, nbins=6)


def _by_age(axis: Axes, figures: pd.DataFrame) -> None:
    spans = figures["ages"].map(parse_span)
    middle = spans.map(lambda span: span[0] + 5 if math.isinf(span[1]) else sum(span) / 2)
    for sex, own in figures.assign(age=middle).sort_values("age").groupby("sex"):
        unit, colour = _unit(own["measure"].iloc[0]), COLOURS[str(sex)]
        low, high = unit * own["model_low"], unit * own["model_high"]
        axis.fill_between(own["age"], low, high, color=colour, alpha=0.25, lw=0)
        axis.plot(own["age"], unit * own["continuum"], color=colour)
        if (own["role"] == "held out").all():
            for end in ("predicted_low", "predicted_high"):
                axis.plot(own["age"], unit * own[end], "--", lw=0.9, color=colour)
        _points(axis, own["age"] + 0.4 * (sex == "male"), own, colour)
    axis.set_xlabel("Age (years)")


def _panels(
    observations: pd.DataFrame, bands: pd.DataFrame
) -> Iterator[tuple[str, str, Callable[[Axes], None]]]:
    """Each panel's title, measure and drawing."""
    if "among" not in observations:  # as in the fits of earlier releases
        observations = observations.assign(among="")
    if observations.query("measure == 'prevalence' and ages == '15-49' and among == ''").empty:
        adults = partial(_over_time, bands=bands[bands["target"] == ""], figures=observations[:0])
        yield "ages 15-49", "prevalence", adults
    for name, own in observations.groupby("target", sort=False):
        measure, among = own["measure"].iloc[0], own["among"].iloc[0]
        within = f"\namong {among}" * bool(among)
        banded = own.groupby("year")["ages"].transform("nunique") >= _FEWEST_BANDS
        for year, figures in list(own[banded].groupby("year"))[-_MOST_PANELS:]:
            yield f"{name}, {year:g}{within}", measure, partial(_by_age, figures=figures)
        for ages, figures in list(own[~banded].groupby("ages"))[:_MOST_PANELS]:
            curves = bands[(bands["target"] == name) & (bands["ages"] == ages)]
            drawing = partial(_over_time, bands=curves, figures=figures)
            yield f"{name}, ages {ages}{within}", measure, drawing


def targets_figure(observations: pd.DataFrame, bands: pd.DataFrame, words: Words) -> Figure:
    """A panel for each survey by age, and one over time for each other target."""
    listed = list(_panels(observations, bands))
    across = min(len(listed), 3)
    figure, axes = panels(across, rows=math.ceil(len(listed) / across), width=3.6, height=3.0)
    for axis, (title, measure, drawing) in zip(axes, listed, strict=False):
        drawing(axis)
        axis.set_title(literal(title), fontsize=10, loc="left")
        axis.set_ylabel(literal(words.capitalised(_LABELS[measure])), fontsize=9)
        axis.set_ylim(bottom=None if measure == "age_gap" else 0)
    for axis in axes[len(listed) :]:
        axis.remove()
    sexes = set(bands["sex"])
    keys: list[Artist] = [
        Line2D([], [], color=COLOURS[s], label=PEOPLE[s]) for s in COLOURS if s in sexes
    ]
    if bands["low"].notna().any():
        keys.append(Patch(color="grey", alpha=0.25, lw=0, label="95% of draws"))
    keys.append(Line2D([], [], color="grey", marker="o", ms=4, ls="", label="fitted"))
    if (observations["role"] != "fitted").any():
        keys.append(
            Line2D([], [], color="grey", marker="o", ms=4, ls="", mfc="w", label="not fitted")
        )
    if any(line.get_linestyle() == "--" for axis in figure.axes for line in axis.lines):
        keys.append(Line2D([], [], color="grey", ls="--", lw=0.9, label="95% forecast"))
    figure.legend(handles=keys, loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    return figure
