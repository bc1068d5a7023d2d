import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from agegap_core.loading.scenarios import load_scenario
from agegap_core.model.inputs import Inputs
from pde.arrays.phases import duration_phases
from pde.r0.reproduction import Reproduction


def phases_of(values):
    inputs = Inputs.of(load_scenario("serial-monogamy", values))
    return duration_phases(inputs, *inputs.types)


def shaped(name, shape=False):
    return {"partnering.duration_distribution": name, "partnering.duration_shape": shape}


def ageless_r0(law, death=0.02, sick=0.12, pairing=2.0, hazard=0.3):
    """R0 of the `ageless` scenario for any law of durations, by a renewal argument."""
    ending, paired = hazard + death + sick, pairing / (pairing + sick)
    quiet, both_live = (law.expect(lambda t, r=r: np.exp(-r * t)) for r in (ending, 2 * sick))
    # The chances that a case leaves a partnership alive, having infected the partner or not.
    infecting = hazard / 2 * ((1 - quiet) / ending + (both_live - quiet) / (ending - 2 * sick))
    harmless = quiet + death * (1 - quiet) / ending
    return paired * infecting / (1 - paired * (harmless + infecting))


def test_the_renewal_argument_gives_the_known_exponential_value(ageless):
    assert ageless_r0(stats.expon(scale=2)) == pytest.approx(ageless[1])


@pytest.mark.parametrize(
    ("values", "law"),
    [
        (shaped("weibull", 0.5), stats.weibull_min(0.5, scale=1)),
        (shaped("lognormal", 0.6), stats.lognorm(0.6, scale=2 * np.exp(-0.18))),
        (shaped("fixed") | {"continuum.duration_phases": 3}, stats.gamma(3, scale=2 / 3)),
    ],
)
def test_ageless_monogamy_with_other_durations(ageless, values, law):
    scenario, exponential = ageless
    exact = ageless_r0(law)
    assert abs(exact / exponential - 1) > 0.05
    coarse = scenario.with_values(values | {"continuum.cells_per_year": 1})
    assert Reproduction(coarse).r0 == pytest.approx(exact, rel=0.005)


@settings(max_examples=8)
@given(st.sampled_from(["weibull", "lognormal"]), st.floats(0.5, 1.8), st.floats(0.3, 10))
def test_a_chain_is_a_distribution_with_the_scenarios_mean(name, shape, duration):
    values = shaped(name, shape) | {"partnering.duration": duration}
    phases = phases_of(values)
    assert (phases.entry >= 0).all() and phases.entry.sum() == pytest.approx(1)
    assert phases.error < 0.01
    # A long tail of lengths beyond any life need not be matched.
    assert phases.entry[::-1] @ (1 / phases.rates[::-1]).cumsum() == pytest.approx(1, rel=0.1)


def test_more_phases_come_closer_to_a_fixed_duration():
    errors = []
    for count in (8, 32):
        values = shaped("fixed") | {"continuum.duration_phases": count}
        errors.append(phases_of(values).error)
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)
