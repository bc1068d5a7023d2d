"""Rows of pair events beside transmission, against the equations of ageless monogamy."""

import numpy as np
import pytest
from pair_rows import MONOGAMY, ROWS, SEED, exact_growth, exact_prevalence

from abm import HIVModel
from abm.r0.generations import measure_r0
from agegap import InputError, load_scenario
from agegap_core.model.constants import SEPARATES
from agegap_core.model.formation import Clock


def test_the_equations_give_the_known_values_for_separation():
    rows = ROWS["separation"]
    assert exact_prevalence(rows, SEED, [5, 15]) == pytest.approx([0.06620, 0.08210], rel=2e-4)
    assert exact_growth(rows) == pytest.approx(0.03168, abs=1e-5)


def assert_mean(found, exact):
    error = np.std(found, axis=0, ddof=1) / len(found) ** 0.5
    assert np.all(np.abs(np.mean(found, axis=0) - exact) < 4 * error), (np.mean(found, 0), exact)
    return error


@pytest.mark.parametrize("agents", [8000, pytest.param(150_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", ROWS)
def test_a_run_plays_every_row(name, agents, with_rows):
    with_rows(ROWS[name])
    found = []
    for seed in range(8):
        model = HIVModel(MONOGAMY, agents=agents, seed=seed, values={"steps_per_year": 4})
        model.run_model()
        found.append(model.run_state.history().prevalence()[[5, 15]])
    exact = exact_prevalence(ROWS[name], SEED, [5, 15])
    error = assert_mean(found, exact)
    assert (np.abs(exact_prevalence([], SEED, [5, 15]) - exact) > 4 * error).any()


@pytest.mark.slow
@pytest.mark.parametrize("name", ROWS)
def test_cases_that_are_discounted_at_the_growth_rate_replace_themselves(name, with_rows):
    with_rows(ROWS[name])
    scenario, growth = load_scenario(MONOGAMY), exact_growth(ROWS[name])
    found = [measure_r0(scenario, agents=100_000, seed=i, discount=growth).value for i in range(8)]
    assert assert_mean(found, 1) < 0.01


def test_r0_refuses_an_event_among_the_uninfected_by_its_type(with_rows):
    with_rows([(Clock.RATE, 1, [1, 0, 0], [1, 1, 1], [SEPARATES] * 3)])
    with pytest.raises(InputError, match=r"type main: .* not infected"):
        measure_r0(load_scenario(MONOGAMY), agents=1000, seed=1)
