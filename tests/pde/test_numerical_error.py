"""The control of error and its estimate, against equations without ages and finer solutions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import agegap
from agegap_core.model.inputs import Inputs
from pde import numerical_error
from pde.grid import AgeGrid
from pde.r0.reproduction import Reproduction
from pde.solver import Solver, solve
from pde.stages import Stages

DEATH = 0.3  # so that next to nobody reaches max_age
SMALL = {
    "demography.max_age": 40,
    "partnering.ages": "15-39",
    "demography.fertility": {"15-39": 0.1},
}


def ageless(years, partners, risk, seed, **more):
    keys = {
        "years": years,
        "demography": {"max_age": 60, "mortality": DEATH, "fertility": 2 * DEATH},
        "partnering": {"ages": "0-59", "new_partners_per_year": partners},
        "infection": {"per_partnership": risk, "initial_prevalence": seed},
    }
    return agegap.load_scenario(keys, {"partnering.age_gap.kernel": "proportionate"} | more)


def exact(change, start, years):
    """The infected, and each year's infections, which are the last unknown."""
    found = solve_ivp(
        change, (0, years), [*start, 0], "LSODA", range(years + 1), rtol=1e-10, atol=1e-30
    ).y
    return np.array([found[:-1].sum(axis=0)[1:], np.diff(found[-1])])


def error_of(history, right):
    infections = history.total("new_infections") / history.total("population")
    return np.abs(np.array([history.prevalence(), infections])[:, 1:] / right - 1).max()


def core_group(partners, cure, seed, years=3, **more):
    shares, rates = np.array([0.98, 0.02]), np.array([1, 10]) * partners

    def change(_, y):
        new = 0.6 * rates * (shares - y[:2]) * (rates @ y[:2]) / (rates @ shares)
        return [*(new - (cure + DEATH) * y[:2]), new.sum()]

    classes = [
        {"name": "most", "share": 0.98, "rate": 1},
        {"name": "core", "share": 0.02, "rate": 10},
    ]
    more["partnering.activity"], more["partnering.assortativity"] = classes, 0
    more["transitions"] = [{"name": "cure", "from": "infected", "to": "susceptible", "rate": cure}]
    return ageless(years, partners, 0.6, seed, **more), exact(change, shares * seed, years)


def acute(**more):
    """A week at 26 times the infectivity."""

    def change(_, y):
        new = 0.03 * 25 * (26 * y[0] + y[1]) * (1 - y[0] - y[1])
        return [new - (50 + DEATH) * y[0], 50 * y[0] - DEATH * y[1], new]

    more["infection.stages"] = [
        {"name": "acute", "duration": 0.02, "infectivity": 26, "initial_share": 0},
        {"name": "chronic", "initial_share": 1},
    ]
    return ageless(6, 25, 0.03, 1e-3, **more), exact(change, [0, 1e-3], 6)


def cured_in_a_week():
    """Those who are found; the rest stay infected."""

    def change(_, y):
        new = 1.8 * (y[0] + y[1]) * (1 - y[0] - y[1])
        return [new - (1 + DEATH) * y[0], y[0] - (52 + DEATH) * y[1], new]

    moves = [
        {"name": "test", "from": "unaware", "to": "found", "rate": 1},
        {"name": "cure", "from": "found", "to": "susceptible", "rate": 52},
    ]
    trait = {"traits.care": {"states": ["unaware", "found"], "among": "infected"}}
    return ageless(5, 3, 0.6, 0.01, transitions=moves, **trait), exact(change, [0.01, 0], 5)


def flickering(rate, name="gap-reference", effects=None, **more):
    moves = [
        {"name": "on", "from": "a", "to": "b", "rate": rate},
        {"name": "off", "from": "b", "to": "a", "rate": rate},
    ]
    trait = {"states": ["a", "b"], "effects": {"b": effects} if effects else {}}
    values = SMALL | {"years": 3, "traits.mood": trait, "transitions": moves}
    return agegap.load_scenario(name, values | more)


@pytest.mark.parametrize(
    "case",
    [
        lambda: core_group(6, 4, 0.03),
        lambda: core_group(6, 4, 1e-5),
        lambda: core_group(6, 4, 1e-20, years=9),
        lambda: core_group(50, 52, 0.03, years=2),
        acute,
        cured_in_a_week,
    ],
    ids=["core", "small seed", "tiny seed", "fast cure", "acute", "cured in a week"],
)
def test_the_error_is_within_the_tolerance_and_near_its_estimate(case):
    scenario, right = case()
    assert error_of(solve(scenario), right) < 0.005
    history, estimate, _ = numerical_error.solution(scenario)
    assert estimate / 10 < error_of(history, right) < 2 * estimate


