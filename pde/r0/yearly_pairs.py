"""The next-generation operator for kept yearly partners, on single years of age.

As in `pde.r0.pairs`, but a case moves from one 1 January to the next. Its first states are the
exposed ones, for the year in which it is infected.
"""

import math

import numpy as np
from scipy.linalg import expm

from agegap_core.history import ratio
from agegap_core.scenario.tables import FEMALE
from agegap_core.types import Array
from pde.models.edges import as_matrix
from pde.models.yearly_pairs import KeptYearly
from pde.r0.network import Links, disease_free_network, new_pairs, numbers_when_met
from pde.r0.spectral import Operator

_PARTS = 24  # of the year, each of which starts its share of infections


def _year_of_life(dynamics: KeptYearly) -> Array:
    """Chances of [sex, class, cell, state now, state a year on]."""
    rates, same = dynamics.rates, np.eye(len(dynamics.states))
    leaving = (rates.death + rates.moving).swapaxes(2, 3)[..., None] * same
    half_part = expm((as_matrix(rates.moves) - leaving) / _PARTS / 2)
    older = np.concatenate([half_part[:, :, 1:], 0 * half_part[:, :, :1]], axis=2)
    entries = as_matrix(rates.entries)
    infecting, year = entries - entries.sum(axis=4, keepdims=True) * same, same
    for part in range(_PARTS):
        passing = half_part if part < _PARTS / 2 else older
        year = year @ passing @ (same + infecting / (_PARTS - part)) @ passing
    return np.asarray(np.broadcast_to(year, (2, dynamics.classes, *year.shape[2:])))


def _totals(table: Array) -> Array:
    """Sums over the last two axes, as a product, which is several times quicker."""
    flat = table.reshape(*table.shape[:-2], -1)
    return np.asarray(flat @ np.ones(flat.shape[-1]))


class KeptGenerations:
    """Cases are flat: [sex, class, cell, former state, infector's state, link], then births."""

    def __init__(self, dynamics: KeptYearly, healthy: KeptYearly) -> None:
        self._dynamics, first = dynamics, dynamics.states.susceptible
        classes, size = healthy.classes, healthy.grid.size
        self._links = links = Links(healthy.tables[0], classes, size)
        self.growth_rate, network = disease_free_network(healthy)
        flow, seekers, self._gains = healthy.match_kept(network)
        self._new_mix = links.shares(new_pairs(flow, seekers, slice(None), slice(None), np.ones(1)))
        self._held_mix = links.shares(network.partnerships[0].pairs)
        counts = np.arange(len(healthy.counts), dtype=float)
        self._when_met = numbers_when_met(network.people[:, :classes], counts)
        self._others = self._when_met @ np.maximum(counts - 1, 0)
        self._expected_new = self._gains @ counts - counts
        self._year = _year_of_life(dynamics)
        keeping = np.pad(dynamics.keeping()[..., 1:], [(0, 0), (0, 0), (0, 1)])
        kept = [[links.of_pair(keeping, sex, g) for g in range(classes)] for sex in range(2)]
        self._kept = np.array(kept) * links.inside[:, None]
        self._risk = np.array([links.of_partners(dynamics.risk[:, None], sex) for sex in range(2)])
        self._shape = (2, classes, size, first, len(dynamics.states) - first, len(links))
        start = np.zeros(self._shape)
        start[:, :, :, 0, first] = self._new_mix.sum(axis=3)
        self.start = np.r_[start.ravel(), 1e-30]

    def operator(self, discount: float) -> Operator:
        """See `Generations.operator`."""
        first = self._dynamics.states.susceptible
        year = self._year[..., first:, first:] * math.exp(-discount)
        return lambda cases: self._generation(cases, year)

    def _generation(self, cases: Array, year: Array) -> Array:
        dynamics, rates, links = self._dynamics, self._dynamics.rates, self._links
        _, classes, size, first, states, _ = self._shape
        entering, given = cases[:-1].reshape(self._shape), np.zeros(self._shape)
        # As `State.people` with one cell, so that partners are lost in the same way.
        people = np.zeros((2, classes, len(dynamics.counts), states, 1))
        numbers = people[..., 0].swapaxes(2, 3)
        partners = np.zeros((2, classes, states, first + states, len(links)))  # by their state
        born = rates.birth_shares.sum(axis=1, keepdims=True) * dynamics.inputs.class_share
        waiting = np.einsum(
            "sg,se,sgej->sgj", born, rates.newborn[0, :, :first], year[:, :, 0, :first]
        )
        waiting, births = cases[-1] * waiting, 0.0
        debut = -np.expm1(-(rates.debut + np.roll(rates.debut, 1, axis=1)) / 2)
        debut += not rates.debut.any()
        for c in range(1, size):
            numbers[..., 0] += waiting * debut[:, c, None, None]
            waiting = waiting * (1 - debut[:, c, None, None])
            alive = (numbers.sum(axis=3) + waiting)[FEMALE]
            births += float((alive * rates.infected_births[first:, c]).sum())
            onward = year[:, :, c].swapaxes(2, 3)
            waiting = (onward @ waiting[..., None])[..., 0]
            if c >= dynamics.tables[0].first:
                given[:, :, c] = self._new_year(c, numbers, partners, entering[:, :, c])
                before = _totals(partners)
                theirs = self._year[[[1], [0]], links.partner_class, links.other[:, c]]
                by_link = partners.transpose(0, 4, 1, 2, 3).copy()
                by_link *= self._kept[:, :, c].swapaxes(1, 2)[..., None, None]
                later = by_link.reshape(2, len(links), -1, first + states) @ theirs
                partners = later.reshape(by_link.shape).transpose(0, 2, 3, 4, 1).copy()
                lost = np.maximum(1 - ratio(_totals(partners), before), 0)
                lost = np.ascontiguousarray(lost[..., None])
                dynamics.counts.lose_partners(people, 0, lost, dynamics.in_use)
                partners = (onward @ partners.reshape(2, classes, states, -1)).reshape(
                    partners.shape
                )
            numbers[:] = onward @ numbers
        flat = given.reshape(2, classes, size, -1, len(links))
        return np.append(links.received(flat), births)

    def _new_year(self, c: int, numbers: Array, partners: Array, entering: Array) -> Array:
        """Play 1 January in one cell, in place, and return the cases that it gives."""
        first = self._dynamics.states.susceptible
        new = numbers @ self._expected_new[:, :, c, :, None]
        partners[:, :, :, :first] += new[..., None] * self._new_mix[:, :, None, c]
        numbers[:] = numbers @ self._gains[:, :, c]
        infectivity = self._dynamics.rates.infectivity[:, None, first:, c, None, None]
        passed = partners[:, :, :, :first] * infectivity * self._risk[:, None, None, c]
        partners[:, :, :, :first] -= passed
        partners[:, :, :, first : 2 * first] += passed
        exposed = _totals(entering)
        partners[:, :, :first, first:] += entering
        numbers[:, :, :first] += exposed[..., None] * self._when_met[:, :, c]
        others = (exposed * self._others[:, :, c])[..., None, None]
        partners[:, :, :first, :first] += others * self._held_mix[:, :, None, c]
        return passed.swapaxes(2, 3)
