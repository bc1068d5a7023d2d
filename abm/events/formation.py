"""Beginning a partnership between two people who have been chosen, and the record that R0 takes."""

from typing import NamedTuple, Protocol

import numpy as np

from abm.events.counting import EventCounts
from abm.events.exposures import schedule_exposure
from abm.events.pair_rates import AT_A_RATE, AT_NEW_YEAR, PairRates
from abm.events.separation import Durations, separation
from abm.state import streams
from abm.state.arrays import FORMED, FRESH, NOBODY, OPEN, Partnerships, People
from abm.state.links import exposes, next_of, open_partnership, role_of
from abm.state.records import Keys, PersonRecord, Rows, as_rows
from abm.state.streams import branch
from abm.state.tables import index_of
from agegap_core.compiled import helper
from agegap_core.types import Integers

# One person at the start of one partnership. The two sides stand in the order of their roles.
SIDE = np.dtype(
    [
        ("birth", "f4"),
        ("death", "f4"),
        ("start", "f4"),
        ("end", "f4"),  # by separation
        ("first_other", "i4"),  # where `Formations.others` lists the partners that they had already
        ("others", "u2"),
        ("state", "u2"),
        ("sex", "u1"),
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
    sex: int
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
def role_of_side(side: int) -> int:
    """The role of the person whom a side describes."""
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
    for role in range(2):
        row, side = int(np.int64(new.who[role])), formations.sides[2 * new.serial + role]
        person = people.rows[row]
        side.birth, side.death, side.state = person.birth, person.death, person.state
        side.start, side.end = new.start, partnerships.end[slot]
        side.sex, side.activity, side.type = person.sex, person.activity, new.type
        side.exposes = exposes(new.exposes, 1 - role)
        side.first_other, own = listed, person.first_partnership
        while own != NOBODY:
            other = partnerships.rows[own]
            if own != slot and listed < len(formations.others):
                formations.others[listed] = opposite(2 * other.serial + role_of(other, row))
                listed += 1
            own = next_of(other, row)
        side.others = listed - side.first_other
    formations.listed[0] = listed


@helper
def count_partners(
    counts: EventCounts,
    first: PersonRecord,
    second: PersonRecord,
    type_: int,
    sides: int,
    weight: float,
    time: float,
) -> None:
    """Count a new partner for those of the two whom a partnership exposes.

    The age gap is counted under a woman with a man, and under both of a couple of one sex.
    """
    columns, ages = counts.partnering[type_], counts.events.shape[2]
    for role, person in enumerate((first, second)):
        if exposes(sides, role):
            sex, age = person.sex, index_of(time - person.birth, ages)
            counts.events[columns[0], sex, age] += weight
            if role == 0 or sex == first.sex:
                gap = (first.birth - second.birth) * (1 - 2 * role)
                counts.events[columns[1], sex, age] += weight * gap
                counts.events[columns[2], sex, age] += weight * gap * gap


@helper
def form_partnership(
    people: People,
    partnerships: Partnerships,
    pair_rates: PairRates,
    durations: Durations,
    keys: Keys,
    first: int,
    second: int,
    type_: int,
    sides: int,
    time: float,
) -> int:
    """Link two people, draw their separation and first exposure, and return the slot.

    They are in the order of their roles. `sides` is the partnership's `exposes`.
    """
    slot = open_partnership(people, partnerships, first, second, type_)
    partnership = partnerships.rows[slot]
    partnership.start, partnership.exposes = time, sides
    key = branch(keys[streams.DURATION], partnership.serial)
    partnerships.end[slot] = separation(people, durations, key, partnership, time)
    if pair_rates.first[type_, AT_NEW_YEAR] > pair_rates.first[type_, AT_A_RATE]:
        partnership.exposes |= FRESH
        schedule_exposure(people, partnerships, pair_rates, keys, slot, time)
    return slot
