"""Sharing a flow between ages among the pairs of activity classes."""

import numpy as np

from abm.state.records import Times
from agegap_core.compiled import helper, kernel
from agegap_core.history import ratio
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation
from agegap_core.scenario.tables import SEXES
from agegap_core.types import Array

_TINY = 1e-300
OWN, STEADY = range(2)  # the two kinds of `class_shares`
_NEIGHBOURHOOD = 3.0  # years
# Agents of one sex and class in a year of age. Above an assortativity of one half the scarcer side
# limits the flow of like with like, and any noise in either side's number then lowers it.
_ENOUGH_TO_ASSORT, _ENOUGH_TO_MIX = 10, 5


def neighbour_weights(middles: Array) -> Array:
    """How much each cell of age counts toward another's class shares."""
    return np.asarray(np.exp(-(((middles[:, None] - middles) / _NEIGHBOURHOOD) ** 2) / 2))


@helper
def _signal(scatter: float) -> float:
    """The part of some departures that is kept, from their mean square over that of pure chance."""
    return max(0.0, 1 - 2 / max(scatter, _TINY))


@helper
def _normalise(shares: Array) -> None:
    for cell in range(shares.shape[1]):
        total = _TINY
        for activity in range(len(shares)):
            total += shares[activity, cell]
        for activity in range(len(shares)):
            shares[activity, cell] /= total


@helper
def _steady(
    demand: Array, totals: Array, heads: float, neighbours: Array, scratch: Array, shares: Array
) -> None:
    """Correct one class's expected `shares` by its actual demand, as far as that is not chance."""
    actual = expected = _TINY
    near_actual, near_expected = scratch[0], scratch[1]
    near_actual[:], near_expected[:] = _TINY, _TINY
    for cell in range(len(demand)):
        actual, expected = actual + demand[cell], expected + shares[cell] * totals[cell]
    for cell in range(len(demand)):
        shares[cell] *= actual / expected
        found, due = demand[cell], shares[cell] * totals[cell]
        for other in range(len(demand)):
            near_actual[other] += found * neighbours[cell, other]
            near_expected[other] += due * neighbours[cell, other]
    scatter = 0.0
    for cell in range(len(demand)):
        gap = near_actual[cell] - near_expected[cell]
        scatter += gap * (gap / near_expected[cell]) * (shares[cell] * totals[cell] / actual)
    kept = _signal(scatter * heads / actual * 2**0.5)  # a weighted sum has less noise
    scatter = cells = 0.0
    for cell in range(len(demand)):
        shares[cell] *= 1 + kept * min(near_actual[cell] / near_expected[cell] - 1, 1e9)
        due = shares[cell] * totals[cell]
        scatter += (demand[cell] - due) ** 2 / (due + 0.1 * actual / max(heads, 1.0))
        cells += due > 0
    kept = _signal(scatter * heads / actual / max(cells, 1.0))
    for cell in range(len(demand)):
        if totals[cell]:
            shares[cell] += kept * (demand[cell] / totals[cell] - shares[cell])


@kernel
def class_shares(
    demand: Array,
    rates: Array,
    heads: Array,
    neighbours: Array,
    borrows: bool,
    scratch: Array,
    shares: Array,
) -> None:
    """Fill `shares` [OWN or STEADY, sex, class, cell] from `demand`, the `rates` and the people.

    A small class's share of a cell is noisy, and matching like with like by the lesser of two noisy
    shares loses assortativity. So if it `borrows`, a steady share starts from what the rates would
    give, with the ratio of actual to expected pooled over all ages. It then follows neighbouring
    ages, and the cell itself, as far as they depart by more than chance (James and Stein 1961).
    """
    _, classes, cells = demand.shape
    for sex in range(2):
        own, steady, totals, people = shares[OWN, sex], shares[STEADY, sex], scratch[2], scratch[3]
        totals[:], people[:] = 0, 0
        for activity in range(classes):
            for cell in range(cells):
                own[activity, cell] = steady[activity, cell] = demand[sex, activity, cell]
                totals[cell] += demand[sex, activity, cell]
                people[cell] += heads[sex, activity, cell]
        for activity in range(classes if borrows else 0):
            actual, expected = 0.0, _TINY
            for cell in range(cells):
                actual += own[activity, cell]
                expected += (rates[sex, activity, cell] + 1e-9) * people[cell]
            for cell in range(cells):
                steady[activity, cell] = (rates[sex, activity, cell] + 1e-9) * (actual / expected)
        _normalise(steady)
        for activity in range(classes if borrows else 0):
            count = 0.0
            for cell in range(cells):
                count += heads[sex, activity, cell] * (own[activity, cell] > 0)
            _steady(own[activity], totals, count, neighbours, scratch, steady[activity])
        _normalise(steady)
        _normalise(own)


