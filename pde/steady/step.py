"""One step along age.

The unknowns are rows, each a number or a vector. Within a step, a stock is integrated exactly under
an even inflow, and the inflows are solved for by Gauss-Seidel sweeps. So the result is positive and
second order however fast a rate is, and a cohort's totals are exact where rates do not vary.
"""

from agegap_core.compiled import helper, subroutine, summing_helper
from agegap_core.types import Array, Integers
from pde.arrays.edges import add_product, add_scaled, dot
from pde.steady.anderson import extrapolate
from pde.steady.system import (
    CIRCLES,
    DEPLETES,
    END,
    IS_STOCK,
    NONE,
    OWN,
    RATIO,
    SCALAR,
    SHAPE,
    SOURCE,
    START,
    STRIDE,
    TO,
    VARIES,
    VECTOR,
    System,
    Work,
)

TOLERANCE = 1e-7  # on a cycle of flows, and on a group of ages
MOST_SWEEPS = 100_000
_RATIO_TOLERANCE = 3e-5
_MOST_RATIO_SWEEPS = 60
_PLAIN_SWEEPS = 2
_DEBT_TURNS = 20
_STAYS, _THERE, _COME = range(3)


@helper
def add_flow(
    system: System, flow: Integers, factor: float, c: int, values: Array, out: Array
) -> None:
    """Add a flow from `values` to its end in `out`."""
    rows, vector = system.rows, flow[VECTOR] + flow[STRIDE] * c
    source, end = rows[flow[SOURCE], START], rows[flow[END], START]
    source_shape, end_shape = rows[flow[SOURCE], SHAPE], rows[flow[END], SHAPE]
    shape = max(source_shape, end_shape)
    low, high = system.spans[shape, c, 0], system.spans[shape, c, 1]
    table = system.vectors[vector + low : vector + high]
    if end_shape == SCALAR:
        out[end] += dot(table, values[source + low :]) * factor
    elif source_shape == SCALAR:
        add_scaled(out[end + low : end + high], table, values[source] * factor)
    elif flow[TO] == NONE:
        add_product(out[end + low : end + high], values[source + low :], table, factor)
    else:
        own, into, places = values[source:], out[end:], system.maps[flow[TO] :]
        for k in range(len(table)):
            into[places[k]] += own[k] * table[k] * factor


@helper
def ratio_of(system: System, values: Array, ratio: int) -> float:
    """One ratio among some values."""
    product = 1.0
    while ratio:
        below = values[system.rows[system.ratios[ratio, 1], START]]
        above = values[system.rows[system.ratios[ratio, 0], START]]
        product, ratio = product * above / below if below > 1e-290 else 0.0, system.ratios[ratio, 2]
    return product


@helper
def _integrate(system: System, work: Work, row: int, c: int, own: Array, discount: float) -> None:
    """Set a stock's chance of staying through a step, and the time spent by one there and one come.

    The exponential is Pade's of order 4, which is always positive, doubled twice.
    """
    shape, step, slot = system.rows[row, SHAPE], system.lengths[c], c % len(work.integrals)
    low, start = system.spans[shape, c, 0], system.rows[row, START]
    first, end, integrals = start + low, start + system.spans[shape, c, 1], work.integrals[slot]
    stays, there, come = (
        integrals[_STAYS, first:end],
        integrals[_THERE, first:],
        integrals[_COME, first:],
    )
    stays[:], alike, circling = 0, discount + system.ageing[c], 0.0
    for flow in system.outgoing[system.first_outgoing[row] : system.first_outgoing[row + 1]]:
        factor = own[flow[OWN]] * work.ratios[flow[RATIO]]
        if flow[DEPLETES] == CIRCLES:
            circling += factor
        elif flow[VECTOR] == 0:
            alike += factor
        else:
            add_scaled(stays, system.vectors[flow[VECTOR] + flow[STRIDE] * c + low :], factor)
    for d in range(len(stays)):
        z = max((stays[d] + alike) * step, -4.0) / 4
        rest = 1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24)))
        e = 1 / (1 + z * rest)
        a, b = e * rest, e * (1 / 2 + z * (1 / 3 + z * (1 / 8 + z * (1 / 24))))
        e, a, b = e * e, a * (1 + e) / 2, a * a / 4 + b / 2
        stays[d], there[d], come[d] = e * e, step * a * (1 + e) / 2, step * (a * a / 4 + b / 2)
    for d in range(len(stays) * (circling > 0)):
        # Those who soon come back would forget when in the step they left, which is first order. So
        # their going is taken as an even inflow too, below 0, and only the net exchange is spread.
        kept = 1 / (1 + circling * come[d])
        stays[d] -= circling * there[d] ** 2 * kept / step
        there[d], come[d] = there[d] * kept, come[d] * kept
    work.integrated[slot, row] = c


@helper
def _gather(system: System, work: Work, row: int, c: int, own: Array) -> None:
    """Set a row's inflow."""
    rows, flows, start = system.rows, system.incoming, system.rows[row, START]
    shape, from_numbers = rows[row, SHAPE], 0.0
    if shape == SCALAR:
        work.inflow[start] = 0
    else:
        work.inflow[start + system.spans[shape, c, 0] : start + system.spans[shape, c, 1]] = 0
    for f in range(system.first_incoming[row], system.first_incoming[row + 1]):
        source, factor = flows[f, SOURCE], own[flows[f, OWN]] * work.ratios[flows[f, RATIO]]
        if factor != 0 and work.active[source]:
            work.active[row] = True
            if shape == SCALAR and rows[source, SHAPE] == SCALAR:
                from_numbers += work.spent[rows[source, START]] * factor
            else:
                add_flow(system, flows[f], factor, c, work.spent, work.inflow)
    work.inflow[start] += from_numbers


