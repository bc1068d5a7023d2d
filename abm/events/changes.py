"""Kernels that put a person in a state, and draw afresh what depended on the last one."""

from abm.events.counting import EventCounts, count_infection
from abm.events.course import Course, next_move
from abm.events.exposures import schedule_exposure
from abm.events.lives import is_infected, update_due
from abm.events.new_year import avert_infection, infection_date
from abm.events.pair_rates import PairRates
from abm.events.separation import Durations, redraw_separations
from abm.state import streams
from abm.state.arrays import (
    AWAITS_INFECTION,
    DEBUTED,
    FATAL,
    HAS_INFECTION,
    INFECTED,
    MANY_DRAWS,
    NEVER,
    NOBODY,
    Partnerships,
    People,
)
from abm.state.event_queue import COUPLE, PERSONAL, push
from abm.state.links import next_of, review_eligibility
from abm.state.prefetch import prefetch
from abm.state.records import EventRecord, Key, Keys, PersonRecord, Rows
from abm.state.streams import branch
from agegap_core.compiled import helper, kernel
from agegap_core.types import Integers


@helper
def own_key(person: PersonRecord, keys: Keys, time: float) -> Key:
    """A fresh key for someone's health.

    It goes by their count of draws, so two scenarios give them the same course of infection
    whenever it begins. Once that count has wrapped, the time tells its rounds apart.
    """
    if person.draws == 0xFF:
        person.flags |= MANY_DRAWS
    person.draws = (person.draws + 1) & 0xFF
    moment = 1 + int(time * 2**24) if person.flags & MANY_DRAWS else 0
    return branch(branch(keys[streams.COURSE], person.id), 256 * moment + person.draws)


@helper
def _schedule_move(course: Course, keys: Keys, person: PersonRecord, time: float) -> None:
    when, fatal = NEVER, False
    if course.exit_of[person.state] != NOBODY:
        when, fatal = next_move(course, own_key(person, keys, time), person, time)
    if person.flags & AWAITS_INFECTION:
        when = min(when, infection_date(keys, person, time))
    person.change = when
    person.flags = person.flags & ~FATAL | FATAL * fatal


@helper
def enter_state(
    people: People,
    partnerships: Partnerships,
    course: Course,
    pair_rates: PairRates,
    durations: Durations,
    keys: Keys,
    row: int,
    state: int,
    time: float,
    redraw: bool,
) -> bool:
    """Put someone in a state, and return whether their partnerships' times were drawn afresh.

    Without `redraw`, the time of their next move stands if both states are left at the same rates.
    """
    person, infected = people.rows[row], state >= course.susceptible
    before, flips = person.state, infected != is_infected(person)
    debuted = course.after_debut[state] == state
    new_class = person.activity != course.class_of[state]
    regrouped = new_class or debuted != bool(person.flags & DEBUTED)
    people.totals[INFECTED] += flips * (1 if infected else -1)
    person.state, person.activity = state, course.class_of[state]
    person.flags &= ~(HAS_INFECTION | DEBUTED)
    person.flags |= HAS_INFECTION * infected | DEBUTED * debuted
    if regrouped or people.barred[state] != people.barred[before]:
        review_eligibility(people, partnerships, row)
    if redraw or flips or course.exit_of[state] != course.exit_of[before]:
        _schedule_move(course, keys, person, time)
    update_due(people, row)
    new_ends = new_class and redraw_separations(people, partnerships, durations, keys, row, time)
    if not new_ends and pair_rates.profile[state] == pair_rates.profile[before]:
        return False
    slot = person.first_partnership
    while slot != NOBODY:
        schedule_exposure(people, partnerships, pair_rates, keys, slot, time)
        slot = next_of(partnerships.rows[slot], row)
    return True


@kernel
def set_states(
    people: People,
    partnerships: Partnerships,
    course: Course,
    pair_rates: PairRates,
    durations: Durations,
    counts: EventCounts,
    keys: Keys,
    rows: Integers,
    states: Integers,
    time: float,
    afresh: bool,
    route: int,
) -> None:
    """See `abm.world.World.set_states`."""
    for index, row in enumerate(rows):
        prefetch(people.rows, rows[min(index + 8, len(rows) - 1)])
        person, state = people.rows[row], states[index]
        infects = state >= course.susceptible and not (afresh or is_infected(person))
        if infects:
            avert_infection(people, counts, person, time)
        enter_state(
            people, partnerships, course, pair_rates, durations, keys, row, state, time, afresh
        )
        if infects:
            count_infection(counts, person, route, time)


@helper
def couple_due(partnerships: Partnerships, slot: int) -> float:
    """When a partnership's next event falls."""
    return float(min(partnerships.exposure[slot], partnerships.end[slot]))


@helper
def push_changes(
    people: People,
    partnerships: Partnerships,
    heap: Rows[EventRecord],
    size: int,
    row: int,
    couples_too: bool,
    stop: float,
) -> int:
    """Add what is due before `stop` for someone who has changed state; return the heap's size."""
    slot = people.rows[row].first_partnership if couples_too else NOBODY
    while slot != NOBODY:
        if couple_due(partnerships, slot) < stop:
            size = push(heap, size, couple_due(partnerships, slot), COUPLE, slot)
        slot = next_of(partnerships.rows[slot], row)
    return push(heap, size, people.due[row], PERSONAL, row) if people.due[row] < stop else size
