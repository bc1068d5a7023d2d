"""One grammar reads ages in cells, headings and titles, and no row is lost in silence."""

import math
from itertools import pairwise

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from agegap_core.errors import InputError
from agegap_core.files.grammar.ages import Age, age_key, ages_in, parse_age, read_together

quick = settings(
    max_examples=60,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
CLOSED = [
    *("{start}-{last}", "{start} \u2013 {last} years", "{start} to {last}", "{start}_{last}"),
    *("de {start} à {last} ans", "[{start},{end})", "{start} to under {end}", "{start}-<{end}"),
    *("between {start} and {last} years", "{start} years to {last} years", "Y{start:03}_{last:03}"),
]
OPEN = ["{start}+", "{start} years and over", ">={start}", "{start} ans et plus", "{start}plus"]
YOUNGEST = ["<{end}", "Under {end}", "less than {end} years", "{last} and under", "up to {last}"]
EDGES = st.lists(st.integers(2, 17), min_size=3, max_size=6, unique=True).map(
    lambda steps: [0, *sorted(5 * step for step in steps)]
)


@st.composite
def spelled(draw, start, end):
    forms = OPEN if math.isinf(end) else CLOSED + YOUNGEST * (start == 0)
    return draw(st.sampled_from(forms)).format(start=start, last=end - 1, end=end)


@pytest.mark.parametrize(
    ("labels", "band"),
    [
        ("under 1|<1|< 1 year|Less than 1 Year|Infants|Under one year|0-11 months", (0, 1)),
        ("Moins d'un an|Menor de 1 año|<12 months|Infants (under 1)|0-12 months|Y_LT1", (0, 1)),
        ("less than 5 years|Under-fives|0-59 months|<=4|'0-4|0 4|0-4*|Age 0 to 4", (0, 5)),
        ("12-59 months|12 months-4 years|(0,4]|1-4 yrs|1 a 4 anos", (1, 5)),
        ("over 49|>50|50 & above|50 y más|[50,Inf)|Y050_999|Y_GE50|50+ years", (50, math.inf)),
        ("7|7.0|7 years|age_7|7 years old", (7, None)),
        ("0-5 months|6 months|18 months-4 years|19-15|200|1O-14|a|five|1.5|2015-16", None),
    ],
)
def test_each_spelling_of_a_label_is_read(labels, band):
    assert {label: parse_age(label) for label in labels.split("|")} == dict.fromkeys(
        labels.split("|"), band
    )


@pytest.mark.parametrize(
    "text",
    ["2+ partners", "over 10 years", "Table 10-14", "in 12-23 months", "CD4 50-99", "<50 copies"],
)
def test_other_numbers_in_prose_are_no_ages(text):
    assert ages_in(f"Adults, {text}") == ()


@quick
@given(st.data(), st.integers(0, 16), st.sampled_from([5, 10, 35, math.inf]))
def test_a_band_means_the_same_in_a_cell_a_heading_and_a_title(observed, data, step, width):
    start = 5 * step
    label = data.draw(spelled(start, start + width))
    for text in (
        f'year,age,prevalence (%)\n2016,"{label}",7\n',
        f'year,"prevalence, {label} (%)"\n2016,7\n',
        f'"HIV prevalence at ages {label}"\nyear,percent\n2016,7\n',
    ):
        assert observed(text)[["age_from", "age_to"]].values.tolist() == [[start, start + width]]


@quick
@given(st.text("0123456789 -+<>=[](),.atoyunder", max_size=12))
def test_any_text_is_a_possible_band_or_none(text):
    for age in filter(None, (parse_age(text), *ages_in(text))):
        assert 0 <= age.start < age.band[1]


@quick
@given(EDGES, st.booleans())
def test_bands_that_share_their_ends_leave_the_upper_one_out(edges, shared):
    written = [Age(start, end + shared) for start, end in pairwise(edges)]
    bands = read_together(written, [])
    assert [bands.get(age, age) for age in written] == list(pairwise(edges))


@quick
@given(st.data(), EDGES, st.sampled_from(["Age", "", "Characteristic", "Kundi"]))
def test_a_census_keeps_everyone_or_names_the_row(table, caplog, data, edges, heading):
    bands = list(pairwise([0, 1, 5, *edges[1:], math.inf]))
    labels = [data.draw(spelled(*band)) for band in bands]

    def read():
        caplog.clear()
        rows = "".join(f'"{label}",100\n' for label in labels)
        return table(f"{heading},Population (people)\n{rows}", "population")

    assert read() == {age_key(*band): 100 for band in bands}
    row = data.draw(st.integers(0, len(bands) - 1))
    labels[row] = garbled = data.draw(st.sampled_from(["1O-l4", "toddlers", "5~9", "#REF!"]))
    try:
        read()
        complaint = caplog.text
    except InputError as error:
        complaint = str(error)
    assert garbled in complaint or f"row {row + 2}" in complaint or "gap" in complaint


def test_a_census_is_read_under_a_heading_that_is_merged_over_its_regions(table, caplog):
    text = (
        "Age Group,Testland,,\n,All,North,South\nTotal,1000,400,600\nLess than 1 Year,30,10,20\n"
        "1-9,270,90,180\n10+,700,300,400\nNot stated,0,0,0\n"
    )
    found = table(text, "population", column="North", unit="people")
    assert found == {"0": 10, "1-9": 90, "10+": 300}
    assert '"Not stated" are left out' in caplog.text


def test_childrens_bands_are_found_among_other_groups(table):
    text = "Characteristic,percent\n<1,1\n1-4,2\n5-9,3\n10-14,4\nUrban,5\nRural,6\n"
    assert list(table(text, "proportion")) == ["0", "1-4", "5-9", "10-14"]


@pytest.mark.parametrize(
    "heading",
    [
        "Adults (ages 15+) and children (ages 0-14) newly infected with HIV",
        "Adults (15+) and children newly infected",
        "New infections at 0-14 and 15+",
    ],
)
def test_adults_and_children_are_all_ages(observed, heading):
    found = observed(f"year,{heading}\n2010,70\n")
    assert found[["age_from", "age_to"]].values.tolist() == [[0, math.inf]]
    beside = f"year,{heading},Adults (15+) newly infected\n2010,70,60\n"
    assert list(observed(beside, measure="new_infections", ages="all").value) == [70]


def test_a_heading_with_two_bands_is_asked_about_and_the_key_wins(observed):
    text = "year,New infections at 15-24 per 1000 aged 15-49\n2010,7\n"
    with pytest.raises(InputError, match="Set ages"):
        observed(text)
    assert list(observed(text, ages="15-24").age_to) == [25]


@pytest.mark.parametrize(
    ("text", "keys", "bands"),
    [
        ("year,mean_25_30,mean_30_35\n2000,1,2\n", {}, ["25-29", "30-34"]),
        ("year,mean_25_30,mean_30_35\n2000,1,2\n", {"column": "mean_25_30"}, ["25-29"]),
        ("year,Mean 25 30,Mean 30 35\n2000,1,2\n", {}, ["25-29", "30-34"]),
        ("year,mean_25_30\n2000,1\n", {}, ["25-30"]),
        ("year,mean_25_30\n2000,1\n", {"ages": "25-29"}, ["25-29"]),
        ("year,pop_0,pop_1_4,pop_5plus\n2000,1,2,3\n", {}, ["0", "1-4", "5+"]),
        ("year,pop_0_1,pop_1_5,pop_5_10\n2000,1,2,3\n", {}, ["0", "1-4", "5-9"]),
        ("age,mean\n0-5,1\n5-15,2\n15+,3\n", {}, ["0-4", "5-14", "15+"]),
        ("age,mean\n0-1,1\n1-4,2\n5-9,3\n", {}, ["0", "1-4", "5-9"]),
        ("AgeStart,AgeEnd,Age,mean\n0,1,0,1\n1,5,1-4,2\n5,9,5-9,3\n", {}, ["0", "1-4", "5-9"]),
        ("AgeStart,AgeEnd,mean\n0,1,1\n1,4,2\n5,9,3\n", {}, ["0", "1-4", "5-9"]),
        ("age,mean\n10,1\n15,2\n20,3\n", {"ages": "15-19"}, ["15-19"]),
        ("AgeStart,mean\n0,1\n", {}, ["0+"]),
        ("AgeStart,mean\n0,1\n5,2\n", {"where": {"AgeStart": 0}}, ["0"]),
    ],
)
def test_a_band_ends_where_its_table_shows(table, text, keys, bands):
    assert list(table(text, "number", **keys)) == bands


def test_a_number_that_is_joined_to_a_name_makes_an_axis_only_among_its_like(table):
    assert table("age,mean,pop2020\n0+,1,2\n", "number") == {"0+": 1}
    assert table("country,tfr2010,tfr2020\nA,1,2\n", "number") == {"2010": 1, "2020": 2}


def test_both_sides_of_a_matrix_may_share_their_ends(table):
    found = table("woman/man,15-25,25-35\n15-25,1,2\n25-35,3,4\n", "matrix")
    assert found == {"15-24": {"15-24": 1, "25-34": 2}, "25-34": {"15-24": 3, "25-34": 4}}


def test_observations_may_overlap_in_age(observed):
    found = observed("year,Incidence 15-24 (per 1000),Incidence 15-49 (per 1000)\n2010,9,10\n")
    assert found[["age_to", "value"]].values.tolist() == [[25, 0.009], [50, 0.01]]
