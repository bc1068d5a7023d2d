"""Series, estimates, warnings and the peak alone, on made-up data whose truth is known."""

import math

import numpy as np
import pytest
from scipy.special import expit, logit

import agegap
from comparison.calibration.draws import draw_changes

HAZARD = 0.02
# A closed cohort, in which prevalence after t years is 1 - exp(-hazard t).
COHORT = {
    "start_year": 2000,
    "years": 6,
    "demography": {"mortality": 0, "fertility": 0, "initial_ages": {"20-24": 1e6}, "max_age": 35},
    "partnering": {"ages": "15-34", "new_partners_per_year": 0, "age_gap": {"mean": 3, "sd": 3}},
    "infection": {"initial_prevalence": 0, "per_partnership": 0, "incidence": 0.01},
    "continuum": {"cells_per_year": 1},
    "fit": {"priors": {"hazard": {"key": "infection.incidence", "range": [0.002, 0.1]}}},
}


def prevalence(year, hazard=HAZARD):
    return -math.expm1(-hazard * (year - 2000))


def survey(year, level=0, **keys):
    share = expit(logit(prevalence(year)) + level)
    cell = {"year": year, "ages": "15-34", "prevalence": share, "n": 20_000} | keys
    return [cell | {"sex": sex} for sex in ("female", "male")]


def estimates(factor, **keys):
    """Four views of one epidemic whose hazard is off by a factor, each sure of itself."""
    hazard = HAZARD * factor
    curves = {
        "prevalence": lambda year: prevalence(year, hazard),
        "living_with_hiv": lambda year: 1e6 * prevalence(year, hazard),
        "incidence": lambda year: hazard,
        "new_infections": lambda year: 1e6 * (1 - prevalence(year, hazard)) * -math.expm1(-hazard),
    }
    return {
        name: {"measure": name, "kind": "estimate", "values": figures(curve, range(2001, 2006))}
        | keys
        for name, curve in curves.items()
    }


def figures(curve, years):
    return [{"year": year, "value": curve(year), "se": 0.02 * curve(year)} for year in years]


def fit(observed, targets=None, values=None, **options):
    values = {"observed": observed, "fit.targets": targets or {}} | (values or {})
    return agegap.fit(COHORT, values=values, **{"draws": 0, "starts": 1, "workers": 1} | options)


def hazard(result):
    return result.estimates["value"][0]


def test_the_peak_alone_has_the_interval_of_a_binomial_share_and_no_draws(tmp_path):
    fit(survey(2004), values={"fit.model_error": 0}, out=tmp_path)
    found = agegap.load(tmp_path)
    share = prevalence(2004)
    error = math.sqrt(share / (1 - share) / 40_000) / 4
    row = found.estimates.iloc[0]
    assert row["value"] == pytest.approx(HAZARD, abs=error / 10)
    # A quantile of 500 pairs of draws has an error of 4% of itself.
    assert row["high"] - row["low"] == pytest.approx(2 * 1.96 * error, rel=0.15)
    band = found.bands.query("date == 2006").iloc[0]
    ends = [prevalence(2006, row[end]) for end in ("low", "high")]
    assert [band["low"], band["high"]] == pytest.approx(ends, rel=1e-3)
    assert found.warnings == [] and found.solves < 30 and "The peak alone" in found.report_html()
    with pytest.raises(agegap.InputError, match="holds no draws"):
        draw_changes(tmp_path, found.scenario)


@pytest.mark.parametrize(("gap", "warns"), [(0.1, False), (0.4, True)])
def test_each_series_has_its_own_level(gap, warns):
    levels = {"A": -gap / 2, "B": gap / 2}
    rows = [
        row
        for year, name in zip(range(2002, 2007), "ABBAB", strict=True)
        for row in survey(year, levels[name], series=name)
    ]
    found = fit(rows, until=2005)
    fitted = found.targets[0]["levels"]
    assert 0.5 * gap < fitted["B"] - fitted["A"] < gap  # the levels' prior draws them together
    assert hazard(found) == pytest.approx(HAZARD, rel=gap / 4)
    assert found.holdout["mean_error"] < found.holdout["model_alone"] / 3
    assert any("the series B lies" in warning for warning in found.warnings) == warns


