"""The two equations that are solved while the inputs are built."""

import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from agegap_core.loading.scenarios import load_scenario
from agegap_core.model import distributions
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation


@given(st.floats(0, 50), st.floats(0.1, 50))
@example(0, 0.1)
@example(1, 0.1)
@example(50, 50)
def test_a_rounded_normal_count_has_its_mean(mean, sd):
    (chances,) = distributions.count_chances(np.array([mean]), np.array([sd]))
    assert chances.min() >= 0 and chances.sum() == pytest.approx(1)
    assert chances @ np.arange(len(chances)) == pytest.approx(mean, abs=1e-5)


def test_a_count_that_cannot_be_found_is_reported():
    beyond_reach = np.array([2.0 * distributions.MOST_PARTNERS])
    with pytest.raises(RuntimeError, match="no count was found"):
        distributions.count_chances(beyond_reach, np.array([1.0]))


@given(st.floats(-0.1, 0.05), st.floats(0, 0.02))
def test_the_growth_rate_solves_lotkas_equation(rate, death):
    decay = rate + death
    years = 35 if abs(decay) < 1e-9 else math.exp(-15 * decay) * -math.expm1(-35 * decay) / decay
    values = {"demography.mortality": death, "demography.fertility": {"15-49": 2 / years}}
    found = StartingPopulation(Inputs.of(load_scenario("gap-reference", values))).growth_rate
    assert found == pytest.approx(rate, abs=1e-6)
