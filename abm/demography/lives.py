"""Kernels for one person's life: its start, and the times of debut and death."""

import numpy as np

from abm.core import streams
from abm.core.arrays import (
    DEAD,
    DEBUTED,
    FATAL,
    HAS_INFECTION,
    LIVING,
    NEVER,
    NEXT_ID,
    NOBODY,
    ROWS,
    People,
    Vital,
)
from abm.core.records import Key, Keys, PersonRecord, Rows, Someone, Times
from abm.core.standing import update_standing
from abm.core.streams import branch, category, exponential, uniform
from agegap_core.compiled import helper, kernel
from agegap_core.model.constants import DEBUT_CELLS, REVIEWS_PER_YEAR
from agegap_core.types import Array, Integers


@helper
def index_of(value: float, length: int) -> int:
    """The place of an age or a time in a table with one entry a year."""
    return min(max(int(value), 0), length - 1)


@helper
def is_infected(person: PersonRecord) -> bool:
    """Whether someone's health state is one of the infected ones."""
    return bool(person.flags & HAS_INFECTION)


@helper
def sex_and_birth(person: Someone) -> tuple[int, float]:
    """Both at full width, so that the helpers that take them are compiled once."""
    return int(np.int64(person.sex)), float(np.float64(person.birth))


@helper
def cell_of(person: Someone, time: float, years: int, ages: int) -> tuple[int, int, int]:
    """Someone's place in a table [year, sex, age] of the given size."""
    return index_of(time, years), int(np.int64(person.sex)), index_of(time - person.birth, ages)


@helper
def _summed_to(sums: Array, cells: float) -> float:
    cell = min(int(cells), len(sums) - 2)
    return float(sums[cell] + (sums[cell + 1] - sums[cell]) * min(cells - cell, 1.0))


@helper
def event_time(
    sums: Array, per_year: int, sex: int | np.int64, birth: float, time: float, dose: float
) -> float:
    """When a rate, summed along a life from `time`, reaches `dose`; NEVER if not by the last age.

    `sums` [year, sex, edge of age] is the rate summed from birth, with `per_year` edges a year.
    """
    for year in range(index_of(time, len(sums)), len(sums)):
        own = sums[year, sex]
        target = _summed_to(own, max(time - birth, 0.0) * per_year) + dose
        dose = target - own[-1]
        if year + 1 < len(sums):
            dose = target - _summed_to(own, max(year + 1 - birth, 0.0) * per_year)
        if dose < 0:
            cell, span = 0, len(own) - 1
            while span > 1:
                cell += (own[cell + span // 2] <= target) * (span // 2)
                span -= span // 2
            within = (target - own[cell]) / (own[cell + 1] - own[cell])
            return max(time, float(birth + (cell + within) / per_year))
        time = year + 1.0
    return NEVER


@helper
def update_due(people: People, row: int) -> None:
    """Note when someone's next event falls."""
    person = people.rows[row]
    due = min(person.death, person.change)
    people.due[row] = due if person.flags & DEBUTED else min(due, person.debut)


@helper
def _end_of_life(vital: Vital, person: PersonRecord) -> float:
    return float(np.float32(person.birth + (vital.mortality.shape[2] - 1)))


@helper
def _death_time(vital: Vital, person: PersonRecord, alive_at: float, dose: float) -> float:
    sex, birth = sex_and_birth(person)
    death = event_time(vital.mortality, 1, sex, birth, alive_at, dose)
    return min(death, _end_of_life(vital, person))


@helper
def confirm_death(vital: Vital, key: Key, person: PersonRecord, time: float) -> None:
    """Thin a death that falls before the next review against the rate of AIDS deaths.

    It was drawn from all causes. Whoever is spared draws another.
    """
    review, draw = (int(time * REVIEWS_PER_YEAR) + 1) / REVIEWS_PER_YEAR, 0
    key = branch(key, person.id)
    while person.death < min(review, _end_of_life(vital, person)):
        death = float(np.float64(person.death))
        sums = vital.mortality[index_of(death, len(vital.mortality)), person.sex]
        age = index_of(death - person.birth, len(sums) - 1)
        if uniform(key, draw) * (sums[age + 1] - sums[age]) >= vital.aids_rate[person.sex, age]:
            break
        person.death = _death_time(vital, person, death, exponential(key, draw + 1))
        draw += 2


@kernel
def confirm_deaths(people: People, vital: Vital, key: Key, rows: Integers, time: float) -> None:
    """`confirm_death` for some rows."""
    for row in rows:
        confirm_death(vital, key, people.rows[row], time)
        update_due(people, row)


@kernel
def redraw_deaths(people: People, vital: Vital, key: Key, time: float) -> None:
    """Draw afresh when each of the living dies of other causes than the infection."""
    for row in range(people.totals[ROWS]):
        person = people.rows[row]
        if not person.flags & DEAD:
            person.death = _death_time(vital, person, time, exponential(key, person.id))
            update_due(people, row)


@kernel
def redraw_debuts(people: People, vital: Vital, key: Key, time: float) -> None:
    """Draw afresh the debuts that are still to come."""
    for row in range(people.totals[ROWS]):
        person = people.rows[row]
        if not person.flags & (DEAD | DEBUTED):
            (sex, birth), dose = sex_and_birth(person), exponential(key, person.id)
            person.debut = event_time(vital.debut, DEBUT_CELLS, sex, birth, time, dose)
            update_due(people, row)


@helper
def add_person(
    people: People, vital: Vital, keys: Keys, sex: int, birth: float, alive_at: float
) -> int:
    """Append someone who is known to live until `alive_at`, and return their row."""
    row = people.totals[ROWS]
    person = people.rows[row]
    person.id, person.birth, person.sex = people.totals[NEXT_ID], birth, sex
    person.change, person.first_partnership, person.partners = NEVER, NOBODY, 0
    person.state, person.flags, person.draws = 0, 0, 0
    key = branch(keys[streams.TRAITS], person.id)
    person.activity = category(vital.class_share[sex], uniform(key, 0))
    person.death = _death_time(vital, person, alive_at, exponential(key, 1))
    person.debut = birth
    if vital.debut.shape[2]:
        person.debut = event_time(vital.debut, DEBUT_CELLS, sex, birth, birth, exponential(key, 2))
    else:
        person.flags = DEBUTED
    people.last_standing[row] = 0
    people.totals[ROWS] += 1
    people.totals[NEXT_ID] += 1
    people.totals[LIVING] += 1
    update_standing(people, row)
    update_due(people, row)
    return int(row)


@kernel
def add_founders(
    people: People,
    vital: Vital,
    keys: Keys,
    sexes: Integers,
    births: Times,
    deaths: Times,
    now: float,
) -> None:
    """Add the first people. Those with a finite death time die before the start."""
    for index in range(len(births)):
        sex, birth = int(np.int64(sexes[index])), float(np.float64(births[index]))
        row = add_person(people, vital, keys, sex, birth, 0.0)
        person = people.rows[row]
        person.death = min(person.death, deaths[index])
        if person.debut <= now:
            person.flags |= DEBUTED
        update_standing(people, row)
        update_due(people, row)


@helper
def dies_by(person: PersonRecord, time: float) -> bool:
    """Whether someone is set to have died by a time."""
    return bool(person.death <= time or (person.flags & FATAL != 0 and person.change <= time))


@helper
def first_born_after(rows: Rows[PersonRecord], count: int, time: float) -> int:
    """The first of `count` rows whose birth is later than `time`."""
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        if rows[middle].birth <= time:
            low = middle + 1
        else:
            high = middle
    return low
