"""How one continuum's unknowns are laid out, and what is done to all of them at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from agegap_core.history import ratio
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array, Integers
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

    def remove(self, state: State, share: Array) -> None:
        """Take a share [sex, cell] of people out of the population; their partners are left."""
        for index, table in self.tables.items():
            lost = table.remove(state.partnerships[index], share)
            if index in self.counts.counted:
                people = state.people.reshape(2, len(self.counts), -1)[..., : lost[0].size]
                held = (self.counts.held(index)[0, 0] @ people).reshape(lost.shape)
                self.counts.lose_partners(state.people, index, ratio(lost, held), self.in_use)
        for (sex, g), most in np.ndenumerate(self.in_use):
            state.people[sex, :most, g] *= 1 - share[sex]

    def shift(self, state: State) -> None:
        """Move every cohort on by one cell; the oldest dies."""
        if self.tables:
            self.remove(state, np.eye(self.grid.size)[[-1, -1]])
        for array in (*self.used(state.people), *(own.ends for own in state.partnerships.values())):
            array[..., 1:] = array[..., :-1]
            array[..., 0] = 0
        for own in state.partnerships.values():
            older = np.zeros(own.pairs.shape)
            older[..., 1:, 1:] = own.pairs[..., :-1, :-1]
            own.pairs = older

    def move(self, state: State, edges: Edges) -> Array:
        """Move a share of people along each edge in turn; return them as `transfer` does."""
        for index, table in self.tables.items():
            table.move(state.partnerships[index], edges)
        return transfer(state.people, edges, self.in_use)
