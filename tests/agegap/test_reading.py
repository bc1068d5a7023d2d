"""What commands make of data files, and what they say about them."""

import json
import tomllib

import pandas as pd
import pytest
from typer.testing import CliRunner

import agegap
from agegap.cli import app
from agegap_core.errors import InputError
from comparison.calibration.targets import Targets

COVERAGE = "Country,2010,2010_lower, 2010_upper,2011,2011_lower, 2011_upper\nA,30,25,35,40,35,45\n"
PEOPLE = {"0-14": 900_000, "15-49": 900_000, "50-89": 200_000}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def loaded(folder):
    """A key's value in a scenario that takes it from a file of this text."""

    def loaded(key, text, *, under=None, **keys):
        (folder / "a.csv").write_text(text)
        spec = {"file": "a.csv", **keys}
        value = agegap.load_scenario("gap-reference", {key: {under: spec} if under else spec})
        value = value.to_dict()
        for part in key.split("."):
            value = value[part]
        return value

    return loaded


def test_a_command_says_once_on_stderr_what_it_took(folder):
    (folder / "art.csv").write_text(COVERAGE)
    (folder / "a.toml").write_text(
        'extends = "gap-reference"\n'
        'interventions.art.coverage = { file = "art.csv", unit = "percent" }\n'
    )
    shown = CliRunner().invoke(app, ["show", "a.toml"])
    coverage = tomllib.loads(shown.stdout)["interventions"]["art"]["coverage"]
    assert coverage == {"2010": 0.3, "2011": 0.4}
    assert shown.stderr == (
        'Read art.csv (A): proportions from "2010", "2011", as percent; both sexes; all ages; '
        "2010, 2011. "
        'Columns not used: "2010_lower", "2010_upper", "2011_lower", "2011_upper".\n'
    )


def test_coverage_for_one_year_starts_in_that_year_unless_the_key_year_chose_it(loaded, caplog):
    key = "interventions.art.coverage"
    assert loaded(key, COVERAGE, unit="percent", column="2011") == {"2011": 0.4}
    assert loaded(key, "year,percent\n2011,40\n") == {"2011": 0.4}
    assert loaded(key, "Coverage in 2011\nage,percent\n15+,40\n") == {"2011": {"15+": 0.4}}
    assert loaded(key, COVERAGE, unit="percent", year=2011) == 0.4
    assert not caplog.text


def test_a_title_is_followed_only_along_the_axes_of_its_key(loaded):
    text = "Gap by the age of women\nage,mean\n15+,4\n"
    assert loaded("partnering.age_gap.mean", text) == {"15+": 4}


def test_a_file_named_for_one_sex_is_used_for_it_under_its_key(loaded, caplog):
    text = "year,percent\n2011,40\n\nNote: women only\n"
    loaded("interventions.art.coverage", text)
    assert "write { female = { file = ... } }" in caplog.text
    caplog.clear()
    assert loaded("interventions.art.coverage", text, under="female") == {"female": {"2011": 0.4}}
    assert not caplog.text


@pytest.mark.parametrize(
    ("key", "heading", "message"),
    [
        ("infection.initial_prevalence", "incidence (%)", "holds incidence"),
        ("interventions.art.coverage", "HIV prevalence (%)", "holds HIV prevalence"),
        ("demography.mortality", "Births per 1000", "holds births"),
        ("observed", "incidence (%)", "holds incidence"),
    ],
)
def test_a_key_refuses_a_file_of_something_else(loaded, key, heading, message):
    with pytest.raises(InputError, match=f"{key}: .*{message}"):
        loaded(key, f"year,{heading}\n2000,1\n")


