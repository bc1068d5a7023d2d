"""A file as a cleaned data frame, for tables of records."""

from pathlib import Path
from typing import TYPE_CHECKING

from agegap_core.files.formats.grid import TextGrid
from agegap_core.files.formats.reader import read_grid
from agegap_core.files.grammar.numerals import is_missing, is_number

if TYPE_CHECKING:
    import pandas as pd


def read_frame(
    path: Path | str, *, sheet: str | int | None = None, decimal: str | None = None
) -> "pd.DataFrame":
    """Read any supported file as it stands, without titles, notes and empty rows.

    Args:
        path: A CSV, TSV, spaced text, xlsx, xls or Stata file.
        sheet: The name of a sheet, or its position from 1.
        decimal: `"."` or `","`, for a file that does not show which it uses.

    Returns:
        A frame indexed by the file's row numbers. Numbers are floats (`12%` is 0.12), missing
        values are NaN, and any other cell keeps its text, so that the caller can name it.
    """
    return frame_of(read_grid(Path(path), sheet=sheet, decimal=decimal))


def frame_of(grid: TextGrid) -> "pd.DataFrame":
    """The same, for a file that has been read."""
    import pandas as pd

    grouped = len(set(grid.header.groups) - {""}) > 1
    columns: dict[str, list[float | str]] = {}
    for index, name in enumerate(grid.header.names):
        if not name and not any(cells[index] for _, cells in grid.rows):
            continue
        name = " ".join((grid.label(index) if grouped else name).split()) or f"column {index + 1}"
        if name in columns:
            raise grid.error(grid.header.row, "this name is used twice. Rename one.", column=index)
        known: dict[str, float | str] = {}
        for row, cells in grid.rows:
            if cells[index] not in known:
                known[cells[index]] = _value(grid, cells[index], row, index)
        columns[name] = [known[cells[index]] for _, cells in grid.rows]
    return pd.DataFrame(columns, index=pd.Index([row for row, _ in grid.rows], name="row"))


def _value(grid: TextGrid, text: str, row: int, column: int) -> float | str:
    if not is_number(text) and not is_missing(text):
        return text
    value = grid.number(text, row=row, column=column)
    if value is None:
        return float("nan")
    return value / 100 if text.endswith("%") else value
