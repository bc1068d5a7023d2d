"""Kernels that measure people, for the choice of a step."""

import numpy as np

from agegap_core.compiled import kernel
from agegap_core.types import Array, Integers
from pde.arrays.edges import add_scaled, greatest, is_empty, total_of
from pde.arrays.people_kernels import Forces, Life

INFECTED, INFECTIOUS, SUSCEPTIBLE, PARTNERS = range(4)  # the totals that are watched


@kernel
def add_totals(people: Array, in_use: Integers, weights: Array, held: Array, out: Array) -> None:
    """Add to `out` [which, sex, class] the sums of some weights.

    Those of health are [which, sex, stratum, health], and PARTNERS are as `held` by combination.
    """
    for sex, g in np.ndindex(in_use.shape):
        for k in range(in_use[sex, g]):
            for h in range(people.shape[3]):
                total = total_of(people[sex, k, g, h])
                for which in range(len(weights)):
                    out[which, sex, g % out.shape[2]] += total * weights[which, sex, g, h]
                out[PARTNERS, sex, g % out.shape[2]] += total * held[k]


@kernel
def compare_ends(
    seen: Array, misses: Array, gone: float, growth: float, errors: Array
) -> tuple[float, float]:
    """Raise `errors` to the greatest relative misses; return prevalence at a step's two ends.

    `seen` is [stage, which total, sex, class], and `misses` has weights of the stages. A group with
    next to no infection is measured against a tenth of its share of everyone's, and a prevalence
    below `gone` does not count. Errors in partners fade, so they may be `growth` times as large.
    """
    first, last = seen[0], seen[-1]
    before = first[INFECTED].sum() + first[SUSCEPTIBLE].sum() + 1e-300
    after = last[INFECTED].sum() + last[SUSCEPTIBLE].sum() + 1e-300
    for which in range(len(last)):
        least = last[which].sum() / after / 10 + gone
        for sex, g in np.ndindex(last.shape[1:]):
            size = max(first[which, sex, g], last[which, sex, g]) + last[INFECTED, sex, g] / 50
            size += least * (last[INFECTED, sex, g] + last[SUSCEPTIBLE, sex, g]) + 1e-300
            if which == PARTNERS:
                size = (size + (last[INFECTED, sex, g] + last[SUSCEPTIBLE, sex, g]) / 50) * growth
            for each in range(len(misses)):
                miss = 0.0
                for stage in range(len(seen)):
                    miss += misses[each, stage] * seen[stage, which, sex, g]
                errors[each] = max(errors[each], abs(miss) / size) if abs(miss) < size else 1.0
    return first[INFECTED].sum() / before, last[INFECTED].sum() / after


@kernel
def fastest_leaving(
    people: Array,
    in_use: Integers,
    life: Life,
    forces: Forces,
    emphasis: float,
    few: Array,
    scratch: Array,
) -> float:
    """The greatest rate at which people leave their place. `scratch` is [2, cell].

    `Forces` cannot overdraw a cell, so they fade from the bound where it holds less than `few`
    [sex, class]. That of a pair event counts `emphasis` times.
    """
    force, fastest = scratch[0], scratch[1]
    starts, health = forces.outcomes.starts, people.shape[3]
    fastest[:] = 0
    for sex, g in np.ndindex(in_use.shape):
        past_debut = g < few.shape[1]
        for k, h in np.ndindex(in_use[sex, g], health):
            row, leaving = people[sex, k, g, h], life.leaving[sex, g, h]
            if is_empty(row):
                continue
            force[:], background = 0, life.background[sex]
            for change in range(len(forces.rate) * past_debut):
                own, place = min(k, forces.rate.shape[2] - 1), forces.place[change, h]
                factor = forces.how_often[change, sex, g, k]
                if factor != 0:
                    add_scaled(force, forces.rate[change, sex, own, g, place], factor)
            for event in range(len(forces.force) * past_debut):
                source = event * ((len(starts) - 1) // len(forces.force)) + g * health + h
                if starts[source] < starts[source + 1]:
                    own = min(k, forces.force.shape[2] - 1)
                    factor = emphasis * forces.weight[event, sex, g, k]
                    add_scaled(force, forces.force[event, sex, own, g, h], factor)
            each = 1 / few[sex, g % few.shape[1]]
            for c in range(len(row)):
                rate = leaving[c] + background[c] + force[c] * min(row[c] * each, 1.0) ** 2
                fastest[c] = max(fastest[c], rate)
    return greatest(fastest)
