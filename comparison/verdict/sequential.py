"""The error rates of checks that are made again and again, and when to give up."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from agegap_core.types import Array
from comparison.verdict.checks import ERROR_RATE, INCONCLUSIVE, Check, Estimate, judge
from comparison.verdict.criteria import Criterion

# The promise is 5%. The rest is for skewed replicates, and for an SD that is only estimated.
_FALSE_AGREEMENT = 0.03
_HOPELESS = 0.02  # a verdict less likely than this is not waited for
_FEWEST_TO_GIVE_UP = 12


def pocock_level(sizes: Sequence[int], overall: float) -> float:
    """The one-sided level to use at every interim analysis, for an error rate over them all.

    This is Pocock's (1977) boundary, by Armitage, McPherson and Rowe's (1969) recursion.
    """

    def excess(boundary: float) -> float:
        edges = np.linspace(-6, boundary, 151)
        scores, going_on = (edges[1:] + edges[:-1]) / 2, np.diff(ndtr(edges))
        for before, after in pairwise(sizes):
            kept = math.sqrt(before / after)
            below = ndtr((edges - kept * scores[:, None]) / math.sqrt(1 - kept**2))
            going_on = going_on @ np.diff(below)
        return float(1 - going_on.sum() - overall)

    return float(ndtr(-brentq(excess, 0, 5, xtol=1e-4)))


@dataclass(frozen=True)
class SequentialDesign:
    """When the checks are made, and at what levels.

    A false `agree` needs the one check that is truly outside its tolerance to pass, so it needs no
    correction for the number of checks (Berger's intersection-union principle, 1982). A false
    `disagree` can come from any check, so its error rate is split over them all (Bonferroni).

    Attributes:
        sizes: The replicates at each interim analysis; the last is the budget.
        agree_rate: The one-sided level for agreement.
        error_rate: The two-sided level of each interval.
    """

    sizes: Sequence[int]
    agree_rate: float
    error_rate: float

    @classmethod
    def of(cls, sizes: Sequence[int], checks: int) -> "SequentialDesign":
        """The plan for so many checks."""
        return cls(sizes, pocock_level(sizes, _FALSE_AGREEMENT), ERROR_RATE / checks / len(sizes))

    def judge(
        self, criterion: Criterion, values: Array, least_sd: float, earlier: Check | None = None
    ) -> Check:
        """One check at one interim analysis."""
        check = judge(
            *(criterion.name, values, criterion.expected, criterion.tolerance, self.error_rate),
            least_sd=least_sd,
            agree_rate=self.agree_rate,
            earlier=earlier,
        )
        return replace(check, subject=criterion.subject, unit=criterion.unit)

    def hopeless(
        self, checks: Sequence[Check], criteria: Sequence[Criterion], gaps: Mapping[str, Estimate]
    ) -> bool:
        """Whether the rest of the budget has almost no chance of giving a verdict."""
        undecided = [check for check in checks if check.verdict == INCONCLUSIVE]
        if not undecided or not _FEWEST_TO_GIVE_UP <= checks[0].replicates < self.sizes[-1]:
            return False
        fixed = {criterion.name: criterion.expected.error for criterion in criteria}
        chances = np.array([self._chances(c, gaps[c.name], fixed[c.name]) for c in undecided])
        return bool(max(chances[:, 0].min(), chances[:, 1].max()) < _HOPELESS)

    def _chances(self, check: Check, gap: Estimate, fixed: float) -> tuple[float, float]:
        """Of agreeing and of disagreeing once the budget is spent, given the replicates so far.

        `fixed` is the reference's own standard error, which no replicate lessens.
        """
        if math.isinf(gap.error):  # hardly any run has had anybody in this group
            return 0.0, 0.0
        done, budget, size = check.replicates, self.sizes[-1], abs(gap.mean)
        own = max(gap.error**2 - fixed**2, 1e-12 * check.tolerance**2)
        final = Estimate(0, math.sqrt(own * done / budget + fixed**2), budget - 1)
        drift = math.sqrt(own * (1 - done / budget))
        # The SD is itself uncertain, so allow that it is smaller than it seems.
        inside = check.tolerance - final.margin(self.agree_rate) * (1 - 1 / math.sqrt(done))
        agree = max(ndtr((inside - size) / drift) - ndtr((-inside - size) / drift), 0)
        beyond = check.tolerance + final.margin(self.error_rate / 2)
        # Among many checks some look far out by chance, so only a visible difference counts.
        return agree, ndtr((size - beyond) / drift) * (size > gap.margin(self.agree_rate))

    def likely_size(self, checks: Sequence[Check]) -> int:
        """The interim analysis at which these checks will probably be decided."""
        needed = max((c.replicates_needed or 0 for c in checks), default=0)
        # `replicates_needed` is enough five times in six; half of the time fewer will do. After few
        # replicates its largest value is mostly chance, so it is not believed far ahead.
        done = checks[0].replicates
        likely = min(needed / 2, 4 * done)
        return next((size for size in self.sizes if size > done and size >= likely), self.sizes[-1])
