"""Kernels that open and close partnerships."""

import numpy as np

from abm.state.arrays import (
    BOTH_EXPOSED,
    ENDED,
    FORMED,
    NEVER,
    NOBODY,
    OPEN,
    ROWS,
    SLOTS,
    Partnerships,
    People,
)
from abm.state.eligibility import group_of, set_full, update_eligibility
from abm.state.prefetch import prefetch
from abm.state.records import PersonRecord
from agegap_core.compiled import helper, kernel
from agegap_core.types import Integers


@helper
def exposes(sides: int, sex: int) -> bool:
    """Whether a partnership's `exposes` lets the partner of one sex be infected."""
    return bool(sides >> sex & 1)


@helper
def _is_full(people: People, partnerships: Partnerships, person: PersonRecord, type_: int) -> bool:
    cap = partnerships.types.cap[type_, group_of(people, person)]
    if not 0 < cap <= person.partners:
        return False
    if not partnerships.types.several:
        return True
    count, slot = 0, person.first_partnership
    while slot != NOBODY and count < cap:
        count += partnerships.rows[slot].type == type_
        slot = partnerships.rows[slot].next[person.sex]
    return bool(count >= cap)


@helper
def open_partnership(
    people: People, partnerships: Partnerships, woman: int, man: int, type_: int
) -> int:
    """Link two people, and return the slot; the caller sets its times."""
    slot, spare = partnerships.totals[SLOTS], partnerships.totals[SLOTS] - partnerships.totals[OPEN]
    if spare:
        slot, soon = partnerships.free[spare - 1], partnerships.free[max(spare - 16, 0)]
        prefetch(partnerships.rows, soon)
        prefetch(partnerships.end, soon)
        prefetch(partnerships.exposure, soon)
    else:
        partnerships.totals[SLOTS] += 1
    partnership = partnerships.rows[slot]
    partnership.serial, partnership.draws, partnership.type = partnerships.totals[FORMED], 0, type_
    partnerships.exposure[slot] = NEVER
    partnerships.totals[FORMED] += 1
    partnerships.totals[OPEN] += 1
    for sex, row in enumerate((woman, man)):
        person = people.rows[row]
        partnership.who[sex], partnership.next[sex] = row, person.first_partnership
        person.first_partnership = slot
        if partnerships.types.held[type_]:
            person.partners += 1
            update_eligibility(people, row)
            set_full(people, row, type_, _is_full(people, partnerships, person, type_))
    return int(slot)


@helper
def close_partnership(people: People, partnerships: Partnerships, slot: int) -> None:
    """Unlink a partnership that has reached its end, and free its slot."""
    partnership = partnerships.rows[slot]
    if len(partnerships.ended):
        past = partnerships.ended[partnerships.totals[ENDED]]
        partnerships.totals[ENDED] += 1
        past.who[0], past.who[1] = (
            people.rows[partnership.who[0]].id,
            people.rows[partnership.who[1]].id,
        )
        past.start, past.end = partnership.start, partnerships.end[slot]
        past.type, past.exposes = partnership.type, partnership.exposes & BOTH_EXPOSED
    for sex in range(2):
        person = people.rows[partnership.who[sex]]
        if person.first_partnership == slot:
            person.first_partnership = partnership.next[sex]
        else:
            before = partnerships.rows[person.first_partnership]
            while before.next[sex] != slot:
                before = partnerships.rows[before.next[sex]]
            before.next[sex] = partnership.next[sex]
        if partnerships.types.held[partnership.type]:
            person.partners -= 1
            update_eligibility(people, partnership.who[sex])
            full = _is_full(people, partnerships, person, int(np.int64(partnership.type)))
            set_full(people, partnership.who[sex], partnership.type, full)
    partnerships.end[slot] = partnerships.exposure[slot] = NEVER
    partnership.who[0] = NOBODY
    partnerships.free[partnerships.totals[SLOTS] - partnerships.totals[OPEN]] = slot
    partnerships.totals[OPEN] -= 1


@kernel
def close_partnerships(people: People, partnerships: Partnerships, slots: Integers) -> None:
    """`close_partnership` for some slots."""
    for index, slot in enumerate(slots):
        far, near = slots[min(index + 24, len(slots) - 1)], slots[min(index + 12, len(slots) - 1)]
        prefetch(partnerships.rows, far)
        prefetch(partnerships.exposure, far)
        prefetch(partnerships.end, far)
        for row in partnerships.rows[near].who:
            prefetch(people.rows, row)
            prefetch(people.eligibility, row)
        for row in partnerships.rows[slots[min(index + 5, len(slots) - 1)]].who:
            prefetch(partnerships.rows, people.rows[row].first_partnership)
        close_partnership(people, partnerships, slot)


@helper
def has_partner(partnerships: Partnerships, person: PersonRecord, row: int, type_: int) -> bool:
    """Whether someone is in a partnership of one type with the person in a row."""
    slot = person.first_partnership if partnerships.types.held[type_] else NOBODY
    while slot != NOBODY:
        partnership = partnerships.rows[slot]
        if partnership.who[1 - person.sex] == row and partnership.type == type_:
            return True
        slot = partnership.next[person.sex]
    return False


@helper
def review_eligibility(people: People, partnerships: Partnerships, row: int) -> None:
    """Work out someone's eligibility afresh, from their record and their partnerships."""
    people.eligibility[row] = 0
    update_eligibility(people, row)
    for type_ in range(len(partnerships.types.held)):
        set_full(people, row, type_, _is_full(people, partnerships, people.rows[row], type_))


@kernel
def restore_eligibility(people: People, partnerships: Partnerships) -> None:
    """`review_eligibility` for everyone."""
    for row in range(people.totals[ROWS]):
        review_eligibility(people, partnerships, row)
