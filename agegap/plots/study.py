"""A study's figures. Each arm keeps one colour, and the baseline is black."""

import math
import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

import numpy as np

from agegap_core.errors import require
from agegap_core.scenario.tables import SEXES
from agegap_core.scenario.words import Words
from agegap_core.types import Record
from comparison.studies.design.periods import BASELINE
from comparison.studies.estimates.uncertainty import ENOUGH_DRAWS
from comparison.studies.valuing.outcomes import AGE_GROUPS

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

YEARS_BEFORE = 5  # of the shared past, shown before the counting starts
_MOST_PANELS = 12
_MARKS = "Lines: continuum. Dots and bands: the agents' mean and its 95% interval."
_TOTALS = {
    "infections": "New infections a year",
    "aids_deaths": "AIDS deaths a year",
    "living_with_hiv": "People with HIV at the year's end",
}
_SHARES = {
    "art_coverage": "On ART at the year's end\n(% of people with HIV)",
    "prevalence_15_49": "Prevalence at 15-49\nat the year's end (%)",
}


class Study(Protocol):
    """What the figures and the reports read of a study's result."""

    name: str
    description: str
    arms: dict[str, dict[str, Record]]
    changes: dict[str, Record]
    scenarios: dict[str, Record]
    sources: dict[str, str]
    engine: str
    count_from: int
    ages_from: int
    end_year: int
    agents: int
    replicates: int
    draws: int
    valuation: Record
    notes: list[str]
    by_year: "pd.DataFrame"
    inputs: "pd.DataFrame"
    transmissions: "pd.DataFrame"
    curves: "pd.DataFrame"
    incidence_by_age: "pd.DataFrame"
    ages: "pd.DataFrame"

    @property
    def table_names(self) -> list[str]: ...
    def to_dict(self) -> Record: ...


def words_of(study: Study) -> Words:
    """For its infection."""
    return Words.of(study.scenarios[BASELINE])


def _colours(study: Study) -> dict[str, str]:
    from agegap.plots.epidemic import PALETTE

    arms = [arm for arm in study.arms if arm != BASELINE]
    others = {arm: PALETTE[index % (len(PALETTE) - 1)] for index, arm in enumerate(arms)}
    return {BASELINE: PALETTE[-1]} | others


def labels(study: Study) -> dict[str, str]:
    """What the figures call each arm: its name, or its number where no font can draw that."""
    from agegap.plots.lettering import can_draw

    return {arm: arm if can_draw(arm) else f"arm {index}" for index, arm in enumerate(study.arms)}


def _legend(whole: "Figure", study: Study, title: str) -> None:
    from matplotlib.lines import Line2D

    from agegap.plots.epidemic import literal

    colours = _colours(study)
    whole.legend(
        [Line2D([], [], color=colour) for colour in colours.values()],
        [literal(label) for label in labels(study).values()],
        title=title,
        loc="outside upper center",
        ncols=min(len(colours), 5),
        frameon=False,
    )


def _whole_numbers(axis: "Axes") -> None:
    axis.yaxis.set_major_formatter(lambda value, _: f"{value + 0:,.10g}")


def outcomes(study: Study) -> "Figure":
    """Infections, deaths and people with HIV by calendar year, and each arm's change in them."""
    from agegap.plots.epidemic import literal, panels

    whole, axes = panels(3, rows=2, width=3.9, height=3.1)
    table, draws, words = study.by_year, study.draws, words_of(study)
    share = "art_coverage" if words.is_hiv or table["art_coverage"].any() else "prevalence_15_49"
    table = table[table["year"] >= study.count_from - YEARS_BEFORE]
    banded = "continuum" if draws and study.engine != "agents" else "agents"
    for (arm, engine), rows in table.groupby(["arm", "engine"], sort=False):
        colour, years = _colours(study)[arm], rows["year"]
        alone = engine == "continuum" or study.engine == "agents"
        style: Record = {"lw": 1.4} if alone else {"ls": "", "marker": "o", "ms": 2.5, "alpha": 0.7}
        style |= {"color": colour, "zorder": 3 if arm == BASELINE else 2}
        series = [(axis, name, 1) for axis, name in zip(axes, _TOTALS, strict=False)]
        series += [(axes[3], "infections_averted", -1), (axes[4], "aids_deaths_averted", -1)]
        for axis, name, sign in [*series, (axes[5], share, 100)]:
            axis.plot(years, sign * rows[name], **style)
            # The arms' own bands would hide each other, and it is their changes that matter.
            if engine == banded and f"{name}_low" in rows and (arm == BASELINE or sign < 0):
                band = (sign * rows[f"{name}_{end}"] for end in ("low", "high"))
                axis.fill_between(years, *band, color=colour, alpha=0.18, lw=0)
    changes = [f"{name} a year\n(arm less baseline)" for name in ("Infections", "AIDS deaths")]
    titles = [*_TOTALS.values(), *changes, _SHARES[share]]
    for axis, label in zip(axes, titles, strict=True):
        axis.set_xlabel("Year")
        axis.set_ylabel(literal(words.capitalised(label)), fontsize=9)
        axis.locator_params("x", integer=True, nbins=6)
        _whole_numbers(axis)
    for axis in (*axes[:3], axes[5]):
        axis.set_ylim(0, None)
    marks = {
        "both": "Lines: continuum. Dots: the agents' mean.",
        "agents": "Lines: the agents' mean.",
    }
    bands = f" Bands: {'rough' if 0 < draws < ENOUGH_DRAWS else '95%'} intervals, "
    bands += "with the fit's draws." if draws else "from chance."
    has_bands = draws or (study.engine != "continuum" and study.replicates > 1)
    _legend(whole, study, marks.get(study.engine, "Lines: continuum.") + bands * bool(has_bands))
    return whole


