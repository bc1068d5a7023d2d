"""The stable population, and the age at first sex."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammainc, gammaincinv

from .tables import FEMALE, SEXES

SLICES = 100  # of a year of age
SHAPE, SLOPE = 1.145 / 1.896, 1.896  # Coale and McNeil's curve, scaled to an SD of 1


def stable_population(demography, year):
    """Lotka's growth rate, and a weight for each sex and slice of age, named by its start."""
    starts = np.arange(demography.max_age * SLICES) / SLICES
    middles = starts + 0.5 / SLICES

    def by_age(table, sex):
        return np.repeat([table.at(sex, age, year) for age in range(demography.max_age)], SLICES)

    def alive(sex, growth):
        """For each birth now."""
        girls, dying = demography.girls.at(FEMALE, 0, year), by_age(demography.mortality, sex)
        survival = np.exp(-(np.cumsum(dying) - dying / 2) / SLICES)
        return (girls if sex == FEMALE else 1 - girls) * survival * np.exp(-growth * middles)

    fertility = by_age(demography.fertility, FEMALE)
    growth = brentq(lambda rate: alive(FEMALE, rate) @ fertility / SLICES - 1, -2, 2)
    return growth, {
        (sex, start): weight
        for sex in SEXES
        for start, weight in zip(starts.tolist(), alive(sex, growth).tolist(), strict=True)
    }


def age_at_debut(rng, median, sd, after=None):
    """A draw from the Coale-McNeil curve, given that it is above the age `after`.

    Under that curve, exp(-SLOPE * age / sd) is a multiple of a gamma variable.
    """
    middle = gammaincinv(SHAPE, 0.5)
    left = 1 if after is None else gammainc(SHAPE, middle * np.exp(SLOPE * (median - after) / sd))
    return float(median - sd / SLOPE * np.log(gammaincinv(SHAPE, left * rng.random()) / middle))
