"""A system of flows along age, as its kernels read it. They know nothing of what it stands for."""

from typing import NamedTuple

from agegap_core.types import Array, Integers, Mask

NONE = -1
SCALAR = 0  # the shape of a row that is one number
START, SHAPE, IS_STOCK, VARIES = range(4)  # the columns of `System.rows`
SOURCE, END, OWN, VECTOR, STRIDE, RATIO, TO, DEPLETES = range(8)  # and of flows
CIRCLES = 2  # as DEPLETES, for a flow on a fast cycle


class System(NamedTuple):
    """Rows are in the order in which they are solved; `pde.steady.flows` explains the rest."""

    rows: Integers  # VARIES is whether a ratio sets the rate of leaving it
    spans: Integers  # the part of a row that is in use, [shape, cell, first or end]
    blocks: Integers  # of rows: [block, (first, end, is a cycle, depends on a ratio)]
    feeding: int  # how many blocks, at the start, any ratio depends on
    incoming: Integers  # flows, in order of their end
    first_incoming: Integers
    falling: Integers  # the flows from a row to earlier places in itself, in order of the row
    first_falling: Integers
    outgoing: Integers  # those that deplete, in order of their source
    first_outgoing: Integers
    circles: Integers  # those on fast cycles
    mid_cell: Integers  # jumps
    end_of_cell: Integers
    ratios: Integers  # [ratio, (numerator, denominator, another ratio)]; the first is 1
    own: Array  # [cell, step, table]
    vectors: Array
    maps: Integers
    inputs: Integers  # their rows; their values come first, and the outputs' next
    lengths: Array  # of each cell's step
    ageing: Array


class Work(NamedTuple):
    """Arrays with a place for each value of each row, unless stated."""

    now: Array
    spent: Array  # in this step: a stock's person-time, and any other row's inflow
    inflow: Array
    integrals: Array  # [cell or 1, 3]: over a step; see `pde.steady.step`
    before: Array
    aged: Array  # [2, step]: those who come from the last group of ages, and leave this one
    active: Mask  # by row: whether it has held anything
    integrated: Integers  # [cell or 1, row]: the cell that its `integrals` are for
    ratios: Array
    sweeps: Array  # [which, place in a cycle]; see `pde.steady.anderson`
