"""The parts of a fit with uncertainty, each against a closed form or a quadrature."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit, softmax

from agegap_core.errors import InputError
from agegap_core.history import COLUMNS, PARTNERING, History
from agegap_core.loading.scenarios import load_scenario
from agegap_core.scenario.fitting import Prior
from comparison.calibration.covariances import PREVALENCE_SURVEYS, SERIES_SD, error_correlation
from comparison.calibration.evidence import Evidence
from comparison.calibration.likelihood import Likelihood
from comparison.calibration.measures import Indicator
from comparison.calibration.mode import climb, log_density
from comparison.calibration.priors import Priors, position_of, value_at
from comparison.calibration.sampling import sample
from comparison.calibration.targets import Targets

SURVEYS = [
    {"year": year, "sex": sex, "ages": ages, "prevalence": 0.1 + 0.01 * len(sex), "n": 400}
    for year in (2003.5, 2008)
    for sex in ("female", "male")
    for ages in ("15-24", "25-49")
]


def evidence(until=None, observed=SURVEYS, **fit):
    return Evidence(load_scenario("gap-reference", {"observed": observed, "fit": fit}), until)


class Normal:
    def log(self, parts):
        return np.nan_to_num(-np.sum(parts**2, axis=-1) / 2, nan=-np.inf)

    def weights(self, parts):
        return np.ones_like(parts)


def ridge(points):
    """Curved, so that Laplace's approximation is wrong, and invalid where y > 1."""
    x, y = points.T
    parts = np.stack([(x + 0.5 * np.exp(y) - 1) / 0.1, y / 3], axis=-1)
    return np.where(y[:, None] > 1, np.nan, parts)


def test_the_peak_of_a_linear_model_is_the_exact_one():
    slopes, data = np.array([[3.0, 1], [0, 2], [5, 5]]), np.array([9.0, -4, 1])
    peak = climb(lambda points: points @ slopes.T - data, Normal(), np.zeros(2), -data)
    curvature = slopes.T @ slopes + np.eye(2)
    assert peak.reached and peak.curvature(Normal()) == pytest.approx(curvature)
    assert peak.position == pytest.approx(np.linalg.solve(curvature, slopes.T @ data))


def test_draws_follow_a_curved_ridge_and_are_never_invalid():
    grid = np.stack(np.meshgrid(*[np.linspace(-5, 5, 500)] * 2), axis=-1).reshape(-1, 2)
    exact = softmax(log_density(Normal(), grid, ridge(grid)))
    start = np.array([-2.0, -2])
    peak = climb(ridge, Normal(), start, ridge(start[None])[0])
    drawn = sample(ridge, Normal(), peak, 400, np.random.default_rng(0))
    assert drawn.effective >= 400 and drawn.refused > 0 and drawn.positions[:, 1].max() <= 1
    for moment in (lambda p: p, np.square, lambda p: ridge(np.minimum(p, [9, 1])) ** 2):
        mean = exact @ moment(grid)
        error = np.sqrt(exact @ (moment(grid) - mean) ** 2 / 300)  # resampling loses a little
        assert (np.abs(moment(drawn.positions).mean(axis=0) - mean) < 3.5 * error).all()


def test_the_weights_mend_an_emulator_that_is_wrong(monkeypatch):
    monkeypatch.setattr("comparison.calibration.sampling.Emulator", lambda *_: lambda p: 0 * p)
    peak = climb(lambda p: p - 1, Normal(), np.zeros(1), -np.ones(1))
    drawn = sample(lambda p: p - 1, Normal(), peak, 200, np.random.default_rng(0))
    assert drawn.positions.mean() == pytest.approx(0.5, abs=3.5 * np.sqrt(0.5 / 150))


@pytest.mark.parametrize("series", ["AAAAAAAA", "AAAABBBB", "AABBAACC"])
def test_the_likelihood_and_the_forecast_error_are_those_of_a_normal(series):
    rows = [row | {"series": name} for row, name in zip(SURVEYS, series, strict=True)]
    known = evidence(2003, rows, model_error=0.3)
    figures, likelihood, random = known.figures, Likelihood(known), np.random.default_rng(0)
    model = figures["centre"].to_numpy() + random.normal(0, 0.3, (2, 8))
    anchor = figures["sd"].to_numpy() ** -2 * known.fitted
    errors = 0.09 * error_correlation(figures, PREVALENCE_SURVEYS, anchor)
    centred = np.eye(8) - anchor / anchor.sum()
    errors += SERIES_SD**2 * centred @ np.equal.outer([*series], [*series]) @ centred.T
    missed = figures["centre"].to_numpy() - model
    total = errors[:4, :4] + np.diag(figures["sd"][:4] ** 2)
    exact = stats.multivariate_normal(cov=total).logpdf(missed[:, :4])
    assert np.diff(likelihood.log(likelihood.parts(model))) == pytest.approx(np.diff(exact))
    _, mean, sd = likelihood.targets[0].error_at_others(model, random)
    gain = errors[4:, :4] @ np.linalg.inv(total)
    assert mean == pytest.approx(missed[:, :4] @ gain.T)
    assert sd[0] ** 2 == pytest.approx(np.diag(errors[4:, 4:] - gain @ errors[:4, 4:]))


