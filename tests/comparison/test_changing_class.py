"""What takes the classes' shares from a run, where transitions change them."""

import math

import pytest

import agegap
from agegap_core.model.inputs import Inputs
from comparison.caveats import class_size_notes
from comparison.experiments.fairness_edits import two_way

STAYING = {
    "years": 2,
    "demography": {"max_age": 8, "mortality": 0.1, "fertility": {"3-5": 0.9}},
    "partnering": {
        "ages": "2-6",
        "new_partners_per_year": 1,
        "duration": 2,
        "age_gap": {"mean": 0, "sd": 3},
        "activity": [
            {"name": "most", "share": 1, "rate": 1},
            {"name": "core", "share": 0, "rate": 1},
        ],
    },
    "infection": {"hazard": 0.3, "initial_prevalence": 0.1},
    "continuum": {"cells_per_year": 1},
}


def moving(rate, values=None):
    entry = {"transitions.entry": {"from": "most", "to": "core", "rate": rate}}
    return agegap.load_scenario(STAYING, entry | (values or {}))


def test_a_class_that_starts_empty_is_judged_by_the_size_that_it_reaches():
    (note,) = class_size_notes(Inputs.of(moving(0.001)), 2000)
    assert note.startswith("Activity class core has only")
    assert class_size_notes(Inputs.of(moving(0.3)), 20_000) == []
    assert Inputs.of(moving(0.3)).class_share[0].tolist() == [1, 0]


def test_the_mean_duration_weighs_the_classes_as_they_are_in_the_first_year():
    found = agegap.check(moving(1, {"partnering.classes.core.duration": 0.5}))
    growth = math.exp(found.population_growth_rate)
    stayed = (1 + growth * math.exp(-1)) / (1 + growth)  # over the two censuses
    expected = 2 * stayed**2 + 0.5 * (1 - stayed**2)  # a couple takes the shorter duration
    assert found.partnerships[0]["duration"]["asked"] == pytest.approx(expected, rel=0.01)


def test_an_experiment_says_when_a_measure_is_held_in_the_first_year_only():
    assert two_way(agegap.load_scenario(STAYING))[1] == []
    (note,) = two_way(moving(1))[1]
    assert "first year only" in note
