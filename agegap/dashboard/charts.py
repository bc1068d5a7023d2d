"""The figures, as ECharts options: the browser draws them, which keeps play smooth."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from agegap.dashboard.network import Sample
from agegap.plots.epidemic import COLOURS, PALETTE, PEOPLE
from agegap.teaching.words import age_bands
from agegap_core.history import History
from agegap_core.loading.scenarios import Scenario
from agegap_core.scenario.tables import SEXES
from agegap_core.types import Array, Record
from comparison.experiments.fairness import adult_ages

Option = Record

LINES = {
    "classic": ("#333333", "dashed"),
    "pairs": (PALETTE[2], "solid"),
    "uncured": ("#999999", "dotted"),
}
AGENTS = PALETTE[3]
SEX_KEY = {sex: (PEOPLE[sex], COLOURS[sex]) for sex in SEXES}
_TEXT = {"fontSize": 13, "color": "#333333"}
_ONE_COHORT = 5  # years; people whose ages span less would be drawn in one column


def over_time(
    scenario: Scenario, runs: Sequence[History], continua: Mapping[str, History]
) -> Option:
    """Adults' prevalence: the range of the runs so far, over each continuum's whole course."""
    years, ages = runs[0].years - scenario.start_year, adult_ages(scenario)
    agents = np.array([run.prevalence(ages=ages) for run in runs])
    series = _band("agents", years, agents, AGENTS)
    series.append(_line("agents", years, agents[0], AGENTS, width=1.5, dots=True))
    top = _highest(agents)
    for name, history in continua.items():
        course = history.prevalence(ages=ages)
        series.append(_line(name, range(len(course)), course, *LINES[name]))
        top = max(top, _highest(course))
    labels = [str(scenario.start_year + year) for year in range(scenario.years + 1)]
    step = next(step for step in (1, 2, 5, 10, 20, 50, 100, 200) if scenario.years <= 6 * step)
    return _chart(_categories("Year", labels, step), "Prevalence (%)", top, series)


def by_age(scenario: Scenario, runs: Sequence[History], continuum: History | None) -> Option:
    """Prevalence by sex in five-year bands, in the runs' latest year."""
    now = len(runs[0].years) - 1
    bands = age_bands(scenario)
    places = range(len(bands))

    def profile(history: History, sex: str) -> Array:
        """[band, year]"""
        return np.array([history.prevalence(sex=sex, ages=band) for band in bands])

    series, top = [], 0.0
    for sex in SEXES:
        agents = np.array([profile(run, sex)[:, now] for run in runs])
        series += _band(PEOPLE[sex], places, agents, COLOURS[sex])
        top = max(top, _highest(agents))
        if continuum is not None:
            line = profile(continuum, sex)
            series.append(_line(PEOPLE[sex], places, line[:, now], COLOURS[sex]))
            top = max(top, _highest(line))  # over all years, so that the axis holds still in play
    return _chart(_categories("Age (years)", bands), "Prevalence (%)", top, series)


def network(scenario: Scenario, sample: Sample) -> Option:
    """Men above women, by age, so that a line's slant is its age gap; the infected are filled."""
    people = sample.people
    cohort = not people.empty and np.ptp(people["age"].to_numpy()) < _ONE_COHORT
    across = range(len(people)) if cohort else people["age"]
    place = {  # on three levels for each sex, so that people of one age do not hide each other
        who: [round(x, 2), SEXES.index(sex) + 0.12 * (who % 3 - 1)]
        for who, x, sex in zip(people.index, across, people["sex"], strict=True)
    }
    infected = set(people.index[people["infected"]])
    partnerships = [
        {
            "coords": [place[partnership.woman], place[partnership.man]],
            "lineStyle": {"type": "dashed" if partnership.kind in sample.dashed else "solid"}
            | (
                {"color": "#000000"}
                if (partnership.woman in infected) != (partnership.man in infected)
                else {}
            ),
        }
        for partnership in sample.partnerships.itertuples()
    ]
    series: list[Option] = [
        {
            "type": "lines",
            "coordinateSystem": "cartesian2d",
            "data": partnerships,
            "lineStyle": {"color": "#BBBBBB", "width": 1.6, "opacity": 1},
        }
    ]
    for sex in SEXES:
        own = people.index[people["sex"] == sex]
        for ill in (False, True):
            fill = COLOURS[sex] if ill else "#FFFFFF"
            style = {"color": fill, "borderColor": COLOURS[sex], "borderWidth": 2, "opacity": 1}
            data = [place[who] for who in own if (who in infected) == ill]
            series.append(
                {"type": "scatter", "data": data, "symbolSize": 11, "itemStyle": style, "z": 3}
            )
    oldest = scenario.demography.max_age
    youngest = min(10, math.floor(min(people["age"], default=0 if oldest <= 20 else 10)))
    empty = "No partners yet: press Step" if people.empty else ""
    oldest = min(oldest, max(70, 10 * math.ceil(max(people["age"], default=0) / 10)))
    x_axis = _axis("Age (years)", youngest, oldest)
    if cohort:
        hidden = {part: {"show": False} for part in ("axisLabel", "axisTick", "splitLine")}
        x_axis = _axis("Of much the same age, so placed side by side", -1, len(people)) | hidden
    return _frame(x_axis, series) | {
        "title": {"text": empty, "left": "center", "top": "30%", "textStyle": _TEXT},
        "grid": {"left": 52, "right": 12, "top": 0, "bottom": 42},
        "yAxis": {"type": "value", "min": -0.22, "max": 1.22, "show": False},
        "graphic": [
            {"type": "text", "left": 0, side: edge, "style": _TEXT | _label(sex)}
            for sex, side, edge in (("male", "top", 16), ("female", "bottom", 58))
        ],
    }


