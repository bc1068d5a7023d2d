"""A workbook loses nothing, and shows what it holds."""

import io

import openpyxl
import pytest

from agegap.reports import workbook


def opened(sheets):
    return openpyxl.load_workbook(io.BytesIO(workbook.workbook(sheets)))


@pytest.mark.parametrize(("count", "sheets"), [(0, 1), (3, 1), (4, 2), (6, 2), (7, 3)])
def test_a_table_too_long_for_a_sheet_goes_on_in_the_next(count, sheets, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 4)
    rows = [(str(index), index) for index in range(count)]
    book = opened({"long": [("name", "number"), *rows]})
    assert book.sheetnames == ["long", "long (2)", "long (3)"][:sheets]
    parts = [list(sheet.values) for sheet in book]
    assert all(len(part) <= 4 and part[0] == ("name", "number") for part in parts)
    assert [row for part in parts for row in part[1:]] == rows


def test_text_too_long_for_a_cell_says_that_it_was_cut():
    assert opened({"a": [["x" * 40_000]]})["a"]["A1"].value.endswith("too long for a cell]")


def test_no_column_hides_its_text():
    rows = [("a", "b", "c", "d"), ("x" * 40, "预防" * 10, 1e14, "word " * 50), ("line " * 50,)]
    sheet = opened({"a": rows})["a"]
    widths = [sheet.column_dimensions[letter].width for letter in "ABCD"]
    assert widths[0] > 40 and widths[1] > 40 and widths[2] > len(f"{1e14:,.0f}")
    assert sheet["D2"].alignment.wrap_text and sheet.row_dimensions[2].height > 15 * 250 / widths[3]
    assert sheet["A3"].alignment.wrap_text and "B3" in sheet.merged_cells
