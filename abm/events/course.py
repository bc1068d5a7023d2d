"""A person's own moves between states: their rates, packed, and the draws from them.

One key can serve `next_move` and one of the others, as they take different draws from it.
"""

from typing import NamedTuple, Protocol

import numpy as np

from abm.events.lives import sex_and_birth
from abm.state.arrays import NEVER, NOBODY
from abm.state.records import Key, Rows, Someone, as_rows
from abm.state.streams import category, exponential, uniform
from abm.state.tables import (
    cell_of,
    event_time,
    index_of,
    packed,
    summed_by_age,
    without_repeated_years,
)
from agegap_core.compiled import helper
from agegap_core.history import ratio
from agegap_core.model.constants import DIES, UNCOUNTED
from agegap_core.model.events import NOTIFIES_NOBODY
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array, Integers

MOVE = np.dtype([(name, "i4") for name in ("end", "table", "counted_as", "notifies")])


class Move(Protocol):
    """One `MOVE`; see `EventTable.moves`."""

    end: int
    table: int
    counted_as: int
    notifies: int  # or NOBODY


class Course(NamedTuple):
    """How people's states change. Those that are left at the same rates share an exit."""

    exit_of: Integers  # by state; NOBODY where it is never left
    exit_rate: Array  # summed by age, [exit, year, sex, age]
    fatal_share: Array  # [exit, year, sex, age]
    first_move: Integers  # where each state's moves begin, and then where the last one's end
    moves: Rows[Move]
    move_rate: Array  # [table, year, sex, age]
    newborn: Integers  # the states that a child can have
    newborn_share: Array  # of each, [born infected?, year, sex, state]
    class_of: Integers  # by state
    after_debut: Integers  # by state; the state itself if it is past debut
    susceptible: int  # the states below this are


def _exits(inputs: Inputs) -> tuple[Integers, Array, Array]:
    """The exit of each state, and each exit's rate in all and to death."""
    moves = inputs.events.moves
    ways_out: dict[int, list[tuple[int, bool]]] = {}
    for state, end, table in np.transpose([moves.source, moves.end, moves.rate.index]).tolist():
        ways_out.setdefault(state, []).append((table, end == DIES))
    exits: dict[tuple[tuple[int, bool], ...], int] = {}
    exit_of = np.full(len(inputs.space), NOBODY)
    for state, ways in ways_out.items():
        exit_of[state] = exits.setdefault(tuple(sorted(ways)), len(exits))
    total, fatal = np.zeros((2, len(exits), *inputs.mortality.shape))
    for own_ways, index in exits.items():
        for table, dies in own_ways:
            total[index] += moves.rate.tables[table]
            fatal[index] += moves.rate.tables[table] * dies
    return exit_of, total, fatal


def pack_course(inputs: Inputs) -> Course:
    """Pack the rows of persons, and the states of the newborn."""
    space, moves, child = inputs.space, inputs.events.moves, inputs.events.birth.child
    exit_of, total, fatal = _exits(inputs)
    listed = np.empty(len(moves.end), MOVE)
    listed["end"], listed["table"] = moves.end, moves.rate.index
    listed["counted_as"] = moves.counted_as
    listed["notifies"] = np.where(moves.notifies == NOTIFIES_NOBODY, NOBODY, moves.notifies)
    after_debut = np.arange(len(space))
    if debut := inputs.events.debut:
        after_debut[debut.source] = debut.end
    # In order of class, so that a child has the same one in scenarios that differ in health.
    newborn = np.flatnonzero(child.any(axis=(0, 2, 3)))
    newborn = newborn[np.argsort(space.class_of[newborn], kind="stable")]
    return Course(
        exit_of=exit_of,
        exit_rate=summed_by_age(total),
        fatal_share=packed(without_repeated_years(ratio(fatal, total))),
        first_move=np.searchsorted(moves.source, np.arange(len(space) + 1)),
        moves=as_rows(listed),
        move_rate=packed(without_repeated_years(moves.rate.tables)),
        newborn=newborn,
        newborn_share=packed(np.moveaxis(child[:, newborn], 1, -1)),
        class_of=np.array(space.class_of),
        after_debut=after_debut,
        susceptible=space.susceptible,
    )


@helper
def next_move(course: Course, key: Key, person: Someone, time: float) -> tuple[float, bool]:
    """When someone leaves the state that they have at `time`, or NEVER, and whether by death."""
    way_out = course.exit_of[person.state]
    if way_out == NOBODY:
        return NEVER, False
    sex, birth = sex_and_birth(person)
    when = event_time(course.exit_rate[way_out], 1, sex, birth, time, exponential(key, 0))
    if when == NEVER:
        return NEVER, False
    _, years, _, ages = course.fatal_share.shape
    year, sex, age = cell_of(person, when, years, ages)
    return when, uniform(key, 1) < course.fatal_share[way_out, year, sex, age]


@helper
def destination(
    course: Course, key: Key, person: Someone, time: float, fatal: bool
) -> tuple[int, int, int]:
    """The `end`, `counted_as` and `notifies` of the move that someone makes at `time`.

    They stay if rounding has put `time` just inside a year, or an age, that has no such move.
    """
    _, years, _, ages = course.move_rate.shape
    year, sex, age = cell_of(person, time, years, ages)
    moves = course.moves[course.first_move[person.state] : course.first_move[person.state + 1]]
    total = 0.0
    for move in moves:
        total += course.move_rate[move.table, year, sex, age] * ((move.end == DIES) == fatal)
    left = total * uniform(key, 2)
    for move in moves:
        left -= course.move_rate[move.table, year, sex, age] * ((move.end == DIES) == fatal)
        if left < 0:
            return (
                int(np.int64(move.end)),
                int(np.int64(move.counted_as)),
                int(np.int64(move.notifies)),
            )
    return int(np.int64(person.state)), UNCOUNTED, NOBODY


@helper
def state_at_birth(course: Course, key: Key, infected: bool, sex: int, time: float) -> int:
    """The state that a child is born in."""
    shares = course.newborn_share[int(infected), index_of(time, course.newborn_share.shape[1]), sex]
    return int(course.newborn[category(shares, uniform(key, 2))])
