"""The partnerships of one lasting type, by both partners' ages, classes and health.

In the exact form each health state is a group of its own, so the unknowns grow with the square of
the states. The reduced form pairs two groups, the susceptible and the rest, and follows each side's
health beside that, by their own age and class and their partner's group. It is linear in the
states. It takes someone's health to say no more about their partner than their group does.
"""

from typing import NamedTuple

import numpy as np

from agegap_core.errors import require
from agegap_core.history import ratio
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array
from pde.grid import Grid
from pde.models import pair_kernels as kernels
from pde.models.edges import Edges, make_edges, transfer
from pde.models.end_kernels import add_ends, advance_ends, group_means, sum_by_health
from pde.models.mixing import Mixing, newborn_can_pair
from pde.models.pair_jumps import change_groups, move_pairs
from pde.models.pair_kernels import (
    DEATH,
    DYING,
    INFECTIVITY,
    LOAD,
    MOVING,
    OUTSIDE,
    PARTING,
    PARTNERS,
    RISK,
    Sides,
)
from pde.models.phases import Phases, duration_phases
from pde.models.rates import Rates
from pde.models.states import HealthStates, PairState

_MOST_UNKNOWNS = 60_000_000
_NEGLIGIBLE = 1e-7  # of a person's partners


class Contact(NamedTuple):
    """What partnerships mean for the people in them; [sex, class, health, cell] unless stated."""

    partners: Array
    loss: Array  # partners lost in a year
    load: Array  # their summed infectivity
    own: Array  # the rates of `Sides.own`, [rate, sex, class, health, cell]
    sides: list[Sides]  # of each phase
    sums: list[Array]  # of each phase, from `sum_pairs`


def _reach(inputs: Inputs, index: int, grid: Grid) -> tuple[int, int]:
    """The least and greatest difference of his cell from hers."""
    layer = inputs.layers[index]
    if layer.preference is None or layer.proportionate:
        return -grid.size, grid.size
    kernels = np.c_[layer.preference.mean, layer.preference.sd]
    gaps = [0.0]
    for year in np.unique(kernels, axis=0, return_index=True)[1]:
        mixing = Mixing(inputs, layer, grid, int(year))
        hers, his = mixing.choices
        reached = {"female": hers, "male": his}.get(layer.balance, np.minimum(hers, his))
        gaps += list(mixing.gaps[reached > _NEGLIGIBLE * grid.width[0]])
    margin = grid.per_year if inputs.yearly else 0
    return round(min(gaps) * grid.per_year) - margin, round(max(gaps) * grid.per_year) + margin


