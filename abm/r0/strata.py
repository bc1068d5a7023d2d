"""Sharing a generation's index cases among strata of sex, class and age.

The people who keep an infection going can be few among those who catch it: with an age gap, the
youngest. A plain sample of cases holds too few of them, and its growth runs low. So each stratum
gets cases by how much it matters, and a count of who infects whom puts the strata together again.
"""

from typing import NamedTuple

import numpy as np

from abm.r0.cases import NEWBORN
from abm.state.records import Records
from agegap_core.types import Array, Integers

_SQUARINGS = 11  # of the matrix, which stand for 2,048 generations
_SPREAD_EVENLY = 0.15  # the share of cases that goes to all strata alike
_TINY = 1e-100


class Pattern(NamedTuple):
    """What generations of cases settle into.

    Attributes:
        growth: Cases per case.
        share: Of cases, by stratum.
        value: The reproductive value of a case in each stratum; its mean over cases is 1.
    """

    growth: float
    share: Array
    value: Array


def settled_pattern(matrix: Array, guess: float) -> Pattern:
    """From the cases that one case gives, [its stratum, theirs], and a guess at the growth."""
    known = np.flatnonzero(matrix.any(axis=0) | matrix.any(axis=1))
    # The diagonal damps the swing between the sexes, and changes no eigenvector.
    power = matrix[np.ix_(known, known)] + max(guess, 1e-9) * np.eye(len(known))
    for _ in range(_SQUARINGS):
        power /= power.max()
        power[power < _TINY] = 0
        power = power @ power
    share, value = np.full((2, len(matrix)), _TINY)
    share[known] += power.sum(axis=0) / power.sum()
    value[known] += power.sum(axis=1) / power.sum()
    value /= share @ value
    return Pattern(float(share @ matrix @ value), share, value)


def allocate(pattern: Pattern, reached: Integers, cases: int) -> Integers:
    """How many cases each stratum should have; one at least for those that have been `reached`."""
    wanted = (1 - _SPREAD_EVENLY) * pattern.share * pattern.value
    wanted[reached] += _SPREAD_EVENLY / len(reached)
    # Those infected at birth are quick to follow, and the few who grow up can infect very many.
    wanted[NEWBORN] += min(0.5, 3 * np.sqrt(pattern.share[NEWBORN]))
    return np.asarray(np.ceil(wanted * cases), np.int64)


def resample(new: Records, old: Records, counts: Integers, rng: np.random.Generator) -> Records:
    """Draw `counts[stratum]` cases by their weights, from the `old` where there are no `new`."""
    pool = np.concatenate([new, old[~np.isin(old["stratum"], new["stratum"])]])
    order = np.argsort(pool["stratum"], kind="stable")
    strata, weights = pool["stratum"][order], pool["weight"][order]
    present, first, place = np.unique(strata, return_index=True, return_inverse=True)
    # The n-th stratum that is present takes the stretch from n to n + 1.
    running = (weights / np.add.reduceat(weights, first)[place]).cumsum()
    sizes = counts[present]
    owner = np.repeat(np.arange(len(present)), sizes)
    rank = np.arange(len(owner)) - (sizes.cumsum() - sizes)[owner]
    points = owner + (rank + rng.random(len(present))[owner]) / sizes[owner]
    chosen = np.minimum(np.searchsorted(running, points), len(pool) - 1)
    return pool.take(order[rng.permutation(chosen)])
