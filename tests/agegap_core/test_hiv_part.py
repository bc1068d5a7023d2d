"""The shipped model of HIV, `include = "hiv"`."""

import csv

import numpy as np
import pytest

from agegap_core.errors import InputError
from agegap_core.loading.scenarios import load_scenario
from agegap_core.model.inputs import Inputs
from pde.solver import solve

BASE = {
    "include": "hiv",
    "start_year": 2000,
    "years": 12,
    "demography": {"max_age": 60, "mortality": 0.01, "fertility": {"15-44": 0.12}},
    "partnering": {"ages": "15+", "new_partners_per_year": 1, "age_gap": {"mean": 4, "sd": 4}},
    "infection": {"per_partnership": 0.12, "initial_prevalence": {"15-49": 0.1}},
    "continuum": {"cells_per_year": 1},
}


def run(values=None):
    return solve(load_scenario(BASE, values))


def adults(history, column):
    return history.total(column, ages="15+")


def test_the_cd4_tables_are_spectrums(public_data):
    course = Inputs.of(load_scenario(BASE)).course
    rows = csv.DictReader((public_data / "spectrum" / "cd4_tables.csv").open())
    rows = [row for row in rows if row["spectrum_version"] == "6.35"]
    assert len(rows) == 56
    for index, row in enumerate(rows):
        stage, cell = index % 7 + 1, (0, int(row["sex"] == "male"), int(row["age"][:2]))
        ours = [100 * course.onward[0][stage][cell], course.mortality[stage][cell]]
        theirs = [float(row["new_infections_percent"]), float(row["mortality_off_art"])]
        assert ours == pytest.approx(theirs, rel=0.006, abs=2e-5)
        if stage < 7:
            assert course.progression[stage][cell] == pytest.approx(
                float(row["progression"]), 0.005
            )


def test_infectivity_averages_one_over_an_untreated_infection():
    course = Inputs.of(load_scenario(BASE)).course
    leaving = (course.progression + course.mortality)[:, 0, 0, 30]
    reached, years = np.eye(8)[0], np.zeros(8)
    for stage, onward in enumerate(course.onward):
        years[stage] = reached[stage] / leaving[stage]
        for later, share in onward.items():
            reached[later] += years[stage] * (course.progression[stage] * share)[0, 0, 30]
    assert 12 < years.sum() < 15
    assert years @ course.infectivity[:, 0, 0, 30] / years.sum() == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(
    ("start", "low", "high"), [(1975, 0, 0), (2008, 0.2, 0.3), (2030, 0.8, 0.87)]
)
def test_any_start_year_has_the_care_of_its_time(start, low, high):
    history = run({"start_year": start, "years": 3})
    steps = [adults(history, c)[-1] for c in ("suppressed", "on_art", "diagnosed", "infected")]
    assert steps == sorted(steps)
    assert low <= steps[1] / steps[3] <= high
    assert steps[0] >= 0.7 * steps[1]


def test_numbers_on_art_rise_and_fall_with_one_key():
    people = {"15+": {2001: 0, 2003: 2000, 2007: 2000, 2008: 500}}
    on_art = adults(run({"transitions.art.people": people}), "on_art")
    assert on_art[[1, 7, 11]] == pytest.approx([0, 2000, 500], rel=0.06)


def test_with_a_rate_more_testing_treats_more_people():
    usual = run({"transitions.art.rate": 2})
    faster = run({"transitions.art.rate": 2, "transitions.testing.rate": 1})
    assert adults(faster, "on_art")[5] > 1.5 * adults(usual, "on_art")[5]


def test_treating_the_sickest_first_saves_more_lives():
    even = {name: 1 for name in Inputs.of(load_scenario(BASE)).course.names[1:]}
    at_random = run({"transitions.art.weights": even})
    assert adults(run(), "aids_deaths").sum() < 0.95 * adults(at_random, "aids_deaths").sum()


def test_a_second_art_is_refused():
    with pytest.raises(InputError, match="already has ART"):
        load_scenario(BASE | {"interventions": {"art": {"coverage": 0.5}}})


def test_a_changed_key_loses_the_parts_credit():
    sources = load_scenario(BASE | {"transitions": [{"name": "dropout", "rate": 0.2}]}).sources
    assert "transitions.dropout" not in sources
    assert sources["transitions.testing"].startswith("assumed")


def test_forgetting_circumcision_at_infection_leaves_the_epidemic_alone():
    keys = {"years": 5, "interventions.circumcision.coverage": {"15-49": 0.5}}
    fewer = keys | {"interventions.circumcision.among": "susceptible"}
    infected = [(Inputs.of(load_scenario(BASE, k)).space.stage >= 0).sum() for k in (keys, fewer)]
    assert infected[0] == 2 * infected[1]
    assert adults(run(fewer), "infected") == pytest.approx(adults(run(keys), "infected"), rel=1e-4)
