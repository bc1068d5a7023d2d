"""The branching process with one lasting partner at a time, which is exact.

Two infected people in a couple are not independent cases: they part together, and one who recovers
can be infected again (Lashari and Trapman 2018). So a couple is one line, which splits when they
part. It is followed along the age of whichever of them was infected when it formed.
"""

from typing import NamedTuple

import numpy as np

from agegap_core.history import ratio
from agegap_core.model.events import PairEvent
from agegap_core.types import Array, Integers
from pde.continuum import Continuum
from pde.outbreaks.lines import ALONE, BY_TYPE, Lines, each_edge
from pde.outbreaks.partners import Partners, Rate, partners_of
from pde.outbreaks.tree import NOTHING
from pde.r0.surroundings import Surroundings

_ALWAYS = np.ones(1)  # at any age


class _Side(NamedTuple):
    """One of the two in a couple. The `rows` have that one's position first."""

    rows: Integers
    sex: int
    other: int
    is_partner: bool

    def rate(self, this_ones: Array, others: Array) -> Rate:
        """From the tables by each one's cell."""
        return Rate(others, this_ones) if self.is_partner else Rate(this_ones, others)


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
        self._part(rows, NOTHING, Rate(death[partners.sex, :, None], _ALWAYS))
        self._tree.add(rows, self._alone, 1.0, death[partners.other, :, None, None])
        sexes = partners.sex, partners.other
        for side in (_Side(rows, *sexes, False), _Side(rows.swapaxes(0, 1), *sexes[::-1], True)):
            self._live(side)
            self._notify(side)
            for event in partners.type.events:
                if not event.separates:
                    self._be_moved(side, event)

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
        uninfected = ~lines.infected[: partners.size]
        for own in np.flatnonzero(~uninfected):
            shares = partners.new[own // lines.health][:, uninfected].transpose(1, 0, 3, 2)
            rates, factor = (
                partners.gain[own] * shares,
                partners.accepted[own, uninfected, None, None],
            )
            self._tree.add(self._alone[own], self.rows[own, uninfected], rates, factor=factor)

    def _live(self, side: _Side) -> None:
        """One of the two moves by themselves, gives birth or makes one-off contacts."""
        rows, lines = side.rows, self._lines
        for source, end, rate in each_edge(self._rates.moves, side.sex):
            if source < len(rows):
                self._add(rows[source], rows[end], side.rate(rate, _ALWAYS))
        infected = np.where(lines.infected[: len(rows), None, None, None], rows, NOTHING)
        for kind, _ in lines.spreading(side.sex):
            types = lines.layout.inputs.types
            factor = types[kind - BY_TYPE].formation.concurrency if kind >= BY_TYPE else 1.0
            branch = lines.branches[kind, side.sex, : len(rows), None, None, None]
            self._tree.add(infected, rows, factor=factor, branch=branch, of_partner=side.is_partner)

    def _notify(self, side: _Side) -> None:
        """Those who move together are taken out of those in which one moves alone."""
        events, positions = self._lines.layout.inputs.events, self._lines.positions
        rows, size = side.rows, self.partners.size
        for place, row in enumerate(events.notifications):
            if self.partners.index not in row.types:
                continue
            ends, share = np.arange(positions.size), self._rates.of(row.share).reshape(2, size, -1)
            _, reached, moved = positions.linked(np.arange(len(row.ends)), row.ends)
            ends[reached] = moved
            moves = self._rates.among(np.flatnonzero(events.moves.notifies == place))
            for source, end, rate in each_edge(moves.only(moves.source < size), side.sex):
                both = side.rate(rate, share[side.other])
                self._add(rows[source], rows[end, ends[:size]], both)
                self._add(rows[source], rows[end], both, -1.0)

    def _be_moved(self, side: _Side, event: PairEvent) -> None:
        moved, actor = self.partners.acts(event, on_partner=side.is_partner)
        if side.is_partner:
            moved, actor = actor.swapaxes(0, 1), moved.swapaxes(0, 1)
        for source, end, share in each_edge(self._rates.outcomes(event.outcomes), side.sex):
            rate = side.rate(moved[source] * share, actor[source])
            self._add(side.rows[source], side.rows[end], rate)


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
