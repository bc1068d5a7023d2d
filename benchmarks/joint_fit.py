"""Learn the recipe's priors from several countries at once, and print them.

    ./run python benchmarks/joint_fit.py FOLDER [--out DIR] [--workers N] [--country NAME]

Each country is fitted without its last survey, as `forecasts.py --draws 0` fits it, and the two
share their solves through `--out`. On its prior's own scale, each value is then taken to be a mean
for all countries plus a country's own normal deviation. The means and the deviations' sizes are
found by expectation-maximisation, with each country's likelihood as a normal curve at its peak.

Start from priors that have not seen these surveys, or they are counted twice.
"""

from collections.abc import Sequence

import numpy as np

from agegap.api.fit import Fit
from agegap_core.types import Array
from comparison.calibration.priors import Z_95, position_of, value_at

SHARED = 0.5  # before the data, the part of a prior's variance that is doubt about the mean
WEIGHT = 4  # the countries that the rest of that variance is worth
ROUNDS = 200


def normal_curve(fit: Fit) -> tuple[Array, Array]:
    """The mean and covariance of a fit's posterior, where its priors are standard normal."""
    assert fit.scenario.fit is not None
    priors, estimates = fit.scenario.fit.priors.values(), fit.estimates
    mean = [position_of(*each) for each in zip(priors, estimates["value"], strict=True)]
    spread = 1 - estimates["narrowing"].to_numpy()
    correlations = fit.correlations.drop(columns="key").to_numpy()
    return np.array(mean), correlations * np.outer(spread, spread)


def new_country(posteriors: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The mean and standard deviation of each value in one more country."""
    means, covariances = map(np.array, zip(*posteriors, strict=True))
    identity, sharpness = np.eye(means.shape[1]), np.linalg.inv(covariances)
    # With the old prior divided out, a log-likelihood is pull . z - z . information . z / 2.
    information, pull = sharpness - identity, np.einsum("cij,cj->ci", sharpness, means)
    between = np.full(len(identity), 1 - SHARED)
    for _ in range(ROUNDS):
        own = np.linalg.inv(information + np.diag(1 / between))
        passed = own / between[:, None]  # how much of a country's evidence is of the common mean
        doubt = np.linalg.inv(identity / SHARED + np.sum(passed @ information, axis=0))
        mean = doubt @ np.einsum("cij,cj->i", passed, pull)
        deviations = np.einsum("cij,cj->ci", own, pull - information @ mean)
        through = own @ information
        unsure = np.einsum("cii->ci", own + through @ doubt @ through.transpose(0, 2, 1))
        squares = np.sum(deviations**2 + unsure, axis=0)
        between = (squares + WEIGHT * (1 - SHARED)) / (len(means) + WEIGHT)
    return mean, np.sqrt(between + np.diag(doubt))


def main() -> None:
    """Print each prior's new range, as a key of a scenario."""
    from forecasts import arguments, country_fits

    fits = [fit for _, fit in country_fits(arguments(__doc__).parse_args(), draws=0)]
    assert fits[0].scenario.fit is not None
    learnt = new_country([normal_curve(fit) for fit in fits])
    for (name, prior), mean, sd in zip(fits[0].scenario.fit.priors.items(), *learnt, strict=True):
        low, high = value_at(prior, mean + Z_95 * sd * np.array([-1, 1]))
        print(f"fit.priors.{name}.range = [{low:.3g}, {high:.3g}]  # was {list(prior.range)}")


if __name__ == "__main__":
    main()
