"""The term of yearly counts with kept partners: the yearly recursion with a pair closure."""

import numpy as np

from agegap_core.compiled import kernel
from agegap_core.history import ratio
from agegap_core.idle.reach import changes_class
from agegap_core.scenario.tables import FEMALE, MALE
from agegap_core.types import Array
from pde.arrays.edges import make_edges
from pde.arrays.rates import Rates
from pde.arrays.state import PairState, State
from pde.mixing import Mixing
from pde.pair_table.actions import EventRates
from pde.pair_table.flow import PairFlow
from pde.terms.encounters import LOSS, Moment
from pde.terms.term import Shared
from pde.terms.yearly import Yearly, log_escape

_NEGLIGIBLE = 1e-12  # a chance of gaining partners that is not worth following


@kernel
def _add_gains(chances: Array, per_demand: Array, scratch: Array, out: Array) -> None:
    """Add to `out` the chances of `Kept._gains`. `scratch` is [count, count]."""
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


class Kept(Yearly):
    """Partners outlast the year and count toward the next one's number; closed as `Pairs` is."""

    def __init__(self, shared: Shared, index: int) -> None:
        super().__init__(shared, index)
        self.table, self._counts = self.layout.tables[index], np.arange(len(self.layout.counts))
        self._any_class = changes_class(self.layout.inputs)

    def enter_year(self, rates: Rates, mixings: list[Mixing]) -> None:
        """See `Term`. Within the year, partners neither infect nor separate."""
        super().enter_year(rates, mixings)
        wanted = np.maximum(np.arange(self.chances.shape[2]) - self._counts[:, None], 0)
        self._mean_wants = np.einsum("kn,sgnc->skgc", wanted, self.chances)
        self._separation = 1 / self.layout.grid.average(self.type.separation.duration[rates.year])
        never, nowhere = 0 * self._separation, self.onset.only(self.onset.source < 0)
        load = EventRates(self.infectivity, self.risk, nowhere, never + 1)
        self._pair_flow = PairFlow(self.table, rates, never, [(0, load)], {})

    def take_death_rates(self) -> None:
        """See `Term`."""
        self._pair_flow.take_death_rates()

    def _gains(self, per_demand: Array) -> Array:
        """Chances of going from one number of partners to another, [sex, class, cell, from, to]."""
        gains = np.zeros((*per_demand.shape, len(self._counts), len(self._counts)))
        _add_gains(self.chances, per_demand, np.empty((self.chances.shape[2],) * 2), gains)
        return gains

    def match_kept(self, state: State) -> tuple[Array, Array, Array]:
        """Add the year's new partners; return their flow on all cells, the seekers and `_gains`."""
        layout, per_year = self.layout, self.layout.grid.per_year
        people, in_use = state.people[:, :, : layout.classes], layout.in_use[:, : layout.classes]
        seekers = np.einsum("skgc,skghc->sghc", self._mean_wants, people)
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
        gains = self._gains(per_demand)
        for sex, g in np.ndindex(in_use.shape):
            held, chances = people[sex, : in_use[sex, g], g], gains[sex, g]
            kept = np.flatnonzero(held.any(axis=(1, 2)))
            reached = np.flatnonzero(chances[:, kept].any(axis=(0, 1)))
            # Until the next 1 January, numbers of partners only fall.
            in_use[sex, g] = most = reached.max(initial=0) + 1
            people[sex, :most, g] = (held.T.copy() @ chances[:, : len(held), :most]).T
        if self._any_class:
            in_use[:] = in_use.max(axis=1, keepdims=True)
        everywhere = np.zeros((layout.classes, layout.classes, layout.grid.size, layout.grid.size))
        everywhere[:, :, women, men] = fine
        return everywhere, seekers, gains

    def begin_year(self, state: State) -> None:
        """See `Yearly`."""
        self.match_kept(state)
        if not len(self.onset.source):
            return
        first, pairs = self.layout.positions.susceptible, state.partnerships[self.index]
        found, infected = self._pair_flow.partners(pairs), self.table.partners(pairs)[1]
        ends, infected, load = (
            sums[:, :, :first] for sums in (found.number[:, 0], infected, found.load[0, :, 0])
        )
        counts, risk = self.risks(ratio(infected, ends), ratio(load, ends))
        numbers = self._counts[:, None, None, None]
        caught = -np.expm1(log_escape(counts)[:, None] * numbers)
        by_end = state.people[:, 1:, : self.layout.classes, :first] * numbers[1:]
        by_others = ratio((by_end * caught[:, :-1]).sum(axis=1), by_end.sum(axis=1))
        self.expose(state.people, risk[:, None] * caught)
        self._expose_pairs(pairs, risk * by_others, risk, (1 - by_others) * self.risk)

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
        sources = (
            len(positions) * np.arange(positions.classes)[:, None] + np.arange(first)
        ).ravel()
        plain, certain, scaled = (
            np.ascontiguousarray(each.reshape(2, len(sources), -1).swapaxes(0, 1))
            for each in (by_others, if_any, per_load)
        )
        moves = sources, sources + first, np.arange(len(sources))
        edges = make_edges(*moves, rates=plain, positions=positions.size)
        table.move(healthy, edges)
        if self.type.transmission.one_chance:
            table.move(state, edges.at(certain))
        else:
            table.move(state, edges, (scaled, self.infectivity))
        state.pairs += healthy.pairs
        state.ends += healthy.ends

    def act_on_people(self, moment: Moment) -> None:
        """See `Term`."""
        self._found = self._pair_flow.partners(moment.state.partnerships[self.index])
        loss = self.encounters.changes(self.index)[LOSS]
        np.divide(self._found.loss, self._found.number + 1e-300, out=loss)

    def advance(self, moment: Moment, out: State) -> None:
        """See `Term`."""
        now, later = moment.state.partnerships[self.index], out.partnerships[self.index]
        _, self.fastest = self._pair_flow.advance(now, self._found, {}, moment.step, later)

    def end_year(self, state: State) -> None:
        """Partners separate."""
        lost = self.table.separate(state.partnerships[self.index], 1 - self.keeping())
        self.layout.lose_partners(state, self.index, lost)

    def keeping(self) -> Array:
        """Chance of outlasting the year, [her class, his class, her cell at the year's end]."""
        per_year = self.layout.grid.per_year
        weights = np.convolve(np.ones(per_year), [0.5, 0.5]) / per_year
        padded = np.pad(self._separation, [(0, 0), (0, 0), (per_year, 0)], "edge")
        return np.asarray(np.exp(-np.apply_along_axis(np.convolve, 2, padded, weights, "valid")))
