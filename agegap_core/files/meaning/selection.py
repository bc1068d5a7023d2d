"""Read the rows that a spec asks for, and find what each column says about them."""

import re
from dataclasses import replace

from agegap_core.errors import InputError
from agegap_core.files.formats.countries import naming_column
from agegap_core.files.formats.grid import TextGrid
from agegap_core.files.formats.reader import read_grid
from agegap_core.files.grammar.ages import is_no_band, is_total, is_usual_band, parse_age
from agegap_core.files.grammar.dates import parse_years
from agegap_core.files.grammar.labels import (
    fold,
    listing,
    parse_sex,
    quoted,
    sex_letters,
    suggestion,
)
from agegap_core.files.grammar.measures import measures_in
from agegap_core.files.grammar.numerals import is_number, printed, readings
from agegap_core.files.grammar.roles import hints
from agegap_core.files.meaning import layouts
from agegap_core.files.meaning.headings import PLAIN_VALUE, Column, describe, describe_columns
from agegap_core.files.meaning.spec import Spec

# Survey exports keep bands under a general name, and a saved index has no name at all.
_GENERAL = re.compile(r"|(background)?c(h)?aracteristi(c|que|ca)s?(label)?|band|(sub)?group[eo]?")
_AMOUNT = re.compile(rf"{PLAIN_VALUE}|pop.*|people|persons|count|total|births|size")


def select_rows(spec: Spec, *, by_content: bool = True) -> TextGrid:
    """Read the file, and keep the rows that `country` and `where` choose.

    Args:
        spec: The file and its keys.
        by_content: Recognise columns of sexes, ages and years by their cells, whatever their names.
    """
    grid = read_grid(
        spec.file, sheet=spec.sheet, country=spec.country, decimal=spec.decimal, roles=spec.roles
    )
    for name, wanted in spec.where.items():
        grid = _where(grid, name, wanted)
    grid = _one_country(grid, spec)
    # A column of numbers may be headed `measure`, but it names no indicator.
    numeric = [
        column
        for column in grid.columns("indicator") + grid.columns("unit")
        if grid.header.roles[column] not in spec.columns
        and all(map(is_number, grid.distinct(column)))
    ]
    grid = layouts.adapted(grid.with_roles(dict.fromkeys(numeric)))
    return _with_recognised(grid, spec) if by_content else grid


def is_general(name: str) -> bool:
    """Whether a heading such as `Characteristic` stands over groups of any kind."""
    return _GENERAL.fullmatch(fold(name)) is not None


def same_cell(text: str, wanted: str) -> bool:
    """Whether a cell is the value of a key: 2 is `2.0`, and letter case does not count."""
    if is_number(text) and is_number(wanted):
        return next(iter(readings(wanted).values())) in readings(text).values()
    return fold(text) == fold(wanted)


def _where(grid: TextGrid, name: str, wanted: list[str]) -> TextGrid:
    column = grid.find(name)
    present = dict.fromkeys(cells[column] for _, cells in grid.rows)
    for value in wanted:
        if not any(same_cell(text, value) for text in present):
            raise InputError(
                f"{grid.path}: no row has {quoted(value)} in column {quoted(name)}."
                f"{suggestion(value, present)} In where, use one of {listing(present)}."
            )
    kept = {text for text in present if any(same_cell(text, value) for value in wanted)}
    return replace(
        grid,
        rows=[row for row in grid.rows if row[1][column] in kept],
        chosen=(*grid.chosen, f"{name} = {listing(wanted, most=3)}"),
    )


def _one_country(grid: TextGrid, spec: Spec) -> TextGrid:
    if not grid.columns("country"):
        return grid
    countries = {fold(text): text for text in grid.distinct(naming_column(grid.header))}
    if spec.country is None and len(countries) > 1:
        raise InputError(
            f"{grid.path} has several countries. "
            f"Set country to one of {listing(countries.values())}."
        )
    return replace(grid, chosen=(*list(countries.values())[:1], *grid.chosen))


