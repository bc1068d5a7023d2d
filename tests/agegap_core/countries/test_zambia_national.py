"""The preset against the UN's and UNAIDS's figures, as docs/zambia-national.md sets them out."""

import numpy as np
import pytest

from agegap_core.loading.scenarios import load_scenario
from comparison.calibration.evidence import Evidence
from pde.solver import solve

YEARS = [2000, 2010, 2020]


@pytest.fixture(scope="module")
def figures():
    """The preset's targets to 2020, with the continuum's figure beside each."""
    scenario = load_scenario("zambia-national", {"years": 51})
    evidence, history = Evidence(scenario), solve(scenario)
    model = evidence.read(np.array([each.curve(history) for each in evidence.indicators]))
    return evidence.figures.assign(model=evidence.transformed(model, back=True))


def test_the_population_is_the_uns(figures):
    people = figures.query("target == 'population'")["model"].tolist()
    assert people == pytest.approx([8.04e6, 10.42e6, 13.61e6, 18.38e6], rel=0.005)


@pytest.mark.parametrize(
    ("target", "unaids", "on_the_page", "inside"),
    [
        ("unaids_prevalence", [0.135, 0.117, 0.111], [0.136, 0.12, 0.105], [True, True, False]),
        ("unaids_infections", [54_000, 51_000, 44_000], [58_300, 50_600, 39_000], [True] * 3),
        ("unaids_deaths", [41_000, 17_000, 18_000], [46_500, 19_500, 17_000], [True] * 3),
    ],
)
def test_the_epidemic_is_near_unaids_estimates(figures, target, unaids, on_the_page, inside):
    own = figures[(figures["target"] == target) & figures["year"].isin(YEARS)]
    assert own["model"].tolist() == pytest.approx(unaids, rel=0.2)
    assert own["model"].tolist() == pytest.approx(on_the_page, rel=0.01)
    assert own["model"].between(own["low"], own["high"]).tolist() == inside


def test_most_survey_groups_are_met_within_their_sampling_error(figures):
    surveys = figures.query("target == 'observed'")
    within = (surveys["model"] - surveys["value"]).abs() <= 1.96 * surveys["se"]
    assert len(within) == 74 and within.sum() >= 58
