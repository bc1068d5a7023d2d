"""The posterior's peak, by Gauss-Newton steps within a trust region, with Broyden's updates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, TypeAlias

import numpy as np
from scipy.optimize import brentq

from agegap_core.types import Array

Model: TypeAlias = Callable[[Array], Array]
"""From positions [point, prior] to residuals [point, part]; NaN where a scenario is invalid."""

_STEP = 0.01  # of a position, for slopes
_CLOSE = 0.3  # a gain in log density that is not worth a step; the draws do not rest on the peak
_MOST_SLOPES = 15
_MOST_TRIES = 8  # on one set of slopes


class Errors(Protocol):
    """What the search needs of a likelihood."""

    def log(self, parts: Array) -> Array:
        """The log-likelihood of residuals [..., part]."""

    def weights(self, parts: Array) -> Array:
        """The weights under which a sum of squares has the log-likelihood's slope."""


def log_density(errors: Errors, positions: Array, parts: Array) -> Array:
    """The log of the posterior, up to a constant."""
    return np.asarray(errors.log(parts) - np.sum(positions**2, axis=-1) / 2)


@dataclass(frozen=True)
class Peak:
    """A position, the residuals there and their slopes [part, prior], and whether it is the top."""

    position: Array
    parts: Array
    slopes: Array
    reached: bool

    def curvature(self, errors: Errors) -> Array:
        """The Gauss-Newton Hessian of minus the log density."""
        weighted = self.slopes.T * errors.weights(self.parts)
        return np.asarray(weighted @ self.slopes + np.eye(len(self.position)))

    def step(self, errors: Errors, radius: float) -> tuple[Array, float]:
        """The best step no longer than `radius` if the model were linear, and its gain."""
        downhill = self.slopes.T @ (errors.weights(self.parts) * self.parts) + self.position
        strengths, axes = np.linalg.eigh(self.curvature(errors))

        def damped(damping: float) -> Array:
            return np.asarray(-axes @ (axes.T @ downhill / (np.maximum(strengths, 1) + damping)))

        step = damped(0)
        if np.linalg.norm(step) > radius:
            most = float(np.linalg.norm(downhill)) / radius
            step = damped(brentq(lambda damping: np.linalg.norm(damped(damping)) - radius, 0, most))
        after = log_density(errors, self.position + step, self.parts + self.slopes @ step)
        return step, float(after - log_density(errors, self.position, self.parts))


def slopes_at(model: Model, position: Array, parts: Array) -> Array:
    """[part, prior], by a step forward, or backward where that is invalid."""
    steps = _STEP * np.eye(len(position))
    slopes = (model(position + steps) - parts) / _STEP
    if (closed := np.isnan(slopes).any(axis=1)).any():
        slopes[closed] = (parts - model(position - steps[closed])) / _STEP
    return np.nan_to_num(slopes).T


def climb(model: Model, errors: Errors, position: Array, parts: Array) -> Peak:
    """The nearest peak to a valid position, at which the residuals are `parts`."""
    radius = 2.0
    for attempt in range(_MOST_SLOPES):
        exact = here = Peak(position, parts, slopes_at(model, position, parts), reached=False)
        start = height = log_density(errors, position, parts)
        if exact.step(errors, np.inf)[1] < _CLOSE:
            break
        if attempt == _MOST_SLOPES - 1:
            return exact
        for _ in range(_MOST_TRIES):
            step, promised = here.step(errors, radius)
            if promised < _CLOSE / 10:
                break
            there, length = model((position + step)[None])[0], float(np.linalg.norm(step))
            gain = log_density(errors, position + step, there) - height
            if gain < promised / 4:
                radius = length / 2
            elif gain > promised / 2:
                radius = max(radius, min(2 * length, 3))
            if gain > 0:
                surprise = there - parts - here.slopes @ step
                position, parts, height = position + step, there, height + gain
                here = Peak(
                    position, parts, here.slopes + np.outer(surprise, step) / length**2, False
                )
            elif here is not exact:
                radius = length
                break
        if height - start < _CLOSE:  # against a limit of the model, or along a flat ridge
            break
    return Peak(exact.position, exact.parts, exact.slopes, reached=True)


def last_step(model: Model, errors: Errors, peak: Peak) -> Peak:
    """Take the step that `climb` found too small to matter, if it gains. The slopes stay."""
    position = peak.position + peak.step(errors, 1.0)[0]
    there = replace(peak, position=position, parts=model(position[None])[0])
    return max(peak, there, key=lambda at: float(log_density(errors, at.position, at.parts)))
