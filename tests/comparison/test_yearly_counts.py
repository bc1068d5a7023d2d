"""Yearly counts under each rule and beside other types: exact answers, and the engines together."""

import numpy as np
import pytest
from replicates import histories, within_noise

import agegap
from abm.r0.generations import measure_r0
from agegap import InputError, Reproduction, load_scenario
from agegap_core.model.inputs import Inputs
from pde.solver import Solver, solve

RULE, RISK, SEED = "infection.yearly_rule", 0.4, 0.2
ONE = {"mean": 1, "sd": 0.1}
# Nobody is born or dies, and everyone has one partner, who is new each year.
COHORT = {
    "years": 3,
    "demography": {"max_age": 12, "mortality": 0, "fertility": 0, "initial_ages": {"3-5": 1000}},
    "partnering": {"ages": "2+", "age_gap": {"kernel": "proportionate"}, "yearly_counts": ONE},
    "infection": {"yearly_risk": RISK, "yearly_rule": "continuous", "initial_prevalence": SEED},
    "continuum": {"tolerance": 0.0005},
}
SHORT_LIVES = {
    "years": 6,
    "demography": {"max_age": 20, "mortality": 0.1, "fertility": {"2+": 0.3}},
    "partnering": {"ages": "2+", "age_gap": {"mean": 1, "sd": 2}, "yearly_counts": 1.2},
    "infection": {"yearly_risk": 0.25, "initial_prevalence": 0.1, "mortality": 0.1},
}
SPREAD, KEPT = {RULE: "continuous"}, {"partnering.duration": 2}
ACUTE = {
    "infection.mortality": 0,
    "infection.stages": [
        {"name": "acute", "duration": 0.25, "infectivity": 8},
        {"name": "chronic", "infectivity": 0.5, "mortality": 0.1},
    ],
}
TURNOVER = {
    "partnering.activity": [
        {"name": "low", "share": 0.8, "rate": 0.5},
        {"name": "high", "share": 0.2, "rate": 3},
    ],
    "partnering.assortativity": 0.5,
    "transitions.calming": {"from": "high", "to": "low", "rate": 0.8},
    "transitions.quickening": {"from": "low", "to": "high", "rate": 0.2},
}
CASUAL = {"partnering.casual.new_partners_per_year": 2, "infection.per_casual_partner": 0.15}
SPOUSES = {
    "partnering.types.spouses": {
        "new_partners_per_year": 1,
        "duration": 2,
        "max_concurrent": 1,
        "concurrency": 0.3,
        "hazard": 0.4,
    }
}
FEWER = {
    "traits.care": {"states": ["well", "ill"], "among": "infected"},
    "traits.care.effects.ill.partners": 0.4,
    "transitions.illness": {"from": "well", "to": "ill", "rate": 1},
}
SECOND_COUNT = {"partnering.types.more": {"yearly_counts": {"mean": 0.5, "sd": 0.3}, "duration": 1}}
INDEX_TESTING = FEWER | {
    "traits.care.effects.ill": {"partners": 1, "infectivity": 0.1},
    "transitions.illness.partners": {"from": "well", "to": "ill", "share": 0.8},
}
CAREFUL = FEWER | {"partnering.couples": [{"one": "ill", "other": "susceptible", "acts": 0.2}]}
MEN = {
    "partnering.types.men": {
        "between": ["male", "male"],
        "new_partners_per_year": 1,
        "duration": 1,
        "hazard": 0.5,
    }
}
MODELS = {
    "index testing": SPREAD | KEPT | INDEX_TESTING,
    "acts by couple": SPREAD | CAREFUL,
    "kept, beside men with men": KEPT | MEN,
    "acute": SPREAD | ACUTE,
    "kept, with turnover": SPREAD | KEPT | TURNOVER | {"partnering.balance": "female"},
    "extra, led by men": SPREAD
    | {"partnering.yearly_counts": ONE | {"extra": 1}, "partnering.balance": "male"},
    "kept, fewer when ill": SPREAD | KEPT | FEWER,
    "two counts": SPREAD | KEPT | SECOND_COUNT,
    "continuous beside others": SPREAD | KEPT | SPOUSES | CASUAL,
    "per partner, beside contacts": CASUAL | TURNOVER,
    "any partner, beside spouses": SPOUSES | {RULE: "any_partner"},
    "one way, beside contacts": CASUAL | {"partnering.balance": "none"},
}


@pytest.mark.parametrize("infectivity", [1, 5])
def test_the_year_s_risk_from_one_partner_is_yearly_risk(infectivity):
    stages = [{"name": "only", "infectivity": infectivity}]
    scenario, expected = load_scenario(COHORT, {"infection.stages": stages}), [SEED]
    for _ in range(3):
        now = expected[-1]
        expected.append(now + now * (1 - now) * (1 - (1 - RISK) ** infectivity))
    assert solve(scenario).prevalence() == pytest.approx(expected, rel=1e-3)
    found = [history.prevalence()[1:] for history in histories(scenario, 8, 10_000)]
    assert within_noise(found, np.array(expected[1:]), 0.005)  # the sexes are not quite equal


