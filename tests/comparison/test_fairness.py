import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agegap_core.errors import InputError
from agegap_core.history import History
from agegap_core.loading.scenarios import load_scenario
from agegap_core.model.inputs import Inputs
from comparison.execution.ensemble import Replicate
from comparison.experiments.fairness import calibrate, first_year_partners, settled_partners
from comparison.experiments.fairness_edits import two_way, with_seeking
from comparison.verdict.checks import half_width
from pde.r0.reproduction import Reproduction

MONOGAMY = load_scenario("serial-monogamy", {"continuum.cells_per_year": 1})


def test_the_measures_match_the_ageless_formulas():
    # Nobody dies or ages out, so a person is paired for rate / (rate + 1 / duration) of the time.
    scenario = MONOGAMY.with_values(
        {
            "demography": {"max_age": 200, "mortality": 0, "fertility": 0.1},
            "partnering.ages": "0+",
            "partnering.age_gap": {"kernel": "proportionate"},
            "partnering.new_partners_per_year": 1.0,
            "partnering.duration": 0.5,
        }
    )
    found = settled_partners(scenario)
    # Newborns are single, but the measures are for ages 15-49 only; the grid's error remains.
    assert found.partner_years == pytest.approx(1 / 3, rel=0.01)
    assert found.new == pytest.approx(2 / 3, rel=0.01)
    assert found.reported == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize(
    ("name", "duration", "cap", "hold"),
    [
        ("serial-monogamy", 3.0, 3, "reported"),
        ("serial-monogamy", 0.5, 1, "new"),
        ("gap-reference", 1.0, None, "reported"),
        ("zambia", 3.0, None, "reported"),
        ("zambia", 1.0, None, "new"),
    ],
)
def test_the_agents_have_the_partners_that_were_held(name, duration, cap, hold):
    original = load_scenario(name, {"years": 1})
    target = getattr(settled_partners(original), hold)
    found = calibrate(original, duration=duration, cap=cap, hold=hold)
    assert getattr(found.partners, hold) == pytest.approx(target, rel=1e-3)
    assert abs(found.factor - 1) > 0.05
    runs = [History.from_frame(Replicate(found.scenario, 10_000, 1, i).run()) for i in range(8)]
    values = np.array([getattr(first_year_partners(run, found.scenario), hold) for run in runs])
    assert abs(values.mean() - target) < half_width(values, 0.001)


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"infection.per_act": 0.01, "partnering.acts_per_year": 80},
        {"infection.per_partnership": 0.4},
    ],
)
def test_holding_acts_keeps_hazard_times_partner_time(values):
    def exposure(scenario):
        return (
            Inputs.of(scenario).first_type.transmission.risk[0, :, 20]
            * settled_partners(scenario).partner_years
        )

    original = MONOGAMY.with_values(values)
    found = calibrate(original, duration=0.5, cap=3, hold="acts")
    # The solver's step follows the hazard, which moves partner-time in its fifth digit.
    assert exposure(found.scenario) == pytest.approx(exposure(original), rel=1e-4)
    assert found.scenario.partnering.multiplier == 1


def test_holding_acts_compounds_a_yearly_risk():
    zambia = load_scenario("zambia")
    found = calibrate(zambia, duration=3.0, cap=None, hold="acts")
    escapes = [
        (1 - s.infection.yearly_risk) ** settled_partners(s).reported
        for s in (zambia, found.scenario)
    ]
    assert found.factor < 0.95
    assert escapes[0] == pytest.approx(escapes[1])


@pytest.mark.parametrize("hold", ["reported", "new", "acts"])
def test_brief_partnerships_meet_one_off_contacts_whatever_is_held(hold):
    original = load_scenario("gap-reference", {"infection.per_act": 0.2})
    found = calibrate(original, duration=0.001, cap=None, hold=hold)
    # A duration of 0.001 adds that share to the partners reported.
    assert Reproduction(found.scenario).r0 == pytest.approx(Reproduction(original).r0, rel=0.002)


def test_long_monogamy_cannot_give_many_new_partners():
    with pytest.raises(InputError, match=r"0\.56 new partners a year cannot be reached.*0\.2\d"):
        calibrate(MONOGAMY, duration=5.0, cap=1, hold="new")


@given(
    factor=st.floats(0.2, 5),
    multiplier=st.sampled_from(
        [
            2.0,
            {"male": 2},
            {"to_female": {"20-29": 3}},
            {"2000": {"30+": 0.5}, "2010": 2},
            {"interpolate": {"20": {"female": 2}, "40": 1}},
        ]
    ),
)
def test_seeking_scales_every_main_demand_rate_and_nothing_else(factor, multiplier):
    scenario = MONOGAMY.with_values(
        {
            "partnering.multiplier": multiplier,
            "partnering.casual.new_partners_per_year": 0.5,
            "infection.per_casual_partner": 0.05,
            "demography.births_per_partner": True,
        }
    )
    before, after = Inputs.of(scenario), Inputs.of(with_seeking(scenario, factor))
    assert np.allclose(
        after.types[0].formation.demand_rate, factor * before.types[0].formation.demand_rate
    )
    assert np.allclose(after.types[1].formation.demand_rate, before.types[1].formation.demand_rate)
    assert np.allclose(after.fertility, before.fertility)


SIDE = {"partnering.types.side": {"new_partners_per_year": 0.3, "duration": 0.5}}


@pytest.mark.parametrize("hold", ["reported", "acts"])
def test_other_types_keep_their_demand_and_their_risk(hold):
    original = MONOGAMY.with_values(SIDE)
    found = calibrate(original, duration=1.0, cap=1, hold=hold)
    before, after = (Inputs.of(each).types[1] for each in (original, found.scenario))
    assert abs(found.factor - 1) > 0.02
    assert np.allclose(after.formation.demand_rate, before.formation.demand_rate)
    assert np.allclose(after.transmission.risk, before.transmission.risk)


@pytest.mark.parametrize(
    ("values", "key"),
    [
        (
            SIDE
            | {f"partnering.{key}": False for key in ("new_partners_per_year", "max_concurrent")}
            | {"partnering.duration": 0},
            "partnering.types",
        ),
        (
            {
                "partnering.activity": [{"name": "all", "share": 1, "rate": 1}],
                "partnering.classes.all.duration": 3,
            },
            "partnering.classes.all.duration",
        ),
    ],
)
def test_partnerships_with_no_one_duration_are_refused_by_name(values, key):
    with pytest.raises(InputError, match=f"^{key}: .*varied"):
        two_way(MONOGAMY.with_values(values))