def test_a_files_sample_sizes_weigh_in_a_fit_as_typed_ones_do(folder):
    (folder / "a.csv").write_text("year,sex,prevalence (%),n\n2003,F,8,25\n2003,M,9,9000\n")
    scenario = agegap.load_scenario("gap-reference", {"observed": {"file": "a.csv"}})
    assert [each.n for each in scenario.observed] == [25, 9000]
    binomial = [(0.08 * 0.92 / 25) ** 0.5, (0.09 * 0.91 / 9000) ** 0.5]
    assert list(Targets(scenario).error) == pytest.approx(binomial)


def test_circumcision_may_be_headed_prevalence(loaded):
    text = "year,prevalence (%)\n2000,10\n2010,20\n"
    assert loaded("interventions.circumcision.coverage", text) == {"2000": 0.1, "2010": 0.2}


def test_listed_files_start_from_the_scenarios_folder(folder):
    (folder / "inner").mkdir()
    (folder / "inner/a.csv").write_text("year,percent\n2000,10\n")
    (folder / "inner/b.csv").write_text("year,percent\n2010,20\n")
    (folder / "inner/s.toml").write_text(
        'extends = "gap-reference"\ninterventions.art.coverage = { file = ["a.csv", "b.csv"] }\n'
    )
    assert agegap.load_scenario("inner/s.toml").interventions.art.coverage == {
        "2000": 0.1,
        "2010": 0.2,
    }


@pytest.mark.parametrize(
    ("table", "cell"),
    [
        ({"to_female": 0.2, "to_male": 7}, "to_male: a probability"),
        ({"to_male": {"15-49": 0.1, "50+": "high"}}, r"to_male\.50\+: expected a number"),
        ({"to_male": {"15-49": 0.1, "40+": 0.1}}, "to_male: .* overlap"),
        ({"to_male": {"file": "none.csv"}}, "to_male: none.csv does not exist"),
    ],
)
def test_an_error_in_a_table_names_its_cell(table, cell):
    with pytest.raises(InputError, match=rf"^infection\.per_partnership\.{cell}"):
        agegap.load_scenario("zambia", {"infection.per_partnership": table})


def test_listed_people_are_not_scaled_to_an_inherited_population_in_silence(caplog):
    own = {"extends": "zambia-fitted", "demography": {"initial_ages": PEOPLE}}
    warning = agegap.check(own).warnings[0]
    assert "lists 2,000,000 people" in warning
    assert "demography.population of 5,636,807" in warning
    caplog.clear()
    own["demography"]["population"] = False
    assert agegap.load_scenario(own).demography.population is None
    assert not caplog.text


def test_a_format_in_quotes_is_not_taken_for_a_later_one():
    with pytest.raises(InputError, match="remove the quotes"):
        agegap.load_scenario({"format": "1", "extends": "zambia"})


def couples(*arguments):
    done = CliRunner().invoke(app, ["couples", *arguments, "--json"], catch_exceptions=False)
    return {
        row["country"]: row["couples"] for row in json.loads(done.stdout)["by_year"]
    }, done.stderr


def test_a_country_is_one_whatever_its_letter_case_or_encoding(folder):
    rows = [b"pays,age_femme,age_homme,year", "Téstland".encode(), b"T\xe9stland", b"TESTLAND"]
    (folder / "a.csv").write_bytes(b"\n".join([rows[0], *(r + b",30,38,1985" for r in rows[1:])]))
    counts, said = couples("a.csv")
    assert counts == {"Téstland": 3}
    assert "two encodings, UTF-8 and Windows-1252" in said


def test_couples_come_from_a_stata_file_with_columns_named_by_hand(folder):
    frame = pd.DataFrame({"v012": [30, 28], "man_age": [38, 32], "year": 1985, "v005": 1.5})
    frame.to_stata("a.dta", write_index=False)
    with pytest.raises(InputError, match=r"woman_age=NAME.*v012"):
        agegap.couple_gaps("a.dta")
    counts, said = couples("a.dta", "--column", "woman_age=v012")
    assert counts == {"all": 2}
    assert 'woman_age from "v012"' in said
    assert 'not used: "v005"' in said
