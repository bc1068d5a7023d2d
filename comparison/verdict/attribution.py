"""What an experiment shows about a suspect, from the difference before it and after."""

import math
from collections.abc import Sequence

from agegap_core.types import Record
from comparison.verdict.checks import ERROR_RATE, Estimate

EXPLAINS, RULED_OUT, OPEN, NOT_RUN = "explains", "ruled out", "open", "not run"
UNEXPLAINED = "unexplained"
_NEGLIGIBLE, _MOST_HIDDEN = 0.1, 0.25  # shares of the difference


def outcome_of(before: Estimate, after: Estimate, reach: float, *, rerun: bool = True) -> str:
    """Whether a suspect explains a difference, is ruled out, or is left open.

    The difference was picked as the largest of many, so some of it goes by chance. To count as
    explained it must halve, and have fallen by a third beyond doubt. A suspect is ruled out if
    it shows no effect, and could hide no more than a quarter of the difference.

    Args:
        before: The agents less the reference.
        after: Likewise, in the experiment.
        reach: The least share of its own error that the experiment takes away from the suspect.
            Four times the agents only halve a bias of 1/sqrt(N). With 0, nothing is ruled out.
        rerun: Whether the agents were run again. If not, the change has no noise.
    """
    change = after.less(before) if rerun else Estimate(after.mean - before.mean)
    before, after = (each._replace(mean=abs(each.mean)) for each in (before, after))
    over_two_thirds = after.less(before, 2 / 3)
    beyond_doubt = not rerun or over_two_thirds.mean + over_two_thirds.margin(ERROR_RATE) < 0
    if after.mean < before.mean / 2 and beyond_doubt:
        return EXPLAINS
    moved, whole = abs(change.mean), reach * before.mean
    unseen = moved < max(change.margin(ERROR_RATE / 2), _NEGLIGIBLE * whole)
    bounded = moved + change.margin(ERROR_RATE) < _MOST_HIDDEN * whole
    return RULED_OUT if unseen and bounded else OPEN


def row(suspect: str, change: str, before: Estimate, after: Estimate | None, found: str) -> Record:
    """One experiment, as the result lists it."""
    after = after or Estimate(math.nan)
    margin = after.margin(ERROR_RATE / 2)
    ends = {"low": after.mean - margin, "high": after.mean + margin}
    sizes = {"before": before.mean, "after": after.mean, **ends}
    return {"cause": suspect, "change": change, **sizes, "outcome": found}


def suspects(experiments: Sequence[Record], *outcomes: str) -> list[str]:
    """Those for which some experiment had one of these outcomes."""
    return list(dict.fromkeys(each["cause"] for each in experiments if each["outcome"] in outcomes))


def cause(experiments: Sequence[Record]) -> str:
    """What the experiments showed, and nothing else."""
    return " and ".join(suspects(experiments, EXPLAINS)) or UNEXPLAINED
