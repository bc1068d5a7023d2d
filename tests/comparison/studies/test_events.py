"""Counted events, their unit costs, and outcomes within subgroups, against closed forms."""

import io

import numpy as np
import openpyxl
import pytest

import agegap
from agegap.reports.study.workbook import workbook_of
from agegap_core.errors import InputError

PEOPLE, AGENTS = 1000, 10_000
COHORT = {
    "years": 4,
    "demography": {
        "max_age": 40,
        "mortality": 0,
        "fertility": 0,
        "initial_ages": {"20-29": PEOPLE},
    },
    "partnering": {"ages": "15-39", "new_partners_per_year": 1, "age_gap": {"mean": 0, "sd": 5}},
    "infection": {"per_partnership": 0, "mortality": 0, "initial_prevalence": 0.2},
}
CLASSES = [{"name": "low", "share": 0.8, "rate": 1}, {"name": "high", "share": 0.2, "rate": 2}]
TESTING = {"from": "untested", "to": "tested", "rate": 0.5}
STATUS = {"traits.status.states": ["untested", "tested"]}
FEWER_DEATHS = {"a": {"from": 2002, "scale": {"infection.mortality": 0.5}}}
CHANCE = 4 * 0.5 * PEOPLE / np.sqrt(2 * AGENTS)  # four standard errors of a count of people


def study(arms, baseline, *, engine="both", rule=None, **keys):
    file = {"format": 2, "scenario": COHORT, "baseline": baseline, "arms": arms} | keys
    sizes = {"agents": AGENTS, "replicates": 2} if engine != "continuum" else {}
    return agegap.study(file, engine=engine, rule=rule, workers=1, **sizes)


def yearly(found, arm, figure, engine="continuum"):
    return [*found.by_year.query("arm == @arm and engine == @engine")[figure]]


def assert_both(found, arm, figure, exact, unit=1):
    assert yearly(found, arm, figure) == pytest.approx(exact, rel=3e-3, abs=1e-6)
    assert yearly(found, arm, figure, "agents") == pytest.approx(exact, abs=unit * CHANCE)


def test_deaths_of_the_uncircumcised_are_not_operations():
    baseline = {"interventions.circumcision.coverage": 0.5, "infection.mortality": 0.2}
    found = study(FEWER_DEATHS, baseline, costs={"per_circumcision": 100})
    for own in found.arms.values():
        for measure in ("circumcisions", "cost"):
            assert own[measure]["continuum"] == pytest.approx(0, abs=1e-6)
            assert own[measure]["agents"] == 0
    assert_both(found, "a", "circumcisions", [200, 0, 0, 0])
    assert any("per_circumcision is never paid" in warning for warning in found.warnings)


@pytest.fixture(scope="module")
def campaign():
    """Only one arm has the transition, and it ends within a year."""
    arm = {"from": 2001, "until": 2002.5, "set": {"transitions.=cost_change": TESTING}}
    return study({"a": arm}, STATUS, costs={"per_transition": {"=cost_change": 5}})


def test_a_transition_of_one_arm_is_counted_and_charged_in_its_dates(campaign):
    tests = -PEOPLE * np.diff(np.exp(-0.5 * np.array([0, 0, 1, 1.5, 1.5])))
    assert_both(campaign, "a", "moves:=cost_change", tests)
    assert_both(campaign, "a", "cost", 5 * tests, unit=5)
    assert_both(campaign, "baseline", "moves:=cost_change", [0] * 4, unit=0)
    change = campaign.arms["a"]["moves_change:=cost_change"]
    assert change["continuum"] == pytest.approx(tests.sum(), rel=3e-3)
    assert change["low"] < change["agents"] < change["high"]
    low, high = (
        yearly(campaign, "a", f"moves_{e}:=cost_change", "agents") for e in ("low", "high")
    )
    assert low[1] < yearly(campaign, "a", "moves:=cost_change", "agents")[1] < high[1]
    assert not [warning for warning in campaign.warnings if "no effect" in warning]


def test_the_counts_are_in_the_terminal_the_report_and_the_workbook(campaign):
    tests = round(campaign.arms["a"]["moves_change:=cost_change"]["continuum"])
    for text in (repr(campaign), campaign.report_html()):
        assert "Events with a unit cost" in text and f"{tests} more" in text
    book = openpyxl.load_workbook(io.BytesIO(workbook_of(campaign)))
    row = next(row for row in book["summary"] if row[0].value == "=cost_change, less baseline")
    assert (row[0].data_type, row[2].value) == ("s", tests)
    assert "cost of a move of =cost_change: 5 USD" in [row[0].value for row in book["assumptions"]]


