"""The population at the start, and the life table that it implies."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.optimize import brentq

from agegap_core.errors import InputError
from agegap_core.history import ratio
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import FEMALE, SEXES, key_axis, span_mask
from agegap_core.types import Array, Table

DEFAULT_POPULATION = 100_000.0
_STEEPEST_DECLINE = 0.5  # per year; the shape of a population that falls faster would overflow
_FINE = 16  # cells per year for integrals over age


class StartingPopulation:
    """People by sex and age at the start, from the first year's rates without infection.

    Attributes:
        growth_rate: Lotka's intrinsic rate per year, at least -0.5; NaN where no parents are born.
        total: People at the start.
    """

    def __init__(
        self, inputs: Inputs, *, stable: bool = False, growth_rate: float | None = None
    ) -> None:
        """With `stable`, ignore `demography.initial_ages`. A `growth_rate` replaces Lotka's."""
        self._inputs = inputs
        self._hazard = np.pad(inputs.mortality[0].cumsum(axis=1), [(0, 0), (1, 0)])
        self._fine = (np.arange(inputs.max_age * _FINE) + 0.5) / _FINE
        self.growth_rate = self._solve_lotka() if growth_rate is None else growth_rate
        self.shape_rate = 0.0 if math.isnan(self.growth_rate) else self.growth_rate
        share = inputs.female_share[0]
        self._level = np.outer([share, 1 - share], np.ones(inputs.max_age))
        demography = inputs.scenario.demography
        listed = demography.initial_ages is not None and not stable
        if listed:
            self._level = self._listed_level(demography.initial_ages or 0.0)
        unscaled = self.density(self._fine).sum() / _FINE
        if not unscaled > 0:
            raise InputError("demography.initial_ages: nobody is of an age below max_age")
        self.total = demography.population or (unscaled if listed else DEFAULT_POPULATION)
        self._level *= self.total / unscaled

    def survival(self, ages: Array) -> Array:
        """Share of births that reach each age, [sex, age]."""
        edges = np.arange(self._inputs.max_age + 1)
        alive = np.exp([-np.interp(ages, edges, hazard) for hazard in self._hazard])
        return np.asarray(alive * (ages < edges[-1]))

    def births(self, years_ago: Array) -> Array:
        """The past births per year that leave the starting population, [sex, time]."""
        whole = np.clip(years_ago.astype(int), 0, self._inputs.max_age - 1)
        return self._level[:, whole] * np.exp(-self.shape_rate * years_ago)

    def density(self, ages: Array, *, years_before: float = 0) -> Array:
        """People per year of age, [sex, age], at the start or some years before it."""
        return self.births(ages + years_before) * self.survival(ages)

    def life_expectancy(self) -> Array:
        """Years lived from birth, by sex."""
        return np.asarray(self.survival(self._fine).sum(axis=1) / _FINE)

    def _solve_lotka(self) -> float:
        inputs = self._inputs
        same_sex = inputs.female_share[0] if inputs.parent == FEMALE else 1.0
        fertility = inputs.fertility[0].repeat(_FINE) * same_sex / _FINE
        daughters = fertility * self.survival(self._fine)[inputs.parent]
        ages, daughters = self._fine[daughters > 1e-200], daughters[daughters > 1e-200]
        if not ages.size:
            return math.nan
        logarithms = np.log(daughters)

        def excess(rate: float) -> float:
            """The logarithm of daughters per woman, discounted at this rate."""
            return float(np.logaddexp.reduce(logarithms - rate * ages))

        if excess(-_STEEPEST_DECLINE) <= 0:
            return -_STEEPEST_DECLINE
        too_fast = 1 + max(excess(0.0), 0.0) / ages[0]
        return float(brentq(excess, -_STEEPEST_DECLINE, too_fast, xtol=1e-15))

    def _listed_level(self, listed: Table) -> Array:
        """Spread each listed band over its ages in the stable population's shape."""
        inputs = self._inputs
        shape = self.survival(self._fine) * np.exp(-self.shape_rate * self._fine)
        shape = shape.reshape(2, -1, _FINE).mean(axis=2)

        def levels(table: Table, ages: str, by_sex: bool) -> Table:
            if not isinstance(table, Mapping):
                sizes = shape[:, span_mask(ages, inputs.ages)].sum(axis=1)
                return dict(zip(SEXES, ratio(table if by_sex else table / 2, sizes), strict=True))
            if "interpolate" in table:
                raise InputError("demography.initial_ages: list the people in bands of age")
            axis = key_axis(next(iter(table)))
            return {
                key: levels(inner, key if axis == "age" else ages, by_sex or axis == "sex")
                for key, inner in table.items()
            }

        return inputs.table(levels(listed, "0+", False), 0)[0]
