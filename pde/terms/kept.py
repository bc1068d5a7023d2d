"""The term of yearly counts whose pairs are followed: the yearly matching with a pair closure."""

from itertools import product

import numpy as np

from agegap_core.compiled import kernel
from agegap_core.history import ratio
from agegap_core.idle.reach import changes_class
from agegap_core.scenario.tables import FEMALE, MALE
from agegap_core.types import Array, Integers
from pde.arrays.rates import Rates
from pde.arrays.state import PairState, State
from pde.mixing import Mixing
from pde.terms.pairs import Followed
from pde.terms.term import Shared
from pde.terms.yearly import Yearly, log_escape

_NEGLIGIBLE = 1e-12  # a chance of gaining partners that is not worth following


@kernel
def _add_gains(chances: Array, per_demand: Array, scratch: Array, out: Array) -> None:
    """Add to `out` the chances of `Kept.gains`. `scratch` is [count, count]."""
    counts, top = chances.shape[2], out.shape[3] - 1
    for sex, g, c in np.ndindex(per_demand.shape):
        # Each partner sought is got `whole` times, or once more: a binomial for each number sought.
        whole, part = int(per_demand[sex, g, c]), per_demand[sex, g, c] % 1
        scratch[:] = 0
        scratch[0, 0] = 1
        for sought in range(1, counts):
            for extra in range(sought):
                scratch[sought, extra] += scratch[sought - 1, extra] * (1 - part)
                scratch[sought, extra + 1] += scratch[sought - 1, extra] * part
        for kept in range(top + 1):
            gains = out[sex, g, c, kept]
            gains[kept] += 1
            for sought in range(1, counts - kept):
                drawn = chances[sex, g, kept + sought, c]
                for extra in range((sought + 1) * (drawn > _NEGLIGIBLE)):
                    chance = drawn * scratch[sought, extra]
                    if chance > _NEGLIGIBLE:
                        gains[min(kept + sought * whole + extra, top)] += chance
                        gains[kept] -= chance
            gains[kept] = max(gains[kept], 0)  # it may round below


def _scaled(chances: Array, weight: Array) -> Array:
    """The chances of each count once it is multiplied by a weight, and rounded at random."""
    if (weight == 1).all():
        return chances
    scaled = np.arange(chances.shape[2])[:, None] * weight[:, :, None]
    counts = np.arange(np.ceil(scaled.max()) + 1)[:, None, None, None, None]
    return np.einsum("msgnc,sgnc->sgmc", np.maximum(1 - abs(scaled - counts), 0), chances)


