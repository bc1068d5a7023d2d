"""The branching process with one lasting partner at a time, which is exact.

Two infected people in a couple are not independent cases: they part together, and one who recovers
can be infected again (Lashari and Trapman 2018). So a couple is one line, which splits when they
part. It is followed along the age of whichever of them was infected when it formed.
"""

from collections.abc import Iterator

import numpy as np

from agegap_core.history import ratio
from agegap_core.model.events import PairEvent
from agegap_core.types import Array, Integers
from pde.continuum import Continuum
from pde.outbreaks.lines import ALONE, BY_TYPE, Lines, each_edge
from pde.outbreaks.partners import Partners, Rate, partners_of
from pde.outbreaks.tree import NOTHING
from pde.r0.surroundings import Surroundings


class _Couples:
    """The rows of one type and sex, [own position, partner's, phase, gap], and their events."""

    def __init__(self, lines: Lines, partners: Partners) -> None:
        self.partners, self._lines, self._tree = partners, lines, lines.tree
        self._rates, size, phases = lines.continuum.rates, partners.size, partners.phases.rates
        either = lines.infected[:size, None] | lines.infected[:size]
        held = np.broadcast_to(
            either[..., None, None], (size, size, len(phases), len(partners.gaps))
        )
        self._alone = lines.cases[partners.sex, :size, :, None, None]
        self.rows = rows = self._tree.rows(held, partners.gaps, self._alone)
        self._form()
        for phase, speed in enumerate(phases[:-1]):
            self._add(rows[:, :, [phase]], rows[:, :, [phase + 1]], partners.separation, speed)
        self._part(rows[:, :, -1:], self._alone, partners.separation, phases[-1])
        for rate in partners.partings():
            self._part(rows, self._alone, rate)
        death = self._rates.death().reshape(2, size, -1)
        self._part(rows, NOTHING, Rate(death[partners.sex, :, None], np.ones((1, 1, 1))))
        self._tree.add(rows, self._alone, 1.0, death[partners.other, :, None, None])
        for by_partner in (False, True):
            self._live(by_partner)
            self._notify(by_partner)
            for event in partners.type.events:
                if not event.separates:
                    self._be_moved(event, by_partner)

    def _add(self, source: Integers, end: Integers, rate: Rate, factor: float = 1.0) -> None:
        """Its tables have as many axes as the rows, less those of phase and gap."""
        self._tree.add(source, end, *(each[..., None, None, :] for each in rate), factor=factor)

    def _part(self, source: Integers, end: Integers | int, rate: Rate, factor: float = 1.0) -> None:
        """The partner goes on alone."""
        branch = self._lines.branches[ALONE, self.partners.other, : len(source), None, None]
        tables = (each[..., None, None, :] for each in rate)
        self._tree.add(source, end, *tables, factor=factor, branch=branch, of_partner=True)

    def _form(self) -> None:
        partners, lines = self.partners, self._lines
        first = np.arange(partners.size) % lines.health < lines.positions.susceptible
        accepted = np.ones((partners.size, partners.size))
        if choice := partners.type.formation.choice:
            group = choice.group[lines.positions.states.ravel()[: partners.size]]
            accepted = choice.accepted[0][np.ix_(group, group)]
        for own in np.flatnonzero(~first):
            shares = partners.new[own // lines.health][:, first].transpose(1, 0, 3, 2)
            rates, factor = partners.gain[own] * shares, accepted[own, first, None, None]
            self._tree.add(self._alone[own], self.rows[own, first], rates, factor=factor)

    def _side(self, of_partner: bool) -> tuple[Integers, int]:
        """The rows with one of the two along their first axis, and that one's sex."""
        partners = self.partners
        return (
            (self.rows.swapaxes(0, 1), partners.other) if of_partner else (self.rows, partners.sex)
        )

    def _live(self, of_partner: bool) -> None:
        """One of the two moves by themselves, gives birth or makes one-off contacts."""
        (rows, sex), lines = self._side(of_partner), self._lines
        for source, end, rate in each_edge(self._rates.moves, sex):
            if source < len(rows):
                self._tree.add(rows[source], rows[end], *(rate, 1.0)[:: -1 if of_partner else 1])
        for kind, _ in lines.spreading(sex):
            types = lines.layout.inputs.types
            factor = types[kind - BY_TYPE].formation.concurrency if kind >= BY_TYPE else 1.0
            branch = lines.branches[kind, sex, : len(rows), None, None, None]
            infected = np.where(lines.infected[: len(rows), None, None, None], rows, NOTHING)
            self._tree.add(infected, rows, factor=factor, branch=branch, of_partner=of_partner)

    def _notifying(self) -> Iterator[tuple[int, int, Array, Array, Integers]]:
        """Each such move's source, end and rate, and by position the share reached and its end."""
        lines, events = self._lines, self._lines.layout.inputs.events
        positions, moves, size = lines.positions, events.moves, self.partners.size
        for place, row in enumerate(events.notifications):
            if self.partners.index not in row.types:
                continue
            own, ends = np.flatnonzero(moves.notifies == place), np.arange(positions.size)
            _, reached, moved = positions.linked(np.arange(len(row.ends)), row.ends)
            ends[reached], share = moved, self._rates.of(row.share).reshape(2, size, -1)
            for which, source, end in positions.linked(moves.source[own], moves.end[own]).T:
                if source < size:
                    table = moves.rate.tables[moves.rate.index[own[which]], 0]
                    yield source, end, lines.layout.grid.hazard(table), share, ends[:size]

    def _notify(self, by_partner: bool) -> None:
        """Those who move together are taken out of those in which one moves alone."""
        (rows, sex), (_, other) = self._side(by_partner), self._side(not by_partner)
        for source, end, rate, share, ends in self._notifying():
            both = Rate(*(rate[sex], share[other])[:: -1 if by_partner else 1])
            self._add(rows[source], rows[end, ends], both)
            self._add(rows[source], rows[end], both, -1.0)

    def _be_moved(self, event: PairEvent, of_partner: bool) -> None:
        (rows, sex), rate = self._side(of_partner), self.partners.acts(event, on_partner=of_partner)
        moved, actor = (each.swapaxes(0, 1) for each in rate[::-1]) if of_partner else rate
        for source, end, share in each_edge(self._rates.outcomes(event.outcomes), sex):
            both = (moved[source] * share, actor[source])[:: -1 if of_partner else 1]
            self._add(rows[source], rows[end], Rate(*both))


class InCouples(Lines):
    """Its `cases` are those who have no lasting partner."""

    def __init__(self, continuum: Continuum, around: Surroundings) -> None:
        super().__init__(continuum, around)
        self._couples = [_Couples(self, each) for each in partners_of(continuum, around)]

    def chance(self, p: Array, sex: int, former: int, end: int, index: int | None) -> Array:
        """See `Lines`."""
        partnered, lasting, cells = np.zeros(len(p)), np.zeros(len(p)), np.arange(len(p))[:, None]
        uninfected = np.flatnonzero(~self.infected[: self.layout.classes * self.health])
        for couples in self._couples:
            if (partners := couples.partners).sex == sex and former < partners.size:
                rows = couples.rows[end, uninfected].swapaxes(0, 1)[:, :, None]
                shares = partners.held[former // self.health][:, uninfected]
                partnered += partners.each[former]
                lasting += partners.each[former] * (shares * p[cells, rows]).sum(axis=(0, 1, 3))
        factor = 1.0 if index is None else self.layout.inputs.types[index].formation.concurrency
        single = np.maximum(1 - partnered, 0)
        alone = super().chance(p, sex, former, end, index)
        return ratio(single * alone + factor * lasting, single + factor * partnered)
