"""Figures: the continuum as a line, the agents as a band, in Okabe and Ito's colours."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from agegap.plots.lettering import choose_fonts, spelt_out
from agegap_core.scenario.tables import SEXES, parse_span
from agegap_core.types import Record

COLOURS = {"female": "#D55E00", "male": "#0072B2", "both": "#333333"}
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#333333")
_NOT_OF_A_SEX = PALETTE[2:]
PEOPLE = {"female": "women", "male": "men", "both": "both sexes"}
_FEWEST_FOR_A_BAND = 5  # fewer runs say too little about the spread
_BANDS = [f"{age}-{age + 4}" for age in range(15, 60, 5)]


class ShownFigure(Figure):
    """A figure that a notebook shows without pyplot."""

    def draw(self, renderer: RendererBase) -> None:
        """Draw it, with the fonts that its text needs."""
        choose_fonts(self)
        super().draw(renderer)

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=90)
        return image.getvalue()


def panels(
    count: int = 1, *, rows: int = 1, width: float = 4.6, height: float = 3.5
) -> tuple[Figure, Any]:
    """A figure and a flat array of its axes, `count` to a row, in the project's style."""
    figure = ShownFigure(figsize=(width * count, height * rows), layout="constrained")
    FigureCanvasAgg(figure)
    axes = figure.subplots(rows, count, squeeze=False).ravel()
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
        axis.set_prop_cycle(color=PALETTE)
        axis.grid(alpha=0.2)
    return figure, axes


def literal(text: object) -> str:
    """Users' text, safe from Matplotlib's reading of dollar signs as mathematics."""
    return spelt_out(str(text)).replace("$", r"\$")


def draw(
    axis: Axes,
    x: ArrayLike,
    rows: pd.DataFrame,
    measure: str,
    sex: str,
    replicates: int,
    scale: float = 100,
) -> None:
    """One measure of a `curves` table: the continuum's if `replicates` is 0, else the agents'."""
    mean, colour = rows[measure].to_numpy() * scale, COLOURS[sex]
    if not replicates:
        axis.plot(x, mean, color=colour, label=f"{PEOPLE[sex]}, continuum")
    elif replicates < _FEWEST_FOR_A_BAND:
        label = f"{PEOPLE[sex]}, agents" + f" (mean of {replicates})" * (replicates > 1)
        axis.plot(x, mean, color=colour, linestyle=":", label=label)
    else:
        half = stdtrit(replicates - 1, 0.975) * rows[f"{measure}_sd"].to_numpy() * scale
        half *= np.sqrt(1 + 1 / replicates)
        label = f"{PEOPLE[sex]}, agents (95% of runs)"
        ends = np.clip([mean - half, mean + half], 0, scale if measure == "prevalence" else None)
        axis.fill_between(x, *ends, color=colour, alpha=0.3, lw=0, label=label)


def _middle(ages: str) -> float:
    first, end = parse_span(ages)
    return (first + end) / 2 if end < np.inf else first + 5


def _survey_totals(banded: Sequence[Mapping[str, Any]], curves: pd.DataFrame) -> list[Record]:
    """Prevalence at 15-49 in the surveys that give it by five years, at the model's mix of ages."""
    totals, adults = [], _BANDS[:7]
    people = curves.set_index(["year", "sex", "ages"])["population"]
    for year, sex in dict.fromkeys((o["year"], o["sex"]) for o in banded):
        cells = {o["ages"]: o for o in banded if (o["year"], o["sex"]) == (year, sex)}
        weights = np.array([people.get((round(year), sex, ages), 0) for ages in adults])
        if weights.all() and cells.keys() >= set(adults):
            weights = weights / weights.sum()
            value = weights @ [cells[ages]["prevalence"] for ages in adults]
            half = np.linalg.norm(weights * [np.ptp(_interval(cells[a])) / 2 for a in adults])
            totals.append({"year": year, "sex": sex, "prevalence": value, "se": half / 1.96})
    return totals


def _interval(point: Mapping[str, Any]) -> tuple[float, float]:
    value, half = point["prevalence"], 1.96 * point.get("se", 0)
    return point.get("low", value - half), point.get("high", value + half)