def _label(sex: str) -> Option:
    return {"text": PEOPLE[sex], "fill": COLOURS[sex]}


def _highest(shares: Array) -> float:
    return float(np.nan_to_num(shares).max())


def _points(x: Iterable[float], shares: Array) -> list[list[float | None]]:
    """Per cents. ECharts leaves a gap at None, which stands for a group with nobody in it."""
    heights = (None if np.isnan(share) else round(100 * float(share), 3) for share in shares)
    return [[float(place), height] for place, height in zip(x, heights, strict=True)]


def _alone(shares: Array) -> bool:
    """Whether there is just one value, through which no line can be drawn."""
    return bool(np.isfinite(shares).sum() == 1)


def _line(
    name: str,
    x: Iterable[float],
    shares: Array,
    colour: str,
    style: str = "solid",
    *,
    width: float = 3,
    dots: bool = False,
) -> Option:
    return {
        "type": "line",
        "name": name,
        "data": _points(x, shares),
        "color": colour,
        "symbol": "circle" if dots or (width and _alone(shares)) else "none",
        "symbolSize": 6,
        "showAllSymbol": True,
        "lineStyle": {"type": style, "width": width},
    }


def _band(name: str, x: Iterable[float], runs: Array, colour: str) -> list[Option]:
    """From the lowest run to the highest: an unseen line, with the difference stacked on it."""
    low, high = np.fmin.reduce(runs), np.fmax.reduce(runs)
    if _alone(low):
        at = int(np.nanargmax(low))
        bar = _line(name, [list(x)[at]] * 2, np.array([low[at], high[at]]), colour + "4D", width=12)
        return [bar]
    shared = {"stack": name, "stackStrategy": "all", "silent": True}
    return [
        _line(name, x, low, colour, width=0) | shared,
        _line(name, x, high - low, colour, width=0) | shared | {"areaStyle": {"opacity": 0.3}},
    ]


def _axis(name: str, low: float, high: float) -> Option:
    return {
        "type": "value",
        "name": name,
        "min": low,
        "max": high,
        "nameLocation": "middle",
        "nameGap": 25,
        "nameTextStyle": _TEXT,
        "axisLabel": _TEXT,
        "axisLine": {"onZero": False},
        "splitLine": {"lineStyle": {"color": "#EEEEEE"}},
    }


def _categories(name: str, labels: list[str], step: int = 0) -> Option:
    """An axis of labels. A numeric one would print 2,000 for a year, and cannot stack a band.

    With no `step` from one label to the next, it shows as many as there is room for.
    """
    return _axis(name, 0, len(labels) - 1) | {
        "type": "category",
        "data": labels,
        "boundaryGap": False,
        "axisLabel": _TEXT | {"interval": step - 1 if step else "auto", "hideOverlap": True},
    }


def _frame(x_axis: Option, series: list[Option]) -> Option:
    return {"animation": False, "xAxis": x_axis | {"minInterval": 1}, "series": series}


def _chart(x_axis: Option, y_name: str, top: float, series: list[Option]) -> Option:
    ceiling = next(c for c in (1, 2, 5, 10, 15, 20, 25, 30, 40, 50, 60, 80, 100) if c >= 99 * top)
    return _frame(x_axis, series) | {
        "grid": {"left": 48, "right": 20, "top": 10, "bottom": 42},
        "yAxis": _axis(y_name, 0, ceiling) | {"nameGap": 32},
    }
