import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agegap_core.errors import InputError
from agegap_core.loading.scenarios import load_scenario
from comparison.calibration.least_squares import calibrate
from comparison.calibration.targets import Targets, modelled
from comparison.calibration.unknowns import Unknown, choose_unknowns, with_unknowns
from pde.solver import solve

RISK = "infection.yearly_risk"
GAP = "partnering.age_gap.mean.interpolate.25"
ERROR = 0.01


@pytest.fixture(scope="module")
def truth():
    return load_scenario("zambia", {"years": 8, "continuum.cells_per_year": 1, RISK: 0.4})


def surveyed(scenario, noise=0.0):
    """The scenario, observed in its last year in each of the preset's 16 cells."""
    cells = [o.model_copy(update={"year": 1988.0}) for o in scenario.observed]
    values = np.clip(modelled(solve(scenario), cells) + noise, 0, 1)
    rows = [
        {"year": 1988, "sex": o.sex, "ages": o.ages, "prevalence": value, "se": ERROR}
        for o, value in zip(cells, values.tolist(), strict=True)
    ]
    return scenario.with_values({"observed": rows})


def fitted(scenario, keys=None, scales=None, starts=1):
    unknowns = choose_unknowns(scenario, keys, scales)
    return calibrate(scenario, unknowns, Targets(scenario), starts=starts)


def test_exact_data_give_back_the_values_on_the_scenarios_own_grid(truth):
    fine = truth.with_values({"continuum.cells_per_year": False})
    start = surveyed(fine).with_values({RISK: 0.2, GAP: 8})
    found = fitted(start, [RISK, GAP])
    assert found.values == pytest.approx([0.4, 6], rel=0.01)
    assert found.chi_square < 0.01
    assert found.warnings == []


def test_an_interval_ends_where_chi_square_has_risen_by_its_95_percent_point(truth):
    scenario = surveyed(truth)
    for end in fitted(scenario).intervals[0]:
        residuals = Targets(scenario).residuals(solve(scenario.with_values({RISK: end})))
        # The interval is linear in the logarithm, and the model is not quite.
        assert residuals @ residuals == pytest.approx(3.84, rel=0.1)


def test_a_poor_fit_is_reported_and_widens_the_intervals(truth):
    good = fitted(surveyed(truth))
    poor = fitted(surveyed(truth, 3 * ERROR * np.resize([1, -1], 16)))
    assert "more than chance" in poor.warnings[0]
    widening = np.ptp(np.log(poor.intervals)) / np.ptp(np.log(good.intervals))
    assert widening == pytest.approx((poor.chi_square / 15) ** 0.5, rel=0.1)


def test_keys_that_only_act_as_a_product_are_named_together(truth):
    keys = {
        RISK: (0.1, 0.6),
        "infection.susceptibility": (0.5, 1.5),
        GAP: None,
    }
    (warning,) = fitted(surveyed(truth), keys).warnings
    assert f"cannot tell {RISK} and infection.susceptibility apart" in warning


def test_a_key_without_effect_and_a_binding_bound_are_reported(truth):
    found = fitted(surveyed(truth), {RISK: (0.1, 0.39), "demography.population": None})
    assert "demography.population has no effect" in found.warnings[0]
    assert found.warnings[1] == f"{RISK} stopped at its bound, 0.39."


def test_the_search_stays_where_the_scenario_is_valid(truth):
    start = surveyed(truth.with_values({RISK: 1.0}), 0.05).with_values(
        {RISK: 0.2, "infection.susceptibility": 2}
    )
    found = fitted(start, {RISK: (0.1, 0.9)})
    assert found.values[0] == pytest.approx(0.5, abs=0.005)
    assert any("limit of the model" in warning for warning in found.warnings)


def test_a_second_start_escapes_from_where_the_misfit_is_flat(truth):
    start = surveyed(truth).with_values({RISK: 1e-9})
    assert fitted(start, {RISK: (1e-9, 0.9)}).values[0] < 1e-3
    assert fitted(start, {RISK: (1e-9, 0.9)}, starts=2).values[0] == pytest.approx(0.4, rel=0.01)


def test_a_factor_scales_every_entry_of_a_table(truth):
    halved = {"0-14": 0.15, "15+": 0.05}
    found = fitted(
        surveyed(truth).with_values({"infection.mortality": halved}), scales="infection.mortality"
    )
    assert found.scenario.infection.mortality == pytest.approx({"0-14": 0.3, "15+": 0.1}, rel=0.01)


def test_other_classes_make_room_for_a_fitted_share(truth):
    classes = [{"share": share, "rate": 1} for share in (0.6, 0.3, 0.1)]
    scenario = truth.with_values({"partnering.activity": classes})
    unknowns = choose_unknowns(scenario, "partnering.activity.2.share")
    shares = [c.share for c in with_unknowns(scenario, unknowns, [0.4]).partnering.activity]
    assert shares == pytest.approx([0.4, 0.2, 0.4])


def test_default_bounds_stop_at_what_the_key_allows(truth):
    (unknown,) = choose_unknowns(truth)
    assert (unknown.key, unknown.low) == (RISK, pytest.approx(0.04))
    assert 0.999 < unknown.high <= 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["infection.yearly_rsk"], "no value under this key"),
        (["years"], "only keys under"),
        (["demography.max_age"], "any real number"),
        (["partnering.age_gap"], "this is a section"),
        (["partnering.duration"], "give its bounds"),
        ({"infection.mortality": (0.1, 1)}, "`scales`"),
        ({RISK: (0.5, 0.1)}, "lower one first"),
        ({RISK: (0.1, float("nan"))}, "finite"),
        ({RISK: 0.3}, "two numbers"),
        ({RISK: (0.1, 2)}, "the bound 2 cannot be used"),
        ([RISK, f"{RISK}.female"], "name the same value"),
    ],
)
def test_a_key_that_cannot_be_fitted_is_refused(truth, keys, message):
    with pytest.raises(InputError, match=message):
        choose_unknowns(truth, keys)


def test_observations_beyond_the_run_and_assumed_errors_are_reported(truth):
    row = {"sex": "both", "ages": "15-49", "prevalence": 0.1}
    rows = [
        row | {"year": 1985},
        row | {"year": 1986, "low": 0.06, "high": 0.14},
        row | {"year": 2030},
    ]
    scenario = truth.with_values({"observed": rows})
    targets = Targets(scenario)
    assert targets.error == pytest.approx([0.01, 0.04 / 1.96], rel=1e-3)
    assert "Left out: 1" in targets.warnings[0]
    assert "1 of 2 observations have no standard error" in targets.warnings[1]
    assert Targets(scenario, 0.03).error[0] == 0.03
    with pytest.raises(InputError, match="outside the run"):
        Targets(truth)


@given(st.floats(-5, 5), st.floats(0.01, 100), st.floats(0, 1))
def test_positions_and_values_are_inverses_within_the_bounds(low, width, position):
    low = round(low, 3)
    unknown = Unknown("key", low, low + width, low)
    value = unknown.value_at(position)
    assert low <= value <= low + width
    assert unknown.position_of(value) == pytest.approx(position, abs=1e-9)
