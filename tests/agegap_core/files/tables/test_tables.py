"""Choosing, converting and refusing."""

import math
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from agegap_core.errors import InputError
from agegap_core.files import read_frame, read_text
from agegap_core.files.formats import countries, reader

COVERAGE = "year,sex,percent\n2000,F,10\n2000,M,5\n2010,F,40\n2010,M,30\n2020,F,90\n2020,M,80\n"


def test_levels_nest_as_year_then_sex_and_can_be_chosen_away(table):
    assert table(COVERAGE, "proportion", years=[2005, 2020]) == {
        "2010": {"female": 0.4, "male": 0.3},
        "2020": {"female": 0.9, "male": 0.8},
    }
    assert table(COVERAGE, "proportion", year=2010, for_sex="male") == 0.3
    assert table(COVERAGE, "proportion", year=2010, for_sex="male", sex="women") == 0.4


@pytest.mark.parametrize("periods", ["1990-1995,1995-2000", "1990-1994,1995-1999"])
def test_periods_become_inclusive(table, periods):
    text = f"country,{periods}\nA,6,5\n"
    assert table(text, "number") == {"1990-1994": 6, "1995-1999": 5}
    assert table(text, "number", year=1995) == 5


@pytest.mark.parametrize(
    ("name", "value", "quantity", "expected"),
    [
        ("Coverage (%)", "0.5", "proportion", 0.005),
        ("coverage", "0.5%", "proportion", 0.005),
        ("coverage_fraction", "0.5", "proportion", 0.5),
        ("Births per 1000 women", "200", "fertility", 0.2),
        ("Deaths per 100 000", "200", "mortality", 0.002),
        ("Population (thousands)", "1.5", "population", 1500),
        ("nqx", "0.1", "mortality", -math.log(0.9) / 5),
        ("qx per 1000", "100", "mortality", -math.log(0.9) / 5),
    ],
)
def test_a_stated_unit_is_converted(table, name, value, quantity, expected):
    assert table(f"age,{name}\n20-24,{value}\n", quantity) == {"20-24": pytest.approx(expected)}


def test_the_certain_death_that_closes_a_life_table_gives_no_infinite_rate(table):
    rates = table("age,qx\n0-49,0.5\n50-84,0.9\n85+,1\n", "mortality")
    assert rates == pytest.approx({"0-49": math.log(2) / 50, "50+": math.log(10) / 35})


def test_model_life_tables_are_interpolated_in_the_logarithm(table):
    text = "e0,age,mx\n40,0+,0.04\n60,0+,0.01\n"
    assert table(text, "mortality", life_expectancy=50) == {"0+": pytest.approx(0.02)}


def test_shares_of_births_add_up_to_the_total_fertility_rate(table, write):
    shares = "age,share\n15-24,40\n25-44,60\n"
    assert table(shares, "fertility", tfr=5) == pytest.approx({"15-24": 0.2, "25-44": 0.15})
    write("year,tfr\n1990,5\n2000,2.5\n", name="tfr.csv")
    assert table(shares, "fertility", tfr="tfr.csv")["2000"]["15-24"] == pytest.approx(0.1)


def test_bare_ages_are_the_starts_of_bands(table):
    assert list(table("age,mx\n0,.1\n1,.1\n5,.1\n10,.1\n", "mortality")) == [
        "0",
        "1-4",
        "5-9",
        "10+",
    ]
    assert list(table("age,mean\n15,1\n20,2\nTotal,3\n", "number")) == ["15-19", "20-24"]


def test_where_chooses_rows_and_coded_sexes(table):
    text = "variant,sex,year,value\nLow,1,2000,1\nHigh,1,2000,2\nHigh,2,2000,3\n"
    assert table(text, "number", where={"Variant": "high", "sex": 2}) == 3


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("woman/man,15-24,25+\n15-24,4,6\n25+,0,9\n", {}),
        ("15-24,25+,woman/man,Total\n4,6,15-24,10\n0,9,25+,9\n4,15,Total,19\n", {}),
        ("Husband's age,15-24,25+\n15-24,4,0\n25+,6,9\n", {}),
        (",15-24,25+\n15-24,4,0\n25+,6,9\n", {"rows": "male"}),
        (",Men,\nage,15-24,25+\n15-24,4,6\n25+,0,9\n", {}),
        ("male_age,female_age,couples\n15-24,15-24,4\n25+,15-24,6\n25+,25+,9\n", {}),
    ],
)
def test_a_matrix_has_women_first_however_the_file_is_turned(table, text, keys):
    expected = {"15-24": {"15-24": 4, "25+": 6}, "25+": {"15-24": 0, "25+": 9}}
    assert table(text, "matrix", **keys) == expected


