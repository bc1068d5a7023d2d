"""Drawing when a partnership ends by separation, and again when a partner changes class."""

import math
from typing import NamedTuple

import numpy as np

from abm.events.exposures import next_key
from abm.events.lives import sex_and_birth
from abm.state.arrays import NOBODY, Partnerships, People
from abm.state.links import next_of
from abm.state.records import Key, Keys, PartnershipRecord
from abm.state.streams import exponential, uniform
from abm.state.tables import event_time, summed_by_age
from agegap_core.compiled import helper, subroutine
from agegap_core.history import ratio
from agegap_core.model.formation import Clock, Separation
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array, Integers, Mask

_DISTRIBUTIONS = ("exponential", "fixed", "weibull", "lognormal")
_EXPONENTIAL, _FIXED, _WEIBULL, _LOGNORMAL = range(4)
LONGEST = 1000.0  # years


class Durations(NamedTuple):
    """How long each type's partnerships last. A pair of classes is `hers * classes + his`."""

    distribution: Integers
    shape: Array
    yearly: Mask  # whether they go on to the next 1 January
    follows_class: Mask  # see the function of that name
    mean: Array  # [type, pair of classes]; negative where it varies, as `turnover` then says
    turnover: Array  # 1 / mean, summed by age, [type, year, pair of classes, woman's age]


def differs_by_class(row: Separation) -> bool:
    """Whether a type's mean duration does."""
    return row.lasts and bool(np.ptp(row.duration, axis=(1, 2)).any())


def follows_class(row: Separation) -> bool:
    """Whether a change of class sets a new end. That takes a duration without memory."""
    return differs_by_class(row) and row.clock is Clock.RATE and row.distribution == "exponential"


def pack_durations(inputs: Inputs) -> Durations:
    """Pack the types' rows for `separation`."""
    rows = [each.separation for each in inputs.types]
    duration = np.array([row.duration * (row.clock is not Clock.ONCE) for row in rows])
    duration = duration.reshape(*duration.shape[:2], -1, inputs.max_age)
    return Durations(
        np.array([_DISTRIBUTIONS.index(row.distribution) for row in rows]),
        np.array([row.shape or 1.0 for row in rows], float),
        np.array([row.clock is Clock.NEW_YEAR for row in rows]),
        np.array([follows_class(row) for row in rows]),
        np.where(np.ptp(duration, axis=(1, 3)) > 0, -1.0, duration[:, 0, :, 0]),
        summed_by_age(ratio(1.0, duration)),
    )


@helper
def separation(
    people: People, durations: Durations, key: Key, partnership: PartnershipRecord, start: float
) -> float:
    """When a partnership that holds at `start` ends, unless a partner dies first."""
    woman, man = people.rows[partnership.who[0]], people.rows[partnership.who[1]]
    type_, classes = partnership.type, woman.activity * people.classes + man.activity
    length, shape, mean = 1.0, durations.shape[type_], durations.mean[type_, classes]
    distribution = durations.distribution[type_] if mean else _FIXED
    if distribution == _EXPONENTIAL:
        length = exponential(key, 0)
    elif distribution == _WEIBULL:
        length = exponential(key, 0) ** (1 / shape) / math.gamma(1 + 1 / shape)
    elif distribution == _LOGNORMAL:
        normal = math.sqrt(2 * exponential(key, 0)) * math.cos(2 * math.pi * uniform(key, 1))
        length = math.exp(shape * normal - shape**2 / 2)
    end: float = start + length * mean
    if mean < 0:
        end = event_time(
            durations.turnover[type_], 1, classes, sex_and_birth(woman)[1], start, length
        )
    end = min(end, start + LONGEST)
    return math.floor(end) + 1.0 if durations.yearly[type_] else end


@subroutine
def redraw_separations(
    people: People,
    partnerships: Partnerships,
    durations: Durations,
    keys: Keys,
    row: int,
    time: float,
) -> bool:
    """Draw afresh the ends that follow someone's class, and return whether there were any."""
    slot, redrawn = people.rows[row].first_partnership, False
    while slot != NOBODY:
        partnership = partnerships.rows[slot]
        if durations.follows_class[partnership.type]:
            key, redrawn = next_key(partnership, keys), True
            partnerships.end[slot] = separation(people, durations, key, partnership, time)
        slot = next_of(partnership, row)
    return redrawn
