"""No check assumes a woman's side and a man's, or fails where a sex, class or type has nobody."""

import json

import pytest
from role_scenarios import ROLE_SCENARIOS

import agegap
from agegap_core.model.inputs import Inputs
from comparison.verdict.references import Counts
from pde.solver import solve

FEW = {"agents": 3000, "replicates": 3, "workers": 1}


def alone(sex):
    """With a class that nobody is in, and a type that only they would have."""
    pairs = {"between": [sex, sex], "new_partners_per_year": 2, "duration": 1, "max_concurrent": 1}
    classes = [{"name": "all", "share": 1, "rate": 1}, {"name": "none", "share": 0, "rate": 1}]
    share = {"female_birth_share": float(sex == "female")}
    return {
        "years": 2,
        "steps_per_year": 4,
        "demography": {"max_age": 20, "mortality": 0.1, "fertility": 0.12, **share},
        "partnering": {
            "ages": "10+",
            "age_gap": {"kernel": "proportionate"},
            "activity": classes,
            "types": {"steady": pairs, "unused": pairs | {"among": "none", "concurrency": 0}},
        },
        "infection": {"hazard": 1, "initial_prevalence": 0.2},
        "continuum": {"cells_per_year": 1},
    }


@pytest.mark.extended
@pytest.mark.parametrize(("sex", "other"), [("male", ", female"), ("female", ", male")])
def test_one_sex_alone_is_checked_in_every_subject(sex, other):
    result = agegap.compare(alone(sex), explain=False, **FEW)
    checks = result.checks
    assert not checks["differs"].any() and checks["agents"].notna().all()
    assert not checks["name"].str.contains(f"{other}|unused|class none").any()
    assert {"R0", "growth rate", "classes", "couples"} < set(checks["subject"])
    for word in ("duration of steady", "SD of age gap of steady"):
        assert checks["name"].str.startswith(f"{word} partnerships, {sex}").any()
    assert set(result.partnering.dropna(subset="gap_sd")["sex"]) == {sex}
    json.dumps(result.to_dict(), allow_nan=False)
    assert ">nan<" not in result.report_html() and "nan" not in str(result).split()


def test_another_model_of_men_alone_needs_no_rows_for_women():
    table = agegap.solve(alone("male")).by_age
    every, mens = (
        agegap.compare(alone("male"), against=rows, explain=False, **FEW).checks
        for rows in (table, table.query("sex == 'male'"))
    )
    assert every.equals(mens) and not mens["differs"].any()


def test_one_sex_alone_converges():
    result = agegap.converge(alone("male"), **FEW | {"agents": 6400})
    assert (result.by_population["error"] > 0).all() and result.agents_needed
    assert f"{result.agents_needed:,} agents are enough" in result.report_html()


@pytest.mark.slow
@pytest.mark.parametrize("name", ROLE_SCENARIOS)
def test_each_scenario_of_roles_agrees(name):
    assert agegap.compare(ROLE_SCENARIOS[name].scenario(), explain=False).verdict == "agree"


def test_the_contacts_of_a_few_sex_workers_are_not_taken_for_thousands_of_observations():
    values = {"years": 5, "demography.max_age": 55, "continuum.cells_per_year": 1}
    scenario = ROLE_SCENARIOS["sex-work"].scenario(values)
    history, tolerances = solve(scenario, "classic"), agegap.Tolerances()
    by_events, by_people = (
        [each.name for each in counts.criteria if each.name.startswith("new ")]
        for counts in (
            Counts([history], history.columns, 100_000, tolerances),
            Counts.of([history], Inputs.of(scenario), 100_000, tolerances),
        )
    )
    # Women have 600,000 such contacts, but only 1,000 of them have any.
    assert any("paid partners a year, female" in name for name in by_events)
    assert not any("paid partners a year, female" in name for name in by_people)
    assert {name for name in by_events if "marriage" in name} < set(by_people)
