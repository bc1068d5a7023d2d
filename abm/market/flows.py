"""The flow of new partnerships between cells of age that both sexes' demand gives."""

import math

import numpy as np

from abm.market.classes import OWN, class_shares, neighbour_weights, split_by_class
from abm.state.records import Times
from abm.state.tables import packed
from agegap_core.compiled import kernel
from agegap_core.history import ratio
from agegap_core.model.formation import Clock, Formation
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import FEMALE, MALE, SEXES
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


@kernel
def _take_harmonic_slopes(led: Array, demand: Array, proportionate: bool) -> None:
    """Turn each sex's choices into the slopes of 2 * hers * his / (hers + his)."""
    women = men = 0.0
    for cell in range(demand.shape[1]):
        women, men = women + demand[FEMALE, cell], men + demand[MALE, cell]
    for her_cell in range(demand.shape[1]):
        by_women, by_men, own = led[FEMALE, her_cell], led[MALE, her_cell], demand[FEMALE, her_cell]
        for cell in range(len(by_women)):
            hers = women if proportionate else own * by_women[cell]
            his = men if proportionate else demand[MALE, cell] * by_men[cell]
            share = his / (hers + his + _TINY)
            by_women[cell] *= 2 * share**2
            by_men[cell] *= 2 * (1 - share) ** 2


def total_flow(led: Array, demand: Array) -> Array:
    """Partnerships [woman's cell, man's cell], from `Flows.led` and the demand [sex, cell]."""
    return np.asarray(led[FEMALE] * demand[FEMALE, :, None] + led[MALE] * demand[MALE])


class Flows:
    """One type's mixing between cells of age.

    "Her" and "his" are the two roles. In a type of one sex, the same people fill both. Each then
    seeks in one role only, which halves the flow, as a pair gives two of them a partner.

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
        self._active = inputs.active[list(formation.sexes)][:, self.ages]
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

    def count(self, column: Array, by_cell: Array) -> None:
        """Add numbers by [sex, cell] to a column of counts by [sex, age]."""
        by_age = by_cell.reshape(2, -1, self.per_year).sum(axis=2)
        column[:, self.youngest : self.youngest + by_age.shape[1]] += by_age

    def _by_role(self, by_sex: Array) -> Array:
        return by_sex[list(self._formation.sexes)] if self._formation.one_sex else by_sex

    def led(self, demand: Array, balance: str, heads: Array) -> Array:
        """The partnerships that one unit of each role's demand brings, [role, her cell, his cell].

        These are the slopes of the flow in the `demand` [sex, cell], so the flow follows any change
        in who is eligible until the next balance. `heads` are the people, [sex, class, cell].
        """
        demand = self._by_role(demand)
        women, men, led = demand[FEMALE, :, None], demand[MALE], self._choices.copy()
        if balance == "matrix":
            led /= 2 * max(heads.sum(axis=1)[self._active].sum(), 1)
            led[FEMALE] *= men
            led[MALE] *= women
            return led
        if self._formation.proportionate:
            led[FEMALE], led[MALE] = men / (men.sum() + _TINY), women / (women.sum() + _TINY)
        if balance == "harmonic":
            _take_harmonic_slopes(led, demand, self._formation.proportionate)
        else:
            led[MALE if balance == "female" else FEMALE] = 0
        return led

    def limit(self, led: Array, demand: Array, available: Array) -> None:
        """Hold a one-sided flow to what those `available` [sex, class, cell] can take.

        Where that limit holds, the flow goes by their number, so it is they who lead.
        """
        if not self._formation.limited or self._formation.balance == "harmonic":
            return
        available = available + 1e-9  # so that an empty cell has a rate too
        most = available.sum(axis=1) * self._formation.follower_limit
        each = ratio(most, (available * self.demand_rate).sum(axis=1))
        for sex, view in ((FEMALE, led), (MALE, led.transpose(0, 2, 1))):
            flow = total_flow(led, demand)
            flow = flow if sex == FEMALE else flow.T
            if (over := flow.sum(axis=1) > most[sex]).any():
                view[sex, over] = flow[over] * (each[sex, over] / flow[over].sum(axis=1))[:, None]
                view[1 - sex, over] = 0

    def _shares(self, demand: Array, heads: Array) -> Array:
        shares = np.empty((2, *demand.shape))
        borrows = self._formation.assortativity > 0 and demand.shape[1] > 1
        scratch = np.empty((4, demand.shape[2]))
        demand, rates, heads = map(self._by_role, (demand, self.demand_rate, heads))
        class_shares(demand, rates, heads, self._neighbours, borrows, scratch, shares)
        return shares

    def tabulate_choices(self, led: Array, demand: Array, heads: Array, choices: Times) -> None:
        """Fill in one type's `Demand.choices`, for one unit of demand [sex, class, cell]."""
        shares, scratch = (
            self._shares(demand, heads),
            np.empty((2 * len(choices[0]) + 1, len(self.ages))),
        )
        for sex, role in {sex: role for role, sex in enumerate(self._formation.sexes)}.items():
            if self._formation.balance != SEXES[1 - sex] or self._formation.limited:
                own = led[role].T.copy() if role == FEMALE else led[role]
                split_by_class(
                    own, shares, role, self._assortativity(), True, scratch, choices[sex]
                )

    def split(self, flow: Array, demand: Array, heads: Array) -> Array:
        """A flow as [her class, his class, her cell, his cell], by demand [sex, class, cell]."""
        shares, classes = self._shares(demand, heads), demand.shape[1]
        each = np.empty((classes, classes, *flow.shape), np.float32)
        scratch = np.empty((2 * classes + 1, len(flow)))
        split_by_class(packed(flow), shares, MALE, self._assortativity(), False, scratch, each)
        return packed(each.swapaxes(0, 1) * shares[OWN, MALE, :, None])

    def _assortativity(self) -> float:
        return float(self._formation.assortativity)
