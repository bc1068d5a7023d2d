"""Naming the cause of a difference, in models where it is known."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import agegap
from agegap_core.model.inputs import Inputs
from comparison.accuracy.closures import closure_faults
from comparison.verdict.attribution import outcome_of
from comparison.verdict.checks import Estimate
from comparison.verdict.controls import without
from pde.arrays.rates import Rates
from pde.choice import approximations

CURABLE = {
    "years": 4,
    "steps_per_year": 4,
    "demography": {"max_age": 12, "mortality": 0.2, "fertility": 0.5},
    "partnering": {
        "ages": "0-11",
        "new_partners_per_year": 1,
        "duration": 3,
        "max_concurrent": 2,
        "age_gap": {"kernel": "proportionate"},
    },
    "infection": {"hazard": 6, "initial_prevalence": 0.2},
    "transitions": [{"name": "cure", "from": "infected", "to": "susceptible", "rate": 2}],
}
PAIR = {"continuum.closure": "pair"}
DILUTED = {"transitions": [], "partnering": {"dilution": 3, "max_concurrent": 3}}
DILUTED |= {"infection": {"hazard": 2, "initial_prevalence": 0.05}, "years": 6}
YEARLY = {"partnering": {"max_concurrent": False, "yearly_counts": 1}, "infection.yearly_risk": 0.3}
ONE_OFF = {
    "transitions": [],
    "years": 2,
    "partnering.duration": 0,
    "infection.per_partnership": 0.1,
}
ONE_OFF |= {"partnering.max_concurrent": False}


@pytest.mark.parametrize(
    ("after", "error", "reach", "outcome"),
    [
        (2, 0.1, 0.5, "explains"),
        (2, 6, 0.5, "open"),
        (5.2, 0.1, 0.5, "open"),  # what a bias of 1/sqrt(N) leaves
        (7.5, 0.1, 0.5, "open"),
        (8.5, 0.1, 1, "open"),  # a small effect is still an effect
        (9.9, 0.1, 0.5, "ruled out"),
        (9.9, 1, 0.5, "open"),
        (9.9, 0.1, 0, "open"),
        (-9.9, 0.1, 1, "open"),
        (20, 0.1, 1, "open"),
    ],
)
def test_what_an_experiment_shows(after, error, reach, outcome):
    assert outcome_of(Estimate(10, 0.1, 7), Estimate(after, error, 7), reach) == outcome


@given(st.floats(0.3, 1), st.floats(0.5, 1), st.floats(0, 2), st.sampled_from([-10, 10]))
def test_a_suspect_with_a_real_share_is_never_ruled_out(share, reach, error, size):
    before, after = Estimate(size, error, 7), Estimate(size * (1 - share * reach), error, 7)
    for rerun in (True, False):
        assert outcome_of(before, after, reach, rerun=rerun) != "ruled out"


@pytest.mark.parametrize(
    "values",
    [
        {"partnering.dilution": 1},
        {"transitions.cure.share": 0.5},
        {"transitions.cure.partners": {"from": "infected", "to": "susceptible"}},
        {"partnering.types.other": {"new_partners_per_year": 1, "duration": 1, "dilution": 1}},
        YEARLY,
    ],
)
def test_a_control_loses_what_it_names_and_keeps_its_columns(values):
    scenario = agegap.load_scenario(CURABLE, values)
    inputs = Inputs.of(scenario)
    plain = Inputs.of(without(scenario, *closure_faults(inputs)))
    assert closure_faults(inputs) and not closure_faults(plain) and plain.columns == inputs.columns
    assert "closure" in approximations(plain, "pairs")
    assert "closure" not in approximations(Inputs.of(without(scenario, "concurrency")), "pairs")


def explained(values, **options):
    options = {"agents": 10_000, "replicates": 8, "workers": 1} | options
    result = agegap.compare(CURABLE, values=values, **options)
    outcomes = {row["change"]: row["outcome"] for row in result.explanation["experiments"]}
    return result.explanation["cause"], outcomes, " ".join(str(result).split())


@pytest.mark.extended
def test_the_pair_closure_is_named_by_the_other():
    cause, outcomes, _ = explained(PAIR)
    assert cause == "the closure" and "no cure" not in outcomes
    assert outcomes["continuum.closure = effective-degree"] == "explains"


@pytest.mark.slow
def test_so_it_is_with_dilution():
    assert explained(PAIR | DILUTED, agents=20_000)[0] == "the closure"


@pytest.mark.slow
def test_the_better_closure_is_named_by_models_that_need_none():
    cause, outcomes, _ = explained({"years": 8}, agents=20_000)
    assert cause == "the closure" and outcomes["continuum.closure = pair"] == "open"
    assert outcomes["no cure"] == outcomes["no concurrency"] == "explains"


@pytest.mark.slow
def test_a_bug_in_cure_is_not_put_down_to_the_closure(monkeypatch):
    keep = Rates._keep_moves

    def too_slowly(self, *arguments):
        right, self.every_move = self.every_move, self.every_move.at(0.7 * self.every_move.rates)
        keep(self, *arguments)
        self.every_move = right

    monkeypatch.setattr(Rates, "_keep_moves", too_slowly)
    cause, outcomes, text = explained({}, agents=20_000)
    assert (cause, outcomes["no cure"]) == ("unexplained", "open")
    assert "the closure" in text.partition("Still open:")[2] and "Likely cause" not in text


def against_the_plain_model(rule, agents):
    curves = agegap.solve(CURABLE, values=ONE_OFF).curves.query("ages == '0+'")
    return explained(ONE_OFF, against=curves, rule=rule, agents=agents)


def infect(people, count):
    people.move(people.rng.choice(len(people), round(count), replace=False), to="infected")


@pytest.mark.extended
@pytest.mark.parametrize("power", [0.5, 0.4])
def test_a_bias_that_falls_slowly_with_size_is_named(power):
    def rule(people):
        infect(people, 0.06 * len(people) * (25_000 / len(people)) ** power * people.step)

    cause, outcomes, _ = against_the_plain_model(rule, 25_000)
    assert cause == "too few agents"
    assert power == 0.5 or "400,000 agents" in outcomes  # four times as many do not halve it
    assert outcomes["steps_per_year = 16"] == "ruled out"


def test_a_bias_of_the_step_is_named_and_size_is_ruled_out():
    def rule(people):
        infect(people, 0.6 * len(people) * people.step**2)

    cause, outcomes, _ = against_the_plain_model(rule, 10_000)
    assert (cause, outcomes["100,000 agents"]) == ("the agents' step", "ruled out")


def test_size_is_not_ruled_out_while_runs_still_die_out():
    values = ONE_OFF | {"infection": {"initial_prevalence": 1e-8, "per_partnership": 1}}
    values |= {"partnering.new_partners_per_year": 10}
    curves = agegap.solve(CURABLE, values=values).curves.query("ages == '0+'")
    cause, outcomes, text = explained(values, against=curves, agents=5000)
    assert (cause, outcomes["100,000 agents"]) == ("unexplained", "open")
    assert "Still open: too few agents" in text


@pytest.mark.slow
def test_too_few_phases_are_named():
    values = {"partnering": {"max_concurrent": 1, "duration": 1, "duration_distribution": "fixed"}}
    values |= {"partnering.new_partners_per_year": 4, "continuum.duration_phases": 1}
    cause, _, text = explained(values, agents=20_000)
    assert cause == "the phases of durations" and "continuum.duration_phases." in text
