"""The dashboard shows the engines' own numbers."""

import json

import numpy as np
import pytest

import agegap
from agegap.dashboard import charts, continua
from agegap.dashboard.choices import Choices
from agegap.dashboard.library import Library
from agegap.dashboard.network import MOST_PEOPLE
from agegap.dashboard.runs import LiveRuns
from agegap.teaching.words import misreadings
from pde.solver import solve


def run(preset, years, values=None, agents=1000):
    library = Library(preset, values or {})
    runs = LiveRuns.of(Choices(library.opening, agents=agents, seed=3), library)
    for _ in range(years):
        runs.step()
    return runs


def heights(series):
    return np.array(series["data"])[:, 1] / 100


def test_a_step_is_a_year_of_the_same_run_that_the_library_gives():
    runs = run("serial-monogamy", 3)
    model = agegap.HIVModel("serial-monogamy", agents=1000, seed=3)
    for _ in range(36):
        model.step()
    assert runs.frame.year == 2003
    assert runs.frame.histories[0].to_frame().equals(model.by_age())


def test_runs_stop_at_the_scenarios_end():
    runs = run("gap-reference", 4, {"years": 2})
    assert (runs.frame.year, runs.running) == (2002, False)


def test_the_band_spans_the_runs_and_the_lines_are_the_continua():
    runs = run("serial-monogamy", 4, {"years": 6})
    scenario, histories = runs.setting.scenario, runs.frame.histories
    pairs = continua.history(scenario.to_toml(), "pairs")
    low, width, _, line = map(
        heights, charts.over_time(scenario, histories, {"pairs": pairs})["series"]
    )
    agents = np.array([history.prevalence(ages="15-49") for history in histories])
    assert width[-1] > 0
    np.testing.assert_allclose([low, low + width], [agents.min(0), agents.max(0)], atol=1e-5)
    np.testing.assert_allclose(line, pairs.prevalence(ages="15-49"), atol=1e-5)
    profile = charts.by_age(scenario, histories, pairs)
    women = heights(profile["series"][2])[profile["xAxis"]["data"].index("25-29")]
    assert women == pytest.approx(pairs.prevalence(sex="female", ages="25-29")[4], abs=1e-5)


@pytest.mark.parametrize("continuum", ["classic", "pairs"])
def test_r0_is_that_of_the_command(continuum):
    toml = agegap.load_scenario("serial-monogamy").to_toml()
    fine = agegap.r0("serial-monogamy", continuum=continuum)
    expected = (fine.r0, fine.r0_prevalence)
    assert continua.reproduction(toml, continuum) == pytest.approx(expected, rel=1e-9)


def test_the_coarse_curve_is_within_the_comparisons_tolerance_of_the_usual_one():
    scenario = agegap.load_scenario("serial-monogamy", {"years": 15})
    coarse, usual = continua.history(scenario.to_toml(), "pairs"), solve(scenario, "pairs")
    np.testing.assert_allclose(coarse.prevalence(), usual.prevalence(), atol=0.002)


@pytest.mark.parametrize(("cap", "overlap"), [(1, False), (3, True)])
def test_the_network_shows_concurrency_only_where_there_is_some(cap, overlap):
    sample = run("serial-monogamy", 2, {"partnering.max_concurrent": cap}).frame.network
    assert MOST_PEOPLE - 1 <= len(sample.people) <= MOST_PEOPLE
    assert set(sample.partnerships["woman"]) | set(sample.partnerships["man"]) == set(
        sample.people.index
    )
    assert sample.partnerships["man"].duplicated().any() == overlap


@pytest.mark.parametrize("preset", ["gap-reference", "zambia"])
def test_brief_partnerships_are_those_of_the_past_year(preset):
    frame = run(preset, 3).frame
    assert len(frame.network.partnerships) >= MOST_PEOPLE / 2 - 1
    assert frame.network.partnerships["start"].min() >= frame.year - 1


