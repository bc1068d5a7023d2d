"""Tell a table's header from the titles above it and the notes below it."""

from dataclasses import dataclass
from pathlib import Path
from statistics import median_high

from agegap_core.errors import InputError
from agegap_core.files.formats.delimited import Row
from agegap_core.files.grammar.ages import parse_age
from agegap_core.files.grammar.dates import is_date, parse_years
from agegap_core.files.grammar.labels import (
    fold,
    listing,
    parse_sex,
    quoted,
    sexes_within,
    suggestion,
    words,
)
from agegap_core.files.grammar.numerals import is_missing, printed
from agegap_core.files.grammar.roles import role


@dataclass(frozen=True)
class Header:
    """The names of the columns.

    Attributes:
        row: The number of the header's last row.
        names: One for each column.
        groups: What an upper header row says over each column, or nothing.
        units: What a row of units says under each column, or nothing.
        titles: The lines above the header.
        roles: What each column says about its rows, such as `age`, if that is known.
    """

    row: int
    names: list[str]
    groups: list[str]
    units: list[str]
    titles: list[str]
    roles: list[str | None]

    @property
    def title(self) -> str:
        """All the text above the header."""
        return " ".join(self.titles)

    def columns(self, wanted: str) -> list[int]:
        """The columns that have a role."""
        return [index for index, found in enumerate(self.roles) if found == wanted]

    def label(self, column: int) -> str:
        """The name of a column, after whatever stands over it."""
        return f"{self.groups[column]} {self.names[column]}".strip()

    def widened(self, width: int) -> "Header":
        """The header with unnamed columns added, up to this many."""
        more = [""] * (width - len(self.names))
        roles = self.roles + [None] * len(more)
        return Header(
            self.row, self.names + more, self.groups + more, self.units + more, self.titles, roles
        )

    def find(self, name: str, path: Path) -> int:
        """The one column of this name, or at this position from 1.

        Letter case counts only between such names as `lx` and `Lx`.
        """
        full = [self.label(index) for index in range(len(self.names))]
        found = [index for index, other in enumerate(self.names) if other == name] or [
            index
            for index, other in enumerate(self.names)
            if fold(name) and fold(name) in (fold(other), fold(full[index]))
        ]
        if not found and name.isdecimal() and 1 <= int(name) <= len(full):
            return int(name) - 1
        if len(found) == 1:
            return found[0]
        if found:
            places = ", ".join(str(index + 1) for index in found)
            problem = f"several columns named {quoted(name)}. Give a position instead: {places}."
        else:
            problem = f"no column named {quoted(name)}.{suggestion(name, full)}"
            problem += f" Use one of {listing(full)}, or a position from 1."
        raise InputError(f"{path}, row {self.row}: {problem}")

    def spelled(self, column: int) -> str:
        """How a key names this column: by its name in quotes, or else by its position."""
        name = self.names[column]
        once = self.names.count(name) == 1 and quoted(name) == f'"{name}"'
        return f'"{name}"' if name and once and not {'"', "\\"} & set(name) else str(column + 1)


def find_header(path: Path, sample: list[Row]) -> Header:
    """Find the header among the first rows that are not empty."""
    if not sample:
        raise InputError(f"{path} is empty. It needs a row of column names and rows of values.")
    rows = [cells for _, cells in sample]
    position = _position(rows)
    if position is None:  # Remarks beside the numbers may have made the table seem wider.
        position = _position([_without_remarks(cells) for cells in rows])
    if position is None:
        raise InputError(
            f"{path}, row {sample[0][0]}: no row of column names followed by numbers was found. "
            "Put names such as year, sex, age and value above the numbers."
        )
    number, names = sample[position]
    upper: list[str] = []
    above = [cells for _, cells in sample[:position]]
    below = sample[position + 1][1] if position + 1 < len(sample) else []
    units: list[str] = []
    if _is_second_row(below, names):
        number, upper, names = sample[position + 1][0], names, below
    elif position + 2 < len(sample) and _is_units_row(below, names, sample[position + 2][1]):
        number, units = sample[position + 1][0], below
    if not upper and above and _is_upper_row(above[-1], names):
        upper = above.pop()
    tiers = [upper] if upper else []
    while tiers and above and not above[-1][0] and sum(map(bool, above[-1])) > 1:
        tiers.insert(0, above.pop())
    width = max(map(len, [names, *tiers]))
    names, groups = _stacked([row + [""] * (width - len(row)) for row in [*tiers, names]])
    titles = [" ".join(filter(None, cells)) for cells in above]
    roles = [role(name) for name in names]
    return Header(number, names, groups, (units + [""] * width)[:width], titles, roles)


def _stacked(rows: list[list[str]]) -> tuple[list[str], list[str]]:
    """Each column's name, from the lowest of several header rows, and what stands over it."""
    names, groups = [], []
    current = [""] * (len(rows) - 1)
    for *overs, name in zip(*rows, strict=True):
        for tier, over in enumerate(overs):
            if over:  # A merged cell holds its text in its first column only.
                current[tier:] = [over] + [""] * (len(overs) - tier - 1)
        if not name:
            name, current = " ".join(filter(None, overs)), [""] * len(overs)
        names.append(name)
        groups.append(" ".join(filter(None, current)))
    return names, groups