# fmt: off
FAULTS = [
    ("age,value\n0+,0.02\n", "mortality", {}, 'row 2.*Set unit to one of "mx", "qx"'),
    ("year,coverage\n2000,45\n", "proportion", {}, "row 2.*Set unit"),
    ("95% coverage by 2030\nyear,coverage\n2000,0.5\n", "proportion", {}, "row 3.*Set unit"),
    ("year,coverage\n2000,45\n", "proportion", {"unit": "fraction"}, "row 2.*most is 1"),
    ("year,coverage (%)\n2000,0.4\n", "proportion", {"unit": "fraction"}, 'states "percent"'),
    ("year,coverage\n2000,4%\n2001,0.5\n", "proportion", {}, "row 3.*no % sign"),
    ("age,mx\n0-49,12\n", "mortality", {}, "row 2.*too high"),
    ("age,mx\n0-49,-0.1\n", "mortality", {}, "row 2.*negative"),
    ("age,mx\n0-4,.1\n10+,.1\n", "mortality", {}, "row 3.*gap.*Add 5-9"),
    ("age,mx\n0,.1\n5,.1\n10,.1\n20,.1\n", "mortality", {}, "row 5.*gap"),
    ("year,age,mx\n1990,0-4,.1\n1990,5+,.1\n2000,0-4,.1\n", "mortality", {}, "row 4.*gap at age 5"),
    ("age,mx\n0-9,.1\n5-14,.1\n", "mortality", {}, r"row 3.*\(row 2\).*overlap"),
    ("age,mx\n0-4,.1\n\n0 to 4,.1\n", "mortality", {}, "row 4: a duplicate of row 2"),
    ("age,area type,mx\n0+,urban,.1\n0+,rural,.2\n", "mortality", {}, 'where = { "area type"'),
    ("age,mx\n0-4,.1\n09-May,.1\n", "mortality", {}, 'row 3.*is a date.*"5 to 9"'),
    ("age,mx\n0-9,.1\nOct-14,.1\n", "mortality", {}, "row 3.*is a date"),
    ("age,mx\n0-4,.1\n45421,.1\n", "mortality", {}, "row 3.*is a date"),
    ("year,0-4,5/9/2024,10+\n1990,1,2,3\n", "number", {}, "row 1.*is a date"),
    ("age,mx\n0-4,\n5+,.1\n", "mortality", {}, 'row 2, column "mx".*missing'),
    ("age,mx\n0-4,.1\n5+,\n", "mortality", {}, 'row 3, column "mx".*missing'),
    ("age,women,men\n0+,1,\n", "number", {}, "every male value is missing"),
    ("age,mx\n0-4,.1\n5+,#DIV/0!\n", "mortality", {}, "row 3.*not a number"),
    ("age,mx\n0-4,0.1\n5+,0,2\n", "mortality", {}, "row 3: 3 cells under 2"),
    ("age women men\n0-4 1 2\n5+ 3\n", "number", {}, "row 3: 2 cells under 3"),
    ('age,mx\n0-4,".1\n5+,.1\n', "mortality", {}, "row 2.*never closed"),
    ("sex,age,mx\n1,0+,.1\n", "mortality", {}, 'row 2.*"1" is not a sex'),
    ("age,a,b\n0+,1,2\n", "number", {}, 'Set column to one of "a", "b"'),
    ("15,0.1\n20,0.2\n", "number", {}, "no row of column names"),
    ("", "number", {}, "is empty"),
    ("a\x00\x01\x02bcdefgh", "number", {}, "is not text"),
    ("PK\x03\x04", "number", {}, "cannot be read as a workbook"),
    ("country,1990\nZambia,1\nMalawi,2\n", "number", {}, '"Zambia", "Malawi"'),
    ("country,1990\nZambia,1\n", "number", {"country": "Zambai"}, 'Did you mean "Zambia"'),
    ("age,mx\n0+,.1\n", "mortality", {"country": "Zambia"}, "no column of countries"),
    (COVERAGE, "proportion", {"year": 2005}, 'no values for 2005.*"2000", "2010"'),
    ("sex,age,people\nboth,0+,9\n", "population", {"for_sex": "male"}, "only for both"),
    ("Life table, females\nage,mx\n0+,.1\n", "mortality", {"for_sex": "male"}, "titled as female"),
    ("age,asfr\n15-49,0.2\n", "fertility", {"tfr": 5}, "not shares"),
    ("e0,age,mx\n40,0+,.1\n", "mortality", {"life_expectancy": 50}, "from 40 to 40"),
    (",15-24,25+\n15-24,4,6\n25+,0,9\n", "matrix", {}, 'row 1.*Set rows = "female"'),
]
# fmt: on


