"""How one continuum's unknowns are laid out, and what is done to all of them at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from agegap_core.history import ratio
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array, Integers
from pde.arrays.binomial import change_each
from pde.arrays.counts import PartnerCounts
from pde.arrays.edges import Edges, transfer
from pde.arrays.positions import Positions
from pde.arrays.state import State
from pde.grid import AgeGrid
from pde.pair_table.table import PairTable


@dataclass
class Layout:
    """The axes of a `State`.

    Attributes:
        tables: By type, for each whose pairs are followed.
        burn_in: Whether births, debut, deaths of other causes and partnering are all that happens.
    """

    inputs: Inputs
    grid: AgeGrid
    positions: Positions
    counts: PartnerCounts
    tables: dict[int, PairTable]
    burn_in: bool = False

    @property
    def classes(self) -> int:
        """How many there are."""
        return self.positions.classes

    @cached_property
    def in_use(self) -> Integers:
        """How far along the axis of partners there can be anyone, [sex, stratum]."""
        past_debut = np.arange(self.positions.strata) < self.classes
        return np.array([np.where(past_debut, len(self.counts), 1)] * 2)

    def empty(self) -> State:
        """Nobody at all."""
        people = np.zeros((2, len(self.counts), *self.positions.states.shape, self.grid.size))
        return State(people, {index: table.empty() for index, table in self.tables.items()})

    def used(self, people: Array) -> list[Array]:
        """Views that between them hold everyone; their last two axes are health and cell."""
        if len(self.counts) == 1 or self.in_use.min() == len(self.counts):
            return [people]
        return [people[sex, :most, g] for (sex, g), most in np.ndenumerate(self.in_use)]

    def whatever_partners(self, people: Array) -> Array:
        """People as [sex, stratum, health, cell]; it may be a view."""
        if len(self.counts) == 1:
            return people[:, 0]
        sums = np.empty(people[:, 0].shape)
        for (sex, g), most in np.ndenumerate(self.in_use):
            people[sex, :most, g].sum(axis=0, out=sums[sex, g])
        return sums

    def _change_each(self, state: State, index: int, to: Integers, chance: Array) -> None:
        """Change each counted partner of a type with a chance [sex, view, class, health, cell]."""
        if index in self.counts.counted:
            t = self.counts.counted.index(index)
            for view, numbers in enumerate(self.counts.by_view[t]):
                change_each(state.people, self.in_use, numbers, to[t, view], chance[:, view])

    def lose_partners(self, state: State, index: int, chance: Array) -> None:
        """Take from people's counts, as their pairs have lost a share, with the same axes."""
        self._change_each(state, index, self.counts.down, chance)

    def switch_partners(self, state: State, index: int, chance: Array) -> None:
        """Count a share of people's partners in the other view, likewise."""
        self._change_each(state, index, self.counts.switch, chance)

    def remove(self, state: State, share: Array) -> None:
        """Take a share [sex, cell] of people out of the population; their partners are left."""
        for index, table in self.tables.items():
            lost = table.remove(state.partnerships[index], share)
            if index in self.counts.counted:
                people = state.people.reshape(2, len(self.counts), -1)[..., : lost[0, 0].size]
                held = self.counts.by_view[self.counts.counted.index(index)] @ people
                self.lose_partners(state, index, ratio(lost, held.reshape(lost.shape)))
        for (sex, g), most in np.ndenumerate(self.in_use):
            state.people[sex, :most, g] *= 1 - share[sex]

    def take_people(self, state: State, people: Array) -> None:
        """Fill in people who are counted by their first few `totals`, from a state's pairs.

        Each partner is then infected with the chance that those pairs give.
        """
        first = np.searchsorted(self.counts.total_of, np.arange(people.shape[1]))
        state.people[:, first] = people
        for index, table in self.tables.items() if self.counts.views == 2 else ():
            partners = table.partners(state.partnerships[index])
            chance = np.stack([ratio(partners[1], partners.sum(axis=0)), 0 * partners[1]], axis=1)
            self.switch_partners(state, index, chance)

    def shift(self, state: State) -> None:
        """Move every cohort on by one cell; the oldest dies."""
        if self.tables:
            self.remove(state, np.eye(self.grid.size)[[-1, -1]])
        self.slide(state)

    def slide(self, state: State) -> None:
        """Move every array on by one cell, and drop the last."""
        for array in (*self.used(state.people), *(own.ends for own in state.partnerships.values())):
            array[..., 1:] = array[..., :-1]
            array[..., 0] = 0
        for own in state.partnerships.values():
            older = np.zeros(own.pairs.shape)
            older[..., 1:, 1:] = own.pairs[..., :-1, :-1]
            own.pairs = older

    def move(self, state: State, edges: Edges) -> Array:
        """Move a share of people along each edge in turn; return them as `transfer` does.

        With two views of a partner, no edges both infect and cure.
        """
        infected = np.array(edges[:2]) % len(self.positions) >= self.positions.susceptible
        crossing = edges.only(infected[0] != infected[1]) if self.counts.views == 2 else None
        for index, table in self.tables.items():
            if crossing and len(crossing.source):
                chance = table.partners_mean(state.partnerships[index], crossing.leaving())
                self.switch_partners(state, index, chance)
            table.move(state.partnerships[index], edges)
        return transfer(state.people, edges, self.in_use)
