"""Workbooks, Stata files and large files."""

import re
import zipfile

import openpyxl
import pandas as pd
import pytest

from agegap_core.errors import InputError
from agegap_core.files import read_frame, read_table
from agegap_core.files.formats import countries, delimited, reader, xlsx

DEATHS = [["Age", "Deaths per 1000"], ["0-14", 10], ["15+", 8]]


@pytest.fixture
def workbook(tmp_path):
    """Save rows, some further cells and some formats, and return a function that reads them."""

    def workbook(rows, cells=(), formats=(), *, rewrite=lambda xml: xml):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for place, value in dict(cells).items():
            book.active[place] = value
        for place, shown in dict(formats).items():
            book.active[place].number_format = shown
        book.save(tmp_path / "saved.xlsx")
        with (
            zipfile.ZipFile(tmp_path / "saved.xlsx") as saved,
            zipfile.ZipFile(tmp_path / "a.xlsx", "w") as copy,
        ):
            for name in saved.namelist():
                content = saved.read(name)
                copy.writestr(name, rewrite(content) if "worksheets/" in name else content)
        return lambda quantity, **keys: read_table(
            {"file": "a.xlsx", **keys}, quantity=quantity, folder=tmp_path
        )

    return workbook


@pytest.mark.parametrize("place", ["XFD1048576", "ZZ100000", "A1048576", "XFD2", "D3"])
def test_a_stray_cell_changes_nothing(workbook, place):
    assert workbook(DEATHS, {place: "x"})("mortality") == {"0-14": 0.01, "15+": 0.008}


def test_rows_keep_their_numbers_and_formats_beside_a_far_cell(workbook):
    cells = {"C7": "year", "D7": "coverage (%)", "C9": 2010, "D9": 0.25, "XFD1048576": "x"}
    assert workbook([], cells, {"D9": "0%"})("proportion") == 0.25
    with pytest.raises(InputError, match=r"row 9.*\"#DIV/0!\" is not a number"):
        workbook([], cells | {"C8": 2009, "D8": 1, "D9": "#DIV/0!"})("proportion")


@pytest.mark.parametrize("corner", ["A1", "C4"])
@pytest.mark.parametrize(("shown", "share"), [("0%", 0.25), ("0.0%", 0.25), ('0.00"%"', 0.0025)])
def test_only_a_true_percent_format_has_divided_already(workbook, corner, shown, share):
    left, top = corner[0], int(corner[1])
    right = chr(ord(left) + 1)
    value = f"{right}{top + 1}"
    cells = {corner: "year", f"{right}{top}": "coverage (%)", f"{left}{top + 1}": 2010, value: 0.25}
    assert workbook([], cells, {value: shown})("proportion") == share


def test_a_percent_format_is_found_where_cells_have_no_references(workbook):
    rows = [["year", "coverage (%)"], [2010, 0.25]]
    read = workbook(rows, formats={"B2": "0%"}, rewrite=lambda xml: re.sub(rb' r="\w+"', b"", xml))
    assert read("proportion") == read("proportion", unit="fraction") == 0.25


def test_a_sheet_past_the_limit_is_refused_before_it_is_loaded(workbook, monkeypatch):
    monkeypatch.setattr(xlsx, "MAX_SHEET_CELLS", 5)
    monkeypatch.setattr("python_calamine.CalamineWorkbook", None)
    with pytest.raises(InputError, match="limit of 5 cells"):
        workbook(DEATHS)("mortality", country="A")


@pytest.mark.parametrize("version", [114, 118])
def test_a_stata_file_gives_its_labels_and_its_missing_values(tmp_path, version):
    frame = pd.DataFrame({"sex": [2, 1], "mx": pd.Series([0.1, None], dtype="float32")})
    labels = {"sex": {1: "male", 2: "female"}}
    frame.to_stata(tmp_path / "a.dta", write_index=False, version=version, value_labels=labels)
    found = read_frame(tmp_path / "a.dta")
    assert found.fillna(-1).to_dict("index") == {
        1: {"sex": "female", "mx": 0.1},
        2: {"sex": "male", "mx": -1},
    }
    (tmp_path / "a.dta").write_bytes((tmp_path / "a.dta").read_bytes()[:150])
    with pytest.raises(InputError, match="cannot be read as a Stata file"):
        read_frame(tmp_path / "a.dta")


