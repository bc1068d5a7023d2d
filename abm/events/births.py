"""Kernels for births."""

import numpy as np

from abm.events.counting import EventCounts, log_infection
from abm.events.lives import (
    FERTILITY,
    MOTHER_TO_CHILD,
    Vital,
    add_person,
    confirm_death,
    take_stratum,
)
from abm.state import event_queue, streams
from abm.state.arrays import DEAD, NOBODY, ROWS, People
from abm.state.housekeeping import first_born_after
from abm.state.prefetch import prefetch
from abm.state.records import EventRecord, Key, Keys, Rows
from abm.state.streams import branch, exponential, uniform
from abm.state.tables import factor, index_of
from agegap_core.compiled import helper, kernel
from agegap_core.history import COLUMNS
from agegap_core.scenario.tables import FEMALE, MALE

_BIRTHS = COLUMNS.index("births")


@kernel
def list_births(
    people: People, vital: Vital, key: Key, events: Rows[EventRecord], start: float, stop: float
) -> int:
    """List the births that would occur if every woman were in the most fertile state.

    They are thinned from a Poisson process over all rows of about the right ages. Where the newborn
    are fertile, those include the rows that the listed births could fill.
    """
    year = index_of(start, len(vital.fertility))
    fertility, most = vital.fertility[year], vital.most_fertile[year]
    highest, youngest, oldest = 0.0, len(fertility), 0
    for age in range(len(fertility)):
        if fertility[age] > 0:
            highest = max(highest, fertility[age] * most[age])
            youngest, oldest = min(youngest, age), age + 1
    first = first_born_after(people.rows, people.totals[ROWS], start - oldest)
    count = first_born_after(people.rows, people.totals[ROWS], stop - youngest) - first
    count += len(events) * (youngest == 0)
    size, draw, time = 0, 0, start
    while count > 0 and highest > 0 and size < len(events):
        time += exponential(key, draw) / (highest * count)
        if np.float32(time) >= stop:
            break
        row = first + int(uniform(key, draw + 1) * count)
        prefetch(people.rows, first + int(uniform(key, draw + 37) * count))
        unborn = row >= people.totals[ROWS]
        if unborn or people.rows[row].sex == vital.parent:
            age = 0 if unborn else index_of(time - people.rows[row].birth, len(fertility))
            if uniform(key, draw + 2) * highest < fertility[age] * most[age]:
                size = event_queue.append(events, size, time, event_queue.BIRTH, row)
        draw += 3
    return size


@helper
def give_birth(
    people: People,
    vital: Vital,
    counts: EventCounts,
    keys: Keys,
    key: Key,
    route: int,
    row: int,
    time: float,
) -> tuple[int, bool]:
    """Return the child's row, or NOBODY, and whether it is infected."""
    if row >= people.totals[ROWS] or people.rows[row].sex != vital.parent:
        return NOBODY, False
    mother = people.rows[row]
    year = index_of(time, len(vital.fertility))
    age = index_of(time - mother.birth, vital.fertility.shape[1])
    relative = factor(vital.factors, FERTILITY, mother, time)
    key = branch(branch(key, mother.id), int(time % 1 * 2**24))
    if mother.flags & DEAD or uniform(key, 0) * vital.most_fertile[year, age] > relative:
        return NOBODY, False
    sex = FEMALE if uniform(key, 1) < vital.female_share[year] else MALE
    child = add_person(people, vital, keys, int(np.int64(sex)), time, time)
    confirm_death(vital, keys[streams.MORTALITY], people.rows[child], time)
    take_stratum(people, child, 0, True)  # until the caller draws their state
    counts.events[_BIRTHS, vital.parent, age] += 1
    passes = uniform(key, 2) < factor(vital.factors, MOTHER_TO_CHILD, mother, time)
    if passes:
        log_infection(people, counts, mother, people.rows[child], route, time)
    return child, passes
