"""A partner of an index case, whose own moves are played only as far as they are looked at."""

from typing import Protocol

import numpy as np

from abm.events.course import Course, destination, next_move
from abm.state.arrays import NEVER
from abm.state.records import Key, Someone
from abm.state.streams import branch
from agegap_core.compiled import helper, subroutine

SOMEONE = [("sex", "i8"), ("birth", "f8"), ("state", "i8"), ("key", "u8"), ("moves", "i8")]
PARTNER = np.dtype(
    [
        *SOMEONE,
        *((name, "i8") for name in ("side", "type", "fresh", "notifies")),
        *((name, "f8") for name in ("shift", "parts", "end", "since", "recovers", "notifies_at")),
    ]
)


class Partner(Someone, Protocol):
    """One `PARTNER`, with times on the life's clock."""

    key: Key
    moves: int  # that they have made under this key
    since: float  # when they took their `state`
    side: int
    type: int
    fresh: bool  # whether the events that happen once, at the start, are still to come
    shift: float  # the life's clock less the record's
    parts: float  # when the partnership ends, unless this partner dies of the infection first
    end: float  # when it ends in either way
    recovers: float  # from when they are susceptible
    notifies_at: float  # their next move that notifies the life; once past, it is yet to be found
    notifies: int  # as that move does


@helper
def move_key(key: Key, moves: int) -> Key:
    """The key of someone's next change of state. These do not depend on their other draws."""
    return branch(branch(key, 0), moves)


@subroutine
def play_moves(course: Course, partner: Partner, until: float, while_infected: bool) -> bool:
    """Play a partner's moves up to a time, and return whether they die of the infection first.

    `since` is then the time of their last move or of their death.
    """
    while partner.state >= course.susceptible or not while_infected:
        key = move_key(partner.key, partner.moves)
        time, fatal = next_move(course, key, partner, partner.since)
        if time > until:
            break
        partner.since = time
        if fatal:
            return True
        partner.state = destination(course, key, partner, time, False)[0]
        partner.moves += 1
    return False


@subroutine
def put_in_state(course: Course, partner: Partner, key: Key, state: int, time: float) -> None:
    """Move a partner, and look ahead to when they die of the infection or recover."""
    partner.key, partner.state, partner.since, partner.moves = key, state, time, 0
    dies = play_moves(course, partner, partner.parts, True)
    partner.end = partner.since if dies else partner.parts
    partner.recovers = partner.since if partner.state < course.susceptible else NEVER
    partner.state, partner.since, partner.moves, partner.notifies_at = state, time, 0, -NEVER
