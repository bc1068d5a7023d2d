"""Where the terms meet within an Euler step: sums over people, and the forces on them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from agegap_core.model.events import PairEvent
from agegap_core.model.formation import Clock
from agegap_core.types import Array
from pde.arrays.edges import stacked
from pde.arrays.people_kernels import Forces
from pde.arrays.rates import Rates
from pde.arrays.state import State
from pde.layout import Layout

_TINY = 1e-300


class Slot(NamedTuple):
    """A `PairEvent` that acts between one 1 January and the next.

    Attributes:
        type: The index of its type.
        key: The first slot with the same outcomes.
        moves: Whether it moves people, or else ends pairs.
    """

    type: int
    event: PairEvent
    key: int
    moves: bool


class Encounters:
    """The events that can befall anyone on the axes of a layout.

    Attributes:
        slots: Those events, as `forces` orders them.
        reach: How many places of health hold all whom they move.
        forces: Its rates are set anew in each Euler step. Its changes are, for each counted type,
            the gain of a partner and then the loss of one.
        outcomes: Of each slot, in the present year.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout, positions, counts = layout, layout.positions, layout.counts
        self.slots: list[Slot] = []
        self.reach, types = 0, layout.inputs.types
        for index, own in enumerate([] if layout.burn_in else types):
            for event in own.events:
                _, source, end = positions.outcomes(event.outcomes)
                if event.clock is not Clock.NEW_YEAR and len(source):
                    same = (
                        slot.key for slot in self.slots if slot.event.outcomes is event.outcomes
                    )
                    self.slots.append(
                        Slot(index, event, next(same, len(self.slots)), end.max() >= 0)
                    )
                    places = source[end >= 0] % len(positions)
                    self.reach = max(self.reach, int(places.max(initial=-1)) + 1)
        self.weights = [counts.weight(slot.type, slot.event) for slot in self.slots]
        how_often = [
            each
            for i in counts.counted
            for each in (
                counts.openness[i] * (types[i].formation.clock is Clock.RATE),
                counts.held(i),
            )
        ]
        shape, cells, changes = counts.possible.shape, layout.grid.size, len(how_often)
        self.forces = Forces(
            force=np.zeros((len(self.slots), 2, 1, layout.classes, self.reach, cells)),
            weight=np.array(self.weights).reshape(-1, *shape),
            outcomes=stacked([], positions.size, cells),
            rate=np.zeros((changes, 2, 1, layout.classes, len(positions), cells)),
            place=np.tile(np.arange(len(positions)), (changes, 1)),
            how_often=np.array(how_often).reshape(-1, *shape),
            to=np.stack([counts.up, counts.down], axis=1).reshape(changes, len(counts)),
        )

    def enter_year(self, rates: Rates) -> None:
        """Take up the outcomes' shares."""
        self.outcomes = [rates.outcomes(slot.event.outcomes) for slot in self.slots]
        outcomes = stacked(self.outcomes, self.layout.positions.size, self.layout.grid.size)
        self.forces = self.forces._replace(outcomes=outcomes)

    def of_type(self, index: int) -> list[int]:
        """The places of one type's slots."""
        return [place for place, slot in enumerate(self.slots) if slot.type == index]

    def changes(self, index: int) -> Array:
        """A counted type's rates of gain and of loss, [which, sex, class, health, cell]."""
        first = 2 * self.layout.counts.counted.index(index)
        return self.forces.rate[first : first + 2, :, 0]

    @cached_property
    def others(self) -> dict[int, dict[int, Array]]:
        """By followed type, the `PartnerCounts.others` of each slot that has any."""
        counts = self.layout.counts
        return {
            index: {
                place: weight
                for place, slot in enumerate(self.slots)
                if slot.moves and (weight := counts.others(slot.type, slot.event, index)).any()
            }
            for index in self.layout.tables
        }

    @cached_property
    def for_sums(self) -> Array:
        """The weights of `Moment`'s sums, [sex, class, sum, combination]."""
        counts = self.layout.counts
        held = [counts.held(index) for index in range(len(counts.openness))]
        return np.stack([np.ones(counts.possible.shape), *counts.openness, *held, *self.weights], 2)


class Moment:
    """A state at the start of an Euler step. Sums over people are [sex, class, health, cell].

    Attributes:
        step: Its length in years.
        years: The time that its events count for, in the whole step.
    """

    def __init__(self, encounters: Encounters, state: State, step: float, years: float) -> None:
        self._encounters, self._layout = encounters, encounters.layout
        self.state, self.step, self.years = state, step, years

    def _summed(self, weights: Array, health: int) -> Array:
        """Sums over numbers of partners, of the first few places of health."""
        people = self.state.people[:, :, : self._layout.classes].swapaxes(1, 2)
        flat = people.reshape(*people.shape[:3], -1)[..., : health * people.shape[-1]]
        sums = np.empty((weights.shape[2], *flat.shape[:2], flat.shape[-1]))
        np.matmul(weights, flat, out=sums.transpose(1, 2, 0, 3))
        return sums.reshape(*sums.shape[:3], health, people.shape[-1])

    @cached_property
    def _sums(self) -> Array:
        return self._summed(self._encounters.for_sums, len(self._layout.positions))

    def _sum(self, row: int) -> Array:
        if self._layout.counts.counted:
            return np.asarray(self._sums[row])
        return self.state.people[:, 0, : self._layout.classes]

    @property
    def people(self) -> Array:
        """All who are past debut."""
        return self._sum(0)

    @cached_property
    def heads(self) -> Array:
        """The same, whatever their health."""
        return np.asarray(self.people.sum(axis=2))

    def open_to(self, index: int) -> Array:
        """People times their openness to one type."""
        return self._sum(1 + index)

    def held(self, index: int) -> Array:
        """The sum of `PartnerCounts.held`."""
        return self._sum(1 + len(self._layout.inputs.types) + index)

    def dilution(self, place: int) -> Array | None:
        """The mean factor on one slot's event over its partnerships, if it has any."""
        slot = self._encounters.slots[place]
        if not slot.event.dilution:
            return None
        weight = self._sum(1 + 2 * len(self._layout.inputs.types) + place)
        return np.asarray((weight + _TINY) / (self.held(slot.type) + _TINY))

    def outside(self, index: int) -> dict[int, Array]:
        """By key, the force on those in one type's pairs from their other partners."""
        encounters, forces = self._encounters, dict[int, Array]()
        if others := encounters.others[index]:
            sums = self._summed(np.stack([*others.values()], axis=2), encounters.reach)
            sums /= self.held(index)[:, :, : encounters.reach] + _TINY
            for place, weight in zip(others, sums, strict=True):
                key = encounters.slots[place].key
                forces[key] = forces.get(key, 0) + weight * encounters.forces.force[place, :, 0]
        return forces