def _with_recognised(grid: TextGrid, spec: Spec) -> TextGrid:
    columns = describe_columns(grid)
    unnamed = [i for i, name in enumerate(grid.header.names) if not name and grid.distinct(i)]
    columns += [describe(grid, index, {}) for index in unnamed]
    values = {fold(name) for name in spec.column}
    for column in sorted(columns, key=lambda column: column.index):
        name = grid.header.names[column.index]
        if column.statistic or grid.header.roles[column.index] or any(column.place):
            continue
        if values & {fold(name), str(column.index + 1)} or not (
            texts := grid.distinct(column.index)
        ):
            continue
        found = None
        if not grid.columns("sex") and _are_sexes(texts):
            found = "sex"
        elif not grid.columns("age") and _are_ages(grid, column, texts, columns):
            found = "age"
        elif not grid.columns("year") and _are_years(grid, column, texts, columns):
            found = "year"
        if found:
            grid = grid.with_roles({column.index: found})
        if found in ("age", "year") and found not in hints(name) and not is_general(name):
            spelled = grid.header.spelled(column.index)
            grid.warnings.append(
                f"column {spelled} looks like {found}s, and is read so. Confirm that with "
                f"columns = {{ {found} = {spelled} }}, or set ignore = [{spelled}]."
            )
    return grid


def _are_sexes(texts: list[str]) -> bool:
    letters = sex_letters(texts)
    sexes = {letters.get(fold(text)) or parse_sex(text) for text in texts}
    # One letter alone may be a flag of any kind.
    is_clear = {"female", "male"} <= sexes or min(map(len, texts)) > 1
    return None not in sexes and sexes != {"both"} and is_clear


def _are_ages(grid: TextGrid, column: Column, texts: list[str], columns: list[Column]) -> bool:
    parts = [text for text in texts if not is_total(text) and not is_no_band(text)]
    ages = [parse_age(text) for text in parts]
    bands = [age for age in ages if age and age.end]
    # Among many bands, another label with a figure is a mistyped one, to be refused by its row.
    others = [text for text, age in zip(parts, ages, strict=True) if not age]
    are_bands = len(bands) > 2 * len(others) and all(re.search(r"\d", text) for text in others)
    if not are_bands or all(map(printed, parts)) or sum(bool(c.age) for c in columns) > 1:
        return False
    name = grid.header.names[column.index]
    if is_general(name) or "age" in hints(name):
        return True
    if not any(map(is_usual_band, bands)):
        return False
    if any(_surrounds(grid, column.index, other.index) for other in columns if other != column):
        spelled = grid.header.spelled(column.index)
        raise grid.error(
            grid.header.row,
            f"column {spelled} may hold ages or intervals. Say which, with columns = "
            f"{{ age = {spelled} }} or columns = {{ interval = {spelled} }}.",
        )
    return True


def _surrounds(grid: TextGrid, ranges: int, values: int) -> bool:
    """Whether each row's range holds that row's value, as an interval would."""
    for _, cells in grid.rows:
        band, found = parse_age(cells[ranges]), readings(cells[values])
        if not (
            band and band.end and any(band.start <= v < band.end < 999 for v in found.values())
        ):
            return False
    return True


def _are_years(grid: TextGrid, column: Column, texts: list[str], columns: list[Column]) -> bool:
    years = [parse_years(text) for text in texts]
    if any(c.years for c in columns) or not all(y and 1900 <= y.first <= 2100 for y in years):
        return False
    if _AMOUNT.fullmatch(column.subject) or measures_in(grid.label(column.index)):
        return False
    # A number that changes from one age or sex to the next, as a sample's size does, is no year.
    groups = grid.columns("age") + grid.columns("sex")
    is_crossed = len({tuple(cells[i] for i in groups) for _, cells in grid.rows}) < len(grid.rows)
    if len(texts) > 1 and not is_crossed and "year" not in hints(grid.label(column.index)):
        return False
    others = (c.index for c in columns if c != column and grid.header.names[c.index])
    return any(printed(cells[index]) for index in others for _, cells in grid.rows)
