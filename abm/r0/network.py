"""A record of the partnerships that form in an uninfected population, and of how fast they do."""

from typing import NamedTuple, Protocol

import numpy as np

from abm.market.burn_in import burn_in, run_without_infection
from abm.market.flows import cells_per_year
from abm.market.markets import Markets
from abm.population.size import RECORDED_YEARS
from abm.state import memory
from abm.state.arrays import FORMED, NOBODY, SLOTS, Partnerships, People, Types
from abm.state.links import exposes
from abm.state.records import Column, Rows, as_rows
from abm.state.tables import index_of
from abm.world import World
from agegap_core.compiled import helper, kernel
from agegap_core.history import ratio
from agegap_core.model.formation import Clock
from agegap_core.types import Array, Integers, Mask

# One person at the start of one partnership. The woman's side has an even index, and his follows.
SIDE = np.dtype(
    [
        ("birth", "f4"),
        ("death", "f4"),
        ("start", "f4"),
        ("end", "f4"),  # by separation
        ("first_other", "i4"),  # where `Network.others` lists the partners that they had already
        ("others", "u2"),
        ("state", "u2"),
        ("cell", "u2"),  # of age, counted from birth
        ("activity", "u1"),
        ("type", "u1"),
        ("exposes", "?"),  # whether they could infect this partner
    ],
    align=True,
)


class Side(Protocol):
    """One `SIDE`."""

    birth: float
    death: float
    start: float
    end: float
    first_other: int
    others: int
    state: int
    cell: int
    activity: int
    type: int
    exposes: bool


class Network(NamedTuple):
    """How people take partners. Cells of age are each type's own, counted from birth."""

    sides: Rows[Side]
    others: Integers  # sides
    pairing: Array  # partners got for each unit of `Market.supply`, [type, group, cell]
    first_met: Integers  # where `met` lists those partners, by the flat index of `pairing`
    met: Integers  # sides
    cells_per_year: Integers  # by type
    concurrency: Array  # by type
    highest: Array  # the peak rate of each pair event, whoever the actor is
    types: Types
    classes: int
    max_age: int
    yearly: bool  # whether partners are sought at New Year
    one_way: Mask  # by type: whether people are picked as partners whatever they want themselves
    at_most: Array  # chance of each yearly count or fewer, [flat index of `pairing`, count]


@helper
def sex_of(side: int) -> int:
    """The sex of the person whom a side describes."""
    return side & 1


@helper
def opposite(side: int) -> int:
    """The other side of the same partnership."""
    return side ^ 1


@kernel
def _note_sides(
    people: People,
    partnerships: Partnerships,
    noted: int,
    time: float,
    cells_per_year: Integers,
    lasting: bool,
    sides: Rows[Side],
    others: Integers,
    listed: int,
) -> int:
    """Note the partnerships after the first `noted`; return the length that `others` needs."""
    for slot in range(partnerships.totals[SLOTS]):
        new = partnerships.rows[slot]
        if new.serial < noted or new.who[0] == NOBODY:
            continue
        for sex in range(2):
            person, side = people.rows[new.who[sex]], sides[2 * new.serial + sex]
            side.birth, side.death, side.state = person.birth, person.death, person.state
            side.start, side.end = new.start, partnerships.end[slot]
            side.activity, side.type = person.activity, new.type
            side.exposes = exposes(new.exposes, 1 - sex)
            side.cell = index_of((time - person.birth) * cells_per_year[new.type], 1 << 16)
            side.first_other, own = listed, person.first_partnership
            while lasting and own != NOBODY:
                old = partnerships.rows[own]
                if own != slot and old.start <= new.start < partnerships.end[own]:
                    if listed < len(others):
                        others[listed] = opposite(2 * old.serial + sex)
                    listed += 1
                own = old.next[sex]
            side.others = listed - side.first_other
    return listed


@kernel
def _list_met(
    sides: Rows[Side], first: int, classes: int, cells: int, places: Integers, met: Integers
) -> None:
    """Advance `places` by the partners that each [type, group, cell] met from side `first` on.

    They are written to `met` unless that is empty, as it is for counting them.
    """
    for index in range(first, len(sides)):
        side = sides[index]
        if side.exposes:
            group = sex_of(index) * classes + side.activity
            place = (2 * classes * side.type + group) * cells + min(side.cell, cells - 1)
            if len(met):
                met[places[place]] = opposite(index)
            places[place] += 1


