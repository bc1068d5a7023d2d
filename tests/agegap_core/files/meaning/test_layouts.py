"""Publishers' layouts, in small files of made-up figures."""

import math

import pytest

from agegap_core.errors import InputError
from agegap_core.files import read_table

Z_95 = 1.959964
AIDSINFO = """Country,1990,1990_lower, 1990_upper, 1990_Footnote,1991,1991_lower, 1991_upper
Testland,6.0 ,5.0 , 7.0,,7.0 ,6.0 , 8.0
Otherland,<0.1 ,<0.1 , <0.1,,0.2 ,<0.1 , 0.3
"""
GBD = """measure_name,location,sex_id,sex_name,age_name,cause_name,metric_name,year,val,upper,lower
Prevalence,A,2,Female,15-24 years,HIV/AIDS,Number,1990,7000,8000,6000
Prevalence,A,2,Female,15-24 years,HIV/AIDS,Percent,1990,0.07,0.08,0.06
Incidence,A,2,Female,15-24 years,HIV/AIDS,Percent,1990,0.001,0.002,0
Deaths,A,2,Female,All ages,HIV/AIDS,Number,1990,300,400,200
"""
NAOMI = """area_name,sex,age_group,calendar_quarter,indicator,mean,se,median,lower,upper
A,female,Y015_024,CY2020Q3,prevalence,0.05,0.002,0.05,0.046,0.054
A,female,Y015_019,CY2020Q3,prevalence,0.03,0.002,0.03,0.026,0.034
A,female,Y020_024,CY2020Q3,prevalence,0.07,0.002,0.07,0.066,0.074
A,female,Y065_999,CY2020Q3,prevalence,0.02,0.002,0.02,0.016,0.024
A,female,Y015_019,CY2020Q3,anc_prevalence,0.04,0.002,0.04,0.036,0.044
"""
PHIA = """Table 6.3.A HIV prevalence by age
"Prevalence of HIV among persons aged 0-24 years, by sex and age, TESTPHIA 2015-2016"
Age,Males,,Females,,Total,
,Percentage HIV positive,Number,Percentage HIV positive,Number,Percentage HIV positive,Number
0-17 months,0.5,400,0.9,380,0.7,780
Total 0-4,0.8,"1,400",*,20,0.9,"1,420"
15-19,1.6,"1,800",3.3,"2,100",2.5,"3,900"
20-24,(2.1),40,8.3,"2,000",5.3,"2,040"
Total 15-24,1.8,"1,840",5.7,"4,100",3.8,"5,940"
Figures in brackets rest on 25 to 49 unweighted cases.
"""
UNAIDS = """HIV estimates (made up)
,,,Adults (15-49) prevalence (%),,,Young women (15-24) prevalence (%),,,AIDS-related deaths,,
,,,Estimate,Low,High,Estimate,Low,High,Estimate,Low,High
1990,TST,Testland,6.0,5.0,7.0,9.0,8.0,10.0,1.1 m,900 000,1.3 m
1990,OTH,Otherland,1.0,0.5,1.5,...,...,...,<100,<100,<200
"""
CASCADE = """,,,"Among people living with HIV, the percent on ART",,,,Number on ART,
,,,"(Women, ages 15+)",,"(Men, ages 15+)",,"(Women, ages 15+)","(Men, ages 15+)"
,,,Estimate,High,Estimate,High,Estimate,Estimate
2020,TST,Testland,89,>98,80,90,700,400
"""


def rows(frame, *columns):
    return [tuple(row) for row in frame[list(columns)].values]


def test_aidsinfo_gives_percentages_with_their_intervals(observed, table):
    found = observed(AIDSINFO, country="Testland")
    expected = [(1990, 0.06, 0.05, 0.07), (1991, 0.07, 0.06, 0.08)]
    assert rows(found, "year", "value", "low", "high") == expected
    assert table(AIDSINFO, "proportion", country="Testland") == {"1990": 0.06, "1991": 0.07}


def test_a_bound_is_left_out_of_observations_and_read_in_a_table(observed, table, said):
    assert rows(observed(AIDSINFO, country="Otherland"), "year", "low") == [(1991, 0)]
    assert 'left out: "<0.1"' in said()
    assert table("year,coverage (%)\n2019,90\n2020,>95\n", "proportion")["2020"] == 0.95
    assert '">95" is only a bound' in said()


def test_the_ends_of_an_interval_may_have_rows_of_their_own(observed):
    text = "Indicator,Unit,Subgroup,Area,Time Period,Data value\n" + "".join(
        f"HIV Prevalence,Percent,Females Adults (15-49) {part}estimate,A,2000,{value}\n"
        for part, value in [("", 14), ("lower ", 13), ("upper ", 16)]
    )
    assert rows(observed(text), "sex", "value", "low", "high") == [("female", 0.14, 0.13, 0.16)]


def test_gbd_gives_its_percent_as_a_fraction_and_its_numbers_as_people(observed):
    found = observed(GBD)
    assert rows(found, "sex", "age_from", "age_to", "value") == [("female", 15, 25, 0.07)]
    assert rows(observed(GBD, measure="aids_deaths"), "age_to", "value") == [(math.inf, 300)]
    with pytest.raises(InputError, match="does not hold incidence"):
        observed(GBD, measure="incidence")
    with pytest.raises(InputError, match="not clearly HIV"):
        observed(
            GBD.replace("HIV/AIDS", "Malaria"),
            where={"metric_name": "Percent"} | {"measure_name": "Prevalence"},
        )


