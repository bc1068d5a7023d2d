"""Each slider changes what it says, or is disabled with a reason, in every kind of scenario."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import agegap
from agegap.teaching.scenario_sliders import at_positions, held, slider_named, sliders_of
from agegap_core.model.inputs import Inputs
from comparison.experiments.fairness import settled_partners

DURATION, CONCURRENCY = "Partnership duration", "Concurrency"
GRADED, DILUTION = "Graded concurrency", "Coital dilution"
OVERLAP = {GRADED, DILUTION}
MEAN, SD, TRANSMISSION = "Age gap, mean", "Age gap, SD", "Transmission"
MATRIX = {
    "partnering.contact_matrix": {"15-49": {"15-79": 2}},
    "partnering.balance": "matrix",
    "partnering.age_gap": False,
}
TABLE = {"partnering.age_gap": {"kernel": "table", "weights": {"0": 1, "10": 1}}}
SIDE = {"new_partners_per_year": 0.3, "duration": 0.5}
TYPES = {"partnering.types.side": SIDE, "partnering.types.paid": SIDE | {"hazard": 2}}
NO_MAIN = {
    "partnering.new_partners_per_year": False,
    "partnering.types.side": SIDE | {"per_partnership": 0.1},
    "infection.per_partnership": False,
}
BY_CLASS = {
    "partnering.activity": [{"name": "low", "share": 0.9, "rate": 1}, {"share": 0.1, "rate": 3}],
    "partnering.classes.low": {"duration": 5, "max_concurrent": 1},
}
KINDS = {
    "graded": ("classroom", {}, set()),
    "never partnered twice": ("classroom", {"partnering.concurrency": 0}, {DILUTION}),
    "types": ("serial-monogamy", TYPES, set()),
    "no main type": ("gap-reference", NO_MAIN, {DURATION, CONCURRENCY, *OVERLAP}),
    "by class": ("classroom", BY_CLASS, {DURATION, CONCURRENCY}),
    "one-off": ("gap-reference", {}, {CONCURRENCY, *OVERLAP}),
    "one act": ("gap-reference", {"infection.per_act": 0.1}, {DURATION, CONCURRENCY, *OVERLAP}),
    "hazard": ("serial-monogamy", {}, OVERLAP),
    "acts": (
        "serial-monogamy",
        {"infection.per_act": 0.01, "partnering.acts_per_year": 50},
        OVERLAP,
    ),
    "caps": ("serial-monogamy", {"partnering.max_concurrent": {"female": 1, "male": 3}}, set()),
    "by age": ("serial-monogamy", {"partnering.duration": {"15-24": 1, "25+": 4}}, OVERLAP),
    "yearly": ("zambia", {}, {CONCURRENCY, *OVERLAP}),
    "one-way": ("zambia", {"partnering.balance": "none"}, {DURATION, CONCURRENCY, *OVERLAP}),
    "matrix": ("gap-reference", MATRIX, {DURATION, CONCURRENCY, *OVERLAP, MEAN, SD}),
    "table": ("serial-monogamy", TABLE, {*OVERLAP, MEAN, SD}),
    "any age": (
        "serial-monogamy",
        {"partnering.age_gap.kernel": "proportionate"},
        {*OVERLAP, MEAN, SD},
    ),
}


def kind(name):
    return agegap.load_scenario(*KINDS[name][:2])


def at(scenario, readings):
    """The positions at which the sliders show these readings."""
    positions = {}
    for title, reading in readings.items():
        slider = next(slider for slider in sliders_of(scenario, positions) if slider.title == title)
        positions[title] = [stop.reading for stop in slider.stops].index(reading)
    return positions


@pytest.mark.parametrize("name", KINDS)
def test_only_sliders_with_no_meaning_are_disabled(name):
    assert {slider.title for slider in sliders_of(kind(name), {}) if not slider.enabled} == KINDS[
        name
    ][2]


@pytest.mark.parametrize("name", [*KINDS, *agegap.presets()])
def test_sliders_start_at_the_scenario_and_their_ends_change_it(name):
    scenario = kind(name) if name in KINDS else agegap.load_scenario(name)
    assert at_positions(scenario, {}) == scenario
    for slider in sliders_of(scenario, {}):
        assert len({stop.reading for stop in slider.stops}) == len(slider.stops)
        for end in {0, len(slider.stops) - 1} - {slider.home}:
            try:
                moved = at_positions(scenario, {slider.title: end})
            except agegap.InputError as error:
                assert slider.title == TRANSMISSION and end > slider.home, error
                assert str(error).startswith("infection.")
            else:
                assert moved != scenario


def test_a_duration_unlocks_concurrency_and_one_off_contacts_drop_the_cap():
    scenario = kind("one-off")
    positions = at(scenario, {DURATION: "2 years", CONCURRENCY: "up to 2"})
    partnering = at_positions(scenario, positions).partnering
    assert (partnering.duration, partnering.max_concurrent) == (2, 2)
    assert at_positions(scenario, positions | at(scenario, {DURATION: "one-off"})) == scenario


def test_no_limit_removes_the_cap():
    scenario = kind("caps")
    assert (
        at_positions(scenario, at(scenario, {CONCURRENCY: "no limit"})).partnering.max_concurrent
        is None
    )


def test_durations_by_age_keep_their_ratio():
    scenario = kind("by age")
    duration = Inputs.of(
        at_positions(scenario, at(scenario, {DURATION: "5 years"}))
    ).first_type.separation.duration[0, 0, 0]
    assert duration[15:50].mean() == pytest.approx(5)
    assert duration[30] / duration[20] == pytest.approx(4)


@given(st.integers(-5, 15), st.sampled_from([2, 3, 6, 10]))
def test_gaps_by_age_keep_their_shape_and_average_to_the_reading(mean, sd):
    scenario = kind("yearly")
    positions = at(scenario, {MEAN: f"{mean} year{'s' * (mean != 1)}", SD: f"{sd} years"})
    old, new = (
        Inputs.of(s).first_type.formation.preference
        for s in (scenario, at_positions(scenario, positions))
    )
    # The scenario's own value stands in for a stop that reads the same to a tenth of a year.
    assert new.mean[0, 15:50].mean() == pytest.approx(mean, abs=0.05)
    assert new.sd[0, 15:50].mean() == pytest.approx(sd, abs=0.05)
    assert np.ptp(new.mean - old.mean) < 1e-9
    assert np.ptp(new.sd / old.sd) < 1e-9


@pytest.mark.parametrize("name", ["one-off", "hazard", "acts", "yearly", "matrix", "types"])
def test_transmission_scales_every_route_between_partners(name):
    scenario = kind(name)
    if name == "hazard":
        casual = {"partnering.casual.new_partners_per_year": 1, "infection.per_casual_partner": 0.1}
        scenario = scenario.with_values(casual)
    halved = at_positions(scenario, at(scenario, {TRANSMISSION: "\N{MULTIPLICATION SIGN} 0.5"}))
    for old, new in zip(Inputs.of(scenario).types, Inputs.of(halved).types, strict=True):
        np.testing.assert_allclose(new.transmission.risk, old.transmission.risk / 2)


@pytest.mark.parametrize(
    ("name", "readings", "hold"),
    [
        ("yearly", {DURATION: "3 years"}, "reported"),
        ("graded", {DURATION: "1 year", GRADED: "not at all"}, "new"),
    ],
)
def test_the_chosen_measure_is_held_and_otherwise_moves(name, readings, hold):
    scenario = kind(name)
    positions = at(scenario, readings)
    before, kept, free = (
        getattr(settled_partners(each), hold)
        for each in (scenario, *(held(scenario, positions, h).scenario for h in (hold, "nothing")))
    )
    assert kept == pytest.approx(before, rel=1e-3)
    assert free != pytest.approx(before, rel=0.1)


def test_holding_acts_undoes_neither_transmission_nor_dilution():
    scenario, shorter = kind("graded"), {DURATION: "1 year"}
    others = {TRANSMISSION: "\N{MULTIPLICATION SIGN} 0.5", DILUTION: "50% less"}
    alone, beside = (
        Inputs.of(held(scenario, at(scenario, readings), "acts").scenario).first_type.transmission
        for readings in (shorter, shorter | others)
    )
    assert alone.risk.max() > Inputs.of(scenario).first_type.transmission.risk.max()
    np.testing.assert_allclose(beside.risk, alone.risk / 2, rtol=1e-3)
    assert beside.diluted(np.array(2)) == 0.5


def test_a_cure_is_added_changed_or_left_to_the_scenarios_own_transitions():
    cured = at_positions(kind("graded"), at(kind("graded"), {"Cure": "after 2 years"}))
    (move,) = cured.transitions
    assert (move.source, move.to, move.rate) == (("infected",), ("susceptible",), 0.5)
    assert at(cured, {"Cure": "after 2 years"}) == {"Cure": slider_named(cured, "cure", {}).home}
    assert at_positions(cured, at(cured, {"Cure": "after 5 years"})).transitions[0].rate == 0.2
    assert at_positions(cured, at(cured, {"Cure": "none"})).transitions == ()
    assert not slider_named(agegap.load_scenario("eaton"), "cure", {}).enabled


def test_acts_cannot_be_held_in_one_off_contacts():
    scenario = kind("graded").with_values({"infection.per_partnership": 0.3})
    with pytest.raises(agegap.InputError, match="no frequency of acts"):
        held(scenario, at(scenario, {DURATION: "one-off"}), "acts")
