"""The people whom a review concerns, in a narrow array that is quick to sweep again and again."""

from typing import Protocol

import numpy as np

from abm.state.arrays import DEAD, NOBODY, ROWS, People
from abm.state.records import Key, Rows, as_rows
from abm.state.streams import uniform
from abm.state.tables import index_of
from abm.world import World
from agegap_core.compiled import kernel
from agegap_core.model.constants import REVIEWS_PER_YEAR
from agegap_core.types import Array, Integers, Mask

CANDIDATE = np.dtype(
    [("row", "i4"), ("id", "u4"), ("state", "u2"), ("quarter", "u2"), ("sex", "u1")], align=True
)


class Candidate(Protocol):
    """One `CANDIDATE`."""

    row: int
    id: int
    state: int
    quarter: int  # of a year of age
    sex: int


@kernel
def _list(people: People, states: Mask, time: float, ages: int, listed: Rows[Candidate]) -> int:
    size = 0
    for row, person in enumerate(people.rows[: people.totals[ROWS]]):
        listed[np.uint32(size)].row = row
        size += states[person.state] & (person.flags & DEAD == 0)
    for own in listed[:size]:
        person = people.rows[own.row]
        own.id, own.state, own.sex = person.id, person.state, person.sex
        own.quarter = index_of((time - person.birth) * REVIEWS_PER_YEAR, ages * REVIEWS_PER_YEAR)
    return size


def candidates_in(world: World, states: Mask) -> Rows[Candidate]:
    """The living who are in some states."""
    listed = as_rows(np.empty(len(world.rows), CANDIDATE))
    return listed[: _list(world.people, states, world.time, world.inputs.max_age, listed)]


@kernel
def _count(candidates: Rows[Candidate], labels: Integers, counts: Array) -> None:
    for own in candidates:
        counts[labels[own.state], own.sex, own.quarter // REVIEWS_PER_YEAR] += 1


def count_by(candidates: Rows[Candidate], labels: Integers, kinds: int, ages: int) -> Array:
    """The candidates by [their state's label, sex, age], less those whose label is NOBODY."""
    counts = np.zeros((kinds + 1, 2, ages))
    _count(candidates, labels, counts)
    return counts[:-1]


@kernel
def draw_lots(
    candidates: Rows[Candidate],
    labels: Integers,
    chances: Array,
    limits: Array,
    key: Key,
    expected: Array,
    chosen: Integers,
    lots: Array,
) -> int:
    """List those whose lot is below `limits[sex, age]`, and return how many they are.

    A lot is the odds of a person's own draw over the odds of `chances[label, sex, age]`, so it is
    below 1 with that chance. The chances are added to `expected[sex, quarter]`.
    """
    size = 0
    for index, own in enumerate(candidates):
        if labels[own.state] != NOBODY:
            age = own.quarter // REVIEWS_PER_YEAR
            chance, draw = chances[labels[own.state], own.sex, age], uniform(key, own.id)
            expected[own.sex, own.quarter] += chance
            if draw * (1 - chance) < limits[own.sex, age] * chance * (1 - draw):
                chosen[size], lots[size] = index, draw * (1 - chance) / (chance * (1 - draw))
                size += 1
    return size
