"""Steady flows along age: person-time by cell, and the stable population without infection."""

import math

import numpy as np
from scipy.optimize import brentq

from agegap_core.compiled import helper, kernel
from agegap_core.model.population import StartingPopulation
from agegap_core.scenario.tables import FEMALE
from agegap_core.types import Array, Integers
from pde.models.dynamics import Dynamics
from pde.models.edges import Edges, make_edges, rates_for

_MOST_SWEEPS = 100_000


def within(edges: Edges, states: slice) -> Edges:
    """The edges that begin and end among some positions, numbered from the first of those."""
    first, stop, _ = states.indices(len(edges.starts) - 1)
    kept = (np.minimum(edges.source, edges.end) >= first) & (np.maximum(*edges[:2]) < stop)
    return make_edges(
        edges.source[kept] - first, edges.end[kept] - first, edges.rate[:, :, :, kept], stop - first
    )


@helper
def _solve_cell(
    inflow: Array, known: Array, per_entry: Array, moves: Edges, rate: Array, spent: Array
) -> bool:
    """Solve spent = known + per_entry * inflow, where moves add to `inflow`, by Gauss-Seidel."""
    for _ in range(_MOST_SWEEPS):
        returned = total = 0.0
        for j in range(len(spent)):
            more = known[j] + per_entry[j] * inflow[j] - spent[j]
            spent[j] += more
            total += inflow[j]
            for e in range(moves.starts[j], moves.starts[j + 1]):
                inflow[moves.end[e]] += more * rate[e]
                returned += more * rate[e] * (moves.end[e] < j)
        if not returned > 1e-12 * total:
            return True
    return False


@kernel
def _march(
    entering: Array,
    leaving: Array,
    times: tuple[Array, Array],
    moves: Edges,
    debut: Array,
    debut_into: Array,
    class_of: Integers,
    arriving: Array,
    scratch: Array,
    time: Array,
) -> bool:
    """Fill `time`; return whether every cell's equations were solved."""
    _, groups, states, cells = entering.shape
    classes, inflow, known, solved = debut_into.shape[2], scratch[0], scratch[1], True
    for sex in range(2):
        for c in range(1, cells):
            for g in range(groups - 1, -1, -1):
                for j in range(states):
                    inflow[j] = entering[sex, g, j, c]
                    known[j] = arriving[sex, g, j] * times[0][sex, g, j, c]
                    for w in range((groups - classes) * (g < classes)):
                        inflow[j] += (
                            time[sex, classes + w, j, c] * debut[sex, c] * debut_into[sex, w, g]
                        )
                rate, spent = rates_for(moves, sex, class_of[g], 0)[:, c], time[sex, g, :, c]
                solved &= _solve_cell(inflow, known, times[1][sex, g, :, c], moves, rate, spent)
                for j in range(states):
                    left = arriving[sex, g, j] + inflow[j] - spent[j] * leaving[sex, g, j, c]
                    arriving[sex, g, j] = max(left, 0)
    return solved


class Passage:
    """Follows people along age through some health states, discounting at a rate.

    Each state is integrated exactly within a cell, so the result is positive and second order
    however short a stage is.
    """

    def __init__(self, dynamics: Dynamics, states: slice, discount: float) -> None:
        rates, grid = dynamics.rates, dynamics.grid
        self._moves = within(rates.moves, states)
        self._others = rates.debut, rates.debut_into, rates.class_of
        own_class = np.minimum(rates.class_of, dynamics.states.classes - 1)
        leaving = np.ascontiguousarray((rates.death + rates.moving)[:, own_class][:, :, states])
        leaving[:, dynamics.classes :] += rates.debut[:, None, None]
        self._leaving = leaving + discount
        z = self._leaving * grid.width
        if grid.per_year:
            z = np.where(np.abs(z) < 1e-6, 1e-6, z)
            staying = -np.expm1(-z) / z
            self._times = grid.width * staying, grid.width * (1 - staying) / z
        else:
            self._times = (grid.width / np.maximum(1 + z, 1e-9),) * 2

    def person_time(self, entering: Array | None, births: Array) -> Array:
        """Years spent in [sex, group, state, cell].

        Args:
            entering: Those who enter within cells, in the same shape.
            births: Those who enter at age 0, [sex, group, state].
        """
        time = np.zeros(self._leaving.shape)
        entering = time.copy() if entering is None else entering
        arrays = np.array(births, order="C"), np.empty((2, births.shape[2])), time
        if not _march(entering, self._leaving, self._times, self._moves, *self._others, *arrays):
            raise RuntimeError("the time spent in each health state did not converge")
        return time


def stable_population(dynamics: Dynamics) -> tuple[float, Array]:
    """Growth rate without infection, and people [sex, group, state, cell] for each yearly birth.

    The rate is NaN where no girls are born; the people are then a stationary population.
    """
    rates, states = dynamics.rates, slice(0, dynamics.states.susceptible)
    births = rates.birth_shares[:, :, None] * rates.newborn[0, :, None, states]

    def people(rate: float) -> Array:
        return Passage(dynamics, states, rate).person_time(None, births)

    def surplus(rate: float) -> float:
        return float((people(rate)[FEMALE] * rates.fertility[states]).sum() - 1)

    rate = StartingPopulation(dynamics.inputs, stable=True).growth_rate
    if math.isnan(rate):
        return rate, people(0.0)
    # Groups have a growth rate of their own, and so do traits that change fertility.
    fertility = dynamics.inputs.health.fertility
    changed = (fertility.tables[fertility.index[dynamics.states.members[states]]] != 1).any()
    if (changed or not dynamics.grid.per_year) and surplus(-1) > 0 > surplus(2):
        rate = brentq(surplus, -1, 2)
    return rate, people(rate)
