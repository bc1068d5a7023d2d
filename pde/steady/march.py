"""The kernel that follows a system of flows along age, by steps and by jumps."""

import numpy as np

from agegap_core.compiled import helper, kernel, subroutine
from agegap_core.types import Array, Integers
from pde.arrays.edges import add_scaled, is_empty
from pde.steady.step import MOST_SWEEPS, TOLERANCE, add_flow, advance, ratio_of
from pde.steady.system import (
    DEPLETES,
    END,
    NONE,
    OWN,
    RATIO,
    SHAPE,
    SOURCE,
    START,
    STRIDE,
    VECTOR,
    System,
    Work,
)

_SHARING_TURNS = 6


@subroutine
def _jump(system: System, work: Work, jumps: Integers, c: int) -> None:
    """Play flows one after another, each with its factor as a chance."""
    for flow in jumps:
        factor = system.own[c, 0, flow[OWN]]
        if factor == 0 or not work.active[flow[SOURCE]]:
            continue
        factor *= ratio_of(system, work.now, flow[RATIO])
        start, shape = system.rows[flow[SOURCE], START], system.rows[flow[SOURCE], SHAPE]
        low, high = system.spans[shape, c, 0], system.spans[shape, c, 1]
        now, before = work.now[start + low : start + high], work.before[start + low :]
        if factor == 0 or len(now) == 0 or is_empty(now):
            continue
        for d in range(len(now)):
            before[d] = now[d]
        if flow[DEPLETES]:
            table = system.vectors[flow[VECTOR] + flow[STRIDE] * c + low :]
            for d in range(len(now)):
                now[d] *= max(1 - table[d] * factor, 0.0)
        if flow[END] != NONE:
            add_flow(system, flow, factor, c, work.before, work.now)
            work.active[flow[END]] = True


@subroutine
def _share_out(system: System, work: Work, c: int) -> None:
    """Stocks on a fast cycle are right only in sum. Give them the shares of their time spent."""
    for turn in range(_SHARING_TURNS * len(system.circles)):
        link = system.circles[turn % len(system.circles)]
        span = system.spans[system.rows[link[SOURCE], SHAPE], c]
        for d in range(span[0], span[1]):
            own, other = system.rows[link[SOURCE], START] + d, system.rows[link[END], START] + d
            both, spent = work.now[own] + work.now[other], work.spent[own] + work.spent[other]
            if spent > 0:
                work.now[own] = both * (work.spent[own] / spent)
                work.now[other] = both * (work.spent[other] / spent)


@helper
def _pass_cell(
    system: System, work: Work, c: int, discounts: tuple[float, float], given: Array, out: Array
) -> bool:
    """Go through one cell, or through one period in a group of ages."""
    steps, solved, ports = system.own.shape[1], True, len(given) + len(out)
    for index in range(len(given)):
        work.now[index], work.spent[index] = given[index], given[index] / steps
    for row in system.inputs:
        start = system.rows[row, START]
        end = start + system.spans[system.rows[row, SHAPE], c, 1]
        work.active[row] = end > start and not is_empty(given[start:end])
    out[:] = 0
    work.now[len(given) : ports] = work.spent[len(given) : ports] = 0
    for step in range(steps):
        if 2 * step == steps and len(system.mid_cell):
            _share_out(system, work, c)
            stocks = work.now[ports:]
            for index in range(len(stocks)):
                stocks[index] *= discounts[1]
            _jump(system, work, system.mid_cell, c)
        solved &= advance(system, work, c, step, discounts[0])
        add_scaled(out, work.spent[len(given) :], 1.0)
        if system.ageing[c] > 0:
            work.aged[1, step] = 0
            add_scaled(work.aged[1, step], work.spent, system.ageing[c])
    if len(system.end_of_cell):
        _jump(system, work, system.end_of_cell, c)
    add_scaled(out, work.now[len(given) :], 1.0)
    return solved


@kernel
def march(
    system: System,
    work: Work,
    discounts: tuple[float, float],
    given: Array,
    out: Array,
    last: Array,
) -> bool:
    """Follow `work.now`, and the inputs `given` [cell, value], from birth; fill in the outputs.

    The stocks are discounted at a rate, and by a factor in the middle of each cell. A group of ages
    is gone through until it repeats itself; `last` is scratch for that.

    Returns:
        Whether everything settled.
    """
    solved, ports, steps = True, given.shape[1] + out.shape[1], system.own.shape[1]
    for step in range(steps * (system.ageing[1] > 0)):
        add_scaled(work.aged[0, step], work.now, 1 / steps)
    for c in range(1, len(given)):
        now, moved = work.now[ports : len(last) * (system.ageing[c] > 0)], np.inf
        now[:] = 0
        for period in range(MOST_SWEEPS):
            for index in range(len(now)):
                last[index] = now[index]
            solved &= _pass_cell(system, work, c, discounts, given[c], out[c])
            earlier, moved, total = moved, 0.0, 0.0
            for index in range(len(now)):
                moved, total = moved + abs(now[index] - last[index]), total + now[index]
            if not moved > TOLERANCE * total:
                break
            if period > 20 and moved >= earlier:  # under this discount, cases last for ever
                out[c:] = np.inf
                return solved
            if period % 3 == 2 and moved < earlier:  # Aitken's sum of the periods to come
                for index in range(len(now)):
                    rest = (now[index] - last[index]) * moved / (earlier - moved)
                    now[index] = max(now[index] + rest, 0.0)
                moved = np.inf
        for step, index in np.ndindex(work.aged.shape[1:]):
            work.aged[0, step, index] = work.aged[1, step, index]
    return solved
