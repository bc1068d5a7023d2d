"""The branching process with several lasting partners at once, which needs a closure.

A case is followed with their numbers of uninfected and of infected partners of each type. Each
uninfected partner is taken to be the typical one for the case's sex, age and state, and each
infected one to be in the case's own state of health. A partner who is infected starts a line of
their own, as if the two did not part together.
"""

import numpy as np
from scipy.stats import poisson

from agegap_core.history import ratio
from agegap_core.types import Array, Integers, Mask
from pde.arrays.counts import PartnerCounts
from pde.continuum import Continuum
from pde.outbreaks.lines import BY_TYPE, Lines
from pde.outbreaks.partners import Partners, Rate, partners_of
from pde.r0.surroundings import Surroundings


class AmongPartners(Lines):
    """Where a type's number limits nothing, its infected partners are not counted."""

    def __init__(self, continuum: Continuum, around: Surroundings) -> None:
        layout = continuum.layout
        counts = self._counts = PartnerCounts(
            layout.inputs, [*layout.tables], every_type=True, views=2
        )
        limiting = np.isin(counts.counted, layout.counts.counted)
        self._kept: Mask = counts.by_view[~limiting, 1].sum(axis=0) == 0
        self._infecting = np.where(limiting[:, None], counts.switch[:, 0], counts.down[:, 0])
        self._uninfected = np.flatnonzero(~counts.by_view[:, 1].any(axis=0))
        super().__init__(continuum, around)
        self._numbers = self._before_infection()
        self._routes: list[tuple[Partners, int, Array]] = []
        for partners in partners_of(continuum, around):
            for position in np.flatnonzero(self.infected[: partners.size]).tolist():
                self._add_partners(partners, position)

    def _by_position(self, table: Array | Mask) -> Array:
        """From [sex, class, combination]; before debut people have no partner."""
        by_stratum = np.zeros((2, self.positions.strata, len(self._counts)))
        by_stratum[:, :, 0], by_stratum[:, : self.layout.classes] = 1, table
        return by_stratum.repeat(self.health, axis=1)

    def _possible(self) -> Mask:
        return self._by_position(self._counts.possible & self._kept) > 0

    def openness(self, index: int, sex: int) -> Array:
        """See `Lines`."""
        return np.asarray(self._by_position(self._counts.openness[index])[sex])

    def _before_infection(self) -> Array:
        """People by their uninfected partners, [sex, stratum, state, cell, combination]."""
        counts, known = self._counts, self.layout.counts
        numbers = counts.numbers[:, self._uninfected].astype(int)
        listed = numbers[np.isin(counts.counted, known.counted)].T.tolist()
        people = self.around.state.people[:, :, :, : self.positions.susceptible]
        people = np.moveaxis(people[:, [known.totals.index(tuple(own)) for own in listed]], 1, 4)
        for index, own in zip(counts.counted, numbers, strict=True):
            if index not in known.counted:
                means = np.zeros(people.shape[:4])
                means[:, : self.layout.classes] = self.around.partnering[index].each
                people = people * poisson.pmf(own, means[..., None])
        return np.asarray(people)

    def _add_partners(self, partners: Partners, position: int) -> None:
        counts, rates, rows = self._counts, self.continuum.rates, self.cases[partners.sex, position]
        t, (own_class, health) = counts.counted.index(partners.index), divmod(position, self.health)
        uninfected = np.flatnonzero(~self.infected[: partners.size])
        infected = uninfected - uninfected % self.health + health
        death = rates.death().reshape(2, partners.size, -1)[partners.other].copy()
        death[:, -1] += self.layout.grid.per_year

        def by_gap(rate: Rate, theirs: Integers = uninfected) -> Array:
            own, other = (each[position, theirs] for each in rate)
            return np.asarray(own[..., None] * partners.at_gaps(other))

        def ending(theirs: Integers) -> Array:
            partings = (
                by_gap(each, theirs) for each in (partners.separation, *partners.partings())
            )
            return np.asarray(sum(partings) + partners.at_gaps(death[theirs]))

        events = [each for each in partners.type.events if not each.separates]
        hazard = np.sum([by_gap(partners.acts(each, on_partner=True)) for each in events], axis=0)
        # Those who are infected soonest spend the least time as uninfected partners.
        parting = ending(uninfected)
        mix = partners.held[own_class, 0, uninfected] * parting / (parting + hazard)

        def mean(rate: Array, weights: Array) -> Array:
            return ratio((rate * weights).sum(axis=(0, 2)), weights.sum(axis=(0, 2)))

        openness = counts.openness[partners.index, partners.sex, own_class]
        self.tree.add(rows, rows[counts.up[t, 0]], partners.gain[position], factor=openness)
        infecting = mix * hazard
        for view, rate in enumerate(
            [mean(parting, mix), mean(ending(infected), infecting + 1e-9 * mix)]
        ):
            self.tree.add(rows, rows[counts.down[t, view]], rate, factor=counts.by_view[t, view])
        self.tree.add(
            rows,
            rows[self._infecting[t]],
            mean(hazard, mix),
            factor=counts.by_view[t, 0],
            branch=self.branches[BY_TYPE + partners.index, partners.sex, position],
        )
        shares = ratio(infecting, infecting.sum(axis=(0, 2), keepdims=True))
        self._routes.append((partners, position, shares))

    def chance(self, p: Array, sex: int, former: int, end: int, index: int | None) -> Array:
        """See `Lines`."""
        counts, (stratum, state) = self._counts, divmod(former, self.health)
        weights, combinations = self._numbers[sex, stratum, state], self._uninfected
        if index in counts.counted:
            t = counts.counted.index(index)
            weights, combinations = (
                weights * counts.numbers[t, combinations],
                self._infecting[t, combinations],
            )
        elif index is not None:
            weights = weights * counts.openness[index, sex, stratum, combinations]
        rows = self.cases[sex, end, combinations]
        weights = weights * (rows >= 0)
        return ratio((weights * p[:, rows]).sum(axis=1), weights.sum(axis=1))

    def set_branches(self, p: Array) -> Array:
        """See `Lines`."""
        z, outcomes = (
            super().set_branches(p),
            self.continuum.rates.outcomes(self.layout.inputs.events.infection),
        )
        new = {index: self.of_new_cases(p, index, outcomes) for index in self._counts.counted}
        for partners, position, shares in self._routes:
            theirs = partners.at_gaps(new[partners.index][partners.other].reshape(-1, len(p)))
            z[BY_TYPE + partners.index, partners.sex, position] = (shares * theirs).sum(axis=(0, 2))
        return z
