"""Several tables as one spreadsheet file."""

import datetime
import io
import math
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from rich.cells import cell_len

from agegap_core.storage import atomically
from comparison.execution.store import Store

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

Rows = Sequence[Sequence[object]]
MOST_ROWS = 1_048_576  # of a sheet
_MOST_CHARACTERS = 32_767  # of a cell
_CUT = " [cut: too long for a cell]"
_WIDEST = 60  # characters; longer text is wrapped
_WRITTEN = (2000, 1, 1, 0, 0, 0)  # a fixed date, so that the same tables give the same bytes


class Heading(tuple[object, ...]):
    """A row that is set in bold, as each sheet's first is."""


def _in_parts(sheets: Mapping[str, Rows]) -> Iterator[tuple[str, Rows]]:
    """A table that is too long for one sheet goes on in "NAME (2)", under the same header."""
    for title, (header, *rows) in sheets.items():
        for part, first in enumerate(range(0, max(len(rows), 1), MOST_ROWS - 1), 1):
            name = title if part == 1 else f"{title} ({part})"
            yield name, [header, *rows[first : first + MOST_ROWS - 1]]


def _fill(sheet: "Worksheet", rows: Rows) -> None:
    """Write the rows, in columns wide enough for them. A row of one text spans the others."""
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Alignment, Font
    from openpyxl.utils import get_column_letter

    widths = [13] * max(map(len, rows))
    texts = []
    for place, row in enumerate(rows, 1):
        for column, value in enumerate(row):
            if isinstance(value, str):
                text = ILLEGAL_CHARACTERS_RE.sub("", value)
                if len(text) > _MOST_CHARACTERS:
                    text = text[: _MOST_CHARACTERS - len(_CUT)] + _CUT
                cell = sheet.cell(place, column + 1, text)
                cell.data_type, length = "s", cell_len(text)
                if place == 1 or isinstance(row, Heading):
                    cell.font = Font(name="Calibri", size=11, bold=True)
                if len(row) > 1:
                    widths[column] = max(widths[column], min(length, _WIDEST) + 3)
                if len(row) == 1 or length > _WIDEST:
                    texts.append((cell, length, len(row) == 1))
            elif not isinstance(value, float):
                sheet.cell(place, column + 1, value)
            elif math.isfinite(value):
                cell = sheet.cell(place, column + 1, value)
                if abs(value) >= 10_000:
                    cell.number_format = "#,##0"
                    widths[column] = max(widths[column], len(f"{value:,.0f}") + 3)
                elif abs(value) >= 1e-3 and round(value, 5) != value:
                    cell.number_format = "0.00" if abs(value) >= 100 else "0.00000"
    for column, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(column)].width = width
    spanned = max(1, int(np.searchsorted(np.cumsum(widths), 2 * _WIDEST)))
    for cell, length, alone in texts:
        for column in range(1, len(rows[cell.row - 1]) + 1):
            sheet.cell(cell.row, column).alignment = Alignment(wrap_text=True, vertical="top")
        if alone:
            sheet.merge_cells(None, cell.row, 1, cell.row, spanned)
        lines = math.ceil(1.1 * length / (sum(widths[:spanned]) if alone else _WIDEST))
        size = sheet.row_dimensions[cell.row]
        size.height = min(max(size.height or 0, 15 * lines), 409)
    if len(rows[0]) > 1:
        sheet.freeze_panes = "A2"


def workbook(sheets: Mapping[str, Rows]) -> bytes:
    """An .xlsx file. Each sheet's first row is its header, and text is never read as a formula."""
    from openpyxl import Workbook
    from openpyxl.writer.excel import ExcelWriter

    book = Workbook()
    book.remove(book.active)
    book.properties.creator = "agegap"
    book.properties.created = book.properties.modified = datetime.datetime(*_WRITTEN)
    for title, rows in _in_parts(sheets):
        _fill(book.create_sheet(title), rows)
    dated, undated = io.BytesIO(), io.BytesIO()
    ExcelWriter(book, zipfile.ZipFile(dated, "w")).save()
    with zipfile.ZipFile(dated) as parts, zipfile.ZipFile(undated, "w") as archive:
        for name in parts.namelist():
            archive.writestr(
                zipfile.ZipInfo(name, _WRITTEN), parts.read(name), zipfile.ZIP_DEFLATED
            )
    return undated.getvalue()


def write(store: Store, name: str, contents: bytes) -> None:
    """Put a workbook among a result's files."""
    with atomically(store.claim(name)) as scratch:
        scratch.write_bytes(contents)