def inputs(study: Study) -> "Figure":
    """A panel for each table that an arm changes."""
    from agegap.plots.epidemic import PALETTE, PEOPLE, literal, panels

    groups = list(study.inputs.groupby(["arm", "key"], sort=False))[:_MOST_PANELS]
    columns = min(len(groups), 3)
    whole, axes = panels(columns, rows=math.ceil(len(groups) / columns), width=3.9, height=3.5)
    for axis, ((arm, key), table) in zip(axes, groups, strict=False):
        changed = table.loc[~np.isclose(table["value"], table["baseline"]), "year"]
        table = table[table["year"] >= min([*changed, study.count_from]) - YEARS_BEFORE]
        for index, ((sex, ages), rows) in enumerate(table.groupby(["sex", "ages"], sort=False)):
            edges, colour = [*rows["year"], study.end_year], PALETTE[index % len(PALETTE)]
            style: Record = {"color": colour, "baseline": None}
            axis.stairs(rows["baseline"], edges, ls="--", lw=1, **style)
            axis.stairs(rows["value"], edges, lw=1.5, label=f"{PEOPLE[sex]} {ages}", **style)
        axis.set(xlabel="Year", title=literal(labels(study)[arm]))
        axis.set_ylabel(literal(textwrap.fill(key, 38)), fontsize=9)
        values = table[["value", "baseline"]].to_numpy()
        low, high = min(0, values.min()), max(0, values.max())
        axis.set_ylim(low, high + 0.3 * (high - low))  # with room for the legend
        axis.locator_params("x", integer=True, nbins=6)
        _whole_numbers(axis)
        axis.legend(frameon=False, fontsize=7.5, ncols=2, loc="upper left")
    for axis in axes[len(groups) :]:
        axis.set_visible(False)
    whole.suptitle("Solid: the arm. Dashed: the baseline.", fontsize=10)
    return whole


def subgroups(study: Study) -> "Figure":
    """Prevalence in each of the scenario's subgroups."""
    from agegap.plots.epidemic import PEOPLE, literal, panels

    groups, table = study.scenarios[BASELINE]["subgroups"], study.by_year
    table = table[table["year"] >= study.count_from - YEARS_BEFORE]
    columns = min(len(groups), 3)
    rows = math.ceil(len(groups) / columns)
    whole, axes = panels(columns, rows=rows, width=max(3.9, 7 / columns), height=3.5)
    for axis, (name, own) in zip(axes, groups.items(), strict=False):
        parts = {"y": "prevalence", "low": "prevalence_low", "high": "prevalence_high"}
        points = table.assign(**{new: 100 * table[f"{old}:{name}"] for new, old in parts.items()})
        for arm, colour in _colours(study).items():
            _draw(axis, points[points["arm"] == arm].assign(x=points["year"]), colour)
        title = literal(f"{name} ({PEOPLE[own['sex']]} {own['ages']})")
        axis.set(xlabel="Year", ylabel="Prevalence at the year's end (%)", title=title)
        axis.set_ylim(0, None)
        axis.locator_params("x", integer=True, nbins=6)
    for axis in axes[len(groups) :]:
        axis.set_visible(False)
    _legend(whole, study, _MARKS)
    return whole


def transmissions(study: Study) -> "Figure":
    """Who infects whom in the baseline's agents, by age and by the source's stage."""
    from agegap.plots.epidemic import PALETTE, literal, panels

    listed = [stage["name"] for stage in study.scenarios[BASELINE]["infection"].get("stages", ())]
    whole, axes = panels(3 if listed else 2, width=3.9, height=3.5)
    table = study.transmissions
    table = table[table["arm"] == BASELINE]
    table = table.assign(share=100 * table["infections"] / table["infections"].sum())
    titles = {"male": ("Men", "women"), "female": ("Women", "men and children")}
    pairs = table.groupby(["source_sex", "target_ages", "source_ages"])["share"].sum()
    for axis, (sex, (source, target)) in zip(axes, titles.items(), strict=False):
        shares = np.array([[pairs.get((sex, t, s), 0) for s in AGE_GROUPS] for t in AGE_GROUPS])
        axis.imshow(shares, cmap="Blues", origin="lower", vmin=0, vmax=pairs.max(), aspect="auto")
        for (row, column), share in np.ndenumerate(shares):
            ink = "white" if share > 0.6 * pairs.max() else "black"
            text = f"{share:.1f}" if share >= 0.05 else ""
            axis.text(column, row, text, ha="center", va="center", color=ink, fontsize=9)
        axis.set_xticks(range(len(AGE_GROUPS)), AGE_GROUPS)
        axis.set_yticks(range(len(AGE_GROUPS)), AGE_GROUPS)
        axis.set(xlabel="Age of the source (years)", ylabel="Age of the person infected (years)")
        axis.set_title(f"{source} to {target} (% of all)", fontsize=10)
        axis.grid(False)
    if listed:
        stages = table.groupby("source_stage")["share"].sum().reindex(dict.fromkeys(listed))
        axes[2].barh(range(len(stages)), stages.fillna(0), color=PALETTE[0])
        axes[2].set_yticks(range(len(stages)), [literal(stage) for stage in stages.index])
        axes[2].invert_yaxis()
        axes[2].set_xlabel("Share of transmissions (%)")
        axes[2].set_title("Stage of the source", fontsize=10)
    return whole


