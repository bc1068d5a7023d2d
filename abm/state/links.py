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
from abm.state.records import PartnershipRecord
from agegap_core.compiled import helper, kernel
from agegap_core.types import Integers


@helper
def exposes(sides: int, role: int) -> bool:
    """Whether a partnership's `exposes` lets the partner in one role be infected."""
    return bool(sides >> role & 1)


@helper
def role_of(partnership: PartnershipRecord, row: int) -> int:
    """Which of a partnership's two roles the person in a row has."""
    return int(partnership.who[1] == row)


@helper
def partner_in(partnership: PartnershipRecord, row: int) -> int:
    """The row of someone's partner."""
    return int(np.int64(partnership.who[1 - role_of(partnership, row)]))


@helper
def next_of(partnership: PartnershipRecord, row: int) -> int:
    """The slot that follows a partnership in someone's list, or NOBODY."""
    return int(partnership.next[role_of(partnership, row)])


@helper
def _is_full(people: People, partnerships: Partnerships, row: int, type_: int) -> bool:
    person = people.rows[row]
    cap = partnerships.types.cap[type_, group_of(people, person)]
    if not 0 < cap <= person.partners:
        return False
    if not partnerships.types.several:
        return True
    count, slot = 0, person.first_partnership
    while slot != NOBODY and count < cap:
        count += partnerships.rows[slot].type == type_
        slot = next_of(partnerships.rows[slot], row)
    return bool(count >= cap)


@helper
def open_partnership(
    people: People, partnerships: Partnerships, first: int, second: int, type_: int
) -> int:
    """Link two people, by role, and return the slot; the caller sets its times."""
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
    for role, row in enumerate((first, second)):
        person = people.rows[row]
        partnership.who[role], partnership.next[role] = row, person.first_partnership
        person.first_partnership = slot
        if partnerships.types.held[type_]:
            person.partners += 1
            set_full(people, row, type_, _is_full(people, partnerships, row, type_))
            update_eligibility(people, row)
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
    for role in range(2):
        row, type_ = int(np.int64(partnership.who[role])), int(np.int64(partnership.type))
        person = people.rows[row]
        if person.first_partnership == slot:
            person.first_partnership = partnership.next[role]
        else:
            before = partnerships.rows[person.first_partnership]
            while next_of(before, row) != slot:
                before = partnerships.rows[next_of(before, row)]
            before.next[role_of(before, row)] = partnership.next[role]
        if partnerships.types.held[type_]:
            person.partners -= 1
            set_full(people, row, type_, _is_full(people, partnerships, row, type_))
            update_eligibility(people, row)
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
def has_partner(
    people: People, partnerships: Partnerships, row: int, other: int, type_: int
) -> bool:
    """Whether the people in two rows are in a partnership of one type."""
    slot = people.rows[row].first_partnership if partnerships.types.held[type_] else NOBODY
    while slot != NOBODY:
        partnership = partnerships.rows[slot]
        if partner_in(partnership, row) == other and partnership.type == type_:
            return True
        slot = next_of(partnership, row)
    return False


@helper
def review_eligibility(people: People, partnerships: Partnerships, row: int) -> None:
    """Work out someone's eligibility afresh, from their record and their partnerships."""
    people.eligibility[row] = 0
    for type_ in range(len(partnerships.types.held)):
        set_full(people, row, type_, _is_full(people, partnerships, row, type_))
    update_eligibility(people, row)


@kernel
def restore_eligibility(people: People, partnerships: Partnerships) -> None:
    """`review_eligibility` for everyone."""
    for row in range(people.totals[ROWS]):
        review_eligibility(people, partnerships, row)
