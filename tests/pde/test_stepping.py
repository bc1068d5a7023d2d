"""The steps in time, against closed forms."""

import math

import numpy as np
import pytest

from agegap_core.loading.scenarios import load_scenario
from agegap_core.model.inputs import Inputs
from pde.runge_kutta import FIVE_STAGES, HEUN
from pde.solver import Solver, solve


def yearly(acute, **values):
    """Yearly partners, and an acute stage of some length that nobody is in at the start."""
    base = {
        "years": 1,
        "continuum.cells_per_year": 1,
        "demography.max_age": 50,
        "partnering.balance": "harmonic",
        "partnering.yearly_counts": 1.5,
        "infection.yearly_risk": 0.3,
        "infection.initial_prevalence": {"15+": 0.2},
        "infection.stages": [
            {"name": "acute", "duration": acute, "infectivity": 3, "initial_share": 0},
            {"name": "chronic", "initial_share": 1},
        ],
    }
    return load_scenario("gap-reference", base | values)


@pytest.mark.parametrize(
    ("method", "change", "exact", "order"),
    [
        (HEUN, lambda y: -(y**2), 1 / 2, 2),
        (FIVE_STAGES, lambda y: -(y**2), 1 / 2, 3),
        (FIVE_STAGES, lambda y: -y, math.exp(-1), 4),
    ],
)
def test_each_method_has_its_order(method, change, exact, order):
    def error(steps):
        value = 1.0
        for _ in range(steps):
            start = value
            for stage in method.stages:
                euler = value + change(value) / steps / method.stride
                value = stage.weight * euler + (1 - stage.weight) * start
        return value - exact

    assert math.log2(error(64) / error(128)) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("kept", [0, 2])
@pytest.mark.parametrize(("acute", "error"), [(1, 5e-3), (0.3, 6e-4), (0.05, 1e-6)])
def test_those_infected_evenly_over_a_year_are_still_acute_as_theory_says(acute, error, kept):
    deathless = {"demography.mortality": 0, "infection.mortality": 0}
    young = {"demography.initial_ages": {"15-39": 1000}, "partnering.duration": kept}
    history = solve(yearly(acute, **deathless, **young, **{"continuum.tolerance": 1e-4}))
    infections = history.total("new_infections")[1]
    assert np.diff(history.total("infected")) == pytest.approx([infections], rel=1e-12)
    assert history.total("state:infection:acute")[1] / infections == pytest.approx(
        acute * -math.expm1(-1 / acute), rel=error
    )


@pytest.mark.parametrize("acute", [1, 0.3])
@pytest.mark.parametrize(("partners", "mortality"), [(1.5, 0.02), (12, 1.0)])
def test_people_count_the_partners_that_the_pairs_hold(acute, partners, mortality):
    """With many partners who die fast, steps that suit the other rates would be unstable."""
    values = {
        "years": 3,
        "demography.mortality": {"0-29": 0.02, "30+": mortality},
        "partnering.yearly_counts": {"mean": partners, "sd": 2},
        "partnering.duration": 2,
    }
    run = Solver(Inputs.of(yearly(acute, **values)))
    run.advance(3)
    people = run.state.people.sum(axis=(2, 3, 4))
    assert people.min() >= -1e-9 * people.sum()
    assert people @ np.arange(people.shape[1]) == pytest.approx(
        [run.state.partnerships[0].pairs.sum()] * 2, rel=1e-3
    )
