"""Complete each value's sex, ages and year from the prose around it.

A row's own columns and the headings come first. Then come phrases in the row, such as an
indicator's name, and then the spec's keys and the title. What is still unsaid is the caller's to
assume, and `unused` warns if anything left in the file could say otherwise.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from agegap_core.files.formats.grid import TextGrid
from agegap_core.files.grammar.ages import (
    ALL_AGES,
    Age,
    age_key,
    age_word_in,
    ages_among,
    ages_in,
    is_total,
    parse_age,
)
from agegap_core.files.grammar.dates import Years, years_in
from agegap_core.files.grammar.labels import fold, listing, parse_sex, quoted, sex_in, spaced
from agegap_core.files.grammar.measures import words_beyond
from agegap_core.files.grammar.roles import is_harmless, is_remark
from agegap_core.files.meaning.cells import Cell
from agegap_core.files.meaning.headings import describe_columns
from agegap_core.files.meaning.row_labels import in_series, label_column
from agegap_core.files.meaning.selection import is_general
from agegap_core.files.meaning.spec import Spec

Found = TypeVar("Found")

_CREDIT = re.compile(
    r"^#? *((data )?sources?|notes?|notas?|fontes?|fuentes?|suggested citation|last \w+|"
    r"(download|access|retriev|extract|generat|export|creat|updat|publish)ed)\b|copyright|©",
    re.IGNORECASE,
)
_BOUND = re.compile(r"\b(lower|upper) (\d+%? )?(bound|limit|estimate|ci|pi)\b")
_CENTRE = {"estimate", "mean", "median", "value", "point", "central"}


@dataclass
class Context:
    """The prose of one table.

    Attributes:
        grid: The table.
        spec: Its keys.
        columns: Those of phrases: indicators and units, then any other text that has no known role.
        title: The lines over the header, without the credits.
        credits: Those credits.
        used: The columns of values and of their uncertainty, and those whose phrases were followed.
        followed: Those of phrases, by the role that they gave.
        titled: Which of sex, age, year and measure came from the title.
    """

    grid: TextGrid
    spec: Spec
    columns: list[int]
    title: str
    credits: str
    used: set[int] = field(default_factory=set)
    followed: dict[str, set[int]] = field(default_factory=dict)
    titled: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, grid: TextGrid, spec: Spec, cells: list[Cell]) -> "Context":
        """Gather the prose around some values."""
        header = grid.header
        taken = {cell.column for cell in cells}
        taken |= {column.index for column in describe_columns(grid) if column.statistic}
        others = [
            index
            for index, name in enumerate(header.names)
            if header.roles[index] is None and index not in taken and not is_harmless(name)
            if not grid.has_values(index)
        ]
        # A column of sexes may say `Women 15-24`, and one of ages the same.
        others += [
            index
            for role, parse in (("sex", parse_sex), ("age", parse_age))
            for index in grid.columns(role)
            if any(sex_in(text) and not parse(text) for text in grid.distinct(index))
        ]
        title = " . ".join(line for line in header.titles if not _CREDIT.search(line))
        credits = " . ".join(line for line in header.titles if _CREDIT.search(line))
        return cls(
            grid,
            spec,
            grid.columns("indicator") + grid.columns("unit") + others,
            title,
            credits,
            used=taken,
        )

    def heading(self, cell: Cell) -> str:
        """All the text over a value."""
        return f"{self.grid.label(cell.column)} {self.grid.header.units[cell.column]}".strip()

    def remark(self, role: str) -> str:
        """Where the sex, the age or the year came from, unless from a column of that very name."""
        if role in self.titled:
            return " (from the title)"
        grid = self.grid
        own = label_column(grid, role) if role != "measure" else None
        columns = sorted(self.followed.get(role, set()) | ({own} if own is not None else set()))
        obvious = [role] if len(grid.columns(role)) == 1 else []
        names = [
            grid.label(i) or f"column {i + 1}"
            for i in columns
            if fold(grid.label(i)) not in obvious
        ]
        return f" (from {listing(names)})" if names else ""

    def follow(self, role: str, column: int) -> None:
        """Record that a column's phrases have given a role."""
        self.used.add(column)
        if column not in self.grid.columns("indicator")[:1]:
            self.followed.setdefault(role, set()).add(column)

    def unexplained(self, text: str, measure: str | None) -> list[str]:
        """The words of a phrase beyond its measure, unit, country, sex, ages and date."""
        place = spaced(" ".join([self.spec.country or "", *self.grid.chosen[:1]]))
        return [w for w in words_beyond(text, measure) if w not in re.findall(r"\w+", place)]

    def age_word(self, cells: list[Cell]) -> str | None:
        """A word such as `children` in the prose of these values."""
        texts = [*map(self.heading, cells), *(c.fields[i] for c in cells for i in self.columns)]
        return next(filter(None, map(age_word_in, dict.fromkeys([*texts, self.title]))), None)

    def with_bounds(self, cells: list[Cell]) -> list[Cell]:
        """Mark the rows that hold the ends of other rows' intervals."""
        names = self.grid.header.names
        variants = [index for index, name in enumerate(names) if fold(name) == "variant"]
        for column in self.columns + variants:
            texts = self.grid.distinct(column)
            bare = {"lower": "low", "low": "low", "upper": "high", "high": "high"}
            bare = bare if _CENTRE & set(map(fold, texts)) else {}
            ends = {text: bare.get(fold(text)) or _bound(text) for text in texts}
            if any(ends.values()) and not all(ends.values()):
                self.used.add(column)
                return [cell._replace(statistic=ends.get(cell.fields[column])) for cell in cells]
        return cells

    def with_sexes(self, cells: list[Cell]) -> list[Cell]:
        """Take sexes from phrases and headings, or else from the title."""

        def named(cell: Cell) -> str | None:
            if cell.sex in ("female", "male"):
                return cell.sex
            found = self._said(cell, "sex", sex_in)
            if {"female", "male"} <= set(found):
                raise self.grid.error(
                    cell.row, "one column says female and another male. Set ignore to one of them."
                )
            return min(found, key="both".__eq__, default=cell.sex)

        if self.grid.columns("sex") and all(cell.sex for cell in cells):
            return cells
        sexes = list(map(named, cells))
        if any(sexes):
            rest = None if any(cell.sex for cell in cells) else "both"
            return [cell._replace(sex=sex or rest) for cell, sex in zip(cells, sexes, strict=True)]
        if self.spec.sex != "both" and (sex := sex_in(self.title)):
            self.titled.add("sex")
            return [cell._replace(sex=sex) for cell in cells]
        return cells

    def with_ages(self, cells: list[Cell]) -> list[Cell]:
        """Take ages from phrases and headings, or else from the key `ages` or the title."""
        texts = [text for column in self.columns for text in self.grid.distinct(column)]
        said = ages_among({*texts, *map(self.heading, {c.column: c for c in cells}.values())})

        def named(cell: Cell) -> Cell:
            if cell.age:
                return cell
            found = self._said(cell, "age", said.get)
            age = self._one([age for ages in found for age in ages], cell.row, len(found) > 1)
            is_sum = age == ALL_AGES or any(
                is_total(cell.fields[i]) and cell.fields[i] in said for i in self.columns
            )
            return cell._replace(age=age, total=cell.total or is_sum)

        aged = list(map(named, cells))
        new = {i: (c.fields, c.age) for i, c in enumerate(aged) if c.age and not cells[i].age}
        for i, band in zip(new, in_series(self.grid, self.spec, list(new.values())), strict=True):
            aged[i] = aged[i]._replace(age=band)
        cells = self._without_other_groups(aged, set(said))
        if any(cell.age for cell in cells):
            return cells
        age = self.spec.ages or self._one(list(ages_in(self.title)), self.grid.header.row)
        if age and not self.spec.ages:
            self.titled.add("age")
        return [cell._replace(age=age, total=age == ALL_AGES) for cell in cells] if age else cells

    def with_years(self, cells: list[Cell]) -> list[Cell]:
        """Take years from phrases, headings and surveys' names, or else from the title."""
        if any(cell.years for cell in cells):
            return cells
        names = self.grid.header.names
        surveys = [
            i for i, name in enumerate(names) if "survey" in fold(name) and not is_remark(name)
        ]

        def named(cell: Cell) -> Years | None:
            found = {y for ys in self._said(cell, "year", years_in, surveys) for y in ys}
            return found.pop() if len(found) == 1 else None

        years = list(map(named, cells))
        if not all(years) and self.spec.year is None:
            titled = years_in(self.title)
            if len(titled) == 1 and titled[0].last - titled[0].first <= 1 and not any(years):
                self.titled.add("year")
                years = [titled[0]] * len(cells)
        if not all(years):
            return cells
        for column in sorted(self.followed.get("year", set()) - set(surveys)):
            for text in dict.fromkeys(cell.fields[column] for cell in cells):
                if years_in(text) and (left := self.unexplained(text, cells[0].measure)):
                    self.grid.warnings.append(
                        f"the date {quoted(text)} is read without {listing(left)}. Write the date "
                        "alone, as 1990, 1990Q3 or 1990-07-31."
                    )
                    break
        return [cell._replace(years=own) for cell, own in zip(cells, years, strict=True)]

    def _said(
        self, cell: Cell, role: str, read: Callable[[str], Found | None], more: Sequence[int] = ()
    ) -> list[Found]:
        """What the heading and each phrase of a value's row say, as `read` understands them."""
        found = [read(self.heading(cell))]
        for column in (*self.columns, *more):
            found.append(read(cell.fields[column]))
            if found[-1]:
                self.follow(role, column)
        return [said for said in found if said]

    def _one(self, ages: list[Age], row: int, narrowest: bool = False) -> Age | None:
        """The band that is meant. A subgroup's may lie within that of its indicator."""
        ages = sorted(set(ages), key=lambda age: (-age.start, age.end))
        if len(ages) < 2:
            return ages[0] if ages else None
        if narrowest and all((age.end or 0) >= (ages[0].end or 0) for age in ages):
            return ages[0]
        if self.spec.ages:
            return self.spec.ages
        bands = listing(age_key(*age.band) for age in reversed(ages))
        raise self.grid.error(
            row, f'the file names the ages {bands}. Set ages to those of the values, or to "all".'
        )

    def _without_other_groups(self, cells: list[Cell], named: set[str]) -> list[Cell]:
        """A survey's table lists ages, and then regions and more, under one general heading."""
        for column in self.columns:
            if is_general(self.grid.header.names[column]) and column in self.used:
                aged = named & set(self.grid.distinct(column))
                others = [
                    text
                    for text in self.grid.distinct(column)
                    if text not in aged and not is_total(text) and not sex_in(text)
                ]
                lost = [c.fields[column] for c in cells if c.text and c.fields[column] in others]
                if aged and lost:
                    self.grid.warnings.append(
                        f"the rows for {listing(lost, most=5)} are left out: in column "
                        f"{self.grid.header.spelled(column)}, they name no ages."
                    )
                if aged:
                    cells = [cell for cell in cells if cell.fields[column] not in others]
        return cells


def _bound(text: str) -> str | None:
    found = _BOUND.search(spaced(text))
    return {"lower": "low", "upper": "high"}[found[1]] if found else None
