"""A parameter's values by year, sex and age, in a few words or in a numbered table."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from agegap.reports.equations.document import Block, Paragraph, Table
from agegap_core.types import Array, Integers

_MOST_IN_WORDS = 6
_MOST_ROWS, _MOST_COLUMNS = 21, 10
_YEAR, _SEX, _AGE = range(3)


def varies(table: Array) -> tuple[bool, ...]:
    """Whether it does so by year, by sex and by age."""
    return tuple(len(_changes(table, axis)) > 1 for axis in range(3))


def _changes(table: Array, axis: int) -> Integers:
    """The places along an axis at which a run of equal values begins."""
    lines = np.moveaxis(table, axis, 0).reshape(table.shape[axis], -1)
    alike = np.isclose(lines[1:], lines[:-1], rtol=1e-9, atol=1e-12, equal_nan=True)
    return np.flatnonzero(np.r_[True, ~alike.all(axis=1)])


def number(value: float, figures: int = 6) -> str:
    """NaN stands for no value."""
    if not np.isfinite(value):
        return "none"
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{round(value, 12) + 0:.{figures}g}"


class Values:
    """Puts tables [year, sex, age] into words, and keeps those that need a numbered table."""

    def __init__(self, first_year: int) -> None:
        self._first_year = first_year
        self._matrices: list[tuple[str, Array]] = []
        self._numbered: list[tuple[str, Array]] = []

    def described(self, table: Array, title: str) -> str:
        """The values, or the number of their table. A multiple of an earlier one is given so."""
        cells = [self._bands(table, axis) for axis in range(3)]
        if np.prod([*map(len, cells)]) <= _MOST_IN_WORDS:
            return "; ".join(
                f"{label}: " * bool(label) + number(table[year, sex, age], 4 if label else 6)
                for (sex, who), (age, ages), (year, when) in product(*cells[1:], cells[_YEAR])
                for label in [
                    ", ".join(
                        filter(None, (who, ages and f"age{'s' * ('-' in ages)} {ages}", when))
                    )
                ]
            )
        for place, (_, earlier) in enumerate(self._numbered, 1):
            times = np.nanmax(np.abs(table)) / np.nanmax(np.abs(earlier))
            if earlier.shape == table.shape and np.allclose(times * earlier, table, 1e-9, 0, True):
                return f"{number(times)} times " * (number(times) != "1") + f"Table {place}"
        self._numbered.append((title, table))
        return f"Table {len(self._numbered)}"

    def keep_matrix(self, title: str, matrix: Array) -> None:
        """Have a table by two ages follow the numbered ones."""
        self._matrices.append((title, matrix))

    def _bands(self, table: Array, axis: int, most: int | None = None) -> list[tuple[int, str]]:
        """Each run of equal values with its label; if over `most`, evenly spaced samples."""
        starts = _changes(table, axis).tolist()
        if len(starts) == 1:
            return [(0, "")]
        if axis == _SEX:
            return [(0, "women"), (1, "men")]
        origin = self._first_year * (axis == _YEAR)
        if most and len(starts) > most:
            first, last = starts[1] - 1, starts[-1]
            step = next(n for n in (2, 5, 10, 20, 50, 100, 500) if (last - first) / n <= most - 2)
            inner = [place for place in range(first, last) if (origin + place) % step == 0]
            return [(place, f"{origin + place}") for place in sorted({first, *inner, last})]
        ends = [*starts[1:], table.shape[axis]]
        return [
            (start, f"{origin + start}" + f"-{origin + end - 1}" * (end > start + 1))
            for start, end in zip(starts, ends, strict=True)
        ]

    def tables(self) -> Iterator[Block]:
        """The numbered ones."""
        for place, (title, table) in enumerate(self._numbered, 1):
            down, across = (_AGE, _YEAR) if varies(table)[_AGE] else (_YEAR, _AGE)
            sexes, rows = self._bands(table, _SEX), self._bands(table, down, _MOST_ROWS)
            columns = self._bands(table, across, _MOST_COLUMNS // len(sexes))
            shown = {down: len(rows), across: len(columns)}
            some = [
                name
                for axis, name in ((_AGE, "ages"), (_YEAR, "years"))
                if shown[axis] < len(_changes(table, axis))
            ]
            sampled = f" Only some {' and '.join(some)} are shown." * bool(some)
            yield Paragraph(f"Table {place}. {title}.{sampled}")
            cells, heads = table.transpose(down, _SEX, across), list(product(sexes, columns))
            header = [f"{who} {when}".strip().capitalize() for (_, who), (_, when) in heads]
            yield Table(
                ["Age" if down == _AGE else "Year", *(name or "Value" for name in header)],
                [
                    [label, *(number(cells[row, sex, at], 4) for (sex, _), (at, _) in heads)]
                    for row, label in rows
                ],
            )
        for title, matrix in self._matrices:
            rows, columns = (self._bands(side.T[:, None], _AGE) for side in (matrix, matrix.T))
            yield Paragraph(f"{title}.")
            yield Table(
                ["$a$ by $b$", *(label or "all" for _, label in columns)],
                [
                    [label or "all", *(number(matrix[row, at], 4) for at, _ in columns)]
                    for row, label in rows
                ],
            )
