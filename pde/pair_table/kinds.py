"""The kinds of health that the reduced form tells apart in both partners at once."""

import numpy as np

from agegap_core.history import ratio
from agegap_core.model.constants import STAYS
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array, Integers
from pde.arrays.positions import Positions
from pde.arrays.roles import Roles
from pde.arrays.state import PairState


def reduced_kinds(inputs: Inputs, index: int, positions: Positions) -> Integers:
    """The kind of each place of health in one type, with the susceptible kinds first.

    There are two, the susceptible and the rest, unless partners do more than infect each other.
    Those who do it, and those whom it can move, are then told from the others. The yield of
    notification, for one, hangs on the undiagnosed tending to have undiagnosed partners.
    """
    events, moves, every = inputs.events, inputs.events.moves, np.arange(len(inputs.space))
    apart = [
        np.asarray(event.actor.tables.any(axis=(1, 2, 3)))[event.actor.index]
        for event in inputs.types[index].events
        if not event.infects(inputs.space)
    ]
    for place, notification in enumerate(events.notifications):
        if index in notification.types:
            notifies = np.isin(every, moves.source[moves.notifies == place])
            apart += [notifies, notification.ends != STAYS]
    in_any_class = (each[positions.states[: positions.classes]].any(axis=0) for each in apart)
    marks = np.array([np.arange(len(positions)) >= positions.susceptible, *in_any_class])
    return np.unique(marks.T, axis=0, return_inverse=True)[1].ravel()


def regrouped(
    state: PairState, roles: Roles, old: Integers, new: Integers, kinds: int
) -> PairState:
    """A reduced state in other `kinds`, given the `old` and `new` kind of each place of health.

    Within two old kinds, the partners' new ones are taken as independent.
    """
    ends, first = state.ends, state.ends.shape[-1] - state.pairs.shape[-1]
    in_old, in_new = np.eye(ends.shape[2])[old], np.eye(kinds)[new]

    def shares(counts: Array, axis: int) -> Array:
        return ratio(counts, counts.sum(axis=axis, keepdims=True))

    split = np.einsum("spvghc,hu,hm->spvgumc", ends[..., first:], in_old, in_new, optimize=True)
    hers, his = roles.of(shares(split, 5))
    pairs = np.einsum("pgukvab,pvguma,pukvnb->pgmknab", state.pairs, hers, his, optimize=True)
    partners = np.zeros((*ends.shape[:3], kinds, *state.pairs.shape[1:3], ends.shape[-1]))
    partners[0, ..., first:] = np.einsum("pgukvab,pukvnb->pvngua", state.pairs, his)
    partners[1, ..., first:] = np.einsum("pgukvab,pvguma->pumkvb", state.pairs, hers)
    partners = shares(roles.summed(partners), 3)[..., old, :]
    return PairState(pairs, np.einsum("spvghc,spvnghc->spnghc", ends, partners))
