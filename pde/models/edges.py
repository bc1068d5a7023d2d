"""Moves between positions on an axis of health."""

from typing import NamedTuple

import numpy as np

from agegap_core.compiled import helper, kernel, summing_helper, view_helper
from agegap_core.types import Array, Integers


class Edges(NamedTuple):
    """Moves in order of their source."""

    source: Integers
    end: Integers
    starts: Integers  # those from position h are starts[h] to starts[h + 1]
    rate: Array  # [sex, class, partner's group, edge, cell]; an axis of 1 stands for all


def make_edges(source: Integers, end: Integers, rate: Array, positions: int) -> Edges:
    """Edges from moves in any order; those with the same two ends are added up."""
    keys, which = np.unique(np.asarray(source) * positions + end, return_inverse=True)
    # Any other layout would compile each kernel again, and make it slower.
    summed = np.ascontiguousarray((np.arange(len(keys))[:, None] == which) @ rate)
    source, end = np.divmod(keys.astype(np.int64), positions)
    return Edges(source, end, np.searchsorted(source, np.arange(positions + 1)), summed)


def as_matrix(edges: Edges) -> Array:
    """The rates as [sex, class, cell, source, end]."""
    positions, rate = len(edges.starts) - 1, np.moveaxis(edges.rate[:, :, 0], 2, 3)
    matrix = np.zeros((*rate.shape[:3], positions, positions))
    matrix[..., edges.source, edges.end] = rate
    return matrix


def leaving(edges: Edges, chosen: np.ndarray | slice = slice(None)) -> Array:
    """The sum of the rates out of each position, [sex, class, position, cell]."""
    sources = np.arange(len(edges.starts) - 1)[:, None] == edges.source[chosen]
    return np.ascontiguousarray(sources @ edges.rate[:, :, 0][:, :, chosen])


def in_turn(edges: Edges) -> Edges:
    """Shares of each source as the chances that `transfer` needs, given no earlier edge."""
    chances = edges.rate.copy()
    for edge, source in enumerate(edges.source):
        left = 1 - edges.rate[:, :, :, edges.starts[source] : edge].sum(axis=3)
        chances[:, :, :, edge] /= np.maximum(left, 1e-300)
    return edges._replace(rate=np.minimum(chances, 1))


@view_helper
def rates_for(edges: Edges, sex: int, activity: int, partner: int) -> Array:
    """[edge, cell]."""
    shape = edges.rate.shape
    rate: Array = edges.rate[sex, min(activity, shape[1] - 1), min(partner, shape[2] - 1)]
    return rate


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
def spread(edges: Edges, rate: Array, source: int, row: Array, factor: float, out: Array) -> None:
    """Add to `out` [position, cell] what a row sends along each edge from its position."""
    for edge in range(edges.starts[source], edges.starts[source + 1]):
        add_product(out[edges.end[edge]], row, rate[edge], factor)


@kernel
def transfer(people: Array, in_use: Integers, class_of: Integers, edges: Edges) -> None:
    """Move a share of people [sex, group, any, position, cell] along each edge in turn.

    `in_use` [sex, group] says how much of the third axis holds anyone.
    """
    for sex, g, k in np.ndindex(people.shape[:3]):
        if k >= in_use[sex, g]:
            continue
        rows, shares = people[sex, g, k], rates_for(edges, sex, int(class_of[g]), k)
        for edge in range(len(edges.source)):
            source, end, share = rows[edges.source[edge]], rows[edges.end[edge]], shares[edge]
            for c in range(len(source)):
                moved = source[c] * share[c]
                source[c] -= moved
                end[c] += moved
