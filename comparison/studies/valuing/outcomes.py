"""The numbers by which runs are compared, read in the same way from either engine."""

import math
from collections.abc import Mapping

import numpy as np

from agegap_core.history import History, ratio
from agegap_core.model.stocks import history_among
from agegap_core.scenario.subgroups import Subgroup
from agegap_core.scenario.tables import SEXES
from agegap_core.types import Array

OUTCOMES = {
    "infections": "New infections",
    "aids_deaths": "AIDS deaths",
    "incidence_15_49": "Incidence at 15-49 (% a year)",
    "prevalence_15_49": "Prevalence at 15-49 (%)",
    "prevalence_women_15_49": "Prevalence, women 15-49 (%)",
    "prevalence_men_15_49": "Prevalence, men 15-49 (%)",
    "population": "Population",
}
PER_CENT = (
    *(name for name in OUTCOMES if name.startswith(("prevalence", "incidence"))),
    "prevalence",
    "died_out",
    "infections_averted_share",
    "aids_deaths_averted_share",
    "dalys_averted_share",
)

AGE_GROUPS = ("0-14", "15-24", "25-34", "35-49", "50+")
AGE_YEARS = 5  # ages of infection are read from this many last years
YOUNGEST = 10  # infections below this age are those at birth
_SMOOTHING = 2.0  # years, the SD of a Gaussian window over age
_THINNEST = 0.001  # ages with less than this share of the fullest one's exposure are mostly noise


def kind_of(measure: str) -> str:
    """A measure of one transition or subgroup is written KIND:NAME, as in "moves:testing"."""
    return measure.partition(":")[0]


def suffixed(measure: str, suffix: str) -> str:
    """A related measure, such as "moves_change:testing". A user's name is left as it is."""
    kind, colon, name = measure.partition(":")
    return f"{kind}_{suffix}{colon}{name}"


def in_subgroups(history: History, subgroups: Mapping[str, Subgroup]) -> dict[str, Array]:
    """By calendar year: people and prevalence at its end, and for classes its infections."""
    found = {}
    for name, own in subgroups.items():
        part, who = history_among(history, own.among), {"sex": own.sex, "ages": own.ages}
        found[f"population:{name}"] = part.total("population", **who)[1:]
        found[f"prevalence:{name}"] = part.prevalence(**who)[1:]
        if "new_infections" in part.columns:
            found[f"infections:{name}"] = part.total("new_infections", **who)[1:]
    return found


def outcomes(history: History, count_from: int | None = None) -> dict[str, float]:
    """`OUTCOMES` of one run: totals from 1 January of `count_from`, and the rest at the end."""
    counted = history.years > (history.start_year if count_from is None else count_from)
    values = (
        history.total("new_infections")[counted].sum(),
        history.total("aids_deaths")[counted].sum(),
        history.incidence()[-1],
        *(history.prevalence(sex=sex, ages="15-49")[-1] for sex in ("both", *SEXES)),
        history.total("population")[-1],
    )
    return dict(zip(OUTCOMES, map(float, values), strict=True))


def within_range(measure: str, low: float, high: float) -> tuple[float, float]:
    """An interval, less the part that the measure cannot reach. Only a change can be negative."""
    measure = kind_of(measure)
    if "averted" in measure or measure.endswith("_change"):
        return low, min(high, 1.0) if measure.endswith("_share") else high
    return max(low, 0.0), min(high, 1.0) if measure.startswith("prevalence") else high


def exposure(history: History) -> Array:
    """Infections and uninfected person-years in each calendar year, [2, year, sex, age]."""
    uninfected = history["population"] - history["infected"]
    counts = np.array([history["new_infections"][1:], (uninfected[1:] + uninfected[:-1]) / 2])
    counts[..., :YOUNGEST] = 0
    return counts


def smooth_incidence(infections: Array, person_years: Array) -> Array:
    """One sex's incidence by age, smoothed; NaN where too few are at risk."""
    ages = np.arange(len(infections))
    window = np.exp(-0.5 * ((ages[:, None] - ages) / _SMOOTHING) ** 2)
    at_risk = window @ person_years
    known = (at_risk > _THINNEST * at_risk.max()) & (ages >= YOUNGEST)
    return np.where(known, ratio(window @ infections, at_risk), np.nan)


def peak_age(infections: Array, person_years: Array) -> float:
    """The age at which smoothed incidence is highest; NaN if none is, within the known ages."""
    rate = smooth_incidence(infections, person_years)
    if not (rate > 0).any():
        return math.nan
    top = int(np.nanargmax(rate))
    before, at, after = np.pad(rate, 1, constant_values=np.nan)[top : top + 3]
    bend = before - 2 * at + after
    # A parabola through three ages resolves shifts of less than a year.
    return float(top + 0.5 + (before - after) / (2 * bend)) if bend < 0 else math.nan


def mean_age(infections: Array, person_years: Array) -> float:
    """The mean age at infection; NaN without infections."""
    total = infections.sum()
    return float(infections @ (np.arange(len(infections)) + 0.5) / total) if total else math.nan
