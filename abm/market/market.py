"""One type's partner market: who wants a partner, and the matching that results."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from abm.events.counting import column_of
from abm.events.separation import pack_durations
from abm.market.flows import Flows
from abm.market.matching import COUPLE, Round, match
from abm.market.pools import Choosing, Pools, count_partnered, empty_pools, gather, weigh
from abm.state import eligibility, streams
from abm.state.arrays import BOTH_EXPOSED, NOBODY
from abm.state.memory import sparse_table
from abm.state.records import as_rows
from abm.state.tables import packed
from abm.world import World
from agegap_core.history import ratio
from agegap_core.model.formation import Clock
from agegap_core.scenario.tables import FEMALE, MALE
from agegap_core.types import Array, Integers

_BLOCK = 1024  # rows that `gather` takes at a time
_BATCH = 64  # couples that are chosen before any is joined, where no choice affects the next


class Plan(NamedTuple):
    """Partnerships that are about to be formed."""

    women: Pools
    men: Pools
    flows: Array  # [her class, his class, her cell, his cell]
    start: float
    span: float
    exposes: int = BOTH_EXPOSED


class Market(ABC):
    """What the markets of both rules of demand share.

    Attributes:
        formation: Its row.
        separation: Likewise.
        lasts: Whether its partnerships run in continuous time until separation or death.
        flows: Its cells of age, and the mixing between them.
        supply: Once set to zeros [group, cell], it adds up what a rate of pairing is counted
            against: years of seeking, with each person's factors, or yearly partners sought.
    """

    def __init__(self, world: World, index: int) -> None:
        inputs = world.inputs
        formation = self.formation = inputs.types[index].formation
        self.separation = inputs.types[index].separation
        self.lasts = self.separation.clock is Clock.RATE
        self._world, self._index = world, index
        self.flows = Flows(inputs, formation)
        self.supply: Array | None = None
        self._durations = pack_durations(self.separation)
        capped, graded = bool(formation.cap.any()), formation.concurrency != 1
        waits = (capped or graded) and formation.clock is Clock.RATE
        self._choosing = Choosing(
            barring=eligibility.bars(index, exclusive=formation.concurrency == 0),
            concurrency=formation.concurrency or 1.0,
            exclusive=self.lasts and formation.concurrency == 0,
            by_health=formation.weighted and formation.clock is Clock.RATE,
            type=index,
            capped=capped,
            freeing=eligibility.bars(index, exclusive=graded) if waits else 0,
            rechecks=bool(formation.cap.max() > 1 or graded),
        )
        self._couples = as_rows(np.empty(1 if self._choosing.rechecks else _BATCH, COUPLE))
        self._members: Integers = np.empty((0, 0), np.int32)
        self._block = np.empty((2, _BLOCK), np.int32)
        self._wanted, self._new, self._gaps, self._squares = (
            column_of(inputs, column, index)
            for column in ("wanted_partners", "new_partners", "gap_sum", "gap_square_sum")
        )

    @abstractmethod
    def plan(self, start: float, stop: float) -> list[Plan]:
        """Set the flows for the time between `start` and `stop`."""

    def _gather(self, time: float, stop: float = -math.inf, *, everyone: bool = False) -> Pools:
        """List those who can take a partner, by their age at `time`."""
        people, flows = self._world.people, self.flows
        if self._members.shape[1] < len(people.rows):
            self._members = sparse_table(2 * people.classes + 1, len(people.rows))
        pools = empty_pools(self._members, 2 * people.classes, len(flows.ages))
        filled = np.zeros(len(self._members), np.int64)
        born, barring, width = time - flows.youngest, self._choosing.barring, 1 / flows.per_year
        gather(people, pools, barring, everyone, filled, self._block, born, width, stop)
        return pools

    def _note_demand(self, wanted: Array) -> None:
        """Count the partners that were sought, [sex, cell]."""
        by_age, youngest = wanted.reshape(2, -1, self.flows.per_year).sum(2), self.flows.youngest
        self._world.counts.events[self._wanted, :, youngest : youngest + by_age.shape[1]] += by_age

    def match(self, plan: Plan) -> None:
        """Form the planned partnerships."""
        world, formation, flows = self._world, self.formation, plan.flows
        drawn = float(world.pair_rates.drawn[self._index])
        by_her_cell = flows @ np.ones(flows.shape[3])
        world.reserve_partnerships(int(by_her_cell.sum() * drawn) + len(flows) ** 2 + 1)
        rules = Round(
            type=self._index,
            start=plan.start,
            span=plan.span,
            exposes=plan.exposes,
            leader={"female": FEMALE, "male": MALE}.get(formation.balance, NOBODY),
            youngest=self.flows.youngest,
            cells_per_year=self.flows.per_year,
            weight=1 / drawn,
            columns=(self._new, self._gaps, self._squares),
        )
        match(
            world.people,
            world.partnerships,
            plan.women,
            plan.men,
            world.pair_rates,
            world.weights,
            self._durations,
            world.counts,
            world.keys,
            world.occasion(streams.MATCHING, plan.start, 4 * self._index + plan.exposes),
            rules,
            self._choosing,
            flows,
            by_her_cell,
            self._couples,
        )


class RateMarket(Market):
    """Partners are sought at a rate, or met through a contact matrix.

    Attributes:
        lender: A market that plans before this one and lists the same people, if there is one.
    """

    lender: "RateMarket | None" = None
    _listed: Pools

    @property
    def is_open_to_all(self) -> bool:
        """Whether having a partner bars nobody, so that matching leaves the pools as they are."""
        return not self.formation.cap.any() and self.formation.concurrency > 0

    def _pools(self, start: float, stop: float) -> Pools:
        if self.lender is None:
            self._listed = self._gather((start + stop) / 2, stop)
            return self._listed
        partnered, highest = np.zeros((2, *self.lender._listed.size.shape))
        return self.lender._listed._replace(partnered=partnered, highest=highest)

    def plan(self, start: float, stop: float) -> list[Plan]:
        """See `Market`."""
        world, flows, choosing, span = self._world, self.flows, self._choosing, stop - start
        flows.enter_year(start)
        pools = self._pools(start, stop)
        if choosing.freeing:
            pools.pairing[:] = flows.demand_rate.reshape(pools.size.shape) * span
        seeking = heads = pools.size.reshape(flows.demand_rate.shape).astype(float)
        if choosing.by_health or self.supply is not None:
            weights, present = np.empty((2, *pools.size.shape))
            weigh(world.people, world.weights, pools, choosing, start, stop, weights, present)
            seeking = weights.reshape(flows.demand_rate.shape)
            if self.supply is not None:
                self.supply += present
        elif choosing.concurrency != 1:
            count_partnered(world.people, pools, partnered := np.empty(pools.size.shape))
            weights = pools.size + (choosing.concurrency - 1) * partnered
            pools.partnered[:] = ratio(choosing.concurrency * partnered, weights)
            seeking = weights.reshape(flows.demand_rate.shape)
        demand, people = seeking * flows.demand_rate, heads.sum(axis=1)
        wanted = demand.sum(axis=1)
        flow = flows.balance(wanted, self.formation.balance, people)
        flows.limit(flow, seeking.sum(axis=1))
        if self.formation.matrix is not None:
            wanted = np.array([flow.sum(axis=1), flow.sum(axis=0)])
        self._note_demand(wanted * span)
        return [Plan(pools, pools, flows.split(flow * span, packed(demand), heads), start, span)]
