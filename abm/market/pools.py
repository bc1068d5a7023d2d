"""Kernels that list who is seeking a partner, by sex, class and cell of age, and draw from them."""

from typing import NamedTuple

import numpy as np

from abm.state.arrays import NOBODY, ROWS, Partnerships, People
from abm.state.eligibility import free_group, is_barred, is_partnered, was_barred
from abm.state.housekeeping import first_born_after
from abm.state.links import partners_at
from abm.state.prefetch import prefetch
from abm.state.records import Key
from abm.state.streams import uniform
from abm.state.tables import Factors, factor
from agegap_core.compiled import helper, kernel
from agegap_core.types import Array, Integers

_BUSY = 1 << 30  # added to the row of a member who has an event within the step
_TRIES_FOR_AN_OVERLAP = 24  # in a small cell, nobody may have a partner at the very moment


class Pools(NamedTuple):
    """Rows of people. There is a pool for each group of sex and class; the youngest cell is 0."""

    members: Integers  # [pool, place]; the last pool takes those who are left out
    first: Integers  # where a cell's members begin, [pool, cell]
    size: Integers  # how many it has
    left: Integers  # how many of them can still be drawn
    partnered: Array  # the share of its demand that comes from those with a partner
    highest: Array  # the highest factor on `partners` among its members' health states
    pairing: Array  # the share of its members who seek a partner in this round, before factors


class Choosing(NamedTuple):
    """What makes one member of a cell likelier to be drawn than another."""

    barring: int  # bits of a standing that rule someone out
    concurrency: float  # factor for having a partner; where that would be 0, `barring` serves
    exclusive: bool  # whether taking this partner rules out another
    by_health: bool  # whether health states have factors
    type: int
    capped: bool
    freeing: int  # bits whose loss brings someone back to seeking in full; 0 if there are none
    rechecks: bool  # whether a standing can change, other than by leaving the pool, in a round


def empty_pools(members: Integers, groups: int, cells: int) -> Pools:
    """Pools that keep their members in the given array."""
    first, size, left = np.zeros((3, groups, cells), np.int64)
    return Pools(members, first, size, left, *np.zeros((3, groups, cells)))


@helper
def row_of(member: int) -> int:
    """The row of a pool's member."""
    return member & (_BUSY - 1)


@helper
def is_busy(member: int) -> bool:
    """Whether a member has an event within the step, which may be their death or their debut."""
    return member >= _BUSY


@helper
def _cell_end(people: People, youngest_birth: float, width: float, cell: int) -> int:
    return first_born_after(people.rows, people.totals[ROWS], youngest_birth - cell * width)


@kernel
def gather(
    people: People,
    pools: Pools,
    barring: int,
    everyone: bool,
    filled: Integers,
    block: Integers,
    youngest_birth: float,
    width: float,
    stop: float,
) -> None:
    """List those who are not barred and are past debut; with `everyone`, before it too.

    The busy, who have an event before `stop`, are marked, which spares looking up the others. They
    are listed before debut too, as it may be that event. `filled` and `block` [2, row] are scratch.
    """
    spare, cells = pools.first.shape
    filled[:], limit, pool_of, member = 0, np.float32(stop), block[0], block[1]
    start = _cell_end(people, youngest_birth, width, cells)
    for cell in range(cells - 1, -1, -1):
        end = _cell_end(people, youngest_birth, width, cell)
        for pool in range(spare):
            pools.first[pool, cell] = filled[pool]
        # This is the engine's hottest loop. Its first half stands apart so that it is vectorised,
        # and unsigned indices spare the second a test for negative ones.
        for first in range(start, end, len(member)):
            count, filled[spare] = min(len(member), end - first), 0
            due, standing = people.due[first:], people.eligibility[first:]
            for index in range(count):
                busy = due[index] < limit
                pool_of[index] = min(free_group(standing[index], barring, busy | everyone), spare)
                member[index] = first + index + _BUSY * busy
            for index in range(count):
                own = np.uint32(pool_of[index])
                place = filled[own]
                pools.members[own, np.uint64(place)], filled[own] = member[index], place + 1
        for pool in range(spare):
            pools.size[pool, cell] = pools.left[pool, cell] = filled[pool] - pools.first[pool, cell]
        start = end


@kernel
def count_partnered(people: People, pools: Pools, counts: Array) -> None:
    """How many members have a partner, [pool, cell]: all of `weigh` that most markets need."""
    for cell in range(pools.first.shape[1]):
        for pool in range(len(pools.first)):
            first, count = pools.first[pool, cell], 0
            for member in pools.members[pool, first : first + pools.size[pool, cell]]:
                count += is_partnered(people, np.uint32(row_of(member)))
            counts[pool, cell] = count


