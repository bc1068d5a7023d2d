import math
import re
import shutil

import pytest
from typer.testing import CliRunner

import agegap
from agegap.cli import app

QUICK = {"continuum.cells_per_year": 1}
LIFE_TABLE = {"0-29": 0.004, "30-49": 0.006, "50+": 0.03}


def warnings_of(values):
    return " ".join(agegap.check("gap-reference", values=QUICK | values).warnings)


def test_init_writes_a_scenario_that_passes_and_never_replaces_one_unasked(tmp_path):
    path = agegap.init(tmp_path / "mine")
    assert agegap.check(path).warnings == []
    path.write_text("edited")
    with pytest.raises(agegap.InputError, match="overwrite=True"):
        agegap.init(path)
    assert path.read_text() == "edited"
    assert agegap.load_scenario(agegap.init(path, overwrite=True)).name == "mine"


def test_the_figures_are_those_of_the_rates():
    result = agegap.check("gap-reference")
    exact = (1 - math.exp(-0.02 * 80)) / 0.02
    assert result.life_expectancy["male"] == pytest.approx(exact, rel=1e-4)
    assert result.by_year["life_expectancy_female"].to_numpy() == pytest.approx(exact)
    assert result.tfr == pytest.approx(7)
    assert result.population_growth_rate == pytest.approx(0.02116, abs=1e-5)
    assert result.partners["realised"]["female"] == pytest.approx(2.5, rel=0.01)
    assert result.warnings == []


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"demography.mortality": LIFE_TABLE | {"30-49": 0.028}}, "a mark of AIDS"),
        (
            {"demography.mortality": {2000: LIFE_TABLE, 2020: LIFE_TABLE | {"50+": 0.02}}},
            "changes by year",
        ),
        ({"demography.mortality": 0.2}, "unit of demography.mortality"),
        ({"demography.fertility": {"15-49": 0.002}}, "unit of demography.fertility"),
        (
            {"partnering.balance": "harmonic", "partnering.new_partners_per_year.male": 5},
            "neither sex gets",
        ),
        ({"infection.initial_prevalence": 0}, "no epidemic"),
        ({"partnering.new_partners_per_year": 28}, "unit of that rate"),
        ({"interventions.circumcision.coverage": {"female": 0.5}}, "covers nobody"),
        ({"interventions.art.coverage": {2090: 0.5}}, "covers nobody"),
        ({"interventions.pmtct.coverage": 0.5}, "mother_to_child is 0"),
    ],
)
def test_likely_mistakes_are_warned_of(values, message):
    assert message in warnings_of(values)


def test_deaths_are_not_counted_twice_by_a_plain_life_table_or_without_aids_deaths():
    assert not warnings_of({"demography.mortality": LIFE_TABLE})
    hump = LIFE_TABLE | {"30-49": 0.028}
    assert not warnings_of({"demography.mortality": hump, "infection.mortality": 0})
    assert not warnings_of({"demography": {"mortality": hump, "mortality_is_all_cause": True}})


def test_infection_from_outside_is_an_epidemic():
    assert not warnings_of({"infection": {"initial_prevalence": 0, "incidence": 0.01}})


def test_files_are_found_beside_the_scenario_and_their_year_is_noticed(tmp_path):
    (tmp_path / "mx.csv").write_text("year,age,mx\n1980,0+,0.02\n2000,0+,0.01\n")
    (tmp_path / "shares.csv").write_text("year,age,percent\n2000,15-24,40\n2000,25-34,60\n")
    (tmp_path / "tfr.csv").write_text("year,tfr\n2000,5\n")
    for year, warned in ((1980, False), (2000, True)):
        (tmp_path / "s.toml").write_text(
            'extends = "gap-reference"\n[demography]\n'
            f'mortality = {{ file = "mx.csv", year = {year} }}\n'
            'fertility = { file = "shares.csv", tfr = "tfr.csv" }\n'
        )
        result = agegap.check(tmp_path / "s.toml", values=QUICK)
        assert result.tfr == pytest.approx(5)
        assert any("read for 2000" in warning for warning in result.warnings) == warned


