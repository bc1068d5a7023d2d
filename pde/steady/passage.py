"""A system of flows, put in order and ready to follow along age."""

import copy
import math
from graphlib import TopologicalSorter

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from agegap_core.types import Array, Integers, Mask
from pde.steady.anderson import SCRATCH
from pde.steady.flows import END_OF_CELL, MID_CELL, Flows, Role
from pde.steady.march import march
from pde.steady.system import (
    CIRCLES,
    DEPLETES,
    END,
    NONE,
    OWN,
    RATIO,
    SOURCE,
    TO,
    VECTOR,
    System,
    Work,
)

_FAST = 4.0  # a year
_SETTLED = 20.0  # likewise, where 1 January needs the shares on a cycle to have settled in a step
_MOST_KEPT = 200_000
_LONG_PERIOD = 100.0  # years; where no flow has a date, a group of ages settles in a few


def _reached(start: Mask, links: Integers) -> Mask:
    """All that some rows lead to, by links [from or to, link]."""
    found = start.copy()
    while len(more := links[1, found[links[0]] & ~found[links[1]]]):
        found[more] = True
    return found


def _dependence(flows: Integers, ratios: Integers) -> tuple[Integers, Integers]:
    """Links from each row to those that it feeds, and to those that it affects through a ratio."""
    led = flows[flows[:, END] != NONE]
    users = np.concatenate(
        [led[:, [RATIO, END]], flows[flows[:, DEPLETES] > 0][:, [RATIO, SOURCE]]]
    )
    links = [np.zeros((2, 0), np.int64)]
    while len(users := users[users[:, 0] > 0]):
        links += [np.array([ratios[users[:, 0], part], users[:, 1]]) for part in range(2)]
        users = np.c_[ratios[users[:, 0], 2], users[:, 1]]
    return led[:, [SOURCE, END]].T, np.concatenate(links, axis=1)


def _in_order(size: int, links: Integers) -> tuple[Integers, Integers]:
    """Each row's block of rows that feed one another, and the blocks so that none feeds back."""
    graph = csr_array((np.ones(links.shape[1]), tuple(links)), shape=(size, size))
    count, block = connected_components(graph, connection="strong")
    sorter = TopologicalSorter({each: () for each in range(count)})
    for source, end in set(zip(*block[links].tolist(), strict=True)):
        if source != end:
            sorter.add(end, source)
    return block, np.array([*sorter.static_order()])


def _on_fast_cycles(flows: Integers, is_fast: Mask, size: int) -> Mask:
    """Which plain flows go round a cycle whose every rate is fast; `is_fast` is by table."""
    plain = (flows[:, [VECTOR, RATIO, TO, DEPLETES]] == [0, 0, NONE, 1]).all(axis=1)
    fast = plain & (flows[:, END] != NONE) & is_fast[flows[:, OWN]]
    if not fast.any():
        return np.asarray(fast)
    block = _in_order(size, flows[fast][:, [SOURCE, END]].T)[0]
    return np.asarray(fast & (block[flows[:, SOURCE]] == block[flows[:, END]]))