def test_the_models_error_cannot_stand_in_for_the_level_of_prevalence():
    rows = [{"value": 0.1, "year": year, "se": 0.002} for year in range(2001, 2021)]

    def cost_of_a_shift(kind):
        target = {"measure": "prevalence", "kind": kind, "model_error": 0.3, "values": rows}
        known = evidence(observed=[], targets={"t": target})
        likelihood, centre = Likelihood(known), known.figures["centre"].to_numpy()
        return np.diff(likelihood.log(likelihood.parts(np.array([centre + 0.3, centre]))))[0]

    assert cost_of_a_shift("count") < 2 and cost_of_a_shift("survey") > 20


def test_a_survey_that_is_missed_in_children_costs_less_than_in_adults():
    bands = ("10-14", "25-29", "30-34", "35-39", "40-44")
    rows = [SURVEYS[0] | {"ages": ages, "n": 5000} for ages in bands]
    known = evidence(observed=rows)
    likelihood, centre = Likelihood(known), known.figures["centre"].to_numpy()
    misses = np.array([[0, 0, 0, 0, 0], [0.5, 0, 0, 0, 0], [0, 0, 0, 0, 0.5]])
    best, children, adults = likelihood.log(likelihood.parts(centre + misses))
    assert 0 < best - children < (best - adults) / 2


def test_the_weights_give_the_slope_where_the_size_of_the_error_is_unknown():
    likelihood, parts = Likelihood(evidence()), np.linspace(-4, 7, 8)
    slope = (likelihood.log(parts + 1e-6 * np.eye(8)) - likelihood.log(parts)) / 1e-6
    assert slope == pytest.approx(-likelihood.weights(parts) * parts, abs=1e-4)


def test_a_share_has_the_mean_and_spread_of_its_binomial_likelihood():
    row = evidence(observed=[SURVEYS[0] | {"prevalence": 0.02, "n": 200}]).figures.iloc[0]
    logits = np.linspace(-12, 2, 5000)
    chances = softmax(stats.binom.logpmf(4, 200, expit(logits)))
    assert row["centre"] == pytest.approx(chances @ logits)
    assert row["sd"] ** 2 == pytest.approx(chances @ (logits - row["centre"]) ** 2)


@pytest.mark.parametrize("cell", [{"prevalence": 0}, {"prevalence": 6e-11, "se": 4e-11}])
def test_a_cell_with_no_cases_and_no_error_says_little(cell):
    known = evidence(observed=[SURVEYS[0] | {"n": None} | cell])
    row = known.figures.iloc[0]
    assert expit(row["centre"] + row["sd"]) > 0.01 and "0.01 is assumed" in known.warnings[0]


@given(st.floats(1e-5, 0.03), st.sampled_from(["survey", "count", "estimate"]))
def test_a_small_share_with_no_error_gets_one_in_proportion(share, kind):
    def row(measure, value):
        values = [{"year": 2003, "value": value}, {"year": 2008, "value": 0.3}]
        target = {"measure": measure, "kind": kind, "values": values}
        return evidence(observed=[], targets={"t": target}).figures.iloc[0]

    for found in (row("prevalence", share), row("incidence", share / 10)):
        assert found["se"] == pytest.approx(found["value"] / 10)
        assert found["sd"] == pytest.approx(0.1, rel=0.05)
        assert found["value"] / 1.3 < found["low"] < found["high"] < found["value"] * 1.3


def test_a_surveys_small_cells_get_the_errors_of_one_sample_in_both_methods():
    cells = {"15-19": 0.001, "20-24": 0.031, "25-29": 0.16}  # their mean is 0.064
    rows = [{"year": 2003, "sex": "male", "ages": a, "prevalence": p} for a, p in cells.items()]
    expected = [0.1 * (0.001 * 0.064) ** 0.5, 0.1 * (0.031 * 0.064) ** 0.5, 0.01]
    assert evidence(observed=rows).figures["se"].tolist() == pytest.approx(expected)
    assert Targets(load_scenario("gap-reference", {"observed": rows})).error == pytest.approx(
        expected
    )


