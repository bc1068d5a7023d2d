"""The market of a type whose partners are sought at a rate, or met through a contact matrix."""

import math

import numpy as np

from abm.events.counting import column_of
from abm.events.seeking import Cell, Demand, Market
from abm.market.flows import Flows, total_flow
from abm.state.arrays import NOBODY, ROWS, People
from abm.state.eligibility import GONE, PARTNERED, PAST_DEBUT, eligible_bits, free_group
from abm.state.housekeeping import first_born_after
from abm.state.records import Rows, Times
from abm.state.tables import Factors, factor
from abm.world import World
from agegap_core.compiled import helper, kernel
from agegap_core.types import Array, Integers


@kernel
def find_edges(people: People, born: float, width: float, edges: Integers) -> None:
    """Where each cell's rows end, youngest first, and where the oldest's begin.

    The youngest were `born` by that time, and each cell is `width` years wide.
    """
    end = people.totals[ROWS]
    for cell in range(len(edges)):
        end = edges[cell] = first_born_after(people.rows, end, born - cell * width)


@helper
def _matching(codes: Integers, mask: int, wanted: int) -> int:
    """How many codes have the wanted bits. The sums are kept narrow, so as to be vectorised."""
    total, own, bits = 0, np.uint16(mask), np.uint16(wanted)
    for first in range(0, len(codes), 1 << 15):
        count, part = np.uint16(0), codes[first : first + (1 << 15)]
        for index in range(len(part)):
            count = np.uint16(count + np.uint16(np.uint16(part[index] & own) == bits))
        total += int(count)
    return total


@kernel
def _count_seekers(
    people: People,
    markets: Rows[Market],
    type_: int,
    weights: Factors,
    edges: Integers,
    time: float,
    counts: Array,
) -> None:
    """Fill `counts[0]` [group, cell] with the eligible, and `counts[1]` with their factors' sum."""
    market, counts[:] = markets[type_], 0
    for cell in range(market.cells):
        first, codes = edges[cell + 1], people.eligibility[edges[cell + 1] : edges[cell]]
        if market.weighted:
            for index, code in enumerate(codes):
                group = free_group(code, market.ineligible, False)
                if group != GONE:
                    weight = factor(weights, type_, people.rows[first + index], time)
                    counts[0, group, cell] += 1
                    counts[1, group, cell] += weight * (
                        market.concurrency if code & PARTNERED else 1.0
                    )
            continue
        for group in range(counts.shape[1]):
            mask, wanted = eligible_bits(market.ineligible, group)
            counts[0, group, cell] = counts[1, group, cell] = _matching(codes, mask, wanted)
            if market.concurrency != 1:
                partnered = _matching(codes, mask | PARTNERED, wanted | PARTNERED)
                counts[1, group, cell] += (market.concurrency - 1) * partnered


