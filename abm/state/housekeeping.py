"""Kernels that keep people's rows packed and in order of birth."""

from abm.state.arrays import DEAD, NOBODY, ROWS, SLOTS, Partnerships, People
from abm.state.records import PersonRecord, Rows
from agegap_core.compiled import helper, kernel
from agegap_core.types import Integers


@helper
def first_born_after(rows: Rows[PersonRecord], count: int, time: float) -> int:
    """The first of `count` rows whose birth is later than `time`."""
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        if rows[middle].birth <= time:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def _copy_row(people: People, row: int, to: int) -> None:
    people.rows[to] = people.rows[row]
    people.due[to], people.eligibility[to] = people.due[row], people.eligibility[row]
    people.awaited[to] = people.awaited[row]


@kernel
def compact(people: People, partnerships: Partnerships, new_row: Integers) -> None:
    """Close the gaps that the dead leave, keeping the order of birth."""
    kept = 0
    for row in range(people.totals[ROWS]):
        new_row[row] = kept
        if not people.rows[row].flags & DEAD:
            _copy_row(people, row, kept)
            kept += 1
    people.totals[ROWS] = kept
    _follow_rows(partnerships, new_row)


@kernel
def merge_newcomers(
    people: People, partnerships: Partnerships, newcomers: Integers, new_row: Integers
) -> None:
    """Move the last rows, listed in order of birth, to their places among the rest.

    As many rows again must be spare.
    """
    end = people.totals[ROWS]
    for index, newcomer in enumerate(newcomers):
        _copy_row(people, newcomer, end + index)
    waiting = len(newcomers)
    for row in range(end - waiting - 1, -2, -1):
        while waiting and (
            row < 0 or people.rows[end + waiting - 1].birth >= people.rows[row].birth
        ):
            _copy_row(people, end + waiting - 1, row + waiting)
            waiting -= 1
        if row >= 0:
            new_row[row] = row + waiting
            _copy_row(people, row, row + waiting)
    _follow_rows(partnerships, new_row)


@helper
def _follow_rows(partnerships: Partnerships, new_row: Integers) -> None:
    for slot in range(partnerships.totals[SLOTS]):
        who = partnerships.rows[slot].who
        if who[0] != NOBODY:
            who[0], who[1] = new_row[who[0]], new_row[who[1]]
