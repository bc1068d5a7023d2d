"""The judgement of a continuum: its evidence, its cost, and that it is borne out."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import agegap
from agegap_core.model.inputs import Inputs
from comparison.accuracy.figures import Figure, gap, later_prevalence, prevalence, reproduction
from comparison.accuracy.judging import CLOSE, judge
from comparison.accuracy.kept_partners import forgotten_years
from pde.choice import closure_of
from pde.solver import solve

COUPLES = {
    "years": 6,
    "demography": {"max_age": 12, "mortality": 0.2, "fertility": 0.5},
    "partnering": {
        "ages": "0-11",
        "new_partners_per_year": 2,
        "duration": 1,
        "max_concurrent": 1,
        "age_gap": {"mean": 0, "sd": 4},
    },
    "infection": {"hazard": 2, "initial_prevalence": 0.05},
    "continuum": {"cells_per_year": 1},
}
CURE = {"transitions": [{"from": "infected", "to": "susceptible", "rate": 2}]}
SHARED = CURE | {"partnering.max_concurrent": 2, "partnering.duration": 3, "infection.hazard": 6}
YEARLY = {
    "partnering.max_concurrent": False,
    "partnering.yearly_counts": 1.5,
    "infection.yearly_risk": 0.6,
}
EVEN = {  # a steady population, in which partners are lost only by separation
    "demography": {"max_age": 20, "mortality": 0, "fertility": 0.1, "female_birth_share": 0.5},
    "partnering.age_gap": {"kernel": "proportionate"},
}
CONTINUOUS = {"infection.yearly_rule": "continuous"}
FIXED = {"partnering.duration_distribution": "fixed"}
INDEX_TESTING = {
    "partnering.max_concurrent": 2,
    "traits.care": {
        "states": ["undiagnosed", "diagnosed"],
        "among": "infected",
        "effects": {"diagnosed": {"infectivity": 0.1}},
    },
    "transitions.test": {
        "from": "undiagnosed",
        "to": "diagnosed",
        "rate": 0.3,
        "partners": {"from": "undiagnosed", "to": "diagnosed"},
    },
}
BRIEF = {"partnering.duration": 0.006, "infection.per_partnership": 0.2}


def model(values):
    return agegap.load_scenario(COUPLES, values)


def never(*_):
    raise AssertionError("something was solved")


@pytest.mark.parametrize(
    ("values", "continuum", "level", "cause"),
    [
        ({}, "classic", "poor", "lasting partnerships"),
        (BRIEF, "classic", "close", "lasting partnerships"),
        (
            {"partnering.duration": 0, "infection.per_partnership": 0.3},
            "age-groups",
            "poor",
            "ages",
        ),
        (SHARED, None, "poor", "cure"),
        (SHARED | {"continuum.closure": "pair"}, None, "poor", "cure"),
        (YEARLY | CURE | {"partnering.duration": 3}, None, "poor", "cure"),
        (YEARLY | {"partnering.duration": 2}, None, "close", "kept"),
        (YEARLY | CONTINUOUS | {"partnering.duration": 2}, None, "poor", "kept"),
        (YEARLY | {"partnering.duration": 10}, None, "close", "kept"),  # death parts them sooner
        (YEARLY | EVEN | {"partnering.duration": 10}, None, "poor", "kept"),
        (INDEX_TESTING, None, "close", "notification"),
        (FIXED | {"continuum.duration_phases": 2}, None, "poor", "durations"),
        (FIXED | {"continuum.duration_phases": 1}, None, "poor", "durations"),
        ({"continuum.pair_states": "reduced"}, None, "close", "reduced"),
    ],
)
def test_each_approximation_is_judged_and_named(values, continuum, level, cause):
    found = judge(model(values), continuum, prevalence())
    assert found.level == level and cause in found.cause


def test_the_error_expected_of_phases_is_near_the_one_that_more_phases_show():
    few, many = (model(FIXED | {"continuum.duration_phases": count}) for count in (3, 12))
    # The error falls as 1 / phases, so three quarters of it lie between these two.
    error = abs(later_prevalence(solve(few)) / later_prevalence(solve(many)) - 1) / 0.75
    assert error > CLOSE and 0.5 < judge(few, None, prevalence()).error / error < 2


@pytest.mark.parametrize(
    ("preset", "level"),
    [
        ("zambia", "exact"),
        ("serial-monogamy", "exact"),
        ("classroom", "close"),
        ("eaton", "close"),
        ("zambia-national", "close"),
    ],
)
def test_the_hiv_presets_are_judged_without_a_solve(preset, level):
    for figure in (prevalence(), reproduction()):
        found = judge(agegap.load_scenario(preset), None, replace(figure, compute=never))
        assert found.level == level


def test_zambia_with_partners_kept_two_years_is_poor_in_prevalence_and_close_in_r0():
    scenario = agegap.load_scenario("zambia", CONTINUOUS | {"partnering.duration": 2})
    found = judge(scenario, None, replace(prevalence(), compute=never))
    assert found.level == "poor" and found.error > 0.039  # as far as it is below the agents
    assert judge(scenario, None, replace(reproduction(), compute=never)).level == "close"


@settings(max_examples=5)
@given(mean=st.floats(0.7, 2), duration=st.floats(0.5, 5))
def test_what_the_closure_forgets_is_what_a_sample_of_people_shows(mean, duration):
    random, held = np.random.default_rng(1), np.zeros(100_000, int)
    forgotten = sought = 0
    for _ in range(12):  # ages; in an even market, everyone gets all whom they seek
        kept = random.binomial(held, np.exp(-1 / duration))
        held = np.maximum(kept, random.poisson(mean, len(held)))
        surplus = np.average(held, weights=held - kept) / np.average(held, weights=held) - 1
        forgotten, sought = forgotten + surplus * held.sum(), sought + (held - kept).sum()
    values = {"partnering.yearly_counts": mean, "partnering.duration": duration}
    found = forgotten_years(Inputs.of(model(YEARLY | EVEN | values)))
    assert found == pytest.approx(forgotten / sought, rel=0.05)


def test_steady_counts_are_forgotten_only_where_balancing_unsettles_them():
    steady = YEARLY | EVEN | {"partnering.yearly_counts": {"mean": 1, "sd": 0.1}}
    assert forgotten_years(Inputs.of(model(steady))) < 1e-3
    uneven = steady | {"demography.female_birth_share": 0.7}
    assert forgotten_years(Inputs.of(model(uneven))) > 0.01


def test_what_is_too_dear_to_check_is_poor():
    found = judge(agegap.load_scenario("zambia-national"), "classic", Figure("any", never))
    assert found.level == "poor" and "too large" in found.reason


def test_an_answer_that_is_known_is_not_solved_again():
    closures = []

    def compute(scenario, _):
        closures.append(scenario.continuum.closure)
        return np.ones(1)

    assert judge(model(SHARED), None, Figure("any", compute, np.ones(1))).level == "close"
    assert closures == ["pair"]


@pytest.mark.parametrize(("without", "level"), [(1.1, "close"), (1.3, "poor")])
def test_without_the_better_closure_notification_is_judged_by_its_effect(without, level):
    many = model(INDEX_TESTING | {"partnering.max_concurrent": 40, "demography.max_age": 80})

    def compute(scenario, _):
        return np.array([1 if scenario.transitions[0].partners.share else without])

    found = judge(many, None, Figure("any", compute))
    assert found.level == level and "effect of notification" in found.reason


@pytest.mark.parametrize(
    ("values", "closure"),
    [
        ({}, "effective-degree"),
        ({"transitions.test.partners.share": 0}, "pair"),
        ({"transitions.test.partners.to": []}, "pair"),
        ({"partnering.max_concurrent": 1}, None),
    ],
)
def test_notification_that_moves_one_of_several_partners_takes_the_better_closure(values, closure):
    assert closure_of(Inputs.of(model(INDEX_TESTING | values)), "pairs") == closure


@pytest.mark.parametrize(("form", "warned"), [("reduced", True), ("exact", False)])
def test_an_arm_that_adds_notification_to_the_reduced_form_is_warned_of(form, warned):
    key, told = "transitions.test.partners", INDEX_TESTING["transitions.test"]["partners"]
    values = INDEX_TESTING | {"partnering.max_concurrent": 1, "continuum.pair_states": form}

    def warns(at_first):
        arms = {"index": {"from": 2003, "set": {key: told | {"share": 1}}}}
        study = {"format": 2, "scenario": model(values | {key: at_first}).to_dict(), "arms": arms}
        notes = agegap.study(study, engine="continuum", workers=1).notes
        return any("begins part-way" in note for note in notes)

    assert warns(False) == warned
    assert not warns(told | {"share": 0})


def test_an_arm_that_cannot_take_up_the_better_closure_is_judged_by_the_other():
    uncapped = {"partnering.max_concurrent": False, "partnering.new_partners_per_year": 0.7}
    cure = [{"name": "cure", "from": "infected", "to": "susceptible", "rate": 0}]
    baseline, changed = model(uncapped | {"transitions": cure}), {"transitions.cure.rate": 0.3}
    assert judge(baseline.with_values(changed), None, prevalence()).level == "close"
    arms = {"cure": {"from": 2001, "set": changed}}
    study = {"format": 2, "scenario": baseline.to_dict(), "arms": arms}
    assert agegap.study(study, engine="continuum", workers=1).accuracy == "poor"


CURVES = st.lists(st.floats(1e-6, 1), min_size=1, max_size=9).map(np.array)


@given(CURVES, st.floats(1, 10))
def test_the_gap_is_symmetric_and_at_most_the_ratio_of_two_curves(curve, factor):
    assert gap(curve, factor * curve) == gap(factor * curve, curve) <= factor - 1 + 1e-9
    assert gap(curve, curve) == 0 == gap(0 * curve, 0 * curve)
    assert gap(curve, 0 * curve) == np.inf


def test_an_epidemic_that_has_faded_is_judged_against_its_peak():
    assert gap(np.array([0.1, 1e-9]), np.array([0.1, 1e-6])) < 1e-3


@pytest.mark.parametrize("endemic", [False, True])
def test_a_result_has_its_accuracy_and_the_reason(endemic):
    result = agegap.solve(COUPLES, continuum="classic", endemic=endemic)
    assert result.accuracy == result.to_dict()["accuracy"] == "poor"
    assert any("classic and pairs continua differ by" in note for note in result.notes)
    assert agegap.r0(COUPLES).accuracy == "exact"


def test_a_result_that_was_stored_without_an_accuracy_has_none(tmp_path):
    agegap.r0(COUPLES).save(tmp_path)
    summary = json.loads((tmp_path / "result.json").read_text())
    del summary["accuracy"], summary["checksums"]
    (tmp_path / "result.json").write_text(json.dumps(summary))
    assert agegap.load(tmp_path).accuracy is None
