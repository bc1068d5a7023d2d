"""Sex, age, year and measure come from wherever the file gives them, and no column goes unsaid."""

import math

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from agegap_core.errors import InputError

YOUNG_WOMEN = [[2016, "female", 15, 25, "prevalence", 0.07]]
# fmt: off
WAYS_TO_SAY_IT = [
    "year,sex_name,age_name,prevalence (%)\n2016,Female,15-24 years,7\n",
    "Année;Sexe;Groupe d'âge;Prévalence du VIH (%)\n2016;Féminin;15 à 24 ans;7,0\n",
    "Ano;Sexo;Faixa etária;Prevalência (%)\n2016;Mulheres;15 a 24 anos;7,0\n",
    "Año;Sexo;Grupo de edad;Prevalencia (por ciento)\n2016;Mujeres;De 15 a 24 años;7\n",
    "Jahr,Geschlecht,Alter,prevalence (%)\n2016,weiblich,15-24,7\n",
    "a,b2,c,prevalence (%)\n2016,women,15-24,7\n",
    "year,subgroup,prevalence (%)\n2016,Young women (15-24),7\n",
    "year,who,prevalence (%)\n2016,Femmes de 15 à 24 ans,7\n",
    "year,indicator,value,unit\n2016,HIV prevalence among women aged 15 to 24,7,percent\n",
    "year,prev_female_15_24 (%)\n2016,7\n",
    "year,prev_f_15_24 (%)\n2016,7\n",
    "year,F15_24 (%)\n2016,7\n",
    "year,sex,percent\n2016,Women 15-24,7\n",
    "year,age,percent\n2016,Young women (15-24),7\n",
    "year,sex,age_lo,age_hi,percent\n2016,F,15,24,7\n",
    "year,prev.women1524 (%)\n2016,7\n",
    "country,HIV prevalence in 2016 among women of 15-24 years (%)\nA,7\n",
    "year,prevalence\n,% of women 15-24\n2016,7\n2017,\n",
    "survey,sex,age,prevalence (%)\nZAMPHIA 2016,F,Y015_024,7\n",
    "HIV prevalence (%) among women aged 15-24\nyear,value\n2016,7\n",
    "Table 6-12. HIV prevalence among women 15-24, 2015-2016\ncountry,percent\nA,7\n",
    "Prévalence du VIH chez les femmes de 15 à 24 ans (%)\nannée;valeur\n2016;7\n",
    "Prevalência do HIV em mulheres entre 15 e 24 anos (%)\nano;valor\n2016;7\n",
    "# Prevalencia del VIH, mujeres de 15 a 24 años (%)\naño,valor\n2016,7\n",
]
OTHER_MEASURES = [
    ("year,incidence (%)\n2016,1\n", "incidence", 0.01),
    ("year,Incidence per 100 person-years\n2016,1\n", "incidence", 0.01),
    ("ano;Incidência (por 1000)\n2016;5\n", "incidence", 0.005),
    ("year,measure,percent\n2016,Incidence,1\n", "incidence", 0.01),
    ("year,kind,percent\n2016,incidence,1\n", "incidence", 0.01),
    ("HIV incidence (%)\nyear,value\n2016,1\n", "incidence", 0.01),
    ("year,Couverture TAR (%)\n2016,60\n", "art_coverage", 0.6),
    ("year,ART coverage among people living with HIV (%)\n2016,60\n", "art_coverage", 0.6),
    ("year,Number on ART\n2016,1.2 m\n", "on_art", 1.2e6),
    ("year,AIDS-related deaths\n2016,22 000\n", "aids_deaths", 22_000),
    ("año,Nuevas infecciones (miles)\n2016,48\n", "new_infections", 48_000),
    ("year,People living with HIV\n2016,900\n", "living_with_hiv", 900),
    ("year,Percent who know their status\n2016,90\n", "aware", 0.9),
    ("year,Of those who know their status % on ART\n2016,90\n", "treated_of_aware", 0.9),
    ("year,Viral load suppression prevalence (%)\n2016,80\n", "suppressed", 0.8),
    ("year,Among people on ART % suppressed\n2016,80\n", "suppressed_of_treated", 0.8),
    ("Prevalence of viral suppression\nyear,prevalence (%)\n2016,80\n", "suppressed", 0.8),
]
# fmt: on


