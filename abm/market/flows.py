"""The flow of new partnerships between cells of age that both sexes' demand gives."""

import math

import numpy as np

from abm.market.classes import neighbour_weights, split_by_class
from abm.state.tables import packed
from agegap_core.history import ratio
from agegap_core.model.formation import Clock, Formation
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import FEMALE, MALE
from agegap_core.types import Array

_TINY = 1e-300


def cells_per_year(inputs: Inputs, formation: Formation) -> int:
    """A type's cells of age are at most a third of the gap's SD wide, and at most a year."""
    if formation.clock is Clock.NEW_YEAR:
        return 1
    return max(
        1, math.ceil(max(3 / formation.narrowest_gap, min(_steepness(inputs, formation), 4)))
    )


def _steepness(inputs: Inputs, formation: Formation) -> float:
    """How fast, per year of age, a one-sided flow falls away from the edge of the active ages.

    Those who prefer ages beyond it all take the nearest, in a band far narrower than the kernel.
    """
    leader, preference = (
        {"female": FEMALE, "male": MALE}.get(formation.balance),
        formation.preference,
    )
    if leader is None or preference is None or preference.gap.kernel != "gaussian":
        return 0.0
    gaps = preference.mean[:, inputs.active[FEMALE]] * (1 if leader == FEMALE else -1)
    own, theirs = (inputs.ages[inputs.active[sex]] for sex in (leader, 1 - leader))
    beyond = max(theirs[0] - own[0] - gaps.min(), own[-1] + gaps.max() - theirs[-1])
    return float(beyond / formation.narrowest_gap**2)


class Flows:
    """One type's mixing between cells of age.

    Attributes:
        per_year: Cells in a year of age.
        youngest: The age at which the first cell begins.
        ages: The whole years of age of each cell.
        year: The index of the year that was last entered.
        demand_rate: In that year, [sex, class, cell].
    """

    def __init__(self, inputs: Inputs, formation: Formation) -> None:
        self._inputs, self._formation = inputs, formation
        self.per_year = cells_per_year(inputs, formation)
        self.youngest, oldest = map(int, np.flatnonzero(inputs.active.any(axis=0))[[0, -1]])
        cells = np.arange(self.youngest * self.per_year, (oldest + 1) * self.per_year)
        self._middles, self.ages = (cells + 0.5) / self.per_year, cells // self.per_year
        self._neighbours = neighbour_weights(self._middles)
        self._active = inputs.active[:, self.ages]
        self.year = -1

    def enter_year(self, time: float) -> None:
        """Take the demand and the age preferences that hold at a time."""
        year, formation = self._inputs.year_index(time), self._formation
        if year == self.year:
            return
        before, self.year = self.year, year
        self.demand_rate: Array = packed(formation.demand_rate[year][..., self.ages])
        if before >= 0 and (
            formation.preference is None or formation.preference.alike_in(before, year)
        ):
            return
        both = np.ix_(*self._active)
        self._choices = np.zeros((2, len(self.ages), len(self.ages)))
        if formation.preference:
            women, men = (self._middles[active] for active in self._active)
            choices = formation.preference.choices(year, women, men, blur=1 / self.per_year)
            self._choices[FEMALE][both], self._choices[MALE][both] = choices
        elif formation.matrix is not None:
            self._choices[:] = formation.matrix[np.ix_(self.ages, self.ages)]

    def balance(self, demand: Array, balance: str, people: Array) -> Array:
        """Partnerships per year, [woman's cell, man's cell], from demand and people [sex, cell]."""
        women, men = demand[FEMALE, :, None], demand[MALE]
        if balance == "matrix":
            return np.asarray(self._choices[0] * women * men / max(people[self._active].sum(), 1))
        if self._formation.proportionate:
            hers, his = women * men / (men.sum() + _TINY), women * men / (women.sum() + _TINY)
        else:
            hers, his = women * self._choices[FEMALE], men * self._choices[MALE]
        if balance == "harmonic":
            return np.asarray(2 * hers * his / (hers + his + _TINY))
        return np.asarray(hers if balance == "female" else his)

    def limit(self, flow: Array, available: Array) -> None:
        """Hold a one-sided flow to what those `available` [sex, cell] can take."""
        if self._formation.limited and self._formation.balance != "harmonic":
            capacity = available * self._formation.follower_limit
            flow *= np.minimum(1, ratio(capacity[FEMALE], flow.sum(axis=1)))[:, None]
            flow *= np.minimum(1, ratio(capacity[MALE], flow.sum(axis=0)))

    def split(self, flow: Array, demand: Array, heads: Array) -> Array:
        """The flow as [her class, his class, her cell, his cell], by demand [sex, class, cell]."""
        return split_by_class(
            flow, demand, self.demand_rate, heads, self._neighbours, self._formation.assortativity
        )