@pytest.mark.parametrize(("rule", "years_at_risk"), [("continuous", 0.25), ("per_partner", 1)])
def test_a_change_in_april_acts_from_april(rule, years_at_risk):
    scenario = load_scenario(COHORT, {RULE: rule})
    run = Solver(Inputs.of(scenario))
    run.advance(0.25)
    run = run.branch(Inputs.of(scenario.with_values({"infection.susceptibility": 0})))
    run.advance(1)
    expected = SEED + SEED * (1 - SEED) * (1 - (1 - RISK) ** years_at_risk)
    assert run.history().prevalence()[1] == pytest.approx(expected, rel=1e-3)


def test_the_continuous_rule_cannot_begin_part_way(tmp_path):
    scenario = load_scenario(COHORT, {RULE: "per_partner"})
    with pytest.raises(InputError, match="yearly_rule"):
        Solver(Inputs.of(scenario)).branch(Inputs.of(scenario.with_values(SPREAD)))
    agegap.HIVModel(scenario, agents=100, seed=1).save(tmp_path / "run.npz")
    with pytest.raises(InputError, match="yearly_rule"):
        agegap.HIVModel.load(tmp_path / "run.npz", values=SPREAD)


def test_those_who_await_an_infection_can_be_infected_sooner_by_another_route():
    contacts = {"partnering.casual.new_partners_per_year": 10, "infection.per_casual_partner": 0.3}
    scenario = load_scenario(COHORT, contacts | {RULE: "per_partner", "years": 1})
    found = [history.total("infections:main")[1] for history in histories(scenario, 8, 10_000)]
    expected = solve(scenario).total("infections:main")[1]
    assert expected < 0.7 * 1000 * SEED * (1 - SEED) * RISK
    assert within_noise(found, expected, 0.005)


@pytest.mark.extended
@pytest.mark.parametrize("name", MODELS)
def test_the_engines_agree(name):
    def outcomes(history):
        columns = [c for c in history.columns if c.startswith(("infections:", "new_partners"))]
        return np.array([history.total(column).sum() for column in columns])

    scenario = load_scenario(SHORT_LIVES, MODELS[name])
    found = [*map(outcomes, histories(scenario, 8, 20_000))]
    assert within_noise(found, outcomes(solve(scenario)), 0.02)  # for the closure


CLOSURE_IN_DOUBT = ("index testing", "kept, with turnover")


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in MODELS if name not in CLOSURE_IN_DOUBT])
def test_both_engines_have_one_r0(name):
    scenario = load_scenario(SHORT_LIVES, MODELS[name])
    found = [measure_r0(scenario, agents=40_000, seed=1, replicate=n).value for n in range(8)]
    assert within_noise(found, Reproduction(scenario, quick=True).r0, 0.01)


@pytest.mark.extended
def test_people_change_class_while_they_await_an_infection():
    scenario = load_scenario(SHORT_LIVES, TURNOVER)
    found = [measure_r0(scenario, agents=20_000, seed=1, replicate=n).value for n in range(8)]
    assert within_noise(found, Reproduction(scenario).r0)


@pytest.mark.parametrize(
    ("values", "accuracy"),
    [(TURNOVER, "exact"), (SPREAD, "close"), (SPREAD | TURNOVER, "poor")],
)
def test_accuracy_is_poor_where_followed_partners_meet_a_change_of_class(values, accuracy):
    assert agegap.solve(SHORT_LIVES, values=values | {"years": 2}).accuracy == accuracy


@pytest.mark.parametrize(
    ("values", "key", "remedy"),
    [
        (CAREFUL, "partnering.couples", SPREAD),
        (KEPT | INDEX_TESTING, "transitions.illness.partners.types", SPREAD),
        (ACUTE, "infection.yearly_risk", SPREAD),
        (SECOND_COUNT, "partnering.types.more.yearly_counts", SPREAD),
        (
            SPREAD | {"infection.yearly_risk": 1},
            "infection.yearly_risk",
            {"infection.yearly_risk": 0.99},
        ),
        *(
            (
                values | {"partnering.balance": "none"},
                "partnering.balance",
                {"partnering.balance": "harmonic"},
            )
            for values in (
                SPREAD,
                {
                    "partnering.types.spouses": SPOUSES["partnering.types.spouses"]
                    | {"balance": "harmonic"}
                },
            )
        ),
    ],
)
def test_a_refusal_names_a_remedy_that_works(values, key, remedy):
    with pytest.raises(InputError, match=f"^{key}: .*{next(iter(remedy.values()))}"):
        load_scenario(SHORT_LIVES, values)
    load_scenario(SHORT_LIVES, values | remedy)