def test_whos_export_needs_no_key_and_draws_no_warning(observed, caplog):
    text = (
        "Indicator,ValueType,ParentLocationCode,ParentLocation,Location type,SpatialDimValueCode,"
        "Location,Period type,Period,IsLatestYear,Value,Language,DateModified\n"
        "Prevalence of HIV among adults aged 15 to 49 (%),numeric,AFR,Africa,Country,TST,"
        "Testland,Year,2020,true,7.0 [6.0 - 8.0],EN,2024-07-21T22:00:00.000Z\n"
    )
    assert rows(observed(text), "year", "value", "low") == [(2020, 0.07, 0.06)]
    assert not caplog.text


def test_naomi_gives_its_finest_bands(observed):
    expected = [(15, 20, 0.03), (20, 25, 0.07), (65, math.inf, 0.02)]
    assert set(observed(NAOMI).year) == {2020.625}
    assert rows(observed(NAOMI), "age_from", "age_to", "value") == expected


def test_a_survey_report_gives_each_sex_and_band_once(observed, said):
    found = observed(PHIA)
    assert set(found.year) == {2016}
    assert rows(found[found.sex == "male"], "age_from", "value") == [
        (0, 0.008),
        (15, 0.016),
        (20, 0.021),
    ]
    assert all(mark in said() for mark in ('"0-17 months"', '"(2.1)"', '"*"'))


def test_the_unaids_workbook_gives_each_measure_under_its_merged_heading(observed):
    found = observed(UNAIDS, country="TST")
    assert rows(found, "sex", "age_to", "value", "low") == [
        ("both", 50, 0.06, 0.05),
        ("female", 25, 0.09, 0.08),
    ]
    deaths = observed(UNAIDS, country="Testland", measure="aids_deaths")
    assert rows(deaths, "value", "low", "high") == [(1.1e6, 9e5, 1.3e6)]


def test_three_header_rows_give_measure_group_and_statistic(observed):
    found = observed(CASCADE, measure="art_coverage")
    assert rows(found, "sex", "value", "high") == [("female", 0.89, 1), ("male", 0.8, 0.9)]
    assert list(observed(CASCADE, measure="on_art").value) == [700, 400]


@pytest.mark.parametrize(
    "text",
    [
        "year,prevalence (%),95% CI\n1990,7.0,6.6-7.4\n",
        'year,prevalence (%),CI\n1990,7.0,"(6.6, 7.4)"\n',
        "année;prévalence (%);IC 95 %\n1990;7,0;[6,6 à 7,4]\n",
        "year,prevalence\n1990,7.0% (6.6\u20137.4)\n",
        "year,incidence (%),low,high,prevalence (%),low,high\n1990,1,0,2,7.0,6.6,7.4\n",
    ],
)
def test_an_interval_gives_the_standard_error_however_it_is_printed(observed, text):
    assert list(observed(text).iloc[0][5:]) == pytest.approx([0.07, 0.004 / Z_95, 0.066, 0.074])


def test_an_interval_of_another_level_or_measure_is_not_taken_for_this_one(observed):
    narrow = observed("year,percent,90% CI\n1990,10,9-11\n")
    assert narrow.se[0] == pytest.approx(0.01 / 1.644854)
    assert narrow.low.isna().all()
    assert observed("year,incidence (%),low,high,prevalence (%)\n1990,1,0,9,7\n").se.isna().all()


def test_an_interval_does_not_reach_below_zero(observed):
    found = observed("year,percent,low,high\n1990,1,-1,3\n")
    assert rows(found, "se", "low") == [(pytest.approx(0.02 / Z_95), 0)]


def test_each_year_of_wpp_population_uses_the_oldest_bands_that_it_fills(table):
    text = """Population by age (thousands)
Variant,Country,Reference date (as of 1 July),0-79,80+,80-89,90+
Estimates,A,1980,4900,20,…,…
Estimates,A,1990,6100,…,25,3
"""
    assert table(text, "population") == {
        "1980": {"0-79": 4_900_000, "80+": 20_000},
        "1990": {"0-79": 6_100_000, "80-89": 25_000, "90+": 3000},
    }


def test_the_data_portal_ends_age_0_at_1_and_other_ages_at_themselves(table):
    text = "Sex,AgeStart,AgeEnd,Age,Value\n" + "".join(
        f"Both sexes,{age},{max(age, 1)},{age},9\n" for age in range(3)
    )
    assert table(text, "population", unit="people") == {"0": 9, "1": 9, "2": 9}


def test_survival_over_a_band_becomes_a_yearly_death_rate(table):
    rates = table("age,Probability of surviving p(x)\n20-24,0.9\n", "mortality")
    assert rates == {"20-24": pytest.approx(-math.log(0.9) / 5)}


def test_projections_go_on_where_estimates_end(table, write, tmp_path):
    text = "Variant,Time,value\nEstimates,2020,1\nMedium,2020,9\nMedium,2021,2\n"
    assert table(text, "number") == {"2020": 1, "2021": 2}
    write("country,2019,2020\nA,0,1\n", name="past.csv")
    write("country,2020,2021\nA,9,2\n", name="future.csv")
    spec = {"file": ["past.csv", "future.csv"], "years": [2020, 2021]}
    assert read_table(spec, quantity="number", folder=tmp_path) == {"2020": 1, "2021": 2}


def test_a_country_is_found_under_its_other_name(table):
    assert table("country,1990\nSwaziland,1\nLesotho,2\n", "number", country="Eswatini") == 1