def test_a_lower_tolerance_is_kept():
    scenario, right = acute(**{"continuum.tolerance": 1e-4})
    assert error_of(solve(scenario), right) < 1e-4 < error_of(solve(acute()[0]), right)


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.floats(1, 30), st.floats(0.1, 100), st.floats(-8, -1))
def test_steps_are_positive_and_count_each_event_once(partners, cure, log_seed):
    """The first steps are refused, and must leave no trace."""
    deathless = {"demography.mortality": 0, "demography.initial_ages": {"0-19": 1000}}
    scenario = core_group(partners, cure, 10**log_seed, 1, **deathless)[0]
    run = Solver(Inputs.of(scenario.with_values({"continuum.cells_per_year": 1})))
    run.advance(1)
    infected, new, cured = map(run.history().total, ("infected", "new_infections", "moves:cure"))
    assert run.state.people.min() >= 0
    assert infected[1] + cured[1] == pytest.approx(infected[0] + new[1], rel=1e-6)


def test_results_are_smooth_in_the_inputs():
    """Steps that changed by whole numbers would show as jumps among the second differences."""
    rates = 6 * (1 + 1e-4 * np.arange(6))
    grid = {"continuum.cells_per_year": 1}
    ends = [solve(core_group(rate, 4, 1e-5, 1, **grid)[0]).prevalence()[-1] for rate in rates]
    assert np.abs(np.diff(ends, 2)).max() < 0.01 * np.diff(ends).min()


@pytest.mark.parametrize("case", [lambda: core_group(6, 4, 1e-5), acute], ids=["core", "acute"])
def test_a_branch_with_no_change_goes_on_as_its_parent(case):
    run = Solver(Inputs.of(case()[0]))
    run.advance(0.7)
    branch = run.branch(run.inputs)
    for each in (run, branch):
        each.advance(2)
    np.testing.assert_allclose(branch.history().counts, run.history().counts, rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "more"),
    [
        ("gap-reference", {}),
        ("serial-monogamy", {"continuum.pair_states": "exact"}),
        ("serial-monogamy", {"continuum.pair_states": "reduced"}),
        ("gap-reference", {"partnering.yearly_counts": 1.5, "infection.yearly_risk": 0.3}),
    ],
)
def test_a_daily_move_takes_few_steps_and_has_its_mean_effect(name, more, monkeypatch):
    """Within 1 / 730 of a year people are in either state half of the time."""
    steps, accept = [], Stages.accept
    monkeypatch.setattr(Stages, "accept", lambda *given: steps.append(accept(*given)))
    solve(flickering(1, name, **more))
    slow, even = len(steps), {"traits.mood.shares": {"b": 0.5}}
    daily = flickering(365, name, {"infectivity": 0.5}, **more | even)
    history = solve(daily)
    assert len(steps) - slow < 1.5 * slow
    mean = flickering(1, name, {"infectivity": 0.75}, **more | even)
    mean = mean.with_values({"traits.mood.effects.a.infectivity": 0.75})
    assert history.prevalence() == pytest.approx(solve(mean).prevalence(), rel=0.002)
    years = np.convolve(history.total("population"), [0.5, 0.5], "valid")
    assert history.total("moves:on")[1:] == pytest.approx(365 / 2 * years, rel=0.01)
    assert Reproduction(daily).r0 == pytest.approx(Reproduction(mean).r0, rel=0.005)


def test_the_grid_keeps_the_mean_age_at_debut():
    """A hazard of age / 20 gives the Rayleigh distribution, whose mean is sqrt(10 pi)."""
    rates = AgeGrid(40, per_year=1).hazard((np.arange(160) + 0.5) / 80)[1:]
    waiting = np.exp(-np.r_[0, rates.cumsum()[:-1]])
    assert (waiting * -np.expm1(-rates) / rates).sum() == pytest.approx(np.sqrt(10 * np.pi), 1e-3)


def test_the_estimates_for_the_reference_are_its_known_errors():
    """The exact R0 is 1.3553."""
    found = agegap.r0("gap-reference", values={"continuum.cells_per_year": 1})
    assert found.numerical_error == pytest.approx(found.r0 / 1.3553 - 1, rel=0.1)
    assert (
        f"The numerical error in r0 is about {found.numerical_error:.2%}." in found.terminal_parts()
    )


def test_the_default_grid_is_refined_and_a_chosen_one_draws_a_warning_whose_remedy_works():
    values = SMALL | {"years": 3, "continuum.tolerance": 2e-5}
    refined = agegap.solve("gap-reference", values=values)
    assert refined.numerical_error < 2e-5 and "cells a year" in refined.notes[-1]
    coarse = agegap.solve("gap-reference", values=values | {"continuum.cells_per_year": 2})
    assert coarse.to_dict()["numerical_error"] > 2e-5 and coarse.notes[-1].startswith("Warning")
    values["continuum.cells_per_year"] = int(coarse.notes[-1].split()[-1].rstrip("."))
    assert not agegap.solve("gap-reference", values=values).notes


def test_a_large_model_says_that_its_grid_is_not_judged(monkeypatch):
    monkeypatch.setattr(numerical_error, "_MOST_UNKNOWNS", 10)
    values = SMALL | {"years": 2, "continuum.cells_per_year": 1}
    assert "steps alone" in agegap.solve("gap-reference", values=values).notes[-1]
