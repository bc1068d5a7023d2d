"""No word of a heading, part of a date or column is passed over in silence."""

import re
import tomllib
from itertools import pairwise

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from agegap_core.errors import InputError
from agegap_core.files.grammar.ages import Age, read_together
from agegap_core.files.tables.series import Use
from agegap_core.files.tables.table import read_for

quick = settings(
    max_examples=40,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
LAYOUTS = [
    "year,{}\n2010,7\n",
    "year,indicator,value\n2010,{},7\n",
    "year,{0} 15-24,{0} 25-49\n2010,7,7\n",
]


def remedy(message):
    """The key that a message offers."""
    return tomllib.loads(re.search(r"set ((column|where) = .*?); otherwise", message)[1])


@pytest.mark.parametrize(
    "dates",
    [
        ["2016Q4", "2017Q1"],
        ["2016Q1", "2016Q2", "2016Q3", "2016Q4"],
        ["Dec 2016"],
        ["2016.0", "2016.25", "2016.5"],
        ["2016-12-01"],
        ["01/01/2016", "01/02/2016"],
        ["Oct 2015 - Mar 2016"],
        ["Jan 2015 - Dec 2016"],
    ],
)
def test_a_count_of_events_must_be_for_twelve_months(target, write, tmp_path, dates):
    rows = "".join(f"{date},100\n" for date in dates)
    with pytest.raises(ValueError, match="not twelve months") as refusal:
        target(f"Period,New HIV infections\n{rows}", "new_infections")
    assert "where" not in str(refusal.value)
    spec = {"file": write(f"Period,Net migrants\n{rows}"), "unit": "people"}
    with pytest.raises(InputError, match="not twelve months"):
        read_for(Use("population", key="net_migrants", signed=True), spec, tmp_path)


@pytest.mark.parametrize(
    "text", ["year,quarter,AIDS deaths\n2016,4,7\n", "year,AIDS deaths (Q4 2016)\n2016,7\n"]
)
def test_a_quarter_beside_the_year_is_not_passed_over(target, text):
    with pytest.raises(ValueError, match="a 3-month period"):
        target(text, "aids_deaths")


@pytest.mark.parametrize(
    ("date", "start"),
    [
        ("2016", 2016),
        ("Oct 2015 - Sep 2016", 2015.75),
        ("Jul 2015 - Jun 2016", 2015.5),
        ("2016 Q1-Q4", 2016),
        ("1 Jan 2016 - 31 Dec 2016", 2016),
        ("end 2016", 2016),
    ],
)
def test_twelve_months_are_dated_by_their_start(target, caplog, date, start):
    (figure,) = target(f"Period,AIDS deaths\n{date},100\n", "aids_deaths")
    assert (figure.year, figure.value, caplog.text) == (start, 100, "")


@pytest.mark.parametrize("date", ["Oct 2015 - Sep 2016", "2010-2015"])
def test_a_table_says_which_year_it_gives_a_count(write, tmp_path, caplog, date):
    spec = {"file": write(f"Period,Net migrants\n{date},100\n"), "unit": "people"}
    assert read_for(Use("population", key="net_migrants"), spec, tmp_path) == 100
    assert f'one year, reading "{date} as 201' in caplog.text


@pytest.mark.parametrize(
    ("text", "date"),
    [
        ("Date,People on ART\nend 2016,700\n", 2016.997),
        ("sex,People on ART (end 2016)\nF,700\n", 2016.997),
        ("Date,People on ART\n2016 Q1-Q4,700\n", 2016.5),
        ("sex,People on ART 2016 Q1-Q2\nF,700\n", 2016.25),
    ],
)
def test_the_whole_of_a_date_is_read(target, caplog, text, date):
    assert (target(text, "on_art")[0].year, caplog.text) == (date, "")


@pytest.mark.parametrize("text", ["Date,On ART\nlate 2016,7\n", "sex,On ART (late 2016)\nF,7\n"])
def test_what_is_left_of_a_date_is_named(target, caplog, text):
    target(text, "on_art")
    assert '"late"' in caplog.text


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("heading", "measure", "word"),
    [
        ("Newly on ART", "on_art", "newly"),
        ("People newly started on ART", "on_art", "started"),
        ("Pregnant women on ART", "on_art", "pregnant"),
        ("New infections averted", "new_infections", "averted"),
        ("Cumulative AIDS deaths", "aids_deaths", "cumulative"),
        ("Sought treatment for fever (%)", "art_coverage", "fever"),
        ("Deaths from all causes", "aids_deaths", "causes"),
        ("Literacy (%)", "prevalence", "literacy"),
    ],
)
def test_a_word_beyond_the_measure_warns_until_it_is_chosen(
    target, caplog, layout, heading, measure, word
):
    text = layout.format(heading)
    found = target(text, measure)
    assert f'"{word}"' in caplog.text
    keys = remedy(caplog.text)
    caplog.clear()
    assert target(text, measure, **keys) == found
    assert "without regard" not in caplog.text


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("heading", "measure"),
    [
        ("Not virally suppressed (%)", "suppressed"),
        ("Unsuppressed (%)", "suppressed"),
        ("Non-AIDS deaths", "aids_deaths"),
        ("Deaths not due to AIDS", "aids_deaths"),
        ("HIV negative (%)", "prevalence"),
        ("People not on ART", "on_art"),
    ],
)
def test_a_negation_is_refused_until_it_is_chosen(target, layout, heading, measure):
    with pytest.raises(ValueError, match="so it is not taken for") as refusal:
        target(layout.format(heading), measure)
    found = target(layout.format(heading), measure, **remedy(str(refusal.value)))
    assert found[0].value in (7, 0.07)


