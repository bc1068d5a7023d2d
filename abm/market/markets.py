"""The partner markets of all the types of partnership."""

import numpy as np

from abm.events.seeking import BATCH, CELL, MARKET, SEEKER, Demand
from abm.market.flows import Flows
from abm.market.rates import RateMarket, find_edges, index_cells
from abm.market.yearly import YearlyMarket
from abm.state import streams
from abm.state.eligibility import UNBARRED, barred_states, bars
from abm.state.records import as_rows
from abm.world import World
from agegap_core.model.formation import Clock
from agegap_core.types import Integers

_GUIDE_PARTS = 8  # for each cell


class Markets:
    """One market for each type, by the clock of its formation.

    Attributes:
        flows: Each type's cells of age, and the mixing between them.
        by_type: Their markets.
    """

    def __init__(self, world: World) -> None:
        self._world, rows = world, [each.formation for each in world.inputs.types]
        self.flows = [Flows(world.inputs, row) for row in rows]
        self._demand = self._empty_demand()
        self.by_type: list[RateMarket | YearlyMarket] = [
            RateMarket(world, index, flows, self._demand)
            if row.clock is Clock.RATE
            else YearlyMarket(world, index, flows)
            for index, (row, flows) in enumerate(zip(rows, self.flows, strict=True))
        ]

    def _empty_demand(self) -> Demand:
        world, choices = self._world, 0
        cells: list[int] = []
        markets = np.zeros(len(self.flows), MARKET)
        for index, (each, flows) in enumerate(zip(world.inputs.types, self.flows, strict=True)):
            row, count = each.formation, len(flows.ages)
            weighted = row.weighted and row.weight.at(~barred_states(row)).matters
            markets[index] = (
                *(len(cells), count, flows.youngest * flows.per_year, flows.per_year, choices),
                *(bars(index, exclusive=row.concurrency == 0), weighted),
                *(row.one_sex, row.choice is not None, row.concurrency or 1),
            )
            cells += [index] * count
            choices += 2 * (world.people.classes * count) ** 2 * (row.clock is Clock.RATE)
        listed = np.zeros(len(cells), CELL)
        listed["type"], listed["ineligible"] = cells, markets["ineligible"][cells]
        return Demand(
            markets=as_rows(markets),
            cells=as_rows(listed),
            edges=np.zeros(len(cells) + 1),
            guide=np.zeros(_GUIDE_PARTS * len(cells), np.int64),
            chance=np.zeros((len(cells), UNBARRED + 1)),
            choices=np.zeros(choices, np.float32),
            weights=world.weights,
            acceptance=world.acceptance,
            key=np.uint64(0),
            start=0.0,
            rate=0.0,
            asked=np.zeros((4, BATCH), np.int64),
            seekers=as_rows(np.zeros(BATCH + 1, SEEKER)),
            totals=np.zeros(3, np.int64),
        )

    def match_for_the_year(self) -> None:
        """On 1 January, form the partnerships of the types that go by yearly counts."""
        yearly = [market for market in self.by_type if isinstance(market, YearlyMarket)]
        # Every flow is set from the same moment, or the first type would take from the others.
        for market, plans in [(market, market.plan()) for market in yearly]:
            for plan in plans:
                market.match(plan)

    def balance(self, stop: float, *, one_off: bool = True) -> Demand | None:
        """The rates of seeking from now until `stop`; None if no type is sought at a rate.

        Without `one_off`, nobody seeks one-off contacts.
        """
        world, demand = self._world, self._demand
        if not len(demand.choices):
            return None
        edges: dict[int, Integers] = {}
        for market, flows, held in zip(
            self.by_type, self.flows, world.partnerships.types.held, strict=True
        ):
            if isinstance(market, RateMarket) and (one_off or held):
                if flows.per_year not in edges:
                    edges[flows.per_year] = self._edges(flows, stop)
                market.balance(world.time, stop, edges[flows.per_year])
        demand.totals[:] = -BATCH, BATCH, 0
        if not (rate := index_cells(demand.cells, demand.edges, demand.guide)):
            return demand
        key = world.occasion(streams.MATCHING, world.time)
        first = world.time + float(streams.uniforms(key, np.array([-2]))[0]) / rate
        return demand._replace(key=key, start=first, rate=rate)

    def _edges(self, flows: Flows, stop: float) -> Integers:
        """The cells' edges now and at `stop`. Children can have been born by then."""
        world, edges = self._world, np.empty((2, len(flows.ages) + 1), np.int64)
        for time, own in zip((world.time, stop), edges, strict=True):
            find_edges(world.people, time - flows.youngest, 1 / flows.per_year, own)
        if not flows.youngest and world.time >= 0:
            edges[1, 0] += world.most_births(stop - world.time)
        return edges
