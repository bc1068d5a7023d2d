"""A country's scenario while it is built, and arrays as the short tables that it holds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from agegap_core.loading.scenarios import PARTS, read_toml
from agegap_core.scenario.tables import SEXES, span_mask
from agegap_core.types import Array, Integers, Record, Table

RECIPE = "policy-epidemic"
EARLIEST_END = 2030
PERIOD = 5  # years to a row of the demographic tables
FIVE_YEARS = (*(f"{age}-{age + 4}" for age in range(0, 80, 5)), "80+")
LIFE_TABLE = ("0", "1-4", *FIVE_YEARS[1:])
_GENERATIONS = ("0-14", "15-24", "25-49", "50+")
MOTHERS = FIVE_YEARS[3:10]
# Each band, and the least threshold that makes it eligible for ART. Under a threshold of 200,
# Spectrum's saved results have people start at up to 250, and so do we.
CD4_BANDS = {
    "cd4_over_500": 999,
    "cd4_350_500": 500,
    "cd4_250_349": 350,
    "cd4_200_249": 200,
    "cd4_100_199": 200,
    "cd4_50_99": 100,
    "cd4_under_50": 50,
}
# Some who were not eligible by CD4 started ART all the same, for pregnancy or illness.
_INELIGIBLE = 0.02
# At young adults' pace, nearly all who were infected at birth would reach 15 about to die.
_CHILDREN_PROGRESS = 0.3
_RATES = "care-by-rates"
_ERROR_OF_NUMBERS = {"key": "transitions.art.people", "scale": True, "range": [0.85, 1.1]}


@dataclass
class Draft:
    """A scenario's keys, each with its source.

    Attributes:
        data: The keys, as a scenario's file holds them.
        warnings: A sentence for each file or input that was not used.
    """

    data: Record = field(default_factory=lambda: {"include": "hiv", "sources": {}})
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def from_recipe(cls, *, care_by_rates: bool) -> "Draft":
        """The behaviour and the keys to fit that every country starts with.

        People start ART at rates that are fitted, or else to meet the numbers of `set_art`.
        """
        parts = ["hiv", "cd4-recovery", *[_RATES] * care_by_rates]
        draft = cls({"include": parts, "sources": {}} | read_toml(PARTS / f"{RECIPE}.toml"))
        for state in ("undiagnosed", "diagnosed"):
            draft.set(f"traits.care.effects.{state}.progression", {"0-14": _CHILDREN_PROGRESS})
        draft.note(
            "traits.care.effects",
            "assumed: untreated children who live on are those whose CD4 counts fall slowly",
        )
        if not care_by_rates:
            priors = read_toml(PARTS / f"{_RATES}.toml")["fit"]["priors"]
            draft.set("fit.priors.deaths_on_art", priors["deaths_on_art"])
        return draft

    def set(self, key: str, value: object, source: str = "") -> None:
        """Give a dotted key its value, and say where that came from."""
        *path, last = key.split(".")
        node = self.data
        for part in path:
            node = node.setdefault(part, {})
        node[last] = value
        if source:
            self.note(key, source)

    def note(self, key: str, source: str) -> None:
        """Say where a key's value came from, starting with "stated:" or "assumed:"."""
        self.data["sources"][key] = source

    def span(self, first: int, last: int) -> None:
        """Run from 1 January of the first year to that of the last."""
        self.data |= {"start_year": first, "years": last - first}

    @property
    def years(self) -> Integers:
        """The calendar years that are run."""
        return np.asarray(self.data["start_year"] + np.arange(self.data["years"]))

    def show_population(
        self, name: str, years: Sequence[int], people: Array, source: str, **keys: object
    ) -> None:
        """Targets, in all and by age, that show whether a run keeps to people [year, sex, age]."""
        totals = [
            {"year": year, "value": rounded(each.sum(), 4)}
            for year, each in zip(years, people, strict=True)
        ]
        by_age = [
            {"year": year, "sex": sex, "ages": ages, "value": rounded(count)}
            for year, each in zip(years, in_bands(people, _GENERATIONS), strict=True)
            for sex, counts in zip(SEXES, each, strict=True)
            for ages, count in zip(_GENERATIONS, counts, strict=True)
            if year % 10 == 0
        ]
        target = {"measure": "population", "kind": "estimate", "ages": "0+", "fitted": False}
        for own, values in ((name, totals), (f"{name}_by_age", by_age)):
            if values:
                self.set(f"fit.targets.{own}", target | keys | {"values": values}, source)

    def set_art(self, at_year_end: dict[str, dict[int, float]], source: str) -> None:
        """People on ART, from counts on 31 December for "female", "male" and maybe "children"."""
        means = {who: _through_the_year(counts) for who, counts in at_year_end.items()}
        adults = {sex: means[sex] for sex in SEXES}
        self.set("transitions.art.people", {"0-14": means.get("children", 0), "15+": adults})
        self.note("transitions.art", source)

    def doubt_numbers_on_art(self) -> None:
        """Fit a factor on the numbers of `set_art`, unless they are all 0."""
        if self.data["transitions"]["art"]["people"]["15+"] != dict.fromkeys(SEXES, 0):
            self.set("fit.priors.numbers_on_art", _ERROR_OF_NUMBERS)

    def set_eligibility(self, thresholds: dict[int, float]) -> None:
        """Who may start ART, from the CD4 count below which they could in each year."""
        usual = hiv_transition("art")["weights"]
        for band, least in CD4_BANDS.items():
            if isinstance(usual[band], dict):  # the lower bands were always eligible
                weights = [1 if least <= count else _INELIGIBLE for count in thresholds.values()]
                self.set(f"transitions.art.weights.{band}", by_year(list(thresholds), weights))