def test_a_negation_is_refused_in_a_title_in_observations_and_as_coverage(
    target, observed, write, tmp_path
):
    with pytest.raises(ValueError, match='says "non"'):
        target("Non-AIDS deaths\nyear,value\n2010,7\n", "aids_deaths")
    with pytest.raises(InputError, match='says "negative"'):
        observed("year,HIV negative (%)\n2010,7\n")
    spec = {"file": write("year,Not on ART (%)\n2010,7\n")}
    with pytest.raises(InputError, match='says "not"'):
        read_for(Use("proportion", key="coverage"), spec, tmp_path)


@pytest.mark.parametrize(
    ("heading", "measure"),
    [
        ("Antiretroviral therapy coverage (% of people living with HIV)", "art_coverage"),
        ("Reported number of people receiving antiretroviral therapy", "on_art"),
        ("Incidence of HIV, ages 15-49 (per 1,000 uninfected population ages 15-49)", "incidence"),
        ("Estimated number of people (all ages) living with HIV", "living_with_hiv"),
        ("Number of people dying from HIV-related causes", "aids_deaths"),
        ("People living with HIV who have suppressed viral loads (%)", "suppressed"),
        ("Percent of people living with HIV who know their status", "aware"),
        ("Prévalence du VIH chez les femmes (%)", "prevalence"),
        ("No. on ART", "on_art"),
        ("UNAIDS prevalence (%)", "prevalence"),
    ],
)
def test_a_usual_heading_draws_no_warning(target, caplog, heading, measure):
    assert target(f'year,"{heading}"\n2010,7\n', measure)
    assert not caplog.text


@pytest.mark.parametrize("heading", ["age", "group"])
@pytest.mark.parametrize(
    ("rows", "keys", "bands", "warns"),
    [
        ("2003 0-15,2007 15-49", {}, "0-15 15-49", False),
        ("2007 15-24,2016 24-35", {}, "15-24 24-35", False),
        ("2007 0-15,2007 15-49", {}, "0-14 15-49", True),
        ("2007 0-15,2007 15-49", {"ages": "15-49"}, "15-49", False),
        ("2007 0-15,2007 15-49", {"ages": "0-15"}, "0-15", False),
        ("2007 25-30,2007 30-35", {}, "25-29 30-34", False),
        ("2007 25-30,2007 30-35,2016 25-30", {}, "25-29 30-34 25-30", True),
    ],
)
def test_bands_share_an_end_only_within_a_survey(target, caplog, heading, rows, keys, bands, warns):
    lines = rows.replace(",", ",7\n").replace(" ", ",ages " if heading == "age" else ",Women aged ")
    found = target(f"year,{heading},prevalence (%)\n{lines},7\n", "prevalence", **keys)
    assert ([figure.ages for figure in found], bool(caplog.text)) == (bands.split(), warns)


def test_the_same_holds_for_bands_in_headings(target, caplog):
    text = "year,prevalence 0-15 (%),prevalence 15-49 (%)\n2007,1,9\n"
    assert [figure.ages for figure in target(text, "prevalence", ages="0-15")] == ["0-15"]
    assert not caplog.text
    assert [figure.ages for figure in target(text, "prevalence")] == ["0-14", "15-49"]
    assert '"0-15" are read as 0-14' in caplog.text


@quick
@given(st.lists(st.integers(0, 60), min_size=3, max_size=5, unique=True), st.booleans())
def test_a_band_that_ends_in_four_or_nine_is_never_cut(edges, fives):
    edges.sort()
    bands = [Age(start, last + 1) for start, last in pairwise(edges)]
    assert all(age.end % 5 for age in read_together(bands, [], fives=fives))


@pytest.mark.parametrize("size", ["Number tested", "N"])
def test_a_sample_size_may_follow_the_number_of_cases(target, said, size):
    text = f"year,prevalence (%),Number positive,{size}\n2010,8,2,25\n"
    assert target(text, "prevalence")[0].n == 25
    assert f'with "{size}"' in said()
    assert 'not used: "Number positive".' in said()


def test_another_columns_uncertainty_is_listed_as_unused(target, table, said):
    target("year,incidence (%),low,high,prevalence (%)\n2010,2,1,3,8\n", "prevalence")
    assert 'not used: "incidence (%)", "low", "high".' in said()
    table("year,coverage (%),se\n2010,20,1\n", "proportion")
    assert 'not used: "se".' in said()
