"""A branching process along age, and the chance that each of its lines goes on.

A *row* is a state of one person, with or without a partner. An event takes a row to another, or to
nothing, and may start an independent *branch* that goes on with a chance z. Backward along age, the
row's own chance p then changes at the sum over its events of

    rate * (1 - (1 - p at the end) * (1 - z) - p).

Given z that is linear. Each cell takes one step of Alexander's (1977) L-stable method of second
order, so fast rates need no shorter step. Then z follows from p, and is iterated.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agegap_core.compiled import helper, kernel
from agegap_core.types import Array, Integers, Mask
from pde.grid import AgeGrid

NOTHING = -1  # in place of a row or a branch
Branches = Callable[[Array], Array]
"""From each row's mean chance in each cell, [cell, row], to z [branch, cell]. Cell 0 is birth."""

_SOURCE, _END, _OWN, _THEIRS, _BRANCH, _OF_PARTNER = range(6)
_GAMMA = 1 - math.sqrt(0.5)
_SWEPT, _MOST_SWEEPS = 1e-7, 100_000
_TOLERANCE, _NEGLIGIBLE = 1e-5, 1e-6  # on z, relative and absolute
_DEPTH, _MOST_GENERATIONS = 12, 500


class NotConvergedError(RuntimeError):
    """The generations of a branching process did not settle."""


class _System(NamedTuple):
    gaps: Integers  # by row: the partner's cell less the person's
    widowed: Integers  # by row: where it goes when the partner reaches the greatest age
    first: Integers  # by row: where its events begin
    events: Integers
    ends: Integers  # their column, by itself for speed
    factors: Array
    tables: Array  # [cell, table]
    step: float


@helper
def _set_rates(system: _System, z: Array, c: int, by_row: Array, by_event: Array) -> None:
    """Write a row's equation as gain - loss * p + the sum of `by_event` times p at the ends."""
    gain, loss = by_row[0], by_row[1]
    for row in range(len(system.gaps)):
        other, gain[row], loss[row] = c + system.gaps[row], 0.0, 0.0
        if not 0 < other < len(system.tables):
            continue
        for e in range(system.first[row], system.first[row + 1]):
            event = system.events[e]
            rate = system.tables[c, event[_OWN]] * system.tables[other, event[_THEIRS]]
            rate, lasting = rate * system.factors[e], 0.0
            if event[_BRANCH] != NOTHING:
                lasting = rate * z[event[_BRANCH], other if event[_OF_PARTNER] else c]
            gain[row] += lasting
            loss[row] += lasting if event[_END] == row else rate
            by_event[e] = 0.0 if event[_END] in (row, NOTHING) else rate - lasting


@helper
def _solve_stage(system: _System, c: int, by_row: Array, by_event: Array, p: Array) -> None:
    """An implicit step from `by_row[2]`, by Gauss-Seidel sweeps."""
    step, ends = _GAMMA * system.step, system.ends
    for _ in range(_MOST_SWEEPS):
        change = 0.0
        for row in range(len(p) - 1, -1, -1):
            if 0 < c + system.gaps[row] < len(system.tables):
                gain = by_row[0, row]
                for e in range(system.first[row], system.first[row + 1]):
                    gain += by_event[e] * p[ends[e]]
                value = (by_row[2, row] + step * gain) / (1 + step * by_row[1, row])
                change, p[row] = max(change, abs(value - p[row])), value
        if change < _SWEPT:
            break


@kernel
def _step_back(
    system: _System, z: Array, later: Array, stages: Array, by_row: Array, by_event: Array
) -> None:
    """From `later` at each cell's older edge. The second of the `stages` is at its younger one.

    They start from what they hold, and the second may be `later` itself.
    """
    cells, start = len(system.tables), by_row[2]
    for c in range(cells - 1, 0, -1):
        _set_rates(system, z, c, by_row, by_event)
        for row in range(len(start)):
            was = system.widowed[row] if c + system.gaps[row] == cells - 1 else row
            start[row] = 0.0 if was == NOTHING else later[c + 1, was]
        for stage in range(2):
            _solve_stage(system, c, by_row, by_event, stages[stage, c])
            for row in range(len(start)):
                start[row] += (stages[stage, c, row] - start[row]) * (1 - _GAMMA) / _GAMMA


