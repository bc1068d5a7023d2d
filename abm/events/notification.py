"""What a person's move does to their current partners: the rows, packed, and their kernel."""

from typing import NamedTuple, Protocol

import numpy as np

from abm.events.changes import enter_state, own_key, push_changes
from abm.events.counting import EventCounts, count_event
from abm.events.course import Course
from abm.events.pair_rates import PairRates
from abm.events.separation import Durations
from abm.state.arrays import NOBODY, Partnerships, People
from abm.state.links import next_of, partner_in
from abm.state.records import EventRecord, Keys, Rows, Someone, as_rows
from abm.state.streams import uniform
from abm.state.tables import Factors, factor, pack_factors
from agegap_core.compiled import helper, subroutine
from agegap_core.model.constants import STAYS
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
    return notifies != NOBODY and bool(notifications.rows[notifies].types >> type_ & 1)


@helper
def is_reached(
    notifications: Notifications, notifies: int, partner: Someone, time: float, draw: float
) -> bool:
    """Whether a partner of a type that it `covers` is reached."""
    return draw < factor(notifications.shares, notifies, partner, time)


@subroutine
def notify_partners(
    people: People,
    partnerships: Partnerships,
    course: Course,
    pair_rates: PairRates,
    durations: Durations,
    notifications: Notifications,
    counts: EventCounts,
    keys: Keys,
    heap: Rows[EventRecord],
    size: int,
    row: int,
    notifies: int,
    time: float,
    stop: float,
) -> int:
    """Reach, count and move someone's current partners, and return the heap's size."""
    own, slot = notifications.rows[notifies], people.rows[row].first_partnership
    key = own_key(people.rows[row], keys, time)
    while slot != NOBODY:
        partnership = partnerships.rows[slot]
        other, slot = partner_in(partnership, row), next_of(partnership, row)
        partner = people.rows[other]
        if covers(notifications, notifies, partnership.type) and is_reached(
            notifications, notifies, partner, time, uniform(key, partnership.serial)
        ):
            count_event(counts, counts.first_move + own.reached_as, partner, time)
            end = notifications.ends[notifies, partner.state]
            if end != STAYS:
                count_event(counts, counts.first_move + own.moved_as, partner, time)
                redrawn = enter_state(
                    people,
                    partnerships,
                    course,
                    pair_rates,
                    durations,
                    keys,
                    other,
                    end,
                    time,
                    False,
                )
                size = push_changes(people, partnerships, heap, size, other, redrawn, stop)
    return size
