"""The branching process of cases by themselves: their moves, births and one-off contacts."""

from collections.abc import Iterator

import numpy as np

from agegap_core.history import ratio
from agegap_core.scenario.tables import FEMALE
from agegap_core.types import Array, Integers, Mask
from pde.arrays.edges import Edges
from pde.continuum import Continuum
from pde.outbreaks.tree import NOTHING, Tree
from pde.r0.surroundings import Surroundings
from pde.terms.contacts import Contacts

# The kinds of branch: a former partner, now alone; a child; and then an infection by each type.
ALONE, CHILD, BY_TYPE = range(3)


def ends_of(rows: Integers, ends: Integers) -> Integers:
    """The rows at some positions along the first axis. An end that is death has none."""
    return np.concatenate([rows, np.full_like(rows[:1], NOTHING)])[np.maximum(ends, -1)]


def each_edge(edges: Edges, sex: int) -> Iterator[tuple[int, int, Array]]:
    """The source, the end and the table of each."""
    return zip(
        edges.source.tolist(), edges.end.tolist(), edges.rates[edges.table, sex], strict=True
    )


class Lines:
    """All of it where no partnership lasts. A subclass adds partners.

    Attributes:
        infected: Whether each position is.
        cases: The rows of people apart from any partner's state, [sex, position, combination of
            numbers of partners].
        branches: Their numbers, [kind, sex, position].
    """

    def __init__(self, continuum: Continuum, around: Surroundings) -> None:
        self.continuum, self.around, self.layout = continuum, around, continuum.layout
        self.positions, self.tree = self.layout.positions, Tree(self.layout.grid)
        self.health, size = len(self.positions), self.positions.size
        self.infected = np.arange(size) % self.health >= self.positions.susceptible
        self.cases = self.tree.rows(self.infected[:, None] & self._possible())
        self.branches = np.arange((BY_TYPE + len(continuum.types)) * 2 * size).reshape(-1, 2, size)
        self._contacts = [
            (slot.type, place, term.transposed(place, around.moment))
            for place, slot in enumerate(continuum.encounters.slots)
            if isinstance(term := continuum.types[slot.type], Contacts)
        ]
        moves, background = continuum.rates.every_move, continuum.rates.background
        for sex, rows in enumerate(self.cases):
            rates = moves.rates[moves.table, sex, None]
            self.tree.add(rows[moves.source], ends_of(rows, moves.end), rates)
            self.tree.add(rows, NOTHING, background[sex])
            for kind, factor in self.spreading(sex):
                branch = self.branches[kind, sex, :, None]
                self.tree.add(rows, rows, factor=factor, branch=branch)

    def _possible(self) -> Mask:
        """Which of `cases` there can be."""
        return np.ones((2, self.positions.size, 1), bool)

    def openness(self, index: int, sex: int) -> Array | float:
        """The factor on the demand of `cases` for one type."""
        return 1.0

    def spreading(self, sex: int) -> Iterator[tuple[int, Array | float]]:
        """Each kind of branch that `cases` start by themselves, and the factor on its rate."""
        for index in {index for index, _, _ in self._contacts}:
            yield BY_TYPE + index, self.openness(index, sex)
        if sex == FEMALE and self.layout.inputs.mothers_infect:
            yield CHILD, 1.0

    def chance(self, p: Array, sex: int, former: int, end: int, index: int | None) -> Array:
        """By cell, that of someone who moves to an infected position with the partners they have.

        They were met through the type `index`, or else drawn at random.
        """
        return p[:, self.cases[sex, end, 0]]

    def of_new_cases(self, p: Array, index: int, outcomes: Edges) -> Array:
        """The chance of those whom a type infects, [sex, class, susceptible state, cell]."""
        found = np.zeros((2, self.positions.size, len(p)))
        for sex in range(2):
            for former, end, share in each_edge(outcomes, sex):
                found[sex, former] += share * self.chance(p, sex, former, end, index)
        by_class = found.reshape(2, -1, self.health, len(p))
        return by_class[:, : self.layout.classes, : self.positions.susceptible]

    def set_branches(self, p: Array) -> Array:
        """z [kind, sex, position, cell]. That of births and contacts includes their rate."""
        rates, z = self.continuum.rates, np.zeros((*self.branches.shape, len(p)))
        z[ALONE] = np.moveaxis(p[:, self.cases[..., 0]], 0, 2) * self.infected[:, None]
        newborn = (rates.child[1].reshape(2, -1) * z[ALONE, :, :, 0]).sum()
        z[CHILD, FEMALE] = newborn * rates.births[rates.mother, 1]
        if breastfed := self.continuum.breastfed:
            children = breastfed.per_unit_of_risk(self.around.state)
            theirs = z[ALONE].reshape(2, -1, 1, self.health, len(p))[..., : children.shape[-1]]
            lasting = (children[:, :, :, None] * breastfed.onset * theirs).sum()
            z[CHILD, FEMALE] += lasting * breastfed.at_risk
        by_class = z.reshape(len(z), 2, -1, self.health, len(p))[:, :, : self.layout.classes]
        for index, place, per_year in self._contacts:
            new = self.of_new_cases(p, index, self.continuum.encounters.outcomes[place])
            by_class[BY_TYPE + index, :, :, self.positions.infected] += per_year(new)
        return z

    def first_cases(self, years: int | None = None) -> tuple[Array, Array]:
        """The share of everyone whom the start infects, and the chance of each one's line.

        Both are [sex, cell]. The line is to go on for ever, or else for so many years.
        """
        cells, states = self.layout.grid.size, self.positions.states.ravel()
        p = self.tree.lasting(lambda p: self.set_branches(p).reshape(-1, cells), years)
        people = self.around.state.people.sum(axis=1).reshape(2, -1, cells)
        initial = self.layout.grid.average(self.layout.inputs.initial[states])
        share, lasting = np.zeros((2, 2, cells))
        for end, sex in np.argwhere(initial.any(axis=2) & self.infected[:, None]).tolist():
            first = end - end % self.health
            for former in range(first, first + self.positions.susceptible):
                drawn = people[sex, former] * initial[end, sex] / people.sum()
                share[sex] += drawn
                lasting[sex] += drawn * self.chance(p, sex, former, end, None)
        return share, np.clip(ratio(lasting, share), 0, 1)
