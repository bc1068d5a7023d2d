"""What a scenario lets happen at all: who can be in each state, and hold which partners.

Every answer errs toward "it can happen", so that what is ruled out here is ruled out in both
engines.
"""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from agegap_core.model.constants import DIES, STAYS
from agegap_core.model.events import Notification, PersonEvent, Target
from agegap_core.model.inputs import Inputs
from agegap_core.types import Integers, Mask


class Links(NamedTuple):
    """Moves from state to state, or to DIES, and `where` each is ever made, [move, sex, age]."""

    source: Integers
    end: Integers
    where: Mask

    @classmethod
    def alike(cls, ends: Integers, where: Mask) -> "Links":
        """From each state whose end is not STAYS, all at the same [sex, age]."""
        source = np.flatnonzero(ends != STAYS)
        return cls(source, ends[source], np.broadcast_to(where, (len(source), *where.shape)))

    def made(self, held: Mask) -> Mask:
        """Whether each is made by each sex, [move, sex], if people are where `held` says."""
        return np.asarray((held[self.source] & self.where).any(axis=2))


def row_links(row: PersonEvent | Target, years: slice = slice(None)) -> Iterator[Links]:
    """The moves that one row can make."""
    if isinstance(row, PersonEvent):
        happens = np.asarray(row.rate.tables[:, years].any(axis=1))
        yield Links(row.source, row.end, happens[row.rate.index])
        return
    goal, source = row.goal[years], np.flatnonzero(row.onward != STAYS)
    joining = np.asarray(((goal > 0) & (row.weight.tables[:, years] > 0)).any(axis=1))
    yield Links(source, row.onward[source], joining[row.weight.index[source]])
    leaving = (row.release | (row.dropout[years] > 0)) & ~np.isnan(goal)
    yield Links.alike(row.back, np.asarray(leaving.any(axis=0)))


def notified_links(row: Notification, years: slice = slice(None)) -> Links:
    """The moves of the partners whom one row reaches."""
    source = np.flatnonzero(row.ends != STAYS)
    reached = np.asarray(row.share.tables[:, years].any(axis=1))
    return Links(source, row.ends[source], reached[row.share.index[source]])


def links(inputs: Inputs, by: float = np.inf, more: Iterable[Links] = ()) -> Links:
    """Every move of the living `by` the end of a calendar year, infection by a partner included."""
    events, years = inputs.events, slice(np.count_nonzero(inputs.years <= by))
    rows: list[PersonEvent | Target] = [*events.person, *events.targets]
    parts = [*more, *(part for row in rows for part in row_links(row, years))]
    parts += [notified_links(row, years) for row in events.notifications]
    exposed = np.logical_or.accumulate(inputs.active, axis=1)  # a partner can outlast those ages
    for ends, share in zip(*events.infection, strict=True):
        parts.append(Links.alike(ends, exposed & share[years].any(axis=0)))
    if debut := events.debut:
        parts.append(Links(debut.source, debut.end, np.array([exposed | True] * len(debut.end))))
    source, end, where = map(np.concatenate, zip(*parts, strict=True))
    return Links(source[end != DIES], end[end != DIES], where[end != DIES])


def occupied(inputs: Inputs, also: Mask | None = None, more: Iterable[Links] = ()) -> Mask:
    """Where anyone can ever be, [state, sex, age].

    Args:
        inputs: The scenario's.
        also: Where people may be beside those at the start and the newborn, with the same axes.
        more: Links beside the scenario's own.
    """
    birth, in_class = inputs.events.birth, inputs.class_share.T[inputs.space.class_of] > 0
    held = (inputs.initial > 0) & in_class[..., None] | (False if also is None else also)
    held[..., 0] |= birth.child[: 1 + inputs.mothers_infect].any(axis=(0, 2))
    source, end, where = links(inputs, more=more)
    while True:
        held = np.logical_or.accumulate(held, axis=2)  # people keep their state as they age
        new = held[source] & where & ~held[end]
        if not (fresh := new.any(axis=(1, 2))).any():
            return held
        np.logical_or.at(held, end[fresh], new[fresh])


def can_be_cured(inputs: Inputs, by: float = np.inf, *, from_anywhere: bool = False) -> bool:
    """Whether anyone infected can become susceptible again, `by` the end of a calendar year.

    With `from_anywhere`, a cure counts even if nobody reaches its state, as they may in an arm.
    """
    every, first = links(inputs, by), inputs.space.susceptible
    cures = (every.source >= first) & (every.end < first)
    if from_anywhere or not cures.any():
        return bool(every.where[cures].any())
    return bool(every.made(occupied(inputs))[cures].any())


def changes_class(inputs: Inputs) -> bool:
    """Whether a transition moves people from one activity class to another within the run."""
    every, class_of = links(inputs), inputs.space.class_of
    return bool(every.where[class_of[every.source] != class_of[every.end]].any())


class Partnered:
    """Who can have which partners.

    Attributes:
        present: Whether anyone is ever in each [sex, class].
        forming: Who can form partnerships of each type, [type, sex, class].
        holding: Who can have one, likewise. People take their partners along to another class.
        room: Whether the caps let someone with a partner seek another, [type held, type sought].
        overlaps: Whether one person can have lasting partners of two types at once, [type, type].
    """

    def __init__(self, inputs: Inputs, held: Mask | None = None) -> None:
        """`held` is from `occupied`, which is called if it is not given."""
        held = occupied(inputs) if held is None else held
        types, classes = inputs.types, len(inputs.space.classes)
        self.present = np.transpose(held.reshape(-1, classes, *held.shape[1:]).any(axis=(0, 3)))
        seeking = np.array([each.formation.demand_rate.any(axis=(0, 3)) for each in types])
        seeking &= self.present
        one_way = np.array([each.formation.balance == "none" for each in types])
        roles = np.array([each.formation.sexes for each in types])
        forms = np.take_along_axis(np.asarray(seeking.any(axis=2)), roles, 1).all(axis=1) | one_way
        self.forming: Mask = seeking & forms[:, None, None]
        lasts = np.array([each.lasts or each.formation.yearly for each in types])
        moved = (self.forming[..., None] & _class_reach(inputs, held)).any(axis=2)
        self.holding: Mask = np.where(lasts[:, None, None], moved, self.forming)
        self.room = np.zeros((len(types),) * 2, bool)
        for own, sought in product(range(len(types)), repeat=2):
            may_seek = self.forming[sought] & ((types[sought].formation.cap != 1) | (own != sought))
            self.room[own, sought] = lasts[own] and (self.holding[own] & may_seek).any()
        both = self.room & lasts & [each.formation.concurrency > 0 for each in types]
        self.overlaps: Mask = both | both.T


def _class_reach(inputs: Inputs, held: Mask) -> Mask:
    """Whether someone in one class can come to be in another, [sex, class, later class]."""
    every, class_of, classes = links(inputs), inputs.space.class_of, len(inputs.space.classes)
    step = np.array([np.eye(classes, dtype=bool)] * 2)
    move, sex = np.nonzero(every.made(held))
    step[sex, class_of[every.source[move]], class_of[every.end[move]]] = True
    return np.linalg.matrix_power(step, classes)
