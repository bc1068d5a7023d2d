"""Drawing when a partnership ends by separation."""

import math
from typing import NamedTuple

import numpy as np

from abm.state.records import Key, PersonRecord
from abm.state.streams import exponential, uniform
from abm.state.tables import event_time, summed_by_age
from agegap_core.compiled import helper
from agegap_core.history import ratio
from agegap_core.model.formation import Separation
from agegap_core.types import Array

_DISTRIBUTIONS = ("exponential", "fixed", "weibull", "lognormal")
_EXPONENTIAL, _FIXED, _WEIBULL, _LOGNORMAL = range(4)
_LONGEST = 1000.0  # years


class Durations(NamedTuple):
    """How long one type's partnerships last. A pair of classes is `hers * classes + his`."""

    distribution: int
    shape: float
    mean: Array  # by pair of classes; negative where it varies, as `turnover` then says
    turnover: Array  # 1 / mean, summed by age, [year, pair of classes, woman's age]


def pack_durations(row: Separation) -> Durations:
    """Pack a type's durations for `separation`."""
    years, *_, ages = row.duration.shape
    duration = row.duration.reshape(years, -1, ages)
    return Durations(
        _DISTRIBUTIONS.index(row.distribution),
        row.shape or 1.0,
        np.where(np.ptp(duration, axis=(0, 2)) > 0, -1.0, duration[0, :, 0]),
        summed_by_age(ratio(1.0, duration)),
    )


@helper
def separation(
    durations: Durations, key: Key, classes: int, woman: PersonRecord, start: float
) -> float:
    """When a partnership between a pair of `classes` ends, unless a partner dies first."""
    length, shape = 1.0, durations.shape
    if durations.distribution == _EXPONENTIAL:
        length = exponential(key, 0)
    elif durations.distribution == _WEIBULL:
        length = exponential(key, 0) ** (1 / shape) / math.gamma(1 + 1 / shape)
    elif durations.distribution == _LOGNORMAL:
        normal = math.sqrt(2 * exponential(key, 0)) * math.cos(2 * math.pi * uniform(key, 1))
        length = math.exp(shape * normal - shape**2 / 2)
    end: float = start + length * durations.mean[classes]
    if durations.mean[classes] < 0:
        end = event_time(durations.turnover, 1, classes, float(woman.birth), start, length)
    return min(end, start + _LONGEST)
