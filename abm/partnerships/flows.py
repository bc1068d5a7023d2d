"""The flow of new partnerships between cells of age that both sexes' demand gives."""

import math

import numpy as np

from abm.partnerships.classes import neighbour_weights, split_by_class
from agegap_core.history import ratio
from agegap_core.model.former.layers import Layer
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import FEMALE, MALE
from agegap_core.types import Array

_TINY = 1e-300


def cells_per_year(inputs: Inputs, layer: Layer) -> int:
    """A type's cells of age are at most a third of the gap's SD wide, and at most a year."""
    if inputs.yearly:
        return 1
    return max(1, math.ceil(max(3 / layer.narrowest_gap, min(_steepness(inputs, layer), 4))))


def _steepness(inputs: Inputs, layer: Layer) -> float:
    """How fast, per year of age, a one-sided flow falls away from the edge of the active ages.

    Those who prefer ages beyond it all take the nearest, in a band far narrower than the kernel.
    """
    leader, preference = {"female": FEMALE, "male": MALE}.get(layer.balance), layer.preference
    if leader is None or preference is None or preference.gap.kernel != "gaussian":
        return 0.0
    gaps = preference.mean[:, inputs.active[FEMALE]] * (1 if leader == FEMALE else -1)
    own, theirs = (inputs.ages[inputs.active[sex]] for sex in (leader, 1 - leader))
    beyond = max(theirs[0] - own[0] - gaps.min(), own[-1] + gaps.max() - theirs[-1])
    return float(beyond / layer.narrowest_gap**2)


class Flows:
    """One type's mixing between cells of age.

    Attributes:
        per_year: Cells in a year of age.
        youngest: The age at which the first cell begins.
        ages: The whole years of age of each cell.
        year: The index of the year that was last entered.
        demand_rate: In that year, [sex, class, cell].
    """

    def __init__(self, inputs: Inputs, layer: Layer) -> None:
        self._inputs, self._layer = inputs, layer
        self.per_year = cells_per_year(inputs, layer)
        self.youngest, oldest = map(int, np.flatnonzero(inputs.active.any(axis=0))[[0, -1]])
        cells = np.arange(self.youngest * self.per_year, (oldest + 1) * self.per_year)
        self._middles, self.ages = (cells + 0.5) / self.per_year, cells // self.per_year
        self._neighbours = neighbour_weights(self._middles)
        self._active = inputs.active[:, self.ages]
        self.year = -1

    def enter_year(self, time: float) -> None:
        """Take the demand and the age preferences that hold at a time."""
        year, layer = self._inputs.year_index(time), self._layer
        if year == self.year:
            return
        before, self.year = self.year, year
        self.demand_rate: Array = layer.demand_rate[year][..., self.ages]
        if before >= 0 and (layer.preference is None or layer.preference.alike_in(before, year)):
            return
        both = np.ix_(*self._active)
        self._choices = np.zeros((2, len(self.ages), len(self.ages)))
        if layer.preference:
            women, men = (self._middles[active] for active in self._active)
            choices = layer.preference.choices(year, women, men, blur=1 / self.per_year)
            self._choices[FEMALE][both], self._choices[MALE][both] = choices
        elif layer.matrix is not None:
            self._choices[:] = layer.matrix[np.ix_(self.ages, self.ages)]

    def balance(self, demand: Array, balance: str, people: Array) -> Array:
        """Partnerships per year, [woman's cell, man's cell], from demand and people [sex, cell]."""
        women, men = demand[FEMALE, :, None], demand[MALE]
        if balance == "matrix":
            return np.asarray(self._choices[0] * women * men / max(people[self._active].sum(), 1))
        if self._layer.proportionate:
            hers, his = women * men / (men.sum() + _TINY), women * men / (women.sum() + _TINY)
        else:
            hers, his = women * self._choices[FEMALE], men * self._choices[MALE]
        if balance == "harmonic":
            return np.asarray(2 * hers * his / (hers + his + _TINY))
        return np.asarray(hers if balance == "female" else his)

    def limit(self, flow: Array, available: Array) -> None:
        """Hold a one-sided flow to what those `available` [sex, cell] can take."""
        if self._layer.limited and self._layer.balance != "harmonic":
            capacity = available * self._layer.follower_limit
            flow *= np.minimum(1, ratio(capacity[FEMALE], flow.sum(axis=1)))[:, None]
            flow *= np.minimum(1, ratio(capacity[MALE], flow.sum(axis=0)))

    def split(self, flow: Array, demand: Array, people: Array) -> Array:
        """The flow as [her class, his class, her cell, his cell], by demand [sex, class, cell]."""
        return split_by_class(flow, demand, people, self._neighbours, self._layer.assortativity)
