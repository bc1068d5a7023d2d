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

    There are two, the susceptible and the rest, unless the type's partners are notified. The yield
    of that hangs on who is with whom: the undiagnosed tend to have undiagnosed partners. So those
    who can notify, and those whom it can move, are told from the others.
    """
    events, states = inputs.events, positions.states[: positions.classes]
    marks = np.array([np.arange(len(positions)) >= positions.susceptible])
    for place, notification in enumerate(events.notifications):
        if index in notification.types:
            notifies = np.isin(states, events.moves.source[events.moves.notifies == place])
            marks = np.r_[marks, np.any([notifies, notification.ends[states] != STAYS], axis=1)]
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