@kernel
def weigh(
    people: People,
    factors: Factors,
    pools: Pools,
    choosing: Choosing,
    start: float,
    stop: float,
    weights: Array,
    present: Array,
) -> None:
    """Sum the factors on members' demand into `weights`, and fill in what `draw` needs of them.

    `present` gets the same sums times the years for which each member is alive and past debut.
    """
    for pool in range(len(pools.first)):
        for cell in range(pools.first.shape[1]):
            first = pools.first[pool, cell]
            total = partnered = highest = absent = 0.0
            for member in pools.members[pool, first : first + pools.size[pool, cell]]:
                row, weight = row_of(member), 1.0
                person, has_partner = people.rows[row], is_partnered(people, row)
                if choosing.by_health:
                    weight = factor(factors, choosing.type, person, start)
                    highest = max(highest, weight)
                weight *= choosing.concurrency if has_partner else 1.0
                total += weight
                partnered += weight * has_partner
                if is_busy(member):
                    there = min(stop, person.death) - max(start, person.debut)
                    absent += weight * (stop - start - max(there, 0.0))
            weights[pool, cell], present[pool, cell] = total, total * (stop - start) - absent
            pools.partnered[pool, cell] = partnered / total if total else 0.0
            pools.highest[pool, cell] = highest


@helper
def _take_out(pools: Pools, pool: int, cell: int, place: int) -> None:
    pools.left[pool, cell] -= 1
    last, members = pools.first[pool, cell] + pools.left[pool, cell], pools.members[pool]
    members[place], members[last] = members[last], members[place]


@helper
def _sits_out(people: People, choosing: Choosing, row: int, pairing: float, draw: float) -> bool:
    """Whether someone is passed over, in favour of those who were freed since the last round.

    The freed have already waited half a span, on average, in which no list had them. Asking them
    half as often again gives waits for a partner the variance that they have in continuous time,
    and leaves the mean as it is. The term in `pairing` allows for drawing without replacement.
    """
    return draw < min(1 / 3 + pairing / 2, 0.6) and not was_barred(people, row, choosing.freeing)


@helper
def draw(
    people: People,
    partnerships: Partnerships,
    factors: Factors,
    pools: Pools,
    choosing: Choosing,
    key: Key,
    pool: int,
    cell: int,
    time: float,
    once: bool,
) -> int:
    """Draw a member of a cell in proportion to their factors, or NOBODY. `once` takes them out.

    Whether they have a partner already is settled first, from the shares that set the flow.
    Otherwise the partnered would get more and more of it, as a round uses up the single. They
    must still have that partner at `time`, or too few partnerships would overlap.
    """
    graded = choosing.concurrency != 1
    partnered = graded and uniform(key, 0) < pools.partnered[pool, cell]
    pairing = pools.pairing[pool, cell]
    favours = choosing.freeing != 0 and (choosing.capped or not partnered)
    for trial in range(32 + 8 * pools.size[pool, cell]):
        if pools.left[pool, cell] == 0:
            break
        spot = uniform(key, 2 * trial + 1) * pools.left[pool, cell]  # its fraction is a second draw
        place = pools.first[pool, cell] + int(spot)
        member = pools.members[pool, place]
        row = row_of(member)
        if favours and _sits_out(people, choosing, row, pairing, spot - int(spot)):
            continue
        prefetch(people.rows, row)
        prefetch(people.eligibility, row)
        barred = choosing.rechecks and is_barred(people, row, choosing.barring)
        chosen = asked = not barred and not (graded and is_partnered(people, row) != partnered)
        if asked and partnered and trial < _TRIES_FOR_AN_OVERLAP:
            chosen = asked = partners_at(partnerships, people.rows[row], time) > 0
        if asked and choosing.by_health:
            person = people.rows[row]
            weight = factor(factors, choosing.type, person, time)
            # The keen are more often newly freed, and would otherwise gain from that.
            weight *= 1 - min(pairing * weight, 1.0) / 2 * favours
            chosen = uniform(key, 2 * trial + 2) * pools.highest[pool, cell] < weight
        # Those who decline go too, or the less keen would be asked again as the keen ran out.
        if barred or (asked and (once or choosing.exclusive)):
            _take_out(pools, pool, cell, place)
        if chosen:
            return int(member)
    return NOBODY