@pytest.mark.parametrize(("text", "quantity", "keys", "message"), FAULTS)
def test_a_fault_is_named_with_its_file(table, text, quantity, keys, message):
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        table(text, quantity, **keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"contry": "Zambia"}, 'Did you mean "country"'),
        ({"tfr": 5}, "tfr is not a key"),
        ({"year": "soon"}, "year is 'soon'"),
        ({"years": [2020, 2000]}, "a first and a last year"),
        ({"unit": "mx"}, "not a unit of proportion"),
        ({"sheet": "a"}, "has no sheets"),
    ],
)
def test_a_key_that_cannot_apply_is_refused(table, keys, message):
    with pytest.raises(InputError, match=message):
        table(COVERAGE, "proportion", **keys)


@pytest.mark.parametrize("read", [read_text, read_frame])
def test_what_is_not_a_readable_file_is_refused(tmp_path, read):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(reader.MAX_TABLE_BYTES + 1)
    for name, message in [("none", "does not exist"), (".", "folder"), ("huge.csv", "limit")]:
        with pytest.raises(InputError, match=message):
            read(tmp_path / name)


def test_only_the_chosen_country_counts_toward_the_limit(table, monkeypatch):
    monkeypatch.setattr(countries, "MAX_CELLS", 30)
    monkeypatch.setattr(reader, "LARGE_BYTES", 0)
    names = ["Nigeria", "Niger", "Réunion"] + [f"Land {n}" for n in range(20)]
    text = "country,year,value\n" + "".join(f"{name},2000,{n}\n" for n, name in enumerate(names))
    assert table(text, "number", country="niger") == 1
    assert table(text, "number", country="Reunion") == 2
    with pytest.raises(InputError, match=r"limit of 30 cells.*Set country"):
        table(text, "number")


NAMES = ["age", "year", "sex", "country", "mx", "women", "1990", "15-19", "age_to", "wife age", ""]
CELLS = [
    "0",
    "5",
    "15-19",
    "85+",
    "1990",
    "1990-1995",
    "F",
    "men",
    "0.1",
    "1,234",
    "",
    "Total",
    '"',
]


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    names=st.lists(st.sampled_from(NAMES), min_size=1, max_size=4),
    rows=st.lists(st.lists(st.sampled_from(CELLS), min_size=1, max_size=4), max_size=4),
    delimiter=st.sampled_from(",;\t "),
    quantity=st.sampled_from(["mortality", "number", "matrix"]),
)
def test_a_jumble_gives_finite_numbers_or_a_message(table, names, rows, delimiter, quantity):
    def is_finite(value):
        return (
            all(map(is_finite, value.values())) if isinstance(value, dict) else math.isfinite(value)
        )

    try:
        assert is_finite(table("\n".join(map(delimiter.join, [names, *rows])), quantity))
    except InputError as error:
        assert "data.csv" in str(error)


def test_importing_the_readers_loads_no_table_library():
    code = "import sys, scenario.files; sys.exit(bool({'pandas', 'openpyxl'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
