"""Meeting a target at a review, by the steps that `agegap_core.model.events.Target` lists."""

import zlib
from typing import NamedTuple

import numpy as np

from abm.state import streams
from abm.state.arrays import DEAD, ROWS, People
from abm.state.records import Key
from abm.state.streams import uniform
from abm.state.tables import index_of
from abm.world import World
from agegap_core.compiled import kernel
from agegap_core.history import ratio
from agegap_core.model.constants import REVIEWS_PER_YEAR, STAYS
from agegap_core.model.events import Target
from agegap_core.types import Array, Integers, Mask

Cells = tuple[Integers, ...]
"""Some combinations of state, sex and age, as one array for each."""


class Candidates(NamedTuple):
    """The living people whom a review concerns."""

    rows: Integers
    counts: Array  # [state, sex, age]; it follows their moves


@kernel
def _list_and_count(
    people: People, states: Mask, time: float, rows: Integers, counts: Array
) -> int:
    size = 0
    for row, person in enumerate(people.rows[: people.totals[ROWS]]):
        rows[np.uint32(size)] = row
        size += states[person.state] & (person.flags & DEAD == 0)
    for row in rows[:size]:
        person = people.rows[row]
        age = index_of(time - person.birth, counts.shape[2])
        counts[person.state, person.sex, age] += 1
    return size


def candidates_in(world: World, states: Mask) -> Candidates:
    """The living who are in some states."""
    rows = np.empty(len(world.rows), np.int32)
    counts = np.zeros((len(states), 2, world.inputs.max_age))
    return Candidates(
        rows[: _list_and_count(world.people, states, world.time, rows, counts)], counts
    )


@kernel
def _choose(
    people: People,
    rows: Integers,
    key: Key,
    time: float,
    may_move: Mask,
    chances: Array,
    ends: Integers,
    counts: Array,
    chosen: Integers,
) -> int:
    """List rows with `chances[state, sex, age]`, and count them under their `ends`."""
    size = 0
    for row in rows:
        person = people.rows[row]
        if may_move[person.state]:
            age = index_of(time - person.birth, chances.shape[2])
            chance = chances[person.state, person.sex, age]
            if chance > 0 and uniform(key, person.id) < chance:
                counts[person.state, person.sex, age] -= 1
                counts[ends[person.state], person.sex, age] += 1
                chosen[size] = row
                size += 1
    return size


def chances_of_joining(people: Array, weight: Array, band: Integers, shortfall: Array) -> Array:
    """For each group of people min(1, x * weight), where x makes up their band's shortfall."""
    certain = np.zeros(len(people), bool)
    while True:  # each round makes another group certain, or is the last
        left = shortfall - np.bincount(band, people * certain, len(shortfall))
        scale = ratio(left, np.bincount(band, people * weight * ~certain, len(shortfall)))
        chances = np.where(certain, 1.0, scale[band] * weight)
        if not (chances > 1).any():
            return chances
        certain |= chances > 1


class _Review:
    """One target at one review."""

    def __init__(self, world: World, target: Target, candidates: Candidates) -> None:
        self._world, self._target = world, target
        self._rows, self._counts = candidates
        self._year = world.inputs.year_index(world.time)
        self._goal = target.goal[self._year]
        self._has_goal = ~np.isnan(self._goal)
        self._bands = int(target.band.max()) + 1

    def _cells(self, states: Mask) -> Cells:
        """The occupied cells of some states that take part."""
        listed = np.flatnonzero(states)
        occupied = (self._counts[listed] > 0) & self._has_goal
        place, sex, age = np.unravel_index(np.flatnonzero(occupied), occupied.shape)
        return listed[place], sex, age

    def _by_age(self, states: Mask) -> Array:
        people = states.astype(float) @ self._counts.reshape(len(states), -1)
        return np.asarray(people.reshape(self._goal.shape) * self._has_goal)

    def _by_band(self, by_age: Array) -> Array:
        return np.bincount(self._target.band.ravel(), by_age.ravel(), self._bands).astype(float)

    def _move(self, step: int, cells: Cells, chance: Array, ends: Integers) -> Array:
        """Move people in some cells to their `ends`; return how many were expected, [sex, age]."""
        world, expected = self._world, np.zeros(self._goal.shape)
        if not chance.any():
            return expected
        places = cells[1] * expected.shape[1] + cells[2]
        expected += np.bincount(places, chance * self._counts[cells], expected.size).reshape(2, -1)
        chances, chosen = np.zeros(self._counts.shape), np.empty_like(self._rows)
        chances[cells] = chance
        own = np.uint64(zlib.crc32(self._target.name.encode()) << 32)
        key = world.occasion(streams.TARGETS, world.time, step) ^ own
        size = _choose(
            world.people,
            self._rows,
            key,
            world.time,
            ends != STAYS,
            chances,
            ends,
            self._counts,
            chosen,
        )
        world.set_states(chosen[:size], ends[world.rows["state"][chosen[:size]]])
        if ends is self._target.onward:
            world.count_moves(chosen[:size], world.inputs.events.counted.index(self._target.name))
        return expected

    def progress(self) -> Array:
        """How many agents are wanted, and how many are counted, [which, sex, age]."""
        target = self._target
        scale = self._by_age(target.pool) if target.is_share else 1 / self._world.weight
        return np.array([np.nan_to_num(self._goal) * scale, self._by_age(target.counted)])

    def meet(self) -> Array:
        """Move people, and return the `progress` that was expected to result."""
        target = self._target
        can_leave = target.counted & (target.back != STAYS)
        if (dropout := target.dropout[self._year]).any():
            cells = self._cells(can_leave)
            self._move(0, cells, -np.expm1(-dropout[cells[1:]] / REVIEWS_PER_YEAR), target.back)
        wanted, reached = self.progress()
        shortfall = self._by_band(wanted - reached)
        if target.release and (shortfall < 0).any():
            cells = self._cells(can_leave)
            chance = np.clip(ratio(-shortfall, self._by_band(self._by_age(can_leave))), 0, 1)
            reached -= self._move(1, cells, chance[target.band[cells[1:]]], target.back)
        cells = state, sex, age = self._cells(target.onward != STAYS)
        weight = target.weight.tables[target.weight.index[state], self._year, sex, age]
        chance = chances_of_joining(
            self._counts[cells], weight, target.band[sex, age], np.maximum(shortfall, 0)
        )
        reached += self._move(2, cells, chance, target.onward)
        return np.array([wanted, reached])


def meet_targets(world: World, targets: list[Target], candidates: Candidates) -> None:
    """Review targets in order, and record where each stands once all have been.

    The candidates include everyone in their pools. A target's own luck is left out of the record.
    """
    reviews = [_Review(world, target, candidates) for target in targets]
    luck = []
    for review in reviews:
        expected = review.meet()
        luck.append(review.progress() - expected)
    for target, review, own in zip(targets, reviews, luck, strict=True):
        progress = review.progress() - own
        for column, people in zip(("wanted", "reached"), progress, strict=True):
            world.counts.events[world.inputs.columns.index(f"{column}:{target.name}")] = people
