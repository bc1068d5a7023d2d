"""Numbers that vary by sex, age and year, as scenarios write them."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from agegap_core.types import Array, Integers, Table

FEMALE, MALE = 0, 1
SEXES = ("female", "male")
SEX_KEYS = {"female": FEMALE, "male": MALE, "to_female": FEMALE, "to_male": MALE}
FIRST_YEAR = 1000  # keys from here up are calendar years; below are ages

_SPAN = re.compile(r"(\d+)\s*(?:(\+)|(?:-|\u2013|\u2014|to)\s*(\d+))?")


def parse_span(text: object) -> tuple[int, float]:
    """Turn "15-49", "7", "85+" or "<1" into the half-open range that it covers."""
    return _span(str(text).strip())


@lru_cache(maxsize=4096)  # a fit reads the same labels in every solve
def _span(label: str) -> tuple[int, float]:
    if re.fullmatch(r"<\s*[1-9]\d*", label):
        return 0, int(label[1:])
    match = _SPAN.fullmatch(label)
    if not match:
        raise ValueError(f'"{label}" is not a range of whole years such as "15-49" or "85+"')
    first = int(match[1])
    end = math.inf if match[2] else int(match[3] or first) + 1
    if end <= first:
        raise ValueError(f'the range "{label}" is empty: write the lower end first')
    return first, end


def span_mask(text: object, points: NDArray[Any]) -> NDArray[np.bool_]:
    """Which of the points lie in a range such as "15-49"."""
    first, end = parse_span(text)
    return (points >= first) & (points < end)


@lru_cache(maxsize=4096)
def key_axis(key: str) -> str:
    """The axis that a table's key names: sex, age or year."""
    if key in SEX_KEYS:
        return "sex"
    if not re.match(r"\s*[<\d]", key):
        raise ValueError(
            f'"{key}" is not a sex (female, male, to_female, to_male), an age band ("15-49"), '
            'a year (1990), "interpolate" or "file"'
        )
    return "year" if parse_span(key)[0] >= FIRST_YEAR else "age"