@helper
def _spend(system: System, work: Work, row: int, c: int, own: Array) -> tuple[float, float]:
    """Set the person-time of a stock that is a vector; return its change and its sum."""
    start, shape, slot = system.rows[row, START], system.rows[row, SHAPE], c % len(work.integrals)
    first, end = start + system.spans[shape, c, 0], start + system.spans[shape, c, 1]
    spent, now, inflow = work.spent[first:end], work.now[first:], work.inflow[first:]
    there, come = work.integrals[slot, _THERE, first:], work.integrals[slot, _COME, first:]
    falling = system.falling[system.first_falling[row] : system.first_falling[row + 1]]
    if len(falling) == 0:
        return _settle(spent, now, there, inflow, come)
    change = total = 0.0
    for k in range(len(spent) - 1, -1, -1):
        value = now[k] * there[k] + inflow[k] * come[k]
        change, total, spent[k] = change + abs(value - spent[k]), total + value, value
        for f in range(len(falling)):
            rate = own[falling[f, OWN]] * work.ratios[falling[f, RATIO]]
            rate *= system.vectors[falling[f, VECTOR] + falling[f, STRIDE] * c + k]
            inflow[system.maps[falling[f, TO] + k]] += value * rate
    return change, total


@summing_helper
def _settle(
    spent: Array, now: Array, there: Array, inflow: Array, come: Array
) -> tuple[float, float]:
    change = total = 0.0
    for d in range(len(spent)):
        value = now[d] * there[d] + inflow[d] * come[d]
        change, total, spent[d] = change + abs(value - spent[d]), total + value, value
    return change, total


@helper
def _solve_block(
    system: System, work: Work, block: int, c: int, step: int, discount: float
) -> bool:
    """Set `spent` and `inflow` of some rows, and return whether they settled."""
    rows, own, slot = system.rows, system.own[c, step], c % len(work.integrals)
    for sweep in range(MOST_SWEEPS):
        change = total = 0.0
        if sweep >= _PLAIN_SWEEPS:
            extrapolate(system, work, block, c, sweep - _PLAIN_SWEEPS)
        for row in range(system.blocks[block, 0], system.blocks[block, 1]):
            start, shape = rows[row, START], rows[row, SHAPE]
            first, end = start + system.spans[shape, c, 0], start + system.spans[shape, c, 1]
            if first < end:
                _gather(system, work, row, c, own)
            if not (first < end and work.active[row]):
                continue
            if not rows[row, IS_STOCK]:
                if shape == SCALAR:
                    work.spent[start] = work.inflow[start]
                else:
                    work.spent[first:end] = 0
                    add_scaled(work.spent[first:end], work.inflow[first:], 1.0)
                continue
            if system.ageing[c] > 0:
                add_scaled(work.inflow[first:end], work.aged[0, step, first:], 1.0)
            if work.integrated[slot, row] != c or (sweep == 0 and rows[row, VARIES]):
                _integrate(system, work, row, c, own, discount)
            if shape == SCALAR:
                value = work.now[start] * work.integrals[slot, _THERE, start]
                value += work.inflow[start] * work.integrals[slot, _COME, start]
                moved, work.spent[start] = abs(value - work.spent[start]), value
            else:
                moved, value = _spend(system, work, row, c, own)
            change, total = change + moved, total + value
        if not (system.blocks[block, 2] and change > TOLERANCE * abs(total)):
            return True
    return False


@subroutine
def _pass_on_debts(system: System, work: Work, c: int) -> None:
    """On a fast cycle one stock can end below 0, and the next then makes that up."""
    for turn in range(_DEBT_TURNS * (len(system.circles) > 0)):
        owed = False
        for link in system.circles:
            span = system.spans[system.rows[link[SOURCE], SHAPE], c]
            own = work.now[system.rows[link[SOURCE], START] :]
            other = work.now[system.rows[link[END], START] :]
            for d in range(span[0], span[1]):
                if own[d] < 0:
                    other[d] += own[d] * (turn + 1 < _DEBT_TURNS)
                    own[d], owed = 0.0, True
        if not owed:
            break


@helper
def advance(system: System, work: Work, c: int, step: int, discount: float) -> bool:
    """Advance the stocks, with ratios that agree with the step's own sums; say if all settled."""
    solved, block, sweeps = True, 0, 0
    while block < len(system.blocks):
        if sweeps == 0 or block >= system.feeding or system.blocks[block, 3]:
            solved &= _solve_block(system, work, block, c, step, discount)
        block += 1
        if block == system.feeding:
            settled, sweeps = True, sweeps + 1
            for ratio in range(1, len(system.ratios)):
                before, work.ratios[ratio] = work.ratios[ratio], ratio_of(system, work.spent, ratio)
                settled &= abs(work.ratios[ratio] - before) <= _RATIO_TOLERANCE * before
            block *= settled or sweeps == _MOST_RATIO_SWEEPS
    integrals, per_year = work.integrals[c % len(work.integrals)], 1 / system.lengths[c]
    for row in range(len(system.rows)):
        start, shape = system.rows[row, START], system.rows[row, SHAPE]
        if not (work.active[row] and system.rows[row, IS_STOCK]):
            continue
        if shape == SCALAR:
            work.now[start] *= integrals[_STAYS, start]
            work.now[start] += work.inflow[start] * integrals[_THERE, start] * per_year
            continue
        first, end = start + system.spans[shape, c, 0], start + system.spans[shape, c, 1]
        now, stays = work.now[first:end], integrals[_STAYS, first:]
        for d in range(len(now)):
            now[d] *= stays[d]
        add_product(now, work.inflow[first:], integrals[_THERE, first:], per_year)
    _pass_on_debts(system, work, c)
    return solved
