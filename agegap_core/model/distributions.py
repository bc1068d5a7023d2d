"""The distributions that scenarios name: debut ages, yearly counts and partnership lengths."""

import math
from functools import cache

import numpy as np
from scipy import special
from scipy.optimize.elementwise import find_root

from agegap_core.types import Array, Integers

MOST_PARTNERS = 100

# Coale and McNeil's standard schedule, scaled to unit standard deviation.
_SHAPE, _RATE = 1.145 / 1.896, 1.896


def not_yet_active(ages: Array, median: Array, sd: Array) -> Array:
    """Coale-McNeil survivor function: the share who have not had sex by each age."""
    at_median = special.gammaincinv(_SHAPE, 0.5)
    exponent = np.clip(-_RATE * (ages - median) / sd, -600, 50)
    return np.asarray(special.gammainc(_SHAPE, at_median * np.exp(exponent)))


def count_chances(mean: Array, sd: Array | None) -> Array:
    """Chances of 0, 1, 2, ... partners along a new last axis, with exactly the given mean.

    Without `sd` the count is Poisson. With it, the count is a normal rounded to whole numbers,
    negative ones counting as 0, and centred so that the mean survives the rounding.
    """
    both = mean + 1j * (0 if sd is None else sd)
    distinct, position = np.unique(both, return_inverse=True)
    means = distinct.real[:, None].astype(float)
    spreads = np.maximum(distinct.imag, 0.05)[:, None]
    reach = means + 7 * (np.sqrt(means) + 0.3 if sd is None else spreads)
    counts = np.arange(min(MOST_PARTNERS, math.ceil(reach.max()) + 1))
    if sd is None:
        above = special.pdtrc(counts, means)
    else:
        above = _rounded_normal_tail(counts, means, spreads)
    above = np.where(means > 0, above, 0.0)
    above = above[:, : max(1, np.count_nonzero(above.max(axis=0) > 1e-7))]
    chances = -np.diff(above, prepend=1.0, append=0.0)
    return chances[position.reshape(mean.shape)]


def _rounded_normal_tail(counts: Integers, means: Array, spreads: Array) -> Array:
    """The chance of exceeding each count, [mean, count], for the centres that give those means."""

    def tail(centre: Array, spread: Array) -> Array:
        return np.asarray(special.ndtr((centre[..., None] - counts - 0.5) / spread[..., None]))

    def excess(centre: Array, mean: Array, spread: Array) -> Array:
        return np.asarray(tail(centre, spread).sum(axis=-1) - mean)

    # Nothing as small as this outlasts the cut in `count_chances`, and 0 has no finite centre.
    mean, spread = np.maximum(means[:, 0], 1e-12), spreads[:, 0]
    bracket = -9 * spread, mean + 1 + 8 * spread
    found = find_root(excess, bracket, args=(mean, spread), tolerances={"xatol": 1e-12})
    if not found.success.all():
        raise RuntimeError(f"no count was found with a mean of {mean[~found.success][0]:g}")
    return tail(found.x, spread)


def _lengths(name: str, shape: float) -> tuple[Array, Array]:
    """Rising lengths with a mean of 1, and the chance of each."""
    normal = np.linspace(-8, 8, 801)
    weights = np.exp(-(normal**2) / 2)
    if name == "weibull":
        lengths = (-special.log_ndtr(-normal)) ** (1 / shape) / math.gamma(1 + 1 / shape)
    else:
        lengths = np.exp(shape * normal - shape**2 / 2)
    return lengths, weights / weights.sum()


@cache
def burn_in_time(name: str, shape: float | None) -> float:
    """Mean lengths until a network lacks as little as an exponential one does after five."""
    if shape is None:
        return 5.0
    lengths, chances = _lengths(name, shape)
    still_to_come = np.maximum(lengths - lengths[:, None], 0) @ chances / (lengths @ chances)
    return max(5.0, float(lengths[np.argmax(still_to_come <= math.exp(-5))]))


@cache
def _log_survival_curve(name: str, shape: float) -> tuple[Array, Array]:
    lengths, chances = _lengths(name, shape)
    doses = np.geomspace(1e-8, 1e8, 1601)
    risks = -np.expm1(-doses[:, None] * lengths) @ chances
    return np.log(doses), np.log(risks)


def partnership_risk(dose: Array, name: str, shape: float | None) -> Array:
    """Chance of infection before separation, where `dose` is hazard times mean duration."""
    if name == "exponential":
        return dose / (1 + dose)
    if name == "fixed":
        return -np.expm1(-dose)
    doses, risks = _log_survival_curve(name, shape)
    return np.where(
        dose > 1e-8, np.exp(np.interp(np.log(np.maximum(dose, 1e-8)), doses, risks)), dose
    )


def dose_for_risk(risk: Array, name: str, shape: float | None) -> Array:
    """The inverse of `partnership_risk`."""
    if name == "exponential":
        return risk / (1 - risk)
    if name == "fixed":
        return -np.log1p(-risk)
    doses, risks = _log_survival_curve(name, shape)
    return np.where(
        risk > 1e-8, np.exp(np.interp(np.log(np.maximum(risk, 1e-8)), risks, doses)), risk
    )