class CellError(ValueError):
    """A fault in one part of a table. `cell` holds the keys that lead to it."""

    def __init__(self, message: str, cell: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.cell = cell


@dataclass(frozen=True)
class Rule:
    """What one key's table may hold.

    Attributes:
        what: The kind of value, for messages.
        low: Least value.
        high: Greatest value.
        quantity: What a file holds, in the terms of `agegap_core.files.read_table`.
        axes: What the value may vary by.
    """

    what: str
    low: float
    high: float
    quantity: str = "number"
    axes: tuple[str, ...] = ("sex", "age", "year")

    def check(self, value: object, folder: Path, *, key: str | None = None) -> Table:
        """Return the table with its files read in and every key and value checked.

        Args:
            value: The table as written.
            folder: Where the names of files start.
            key: The last part of the scenario's key, which tells what a file must hold.

        Raises:
            CellError: With the place in the table that is at fault.
        """
        return self._checked(value, folder, key, ())

    def _checked(
        self, value: object, folder: Path, key: str | None, cell: tuple[str, ...]
    ) -> Table:
        try:
            if isinstance(value, Mapping) and "file" in value:
                value = self._read(value, folder, key, cell)
            if not isinstance(value, Mapping):
                return self._number(value)
            entries = {str(name): inner for name, inner in value.items()}
            if set(entries) != {"interpolate"}:
                self._check_keys(list(entries))
            elif not isinstance(knots := entries["interpolate"], Mapping) or not all(
                str(knot).isdigit() for knot in knots
            ):
                raise ValueError("interpolate takes single ages, as in { 15 = 4, 50 = 10 }")
        except ValueError as error:
            raise CellError(str(error), cell) from None
        return {
            name: self._checked(inner, folder, key, (*cell, name))
            for name, inner in entries.items()
        }

    def _read(
        self, spec: Mapping[str, object], folder: Path, key: str | None, cell: tuple[str, ...]
    ) -> Table:
        from agegap_core.files.tables.series import Use
        from agegap_core.files.tables.table import read_for

        sexes = [SEXES[SEX_KEYS[name]] for name in cell if name in SEX_KEYS]
        fixed = {key_axis(name) for name in cell if name != "interpolate"}
        axes = tuple(axis for axis in self.axes if axis not in fixed)
        use = Use(self.quantity, sexes[-1] if sexes else None, axes, key, signed=self.low < 0)
        return read_for(use, spec, folder)

    def _number(self, value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float | np.number):
            named = isinstance(value, str) and re.search(r"\.[a-zA-Z]{3,4}$", value)
            hint = '; name a file as { file = "..." }' if named else ""
            raise ValueError(f"expected a number or a table, not {value!r}{hint}")
        if not self.low <= value <= self.high:
            raise ValueError(f"{self.what} must be from {self.low:g} to {self.high:g}, not {value}")
        return float(value)

    def _check_keys(self, keys: list[str]) -> None:
        axes = {key_axis(key) for key in keys}
        if len(axes) != 1:
            raise ValueError("the keys of a table must be all sexes, all ages or all years")
        axis = axes.pop()
        if axis not in self.axes:
            raise ValueError(f"this cannot vary by {axis}, only by {' or '.join(self.axes)}")
        if axis == "sex":
            if len({SEX_KEYS[key] for key in keys}) < len(keys):
                raise ValueError("a sex is given twice")
            return
        for before, after in pairwise(sorted(keys, key=parse_span)):
            if parse_span(after)[0] < parse_span(before)[1]:
                raise ValueError(f'"{before}" and "{after}" overlap (both ends of a range count)')


def _levels(table: Table | None) -> Iterator[Mapping[str, Table]]:
    if isinstance(table, Mapping):
        if "interpolate" not in table:
            yield table
        for inner in table.values():
            yield from _levels(inner)


def varies_by(table: Table | None, axis: str) -> bool:
    """Whether any level of a checked table is keyed by this axis."""
    return any(key_axis(next(iter(level))) == axis for level in _levels(table))


def summed(table: Table, year: float) -> float:
    """The sum of a checked table's entries over sexes and ages, at the listed year nearest this."""
    if not isinstance(table, Mapping):
        return table
    if "interpolate" not in table and key_axis(next(iter(table))) == "year":
        return summed(table[min(table, key=lambda key: abs(parse_span(key)[0] - year))], year)
    return sum(summed(inner, year) for inner in table.values())


def scaled(table: Table, factor: float) -> Table:
    """A checked table with every value multiplied."""
    if isinstance(table, Mapping):
        return {key: scaled(inner, factor) for key, inner in table.items()}
    return table * factor


def evaluate(
    table: Table,
    years: NDArray[Any],
    max_age: int,
    *,
    fill: float = math.nan,
    fill_early_years: bool = False,
) -> Array:
    """Lay a checked table out as [year, sex, single year of age].

    Args:
        table: A number or nested table that `Rule.check` returned.
        years: The calendar years wanted. Values run straight between listed years, and the
            nearest one holds beyond them.
        max_age: Number of ages.
        fill: The value for a sex or an age that the table leaves out.
        fill_early_years: Use `fill` before the first listed year, as coverage does.
    """
    ages, early_fill = np.arange(max_age), fill if fill_early_years else None
    part = _laid_out(table, np.asarray(years, float), ages, fill, early_fill)
    return np.broadcast_to(part, (len(years), 2, max_age)).astype(float, order="C")


def _laid_out(
    table: Table, years: Array, ages: Integers, fill: float, early_fill: float | None
) -> Array:
    """As `evaluate`, but an axis that the table does not vary by keeps a length of 1."""
    if not isinstance(table, Mapping):
        return np.full((1, 1, 1), table, float)
    smooth = "interpolate" in table
    entries = cast(Mapping[str, Table], table["interpolate"]) if smooth else table
    parts = [_laid_out(inner, years, ages, fill, early_fill) for inner in entries.values()]
    if smooth:
        return _between(dict(zip(map(int, entries), parts, strict=True)), ages + 0.5, axis=2)
    axis = key_axis(next(iter(entries)))
    if axis == "year":
        knots = {}
        for key, part in zip(entries, parts, strict=True):
            first, end = parse_span(key)
            knots[first] = knots[int(min(end - 1, 1e6))] = part
        line = _between(knots, years, axis=0)
        early = (years < min(knots))[:, None, None]
        return line if early_fill is None else np.where(early, early_fill, line)
    own = (1, 2, 1) if axis == "sex" else (1, 1, len(ages))
    out = np.full(np.broadcast_shapes(own, *{part.shape for part in parts}), fill, float)
    for key, part in zip(entries, parts, strict=True):
        first, end = (SEX_KEYS[key], SEX_KEYS[key] + 1) if axis == "sex" else parse_span(key)
        span = slice(first, int(min(end, len(ages) + 2)))
        where = np.s_[:, span] if axis == "sex" else np.s_[:, :, span]
        out[where] = part if part.shape[1 if axis == "sex" else 2] == 1 else part[where]
    return out


def _between(knots: Mapping[int, Array], points: NDArray[np.floating[Any]], axis: int) -> Array:
    """Linear interpolation along an axis between arrays, each of which stands at one knot."""
    order = sorted(knots)
    shape = [len(points) if each == axis else 1 for each in range(3)]
    stack = np.empty((len(order), *np.broadcast_shapes(shape, *(knots[k].shape for k in order))))
    for place, knot in enumerate(order):
        stack[place] = knots[knot]
    position = np.interp(points, order, np.arange(len(order))).reshape(1, *shape)
    below, above = (
        np.take_along_axis(stack, edge(position).astype(int), axis=0)[0]
        for edge in (np.floor, np.ceil)
    )
    return np.asarray(below + (above - below) * (position[0] % 1))
