"""Moves between positions, and the loops over a row of cells that kernels share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agegap_core.compiled import helper, kernel, summing_helper
from agegap_core.types import Array, Integers, Mask


class Edges(NamedTuple):
    """Moves in order of their source, each with a rate or a chance."""

    source: Integers
    end: Integers
    starts: Integers  # those from position p are starts[p] to starts[p + 1]
    table: Integers
    rates: Array  # [table, sex, cell]

    def only(self, chosen: Mask) -> "Edges":
        """Some of them."""
        own = (each[chosen] for each in (self.source, self.end, self.table))
        return make_edges(*own, rates=self.rates, positions=len(self.starts) - 1)

    def at(self, rates: Array) -> "Edges":
        """The same moves with other tables."""
        return self._replace(rates=np.ascontiguousarray(rates, float))

    def leaving(self) -> Array:
        """The sum of the rates out of each position, [sex, position, cell]."""
        out = np.zeros((2, len(self.starts) - 1, self.rates.shape[2]))
        _add_rates(self, out)
        return out


def make_edges(*moves: Integers, rates: Array, positions: int) -> Edges:
    """From sources, ends and tables in any order; those of one source keep theirs."""
    order = np.argsort(moves[0], kind="stable")
    # Any other type or layout would compile each kernel again.
    source, end, table = (np.asarray(each, np.int64)[order] for each in moves)
    starts = np.searchsorted(source, np.arange(positions + 1))
    return Edges(source, end, starts, table, np.ascontiguousarray(rates, float))


def stacked(parts: Sequence[Edges], positions: int, cells: int) -> Edges:
    """Several lots of edges, whose sources become `lot * positions + position`."""
    columns, rates = np.zeros((3, 0), np.int64), np.zeros((0, 2, cells))
    for lot, part in enumerate(parts):
        own = np.array([part.source + lot * positions, part.end, part.table + len(rates)])
        columns = np.concatenate([columns, own[:, part.end >= 0]], axis=1)
        rates = np.concatenate([rates, part.rates])
    return make_edges(*columns, rates=rates, positions=len(parts) * positions)


@helper
def add_product(out: Array, first: Array, second: Array, factor: float) -> None:
    """out += first * second * factor."""
    for c in range(len(out)):
        out[c] += first[c] * second[c] * factor


@helper
def add_scaled(out: Array, row: Array, factor: float) -> None:
    """out += row * factor."""
    for c in range(len(out)):
        out[c] += row[c] * factor


@summing_helper
def dot(first: Array, second: Array) -> float:
    """The sum of products, over the length of the first."""
    total = 0.0
    for d in range(len(first)):
        total += first[d] * second[d]
    return total


@summing_helper
def total_of(row: Array) -> float:
    """The sum of a row."""
    total = 0.0
    for d in range(len(row)):
        total += row[d]
    return total


@helper
def greatest(row: Array) -> float:
    """The greatest of a row, or 0."""
    most = 0.0
    for c in range(len(row)):
        most = max(most, row[c])
    return most


@helper
def is_empty(row: Array) -> bool:
    """Whether a row holds nobody. It is quick to say no."""
    if row[len(row) // 3] != 0:
        return False
    filled = False
    for c in range(len(row)):
        filled |= row[c] != 0
    return not filled


@helper
def spread(edges: Edges, sex: int, source: int, row: Array, factor: float, out: Array) -> None:
    """Add to `out` [position, cell] what a row sends along each edge from its position."""
    for edge in range(edges.starts[source], edges.starts[source + 1]):
        add_product(out[edges.end[edge]], row, edges.rates[edges.table[edge], sex], factor)


@kernel
def _add_rates(edges: Edges, out: Array) -> None:
    for sex, edge in np.ndindex(2, len(edges.source)):
        add_scaled(out[sex, edges.source[edge]], edges.rates[edges.table[edge], sex], 1.0)


@kernel
def _add_moved(people: Array, in_use: Integers, edges: Edges, out: Array) -> None:
    health = people.shape[2] // in_use.shape[1]
    for sex, k, position in np.ndindex(people.shape[:3]):
        if k < in_use[sex, position // health] and not is_empty(people[sex, k, position]):
            spread(edges, sex, position, people[sex, k, position], 1.0, out[sex, k])


def add_moved(people: Array, edges: Edges, out: Array, in_use: Integers | None = None) -> None:
    """Add to `out` what people send along each edge. The arguments are as in `transfer`."""
    *_, strata, health, cells = people.shape
    flat = people.reshape(2, -1, strata * health, cells)
    in_use = np.full((2, strata), flat.shape[1]) if in_use is None else in_use
    _add_moved(flat, in_use, edges, out.reshape(flat.shape))


@kernel
def _transfer(people: Array, in_use: Integers, edges: Edges, moved: Array) -> None:
    health = people.shape[2] // in_use.shape[1]
    for sex, k, edge in np.ndindex(2, people.shape[1], len(edges.source)):
        stratum, source = edges.source[edge] // health, people[sex, k, edges.source[edge]]
        if k >= in_use[sex, stratum] or is_empty(source):
            continue
        end, share = people[sex, k, edges.end[edge]], edges.rates[edges.table[edge], sex]
        total = moved[sex, stratum]
        for c in range(len(source)):
            going = source[c] * share[c]
            source[c] -= going
            end[c] += going
            total[c] += going


def transfer(people: Array, edges: Edges, in_use: Integers | None = None) -> Array:
    """Move a share of people [sex, ..., stratum, health, cell] along each edge in turn, in place.

    `in_use` [sex, stratum] says how much of the axes between holds anyone.

    Returns:
        How many moved, [sex, stratum that they left, cell].
    """
    *_, strata, health, cells = people.shape
    flat, moved = people.reshape(2, -1, strata * health, cells), np.zeros((2, strata, cells))
    _transfer(flat, np.full((2, strata), flat.shape[1]) if in_use is None else in_use, edges, moved)
    return moved
