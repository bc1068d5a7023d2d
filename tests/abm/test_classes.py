"""People who change class, and the columns that count classes, moves and couples."""

import numpy as np
import pytest
from role_scenarios import SEX_WORK, transition

from abm import HIVModel
from abm.r0.generations import measure_r0

CLASSES = [{"name": "calm", "share": 1, "rate": 1}, {"name": "core", "share": 0, "rate": 1}]


def total(model, column):
    return model.run_state.history().total(column) / model.weight


@pytest.mark.parametrize("agents", [20_000, pytest.param(300_000, marks=pytest.mark.slow)])
def test_turnover_in_sex_work_gives_the_prevalence_of_its_equations(agents):
    found = []
    for seed in range(8):
        model = HIVModel(SEX_WORK.keys, agents=agents, seed=seed, values={"steps_per_year": 4})
        model.run_model()
        found.append(SEX_WORK.found(model.run_state.history()))
    exact = SEX_WORK.expected
    error = np.std(found, axis=0, ddof=1) / 8**0.5
    assert (np.abs(np.mean(found, axis=0) - exact) < 4 * error).all(), np.mean(found, axis=0)


@pytest.mark.slow
def test_index_cases_change_class_too():
    scenario = SEX_WORK.scenario()
    found = [measure_r0(scenario, agents=100_000, seed=i, discount=0.31241).value for i in range(8)]
    assert np.mean(found) == pytest.approx(1, abs=4 * np.std(found, ddof=1) / 8**0.5)


@pytest.mark.parametrize("means", ["rate", "share", "rule"])
def test_a_lower_cap_keeps_the_partners_and_bars_new_ones(means, still):
    partnering = {"new_partners_per_year": 4, "duration": 30, "max_concurrent": 3}
    partnering |= {"activity": CLASSES, "classes": {"core": {"max_concurrent": 1}}}
    how = {"rate": {"rate": 1000}, "share": {"share": 1}, "rule": {"rate": 1e-9}}[means]
    values = {"partnering": partnering, "infection": {"initial_prevalence": 0.3, "mortality": 0}}
    values["transitions"] = [transition("join", "calm", "core", **how)]
    rule = (lambda people: people.move(people.has("calm"), to="core")) if means == "rule" else None
    values["demography.max_age"] = 120
    model = still(values, run=False, agents=500, rule=rule, record_partnerships=True)
    before = model.people()
    model.run_model()
    after, couples = model.people(), model.partnerships()
    assert (after["activity_class"] == 1).all() and after["infected"].equals(before["infected"])
    assert after["partners"].mean() > 0.8 * before["partners"].mean() > 1.5
    new = couples[couples["start"] > 2000.25]
    assert (after["partners"][[*new["woman"], *new["man"]]] == 1).all()
    assert total(model, "moves:join").sum() == pytest.approx(500)


def test_named_moves_are_counted_whatever_their_end(still):
    values = {
        "infection.mortality": 0,
        "partnering.activity": [each | {"share": 0.5} for each in CLASSES],
        "transitions": [
            transition("catch", "susceptible", "infected", rate=1, among="core"),
            transition("fast", "infected", "dead", rate=3),
            transition("slow", "infected", "dead", rate=1),
        ],
    }
    model = still(values)
    caught, fast, slow = (total(model, f"moves:{name}") for name in ("catch", "fast", "slow"))
    assert caught == pytest.approx(total(model, "class:core:new_infections"))
    assert caught == pytest.approx(total(model, "new_infections")) and caught.sum() > 4000
    assert fast + slow == pytest.approx(total(model, "aids_deaths"))
    deaths = (fast + slow).sum()
    assert slow.sum() == pytest.approx(deaths / 4, abs=4 * (deaths * 3 / 16) ** 0.5)


def test_a_rules_circumcisions_count_as_the_interventions(still):
    def operate(people):
        people.move(~people.female & people.at_rate(0.5), to="circumcised")

    model = still({"interventions.circumcision.coverage": 0.1}, rule=operate)
    circumcised = model.people()["circumcised"].sum()
    assert total(model, "moves:circumcision").sum() == pytest.approx(circumcised)
    assert circumcised > 2500


def test_couples_are_counted_by_how_many_are_infected():
    model = HIVModel("serial-monogamy", agents=3000, seed=1, values={"years": 20})
    model.run_model()
    infected, couples = model.people()["infected"].astype(int), model.partnerships()
    both = infected[couples["woman"]].to_numpy() + infected[couples["man"]].to_numpy()
    counted = [total(model, f"couples:main:{number}")[-1] for number in range(3)]
    assert counted == pytest.approx(np.bincount(both)) and min(counted) > 0