def test_an_intervention_is_charged_under_its_name_however_it_is_given():
    aim = {"from": 2001, "until": 2002}
    arms = {
        "prep": aim
        | {"among": "high", "set": {"interventions.prep": {"coverage": 0.5, "dropout": 1}}},
        "art": aim | {"set": {"interventions.art": {"coverage": 0.5, "dropout": 0}}},
        "men": aim | {"set": {"interventions.circumcision.coverage": 0.5}},
    }
    costs = {"per_transition": {"prep": 1, "art": 2, "circumcision": 3}}
    found = study(arms, {"partnering.activity": CLASSES}, costs=costs)
    starts = 80 * (1 - 3 * np.expm1(-1 / 4))  # three more reviews replace those who drop out
    for arm, price, people in (("prep", 1, starts), ("art", 2, 100), ("men", 3, 200)):
        assert_both(found, arm, "cost", [0, price * people, 0, 0], unit=price)
    assert_both(found, "men", "circumcisions", [0, 200, 0, 0])


def test_boys_who_are_born_circumcised_are_operations_but_no_moves():
    baseline = {
        "demography.fertility": {"15-39": 0.2},
        "demography.female_birth_share": 0.4,
        "traits.circumcision": {
            "states": ["intact", "circumcised"],
            "shares": {"circumcised": 0.5},
        },
        "transitions.cut": {"from": "intact", "to": "circumcised", "rate": 0},
    }
    found = study(FEWER_DEATHS, baseline, engine="continuum", costs={"per_transition": {"cut": 9}})
    assert yearly(found, "a", "circumcisions") == pytest.approx([500 * 0.2 * 0.6 * 0.5] * 4, 1e-3)
    assert yearly(found, "a", "cost") == [0] * 4
    assert any("born circumcised" in warning for warning in found.warnings)


def circumcise(people):
    people.move(~people.female, to="circumcised")


@pytest.mark.extended
def test_what_a_rule_does_is_charged_under_a_transition_or_else_warned_of():
    keys = {"engine": "agents", "rule": circumcise, "costs": {"per_circumcision": 2}}
    found = study(FEWER_DEATHS, {}, count_from=2000, **keys)
    assert any("Give the baseline one" in warning for warning in found.warnings)
    remedy = {"transitions.cut": {"from": "uncircumcised", "to": "circumcised", "rate": 1e-9}}
    found = study(FEWER_DEATHS, remedy, count_from=2000, **keys)
    assert found.arms["a"]["cost"]["agents"] == pytest.approx(2 * 500, abs=2 * CHANCE)
    assert not [warning for warning in found.warnings if "costs." in warning]


@pytest.mark.parametrize(
    ("costs", "words"),
    [
        ({"per_transition": {"testng": 5}}, '"testng" is unknown.*testing.*with a `name`'),
        ({"per_transition": {"transitions.1": 5}}, "with a `name`"),
        ({"per_transition": {"testing": -1}}, "costs.per_transition.testing: expected a number"),
        ({"per_transition": 5}, "costs.per_transition: expected a table, as in { testing = "),
        ({"per_transition": {"circumcision": 5}, "per_circumcision": 5}, "give one of them"),
    ],
)
def test_a_bad_unit_cost_is_refused_by_its_key(costs, words):
    baseline = STATUS | {"transitions": [TESTING | {"name": "testing"}, TESTING]}
    with pytest.raises(InputError, match=words):
        study(FEWER_DEATHS, baseline | {"interventions.circumcision.coverage": 0.1}, costs=costs)


def test_outcomes_within_a_class_and_within_a_state():
    baseline = {
        "partnering.activity": CLASSES,
        "infection.incidence": 0.1,
        "subgroups.core": {"among": "high", "sex": "female"},
        "subgroups.users": {"among": "on_prep"},
    }
    prep = {"interventions.prep": {"coverage": 1, "efficacy": 1}}
    found = study(
        {"a": {"from": 2002, "among": "high", "set": prep}},
        baseline,
        costs={"per_person_year": {"high": 2}},
    )
    assert_both(found, "a", "cost", [2 * 200] * 4, unit=2)
    left = 80 * np.exp(-0.1 * np.arange(5))  # uninfected women of the class
    assert_both(found, "baseline", "infections:core", -np.diff(left))
    assert_both(found, "a", "infections_averted:core", [0, 0, *-np.diff(left)[2:]])
    assert_both(found, "a", "prevalence:core", 1 - left[[1, 2, 2, 2]] / 100, unit=1 / 100)
    assert_both(found, "a", "population:users", [0, 0, 2 * left[2], 2 * left[2]])
    own = found.arms["a"]
    assert own["infections_averted_share:core"]["continuum"] == pytest.approx(1, abs=1e-3)
    assert own["prevalence:users"]["agents"] == 0 and "infections:users" not in own
    assert found.arms["baseline"]["prevalence:users"]["continuum"] is None
    assert "Among core (female, ages 15-49)" in repr(found)
    assert len(found.plot("subgroups").axes) == 2


def test_an_arm_cannot_have_subgroups_of_its_own():
    arms = {"a": {"subgroups.users.among": "on_prep"}}
    with pytest.raises(InputError, match="subgroups: all arms share these"):
        agegap.study({"scenario": COHORT, "arms": arms}, engine="continuum")
