"""The same content gives the same table, however it was typed or saved."""

import datetime
import math

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agegap_core.errors import InputError
from agegap_core.files import read_frame, read_table, read_text
from agegap_core.files.grammar.ages import age_key, parse_age
from agegap_core.files.grammar.numerals import readings

LONG = """country,sex,age,mx
Côte d'Ivoire,female,0,0.11
Côte d'Ivoire,female,1-14,0.02
Côte d'Ivoire,female,15+,0.035
Côte d'Ivoire,male,0,0.12
Côte d'Ivoire,male,1-14,0.03
Côte d'Ivoire,male,15+,0.045
South Africa,male,0+,0.5
"""
RATES = {
    "female": {"0": 0.11, "1-14": 0.02, "15+": 0.035},
    "male": {"0": 0.12, "1-14": 0.03, "15+": 0.045},
}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
FORMS = {
    "semicolons and decimal commas": LONG.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": LONG.replace(",", "\t").replace(".", ","),
    "aligned": LONG.replace(",", "   "),
    "padded": LONG.replace(",", " , "),
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in LONG.splitlines()),
    "windows newlines": LONG.replace("\n", "\r\n"),
    "mac newlines": LONG.replace("\n", "\r"),
    "titles": "Table 3, deaths, 1990\n\nCountry,several\nYear,1990\n\n" + LONG,
    "notes": LONG + "\nSource: census, 1990\n",
    "empty rows": LONG.replace("\n", "\n,,,\n\n"),
    "tags": LONG.replace("mx\n", "mx\n#country,#sex,#age,#value\n"),
    "units row": LONG.replace("mx\n", "value\n,,years,per person-year\n"),
    "upper case": LONG.upper(),
    "letters": LONG.replace("female", "F").replace("male", "m"),
    "women and men": LONG.replace("female", "Women").replace("male", "Men"),
    "en dash": LONG.replace("1-14", "1\u201314"),
    "to": LONG.replace("1-14", "1 to 14 years"),
    "under one": LONG.replace(",0,", ",<1,"),
    "and over": LONG.replace("15+", "15 and over"),
    "totals": LONG + "Côte d'Ivoire,male,All ages,0.1\nCôte d'Ivoire,both,0+,0.1\n",
    "any order": "\n".join([LONG.splitlines()[0], *LONG.splitlines()[:0:-1]]),
}


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_encoding_gives_the_same_table(table, encoding):
    assert table(LONG, "mortality", encoding=encoding, country="cote d'ivoire") == RATES


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_encoding_gives_the_same_text(write, encoding):
    path = write('name = "Côte \u2013 €"\r\nyear = 1\r\n', encoding=encoding)
    assert read_text(path) == 'name = "Côte \u2013 €"\nyear = 1\n'


def test_an_accent_far_into_a_file_still_decides_its_encoding(write):
    assert read_text(write("a\n" * 100_000 + "é", encoding="cp1252")).endswith("é")


def test_a_stray_byte_in_utf8_is_refused_with_its_line(tmp_path):
    (tmp_path / "mixed.toml").write_bytes("# Côte\n# caf".encode() + b"\xe9\n")
    with pytest.raises(InputError, match="line 2: a character in another encoding"):
        read_text(tmp_path / "mixed.toml")


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_table(table, form):
    assert table(FORMS[form], "mortality", country="Côte d'Ivoire") == RATES


