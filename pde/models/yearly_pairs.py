"""Yearly counts with kept partners: the yearly recursion with a pair closure."""

import numpy as np

from agegap_core.compiled import kernel
from agegap_core.history import ratio
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import FEMALE, MALE
from agegap_core.types import Array
from pde.models.edges import make_edges
from pde.models.runge_kutta import HEUN
from pde.models.states import PairState, State
from pde.models.yearly import Yearly, log_escape

_NEGLIGIBLE = 1e-12  # a chance of gaining partners that is not worth following


def most_kept(inputs: Inputs) -> int:
    """How many numbers of partners to count; people can get more than they want."""
    most = inputs.count_chances.shape[-1]
    return min(most + 4 if inputs.layers[0].balance == "harmonic" else 3 * most, 60)


@kernel
def _add_gains(chances: Array, per_demand: Array, scratch: Array, out: Array) -> None:
    """Add to `out` the chances of `KeptYearly._gains`. `scratch` is [count, count]."""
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


class KeptYearly(Yearly):
    """Partners outlast the year and count toward the next one's number; closed as `Pairs` is."""

    def _read_year(self, year: int) -> None:
        super()._read_year(year)
        self._counts = np.arange(len(self.counts))
        wanted = np.maximum(np.arange(self.chances.shape[2]) - self._counts[:, None], 0)
        self._mean_wants = np.einsum("kn,sgnc->sgkc", wanted, self.chances)

    def _gains(self, per_demand: Array) -> Array:
        """Chances of going from one number of partners to another, [sex, class, cell, from, to]."""
        gains = np.zeros((*per_demand.shape, len(self.counts), len(self.counts)))
        _add_gains(self.chances, per_demand, np.empty((self.chances.shape[2],) * 2), gains)
        return gains

    def match_kept(self, state: State) -> tuple[Array, Array, Array]:
        """Add the year's new partners; return their flow on all cells, the seekers and `_gains`."""
        people, mixing = state.people[:, : self.classes], self.mixings[0]
        seekers = np.einsum("sgkc,sgkhc->sghc", self._mean_wants, people)
        (flow, _), per_demand = self._match(seekers)
        demand, per_year = seekers.sum(axis=2), self.grid.per_year
        within = ratio(demand, self.fine_ages(self.yearly_ages(demand)))
        women, men = (
            slice(1 + (cells.start - 1) * per_year, 1 + (cells.stop - 1) * per_year)
            for cells in (mixing.women, mixing.men)
        )
        fine = flow.repeat(per_year, axis=2).repeat(per_year, axis=3)
        fine *= within[FEMALE, :, None, women, None] * within[MALE, None, :, None, men]
        self.tables[0].add(state.partnerships[0], fine, seekers, women, men)
        gains = self._gains(per_demand)
        for sex, g in np.ndindex(2, self.classes):
            held, chances = people[sex, g, : self.in_use[sex, g]], gains[sex, g]
            kept = np.flatnonzero(held.any(axis=(1, 2)))
            reached = np.flatnonzero(chances[:, kept].any(axis=(0, 1)))
            # Until the next 1 January, numbers of partners only fall.
            self.in_use[sex, g] = most = reached.max(initial=0) + 1
            people[sex, g, :most] = (held.T.copy() @ chances[:, : len(held), :most]).T
        everywhere = np.zeros((self.classes, self.classes, self.grid.size, self.grid.size))
        everywhere[:, :, women, men] = fine
        return everywhere, seekers, gains

    def begin_year(self, state: State) -> None:
        """See `Yearly.begin_year`."""
        self.match_kept(state)
        first = self.states.susceptible
        if len(self.states) == first:
            return
        table, pairs = self.tables[0], state.partnerships[0]
        contact = table.contact(pairs)
        ends, infected, load = (
            sums[:, :, :first]
            for sums in (contact.partners, table.infected_partners(pairs), contact.load)
        )
        counts, risk = self._stakes(ratio(infected, ends), ratio(load, ends))
        caught = -np.expm1(log_escape(counts)[:, :, None] * self._counts[:, None, None])
        by_end = state.people[:, : self.classes, 1:, :first] * self._counts[1:, None, None]
        by_others = ratio((by_end * caught[:, :, :-1]).sum(axis=2), by_end.sum(axis=2))
        self._expose(state.people, risk[:, :, None] * caught)
        self._expose_pairs(pairs, risk * by_others, risk)

    def _expose_pairs(self, state: PairState, by_others: Array, if_any: Array) -> None:
        """Pairs of two susceptible people go apart, as one's exposure must not risk the other."""
        table, first = self.tables[0], self.states.susceptible
        healthy, groups = table.empty(), table.group[first]
        for part, whole, where in (
            (healthy.pairs, state.pairs, np.s_[:, :, :groups, :, :groups]),
            (healthy.ends, state.ends, np.s_[:, :, :, :1, :first]),
        ):
            part[where], whole[where] = whole[where], 0
        sources, size = np.arange(first), len(self.states)
        plain, certain = (
            make_edges(sources, sources + first, risk[:, :, None], size)
            for risk in (by_others, if_any)
        )
        table.move(healthy, plain)
        if self._one_chance:
            table.move(state, certain)
        else:
            table.move(state, plain, (1 - by_others) * self.risk[:, None])
        state.pairs += healthy.pairs
        state.ends += healthy.ends

    def step(self, state: State, start: float, stop: float) -> None:
        """See `Yearly.step`; at the year's end, partners separate."""
        super().step(state, start, stop)
        if stop == 1:
            lost = self.tables[0].separate(state.partnerships[0], 1 - self.keeping())
            self.counts.lose_partners(state.people, 0, lost, self.in_use)

    def keeping(self) -> Array:
        """Chance of outlasting the year, [her class, his class, her cell at the year's end]."""
        per_year = self.grid.per_year
        weights = np.convolve(np.ones(per_year), [0.5, 0.5]) / per_year
        padded = np.pad(self.tables[0].separation, [(0, 0), (0, 0), (per_year, 0)], "edge")
        return np.asarray(np.exp(-np.apply_along_axis(np.convolve, 2, padded, weights, "valid")))

    def euler(self, state: State, step: float, out: State) -> None:
        """See `Dynamics.euler`."""
        table, pairs = self.tables[0], state.partnerships[0]
        contact = table.contact(pairs)
        pressures = self.no_pressure._replace(loss=ratio(contact.loss, contact.partners)[None])
        most = pressures.loss[0].max(axis=(2, 3)) * (self.in_use[:, : self.classes] - 1)
        self.memory["loss"] = float(most.max())
        table.advance(pairs, contact, 0.0, step, out.partnerships[0])
        self.advance(state.people, pressures, step, out.people)

    def longest_step(self) -> float:
        """See `Dynamics.longest_step`. Either of a pair can change, and any partner can die."""
        rates, stride = self.rates, self.method.stride
        in_pair = rates.fastest / 0.45 if self.method is HEUN else 2 * rates.exit.max()
        # Hardly anyone has the most partners, so for them the step need only be stable.
        with_most = (rates.fastest + self.memory.get("loss", 0)) / 1.8
        return min(super().longest_step(), stride / float(max(in_pair, with_most, 1e-9)))
