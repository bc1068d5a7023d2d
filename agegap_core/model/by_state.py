"""Tables that differ by health state, each distinct one kept once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from agegap_core.errors import require
from agegap_core.types import Array, Integers

_MOST_NUMBERS = 60_000_000


@dataclass(frozen=True)
class ByState:
    """A table [year, sex, age] for each health state, or for each move between them.

    Attributes:
        tables: The distinct ones, [table, year, sex, age].
        index: Which one each state has.
    """

    tables: Array
    index: Integers

    @classmethod
    def of_products(cls, factors: Sequence[Sequence[Array]], ones: Array) -> "ByState":
        """From each state's list of factors; states that have the very same ones share a table."""
        keys = [tuple(map(id, own)) for own in factors]
        distinct = dict(zip(keys, factors, strict=True))
        require(
            len(distinct) * ones.size <= _MOST_NUMBERS,
            "traits: too many states differ in their rates for so many years and ages; "
            "use fewer states, effects or years",
        )
        places = {key: place for place, key in enumerate(distinct)}
        tables = np.empty((len(distinct), *ones.shape))
        for table, own in zip(tables, distinct.values(), strict=True):
            table[:] = reduce(np.multiply, own) if own else ones
        return cls(tables, np.array([places[key] for key in keys], np.int64))

    def in_year(self, year: int) -> Array:
        """[state, sex, age]."""
        return np.asarray(self.tables[:, year][self.index])

    @cached_property
    def matters(self) -> bool:
        """Whether any value is other than 1."""
        return bool((self.tables != 1).any())