class Passage:
    """Follows people along age. Rows that no output depends on are left out.

    Attributes:
        inputs: How many values they have in each cell.
        outputs: Likewise.
    """

    def __init__(self, written: Flows) -> None:
        grid, families = written.grid, [*map(written.family_of, written.rows)]
        role = np.array([each.role.value for each in families])
        shape = np.array([each.shape for each in families])
        listed = np.array(written.listed, np.int64).reshape(-1, 10)
        listed = listed[np.lexsort((listed[:, 1], listed[:, 0]))]
        when, flows, ratios = listed[:, 0], listed[:, 2:], np.array([*written.ratios])
        links = np.concatenate(_dependence(flows, ratios), axis=1)
        needed = _reached(role == Role.OUTPUT.value, links[::-1]) | (role == Role.INPUT.value)
        flows[~needed[flows[:, END]], END] = NONE
        kept = needed[flows[:, SOURCE]] & ((flows[:, END] != NONE) | (flows[:, DEPLETES] > 0))
        when, flows = when[kept], flows[kept]

        rates = flows[when == NONE]
        tables = [*map(np.frombuffer, written.tables), np.ones(written.steps * grid.size)]
        if grid.per_year:
            fast = np.max(tables, axis=1) > (_SETTLED if (when == MID_CELL).any() else _FAST)
            rates[_on_fast_cycles(rates, fast, len(role)), DEPLETES] = CIRCLES
        fed, through_ratios = _dependence(rates, ratios)
        block, order = _in_order(len(role), fed)
        feeding = _reached(np.isin(np.arange(len(role)), through_ratios[0]), fed[::-1])
        order = order[np.argsort(~np.isin(order, block[feeding]), kind="stable")]
        falls = (rates[:, SOURCE] == rates[:, END]) & np.isin(rates[:, TO], written.falling)
        in_turn = np.argsort(np.argsort(order)[block], kind="stable")
        number = np.append(np.argsort(in_turn), NONE)  # of each row; NONE stays so
        lengths, start = np.array(written.lengths)[shape], np.zeros(len(role), np.int64)
        by_role = np.argsort(role, kind="stable")
        start[by_role] = lengths[by_role].cumsum() - lengths[by_role]
        self.inputs, self.outputs = (
            int(lengths[role == r.value].sum()) for r in (Role.INPUT, Role.OUTPUT)
        )

        def among(rows: Integers) -> Mask:
            return np.isin(np.arange(len(role)), rows)

        depleting, is_stock = rates[rates[:, DEPLETES] > 0], role == Role.STOCK.value
        varies = among(depleting[depleting[:, RATIO] > 0, SOURCE])
        solved = needed & (is_stock | among(fed[1]))
        led = rates[(rates[:, END] != NONE) & ~falls]
        cyclic = among(led[block[led[:, SOURCE]] == block[led[:, END]], END])
        after_ratios = _reached(among(through_ratios[1]), fed)
        edges = np.flatnonzero(np.diff(block[in_turn], prepend=-1, append=-1))
        first = in_turn[edges[:-1]]
        blocks = np.c_[edges[:-1], edges[1:], cyclic[first], after_ratios[first]][solved[first]]

        def packed(some: Integers) -> Integers:
            some = some.copy()
            some[:, [SOURCE, END]] = number[some[:, [SOURCE, END]]]
            return some

        def by_row(some: Integers, column: int) -> tuple[Integers, Integers]:
            some = packed(some)
            some = some[np.argsort(some[:, column], kind="stable")]
            return some, np.searchsorted(some[:, column], np.arange(len(role) + 1))

        def jumps(moment: int) -> Integers:
            """Those of one moment; its sums are then emptied."""
            own = flows[when == moment]
            sums = np.intersect1d(own[:, END], np.flatnonzero(role == Role.SUM.value))
            clearing = np.tile([0, NONE, len(written.tables), 0, 0, 0, NONE, 1], (len(sums), 1))
            clearing[:, SOURCE] = sums
            return packed(np.concatenate([own, clearing]))

        period = grid.width if grid.per_year else np.full(grid.size, _LONG_PERIOD)
        if (when == MID_CELL).any():
            period = np.ones(grid.size)
        self._system = System(
            np.c_[start, shape, is_stock, varies][in_turn],
            np.array(written.spans, np.int64),
            np.ascontiguousarray(blocks, np.int64),
            int((feeding & solved)[first].sum()),
            *by_row(led, END),
            *by_row(rates[falls], END),
            *by_row(depleting, SOURCE),
            packed(rates[rates[:, DEPLETES] == CIRCLES]),
            jumps(MID_CELL),
            jumps(END_OF_CELL),
            np.c_[number[ratios[:, :2]], ratios[:, 2]],
            np.array(tables).reshape(-1, written.steps, grid.size).T.copy(),
            np.concatenate([*written.vectors.values()]),
            np.concatenate(written.maps).astype(np.int64),
            number[:-1][role == Role.INPUT.value],
            period / written.steps,
            grid.ageing,
        )
        self._discount, ends = math.nan, np.r_[0, lengths[in_turn].cumsum()]
        in_cycles = (ends[blocks[:, 1]] - ends[blocks[:, 0]]) * blocks[:, 2]
        self._sweeps = np.zeros((SCRATCH, in_cycles.max(initial=0)))
        self._size, born = int(lengths.sum()), np.array([*written.newborn], np.int64)
        self._newborn = number[born], start[born], np.array([*written.newborn.values()])

    def with_steps(self, steps: int) -> "Passage":
        """The same with fewer steps in each cell, each with the mean of those that it joins."""
        other, system = copy.copy(self), self._system
        cells, many, tables = system.own.shape
        own = system.own.reshape(cells, steps, -1, tables).mean(axis=2)
        other._system = system._replace(own=own, lengths=system.lengths * many / steps)
        other._discount = math.nan
        return other

    def follow(self, given: Array, births: float, discount: float) -> Array:
        """The outputs [cell, value] of some inputs and newborn, discounted at a rate.

        Where some flows fall on 1 January, time is counted in those.
        """
        system, size, (rows, places, shares) = self._system, self._size, self._newborn
        now, spent, inflow, before, last = np.zeros((5, size))
        active = np.zeros(len(system.rows), bool)
        if discount != self._discount:  # the integrals are kept for every cell, if that is little
            slots, self._discount = len(given) if len(given) * size < _MOST_KEPT else 1, discount
            self._integrals = np.zeros((slots, 3, size)), np.zeros((slots, len(active)), np.int64)
        now[places], active[rows] = births * shares, births > 0
        aged = np.zeros((2, system.own.shape[1], size * bool(system.ageing.any())))
        ratios = 1.0 * (np.arange(len(system.ratios)) == 0)
        work = Work(
            now,
            spent,
            inflow,
            self._integrals[0],
            before,
            aged,
            active,
            self._integrals[1],
            ratios,
            self._sweeps,
        )
        discounts = (
            (0.0, float(np.exp(-discount))) if len(system.mid_cell) else (float(discount), 1.0)
        )
        work.integrated[:] *= len(work.integrated) > 1
        out = np.zeros((len(given), self.outputs))
        if not march(system, work, discounts, given, out, last):
            raise RuntimeError("the time spent in each state did not converge")
        return out
