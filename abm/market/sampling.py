"""Lists of people by sex, class and cell of age, and sampling from them, for yearly partners."""

from typing import NamedTuple

import numpy as np

from abm.state.arrays import NOBODY, ROWS, People
from abm.state.eligibility import free_group
from abm.state.housekeeping import first_born_after
from agegap_core.compiled import helper, kernel
from agegap_core.types import Integers

_BLOCK = 1024  # rows that `_gather` takes at a time


class Pools(NamedTuple):
    """Rows of people. There is a pool for each group of sex and class; the youngest cell is 0."""

    members: Integers  # [pool, place]; the last pool takes those who are left out
    first: Integers  # where a cell's members begin, [pool, cell]
    size: Integers  # how many it has
    left: Integers  # how many of them can still be drawn without replacement


def empty_pools(members: Integers, groups: int, cells: int) -> Pools:
    """Pools that keep their members in the given array."""
    return Pools(members, *np.zeros((3, groups, cells), np.int64))


@kernel
def _gather(
    people: People, pools: Pools, everyone: bool, filled: Integers, block: Integers, born: float
) -> None:
    spare, cells = pools.first.shape
    start = first_born_after(people.rows, people.totals[ROWS], born - cells)
    for cell in range(cells - 1, -1, -1):
        end = first_born_after(people.rows, people.totals[ROWS], born - cell)
        for pool in range(spare):
            pools.first[pool, cell] = filled[pool]
        # The first half stands apart so that it is vectorised, and unsigned indices spare the
        # second a test for negative ones.
        for first in range(start, end, len(block)):
            count, filled[spare] = min(len(block), end - first), 0
            codes = people.eligibility[first:]
            for index in range(count):
                block[index] = min(free_group(codes[index], 0, everyone), spare)
            for index in range(count):
                own = np.uint32(block[index])
                place = filled[own]
                pools.members[own, np.uint64(place)], filled[own] = first + index, place + 1
        for pool in range(spare):
            pools.size[pool, cell] = pools.left[pool, cell] = filled[pool] - pools.first[pool, cell]
        start = end


def gather(people: People, members: Integers, born: float, ages: int, *, everyone: bool) -> Pools:
    """List those who are past debut, or `everyone`, by years of age from those `born` then."""
    pools, filled = empty_pools(members, len(members) - 1, ages), np.zeros(len(members), np.int64)
    _gather(people, pools, everyone, filled, np.empty(_BLOCK, np.int32), born)
    return pools


@helper
def draw_member(pools: Pools, pool: int, cell: int, draw: float, replace: bool) -> int:
    """One of a cell's members, or NOBODY. Without `replace`, all go before any repeats."""
    if pools.left[pool, cell] == 0:
        pools.left[pool, cell] = pools.size[pool, cell]
    if pools.left[pool, cell] == 0:
        return NOBODY
    members, first = pools.members[pool], pools.first[pool, cell]
    place = first + int(draw * pools.left[pool, cell])
    member = members[place]
    if not replace:
        pools.left[pool, cell] -= 1
        last = first + pools.left[pool, cell]
        members[place], members[last] = members[last], member
    return int(np.int64(member))
