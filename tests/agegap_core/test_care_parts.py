"""The shipped parts that lie over `hiv`: CD4 counts that recover, and care by rates."""

import numpy as np
import pytest

import agegap
from agegap_core.countries.draft import CD4_BANDS
from agegap_core.idle.warnings import idle_warnings
from agegap_core.model.constants import DIES
from agegap_core.model.inputs import Inputs
from pde.solver import solve

BASE = {
    "include": ["hiv", "cd4-recovery"],
    "start_year": 2020,
    "years": 5,
    "demography": {"max_age": 60, "mortality": 0.01, "fertility": {"15-44": 0.12}},
    "partnering": {"ages": "15+", "new_partners_per_year": 0, "age_gap": {"mean": 4, "sd": 4}},
    "infection": {"per_partnership": 0, "initial_prevalence": {"25-44": 0.1}},
    "continuum": {"cells_per_year": 1},
}
BY_RATES = BASE | {"include": ["hiv", "cd4-recovery", "care-by-rates"]}


def test_a_cohort_on_art_has_the_median_counts_of_nash_and_others():
    """They start at 114, and have 263, 372 and 395 after one, three and five years."""
    start = dict(zip(range(8), [0, 0, 0.02, 0.08, 0.1, 0.36, 0.22, 0.22], strict=True))
    keys = {f"infection.stages.{stage}.initial_share": share for stage, share in start.items()}
    keys |= {"traits.care.shares": {"unsuppressed": 1, "diagnosed": 0, "suppressed": 0}}
    keys |= {"transitions.art": False, "transitions.dropout": False, "infection.mother_to_child": 0}
    table = agegap.solve(BASE, values=keys).by_state.query("state in @CD4_BANDS")
    people = table.pivot_table("people", "year", "state", "sum")[list(CD4_BANDS)[::-1]]
    below = people.cumsum(axis=1).div(people.sum(axis=1), axis=0)
    medians = [np.interp(0.5, row, [50, 100, 200, 250, 350, 500, 800]) for row in below.to_numpy()]
    assert medians[0] == pytest.approx(114, abs=5)
    # The bands leave out the first 100 cells.
    assert np.add(medians, 100)[[1, 3, 5]] == pytest.approx([263, 372, 395], rel=0.12)


def test_no_adult_is_safer_for_stopping_art():
    inputs = Inputs.of(agegap.load_scenario(BASE))
    moves = inputs.events.moves

    def deaths(*states):
        first = np.flatnonzero(inputs.space.having(states))[0]
        return moves.rate.in_year(0)[(moves.source == first) & (moves.end == DIES)].sum(0)[:, 15:]

    for band in CD4_BANDS:
        assert (deaths(band, "diagnosed") > deaths(band, "suppressed")).all(), band


def test_with_rates_more_testing_treats_more_people():
    usual, faster = (
        solve(agegap.load_scenario(BY_RATES, keys)).total("on_art")[2]
        for keys in ({}, {"transitions.testing.rate": 3})
    )
    assert faster > 1.03 * usual


def test_the_uninfected_are_tested_at_their_rate():
    history = solve(agegap.load_scenario(BY_RATES, {"years": 1}))
    women = {"sex": "female", "ages": "25-54"}
    uninfected = history.total("population", **women) - history.total("infected", **women)
    tests = history.total("moves:negative_tests", **women)[1]
    assert tests == pytest.approx(0.5 * uninfected.mean(), rel=0.02)


def test_a_run_that_ends_before_art_is_not_warned_of_the_parts_keys():
    early = agegap.load_scenario(BY_RATES, {"start_year": 1980})
    assert not [text for text in idle_warnings([early]) if "transitions" in text]