def test_the_templates_commented_lines_read_the_publishers_files(tmp_path, public_data):
    for name in ("mxF", "mxM", "popF", "popM", "percentASFR", "tfr"):
        shutil.copy(public_data / f"wpp2019_{name}.txt", tmp_path / f"{name}.txt")
    shutil.copy(public_data / "survey_prevalence_by_age.csv", tmp_path / "survey.csv")
    path = agegap.init(tmp_path)
    text = re.sub(r"(?m)^(mortality|fertility) = .*\n# (?=\1 = )", "", path.read_text())
    path.write_text(re.sub(r"(?m)^# (?=\w+ = )", "", text))
    result = agegap.check(path)
    assert result.population == pytest.approx(5.85e6, rel=0.01)
    assert result.tfr == pytest.approx(6.9, abs=0.01)
    assert len(result.scenario.observed) == 16
    assert result.warnings == []
    path.write_text(path.read_text().replace('"mx", year = 1980', '"mx"'))
    assert "a mark of AIDS" in agegap.check(path).warnings[0]


def test_the_command_saves_a_report_that_loads(tmp_path):
    run = CliRunner().invoke(app, ["check", "zambia", "--out", str(tmp_path)])
    assert "total fertility" in run.stdout
    assert "<img" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert agegap.load(tmp_path).tfr == pytest.approx(6.1, abs=0.01)


def test_coverage_is_reported_as_reached_and_can_be_asked_for_at_each_age():
    values = QUICK | {"years": 40, "interventions.circumcision.coverage": 0.5}
    pooled = agegap.check("zambia", values=values)
    assert pooled.by_year["coverage_circumcision"].iloc[-1] == 0.5
    assert pooled.by_year["reached_circumcision"].iloc[-1] == pytest.approx(0.705, abs=0.01)
    assert 'within = "age"' in pooled.warnings[-1] and "(50% asked)" in pooled.notes[0]
    even = agegap.check("zambia", values=values | {"interventions.circumcision.within": "age"})
    assert even.by_year["reached_circumcision"].iloc[-1] == pytest.approx(0.5, abs=0.02)
    (about_it,) = (warning for warning in even.warnings if "circumcision" in warning)
    assert "Among few agents" in about_it
    assert re.search(r"Men find few .* 28% at 15-19", " ".join(even.warnings))


def test_a_gap_that_the_ages_do_not_allow_is_shown_beside_the_one_asked_for():
    habits = {"ages": "15-49", "balance": "harmonic", "age_gap": {"mean": 5, "sd": 8}}
    result = agegap.check("gap-reference", values={"partnering": habits})
    assert "5.0 years, but it comes out as 3.3" in result.warnings[0]
    oldest = result.by_age.query("sex == 'female' and age == 49").iloc[0]
    assert oldest["gap_mean"] < 0 < oldest["wanted_gap_mean"] == 5


@pytest.mark.parametrize(
    ("law", "exact"),
    [("exponential", 1 / (1 / 60 + 0.2)), ("fixed", -math.expm1(-0.2 * 60) / 0.2)],
)
def test_deaths_cut_a_long_duration_short(law, exact):
    """So few reach the greatest age that it plays no part."""
    values = {"demography": {"mortality": 0.1, "fertility": {"0-69": 0.2}}}
    values |= {"partnering.duration": 60, "partnering.duration_distribution": law}
    result = agegap.check("serial-monogamy", values=values | {"continuum.cells_per_year": 1})
    assert result.partnerships[0]["duration"] == pytest.approx(
        {"asked": 60, "with_deaths": exact}, rel=0.002
    )
    assert "deaths end partnerships" in result.warnings[-1]


def test_traits_transitions_and_each_type_are_described():
    values = QUICK | {
        "years": 2,
        "partnering.types.paid": {"new_partners_per_year": 0.5},
        "traits.care.states": ["unaware", "aware"],
        "transitions": [{"from": "unaware", "to": "aware", "among": "infected", "people": 1e6}],
    }
    result = agegap.check("gap-reference", values=values)
    rates = [kind["adults"]["realised"]["female"] for kind in result.partnerships]
    assert rates == pytest.approx([2.5, 0.5], rel=0.02)
    shown = " ".join(repr(result).split())
    for text in ("New paid partners", "care: unaware, aware", "people = 1,000,000", "was not met"):
        assert text in shown
