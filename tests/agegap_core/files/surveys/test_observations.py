import math

import pytest

from agegap_core.errors import InputError


def test_the_standard_error_comes_from_an_interval_when_there_is_none(observed):
    frame = observed("Year;Sex;Age;Prevalence (%);Lower 95% CI;Upper 95% CI\n2002;F;50+;10;8;12\n")
    assert list(frame.iloc[0]) == pytest.approx(
        [2002, "female", 50, math.inf, "prevalence", 0.1, 0.02 / 1.959964, 0.08, 0.12]
    )


def test_each_sex_of_a_wide_table_gets_its_own_error(observed):
    text = "Age,Women,,Men,\n,Percent,SE,Percent,SE\n15-19,6,1,2,0.5\n30-34,29,3,20,2\n"
    frame = observed(text, year=2002)
    assert list(frame.sex) == ["female", "female", "male", "male"]
    assert list(frame.se) == [0.01, 0.03, 0.005, 0.02]


def test_a_series_without_ages_or_sexes_is_for_all_adults(observed):
    frame = observed("year,prevalence\n1990,12%\n1991,\n")
    assert len(frame) == 1
    assert list(frame.iloc[0][:6]) == [1990, "both", 15, 50, "prevalence", 0.12]
    assert frame[["se", "low", "high"]].isna().all(axis=None)


def test_no_one_is_counted_twice(observed):
    text = "year,sex,percent\n2002,F,18\n2002,M,13\n2002,both,16\n2007,both,14\n"
    assert list(observed(text).value) == [0.18, 0.13, 0.14]
    assert list(observed(text, sex="both").value) == [0.16, 0.14]


def test_errors_and_sample_sizes_tell_fractions_from_small_percentages(observed):
    assert observed("year,prev,se,n\n2002,0.5,0.02,1000\n").value[0] == 0.5
    with pytest.raises(InputError, match="Set unit"):
        observed("year,prev,se,n\n2002,0.5,0.22,1000\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("country,year,percent\nA,2002,1\nB,2002,2\n", 'Set country to one of "A", "B"'),
        ("year,age,percent\n2002,15-19,1\n2002,20-25,2\n2002,25-29,3\n", "row 4.*overlap"),
        ("year,percent\n2002,1\n2002,2\n", "row 3: a duplicate"),
        ("year,percent\n2002,120\n", "row 2.*outside 0 to 1"),
        ("year,percent,low,high\n2002,12,0.1,0.14\n", "row 2.*outside its own interval"),
        ("age,percent\n15-19,1\n", "has no years"),
    ],
)
def test_a_fault_is_named(observed, text, message):
    with pytest.raises(InputError, match=message):
        observed(text)
