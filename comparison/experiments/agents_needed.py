"""How many agents keep the bias of their mean under a tolerance.

The bias is taken to be a / N^p for N agents, where p is 1 as a rule, and 1/2 near a threshold or a
limit. Both laws are fitted, and the more demanding of those that fit gives the answer.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc, stdtrit

from agegap_core.types import Array
from comparison.verdict.checks import ERROR_RATE, Estimate

_POWERS = (0.5, 1.0)
_MISFIT = 0.01  # the level at which a law is rejected


def agents_needed(sizes: Sequence[int], errors: Array) -> int | None:
    """Enough for every quantity, with 95% confidence; None if more agents are not seen to help.

    Args:
        sizes: Populations, in rising order. The answer is never less than those that it rests on.
        errors: Agents less continuum in tolerances, [size, replicate, quantity].
    """
    known = [own for own in np.moveaxis(errors, 2, 0) if np.isfinite(own[-2:]).all()]
    needed = max((_for_one(np.array(sizes, float), own) for own in known), default=math.inf)
    if math.isinf(needed):
        return None
    unit = 10 ** max(math.floor(math.log10(needed)) - 1, 0)
    return int(min([math.ceil(needed / unit) * unit, *(n for n in sizes if n >= needed)]))


def _for_one(sizes: Array, errors: Array) -> float:
    """No law holds where a population is so small that most runs die out, so those are dropped."""
    for first in range(len(sizes)):  # any law fits the last size alone
        fits = [_by_law(sizes[first:], errors[first:], power) for power in _POWERS]
        if found := [each for each in fits if each is not None]:
            break
    needed = max(*found, sizes[first])
    smaller, largest = (Estimate.of(each * np.sign(errors[-1].mean())) for each in errors[-2:])
    fall = smaller.less(largest)
    stays = largest.mean > largest.margin(ERROR_RATE / 2) and fall.mean <= fall.margin(ERROR_RATE)
    return math.inf if needed > sizes[-1] and stays else float(needed)


def _by_law(sizes: Array, errors: Array, power: float) -> float | None:
    """Where the upper bound of a / N^p is 1, or None if the law does not fit.

    One run's variance goes as 1 / N, so the least squares are weighted by N.
    """
    count, means, shape = errors.shape[1], errors.mean(axis=1), sizes**-power
    variance, freedom = np.mean(sizes * errors.var(axis=1, ddof=1)), len(sizes) * (count - 1)
    scale = np.sum(sizes * shape**2)
    size = np.sum(sizes * shape * means) / scale
    if len(sizes) > 1:
        misfit = count * np.sum(sizes * (means - size * shape) ** 2) / (len(sizes) - 1)
        if not fdtrc(len(sizes) - 1, freedom, misfit / max(variance, 1e-24)) > _MISFIT:
            return None
    margin = stdtrit(freedom, 1 - ERROR_RATE) * math.sqrt(variance / scale / count)
    return float((abs(size) + margin) ** (1 / power))
