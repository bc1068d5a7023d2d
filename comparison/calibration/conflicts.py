"""Pairs of targets that the model could follow one at a time, but not together.

Fitting two together raises the least chi-square above the sum of their own. If they agree, and the
model is linear, that rise is about a chi-square less its degrees of freedom, which are the values
that both settle. Each target's model error has its usual size here, and estimates have no bias,
since either would grow to hide the conflict.
"""

from itertools import combinations

import numpy as np
from scipy.stats import chi2

from agegap_core.types import Array
from comparison.calibration.likelihood import Likelihood
from comparison.calibration.mode import Peak

_UNLIKELY = 0.01


def _best_fit(*targets: tuple[Array, Array]) -> Array:
    """The least chi-square, with the priors' part, and the number of values that the data settle.

    Each target is its slopes [prior, part] and its residuals at the priors' medians, in errors.
    """
    slopes, residuals = (np.concatenate(each, axis=-1) for each in zip(*targets, strict=True))
    spread = np.linalg.inv(slopes @ slopes.T + np.eye(len(slopes)))
    pull = slopes @ residuals
    return np.array([residuals @ residuals - pull @ spread @ pull, len(slopes) - np.trace(spread)])


def conflicts(likelihood: Likelihood, peak: Peak) -> list[tuple[str, str]]:
    """The names of such pairs, the least likely first."""
    linear = np.r_[peak.slopes.T, [peak.parts - peak.slopes @ peak.position]]
    targets = {}
    for target, own in likelihood.split(linear):
        in_errors = target.at_face_value(own)
        targets[target.name] = in_errors[:-1], in_errors[-1]
    alone, chances = {name: _best_fit(own) for name, own in targets.items()}, {}
    for first, second in combinations(targets, 2):
        cost, settled = _best_fit(targets[first], targets[second]) - alone[first] - alone[second]
        shared = max(-settled, 1)  # the values that both settle
        chances[first, second] = chi2.logsf(cost - settled, shared)
    return sorted((p for p in chances if chances[p] < np.log(_UNLIKELY)), key=chances.__getitem__)
