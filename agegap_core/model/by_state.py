"""Tables that differ by state, each distinct one kept once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from agegap_core.errors import require
from agegap_core.types import Array, Integers, Mask

_MOST_NUMBERS = 60_000_000

Factors = Sequence[tuple[Mask, Array]]
"""Tables, each with the states that it multiplies."""


@dataclass(frozen=True)
class ByState:
    """A table [year, sex, age] for each state, or for each move between them.

    Attributes:
        tables: The distinct ones, [table, year, sex, age].
        index: Which one each state has.
    """

    tables: Array
    index: Integers

    @classmethod
    def product(cls, factors: Factors, states: Integers, ones: Array) -> "ByState":
        """Of the factors that each of some states has."""
        has = np.array([holds[states] for holds, _ in factors] or [states < 0])
        keys = [each.tobytes() for each in np.ascontiguousarray(has.T)]
        places = {key: place for place, key in enumerate(sorted(set(keys)))}
        _require_room(len(places) * ones.size)
        tables = np.empty((len(places), *ones.shape))
        for table, key in zip(tables, places, strict=True):
            table[:] = ones
            for _, factor in compress(factors, key):
                table *= factor
        return cls(tables, np.array([places[key] for key in keys], np.int64))

    @classmethod
    def joined(cls, parts: Sequence["ByState"], ones: Array) -> "ByState":
        """The entries of several, one after another."""
        _require_room(sum(part.tables.size for part in parts))
        offsets = np.cumsum([0, *(len(part.tables) for part in parts)])
        indices = [part.index + offset for part, offset in zip(parts, offsets, strict=False)]
        return cls(
            np.concatenate([ones[None][:0], *(part.tables for part in parts)]),
            np.concatenate([offsets[:0], *indices]),
        )

    def at(self, entries: Integers | Mask) -> "ByState":
        """Some of the entries."""
        return ByState(self.tables, self.index[entries])

    def times(self, other: "ByState") -> "ByState":
        """The product, entry by entry."""
        pairs, index = np.unique([self.index, other.index], axis=1, return_inverse=True)
        _require_room(pairs.shape[1] * self.tables[0].size)
        return ByState(self.tables[pairs[0]] * other.tables[pairs[1]], index.ravel())

    def scaled(self, table: Array) -> "ByState":
        """Every entry times one table."""
        return ByState(self.tables * table, self.index)

    def only(self, entries: Mask) -> "ByState":
        """The same in some entries, and 0 in the rest."""
        switch = np.arange(2.0).reshape(2, 1, 1, 1)
        return self.times(ByState(switch, entries.astype(np.int64)))

    def in_year(self, year: int) -> Array:
        """[state, sex, age]."""
        return np.asarray(self.tables[:, year][self.index])

    @cached_property
    def matters(self) -> bool:
        """Whether any value is other than 1."""
        return bool((self.tables[np.unique(self.index)] != 1).any())


def _require_room(numbers: int) -> None:
    require(
        numbers <= _MOST_NUMBERS,
        "traits: too many states differ in their rates for so many years and ages; "
        "use fewer states, effects or years",
    )