def split_notes(rows: list[Row]) -> tuple[list[Row], str]:
    """Separate the rows of a table from the lines of prose that follow it."""
    end = len(rows)
    while end and not has_data(rows[end - 1][1]):
        end -= 1
    # Text directly under the numbers, in several cells, is a row whose values are missing.
    while 0 < end < len(rows) and rows[end][0] == rows[end - 1][0] + 1 and extent(rows[end][1]) > 1:
        end += 1
    end = end or len(rows)
    return rows[:end], " ".join(cell for _, cells in rows[end:] for cell in cells if cell)


def extent(cells: list[str]) -> int:
    """The number of cells, up to the last that is filled."""
    return next((index for index in range(len(cells), 0, -1) if cells[index - 1]), 0)


def has_data(cells: list[str]) -> bool:
    """Whether any cell is a number, an age band or a period, and the row is no footnote."""
    if cells and cells[0].lower().startswith(("source", "note", "fonte", "fuente", "nota:")):
        return False
    return any(_is_value(cell) or parse_age(cell) or parse_years(cell) for cell in cells)


def _is_value(cell: str) -> bool:
    value = printed(cell)
    # A whole number in brackets is more often a column's number, or the unit (000).
    return value is not None and not (value.bracketed and value.number.isdecimal())


def _without_remarks(cells: list[str]) -> list[str]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if has_data([cell])), default=None)]


def _position(rows: list[list[str]]) -> int | None:
    usual = median_high([extent(row) for row in rows if has_data(row)] or [2])
    named: tuple[int, int] | None = None  # How many known names, and where.
    wordy = fallback = None
    seen_data = False
    for position, cells in enumerate(rows):
        if extent(cells) < max(min(2, usual), 0.6 * usual):
            continue
        known = sum(_is_known_name(cell) for cell in cells)
        # A row of data may hold such words as Country and Year too.
        is_below = (
            named
            and not has_data(rows[named[1]])
            and extent(rows[named[1]]) >= max(4, extent(cells))
        )
        if known and not (named and has_data(cells) and (known < named[0] or is_below)):
            if named is None or known >= named[0] or len(rows[named[1]]) > 2 * usual:
                named = (known, position)
        elif not has_data(cells):
            wordy = position
        elif named:
            break
        elif not seen_data:
            seen_data = True
            is_axis = _is_axis(cells) and (wordy is None or not rows[wordy][0] or not cells[0])
            fallback = position if is_axis else wordy
    return named[1] if named else fallback


def _is_known_name(cell: str) -> bool:
    if len(cell) >= 60:
        return False
    is_corner = len(words(cell)) <= 4 and len(sexes_within(cell)) == 2  # As in `woman/man`.
    return role(cell) is not None or "age" in words(cell)[:2][-1:] or is_corner


def _is_axis(cells: list[str]) -> bool:
    """Whether the row is a corner cell and then years or ages, as over a wide table."""
    rest = [cell for cell in cells[1:] if cell]
    labelled = all(parse_years(cell) or parse_age(cell) or is_date(cell) for cell in rest)
    return len(rest) > 1 and labelled and not has_data(cells[:1])


def _is_second_row(cells: list[str], first: list[str]) -> bool:
    """Whether `cells` divide the merged cells of `first`, as `Women` over `Percent, Number`."""
    if extent(cells) < 3 or cells[0] or not first[0]:
        return False
    merged = any(cell and not over for cell, over in zip(cells, [*first, ""], strict=False))
    return merged and (not has_data(cells) or _is_axis(cells))


def _is_upper_row(cells: list[str], names: list[str]) -> bool:
    """Whether `cells` are merged over the names, and are no title."""
    if extent(cells) > len(names):
        return False
    groups = [cell for cell in cells[1:] if cell]
    is_split = len(groups) > 1 and len(groups) + 1 < extent(names)
    labelled = all(parse_sex(cell) or parse_years(cell) or parse_age(cell) for cell in groups)
    if role(cells[0]) and not names[0] and len(groups) == 1 and not has_data(groups):
        return True  # `Age group` stands over the first column, and one heading over the rest.
    return not cells[0] or (is_split and (labelled or _is_second_row(names, cells)))


def _is_units_row(cells: list[str], names: list[str], following: list[str]) -> bool:
    """Whether `cells` are words over numbers, as `(%)` is, and label no row of their own."""
    if not all(is_missing(cell) or not has_data([cell]) for cell in cells):
        return False
    filled = [
        (cell, name, value)
        for cell, name, value in zip(cells, names, following, strict=False)
        if not is_missing(cell)
    ]
    over_numbers = all(has_data([value]) or cell[0] in "([" for cell, _, value in filled)
    return over_numbers and (not filled or any(role(name) is None for _, name, _ in filled))
