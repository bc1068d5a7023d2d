"""The rows of what a person's move does to their current partners, packed."""

from typing import NamedTuple, Protocol

import numpy as np

from abm.state.records import Rows, Someone, as_rows
from abm.state.tables import Factors, factor, pack_factors
from agegap_core.compiled import helper
from agegap_core.model.events import NOTIFIES_NOBODY
from agegap_core.model.inputs import Inputs
from agegap_core.types import Integers

NOTIFICATION = np.dtype([(name, "i8") for name in ("types", "reached_as", "moved_as")])


class NotificationRow(Protocol):
    """One `NOTIFICATION`; see `Notification`."""

    types: int  # a bit for each
    reached_as: int
    moved_as: int


class Notifications(NamedTuple):
    """`EventTable.notifications`."""

    rows: Rows[NotificationRow]
    shares: Factors
    ends: Integers  # [notification, state]


def pack_notifications(inputs: Inputs) -> Notifications:
    """Pack them all; there may be none."""
    given = inputs.events.notifications
    rows = [(sum(1 << t for t in each.types), each.reached_as, each.moved_as) for each in given]
    ends = np.array([each.ends for each in given], np.int64).reshape(-1, len(inputs.space))
    none = Factors(np.zeros((0, 1, 2, inputs.max_age)), ends)
    shares = pack_factors([each.share for each in given]) if given else none
    return Notifications(as_rows(np.array(rows, NOTIFICATION)), shares, ends)


@helper
def covers(notifications: Notifications, notifies: int, type_: int) -> bool:
    """Whether a move that `notifies` can reach partners of one type."""
    return notifies != NOTIFIES_NOBODY and bool(notifications.rows[notifies].types >> type_ & 1)


@helper
def is_reached(
    notifications: Notifications, notifies: int, partner: Someone, time: float, draw: float
) -> bool:
    """Whether a partner of a type that it `covers` is reached."""
    return draw < factor(notifications.shares, notifies, partner, time)
