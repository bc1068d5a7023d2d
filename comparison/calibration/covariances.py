"""How the errors of one target's figures go together: the model's, a series' and the sample's."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from agegap_core.scenario.tables import parse_span
from agegap_core.types import Array

_MEMORY = 15.0  # years in which the lasting parts' correlation falls to 1/e
_AGE_SPAN = 15.0  # years of birth; the width of the pattern's Gaussian correlation
_BETWEEN_SEXES = 0.7
_ESTIMATE_MEMORY = 10.0  # years, for the errors of another model's estimates
_OLDEST = 80
_BIAS_SD = 0.3  # of another model's estimates, on the measure's scale
_BIAS_MEMORY = 30.0  # years
SERIES_SD = 0.07  # of the level of a series of surveys, on the measure's scale


class ErrorForm(NamedTuple):
    """What is believed of a model's error before the data are seen.

    Attributes:
        size: Its median standard deviation, as a multiple of the scale's `usual_error`.
        spread: The standard deviation of that size's logarithm.
        level: With the next four, the shares of its variance: a lasting level,
        pattern: a lasting pattern by sex and year of birth,
        own_level: one date's own level,
        own_pattern: one date's own pattern,
        figure: and one figure's own error.
        by_age: Factors on both patterns at some ages, with straight lines between.
    """

    size: float = 1.0
    spread: float = 0.8
    level: float = 0.2
    pattern: float = 0.6
    own_level: float = 0.15
    own_pattern: float = 0.0
    figure: float = 0.05
    by_age: tuple[tuple[float, float], ...] = ((0, 1),)


ANY_TARGET = ErrorForm()
# Few of the young and the old are infected, so there a few false positives, or infections at birth,
# are a large error in the logit. docs/evidence.md says how these values were set.
PREVALENCE_SURVEYS = ErrorForm(
    size=0.75,
    spread=0.6,
    pattern=0.5,
    own_pattern=0.1,
    by_age=((12.5, 4), (25, 1), (45, 1), (65, 2)),
)


def error_correlation(figures: pd.DataFrame, form: ErrorForm, anchor: Array | None = None) -> Array:
    """The covariance of the model's errors at one target's figures, for an error of size 1.

    Where `anchor` gives weights, the lasting error's weighted mean is 0.
    """
    first, end = np.array([parse_span(ages) for ages in figures["ages"]]).T
    end = np.minimum(end, np.maximum(first + 10, _OLDEST))
    time, age = figures["time"].to_numpy(), (first + end) / 2
    apart, born = np.subtract.outer(time, time), time - age
    # A band averages the pattern over its ages, which widens the correlation and weakens it.
    spread = _AGE_SPAN**2 + np.add.outer((end - first) ** 2, (end - first) ** 2) / 12
    by_birth = (
        _AGE_SPAN / np.sqrt(spread) * np.exp(-(np.subtract.outer(born, born) ** 2) / spread / 2)
    )
    side = figures["sex"].map({"female": 1, "male": -1, "both": 0}).to_numpy(float)
    by_sex = (1 + _BETWEEN_SEXES + (1 - _BETWEEN_SEXES) * np.outer(side, side)) / 2
    factors = np.interp(age, *np.transpose(form.by_age))
    pattern = by_birth * by_sex * np.outer(factors, factors)
    lasting = (form.level + form.pattern * pattern) * np.exp(-np.abs(apart) / _MEMORY)
    if anchor is not None and anchor.any():
        with_mean = lasting @ anchor
        lasting -= np.outer(with_mean, with_mean) / (anchor @ with_mean)
    passing = (form.own_level + form.own_pattern * pattern) * (apart == 0)
    return np.asarray(lasting + passing + form.figure * np.eye(len(time)))


def sampling_covariance(figures: pd.DataFrame) -> Array:
    """From the figures' own errors, which last for years if they are another model's."""
    sd, time, indicator = (figures[column].to_numpy() for column in ("sd", "time", "indicator"))
    correlation = np.eye(len(sd))
    if figures["kind"].iloc[0] == "estimate":
        lasting = np.exp(-np.abs(np.subtract.outer(time, time)) / _ESTIMATE_MEMORY)
        correlation = 0.99 * lasting * np.equal.outer(indicator, indicator) + 0.01 * correlation
    return np.asarray(correlation * np.outer(sd, sd))


def bias_covariance(figures: pd.DataFrame) -> Array:
    """Of another model's bias. It is apart from our model's error, whose size is estimated: two
    models can have the same shape, and so a small error, at quite different levels.
    """
    time = figures["time"].to_numpy()
    return np.asarray(_BIAS_SD**2 * np.exp(-np.abs(np.subtract.outer(time, time)) / _BIAS_MEMORY))


def series_covariance(figures: pd.DataFrame, anchor: Array) -> Array:
    """Of the levels of the figures' series, each less their mean under the weights `anchor`.

    Figures that name no series are one series.
    """
    series = figures["series"].fillna("").to_numpy()
    member = np.equal.outer(series, np.unique(series)).astype(float)
    levels = member - (anchor @ member / anchor.sum() if anchor.any() else 0)
    return np.asarray(SERIES_SD**2 * levels @ levels.T)