@pytest.mark.parametrize("version", [114, 118])
def test_a_repeated_label_in_a_stata_file_costs_no_label(tmp_path, version):
    frame = pd.DataFrame({"age": [30, 98], "place": [1, 2]})
    labels = {"age": {98: "don't know"}, "place": {1: "townA", 2: "townB"}}
    path = tmp_path / "a.dta"
    frame.to_stata(path, write_index=False, version=version, value_labels=labels)
    path.write_bytes(path.read_bytes().replace(b"townB", b"townA"))
    assert read_frame(path).values.tolist() == [[30, "townA"], ["don't know", "townA"]]


@pytest.mark.parametrize(
    "names",
    [
        {"worksheets/sheet1.xml": "tables/first.xml", "styles.xml": "looks.xml"},
        {"workbook.xml": "book.xml", "sharedStrings.xml": "words.xml"},
        {"xl/": "parts/"},
    ],
)
@pytest.mark.parametrize("stray", [{}, {"XFD1048576": "x"}])
def test_a_workbooks_parts_are_found_by_its_relationships(workbook, tmp_path, names, stray):
    read = workbook([["year", "coverage (%)"], [2010, 0.25]], stray, {"B2": "0%"})
    with (
        zipfile.ZipFile(tmp_path / "saved.xlsx") as saved,
        zipfile.ZipFile(tmp_path / "a.xlsx", "w") as copy,
    ):
        for name in saved.namelist():
            content = saved.read(name).decode()
            for old, new in names.items():
                name, content = name.replace(old, new), content.replace(old, new)
            copy.writestr(name, content)
    assert read("proportion") == 0.25


@pytest.fixture
def large(monkeypatch):
    """Treat small files as large ones, in many blocks, and count the rows that are split."""
    monkeypatch.setattr(reader, "LARGE_BYTES", 0)
    monkeypatch.setattr(delimited, "_BLOCK_LENGTH", 500)
    split, original = [], delimited.text_rows

    def counted(*arguments, **keys):
        for row in original(*arguments, **keys):
            split.append(row)
            yield row

    monkeypatch.setattr(delimited, "text_rows", counted)
    lines = [f'"a, b",Land {n},{year},{n}' for n in range(100) for year in range(1990, 2020)]
    return "\n".join(["notes,country,year,value", *lines, "x,Réunion,1990,seven\n"]), split


def test_a_mistyped_country_is_refused_without_splitting_a_large_file(table, large):
    text, split = large
    with pytest.raises(InputError, match=r'no country "Reunoin"\. Did you mean "Réunion"'):
        table(text, "number", country="Reunoin")
    assert len(split) <= delimited.SAMPLE_ROWS


def test_a_large_file_gives_a_country_and_its_rows_numbers_without_its_accents(table, large):
    text, split = large
    assert set(table(text, "number", country="LAND 77").values()) == {77}
    with pytest.raises(InputError, match=r"row 3002.*\"seven\" is not a number"):
        table(text, "number", country="Reunion")
    assert len(split) < 3 * delimited.SAMPLE_ROWS


@pytest.mark.parametrize("keys", [{}, {"country": "Land 1", "columns": {"country": "notes"}}])
def test_a_large_file_past_the_limit_is_refused_without_being_split(
    table, large, monkeypatch, keys
):
    text, split = large
    monkeypatch.setattr(countries, "MAX_CELLS", 4000)
    with pytest.raises(InputError, match="limit of 4,000 cells"):
        table(text.replace('"a, b"', "Land 1"), "number", **keys)
    assert len(split) <= delimited.SAMPLE_ROWS
