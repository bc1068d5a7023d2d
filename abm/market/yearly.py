"""The market under yearly counts: each 1 January, people draw how many partners they want."""

import numpy as np

from abm.market.market import Market, Plan
from abm.market.pools import Pools, empty_pools
from abm.state import streams
from abm.state.arrays import ROWS, People
from abm.state.prefetch import prefetch
from abm.state.records import Key
from abm.state.streams import branch, uniform
from abm.state.tables import Factors, factor
from agegap_core.compiled import helper, kernel
from agegap_core.history import ratio
from agegap_core.scenario.tables import FEMALE, MALE
from agegap_core.types import Array, Integers

_MOST_SOUGHT = 255  # by one person in a year
_USUAL_COUNTS = 4  # few draw more, so the chances of more are seldom read


@helper
def draw_count(at_most: Array, draw: float) -> int:
    """A yearly count, from the chances of each count or fewer."""
    count = 0
    for index in range(min(len(at_most), _USUAL_COUNTS)):
        count += draw > at_most[np.uint32(index)]
    if count == _USUAL_COUNTS:
        for chance in at_most[count:]:
            count += draw > chance
    return count


@helper
def scale_count(key: Key, count: int, weight: float) -> int:
    """A count times a state's weight, rounded at random."""
    return min(int(count * weight + uniform(key, 0)), _MOST_SOUGHT)


@kernel
def _draw_demand(
    people: People,
    factors: Factors,
    type_: int,
    pools: Pools,
    at_most: Array,
    by_health: bool,
    stream: Key,
    time: float,
    wanted: Integers,
    demand: Array,
) -> None:
    """Draw this year's partner counts; what people want is that less the partners they kept.

    `at_most` is [pool, cell, count], and `demand` gets the sums by [pool, cell].
    """
    for pool in range(len(pools.first)):
        for cell in range(pools.first.shape[1]):
            first, total, chances = pools.first[pool, cell], 0, at_most[pool, cell]
            members = pools.members[pool, first : first + pools.size[pool, cell]]
            for index, row in enumerate(members):
                prefetch(people.rows, members[min(index + 16, len(members) - 1)])
                person = people.rows[np.uint32(row)]
                count = draw_count(chances, uniform(stream, person.id))
                if by_health:
                    key = branch(stream, person.id)
                    count = scale_count(key, count, factor(factors, type_, person, time))
                wanted[np.uint32(row)] = sought = max(0, count - person.partners)
                total += sought
            demand[pool, cell] = total


@kernel
def _build_decks(pools: Pools, wanted: Integers, copies: Array, key: Key, decks: Pools) -> None:
    """Make decks in which each partner sought stands `copies[pool, cell]` times, on average."""
    for pool in range(len(pools.first)):
        place = 0
        for cell in range(pools.first.shape[1]):
            first, each = pools.first[pool, cell], copies[pool, cell]
            decks.first[pool, cell], part = place, each - int(each)
            for row in pools.members[pool, first : first + pools.size[pool, cell]]:
                cards = int(np.int64(wanted[row])) * int(each)
                if part:
                    cards += (uniform(key, 256 * row) < part) & (wanted[row] > 0)
                    for sought in range(1, wanted[row]):
                        cards += uniform(key, 256 * row + sought) < part
                # Two cards are always written, and the next member overwrites what is too many:
                # that spares the processor a guess for nearly everyone.
                decks.members[pool, place] = decks.members[pool, place + 1] = row
                for card in range(2, cards):
                    decks.members[pool, place + card] = row
                place += cards
            decks.size[pool, cell] = decks.left[pool, cell] = place - decks.first[pool, cell]


class YearlyMarket(Market):
    """Partners are dealt from decks, in which people stand once for each partner that they seek."""

    def plan(self, start: float, stop: float) -> list[Plan]:
        """See `Market`."""
        if start % 1:
            return []
        flows, balance = self.flows, self.formation.balance
        flows.enter_year(start)
        pools = self._gather(start)
        wanted, demand = self._draw_demand(pools, start)
        totals, people = demand.sum(axis=1), pools.size.reshape(demand.shape).sum(axis=1)
        self._note_demand(totals)
        if balance == "none":
            decks = self._decks(pools, wanted, demand, np.ones(demand.shape), start)
            everyone = self._gather(start, everyone=True)
            if self.supply is not None:
                self.supply += everyone.size
            hers, his = (flows.balance(totals, s, people)[None, None] for s in ("female", "male"))
            return [
                Plan(decks, everyone, hers, start, 0.0, exposes=1 << FEMALE),
                Plan(everyone, decks, his, start, 0.0, exposes=1 << MALE),
            ]
        if self.supply is not None:
            self.supply += demand.reshape(self.supply.shape)
        heads = pools.size.reshape(demand.shape).astype(float)
        split = flows.split(flows.balance(totals, balance, people), demand, heads)
        # Where more are got than wanted, the deck is enlarged first: dealing it twice would
        # give those drawn again the oldest partners, who are matched last.
        got = np.array([split.sum(axis=(1, 3)), split.sum(axis=(0, 2))])
        decks = self._decks(pools, wanted, demand, np.maximum(ratio(got, demand), 1), start)
        return [Plan(decks, decks, split, start, 0.0)]

    def _draw_demand(self, pools: Pools, time: float) -> tuple[Integers, Array]:
        """The new partners that each row wants, and their sums by [sex, class, cell]."""
        world, flows = self._world, self.flows
        wanted, demand = np.empty(world.people.totals[ROWS], np.uint8), np.zeros(pools.size.shape)
        at_most = self.formation.count_chances[flows.year][:, :, flows.ages, :-1].cumsum(axis=3)
        _draw_demand(
            world.people,
            world.weights,
            self._index,
            pools,
            np.ascontiguousarray(at_most.reshape(*demand.shape, -1)),
            self.formation.weighted,
            world.occasion(streams.COUNTS, time, 1),
            time,
            wanted,
            demand,
        )
        return wanted, demand.reshape(2, -1, len(flows.ages))

    def _decks(
        self, pools: Pools, wanted: Integers, demand: Array, copies: Array, time: float
    ) -> Pools:
        groups, cells = pools.size.shape
        longest = int((np.ceil(copies) * demand).sum(axis=2).max())
        decks = empty_pools(np.empty((groups, longest + 2), np.int32), groups, cells)
        key = self._world.occasion(streams.COUNTS, time)
        _build_decks(pools, wanted, copies.reshape(groups, cells), key, decks)
        return decks