def test_a_forecast_of_a_new_series_is_less_sure():
    def width(later):
        found = fit(survey(2003, series="A") + survey(2005, series=later), until=2003)
        return np.ptp(found.observations[["predicted_low", "predicted_high"]].iloc[-1])

    assert width("B") > 1.2 * width("A")


@pytest.mark.parametrize("factor", [0.6, 1, 1.1, 1.7])
def test_estimates_do_not_overrule_one_survey_and_a_conflict_is_named(factor):
    found = fit(survey(2004), estimates(factor))
    assert abs(math.log(hazard(found) / HAZARD)) < 0.01 + abs(math.log(factor)) / 5
    conflicts = [w for w in found.warnings if w.startswith("The data conflict: observed and")]
    assert bool(conflicts) == (factor in (0.6, 1.7)) == bool(found.warnings)


def test_estimates_do_not_overrule_the_trend_of_two_surveys():
    start = {"key": "infection.initial_prevalence", "range": [0.001, 0.2], "limits": [0, 1]}
    level = figures(lambda year: prevalence(2004), range(2001, 2007))
    flat = {"measure": "prevalence", "kind": "estimate", "values": level}
    found = fit(survey(2002) + survey(2006), dict.fromkeys("abc", flat), {"fit.priors.s": start})
    first, last = found.observations["continuum"][[0, 2]]
    assert last - first == pytest.approx(prevalence(2006) - prevalence(2002), rel=0.2)


def test_the_remedy_for_a_conflict_works():
    found = fit(survey(2004), estimates(1.7, fitted=False))
    assert "conflict" not in " ".join(found.warnings)


def test_estimates_rule_when_they_are_alone_or_insisted_on():
    assert hazard(fit([], estimates(1.7))) == pytest.approx(1.7 * HAZARD, rel=0.02)
    insisted = fit(survey(2004), estimates(1.7, model_error=0))
    assert hazard(insisted) == pytest.approx(1.7 * HAZARD, rel=0.05)


@pytest.mark.parametrize(("factor", "warns"), [(1.2, False), (5, True)])
def test_a_miss_in_the_latest_year_is_reported_though_it_was_held_out(factor, warns):
    target = estimates(1)["new_infections"]
    target["values"][-1]["value"] *= factor
    found = fit(survey(2003), {"infections": target}, until=2003)
    said = "misses infections in 1 of its 5 figures that were not fitted, as in 2005 with 17,9"
    assert [said in warning for warning in found.warnings] == [True] * warns


@pytest.mark.parametrize(("share", "warns"), [(0.8, False), (1, True)])
def test_saturated_art_is_reported(share, warns):
    care = {
        "traits.care": {"states": ["waiting", "treated"], "among": "infected"},
        "transitions": [
            {"from": "waiting", "to": "treated", "share": {"male": share, "female": 0}}
        ],
    }
    found = fit(survey(2004), values=care)
    said = [warning for warning in found.warnings if warning.startswith("ART saturates")]
    assert ["infected men" in warning for warning in said] == [True] * warns


@pytest.mark.parametrize(("older", "warns"), [(6e5, False), (5e5, True)])
def test_a_drift_by_age_is_reported_though_the_total_is_right(older, warns):
    bands = {"20-24": 1e6 - older, "25-29": older}
    values = [{"year": 2003, "ages": ages, "value": n, "se": 1} for ages, n in bands.items()]
    found = fit(
        survey(2004), {"census": {"measure": "population", "fitted": False, "values": values}}
    )
    assert ["population drifts from census" in each for each in found.warnings] == [True] * warns
