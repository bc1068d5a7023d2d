"""The next-generation operator, written out from a continuum's own rows.

Only the newly infected partner counts as a new case. The infector goes on as the case that they
were, with a partner who is now infected.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agegap_core.types import Array, Integers
from pde.continuum import Continuum
from pde.r0.breastfeeding import BREASTFED, BREASTFEEDING, Mothers
from pde.r0.case import ARISE, STEPS_PER_YEAR, Case
from pde.r0.couples import Couples
from pde.r0.partners import Partners
from pde.r0.spectral import Operator
from pde.r0.surroundings import Surroundings
from pde.steady.flows import Flows, Role, Row
from pde.steady.passage import Passage
from pde.terms.contacts import Contacts
from pde.terms.yearly import Yearly


def _steps(continuum: Continuum) -> list[int]:
    """In each cell. Partners who come and go within a step blur ages, so they need two lengths."""
    if any(isinstance(term, Yearly) for term in continuum.types):
        return [STEPS_PER_YEAR // 2] * bool(continuum.encounters.slots) + [STEPS_PER_YEAR]
    if not continuum.layout.tables:
        return [1]
    steps = math.ceil(STEPS_PER_YEAR / 2 * continuum.layout.grid.width[0])
    return [steps, 2 * steps]


class _Ports(NamedTuple):
    """Where one route's cases come in, and where what they do goes out."""

    cases: slice
    effects: slice


class _Writer:
    """Writes all the flows of one sex's cases."""

    def __init__(self, continuum: Continuum, around: Surroundings, sex: int, steps: int) -> None:
        self.flows, layout = Flows(continuum.layout.grid, steps), continuum.layout
        case = self.case = Case(continuum, around, sex, self.flows)
        # A pool's cases cannot act on their infected partners, nor these on them.
        can_pool = all(s.event.infects(layout.inputs.space) for s in continuum.encounters.slots)
        self._partners = {
            index: Partners(case, index, pooled=table.reduced and can_pool)
            for index, table in layout.tables.items()
        }
        self._couples = {index: Couples(case, each) for index, each in self._partners.items()}
        self.ports = [*map(self._open, range(len(case.routes)))]
        self.mothers = continuum.breastfed and Mothers(case, continuum.breastfed)
        for row in self.flows.each_row():
            self._follow(row)

    def _open(self, number: int) -> _Ports:
        """Make one route's inputs and outputs, and the flows of the cases that arise by it."""
        case, flows, route = self.case, self.flows, self.case.routes[number]
        positions, partners = case.positions, self._partners.get(route.type)
        infected = case.health - positions.infected.start
        former = positions.classes, positions.susceptible
        if partners is None:
            cases = flows.port(("arising", number), Role.INPUT, former)
            effects = flows.port(("seeking", number), Role.OUTPUT, (positions.strata, infected))
        else:
            counts = len(partners.table.phases.entry), *former, positions.classes, infected
            cases = flows.port(("taken", number), Role.INPUT, counts, partners.shape)
            effects = flows.port(("given", number), Role.OUTPUT, counts, partners.shape)
            for phase, own_class, state, other, theirs in np.ndindex(counts):
                row: Row = (("taken", number), phase, own_class, state, other, theirs)
                flows.add(row, (("arising", number), own_class, state), jump=route.when(ARISE))
                infector = other * case.health + positions.infected.start + theirs
                for end, share in case.entries(route, own_class * case.health + state):
                    timed = route.during(share, gathered=True)
                    partners.send(row, (phase, infector, end), timed, jump=route.when(ARISE))
        when_met, others = case.around.when_met(route.type, route.event, route.quarter)
        for own_class, state in np.ndindex(former):
            own = case.sex, own_class, state
            row, when = (("arising", number), own_class, state), route.when(ARISE + 1)
            for end, share in case.entries(route, own_class * case.health + state):
                timed = route.during(share, gathered=True)
                flows.add(row, ("case", end), timed, flows.vector(when_met[own]), jump=when)
                for (index, which), mean in others.items():
                    mix = self._partners[index].mix(which, own_class, route.quarter)
                    for phase, partner, shares in mix:
                        to = phase, partner, end
                        timed = route.during(share * mean[own], gathered=True)
                        self._partners[index].send(row, to, timed, shares, jump=when)
        return _Ports(cases, effects)

    def _follow(self, row: Row) -> None:
        case = self.case
        match row:
            case ("case", position):
                case.live(row, position)
                case.bear(position)
                if self.mothers:
                    self.mothers.feed(position)
                for number, route in enumerate(case.routes):
                    if route.type not in self._partners:
                        case.meet_afresh(number, position)
                for couples in self._couples.values():
                    if position < case.layout.classes * case.health:
                        couples.take_partners(position)
            case (("partners", index), phase, partner, owner):
                self._partners[index].follow(row, phase, partner, owner)
                if owner >= 0:
                    self._couples[index].act(row, phase, partner, owner)
            case (("held", index), position):
                self._partners[index].follow_held(row, position)


