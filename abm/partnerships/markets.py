"""The partner markets of all the types of partnership, cleared together."""

import math

from abm.core.arrays import ROWS
from abm.core.world import World
from abm.partnerships.market import Market, RateMarket
from abm.partnerships.yearly import YearlyMarket

_MOST_PAIRING = 0.5  # the share of those with capacity who may pair in one span of time


class Markets:
    """One market for each type.

    Attributes:
        by_type: In the order of `Inputs.layers`.
    """

    def __init__(self, world: World) -> None:
        self._world = world
        inputs = self._inputs = world.inputs
        kind = YearlyMarket if inputs.yearly else RateMarket
        self.by_type: list[Market] = [kind(world, index) for index in range(len(inputs.layers))]
        # The types that a partner hinders most go last, so that they see all the others' matches.
        self._in_turn = sorted(
            self.by_type, key=lambda market: (not market.layer.lasts, -market.layer.concurrency)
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
        layers, factors = self._inputs.layers, self._inputs.health.partners.tables[:, year]
        rates = [
            (
                layer.follower_limit
                if layer.limited and layer.balance != "harmonic"
                else float(layer.demand_rate[year].max())
            )
            * layer.lasts
            for layer in layers
        ]
        pressures = [
            sum(rates) if layer.concurrency < 1 else rate * layer.concurrency * layer.limited
            for layer, rate in zip(layers, rates, strict=True)
        ]
        return max(pressures) * max(1.0, float(factors.max()))

    def form(self, start: float, stop: float, *, one_off: bool = True) -> None:
        """Form the partnerships that begin between two times; without `one_off`, lasting ones.

        Every flow is set from the same moment, or the first type would take from the others.
        """
        markets = [market for market in self._in_turn if one_off or market.layer.duration.any()]
        for market, plans in [(market, market.plan(start, stop)) for market in markets]:
            for plan in plans:
                market.match(plan)
        people = self._world.people
        people.last_standing[: people.totals[ROWS]] = people.standing[: people.totals[ROWS]]
