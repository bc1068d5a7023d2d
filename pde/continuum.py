"""The continuum: a sum of terms, each of which reads some rows of the table of events."""

import numpy as np

from agegap_core.errors import require
from agegap_core.history import class_column
from agegap_core.model.formation import Clock
from agegap_core.types import Array, Mask, Record
from pde.arrays.rates import Rates
from pde.arrays.state import State
from pde.grid import AgeGrid
from pde.layout import Layout
from pde.mixing import Mixing
from pde.terms.breastfeeding import Breastfed
from pde.terms.contacts import Contacts
from pde.terms.encounters import Encounters, Moment
from pde.terms.kept import Kept
from pde.terms.notification import Notified
from pde.terms.pairs import Followed, Pairs
from pde.terms.people import People
from pde.terms.term import Columns, Shared, Term, TypeTerm, YearSoFar
from pde.terms.yearly import Yearly

Sums = tuple[list[Array], Record, Columns]


def _term(shared: Shared, index: int, simplified: bool) -> TypeTerm:
    """The one for a type's clock, and for whether its pairs are followed."""
    inputs, followed = shared.layout.inputs, index in shared.layout.tables
    own = inputs.types[index]
    clock = own.transmission.clock
    require(
        all(event.clock is clock for event in own.events)
        and (len(own.events) == 1 or clock is not Clock.NEW_YEAR),
        f"{own.name} partnerships: the continuum needs one clock for all that partners do to each "
        "other, and on 1 January one row; use the agents",
    )
    if own.formation.yearly and (followed or clock is Clock.NEW_YEAR):
        return Kept(shared, index) if followed else Yearly(shared, index)
    require(
        followed or all(event.infects(inputs.space) for event in own.events),
        f"{own.name} partnerships: partners do more than infect each other, as under an effect on "
        "separation. That needs --continuum pairs, and a duration of 0.005 years or more",
    )
    require(
        followed or not any(index in row.types for row in inputs.events.notifications),
        f"{own.name} partnerships: a transition's `partners` acts on current partners. That needs "
        "--continuum pairs, and a duration of 0.005 years or more in each of its `types`",
    )
    return Pairs(shared, index) if followed else Contacts(shared, index, simplified=simplified)


