"""How the partnerships of one lasting type are laid out, and what is done to them at once.

Pairs are counted by both partners' ages, classes and kinds of health. In the exact form each state
of health is a kind of its own, so the unknowns grow with the square of the states. The reduced form
has two kinds, the susceptible and the rest, and follows each side's health beside that, by their
own age and class and their partner's kind. It is linear in the states. It takes someone's health to
say no more about their partner than their kind does.
"""

import numpy as np

from agegap_core.errors import require
from agegap_core.history import ratio
from agegap_core.model.events import PartnershipType
from agegap_core.model.formation import Clock
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array
from pde.arrays.edges import Edges, transfer
from pde.arrays.phases import Phases, duration_phases
from pde.arrays.positions import Positions
from pde.arrays.state import PairState
from pde.grid import AgeGrid
from pde.mixing import Mixing, newborn_can_pair
from pde.pair_table.jumps import change_sides, move_pairs
from pde.pair_table.kernels import add_pairs
from pde.pair_table.reduced import add_ends

_MOST_UNKNOWNS = 60_000_000
_NEGLIGIBLE = 1e-7  # of a person's partners


def _reach(inputs: Inputs, own: PartnershipType, grid: AgeGrid) -> tuple[int, int]:
    """The least and greatest difference of his cell from hers."""
    formation = own.formation
    if formation.preference is None or formation.proportionate:
        return -grid.size, grid.size
    kernels = np.c_[formation.preference.mean, formation.preference.sd]
    gaps = [0.0]
    for year in np.unique(kernels, axis=0, return_index=True)[1]:
        mixing = Mixing(inputs, own, grid, int(year))
        hers, his = mixing.choices
        reached = {"female": hers, "male": his}.get(formation.balance, np.minimum(hers, his))
        gaps += list(mixing.gaps[reached > _NEGLIGIBLE * grid.width[0]])
    margin = grid.per_year if formation.clock is Clock.NEW_YEAR else 0
    return round(min(gaps) * grid.per_year) - margin, round(max(gaps) * grid.per_year) + margin


def by_sides(pairs: Array) -> Array:
    """A view of `PairState.pairs` as [phase, her side, his side, her cell, his cell]."""
    sides = pairs.shape[1] * pairs.shape[2]
    return pairs.reshape(len(pairs), sides, sides, *pairs.shape[-2:])


