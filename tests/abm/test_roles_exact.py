"""Pairs of one sex, notification, choice and changes of class, against equations without ages."""

from dataclasses import replace

import numpy as np
import pytest
from ageless_couples import MODELS
from role_scenarios import MEN_WITH_MEN, NOTIFICATION

from abm import HIVModel
from abm.r0.generations import measure_r0

DESIGNED = {"men": MEN_WITH_MEN, "notification": NOTIFICATION}
# Quick enough for every run of the tests, with what each would be without its mechanism.
WITHOUT = {
    "serosorting": [{"choice": 1}, {"acts": 1}],
    "index testing": [{"traced": 0}, {"treated": 0}],
    "a class of brief partnerships": [{"rare_duration": None}, {"leaving": 0}],
}


def finished(scenario, agents):
    for seed in range(8):
        model = HIVModel(scenario, agents=agents, seed=seed)
        model.run_model()
        yield model


def assert_mean(found, exact, *, precision):
    """Within four standard errors, each of which is within `precision` of the value."""
    error = np.std(found, axis=0, ddof=1) / len(found) ** 0.5
    assert np.all(np.abs(np.mean(found, axis=0) - exact) < 4 * error), (np.mean(found, 0), exact)
    assert np.all(error < precision * exact)
    return error


@pytest.mark.parametrize(
    ("agents", "precision"), [(5000, 0.08), pytest.param(200_000, 0.015, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("name", DESIGNED)
def test_a_run_gives_the_known_prevalence(name, agents, precision):
    exact = DESIGNED[name]
    runs = finished(exact.scenario({"steps_per_year": 4}), agents)
    found = [exact.found(model.run_state.history()) for model in runs]
    assert_mean(found, exact.expected, precision=precision)


@pytest.mark.parametrize("name", WITHOUT)
def test_a_small_run_shows_each_mechanism(name):
    own = MODELS[name]
    runs = finished(own.scenario().with_values({"steps_per_year": 4}), 8000)
    error = assert_mean([*map(own.found, runs)], own.prevalence(), precision=0.03)
    for change in WITHOUT[name]:
        assert abs(replace(own, **change).prevalence() - own.prevalence()) > 6 * error, change


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_a_large_run_follows_the_equations(name):
    own = MODELS[name]
    runs = finished(own.scenario(), 1_000_000 if own.rare_only else 100_000)
    assert_mean([*map(own.found, runs)], own.prevalence(), precision=0.015)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.extended if name in WITHOUT else pytest.mark.slow)
        for name in [*MODELS, *DESIGNED]
    ],
)
def test_cases_that_are_discounted_at_the_growth_rate_replace_themselves(name):
    own = (MODELS | DESIGNED)[name]
    growth = own.growth_rate if name in DESIGNED else own.growth_rate()
    agents = 4000 if name in WITHOUT else 200_000 if "1%" in name else 50_000
    found = [
        measure_r0(own.scenario(), agents=agents, seed=i, discount=growth).value for i in range(6)
    ]
    assert_mean(found, 1, precision=0.015)