@pytest.mark.parametrize("text", WAYS_TO_SAY_IT)
def test_sex_age_and_year_are_found_in_columns_headings_and_titles(observed, text):
    assert observed(text).iloc[:, :6].values.tolist() == YOUNG_WOMEN


@pytest.mark.parametrize(("text", "measure", "value"), OTHER_MEASURES)
def test_another_measure_is_named_and_never_taken_for_prevalence(observed, text, measure, value):
    assert observed(text)[["measure", "value"]].values.tolist() == [[measure, value]]
    with pytest.raises(InputError, match="only prevalence can be used"):
        observed(text, measures=["prevalence"])


@pytest.mark.parametrize(
    "text",
    [
        "year,Men circumcised (%)\n2016,20\n",
        "year,Syphilis prevalence (%)\n2016,2\n",
        "Prevalence of syphilis\nyear,prevalence (%)\n2016,2\n",
        "year,Daily tobacco smoking habit (%)\n2016,2\n",
        "year,scenario,percent\n2016,no ART,2\n",
        "HIV prevalence and incidence\nyear,percent\n2016,2\n",
    ],
)
def test_what_may_be_no_measure_of_hiv_is_refused(observed, text):
    with pytest.raises(InputError, match="not clearly HIV prevalence"):
        observed(text)


@pytest.mark.parametrize("label", ["All ages", "Tous âges", "Todas as idades", "Todas las edades"])
def test_all_ages_are_not_adults(observed, label):
    for text in (f"year,age,percent\n1990,{label},3\n", f"year,{label} (%)\n1990,3\n"):
        assert list(observed(text).iloc[0][1:4]) == ["both", 0, math.inf]


def test_m_beside_h_is_for_women(table):
    assert table("sexo,valor\nH,1\nM,2\n", "number") == {"female": 2, "male": 1}
    assert table("edad,H,M\n15+,1,2\n", "number") == {"female": {"15+": 2}, "male": {"15+": 1}}
    assert table("sexe,valeur\nH,1\nF,2\n", "number") == {"female": 2, "male": 1}
    with pytest.raises(InputError, match='"M" is not a sex'):
        table("sexo,valor\nM,2\n", "number")


@pytest.mark.parametrize(
    "text",
    [
        "sex_name,age_name,coverage (%)\nFemale,15-24 years,30\n",
        "Couverture chez les femmes de 15 à 24 ans\npays,couverture (%)\nA,30\n",
        "population,coverage (%)\nAGYW 15-24,30\n",
    ],
)
def test_coverage_stays_with_those_whom_the_file_names(table, text):
    assert table(text, "proportion") == {"female": {"15-24": 0.3}}


@pytest.mark.parametrize(
    "title", ["Male circumcision", "Source: Women's Health Survey", "Table 10-12, the Isle of Man"]
)
def test_a_title_that_limits_nothing_changes_nothing(table, title):
    assert table(f"{title}\nyear,coverage (%)\n2010,30\n", "proportion") == 0.3


@pytest.mark.parametrize("column", ["households,1999,2003", "page,12-15,12-15"])
def test_numbers_that_only_resemble_years_or_ages_are_named_and_not_used(table, said, column):
    name, first, second = column.split(",")
    text = f"sex,people,{name}\nF,1990,{first}\nM,2050,{second}\n"
    assert table(text, "population") == {"female": 1990, "male": 2050}
    assert f'not used: "{name}"' in said()


def test_one_line_says_what_was_taken_and_what_was_assumed(observed, said):
    observed("country,year,prevalence (%),deff\nA,2002,15,1.5\nA,2007,14,1.2\n")
    assert said() == (
        'Read data.csv (A): prevalence from "prevalence (%)", as percent; both sexes (assumed); '
        'ages 15-49 (assumed); 2002, 2007. Columns not used: "deff".'
    )


