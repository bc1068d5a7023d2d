"""Kernels for infection through breastfeeding. See `agegap_core.model.breastfeeding`."""

import math

import numpy as np

from abm.events.counting import EventCounts, log_infection
from abm.events.lives import BREASTFED_AT_RISK, BREASTFED_CHILDREN, Vital, is_infected
from abm.events.pair_rates import TRANSMISSION, PairRates, state_after
from abm.state.arrays import DEAD, ROWS, People
from abm.state.housekeeping import first_born_after
from abm.state.records import Key
from abm.state.streams import branch, uniform
from abm.state.tables import factor
from agegap_core.compiled import kernel
from agegap_core.scenario.tables import FEMALE
from agegap_core.types import Array, Integers


@kernel
def weigh_mothers(people: People, vital: Vital, time: float, at_risk: Array) -> float:
    """Return the children whom all women breastfeed; `at_risk` gets its running sum by row."""
    children = running = 0.0
    for row in range(len(at_risk)):
        woman = people.rows[row]
        if woman.sex == FEMALE and not woman.flags & DEAD:
            children += factor(vital.factors, BREASTFED_CHILDREN, woman, time)
            if is_infected(woman):
                running += factor(vital.factors, BREASTFED_AT_RISK, woman, time)
        at_risk[row] = running
    return children


@kernel
def list_infected_children(
    people: People,
    pair_rates: PairRates,
    counts: EventCounts,
    key: Key,
    at_risk: Array,
    rate: float,
    duration: float,
    times: tuple[float, float, float, float],
    chosen: Integers,
) -> int:
    """Fill `chosen` with the rows and new states of those infected over a time; return how many.

    `times` are now, the start and end of that time, and a date since which the newborn are exposed
    from birth instead. Each infection is put down to a woman, who is drawn by `at_risk`.
    """
    (now, start, stop, newborn_since), size = times, 0
    first = first_born_after(people.rows, people.totals[ROWS], start - duration - 1)
    for row in range(first, people.totals[ROWS]):
        child = people.rows[row]
        born, own = np.float64(child.birth), branch(key, child.id)
        years = min(stop, born + duration) - (born if born > newborn_since else start)
        if child.flags & DEAD or is_infected(child) or uniform(own, 0) > -math.expm1(-rate * years):
            continue
        chosen[0, size], chosen[1, size] = (
            row,
            state_after(pair_rates, TRANSMISSION, own, child, now),
        )
        size += 1
        if len(counts.infections):
            drawn, low, high = uniform(own, 1) * at_risk[-1], 0, len(at_risk) - 1
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if at_risk[middle] < drawn else (low, middle)
            log_infection(people, counts, people.rows[low], child, len(pair_rates.drawn) + 2, now)
    return size
