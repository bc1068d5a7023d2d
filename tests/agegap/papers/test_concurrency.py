"""The classic results on concurrency, and the network that they run on."""

import numpy as np
import pytest

import agegap
from agegap.papers.concurrency import eaton_sawers, kretzschmar_dietz, morris_kretzschmar
from agegap.papers.concurrency.network import at_level, overlapping_share
from pde.solver import solve

pytestmark = pytest.mark.extended


@pytest.mark.parametrize("level", [0, 0.25, 1])
def test_every_level_has_the_partnerships_of_their_rule(level):
    # 0.01 (N / 2 - pairs) form a day and 0.005 x pairs end, so there are N / 3.
    scenario = at_level("morris-kretzschmar", level, {"years": 1})
    history = solve(scenario)
    at_a_time = history.total("current_partners") / history.total("population")
    assert at_a_time == pytest.approx(2 / 3, rel=0.01)
    ends = agegap.HIVModel(scenario, agents=20_000, seed=1).partnerships()["woman"]
    # 6,700 partnerships, which come in twos and threes: a standard error of about 0.008.
    assert ends.duplicated(keep=False).mean() == pytest.approx(overlapping_share(level), abs=0.03)


def test_the_preset_is_the_highest_level():
    preset, level = agegap.load_scenario("eaton"), at_level("eaton", 1)
    rates = (each.partnering.new_partners_per_year for each in (preset, level))
    assert next(rates) == pytest.approx(next(rates), rel=1e-4)


def test_constant_infectivity_has_the_total_of_the_stated_stages():
    days, risks = np.array([[88, 3054, 274, 307], [0.007315, 0.00029, 0.002082, 0]])
    infection = agegap.load_scenario("eaton", eaton_sawers.constant_infectivity()).infection
    (factor,) = {stage.infectivity for stage in infection.stages}
    assert factor * infection.hazard * days.sum() / 365.25 == pytest.approx(days @ risks, rel=0.003)


def test_ten_times_is_reported_as_missed_from_one_per_cent():
    rows = [row for row in morris_kretzschmar.reproduce().rows if "from 1%" in row.quantity]
    assert [row.reproduced for row in rows] == [False, False]
    assert rows[0].ours == pytest.approx(1.46, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("paper", "count"), [(eaton_sawers, 8), (kretzschmar_dietz, 6)])
def test_the_other_findings_reproduce_but_for_one_noisy_row(paper, count):
    rows = paper.reproduce().rows
    missed = [row.quantity for row in rows if not row.reproduced]
    assert len(rows) == count
    assert all(name.endswith("least concurrency that spreads (agents)") for name in missed)
