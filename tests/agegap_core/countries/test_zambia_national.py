"""The preset against the UN's and UNAIDS's figures, as docs/zambia-national.md sets them out."""

import numpy as np
import pytest

import agegap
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
        ("unaids_prevalence", [0.135, 0.117, 0.111], [0.137, 0.12, 0.106], [True, True, False]),
        ("unaids_infections", [54_000, 51_000, 44_000], [57_600, 51_600, 38_200], [True] * 3),
        ("unaids_deaths", [41_000, 17_000, 18_000], [47_100, 19_200, 16_600], [True] * 3),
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


def test_the_cascade_is_near_the_surveys(figures):
    suppressed = figures.query("target == 'suppressed'")
    assert (suppressed["model"] - suppressed["value"]).abs().mean() < 0.04
    reported = figures.query("target == 'reported_diagnosed'")  # people under-report it
    assert 0 < (reported["model"] - reported["value"]).mean() < 0.11


@pytest.fixture(scope="module")
def cuts():
    """Half of those on ART stop for six months, from the start of each quarter of 2026."""
    half = {"transitions.art.share": 0.5}
    starts = 2026 + np.arange(4) / 4
    arms = {f"q{i}": {"from": t, "until": t + 0.5, "scale": half} for i, t in enumerate(starts)}
    design = {"format": 2, "scenario": "zambia-national", "baseline": {"years": 61}, "arms": arms}
    return agegap.study(design, engine="continuum", workers=1)


@pytest.mark.extended
def test_a_cut_adds_the_same_infections_whenever_it_starts(cuts):
    added = [-cuts.arms[f"q{i}"]["infections_averted"]["continuum"] for i in range(4)]
    assert 0 < max(added) < 1.15 * min(added)


@pytest.mark.extended
def test_a_cut_raises_that_years_deaths_as_the_page_says(cuts):
    deaths = cuts.by_year.query("year == 2026").set_index("arm")["aids_deaths"]
    assert deaths["q0"] / deaths["baseline"] == pytest.approx(1.36, abs=0.01)
