"""Counting the people and the partnerships that there are at one moment."""

import numpy as np

from abm.events.counting import column_of
from abm.events.lives import is_infected
from abm.state.arrays import DEAD, NOBODY, OPEN, ROWS, SLOTS, Partnerships, People
from abm.state.prefetch import prefetch
from abm.state.tables import index_of
from abm.world import World
from agegap_core.compiled import kernel
from agegap_core.types import Array


@kernel
def count_states(people: People, time: float, counts: Array) -> None:
    """Add the living to `counts[state, sex, age]`."""
    for person in people.rows[: people.totals[ROWS]]:
        age, alive = index_of(time - person.birth, counts.shape[2]), person.flags & DEAD == 0
        counts[person.state, person.sex, age] += alive


@kernel
def _count_couples(people: People, partnerships: Partnerships, time: float, counts: Array) -> None:
    """Add to `counts[type, how many of the two are infected, role, age]`."""
    slots = partnerships.totals[SLOTS]
    for slot in range(slots):
        for row in partnerships.rows[min(slot + 16, slots - 1)].who:
            prefetch(people.rows, row)
        couple = partnerships.rows[slot]
        if couple.who[0] != NOBODY:
            first, second = people.rows[couple.who[0]], people.rows[couple.who[1]]
            own = counts[couple.type, is_infected(first) + is_infected(second)]
            own[0, index_of(time - first.birth, own.shape[1])] += 1
            own[1, index_of(time - second.birth, own.shape[1])] += 1


def count_living(world: World) -> Array:
    """The living agents, [state, sex, age]."""
    counts = np.zeros((len(world.inputs.space), 2, world.inputs.max_age))
    count_states(world.people, world.time, counts)
    return counts


def census(world: World) -> Array:
    """This moment's stocks and the year's events so far, in people: [column, sex, age]."""
    inputs, counts = world.inputs, world.counts.events.copy()
    living = count_living(world)
    occupied = np.flatnonzero(living.any(axis=(1, 2)))
    counts[[inputs.columns.index(name) for name in inputs.stocks]] = np.tensordot(
        np.array([states[occupied] for states in inputs.stocks.values()], float),
        living[occupied],
        1,
    )
    if world.partnerships.totals[OPEN]:
        couples = np.zeros((len(inputs.types), 3, *counts.shape[1:]))
        _count_couples(world.people, world.partnerships, world.time, couples)
        for index, (each, own) in enumerate(zip(inputs.types, couples, strict=True)):
            sexes, current = each.formation.sexes, column_of(inputs, "current_partners", index)
            np.add.at(counts[current], list(sexes), own.sum(axis=0))
            if each.separation.lasts:
                first = inputs.columns.index(f"couples:{each.name}:0")
                placed = own.mean(axis=1) if each.formation.one_sex else own[:, 0]
                counts[first : first + 3, sexes[0]] = placed
    return np.asarray(counts * world.weight)
