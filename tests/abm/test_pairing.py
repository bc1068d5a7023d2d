"""Pairing and births against exact values. Tolerances are four standard errors."""

import numpy as np
import pytest

from abm import HIVModel
from abm.r0.generations import measure_r0
from agegap import load_scenario

DEATH = 0.1
AGELESS = {
    "years": 3,
    "demography": {"max_age": 100, "mortality": DEATH, "fertility": 2 * DEATH},
    "partnering": {
        "ages": "0-99",
        "new_partners_per_year": 1,
        "age_gap": {"kernel": "proportionate"},
    },
    "infection": {"initial_prevalence": 0},
}


def finished(values, agents, seed=1, **options):
    model = HIVModel(AGELESS, values=values, agents=agents, seed=seed, **options)
    model.run_model()
    return model


def assert_mean(found, exact):
    error = np.std(found, axis=0, ddof=1) / len(found) ** 0.5
    assert np.all(np.abs(np.mean(found, axis=0) - exact) < 4 * error), (np.mean(found, 0), exact)
    return error / exact


def test_the_newborn_give_birth_within_their_first_step():
    values = {"demography.fertility": 2, "demography.mortality": 0, "infection.per_partnership": 0}
    found = []
    for seed in range(12):
        model = finished(values | {"years": 1, "steps_per_year": 4}, 5000, seed)
        found.append(model.living / 5000)
    # Waiting for the next step would give 2.44 times as many people.
    assert assert_mean(found, np.e) < 0.01


def test_immigrants_pair_from_the_moment_that_they_arrive(still):
    values = {"demography.net_migrants": {"20-39": 40_000}, "years": 1}
    anyone = {"kernel": "proportionate", "mean": False, "sd": False}
    values["partnering"] = {"new_partners_per_year": 2, "age_gap": anyone}
    history = still(values).run_state.history()
    contacts = 2 * (10_000 + 40_000 * 2.5 / 4) / 2  # a quarter come at each review
    assert history.total("new_partners")[1] / 2 == pytest.approx(contacts, rel=4 / contacts**0.5)


@pytest.mark.parametrize("agents", [25_000, pytest.param(100_000, marks=pytest.mark.slow)])
def test_a_small_core_that_keeps_to_itself_has_its_r0(agents):
    classes = [{"share": 0.99, "rate": 1}, {"share": 0.01, "rate": 10}]
    values = {
        "demography": {"max_age": 45, "mortality": 0, "fertility": 2 / 45},
        "partnering": {"ages": "0-44", "new_partners_per_year": 0.5, "assortativity": 1},
        "partnering.activity": classes,
        "infection.per_partnership": 0.4,
        "transitions": [{"from": "infected", "to": "susceptible", "rate": 1}],
    }
    scenario = load_scenario(AGELESS, values)
    found = [measure_r0(scenario, agents=agents, seed=seed).value for seed in range(8)]
    assert assert_mean(found, 2 * (1 - 1 / 45)) < 0.01
