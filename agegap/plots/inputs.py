"""The figure of a scenario's inputs."""

import pandas as pd
from matplotlib.figure import Figure

from agegap.plots.epidemic import COLOURS, PEOPLE, literal, panels
from agegap_core.scenario.tables import SEXES
from agegap_core.scenario.words import Words


def input_figure(by_age: pd.DataFrame, by_year: pd.DataFrame, words: Words) -> Figure:
    """The first year's inputs by age, then life expectancy and coverage over time."""
    figure, (people, deaths, births, partners, lives, coverage) = panels(3, rows=2, width=3.9)
    for sex in SEXES:
        rows = by_age[by_age["sex"] == sex]
        age, style = rows["age"] + 0.5, {"color": COLOURS[sex], "label": PEOPLE[sex]}
        people.plot(age, rows["population"] / 1000, **style)
        deaths.plot(age, 1000 * rows["mortality"], **style)
        if rows["fertility"].any():
            births.plot(age, 1000 * rows["fertility"], **style)
        for column, word, dash in (
            ("new_partners", "found", "-"),
            ("wanted_partners", "wanted", "--"),
        ):
            partners.plot(age, rows[column], dash, **style | {"label": f"{PEOPLE[sex]}, {word}"})
        lives.plot(by_year["year"], by_year[f"life_expectancy_{sex}"], **style)
    for column in by_year.filter(like="coverage_"):
        name = column.removeprefix("coverage_")
        reached = by_year.get(f"reached_{name}", by_year[column])
        (line,) = coverage.plot(by_year["year"], 100 * reached, label=name)
        if f"reached_{name}" in by_year:
            style = {"color": line.get_color(), "label": f"{name}, asked"}
            coverage.plot(by_year["year"], 100 * by_year[column], "--", **style)
    for axis, label in (
        (people, "People per year of age (thousands)"),
        (deaths, "Deaths per 1,000 person-years"),
        (births, "Births per 1,000 woman-years"),
        (partners, "New partners per person-year"),
        (lives, literal(words("Life expectancy without HIV (years)"))),
        (coverage, "Coverage at ages 15-49 (%)"),
    ):
        axis.set(xlabel="Year" if axis in (lives, coverage) else "Age (years)", ylabel=label)
        axis.xaxis.get_major_locator().set_params(integer=True, nbins=6)
        if axis is deaths and (by_age["mortality"] > 0).all():
            axis.set_yscale("log")
        else:
            axis.set_ylim(0, 1.05 * axis.get_ylim()[1])
        if axis.lines:
            axis.legend(frameon=False, fontsize=8)
    coverage.set_visible(bool(coverage.lines))
    return figure
