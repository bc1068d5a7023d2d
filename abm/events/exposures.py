"""Kernels for exposures: the moments at which one partner might act on the other."""

import numpy as np

from abm.events.counting import EventCounts, log_infection
from abm.events.pair_rates import (
    AT_A_RATE,
    NO_EVENT,
    ONCE,
    PairRates,
    diluted,
    events_of,
    might_interact,
    pair_rate,
    peak_rate,
)
from abm.state import streams
from abm.state.arrays import BOTH_EXPOSED, FRESH, NEVER, NOBODY, Partnerships, People
from abm.state.links import exposes
from abm.state.records import Key, Keys, PartnershipRecord
from abm.state.streams import branch, exponential, uniform
from agegap_core.compiled import helper, kernel
from agegap_core.types import Integers


@helper
def next_key(partnership: PartnershipRecord, keys: Keys) -> Key:
    """A fresh key from a partnership's own stream, which is renamed before its count can wrap."""
    partnership.draws += 1
    key = branch(branch(keys[streams.EXPOSURE], partnership.serial), partnership.draws)
    if partnership.draws == 0xFFFF:
        partnership.serial, partnership.draws = int(key >> np.uint64(32)), 0
    return key


@helper
def _exposure_rate(people: People, partnership: PartnershipRecord, pair_rates: PairRates) -> float:
    one, other = people.rows[partnership.who[0]], people.rows[partnership.who[1]]
    rate, (first, end) = 0.0, events_of(pair_rates, partnership.type, AT_A_RATE)
    for event in range(first, end):
        rate += peak_rate(pair_rates, event, one, other) + peak_rate(pair_rates, event, other, one)
    return rate


@helper
def schedule_exposure(
    people: People,
    partnerships: Partnerships,
    pair_rates: PairRates,
    keys: Keys,
    slot: int,
    time: float,
) -> None:
    """Set a partnership's next exposure from `time` on; none if their states allow no event."""
    partnership, when = partnerships.rows[slot], NEVER
    one, other = people.rows[partnership.who[0]], people.rows[partnership.who[1]]
    if not might_interact(pair_rates, one, other):
        partnerships.exposure[slot] = NEVER
        return
    first, end = events_of(pair_rates, partnership.type, ONCE)
    if partnership.exposes & FRESH and partnership.start == time and first < end:
        when = time
    rate = _exposure_rate(people, partnership, pair_rates)
    if when == NEVER and rate:
        when = time + exponential(next_key(partnership, keys), 0) / rate
    partnerships.exposure[slot] = when if when <= partnerships.end[slot] else NEVER


@kernel
def redraw_exposures(
    people: People,
    partnerships: Partnerships,
    pair_rates: PairRates,
    keys: Keys,
    slots: Integers,
    time: float,
) -> None:
    """`schedule_exposure` for some slots."""
    for slot in slots:
        schedule_exposure(people, partnerships, pair_rates, keys, slot, time)


@helper
def _choose_event(
    people: People,
    partnerships: Partnerships,
    pair_rates: PairRates,
    slot: int,
    clock: int,
    left: float,
    time: float,
) -> tuple[int, int]:
    """The event at which the running sum of rates passes `left`, and the role of its other.

    Chances that come once are taken in turn, each only if those before it have failed.
    """
    partnership, spared = partnerships.rows[slot], 1.0
    first, end = events_of(pair_rates, partnership.type, clock)
    for event in range(first, end):
        for role in range(2):
            other, actor = (
                people.rows[partnership.who[role]],
                people.rows[partnership.who[1 - role]],
            )
            if exposes(partnership.exposes, role) and peak_rate(pair_rates, event, actor, other):
                rate = pair_rate(pair_rates, event, actor, other, time)
                if pair_rates.rows[event].dilution:
                    rate *= diluted(pair_rates, event, actor.partners)
                    rate *= diluted(pair_rates, event, other.partners)
                left -= rate * spared
                if left < 0:
                    return event, role
                spared *= 1 - rate * (clock == ONCE)
    return NO_EVENT, 0


@helper
def play_exposure(
    people: People,
    partnerships: Partnerships,
    pair_rates: PairRates,
    counts: EventCounts,
    keys: Keys,
    slot: int,
    time: float,
) -> tuple[int, int]:
    """Play one exposure; return the row of whoever it moves, or NOBODY, and the event."""
    partnership = partnerships.rows[slot]
    partnerships.exposure[slot] = NEVER
    clock, scale = AT_A_RATE, _exposure_rate(people, partnership, pair_rates)
    if partnership.exposes & FRESH and partnership.start == time:
        clock, scale = ONCE, pair_rates.drawn[partnership.type]
    partnership.exposes &= BOTH_EXPOSED
    left = uniform(next_key(partnership, keys), 0) * scale
    event, role = _choose_event(
        people, partnerships, pair_rates, slot, int(np.int64(clock)), left, time
    )
    if event != NO_EVENT and pair_rates.rows[event].separates:
        partnerships.end[slot] = time
        return NOBODY, NO_EVENT
    schedule_exposure(people, partnerships, pair_rates, keys, slot, time)
    if event == NO_EVENT:
        return NOBODY, NO_EVENT
    if pair_rates.rows[event].infects:
        other, actor = people.rows[partnership.who[role]], people.rows[partnership.who[1 - role]]
        log_infection(people, counts, actor, other, int(np.int64(partnership.type)), time)
    return int(np.int64(partnership.who[role])), event