def test_until_holds_back_later_figures_and_estimates_that_saw_them():
    def deaths(**keys):
        values = [{"year": year, "value": 9} for year in (2003, 2004)]
        return {"measure": "aids_deaths", "values": values} | keys

    targets = {
        "counted": deaths(kind="count"),
        "undated": deaths(kind="estimate"),
        "later": deaths(kind="estimate", published=2004),
        "earlier": deaths(kind="estimate", published=2003),
        "drawn": deaths(fitted=False),
    }
    figures = evidence(2003, targets=targets).figures.query("role == 'fitted'")
    assert set(zip(figures["target"], figures["year"], strict=True)) == {
        ("observed", 2003.5),
        ("counted", 2003),
        ("earlier", 2003),
    }


def test_a_stock_is_read_at_its_date_and_a_flow_at_the_end_of_its_year():
    def target(measure, **keys):
        return {"measure": measure, "values": [{"year": 2003.25, "value": 1}]} | keys

    targets = {"a": target("population"), "b": target("population", shift=1)}
    known = evidence(observed=[], targets=targets | {"c": target("aids_deaths")})
    curves = np.tile(2000.0 + np.arange(31), (len(known.indicators), 1))
    assert np.exp(known.read(curves)) == pytest.approx([2003.25, 2004.25, 2004.25])


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        ("prevalence", 0.2),
        ("incidence", 0.05),
        ("aware", 0.8),
        ("unaware", 0.2),
        ("art_coverage", 0.6),
        ("suppressed", 0.3),
        ("treated_of_aware", 0.75),
        ("suppressed_of_treated", 0.5),
        ("living_with_hiv", 200),
        ("on_art", 120),
        ("aids_deaths", 10),
        ("new_partners", 0.4),
        ("current_partners", 0.7),
        ("age_gap", 3),
    ],
)
def test_each_measure(measure, expected):
    columns = (*COLUMNS, *(f"{name}:casual" for name in PARTNERING))
    each = {"population": 100, "infected": 20, "diagnosed": 16, "on_art": 12, "suppressed": 6}
    each |= {"new_infections": 4, "aids_deaths": 1, "current_partners": 70, "gap_sum": 120}
    each |= {"new_partners": 10, "new_partners:casual": 30}
    counts = np.multiply.outer([each.get(name, 0) for name in columns], np.ones((2, 2, 30)))
    indicator = Indicator(measure, "both", "20-24", ("", ":casual"))
    assert indicator.curve(History(2000, counts, columns))[1] == pytest.approx(expected)


@given(st.floats(-6, 6), st.sampled_from([(0.1, 0.4), (-1, 0.5)]), st.sampled_from([None, (-2, 1)]))
def test_a_prior_holds_95_percent_in_its_range_and_never_passes_its_limits(position, ends, limits):
    prior = Prior(key="k", range=ends, limits=limits)
    assert value_at(prior, stats.norm.ppf([0.025, 0.975])) == pytest.approx(ends)
    value = float(value_at(prior, position))
    assert position_of(prior, value) == pytest.approx(position, abs=1e-6)
    assert limits is None or limits[0] < value < limits[1]


def test_priors_mean_the_same_in_a_scenario_that_is_already_fitted():
    classes = [{"name": "few", "share": 0.8, "rate": 1}, {"name": "many", "share": 0.2, "rate": 3}]
    priors = {
        "risk": {"key": "infection.per_partnership", "range": [0.5, 2], "scale": True},
        "men": {"key": "infection.per_partnership.male", "range": [0.5, 2], "scale": True},
        "share": {"key": "partnering.activity.many.share.male", "range": [0.1, 0.3]},
        "deaths": {"key": "infection.mortality", "range": [0.5, 2], "times": "share"},
    }
    first = load_scenario("gap-reference", {"partnering.activity": classes, "fit.priors": priors})
    once = Priors(first, first.fit.priors).scenario_at([2, 1.5, 0.25, 2])
    assert once.infection.per_partnership == pytest.approx({"to_female": 0.6, "to_male": 0.3})
    assert once.partnering.activity[0].share == pytest.approx({"female": 0.8, "male": 0.75})
    assert once.infection.mortality == 0.5
    again = Priors(once, once.fit.priors)
    assert again.values(again.own_positions()) == pytest.approx([2, 1.5, 0.25, 2])
    back = again.scenario_at([1, 1, 0.2, 1]).infection.per_partnership
    assert back == pytest.approx(first.infection.per_partnership)


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ({"measure": "new_partners", "type": "casual"}, "types of partnership are main"),
        ({"measure": "age_gap", "sex": "male"}, "woman's age"),
        ({"measure": "prevalence", "type": "main"}, "type goes with"),
        ({"measure": "prevalence", "values": [{"year": 2003, "value": 12}]}, "from 0 to 1, not 12"),
        ({"measure": "moves", "transition": "tests"}, "t.transition: the transitions are"),
        ({"measure": "deaths"}, "fit.targets.t.measure"),
    ],
)
def test_a_target_that_cannot_be_used_is_refused(target, message):
    with pytest.raises(InputError, match=message):
        evidence(targets={"t": {"values": [{"year": 2003, "value": 0.5}]} | target})