@kernel
def _add_up(
    seeking: Array,
    rates: Array,
    per_year: int,
    span: float,
    demand: Array,
    totals: Array,
    wanted: Array,
) -> None:
    """Fill in the `demand` [sex, class, cell] and its `totals`, and add to `wanted` [sex, age]."""
    for sex in range(2):
        for cell in range(demand.shape[2]):
            total = 0.0
            for activity in range(demand.shape[1]):
                demand[sex, activity, cell] = (
                    seeking[sex, activity, cell] * rates[sex, activity, cell]
                )
                total += demand[sex, activity, cell]
            totals[sex, cell] = total
            wanted[sex, cell // per_year] += total * span


@kernel
def _set_cells(
    choices: Times,
    demand_rate: Array,
    drawn: float,
    concurrency: float,
    edges: Integers,
    cells: Rows[Cell],
    chance: Array,
) -> None:
    """Fill in one type's part of `Demand`."""
    classes = demand_rate.shape[1]
    for cell, own in enumerate(cells):
        own.first, own.rows, own.bound = edges[0, cell + 1], edges[1, cell] - edges[0, cell + 1], 0
        for sex in range(2):
            for activity in range(classes):
                rate = 0.0
                for other in range(classes):
                    rate += choices[sex, activity, other, -1, cell]
                rate *= demand_rate[sex, activity, cell] * drawn * own.highest[sex]
                chance[cell, PAST_DEBUT + sex * classes + activity] = rate
                own.bound = max(own.bound, rate * max(1.0, concurrency))
        own.spacing = 1 / max(own.bound, 1e-300)
        for code in range(PAST_DEBUT, PAST_DEBUT + 2 * classes):
            chance[cell, code] *= own.spacing
            chance[cell, code + PARTNERED] = chance[cell, code] * concurrency


@kernel
def index_cells(cells: Rows[Cell], edges: Array, guide: Integers) -> float:
    """Fill in `Demand.edges` and `Demand.guide`, and return the rate at which rows are asked."""
    for place, cell in enumerate(cells):
        edges[place + 1] = edges[place] + cell.rows * cell.bound
    place, each = 0, edges[-1] / len(guide)
    for part in range(len(guide) if each else 0):
        while edges[place + 1] <= part * each:
            place += 1
        guide[part] = place
    return float(edges[-1])


class RateMarket:
    """Sets one type's part of a `Demand` from those who are eligible.

    Attributes:
        supply: Once set to zeros [group, cell], it adds up the years of seeking, with each
            person's factors.
    """

    def __init__(self, world: World, type_: int, flows: Flows, demand: Demand) -> None:
        self._world, self._type, self._flows, self._markets = world, type_, flows, demand.markets
        self._formation = world.inputs.types[type_].formation
        first, cells = demand.markets["first_cell"][type_], len(flows.ages)
        self._cells = demand.cells[first : first + cells]
        self._chance = demand.chance[first : first + cells]
        shape = 2, world.people.classes, world.people.classes, cells, cells
        choices = demand.choices[demand.markets["first_choice"][type_] :]
        self._choices = choices[: math.prod(shape)].reshape(shape)
        self._wanted = column_of(world.inputs, "wanted_partners", type_)
        self._counts = np.empty((2, 2 * world.people.classes, cells))
        self._heads, self._seeking = self._counts.reshape(2, 2, -1, cells)
        self._demand, self._totals = np.empty(self._heads.shape), np.empty((2, cells))
        self._last_span, self._year = 0.0, NOBODY
        self.supply: Array | None = None

    def balance(self, start: float, stop: float, edges: Integers) -> None:
        """Set the rates of seeking between two times, whose `find_edges` are `edges`."""
        world, flows, span = self._world, self._flows, stop - start
        self._enter_year(start)
        counts, demand, totals, row = self._counts, self._demand, self._totals, self._formation
        _count_seekers(
            world.people, self._markets, self._type, world.weights, edges[0], start, counts
        )
        if self.supply is not None:  # by the trapezium rule
            self.supply += counts[1] * (self._last_span + span) / 2
            self._last_span = span
        wanted, sought = world.counts.events[self._wanted, :, flows.youngest :], row.matrix is None
        _add_up(
            self._seeking, flows.demand_rate, flows.per_year, span * sought, demand, totals, wanted
        )
        led = flows.led(totals, row.balance, self._heads)
        flows.limit(led, totals, self._seeking)
        if not sought:  # under a contact matrix, people want what they get
            flow = total_flow(led, totals) * span
            flows.count(world.counts.events[self._wanted], np.array([flow.sum(1), flow.sum(0)]))
        flows.tabulate_choices(led, demand, self._heads, self._choices)
        factors = world.pair_rates.drawn[self._type], float(row.concurrency)
        _set_cells(self._choices, flows.demand_rate, *factors, edges, self._cells, self._chance)

    def _enter_year(self, time: float) -> None:
        self._flows.enter_year(time)
        if self._year != self._flows.year:
            self._year, weight = self._flows.year, self._formation.weight
            highest = weight.tables[:, self._year].max(axis=0)[:, self._flows.ages].T
            self._cells["highest"][:] = highest if self._formation.weighted else 1
