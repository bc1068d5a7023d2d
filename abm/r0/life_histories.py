"""Playing one person's life apart from everyone else's, with partners from a recorded network.

They take partners at the rates that were recorded for their sex, class and age, times their own
factors. Each is a recorded partner of someone like them, for the duration that was drawn then
unless that follows both partners' classes.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from abm.events.choice import Acceptance, chance_of_accepting
from abm.events.course import Course, destination, next_move
from abm.events.formation import opposite, role_of_side
from abm.events.lives import Vital
from abm.events.notification import Notifications
from abm.events.pair_rates import PairRates
from abm.market.yearly import draw_count, scale_count
from abm.r0.network import Network
from abm.r0.partners import SOMEONE, Partner, move_key, play_moves
from abm.state.arrays import NEVER, NOBODY
from abm.state.records import Key, Rows, Someone
from abm.state.streams import branch, exponential, uniform
from abm.state.tables import Factors, factor, index_of
from agegap_core.compiled import helper, subroutine
from agegap_core.types import Array

# What `advance` stops for. A one-off CONTACT is in the first free row of the partners.
PAUSE, NEW_YEAR, EXTRA, CONTACT = range(4)
MOMENT = 1e-7  # years; what holds from an edge of age is read this long after it

LIFE = np.dtype(
    [
        *SOMEONE,
        *((name, "f8") for name in ("debut", "now", "changes", "dose")),
        *((name, "i8") for name in ("fatal", "draws", "partners", "notifies")),
    ]
)


class Life(Someone, Protocol):
    """One `LIFE`."""

    key: Key
    debut: float
    now: float
    changes: float  # when the state does
    fatal: bool
    dose: float  # what the rates must add up to before the next event
    moves: int
    draws: int
    partners: int
    notifies: int  # as their last move does, until their partners have been told


class Surroundings(NamedTuple):
    """All that a life is played in."""

    network: Network
    vital: Vital
    course: Course
    pair_rates: PairRates
    weights: Factors  # on a person's demand, by type
    acceptance: Acceptance
    notifications: Notifications
    rates: Array  # scratch, by type


@helper
def next_key(life: Life) -> Key:
    """A fresh key from a life's own stream."""
    life.draws += 1
    return branch(life.key, life.draws)


@subroutine
def take_state(course: Course, life: Life, state: int) -> None:
    """Put a life in a state, and draw when it leaves. Its `debut` says whether it may pair."""
    life.state = course.after_debut[state]
    life.changes, life.fatal = next_move(course, move_key(life.key, life.moves), life, life.now)


@helper
def start_life(course: Course, life: Life, key: Key, state: int) -> None:
    """Give a life its random stream and its state, from `life.now` on."""
    life.key, life.moves, life.draws, life.notifies = key, 0, 0, NOBODY
    take_state(course, life, state)
    life.dose = exponential(next_key(life), 0)


@helper
def _describe(network: Network, partner: Partner, index: int, shift: float, key: Key) -> None:
    side = network.sides[index]
    partner.side, partner.type, partner.shift, partner.key = index, side.type, shift, key
    partner.sex, partner.birth, partner.state = side.sex, side.birth + shift, side.state
    partner.since, partner.recovers, partner.moves = side.start + shift, -NEVER, 0
    partner.end = partner.parts = min(side.end, side.death) + shift
    partner.fresh, partner.notifies_at = False, -NEVER


@subroutine
def enter_at(
    around: Surroundings, life: Life, partners: Rows[Partner], index: int, key: Key, until: float
) -> None:
    """Play an uninfected life from the start of a recorded partnership, which lasts throughout.

    That one stays first among the partners. The same key always gives the same life.
    """
    network = around.network
    side = network.sides[index]
    life.sex, life.birth = side.sex, side.birth
    life.now = life.debut = side.start
    start_life(around.course, life, key, int(np.int64(side.state)))
    _describe(network, partners[0], opposite(index), 0.0, key)
    partners[0].end, life.partners = NEVER, 1
    for other in network.others[side.first_other : side.first_other + side.others]:
        _describe(
            network, partners[life.partners], int(np.int64(other)), 0.0, branch(key, -1 - other)
        )
        life.partners += partners[life.partners].end > life.now
    while life.now < until:
        advance(around, life, partners, 0.0, until)


@helper
def _group(around: Surroundings, life: Life) -> int:
    return int(life.sex * around.network.classes + around.course.class_of[life.state])


@helper
def _place(around: Surroundings, life: Life, type_: int) -> int:
    """The flat index into `Network.pairing` that holds for a life now."""
    _, groups, cells = around.network.pairing.shape
    cell = int((life.now + MOMENT - life.birth) * around.network.cells_per_year[type_])
    return int((type_ * groups + _group(around, life)) * cells + min(max(cell, 0), cells - 1))


@helper
def _meet(around: Surroundings, life: Life, partners: Rows[Partner], place: int) -> bool:
    """Describe a new partner in the first free row; return whether they are a one-off contact."""
    network = around.network
    key, first = next_key(life), network.first_met[place]
    index = network.met[first + int(uniform(key, 1) * (network.first_met[place + 1] - first))]
    shift, partner = life.now - network.sides[index].start, partners[life.partners]
    _describe(network, partner, int(np.int64(index)), shift, next_key(life))
    if uniform(key, 2) >= chance_of_accepting(around.acceptance, partner.type, life, partner, 0.0):
        return False
    partner.since, partner.fresh, kept = life.now, True, network.types.held[partner.type]
    life.partners += kept and life.partners + 1 < len(partners)
    return not kept


