"""The kernel that plays one step's births, deaths, debuts, moves and exposures in order."""

import numpy as np

from abm.events.births import give_birth
from abm.events.changes import enter_state, own_key
from abm.events.counting import EventCounts, count_event, count_infection
from abm.events.course import Course, destination, state_at_birth
from abm.events.exposures import play_exposure
from abm.events.lives import Vital, is_infected
from abm.events.new_year import avert_infection, infection_date
from abm.events.pair_rates import NO_EVENT, PairRates, state_after
from abm.state import event_queue
from abm.state.arrays import (
    AWAITS_INFECTION,
    DEAD,
    EMIGRATED,
    FATAL,
    INFECTED,
    LIVING,
    LOGGED,
    NEVER,
    NOBODY,
    OPEN,
    Partnerships,
    People,
)
from abm.state.eligibility import update_eligibility
from abm.state.event_queue import BIRTH, EXPOSURE, PERSONAL, kind_and_subject, push
from abm.state.links import cut_partnerships
from abm.state.prefetch import prefetch
from abm.state.records import EventRecord, Key, Keys, PersonRecord, Rows, Times
from agegap_core.compiled import helper, kernel
from agegap_core.history import COLUMNS
from agegap_core.model.constants import DIES, UNCOUNTED
from agegap_core.types import Integers

FINISHED = -1
_AIDS_DEATHS = COLUMNS.index("aids_deaths")
# What an event does to the state of the person whom it befalls.
_NOTHING, _IS_BORN, _DEBUTS, _MOVES, _IS_REACHED = range(5)


@kernel
def die(
    people: People, partnerships: Partnerships, counts: EventCounts, row: int, time: float
) -> None:
    """End someone's life in the population, and their partnerships."""
    person = people.rows[row]
    person.death = time
    person.flags |= DEAD
    people.due[row] = NEVER
    people.totals[LIVING] -= 1
    people.totals[INFECTED] -= is_infected(person)
    avert_infection(people, counts, person, time)
    update_eligibility(people, row)
    cut_partnerships(people, partnerships, row, time)


@kernel
def emigrate(
    people: People, partnerships: Partnerships, counts: EventCounts, rows: Integers, time: float
) -> None:
    """Take some of the living out of the population."""
    for row in rows:
        people.rows[row].flags |= EMIGRATED
        die(people, partnerships, counts, row, time)


@helper
def _milestone(keys: Keys, person: PersonRecord, time: float) -> int:
    """Which of someone's own events is due; NOTHING where that is death from another cause."""
    if person.death <= time:
        return _NOTHING
    if person.change > time:
        return _DEBUTS
    if person.flags & AWAITS_INFECTION and np.float32(infection_date(keys, person, time)) <= time:
        person.flags ^= AWAITS_INFECTION
        return _IS_REACHED
    return _MOVES


@helper
def _make_move(
    course: Course, counts: EventCounts, key: Key, person: PersonRecord, time: float
) -> int:
    """Count the move that is due, and return its end."""
    fatal = bool(person.flags & FATAL)
    end, counted_as = destination(course, key, person, time, fatal)
    if counted_as != UNCOUNTED:
        count_event(counts, counts.first_move + counted_as, person, time)
    if fatal:
        count_event(counts, _AIDS_DEATHS, person, time)
    return DIES if fatal else end


@kernel
def list_due(
    times: Times, subjects: Integers, kind: int, events: Rows[EventRecord], size: int
) -> int:
    """Add the given people's or partnerships' events to a list, and return its new size."""
    for subject in subjects:
        size = event_queue.append(events, size, times[subject], kind, subject)
    return size


@helper
def _fetch_ahead(
    people: People, partnerships: Partnerships, listed: Rows[EventRecord], played: int
) -> None:
    kind, far = kind_and_subject(listed[min(played + 12, len(listed) - 1)])
    if kind == EXPOSURE:
        prefetch(partnerships.rows, far)
        prefetch(partnerships.end, far)
        prefetch(partnerships.exposure, far)
    else:
        prefetch(people.rows, far)
        prefetch(people.due, far)
    kind, near = kind_and_subject(listed[min(played + 6, len(listed) - 1)])
    if kind == EXPOSURE:
        for row in partnerships.rows[near].who:
            prefetch(people.rows, row)
    else:
        prefetch(partnerships.rows, people.rows[near].first_partnership)
        prefetch(partnerships.end, people.rows[near].first_partnership)


@kernel
def play_events(
    people: People,
    partnerships: Partnerships,
    vital: Vital,
    course: Course,
    pair_rates: PairRates,
    counts: EventCounts,
    keys: Keys,
    birth_key: Key,
    heap: Rows[EventRecord],
    listed: Rows[EventRecord],
    stop: float,
) -> int:
    """Play the listed events, and those before `stop` that they bring about.

    Returns FINISHED, or how many of the listed were played when the heap or the log filled up.
    """
    size = played = 0
    heap_limit, at_birth = len(heap) - partnerships.totals[OPEN] - 2, len(pair_rates.drawn)
    while size or played < len(listed):
        if size > heap_limit or 0 < len(counts.infections) <= people.totals[LOGGED]:
            return played
        from_list = played < len(listed) and (size == 0 or listed[played].time <= heap[0].time)
        first = listed[played] if from_list else heap[0]
        time, (kind, subject) = float(np.float64(first.time)), kind_and_subject(first)
        if from_list:
            _fetch_ahead(people, partnerships, listed, played)
            played += 1
        else:
            size = event_queue.drop_first(heap, size)
        row, infected, event = subject, False, NO_EVENT
        if kind == BIRTH:
            row, infected = give_birth(
                people, vital, counts, keys, birth_key, at_birth, subject, time
            )
            outcome = _IS_BORN
        elif kind == EXPOSURE and partnerships.exposure[subject] == time:
            row, event = play_exposure(
                people, partnerships, pair_rates, counts, keys, subject, time
            )
            outcome = _IS_REACHED
            if partnerships.exposure[subject] < stop:
                size = push(heap, size, partnerships.exposure[subject], EXPOSURE, subject)
        elif kind == PERSONAL and people.due[subject] == time:
            outcome = _milestone(keys, people.rows[row], time)
            if outcome == _IS_REACHED:
                event = int(np.int64(people.awaited[row]))
        else:  # drawn afresh since it was listed
            continue
        if row == NOBODY:
            continue
        person, state, route = people.rows[row], DIES, at_birth
        if outcome == _DEBUTS:
            state = course.after_debut[person.state]
        elif outcome != _NOTHING:
            key = own_key(person, keys, time)
            if outcome == _IS_BORN:
                state = state_at_birth(course, key, infected, person.sex, time)
            elif outcome == _IS_REACHED:
                state = state_after(pair_rates, event, key, person, time)
                route = pair_rates.rows[event].type
            else:
                state, route = _make_move(course, counts, key, person, time), at_birth + 1
        if state == DIES:
            die(people, partnerships, counts, row, time)
            continue
        infects = state >= course.susceptible and not is_infected(person)
        redraw = outcome != _DEBUTS
        if infects:
            avert_infection(people, counts, person, time)
        if enter_state(people, partnerships, course, pair_rates, keys, row, state, time, redraw):
            slot = person.first_partnership
            while slot != NOBODY:
                if partnerships.exposure[slot] < stop:
                    size = push(heap, size, partnerships.exposure[slot], EXPOSURE, slot)
                slot = partnerships.rows[slot].next[person.sex]
        if infects:
            count_infection(counts, person, route, time)
        if people.due[row] < stop:
            size = push(heap, size, people.due[row], PERSONAL, row)
    return FINISHED
