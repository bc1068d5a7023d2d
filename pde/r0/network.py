"""The disease-free network, seen from one person: what the pair operators linearise about."""

import numpy as np

from agegap_core.history import ratio
from agegap_core.model.population import StartingPopulation
from agegap_core.scenario.tables import FEMALE
from agegap_core.types import Array
from pde.models.dynamics import Dynamics
from pde.models.pair_table import PairTable
from pde.models.states import State
from pde.r0.stable import stable_population
from pde.start import burnt_in


class Links:
    """One type's partnerships as each sex sees its own.

    A link is a phase, a partner's class and the gap between the two cells of age. That gap does
    not change, so a link stays the same while its owner ages. All three are on one axis.

    Attributes:
        phase: Of each link.
        partner_class: Likewise.
        stride: From a link to the same one in the next phase.
        other: The partner's cell for each [sex, cell, link], clipped to the grid.
        inside: Where that cell exists.
    """

    def __init__(self, table: PairTable, classes: int, size: int) -> None:
        gaps = np.arange(table.offsets[0], table.offsets[1] + 1)
        self._shape = (len(table.phases.entry), classes, len(gaps))
        self.phase, self.partner_class, within = np.indices(self._shape).reshape(3, -1)
        self.stride, self._cells = classes * len(gaps), np.arange(size)[:, None]
        other = np.array([self._cells + gaps[within], self._cells - gaps[within]])
        self.inside, self.other = (other > 0) & (other < size), np.clip(other, 0, size - 1)

    def __len__(self) -> int:
        return len(self.phase)

    def shares(self, pairs: Array) -> Array:
        """Each side's partners as shares, [sex, class, cell, partner's state, link].

        `pairs` is laid out as `PairState.pairs`, on the oldest cells or on all.
        """
        younger = (len(self._cells) - pairs.shape[-1], 0)
        pairs = np.pad(pairs, [(0, 0)] * 5 + [younger] * 2)
        sides = pairs.sum(axis=2), pairs.sum(axis=4).transpose(0, 3, 1, 2, 5, 4)
        seen = [
            side[self.phase, :, self.partner_class, :, self._cells, other].transpose(2, 0, 3, 1)
            for side, other in zip(sides, self.other, strict=True)
        ]
        both = np.array(seen) * self.inside[:, None, :, None]
        return np.ascontiguousarray(ratio(both, both.sum(axis=(3, 4), keepdims=True)))

    def of_partners(self, table: Array, sex: int) -> Array:
        """A table [sex, class or 1, any, cell] as one sex's partners have it: [cell, any, link]."""
        classes = np.minimum(self.partner_class, table.shape[1] - 1)
        values = table[1 - sex][classes, :, self.other[sex]] * self.inside[sex, :, :, None]
        return np.ascontiguousarray(values.swapaxes(1, 2))

    def of_pair(self, table: Array, sex: int, own_class: int) -> Array:
        """A table [her class, his class, her cell] as [cell, link]."""
        if sex == FEMALE:
            return np.asarray(table[own_class, self.partner_class, self._cells])
        return np.asarray(table[self.partner_class, own_class, self.other[sex]])

    def received(self, given: Array) -> Array:
        """Cases by their infector's [sex, class, cell, any, link], as they themselves see it."""
        _, classes, size, width, _ = given.shape
        given = given.reshape(2, classes, size, width, *self._shape)
        received = np.zeros(given.shape)
        for sex, gap in np.ndindex(2, self._shape[2]):
            inside = np.flatnonzero(self.inside[sex, :, gap])
            if len(inside):
                own = slice(inside[0], inside[-1] + 1)
                theirs = slice(
                    self.other[sex, inside[0], gap], self.other[sex, inside[-1], gap] + 1
                )
                received[sex, :, own, ..., gap] = given[1 - sex, :, theirs, ..., gap].swapaxes(
                    0, -1
                )
        return received.reshape(2, classes, size, width, -1)


def disease_free_network(healthy: Dynamics) -> tuple[float, State]:
    """The stable population's growth rate, and its partnerships once they have settled."""
    inputs, (growth_rate, people) = healthy.inputs, stable_population(healthy)
    start = StartingPopulation(inputs, stable=True, growth_rate=growth_rate)
    years = min(2 * inputs.burn_in_years, inputs.max_age, 60)
    shares = ratio(people + 1e-200, (people + 1e-200).sum(axis=2, keepdims=True))
    return growth_rate, burnt_in(healthy, start, years, shares)


def new_pairs(flow: Array, seekers: Array, women: slice, men: slice, entry: Array) -> Array:
    """A flow among seekers [sex, class, state, cell], as `PairState.pairs` on all cells."""
    everywhere = np.zeros((*flow.shape[:2], seekers.shape[-1], seekers.shape[-1]))
    everywhere[:, :, women, men] = flow
    hers, his = ratio(seekers, seekers.sum(axis=2, keepdims=True))
    return np.asarray(np.einsum("p,gkab,gua,kvb->pgukvab", entry, everywhere, hers, his))


def numbers_when_met(people: Array, weight: Array) -> Array:
    """Chances of each combination of partners for someone met with some weight.

    `people` is [sex, class, combination, state, cell], and `weight` its first three axes.

    Returns:
        [sex, class, cell, state, combination].
    """
    met = people * weight[..., None, None]
    return np.ascontiguousarray(ratio(met, met.sum(axis=2, keepdims=True)).swapaxes(2, 4))
