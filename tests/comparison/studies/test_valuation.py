"""DALYs, person-years and costs, against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import exprel

import agegap
from comparison.studies.estimates.paired import cost_per_unit
from comparison.studies.estimates.uncertainty import central_range
from comparison.studies.valuing.valuation import life_expectancy

# A closed group of 1,000, half of them infected, in which nobody infects anybody.
COHORT = {
    "years": 4,
    "demography": {"max_age": 60, "mortality": 0, "fertility": 0, "initial_ages": {"20-29": 1000}},
    "partnering": {"ages": "15-49", "new_partners_per_year": 1, "age_gap": {"mean": 0, "sd": 5}},
    "infection": {"per_partnership": 0, "mortality": 0, "initial_prevalence": 0.5},
    "continuum": {"cells_per_year": 2},
}


def solved(arms, values=None, **keys):
    study = {"format": 2, "scenario": COHORT, "arms": arms} | keys
    found = agegap.study(study, values=values, engine="continuum", workers=1)
    totals = {a: {m: row["continuum"] for m, row in own.items()} for a, own in found.arms.items()}
    return totals, found.by_year.set_index(["arm", "year"])


def test_life_expectancy_under_a_constant_rate():
    left = life_expectancy(np.full(80, 0.02), 0.03)
    decay = 0.02 + np.log(1.03)
    assert left == pytest.approx(-np.expm1(-decay * (79.5 - np.arange(80))) / decay)


def test_person_years_costs_and_disability_follow_the_dates():
    art = {"from": 2001.5, "until": 2003, "set": {"interventions.art.coverage": 0.6}}
    costs = {"per_person_year": {"on_art": 100}}
    totals, by_year = solved({"art": art | {"yearly_cost": 2000}}, costs=costs, discount_rate=0.1)
    on_art, worth = np.array([0, 150, 300, 0]), 1.1 ** -np.array([0, 0.5, 1.5, 2.5])
    cost, gain = 100 * on_art + [0, 1000, 2000, 0], (0.221 - 0.053) * on_art
    assert by_year.loc["art", "person_years_on_art"].to_numpy() == pytest.approx(on_art, abs=1e-6)
    assert by_year.loc["art", "cost"].to_numpy() == pytest.approx(cost, abs=1e-4)
    assert totals["art"]["dalys_averted"] == pytest.approx(gain.sum())
    assert totals["art"]["cost_per_daly_averted"] == pytest.approx((cost @ worth) / (gain @ worth))
    assert totals["art"]["cost_per_infection_averted"] is None


def person_years(values, arm, state, agents=20_000):
    """By engine and year."""
    study = {"format": 2, "scenario": COHORT, "count_from": 2001, "arms": {"a": arm}}
    found = agegap.study(study, values=values, agents=agents, replicates=1, workers=1).by_year
    return found.query("arm == 'a'").groupby("engine")[f"person_years_{state}"].apply(np.array)


def assert_near(found, exact, rate, elapsed, people=1000, agents=20_000):
    # The trapezoid rule errs by (rate x step)^2 / 12 of what decays, and a step is 1/4 at most.
    rule = (rate / 4) ** 2 / 12 * exact
    # Heun's method adds twice that for each unit of rate x time since the number was set.
    assert (abs(found["continuum"] - exact) <= rule * (1 + 2 * rate * elapsed)).all()
    # One person's share of a year has a standard deviation of 1/2 at most.
    assert (abs(found["agents"] - exact) <= rule + 4 * 0.5 * people / np.sqrt(agents)).all()


@pytest.mark.parametrize("steps", [1, 5, 12])
def test_person_years_of_a_state_that_empties_at_a_rate(steps):
    values = {"steps_per_year": steps, "traits.job": {"states": ["off", "on"], "shares": {"on": 1}}}
    values["transitions"] = [{"name": "quit", "from": "on", "to": "off", "rate": 0.5}]
    found = person_years(values, {"from": 2002, "scale": {"transitions.quit.rate": 1}}, "on")
    assert_near(found, 1000 * np.exp(-0.5 * np.arange(4)) * exprel(-0.5), 0.5, np.arange(1, 5))


def test_person_years_of_a_state_that_each_review_fills_again():
    values = {"traits.job.states": ["off", "on"]}
    values["transitions"] = [
        {"name": "hire", "from": "off", "to": "on", "share": {"2000": 0.2, "2003": 0.8}},
        {"name": "quit", "from": "on", "to": "off", "rate": 1},
    ]
    arm = {"from": 2002.5, "until": 2003.25, "scale": {"transitions.hire.share": 0.25}}
    shares = np.array([0.2, 0.4, (0.6 + 0.15) / 2, (0.2 + 3 * 0.8) / 4])
    assert_near(person_years(values, arm, "on"), 1000 * shares * exprel(-1 / 4), 1, 1 / 4)


CURABLE = {
    "traits.care": {
        "states": ["waiting", "treated"],
        "among": "infected",
        "shares": {"treated": 1},
    },
    "transitions": [{"name": "cure", "from": "treated", "to": "susceptible", "rate": 0.1}],
}


def test_the_treated_of_a_curable_infection_are_not_on_art_and_have_no_weights_of_hiv():
    arms = {"a": {"from": 2000, "scale": {"transitions.cure.rate": 2}}}
    ill = 500 * 4 * exprel(-0.4)
    totals, by_year = solved(arms, CURABLE)
    own = totals["baseline"]
    assert own["person_years_treated"] == pytest.approx(ill, rel=1e-3)
    assert own["person_years_on_art"] == own["dalys"] == by_year["art_coverage"].max() == 0
    own = solved(arms, CURABLE, disability_weights={"untreated": 0.3, "treated": 0.01})[0]
    assert own["baseline"]["dalys"] == pytest.approx(0.01 * ill, rel=1e-3)
    own = solved(arms, CURABLE | {"cascade.on_art": "treated"})[0]["baseline"]
    assert (own["person_years_on_art"], own["dalys"]) == pytest.approx((ill, 0.053 * ill), 1e-3)


def test_equal_arms_that_are_combined_both_act_and_both_cost():
    half = {"from": 2001, "scale": {"infection.incidence": 0.5}, "yearly_cost": 10}
    arms = {"a": half, "b": half, "both": {"combines": ["a", "b"]}}
    both = solved(arms, {"infection.incidence": 0.2})[0]["both"]
    assert both["infections"] == pytest.approx(-500 * np.exp(-0.2) * np.expm1(-0.15), rel=1e-3)
    assert both["cost"] == 60


def test_a_cut_to_a_share_after_a_projection_by_rates_reaches_the_suppressed():
    values = {
        "traits.care": {"states": ["off", "new", "suppressed"], "among": "infected"},
        "cascade.on_art": "new",
        "transitions": [
            {"name": "art", "from": "off", "to": "new", "share": 1}
            | {"counting": ["new", "suppressed"], "release": True},
            {"from": "new", "to": "suppressed", "rate": 2},
        ],
    }
    projection = {"from": 2001, "set": {"transitions.art.rate": 0}}
    arms = {"cut": {"from": 2002.5, "until": 2003, "set": {"transitions.art.share": 0.4}}}
    on_art = solved(arms, values, projection=projection)[1].loc["cut", "person_years_on_art"]
    assert [*on_art] == pytest.approx([500, 500, 350, 200])


def test_a_death_loses_the_years_up_to_the_oldest_age():
    arms = {"worse": {"from": 2002, "until": 2003, "set": {"infection.mortality": 0.1}}}
    totals, by_year = solved(arms, disability_weights={"untreated": 0})
    deaths = 500 * -np.expm1(-0.1)
    assert by_year.loc["worse", "aids_deaths"].to_numpy() == pytest.approx([0, 0, deaths, 0], 1e-3)
    assert -totals["worse"]["dalys_averted"] == pytest.approx(deaths * (60 - 27.5), rel=2e-3)


def test_an_arm_reaches_only_the_class_that_it_aims_at():
    classes = [{"name": "low", "share": 0.8, "rate": 1}, {"name": "high", "share": 0.2, "rate": 2}]
    aim = {"from": 2001, "until": 2002, "among": "high"}
    arms = {
        name: aim | {"set": {f"interventions.{name}.coverage": 0.5}}
        for name in ("prep", "circumcision")
    }
    _, by_year = solved(arms, {"partnering.activity": classes}, costs={"per_circumcision": 10})
    assert [*by_year.loc["prep", "person_years_on_prep"]] == pytest.approx([0, 50, 0, 0])
    men = by_year.loc["circumcision"]
    assert [*men["person_years_circumcised"]] == pytest.approx([0, 25, 25, 25])
    assert [*men["cost"]] == pytest.approx([0, 250, 0, 0], abs=1e-6)


def test_deaths_that_an_arm_averts_are_not_lost_to_other_causes():
    values = {"demography.mortality": 0.08, "demography.mortality_is_all_cause": True}
    arms = {"cure": {"from": 2000, "set": {"infection.mortality": 0}}}
    totals, _ = solved(arms, values | {"infection.mortality": 0.1})
    other = np.exp(-0.08 * 4) / (0.5 + 0.5 * np.exp(-0.1 * 4))  # survival of the other causes
    assert totals["baseline"]["population"] == pytest.approx(1000 * np.exp(-0.08 * 4), rel=5e-3)
    assert totals["cure"]["population"] == pytest.approx(1000 * other, rel=5e-3)


def test_fiellers_interval_covers_the_ratio_19_times_in_20():
    rng, trials = np.random.default_rng(0), 2000
    averted = rng.normal(10, 3, (trials, 12))
    costs = 2 * averted + rng.normal(30, 5, (trials, 12))
    covered = [found.low < 5 < found.high for found in map(cost_per_unit, costs, averted)]
    assert abs(np.mean(covered) - 0.95) < 4 * np.sqrt(0.95 * 0.05 / trials)
    assert np.isnan(cost_per_unit(costs[0], -averted[0]).value)


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(2, 38))
def test_the_interval_from_few_draws_holds_one_more_19_times_in_20(count):
    trials = 4000
    another, *draws = np.random.default_rng(count).normal(size=(count + 1, trials))
    low, high = central_range(draws)
    assert abs(np.mean((low < another) & (another < high)) - 0.95) < 4 * np.sqrt(0.0475 / trials)


def test_chance_is_taken_out_of_the_spread_over_draws():
    parameters, chance = np.random.default_rng(1).normal(size=(2, 20_000))
    # The standard error of a normal's 2.5% point is 2.67 / sqrt(n) of its standard deviation.
    assert central_range(parameters + chance, 1) == pytest.approx([-1.96, 1.96], abs=4 * 0.019)