@pytest.mark.parametrize(
    ("text", "name", "warning"),
    [
        ("year,jinsia,percent\n2002,wanawake,15\n", "a.csv", '"jinsia" ("wanawake") was not'),
        ("year,percent\n2002,15\n\nNote: women only\n", "a.csv", "a note speaks of one sex"),
        ("year,percent,notes\n2002,15,ages 15-24\n", "a.csv", 'speaks of the ages "15-24"'),
        ("year,from,percent\n2002,15,7\n", "a.csv", '"from" ("15") was not'),
        ("year,of,percent\n2002,adults,7\n2003,children,1\n", "a.csv", "rows are left out: 3"),
        ("year,percent\n2002,15\n", "women.csv", "name speaks of one sex"),
        ("year,Inzidenz (%)\n2002,1\n", "a.csv", "is taken for HIV prevalence"),
    ],
)
def test_what_may_contradict_an_assumption_is_a_warning(observed, caplog, text, name, warning):
    observed(text, name=name)
    assert [r.levelname for r in caplog.records if warning in r.getMessage()] == ["WARNING"]


def test_a_row_under_a_merged_country_is_not_lost_in_silence(observed, said):
    observed("country,year,percent\nA,2002,15\n,2007,14\nB,2002,1\n", country="A")
    assert "row 3 names no country" in said()


@pytest.mark.parametrize("heading", ["country", "land"])
@pytest.mark.parametrize(
    "name", ["Zambai", "Zamb\ufffda", "ZambÃ\xada", "#REF!", "<b>Zambia</b>&nbsp;"]
)
def test_a_row_whose_country_is_garbled_is_named(observed, caplog, heading, name):
    text = f"{heading},year,percent\nZambia,2002,15\n{name},2007,14\nPeru,2002,1\n"
    assert len(observed(text, country="Zambia")) == 1
    assert "row 3 names the country" in caplog.text
    caplog.clear()
    assert len(observed(text.replace(name, "Zambia"), country="Zambia")) == 2
    assert not caplog.text


@pytest.mark.parametrize("rows", ["Gambia,2013,2\nZambia,2002,15", "Zambie,2002,2\nZambia,2002,15"])
def test_another_place_with_a_like_name_is_no_slip(observed, caplog, rows):
    observed(f"country,year,percent\n{rows}\n", country="Zambia")
    assert not caplog.text


TABLES = [
    {"year": ["2002", "2007"], "sex": ["female"] * 2, "age": ["15-24"] * 2, "percent": ["7", "8"]},
    {"year": ["2002"] * 2, "sex": ["F", "M"], "age": ["25-49"] * 2, "prevalence (%)": ["17", "8"]},
    {"year": ["2002"] * 2, "age": ["20", "25"], "percent": ["7", "8"], "se": ["1", "2"]},
    {"country": ["A", "A"], "year": ["2002", "2007"], "incidence (%)": ["1.5", "0.8"]},
]
HEADINGS = st.sampled_from(
    [
        *("sexo", "Geschlecht", "sex_id", "gender code", "âge", "age_name", "age of respondent"),
        *("Année", "date", "period", "group", "x", "V2", "notes", "n", "value", "measure", ""),
        *(
            "low",
            "95% CI",
            "incidence",
            "women",
            "1990",
            "15-19",
            "Total",
            "unit",
            "age_hi",
            "region",
        ),
    ]
) | st.text("abcdefghilmnorstux_ é", max_size=8)
CELLS = st.sampled_from(
    [
        *(["1", "2"], ["2", "2"], ["0.5", "0.7"], ["1999", "2003"], ["", ""], ["urban", "rural"]),
        *(["male", "male"], ["Mulheres", "Homens"], ["50-64", "50-64"], ["incidence"] * 2),
    ]
)


@settings(
    max_examples=300,
    derandomize=True,
    phases=[Phase.generate],
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.sampled_from(TABLES), st.integers(0, 4), HEADINGS, st.none() | CELLS, st.booleans())
def test_renaming_or_adding_a_column_gives_the_same_table_or_a_message(
    observed, table, said, caplog, original, place, heading, added, as_observations
):
    def read(columns):
        rows = zip(*([name, *cells] for name, cells in columns), strict=True)
        text = "\n".join(map(",".join, rows))
        caplog.clear()
        return observed(text).to_json() if as_observations else table(text, "proportion")

    columns = list(original.items())
    before = read(columns)
    place %= len(columns)
    if added:
        columns.insert(place, (heading, added))
    else:
        columns[place] = (heading, columns[place][1])
    try:
        after = read(columns)
    except InputError:
        return
    name = " ".join(heading.split())
    is_named = f'"{name}"' in said() if name else f"column {place + 1}" in said()
    assert after == before or is_named, (columns, said())
