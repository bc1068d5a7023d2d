"""One lasting type's rates, as someone of one sex sees them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agegap_core.model.events import PairEvent
from agegap_core.types import Array
from pde.continuum import Continuum
from pde.r0.surroundings import Surroundings


class Rate(NamedTuple):
    """A product of tables by each one's cell. Both are [own position, partner's, cell]."""

    own: Array
    theirs: Array

    def times(self, other: "Rate") -> "Rate":
        """The product of two."""
        return Rate(self.own * other.own, self.theirs * other.theirs)


class Partners:
    """Positions are those past debut.

    Attributes:
        other: The partner's sex.
        gaps: Each that there can be: the partner's cell, less one's own.
        separation: At the mean duration.
        gain: Partners met a year by someone with capacity, [own position, cell].
        accepted: The chance that two who meet pair, [own position, partner's].
        new: The shares of those met, [own class, phase, partner's position, cell, gap].
        held: Of current ones.
        each: How many of them the uninfected have, [own position, cell].
    """

    def __init__(self, continuum: Continuum, around: Surroundings, index: int, sex: int) -> None:
        layout, term, mix = continuum.layout, continuum.types[index], around.partnering[index]
        self.index, self.sex, self.type, self._rates = index, sex, term.type, continuum.rates
        self._role, self._grid = term.type.formation.sexes.index(sex), layout.grid
        self.other, self._health = term.type.formation.sexes[1 - self._role], len(layout.positions)
        self.phases, self.size = layout.tables[index].phases, layout.classes * self._health
        self.gaps = around.least_gap(index, sex) + np.arange(mix.held.shape[-1])
        self.separation = self._of_couple(1 / term.mixing.duration)
        weight = np.ones((self._health, 1)) if term.weight is None else term.weight[sex]
        self.gain = (mix.gain[sex, :, None] * weight).reshape(self.size, -1)
        self.new, self.held = (self._by_position(each[sex], 2) for each in (mix.new, mix.held))
        self.each, self.accepted = self._by_position(mix.each[sex], 0), np.ones((self.size,) * 2)
        if choice := term.choice:
            self.accepted = choice.accepted[np.ix_(choice.group.ravel(), choice.group.ravel())]

    def _by_position(self, table: Array, axis: int) -> Array:
        """From axes of class and of susceptible state."""
        padding = [(0, 0)] * table.ndim
        padding[axis + 1] = 0, self._health - table.shape[axis + 1]
        return np.pad(table, padding).reshape(*table.shape[:axis], -1, *table.shape[axis + 2 :])

    def _of_couple(self, table: Array) -> Rate:
        """From a table [her class, his class, her cell]."""
        hers = table.repeat(self._health, axis=0).repeat(self._health, axis=1)
        ones = np.ones(hers.shape)
        return Rate(ones, hers.swapaxes(0, 1)) if self._role else Rate(hers, ones)

    def acts(self, event: PairEvent, *, on_partner: bool) -> Rate:
        """An event's rate, in one direction."""
        shape, rates = (2, self.size, -1), self._rates
        both = rates.of(event.actor).reshape(shape), rates.risk(event).reshape(shape)
        own, theirs = both if on_partner else both[::-1]
        by_couple = self._of_couple(self._grid.average(event.by_couple[0]))
        return by_couple.times(Rate(own[self.sex, :, None], theirs[self.other, None]))

    def partings(self) -> Iterator[Rate]:
        """The rates of the events that end a partnership before its time."""
        for event in self.type.events:
            if event.separates:
                yield from (self.acts(event, on_partner=way) for way in (True, False))

    def at_gaps(self, theirs: Array) -> Array:
        """A table [..., partner's cell] as [..., own cell, gap]."""
        cells = np.arange(self._grid.size)[:, None] + self.gaps
        return theirs[..., np.clip(cells, 0, self._grid.size - 1)]


def partners_of(continuum: Continuum, around: Surroundings) -> list[Partners]:
    """For each followed type, and each sex that takes part in it."""
    return [
        Partners(continuum, around, index, sex)
        for index in continuum.layout.tables
        for sex in sorted(set(continuum.types[index].type.formation.sexes))
    ]
