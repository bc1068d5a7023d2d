import contextlib
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agegap_core.errors import InputError
from agegap_core.loading.editing import lookup, parse_assignments
from agegap_core.loading.scenarios import load_scenario, preset_names
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation


@pytest.mark.parametrize("name", preset_names())
def test_a_preset_survives_toml_and_marks_its_sources(name):
    scenario = load_scenario(name)
    assert load_scenario(tomllib.loads(scenario.to_toml())) == scenario
    assert scenario.name == name and scenario.description and scenario.sources
    assert all(n.startswith(("stated", "assumed", "fitted")) for n in scenario.sources.values())


@pytest.mark.parametrize(
    ("file", "preset"), [("gap-reference",) * 2, ("monogamy", "serial-monogamy")]
)
def test_the_reference_files_load_as_they_are(public_data, file, preset):
    ours, theirs = (
        load_scenario(preset),
        load_scenario(public_data.parent / f"scenarios/{file}.toml"),
    )
    for section in ("demography", "partnering", "infection", "years", "steps_per_year"):
        assert getattr(ours, section) == getattr(theirs, section)


def test_zambia_has_its_stated_demography():
    inputs = Inputs.of(load_scenario("zambia"))
    start = StartingPopulation(inputs)
    assert start.life_expectancy() == pytest.approx([51, 48], abs=0.25)
    assert inputs.fertility[0].sum() == pytest.approx(6.1, abs=0.005)
    people = start.density(inputs.ages + 0.5)
    assert (people * inputs.initial_prevalence).sum() / people.sum() == pytest.approx(
        0.01, rel=0.02
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_extends_changes_only_what_is_written(tmp_path, encoding):
    file = tmp_path / "mine.toml"
    text = '# café\nextends = "gap-reference"\n[infection]\nper_partnership.to_male = 0.2\n'
    file.write_text(text, encoding=encoding, newline="\r\n")
    scenario, parent = load_scenario(file), load_scenario("gap-reference")
    assert scenario.name == "mine"
    assert scenario.infection.per_partnership == {"to_female": 0.3, "to_male": 0.2}
    assert scenario.partnering == parent.partnering
    assert set(scenario.sources) == {"demography", "partnering"}


def test_a_file_that_extends_itself_is_refused(tmp_path):
    (tmp_path / "a.toml").write_text('extends = "a.toml"')
    with pytest.raises(InputError, match="extends itself"):
        load_scenario(tmp_path / "a.toml")


def test_setting_one_sex_keeps_the_other():
    scenario = load_scenario("gap-reference", {"demography.mortality.male": 0.03})
    assert scenario.demography.mortality == {"female": 0.02, "male": 0.03}
    assert lookup(scenario, "infection.per_partnership.female") == 0.3


def test_a_new_kind_of_risk_or_kernel_replaces_the_old():
    words = [
        "partnering.duration=2",
        "infection.hazard=0.4",
        "partnering.age_gap.kernel=proportionate",
    ]
    scenario = load_scenario("gap-reference", parse_assignments(words))
    assert (scenario.infection.per_partnership, scenario.partnering.age_gap.sd) == (None, None)


def test_false_removes_a_key_and_a_changed_value_loses_its_credit():
    scenario = load_scenario("zambia", {"partnering.debut": False, "infection.yearly_risk": 0.2})
    assert scenario.partnering.debut is None
    assert (
        "infection.yearly_risk" not in scenario.sources
        and "infection.mortality" in scenario.sources
    )


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("partnering.duraton", 1, 'did you mean "duration"'),
        ("demography.mortality", -0.1, "from 0 to"),
        ("demography.mortality", float("nan"), "not nan"),
        ("demography.mortality", {"0-49": 0.01}, "no value for age 50"),
        ("demography.mortality", {"0-50": 0.01, "50+": 0.1}, "overlap"),
        ("demography.mortality", {"file": "absent.csv"}, "absent.csv"),
        ("demography.fertility", "high", "expected a number"),
        ("infection.per_partnership", 1.2, "probability"),
        ("infection.hazard", 0.5, "duration above 0"),
        ("partnering.age_gap.sd", 0, "standard deviation"),
        ("partnering.age_gap.mean", {"female": 1, "male": 2}, "cannot vary by sex"),
        ("partnering.ages", "49-15", "empty"),
        ("partnering.ages", "90-95", "below max_age"),
        ("partnering.balance", "none", "yearly_counts only"),
        ("partnering.duration_shape", 2, "weibull"),
        ("partnering.activity", [{"share": 0.5, "rate": 1}], "sum to 1"),
        ("years", 0, "greater than or equal to 1"),
        ("years", 10**9, "less than or equal"),
    ],
)
def test_bad_input_names_its_key(key, value, message):
    with pytest.raises(InputError, match=message) as caught:
        load_scenario("gap-reference", {key: value})
    assert str(caught.value).startswith(key)


def keys_of(data, prefix=""):
    for key, value in data.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from keys_of(value, f"{prefix}{key}.")


KEYS = sorted(
    {k for n in ("zambia", "serial-monogamy") for k in keys_of(load_scenario(n).to_dict())}
)
WORDS = st.sampled_from(["female", "male", "15-49", "0+", "1990", "interpolate", "mean", "", "x"])
VALUES = st.recursive(
    st.floats() | st.integers(-3, 90) | st.booleans() | WORDS,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=400)
@given(st.sampled_from(["zambia", "serial-monogamy"]), st.sampled_from(KEYS), VALUES)
def test_any_value_loads_or_gets_a_message(name, key, value):
    with contextlib.suppress(InputError):
        scenario = load_scenario(name, {key: value})
        assert load_scenario(scenario.to_dict()) == scenario
