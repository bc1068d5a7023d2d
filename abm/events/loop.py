"""The kernel that plays one span's births, pairings, exposures, moves and endings in order."""

import numpy as np

from abm.events.births import give_birth
from abm.events.changes import couple_due, enter_state, own_key, push_changes
from abm.events.counting import EventCounts, count_event, count_infection
from abm.events.course import Course, destination, state_at_birth
from abm.events.exposures import play_exposure
from abm.events.formation import (
    Formations,
    count_partners,
    form_partnership,
    lacks_room,
    note_formation,
)
from abm.events.lives import Vital, is_infected
from abm.events.new_year import avert_infection, infection_date
from abm.events.notification import Notifications, notify_partners
from abm.events.pair_rates import NO_EVENT, PairRates, might_interact, state_after
from abm.events.pairing import next_couple
from abm.events.seeking import Demand
from abm.events.separation import Durations
from abm.state import event_queue
from abm.state.arrays import (
    AWAITS_INFECTION,
    BOTH_EXPOSED,
    DEAD,
    ENDED,
    FATAL,
    FORMED,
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
from abm.state.event_queue import BIRTH, COUPLE, PERSONAL, kind_and_subject, push
from abm.state.links import close_partnership
from abm.state.prefetch import prefetch
from abm.state.records import EventRecord, Key, Keys, PersonRecord, Rows, Times
from agegap_core.compiled import helper, kernel, subroutine
from agegap_core.history import COLUMNS
from agegap_core.model.constants import DIES, UNCOUNTED
from agegap_core.types import Integers

FINISHED = -1
PUSHED_BY_ONE = 4  # the most events that one event can add to the heap, for each partnership
_AIDS_DEATHS = COLUMNS.index("aids_deaths")
# What an event does to the state of the person whom it befalls.
_NOTHING, _IS_BORN, _DEBUTS, _MOVES, _IS_REACHED = range(5)


@subroutine
def _die(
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
    while person.first_partnership != NOBODY:
        partnerships.end[person.first_partnership] = time
        close_partnership(people, partnerships, int(np.int64(person.first_partnership)))


@kernel
def remove(
    people: People,
    partnerships: Partnerships,
    counts: EventCounts,
    rows: Integers,
    flag: int,
    time: float,
) -> None:
    """Take some of the living out of the population, and give them a flag."""
    for row in rows:
        people.rows[row].flags |= flag
        _die(people, partnerships, counts, row, time)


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
) -> tuple[int, int]:
    """Count the move that is due, and return its end and what it notifies."""
    fatal = bool(person.flags & FATAL)
    end, counted_as, notifies = destination(course, key, person, time, fatal)
    if counted_as != UNCOUNTED:
        count_event(counts, counts.first_move + counted_as, person, time)
    if fatal:
        count_event(counts, _AIDS_DEATHS, person, time)
    return DIES if fatal else end, notifies


@kernel
def list_due(
    times: Times, other: Times, subjects: Integers, kind: int, events: Rows[EventRecord], size: int
) -> int:
    """Add people's or couples' events, at the earlier of two times, to a list; return its size."""
    for subject in subjects:
        size = event_queue.append(events, size, min(times[subject], other[subject]), kind, subject)
    return size


@helper
def _is_full(
    people: People, partnerships: Partnerships, counts: EventCounts, formations: Formations
) -> bool:
    """Whether the next event might find no room in some array."""
    most_ended = partnerships.totals[ENDED] + partnerships.totals[OPEN]
    return bool(
        partnerships.totals[OPEN] == len(partnerships.rows)
        or 0 < len(counts.infections) <= people.totals[LOGGED]
        or 0 < len(partnerships.ended) <= most_ended
        or lacks_room(formations, partnerships)
    )


@helper
def _fetch_ahead(
    people: People, partnerships: Partnerships, listed: Rows[EventRecord], played: int
) -> None:
    kind, far = kind_and_subject(listed[min(played + 12, len(listed) - 1)])
    if kind == COUPLE:
        prefetch(partnerships.rows, far)
        prefetch(partnerships.end, far)
        prefetch(partnerships.exposure, far)
    else:
        prefetch(people.rows, far)
        prefetch(people.due, far)
    kind, near = kind_and_subject(listed[min(played + 6, len(listed) - 1)])
    if kind == COUPLE:
        for row in partnerships.rows[near].who:
            prefetch(people.rows, row)
            prefetch(people.eligibility, row)
    else:
        prefetch(partnerships.rows, people.rows[near].first_partnership)
        prefetch(partnerships.end, people.rows[near].first_partnership)


@helper
def _next_pairing(
    people: People,
    partnerships: Partnerships,
    pair_rates: PairRates,
    demand: Demand,
    counts: EventCounts,
    offers_noted: bool,
    until: float,
) -> tuple[int, int, int, float, bool]:
    """`next_couple`, counted, and passing over those who leave no trace.

    Those are two who refuse each other, and a contact that can have no effect and is not recorded.
    With `offers_noted`, for R0, none is passed over, as an index case might choose otherwise.
    """
    while True:
        first, second, type_, time, accept = next_couple(people, partnerships, demand, until)
        if accept:
            one, other, each = people.rows[first], people.rows[second], 1 / pair_rates.drawn[type_]
            count_partners(counts, one, other, type_, BOTH_EXPOSED, each, time)
            kept = len(partnerships.ended) > 0 or partnerships.types.held[type_]
            if kept or offers_noted or might_interact(pair_rates, one, other):
                return first, second, type_, time, True
            partnerships.totals[FORMED] += 1
        elif offers_noted or first == NOBODY:
            return first, second, type_, time, False


@kernel
def play_events(
    people: People,
    partnerships: Partnerships,
    vital: Vital,
    course: Course,
    pair_rates: PairRates,
    durations: Durations,
    notifications: Notifications,
    demand: Demand | None,
    formations: Formations,
    counts: EventCounts,
    keys: Keys,
    birth_key: Key,
    heap: Rows[EventRecord],
    listed: Rows[EventRecord],
    stop: float,
) -> int:
    """Play the listed events, the pairings, and the events before `stop` that they bring about.

    Returns FINISHED, or how many of the listed were played when some array filled up. Without a
    `demand`, pairing is not compiled.
    """
    size = played = 0
    at_birth, offers_noted = len(pair_rates.drawn), len(formations.sides) > 0
    while True:
        crowded = size + PUSHED_BY_ONE * partnerships.totals[OPEN] + 4 > len(heap)
        if crowded or _is_full(people, partnerships, counts, formations):
            return played
        in_list = np.float64(listed[played].time) if played < len(listed) else stop
        time, subject = min(in_list, np.float64(heap[0].time) if size else stop), NOBODY
        if demand is not None:
            first, second, type_, time, accept = _next_pairing(
                people, partnerships, pair_rates, demand, counts, offers_noted, time
            )
            if first != NOBODY:
                subject = form_partnership(
                    people,
                    partnerships,
                    pair_rates,
                    durations,
                    keys,
                    first,
                    second,
                    type_,
                    BOTH_EXPOSED,
                    time,
                )
                if offers_noted:
                    note_formation(people, partnerships, formations, subject)
                if not accept:
                    partnerships.end[subject], partnerships.exposure[subject] = time, NEVER
        if subject != NOBODY:
            kind = COUPLE
        elif time >= stop:
            return FINISHED
        else:
            kind, subject = kind_and_subject(listed[played] if time == in_list else heap[0])
            if time == in_list:
                _fetch_ahead(people, partnerships, listed, played)
                played += 1
            else:
                size = event_queue.drop_first(heap, size)
            if kind == COUPLE and couple_due(partnerships, subject) != time:
                continue  # drawn afresh since it was listed
        row, infected, event = subject, False, NO_EVENT
        if kind == BIRTH:
            row, infected = give_birth(
                people, vital, counts, keys, birth_key, at_birth, subject, time
            )
            outcome = _IS_BORN
        elif kind == COUPLE:
            row, outcome = NOBODY, _IS_REACHED
            if partnerships.exposure[subject] == time:
                row, event = play_exposure(
                    people, partnerships, pair_rates, counts, keys, subject, time
                )
            if partnerships.end[subject] <= time:
                close_partnership(people, partnerships, subject)
            elif couple_due(partnerships, subject) < stop:
                size = push(heap, size, couple_due(partnerships, subject), COUPLE, subject)
        elif kind == PERSONAL and people.due[subject] == time:
            outcome = _milestone(keys, people.rows[row], time)
            if outcome == _IS_REACHED:
                event = int(np.int64(people.awaited[row]))
        else:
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
                (state, notifies), route = (
                    _make_move(course, counts, key, person, time),
                    at_birth + 1,
                )
                if notifies != NOBODY:
                    size = notify_partners(
                        people,
                        partnerships,
                        course,
                        pair_rates,
                        durations,
                        notifications,
                        counts,
                        keys,
                        heap,
                        size,
                        row,
                        notifies,
                        time,
                        stop,
                    )
        if state == DIES:
            _die(people, partnerships, counts, row, time)
            continue
        infects = state >= course.susceptible and not is_infected(person)
        redraw = outcome != _DEBUTS
        if infects:
            avert_infection(people, counts, person, time)
        redrawn = enter_state(
            people, partnerships, course, pair_rates, durations, keys, row, state, time, redraw
        )
        size = push_changes(people, partnerships, heap, size, row, redrawn, stop)
        if infects:
            count_infection(counts, person, route, time)
