"""Where the terms meet within an Euler step: sums over people, and the forces on them."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from agegap_core.model.events import PairEvent
from agegap_core.model.formation import Clock
from agegap_core.types import Array, Integers
from pde.arrays.edges import stacked
from pde.arrays.people_kernels import Forces
from pde.arrays.rates import Rates
from pde.arrays.state import State
from pde.layout import Layout
from pde.terms.notifying import Notifying, notifying_rows

_TINY = 1e-300
# The changes of a counted type. With two views, a partner can switch between them, by their own
# moves or their other partners', and from SWITCH + 1 on, by each event of this partnership.
GAIN, LOSS, SWITCH = range(3)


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

    @property
    def view(self) -> int:
        """That of its actors. With two views, an event that moves people infects or notifies."""
        return self.event.view if isinstance(self.event, Notifying) else -1


class Encounters:
    """The events that can befall anyone on the axes of a layout.

    Attributes:
        slots: Those events, as `forces` orders them. Those that notify come last.
        reach: How many places of health hold all whom they move.
        forces: Its rates are set anew in each Euler step. Its changes are each counted type's.
        outcomes: Of each slot, in the present year.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout, positions, counts = layout, layout.positions, layout.counts
        self.slots: list[Slot] = []
        self.reach, types = 0, layout.inputs.types
        events = [(index, event) for index, own in enumerate(types) for event in own.events]
        if layout.burn_in:  # everyone has the first state of health, and that one's effects
            events = [(i, event) for i, event in events if event.separates and i in layout.tables]
        else:
            events += notifying_rows(layout)
        for index, event in events:
            _, source, end = positions.outcomes(event.outcomes)
            if event.clock is not Clock.NEW_YEAR and (len(source) or isinstance(event, Notifying)):
                same = (slot.key for slot in self.slots if slot.event.outcomes is event.outcomes)
                places = source[end >= 0] % len(positions)
                self.slots.append(Slot(index, event, next(same, len(self.slots)), len(places) > 0))
                self.reach = max(self.reach, int(places.max(initial=-1)) + 1)
        self.weights = [counts.weight(slot.type, slot.event, slot.view) for slot in self.slots]
        how_often: list[Array] = []
        to: list[Integers] = []
        self._changes = {}
        for index in counts.counted:
            first = len(to)
            for own_weight, own_end in self._list_changes(index):
                how_often.append(own_weight)
                to.append(own_end)
            self._changes[index] = slice(first, len(to))
        shape, cells, changes = counts.possible.shape, layout.grid.size, len(to)
        self.forces = Forces(
            force=np.zeros((len(self.slots), 2, 1, layout.classes, self.reach, cells)),
            weight=np.array(self.weights).reshape(-1, *shape),
            outcomes=stacked([], positions.size, cells),
            after=np.array([*map(self._after, self.slots)], np.int64).reshape(-1, len(counts)),
            rate=np.zeros((changes, 2, 1, layout.classes, len(positions), cells)),
            place=np.tile(np.arange(len(positions)), (changes, 1)),
            how_often=np.array(how_often).reshape(-1, *shape),
            to=np.array(to, np.int64).reshape(changes, len(counts)),
        )

    def _after(self, slot: Slot) -> Integers:
        """A slot's part of `Forces.after`: an actor who switches views is counted so at once."""
        counts = self.layout.counts
        if isinstance(slot.event, Notifying) and slot.event.switches:
            return np.asarray(counts.switch[counts.counted.index(slot.type), slot.view])
        return np.arange(len(counts))

    def _list_changes(self, index: int) -> Iterator[tuple[Array, Integers]]:
        """`Forces.how_often` and `Forces.to` of each change of a type, in each view."""
        counts, formation = self.layout.counts, self.layout.inputs.types[index].formation
        t, views = counts.counted.index(index), range(counts.views)
        yield from (
            (counts.openness[index] * (not formation.yearly), counts.up[t, v]) for v in views
        )
        yield from ((counts.held(index, v), counts.down[t, v]) for v in views)
        if counts.views == 2:
            yield from ((counts.held(index, v), counts.switch[t, v]) for v in views)
            for place, v in product(self.of_type(index), views):
                if not isinstance(event := self.slots[place].event, Notifying):
                    yield counts.weight(index, event, v) * (v == 0), counts.switch[t, v]

    def enter_year(self, rates: Rates) -> None:
        """Take up the outcomes' shares."""
        self.outcomes = [rates.outcomes(slot.event.outcomes) for slot in self.slots]
        outcomes = stacked(self.outcomes, self.layout.positions.size, self.layout.grid.size)
        self.forces = self.forces._replace(outcomes=outcomes)

    def of_type(self, index: int) -> list[int]:
        """The places of one type's slots."""
        return [place for place, slot in enumerate(self.slots) if slot.type == index]

    def changes(self, index: int) -> Array:
        """A view of a counted type's rates, [change, sex, view, class, health, cell]."""
        rates = self.forces.rate[self._changes[index], :, 0]
        return rates.reshape(-1, self.layout.counts.views, *rates.shape[1:]).swapaxes(1, 2)

    @cached_property
    def others(self) -> dict[int, dict[int, Array]]:
        """By followed type, the `PartnerCounts.others` in each view, of each slot that has any."""
        counts, found = (
            self.layout.counts,
            {index: dict[int, Array]() for index in self.layout.tables},
        )
        for index, (place, slot) in product(found, enumerate(self.slots)):
            weights = [
                counts.others(slot.type, slot.event, slot.view, index, v)
                for v in range(counts.views)
            ]
            if slot.moves and np.any(weights):
                found[index][place] = np.stack(weights, axis=2)
        return found

    @cached_property
    def for_sums(self) -> tuple[Array, dict[tuple[str, int], slice]]:
        """The weights of `Moment`'s sums, [sex, class, sum, combination], and where each is."""
        counts, views = self.layout.counts, range(self.layout.counts.views)
        weights = {("people", 0): [np.ones(counts.possible.shape)]}
        weights |= {("open", index): [own] for index, own in enumerate(counts.openness)}
        weights |= {
            ("held", index): [counts.held(index, v) for v in views] for index in self.layout.tables
        }
        for place, slot in enumerate(self.slots):
            if slot.event.dilution:
                weights["diluted", place] = [counts.weight(slot.type, slot.event, v) for v in views]
        edges = np.cumsum([0, *map(len, weights.values())]).tolist()
        places = {key: slice(*own) for key, own in zip(weights, pairwise(edges), strict=True)}
        return np.stack([each for own in weights.values() for each in own], axis=2), places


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
        return self._summed(self._encounters.for_sums[0], len(self._layout.positions))

    def _sum(self, name: str, index: int = 0) -> Array:
        """With an axis of views after that of sex."""
        if self._layout.counts.counted:
            return self._sums[self._encounters.for_sums[1][name, index]].swapaxes(0, 1)
        return self.state.people[:, :1, : self._layout.classes]

    @property
    def people(self) -> Array:
        """All who are past debut."""
        return self._sum("people")[:, 0]

    @cached_property
    def heads(self) -> Array:
        """The same, whatever their health."""
        return np.asarray(self.people.sum(axis=2))

    def open_to(self, index: int) -> Array:
        """People times their openness to one type."""
        return self._sum("open", index)[:, 0]

    def dilution(self, place: int) -> Array | None:
        """By view, the mean factor on one slot's event over its partnerships, if it has any."""
        slot = self._encounters.slots[place]
        if not slot.event.dilution:
            return None
        return np.asarray(
            (self._sum("diluted", place) + _TINY) / (self._sum("held", slot.type) + _TINY)
        )

    def outside(self, index: int) -> dict[int, Array]:
        """By key and view, the force on those in one type's pairs from their other partners."""
        encounters, forces = self._encounters, dict[int, Array]()
        for place, weights in encounters.others[index].items():
            others = self._summed(weights, encounters.reach).swapaxes(0, 1)
            others /= self._sum("held", index)[..., : encounters.reach, :] + _TINY
            key = encounters.slots[place].key
            forces[key] = forces.get(key, 0) + others * encounters.forces.force[place]
        return forces
