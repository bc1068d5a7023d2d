"""What a scenario lets happen at all: who can be in each health state, and hold which partners.

Every answer errs toward "it can happen", so that what is ruled out here is ruled out in both
engines.
"""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np

from agegap_core.model.former.transitions import DIES, STAYS, Target
from agegap_core.model.inputs import Inputs
from agegap_core.types import Mask

Link = tuple[int, int, Mask]
"""A health state, one that it leads to (or DIES), and the [sex, age] at which it ever does."""


def target_links(target: Target) -> Iterator[Link]:
    """The moves that a target's reviews can make."""
    asked, weighed = target.goal > 0, target.weight.tables > 0
    joining = np.asarray((asked & weighed).any(axis=1))
    for state in np.flatnonzero(target.onward != STAYS).tolist():
        tables = target.weight.index[target.classes, state]
        yield state, target.onward[state], np.asarray(joining[tables].any(axis=0))
    may_leave = target.release | (target.dropout > 0)
    leaving = np.asarray((may_leave & ~np.isnan(target.goal)).any(axis=0))
    for state in np.flatnonzero(target.back != STAYS).tolist():
        yield state, target.back[state], leaving


def links(inputs: Inputs) -> Iterator[Link]:
    """Every change of health state within the run's years, infection by a partner included."""
    health, moves = inputs.health, inputs.health.moves
    happens = np.asarray(moves.rate.tables.any(axis=1))
    yield from zip(moves.source, moves.end, (happens[i] for i in moves.rate.index), strict=True)
    for target in health.targets:
        yield from target_links(target)
    exposed = np.logical_or.accumulate(inputs.active, axis=1)  # a partner can outlast those ages
    for ends, share in zip(health.infected_as, inputs.course.entry, strict=True):
        entering = exposed & share.any(axis=0)
        yield from ((state, ends[state], entering) for state in range(health.space.susceptible))


def occupied(inputs: Inputs, also: Mask | None = None, more: Iterable[Link] = ()) -> Mask:
    """Where anyone can ever be, [health state, sex, age].

    Args:
        inputs: The scenario's.
        also: Where people may be beside those at the start and the newborn, with the same axes.
        more: Links beside the scenario's own.
    """
    health = inputs.health
    held = (health.initial > 0) | (False if also is None else also)
    born = health.newborn[: 1 + bool(health.mother_to_child.tables.any())]
    held[..., 0] |= born.any(axis=(0, 2))
    every = [link for link in (*links(inputs), *more) if link[1] != DIES]
    source, end, where = map(np.array, zip(*every, strict=True))
    while True:
        held = np.logical_or.accumulate(held, axis=2)  # people keep their state as they age
        new = held[source] & where & ~held[end]
        if not (fresh := new.any(axis=(1, 2))).any():
            return held
        np.logical_or.at(held, end[fresh], new[fresh])


def can_be_cured(inputs: Inputs) -> bool:
    """Whether any route leads someone from an infected state back to a susceptible one."""
    first = inputs.health.space.susceptible
    cures = [(state, where) for state, end, where in links(inputs) if 0 <= end < first <= state]
    if not cures:
        return False
    held = occupied(inputs)
    return any((held[state] & where).any() for state, where in cures)


def taking_part(inputs: Inputs) -> Mask:
    """Who can form partnerships of each type, [type, sex, class]."""
    seeking = np.array([layer.demand_rate.any(axis=(0, 3)) for layer in inputs.layers])
    seeking &= inputs.class_share > 0
    one_way = np.array([layer.balance == "none" for layer in inputs.layers])
    forms = np.asarray(seeking.any(axis=2)).all(axis=1) | one_way
    return np.asarray(seeking & forms[:, None, None])


def has_room(inputs: Inputs) -> Mask:
    """Whether the caps let someone who holds a partner of one type seek one of another, [2 types].

    The first axis is the type held, and the second the type sought, which may be the same.
    """
    layers, members = inputs.layers, taking_part(inputs)
    room = np.zeros((len(layers),) * 2, bool)
    for (i, held), (j, sought) in product(enumerate(layers), repeat=2):
        below_cap = (sought.cap != 1) | (i != j)
        room[i, j] = held.duration.min() > 0 and (members[i] & members[j] & below_cap).any()
    return room


def overlaps(inputs: Inputs) -> Mask:
    """Whether one person can have lasting partners of two types at once, [type, type]."""
    goes_on = [layer.concurrency > 0 and layer.duration.min() > 0 for layer in inputs.layers]
    both = has_room(inputs) & np.array(goes_on)
    return np.asarray(both | both.T)
