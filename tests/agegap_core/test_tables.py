from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agegap_core.model.distributions import (
    count_chances,
    dose_for_risk,
    not_yet_active,
    partnership_risk,
)
from agegap_core.scenario.tables import Rule, evaluate, parse_span

RULE = Rule("a number", -100, 100)


def laid_out(table, years=(2000,), **options):
    return evaluate(RULE.check(table, Path()), np.array(years), 60, **options)


@pytest.mark.parametrize(
    ("text", "span"),
    [
        ("15-49", (15, 50)),
        ("15 to 19", (15, 20)),
        ("7", (7, 8)),
        ("85+", (85, np.inf)),
        ("<1", (0, 1)),
    ],
)
def test_a_range_includes_both_its_ends(text, span):
    assert parse_span(text) == span


@given(st.integers(0, 50), st.integers(0, 9), st.floats(-9, 9))
def test_a_band_covers_its_ages_and_no_others(first, width, value):
    table = laid_out({f"{first}-{first + width}": value}, fill=50)[0, 0]
    assert list(np.flatnonzero(table != 50)) == list(range(first, first + width + 1))


def test_levels_nest_in_any_order():
    one = {"female": {"15-19": {2000: 1, 2010: 3}}, "male": {"15-19": {2000: 2, 2010: 2}}}
    other = {2000: {"15-19": {"female": 1, "male": 2}}, 2010: {"15-19": {"female": 3, "male": 2}}}
    years = (1990, 2005, 2020)
    np.testing.assert_array_equal(laid_out(one, years, fill=0), laid_out(other, years, fill=0))
    assert list(laid_out(one, years, fill=0)[:, 0, 15]) == [1, 2, 3]


def test_a_period_is_flat_and_coverage_is_nothing_before_its_first_year():
    table = laid_out({"2000-2004": 1, 2006: 3}, range(1999, 2008), fill=0, fill_early_years=True)
    assert list(table[:, 0, 0]) == [0, 1, 1, 1, 1, 1, 2, 3, 3]


def test_interpolation_runs_straight_between_ages():
    assert list(laid_out({"interpolate": {10: 0, 20: 10}})[0, 0, [5, 14, 30]]) == [0, 4.5, 10]


@given(st.floats(0.01, 12), st.none() | st.floats(0.1, 4))
def test_yearly_counts_keep_their_mean(mean, sd):
    chances = count_chances(np.array([mean]), None if sd is None else np.array([sd]))[0]
    assert chances.min() >= 0
    assert chances.sum() == pytest.approx(1)
    assert chances @ np.arange(len(chances)) == pytest.approx(mean, abs=1e-5)


@given(st.floats(0, 0.95), st.sampled_from(["exponential", "fixed", "weibull", "lognormal"]))
def test_risk_and_hazard_convert_both_ways(risk, name):
    dose = dose_for_risk(np.array(risk), name, 1.3)
    assert partnership_risk(dose, name, 1.3) == pytest.approx(risk, abs=1e-7)


def test_weibull_of_shape_one_is_exponential():
    assert partnership_risk(np.array(0.7), "weibull", 1.0) == pytest.approx(0.7 / 1.7, rel=1e-4)


def test_debut_has_the_given_median_and_spread():
    ages = np.arange(0, 80, 0.01)
    waiting = not_yet_active(ages, 17.0, 3.0)
    assert np.interp(17, ages, waiting) == pytest.approx(0.5)
    assert np.sqrt(np.cov(ages[1:], aweights=np.abs(np.diff(waiting)))) == pytest.approx(
        3, rel=0.01
    )