@kernel
def split_by_class(
    flow: Array,
    shares: Array,
    sex: int,
    assortativity: float,
    summed: bool,
    scratch: Array,
    split: Times,
) -> None:
    """Share a flow [their cell, cell] of one sex among the classes of its partners.

    `split` is [class, their class, their cell, cell], as if each class had the whole flow, and can
    be `summed` over their cells. Like is first matched with like, and the rest in proportion to
    what is left of each class. The steady shares set this pattern; who is really there scales it.
    """
    ours, theirs = shares[STEADY, sex], shares[STEADY, 1 - sex]
    (classes, cells), spread = ours.shape, 0.5 / max(assortativity, 1e-200)
    alike, spare, rest = scratch[:classes], scratch[classes : 2 * classes], scratch[2 * classes]
    for far in range(cells):
        rest[:] = 1e-12
        for activity in range(classes):
            other, own = theirs[activity, far], ours[activity]
            kept, left = alike[activity], spare[activity]
            for cell in range(cells):
                most = max(own[cell], other, spread * (own[cell] + other))
                kept[cell] = other / (most + _TINY)
                left[cell] = max(other - own[cell] * kept[cell], 0.0)
                rest[cell] += left[cell]
        flows = flow[far]
        for cell in range(cells):
            rest[cell] = 1 / rest[cell]
        for other_class in range(classes):
            there = shares[OWN, 1 - sex, other_class, far] / max(theirs[other_class, far], 1e-12)
            for activity in range(classes):
                kept, left = alike[activity], spare[other_class]
                out, same = split[activity, other_class, far], 1.0 * (activity == other_class)
                for cell in range(cells):
                    share = (1 - kept[cell]) * left[cell] * rest[cell] + kept[cell] * same
                    out[cell] = share * there * flows[cell]
    for activity in range(classes if summed else 0):
        for other_class in range(classes):
            for far in range(1, cells):
                before, out = (
                    split[activity, other_class, far - 1],
                    split[activity, other_class, far],
                )
                for cell in range(cells):
                    out[cell] += before[cell]


def small_class_notes(inputs: Inputs, shares: Array, agents: int) -> list[str]:
    """A warning if a class has too few agents to be matched, given the `shares` [sex, class]."""
    start = StartingPopulation(inputs)
    by_age = start.density(np.arange(0.5, inputs.max_age, dtype=float)) / start.total * agents
    typical = ratio((by_age * inputs.active).sum(axis=1), inputs.active.sum(axis=1))
    assorts = any(each.formation.assortativity > 0.5 for each in inputs.types)
    enough = _ENOUGH_TO_ASSORT if assorts else _ENOUGH_TO_MIX
    sizes = shares * typical[:, None]
    sex, group = np.unravel_index(np.where(sizes > 0, sizes, np.inf).argmin(), sizes.shape)
    if sizes.shape[1] == 1 or not 0 < sizes[sex, group] < enough:
        return []
    name = inputs.scenario.partnering.activity[group].name or group
    return [
        f"Activity class {name} has only about {sizes[sex, group]:.2g} {SEXES[sex]} agents in each "
        "year of age. So few often find no partner of the kind that they seek, and the agents may "
        "then understate R0 and the epidemic. Check the result with more --agents."
    ]
