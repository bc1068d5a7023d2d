"""Building a country from a folder of public files."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agegap_core.countries.building import country_scenario
from agegap_core.countries.draft import by_year
from agegap_core.countries.writing import to_toml
from agegap_core.errors import InputError
from agegap_core.loading.editing import lookup
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation
from agegap_core.scenario.tables import evaluate
from comparison.calibration.priors import Priors


def test_each_file_reaches_its_key(small_folder):
    scenario = country_scenario(small_folder, "Zambia")
    inputs = Inputs.of(scenario)
    assert StartingPopulation(inputs).total == pytest.approx(17 * 190_000)
    assert inputs.all_cause
    assert inputs.mortality[[0, 5], :, 30] == pytest.approx(np.array([[0.01, 0.02], [0.005, 0.01]]))
    assert inputs.fertility[0].sum() == pytest.approx(6)
    assert inputs.net_migrants[[0, 10]].sum(axis=(1, 2)) == pytest.approx([-10_000, 0])
    assert [(c.year, c.sex, c.prevalence) for c in scenario.observed] == [
        (2007.5, "female", 0.085),
        (2007.5, "male", 0.043),
    ]
    counts = scenario.fit.targets["on_art"]
    assert [(f.year + counts.shift, f.sex, f.value) for f in counts.values] == [
        (2007, "female", 3000),
        (2007, "male", 3000),
    ]
    assert lookup(scenario, "transitions.art.rate")
    assert lookup(scenario, "transitions.art.weights.cd4_250_349") == {"2005": 0.02, "2006": 1}
    assert inputs.coverage("circumcision")[[0, 27, 45], 1, 20] == pytest.approx([0.12, 0.12, 0.32])
    assert inputs.coverage("pmtct")[[22, 30], 0, 25] == pytest.approx([0, 0.8])
    assert "b.csv" in scenario.sources["fit.targets.on_art"]
    assert scenario.sources["demography.female_birth_share"].startswith("assumed")


def test_the_recipe_is_valid_at_the_ends_of_all_its_priors(small_folder):
    scenario = country_scenario(small_folder, "Zambia")
    priors = Priors(scenario, scenario.fit.priors)
    assert np.abs(priors.own_positions()).max() < 0.8  # its values lie near the priors' medians
    for end in (-8, 8):
        Inputs.of(priors.scenario_at(priors.values(np.full(len(priors), end)).tolist()))


def test_a_forecast_sees_no_later_survey_of_circumcision(small_folder):
    scenario = country_scenario(small_folder, "Zambia", until=2010)
    assert Inputs.of(scenario).coverage("circumcision").max() == 0.12


def test_a_country_that_some_files_lack_is_built_without_them(small_folder, caplog):
    scenario = country_scenario(small_folder, "Malawi")
    assert "b.csv was not used" in caplog.text
    assert "on_art" not in scenario.fit.targets
    assert scenario.interventions.circumcision is None


def test_what_is_lacking_is_named(small_folder, tmp_path):
    with pytest.raises(InputError, match=r"several countries.*for all files with `country`"):
        country_scenario(small_folder, None)
    with pytest.raises(InputError, match="Zambia"):
        country_scenario(small_folder, "Zambai")
    (small_folder / "mxM.txt").unlink()
    with pytest.raises(InputError, match="found no male mortality by age"):
        country_scenario(small_folder, "Zambia")
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match="holds no CSV"):
        country_scenario(tmp_path / "empty", None)


SURVEY = "country,year,sex,age,{}\nZambia,2013,female,15-24,{}\n"


def surveyed(folder):
    return {c.year: c.prevalence for c in country_scenario(folder, "Zambia").observed}


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("prevalence (fraction),se", "0.08,0.01"),
        ("HIV prevalence (proportion),standard error", "0.08,0.01"),
        ("prev_pct,sample size", "8,900"),
    ],
)
def test_a_survey_is_known_whatever_its_unit(small_folder, caplog, heading, row):
    (small_folder / "d.csv").write_text(SURVEY.format(heading, row))
    assert surveyed(small_folder)[2013.5] == 0.08
    assert "not used" not in caplog.text


def test_everything_in_the_folder_is_used_or_named_with_a_reason(small_folder, caplog):
    def copy(name):
        return (small_folder / name).read_text()

    others = {
        "notes.docx": ("", "only files that end in"),
        "x.PJNZ": ("", "named itself"),
        ".hidden.csv": ("", "hidden"),
        "rain.csv": ("country,year,rain\nZambia,2000,3", "not those of a kind"),
        "empty.csv": ("", "empty.csv"),
        "old_popF.txt": (copy("popF.txt"), "popF.txt gives the female population"),
        "0.csv": (copy("a.csv"), "a.csv gives the surveys"),
        "1.csv": (copy("b.csv"), "b.csv gives the art"),
        "asfr.csv": ("country,age,asfr\nZambia,15-49,0.2", "other files give the fertility"),
        "d.csv": (copy("c.csv").replace("15,49", "0,9"), "no row has"),
        "c.csv": (copy("c.csv"), "circumcision"),
    }
    for name, (text, _) in others.items():
        (small_folder / name).write_text(text)
    (small_folder / "more").mkdir()
    sources = " ".join(country_scenario(small_folder, "Zambia").sources.values())
    named = [message.split(" not used: ") for message in caplog.messages if "not used" in message]
    reasons = {name: why for names, why in named for name in names.replace(",", "").split()[:-1]}
    assert {*reasons} == {*others, "more"}
    assert all(words in reasons[name] for name, (_, words) in others.items())
    assert all(f.name in sources for f in small_folder.iterdir() if f.name not in reasons)


@pytest.mark.parametrize(
    ("text", "remedy", "keys"),
    [
        (SURVEY.format("prev,se", "0.08,0.01"), "Set unit", 'unit = "fraction"'),
        (SURVEY.format("prevalence (%)", "8"), 'holds = "surveys"', 'holds = "surveys"'),
        (
            "year,sex,age,prevalence (%),se\n2013,female,15-24,8,1",
            "remove the key country",
            "country = false",
        ),
        ("country,sex,age,prevalence (%),se\nZambia,female,15-24,8,1", "key year", "year = 2013"),
        (
            "country,year,sex,age,zone,prevalence (%),se\n"
            "Zambia,2013,female,15-24,all,8,1\nZambia,2013,female,15-24,urban,12,1",
            "where",
            'where = { zone = "all" }',
        ),
    ],
)
def test_a_remedy_can_be_followed(small_folder, caplog, text, remedy, keys):
    (small_folder / "my survey.csv").write_text(text)
    try:
        assert 2013.5 not in surveyed(small_folder)
        message = caplog.text
    except InputError as error:
        message = str(error)
    assert remedy in message
    file, heading = re.search(r"in (\S+files.toml), under (\[.*?\])", message).groups()
    Path(file).write_text(f"{heading}\n{keys}")
    caplog.clear()
    assert surveyed(small_folder)[2013.5] == 0.08
    assert not caplog.text


CARE = "Age,Unaware,Not on ART,On ART,Total,Number\n15-24,50,10,40,100,60\n25-49,30,5,65,100,400"


def figures(folder):
    targets = country_scenario(folder, "Zambia").fit.targets
    return {
        name.removeprefix("survey_"): [(f.year, f.sex, f.value) for f in target.values]
        for name, target in targets.items()
        if name.startswith("survey_")
    }


def test_surveys_of_care_and_incidence_become_targets(small_folder, caplog):
    (small_folder / "zambia_2016_men.csv").write_text(CARE)
    (small_folder / "malawi_2016_women.csv").write_text(CARE)
    (small_folder / "d.csv").write_text(
        "country,year,sex,age,Incidence (%),se\n"
        "Zambia,2016,female,15-49,1,0.2\nZambia,2016,both,15-59,0.6,0.1\nZambia,2021,both,15-59,0.3,0.1"
    )
    (small_folder / "e.csv").write_text(SURVEY.format("on_art,se", "30%,2%"))
    (small_folder / "f.csv").write_text(SURVEY.format("Prevalence (%),VLS (%),n", "8,45,90"))
    assert figures(small_folder) == {
        "unaware": [(2016.5, "male", 0.5), (2016.5, "male", 0.3)],
        "art_coverage": [(2016.5, "male", 0.4), (2016.5, "male", 0.65), (2013.5, "female", 0.3)],
        "suppressed": [(2013.5, "female", 0.45)],
        "incidence": [(2016, "female", 0.01), (2021, "both", 0.003)],
    }
    assert surveyed(small_folder)[2013.5] == 0.08
    assert "zambia_2016_men.csv is taken from its name to be of 2016 and of men" in caplog.text
    assert "malawi_2016_women.csv was not used" in caplog.text


def test_a_survey_of_care_that_cannot_be_read_is_named_with_a_remedy(small_folder, caplog):
    (small_folder / "d.csv").write_text(SURVEY.format("ART coverage,se", "0.3,0.02"))
    assert not figures(small_folder) and re.search("Set unit.*files.toml", caplog.text)
    (small_folder / "files.toml").write_text('["d.csv"]\nunit = "fraction"')
    assert figures(small_folder) == {"art_coverage": [(2013.5, "female", 0.3)]}


def test_the_population_by_age_is_shown_beside_a_fit(small_folder):
    target = country_scenario(small_folder, "Zambia").fit.targets["population_by_age"]
    women = {f.ages: f.value for f in target.values if (f.year, f.sex) == (1990, "female")}
    assert women == {"0-14": 600_000, "15-24": 400_000, "25-49": 1_000_000, "50+": 1_400_000}
    assert not target.fitted


def test_a_file_can_be_given_its_kind_and_its_sex(small_folder):
    expected = country_scenario(small_folder, "Zambia").demography
    (small_folder / "mxM.txt").rename(small_folder / "men.txt")
    with pytest.raises(InputError, match=r'(?s)holds = "mortality".*Not recognised: men.txt'):
        country_scenario(small_folder, "Zambia")
    (small_folder / "mxF.txt").rename(small_folder / "women.txt")
    (small_folder / "files.toml").write_text(
        '["men.txt"]\nholds = "mortality"\nsex = "male"\nunit = "mx"\n'
        '["women.txt"]\nholds = "mortality"\nsex = "female"\nunit = "mx"'
    )
    assert country_scenario(small_folder, "Zambia").demography == expected


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('[a.csv]\nunit = "percent"', "whole and in quotes"),
        ('"a.csv" = 3', "readers' keys"),
        ('["a.csv"]\nholds = ["survey"]', "set holds to one of"),
        ('["a.csv"]\nunits = "percent"', 'units is not a key.*under \\["a.csv"'),
    ],
)
def test_faulty_keys_are_refused(small_folder, keys, message):
    (small_folder / "files.toml").write_text(keys)
    with pytest.raises(InputError, match=message):
        country_scenario(small_folder, "Zambia")


def test_the_public_files_give_zambia(public_data):
    scenario = country_scenario(public_data / "countries", "Zambia")
    assert len(scenario.observed) == 72
    assert StartingPopulation(Inputs.of(scenario)).total == pytest.approx(5.76e6, rel=0.005)
    deaths = {figure.year: figure for figure in scenario.fit.targets["unaids_aids_deaths"].values}
    assert (deaths[2000].value, deaths[2000].low, deaths[2000].high) == (41_000, 37_000, 48_000)
    assert (2024, "female", 812_900) in [
        (figure.year, figure.sex, figure.value) for figure in scenario.fit.targets["on_art"].values
    ]
    for name, expected in (
        ("youth_prevalence", {("female", 0.121), ("male", 0.038)}),
        ("living_with_hiv", {(None, 560_000), ("female", 340_000)}),
    ):
        target = scenario.fit.targets[f"unaids_{name}"]
        assert {
            (f.sex, f.value) for f in target.values if f.year + target.shift == 1996
        } == expected
    estimates = [target for name, target in scenario.fit.targets.items() if "unaids" in name]
    assert {(target.kind, target.published) for target in estimates} == {("estimate", 2025)}


@given(st.lists(st.integers(0, 3), min_size=1, max_size=12))
def test_a_shortened_series_has_the_same_value_in_every_year(values):
    years = 2000 + np.arange(len(values))
    assert evaluate(by_year(years, values), years, 1)[:, 0, 0].tolist() == values


_TEXT = st.text(st.characters(exclude_categories=["Cs"]), max_size=60)
_TABLES = st.recursive(
    st.floats(allow_nan=False) | _TEXT, lambda inner: st.dictionaries(_TEXT, inner, min_size=1)
)


@given(_TABLES)
def test_any_table_and_any_text_is_written_as_it_reads(table):
    data = {"description": "a\nb", "demography": {"mortality": table}}
    assert tomllib.loads(to_toml(data)) == data
