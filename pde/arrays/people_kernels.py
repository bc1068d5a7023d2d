"""The kernels that move people forward by one Euler step."""

from typing import NamedTuple

import numpy as np

from agegap_core.compiled import helper, kernel
from agegap_core.types import Array, Integers
from pde.arrays.edges import Edges, add_product, add_scaled, dot, is_empty, spread
from pde.arrays.rates import Rates

LEAVES = -1  # as where a change of partners leads


class Life(NamedTuple):
    """The parts of `Rates` that the kernel reads."""

    leaving: Array
    background: Array
    moves: Edges
    ageing: Array

    @classmethod
    def of(cls, rates: Rates) -> "Life":
        """As they are now."""
        return cls(rates.leaving, rates.background, rates.moves, rates.ageing)


class Forces(NamedTuple):
    """What partners do to people, per year. An axis of partners of length 1 stands for all.

    A pair event moves people at its force times their weight: for transmission that is the force
    of infection. A change moves them along the axis of partners, at its rate times `how_often`.
    """

    force: Array  # [event, sex, partners, class, the first few places of health, cell]
    weight: Array  # [event, sex, class, partners]
    outcomes: Edges  # whose source is `event * positions + position`
    after: Integers  # where an event leads along the axis of partners, [event, partners]
    rate: Array  # [change, sex, partners, class, place, cell]
    place: Integers  # [change, health]
    how_often: Array  # [change, sex, class, partners]
    to: Integers  # [change, partners]


@helper
def _change_partners(
    forces: Forces,
    where: tuple[int, int, int, int],
    row: Array,
    step: float,
    stay: Array,
    out: Array,
) -> None:
    sex, k, g, h = where
    own, position = min(k, forces.rate.shape[2] - 1), g * forces.place.shape[1] + h
    for change in range(len(forces.rate)):
        factor, end = step * forces.how_often[change, sex, g, k], forces.to[change, k]
        rate = forces.rate[change, sex, own, g, forces.place[change, h]]
        if factor != 0 and end == LEAVES:
            add_product(stay, row, rate, -factor)
        elif factor != 0:
            into = out[sex, end, position]
            for c in range(len(row)):  # the few with the most partners can change very fast
                moved = min(row[c] * rate[c] * factor, max(stay[c], 0.0))
                stay[c] -= moved
                into[c] += moved


@helper
def _play_pair_events(
    forces: Forces,
    where: tuple[int, int, int, int],
    row: Array,
    step: float,
    scratch: Array,
    out: Array,
    moved: Array,
) -> None:
    sex, k, g, h = where
    stay, caught, starts = scratch[0], scratch[1], forces.outcomes.starts
    for event in range(len(forces.force)):
        source = event * ((len(starts) - 1) // len(forces.force)) + g * forces.place.shape[1] + h
        factor = step * forces.weight[event, sex, g, k]
        if factor == 0 or starts[source] == starts[source + 1]:
            continue
        force = forces.force[event, sex, min(k, forces.force.shape[2] - 1), g, h]
        for c in range(len(row)):  # a cell where partners pile up can be emptied, but not overdrawn
            caught[c] = min(row[c] * force[c] * factor, max(stay[c], 0.0))
            stay[c] -= caught[c]
        spread(forces.outcomes, sex, source, caught, 1.0, out[sex, forces.after[event, k]])
        add_scaled(moved[event, sex, g], caught, 1.0)


@kernel
def _advance(
    people: Array,
    in_use: Integers,
    life: Life,
    forces: Forces,
    step: float,
    scratch: Array,
    out: Array,
    present: Array,
    moved: Array,
) -> None:
    stay, health, classes = scratch[0], life.leaving.shape[2], moved.shape[2]
    for sex, k, g in np.ndindex(2, people.shape[1], in_use.shape[1]):
        block, background = out[sex, k], life.background[sex]
        for h in range(health * (k < in_use[sex, g])):
            position = g * health + h
            row, leaving = people[sex, k, position], life.leaving[sex, g, h]
            if is_empty(row):
                continue
            total = present[sex, position]
            for c in range(len(row)):
                stay[c] = row[c] * (1 - step * (leaving[c] + background[c]))
                total[c] += row[c]
            if life.ageing[1] > 0:
                add_product(block[position, 1:], row, life.ageing, step)
            spread(life.moves, sex, position, row, step, block)
            if g < classes:
                _change_partners(forces, (sex, k, g, h), row, step, stay, out)
                _play_pair_events(forces, (sex, k, g, h), row, step, scratch, out, moved)
            add_scaled(block[position], stay, 1.0)


def advance_people(
    people: Array, in_use: Integers, life: Life, forces: Forces, step: float, out: Array
) -> tuple[Array, Array]:
    """Add to `out` the people [sex, ..., stratum, health, cell] one step on, births aside.

    Returns:
        Those who were there, [sex, position, cell], and those whom each pair event moved,
        [event, sex, class, cell].
    """
    *_, strata, health, cells = people.shape
    shape, present = (2, -1, strata * health, cells), np.zeros((2, strata * health, cells))
    scratch, moved = np.empty((2, cells)), np.zeros((*forces.weight.shape[:3], cells))
    _advance(
        people.reshape(shape),
        in_use,
        life,
        forces,
        step,
        scratch,
        out.reshape(shape),
        present,
        moved,
    )
    return present, moved


@kernel
def add_births(
    women: Array, births: Array, mother: Integers, child: Array, step: float, out: Array
) -> float:
    """Add to `out` [sex, stratum, health] the children of a step; return the infected ones.

    `women` is [position, cell], and the next three are as in `Rates`.
    """
    born = infected = 0.0
    for position in range(len(women)):
        born += step * dot(women[position], births[mother[position], 0])
        infected += step * dot(women[position], births[mother[position], 1])
    for where in np.ndindex(out.shape):
        out[where] += (born - infected) * child[0][where] + infected * child[1][where]
    return infected
