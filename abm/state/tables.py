"""Tables by year, sex and age as kernels read them. A table's last year holds for ever."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from abm.state.arrays import NEVER
from abm.state.records import Someone
from agegap_core.compiled import helper
from agegap_core.model.by_state import ByState
from agegap_core.types import Array, Integers


class Factors(NamedTuple):
    """Some factors that go by a person's state."""

    tables: Array  # the distinct ones, [table, year, sex, age]
    table_of: Integers  # [factor, state]


def packed(array: Array) -> Array:
    """A copy in the one layout that kernels are compiled for."""
    return np.array(array, dtype=float, order="C")


def without_repeated_years(rates: Array) -> Array:
    """Rates [..., year, sex, cell] up to their last change."""
    others = tuple(axis for axis in range(rates.ndim) if axis != rates.ndim - 3)
    changes = np.flatnonzero((rates[..., 1:, :, :] != rates[..., :-1, :, :]).any(axis=others))
    return rates[..., : changes[-1] + 2 if changes.size else 1, :, :]


def summed_by_age(rates: Array, per_year: int = 1) -> Array:
    """Rates [..., year, sex, cell] for `event_time`, less any repeated last years."""
    sums = without_repeated_years(rates).cumsum(axis=-1)
    return packed(np.insert(sums, 0, 0, axis=-1) / per_year)


def pack_factors(factors: Sequence[ByState]) -> Factors:
    """Keep each distinct table once."""
    tables = np.concatenate([each.tables for each in factors])
    first: dict[bytes, int] = {}
    same = [first.setdefault(table.tobytes(), index) for index, table in enumerate(tables)]
    kept, place = np.unique(same, return_inverse=True)
    offsets = np.cumsum([0, *(len(each.tables) for each in factors[:-1])])
    index = np.array([each.index for each in factors]) + offsets[:, None]
    return Factors(packed(without_repeated_years(tables[kept])), place[index])


@helper
def index_of(value: float, length: int) -> int:
    """The place of an age or a time in a table with one entry a year."""
    return min(max(int(value), 0), length - 1)


@helper
def cell_of(person: Someone, time: float, years: int, ages: int) -> tuple[int, int, int]:
    """Someone's place in a table [year, sex, age] of the given size."""
    return index_of(time, years), int(np.int64(person.sex)), index_of(time - person.birth, ages)


@helper
def factor(factors: Factors, which: int, person: Someone, time: float) -> float:
    """One of the factors, for someone's state, sex and age."""
    _, years, _, ages = factors.tables.shape
    year, sex, age = cell_of(person, time, years, ages)
    return float(factors.tables[factors.table_of[which, person.state], year, sex, age])


@helper
def _summed_to(sums: Array, cells: float) -> float:
    cell = min(int(cells), len(sums) - 2)
    return float(sums[cell] + (sums[cell + 1] - sums[cell]) * min(cells - cell, 1.0))


@helper
def event_time(
    sums: Array, per_year: int, sex: int | np.int64, birth: float, time: float, dose: float
) -> float:
    """When a rate, summed along a life from `time`, reaches `dose`; NEVER if not by the last age.

    `sums` [year, sex, edge of age] is the rate summed from birth, with `per_year` edges a year.
    """
    for year in range(index_of(time, len(sums)), len(sums)):
        own = sums[year, sex]
        target = _summed_to(own, max(time - birth, 0.0) * per_year) + dose
        dose = target - own[-1]
        if year + 1 < len(sums):
            dose = target - _summed_to(own, max(year + 1 - birth, 0.0) * per_year)
        if dose < 0:
            cell, span = 0, len(own) - 1
            while span > 1:
                cell += (own[cell + span // 2] <= target) * (span // 2)
                span -= span // 2
            within = (target - own[cell]) / (own[cell + 1] - own[cell])
            return max(time, float(birth + (cell + within) / per_year))
        time = year + 1.0
    return NEVER
