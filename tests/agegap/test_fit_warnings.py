"""What both methods of `fit` say when the fitted scenario should not be relied on."""

import math

import pytest

import agegap
from agegap.fitting.warnings import with_warnings
from agegap.reports.fit import writer
from pde.solver import solve

# A closed cohort, in which prevalence after t years is 1 - exp(-hazard t).
COHORT = {
    "start_year": 2024,
    "years": 3,
    "demography": {"mortality": 0, "fertility": 0, "initial_ages": {"20-29": 1e6}, "max_age": 35},
    "partnering": {"ages": "15-34", "new_partners_per_year": 0, "age_gap": {"mean": 3, "sd": 3}},
    "infection": {"initial_prevalence": 0, "per_partnership": 0, "incidence": 0.015},
    "continuum": {"cells_per_year": 1},
    "observed": [
        {"year": 2024 + t, "sex": "both", "ages": "15-34", "prevalence": 0.001 * t} for t in (2, 3)
    ],
}
METHODS = pytest.mark.parametrize("draws", [None, 40], ids=["least squares", "draws"])


def fit(draws, least, values=None, **options):
    keys = {"infection.incidence": (least, 0.05)}
    quick = {"replicates": 0, "starts": 1, "workers": 1}
    return agegap.fit(COHORT, keys=keys, draws=draws, values=values, **quick, **options)


@METHODS
def test_a_low_prevalence_with_no_error_is_followed(draws):
    result = fit(draws, 1e-4)
    assert result.scenario.infection.incidence == pytest.approx(0.001, rel=0.05)
    assert result.inside == 2 and result.unmet_targets == []
    assert [warning for warning in result.warnings if "standard error" not in warning] == []


def test_a_forecast_of_a_low_prevalence_does_not_cover_a_third_of_its_value():
    result = fit(40, 1e-4, {"observed.1.prevalence": 0.001}, until=2026)
    assert result.observations["predicted"].iloc[1] == pytest.approx(0.003, rel=0.1)
    assert result.holdout["covered"] == 0


@METHODS
def test_data_and_a_target_that_are_out_of_reach_are_reported(draws):
    care = {
        "traits.care": {"states": ["waiting", "treated"], "among": "infected"},
        "transitions": [
            {"name": "art", "from": "waiting", "to": "treated", "among": "infected", "people": 5e5}
        ],
    }
    result = fit(draws, 0.014, care | {"fit.model_error": 0.1})
    assert result.inside == 0
    assert "far from observed: over twice, or under half, 2 of its 2" in " ".join(result.warnings)
    assert result.unmet_targets == agegap.solve(result.scenario).unmet_targets
    assert 'Warning: The target "art" was not met in 3 years' in " ".join(repr(result).split())


def test_the_recipe_is_said_not_to_suit_a_small_epidemic():
    priors = agegap.load_scenario({"extends": "zambia", "include": ["hiv", "generalised-epidemic"]})
    scenario = agegap.load_scenario(COHORT)
    history = solve(scenario)

    def warnings(**changes):
        return with_warnings({"warnings": []}, scenario.model_copy(update=changes), history)[
            "warnings"
        ]

    assert "do not suit" in warnings(fit=priors.fit)[0]
    assert not warnings() and not warnings(fit=priors.fit, observed=priors.observed)


def test_small_shares_are_printed_with_two_figures():
    shown = map(writer("prevalence"), (0, 0.00026, 0.0026, 0.038, math.nan))
    assert [*shown][:4] == ["0.0%", "0.026%", "0.26%", "3.8%"]
