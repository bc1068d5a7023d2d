"""Observed prevalence as the target of a fit."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from agegap_core.errors import InputError
from agegap_core.history import History
from agegap_core.loading.scenarios import Scenario
from agegap_core.scenario.sections import Observation
from agegap_core.scenario.tables import parse_span
from agegap_core.types import Array

_RELATIVE_ERROR = 0.1  # of a share that comes with no error
_MOST_ERROR = 0.01  # a tenth of this for incidence
NOBODY = 1e-7  # survey software gives a cell with no cases a share and an error below this
MOST_OBSERVATIONS = 5000
_Z_95 = float(ndtri(0.975))


def modelled(history: History, observed: Sequence[Observation]) -> Array:
    """A run's prevalence for each observation; a year is 1 January, and straight between."""
    groups = {(o.sex, o.ages) for o in observed}
    curves = {(sex, ages): history.prevalence(sex=sex, ages=ages) for sex, ages in groups}
    return np.array([np.interp(o.year, history.years, curves[o.sex, o.ages]) for o in observed])


def assumed_errors(values: ArrayLike, surveys: ArrayLike, measure: str = "prevalence") -> Array:
    """Standard errors for shares that come with none: in proportion, up to a limit.

    A cell below the mean of its survey has fewer cases, so its error falls only as the square root
    of its value. A share of 0 has no proportion, and says little.

    Args:
        values: The shares.
        surveys: A label for each; those of one survey have the same.
        measure: What they are shares of.
    """
    shares, survey = np.asarray(values, float), np.unique(surveys, return_inverse=True)[1]
    means = (np.bincount(survey, shares) / np.bincount(survey))[survey]
    errors = _RELATIVE_ERROR * np.sqrt(shares * np.maximum(shares, means))
    most = _most_error(measure)
    return np.where(shares > NOBODY, np.minimum(errors, most), most)


def assumption(measure: str = "prevalence") -> str:
    """What `assumed_errors` does, for a warning."""
    return (
        f"about {_RELATIVE_ERROR:.0%} of the value and at most {_most_error(measure):g} is "
        "assumed. Set another with --standard-error."
    )


def _most_error(measure: str) -> float:
    return _MOST_ERROR / 10 if measure == "incidence" else _MOST_ERROR


def empty_group(sex: str, ages: str, year: float) -> InputError:
    """The refusal of an observation that the model has no people for."""
    return InputError(
        f"the model has nobody in the observed group {sex} {ages} in {year:g}, and so no "
        "prevalence; leave that observation out"
    )


def check_standard_error(standard_error: float | None) -> None:
    """Check the option at the door."""
    if standard_error is not None and not 0 < standard_error < 1:
        raise InputError("--standard-error: give a fraction above 0, such as 0.01 for a point")


class Targets:
    """A scenario's `observed` values that its run covers, with their uncertainty.

    Args:
        scenario: The model and its observations.
        standard_error: For observations with neither a standard error nor an interval.

    Attributes:
        low: With `high`, the 95% interval: the survey's own, or else from the standard error.
        warnings: What was left out or assumed.
    """

    def __init__(self, scenario: Scenario, standard_error: float | None = None) -> None:
        check_standard_error(standard_error)
        self.warnings: list[str] = []
        self.observed = self._covered(scenario)
        self.prevalence = np.array([o.prevalence for o in self.observed])
        given = np.array([_error(o) for o in self.observed])
        assumed = assumed_errors(self.prevalence, [o.year for o in self.observed])
        self.error = np.where(given > 0, given, standard_error or assumed)
        if standard_error is None and not given.all():
            self.warnings.append(
                f"{np.sum(given == 0)} of {len(given)} observations have no standard error, so "
                + assumption()
            )
        own = np.array([(o.low, o.high) for o in self.observed], dtype=float).T
        usual = self.prevalence + np.outer([-_Z_95, _Z_95], self.error)
        self.low, self.high = np.clip(np.where(np.isnan(own), usual, own), 0, 1)

    def _covered(self, scenario: Scenario) -> list[Observation]:
        if not scenario.observed:
            raise InputError("nothing to fit to: give --data FILE, or `observed` in the scenario")
        if len(scenario.observed) > MOST_OBSERVATIONS:
            raise InputError(f"at most {MOST_OBSERVATIONS:,} observations can be fitted")
        if any(not isinstance(o.ages, str) for o in scenario.observed):
            raise InputError('observed: give each observation one range of ages, such as "15-49"')
        first, last = scenario.start_year, scenario.start_year + scenario.years
        max_age = scenario.demography.max_age
        covered = [
            o
            for o in scenario.observed
            if first <= o.year <= last and parse_span(o.ages)[0] < max_age
        ]
        run = f"the run ({first} to {last}, ages below {max_age})"
        if not covered:
            years = [o.year for o in scenario.observed]
            raise InputError(
                f"every observation ({min(years):g} to {max(years):g}) is outside {run}; "
                "change start_year or years"
            )
        if left := len(scenario.observed) - len(covered):
            self.warnings.append(f"Left out: {left} of the observations, outside {run}.")
        return covered

    def __len__(self) -> int:
        return len(self.observed)

    @property
    def last_year(self) -> int:
        """The last census that the observations need."""
        return math.ceil(max(o.year for o in self.observed))

    def residuals(self, history: History) -> Array:
        """The model less each observation, in standard errors."""
        model = modelled(history, self.observed)
        for o in (self.observed[index] for index in np.flatnonzero(np.isnan(model))):
            raise empty_group(o.sex, o.ages, o.year)
        return np.asarray((model - self.prevalence) / self.error)

    def inside(self, history: History) -> Array:
        """Whether the model lies in each observation's 95% interval."""
        model = modelled(history, self.observed)
        return np.asarray((self.low <= model) & (model <= self.high))


def _error(observation: Observation) -> float:
    """The standard error, or 0 where none is known."""
    if observation.n and not observation.se:
        least = 0.5 / (observation.n + 1)  # a sample with no cases still has an error
        share = min(max(observation.prevalence, least), 1 - least)
        return math.sqrt(share * (1 - share) / observation.n)
    if observation.se or observation.low is None or observation.high is None:
        return observation.se or 0.0
    return max(observation.high - observation.low, 0) / (2 * _Z_95)
