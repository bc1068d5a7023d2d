"""Drawing the moves between health states.

One key can serve `next_move` and one of the others, as they take different draws from it.
"""

import numpy as np

from abm.core.arrays import NEVER, NOBODY, Course
from abm.core.records import Key, Someone
from abm.core.streams import category, exponential, uniform
from abm.demography.lives import cell_of, event_time, index_of, sex_and_birth
from agegap_core.compiled import helper
from agegap_core.model.former.transitions import EVERY_CLASS


@helper
def next_move(
    course: Course, key: Key, state: int, person: Someone, time: float
) -> tuple[float, bool]:
    """When someone in `state` at `time` leaves it, or NEVER, and whether by death."""
    way_out = course.exit_of[person.activity, state]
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
def destination(course: Course, key: Key, state: int, person: Someone, time: float) -> int:
    """The state that someone enters who leaves `state` alive at `time`.

    They stay if rounding has put `time` just inside a year, or an age, that has no such move.
    """
    _, years, _, ages = course.move_rate.shape
    year, sex, age = cell_of(person, time, years, ages)
    moves = course.moves[course.first_move[state] : course.first_move[state + 1]]
    total = 0.0
    for move in moves:
        if move.activity == EVERY_CLASS or move.activity == person.activity:
            total += course.move_rate[move.table, year, sex, age]
    left = total * uniform(key, 2)
    for move in moves:
        if move.activity == EVERY_CLASS or move.activity == person.activity:
            left -= course.move_rate[move.table, year, sex, age]
            if left < 0:
                return int(np.int64(move.end))
    return int(np.int64(state))


@helper
def state_on_infection(course: Course, key: Key, state: int, person: Someone, time: float) -> int:
    """The state that someone in the susceptible `state` enters on infection."""
    years, _, ages, _ = course.entry.shape
    year, sex, age = cell_of(person, time, years, ages)
    return int(course.infected_as[category(course.entry[year, sex, age], uniform(key, 2)), state])


@helper
def state_at_birth(course: Course, key: Key, infected: bool, sex: int, time: float) -> int:
    """The state that a child is born in."""
    year = index_of(time, course.newborn.shape[1])
    return category(course.newborn[1 if infected else 0, year, sex], uniform(key, 2))
