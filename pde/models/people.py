"""The kernel that moves people forward by one Euler step."""

from typing import NamedTuple

from agegap_core.compiled import helper, kernel
from agegap_core.types import Array, Integers
from pde.models.edges import Edges, add_product, add_scaled, is_empty, rates_for, spread

AIDS_DEATHS, BIRTHS, BY_BIRTH, FROM_OUTSIDE, BY_PARTNERS = range(5)


class Life(NamedTuple):
    """The parts of `pde.models.rates.Rates` that the kernel reads, and the grid's ageing."""

    exit: Array
    aids: Array
    imported: Array
    moves: Edges
    entries: Edges
    keenness: Array
    fertility: Array
    infected_births: Array
    newborn: Array
    birth_shares: Array
    debut: Array
    debut_into: Array
    class_of: Integers
    ageing: Array


class Pressures(NamedTuple):
    """What partners do to people, per year. See `pde.models.counts.PartnerCounts`."""

    force: Array  # of infection for a weight of 1, [layer, sex, class, susceptible state, cell]
    weight: Array  # [layer, sex, class, partners]
    gain: Array  # of a partner for an openness of 1, [counted type, sex, class, cell]
    openness: Array  # [counted type, sex, class, partners]
    loss: Array  # of each partner, [counted type, sex, class, health, cell]
    numbers: Array
    up: Integers
    down: Integers


@helper
def _shift(stay: Array, into: Array, row: Array, rate: Array, factor: float) -> None:
    for c in range(len(row)):
        moved = row[c] * rate[c] * factor
        stay[c] -= moved
        into[c] += moved


@helper
def _change_partners(
    life: Life,
    pressures: Pressures,
    place: tuple[int, int, int, int],
    row: Array,
    step: float,
    scratch: Array,
    out: Array,
) -> None:
    """Move a row's people to other numbers of partners, and take them from `scratch[0]`."""
    sex, g, k, h = place
    stay, rate = scratch[0], scratch[1]
    for t in range(len(pressures.gain)):
        if pressures.openness[t, sex, g, k] > 0:
            gain, keenness = pressures.gain[t, sex, g], life.keenness[sex, h]
            for c in range(len(row)):
                rate[c] = gain[c] * keenness[c]
            into = out[sex, g, pressures.up[t, k], h]
            _shift(stay, into, row, rate, step * pressures.openness[t, sex, g, k])
        if pressures.numbers[t, k] > 0:
            into = out[sex, g, pressures.down[t, k], h]
            _shift(stay, into, row, pressures.loss[t, sex, g, h], step * pressures.numbers[t, k])


@helper
def _infect(
    pressures: Pressures, place: tuple[int, int, int, int], row: Array, step: float, scratch: Array
) -> None:
    """Put a susceptible row's new infections in `scratch[1]`, and take them from `scratch[0]`."""
    sex, g, k, h = place
    stay, caught = scratch[0], scratch[1]
    caught[:] = 0
    for layer in range(len(pressures.force)):
        weight = pressures.weight[layer, sex, g, k]
        add_product(caught, row, pressures.force[layer, sex, g, h], step * weight)
    for c in range(len(row)):  # a cell where partners pile up can be emptied, but not overdrawn
        caught[c] = min(caught[c], max(stay[c], 0.0))
        stay[c] -= caught[c]


@helper
def _count_events(
    life: Life, sex: int, activity: int, people: Array, time: float, events: Array
) -> None:
    """Add the events of some people [health, cell] over a time."""
    for h in range(len(people)):
        add_product(events[AIDS_DEATHS, sex], people[h], life.aids[sex, activity, h], time)
        add_product(events[FROM_OUTSIDE, sex], people[h], life.imported[sex, activity, h], time)
        if sex == 0:
            add_product(events[BIRTHS, sex], people[h], life.fertility[h], time)
            add_product(events[BY_BIRTH, sex], people[h], life.infected_births[h], time)


@kernel
def advance_people(
    people: Array,
    in_use: Integers,
    life: Life,
    pressures: Pressures,
    step: float,
    scratch: Array,
    out: Array,
    events: Array,
) -> None:
    """Add to `out` the people one step on, births aside, and to `events` what befell them.

    `events` is [event, sex, cell], with infections by birth under the mother. `scratch` has two
    rows more than there are health states.
    """
    _, groups, _, states, cells = people.shape
    classes, stay, totals = life.debut_into.shape[2], scratch[0], scratch[2:]
    susceptible = pressures.force.shape[3] * (len(pressures.force) > 0)
    for sex in range(2):
        for g in range(groups):
            own = min(life.class_of[g], life.exit.shape[1] - 1)
            moves, shares = rates_for(life.moves, sex, own, 0), rates_for(life.entries, sex, 0, 0)
            totals[:] = 0
            for k in range(in_use[sex, g]):
                for h in range(states):
                    row, block, exits = people[sex, g, k, h], out[sex, g, k], life.exit[sex, own, h]
                    if is_empty(row):
                        continue
                    total = totals[h]
                    for c in range(cells):
                        stay[c] = row[c] * (1 - step * exits[c])
                        total[c] += row[c]
                    if life.ageing[1] > 0:
                        add_product(block[h, 1:], row, life.ageing, step)
                    spread(life.moves, moves, h, row, step, block)
                    if g >= classes:
                        for chosen in range(classes):
                            share = step * life.debut_into[sex, g - classes, chosen]
                            _shift(stay, out[sex, chosen, 0, h], row, life.debut[sex], share)
                    else:
                        _change_partners(life, pressures, (sex, g, k, h), row, step, scratch, out)
                    if g < classes and h < susceptible:
                        _infect(pressures, (sex, g, k, h), row, step, scratch)
                        spread(life.entries, shares, h, scratch[1], 1.0, block)
                        add_scaled(events[BY_PARTNERS, sex], scratch[1], 1.0)
                    add_scaled(block[h], stay, 1.0)
            _count_events(life, sex, own, totals, step, events)


@kernel
def add_births(life: Life, cell: int, out: Array, events: Array) -> None:
    """Add the births among a step's `events` to `out`, and count the infected at their own age."""
    infected = events[BY_BIRTH].sum()
    healthy = events[BIRTHS].sum() - infected
    events[BY_BIRTH] = 0
    for sex in range(2):
        for g in range(out.shape[1]):
            share = life.birth_shares[sex, g]
            events[BY_BIRTH, sex, cell] += infected * share
            for h in range(out.shape[3]):
                born = healthy * life.newborn[0, sex, h] + infected * life.newborn[1, sex, h]
                out[sex, g, 0, h, cell] += born * share
