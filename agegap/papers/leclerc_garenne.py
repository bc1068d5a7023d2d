"""Leclerc and Garenne (2007): Tables 2 to 4, Figures 1 and 2, and the wider age gap."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq

from agegap.papers.rows import Reproduction, Row, numeric_row
from agegap.plots.epidemic import PALETTE, PEOPLE, panels
from agegap_core.history import History, ratio
from agegap_core.loading.editing import lookup
from agegap_core.loading.scenarios import load_scenario
from agegap_core.model.distributions import not_yet_active
from agegap_core.scenario.tables import SEXES
from agegap_core.types import Array, Record, Values
from pde.solver import solve

PAPER = "leclerc-garenne"
_START, _SURVEY, _YEARS = 1980, 2001, (1990, 2000, 2005)
_RISK, _EXTRA = "infection.yearly_risk", "partnering.yearly_counts.extra"
_MAIN = ("H0", "H1", "H2", "H3", "H4")
_PLACES = ("prevalence at 15-49", "peak age", "peak prevalence")
_COLUMNS = (
    *(f"{PEOPLE[sex]}'s {place}" for place in _PLACES for sex in SEXES),
    "women's prevalence at 25",
    "men's prevalence at 35",
)
_OBSERVED = dict(zip(_COLUMNS, (0.166, 0.120, 31, 36, 0.257, 0.206, 0.213, 0.206), strict=True))
_TABLE_4 = {
    "H0": (0.010, 0.004, 47, 50, 0.043, 0.031, 0.001, 0.004),
    "H1": (0.075, 0.039, 44, 48, 0.257, 0.220, 0.017, 0.063),
    "H1'": (0.070, 0.036, 44, 48, 0.242, 0.206, 0.016, 0.057),
    "H2": (0.073, 0.035, 45, 48, 0.253, 0.199, 0.016, 0.055),
    "H3": (0.311, 0.195, 43, 48, 0.868, 0.846, 0.212, 0.488),
    "H3'": (0.176, 0.100, 43, 48, 0.560, 0.520, 0.068, 0.206),
    "H4": (0.317, 0.201, 46, 50, 0.765, 0.726, 0.300, 0.470),
    "H4'": (0.208, 0.118, 44, 50, 0.606, 0.541, 0.115, 0.253),
}
# For H0 to H4 in turn, in each of `_YEARS`.
_TABLE_3: dict[str, list[tuple[float, ...]]] = {
    "population": [
        (7_407_136, 9_806_428, 11_311_792),
        (7_344_989, 9_472_854, 10_771_974),
        (7_344_038, 9_478_284, 10_787_243),
        (7_217_941, 8_499_709, 9_058_585),
        (7_138_936, 8_233_748, 8_748_307),
    ],
    "susceptible population": [
        (3_564_136, 4_755_628, 5_494_519),
        (3_410_716, 4_294_678, 4_849_395),
        (3_412_681, 4_312_687, 4_879_817),
        (3_029_903, 2_902_249, 2_886_834),
        (2_855_659, 2_772_180, 2_804_473),
    ],
    "prevalence at all ages": [
        (0.009, 0.005, 0.004),
        (0.025, 0.034, 0.034),
        (0.025, 0.032, 0.032),
        (0.068, 0.137, 0.153),
        (0.087, 0.142, 0.154),
    ],
    "women's prevalence at 15-49": [
        (0.019, 0.011, 0.007),
        (0.055, 0.075, 0.074),
        (0.057, 0.073, 0.071),
        (0.154, 0.304, 0.331),
        (0.203, 0.313, 0.330),
    ],
    "men's prevalence at 15-49": [
        (0.013, 0.005, 0.002),
        (0.038, 0.039, 0.036),
        (0.036, 0.035, 0.032),
        (0.109, 0.191, 0.212),
        (0.133, 0.198, 0.213),
    ],
}
# The column of Table 4 that each pair of hypotheses was fitted to.
_SEARCHES = {("H1", "H2"): 4, ("H1'", "H2'"): 5, ("H3", "H4"): 6, ("H3'", "H4'"): 7}
_UNKNOWN = "Their age tables, and the order of infection and death in a year, are unpublished."


def reproduce(*, seed: int = 0) -> Reproduction:
    """Run every hypothesis in the yearly recursion, and search for Table 2's values again."""
    runs = {name: _run(name) for name in _TABLE_4}
    weaker = {name: _run(name, {_RISK: 0.9 * _value(name, _RISK)}) for name in _TABLE_4}
    others = _tables(weaker)
    score = f"{sum(row.reproduced for row in others)} of these {len(others)} figures reproduce"
    rows = []
    for row, other in zip(_tables(runs), others, strict=True):
        reason = (
            "The count is already above theirs in 1980, and their curve of debut is unpublished."
            if "susceptible" in row.quantity
            else f"{_UNKNOWN} With the risk a tenth lower this is {other.ours:.3g}, and {score}."
        )
        rows.append(row if row.reproduced else replace(row, note=f"{row.note} {reason}"))
    rows = [*_searches(), *rows, _conclusion(runs), *_wider_gap(runs["H1"])]
    return Reproduction(rows, _figures(runs))