class _Recorder:
    def __init__(self, world: World, network: Network) -> None:
        self._world, self._network = world, network
        self._sides, self._others = np.empty(0, SIDE), np.empty(0, np.int32)
        self._noted = self._listed = 0

    def note(self, start: float, stop: float) -> None:
        world = self._world
        formed = int(world.partnerships.totals[FORMED])
        self._sides = _with_room(self._sides, 2 * self._noted, 2 * formed)
        while formed > self._noted:
            listed = _note_sides(
                world.people,
                world.partnerships,
                self._noted,
                start if self._network.yearly else (start + stop) / 2,  # as the markets take ages
                self._network.cells_per_year,
                any(each.separation.lasts for each in world.inputs.types),
                as_rows(self._sides),
                self._others,
                self._listed,
            )
            if listed <= len(self._others):
                self._noted, self._listed = formed, listed
            self._others = _with_room(self._others, self._listed, listed)

    def so_far(self) -> tuple[Rows[Side], Integers]:
        return as_rows(self._sides[: 2 * self._noted]), self._others[: self._listed]


def _with_room(array: Column, used: int, needed: int) -> Column:
    if needed <= len(array):
        return array
    memory.require(2 * needed * array.itemsize, "measuring R0", "use fewer --agents")
    larger = np.empty(4 * needed, array.dtype)
    larger[:used].view(np.uint8)[:] = array[:used].view(np.uint8)
    return larger


def empty_network(world: World) -> Network:
    """A world's rules of partnering, with no partnerships recorded."""
    inputs, classes = world.inputs, world.people.classes
    rows = [each.formation for each in inputs.types]
    per_year = np.array([cells_per_year(inputs, row) for row in rows])
    pairing = np.zeros((len(per_year), 2 * classes, inputs.max_age * per_year.max()))
    yearly = all(row.clock is Clock.NEW_YEAR for row in rows)
    chances = [row.count_chances[0].cumsum(axis=3)[..., :-1] for row in rows] if yearly else []
    at_most = np.ones((*pairing.shape, max((each.shape[3] for each in chances), default=0)))
    for own, each in zip(at_most, chances, strict=False):
        own[..., : each.shape[3]] = each.reshape(*own.shape[:2], -1)
    return Network(
        sides=as_rows(np.empty(0, SIDE)),
        others=np.empty(0, np.int32),
        pairing=pairing,
        first_met=np.zeros(pairing.size + 1, np.int64),
        met=np.empty(0, np.int32),
        cells_per_year=per_year,
        concurrency=np.array([row.concurrency for row in rows], float),
        highest=world.pair_rates.peak.max(axis=(1, 2)),
        types=world.partnerships.types,
        classes=classes,
        max_age=inputs.max_age,
        yearly=yearly,
        one_way=np.array([row.balance == "none" for row in rows]),
        at_most=at_most.reshape(pairing.size, at_most.shape[3]),
    )


def record_network(world: World) -> Network:
    """Run a founded world through its burn-in and `RECORDED_YEARS` more."""
    empty, markets, classes = empty_network(world), Markets(world), world.people.classes
    recorder = _Recorder(world, empty)
    burn_in(world, recorder.note)
    first = len(recorder.so_far()[0])
    supply = np.zeros(empty.pairing.shape)
    for market, own in zip(markets.by_type, supply, strict=True):
        youngest = market.flows.youngest * market.flows.per_year
        market.supply = own[:, youngest : youngest + len(market.flows.ages)]
    run_without_infection(world, markets, RECORDED_YEARS, recorder.note)
    sides, others = recorder.so_far()
    counts = np.zeros(supply.size, np.int64)
    _list_met(sides, first, classes, empty.pairing.shape[2], counts, np.empty(0, np.int32))
    first_met, met = np.r_[0, counts.cumsum()], np.empty(counts.sum(), np.int32)
    _list_met(sides, first, classes, empty.pairing.shape[2], first_met.copy(), met)
    pairing = ratio(counts.reshape(supply.shape), supply)
    return empty._replace(sides=sides, others=others, pairing=pairing, first_met=first_met, met=met)
