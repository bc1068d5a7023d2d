"""The likelihood: sampling error, each series' level, and the model's error as a Gaussian process.

The levels and the model's error are integrated out, and so is that error's size, on a grid.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.linalg import eigh

from agegap_core.types import Array, Integers
from comparison.calibration.covariances import (
    ANY_TARGET,
    PREVALENCE_SURVEYS,
    bias_covariance,
    error_correlation,
    sampling_covariance,
    series_covariance,
)
from comparison.calibration.evidence import Evidence
from comparison.calibration.measures import scale_of

_SIZES = np.linspace(-3.5, 4, 46)  # in standard deviations of the logarithm, before the data


class TargetErrors:
    """The errors of one target.

    Args:
        figures: The target's rows of `Evidence.figures`.
        fitted: Which of them are fitted.
        size: The size of the model's error, where it is known.
        yielding: If it yields to observations, the number of targets that do; otherwise 0.

    Attributes:
        used: With `others`, the places of the fitted figures and of the rest among all figures.
        sizes: Those that the model's error may have.
        power: That to which its likelihood is raised.
        rotation: Turns residuals into parts that are independent, whatever that size.
    """

    def __init__(
        self, figures: pd.DataFrame, fitted: Integers, size: float | None, yielding: int
    ) -> None:
        self.name, self.power = str(figures["target"].iloc[0]), 1 / max(yielding, 1)
        rest = np.setdiff1d(np.arange(len(figures)), fitted)
        self.used, self.others = figures.index.to_numpy()[fitted], figures.index.to_numpy()[rest]
        self._centre = figures["centre"].to_numpy()[fitted]
        self._series = figures["series"].fillna("").to_numpy()[fitted]
        anchor = np.zeros(len(figures))
        anchor[fitted] = figures["sd"].to_numpy()[fitted] ** -2
        if (figures["measure"].iloc[0], figures["kind"].iloc[0]) == ("prevalence", "survey"):
            # Surveys set the level of prevalence: the model's error may not stand in for it.
            form = PREVALENCE_SURVEYS
            correlation = error_correlation(figures, form, anchor)
        else:
            form = ANY_TARGET
            correlation = error_correlation(figures, form)
        usual = form.size * scale_of(figures["measure"].iloc[0]).usual_error
        self.sizes = usual * np.exp(form.spread * _SIZES) if size is None else np.array([size])
        levels, among = series_covariance(figures, anchor), np.ix_(fitted, fitted)
        known = sampling_covariance(figures) + levels
        self._at_face_value = (known + (usual if size is None else size) ** 2 * correlation)[among]
        known += bias_covariance(figures) if yielding else 0
        strengths, self.rotation = np.zeros(0), np.zeros((0, 0))
        if len(fitted):
            strengths, self.rotation = eigh(correlation[among], known[among])
        self._precision = 1 / (1 + np.outer(strengths, self.sizes**2))  # [part, size]
        prior = -(_SIZES**2) / 2 if size is None else 0
        self._constant = prior + np.log(self._precision).sum(axis=0) / 2
        # The covariances of each figure's error and of its level with each part.
        self._error_links = correlation[np.ix_(rest, fitted)] @ self.rotation
        self._level_links, self._own_level_links = (
            levels[np.ix_(rows, fitted)] @ self.rotation for rows in (rest, fitted)
        )
        self._error_variance, self._level_variance = (
            np.diag(each)[rest] for each in (correlation, levels)
        )

    def parts(self, model: Array) -> Array:
        """The model less the fitted figures, as independent parts in sampling errors."""
        return np.asarray((model[..., self.used] - self._centre) @ self.rotation)

    def at_face_value(self, parts: Array) -> Array:
        """Parts [row, part] in errors, given no bias and a model's error of the usual size."""
        root = np.linalg.cholesky(self.rotation.T @ self._at_face_value @ self.rotation)
        return np.asarray(np.linalg.solve(root, parts.T).T)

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

    def levels(self, model: Array) -> dict[str, float]:
        """The expected level of each fitted series, on the scale, if there are several."""
        parts = self.parts(model)
        at_figures = -self._own_level_links @ (self.weights(parts) * parts)
        found = dict(zip(self._series, at_figures.tolist(), strict=True))
        return found if len(found) > 1 else {}

    def error_at_others(
        self, model: Array, random: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """For each row of `model`: a size of its error, and at `others` the mean and SD of that
        error plus the series' level."""
        parts = self.parts(model)
        chosen = random.multinomial(1, self.weigh_sizes(parts)[1]).argmax(axis=1)
        square, precision = self.sizes[chosen, None] ** 2, self._precision.T[chosen]
        error, level = self._error_links.T, self._level_links.T
        weighted = parts * precision
        mean = -square * (weighted @ error) - weighted @ level
        explained = (
            square**2 * (precision @ error**2)
            + 2 * square * (precision @ (error * level))
            + precision @ level**2
        )
        variance = square * self._error_variance + self._level_variance - explained
        return self.sizes[chosen], mean, np.sqrt(np.maximum(variance, 0))


def _yielding(evidence: Evidence) -> list[str]:
    """The estimates that yield to observations: they were made from those, and err together."""
    fitted = {name: evidence.targets[name] for name in evidence.figures["target"][evidence.fitted]}
    if all(target.kind == "estimate" for target in fitted.values()):
        return []
    return [n for n, t in fitted.items() if t.kind == "estimate" and t.model_error is None]


class Likelihood:
    """All the targets, whose errors are independent of each other."""

    def __init__(self, evidence: Evidence) -> None:
        yielding = _yielding(evidence)
        self.targets = [
            TargetErrors(
                figures,
                np.flatnonzero(evidence.fitted[figures.index]),
                evidence.targets[str(name)].model_error,
                len(yielding) * (name in yielding),
            )
            for name, figures in evidence.figures.groupby("target", sort=False)
        ]

    def parts(self, model: Array) -> Array:
        """Each target's `parts`, end to end, from the model at every figure."""
        return np.concatenate([target.parts(model) for target in self.targets], axis=-1)

    def split(self, parts: Array) -> Iterator[tuple[TargetErrors, Array]]:
        """Each fitted target, with its own stretch of the last axis."""
        end = 0
        for target in self.targets:
            first, end = end, end + len(target.used)
            if end > first:
                yield target, parts[..., first:end]

    def log(self, parts: Array) -> Array:
        """The log-likelihood, up to a constant; minus infinity where the parts are NaN."""
        total = sum(each.power * each.weigh_sizes(own)[0] for each, own in self.split(parts))
        return np.where(np.isnan(total), -np.inf, total)

    def weights(self, parts: Array) -> Array:
        """See `TargetErrors.weights`."""
        return np.concatenate([each.power * each.weights(own) for each, own in self.split(parts)])
