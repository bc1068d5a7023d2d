"""The likelihood: sampling error, plus the model's own error as a Gaussian process.

The model's error is integrated out, and so is its unknown size, on a grid.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import eigh

from agegap_core.scenario.tables import parse_span
from agegap_core.types import Array, Integers
from comparison.calibration.evidence import Evidence
from comparison.calibration.measures import scale_of

_MEMORY = 15.0  # years in which the lasting parts' correlation falls to 1/e
_AGE_SPAN = 15.0  # years of birth; the width of the pattern's Gaussian correlation
_BETWEEN_SEXES = 0.7
_ESTIMATE_MEMORY = 10.0  # years, for the errors of another model's estimates
_OLDEST = 80
_SIZES = np.linspace(-3.5, 4, 46)  # in standard deviations of the logarithm, before the data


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
# are a large error in the logit. docs/forecasts.md says how these values were set.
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


def _sampling_covariance(figures: pd.DataFrame) -> Array:
    sd, time, indicator = (figures[column].to_numpy() for column in ("sd", "time", "indicator"))
    correlation = np.eye(len(sd))
    if figures["kind"].iloc[0] == "estimate":
        lasting = np.exp(-np.abs(np.subtract.outer(time, time)) / _ESTIMATE_MEMORY)
        correlation = 0.99 * lasting * np.equal.outer(indicator, indicator) + 0.01 * correlation
    return np.asarray(correlation * np.outer(sd, sd))


class Series:
    """The errors of one target.

    Args:
        figures: The target's rows of `Evidence.figures`.
        fitted: Which of them are fitted.
        size: The size of the model's error, where it is known.

    Attributes:
        used: With `others`, the places of the fitted figures and of the rest among all figures.
        sizes: Those that the model's error may have.
        rotation: Turns residuals into parts that are independent, whatever that size.
    """

    def __init__(self, figures: pd.DataFrame, fitted: Integers, size: float | None) -> None:
        self.name = str(figures["target"].iloc[0])
        rest = np.setdiff1d(np.arange(len(figures)), fitted)
        self.used, self.others = figures.index.to_numpy()[fitted], figures.index.to_numpy()[rest]
        self._centre = figures["centre"].to_numpy()[fitted]
        form, anchor = ANY_TARGET, np.zeros(len(figures))
        if (figures["measure"].iloc[0], figures["kind"].iloc[0]) == ("prevalence", "survey"):
            # Surveys set the level of prevalence: the model's error may not stand in for it.
            form, anchor[fitted] = PREVALENCE_SURVEYS, figures["sd"].to_numpy()[fitted] ** -2
        usual = form.size * scale_of(figures["measure"].iloc[0]).usual_error
        self.sizes = usual * np.exp(form.spread * _SIZES) if size is None else np.array([size])
        correlation, among = error_correlation(figures, form, anchor), np.ix_(fitted, fitted)
        strengths, self.rotation = np.zeros(0), np.zeros((0, 0))
        if len(fitted):
            strengths, self.rotation = eigh(
                correlation[among], _sampling_covariance(figures)[among]
            )
        self._precision = 1 / (1 + np.outer(strengths, self.sizes**2))  # [part, size]
        prior = -(_SIZES**2) / 2 if size is None else 0
        self._constant = prior + np.log(self._precision).sum(axis=0) / 2
        self._links = correlation[np.ix_(rest, fitted)] @ self.rotation
        self._variance = np.diag(correlation)[rest]

    def parts(self, model: Array) -> Array:
        """The model less the fitted figures, as independent parts in sampling errors."""
        return np.asarray((model[..., self.used] - self._centre) @ self.rotation)

    def weigh_sizes(self, parts: Array) -> tuple[Array, Array]:
        """The log-likelihood, and the chance of each size of the model's error, [..., size]."""
        joint = self._constant - parts**2 @ self._precision / 2
        most = joint.max(axis=-1, keepdims=True)
        chances = np.exp(joint - most)
        total = chances.sum(axis=-1, keepdims=True)
        return (most + np.log(total))[..., 0], chances / total

    def weights(self, parts: Array) -> Array:
        """The weights under which a sum of squared parts has the log-likelihood's slope."""
        return np.asarray(self._precision @ self.weigh_sizes(parts)[1])

    def error_at_others(
        self, model: Array, random: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """For each row of `model`: a size of its error, and the error's mean and SD at `others`."""
        parts = self.parts(model)
        chosen = random.multinomial(1, self.weigh_sizes(parts)[1]).argmax(axis=1)
        square, precision = self.sizes[chosen, None] ** 2, self._precision.T[chosen]
        mean = -square * ((parts * precision) @ self._links.T)
        variance = square * self._variance - square**2 * (precision @ self._links.T**2)
        return self.sizes[chosen], mean, np.sqrt(np.maximum(variance, 0))


class Likelihood:
    """All the targets, whose errors are independent of each other."""

    def __init__(self, evidence: Evidence) -> None:
        self.series = [
            Series(
                figures,
                np.flatnonzero(evidence.fitted[figures.index]),
                evidence.targets[str(name)].model_error,
            )
            for name, figures in evidence.figures.groupby("target", sort=False)
        ]

    def parts(self, model: Array) -> Array:
        """Each series' `parts`, end to end, from the model at every figure."""
        return np.concatenate([series.parts(model) for series in self.series], axis=-1)

    def _split(self, parts: Array) -> Iterator[tuple[Series, Array]]:
        end = 0
        for series in self.series:
            first, end = end, end + len(series.used)
            if end > first:
                yield series, parts[..., first:end]

    def log(self, parts: Array) -> Array:
        """The log-likelihood, up to a constant; minus infinity where the parts are NaN."""
        total = sum(series.weigh_sizes(own)[0] for series, own in self._split(parts))
        return np.where(np.isnan(total), -np.inf, total)

    def weights(self, parts: Array) -> Array:
        """See `Series.weights`."""
        return np.concatenate([series.weights(own) for series, own in self._split(parts)])