class PairTable:
    """The layout and the rates of one type's `PairState`.

    Attributes:
        index: Of its layer.
        reduced: Whether it has the reduced form.
        group: Of each health state.
        phases: Those that a partnership passes through; just one where its length is exponential.
        first: The youngest cell of the pairs array.
        offsets: Least and greatest difference of his cell from hers.
        separation: Its rate, [her class, his class, her cell].
        risk: From a partner of infectivity 1, [sex, health, cell].
    """

    def __init__(
        self,
        inputs: Inputs,
        index: int,
        grid: Grid,
        states: HealthStates,
        *,
        reduced: bool,
        like: "PairTable | None" = None,
    ) -> None:
        """It can hold whatever a table that it is `like` holds."""
        self._inputs, self._grid, self._states = inputs, grid, states
        self.index, self.layer, self.reduced = index, inputs.layers[index], reduced
        health = np.arange(len(states))
        self.group = (health >= states.susceptible).astype(int) if reduced else health
        self._in_group = 1.0 * (np.arange(2)[:, None] == self.group)
        self.phases: Phases = like.phases if like else duration_phases(inputs, self.layer)
        youngest = int(np.argmax(inputs.active.any(axis=0)))
        from_birth = youngest == 0 and newborn_can_pair(inputs, self.layer, grid)
        self.first = 0 if from_birth else 1 + youngest * grid.per_year
        span = grid.size - self.first
        reaches = (*_reach(inputs, index, grid), *(like.offsets if like else ()))
        self.offsets: tuple[int, int] = max(min(reaches), -span), min(max(reaches), span)
        edges = np.arange(span)[:, None] + [self.offsets[0], self.offsets[1] + 1]
        self._band = np.asarray(np.clip(edges, 0, span), np.int64)
        self._scratch = np.zeros((2, grid.size))
        self._pair_scratch = np.zeros((5, span))
        both = np.ones((2, 1, 1, 2, grid.size))
        self._switch = make_edges(np.arange(2), np.arange(2)[::-1], both, 2)
        self._catch = make_edges(np.arange(1), np.ones(1, int), both[:, :, :, :1], 2)

    def empty(self) -> PairState:
        """No partnerships at all."""
        classes, phases = self._inputs.class_share.shape[1], len(self.phases.entry)
        groups, span = 2 if self.reduced else len(self.group), len(self._band)
        shape = (phases, classes, groups, classes, groups, span, span)
        require(
            np.prod(shape) <= _MOST_UNKNOWNS,
            f"the pair continuum would have {np.prod(shape):,} unknowns, and its limit is "
            f"{_MOST_UNKNOWNS:,}; lower continuum.cells_per_year or continuum.duration_phases, "
            'set continuum.pair_states = "reduced", or use --continuum classic',
        )
        ends = (phases * self.reduced, 2, classes, 2, len(self.group), self._grid.size)
        return PairState(np.zeros(shape), np.zeros(ends))

    def take_rates(self, rates: Rates, year: int) -> None:
        """Take up a year's rates. Yearly partners neither infect nor separate within the year."""
        layer, average = self.layer, self._grid.average
        self._rates, self.pace = rates, average(layer.pace[year])
        self.separation = 1 / average(layer.duration[year])
        self._parting = self.separation * layer.lasts
        self.risk = average(layer.risk[year])[:, None] * rates.susceptibility
        self._own = np.zeros((5, 2, len(self.pace), *self.risk.shape[1:]))
        self._own[DEATH], self._own[INFECTIVITY] = rates.death, rates.infectivity[:, None]
        self._own[RISK], self._own[MOVING] = self.risk[:, None] * layer.lasts, rates.moving
        if self.reduced:
            self._own[MOVING] = rates.recovery + rates.imported * (self.group == 0)[:, None]

    def _sides(self, own: Array, ends: Array | None) -> Sides:
        rates, first = self._rates, self._states.susceptible
        shared = self._parting, self.pace, self.first, self._band
        if ends is None:
            return Sides(own[:, :, :, None], rates.moves, rates.entries, *shared)
        means = np.zeros((*own.shape[:3], 2, 2, own.shape[-1]))
        group_means(ends, own[:OUTSIDE], first, self._scratch[0], means[:OUTSIDE])
        return Sides(means, self._switch._replace(rate=means[MOVING]), self._catch, *shared)

    def contact(self, state: PairState, dilution: Array | None = None) -> Contact:
        """Sum over partnerships; `dilution` is each person's mean factor on the hazard."""
        own = self._own
        if dilution is not None:
            own = own.copy()
            own[INFECTIVITY : RISK + 1] *= dilution
        totals, every_side, every_sum = np.zeros((3, *own.shape[1:])), [], []
        for phase, ending in enumerate(self.phases.ending):
            sides = self._sides(own, state.ends[phase] if self.reduced else None)
            sums = np.zeros((4, *sides.own.shape[1:]))
            kernels.sum_pairs(state.pairs[phase], sides, DEATH, INFECTIVITY, sums)
            three = sums[[PARTNERS, DYING, LOAD]]
            three[1] += ending * sums[PARTING]
            if self.reduced:
                each = three / (sums[PARTNERS] + 1e-300)
                sum_by_health(state.ends[phase], each, self._states.susceptible, totals)
            else:
                totals += three[:, :, :, 0]
            every_side.append(sides)
            every_sum.append(sums)
        return Contact(totals[0], totals[1], totals[2], own, every_side, every_sum)

    def advance(
        self,
        state: PairState,
        contact: Contact,
        outside: Array | float,
        step: float,
        later: PairState,
    ) -> None:
        """Add to `later` the state one Euler step on, new partnerships aside.

        `outside` is the force of infection from other partners, [sex, class, susceptible, cell].
        """
        own, first, rates = contact.own, self._states.susceptible, self._rates
        own[OUTSIDE, :, :, :first] = outside
        for phase, parting in enumerate(self.phases.rates):
            pairs, sides, sums = state.pairs[phase], contact.sides[phase], contact.sums[phase]
            last = phase + 1 == len(state.pairs)
            if self.reduced:
                ends, row = state.ends[phase], self._scratch[0]
                group_means(ends, own[OUTSIDE:], first, row, sides.own[OUTSIDE:])
                more = np.zeros(sums.shape)
                if sides.own[RISK:].any():  # seldom so between one 1 January and the next
                    switching = sides.own.copy()
                    switching[MOVING] += switching[OUTSIDE]
                    kernels.sum_pairs(pairs, sides._replace(own=switching), MOVING, RISK, more)
                advance_ends(
                    ends,
                    own,
                    rates.moving,
                    (rates.moves, rates.entries),
                    np.concatenate([sums, more[2:]]) / (sums[PARTNERS] + 1e-300),
                    first,
                    parting,
                    step,
                    self._scratch,
                    later.ends[phase],
                    ends[:0] if last else later.ends[phase + 1],
                )
            out = later.pairs[phase]
            kernels.advance_pairs(pairs, sides, parting, step, self._pair_scratch, out)
            if not last:
                kernels.pass_on(pairs, sides, step * parting, later.pairs[phase + 1])

    def _by_group(self, table: Array) -> Array:
        """Sums over an axis of health, the last but one, within groups."""
        if not self.reduced:
            return np.ascontiguousarray(table)
        return np.asarray(self._in_group @ table)

    def add(self, state: PairState, flow: Array, seekers: Array, women: slice, men: slice) -> None:
        """Add new pairs, drawn from `seekers` [sex, class, health, cell] regardless of health."""
        shares = seekers * (1 / (seekers.sum(axis=2, keepdims=True) + 1e-300))
        groups, sides = self._by_group(shares), self._sides(self._own, None)
        if self.reduced:
            met = np.zeros(groups.shape)
            met[0, :, :, women] = (groups[1, None, :, :, men] @ flow.swapaxes(2, 3)).sum(axis=1)
            met[1, :, :, men] = (groups[0, :, None, :, women] @ flow).sum(axis=0)
        starts = int(women.start), int(men.start)
        for phase, share in enumerate(self.phases.entry):
            if share:
                kernels.add_pairs(flow, groups, starts, sides, share, state.pairs[phase])
                if self.reduced:
                    add_ends(met, shares, share, state.ends[phase])

    def seeded(self, settled: PairState, shares: Array) -> PairState:
        """Pairs of one health state, given health by `shares` [sex, health, cell] at random."""
        state, groups = self.empty(), self._by_group(shares)
        hers, his = groups[..., self.first :]
        state.pairs[:] = settled.pairs * hers[:, None, None, :, None] * his[:, None]
        if self.reduced:
            by_group = self._each_side(state.pairs).sum(axis=4, keepdims=True)
            state.ends[:] = by_group * shares[:, None, None]
        return state

    def _each_side(self, pairs: Array, weights: Array | None = None) -> Array:
        """Sums of partners' `weights` [sex, cell], laid out as `PairState.ends` but by group."""
        hers, his = np.ones((2, pairs.shape[-1])) if weights is None else weights[:, self.first :]
        sums = [(pairs @ his).sum(axis=3).swapaxes(2, 3), (hers @ pairs).sum(axis=1).swapaxes(1, 2)]
        return np.pad(np.stack(sums, axis=1), [(0, 0)] * 5 + [(self.first, 0)])

    def _by_health(self, state: PairState, sums: Array) -> Array:
        """Sums from `_each_side` as [phase, sex, class, partner's group, health, cell]."""
        if not self.reduced:
            return sums
        return np.asarray(
            state.ends * ratio(sums, self._each_side(state.pairs))[..., self.group, :]
        )

    def infected_partners(self, state: PairState) -> Array:
        """[sex, class, health, cell], on 1 January, when nobody is exposed."""
        ends = state.ends if self.reduced else self._each_side(state.pairs)
        first = 1 if self.reduced else self._states.infected.start
        return np.asarray(ends[:, :, :, first:].sum(axis=(0, 3)))

    def remove(self, state: PairState, share: Array) -> Array:
        """End the partnerships of a share [sex, cell] of people.

        Returns:
            The partners that everyone lost by that, [sex, class, health, cell].
        """
        lost = self._by_health(state, self._each_side(state.pairs, share))
        if self.reduced:
            state.ends[:] = np.maximum(state.ends - lost, 0) * (1 - share[:, None, None, None])
        state.pairs *= np.outer(*(1 - share[:, self.first :]))
        return np.asarray(lost.sum(axis=(0, 3)))

    def separate(self, state: PairState, chance: Array) -> Array:
        """End a share [her class, his class, her cell]; return each person's share lost."""
        ended = state.pairs * chance[:, None, :, None, self.first :, None]
        lost = self._by_health(state, self._each_side(ended))
        held = state.ends if self.reduced else self._each_side(state.pairs)
        share = ratio(lost.sum(axis=(0, 3)), held.sum(axis=(0, 3)))
        state.pairs -= ended
        if self.reduced:
            state.ends[:] = np.maximum(state.ends - lost, 0)
        return share

    def move(self, state: PairState, edges: Edges, per_load: Array | None = None) -> None:
        """Move a share of each side along each edge in turn, at once.

        The share rises by `per_load` [sex, class, edge, cell] times the partner's infectivity.
        """
        if not self.reduced:
            move_pairs(state.pairs, edges, per_load, self._own[INFECTIVITY], self.first)
        elif (self.group[edges.source] == self.group[edges.end]).all():
            for ends in state.ends:
                transfer(ends, np.full(ends.shape[:2], 2), np.arange(ends.shape[1]), edges)
        else:
            for pairs, ends in zip(state.pairs, state.ends, strict=True):
                change_groups(pairs, ends, self.group, edges, per_load, self._own[INFECTIVITY])
