"""Doing what a message advises gives the right reading, and ends the complaint."""

import math
import re

import pytest

from agegap_core.errors import InputError

OBSERVED = "observations"
CODED = "Year,Gender,age,prevalence (%)\n1990,0,15-24,2\n1990,1,15-24,7\n"
UNKNOWN = "year,g,prevalence (%)\n1990,1,2\n1990,2,7\n"
WOMEN, MEN = (1990, "female", "15-24", 0.07), (1990, "male", "15-24", 0.02)
ADULTS = (1990, "both", "15-49", 0.07)
GIRLS = (1990, "both", "15-24", 0.07)
WIFE = (1990, "female", "15-49", 0.07)

# Each case: a file, what it is read as, its keys, the advice, the keys that follow it, the result.
# fmt: off
KEYS = [
    (CODED, OBSERVED, {}, "sex_codes = {", {"sex_codes": {"female": 1, "male": 0}}, [WOMEN, MEN]),
    (CODED, OBSERVED, {"where": {"Gender": 1}}, "Set sex too", {"sex": "female"}, [WOMEN]),
    (CODED, "proportion", {"where": {"Gender": 1}}, "sex_codes = {", {"sex_codes": {"female": 1}},
     {"female": {"15-24": 0.07}}),
    (UNKNOWN, OBSERVED, {}, 'columns = { sex = "g" }',
     {"columns": {"sex": "g"}, "sex_codes": {"male": 1, "female": 2}},
     [WIFE, (1990, "male", "15-49", 0.02)]),
    (UNKNOWN, OBSERVED, {"where": {"g": 2}}, 'columns = { sex = "g" }',
     {"columns": {"sex": "g"}, "sex_codes": {"female": 2}}, [WIFE]),
    (UNKNOWN, OBSERVED, {"sex_codes": {"female": 2, "male": 1}, "sex": "F"}, "columns = { sex =",
     {"columns": {"sex": 2}}, [WIFE]),
    ("year,sex,gender,percent\n1990,M,F,7\n", OBSERVED, {}, "Choose one, as with columns",
     {"columns": {"sex": "gender"}}, [WIFE]),
    ("year,a,b,percent\n1990,for women,for men,7\n", OBSERVED, {}, "Set ignore",
     {"ignore": "b"}, [WIFE]),
    ("year,female,percent\n1990,1,7\n", OBSERVED, {}, "or the key sex", {"sex": "female"}, [WIFE]),
    ("year,age_id,percent\n1990,24,7\n", OBSERVED, {}, "the key ages", {"ages": "15-24"}, [GIRLS]),
    ("year,lab,percent\n1990,Ndola,7\n", OBSERVED, {}, 'ignore = ["lab"]', {"ignore": ["lab"]},
     [ADULTS]),
    ("year,percent\n1990,7\n\nNote: women only\n", OBSERVED, {}, 'set sex = "female"',
     {"sex": "female"}, [WIFE]),
    ("year,percent\n1990,7\n\nNote: no pregnant women\n", "proportion", {}, 'set sex = "both"',
     {"sex": "both"}, 0.07),
    ("year,percent\n1990,7\n\nNote: ages 15-24\n", OBSERVED, {}, "Set ages", {"ages": "15-24"},
     [GIRLS]),
    ("year,percent\n1990,7\n\nNote: not incidence\n", OBSERVED, {}, "Set measure",
     {"measure": "prevalence"}, [ADULTS]),
    ("year,Prävalenz (%)\n1990,7\n", OBSERVED, {}, "Set measure", {"measure": "prevalence"},
     [ADULTS]),
    ("year,youth (%)\n1990,7\n", OBSERVED, {"measure": "prevalence"}, "Set ages",
     {"ages": "15-24"}, [GIRLS]),
    ("year,youth (%)\n1990,7\n", "proportion", {}, "Set ages", {"ages": "15-24"}, {"15-24": 0.07}),
    ("year,age,percent\n1990,Total,7\n", OBSERVED, {}, '"all"', {"ages": "all"},
     [(1990, "both", "0+", 0.07)]),
    ("Ages 15-24 and 25-49\nyear,percent\n1990,7\n", OBSERVED, {}, "Set ages", {"ages": "15-24"},
     [GIRLS]),
    ("age,percent\n15-24,7\n15-49,9\n", "proportion", {}, "set ages to one band",
     {"ages": "15-24"}, {"15-24": 0.07}),
    ("year,age,percent\n1990,15-24,7\n", OBSERVED, {"ages": "50+"}, 'one of "15-24"',
     {"ages": "15-24"}, [GIRLS]),
    ("year,indicator,percent\n1990,Tested 15-49,7\n", "proportion", {}, 'ages = "15-49"',
     {"ages": "15-49"}, {"15-49": 0.07}),
    ("year,indicator,percent\n1990,Tested 15-49,7\n", "proportion", {}, 'ages = "all"',
     {"ages": "all"}, 0.07),
    ("year,x,percent\n1990,15-24,7\n", OBSERVED, {}, 'columns = { age = "x" }',
     {"columns": {"age": "x"}}, [GIRLS]),
    ("year,x,percent\n1990,5-19,7\n", OBSERVED, {}, 'columns = { interval = "x" }',
     {"columns": {"interval": "x"}}, [ADULTS]),
    ("year,percent,CI\n1990,7,narrow\n", OBSERVED, {}, "set ignore", {"ignore": "CI"}, [ADULTS]),
    ("year,lab,kit,percent\n1990,Ndola,rapid,7\n", OBSERVED, {}, 'ignore = ["lab", "kit"]',
     {"ignore": ["lab", "kit"]}, [ADULTS]),
    ("AgeStart,mean\n0,1\n", "number", {}, 'ages = "0+"', {"ages": "0+"}, {"0+": 1}),
    ("AgeStart,mean\n0,1\n", "number", {}, "the band that is meant", {"ages": "0-4"}, {"0-4": 1}),
    ("age,percent\n15-49,7\n", OBSERVED, {}, "the key year", {"year": 1990}, [ADULTS]),
    ("t,percent\n1890,7\n", OBSERVED, {}, "columns = { year =", {"columns": {"year": "t"}},
     [(1890, "both", "15-49", 0.07)]),
    ("year,percent\n1990,7\n", OBSERVED, {"year": 1991}, 'from "1990"', {"year": 1990}, [ADULTS]),
    ("age,mx\n0+,0.1\n", "mortality", {"year": 1990}, "Remove year", {"year": None}, {"0+": 0.1}),
    ("year,value\n1990,7\n", OBSERVED, {}, "Set unit", {"unit": "percent"}, [ADULTS]),
    ("year,value\n1990,7\n", OBSERVED, {"unit": "fraction"}, "set unit", {"unit": "%"}, [ADULTS]),
    ("year,percent\n1990,7\n", OBSERVED, {"unit": "fraction"}, "Remove the key unit",
     {"unit": None}, [ADULTS]),
    ("year,unit,value\n1990,percent,7\n1991,fraction,0.1\n", OBSERVED, {}, "with column or where",
     {"where": {"unit": "percent"}}, [ADULTS]),
    ("age,value\n15,0.99\n", "mortality", {"unit": "qx"}, 'unit = "survival"',
     {"unit": "survival"}, {"15+": pytest.approx(-math.log(0.99))}),
    ("age;people\n0+;1.234\n", "population", {}, 'decimal = ","', {"decimal": ","}, {"0+": 1234}),
    ("country,year,percent\nA,1990,7\nB,1990,1\n", OBSERVED, {}, 'country to one of "A"',
     {"country": "A"}, [ADULTS]),
    ("land,year,percent\nZambia,1990,7\nMalawi,1990,1\n", OBSERVED, {"country": "Zambai"},
     'Did you mean "Zambia"', {"country": "Zambia"}, [ADULTS]),
    ("year,percent\n1990,7\n", OBSERVED, {"country": "Peru"}, "remove the key country",
     {"country": None}, [ADULTS]),
    ("year,incidence (%),deaths\n1990,7,9\n", OBSERVED, {}, 'measure to one of "incidence"',
     {"measure": "incidence"}, [(*ADULTS, "incidence")]),
    ("year,incidence (%),deaths\n1990,7,9\n", OBSERVED, {}, 'column to one of "incidence (%)"',
     {"column": "incidence (%)"}, [(*ADULTS, "incidence")]),
    ("year,measure,percent\n1990,incidence,7\n1990,ART coverage,9\n", OBSERVED, {}, "Set measure",
     {"measure": "incidence"}, [(*ADULTS, "incidence")]),
    ("year,incidence (%)\n1990,7\n", OBSERVED, {"measure": "aware"}, 'one of "incidence"',
     {"measure": "incidence"}, [(*ADULTS, "incidence")]),
    ("HIV prevalence and incidence\nyear,percent\n1990,7\n", OBSERVED, {}, "set measure",
     {"measure": "incidence"}, [(*ADULTS, "incidence")]),
    ("country,a 1990,a 1991,b 1990,b 1991\nA,1,2,3,4\n", "number", {}, 'one of "a", "b"',
     {"column": "b"}, {"1990": 3, "1991": 4}),
    ("age,F,M,F,M,x F\n0+,1,2,3,4,5\n", "number", {}, "their positions", {"column": [4, 5]},
     {"female": {"0+": 3}, "male": {"0+": 4}}),
    ("age,mx,mx\n0+,0.1,0.2\n", "mortality", {}, "the position", {"column": 3}, {"0+": 0.2}),
    ("age,mx,mx\n0+,0.1,0.2\n", "mortality", {"column": "mx"}, "position instead: 2, 3",
     {"column": 3}, {"0+": 0.2}),
    ("age,notes\n0+,4\n", "number", {}, "column to its position", {"column": 2}, {"0+": 4}),
    ("year,indicator,value\n1990,a,1\n1990,b,2\n", "number", {}, 'where = { "indicator"',
     {"where": {"indicator": "b"}}, 2),
    ("year,sex,age,zone,value\n1990,F,0+,a,1\n1990,F,0+,b,2\n", "number", {}, 'where = { "zone"',
     {"where": {"zone": "b"}}, {"female": {"0+": 2}}),
    ("year,v,value\n1990,Low,1\n", "number", {"where": {"v": "Lo"}, "ignore": "v"}, 'one of "Low"',
     {"where": {"v": "Low"}}, 1),
    ("age,women,total\n0+,1,2\n", "number", {}, 'Set sex, as to "both"', {"sex": "both"},
     {"0+": 2}),
    ("age,women,men\n0+,1,\n", "number", {}, "or set sex", {"sex": "female"}, {"0+": 1}),
    ("Told by women\nage,mean\n0+,1\n", "number", {"for_sex": "male"}, 'set sex = "both"',
     {"sex": "both"}, {"0+": 1}),
    ("age,mean\n15,1\n18,2\n20,3\n", "number", {}, "uneven_ages = true", {"uneven_ages": True},
     {"15-17": 1, "18-19": 2, "20+": 3}),
    ("e0,age,mx\n40,0+,0.04\n60,0+,0.01\n", "mortality", {}, "set life_expectancy",
     {"life_expectancy": 60}, {"0+": 0.01}),
    ("age,mx\n0+,0.1\n", "mortality", {"life_expectancy": 60}, "Remove the key life_expectancy",
     {"life_expectancy": None}, {"0+": 0.1}),
    ("age,births per woman\n15-49,0.2\n", "fertility", {"tfr": 5}, "Remove the key tfr",
     {"tfr": None}, {"15-49": 0.2}),
    ("age,share\n15-24,100\n", "fertility", {"tfr": 5, "unit": "per 1000"}, "Remove the key unit",
     {"unit": None}, {"15-24": 0.5}),
    ("age,mean\n0+,1\n", "number", {"sheet": 1}, "Remove the key sheet", {"sheet": None},
     {"0+": 1}),
    (",15-24,25+\n15-24,4,6\n", "matrix", {}, 'rows = "male"', {"rows": "male"},
     {"15-24": {"15-24": 4}, "25+": {"15-24": 6}}),
    ("woman/man,15-24,25+\n15-24,4,6\n", "matrix", {"rows": "male"}, "Remove the key rows",
     {"rows": None}, {"15-24": {"15-24": 4, "25+": 6}}),
    ("year,female_age,male_age,count\n1990,15+,15+,1\n1991,15+,15+,2\n", "matrix", {}, "Set year",
     {"year": 1991}, {"15+": {"15+": 2}}),
]
# The same for advice to change the file: the last but one is the text to replace, and with what.
EDITS = [
    ("age,mean\n0-4,1\n10+,3\n", "Add 5-9", ("10+", "5-9,2\n10+"), {"0-4": 1, "5-9": 2, "10+": 3}),
    ("age,mean\n0-4,1\n09-May,2\n", '"5 to 9"', ("09-May", "5 to 9"), {"0-4": 1, "5-9": 2}),
    ("age,mean\n0-4,1\n0-9,2\n", 'with "Total"', ("0-9", "Total 0-9"), {"0-4": 1}),
    ("age,mean\nbaby,1\n", "Write whole years", ("baby", "0-4"), {"0-4": 1}),
    ("year,mean\n90s,1\n", "Write 1990", ("90s", "1990-1999"), 1),
    ("year,mean\n01/02/1990,1\n", "1990-07-31", ("01/02/1990", "1990-02-01"), 1),
    ("age,mean\n0+,1\n0+,1\n", "Remove one of them", ("0+,1\n0+", "0+"), {"0+": 1}),
    ("age,mean\n0-4,\n5+,2\n", "Fill it in", ("0-4,", "0-4,1"), {"0-4": 1, "5+": 2}),
    ("age,mean\n0-4,1\n5+,two\n", "a plain number", ("two", "2"), {"0-4": 1, "5+": 2}),
    ("age,mean\n0+,(1.5)\n", "a plain number", ("(1.5)", "-1.5"), {"0+": -1.5}),
    ("age,mean\n0-4,1\n5+,2,5\n", "put quotes", ("2,5", '"2,5"'), {"0-4": 1, "5+": 2.5}),
    ('age,mean\n0+,"1\n', "Close or remove it", ('"', ""), {"0+": 1}),
    ("15,1\n20,2\n", "Put names", ("15,", "age,mean\n15,"), {"15-19": 1, "20-24": 2}),
    ("age,mean\n0-4,1%\n5+,2\n", "Use one unit", (",2", ",2%"), {"0-4": 0.01, "5+": 0.02}),
]
# fmt: on


