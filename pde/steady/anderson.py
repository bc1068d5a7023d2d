"""Anderson's acceleration of the sweeps over a cycle of flows.

A sweep takes people once round a cycle, so a fast one would need a sweep for every turn that they
make in a step. Sweeps are linear, so the mix of the last few whose changes cancel best is much
nearer their limit.
"""

import math

from agegap_core.compiled import subroutine
from pde.arrays.edges import add_scaled, dot, total_of
from pde.steady.system import SHAPE, START, System, Work

_DEPTH = 8  # sweeps that are mixed, before starting afresh
# The rows of `Work.sweeps`: a scale; what the last sweep began from, its end and its change; the
# same two of the sweep before; and then the differences between successive ends and changes.
_SCALE, _BEGAN, _END, _CHANGE, _LAST_END, _LAST_CHANGE, _DIFFERENCES = range(7)
SCRATCH = _DIFFERENCES + 2 * _DEPTH


@subroutine
def _copy(system: System, work: Work, block: int, c: int, back: bool) -> int:
    """From a block's `spent` to the row _END, or `back` from _BEGAN; return how many values."""
    size = 0
    for row in range(system.blocks[block, 0], system.blocks[block, 1]):
        start, span = system.rows[row, START], system.spans[system.rows[row, SHAPE], c]
        spent = work.spent[start + span[0] : start + span[1]]
        packed = work.sweeps[_BEGAN if back else _END, size:]
        if back:
            for d in range(len(spent)):
                spent[d] = packed[d]
        else:
            for d in range(len(spent)):
                packed[d] = spent[d]
        size += len(spent)
    return size


@subroutine
def extrapolate(system: System, work: Work, block: int, c: int, done: int) -> None:
    """Between two sweeps, improve a block's `spent`. It has been `done` so often in this step."""
    size, rows = _copy(system, work, block, c, done < 0), work.sweeps
    began, end, change = rows[_BEGAN, :size], rows[_END, :size], rows[_CHANGE, :size]
    last_end, last_change = rows[_LAST_END], rows[_LAST_CHANGE]
    newest = max(done - 2, 0) % _DEPTH
    ends, changes = rows[_DIFFERENCES : _DIFFERENCES + _DEPTH], rows[_DIFFERENCES + _DEPTH :]
    by_end, by_change = ends[newest, :size], changes[newest, :size]
    if done == 0:  # or squares would underflow
        rows[_SCALE, 0] = 1 / (abs(total_of(end)) + 1e-300)
    scale = rows[_SCALE, 0]
    for d in range(size):
        change[d] = (end[d] - began[d]) * scale
        by_end[d], by_change[d] = end[d] - last_end[d], change[d] - last_change[d]
        began[d], last_end[d], last_change[d] = end[d], end[d], change[d]
    if done < 2:
        return
    whole = dot(by_change, by_change)
    for older in range(newest):  # the differences of changes are kept orthonormal
        along = dot(by_change, changes[older])
        add_scaled(by_change, changes[older], -along)
        add_scaled(by_end, ends[older], -along)
    left = dot(by_change, by_change)
    factor = 1 / math.sqrt(left) if left > 1e-16 * whole + 1e-290 else 0.0
    for d in range(size):
        by_change[d] *= factor
        by_end[d] *= factor
    for each in range(newest + 1):
        add_scaled(began, ends[each], -dot(change, changes[each]))
    for d in range(size):
        began[d] = max(began[d], min(end[d], 0.0))
    _copy(system, work, block, c, done >= 0)
