"""Rows of cells from xlsx and xls workbooks, as the text that a CSV file would hold.

python-calamine reads xlsx. It could read xls too, but only xlrd can tell there that 0.25 is shown
as 25%, which decides what a column headed `Coverage (%)` means.
"""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from agegap_core.errors import InputError
from agegap_core.files.formats import xlsx
from agegap_core.files.formats.delimited import Row
from agegap_core.files.formats.text import MEGABYTE
from agegap_core.files.grammar.labels import fold, listing, quoted, suggestion

MAX_WORKBOOK_BYTES = 500 * MEGABYTE
MAX_UNPACKED_BYTES = 4000 * MEGABYTE
XLSX_MARK = b"PK\x03\x04"
XLS_MARK = b"\xd0\xcf\x11\xe0"

_PROSE_SHEET = re.compile(r"notes?|readme|about|info|sources?|contents|cover|metadata.*")
# The UN puts the past on a sheet of this name, and each projection on another. UNAIDS has its
# estimates by year and again by area, beside sheets on treatment.
_MAIN_SHEET = re.compile(r"estimates|hiv\d*estimatesbyyear")


class Sheet(NamedTuple):
    """One sheet: its name, those of all the workbook's sheets, and its rows."""

    name: str
    names: list[str]
    rows: Iterator[Row]


def open_sheet(path: Path, *, sheet: str | int | None, packed: bool, most: int | None) -> Sheet:
    """Open a sheet of an xlsx (`packed`) or xls file. Formulas give their saved values.

    Args:
        path: The file.
        sheet: A name, or a position from 1.
        packed: Whether the file is a zip archive.
        most: The limit on filled cells, if all of them are to be kept.
    """
    with _explained(path):
        return _open_xlsx(path, sheet, most) if packed else _open_xls(path, sheet)


def cell_text(value: object, *, percent: bool = False) -> str:
    """A cell's value as text."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    text = f"{value * 100:.15g}" if percent else repr(value).removesuffix(".0")
    if text[-4:-3] == ".":
        text += "0"  # So that 1.234 is never taken for grouped thousands.
    return text + "%" if percent else text


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each library has many errors of its own for a damaged file.
        raise InputError(
            f"{path} cannot be read as a workbook ({type(error).__name__}). If it is an archive, "
            "unpack it; otherwise save it again as xlsx or CSV, without a password."
        ) from error


def _choose(path: Path, names: list[str], sheet: str | int | None, *, empty: set[str]) -> str:
    if sheet is not None:
        for name in names:
            if fold(name) == fold(str(sheet)):
                return name
        if isinstance(sheet, int) and 1 <= sheet <= len(names):
            return names[sheet - 1]
        raise InputError(
            f"{path} has no sheet {quoted(str(sheet))}.{suggestion(str(sheet), names)} "
            f"Set sheet to one of {listing(names)}."
        )
    tables = [n for n in names if n not in empty and not _PROSE_SHEET.fullmatch(fold(n))]
    tables = [name for name in tables if _MAIN_SHEET.fullmatch(fold(name))] or tables or names[:1]
    if len(tables) > 1:
        raise InputError(f"{path} has several sheets. Set sheet to one of {listing(tables)}.")
    return tables[0]


def _open_xlsx(path: Path, sheet: str | int | None, most: int | None) -> Sheet:
    from python_calamine import CalamineWorkbook

    with zipfile.ZipFile(path) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{path} unpacks to {size / MEGABYTE:,.0f} MB, and the limit is "
                f"{MAX_UNPACKED_BYTES / MEGABYTE:,.0f} MB. Save the sheet that you need as CSV."
            )
        package = xlsx.Package(archive)
        members = package.sheets
        empty = {name for name, member in members.items() if xlsx.is_empty(archive, member)}
        name = _choose(path, list(members), sheet, empty=empty)
        limit = most or xlsx.MAX_SHEET_CELLS
        found = xlsx.survey(archive, package, members[name], most=limit)
        columns = found.packed_columns() if found.is_scattered else {}
        area = len(found.rows) * max(columns.values(), default=0)
        if found.filled > limit or area > xlsx.MAX_SHEET_CELLS:
            remedy = "Set country, or save" if most else "Save"
            raise InputError(
                f"{path}: the sheet {quoted(name)} has more than the limit of {limit:,} cells. "
                f"{remedy} the rows that you need as CSV."
            )
        as_saved = package.is_usual and not columns
        with (
            path.open("rb")
            if as_saved
            else xlsx.packed(archive, package, members[name], found) as stream
        ):
            page = CalamineWorkbook.from_filelike(stream).get_sheet_by_name(name)

    def rows() -> Iterator[Row]:
        margin = [""] * (page.start[1] if page.start else 0)
        for place, values in enumerate(page.iter_rows() if page.start else ()):
            number = found.rows[place] if columns else place + 1
            cells = margin + [cell_text(value) for value in values]
            for column, shown in found.formats.get(number, {}).items():
                index = columns.get(column, 0) - 1 if columns else column - 1
                if len(margin) <= index < len(cells):
                    value = values[index - len(margin)]
                    cells[index] = cell_text(value, percent=True) if shown == "%" else shown
            yield number, cells

    return Sheet(name, list(members), rows())


def _open_xls(path: Path, sheet: str | int | None) -> Sheet:
    import xlrd

    book = xlrd.open_workbook(path, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    empty = {page.name for page in book.sheets() if not page.nrows}
    page = book.sheet_by_name(_choose(path, book.sheet_names(), sheet, empty=empty))

    def text(cell: xlrd.sheet.Cell) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        percent = shown is not None and xlsx.is_percent_format(shown.format_str or "")
        return cell_text(cell.value, percent=percent)

    rows = [(number, list(map(text, row))) for number, row in enumerate(page.get_rows(), start=1)]
    return Sheet(page.name, book.sheet_names(), iter(rows))
