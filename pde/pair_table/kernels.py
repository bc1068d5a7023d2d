"""Kernels over one phase's pairs: [her side, his side, her cell, his cell].

A side is `class * kinds + kind`. The pairs' cells are counted from `Sides.first`, and `Sides.band`
gives, for each of hers, the range of his that the age-gap kernel can reach.
"""

from typing import NamedTuple

import numpy as np

from agegap_core.compiled import helper, kernel, view_helper
from agegap_core.types import Array, Integers
from pde.arrays.edges import Edges, add_product, add_scaled, dot, greatest, is_empty, total_of

NOTHING = -1  # in place of a row of `Sides.own`: 1 in a sum, and 0 in a rate
DEATH, MOVING = range(2)  # the first such rows; MOVING is the sum of `Sides.moves`
ALIKE, SEPARATION = range(2)  # the first of `Sides.by_couple`; ALIKE is 1 for all


class Sides(NamedTuple):
    """The rates of both partners.

    An action moves one side, or ends the pair, at the rate
    `own[plain] + own[risk] * partner's own[actor] * by_couple[couple]`. If the actor moves as well,
    those pairs are taken from among the ones in which the actor moves alone.
    """

    own: Array  # [row, sex, partner's kind, side, cell]
    sexes: Integers  # of each role
    seen_as: Integers  # each side's place on that axis of the partner's kind
    by_couple: Array  # [which, her class, his class, her cell]
    moves: Edges
    actions: Integers  # [action, (plain, risk, actor, couple)]
    ends: Integers  # [action, side]; the side itself for none, and below 0 to end the pair
    actor_ends: Integers  # likewise, for the actor
    first: int
    band: Integers


@view_helper
def _own(sides: Sides, row: int, role: int, side: int, partner: int) -> Array:
    values: Array = sides.own[row, sides.sexes[role], sides.seen_as[partner], side]
    return values[sides.first :]