def _fixed_point(generation: Callable[[Array], Array], z: Array) -> Array:
    """The greatest, from above, by Anderson's acceleration. The other is 0, so no step goes far."""
    results, changes = list[Array](), list[Array]()
    for _ in range(_MOST_GENERATIONS):
        later = generation(z)
        if np.abs(later - z).max() < _TOLERANCE * later.max() or later.max() < _NEGLIGIBLE:
            return later
        results, changes = [*results[-_DEPTH:], later], [*changes[-_DEPTH:], (later - z).ravel()]
        mix = np.linalg.lstsq(np.diff(changes, axis=0).T, changes[-1], rcond=1e-10)[0]
        z = np.clip(later - np.tensordot(mix, np.diff(results, axis=0), 1), later / 3, 2 * later)
    raise NotConvergedError


class Tree:
    """The rows and their events, on equal cells of age."""

    def __init__(self, grid: AgeGrid) -> None:
        self._grid, self._size = grid, 0
        self._rows: list[Integers] = []
        self._tables: list[Array] = []
        self._events: list[Integers] = []
        self._factors: list[Array] = []
        self._table_count = 0

    def rows(
        self, held: Mask, gaps: Integers | int = 0, widowed: Integers | int = NOTHING
    ) -> Integers:
        """New rows where `held` is True, and NOTHING elsewhere.

        With a partner, `gaps` is their cell less the person's, and `widowed` the row without them.
        """
        rows = np.where(held, self._size + held.cumsum().reshape(held.shape) - 1, NOTHING)
        self._rows.append(np.array([np.broadcast_to(x, held.shape)[held] for x in (gaps, widowed)]))
        self._size += int(held.sum())
        return rows

    def _numbered(self, tables: Array | float) -> Integers:
        """The number of each table [..., cell], or NOTHING for zeros."""
        whole = tables * np.ones(self._grid.size)
        first, self._table_count = self._table_count, self._table_count + whole[..., 0].size
        self._tables.append(whole.reshape(-1, self._grid.size))
        numbers = np.arange(first, self._table_count).reshape(whole.shape[:-1])
        return np.where(whole.any(axis=-1), numbers, NOTHING)

    def add(
        self,
        source: Integers,
        end: Integers | int,
        own: Array | float = 1.0,
        theirs: Array | float = 1.0,
        *,
        factor: Array | float = 1.0,
        branch: Integers | int = NOTHING,
        of_partner: bool = False,
    ) -> None:
        """Add events. The arguments broadcast, but for the last axis of the two tables.

        The rate is `own` at the person's cell, times `theirs` at the partner's, times the `factor`.
        A branch is read at the person's cell, unless it is `of_partner`. Where the end is the
        source, z may be the rate at which lasting branches start, and so be above 1.
        """
        tables = self._numbered(own), self._numbered(theirs)
        *columns, factors = np.broadcast_arrays(source, end, *tables, branch, of_partner, factor)
        real = (np.min([columns[_SOURCE], *columns[_OWN : _THEIRS + 1]], 0) >= 0) & (factors != 0)
        self._events.append(np.array([each[real] for each in columns], np.int64).T)
        self._factors.append(factors[real] * 1.0)

    def _system(self) -> _System:
        events = np.concatenate(self._events)
        order = np.argsort(events[:, _SOURCE], kind="stable")
        gaps, widowed = np.concatenate(self._rows, axis=1).astype(np.int64)
        return _System(
            np.ascontiguousarray(gaps),
            np.ascontiguousarray(widowed),
            np.searchsorted(events[order, _SOURCE], np.arange(self._size + 1)),
            np.ascontiguousarray(events[order]),
            np.maximum(events[order, _END], 0).astype(np.uint32),
            np.concatenate(self._factors)[order],
            np.concatenate(self._tables).T.copy(),
            1 / self._grid.per_year,
        )

    def lasting(self, branches: Branches, years: int | None = None) -> Array:
        """The chance [cell, row] that a line goes on for ever, or else for so many years."""
        system, stages = self._system(), np.zeros((2, self._grid.size + 1, self._size))
        scratch, p = (np.zeros((3, self._size)), np.zeros(len(system.events))), stages[1]
        z, later = branches(np.ones(p[:-1].shape)), p

        def means() -> Array:
            found = np.tensordot([1 - _GAMMA, _GAMMA], stages, 1)[:-1]
            found[0] = p[1]
            return found

        def generation(z: Array) -> Array:
            _step_back(system, z, later, stages, *scratch)
            return np.maximum(branches(means()), 0)

        if years is None:
            _fixed_point(generation, z)
            return means()
        p[:-1] = 1
        for _ in range(years * self._grid.per_year):
            later = p.copy()
            z = _fixed_point(generation, z)
        return np.asarray((p[:-1] + p[1:]) / 2)