def _preset(hypothesis: str) -> str:
    return "zambia-" + hypothesis.lower().replace("'", "-prime")


def _value(hypothesis: str, key: str) -> Any:
    return lookup(load_scenario(_preset(hypothesis)), key)


def _run(hypothesis: str, values: Values | None = None) -> History:
    return solve(load_scenario(_preset(hypothesis), values))


def _tolerance(quantity: str) -> Record:
    if "population" in quantity:
        return {"tolerance": 0.05}
    return {"absolute": 4} if "peak age" in quantity else {"tolerance": 0.2, "absolute": 0.003}


def _profile(run: History) -> Array:
    return np.asarray(ratio(run["infected"], run["population"])[_SURVEY - _START])


def _survey(run: History) -> list[float]:
    """The `_COLUMNS` of Table 4."""
    profile = _profile(run)
    adults = [run.prevalence(sex=sex, ages="15-49")[_SURVEY - _START] for sex in SEXES]
    return [*adults, *profile.argmax(axis=1), *profile.max(axis=1), profile[0, 25], profile[1, 35]]


def _tables(runs: Mapping[str, History]) -> list[Row]:
    """Tables 3 and 4."""
    debut = [
        np.array([[_value("H0", f"partnering.debut.{key}.{sex}")] for sex in SEXES])
        for key in ("median", "sd")
    ]
    found = {}
    for index, name in enumerate(_MAIN):
        run = runs[name]
        # A history does not count those past debut. Few die of AIDS at the ages of debut.
        active = 1 - not_yet_active(np.arange(0.5, run.counts.shape[3], dtype=float), *debut)
        series = (
            run.total("population"),
            np.maximum(run["population"] * active - run["infected"], 0).sum(axis=(1, 2)),
            run.prevalence(),
            *(run.prevalence(sex=sex, ages="15-49") for sex in SEXES),
        )
        for (what, table), ours in zip(_TABLE_3.items(), series, strict=True):
            for year, value in zip(_YEARS, table[index], strict=True):
                found[f"Table 3, {name}: {what}, {year}"] = value, ours[year - _START]
    for name, row in _TABLE_4.items():
        for what, *pair in zip(_COLUMNS, row, _survey(runs[name]), strict=True):
            found[f"Table 4, {name}: {what}, {_SURVEY}"] = pair[0], pair[1]
    return [
        numeric_row(PAPER, quantity, published=published, ours=ours, **_tolerance(quantity))
        for quantity, (published, ours) in found.items()
    ]


def _miss(value: float, key: str, column: int) -> float:
    return _survey(_run("H0", {key: value}))[column] - _OBSERVED[_COLUMNS[column]]


