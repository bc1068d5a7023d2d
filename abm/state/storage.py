"""The arrays of people and partnerships, their upkeep, and what is kept of the past."""

import numpy as np

from abm.state import memory
from abm.state.arrays import (
    BOTH_EXPOSED,
    DEAD,
    ENDED,
    LIVING,
    NOBODY,
    OPEN,
    PARTNERSHIP,
    PAST_PARTNERSHIP,
    PERSON,
    ROWS,
    SLOTS,
    Partnerships,
    People,
)
from abm.state.housekeeping import compact
from abm.state.links import close_partnerships
from abm.state.records import Column, Records, as_rows
from agegap_core.types import Integers


def grown(array: Column, used: int, length: int) -> Column:
    """A longer array that starts with the part that is in use."""
    # Pages that are never written cost no memory, so spare room is cheap.
    larger = np.empty(length, array.dtype)
    larger[:used].view(np.uint8)[:] = array[:used].view(np.uint8)  # records copy slowly as such
    return larger


class Storage:
    """Rows of people and slots of partnerships, which grow as needed.

    Attributes:
        time: Years since the start.
        records: Batches of past `infections`, `partnerships` and `people`, where they are kept.
    """

    def __init__(self, rows: int, *, classes: int) -> None:
        self.time = 0.0
        arrays = (np.empty(rows, kind) for kind in (PERSON, np.float32, np.uint16, np.uint8))
        self.people = People._make((*arrays, np.array([0, 1, 0, 0, 0]), classes, None))
        arrays = (np.empty(rows, kind) for kind in (PARTNERSHIP, np.float32, np.float32, np.int32))
        self.partnerships = Partnerships._make(
            (*arrays, np.zeros(4, np.int64), None, np.empty(0, PAST_PARTNERSHIP))
        )
        self.records: dict[str, list[Records]] = {}

    @property
    def rows(self) -> Records:
        """The records in use, the recently dead among them."""
        return np.asarray(self.people.rows[: self.people.totals[ROWS]])

    def reserve_people(self, extra: int) -> None:
        """Make sure that `extra` more people fit."""
        used = int(self.people.totals[ROWS])
        if (needed := used + extra) > len(self.people.rows):
            memory.require(needed * 60, "the growing population", "use fewer --agents or --years")
            arrays = (grown(np.asarray(array), used, 2 * needed) for array in self.people[:4])
            self.people = People._make((*arrays, *self.people[4:]))

    def reserve_partnerships(self, extra: int) -> None:
        """Make sure that `extra` more partnerships fit."""
        needed, used = (
            int(self.partnerships.totals[OPEN]) + extra,
            int(self.partnerships.totals[SLOTS]),
        )
        if needed > len(self.partnerships.rows):
            memory.require(needed * 50, "the partnerships", "use fewer --agents or partners")
            arrays = (grown(np.asarray(array), used, 2 * needed) for array in self.partnerships[:4])
            self.partnerships = Partnerships._make((*arrays, *self.partnerships[4:]))

    def open_slots(self) -> Integers:
        """Where the current partnerships are."""
        return np.flatnonzero(
            self.partnerships.rows["who"][: self.partnerships.totals[SLOTS], 0] != NOBODY
        )

    def slots_of(self, row: int) -> list[int]:
        """Where someone's partnerships are."""
        slots, slot, rows = [], int(self.rows["first_partnership"][row]), self.partnerships.rows
        while slot != NOBODY:
            slots.append(slot)
            slot = int(rows["next"][slot, int(rows["who"][slot, 1] == row)])
        return slots

    def describe_partnerships(self, slots: Integers) -> Records:
        """Partnerships by their partners' ids, which outlast rows."""
        partnerships, described = (
            np.take(self.partnerships.rows, slots),
            np.empty(len(slots), PAST_PARTNERSHIP),
        )
        described["who"], described["end"] = (
            self.rows["id"][partnerships["who"]],
            self.partnerships.end[slots],
        )
        for field in ("start", "type", "exposes"):
            described[field] = partnerships[field]
        described["exposes"] &= BOTH_EXPOSED
        return described

    def reserve_ended(self) -> None:
        """If ended partnerships are recorded, make room for all the present ones and more."""
        needed = 2 * self.partnerships.totals[OPEN] + len(self.rows) + 64
        if "partnerships" in self.records and len(self.partnerships.ended) < needed:
            ended = as_rows(np.empty(2 * needed, PAST_PARTNERSHIP))
            self.partnerships = self.partnerships._replace(ended=ended)

    def file_ended(self) -> None:
        """Move the partnerships that kernels have closed to the `records`."""
        if count := self.partnerships.totals[ENDED]:
            self.records["partnerships"].append(np.array(self.partnerships.ended[:count]))
            self.partnerships.totals[ENDED] = 0

    def end_partnerships(self) -> None:
        """Close the partnerships whose end is now."""
        ends = self.partnerships.end[: self.partnerships.totals[SLOTS]]
        if len(slots := (ends <= np.float32(self.time)).nonzero()[0]):
            self.reserve_ended()
            close_partnerships(self.people, self.partnerships, slots)
            self.file_ended()

    def forget_ended(self, *, people: bool = True) -> None:
        """Drop the recorded partnerships that have ended, and with `people` the recorded dead."""
        self.records["partnerships"].clear()
        if people:
            self.records["people"].clear()

    def reclaim_rows(self, *, above: float = 0.08) -> None:
        """Give the rows of the dead to the living, once they are more than a share of all rows."""
        if self.people.totals[LIVING] < (1 - above) * self.people.totals[ROWS]:
            if "people" in self.records:
                self.records["people"].append(self.rows[self.rows["flags"] & DEAD != 0])
            compact(self.people, self.partnerships, np.empty(len(self.rows), np.int32))
