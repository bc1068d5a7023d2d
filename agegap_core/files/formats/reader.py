"""The one reader: from a file of any supported kind to a grid, within the stated limits."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path

from agegap_core.errors import InputError
from agegap_core.files.formats import countries, delimited, stata, workbook
from agegap_core.files.formats.delimited import SAMPLE_ROWS, SPACES, Row
from agegap_core.files.formats.grid import TextGrid
from agegap_core.files.formats.header import Header, extent, find_header
from agegap_core.files.formats.text import (
    LARGE_BYTES,
    MEGABYTE,
    MIXED,
    encoding_of,
    first_bytes,
    stamp,
)
from agegap_core.files.grammar import numerals
from agegap_core.files.grammar.labels import quoted
from agegap_core.files.grammar.roles import IGNORED, role

MAX_TABLE_BYTES = 2000 * MEGABYTE

_REMARK = re.compile(r"#(?!##+$|[A-Z/0]+[!?]$|N/[AD]$)")  # `#REF!` is a spoilt cell.
_UNREAD = {
    b"\x1f\x8b": "is compressed with gzip. Unpack it first.",
    b"$FL2": "is an SPSS file. Save it as a Stata file or as CSV.",
    b"%PDF": "is a PDF file. Copy its table into a spreadsheet.",
    b"PAR1": "is a Parquet file. Save it as CSV.",
}


@dataclass(frozen=True)
class _Request:
    path: Path
    sheet: str | int | None
    country: str | None
    roles: tuple[tuple[str, str], ...]
    keep: Callable[[str], bool] | None
    state: tuple[int, int, int]


def read_grid(
    path: Path,
    *,
    sheet: str | int | None = None,
    country: str | None = None,
    decimal: str | None = None,
    roles: Iterable[tuple[str, str]] = (),
    keep: Callable[[str], bool] | None = None,
) -> TextGrid:
    """Read a file.

    Args:
        path: The file.
        sheet: A workbook's sheet, by name or by position from 1.
        country: Keep only its rows, if any column names countries.
        decimal: The decimal mark, in place of the one that the file shows.
        roles: Pairs of a role and the name of the column that has it, whatever its name says.
        keep: Which variables of a Stata file are needed, by name.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal is {decimal!r}. Use "." or ",".')
    first_bytes(path, limit=MAX_TABLE_BYTES)
    request = _Request(path, sheet, country, tuple(roles), keep, stamp(path))
    # A large file is often asked for twice, once for each sex. A workbook is packed tenfold.
    size = request.state[0] * (10 if path.suffix.lower() == ".xlsx" else 1)
    grid = (_read_cached if size > LARGE_BYTES else _read)(request)
    return replace(grid, decimal=decimal or grid.decimal, warnings=list(grid.warnings))


def _read(request: _Request) -> TextGrid:
    path, country = request.path, request.country
    start = first_bytes(path, limit=MAX_TABLE_BYTES)
    delimiter, encoding = None, ""
    unread: tuple[str, ...] = ()
    if start[:4] in (workbook.XLSX_MARK, workbook.XLS_MARK):
        first_bytes(path, limit=workbook.MAX_WORKBOOK_BYTES)
        most = None if country else countries.MAX_CELLS
        packed = start[:4] == workbook.XLSX_MARK
        sheet = workbook.open_sheet(path, sheet=request.sheet, packed=packed, most=most)
    elif problem := next((why for mark, why in _UNREAD.items() if start.startswith(mark)), None):
        raise InputError(f"{path} {problem}")
    elif request.sheet is not None:
        raise InputError(f"{path} is no workbook, and has no sheets. Remove the key sheet.")
    elif stata.is_stata(start):
        names = stata.variables(path)
        kept = list(filter(request.keep, names)) or names
        unread = tuple(name for name in names if name not in kept)
        sheet = workbook.Sheet("", [], stata.stata_rows(path, kept, of=len(names)))
    else:
        delimiter, encoding = delimited.find_delimiter(path), encoding_of(path)
        sheet = workbook.Sheet("", [], delimited.text_rows(path, delimiter=delimiter))
    filled = (row for row in sheet.rows if any(row[1]))
    sample = list(islice(filled, SAMPLE_ROWS))
    header = _header(request, sample, trim=delimiter is None)
    header = countries.with_unnamed(header, list(_body(header, sample)))

    source: Iterable[Row] = chain(sample, filled)
    if delimiter and request.state[0] > LARGE_BYTES:
        source = countries.skimmed(path, header, delimiter, country) or source
    header, rows, notes, warnings = countries.collect(path, header, _body(header, source), country)
    if not rows:
        whose = f" for {quoted(country)}" if country else ""
        raise InputError(f"{path} has no rows{whose} under its header, row {header.row}. Add some.")
    if delimiter is None:  # Nothing can have shifted a sheet's cells, so a remark may stand aside.
        header = header.widened(max(extent(cells) for _, cells in rows))
        countries.refuse_too_many(path, len(rows) * len(header.names))
    if encoding == MIXED:
        warnings.append(f"its rows are in two encodings, {MIXED}. Each was read in its own.")
    rows = [_fitted(path, header, row, spaced=delimiter == SPACES) for row in rows]
    grid = TextGrid(
        path, header, rows, notes, _decimal_mark(rows, delimiter), unread=unread, warnings=warnings
    )
    return replace(grid, sheet=sheet.name, sheets=tuple(sheet.names), encoding=encoding)


_read_cached = lru_cache(maxsize=2)(_read)


def _header(request: _Request, sample: list[Row], *, trim: bool) -> Header:
    if sample and sample[0][0] == 0:  # Stata's names are known, and need no search.
        names = sample[0][1]
        header = Header(0, names, [""] * len(names), [""] * len(names), [], list(map(role, names)))
    else:
        rows = [(n, cells[: extent(cells)] if trim else cells) for n, cells in sample]
        header = find_header(
            request.path, [(n, [" ".join(c)] if _is_comment(c) else c) for n, c in rows]
        )
    by_hand = {header.find(name, request.path): given for given, name in request.roles}
    roles = [
        by_hand.get(index, IGNORED if found in by_hand.values() else found)
        for index, found in enumerate(header.roles)
    ]
    return replace(header, roles=roles)


def _is_comment(cells: list[str]) -> bool:
    """A remark, or the row of `#tags` that humanitarian data portals put under the header."""
    return bool(_REMARK.match(cells[0])) and (len(cells[0]) > 1 or not any(map(role, cells[1:])))


def _body(header: Header, rows: Iterable[Row]) -> Iterator[Row]:
    for number, cells in rows:
        if number > header.row and not _is_comment(cells) and cells != header.names:
            yield number, cells


def _decimal_mark(rows: list[Row], delimiter: str | None) -> str | None:
    # Semicolons come from places where 1.234 is more than a thousand, so no mark is assumed.
    cells = {cell for _, row in rows for cell in row if "," in cell or "." in cell}
    usual = None if delimiter == ";" or any("," in c and c[:1].isdigit() for c in cells) else "."
    return numerals.decimal_mark(cells, default=usual)


def _fitted(path: Path, header: Header, row: Row, *, spaced: bool) -> Row:
    number, cells = row
    width = len(header.names)
    if len(cells) == width:
        return row
    # In spaced text a short row is as bad as a long one: nothing shows which cell is absent.
    if extent(cells) > width or (spaced and len(cells) < width):
        raise InputError(
            f"{path}, row {number}: {extent(cells)} cells under {width} column names (row "
            f"{header.row}). Give each column a name and a value, and put quotes around any cell "
            "that holds the separator."
        )
    return number, cells[:width] + [""] * (width - len(cells))
