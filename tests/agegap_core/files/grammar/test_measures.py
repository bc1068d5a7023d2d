"""One grammar reads measures, and the user's key settles what the words leave open."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agegap_core.errors import InputError
from agegap_core.files import observed_rows
from agegap_core.files.grammar.measures import OF_ANYTHING, OTHER, measures_in
from agegap_core.scenario.fitting import BEHAVIOURS, NUMBERS, SHARES

HEADINGS = {
    "prevalence": ["HIV prevalence (%)"],
    "incidence": ["HIV incidence (%)"],
    "aware": ["Percent who know their status"],
    "unaware": ["Unaware of HIV status (%)", "Percent undiagnosed"],
    "art_coverage": ["People on ART (%)"],
    "suppressed": ["viral_suppression_plhiv (%)"],
    "treated_of_aware": ["Percent of the diagnosed on ART"],
    "suppressed_of_treated": ["Percent suppressed among those on ART"],
    "on_art": ["People on ART", "n_art", "on_art", "hiv.n_on_art", "Receiving treatment"],
    "living_with_hiv": ["hiv.n_infected", "PLHIV"],
    "new_infections": ["hiv.new_infections"],
    "aids_deaths": ["AIDS deaths"],
    "population": ["Population (people)", "n_alive (people)"],
    "new_partners": ["Mean new partners"],
    "current_partners": ["Current partners"],
    "age_gap": ["Mean age gap"],
}


@pytest.mark.parametrize("measure", sorted({*SHARES, *NUMBERS, *BEHAVIOURS} - {*OF_ANYTHING}))
def test_every_measure_of_a_target_is_found_among_all_the_others(target, caplog, measure):
    others = [names[0] for name, names in HEADINGS.items() if name != measure]
    for heading in HEADINGS[measure]:
        wide = f"year,{','.join(others)},{heading}\n2010,{'0.5,' * len(others)}40\n"
        rows = "".join(f"2010,{name},1\n" for name in others)
        for text in (wide, f"year,indicator,value\n{rows}2010,{heading},40\n"):
            assert [f.value for f in target(text, measure)] == [0.4 if measure in SHARES else 40]
    assert not caplog.text


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.data(), st.sampled_from(list(HEADINGS)), st.sampled_from([" ", "_"]))
def test_a_measure_is_the_same_for_any_group_in_any_letter_case(data, measure, space):
    heading = data.draw(st.sampled_from(HEADINGS[measure]))
    group = data.draw(st.sampled_from(["", " women", " 15-49", " men aged 50+ in 2016"]))
    case = data.draw(st.sampled_from([str.lower, str.upper]))
    assert measures_in(case(heading + group).replace(" ", space), (), measure)[0] == measure


@pytest.mark.parametrize(
    "text", ["Not on ART", "untreated_plhiv", "cum_infections", "Slept under a treated net (ITN)"]
)
def test_what_only_resembles_a_measure_is_another(text):
    assert measures_in(text)[0] == OTHER


@pytest.mark.parametrize(
    ("text", "advice", "keys"),
    [
        ("year,Deaths\n2010,40\n", 'column = "Deaths"', {"column": "Deaths"}),
        (
            "year,indicator,value\n2010,Deaths,40\n2010,PLHIV,9\n",
            'where = { "indicator" = ... }, from "Deaths"',
            {"where": {"indicator": "Deaths"}},
        ),
    ],
)
def test_values_that_the_user_chooses_are_of_the_users_measure(target, text, advice, keys):
    with pytest.raises(ValueError, match="does not hold people on ART") as refusal:
        target(text, "on_art")
    assert advice in str(refusal.value)
    assert "Set measure" not in str(refusal.value)
    assert target(text, "on_art", **keys)[0].value == 40


@pytest.mark.parametrize(("heading", "measure"), [("Pop", "population"), ("On ART", "on_art")])
def test_what_may_be_thousands_or_a_share_is_not_taken_for_people(target, heading, measure):
    text = f"year,{heading}\n2010,37.5\n"
    with pytest.raises(ValueError, match="Set unit"):
        target(text, measure)
    assert target(text, measure, unit="thousands")[0].value == 37_500


def test_an_age_gap_may_be_negative(target):
    (figure,) = target("year,age,gap,low,high\n2010,45-49,-1,-2,0\n", "age_gap")
    assert (figure.value, figure.low, figure.high) == (-1, -2, 0)


def test_a_targets_ages_hold_where_its_file_gives_none(target):
    text = "year,PLHIV\n2010,40\n"
    assert target(text, "living_with_hiv")[0].ages == "0+"
    assert target(text, "living_with_hiv", {"ages": "15-49"})[0].ages == "15-49"


def test_a_survey_in_naomis_layout_gives_its_other_indicators(target):
    rows = ["prevalence,Y015_049,0.1", "viral_suppression_plhiv,Y015_049,0.7"]
    text = "\n".join(["indicator,age_group,estimate", *rows])
    assert target(text, "suppressed", year=2016)[0].value == 0.7


@pytest.mark.parametrize(
    ("names", "cells", "size"),
    [
        ("n", "25", 25),
        ("n,N", "2,25", 25),
        ("n_observations,n_eff_kish", "40,25", 25),
        ("DenominatorWeighted,DenominatorUnweighted", "31,25", 25),
        ("se,n", "6,25", None),
        ("se,n", ",25", 25),
    ],
)
def test_a_sample_size_gives_the_error_where_nothing_else_does(write, said, names, cells, size):
    path = write(f"year,prevalence (%),{names}\n2003,8,{cells}\n")
    (row,) = observed_rows({"file": path}, folder=path.parent, measure="prevalence")
    assert row.get("n") == size
    assert size or 'not used: "n"' in said()


def test_a_sample_of_nobody_is_refused_until_its_column_is_ignored(observed):
    text = "year,prevalence (%),n\n2003,8,0\n"
    with pytest.raises(InputError, match=r"row 2.*above 0.*set ignore"):
        observed(text)
    assert observed(text, ignore="n").se.isna().all()
