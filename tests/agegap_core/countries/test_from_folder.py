"""Building a country from a folder of public files."""

import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agegap_core.countries.building import country_scenario
from agegap_core.countries.draft import by_year
from agegap_core.countries.writing import to_toml
from agegap_core.errors import InputError
from agegap_core.inputs.arrays import Inputs
from agegap_core.inputs.population import StartingPopulation
from agegap_core.scenario.editing import lookup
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
    women = inputs.health.targets[0].goal[:, 0, 15:].sum(axis=1)
    assert women[[25, 26, 27, 40]] == pytest.approx([750, 2000, 3000, 3000])
    assert lookup(scenario, "transitions.art.weights.cd4_250_349") == {"2005": 0.02, "2006": 1}
    assert inputs.coverage("circumcision")[[0, 27, 45], 1, 20] == pytest.approx([0.12, 0.12, 0.32])
    assert inputs.coverage("pmtct")[[22, 30], 0, 25] == pytest.approx([0, 0.8])
    assert "b.csv" in scenario.sources["transitions.art"]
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
    assert scenario.sources["transitions.art"].startswith("assumed")
    assert scenario.interventions.circumcision is None


def test_what_is_lacking_is_named(small_folder, tmp_path):
    with pytest.raises(InputError, match="several countries"):
        country_scenario(small_folder, None)
    with pytest.raises(InputError, match="Zambia"):
        country_scenario(small_folder, "Zambai")
    (small_folder / "mxM.txt").unlink()
    with pytest.raises(InputError, match="found no male mortality by age"):
        country_scenario(small_folder, "Zambia")
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match="holds no CSV"):
        country_scenario(tmp_path / "empty", None)


def test_the_public_files_give_zambia(public_data):
    scenario = country_scenario(public_data / "countries", "Zambia")
    assert len(scenario.observed) == 72
    assert StartingPopulation(Inputs.of(scenario)).total == pytest.approx(5.76e6, rel=0.005)
    deaths = {figure.year: figure for figure in scenario.fit.targets["unaids_aids_deaths"].values}
    assert (deaths[2000].value, deaths[2000].low, deaths[2000].high) == (41_000, 37_000, 48_000)
    assert lookup(scenario, "transitions.art.people.15+.female.2025") == 812_900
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