@pytest.mark.parametrize("years", [0, 2])
def test_figures_survive_a_population_that_dies_out(years):
    runs = run("gap-reference", years, {"demography.mortality": 20}, agents=20)
    scenario, frame = runs.setting.scenario, runs.frame
    options = [
        charts.over_time(scenario, frame.histories, {}),
        charts.by_age(scenario, frame.histories, None),
        charts.network(scenario, frame.network),
    ]
    assert "No partners" in json.dumps(options, allow_nan=False)


def test_one_cohort_has_no_prevalence_once_it_is_50_and_is_drawn_side_by_side():
    runs = run("eaton", 3, {"demography.initial_ages": {"47": 1000}, "years": 4}, agents=200)
    scenario, frame = runs.setting.scenario, runs.frame
    pairs = continua.history(scenario.to_toml(), "pairs")
    for series in charts.over_time(scenario, frame.histories, {"pairs": pairs})["series"]:
        assert [height is None for _, height in series["data"][:4]] == [False, False, False, True]
    assert misreadings(scenario, pairs, "15-49")[0].startswith("Nobody is aged 15-49 in 2003-2004")
    profile = charts.by_age(scenario, frame.histories, pairs)
    drawn = {x for each in profile["series"] for x, height in each["data"] if height is not None}
    assert drawn == {profile["xAxis"]["data"].index("50-54")}
    assert profile["series"][-1]["symbol"] == "circle"
    people = charts.network(scenario, frame.network)["series"][1:]
    places = [x for each in people for x, _ in each["data"]]
    assert sorted(places) == list(range(len(frame.network.people))) and len(places) > 20


def test_a_prevalence_far_above_the_surveys_has_a_caveat():
    found = {}
    for name in ("zambia", "gap-reference"):
        scenario = agegap.load_scenario(name, {"years": 25 if name == "zambia" else 1})
        found[name] = misreadings(
            scenario, continua.history(scenario.to_toml(), "classic"), "15-49"
        )
    assert "no estimate for real people" in found["zambia"][0] and "is 29%" in found["zambia"][0]
    assert found["gap-reference"] == []


def test_the_network_shows_the_infected_even_where_they_are_few():
    sample = run("classroom", 0, {"infection.initial_prevalence": 0.005}, 5000).frame.network
    assert sample.people["infected"].sum() >= 2


def test_the_opening_scenario_has_a_surveys_age_profile():
    history = continua.history(agegap.load_scenario("classroom").to_toml(), "pairs")
    starts = np.arange(15, 65, 5)
    women, men = (
        np.array([history.prevalence(sex=sex, ages=f"{a}-{a + 4}")[-1] for a in starts])
        for sex in ("female", "male")
    )
    # Zambia's survey of 2001-02 peaks at 29% in women of 30-34, and at 22% in men of 35-39.
    assert 25 <= starts[women.argmax()] < starts[men.argmax()] <= 40
    assert 0.15 < men.max() < women.max() < 0.35
    assert women[1] > 2 * men[1] and max(women[-1], men[-1]) < 0.1


def test_a_scenario_with_types_and_traits_is_run_and_drawn():
    values = {
        "years": 2,
        "partnering.types.paid": {"new_partners_per_year": 0.5, "per_partnership": 0.1},
        "traits.care": {"states": ["untreated", "treated"]},
        "transitions": [{"from": "untreated", "to": "treated", "among": "infected", "rate": 1}],
    }
    runs = run("classroom", 1, values)
    scenario, frame = runs.setting.scenario, runs.frame
    lines = charts.network(scenario, frame.network)["series"][0]["data"]
    assert {line["lineStyle"]["type"] for line in lines} == {"solid", "dashed"}
    pairs = continua.history(scenario.to_toml(), "pairs")
    assert charts.by_age(scenario, frame.histories, pairs)["series"]
    main = continua.partners(scenario.to_toml())
    alone = continua.partners(agegap.load_scenario("classroom").to_toml())
    assert main.reported == pytest.approx(alone.reported, rel=0.002)
