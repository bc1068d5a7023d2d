"""What the continuum models share: demography, and moves between health states."""

from collections.abc import Iterator

import numpy as np

from agegap_core.history import ratio
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array, Record
from pde.grid import Grid
from pde.models import people as events
from pde.models.counts import PartnerCounts
from pde.models.edges import Edges, transfer
from pde.models.mixing import Mixing
from pde.models.pair_table import PairTable
from pde.models.people import Life, Pressures, add_births, advance_people
from pde.models.rates import Rates
from pde.models.runge_kutta import HEUN, Method, Stage
from pde.models.states import HealthStates, State


class Dynamics:
    """The rates of change of one continuum model.

    Attributes:
        tables: One for each type of partnership whose pairs are followed.
        counts: The partners axis of `State.people`.
        in_use: How far along that axis there can be anyone, [sex, group].
        events: This year's, [event, sex, cell]: those of `pde.models.people`, with BY_PARTNERS
            for each layer.
        memory: Whatever else a model carries from step to step within a year.
        born_into: The cell that births enter.
        imposed_births: A yearly number [sex, group, health] that replaces the model's own.
    """

    def __init__(
        self,
        inputs: Inputs,
        grid: Grid,
        states: HealthStates,
        tables: list[PairTable],
        counts: PartnerCounts,
    ) -> None:
        self.inputs, self.grid, self.states = inputs, grid, states
        self.tables, self.counts = tables, counts
        self.classes = inputs.class_share.shape[1]
        waiting = states.classes * (inputs.debut_hazard is not None)
        self.in_use = np.array([[len(counts)] * self.classes + [1] * waiting] * 2)
        self._spares: list[State] = []
        self._event_weight = 1.0
        self.events = np.zeros((events.BY_PARTNERS + len(inputs.layers), 2, grid.size))
        self.memory: Record = {}
        self.born_into = 1
        self.imposed_births: Array | None = None
        self._year = -1
        self._scratch = np.empty((len(states) + 2, grid.size))
        each = (len(counts.counted), 2, self.classes)
        self.no_pressure = Pressures(
            np.zeros((0, 2, self.classes, states.susceptible, grid.size)),
            counts.weight,
            np.zeros((*each, grid.size)),
            counts.openness[counts.counted],
            np.zeros((*each, len(states), grid.size)),
            counts.numbers,
            counts.up,
            counts.down,
        )

    def enter_year(self, year: int) -> None:
        """Take up the rates of a year, counted from the start."""
        index = self.inputs.year_index(year)
        if index != self._year:
            self._year = index
            self._read_year(index)

    def _read_year(self, year: int) -> None:
        inputs = self.inputs
        self.rates = Rates(inputs, self.grid, self.states, year)
        market = Grid(inputs.max_age, per_year=1) if inputs.yearly else self.grid
        self.mixings = [Mixing(inputs, layer, market, year) for layer in inputs.layers]
        self._take_rates()

    def _take_rates(self) -> None:
        own = (getattr(self.rates, name) for name in Life._fields[:-1])
        self._life = Life._make((*own, self.grid.ageing))
        for table in self.tables:
            table.take_rates(self.rates, self._year)

    def set_background(self, mortality: Array) -> None:
        """From now on, take this as the death rate from other causes, [sex, year of age]."""
        self.rates.set_background(mortality)
        self._take_rates()

    def used(self, people: Array) -> list[Array]:
        """Views that between them hold everyone; their last two axes are health and cell."""
        if len(self.counts) == 1:
            return [people]
        return [people[sex, g, :most] for (sex, g), most in np.ndenumerate(self.in_use)]

    def by_group(self, people: Array) -> Array:
        """People whatever their partners, [sex, group, health, cell]; it may be a view."""
        if len(self.counts) == 1:
            return people[:, :, 0]
        sums = np.array([part.sum(axis=0) for part in self.used(people)])
        return sums.reshape(2, -1, *people.shape[3:])

    def by_health(self, state: State) -> Array:
        """People past debut, [sex, class, health, cell]."""
        return self.by_group(state.people)[:, : self.classes]

    def advance(
        self,
        people: Array,
        pressures: Pressures,
        step: float,
        out: Array,
        at_risk: Array | None = None,
    ) -> None:
        """Add to `out` the people one Euler step on, and count its events.

        `at_risk` is the summed weight of the susceptible, laid out as `pressures.force`. It
        shares the infections out among the layers where there are several.
        """
        happened, scratch = np.zeros(self.events.shape), self._scratch
        advance_people(people, self.in_use, self._life, pressures, step, scratch, out, happened)
        if self.imposed_births is None:
            add_births(self._life, self.born_into, out, happened)
        else:
            out[:, :, 0, :, self.born_into] += step * self.imposed_births
        if at_risk is not None and len(pressures.force) > 1:
            expected = (pressures.force * at_risk).sum(axis=(2, 3))
            each = ratio(happened[events.BY_PARTNERS], expected.sum(axis=0))
            happened[events.BY_PARTNERS :] = expected * each
        self.events += happened * self._event_weight

    def step(self, state: State, start: float, stop: float) -> None:
        """Advance the state in place, between two times within the year."""
        for _ in self.stages(state, stop - start, HEUN):
            pass

    def stages(self, state: State, step: float, method: Method) -> Iterator[tuple[Stage, State]]:
        """Advance the state in place. Each stage's result is yielded, and may be changed."""
        while len(self._spares) < min(len(method.stages) - 1, 2):
            empty = [table.empty() for table in self.tables]
            self._spares.append(State(np.zeros(state.people.shape), empty))
        now = state
        for index, stage in enumerate(method.stages):
            later = state if stage is method.stages[-1] else self._spares[index % 2]
            self._scale(state, 1 / stage.weight - 1, later)
            self._event_weight = stage.weight * stage.onward
            self.euler(now, step / method.stride, later)
            self._scale(later, stage.weight, later)
            yield stage, later
            now = later

    def _unknowns(self, state: State) -> list[Array]:
        return self.used(state.people) + list(state.arrays())[1:]

    def _scale(self, state: State, factor: float, out: State) -> None:
        """Set `out` to a multiple of a state, as far as `in_use` goes."""
        if out is state and factor == 1:
            return
        for array, into in zip(self._unknowns(state), self._unknowns(out), strict=True):
            if factor:
                np.multiply(array, factor, out=into)
            else:
                into.fill(0)

    def longest_step(self) -> float:
        """The longest step that is positive and accurate."""
        return min(0.25, 0.6 / max(self.rates.fastest, 1e-9))

    def euler(self, state: State, step: float, out: State) -> None:
        """Add to `out` the state one Euler step on."""
        raise NotImplementedError

    def begin_year(self, state: State) -> None:
        """Apply what happens on 1 January."""

    def partnering(self, state: State) -> list[dict[str, Array]]:
        """Each layer's partnering columns for the year just stepped, [sex, year of age]."""
        raise NotImplementedError

    def current_partners(self, state: State) -> Array:
        """At this moment, [layer, sex, cell]."""
        partners = np.zeros((len(self.mixings), 2, self.grid.size))
        for table, own in zip(self.tables, state.partnerships, strict=True):
            partners[table.index] = table.contact(own).partners.sum(axis=(1, 2))
        return partners

    def in_years(self, columns: dict[str, Array]) -> dict[str, Array]:
        """Columns by cell as columns by year of age."""
        return {name: self.grid.by_year_of_age(column) for name, column in columns.items()}

    def remove(self, state: State, share: Array) -> None:
        """Take a share [sex, cell] of people out of the population; their partners are left."""
        for table, own in zip(self.tables, state.partnerships, strict=True):
            lost = table.remove(own, share)
            if table.index in self.counts.counted:
                numbers = self.counts.numbers[self.counts.counted.index(table.index)]
                people = state.people[:, : self.classes]
                held = (numbers @ people.reshape(*people.shape[:3], -1)).reshape(lost.shape)
                self.counts.lose_partners(state.people, table.index, ratio(lost, held), self.in_use)
        for (sex, g), most in np.ndenumerate(self.in_use):
            state.people[sex, g, :most] *= 1 - share[sex]

    def shift(self, state: State) -> None:
        """Move every cohort on by one cell; the oldest dies."""
        if self.tables:
            self.remove(state, np.eye(self.grid.size)[[-1, -1]])
        for array in (*self.used(state.people), *(own.ends for own in state.partnerships)):
            array[..., 1:] = array[..., :-1]
            array[..., 0] = 0
        for own in state.partnerships:
            older = np.zeros(own.pairs.shape)
            older[..., 1:, 1:] = own.pairs[..., :-1, :-1]
            own.pairs = older

    def move(self, state: State, edges: Edges) -> None:
        """Move a share of people along each edge in turn, at once."""
        transfer(state.people, self.in_use, self.rates.class_of, edges)
        for table, own in zip(self.tables, state.partnerships, strict=True):
            table.move(own, edges)
