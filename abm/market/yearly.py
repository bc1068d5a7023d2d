"""The market under yearly counts: each 1 January, people draw how many partners they want."""

import numpy as np

from abm.events.counting import column_of
from abm.market.flows import Flows, total_flow
from abm.market.matching import Matching, match
from abm.market.sampling import Pools, empty_pools, gather
from abm.state import streams
from abm.state.arrays import BOTH_EXPOSED, NOBODY, ROWS, Partnerships, People
from abm.state.links import next_of
from abm.state.memory import sparse_table
from abm.state.prefetch import prefetch
from abm.state.records import Key
from abm.state.streams import branch, uniform
from abm.state.tables import Factors, factor, packed
from abm.world import World
from agegap_core.compiled import helper, kernel
from agegap_core.history import ratio
from agegap_core.scenario.tables import FEMALE, MALE, SEXES
from agegap_core.types import Array, Integers

_MOST_SOUGHT = 255  # by one person in a year
_BATCH = 64  # couples that are chosen before any is joined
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


@helper
def _kept(people: People, partnerships: Partnerships, row: int, type_: int) -> int:
    """How many partners of one type someone has."""
    if not partnerships.types.several:
        return int(np.int64(people.rows[row].partners))
    count, slot = 0, people.rows[row].first_partnership
    while slot != NOBODY:
        count += partnerships.rows[slot].type == type_
        slot = next_of(partnerships.rows[slot], row)
    return count


@kernel
def _draw_demand(
    people: People,
    partnerships: Partnerships,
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
                kept = _kept(people, partnerships, row, type_)
                wanted[np.uint32(row)] = sought = max(0, count - kept)
                total += sought
            demand[pool, cell] = total


@kernel
def _list_sought(pools: Pools, wanted: Integers, copies: Array, key: Key, sought: Pools) -> None:
    """Make pools in which each partner sought stands `copies[pool, cell]` times, on average."""
    for pool in range(len(pools.first)):
        place = 0
        for cell in range(pools.first.shape[1]):
            first, each = pools.first[pool, cell], copies[pool, cell]
            sought.first[pool, cell], part = place, each - int(each)
            for row in pools.members[pool, first : first + pools.size[pool, cell]]:
                entries = int(np.int64(wanted[row])) * int(each)
                if part:
                    entries += (uniform(key, 256 * row) < part) & (wanted[row] > 0)
                    for later in range(1, wanted[row]):
                        entries += uniform(key, 256 * row + later) < part
                # Two entries are always written, and the next member overwrites what is too many:
                # that spares the processor a guess for nearly everyone.
                sought.members[pool, place] = sought.members[pool, place + 1] = row
                for entry in range(2, entries):
                    sought.members[pool, place + entry] = row
                place += entries
            sought.size[pool, cell] = sought.left[pool, cell] = place - sought.first[pool, cell]


class YearlyMarket:
    """Partners are sampled from lists in which people stand once for each that they seek.

    Attributes:
        supply: Once set to zeros [group, cell], it adds up what partners are got for: those that
            are sought, or under one-way exposure the people who can be picked.
    """

    def __init__(self, world: World, type_: int, flows: Flows) -> None:
        self._world, self._index, self.flows = world, type_, flows
        self.formation = world.inputs.types[type_].formation
        self._members: Integers = np.empty((0, 0), np.int32)
        self.supply: Array | None = None

    def _gather(self, *, everyone: bool) -> Pools:
        people, born = self._world.people, self._world.time - self.flows.youngest
        if self._members.shape[1] < len(people.rows):
            self._members = sparse_table(2 * people.classes + 1, len(people.rows))
        return gather(people, self._members, born, len(self.flows.ages), everyone=everyone)

    def plan(self) -> list[Matching]:
        """Draw this year's counts, and set the flows."""
        world, flows, balance = self._world, self.flows, self.formation.balance
        flows.enter_year(time := world.time)
        pools = self._gather(everyone=False)
        wanted, demand = self._draw_demand(pools, time)
        totals, heads = demand.sum(axis=1), pools.size.reshape(demand.shape).astype(float)
        flows.count(
            world.counts.events[column_of(world.inputs, "wanted_partners", self._index)], totals
        )
        if balance == "none":
            sought = self._sought(pools, wanted, demand, np.ones(demand.shape), time)
            everyone = self._gather(everyone=True)
            if self.supply is not None:
                self.supply += everyone.size
            hers, his = (
                total_flow(flows.led(totals, sex, heads), totals)[None, None] for sex in SEXES
            )
            return [
                Matching(sought, everyone, packed(hers), self._index, time, 1 << FEMALE),
                Matching(everyone, sought, packed(his), self._index, time, 1 << MALE),
            ]
        if self.supply is not None:
            self.supply += demand.reshape(self.supply.shape)
        split = flows.split(total_flow(flows.led(totals, balance, heads), totals), demand, heads)
        # Where more are got than wanted, the list is enlarged first: going through it twice would
        # give those drawn again the oldest partners, who are matched last.
        got = np.array([split.sum(axis=(1, 3)), split.sum(axis=(0, 2))])
        sought = self._sought(pools, wanted, demand, np.maximum(ratio(got, demand), 1), time)
        return [Matching(sought, sought, split, self._index, time, BOTH_EXPOSED)]

    def match(self, plan: Matching) -> None:
        """Form the planned partnerships."""
        world = self._world
        world.reserve_partnerships(int(plan.flows.sum()) + len(plan.flows) ** 2 + 1)
        match(
            world.people,
            world.partnerships,
            world.pair_rates,
            world.durations,
            world.counts,
            world.keys,
            world.occasion(streams.MATCHING, plan.time, 4 * self._index + plan.exposes),
            plan,
            np.empty((_BATCH, 2), np.int64),
        )

    def _draw_demand(self, pools: Pools, time: float) -> tuple[Integers, Array]:
        """The new partners that each row wants, and their sums by [sex, class, cell]."""
        world, flows = self._world, self.flows
        wanted, demand = np.empty(world.people.totals[ROWS], np.uint8), np.zeros(pools.size.shape)
        at_most = self.formation.count_chances[flows.year][:, :, flows.ages, :-1].cumsum(axis=3)
        _draw_demand(
            world.people,
            world.partnerships,
            world.weights,
            self._index,
            pools,
            np.ascontiguousarray(at_most.reshape(*demand.shape, -1)),
            self.formation.weighted,
            world.occasion(streams.COUNTS, time, 2 * self._index + 1),
            time,
            wanted,
            demand,
        )
        return wanted, demand.reshape(2, -1, len(flows.ages))

    def _sought(
        self, pools: Pools, wanted: Integers, demand: Array, copies: Array, time: float
    ) -> Pools:
        groups, cells = pools.size.shape
        longest = int((np.ceil(copies) * demand).sum(axis=2).max())
        sought = empty_pools(np.empty((groups, longest + 2), np.int32), groups, cells)
        key = self._world.occasion(streams.COUNTS, time, 2 * self._index)
        _list_sought(pools, wanted, copies.reshape(groups, cells), key, sought)
        return sought
