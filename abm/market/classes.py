"""Sharing a flow between ages among the pairs of activity classes."""

import numpy as np

from agegap_core.compiled import kernel
from agegap_core.history import ratio
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation
from agegap_core.scenario.tables import FEMALE, MALE, SEXES
from agegap_core.types import Array

_TINY = 1e-300
_BORROWED = 2000  # people's worth of weight that a cell gives to its neighbours' class shares
_NEIGHBOURHOOD = 3.0  # years
# Agents of one sex and class in a year of age. Above an assortativity of one half the scarcer side
# limits the flow of like with like, and any noise in either side's number then lowers it.
_ENOUGH_TO_ASSORT, _ENOUGH_TO_MIX = 200, 5


def neighbour_weights(middles: Array) -> Array:
    """How much each cell of age counts toward another's class shares."""
    return np.asarray(np.exp(-(((middles[:, None] - middles) / _NEIGHBOURHOOD) ** 2) / 2))


def split_by_class(
    flow: Array, demand: Array, people: Array, neighbours: Array, assortativity: float
) -> Array:
    """The flow as [her class, his class, her cell, his cell], from demand [sex, class, cell].

    A small cell's class shares are noisy, and matching like with like cell by cell would then lose
    assortativity: a cell may have no busy man at all. So the pattern is set from shares that
    borrow from neighbouring ages, and scaled by who is really there. Borrowing fades as `people`
    [sex, cell] grows.
    """
    if demand.shape[1] == 1:
        return flow[None, None]
    both = np.array([demand, demand @ neighbours])
    own, around = both / np.maximum(both.sum(axis=2, keepdims=True), _TINY)
    steady = own + (around - own) * (_BORROWED / (_BORROWED + people))[:, None]
    classes = demand.shape[1]
    flows, scratch = np.empty((classes, classes, *flow.shape)), np.empty((classes + 1, len(flow)))
    _split(flow, steady, own / np.maximum(steady, _TINY), assortativity, scratch, flows)
    return flows


@kernel
def _split(
    flow: Array, steady: Array, present: Array, assortativity: float, scratch: Array, flows: Array
) -> None:
    """Like is first matched with like, and the rest in proportion to what is left of each class."""
    classes, cells = steady.shape[1:]
    alike, rest = scratch[:classes], scratch[classes]
    for her_cell in range(cells):
        rest[:] = 1 + 1e-12
        for group in range(classes):
            hers = steady[FEMALE, group, her_cell]
            for cell in range(cells):
                his = steady[MALE, group, cell]
                sought = 2 * assortativity * hers * his / (hers + his + _TINY)
                alike[group, cell] = min(sought, hers, his)
                rest[cell] -= alike[group, cell]
        for cell in range(cells):
            rest[cell] = 1 / rest[cell]
        for group in range(classes):
            hers, there = steady[FEMALE, group, her_cell], present[FEMALE, group, her_cell]
            for other in range(classes):
                for cell in range(cells):
                    share = (hers - alike[group, cell]) * rest[cell]
                    share *= steady[MALE, other, cell] - alike[other, cell]
                    share += alike[group, cell] * (group == other)
                    flows[group, other, her_cell, cell] = (
                        share * there * present[MALE, other, cell] * flow[her_cell, cell]
                    )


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
