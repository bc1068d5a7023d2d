"""One grammar reads dates, and observations keep the part of the year."""

import calendar
import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agegap_core.errors import InputError
from agegap_core.files.grammar.dates import parse_years, read_dates, years_in

quick = settings(max_examples=80, derandomize=True, deadline=None)
YEARS = st.integers(1950, 2099)


@quick
@given(YEARS, st.integers(1, 4), st.sampled_from(["{y}Q{q}", "CY{y}Q{q}", "Q{q} {y}", "{y}_q{q}"]))
def test_a_quarter_is_dated_by_its_middle(year, quarter, form):
    label = form.format(y=year, q=quarter)
    assert parse_years(label)[:3] == (year, year, quarter / 4 - 1 / 8)
    assert years_in(f"Survey of {label}, women") == (parse_years(label),)


@quick
@given(YEARS, st.integers(1, 12), st.sampled_from(["%B %Y", "%b-%Y", "%Y-%m", "%m/%Y", "%YM%m"]))
def test_a_month_is_dated_by_its_middle(year, month, form):
    found = parse_years(datetime.date(year, month, 1).strftime(form), months=True)
    assert found[:3] == pytest.approx((year, year, (month - 0.5) / 12), abs=6e-4)


@quick
@given(
    st.dates(datetime.date(1950, 1, 1), datetime.date(2099, 12, 31)),
    st.sampled_from(
        ["%Y-%m-%d", "%d %B %Y", "%b %d, %Y", "%d/%m/%Y", "%m/%d/%Y", "%Y-%m-%d 00:00"]
    ),
)
def test_a_day_is_read_in_the_order_that_its_column_shows(day, form):
    label, warnings = day.strftime(form), []
    found = read_dates([label, datetime.date(2000, 1, 31).strftime(form)], warnings)[label]
    part = (day - day.replace(month=1, day=1)).days / (365 + calendar.isleap(day.year))
    assert found[:3] == pytest.approx((day.year, day.year, part), abs=6e-4)
    assert not warnings


@quick
@given(YEARS, st.integers(1, 10), st.sampled_from(["-", "\u2013", "/", " to ", "_"]), st.booleans())
def test_a_span_of_years_keeps_both_ends(first, length, mark, short):
    last = str(first + length)[2 * short :]
    assert parse_years(f"{first}{mark}{last}")[:3] == (first, first + length, 0)


@quick
@given(st.text("0129 -/.qmar", max_size=12))
def test_any_text_is_a_possible_date_or_none(text):
    for date in filter(None, (parse_years(f"2016{text}"), *years_in(f"{text} 2016"))):
        assert date.first <= date.last
        assert 0 <= date.part < 1


@pytest.mark.parametrize(
    ("text", "dates"),
    [
        ("year,percent\nOct 2015 - Mar 2016,7\nMarch-August 2016,8\n", [2016, 2016.417]),
        ("year,percent\nmid-2016,7\n2016H2,8\njuillet 2017,9\n", [2016.5, 2016.75, 2017.542]),
        ("year,percent\n2003-07,7\n2016-07,8\n", [2003.542, 2016.542]),
        ("year,quarter,percent\n2016,1,7\n2016,Q3,8\n", [2016.125, 2016.625]),
        ("year,month,percent\n2003,7,7\n2016,March,8\n", [2003.542, 2016.208]),
        ("year,calendar_quarter,percent\n2016,CY2016Q3,7\n", [2016.625]),
        ("sex,2016Q1 (%),2016Q3 (%)\nF,7,8\n", [2016.125, 2016.625]),
        ("HIV prevalence, Q3 2016\nsex,percent\nF,7\n", [2016.625]),
        ("survey,year,percent\nDHS,2016,7\nPHIA,2016,8\n", [2016, 2016]),
        ("year,incidence (%)\n2016Q3,1\n2017,1\n", [2016.125, 2017]),
        ("year,AIDS deaths\n2016-12-31,100\n", [2016]),
    ],
)
def test_observations_are_dated_within_their_year(observed, caplog, text, dates):
    assert list(observed(text).year) == dates
    assert not caplog.text


def test_a_table_takes_the_year_of_a_quarter_and_one_value_for_it(table):
    text = "year,quarter,mean\n2016,1,1\n2016,4,2\n2017,4,3\n"
    with pytest.raises(InputError, match=r'duplicate.*where = \{ "quarter"'):
        table(text, "number")
    assert table(text, "number", where={"quarter": 4}) == {"2016": 2, "2017": 3}
