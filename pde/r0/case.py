"""A case's own states as flows along age: the person rows, births and one-off contacts."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from agegap_core.model.events import NOTIFIES_NOBODY, PairEvent
from agegap_core.model.formation import Clock
from agegap_core.scenario.tables import FEMALE
from agegap_core.types import Array
from pde.arrays.edges import Edges
from pde.continuum import Continuum
from pde.r0.surroundings import Surroundings
from pde.steady.flows import MID_CELL, Flows, Role, Row, Vector
from pde.steady.system import NONE
from pde.terms.yearly import Yearly

STEPS_PER_YEAR = 4
# The turns of the jumps on 1 January. Partners are lost one by one between the second and third.
FORGET, SEPARATE, FORM, INFECT, ARISE = 0, 1, 1000, 2000, 3000


class Route(NamedTuple):
    """A row that infects, with its type, and its slot unless it acts on 1 January.

    Where partners are matched on 1 January, a case's time of year matters. Each quarter's
    infections are then a route of their own, and `quarter` is a step of the cell.
    """

    type: int
    event: PairEvent
    slot: int | None
    quarter: int | None = None

    def during(self, factor: Array | float, *, gathered: bool = False) -> Array | float:
        """A factor by cell, for the route's part of the year, as `Flows.add` takes it.

        With `gathered`, that part gets all of an input that is spread over the year.
        """
        if self.quarter is None:
            return factor
        window = np.eye(STEPS_PER_YEAR)[self.quarter] * (STEPS_PER_YEAR if gathered else 1)
        return np.reshape(factor, (-1, 1)) * window

    def when(self, turn: int) -> tuple[int, int]:
        """The `jump` of one of its flows."""
        return (MID_CELL if self.event.clock is Clock.NEW_YEAR else NONE), turn


def routes_of(continuum: Continuum) -> list[Route]:
    """All by which partners infect each other."""
    inputs, slots = continuum.inputs, enumerate(continuum.encounters.slots)
    yearly = [term for term in continuum.types if isinstance(term, Yearly)]
    return [
        Route(slot.type, slot.event, place, quarter)
        for place, slot in slots
        if slot.event.infects(inputs.space)
        for quarter in (range(STEPS_PER_YEAR) if yearly else [None])
    ] + [
        Route(term.index, term.type.transmission, None)
        for term in yearly
        if term.type.transmission.clock is Clock.NEW_YEAR
    ]


def edges_from(edges: Edges, position: int, sex: int) -> Iterator[tuple[int, Array]]:
    """The end and the table of each edge from a position."""
    for edge in range(edges.starts[position], edges.starts[position + 1]):
        yield int(edges.end[edge]), edges.rates[edges.table[edge], sex]


class Move(NamedTuple):
    """Where a person goes, or None for death, how fast, and as `PersonEvent.notifies`."""

    end: int | None
    rate: Array
    depletes: bool = True
    notifies: int = NOTIFIES_NOBODY


class Case:
    """The flows of one sex. The stock ("case", position) is a vector over numbers of partners.

    The exposed are followed as if none had yet been infected, and `present` says how many still
    are. So infections flow from them at the rate 1 without depleting them, until the year ends.
    """

    def __init__(self, continuum: Continuum, around: Surroundings, sex: int, flows: Flows) -> None:
        self.continuum, self.around, self.sex, self.flows = continuum, around, sex, flows
        self.layout, self.positions = continuum.layout, continuum.layout.positions
        self.routes, self.health = routes_of(continuum), len(self.positions)
        self.by_partners = flows.shape(len(self.layout.counts))
        flows.family("case", Role.STOCK, self.by_partners)
        self.births = flows.port("births", Role.OUTPUT, (self.positions.size,))
        self._onsets = [term.onset for term in continuum.types if isinstance(term, Yearly)]
        self._year_left = 1 - (0.5 + (np.arange(flows.steps) + 0.5) / flows.steps) % 1
        rates, events = continuum.rates, continuum.inputs.events
        self._by_notification = {NOTIFIES_NOBODY: rates.moves.only(~rates.notify)} | {
            place: rates.among(np.flatnonzero(events.moves.notifies == place))
            for place in range(len(events.notifications))
        }
        self.moves = cache(self._moves)
        for position, share in enumerate(continuum.rates.child[1, sex].ravel()):
            flows.born(("case", position), share)

    def is_case(self, position: int | None) -> bool:
        """Whether those at a position are exposed or infected."""
        return position is not None and position % self.health >= self.positions.susceptible

    def is_exposed(self, position: int) -> bool:
        """Whether they are yet to be infected."""
        return self.is_case(position) and position % self.health < self.positions.infected.start

    def present(self, position: int) -> Array | float:
        """The share of a position's stock who are really there, in each [cell, step]."""
        return (
            np.tile(self._year_left, (self.layout.grid.size, 1))
            if self.is_exposed(position)
            else 1.0
        )

    def _moves(self, position: int, sex: int) -> list[Move]:
        """Those of the person rows, for a case or for a partner."""
        rates = self.continuum.rates
        death = rates.aids[sex, *divmod(position, self.health)] + rates.background[sex]
        moves = [Move(None, death)] + [
            Move(*each, notifies=notifies)
            for notifies, edges in self._by_notification.items()
            for each in edges_from(edges, position, sex)
        ]
        return moves + [
            Move(*each, False) for e in self._onsets for each in edges_from(e, position, sex)
        ]

    def own_moves(self, position: int) -> Iterator[Move]:
        """A case's; recovery ends one as death does."""
        for move in self.moves(position, self.sex):
            yield move if self.is_case(move.end) else move._replace(end=None)

    def weights(self, table: Array, position: int) -> Vector | None:
        """A table [sex, class, combination] as a vector for those at a position past debut."""
        return self.flows.vector(table[self.sex, position // self.health])

    def live(self, row: Row, position: int) -> None:
        """Add a case's own moves to a stock whose last part is their position."""
        for end, rate, depletes, _ in self.own_moves(position):
            if end != position:
                into = None if end is None else (*row[:-1], end)
                self.flows.add(row, into, rate, depletes=depletes)
        if self.is_exposed(position):
            self.flows.add(row, None, jump=(MID_CELL, FORGET))

    def bear(self, position: int) -> None:
        """Count the children whom they infect."""
        rates = self.continuum.rates
        if self.sex == FEMALE:
            infected = rates.births[rates.mother[position], 1]
            self.flows.add(("case", position), ("births", position), infected, depletes=False)

    def entries(self, route: Route, former: int) -> list[tuple[int, Array | float]]:
        """Where those whom a route infects go from a susceptible position, and in what shares."""
        if route.slot is None:
            return [(former + self.positions.susceptible, 1.0)]
        return [*edges_from(self.continuum.encounters.outcomes[route.slot], former, self.sex)]

    def meet_afresh(self, number: int, position: int) -> None:
        """Report the cases at a position to a route whose partners are not followed."""
        route, (stratum, health) = self.routes[number], divmod(position, self.health)
        output = (("seeking", number), stratum, health - self.positions.infected.start)
        if self.is_exposed(position):
            return
        if route.slot is None:
            self.flows.add(("case", position), output, depletes=False, jump=route.when(INFECT))
        elif stratum < self.layout.classes:
            openness = self.weights(self.layout.counts.openness[route.type], position)
            self.flows.add(("case", position), output, route.during(1.0), openness, depletes=False)
