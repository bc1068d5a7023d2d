"""The term of the person rows and of births."""

import numpy as np

from agegap_core.model.constants import DIES
from agegap_core.types import Array, Mask
from pde.arrays.people_kernels import Life, add_births, advance_people
from pde.arrays.rates import Rates
from pde.arrays.state import State
from pde.mixing import Mixing
from pde.terms.encounters import Moment
from pde.terms.term import Shared, Term


class People(Term):
    """It also moves people under the forces that the other terms have set.

    Attributes:
        born_into: The cell that births enter.
        imposed_births: A yearly number [sex, stratum, health] that replaces the model's own.
        exact_time: Person-years [sex, position, cell] for the counted moves that Euler steps leave
            out, if there are any. Whoever makes those moves adds to it.
    """

    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self.born_into = 1
        self.imposed_births: Array | None = None
        self._time = np.zeros((2, self.layout.positions.size, self.layout.grid.size))
        self._born_infected = np.zeros(self.layout.grid.size)
        self.exact_time: Array | None = None
        inputs, types = self.layout.inputs, self.layout.inputs.types
        self._routes = [
            (place, slot.type)
            for place, slot in enumerate(self.encounters.slots)
            if slot.event.infects(inputs.space)
        ]
        self._by_birth, self._from_outside = len(types), len(types) + 1

    def enter_year(self, rates: Rates, mixings: list[Mixing]) -> None:
        """See `Term`."""
        super().enter_year(rates, mixings)
        needed = rates.left_out.any() and self._counted_moves()[:, rates.left_out].any()
        self.exact_time = np.zeros(self._time.shape) if needed else None

    @property
    def sums(self) -> list[Array]:
        """The arrays that steps add to."""
        exact = [] if self.exact_time is None else [self.exact_time]
        return [self._time, self._born_infected, *exact]

    def advance(self, moment: Moment, out: State) -> None:
        """See `Term`."""
        rates, step, forces = self.rates, moment.step, self.encounters.forces
        present, moved = advance_people(
            moment.state.people, self.layout.in_use, Life.of(rates), forces, step, out.people
        )
        newborn = out.people[:, 0, :, :, self.born_into]
        if self.imposed_births is not None:
            newborn += step * self.imposed_births
            return
        infected = add_births(
            present[self.layout.inputs.parent],
            rates.births,
            rates.mother,
            rates.child,
            step,
            newborn,
        )
        self._born_infected[self.born_into] += infected * moment.years / step
        self._time += np.multiply(present, moment.years, out=present)
        for place, route in self._routes:
            self.so_far.infections[route] += moved[place] * (moment.years / step)

    def _counted_moves(self) -> Mask:
        """Which of `Rates.every_move` are deaths, each named move, and each class's imports."""
        layout, rates = self.layout, self.rates
        health, moves = len(layout.positions), rates.every_move
        first, names = layout.positions.infected.start, layout.inputs.events.counted
        imported = (
            (moves.source % health < first) & (moves.end % health >= first) & (moves.end >= 0)
        )
        own_class = moves.source // health % layout.classes
        return np.array(
            [
                moves.end == DIES,
                *(rates.counted_as == place for place in range(len(names))),
                *(imported & (own_class == place) for place in range(layout.classes)),
            ]
        )

    def count_events(self) -> None:
        """Turn the person-years since this was last done into the events of their rates."""
        layout, rates, time, so_far = self.layout, self.rates, self._time, self.so_far
        health, moves = len(layout.positions), rates.every_move
        names, counted = layout.inputs.events.counted, self._counted_moves()
        some = counted.any(axis=0)
        flux = time[:, moves.source[some]]
        if self.exact_time is not None:
            flux[:, rates.left_out[some]] = self.exact_time[:, moves.source[some & rates.left_out]]
        flux *= moves.rates[moves.table[some]].swapaxes(0, 1)
        sums = counted[:, some] @ flux
        so_far.infections[self._from_outside] += sums[:, -layout.classes :]
        by_age = layout.grid.by_year_of_age(sums[:, : -layout.classes]).swapaxes(0, 1)
        for column, people in zip(
            ["aids_deaths", *(f"moves:{n}" for n in names)], by_age, strict=True
        ):
            so_far.count(column, people)
        parent = layout.inputs.parent
        births = (time[parent] * rates.births[rates.mother, 0]).sum(axis=0)
        so_far.count("births", np.outer(np.arange(2) == parent, layout.grid.by_year_of_age(births)))
        shares = rates.child[1].reshape(2, -1, layout.classes, health).sum(axis=(1, 3))
        so_far.infections[self._by_birth] += shares[..., None] * self._born_infected
        for each in self.sums:
            each[:] = 0
