"""Equivalence tests with replicates as the unit."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from agegap_core.types import Array, Record

AGREE, DISAGREE, INCONCLUSIVE = "agree", "disagree", "inconclusive"
ERROR_RATE = 0.05  # of any interval missing, over all checks and all interim analyses
_MOST_ADVISED = 1e9  # replicates; no larger need is put as a number


@dataclass(frozen=True)
class Check:
    """One quantity in both engines.

    Attributes:
        low: With `high`, the interval for agents minus continuum that holds together with every
            other check's. It is cut at the tolerance once the check has shown agreement.
        tolerance: The largest difference that counts as agreement.
        replicates_needed: About how many would decide an inconclusive check.
        inner_low: With `inner_high`, the narrower interval that must lie within the tolerance.
        differs: Whether the difference is clearly not zero, even if it is within the tolerance.
        subject: What the check is about; the summary has a line for each subject.
        unit: Of its values.
    """

    name: str
    agents: float
    continuum: float
    low: float
    high: float
    tolerance: float
    verdict: str
    replicates: int
    replicates_needed: int | None
    inner_low: float = -math.inf
    inner_high: float = math.inf
    differs: bool = False
    subject: str = ""
    unit: str = ""


class Estimate(NamedTuple):
    """A mean, its standard error, and that error's degrees of freedom."""

    mean: float
    error: float = 0.0
    freedom: float = math.inf

    @classmethod
    def of(cls, values: Array, least_sd: float = 0.0) -> "Estimate":
        """From independent replicates, but for any that is NaN. One alone has an infinite error."""
        values = np.asarray(values)[~np.isnan(values)]
        count, mean = len(values), float(np.mean(values)) if len(values) else math.nan
        if count < 2:
            return cls(mean, math.inf, 1)
        return cls(mean, max(float(np.std(values, ddof=1)), least_sd) / count**0.5, count - 1)

    def less(self, other: "Estimate", factor: float = 1.0) -> "Estimate":
        """This less a multiple of an independent estimate, with Welch's degrees of freedom."""
        mean, second = self.mean - factor * other.mean, factor * other.error
        error = math.hypot(self.error, second)
        if not second or not 0 < error < math.inf:
            return Estimate(mean, error, self.freedom)
        shares = (self.error / error) ** 4 / self.freedom + (second / error) ** 4 / other.freedom
        return Estimate(mean, error, 1 / shares)

    def margin(self, tail: float) -> float:
        """How far the truth lies above the mean with a chance of `tail`; and likewise below."""
        return float(stdtrit(self.freedom, 1 - tail) * self.error) if self.error else 0.0


def half_width(values: Array, error_rate: float = ERROR_RATE, *, least_sd: float = 0.0) -> Array:
    """Half of Student's interval for the mean over the first axis; infinite for one value."""
    count = len(values)
    if count < 2:
        return np.full(np.shape(values)[1:], math.inf)
    sd = np.maximum(np.std(values, axis=0, ddof=1), least_sd)
    return np.asarray(stdtrit(count - 1, 1 - error_rate / 2) * sd / math.sqrt(count))


def judge(
    name: str,
    values: Array,
    continuum: float | Estimate,
    tolerance: float,
    error_rate: float,
    *,
    least_sd: float = 0.0,
    agree_rate: float | None = None,
    earlier: Check | None = None,
) -> Check:
    """Test whether the replicates' mean lies within a tolerance of the continuum.

    Args:
        name: The check's.
        values: One for each replicate; NaN where it had nobody in the group.
        continuum: The value to match, with its error if it is another simulation's.
        tolerance: The largest difference that counts as agreement.
        error_rate: The chance that the interval misses, on either side.
        least_sd: Noise that a replicate must have, so that identical replicates (every epidemic
            died out, say) cannot give an interval of no width.
        agree_rate: The level of the two one-sided tests of agreement; by default the interval's.
        earlier: The last interim analysis. Its bounds still hold, if `agree_rate` allows for both.
    """
    other = continuum if isinstance(continuum, Estimate) else Estimate(continuum)
    own = Estimate.of(values, least_sd)
    gap, tail = own.less(other), max(agree_rate or 0, error_rate / 2)
    inner, outer = gap.margin(tail), gap.margin(error_rate / 2)
    low, high, needed = gap.mean - outer, gap.mean + outer, None
    least, most = gap.mean - inner, gap.mean + inner
    if earlier:
        least = min(max(least, earlier.inner_low), gap.mean)
        most = max(min(most, earlier.inner_high), gap.mean)
    if -tolerance <= least and most <= tolerance:
        verdict, low, high = AGREE, max(low, -tolerance), min(high, tolerance)
    elif abs(gap.mean) - outer > tolerance:
        verdict = DISAGREE
    else:
        verdict = INCONCLUSIVE
        # A difference that is lost in the noise is planned for as none.
        size = abs(gap.mean) * (abs(gap.mean) > 2 * gap.error)
        errors = 1 + ndtri(1 - (tail if size < tolerance else error_rate / 2))
        allowed = (max(abs(tolerance - size), tolerance / 20) / errors) ** 2 - other.error**2
        if own.error**2 * len(values) < allowed * _MOST_ADVISED:
            needed = max(math.ceil(own.error**2 * len(values) / allowed + 4), len(values) + 1)
    return Check(
        *(name, own.mean, other.mean, low, high, tolerance, verdict, len(values), needed),
        inner_low=least,
        inner_high=most,
        differs=low > 0 or high < 0,
    )


def overall(checks: Iterable[Check]) -> str:
    """Disagree if any check does, agree if all do."""
    verdicts = {check.verdict for check in checks}
    return DISAGREE if DISAGREE in verdicts else INCONCLUSIVE if INCONCLUSIVE in verdicts else AGREE


def interim_sizes(most: int, *, first: int = 8, growth: float = 1.5) -> list[int]:
    """The numbers of replicates at which the checks are made, fixed before any is run."""
    counts = [min(first, most)]
    while counts[-1] < most:
        counts.append(min(2 * math.ceil(growth / 2 * counts[-1]), most))
    return counts


def in_tolerances(check: Record, low: str = "inner_low", high: str = "inner_high") -> list[float]:
    """The start, middle and end of a recorded check's interval, in units of its tolerance."""
    if math.isnan(check["agents"]):
        return [-math.inf, math.nan, math.inf]
    ends = -math.inf if check[low] is None else check[low], check["agents"] - check["continuum"]
    last = math.inf if check[high] is None else check[high]
    return [value / check["tolerance"] for value in (*ends, last)]