@helper
def _seek_for_the_year(around: Surroundings, life: Life, partners: Rows[Partner]) -> None:
    network = around.network
    for type_ in range(len(around.rates)):
        if not network.by_count[type_]:
            continue
        kept = 0
        for partner in partners[: life.partners]:
            kept += partner.type == type_
        sought, key, place = 1, next_key(life), _place(around, life, type_)
        if not network.one_way[type_]:
            count = draw_count(network.at_most[place], uniform(key, 1))
            count = scale_count(key, count, factor(around.weights, type_, life, life.now))
            sought = (count - kept) * (life.debut <= life.now)
        for each in range(sought):
            for _ in range(int(network.pairing.flat[place] + uniform(key, 2 + each))):
                _meet(around, life, partners, place)


@helper
def _set_rates(around: Surroundings, life: Life, partners: Rows[Partner]) -> float:
    """Fill in the rate of taking a partner of each type, and return their sum."""
    network, total = around.network, 0.0
    if life.debut > life.now:
        return total
    for type_ in range(len(around.rates)):
        rate = network.pairing.flat[_place(around, life, type_)] * (not network.by_count[type_])
        rate *= factor(around.weights, type_, life, life.now + MOMENT)
        if life.partners:
            held, cap = 0, network.types.cap[type_, _group(around, life)]
            for partner in partners[: life.partners]:
                held += partner.type == type_
            rate *= 0.0 if 0 < cap <= held else network.concurrency[type_]
        matters = life.state >= around.course.susceptible or network.types.held[type_]
        around.rates[type_] = rate * matters
        total += around.rates[type_]
    return total


@helper
def _next_change(network: Network, life: Life, partners: Rows[Partner], until: float) -> float:
    """The time up to which every rate in a life stays as it is."""
    stop = min(until, life.changes)
    if network.yearly:
        stop = min(stop, math.floor(life.now) + 1.0)
    if life.debut > life.now:
        stop = min(stop, life.debut)
    for per_year in network.cells_per_year:
        cell = math.floor((life.now + MOMENT - life.birth) * per_year)
        stop = min(stop, life.birth + (cell + 1) / per_year)
    for partner in partners[: life.partners]:
        stop = min(stop, partner.end, partner.recovers if partner.recovers > life.now else NEVER)
    return max(stop, life.now)


@helper
def _most_separation(network: Network, partner: Partner) -> float:
    """The highest rate at which a partnership can end, where its end was not recorded."""
    return float(network.fastest[partner.type]) if partner.end < NEVER else 0.0


@subroutine
def _separate(around: Surroundings, life: Life, partners: Rows[Partner], left: float) -> None:
    """End the partnership, if any, in whose rate by both present classes a draw `left` falls."""
    network, class_of = around.network, around.course.class_of
    for partner in partners[: life.partners]:
        if 0 <= left < _most_separation(network, partner):
            play_moves(around.course, partner, life.now, False)
            own, theirs = class_of[life.state], class_of[partner.state]
            hers, his, born = (
                (own, theirs, life.birth)
                if role_of_side(partner.side)
                else (theirs, own, partner.birth)
            )
            sums = network.turnover[partner.type, hers * network.classes + his]
            age = index_of(life.now - born, network.max_age)
            if left < sums[age + 1] - sums[age]:
                partner.end = partner.parts = life.now
        left -= _most_separation(network, partner)


@helper
def drop_ended(life: Life, partners: Rows[Partner]) -> None:
    """Remove the partners whose time is up."""
    for index in range(life.partners - 1, -1, -1):
        if partners[index].end <= life.now:
            life.partners -= 1
            partners[index] = partners[life.partners]


@subroutine
def advance(
    around: Surroundings, life: Life, partners: Rows[Partner], extra: float, until: float
) -> int:
    """Play a life up to its next event or change of rate, and say which that was.

    `extra` is the rate of events that the caller plays. One-off contacts matter only to the
    infected, so only they make them.
    """
    network, course = around.network, around.course
    seeking = _set_rates(around, life, partners)
    stop, total = _next_change(network, life, partners, until), seeking + extra
    for partner in partners[: life.partners]:
        total += _most_separation(network, partner)
    if life.dose < total * (stop - life.now):
        key, type_ = next_key(life), 0
        now, life.dose = life.now + life.dose / total, exponential(key, 0)
        left = uniform(key, 1) * total
        if left >= seeking + extra:
            life.now = now
            _separate(around, life, partners, left - seeking - extra)
            drop_ended(life, partners)
            return PAUSE
        if left >= seeking:
            life.now = now
            return EXTRA
        while type_ < len(around.rates) - 1 and left >= around.rates[type_]:
            left, type_ = left - around.rates[type_], type_ + 1
        place, life.now = _place(around, life, type_), now
        if around.rates[type_]:  # as it is unless rounding has run past the last type
            return CONTACT if _meet(around, life, partners, place) else PAUSE
        return PAUSE
    new_year = network.yearly and stop == math.floor(life.now) + 1
    life.dose, life.now = life.dose - total * (stop - life.now), stop
    drop_ended(life, partners)
    if life.changes <= stop and not life.fatal:
        key = move_key(life.key, life.moves)
        state, _, life.notifies = destination(course, key, life, stop, False)
        life.moves += 1
        take_state(course, life, state)
    if new_year:
        _seek_for_the_year(around, life, partners)
    return NEW_YEAR if new_year else PAUSE