@view_helper
def _of_couple(sides: Sides, which: int, hers: int, his: int) -> Array:
    kinds = len(sides.seen_as) // sides.by_couple.shape[1]
    values: Array = sides.by_couple[which, hers // kinds, his // kinds]
    return values[sides.first :]


@kernel
def sum_pairs(pairs: Array, sides: Sides, wanted: Integers, totals: Array, sums: Array) -> None:
    """Add to `sums`, laid out as `Sides.own`, sums over partnerships of a partner's values.

    `wanted` has a row of `own` and one of `by_couple` for each. `totals` is a row of scratch.
    """
    first, band = sides.first, sides.band
    for u, v in np.ndindex(pairs.shape[:2]):
        block = pairs[u, v]
        for a in range(len(band)):
            totals[a] = total_of(block[a, band[a, 0] : band[a, 1]])
        for n in range(len(wanted) * (not is_empty(totals))):
            which, couple = wanted[n, 0], _of_couple(sides, wanted[n, 1], u, v)
            hers = sums[n, sides.sexes[0], sides.seen_as[v], u, first:]
            his = sums[n, sides.sexes[1], sides.seen_as[u], v, first:]
            her_value, his_value = _own(sides, which, 0, u, v), _own(sides, which, 1, v, u)
            by_hers = which == NOTHING or not is_empty(her_value)
            by_his = which != NOTHING and not is_empty(his_value)
            if which == NOTHING:
                add_product(hers, totals, couple, 1.0)
            for a in range(len(band) * (by_hers or by_his)):
                if totals[a] == 0:
                    continue
                low, high = band[a, 0], band[a, 1]
                row = block[a, low:high]
                if by_his:
                    hers[a] += couple[a] * dot(row, his_value[low:high])
                if by_hers:
                    value = couple[a] if which == NOTHING else couple[a] * her_value[a]
                    add_scaled(his[low:high], row, value)


@helper
def _send_hers(block: Array, band: Integers, rate: Array, step: float, out: Array) -> None:
    for a in range(len(band)):
        low, high = band[a, 0], band[a, 1]
        add_scaled(out[a, low:high], block[a, low:high], step * rate[a])


@helper
def _send_his(block: Array, band: Integers, rate: Array, step: float, out: Array) -> None:
    for a in range(len(band)):
        low, high = band[a, 0], band[a, 1]
        add_product(out[a, low:high], block[a, low:high], rate[low:high], step)


@helper
def _send(block: Array, band: Integers, terms: Array, factor: float, out: Array) -> None:
    """Add the pairs times (her first + his first + her second * his second), all by cell."""
    for a in range(len(band)):
        low, high = band[a, 0], band[a, 1]
        row, into, plain, scaled = (
            block[a, low:high],
            out[a, low:high],
            terms[1, low:],
            terms[3, low:],
        )
        her, her_factor = terms[0, a], terms[2, a]
        for b in range(len(row)):
            into[b] += row[b] * (her + plain[b] + her_factor * scaled[b]) * factor


@helper
def _bound(terms: Array) -> float:
    """On the rate that `_send` makes of some terms."""
    return greatest(terms[0]) + greatest(terms[1]) + greatest(terms[2]) * greatest(terms[3])


@helper
def _action_terms(sides: Sides, action: int, role: int, u: int, v: int, terms: Array) -> bool:
    """Set the `terms` of one side's action; return whether it has a product."""
    plain, risk, actor, couple = sides.actions[action]
    side, partner = (v, u) if role else (u, v)
    terms[:] = 0
    if plain != NOTHING:
        add_scaled(terms[role], _own(sides, plain, role, side, partner), 1.0)
    if risk == NOTHING or is_empty(_own(sides, actor, 1 - role, partner, side)):
        return False
    hers, his = (actor, risk) if role else (risk, actor)
    add_product(terms[2], _own(sides, hers, 0, u, v), _of_couple(sides, couple, u, v), 1.0)
    add_scaled(terms[3], _own(sides, his, 1, v, u), 1.0)
    return True


@kernel
def advance_pairs(
    pairs: Array, sides: Sides, dissolution: float, step: float, scratch: Array, out: Array
) -> float:
    """Add to `out` the pairs one Euler step on, new ones aside; return a bound on their rates.

    They leave the phase at `dissolution` times the rate of separation. `scratch` is [2, 4, cell].
    """
    band, first, moves, leaving, terms = (
        sides.band,
        sides.first,
        sides.moves,
        scratch[0],
        scratch[1],
    )
    fastest = 0.0
    for u, v in np.ndindex(pairs.shape[:2]):
        block, has_product, products = pairs[u, v], False, 0.0
        leaving[:] = 0
        for action, role in np.ndindex(len(sides.actions), 2):
            side, actor = (v, u) if role else (u, v)
            end, onward = sides.ends[action, side], sides.actor_ends[action, actor]
            if end == side:
                continue
            product = _action_terms(sides, action, role, u, v, terms)
            if onward != actor:
                if product:
                    _send(block, band, terms, step, out[onward, end] if role else out[end, onward])
                    _send(block, band, terms, -step, out[onward, v] if role else out[u, onward])
                continue
            if end >= 0 and (product or not is_empty(terms[role])):
                _send(block, band, terms, step, out[u, end] if role else out[end, v])
            if product and has_product:  # the one pass below has room for one
                _send(block, band, terms, -step, out[u, v])
                products += _bound(terms)
                continue
            for term in range(4 if product else 2):
                add_scaled(leaving[term], terms[term], 1.0)
            has_product |= product
        add_scaled(leaving[0], _of_couple(sides, SEPARATION, u, v), dissolution)
        for row in (DEATH, MOVING):
            add_scaled(leaving[0], _own(sides, row, 0, u, v), 1.0)
            add_scaled(leaving[1], _own(sides, row, 1, v, u), 1.0)
        fastest = max(fastest, _bound(leaving) + products)
        for a in range(len(band)):
            leaving[0, a] -= 1 / step
        _send(block, band, leaving, -step, out[u, v])
        for e in range(moves.starts[u], moves.starts[u + 1]):
            rate = moves.rates[moves.table[e], sides.sexes[0], first:]
            if not is_empty(rate):
                _send_hers(block, band, rate, step, out[moves.end[e], v])
        for e in range(moves.starts[v], moves.starts[v + 1]):
            rate = moves.rates[moves.table[e], sides.sexes[1], first:]
            if not is_empty(rate):
                _send_his(block, band, rate, step, out[u, moves.end[e]])
    return fastest


@kernel
def pass_on(pairs: Array, sides: Sides, factor: float, out: Array) -> None:
    """Add to `out` the pairs times their rate of separation times a factor."""
    for u, v in np.ndindex(pairs.shape[:2]):
        _send_hers(pairs[u, v], sides.band, _of_couple(sides, SEPARATION, u, v), factor, out[u, v])


@kernel
def add_pairs(
    flow: Array, shares: Array, starts: Integers, band: Integers, factor: float, out: Array
) -> None:
    """Add new pairs: `flow` by classes and cells, shared by each side's [role, side, cell].

    The cells of `shares` are those of the pairs, and the flow's begin at `starts` among them.
    """
    kinds = len(out) // len(flow)
    for u, v in np.ndindex(out.shape[:2]):
        hers, his = shares[0, u, starts[0] :], shares[1, v, starts[1] :]
        for a in range(flow.shape[2]):
            low = max(band[starts[0] + a, 0] - starts[1], 0)
            high = max(min(band[starts[0] + a, 1] - starts[1], flow.shape[3]), low)
            row = out[u, v, starts[0] + a, starts[1] + low : starts[1] + high]
            add_product(row, flow[u // kinds, v // kinds, a, low:], his[low:], hers[a] * factor)
