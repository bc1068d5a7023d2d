"""The script that learns priors from several countries, on made-up countries."""

import runpy
from pathlib import Path

import numpy as np
import pytest

JOINT = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "joint_fit.py"))


def posteriors(count, mean, sd, seen, random):
    """Each country sees its values times `seen`, with errors of 1."""
    data = random.normal(mean, sd, (count, len(mean))) @ seen.T
    data += random.standard_normal(data.shape)
    covariance = np.linalg.inv(seen.T @ seen + np.eye(len(mean)))
    return [(covariance @ seen.T @ own, covariance) for own in data]


def test_the_mean_and_the_spread_between_countries_are_recovered():
    seen, count = np.array([[4.0, 2, 0], [0, 5, 0]]), 400
    countries = posteriors(count, [1, -0.5, 2], [0.4, 1.2, 1], seen, np.random.default_rng(0))
    mean, sd = JOINT["new_country"](countries)
    noisy = np.hypot([0.4, 1.2], [0.27, 0.2])  # one country's estimate
    assert (abs(mean[:2] - [1, -0.5]) < 3.5 * noisy / np.sqrt(count)).all()
    assert (abs(sd[:2] - [0.4, 1.2]) < 3.5 * noisy**2 / [0.4, 1.2] / np.sqrt(2 * count)).all()
    assert (mean[2], sd[2]) == pytest.approx((0, 1))  # what no country sees keeps its prior
