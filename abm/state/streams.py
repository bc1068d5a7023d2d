"""Random numbers addressed by process, subject and count, so no draw disturbs another.

Each is SplitMix64's finaliser applied to its address. There is no state to save.
"""

import math

import numpy as np

from abm.state.records import Key, Keys
from agegap_core.compiled import helper, kernel
from agegap_core.types import Array, Integers

(
    START,
    SEEDING,
    TRAITS,
    BIRTHS,
    MATCHING,
    DURATION,
    COUNTS,
    EXPOSURE,
    COURSE,
    TARGETS,
    MIGRATION,
    MORTALITY,
    DOWNSAMPLING,
    TRACING,
    MESA,
    RULE,
    BRANCHING,
) = _PROCESSES = range(17)

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def stream_keys(seed: int, replicate: int, *, family: int = 0) -> Keys:
    """One key for each process of one replicate; measuring R0 has a family of its own."""
    sequence = np.random.SeedSequence(seed, spawn_key=(replicate, family))
    return np.asarray(sequence.generate_state(len(_PROCESSES), np.uint64), np.uint64)


def generator(keys: Keys, process: int, occasion: int = 0) -> np.random.Generator:
    """A NumPy generator for one occasion of a process."""
    return np.random.default_rng([int(keys[process]), occasion])


@helper
def branch(key: Key, index: int) -> Key:
    """The key of one subject or occasion within a stream."""
    z = np.uint64(key) + (np.uint64(index) + np.uint64(1)) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@helper
def uniform(key: Key, index: int) -> float:
    """A number strictly between 0 and 1."""
    return (float(np.int64(branch(key, index) >> np.uint64(12))) + 0.5) * 2.0**-52


@helper
def two_below(bits: Key, count: int) -> tuple[int, int]:
    """Two whole numbers below `count`, which is less than 2**32, from the halves of a key."""
    high, low, half = bits >> np.uint64(32), bits & np.uint64(2**32 - 1), np.uint64(32)
    size = np.uint64(count)
    return int(np.int64(high * size >> half)), int(np.int64(low * size >> half))


@helper
def exponential(key: Key, index: int) -> float:
    """An exponential number with mean 1."""
    return -math.log(uniform(key, index))


@helper
def category(chances: Array, draw: float) -> int:
    """The index at which the running sum of chances passes the draw."""
    for index in range(len(chances) - 1):
        draw -= chances[index]
        if draw < 0:
            return index
    return len(chances) - 1


@kernel
def _fill_uniforms(key: Key, subjects: Integers, draws: Array) -> None:
    for index, subject in enumerate(subjects):
        draws[index] = uniform(key, subject)


def uniforms(key: Key, subjects: Integers) -> Array:
    """`uniform` for each of some subjects."""
    draws = np.empty(len(subjects))
    _fill_uniforms(key, np.ascontiguousarray(subjects, np.int64), draws)
    return draws