def _searches() -> list[Row]:
    rows = []
    for (by_risk, by_partners), column in _SEARCHES.items():
        target = _COLUMNS[column]
        risk = brentq(_miss, 0.1, 0.9, args=(_RISK, column), xtol=2e-4)
        extra = int(np.argmin([abs(_miss(count, _EXTRA, column)) for count in range(6)]))
        for name, what, key, ours, tolerance in (
            (by_risk, "yearly risk", _RISK, risk, 0.1),
            (by_partners, "extra partners", _EXTRA, extra, 0),
        ):
            rows.append(
                numeric_row(
                    PAPER,
                    f"Table 2, {name}: {what} to fit {target}",
                    published=_value(name, key),
                    ours=ours,
                    tolerance=tolerance,
                    note=f"The value that comes nearest to the observed {_OBSERVED[target]}.",
                    reason=_UNKNOWN,
                )
            )
    return rows


def _conclusion(runs: Mapping[str, History]) -> Row:
    youngest = np.min([_survey(run)[2:4] for run in runs.values()], axis=0)
    return Row(
        PAPER,
        "Hypotheses that put the peaks at the observed ages of 31 and 36",
        "none",
        f"the youngest peaks are at {youngest[0]:.0f} and {youngest[1]:.0f}",
        bool(np.all(youngest > np.add((31, 36), 4))),
        "Criterion: every peak is over 4 years older than observed.",
    )


def _wider_gap(base: History) -> list[Row]:
    knots = _value("H1", "partnering.age_gap.mean")["interpolate"]
    gaps = {"interpolate": {age: gap + 7 for age, gap in knots.items()}}
    wider = _survey(_run("H1", {"partnering.age_gap.mean": gaps}))
    lifelong = {"infection.susceptibility": 1}
    before, after = (
        _survey(_run("H1", lifelong | more)) for more in ({}, {"partnering.age_gap.mean": gaps})
    )
    return [
        numeric_row(
            PAPER,
            f"Shift in {_COLUMNS[column]} with a gap 7 years wider",
            published=shift,
            ours=wider[column] - _survey(base)[column],
            absolute=2,
            note="They do not say under which hypothesis; this is H1.",
            reason="The presets expose nobody over 49, which pins the peak. With exposure at all "
            f"active ages the shift is {after[column] - before[column]:+.0f}.",
        )
        for column, shift in ((2, -3), (3, 5))
    ]


def _figures(runs: Mapping[str, History]) -> list[tuple[str, Figure]]:
    (over_time, first), (by_age, second) = panels(2), panels(2)
    surveys = load_scenario(_preset("H0")).observed
    for s, sex in enumerate(SEXES):
        for index, (name, colour) in enumerate(zip(_MAIN, PALETTE, strict=False)):
            run, row = runs[name], _TABLE_4[name]
            adults = 100 * run.prevalence(sex=sex, ages="15-49")
            first[s].plot(run.years, adults, color=colour, label=name)
            printed = np.array(_TABLE_3[_COLUMNS[s]][index])
            first[s].plot(_YEARS, 100 * printed, "o", color=colour, mfc="none")
            second[s].plot(100 * _profile(run)[s], color=colour, label=name)
            printed = np.array([row[6 + s], row[4 + s]])
            second[s].plot([(25, 35)[s], row[2 + s]], 100 * printed, "o", color=colour, mfc="none")
        first[s].plot(_SURVEY, 100 * _OBSERVED[_COLUMNS[s]], "ks", label="survey")
        own = [point for point in surveys if point.sex == sex]
        ages = [int(point.ages[:2]) + 2 for point in own]
        second[s].plot(ages, [100 * point.prevalence for point in own], "ks", ms=4, label="survey")
        title = PEOPLE[sex].capitalize()
        first[s].set(xlabel="Year", ylabel="Prevalence at ages 15-49 (%)", title=title)
        second[s].set(xlabel="Age (years)", ylabel=f"Prevalence in {_SURVEY} (%)", title=title)
        second[s].set_xlim(10, 70)
    for axes in (first, second):
        axes[0].legend(frameon=False, fontsize=9)
    key = "Lines are ours, and circles their published values."
    return [(f"Figure 1: the epidemic. {key}", over_time), (f"Figure 2: by age. {key}", by_age)]
