"""Settle the measure, year, sex and ages of observations, or refuse to guess them.

Whatever must be assumed is added to the caller's set `assumed`, to be questioned and reported.
"""

import math
import re
from collections.abc import Collection

from agegap_core.errors import InputError
from agegap_core.files.ages import ADULTS, ALL_AGES, Age
from agegap_core.files.cells import Cell
from agegap_core.files.context import Context
from agegap_core.files.dates import Years, years_in
from agegap_core.files.grid import Grid
from agegap_core.files.labels import fold, listing, quoted
from agegap_core.files.measures import MEASURES, OTHER, described, measures_in
from agegap_core.files.measuring import words_for
from agegap_core.files.numerals import is_missing, printed
from agegap_core.files.row_labels import label_column, survey_columns

_OF_ADULTS = ("prevalence", "incidence", "new_partners", "current_partners", "age_gap")


def settled_measure(
    context: Context,
    cells: list[Cell],
    usable: Collection[str],
    assumed: set[str],
) -> str:
    """The measure, which is prevalence only if nothing speaks of another."""
    grid = context.grid
    measure, *others = dict.fromkeys(cell.measure for cell in cells)
    if others:
        known = listing(found for found in (measure, *others) if found and found in MEASURES)
        raise InputError(f"{grid.path} holds several measures. Set measure to {known or 'one'}.")
    words = context.title if "measure" in context.titled else words_for(context, cells[0])
    if measure is None:
        named = measures_in(grid.path.stem)
        if named and "prevalence" not in named:
            raise InputError(
                f"{grid.path} does not say what it measures, and its name speaks of "
                f"{described(named[0])}. Set measure to one of {listing(MEASURES)}."
            )
        assumed.add("measure")
        prose = context.unexplained(words, "prevalence")
        # A phrase that describes the values, and never mentions HIV, describes something else.
        is_other = len(prose) > 2 and not re.search("hiv|vih", fold(words))
        measure = OTHER if is_other else "prevalence"
        if prose:
            grid.doubts.append(
                f"{quoted(words)} was not understood, and is taken for HIV prevalence. "
                "Set measure to what it is."
            )
    if measure == OTHER:
        raise InputError(
            f"{grid.path} holds {quoted(words.strip(' .'))}, which is not clearly HIV prevalence "
            f"or another known measure. Give another file, or set measure if it is one of "
            f"{listing(usable)}."
        )
    if measure not in usable:
        raise InputError(
            f"{grid.path} holds {described(measure)} ({quoted(words.strip(' .'))}), and only "
            f"{' or '.join(map(described, usable))} can be used here. Give another file or column."
        )
    return measure


def settled_years(context: Context, cells: list[Cell]) -> list[Cell]:
    """The values with their years, from the key `year` if the file gives none."""
    cells, year = context.with_years(cells), context.spec.year
    if any(cell.years for cell in cells):
        return cells
    if year is None:
        raise InputError(
            f"{context.grid.path} has no years. Add a column year, name it with "
            'columns = { year = "..." }, or set the key year.'
        )
    titled = years_in(context.title)
    if titled and not any(years.first <= year < years.last + 1 for years in titled):
        context.grid.doubts.append(f"its title names {titled[0].first:g}, but year is {year:g}.")
    return [cell._replace(years=Years(year, year)) for cell in cells]


def with_surveys(grid: Grid, cells: list[Cell]) -> list[Cell]:
    """Tell apart surveys of one date, by a column of their names."""
    columns = survey_columns(grid)
    return [
        c._replace(years=c.years._replace(survey=c.fields[columns[0]]))
        if columns and c.years
        else c
        for c in cells
    ]


def settled_sexes(context: Context, cells: list[Cell], assumed: set[str]) -> list[Cell]:
    """The values of the sexes wanted. Both together are left out where each is given."""
    grid, wanted = context.grid, context.spec.sex
    if not wanted and not any(cell.sex for cell in cells):
        if (column := label_column(grid, "sex")) is not None:
            raise InputError(
                f"{grid.path}: where chooses one code in column {grid.header.spelled(column)}. "
                'Set sex too, to "female", "male" or "both".'
            )
        assumed.add("sex")
    if wanted and "sex" in context.titled and cells[0].sex == "both":
        context.titled.remove("sex")
        cells = [cell._replace(sex=None) for cell in cells]
    cells = [cell._replace(sex=cell.sex or wanted or "both") for cell in cells]
    if wanted:
        present = listing(cell.sex or "" for cell in cells)
        if not (cells := [cell for cell in cells if cell.sex == wanted]):
            raise InputError(f"{grid.path} has no values for the sex {wanted}, only for {present}.")
        return cells
    exact = {(c.years, c.sex, c.age) for c in cells if is_exact(c) and not c.statistic}
    return [
        c
        for c in cells
        if c.sex != "both" or any((c.years, s, c.age) not in exact for s in ("female", "male"))
    ]


def settled_ages(
    context: Context, cells: list[Cell], measure: str, assumed: set[str], usual: Age | None
) -> list[Cell]:
    """The values with their ages: by default the `usual` ones, or those usual for the measure."""
    bare = [cell for cell in cells if not cell.age and is_exact(cell)]
    if not bare:
        return [cell for cell in cells if cell.age]
    words = {cell.row: "Total" if cell.total else context.age_word([cell]) for cell in bare}
    if vague := {row: word for row, word in words.items() if word}:
        row, word = next(iter(vague.items()))
        cells = [cell for cell in cells if cell.age or cell.row not in vague]
        if not any(map(is_exact, cells)):
            problem = f'{quoted(word)} does not say which ages. Set ages, as to "15-49" or "all".'
            raise context.grid.error(row, problem)
        rows = ", ".join(map(str, list(vague)[:10]))
        context.grid.doubts.append(f"{quoted(word)} gives no ages, so rows are left out: {rows}.")
        if len(vague) == len(words):
            return [cell for cell in cells if cell.age]
    assumed.add("age")
    if usual is None and measure not in _OF_ADULTS:
        is_adult = "adult" in fold(context.title + words_for(context, bare[0]))
        usual = Age(ADULTS.start, math.inf) if is_adult else ALL_AGES
    return [cell._replace(age=cell.age or usual or ADULTS) for cell in cells]


def is_exact(cell: Cell) -> bool:
    """Whether a cell holds a value, and not a mere bound on one."""
    value = printed(cell.text)
    return not is_missing(cell.text) and not (value and value.censored)
