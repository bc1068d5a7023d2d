"""The spans of time that a step is played in."""

import math
from collections.abc import Iterator
from itertools import pairwise

from abm.market.markets import Markets
from agegap_core.model.constants import REVIEWS_PER_YEAR


def spans(step: int, steps_per_year: int, markets: Markets) -> Iterator[tuple[float, float]]:
    """Cut a step at each quarter of a year, and further where partners turn over quickly."""
    parts = steps_per_year * REVIEWS_PER_YEAR
    first, last = step * REVIEWS_PER_YEAR, (step + 1) * REVIEWS_PER_YEAR
    cuts = [
        p / parts for p in range(first, last + 1) if p in (first, last) or p % steps_per_year == 0
    ]
    for start, stop in pairwise(cuts):
        longest = markets.longest_span(start)
        pieces = max(1, math.ceil((stop - start) / longest - 1e-9))
        yield from pairwise([start + (stop - start) * p / pieces for p in range(pieces)] + [stop])
