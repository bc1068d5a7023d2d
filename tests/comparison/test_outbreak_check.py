"""`compare` checks the agents' trials against the branching process, where that is exact."""

import pandas as pd
import pytest
from role_scenarios import ageless, transition

import agegap
from agegap import load_scenario
from comparison.verdict.outbreaks import Outbreaks
from pde.r0.reproduction import Reproduction

CURABLE = ageless(
    {"casual": {"new_partners_per_year": 8, "per_partnership": 0.5}},
    years=3,
    transitions=[transition("cure", "infected", "susceptible", rate=1.9)],
)


def planned(scenario, agents=50_000, **values):
    scenario = load_scenario(scenario, values)
    return Outbreaks.plan(scenario, Reproduction(scenario), agents)


def test_it_is_made_only_where_it_can_be_decided():
    assert planned(CURABLE, agents=20_000) is None and planned("classroom") is None
    assert planned(CURABLE, **{"transitions.cure.rate": 3.8}) is None
    (criterion,) = planned(CURABLE).criteria
    assert (criterion.expected.mean, criterion.tolerance) == pytest.approx((0.5, 0.1), abs=1e-3)


def test_runs_are_pooled_before_the_chains_that_fade_are_allowed_for():
    kind = planned(CURABLE)
    for outbreaks, faded in ((50, 0), (30, 20)):
        row = {"outbreaks": outbreaks, "faded": faded, "minor": 50, "undecided": 0}
        kind.add(pd.DataFrame([row]))
    (sample,) = kind.samples(50_000)
    assert sample.values.mean() == pytest.approx((80 - 20**2 / 80) / 200)
    assert sample.values[0] - sample.values[1] == pytest.approx(0.2)


@pytest.mark.slow
@pytest.mark.parametrize(("cure", "verdict"), [(1.9, "agree"), (0.9, "disagree")])
def test_it_sees_a_continuum_that_differs(cure, verdict):
    options = {"agents": 50_000, "replicates": 10, "explain": False, "workers": 1}
    result = agegap.compare(CURABLE, continuum_values={"transitions.cure.rate": cure}, **options)
    assert result.checks.set_index("subject").loc["outbreaks", "verdict"] == verdict
    assert "10 runs from single cases" in repr(result)
