"""The partner markets of all the types of partnership, cleared together."""

import math

from abm.market.market import Market, RateMarket
from abm.market.yearly import YearlyMarket
from abm.state.arrays import ROWS
from abm.world import World
from agegap_core.model.formation import Clock

_MOST_PAIRING = 0.5  # the share of those with capacity who may pair in one span of time


class Markets:
    """One market for each type.

    Attributes:
        by_type: In the order of `Inputs.types`.
    """

    def __init__(self, world: World) -> None:
        self._world = world
        inputs = self._inputs = world.inputs
        self.by_type: list[Market] = [
            (RateMarket if each.formation.clock is Clock.RATE else YearlyMarket)(world, index)
            for index, each in enumerate(inputs.types)
        ]
        # The types that a partner hinders most go last, so that they see all the others' matches.
        self._in_turn = sorted(
            self.by_type, key=lambda market: (not market.lasts, -market.formation.concurrency)
        )
        # Types that are open to all share one listing, if their cells of age are alike.
        lenders: dict[int, RateMarket] = {}
        for market in self._in_turn:
            if isinstance(market, RateMarket) and market.is_open_to_all:
                market.lender = lenders.get(market.flows.per_year)
                lenders.setdefault(market.flows.per_year, market)
        self._longest: dict[int, float] = {}

    def longest_span(self, time: float) -> float:
        """How long the lists of those with capacity stay fresh enough to match from."""
        year = self._inputs.year_index(time)
        if year not in self._longest:
            rate = self._pairing_rate(year)
            self._longest[year] = _MOST_PAIRING / rate if rate else math.inf
        return self._longest[year]

    def _pairing_rate(self, year: int) -> float:
        """The highest rate at which someone can lose their capacity."""
        rows = [market.formation for market in self.by_type]
        rates = [
            (
                row.follower_limit
                if row.limited and row.balance != "harmonic"
                else float(row.demand_rate[year].max())
            )
            * market.lasts
            for row, market in zip(rows, self.by_type, strict=True)
        ]
        pressures = [
            sum(rates) if row.concurrency < 1 else rate * row.concurrency * row.limited
            for row, rate in zip(rows, rates, strict=True)
        ]
        return max(pressures) * max(1.0, *(float(row.weight.tables[:, year].max()) for row in rows))

    def form(self, start: float, stop: float, *, one_off: bool = True) -> None:
        """Form the partnerships that begin between two times; without `one_off`, lasting ones.

        Every flow is set from the same moment, or the first type would take from the others.
        """
        markets = [
            market for market in self._in_turn if one_off or market.separation.duration.any()
        ]
        for market, plans in [(market, market.plan(start, stop)) for market in markets]:
            for plan in plans:
                market.match(plan)
        people = self._world.people
        people.last_eligibility[: people.totals[ROWS]] = people.eligibility[: people.totals[ROWS]]
