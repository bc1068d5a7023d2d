"""Estimates from runs on common random numbers, each with its 95% interval."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, stdtrit

from agegap_core.types import Array
from comparison.verdict.checks import ERROR_RATE, half_width


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval, which is NaN for a single run.

    Attributes:
        variance_saved: For a difference, the share of independent runs' variance that pairing
            removes.
    """

    value: float
    low: float = math.nan
    high: float = math.nan
    variance_saved: float = math.nan


def _around(value: float, half: float, saved: float = math.nan) -> Estimate:
    half = float(half) if math.isfinite(half) else math.nan
    return Estimate(float(value), float(value - half), float(value + half), saved)


def mean(values: Array) -> Estimate:
    """The mean over runs, with Student's interval."""
    return _around(values.mean(), float(half_width(values)))


def difference(first: Array, second: Array) -> Estimate:
    """The mean of `first - second` over pairs of runs, with Student's interval."""
    apart = float(first.var() + second.var())
    saved = 1 - float((first - second).var()) / apart if apart else math.nan
    return _around((first - second).mean(), float(half_width(first - second)), saved)


def share_averted(baseline: Array, arm: Array) -> Estimate:
    """One less the ratio of the means, with the delta method's interval."""
    if not baseline.any():
        return Estimate(math.nan)
    kept = arm.mean() / baseline.mean()
    return _around(1 - kept, float(half_width(arm - kept * baseline)) / baseline.mean())


def cost_per_unit(costs: Array, averted: Array) -> Estimate:
    """The ratio of two means over pairs of runs, with Fieller's interval.

    There is no ratio unless something is averted, and no interval unless that is clear.
    """
    count, cost, gain = len(costs), costs.mean(), averted.mean()
    if not gain > 0:
        return Estimate(math.nan)
    if not gain > half_width(averted):
        return Estimate(float(cost / gain))
    spread = np.cov(costs, averted) * stdtrit(count - 1, 1 - ERROR_RATE / 2) ** 2 / count
    a, b, c = gain**2 - spread[1, 1], cost * gain - spread[0, 1], cost**2 - spread[0, 0]
    root = math.sqrt(max(b * b - a * c, 0))
    return Estimate(float(cost / gain), float((b - root) / a), float((b + root) / a))


def proportion(count: int, total: int) -> Estimate:
    """A share of runs, with Clopper and Pearson's exact interval."""
    low = betaincinv(count, total - count + 1, ERROR_RATE / 2) if count else 0
    high = betaincinv(count + 1, total - count, 1 - ERROR_RATE / 2) if count < total else 1
    return Estimate(count / total, float(low), float(high))


def jackknife(statistic: Callable[[Array], float], groups: Array) -> Estimate:
    """A statistic of counts summed over groups, with the interval from leaving each one out."""
    total, count = groups.sum(axis=0), len(groups)
    if count < 2:
        return Estimate(statistic(total))
    without = [statistic(np.delete(groups, group, axis=0).sum(axis=0)) for group in range(count)]
    error = np.std(without) * math.sqrt(count - 1)
    return _around(statistic(total), stdtrit(count - 1, 1 - ERROR_RATE / 2) * error)