def hiv_transition(name: str) -> Record:
    """One of the transitions of `include = "hiv"`."""
    found: list[Record] = read_toml(PARTS / "hiv.toml")["transitions"]
    return next(transition for transition in found if transition["name"] == name)


def _through_the_year(at_year_end: dict[int, float]) -> Table:
    """A target holds for a whole calendar year, so it is the mean of that year's two ends."""
    known = sorted(at_year_end)
    years = np.arange(known[0], known[-1] + 2)
    ends = np.interp(np.r_[years[0] - 1, years], known, [at_year_end[y] for y in known], left=0)
    means = np.r_[0, np.convolve(ends, [0.5, 0.5], "valid")]
    first = max(int(np.argmax(means > 0)) - 1, 0)
    return by_year(np.r_[years[0] - 1, years][first:], means[first:], digits=4)


def rounded(value: float, digits: int = 3) -> float:
    """To so many significant figures, and without a decimal point where it is whole."""
    number = float(f"{value:.{digits}g}")
    return int(number) if number.is_integer() else number


def labelled(labels: Sequence[str], values: ArrayLike, digits: int = 3) -> dict[str, Table]:
    """A table of one level."""
    return {k: rounded(v, digits) for k, v in zip(labels, np.asarray(values), strict=True)}


def by_sex(labels: Sequence[str], values: Array, digits: int = 3) -> dict[str, Table]:
    """A table from [sex, band]."""
    return {sex: labelled(labels, row, digits) for sex, row in zip(SEXES, values, strict=True)}


def in_bands(values: Array, bands: Sequence[str], *, mean: bool = False) -> Array:
    """Sums or means over bands of a last axis of single ages."""
    masks = np.array([span_mask(band, np.arange(values.shape[-1])) for band in bands], float)
    return np.asarray(values @ (masks / masks.sum(axis=1, keepdims=True) if mean else masks).T)


def by_year(years: ArrayLike, values: ArrayLike, digits: int = 3) -> Table:
    """A number for each year, less those that repeat both neighbours."""
    years, row = np.asarray(years), np.array([rounded(v, digits) for v in np.asarray(values)])
    changes = np.diff(row) != 0
    kept = np.r_[changes, False] | np.r_[False, changes]
    if not kept.any():
        return rounded(row[0], digits)
    kept[0] |= row[0] != 0  # a coverage is 0 before its first listed year
    return labelled([str(year) for year in years[kept]], row[kept], digits)


def by_period(
    years: Integers, values: Array, table: Callable[[Array], Table], period: int = PERIOD
) -> dict[str, Table]:
    """The mean of the first axis over each period, as a table under a key such as "1980-1984"."""
    rows = {}
    for index in np.unique(years // period):
        within = years // period == index
        first, last = years[within][[0, -1]]
        rows[f"{first}-{last}" if last > first else str(first)] = table(values[within].mean(axis=0))
    return rows


def at_times(times: ArrayLike, values: Array, wanted: ArrayLike) -> Array:
    """Values along the first axis, straight between their times and level beyond them."""
    position = np.interp(np.asarray(wanted), np.asarray(times), np.arange(len(values)))
    below, above = values[np.floor(position).astype(int)], values[np.ceil(position).astype(int)]
    share = np.reshape(position % 1, position.shape + (1,) * (values.ndim - 1))
    return np.asarray(below + (above - below) * share)
