"""Writing down a system of flows along age, for `pde.steady.march` to follow."""

import math
from collections.abc import Hashable, Iterator
from enum import Enum, auto
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from agegap_core.types import Array, Integers
from pde.grid import AgeGrid
from pde.steady.system import NONE, SCALAR

Row = tuple[Any, ...]
"""A row's family, and then whatever tells it from the others."""
Vector = tuple[int, int]
"""Where a vector's values begin, and how far that moves with each cell."""
ONES: Vector = (0, 0)
MID_CELL, END_OF_CELL = range(2)
_LONGEST = 5000  # of any row


class Role(Enum):
    """What a row is."""

    INPUT = auto()  # given for each cell, and spread evenly over its steps
    OUTPUT = auto()  # a SUM that is kept for each cell
    STOCK = auto()  # people, or their partners
    SUM = auto()  # of its inflows, within one step or one lot of jumps


class Family(NamedTuple):
    """Rows that are alike."""

    shape: int
    role: Role


class Flows:
    """Rows, and the flows between them.

    A flow is its source times a factor for the cell, a vector and a ratio. It is summed where its
    end is a number, and spread by the vector where its source is one. A row is made when a flow
    first leads to it.

    Attributes:
        rows: Each one's number.
        listed: Each flow's moment, and then its columns for the kernel.
        newborn: The stocks at birth.
        falling: The maps that lead only to earlier places.
    """

    def __init__(self, grid: AgeGrid, steps: int) -> None:
        self.grid, self.steps = grid, steps
        self.families: dict[Hashable, Family] = {}
        self.lengths, self.spans = [1], [np.tile([0, 1], (grid.size, 1))]
        self.rows: dict[Row, int] = {}
        self.listed: list[tuple[int, ...]] = []
        self.newborn: dict[int, float] = {}
        self.ratios = {(0, 0, 0): 0}
        self.tables: dict[bytes, int] = {}
        self.vectors: dict[int, Array] = {0: np.ones(_LONGEST)}
        self.maps: list[Integers] = [np.zeros(0, np.int64)]
        self._vectors: dict[bytes, int] = {}
        self._maps: dict[bytes, int] = {}
        self.falling: list[int] = []
        self._filled = _LONGEST

    def shape(self, length: int, spans: Integers | None = None) -> int:
        """A new shape of row, with the part [cell, first or end] that is in use."""
        if length == 1 and spans is None:
            return SCALAR
        self.lengths.append(length)
        self.spans.append(np.tile([0, length], (self.grid.size, 1)) if spans is None else spans)
        return len(self.lengths) - 1

    def family(self, name: Hashable, role: Role, shape: int = SCALAR) -> None:
        """Declare rows. Those of a family that is not declared are sums that are numbers."""
        self.families[name] = Family(shape, role)

    def family_of(self, row: Row) -> Family:
        """A row's shape and role."""
        return self.families.get(row[0], Family(SCALAR, Role.SUM))

    def port(
        self, name: Hashable, role: Role, counts: tuple[int, ...], shape: int = SCALAR
    ) -> slice:
        """Make a whole family of inputs or outputs, and return its place among their values."""
        before = (self.family_of(row) for row in self.rows)
        start = sum(self.lengths[each.shape] for each in before if each.role is role)
        self.family(name, role, shape)
        for index in product(*map(range, counts)):
            self._number((name, *index))
        return slice(start, start + math.prod(counts) * self.lengths[shape])

    def values(self, role: Role) -> list[Row]:
        """The row of each of the inputs' values, or of the outputs'."""
        ports = (row for row in self.rows if self.family_of(row).role is role)
        return [row for row in ports for _ in range(self.lengths[self.family_of(row).shape])]

    def _number(self, row: Row) -> int:
        return self.rows.setdefault(row, len(self.rows))

    def each_row(self) -> Iterator[Row]:
        """Every row, those that are made meanwhile included."""
        done = 0
        while more := list(self.rows)[done:]:
            yield from more
            done += len(more)

    def vector(self, values: Array, *, stride: int | None = None) -> Vector | None:
        """From values [cell, place], or [place] with the `stride` of each cell; None for zeros."""
        if not values.any():
            return None
        if (key := values.tobytes()) not in self._vectors:
            self.vectors[self._filled] = values.ravel()
            self._vectors[key], self._filled = self._filled, self._filled + values.size
        return self._vectors[key], values.shape[-1] * (
            values.ndim - 1
        ) if stride is None else stride

    def map(self, places: Integers) -> int:
        """Where each place of a source goes in the end."""
        if (key := places.tobytes()) not in self._maps:
            self._maps[key] = sum(map(len, self.maps))
            self.maps.append(places)
            self.falling += [self._maps[key]] * bool((places <= np.arange(len(places))).all())
        return self._maps[key]

    def ratio(self, top: Row, bottom: Row, times: int = 0) -> int:
        """That of two sums, or 0 where the second is; it may be multiplied by another."""
        return self.ratios.setdefault(
            (self._number(top), self._number(bottom), times), len(self.ratios)
        )

    def born(self, row: Row, share: float) -> None:
        """Put a share of the newborn in a stock's first place."""
        if share:
            self.newborn[self._number(row)] = share

    def add(
        self,
        source: Row,
        end: Row | None,
        factor: Array | float = 1.0,
        vector: Vector | None = ONES,
        *,
        ratio: int = 0,
        to: int = NONE,
        depletes: bool = True,
        jump: tuple[int, int] = (NONE, 0),
    ) -> None:
        """Add a flow, unless it is 0.

        Args:
            source: Its row.
            end: Another; None where it leaves the system.
            factor: A number, or one for each [cell], or for a flow that does not deplete, for each
                [cell, step].
            vector: From `vector`.
            ratio: From `ratio`.
            to: From `map`.
            depletes: Whether what flows leaves a source that is a stock.
            jump: For a chance in place of a rate: MID_CELL or END_OF_CELL, and its turn there.
        """
        if vector is None or not np.any(factor):
            return
        shapes = {self.family_of(row).shape for row in (source, end or source)}
        if shapes == {SCALAR} and vector != ONES:  # it has one place
            by_cell = self.vectors[vector[0]][vector[1] * np.arange(self.grid.size)]
            factor, vector = (np.transpose(factor) * by_cell).T, ONES
        values = np.empty((self.steps, self.grid.size))
        values[:] = np.transpose(factor)
        table = self.tables.setdefault(values.tobytes(), len(self.tables))
        depletes &= self.family_of(source).role is Role.STOCK
        ends = self._number(source), NONE if end is None else self._number(end)
        self.listed.append((*jump, *ends, table, *vector, ratio, to, depletes))
