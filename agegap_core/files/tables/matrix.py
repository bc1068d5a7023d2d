"""Age mixing: a value for each band of women and each band of men, from a long or wide file."""

import re
from dataclasses import replace

from agegap_core.errors import InputError
from agegap_core.files.formats.grid import TextGrid
from agegap_core.files.grammar.ages import Age, age_key, is_total, parse_age, read_together
from agegap_core.files.grammar.labels import parse_sex, sexes_within, words
from agegap_core.files.grammar.roles import role
from agegap_core.files.meaning import report
from agegap_core.files.meaning.bands import resolve_bands
from agegap_core.files.meaning.cells import Cell, choose_years, grouped, melt, refuse_duplicates
from agegap_core.files.meaning.columns import value_columns
from agegap_core.files.meaning.headings import describe_columns
from agegap_core.files.meaning.row_labels import read_age
from agegap_core.files.meaning.selection import select_rows
from agegap_core.files.meaning.spec import Spec
from agegap_core.files.meaning.units import FACTORS, find_unit, scaled
from agegap_core.files.meaning.unused import names_to_report, unused_columns

Entry = tuple[Age, Age, Cell]
"""The woman's ages, the man's, and their value."""


def read_matrix(spec: Spec) -> dict[str, dict[str, float]]:
    """The value for each woman's band and man's band. Pairs that a long file omits are zero."""
    grid = _parents_as_sexes(select_rows(spec, by_content=False))
    sides, entries = (
        _wide(grid, spec) if any(c.age for c in describe_columns(grid)) else _long(grid, spec)
    )
    if len({cell.years for _, _, cell in entries}) > 1:
        raise InputError(f"{grid.path} has a matrix for several years. Set year to one of them.")
    cells = [cell for _, _, cell in entries]
    unit = find_unit(grid, spec, cells, quantity="number")
    women = resolve_bands(grid, {w: c.row for w, _, c in entries}, uneven=spec.uneven_ages)
    men = resolve_bands(grid, {m: c.row for _, m, c in entries}, uneven=spec.uneven_ages)
    matrix = {age_key(*w): {age_key(*m): 0.0 for m in men.values()} for w in women.values()}
    for woman, man, cell in entries:
        value = grid.number(cell.text, row=cell.row, column=cell.column)
        if value is None or value < 0:
            problem = "the value is missing or negative. Write 0 where there are no couples."
            raise grid.error(cell.row, problem, column=cell.column)
        matrix[age_key(*women[woman])][age_key(*men[man])] = scaled(value, FACTORS["number"][unit])
    taken = (
        "a matrix" if unit == "number" else f"a matrix in {unit}",
        f"women of {report.ages_taken(women.values())}",
        f"men of {report.ages_taken(men.values())}",
        report.years_taken(cell.years for cell in cells),
    )
    unused = unused_columns(grid, spec, {*sides, *(cell.column for cell in cells)})
    report.announce(grid, taken, unused=names_to_report(grid, unused))
    return matrix


def _entries(grid: TextGrid, spec: Spec, side: int, cells: list[Cell]) -> list[Entry]:
    """Pair the age in column `side` with each cell's own age."""
    cells = [
        c for c in choose_years(grid, spec, cells) if not (c.total or is_total(c.fields[side]))
    ]
    entries = []
    groups = grouped(cells, lambda c: read_age(grid, c.row, c.fields[side]))
    bands = read_together(groups, grid.warnings)
    for age, group in groups.items():
        refuse_duplicates(grid, group)
        entries += [(bands.get(age, age), cell.age, cell) for cell in group if cell.age]
    if not entries:
        raise InputError(f"{grid.path} has only totals. Give a value for each pair of age bands.")
    return entries


def _renamed(grid: TextGrid, names: dict[int, str]) -> TextGrid:
    renamed = [names.get(index, name) for index, name in enumerate(grid.header.names)]
    changed = {i: role(name) for i, name in names.items() if name != grid.header.names[i]}
    return replace(grid, header=replace(grid.header, names=renamed)).with_roles(changed)


def _parents_as_sexes(grid: TextGrid) -> TextGrid:
    """Tables of births say mother and father. Elsewhere those words do not name a sex."""
    names = (re.sub(r"(?i)mother('?s)?", "female", name) for name in grid.header.names)
    return _renamed(grid, {i: re.sub(r"(?i)father('?s)?", "male", n) for i, n in enumerate(names)})


def _wide(grid: TextGrid, spec: Spec) -> tuple[list[int], list[Entry]]:
    columns = [column for column in describe_columns(grid) if column.age]
    values = {column.index for column in columns}
    others = [i for i, found in enumerate(grid.header.roles) if found in (None, "age")]
    others = [i for i in others if i not in values and not is_total(grid.header.names[i])]
    if not others:
        raise grid.error(grid.header.row, "no column gives the ages of the rows. Add one.")
    # A column of row numbers reads as ages too, so names and bands count for more.
    side = max(
        others,
        key=lambda i: (
            bool(sexes_within(grid.header.names[i]) or grid.header.roles[i]),
            sum(1 + bool(age.end) for _, f in grid.rows if (age := parse_age(f[i]))),
        ),
    )
    across = {column.sex for column in columns}
    stated = sexes_within(grid.header.names[side])[:1]
    if not stated and across in ({"female"}, {"male"}):
        stated = ["male" if across == {"female"} else "female"]
    if spec.rows and stated and stated != [spec.rows]:
        problem = f"the header says that the rows are {stated[0]}. Remove the key rows."
        raise grid.error(grid.header.row, problem)
    if not spec.rows and not stated:
        raise grid.error(
            grid.header.row,
            'the file does not say whose ages are the rows. Set rows = "female" or rows = "male".',
        )
    cells = melt(_renamed(grid, {side: "partner"}), spec, columns)
    entries = _entries(grid, spec, side, cells)
    if (spec.rows or stated[0]) == "female":
        return [side], entries
    return [side], [(woman, man, cell) for man, woman, cell in entries]


def _long(grid: TextGrid, spec: Spec) -> tuple[list[int], list[Entry]]:
    sides: dict[str | None, int] = {}
    for index, name in enumerate(grid.header.names):
        rest = [
            w for w in words(name) if w not in ("age", "ages", "group", "band", "of", "partner")
        ]
        if len(rest) == 1:
            sides.setdefault(parse_sex(rest[0]), index)
    if "female" not in sides or "male" not in sides or spec.rows:
        raise grid.error(
            grid.header.row,
            "a matrix needs either the columns female_age, male_age and a value (without the key "
            "rows), or age bands along the header and down the first column.",
        )
    plain = _renamed(grid, {sides["female"]: "index", sides["male"]: "age"})
    columns = value_columns(plain, spec, usual="couples|partnerships|count|weight|share")
    return [sides["female"], sides["male"]], _entries(
        grid, spec, sides["female"], melt(plain, spec, columns)
    )