class NextGeneration:
    """Cases are flat: each route's by [sex, cell, what tells them apart], then one for births.

    Attributes:
        growth_rate: Of the population without infection.
        start: A mix of cases to iterate from.
        refinements: How many there are of the step along age; each halves it.
    """

    def __init__(self, continuum: Continuum, name: str) -> None:
        layout, around = continuum.layout, Surroundings(continuum, name)
        self.continuum, self.around, self.growth_rate = continuum, around, around.growth_rate
        writers = [_Writer(continuum, around, sex, _steps(continuum)[-1]) for sex in range(2)]
        self._passages, case = [[Passage(each.flows) for each in writers]], writers[0].case
        if len(steps := _steps(continuum)) > 1:
            self._passages.insert(0, [each.with_steps(steps[0]) for each in self._passages[0]])
        self.refinements = len(steps)
        self._shape = (2, layout.grid.size, self._passages[0][0].inputs)
        self._births, self._ports = case.births, writers[0].ports
        self._case = case
        self._infect = [self._route(route.type, route.slot) for route in case.routes]
        if mothers := writers[0].mothers:
            self._ports.append(_Ports(mothers.cases, mothers.effects))
            self._infect.append(mothers.infect)
        people = around.moment.heads.sum(axis=1)[:, :, None]
        self.start = np.append(np.broadcast_to(people, self._shape), 0) + 1e-30

    def _route(self, index: int, slot: int | None) -> Callable[[Array], Array]:
        """From what cases do by one route to the cases that this gives; both [sex, cell, value]."""
        layout, term = self.continuum.layout, self.continuum.types[index]
        if index in layout.tables:
            return self._to_partners(index)
        if isinstance(term, Contacts) and slot is not None:
            strata, cases = layout.classes, term.linearised(slot, self.around.moment)
        else:
            assert isinstance(term, Yearly)
            strata, cases = layout.positions.strata, term.linearised(self.around.state)

        def afresh(seeking: Array) -> Array:
            by_state = seeking.swapaxes(1, 2).reshape(
                2, layout.positions.strata, -1, layout.grid.size
            )
            return cases(by_state[:, :strata]).reshape(2, -1, layout.grid.size).swapaxes(1, 2)

        return afresh

    def _to_partners(self, index: int) -> Callable[[Array], Array]:
        """From cases by their infector's sex and cell to the same by their own."""
        table = self.continuum.layout.tables[index]
        cells, (low, high) = self._shape[1], table.offsets
        gaps = np.arange(high - low + 1)
        least = np.array([self.around.least_gap(index, sex) for sex in range(2)])
        theirs: Integers = np.arange(cells)[:, None] + least[:, None, None] + gaps
        takes_part = np.isin(range(2), table.roles.sexes)[:, None, None]
        inside = ((theirs > 0) & (theirs < cells) & takes_part)[:, :, None]
        place = table.roles.partner[:, None, None] * cells + np.clip(theirs, 0, cells - 1)

        def received(given: Array) -> Array:
            seen = given.reshape(2 * cells, -1, len(gaps))[place, :, gaps[::-1]]
            return np.asarray((seen.swapaxes(2, 3) * inside).reshape(given.shape))

        return received

    def operator(self, discount: float, refinement: int) -> Operator:
        """One generation, each case discounted at a rate for the time it takes to arise."""
        return self._through(self._passages[refinement], discount)

    def with_half_the_steps(self) -> Operator:
        """One generation, with no discount."""
        steps = _steps(self.continuum)[0] // 2
        return self._through([each.with_steps(steps) for each in self._passages[0]], 0.0)

    def _through(self, passages: list[Passage], discount: float) -> Operator:
        return lambda cases: self.arising(self._effects(passages, cases, discount))

    def _effects(self, passages: list[Passage], cases: Array, discount: float) -> Array:
        by_sex = zip(passages, cases[:-1].reshape(self._shape), strict=True)
        return np.array([each.follow(own, cases[-1], discount) for each, own in by_sex])

    def effects(self, cases: Array) -> Array:
        """What cases do in all their lives, [sex, cell, value], with the longest steps."""
        return self._effects(self._passages[0], cases, 0.0)

    def arising(self, effects: Array) -> Array:
        """The cases that those give."""
        later = np.full(len(self.start), np.inf)
        if np.isfinite(effects.sum()):
            by_sex = later[:-1].reshape(self._shape)
            for ports, infect in zip(self._ports, self._infect, strict=True):
                by_sex[..., ports.cases] = infect(effects[..., ports.effects])
            later[-1] = effects[..., self._births].sum()
        return later

    def case_classes(self) -> Integers:
        """The class of the cases that each value of a cell counts; -1 for the breastfed."""
        rows = self._case.flows.values(Role.INPUT)
        own = (-1 if r[0] == BREASTFED else r[2 if r[0][0] == "taken" else 1] for r in rows)
        return np.array([*own], np.int64)

    def effect_sources(self) -> Integers:
        """For each value of `effects`, its place in `Inputs.routes` and the infector's state."""
        case, states = self._case, self._case.positions.states

        def source(row: Row) -> tuple[int, Integers]:
            if row[0] == "births":
                return len(self.continuum.types), states.flat[row[1]]
            if row[0] == BREASTFEEDING:
                return len(self.continuum.inputs.routes) - 1, states.flat[row[1]]
            return case.routes[row[0][1]].type, states[:, case.positions.infected][row[-2:]]

        return np.array([*map(source, case.flows.values(Role.OUTPUT))]).T
