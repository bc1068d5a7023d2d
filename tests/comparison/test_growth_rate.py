"""The check of the growth rate: its estimate, its interval, and what it says of R0."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from role_scenarios import ageless, transition
from scipy import stats

import agegap
from comparison.verdict.checks import Check, Estimate
from comparison.verdict.growth import Invasions, belies_r0


def curable(transmission, cure, **values):
    """One-off contacts, so that cases grow at `transmission` less cure and death."""
    contacts = {"one_off": {"new_partners_per_year": 2 * transmission, "per_partnership": 0.5}}
    cured = [transition("cure", "infected", "susceptible", rate=cure)]
    return agegap.load_scenario(ageless(contacts, years=1, transitions=cured), values)


def plan(scenario, agents=100_000):
    return Invasions.plan(scenario, None, agents, agegap.Tolerances())


@pytest.mark.parametrize(("transmission", "cure"), [(0.4, 0.1), (0.5, 0.6), (12, 4), (2, 4)])
def test_the_window_and_the_seed_suit_the_pace(transmission, cure):
    found, exact = plan(curable(transmission, cure)), transmission - cure - 0.1
    assert abs(exact) * found.window <= math.log(3)
    # Saturation may take a tenth of one window's infections.
    assert found.criteria[0].expected.mean == pytest.approx(exact, abs=0.1 / found.window)
    assert found.criteria[0].tolerance < 0.15 * max(transmission, 1 / found.window)


def test_too_few_cases_are_refused_by_name_and_more_agents_allow_it():
    scenario = curable(0.002, 0)
    assert plan(scenario) is None and plan(scenario, 1_000_000)
    result = agegap.compare(scenario, agents=200, replicates=2, explain=False, workers=1)
    assert "The growth rate is not checked" in str(result.notes)


def branching(rng, runs, seeds, birth, death):
    """A linear birth and death process's births by years 1, 2 and 3, in short steps."""
    cases, births = np.full(runs, seeds), [0]
    for _ in range(150):
        new = rng.poisson(cases * birth / 50)
        cases = cases + new - rng.binomial(cases, death / 50)
        births.append(births[-1] + new)
    return np.transpose(births[50::50])


def test_runs_that_die_out_bias_nothing_and_the_interval_covers():
    design, rng = replace(plan(curable(0.4, 0.1)), window=1.0), np.random.default_rng(1)
    runs, truth = branching(rng, 200 * 30, 10, 2.0, 2.4), 50 * math.log(1 - 0.4 / 50)
    assert np.mean(runs[:, 2] == runs[:, 1]) > 0.2
    found = []
    for group in np.split(runs, 200):
        kind = design.afresh(design.criteria[0])
        kind.rows += np.diff(group).tolist()
        found.append(Estimate.of(*next(kind.samples(0))[1:]))
    missed = sum(abs(each.mean - truth) > each.margin(0.025) for each in found)
    assert 2 <= missed <= stats.binom.ppf(0.99, len(found), 0.05)
    assert np.mean([each.mean for each in found]) == pytest.approx(truth, abs=found[0].error / 3)


def test_runs_with_no_infection_at_all_decide_nothing():
    kind = plan(curable(0.4, 0.1))
    for _ in range(8):
        kind.add(pd.DataFrame({"infections": [0, 0, 0]}))
    criterion, values, least_sd = next(kind.samples(0))
    assert criterion.tolerance < Estimate.of(values, least_sd).error < math.inf


def test_the_agents_grow_as_the_continuum_does_within_a_year():
    scenario = curable(12, 4, steps_per_year=5)
    kind = plan(scenario)
    for replicate in range(10):
        kind.add(kind.task(scenario, 50_000, 1, replicate).run())
    criterion, values, least_sd = next(kind.samples(0))
    gap = Estimate.of(values, least_sd).less(criterion.expected)
    assert kind.window < 1 / 5 and abs(gap.mean) < gap.margin(0.001) < criterion.expected.mean / 4


def check(subject, agents, continuum, verdict="agree", differs=False):
    return Check("", agents, continuum, 0, 0, 1, verdict, 8, None, differs=differs, subject=subject)


@pytest.mark.parametrize(
    ("r0", "growth", "belied"),
    [
        (1.11, (-0.15, 0.2, "disagree", True), True),
        (1.02, (-0.01, 0.02), True),  # within the tolerance, but on the other side
        (1.11, (-0.15, -0.01, "inconclusive"), True),
        (1.11, (-0.05, -0.05), False),  # a transient
        (1.11, (0.1, 0.2, "disagree", True), False),
        (0.9, (-0.15, -0.05, "disagree", True), False),
    ],
)
def test_r0_never_agrees_above_1_where_the_agents_infections_fall(r0, growth, belied):
    assert belies_r0([check("R0", r0, r0), check("growth rate", *growth)]) == belied


@pytest.mark.slow
def test_a_mistake_that_both_r0s_share_is_seen(monkeypatch):
    """A few who stay together reinfect one another, and a tree of cases forgets that."""
    monkeypatch.setattr("agegap.api.compare.unchecked_r0", lambda inputs: [])
    steady = {"new_partners_per_year": 1, "duration": 3, "max_concurrent": 2, "hazard": 5}
    values = {"partnering.types.one_off": False, "partnering.types.steady": steady}
    values |= {"demography": {"max_age": 40, "mortality": 0.2, "fertility": 0.4}}
    scenario = curable(1, 2, **values).with_values({"continuum.closure": "pair"})
    result = agegap.compare(scenario, agents=50_000, replicates=12, explain=False, workers=1)
    checks = result.checks.set_index("subject")
    growth = checks.loc["growth rate"]
    assert growth["agents"] < 0 < growth["continuum"] and growth["verdict"] == "disagree"
    assert checks["verdict"].get("R0") != "agree"