@pytest.mark.parametrize(
    "text",
    [
        "age,Female mx,Male mx\n0,0.11,0.12\n1-14,0.02,0.03\n15+,0.035,0.045\n",
        "Central death rates\nsex,0,1-14,15+,Total\nF,.11,.02,.035,.1\nM,.12,.03,.045,.1\n",
        "age mxFemale mxMale\n< 1 0,11 0,12\n1 to 14 0,02 0,03\n15+ 0,035 0,045\n",
        "Age,Women,,Men,\n,mx,lx,mx,lx\n0,.11,9,.12,9\n1-14,.02,8,.03,8\n15+,.035,7,.045,7\n",
        "age_from,age_to,mx_f,mx_m\n0,0,.11,.12\n1,14,.02,.03\n15,,.035,.045\n",
        "age_from,age_to,mx_f,mx_m\n0,1,.11,.12\n1,15,.02,.03\n15,inf,.035,.045\n",
        "AgeStart,AgeSpan,mx_f,mx_m\n0,1,.11,.12\n1,14,.02,.03\n15,-1,.035,.045\n",
    ],
)
def test_wide_layouts_give_the_same_table(table, text):
    assert table(text, "mortality") == RATES


def test_grouped_thousands_follow_the_files_decimal_mark(table):
    people = {"0-49": 1234.0, "50+": 2500.5}
    assert table("age;people\n0-49;1.234\n50+;2.500,5\n", "population") == people
    assert table('age,people\n0-49,"1,234"\n50+,"2,500.5"\n', "population") == people
    assert table("age\tpeople\n0-49\t1 234\n50+\t2\u00a0500,5\n", "population") == people


@pytest.mark.parametrize("text", ["age;people\n0+;1.234\n", "age\tpeople\n0+\t1,234\n"])
def test_a_mark_that_could_be_either_is_asked_about(table, text):
    with pytest.raises(InputError, match=r"row 2.*could be.*decimal"):
        table(text, "population")
    assert {table(text, "population", decimal=mark)["0+"] for mark in ".,"} == {1.234, 1234}


def save(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(path)
    return book


def test_a_workbook_needs_a_sheet_only_if_it_has_several_tables(tmp_path):
    def read(**keys):
        return read_table({"file": "a.xlsx", **keys}, quantity="number", folder=tmp_path)

    rows = [["Partners"], [], ["age", "mean"], ["15-49", 1.234]]
    save(tmp_path / "a.xlsx", Notes=[["Made up"]], Men=rows)
    assert read() == {"15-49": 1.234}
    save(tmp_path / "a.xlsx", Women=[["age", "mean"], ["15-49", 2]], Men=rows)
    with pytest.raises(InputError, match='"Women", "Men"'):
        read()
    assert read(sheet="women") == {"15-49": 2}


def test_a_cell_shown_as_a_percentage_is_not_divided_twice(tmp_path):
    book = save(tmp_path / "a.xlsx", ART=[["year", "coverage (%)"], [2010, 0.255]])
    book["ART"]["B2"].number_format = "0.0%"
    book.save(tmp_path / "a.xlsx")
    assert read_table({"file": "a.xlsx"}, quantity="proportion", folder=tmp_path) == 0.255


def test_a_band_stored_as_a_date_is_named(tmp_path):
    save(tmp_path / "a.xlsx", a=[["age", "mx"], ["0-4", 0.1], [datetime.date(2024, 5, 9), 0.1]])
    with pytest.raises(InputError, match=r"a.xlsx, row 3.*is a date"):
        read_table({"file": "a.xlsx"}, quantity="mortality", folder=tmp_path)


def test_a_frame_is_indexed_by_the_rows_of_the_file(write):
    text = 'Couples\n\n Wife age ;Husband age;Note\n21,5;27;"two\nlines"\n\n30;NA;x\n'
    frame = read_frame(write(text))
    assert list(frame.index) == [4, 7]
    assert list(frame["Wife age"]) == [21.5, 30]
    assert math.isnan(frame["Husband age"][7])


@given(st.integers(0, 110), st.sampled_from([2, 4, 5, 35, math.inf]))
def test_a_band_survives_being_written_and_read(start, width):
    assert parse_age(age_key(start, start + width)) == (start, start + width)


@given(st.floats(allow_nan=False, allow_infinity=False, width=32), st.sampled_from(".,"))
def test_a_number_survives_either_decimal_mark(value, mark):
    assert readings(repr(value).replace(".", mark))[mark] == value
