"""Forward-reachable sets: whom an infection could reach along partnerships in order of time."""

import numpy as np
import pandas as pd

from abm.networks.periods import Period
from agegap_core.compiled import kernel
from agegap_core.types import Array, Integers, Mask

SAMPLE = 500  # people whose sets are measured
_BUDGET = 200_000_000  # partnerships looked at, which cuts the sample in a very large network


@kernel
def _spread(
    first: Integers,
    other: Integers,
    start: Array,
    end: Array,
    arrival: Array,
    queue: Integers,
    queued: Mask,
) -> None:
    """Lower `arrival` outward from `queue[0]`, revisiting anyone who is then reached sooner."""
    head, tail = 0, 1
    while head < tail:
        person = queue[head % len(queue)]
        head += 1
        now, queued[person] = arrival[person], False
        for link in range(first[person], first[person + 1]):
            partner, when = other[link], max(now, start[link])
            # A partnership is over at its end, except that a one-off contact ends as it starts.
            if (now <= start[link] or now < end[link]) and when < arrival[partner]:
                arrival[partner] = when
                if not queued[partner]:
                    queue[tail % len(queue)], queued[partner] = partner, True
                    tail += 1


class Paths:
    """The time-respecting paths of a period. At a single moment they fill the components."""

    def __init__(self, period: Period) -> None:
        ends, partnerships = period.ends().astype(np.int64), period.partnerships
        order = np.argsort(ends.ravel(), kind="stable")
        first = np.r_[0, np.bincount(ends.ravel(), minlength=len(period.people)).cumsum()]
        end = partnerships["end"].fillna(np.inf).to_numpy(float)
        if period.start == period.stop:
            end = np.full(len(partnerships), np.inf)
        start, end = np.tile([partnerships["start"].to_numpy(float), end], 2)[:, order].copy("C")
        self._links = first, ends[::-1].ravel()[order], start, end
        self._start = float(period.start)

    def arrivals(self, row: int) -> Array:
        """For each row of the period's people, when `row` first reaches them; infinite if never."""
        count = len(self._links[0]) - 1
        arrival, queue = np.full(count, np.inf), np.empty(count, np.int64)
        arrival[row], queue[0] = self._start, row
        first, other, start, end = self._links
        _spread(first, other, start, end, arrival, queue, np.zeros(count, bool))
        return arrival


def reachable_table(period: Period, seed: int) -> pd.DataFrame:
    """For a random sample of people, how many others each can reach from the period's start."""
    people, paths = period.people, Paths(period)
    affordable = max(_BUDGET // (2 * len(period.partnerships) + 1), 20)
    count = min(SAMPLE, affordable, len(people))
    rows = np.sort(np.random.default_rng(seed).choice(len(people), count, replace=False))
    reached = np.array([np.isfinite(paths.arrivals(row)).sum() - 1 for row in rows], int)
    return people.iloc[rows][["id", "sex", "age"]].assign(reached=reached).reset_index(drop=True)
