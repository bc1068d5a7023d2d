"""Notification as rows of pair events, in which the actor moves at the same moment."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from agegap_core.model.by_state import ByState
from agegap_core.model.constants import STAYS
from agegap_core.model.events import Notification, PairEvent
from agegap_core.model.formation import Clock
from agegap_core.model.transitions import certain
from agegap_core.types import Integers
from pde.layout import Layout

# The couples who move together are taken out of those in which the actor alone moves. With a share
# of 1, what is left must still be more than its rounding error.
_NEARLY_ALL = 1 - 1e-9


@dataclass(frozen=True, kw_only=True)
class Notifying(PairEvent):
    """Some of the moves that notify, which look alike to a partner in one type.

    `actor` is their rate, and `other` the share who are reached among those who can be moved.

    Attributes:
        notification: Their row.
        moves: Their positions in `EventTable.moves`. No two have the same source.
        view: That in which the actor is counted beforehand, as in `PartnerCounts`.
        switches: Whether they take the actor to the other view.
    """

    notification: Notification
    moves: Integers
    view: int
    switches: bool


def notifying_rows(layout: Layout) -> Iterator[tuple[int, Notifying]]:
    """Those of the types whose pairs are followed, each after its type's index."""
    inputs, positions, views = layout.inputs, layout.positions, layout.counts.views
    moves, health = inputs.events.moves, len(positions)
    for place, notification in enumerate(inputs.events.notifications):
        own = np.flatnonzero(moves.notifies == place)
        which, *ends = positions.linked(moves.source[own], moves.end[own])
        which, first = np.unique(which, return_index=True)  # the exposed repeat the susceptible
        own, (stratum, places) = own[which], np.divmod(np.array(ends)[:, first], health)
        own, places, stratum = (x[..., stratum[0] < layout.classes] for x in (own, places, stratum))
        ones = np.ones(notification.share.tables.shape[1:])
        outcomes = certain(notification.ends, ones)
        seen_as = (places >= positions.susceptible) * (views - 1)
        turn = np.arange(len(own)) - np.searchsorted(moves.source[own], moves.source[own])
        for index in sorted(set(notification.types) & set(layout.tables)):
            table = layout.tables[index]
            in_pairs = np.array([*table.kind[places], stratum[1] - stratum[0]]) * table.reduced
            looks, lot = np.unique([*seen_as, *in_pairs, turn], axis=1, return_inverse=True)
            for number, (before, after, *_) in enumerate(looks.T):
                chosen = own[lot.ravel() == number]
                yield (
                    index,
                    Notifying(
                        clock=Clock.RATE,
                        risk=ones * _NEARLY_ALL,
                        actor=_by_source(layout, chosen),
                        other=notification.share.only(notification.ends != STAYS),
                        outcomes=outcomes,
                        by_couple=np.ones_like(inputs.types[index].separation.duration),
                        notification=notification,
                        moves=chosen,
                        view=-int(before == views - 1),
                        switches=bool(before != after),
                    ),
                )


def _by_source(layout: Layout, chosen: Integers) -> ByState:
    """The rates of some moves, by the state that each leaves; 0 in any other."""
    moves, index = layout.inputs.events.moves, np.zeros(len(layout.inputs.space), np.int64)
    used, table = np.unique(moves.rate.index[chosen], return_inverse=True)
    index[moves.source[chosen]], rates = 1 + table, moves.rate.tables[used]
    return ByState(np.concatenate([0 * rates[:1], rates]), index)