class PairTable:
    """The layout of one type's `PairState`.

    Attributes:
        reduced: Whether it has the reduced form.
        views: Of a partner, as in `PartnerCounts`.
        infected: Whether each side is, or is exposed.
        kind: Of each place on the axis of health.
        side_of: Each position past debut as `class * kinds + kind`.
        phases: Those that a partnership passes through; just one where its length is exponential.
        first: The youngest cell of the pairs array.
        offsets: Least and greatest difference of his cell from hers.
        band: The range of his cells for each of hers, counted from `first`.
    """

    def __init__(
        self,
        inputs: Inputs,
        own: PartnershipType,
        grid: AgeGrid,
        positions: Positions,
        *,
        reduced: bool,
        views: int,
        like: "PairTable | None" = None,
    ) -> None:
        """It can hold whatever a table that it is `like` holds."""
        self._grid, self._positions, self.reduced = grid, positions, reduced
        self.views, health = views, np.arange(len(positions))
        self.kind = (health >= positions.susceptible).astype(int) if reduced else health
        self.kinds = 2 if reduced else len(health)
        self.side_of = (self.kinds * np.arange(positions.classes)[:, None] + self.kind).ravel()
        uninfected = 1 if reduced else positions.susceptible
        self.infected = np.tile(np.arange(self.kinds) >= uninfected, positions.classes)
        self._in_kind = 1.0 * (np.arange(2)[:, None] == self.kind)
        self.phases: Phases = like.phases if like else duration_phases(inputs, own)
        youngest = int(np.argmax(inputs.active.any(axis=0)))
        from_birth = youngest == 0 and newborn_can_pair(own.formation, grid)
        self.first = 0 if from_birth else 1 + youngest * grid.per_year
        span = grid.size - self.first
        reaches = (*_reach(inputs, own, grid), *(like.offsets if like else ()))
        self.offsets: tuple[int, int] = max(min(reaches), -span), min(max(reaches), span)
        edges = np.arange(span)[:, None] + [self.offsets[0], self.offsets[1] + 1]
        self.band = np.asarray(np.clip(edges, 0, span), np.int64)

    def empty(self) -> PairState:
        """No partnerships at all."""
        classes, phases, span = self._positions.classes, len(self.phases.entry), len(self.band)
        shape = (phases, classes, self.kinds, classes, self.kinds, span, span)
        require(
            np.prod(shape) <= _MOST_UNKNOWNS,
            f"the pair continuum would have {np.prod(shape):,} unknowns, and its limit is "
            f"{_MOST_UNKNOWNS:,}; lower continuum.cells_per_year or continuum.duration_phases, "
            'set continuum.pair_states = "reduced", or use --continuum classic',
        )
        ends = (2, phases * self.reduced, 2, classes, len(self.kind), self._grid.size)
        return PairState(np.zeros(shape), np.zeros(ends))

    def _by_kind(self, table: Array) -> Array:
        """Sums over an axis of health, the last but one, within kinds."""
        return np.asarray(self._in_kind @ table) if self.reduced else table

    def add(self, state: PairState, flow: Array, seekers: Array, women: slice, men: slice) -> None:
        """Add new pairs, drawn from `seekers` [sex, class, health, cell] regardless of health."""
        shares = seekers * (1 / (seekers.sum(axis=2, keepdims=True) + 1e-300))
        kinds = self._by_kind(shares)
        if self.reduced:
            met = np.zeros(kinds.shape)
            met[0, :, :, women] = (kinds[1, None, :, :, men] @ flow.swapaxes(2, 3)).sum(axis=1)
            met[1, :, :, men] = (kinds[0, :, None, :, women] @ flow).sum(axis=0)
        sides = np.ascontiguousarray(kinds[..., self.first :]).reshape(2, -1, len(self.band))
        starts, pairs = np.array([women.start, men.start]) - self.first, by_sides(state.pairs)
        for phase, share in enumerate(self.phases.entry):
            if share:
                add_pairs(flow, sides, starts, self.band, share, pairs[phase])
                if self.reduced:
                    add_ends(met, shares, phase, share, state.ends)

    def seeded(self, settled: PairState, shares: Array) -> PairState:
        """Pairs of one state of health, given health by `shares` [sex, class, health, cell]."""
        state = self.empty()
        hers, his = self._by_kind(shares)[..., self.first :]
        state.pairs[:] = settled.pairs * hers[:, :, None, None, :, None] * his[:, :, None]
        if self.reduced:
            held = self._each_side(state.pairs).sum(axis=4, keepdims=True)
            state.ends[:] = held * shares[:, None, None]
        return state

    def _each_side(self, pairs: Array, weights: Array | None = None) -> Array:
        """Sums of partners' `weights` [sex, cell], laid out as `PairState.ends` but by kind."""
        hers, his = np.ones((2, pairs.shape[-1])) if weights is None else weights[:, self.first :]
        sums = np.zeros((2, len(pairs), self.kinds, *pairs.shape[1:3], self._grid.size))
        sums[0, ..., self.first :] = np.moveaxis((pairs @ his).sum(axis=3), 3, 1)
        sums[1, ..., self.first :] = (hers @ pairs).sum(axis=1)
        return sums

    def _by_health(self, state: PairState, sums: Array) -> Array:
        """Sums from `_each_side`, laid out as `PairState.ends`."""
        if not self.reduced:
            return sums
        return np.asarray(state.ends * ratio(sums, self._each_side(state.pairs))[..., self.kind, :])

    def _by_view(self, ends: Array, views: int) -> Array:
        """From the layout of `PairState.ends` to [sex, view, class, health, cell]."""
        parts = np.split(
            ends.sum(axis=1), [int(np.argmax(self.infected)) or self.kinds][: views - 1], axis=1
        )
        return np.stack([part.sum(axis=1) for part in parts], axis=1)

    def partners(self, state: PairState) -> Array:
        """[partner infected?, sex, class, health, cell], on 1 January, when nobody is exposed."""
        ends = state.ends if self.reduced else self._each_side(state.pairs)
        return self._by_view(ends, 2).swapaxes(0, 1)

    def partners_mean(self, state: PairState, values: Array) -> Array:
        """Of their `values` [sex, position, cell], as [sex, view, class, health, cell]."""
        values = values[:, : len(self.side_of)].reshape(2, 1, -1, len(self.kind), self._grid.size)
        if self.reduced:
            ends = state.ends.sum(axis=1)
            values = ratio(self._by_kind(ends * values), self._by_kind(ends))
        seen = np.broadcast_to(values, (2, self.kinds, *values.shape[2:]))[..., self.first :]
        sums = np.zeros((2, 1, self.kinds, *state.pairs.shape[1:3], self._grid.size))
        sums[0, 0, ..., self.first :] = np.einsum("pgukvab,ukvb->vgua", state.pairs, seen[1])
        sums[1, 0, ..., self.first :] = np.einsum("pgukvab,vgua->ukvb", state.pairs, seen[0])
        totals = (self._by_view(each, self.views) for each in (sums, self._each_side(state.pairs)))
        return np.asarray(ratio(*totals)[..., self.kind, :])

    def holding(self, uninfected: Array) -> PairState:
        """A state with the exact form's pairs of the susceptible states alone."""
        state, first = self.empty(), uninfected.shape[2]
        if not self.reduced:
            state.pairs[:, :, :first, :, :first] = uninfected
            return state
        state.pairs[:, :, 0, :, 0] = uninfected.sum(axis=(2, 4))
        state.ends[0, :, 0, :, :first, self.first :] = uninfected.sum(axis=(3, 4, 6))
        state.ends[1, :, 0, :, :first, self.first :] = uninfected.sum(axis=(1, 2, 5))
        return state

    def remove(self, state: PairState, share: Array) -> Array:
        """End the partnerships of a share [sex, cell] of people.

        Returns:
            The partners that everyone lost by that, [sex, view, class, health, cell].
        """
        lost = self._by_health(state, self._each_side(state.pairs, share))
        if self.reduced:
            state.ends[:] = np.maximum(state.ends - lost, 0) * (
                1 - share[:, None, None, None, None]
            )
        state.pairs *= np.outer(*(1 - share[:, self.first :]))
        return self._by_view(lost, self.views)

    def separate(self, state: PairState, chance: Array) -> Array:
        """End a share [her class, his class, her cell]; return the share lost, as `remove`."""
        ended = state.pairs * chance[:, None, :, None, self.first :, None]
        lost = self._by_health(state, self._each_side(ended))
        held = state.ends if self.reduced else self._each_side(state.pairs)
        share = ratio(self._by_view(lost, self.views), self._by_view(held, self.views))
        state.pairs -= ended
        if self.reduced:
            state.ends[:] = np.maximum(state.ends - lost, 0)
        return share

    def move(
        self, state: PairState, edges: Edges, by_load: tuple[Array, Array] | None = None
    ) -> None:
        """Move a share of each side along each edge in turn, at once.

        With `by_load`, the share rises by its first, which has the axes of the edges' tables,
        times its second as the partner has it, [sex, class, health, cell].
        """
        edges = edges.only(edges.source < len(self.side_of))
        if self.reduced and (self.side_of[edges.source] == self.side_of[edges.end]).all():
            transfer(state.ends, edges)
            return
        shape = (2, len(self.side_of), self._grid.size)
        per_load, load = by_load or (np.zeros(edges.rates.shape), np.zeros(shape))
        for phase, pairs in enumerate(by_sides(state.pairs)):
            if self.reduced:
                ends = state.ends.reshape(2, -1, 2, *shape[1:])[:, phase]
                change_sides(pairs, ends, self.side_of, edges, per_load, load.reshape(shape))
            else:
                move_pairs(pairs, edges, per_load, load.reshape(shape), self.band)
