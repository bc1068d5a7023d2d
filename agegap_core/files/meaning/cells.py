"""One record for each value of a long or wide table, labelled with its year, sex and age."""

import math
import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

from agegap_core.errors import InputError
from agegap_core.files.formats.grid import TextGrid
from agegap_core.files.grammar.ages import Age, read_together
from agegap_core.files.grammar.dates import Years, parse_years, year_key, years_in
from agegap_core.files.grammar.labels import fold, listing, quoted
from agegap_core.files.grammar.numerals import is_missing, is_number
from agegap_core.files.meaning.headings import Column, describe
from agegap_core.files.meaning.row_labels import label_column, row_ages, row_sexes, row_years
from agegap_core.files.meaning.spec import Spec

Key = TypeVar("Key", bound=Hashable)
_LAST_DAY = 0.997


class NoSuchYears(InputError):
    """The years that were asked for are not in this table, though they may be in its sequel."""


class Cell(NamedTuple):
    """A value as text, where it stands, and what it is about.

    Attributes:
        total: Its label calls it a total over ages.
        measure: A key of `MEASURES`, or `OTHER`, if the file names one.
        statistic: `low` or `high`, in a file whose intervals have rows of their own.
    """

    row: int
    column: int
    fields: list[str]
    years: Years | None
    sex: str | None
    age: Age | None
    total: bool = False
    measure: str | None = None
    statistic: str | None = None

    @property
    def text(self) -> str:
        """The value as the file writes it."""
        return self.fields[self.column]


def melt(grid: TextGrid, spec: Spec, columns: list[Column]) -> list[Cell]:
    """Label each value by its row and its column."""
    grid = _without_grand_total(grid)
    ages = row_ages(grid, spec)
    years, sexes = row_years(grid, list(ages)), row_sexes(grid, spec, list(ages))
    written = [describe(grid, c.index).age if c.age else None for c in columns]
    if spec.ages and spec.ages in written:  # The key keeps a heading's band as it is written.
        pairs = zip(columns, written, strict=True)
        columns = [replace(c, age=age or c.age) for c, age in pairs]
    elif any(age and age != c.age for c, age in zip(columns, written, strict=True)):
        read_together(written, grid.warnings)
    return [
        Cell(
            row,
            c.index,
            fields,
            years.get(row) or c.years,
            sexes.get(row) or c.sex,
            ages[row].age or c.age,
            ages[row].total,
        )
        for row, fields in grid.rows
        if row in ages
        for c in columns
    ]


def grouped(cells: Iterable[Cell], key: Callable[[Cell], Key]) -> dict[Key, list[Cell]]:
    """The cells that share each value of `key`, in the file's order."""
    groups: dict[Key, list[Cell]] = {}
    for cell in cells:
        groups.setdefault(key(cell), []).append(cell)
    return groups


def choose_years(
    grid: TextGrid, spec: Spec, cells: list[Cell], *, parts: bool = False, flow: bool = False
) -> list[Cell]:
    """Keep the years asked for. Periods become inclusive, and a survey takes its last year.

    A quarter, a month or a day stands for its year, unless such `parts` are wanted. It cannot
    where the values are a `flow`: a count of events, which grows with the time that it covers.
    """
    written = {cell.years for cell in cells if cell.years}
    if not written:
        if spec.years or (spec.year is not None and f"{spec.year:g}" not in grid.header.title):
            raise InputError(f"{grid.path} has no years. Remove year or years, or add a column.")
        return cells
    periods = [years for years in written if years.last > years.first]
    starts = {years.first for years in periods}
    # The UN's 1990-1995 ends where 1995-2000 begins; other publishers write 1990-1994.
    shared = bool(periods) and (
        any(years.last in starts for years in periods)
        or all((years.last - years.first) % 5 == 0 for years in periods)
    )
    spans = {
        y: y if parts and y not in periods else Years(y.first, y.last - (shared and y in periods))
        for y in written
    }
    first, last = spec.years or (-math.inf, math.inf)
    if spec.year is not None:
        first = last = spec.year
    kept = {y: span for y, span in spans.items() if span.first < last + 1 and first < span.last + 1}
    if spec.year is not None and len(kept) > 1:
        kept = {y: span for y, span in kept.items() if span.first <= first <= span.last} or kept
    filled = sorted({c.years for c in cells if c.years and not is_missing(c.text)})
    if filled and not set(filled) & set(kept):
        asked = f"{first:g}" if first == last else f"{first:g} to {last:g}"
        names = [year_key(spans[years]) for years in filled]
        have = listing(names) if len(names) <= 15 else f"{names[0]} to {names[-1]}"
        raise NoSuchYears(f"{grid.path} has no values for {asked}. Choose from {have}.")
    for years, span in kept.items():
        if not shared and span.last == span.first + 1:
            kept[years] = Years(span.last, span.last)
    if flow:
        _heed_lengths(grid, [c for c in cells if c.years in kept and not is_missing(c.text)], kept)
        kept = {y: span if span.months else span._replace(part=0) for y, span in kept.items()}
    return [cell._replace(years=kept[cell.years]) for cell in cells if cell.years in kept]


