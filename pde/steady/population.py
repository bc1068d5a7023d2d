"""The stable population without infection."""

import math

import numpy as np
from scipy.optimize import brentq

from agegap_core.model.population import StartingPopulation
from agegap_core.types import Array
from pde.arrays.rates import Rates
from pde.layout import Layout
from pde.steady.flows import Flows, Role
from pde.steady.passage import Passage


def _passage(layout: Layout, rates: Rates) -> Passage:
    """Its outputs are the years lived in each [sex, stratum, susceptible state], for each birth."""
    flows, positions, moves = Flows(layout.grid, 1), layout.positions, rates.moves
    shape, health = (2, positions.strata, positions.susceptible), len(positions)
    flows.family("people", Role.STOCK)
    flows.port("years", Role.OUTPUT, shape)
    for sex, stratum, state in np.ndindex(shape):
        row, position = ("people", sex, stratum, state), stratum * health + state
        flows.born(row, rates.child[0, sex, stratum, state])
        flows.add(row, ("years", sex, stratum, state), depletes=False)
        flows.add(row, None, rates.background[sex])
        for edge in range(*moves.starts[position : position + 2]):
            end = ("people", sex, *divmod(int(moves.end[edge]), health))
            flows.add(row, end, moves.rates[moves.table[edge], sex])
    return Passage(flows)


def stable_population(layout: Layout, rates: Rates) -> tuple[float, Array]:
    """Growth rate without infection, and people [sex, stratum, state, cell] for each yearly birth.

    The rate is NaN where no parents are born; the people are then a stationary population.
    """
    passage, positions, cells = _passage(layout, rates), layout.positions, layout.grid.size
    uninfected = np.s_[:, : positions.susceptible]

    def people(rate: float) -> Array:
        years = passage.follow(np.zeros((cells, 0)), 1.0, rate)
        return np.ascontiguousarray(years.T).reshape(2, positions.strata, -1, cells)

    def surplus(rate: float) -> float:
        fertility = rates.births[rates.mother.reshape(positions.strata, -1)[uninfected], 0]
        return min(
            float((np.minimum(people(rate)[layout.inputs.parent], 1e100) * fertility).sum() - 1),
            1e6,
        )

    rate = StartingPopulation(layout.inputs, stable=True).growth_rate
    if math.isnan(rate):
        return rate, people(0.0)
    # Groups of ages have a growth rate of their own, and so do traits that change fertility.
    changed = layout.inputs.events.birth.factor.at(positions.states[uninfected]).matters
    if (changed or not layout.grid.per_year) and surplus(-1) > 0 > surplus(2):
        rate = brentq(surplus, -1, 2)
    return rate, people(rate)