@pytest.fixture
def attempt(observed, table, caplog):
    """The reading, if there is one, and every complaint about it."""

    def attempt(text, quantity, keys):
        caplog.clear()
        try:
            if quantity != OBSERVED:
                return table(text, quantity, **keys), " ".join(caplog.messages)
            rows = observed(text, **keys).itertuples()
        except InputError as error:
            return None, str(error)
        return [_brief(row) for row in rows], " ".join(caplog.messages)

    return attempt


def _brief(row):
    ages = re.sub("-inf", "+", f"{row.age_from:g}-{row.age_to - 1:g}")
    measure = () if row.measure == "prevalence" else (row.measure,)
    return (row.year, row.sex, ages, row.value, *measure)


@pytest.mark.parametrize(("text", "quantity", "keys", "advice", "followed", "right"), KEYS)
def test_the_advised_key_gives_the_right_reading(
    attempt, text, quantity, keys, advice, followed, right
):
    assert advice in attempt(text, quantity, keys)[1]
    assert attempt(text, quantity, keys | followed) == (right, "")


@pytest.mark.parametrize(("text", "advice", "edit", "right"), EDITS)
def test_the_advised_edit_gives_the_right_reading(attempt, text, advice, edit, right):
    assert advice in attempt(text, "number", {})[1]
    assert attempt(text.replace(*edit, 1), "number", {}) == (right, "")


def test_a_file_whose_name_speaks_of_another_measure_is_read_once_told(observed):
    text = "year,percent\n1990,1\n"
    with pytest.raises(InputError, match=r"name speaks of incidence\. Set measure"):
        observed(text, name="incidence.csv")
    assert list(observed(text, name="incidence.csv", measure="incidence").measure) == ["incidence"]
