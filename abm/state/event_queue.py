"""The events of one step: a sorted list of those known ahead, and a heap of those that arise."""

import numpy as np

from abm.state.records import EventRecord, Records, Rows
from agegap_core.compiled import helper

PERSONAL, COUPLE, BIRTH = range(3)  # what befalls a couple is an exposure or their separation

EVENT = np.dtype([("what", "<u4"), ("time", "<f4")])  # what: 4 * row or slot + kind of event


def sort(events: Records) -> None:
    """Put events whose times have one sign in order, ties broken alike on every machine."""
    # Read as one integer, with the time in its high half, an event sorts by the time's size.
    packed = events.view("<i8")
    packed.sort()
    if len(events) and events["time"][0] < 0:
        packed[:] = packed[::-1].copy()


def of_kind(events: Records, kind: int) -> Records:
    """A copy of the events of one kind."""
    return np.asarray(events[events["what"] & 3 == kind])


@helper
def kind_and_subject(event: EventRecord) -> tuple[int, int]:
    """What kind of event it is, and the row or the slot that it befalls."""
    what = int(np.int64(event.what))
    return what & 3, what >> 2


@helper
def append(events: Rows[EventRecord], size: int, time: float, kind: int, subject: int) -> int:
    """Add an event to a list, and return its new size."""
    events[size].time, events[size].what = time, 4 * subject + kind
    return size + 1


@helper
def push(heap: Rows[EventRecord], size: int, time: float, kind: int, subject: int) -> int:
    """Add an event, and return the heap's new size."""
    place = size
    while place and heap[(place - 1) // 2].time > time:
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    heap[place].time, heap[place].what = time, 4 * subject + kind
    return size + 1


@helper
def drop_first(heap: Rows[EventRecord], size: int) -> int:
    """Remove the earliest event, and return the heap's new size."""
    size -= 1
    place, child = 0, 1
    while child < size:
        child += heap[child + 1].time < heap[child].time
        if heap[child].time >= heap[size].time:
            break
        heap[place] = heap[child]
        place, child = child, 2 * child + 1
    heap[place] = heap[size]
    return size