class Kept(Yearly, Followed):
    """Partners stay until the year ends, or are kept and count toward the next one's number.

    Attributes:
        chains: `PartnerCounts.chains` of this type.
        alike: The places of health, in groups that have the same factor on demand.
    """

    def __init__(self, shared: Shared, index: int) -> None:
        super().__init__(shared, index)
        self.chains = self.layout.counts.chains(index)
        self._counts = np.arange(max(map(len, self.chains)))
        self._any_class = changes_class(self.layout.inputs)
        positions, weight = self.layout.positions, self.type.formation.weight
        tables = weight.index[positions.states[: positions.classes]] * self.type.formation.weighted
        group = np.unique(tables, axis=1, return_inverse=True)[1].ravel()
        self.alike = [np.flatnonzero(group == each) for each in range(group.max() + 1)]

    def enter_year(self, rates: Rates, mixings: list[Mixing]) -> None:
        """See `Term`."""
        super().enter_year(rates, mixings)
        self._chances = [
            self.chances
            if self.weight is None
            else _scaled(self.chances, self.weight[:, :, own[0]])
            for own in self.alike
        ]

    def gains(self, per_demand: Array) -> list[Array]:
        """For each of `alike`, the chances of a change in number, [sex, class, cell, from, to]."""
        gains = np.zeros((len(self.alike), *per_demand.shape, *self._counts.shape * 2))
        for chances, own in zip(self._chances, gains, strict=True):
            scratch = np.empty((chances.shape[2],) * 2)
            _add_gains(np.ascontiguousarray(chances), per_demand, scratch, own)
        return [*gains]

    def _groups(self) -> list[Integers | slice]:
        """`alike`, as a slice if it can be."""
        return [*self.alike] if len(self.alike) > 1 else [np.s_[:]]

    def _wanted(self, people: Array) -> Array:
        """The new partners that people want, [sex, class, health, cell]."""
        wanted, kept = np.empty(people[:, 0].shape), self.layout.counts.held(self.index)[0, 0]
        for health, chances in zip(self._groups(), self._chances, strict=True):
            more = np.maximum(np.arange(chances.shape[2]) - kept[:, None], 0)
            mean = np.einsum("kn,sgnc->skgc", more, chances)
            wanted[:, :, health] = np.einsum("skgc,skghc->sghc", mean, people[:, :, :, health])
        return wanted

    def _raise_counts(self, people: Array, per_demand: Array) -> None:
        """Give people their new numbers of partners."""
        in_use = self.layout.in_use[:, : self.layout.classes]
        used = np.zeros(in_use.shape, np.int64)
        groups = zip(self._groups(), self.gains(per_demand), strict=True)
        for (health, gains), chain, (sex, g) in product(
            groups, self.chains, np.ndindex(used.shape)
        ):
            own, chances = people[sex, :, g], gains[sex, g]
            held = own[chain[chain < in_use[sex, g]]]
            kept = np.flatnonzero(held.any(axis=(1, 2)))
            reached = np.flatnonzero(chances[:, kept].any(axis=(0, 1))).max(initial=0) + 1
            later = (held[:, health].T.copy() @ chances[:, : len(held), :reached]).T
            for number, combination in enumerate(chain[:reached]):
                top = number == len(chain) - 1
                own[combination, health] = later[number:].sum(axis=0) if top else later[number]
            used[sex, g] = max(used[sex, g], reached)
        if len(self.layout.counts.counted) == 1:  # until the next 1 January, numbers only fall
            in_use[:] = used.max(axis=1, keepdims=True) if self._any_class else used

    def match_kept(self, state: State) -> tuple[Array, Array, Array]:
        """Add the year's new partners, and return what `Pairs.market` would, on all the cells."""
        layout, per_year = self.layout, self.layout.grid.per_year
        people = state.people[:, :, : layout.classes]
        seekers = self._wanted(people)
        (flow, _), per_demand = self.match(seekers)
        demand = seekers.sum(axis=2)
        within = ratio(demand, self.fine_ages(self.yearly_ages(demand)))
        women, men = (
            slice(1 + (cells.start - 1) * per_year, 1 + (cells.stop - 1) * per_year)
            for cells in (self.mixing.women, self.mixing.men)
        )
        fine = flow.repeat(per_year, axis=2).repeat(per_year, axis=3)
        fine *= within[FEMALE, :, None, women, None] * within[MALE, None, :, None, men]
        self.table.add(state.partnerships[self.index], fine, seekers, women, men)
        self._raise_counts(people, per_demand)
        everywhere = np.zeros((layout.classes, layout.classes, layout.grid.size, layout.grid.size))
        everywhere[:, :, women, men] = fine
        return seekers, everywhere, per_demand

    def begin_year(self, state: State) -> None:
        """See `Yearly`."""
        self.match_kept(state)
        if not len(self.onset.source):
            return
        positions, pairs = self.layout.positions, state.partnerships[self.index]
        susceptible = np.s_[..., : positions.susceptible, :]
        uninfected, infected = self.table.partners(pairs)[susceptible]
        share = ratio(infected, infected + uninfected)
        counts, risk = self.risks(share, share * self._partners_infectivity(pairs)[susceptible])
        numbers = self.layout.counts.held(self.index)[0, 0, :, None, None, None]
        missed = log_escape(counts)[:, None]
        by_end = state.people[:, :, : self.layout.classes][susceptible] * numbers
        by_others = -(by_end * np.expm1(missed * (numbers - 1))).sum(axis=1)
        by_others = ratio(by_others, by_end.sum(axis=1))
        self.expose(state, -risk[:, None] * np.expm1(missed * numbers))
        self._expose_pairs(pairs, risk * by_others, risk, (1 - by_others) * self.risk)

    def _partners_infectivity(self, pairs: PairState) -> Array:
        """Its mean over someone's infected partners, [sex, class, health, cell].

        The reduced form knows this only by a person's kind, but how many are infected by their
        health, so the two are kept apart.
        """
        infected = np.zeros(self.infectivity.shape)
        infected[:, :, self.layout.positions.infected] = 1
        load, share = (
            self.table.partners_mean(pairs, each.reshape(2, -1, each.shape[-1]))[:, 0]
            for each in (self.infectivity, infected)
        )
        return ratio(load, share)

    def _expose_pairs(
        self, state: PairState, by_others: Array, if_any: Array, per_load: Array
    ) -> None:
        """Pairs of two susceptible people go apart, as one's exposure must not risk the other."""
        table, positions = self.table, self.layout.positions
        first = positions.susceptible
        healthy, kinds = table.empty(), table.kind[first]
        for part, whole, where in (
            (healthy.pairs, state.pairs, np.s_[:, :, :kinds, :, :kinds]),
            (healthy.ends, state.ends, np.s_[:, :, :1, :, :first]),
        ):
            part[where], whole[where] = whole[where], 0
        edges = self.exposure(by_others)
        table.move(healthy, edges)
        if self.type.transmission.one_chance:
            table.move(state, self.exposure(if_any))
        else:
            table.move(state, edges, (self.exposure(per_load).rates, self.infectivity))
        state.pairs += healthy.pairs
        state.ends += healthy.ends

    def end_year(self, state: State) -> None:
        """Partners separate."""
        lost = self.table.separate(state.partnerships[self.index], 1 - self.keeping())
        self.layout.lose_partners(state, self.index, lost)

    def keeping(self) -> Array:
        """Chance of outlasting the year, [her class, his class, her cell at the year's end]."""
        grid, separation = self.layout.grid, self.type.separation
        duration, per_year = grid.average(separation.duration[self.rates.year]), grid.per_year
        if not separation.lasts:
            return 0 * duration
        weights = np.convolve(np.ones(per_year), [0.5, 0.5]) / per_year
        padded = np.pad(1 / duration, [(0, 0), (0, 0), (per_year, 0)], "edge")
        return np.asarray(np.exp(-np.apply_along_axis(np.convolve, 2, padded, weights, "valid")))
