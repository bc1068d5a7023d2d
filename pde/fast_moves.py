"""A person's fastest moves, which a step takes exactly through functions of their matrix.

With Z that matrix times the step, the functions are exp(Z) and the weights of exponential
Runge-Kutta methods: phi_k(Z) = sum over j of Z^j / (j + k)!. Here each is multiplied by k!, which
makes it a matrix of chances. So it can be applied to one partner and then to the other.
"""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from agegap_core.compiled import kernel
from agegap_core.types import Array, Integers, Mask
from pde.arrays.edges import Edges, add_moved, add_product, add_scaled, make_edges
from pde.arrays.state import State
from pde.continuum import Continuum
from pde.layout import Layout
from pde.pair_table.table import by_sides

_FAST = 20.0  # a year; below this, ordinary steps cost no more
_TERMS = 8  # of Taylor's series, for a matrix of norm 1/8 at most


def fast_among(continuum: Continuum, *, neutral: bool) -> Mask:
    """Which of `Rates.moves` to take exactly; if `neutral`, only those that keep infectivity."""
    layout, moves = continuum.layout, continuum.rates.moves
    fast = (moves.rates.max(axis=(1, 2), initial=0) > _FAST)[moves.table] & ~continuum.rates.notify
    if not fast.any():
        return np.asarray(fast)
    health, ends = len(layout.positions), np.array([moves.source, moves.end])
    # What else is known of a person or a pair may hang on their infection, kind or class.
    if neutral or layout.counts.views == 2:
        fast &= np.equal(*(ends % health < layout.positions.susceptible))
    for table in layout.tables.values():
        if table.reduced:
            fast &= np.equal(*table.kind[ends % health]) & np.equal(*(ends // health))
    if neutral:
        fast &= np.equal(*continuum.infectivity().sum(axis=0).ravel()[ends])
    return np.asarray(fast)


def _phis(matrices: Array) -> Array:
    """[k, ...]: k! phi_k of each matrix for k up to 3, by scaling and doubling."""
    doublings = max(math.ceil(math.log2(16 * np.abs(matrices).max() + 1e-300)), 0)
    small, one = matrices / 2**doublings, np.eye(matrices.shape[-1])
    phis = [one / math.factorial(_TERMS + 3)]
    for k in range(_TERMS + 2, -1, -1):
        phis = [small @ phis[0] + one / math.factorial(k), *phis[:3]]
    e, first, second, third = phis
    for _ in range(doublings):
        e, first, second, third = (
            e @ e,
            (e @ first + first) / 2,
            (first @ first + 2 * second) / 4,
            (e @ third + first / 2 + second + third) / 8,
        )
    return np.maximum([e, first, 2 * second, 6 * third], 0)


@kernel
def _add_moved_pairs(
    pairs: Array, edges: Edges, band: Integers, scratch: Array, out: Array
) -> None:
    """Both are as in `pde.pair_table.kernels`, and `scratch` is [side, cell, cell]."""
    first = edges.rates.shape[2] - len(band)
    for u in range(len(pairs)):
        for v, a in np.ndindex(scratch.shape[:2]):
            scratch[v, a, band[a, 0] : band[a, 1]] = 0
        for edge in range(edges.starts[len(pairs)]):
            v, end, his = edges.source[edge], edges.end[edge], edges.rates[edges.table[edge], 1]
            for a in range(len(band)):
                low, high = band[a, 0], band[a, 1]
                add_product(
                    scratch[end, a, low:high], pairs[u, v, a, low:], his[first + low :], 1.0
                )
        for edge in range(edges.starts[u], edges.starts[u + 1]):
            end, hers = edges.end[edge], edges.rates[edges.table[edge], 0, first:]
            for v, a in np.ndindex(scratch.shape[:2]):
                low, high = band[a, 0], band[a, 1]
                add_scaled(out[end, v, a, low:high], scratch[v, a, low:], float(hers[a]))


class FastMoves:
    """Some moves between positions."""

    def __init__(self, layout: Layout, moves: Edges) -> None:
        self._layout, self.moves, size = layout, moves, layout.positions.size
        links = coo_array((np.ones(len(moves.end)), (moves.source, moves.end)), (size, size))
        group = connected_components(links, directed=False)[1]
        self._group, self._place = group, np.tril(group[:, None] == group, -1).sum(axis=1)
        # Cells and sexes that have the same rates share one matrix, as do groups of positions.
        used, table = np.unique(moves.table, return_inverse=True)
        rates = moves.rates[used].reshape(len(used), -1)
        rates, self._of_cell = np.unique(rates, axis=1, return_inverse=True)
        most = self._place.max() + 1
        matrices = np.zeros((group.max() + 1, most, most, rates.shape[1]))
        source, end = self._place[moves.source], self._place[moves.end]
        np.add.at(matrices, (group[moves.source], end, source), rates[table])
        np.add.at(matrices, (group[moves.source], source, source), -rates[table])
        matrices, kind = np.unique(matrices, axis=0, return_inverse=True)
        self._matrices, self._kind = np.moveaxis(matrices, 3, 1), kind.ravel()[group]
        self._known: dict[float, list[Edges]] = {}

    def over(self, step: float) -> list[Edges]:
        """The four functions for a step, each as the chances of going from place to place."""
        if (key := round(step, 13)) not in self._known:
            source, end = np.nonzero(self._group[:, None] == self._group)
            phis = _phis(self._matrices * step)
            chances = phis[:, self._kind[source], :, self._place[end], self._place[source]]
            some = np.flatnonzero(chances.any(axis=(1, 2)))
            links, size = (source[some], end[some], np.arange(len(some))), len(self._group)
            tables = chances[some][..., self._of_cell.ravel()].reshape(len(some), 4, 2, -1)
            self._known = dict([*self._known.items()][-7:])
            self._known[key] = [
                make_edges(*links, rates=tables[:, k], positions=size) for k in range(4)
            ]
        return self._known[key]

    def add_people(self, chances: Edges, people: Array, out: Array) -> None:
        """Add to `out` where some people [sex, ..., stratum, health, cell] go."""
        add_moved(people, chances, out, self._layout.in_use if people.ndim == 5 else None)

    def add(self, chances: Edges, state: State, out: State) -> None:
        """Add to `out` where a whole state goes."""
        self.add_people(chances, state.people, out.people)
        for index, table in self._layout.tables.items():
            now, later = state.partnerships[index], out.partnerships[index]
            if table.reduced:
                later.pairs += now.pairs
                self.add_people(chances, now.ends, later.ends)
                continue
            by_role = chances.at(table.roles.of(chances.rates, axis=1))
            for pairs, into in zip(by_sides(now.pairs), by_sides(later.pairs), strict=True):
                _add_moved_pairs(pairs, by_role, table.band, np.empty(pairs.shape[1:]), into)
