"""What a term of the continuum is, and the year's record that terms write to."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from agegap_core.types import Array, Record
from pde.arrays.partner_choice import PartnerChoice
from pde.arrays.rates import Rates
from pde.arrays.state import State
from pde.layout import Layout
from pde.mixing import Mixing
from pde.terms.encounters import Encounters, Moment

Columns = dict[str, Array]
"""Some of a history's columns, [sex, year of age]."""


@dataclass
class YearSoFar:
    """What has happened since 1 January.

    Attributes:
        infections: [route, sex, class, cell].
        columns: Other counts.
        memory: Whatever else a term carries from step to step.
    """

    infections: Array
    columns: Columns = field(default_factory=dict)
    memory: Record = field(default_factory=lambda: defaultdict(dict))

    def count(self, column: str, people: Array) -> None:
        """Add to a column."""
        self.columns[column] = self.columns.get(column, 0) + people


class Shared(NamedTuple):
    """What all the terms of one continuum have."""

    layout: Layout
    encounters: Encounters
    so_far: YearSoFar


class Term:
    """One part of the equations. A term overrides the methods of the clocks that it has."""

    def __init__(self, shared: Shared) -> None:
        self.layout, self.encounters, self.so_far = shared

    def enter_year(self, rates: Rates, mixings: list[Mixing]) -> None:
        """Take up a year's rates, and the mixing of each type."""
        self.rates = rates

    def take_death_rates(self) -> None:
        """Follow a change in the death rate from other causes."""

    def begin_year(self, state: State) -> None:
        """Apply what happens on 1 January."""

    def act_on_people(self, moment: Moment) -> None:
        """Set this term's part of `Encounters.forces`."""

    def advance(self, moment: Moment, out: State) -> None:
        """Add to `out` this term's unknowns one Euler step on. Every force has been set."""

    def fall_due(self, state: State, share: float, weight: float) -> None:
        """Bring about a share of what was decided on 1 January, and count it with a weight."""

    def end_year(self, state: State) -> None:
        """Apply what happens as the year ends."""


class TypeTerm(Term):
    """The term of one type of partnership.

    Attributes:
        index: The type's.
        weight: The factor on demand, [sex, class, health, cell]; None where it is 1 for all.
        choice: Who accepts whom; None where anyone will do.
        fastest: The greatest rate at which its pairs left their place, in the last Euler step.
    """

    fastest = 0.0

    def __init__(self, shared: Shared, index: int) -> None:
        super().__init__(shared)
        self.index, self.type = index, self.layout.inputs.types[index]

    @property
    def memory(self) -> Record:
        """This term's part of `YearSoFar.memory`."""
        own: Record = self.so_far.memory[self.type.name]
        return own

    def enter_year(self, rates: Rates, mixings: list[Mixing]) -> None:
        """See `Term`."""
        super().enter_year(rates, mixings)
        self.mixing, formation = mixings[self.index], self.type.formation
        self.weight = rates.of(formation.weight) if formation.weighted else None
        self.choice = None
        if formation.choice:
            self.choice = PartnerChoice(formation.choice, self.layout.positions, rates.year)

    def weighed(self, people: Array) -> Array:
        """People [sex, class, the first few of health, cell] times the factors on their demand."""
        return people if self.weight is None else people * self.weight[:, :, : people.shape[2]]

    def accepted(
        self,
        total: Callable[[Array], Array],
        partners: Array,
        places: tuple[slice, slice] = (slice(None), slice(None)),
    ) -> Array:
        """A `total` over the partners whom people meet, of those with whom they form a couple.

        Both end in the axes [class, health, cell], where the total's health may have length 1.
        `places` are the parts of that axis that the total and the partners have.
        """
        if self.choice is None:
            return total(partners)
        own, theirs = places
        groups = self.choice.by_partner
        parts = [chance[:, own] * total(partners * group[:, theirs]) for chance, group in groups]
        return np.asarray(np.sum(parts, axis=0))

    def partners_got(self, flow: Array, seekers: Array) -> Array:
        """For each unit of seeking, [partner infected?, sex, class, health or 1, cell]."""
        each = 1 / (seekers.sum(axis=2, keepdims=True) + 1e-300)

        def met(partners: Array) -> Array:
            parts = np.split(partners, [self.layout.positions.susceptible], axis=2)
            shares = np.stack([part.sum(axis=2) for part in parts], axis=2) * each
            return np.moveaxis(self.mixing.meetings(flow, shares) * each, 2, 0)[:, :, :, None]

        return self.accepted(met, seekers)

    def _formed(self, flow: Array, seekers: Array) -> Array:
        """The part of a flow of meetings that become couples."""
        if self.choice is None:
            return flow
        mixing, shares = self.mixing, seekers / (seekers.sum(axis=2, keepdims=True) + 1e-300)
        lots = np.array([lot.sum(axis=2) for lot in self.choice.couples(mixing.roles.of(shares))])
        hers, his = lots[:, 0, :, mixing.women], lots[:, 1, :, mixing.men]
        return np.asarray(flow * (hers.transpose(1, 2, 0)[:, None] @ his.swapaxes(0, 1)))

    def begin_sums(self) -> None:
        """Start the year's sums of demand and of flows."""
        self.memory["demand"] = self.memory["flow"] = 0.0

    def add_to_sums(self, seekers: Array, total: Array, flow: Array, years: float) -> None:
        """Count the demand of some seekers, and the couples that their flow gives, over a time.

        The seekers are [sex, class, health, cell], and their `total` is over health.
        """
        memory = self.memory  # never changed in place, so that a refused step can be undone
        memory["demand"] = memory["demand"] + total * self.mixing.demand_rate * years
        memory["flow"] = memory["flow"] + self._formed(flow, seekers) * years

    def year_of_partnering(self, state: State) -> Columns:
        """The type's partnering columns for the year just stepped."""
        columns = self.mixing.summary(self.memory["demand"], self.memory["flow"])
        return {name: self.layout.grid.by_year_of_age(each) for name, each in columns.items()}

    def current(self, state: State) -> Array:
        """Partners on 1 January, [own side infected?, other side infected?, sex, cell]."""
        table, layout = self.layout.tables.get(self.index), self.layout
        if table is None:
            return np.zeros((2, 2, 2, layout.grid.size))
        partners = table.partners(state.partnerships[self.index]).sum(axis=2)
        sides = np.split(partners, [layout.positions.susceptible], axis=2)
        return np.array([each.sum(axis=2) for each in sides])
