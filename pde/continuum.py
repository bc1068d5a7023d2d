"""The continuum: a sum of terms, each of which reads some rows of the table of events."""

from collections.abc import Iterator

import numpy as np

from agegap_core.errors import require
from agegap_core.history import class_column
from agegap_core.model.formation import Clock
from agegap_core.scenario.tables import FEMALE
from agegap_core.types import Array
from pde.arrays.rates import Rates
from pde.arrays.state import State
from pde.grid import AgeGrid
from pde.layout import Layout
from pde.mixing import Mixing
from pde.runge_kutta import HEUN, Method, Stage
from pde.terms.contacts import Contacts
from pde.terms.encounters import Encounters, Moment
from pde.terms.kept import Kept
from pde.terms.pairs import Pairs
from pde.terms.people import People
from pde.terms.term import Columns, Partnering, Shared, Term, YearSoFar
from pde.terms.yearly import Yearly


def _term(shared: Shared, index: int, simplified: bool) -> Partnering:
    """The one for a type's clock, and for whether its pairs are followed."""
    inputs, followed = shared.layout.inputs, index in shared.layout.tables
    own = inputs.types[index]
    require(
        all(event.clock is own.separation.clock for event in own.events)
        and (len(own.events) == 1 or not own.formation.yearly),
        f"{own.name} partnerships: the continuum needs one clock for all that partners do to each "
        "other, and on 1 January one row; use the agents",
    )
    if own.formation.yearly:
        return Kept(shared, index) if followed else Yearly(shared, index)
    require(
        followed or all(event.infects(inputs.space) for event in own.events),
        f"{own.name} partnerships: partners do more than infect each other, as under an effect on "
        "separation. That needs --continuum pairs, and a duration of 0.005 years or more",
    )
    return Pairs(shared, index) if followed else Contacts(shared, index, simplified=simplified)


class Continuum:
    """The rates of change of one layout's unknowns.

    Attributes:
        types: The term of each type of partnership.
        people: The term of the person rows and births.
        rates: The present year's.
        large: Whether this is, or is the burn-in of, a model that takes the reduced form.
    """

    def __init__(self, layout: Layout, *, simplified: bool = False, large: bool = False) -> None:
        self.layout, self.inputs, self.large = layout, layout.inputs, large
        infections = np.zeros((len(self.inputs.routes), 2, layout.classes, layout.grid.size))
        self.encounters, self.so_far = Encounters(layout), YearSoFar(infections)
        shared = Shared(layout, self.encounters, self.so_far)
        self.types = [_term(shared, index, simplified) for index in range(len(self.inputs.types))]
        self.people = People(shared)
        self._terms: list[Term] = [*self.types, self.people]
        self._spares: list[State] = []
        self._read_year(0)

    def enter_year(self, year: int) -> None:
        """Take up the rates of a year, counted from the start."""
        if (index := self.inputs.year_index(year)) != self.rates.year:
            self._read_year(index)

    def _read_year(self, year: int) -> None:
        inputs, layout = self.inputs, self.layout
        self.rates = Rates(inputs, layout.grid, layout.positions, year, burn_in=layout.burn_in)
        grids = {Clock.RATE: layout.grid, Clock.NEW_YEAR: AgeGrid(inputs.max_age, per_year=1)}
        mixings = [Mixing(inputs, own, grids[own.formation.clock], year) for own in inputs.types]
        self.encounters.enter_year(self.rates)
        for term in self._terms:
            term.enter_year(self.rates, mixings)

    def set_background(self, mortality: Array) -> None:
        """From now on, take this as the death rate from other causes, [sex, year of age]."""
        self.rates.set_background(mortality)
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

    def step(self, state: State, start: float, stop: float, method: Method) -> None:
        """Advance the state in place, between two times within the year.

        What was decided on 1 January falls due evenly over what is left of the year.
        """
        share = min((stop - start) / (1 - start), 1)
        if method is HEUN:
            self._fall_due(state, share / 2)
        for stage, reached in self._stages(state, stop - start, method):
            if method is not HEUN:
                more = (stage.after - stage.before) * share / (1 - stage.before * share)
                self._fall_due(reached, min(more, 1), stage.onward)
        if method is HEUN:
            self._fall_due(state, share / (2 - share))
        for term in self._terms if stop == 1 else ():
            term.end_year(state)

    def _fall_due(self, state: State, share: float, weight: float = 1) -> None:
        for term in self._terms:
            term.fall_due(state, share, weight)

    def _stages(self, state: State, step: float, method: Method) -> Iterator[tuple[Stage, State]]:
        """Advance the state in place. Each stage's result is yielded, and may be changed."""
        while len(self._spares) < min(len(method.stages) - 1, 2):
            self._spares.append(self.layout.empty())
        now, euler = state, step / method.stride
        for index, stage in enumerate(method.stages):
            later = state if stage is method.stages[-1] else self._spares[index % 2]
            self._scale(state, 1 / stage.weight - 1, later)
            moment = self.set_forces(now, euler, euler * stage.weight * stage.onward)
            for term in self._terms:
                term.advance(moment, later)
            self._scale(later, stage.weight, later)
            yield stage, later
            now = later

    def _unknowns(self, state: State) -> list[Array]:
        return self.layout.used(state.people) + list(state.arrays())[1:]

    def _scale(self, state: State, factor: float, out: State) -> None:
        """Set `out` to a multiple of a state, as far as `Layout.in_use` goes."""
        if out is state and factor == 1:
            return
        for array, into in zip(self._unknowns(state), self._unknowns(out), strict=True):
            if factor:
                np.multiply(array, factor, out=into)
            else:
                into.fill(0)

    def stocks(self, state: State) -> Columns:
        """A history's stocks on 1 January."""
        in_years, states = self.layout.grid.by_year_of_age, self.layout.positions.states.ravel()
        people = in_years(self.layout.whatever_partners(state.people)).reshape(2, len(states), -1)
        members = np.array([each[states] for each in self.inputs.stocks.values()], float)
        columns = dict(zip(self.inputs.stocks, (members @ people).swapaxes(0, 1), strict=True))
        for term in self.types:
            if term.type.separation.duration.any():
                partners, name = in_years(term.current(state)), term.type.name
                columns["current_partners" + f":{name}" * (term.index > 0)] = partners.sum(
                    axis=(0, 1)
                )
                hers = partners * (np.arange(2) == FEMALE)[:, None]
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
