"""Kernels for one person's life: its start, and the times of debut and death."""

from typing import NamedTuple

import numpy as np

from abm.state import streams
from abm.state.arrays import (
    DEAD,
    DEBUTED,
    HAS_INFECTION,
    LIVING,
    NEVER,
    NEXT_ID,
    NOBODY,
    ROWS,
    People,
)
from abm.state.eligibility import update_eligibility
from abm.state.records import Key, Keys, PersonRecord, Someone, Times
from abm.state.streams import branch, exponential, uniform
from abm.state.tables import Factors, event_time, index_of, pack_factors, packed, summed_by_age
from agegap_core.compiled import helper, kernel
from agegap_core.model.constants import DEBUT_CELLS, REVIEWS_PER_YEAR
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array, Integers

FERTILITY, MOTHER_TO_CHILD, BREASTFED_CHILDREN, BREASTFED_AT_RISK = range(4)  # in `Vital.factors`


class Vital(NamedTuple):
    """Rates of birth, death and debut."""

    mortality: Array  # summed by age, for `event_time`
    aids_rate: Array  # to take out of an all-cause mortality, [sex, age]; each review sets it
    debut: Array  # summed by age; empty where everyone is past debut from birth
    parent: int  # the sex that has the fertility
    fertility: Array
    factors: Factors  # by the mother's state
    most_fertile: Array  # the highest factor on fertility of any state, [year, age]
    female_share: Array
    class_share: Array


def pack_vital(inputs: Inputs) -> Vital:
    """Pack the rows of birth and debut, and the deaths from other causes."""
    birth, debut = inputs.events.birth, np.zeros((1, 2, 0))
    if inputs.events.debut is not None:
        (rate,) = inputs.events.debut.rate.tables
        debut = summed_by_age(rate, DEBUT_CELLS)
    later = (row.children, row.at_risk) if (row := inputs.breastfeeding) else ()
    return Vital(
        mortality=summed_by_age(inputs.mortality),
        aids_rate=np.zeros((2, inputs.max_age)),
        debut=debut,
        parent=inputs.parent,
        fertility=packed(inputs.fertility),
        factors=pack_factors([birth.factor, birth.mother_to_child, *later]),
        most_fertile=packed(birth.factor.tables.max(axis=0)[:, inputs.parent]),
        female_share=packed(inputs.female_share),
        class_share=packed(inputs.class_share),
    )


@helper
def is_infected(person: PersonRecord) -> bool:
    """Whether someone's state is one of the infected ones."""
    return bool(person.flags & HAS_INFECTION)


@helper
def sex_and_birth(person: Someone) -> tuple[int, float]:
    """Both at full width, so that the helpers that take them are compiled once."""
    return int(np.int64(person.sex)), float(np.float64(person.birth))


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
def take_stratum(people: People, row: int, activity: int, debuted: bool) -> None:
    """Give someone a class, before or past debut, and the first state of health."""
    person = people.rows[row]
    person.activity, person.flags = activity, DEBUTED * debuted
    person.state = activity + people.classes * (not debuted)
    update_eligibility(people, row)
    update_due(people, row)


@helper
def add_person(
    people: People, vital: Vital, keys: Keys, sex: int, birth: float, alive_at: float
) -> int:
    """Append someone who is known to live until `alive_at`; the caller gives them a stratum."""
    row = people.totals[ROWS]
    person = people.rows[row]
    person.id, person.birth, person.sex = people.totals[NEXT_ID], birth, sex
    person.change, person.first_partnership, person.partners = NEVER, NOBODY, 0
    person.draws = people.awaited[row] = 0
    key = branch(keys[streams.TRAITS], person.id)
    person.death = _death_time(vital, person, alive_at, exponential(key, 1))
    person.debut = birth
    if vital.debut.shape[2]:
        person.debut = event_time(vital.debut, DEBUT_CELLS, sex, birth, birth, exponential(key, 2))
    people.totals[ROWS] += 1
    people.totals[NEXT_ID] += 1
    people.totals[LIVING] += 1
    return int(row)


@kernel
def add_founders(
    people: People,
    vital: Vital,
    keys: Keys,
    sexes: Integers,
    classes: Integers,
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
        debuted = person.debut <= now or vital.debut.shape[2] == 0
        take_stratum(people, row, int(np.int64(classes[index])), debuted)