def _heed_lengths(grid: TextGrid, cells: list[Cell], read: Mapping[Years, Years]) -> None:
    """Refuse a count of events that is not for twelve months, and warn where that is not sure."""
    column = label_column(grid, "year")
    remedy = "Give one total for each twelve months, dated as 2016 or as Oct 2015 - Sep 2016."
    labels: dict[Hashable, str] = {}
    unsure = []
    for cell in cells:
        assert cell.years
        label = year_key(cell.years) if column is None else cell.fields[column]
        headed = [y for y in years_in(grid.label(cell.column)) if y.months not in (0, 12)]
        years = headed[0] if headed else cell.years
        # A spreadsheet writes a year as its first or last day, and a month likewise.
        is_year = years.months == 12 if years.months else not 0 < years.part < _LAST_DAY
        # Two such instants in one year, as 2016.25 and 2016.5, each stand for a part of it.
        is_instant = years.first % 1 or re.search(r"\d[-/.]\d+[-/.]\d", label)
        place = (int(years.first), cell.sex, cell.age)
        if not is_year or (is_instant and labels.setdefault(place, label) != label):
            time = f"a {years.months}-month period" if years.months else quoted(label)
            problem = f"the count is for {time}, which is not twelve months. {remedy}"
            raise grid.error(cell.row, problem, column=cell.column)
        is_moved = years.months and years.part != 0.5 and read[years] != years
        if is_moved or years.last > years.first:
            unsure.append(f"{label} as {year_key(read[years])}")
    if unsure:
        grid.warnings.append(
            f"each count is taken to be for one year, reading {listing(unsure, most=3)}. "
            "Give one total for each calendar year."
        )


def refuse_duplicates(grid: TextGrid, cells: list[Cell]) -> None:
    """Refuse two values for one year, sex and age, and say what would tell them apart."""
    seen: dict[Hashable, Cell] = {}
    for cell in cells:
        other = seen.setdefault((cell.years, cell.sex, cell.age, cell.statistic), cell)
        if other is cell:
            continue
        if other.row == cell.row:
            raise grid.error(
                grid.header.row,
                f"columns {other.column + 1} and {cell.column + 1} are for the same year, sex and "
                "age. Set column to the name or the position of the one that you want.",
                column=cell.column,
            )
        raise grid.error(
            cell.row,
            f"a duplicate of row {other.row}, for the same year, sex and age. "
            + _how_to_tell(grid, cells, cell, other),
        )


def _how_to_tell(grid: TextGrid, cells: list[Cell], cell: Cell, other: Cell) -> str:
    names, values = grid.header.names, {c.column for c in cells}
    differing = [
        index
        for index in range(len(names))
        if index not in values and cell.fields[index] != other.fields[index]
    ]
    if any(fold(names[index]) == "e0" for index in differing):
        return "These are model life tables: set life_expectancy."
    differing = [i for i in differing if not re.fullmatch(r"-?\d*[.,]\d*[1-9].*", cell.fields[i])]
    # Words tell rows apart better than numbers do, and a few codes better than many.
    differing.sort(
        key=lambda i: (not names[i], is_number(cell.fields[i]), len({c.fields[i] for c in cells}))
    )
    if not differing:
        return "Remove one of them."
    column = differing[0]
    spelled, texts = grid.header.spelled(column), listing(c.fields[column] for c in cells)
    choose = f"choose with where = {{ {spelled} = ... }}, from {texts}."
    given = {
        "sex": {c.sex for c in cells} - {None, "both"},
        "age": len({c.age for c in cells}) > 1,
        "year": len({c.years for c in cells}) > 1,
    }
    lacking = [role for role, is_given in given.items() if not is_given and not grid.columns(role)]
    if grid.header.roles[column] or not lacking:
        return f"C{choose[1:]}"
    return (
        f"If column {spelled} gives the {' or the '.join(lacking)}, say so, as with columns = "
        f"{{ {lacking[0]} = {spelled} }}. Otherwise {choose}"
    )


def _without_grand_total(grid: TextGrid) -> TextGrid:
    """Leave out a last row that says `Total` where a year belongs, or with no age."""
    last = grid.rows[-1][1]
    placed = any(parse_years(last[column]) for column in grid.columns("year"))
    aged = any(last[column] for column in grid.columns("age"))
    labelled = grid.columns("year") or grid.columns("age")
    if len(grid.rows) > 1 and labelled and fold(last[0]) == "total" and not placed and not aged:
        return replace(grid, rows=grid.rows[:-1])
    return grid