def epidemic_figure(
    sets: Sequence[tuple[pd.DataFrame, int]],
    observed: Sequence[Mapping[str, Any]] = (),
    subgroups: pd.DataFrame | None = None,
) -> Figure:
    """Prevalence over time and by age, from `curves` tables with their numbers of replicates.

    The age profile is for the last year with a survey by age, else the last in which anyone is of
    those ages. A line stops where its group is empty. Any `subgroups` have a third panel.
    """
    figure, (over_time, by_age, *more) = panels(2 if subgroups is None or subgroups.empty else 3)
    years = sets[0][0]["year"]
    surveys = [o for o in observed if years.min() <= round(o["year"]) <= years.max()]
    banded = [o for o in surveys if o["ages"] != "15-49"]
    peopled = sets[0][0].dropna(subset="prevalence")
    last = max(peopled.loc[peopled["ages"].isin(_BANDS), "year"], default=years.max())
    year = max((round(o["year"]) for o in banded), default=last)
    for curves, replicates in sets:
        for sex in SEXES:
            own = curves[curves["sex"] == sex]
            adults = own[own["ages"] == "15-49"]
            draw(over_time, adults["year"], adults, "prevalence", sex, replicates)
            bands = own[(own["year"] == year) & own["ages"].isin(_BANDS)]
            draw(by_age, bands["ages"].map(_middle), bands, "prevalence", sex, replicates)
    totals = {(o["year"], o["sex"]): o for o in _survey_totals(banded, sets[0][0])}
    given = [o for o in surveys if o not in banded]
    for o in given:
        totals.pop((o["year"], o["sex"]), None)
    for axis, points in (
        (over_time, [*totals.values(), *given]),
        (by_age, [o for o in banded if round(o["year"]) == year and _middle(o["ages"]) > 15]),
    ):
        for sex in COLOURS:
            _survey_points(axis, [o for o in points if o["sex"] == sex], axis is by_age)
        axis.set_ylim(bottom=0)
    over_time.set(xlabel="Year", ylabel="Prevalence at ages 15-49 (%)")
    over_time.update_datalim([(years.min(), 0), (years.max(), 0)])
    over_time.xaxis.get_major_locator().set_params(integer=True)
    by_age.set(xlabel="Age (years)", ylabel=f"Prevalence on 1 January {year} (%)")
    entries = {
        label: handle
        for axis in figure.axes
        for handle, label in zip(*axis.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        entries.values(),
        entries,
        loc="outside upper center",
        ncols=(len(entries) + 1) // 2,
        frameon=False,
        fontsize=9,
    )
    if more and subgroups is not None:
        _subgroup_lines(more[0], subgroups)
    return figure


def _subgroup_lines(axis: Axes, subgroups: pd.DataFrame) -> None:
    names, dashes = list(subgroups["subgroup"].unique()), {"female": "-", "male": "--", "both": "-"}
    for (name, sex, ages), rows in subgroups.groupby(["subgroup", "sex", "ages"], sort=False):
        colour = _NOT_OF_A_SEX[names.index(name) % len(_NOT_OF_A_SEX)]
        label = literal(f" {name}, {PEOPLE[str(sex)]} {ages}")  # a leading _ would hide it
        axis.plot(
            rows["year"], 100 * rows["prevalence"], dashes[str(sex)], color=colour, label=label
        )
    axis.set(xlabel="Year", ylabel="Prevalence (%)", ylim=(0, None))
    axis.locator_params("x", integer=True, nbins=6)
    axis.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))


def _survey_points(axis: Axes, points: Sequence[Mapping[str, Any]], by_age: bool) -> None:
    if not points:
        return
    sex, value = points[0]["sex"], np.array([o["prevalence"] for o in points])
    low, high = np.transpose([_interval(o) for o in points])
    x = [_middle(o["ages"]) + 0.3 * (sex == "male") if by_age else o["year"] for o in points]
    errors = 100 * np.abs([value - low, high - value])
    axis.errorbar(
        x,
        100 * value,
        errors,
        fmt="o",
        ms=3.5,
        lw=0.9,
        color=COLOURS[sex],
        label=f"{PEOPLE[sex]}, survey",
    )


def _legend_above(axis: Axes) -> None:
    axis.legend(frameon=False, fontsize=8, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))


def population_figure(sets: Sequence[tuple[pd.DataFrame, int]]) -> Figure:
    """Population size and incidence over time."""
    figure, (size, incidence) = panels(2)
    for curves, replicates in sets:
        everyone = curves[(curves["sex"] == "both") & (curves["ages"] == "0+")]
        draw(size, everyone["year"], everyone, "population", "both", replicates, 1e-3)
        for sex in SEXES:
            adults = curves[(curves["sex"] == sex) & (curves["ages"] == "15-49")].iloc[1:]
            draw(incidence, adults["year"] - 0.5, adults, "incidence", sex, replicates)
    size.set(xlabel="Year", ylabel="Population (thousands)", ylim=(0, None))
    incidence.set(xlabel="Year", ylabel="Incidence at 15-49 (per 100 person-years)", ylim=(0, None))
    for axis in (size, incidence):
        _legend_above(axis)
        axis.xaxis.get_major_locator().set_params(integer=True)
    return figure


def partnering_figure(table: pd.DataFrame) -> Figure:
    """Wanted against realised partner numbers and age gaps, from a `partnering` table."""
    figure, (counts, gaps) = panels(2)
    styles: dict[str, Any] = {"agents": {"marker": "o", "ms": 2.5, "ls": ""}, "continuum": {}}
    one_sex = table["sex"].nunique() == 1
    for (engine, sex), rows in table.groupby(["engine", "sex"]):
        style = styles[engine] | {"color": COLOURS[sex]}
        counts.plot(
            rows["age"] + 0.5, rows["new_partners"], label=f"{PEOPLE[sex]}, {engine}", **style
        )
        if engine == "agents":
            counts.plot(
                rows["age"] + 0.5,
                rows["wanted_partners"],
                "--",
                lw=1,
                color=COLOURS[sex],
                label=f"{PEOPLE[sex]}, wanted",
            )
        if sex != "female" and not one_sex:
            continue
        for column, name, colour in (
            ("gap_mean", "mean", PALETTE[2]),
            ("gap_sd", "SD", PALETTE[3]),
        ):
            gaps.plot(
                rows["age"] + 0.5,
                rows[column],
                label=f"{name}, {engine}",
                **style | {"color": colour},
            )
            if engine == "agents" and rows[f"wanted_{column}"].notna().any():
                gaps.plot(
                    rows["age"] + 0.5,
                    rows[f"wanted_{column}"],
                    "--",
                    lw=1,
                    color=colour,
                    label=f"{name}, wanted",
                )
    counts.set(xlabel="Age (years)", ylabel="New partners per person-year", ylim=(0, None))
    gaps.set(xlabel="Woman's age (years)", ylabel="Man's age less woman's (years)")
    if one_sex:
        gaps.set(xlabel="Age (years)", ylabel="Partner's age less own (years)")
    for axis in figure.axes:
        if axis.lines:
            _legend_above(axis)
    return figure