class Continuum:
    """The rates of change of one layout's unknowns.

    Attributes:
        types: The term of each type of partnership.
        people: The term of the person rows and births.
        breastfed: That of breastfeeding, or None.
        rates: The present year's.
    """

    def __init__(self, layout: Layout, *, simplified: bool = False) -> None:
        self.layout, self.inputs = layout, layout.inputs
        infections = np.zeros((len(self.inputs.routes), 2, layout.classes, layout.grid.size))
        self.encounters, self.so_far = Encounters(layout), YearSoFar(infections)
        shared = Shared(layout, self.encounters, self.so_far)
        self.types = [_term(shared, index, simplified) for index in range(len(self.inputs.types))]
        self.people = People(shared)
        followed = [term for term in self.types if isinstance(term, Followed)]
        notified = [Notified(shared, row, followed) for row in self.inputs.events.notifications]
        self._terms: list[Term] = [*self.types, *notified, self.people]
        self.breastfed = None
        if self.inputs.breastfeeding and not layout.burn_in:
            self.breastfed = Breastfed(shared, self.inputs.breastfeeding)
            self._terms.append(self.breastfed)
        self._read_year(0)

    def enter_year(self, year: int) -> None:
        """Take up the rates of a year, counted from the start."""
        if (index := self.inputs.year_index(year)) != self.rates.year:
            self._read_year(index)

    def _read_year(self, year: int) -> None:
        inputs, layout = self.inputs, self.layout
        self.rates = Rates(inputs, layout.grid, layout.positions, year, burn_in=layout.burn_in)
        grids = {Clock.RATE: layout.grid, Clock.NEW_YEAR: AgeGrid(inputs.max_age, per_year=1)}
        types = [term.type for term in self.types]
        mixings = [Mixing(inputs, own, grids[own.formation.clock], year) for own in types]
        self._mixings = mixings
        self.encounters.enter_year(self.rates)
        for term in self._terms:
            term.enter_year(self.rates, mixings)

    def leave_out(self, fast: Mask) -> None:
        """For the rest of these rates' time, let Euler steps leave out some of `Rates.moves`."""
        if fast.any() or self.people.rates is not self.rates:
            self.people.count_events()
            rates = self.rates.without(fast)
            for term in self._terms:
                term.enter_year(rates, self._mixings)

    def set_background(self, mortality: Array) -> None:
        """From now on, take this as the death rate from other causes, [sex, year of age]."""
        for rates in {self.rates, self.people.rates}:
            rates.set_background(mortality)
        for term in self._terms:
            term.take_death_rates()

    def begin_year(self, state: State) -> None:
        """Apply what happens on 1 January."""
        for term in self._terms:
            term.begin_year(state)

    def set_forces(self, state: State, step: float = 0, years: float = 0) -> Moment:
        """Have each term say what it does to people now."""
        moment = Moment(self.encounters, state, step, years)
        for term in self._terms:
            term.act_on_people(moment)
        return moment

    def euler(self, state: State, step: float, years: float, out: State) -> None:
        """Add to `out` the state one Euler step on, and count its events for some `years`."""
        moment = self.set_forces(state, step, years)
        for term in self._terms:
            term.advance(moment, out)

    def fall_due(self, state: State, share: float, weight: float) -> None:
        """Bring about a share of what was decided on 1 January, and count it with a weight."""
        for term in self._terms:
            term.fall_due(state, share, weight)

    def end_year(self, state: State) -> None:
        """Apply what happens as the year ends."""
        for term in self._terms:
            term.end_year(state)

    def sums(self) -> Sums:
        """A copy of all that steps add to, for `restore`."""
        memory = {name: dict(own) for name, own in self.so_far.memory.items()}
        arrays = [each.copy() for each in (self.so_far.infections, *self.people.sums)]
        return arrays, memory, dict(self.so_far.columns)

    def restore(self, sums: Sums) -> None:
        """Forget the steps since those were taken."""
        for array, saved in zip((self.so_far.infections, *self.people.sums), sums[0], strict=True):
            array[:] = saved
        self.so_far.memory.update(sums[1])
        self.so_far.columns = dict(sums[2])

    def infectivity(self) -> Array:
        """The mean over ages and types of partnership, [sex, stratum, health]."""
        positions, types = self.layout.positions, self.inputs.types
        mean, infected = np.zeros((2, *positions.states.shape)), positions.infected
        for own in types:
            rows = [event for event in own.events if event.infects(self.inputs.space)]
            risks = np.array([self.rates.of(event.other).mean() for event in rows]) + 1e-300
            for event, risk in zip(rows, risks / risks.max(), strict=True):
                tables = event.actor.tables[:, self.rates.year].mean(axis=2).T * risk / len(types)
                states = positions.states[: positions.classes, infected]
                mean[:, : positions.classes, infected] += tables[:, event.actor.index[states]]
        return mean

    def stocks(self, state: State) -> Columns:
        """A history's stocks on 1 January."""
        in_years, states = self.layout.grid.by_year_of_age, self.layout.positions.states.ravel()
        people = in_years(self.layout.whatever_partners(state.people)).reshape(2, len(states), -1)
        members = np.array([each[states] for each in self.inputs.stocks.values()], float)
        columns = dict(zip(self.inputs.stocks, (members @ people).swapaxes(0, 1), strict=True))
        for term in self.types:
            if self.inputs.types[term.index].separation.lasts:
                partners, name = in_years(term.current(state)), term.type.name
                columns["current_partners" + f":{name}" * (term.index > 0)] = partners.sum(
                    axis=(0, 1)
                )
                roles = term.mixing.roles  # a couple is counted under the sex of its first role
                hers = partners * (np.arange(2) == roles.sexes[0])[:, None] / (1 + roles.one_sex)
                for infected, couples in enumerate(
                    [hers[0, 0], hers[0, 1] + hers[1, 0], hers[1, 1]]
                ):
                    columns[f"couples:{name}:{infected}"] = couples
        return columns

    def close_year(self, state: State) -> Columns:
        """A history's totals for the year just stepped. The next year's start from nothing."""
        self.people.count_events()
        infections = self.layout.grid.by_year_of_age(self.so_far.infections)
        columns = self.so_far.columns | {"new_infections": infections.sum(axis=(0, 2))}
        for route, own in zip(self.inputs.routes, infections.sum(axis=2), strict=True):
            columns[f"infections:{route}"] = own
        for place, name in enumerate(self.inputs.space.classes):
            columns[class_column("new_infections", name)] = infections[:, :, place].sum(axis=0)
        for term in self.types:
            ending = f":{term.type.name}" * (term.index > 0)
            columns |= {name + ending: own for name, own in term.year_of_partnering(state).items()}
        self.so_far.infections[:], self.so_far.columns = 0, {}
        return columns
