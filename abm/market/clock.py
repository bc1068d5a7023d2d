"""The spans of time that a step is played in."""

from collections.abc import Iterator
from itertools import pairwise

from agegap_core.model.constants import REVIEWS_PER_YEAR


def spans(step: int, steps_per_year: int) -> Iterator[tuple[float, float]]:
    """A step's start and stop, cut at each review."""
    parts = steps_per_year * REVIEWS_PER_YEAR
    first, last = step * REVIEWS_PER_YEAR, (step + 1) * REVIEWS_PER_YEAR
    return pairwise(
        p / parts for p in range(first, last + 1) if p in (first, last) or p % steps_per_year == 0
    )
