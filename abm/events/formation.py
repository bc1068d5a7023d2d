"""Beginning a partnership between two people who have been chosen, and the record that R0 takes."""

from typing import NamedTuple, Protocol

import numpy as np

from abm.events.counting import EventCounts
from abm.events.exposures import schedule_exposure
from abm.events.pair_rates import AT_A_RATE, AT_NEW_YEAR, PairRates
from abm.events.separation import Durations, separation
from abm.state import streams
from abm.state.arrays import FORMED, FRESH, NOBODY, OPEN, Partnerships, People
from abm.state.links import exposes, open_partnership
from abm.state.records import Keys, PersonRecord, Rows, as_rows
from abm.state.streams import branch
from abm.state.tables import index_of
from agegap_core.compiled import helper
from agegap_core.scenario.tables import FEMALE, MALE
from agegap_core.types import Integers

# One person at the start of one partnership. The woman's side has an even index, and his follows.
SIDE = np.dtype(
    [
        ("birth", "f4"),
        ("death", "f4"),
        ("start", "f4"),
        ("end", "f4"),  # by separation
        ("first_other", "i4"),  # where `Formations.others` lists the partners that they had already
        ("others", "u2"),
        ("state", "u2"),
        ("activity", "u1"),
        ("type", "u1"),
        ("exposes", "?"),  # whether they could infect this partner
    ],
    align=True,
)


class Side(Protocol):
    """One `SIDE`."""

    birth: float
    death: float
    start: float
    end: float
    first_other: int
    others: int
    state: int
    activity: int
    type: int
    exposes: bool


class Formations(NamedTuple):
    """Every partnership as it formed, in order of `serial`. It has no room unless it is kept."""

    sides: Rows[Side]
    others: Integers  # sides
    listed: Integers  # one number: how many of `others` are in use


def no_formations() -> Formations:
    """A record that is not kept."""
    return Formations(as_rows(np.empty(0, SIDE)), np.empty(0, np.int32), np.zeros(1, np.int64))


@helper
def sex_of(side: int) -> int:
    """The sex of the person whom a side describes."""
    return side & 1


@helper
def opposite(side: int) -> int:
    """The other side of the same partnership."""
    return side ^ 1


@helper
def lacks_room(formations: Formations, partnerships: Partnerships) -> bool:
    """Whether a record that is kept might not hold another partnership."""
    others = formations.listed[0] + 2 * partnerships.totals[OPEN]
    full = 2 * partnerships.totals[FORMED] >= len(formations.sides)
    return len(formations.sides) > 0 and bool(full or others > len(formations.others))


@helper
def note_formation(
    people: People, partnerships: Partnerships, formations: Formations, slot: int
) -> None:
    """Record a new partnership, with as many of the two's other partners as there is room for."""
    new, listed = partnerships.rows[slot], formations.listed[0]
    for sex in range(2):
        person, side = people.rows[new.who[sex]], formations.sides[2 * new.serial + sex]
        side.birth, side.death, side.state = person.birth, person.death, person.state
        side.start, side.end = new.start, partnerships.end[slot]
        side.activity, side.type = person.activity, new.type
        side.exposes = exposes(new.exposes, 1 - sex)
        side.first_other, own = listed, person.first_partnership
        while own != NOBODY:
            if own != slot and listed < len(formations.others):
                formations.others[listed] = opposite(2 * partnerships.rows[own].serial + sex)
                listed += 1
            own = partnerships.rows[own].next[sex]
        side.others = listed - side.first_other
    formations.listed[0] = listed


@helper
def count_partners(
    counts: EventCounts,
    her: PersonRecord,
    him: PersonRecord,
    type_: int,
    sides: int,
    weight: float,
    time: float,
) -> None:
    """Count a new partner for those of the two whom a partnership exposes."""
    gap, ages = her.birth - him.birth, counts.events.shape[2]
    new, gaps, squares = (
        counts.partnering[type_, 0],
        counts.partnering[type_, 1],
        counts.partnering[type_, 2],
    )
    if exposes(sides, FEMALE):
        age = index_of(time - her.birth, ages)
        counts.events[new, FEMALE, age] += weight
        counts.events[gaps, FEMALE, age] += weight * gap
        counts.events[squares, FEMALE, age] += weight * gap * gap
    if exposes(sides, MALE):
        counts.events[new, MALE, index_of(time - him.birth, ages)] += weight


@helper
def form_partnership(
    people: People,
    partnerships: Partnerships,
    pair_rates: PairRates,
    durations: Durations,
    keys: Keys,
    woman: int,
    man: int,
    type_: int,
    sides: int,
    time: float,
) -> int:
    """Link two people, draw their separation and first exposure, and return the slot.

    `sides` is the partnership's `exposes`.
    """
    slot = open_partnership(people, partnerships, woman, man, type_)
    partnership, her, him = partnerships.rows[slot], people.rows[woman], people.rows[man]
    partnership.start, partnership.exposes = time, sides
    key = branch(keys[streams.DURATION], partnership.serial)
    classes = her.activity * people.classes + him.activity
    partnerships.end[slot] = separation(durations, key, type_, classes, her, time)
    if pair_rates.first[type_, AT_NEW_YEAR] > pair_rates.first[type_, AT_A_RATE]:
        partnership.exposes |= FRESH
        schedule_exposure(people, partnerships, pair_rates, keys, slot, time)
    return slot
