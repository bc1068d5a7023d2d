"""How many agents are needed, and when a slope is withheld, on errors whose law is known."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from comparison.experiments.agents_needed import agents_needed
from comparison.experiments.convergence import slope

SIZES = np.array([2000, 8000, 32_000, 128_000])


def answers(bias, noise=100, trials=100):
    """One run's SD is `noise` / sqrt(N) tolerances; None is given as infinity."""
    rng, sizes = np.random.default_rng(1), SIZES[:, None, None]
    draws = rng.normal(bias(sizes), noise / np.sqrt(sizes), (trials, 4, 12, 1))
    return np.array([agents_needed(SIZES, errors) or math.inf for errors in draws])


@pytest.mark.parametrize("power", [0.5, 1])
@pytest.mark.parametrize("truth", [5000, 50_000, 500_000])
def test_the_agents_needed_are_enough_and_not_far_more(truth, power):
    found = answers(lambda size: -((truth / size) ** power))
    assert np.mean(found < truth) < 0.05 + 3 * math.sqrt(0.05 * 0.95 / len(found))
    assert np.median(found) < 2.5 * truth


def test_sizes_at_which_every_run_dies_out_do_not_mislead():
    found = answers(lambda size: -np.minimum(200_000 / size, 10))
    assert 200_000 <= np.median(found) < 400_000


def test_no_number_is_given_for_a_bias_that_stays():
    assert np.isinf(answers(lambda size: 2 + 4000 / size)).mean() > 0.85
    assert (answers(lambda size: 0.4 + 0 * size) <= SIZES[-1]).all()  # it is within tolerance


def test_noise_alone_asks_for_few():
    assert np.median(answers(lambda size: 0 * size)) < SIZES[1]


def test_a_group_that_small_runs_leave_empty_is_judged_on_the_larger():
    errors = np.random.default_rng(1).normal(0, 0.01, (4, 12, 1))
    errors[0, 3] = np.nan
    assert agents_needed(SIZES, errors) == SIZES[1]
    assert agents_needed(SIZES, np.nan * errors) is None


def slope_of(errors):
    return slope([{"n": n, "error": error} for n, error in zip(SIZES, errors, strict=True)], "n")


@given(st.floats(-2, -0.2), st.floats(1e-3, 1e3))
def test_a_power_law_gives_its_slope(power, scale):
    assert slope_of(scale * SIZES**power) == pytest.approx(power)


@pytest.mark.parametrize("errors", [(3, 2.1, 2, 1.9), (1, 2, 3, 4), (9, 3, 2, 2.1), (1, 0, 0, 0)])
def test_an_error_that_has_not_fallen_has_no_slope(errors):
    assert math.isnan(slope_of(errors))
