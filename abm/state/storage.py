"""The arrays of people and partnerships, their upkeep, and what is kept of the past."""

import numpy as np

from abm.state import memory
from abm.state.arrays import (
    BOTH_EXPOSED,
    DEAD,
    LIVING,
    NOBODY,
    OPEN,
    PARTNERSHIP,
    PERSON,
    ROWS,
    SLOTS,
    Partnerships,
    People,
)
from abm.state.housekeeping import compact
from abm.state.links import close_partnerships
from abm.state.records import Column, Records
from agegap_core.types import Integers

PAST_PARTNERSHIP = np.dtype(
    [("who", "u4", 2), ("start", "f4"), ("end", "f4"), ("type", "u1"), ("exposes", "u1")]
)


def _grown(array: Column, used: int, length: int) -> Column:
    # Pages that are never written cost no memory, so spare room is cheap.
    larger = np.empty(length, array.dtype)
    larger[:used] = array[:used]
    return larger


class Storage:
    """Rows of people and slots of partnerships, which grow as needed.

    Attributes:
        time: Years since the start.
        records: Batches of past `infections`, `partnerships` and `people`, where they are kept.
    """

    def __init__(self, rows: int, *, classes: int) -> None:
        self.time = 0.0
        arrays = (
            np.empty(rows, kind) for kind in (PERSON, np.float32, np.uint16, np.uint16, np.uint8)
        )
        self.people = People._make((*arrays, np.array([0, 1, 0, 0, 0]), classes))
        arrays = (np.empty(rows, kind) for kind in (PARTNERSHIP, np.float32, np.float32, np.int32))
        self.partnerships = Partnerships._make((*arrays, np.zeros(3, np.int64), None))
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
            arrays = (_grown(np.asarray(array), used, 2 * needed) for array in self.people[:5])
            self.people = People._make((*arrays, *self.people[5:]))

    def reserve_partnerships(self, extra: int) -> None:
        """Make sure that `extra` more partnerships fit."""
        needed, used = (
            int(self.partnerships.totals[OPEN]) + extra,
            int(self.partnerships.totals[SLOTS]),
        )
        if needed > len(self.partnerships.rows):
            memory.require(needed * 50, "the partnerships", "use fewer --agents or partners")
            arrays = (
                _grown(np.asarray(array), used, 2 * needed) for array in self.partnerships[:4]
            )
            self.partnerships = Partnerships._make((*arrays, *self.partnerships[4:]))

    def open_slots(self) -> Integers:
        """Where the current partnerships are."""
        return np.flatnonzero(
            self.partnerships.rows["who"][: self.partnerships.totals[SLOTS], 0] != NOBODY
        )

    def slots_of(self, row: int) -> list[int]:
        """Where someone's partnerships are."""
        slots, (slot, sex) = [], self.rows[row][["first_partnership", "sex"]].item()
        while slot != NOBODY:
            slots.append(slot)
            slot = int(self.partnerships.rows["next"][slot, sex])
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

    def end_partnerships(self) -> None:
        """Close the partnerships that have ended by separation or death."""
        self.close(
            (
                self.partnerships.end[: self.partnerships.totals[SLOTS]] <= np.float32(self.time)
            ).nonzero()[0]
        )

    def close(self, slots: Integers) -> None:
        """Free the slots of some partnerships that have ended."""
        if "partnerships" in self.records:
            self.records["partnerships"].append(self.describe_partnerships(slots))
        close_partnerships(self.people, self.partnerships, slots)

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
