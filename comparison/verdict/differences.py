"""Which difference is the largest, and which shows first."""

from collections.abc import Sequence

import numpy as np

from agegap_core.types import Record
from comparison.verdict.checks import AGREE, DISAGREE, ERROR_RATE, Check, Estimate
from comparison.verdict.references import Reference
from comparison.verdict.replicates import Epidemics


def worst(checks: Sequence[Check]) -> Check | None:
    """The check furthest out, among those that clearly differ and do not agree."""
    differing = [check for check in checks if check.differs and check.verdict != AGREE]
    return max(
        differing,
        key=lambda c: (c.verdict == DISAGREE, abs(c.agents - c.continuum) / c.tolerance),
        default=None,
    )


def first_to_part(reference: Reference, epidemics: Epidemics) -> list[Record]:
    """Each measure that is ever clearly half a tolerance out in one year, the earliest first."""
    yearly, found = list(reference.yearly()), {}
    mean = epidemics.runs.mean
    for name, year, criterion in yearly:
        if name in found:
            continue
        values = np.array([criterion.of(history) for history in epidemics.histories])
        least_sd = criterion.least_sd(mean, epidemics.weight)
        gap = Estimate.of(values, least_sd).less(criterion.expected)
        if abs(gap.mean) > max(gap.margin(ERROR_RATE / 2 / len(yearly)), criterion.tolerance / 2):
            found[name] = year, -abs(gap.mean) / criterion.tolerance
    return [{"name": name, "year": found[name][0]} for name in sorted(found, key=found.__getitem__)]
