import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from comparison.studies.estimates.paired import difference, jackknife, share_averted
from comparison.studies.valuing.outcomes import mean_age, peak_age


def test_paired_intervals_cover_the_truth_19_times_in_20():
    rng, trials = np.random.default_rng(0), 2000
    shared, own = rng.normal(100, 10, (trials, 12)), rng.normal(0, 3, (2, trials, 12))
    pairs = list(zip(shared + own[0], 0.7 * shared + own[1], strict=True))
    for estimator, truth in ((difference, 30), (share_averted, 0.3)):
        covered = [found.low < truth < found.high for found in (estimator(*p) for p in pairs)]
        assert abs(np.mean(covered) - 0.95) < 4 * np.sqrt(0.95 * 0.05 / trials)


def test_variance_saved_is_the_correlation_of_like_arms():
    shared, first, second = np.random.default_rng(1).normal(size=(3, 10_000))
    saved = difference(2 * shared + first, 2 * shared + second).variance_saved
    assert saved == pytest.approx(0.8, abs=4 * (1 - 0.8**2) / 100)


def test_the_jackknife_of_a_mean_is_students_interval():
    values = np.random.default_rng(2).normal(size=9)
    found = jackknife(lambda sums: sums[0] / sums[1], np.column_stack([values, np.ones(9)]))
    exact = difference(values, np.zeros(9))
    assert (found.low, found.high) == pytest.approx((exact.low, exact.high))


@given(st.floats(25, 60))
def test_the_peak_is_found_between_whole_ages(peak):
    infections = np.exp(-0.5 * ((np.arange(90) + 0.5 - peak) / 4) ** 2)
    assert peak_age(infections, np.ones(90)) == pytest.approx(peak, abs=0.02)
    assert mean_age(infections, np.ones(90)) == pytest.approx(peak, abs=0.02)


def test_incidence_that_rises_until_nobody_is_left_has_no_peak():
    at_risk = np.exp(-np.arange(90) / 5)
    assert np.isnan(peak_age(at_risk * np.arange(90), at_risk))
    assert np.isnan(peak_age(np.zeros(90), at_risk))