def _over_time(axis: "Axes", study: Study, rows: "pd.DataFrame", measure: str, colour: str) -> None:
    from scipy.special import stdtrit

    # Incidence belongs to the year before each census.
    rows = rows[rows["year"] > rows["year"].min()] if measure == "incidence" else rows
    rows = rows.assign(x=rows["year"] - 0.5 * (measure == "incidence"), y=100 * rows[measure])
    if f"{measure}_sd" in rows:
        half = 100 * rows[f"{measure}_sd"] * stdtrit(study.replicates - 1, 0.975)
        half /= study.replicates**0.5
        rows = rows.assign(low=rows["y"] - half, high=rows["y"] + half)
    _draw(axis, rows, colour)


def _draw(axis: "Axes", rows: "pd.DataFrame", colour: str) -> None:
    """Columns `x` and `y`: the continuum's line, and the agents' band or, without one, dots."""
    for engine, own in rows.groupby("engine"):
        if engine == "continuum":
            axis.plot(own["x"], own["y"], color=colour, lw=1.3)
        elif "low" in own and own["low"].notna().any():
            band = own["low"].clip(lower=0), own["high"]
            axis.fill_between(own["x"], *band, color=colour, alpha=0.3, lw=0)
        else:
            axis.plot(own["x"], own["y"], "o", ms=2, color=colour, alpha=0.6)


def ages(study: Study) -> "Figure":
    """Curves over time, incidence by age, and the mean age at infection, for each arm."""
    from agegap.plots.epidemic import PEOPLE, panels

    whole, axes = panels(3, rows=2, width=3.9, height=3.1)
    curves, by_age, means = study.curves, study.incidence_by_age, study.ages
    adults = curves[(curves["sex"] == "both") & (curves["ages"] == "15-49")]
    for arm, colour in _colours(study).items():
        for axis, measure in zip(axes[::3], ("incidence", "prevalence"), strict=True):
            _over_time(axis, study, adults[adults["arm"] == arm], measure, colour)
        for column, sex in enumerate(SEXES, 1):
            if len(by_age):
                rows = by_age[(by_age["arm"] == arm) & (by_age["sex"] == sex)]
                rates = 100 * rows[["incidence", "low", "high"]]
                rates = rates.assign(engine=rows["engine"], x=rows["age"] + 0.5)
                _draw(axes[column], rates.rename(columns={"incidence": "y"}), colour)
            rows = means[(means["arm"] == arm) & (means["sex"] == sex)]
            _draw(axes[3 + column], rows.assign(x=rows["year"] + 0.5, y=rows["mean_age"]), colour)
    axes[0].set(xlabel="Year", ylabel="Incidence at 15-49 (% a year)", ylim=(0, None))
    axes[3].set(xlabel="Year", ylabel="Prevalence at 15-49 (%)", ylim=(0, None))
    for column, sex in enumerate(SEXES, 1):
        span = f"{study.ages_from}-{study.end_year - 1}"
        axes[column].set(title=PEOPLE[sex].capitalize(), xlabel="Age (years)", ylim=(0, None))
        axes[column].set_ylabel(f"Incidence, {span} (% a year)")
        axes[3 + column].set(xlabel="Year", ylabel="Mean age at infection (years)")
    for axis in (axes[0], *axes[3:]):
        axis.locator_params("x", integer=True, nbins=6)
    _legend(whole, study, _MARKS)
    return whole


def available(study: Study) -> dict[str, Callable[[Study], "Figure"]]:
    """The figures that a study has the tables for, the main one first."""
    names = study.table_names
    has = {
        outcomes: "by_year" in names,
        inputs: "inputs" in names and len(study.inputs),
        subgroups: "subgroups" in study.scenarios[BASELINE],
        transmissions: "transmissions" in names and BASELINE in {*study.transmissions["arm"]},
        ages: True,
    }
    return {draw.__name__: draw for draw, possible in has.items() if possible}


def figure(study: Study, what: str | None) -> "Figure":
    """One of those, by name."""
    figures = available(study)
    require(
        what is None or what in figures,
        f'what: this study has no figure "{what}"; choose from {", ".join(figures)}',
    )
    return figures[what or next(iter(figures))](study)
