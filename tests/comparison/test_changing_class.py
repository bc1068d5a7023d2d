"""What takes the classes' shares from a run, where transitions change them."""

import math

import pytest

import agegap
from agegap.reports.mistakes import duration_warnings
from agegap_core.idle.warnings import idle_warnings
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


def test_a_class_that_only_a_target_fills_is_said_to_be_missing_from_r0():
    target = {"transitions.entry": {"from": "most", "to": "core", "share": 0.2}}
    grid = {"continuum.cells_per_year": 2}  # lives are so short that one cell draws a warning
    (warning,) = agegap.r0(STAYING, values=target | grid).warnings
    assert 'nobody in the class "core"' in warning
    assert agegap.r0(moving(0.2), values=grid).warnings == []


def test_fixed_durations_that_change_with_class_draw_a_warning_whose_remedy_works():
    own = {"partnering.classes.core.duration": 0.5}
    assert duration_warnings(Inputs.of(moving(0.5, own))) == []
    own["partnering.duration_distribution"] = "fixed"
    (warning,) = agegap.simulate(moving(0.5, own), agents=200, workers=1).warnings
    assert "durations differ by class (partnering.classes)" in warning
    assert warning in agegap.check(moving(0.5, own)).warnings
    assert duration_warnings(Inputs.of(moving(0, own))) == []
    brief = {"among": "core", "new_partners_per_year": 1, "duration": 0.5}
    assert duration_warnings(Inputs.of(moving(0.5, {"partnering.types.brief": brief}))) == []


@pytest.mark.parametrize(
    ("subgroup", "idle"),
    [
        ({"among": "core", "ages": "2-6"}, False),
        ({"among": "core"}, True),
        ({"among": "core", "ages": "2-6", "sex": "male"}, True),
        ({"among": "on_art", "ages": "2-6"}, True),
    ],
)
def test_a_subgroup_that_can_hold_nobody_draws_a_warning(subgroup, idle):
    found = idle_warnings([moving({"female": 0.3}, {"subgroups.them": subgroup})])
    assert [text.split()[0] for text in found] == ["subgroups.them"] * idle


def test_a_refusal_gives_a_transition_by_its_name():
    with pytest.raises(agegap.InputError, match=r"^transitions\.entry\.rate: "):
        moving(-1)
