"""The tolerances, and the checks of prevalence and population at single censuses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from agegap_core.errors import InputError
from agegap_core.history import History
from agegap_core.scenario.tables import SEXES
from comparison.verdict.checks import Estimate
from comparison.verdict.criteria import PEOPLE, SHARE, Criterion

AGE_BANDS = ("0-14", *(f"{age}-{age + 4}" for age in range(15, 50, 5)), "50+")
_TIMES = 5


@dataclass(frozen=True, kw_only=True)
class Tolerances:
    """How far apart the engines may be and still agree.

    Attributes:
        r0: As a share of the continuum's value.
        population: Likewise.
        prevalence: Likewise, unless one of the next two is larger.
        prevalence_points: Least tolerance for prevalence at 15-49, as a fraction.
        band_points: Least tolerance within one age band.
        events: For incidence, infections by route, AIDS deaths, births and each transition's
            moves, as a share. For the growth rate it is a share of the cases' rate of turnover.
        states: For the people in each state and class, and of each sex and age, for prevalence
            in a class, and for couples, as a share.
        partnerships: For new and current partners, duration and the age gap, as a share.
    """

    r0: float = 0.02
    population: float = 0.02
    prevalence: float = 0.03
    prevalence_points: float = 0.002
    band_points: float = 0.01
    events: float = 0.05
    states: float = 0.05
    partnerships: float = 0.05

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not isinstance(value, int | float) or not 0 < value <= 1:
                raise InputError(
                    f"tolerance {field.name}: must be above 0 and at most 1, not {value}"
                )


def checked_tolerances(given: object) -> Tolerances:
    """A user's, or the usual ones for None."""
    if not isinstance(given := given or Tolerances(), Tolerances):
        raise InputError("tolerances: give an agegap.Tolerances, as in Tolerances(r0=0.05)")
    return given


@dataclass(frozen=True)
class Quantity:
    """A prevalence in one census, or the population where `sex` is "both"."""

    name: str
    census: int
    sex: str
    ages: str
    relative: float
    absolute: float

    def of(self, history: History) -> float:
        """Its value in a run."""
        if self.sex == "both":
            return float(history.total("population")[self.census])
        return float(history.prevalence(sex=self.sex, ages=self.ages)[self.census])

    def criterion(self, expected: Estimate) -> Criterion:
        """The check against some value."""
        subject, unit = ("population", PEOPLE) if self.sex == "both" else ("prevalence", SHARE)
        tolerance = max(self.relative * expected.mean, self.absolute)
        return Criterion(self.name, subject, unit, expected, tolerance, self.of, self.least_sd)

    def least_sd(self, mean: History, weight: float) -> float:
        """Counting noise in one replicate whose agents each stand for `weight` people."""
        agents = mean.total("population", sex=self.sex, ages=self.ages)[self.census] / weight
        if self.sex == "both":
            return weight * math.sqrt(agents + 1) / 2
        share = (self.of(mean) * agents + 2) / (agents + 4)  # Agresti and Coull's
        return math.sqrt(share * (1 - share) / (agents + 4))


def spread_out(censuses: Sequence[int]) -> list[int]:
    """Up to five of some censuses, evenly spaced, ending with the last and leaving the first."""
    places = np.ceil(np.linspace(0, len(censuses) - 1, _TIMES + 1)[1:]).astype(int)
    return [censuses[place] for place in np.unique(places)]


def quantities(
    continuum: History, tolerances: Tolerances, censuses: Sequence[int] | None = None
) -> list[Quantity]:
    """Prevalence at 15-49 over time, by age band at the end, and the final population."""
    years, censuses = continuum.years, censuses or range(len(continuum.years))
    times, last = spread_out(censuses), censuses[-1]
    cells = [(t, sex, "15-49", tolerances.prevalence_points) for sex in SEXES for t in times]
    cells += [(last, sex, band, tolerances.band_points) for sex in SEXES for band in AGE_BANDS]
    everyone = continuum.total("population")[censuses[0]]
    found = [
        Quantity(
            f"prevalence, {sex} {ages}, {years[t]}", t, sex, ages, tolerances.prevalence, least
        )
        for t, sex, ages, least in cells
        if continuum.total("population", sex=sex, ages=ages)[t] > 1e-6 * everyone
    ]
    name = f"population, {years[last]}"
    return [*found, Quantity(name, last, "both", "0+", tolerances.population, 1e-3 * everyone)]
