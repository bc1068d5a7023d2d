"""Keeping a model's `Person` objects in step with its rows."""

from collections.abc import Callable
from dataclasses import dataclass

import mesa
import numpy as np

from abm.state.arrays import DEAD, NOBODY
from abm.state.records import Records
from abm.world import World
from agegap_core.types import Integers


@dataclass(slots=True)
class Place:
    """Where one `Person`'s state is: in a row, or once they are dead, in a copy of it."""

    row: int
    last_record: np.void | None = None
    person: mesa.Agent = None


class PersonIndex:
    """One `Person` for each living row, made only once somebody asks for them."""

    def __init__(self, world: World, make: Callable[[], mesa.Agent]) -> None:
        self._world, self._make = world, make
        self._places: list[Place] = []
        self._ids = np.empty(0, np.uint32)
        self._listed = np.empty(0, bool)
        self.in_use = False
        self.place_in_making: Place | None = None

    def at(self, row: int) -> mesa.Agent:
        """The person in a row."""
        return self._places[row].person

    def open(self) -> None:
        """Make the people, if that has not been done."""
        if not self.in_use:
            self.in_use = True
            self.update()

    def update(self) -> None:
        """Follow rows that have moved, retire the dead and add the newborn and immigrants."""
        if not self.in_use:
            return
        rows = self._world.rows
        dead = rows["flags"] & DEAD != 0
        known = len(self._ids)
        fresh: Integers = np.arange(known, len(rows))
        if not np.array_equal(rows["id"][:known], self._ids):
            fresh = self._follow_moves(rows)
        else:
            self._places += map(Place, fresh.tolist())
            self._listed = np.r_[self._listed, np.zeros(len(fresh), bool)]
        for row in np.flatnonzero(self._listed & dead).tolist():
            _retire(self._places[row], rows[row].copy())
        for row in fresh[~dead[fresh]].tolist():
            self.place_in_making = self._places[row]
            self._places[row].person = self._make()
        self.place_in_making = None
        self._ids, self._listed = rows["id"].copy(), ~dead
        self._seen = rows.copy()

    def _follow_moves(self, rows: Records) -> Integers:
        """Put the places in the order of the rows, and return the rows that are new."""
        _, before, now = np.intersect1d(self._ids, rows["id"], True, return_indices=True)
        dropped = self._listed.copy()  # by downsampling
        dropped[before] = False
        for row in np.flatnonzero(dropped).tolist():
            record = self._seen[row].copy()
            record["flags"] |= DEAD
            record["death"] = self._world.time
            _retire(self._places[row], record)
        was = np.full(len(rows), NOBODY)
        was[now] = before
        self._places = [Place(0) if row == NOBODY else self._places[row] for row in was.tolist()]
        self._listed = np.r_[self._listed, False][was]
        for row, place in enumerate(self._places):
            place.row = row
        return np.flatnonzero(was == NOBODY)


def _retire(place: Place, record: np.void) -> None:
    place.last_record = record
    if place.person is not None:
        mesa.Agent.remove(place.person)
        place.person = None
