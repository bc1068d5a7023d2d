"""How the partnerships of one lasting type are laid out, and what is done to them at once.

Pairs are counted by both partners' ages, classes and kinds of health. In the exact form each state
of health is a kind of its own, so the unknowns grow with the square of the states. The reduced form
has the few of `pde.pair_table.kinds`, and follows each side's health beside that, by their own age
and class and their partner's kind. It is linear in the states. It takes someone's health to say no
more about their partner than their kind does.
"""

import numpy as np

from agegap_core.errors import require
from agegap_core.history import ratio
from agegap_core.model.events import PartnershipType
from agegap_core.model.formation import Clock
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array
from pde.arrays.edges import Edges, transfer
from pde.arrays.partner_choice import PartnerChoice
from pde.arrays.phases import Phases, duration_phases
from pde.arrays.positions import Positions
from pde.arrays.roles import Roles
from pde.arrays.state import PairState
from pde.grid import AgeGrid
from pde.mixing import Mixing, newborn_can_pair
from pde.pair_table.jumps import change_sides, move_pairs
from pde.pair_table.kernels import add_pairs
from pde.pair_table.kinds import reduced_kinds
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
        roles: Its pairs are by these, and its ends by sex.
        reduced: Whether it has the reduced form.
        views: Of a partner, as in `PartnerCounts`.
        infected: Whether each side is, or is exposed.
        kind: Of each place on the axis of health.
        view: Of each kind.
        side_of: Each position past debut as `class * kinds + kind`.
        phases: Those that a partnership passes through; just one where its length is exponential.
        first: The youngest cell of the pairs array.
        offsets: Least and greatest difference of his cell from hers.
        band: The range of his cells for each of hers, counted from `first`.
    """

    def __init__(
        self,
        inputs: Inputs,
        index: int,
        grid: AgeGrid,
        positions: Positions,
        *,
        reduced: bool,
        views: int,
        like: "PairTable | None" = None,
    ) -> None:
        """It can hold whatever a table that it is `like` holds."""
        self._grid, self._positions, self.reduced = grid, positions, reduced
        own = inputs.types[index]
        self.roles, self.views = Roles(own.formation), views
        self.kind = (
            reduced_kinds(inputs, index, positions) if reduced else np.arange(len(positions))
        )
        self.kinds = int(self.kind.max()) + 1
        self.side_of = (self.kinds * np.arange(positions.classes)[:, None] + self.kind).ravel()
        infected = np.arange(self.kinds) > self.kind[: positions.susceptible].max()
        self.infected, self.view = np.tile(infected, positions.classes), infected * (views - 1)
        self._in_kind = 1.0 * (np.arange(self.kinds)[:, None] == self.kind)
        self.phases: Phases = like.phases if like else duration_phases(inputs, own)
        youngest = int(np.argmax(inputs.active[self.roles.sexes].any(axis=0)))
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
        ends = (2, phases * self.reduced, self.kinds, classes, len(self.kind), self._grid.size)
        return PairState(np.zeros(shape), np.zeros(ends))

    def _by_kind(self, table: Array) -> Array:
        """Sums over an axis of health, the last but one, within kinds."""
        return np.asarray(self._in_kind @ table) if self.reduced else table

    def by_partners_kind(self, table: Array) -> Array:
        """A table [..., view, class, health, cell] as it broadcasts over a partner's kinds."""
        return table if self.kinds == 2 or table.shape[-4] == 1 else table.take(self.view, axis=-4)

    def add(
        self,
        state: PairState,
        flow: Array,
        seekers: Array,
        women: slice,
        men: slice,
        choice: PartnerChoice | None = None,
    ) -> None:
        """Add new pairs, from a flow of meetings among `seekers` [sex, class, health, cell]."""
        meeting = self.roles.of(seekers * (1 / (seekers.sum(axis=2, keepdims=True) + 1e-300)))
        starts, pairs = np.array([women.start, men.start]) - self.first, by_sides(state.pairs)
        for shares in choice.couples(meeting) if choice else [meeting]:
            kinds = self._by_kind(shares)
            if self.reduced:
                met = np.zeros(kinds.shape)
                met[0, :, :, women] = (kinds[1, None, :, :, men] @ flow.swapaxes(2, 3)).sum(axis=1)
                met[1, :, :, men] = (kinds[0, :, None, :, women] @ flow).sum(axis=0)
            sides = np.ascontiguousarray(kinds[..., self.first :]).reshape(2, -1, len(self.band))
            for phase, share in enumerate(self.phases.entry):
                if share:
                    add_pairs(flow, sides, starts, self.band, share, pairs[phase])
                    if self.reduced:
                        add_ends(met, shares, self.roles.sexes, phase, share, state.ends)

    def seeded(self, settled: PairState, shares: Array) -> PairState:
        """Pairs of one state of health, given health by `shares` [sex, class, health, cell]."""
        state = self.empty()
        hers, his = self.roles.of(self._by_kind(shares))[..., self.first :]
        state.pairs[:] = settled.pairs * hers[:, :, None, None, :, None] * his[:, :, None]
        if self.reduced:
            held = self._each_side(state.pairs).sum(axis=4, keepdims=True)
            state.ends[:] = held * shares[:, None, None]
        return state

    def _each_side(self, pairs: Array, weights: Array | None = None) -> Array:
        """Sums of partners' `weights` [sex, cell], laid out as `PairState.ends` but by kind."""
        weights = np.ones((2, self._grid.size)) if weights is None else self.roles.of(weights)
        hers, his = weights[:, self.first :]
        sums = np.zeros((2, len(pairs), self.kinds, *pairs.shape[1:3], self._grid.size))
        sums[0, ..., self.first :] = np.moveaxis((pairs @ his).sum(axis=3), 3, 1)
        sums[1, ..., self.first :] = (hers @ pairs).sum(axis=1)
        return self.roles.summed(sums)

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
        shape = (2, self.kinds, *values.shape[2:])
        seen = np.broadcast_to(self.roles.of(values), shape)[..., self.first :]
        sums = np.zeros((2, 1, self.kinds, *state.pairs.shape[1:3], self._grid.size))
        sums[0, 0, ..., self.first :] = np.einsum("pgukvab,ukvb->vgua", state.pairs, seen[1])
        sums[1, 0, ..., self.first :] = np.einsum("pgukvab,vgua->ukvb", state.pairs, seen[0])
        both = self.roles.summed(sums), self._each_side(state.pairs)
        totals = (self._by_view(each, self.views) for each in both)
        return np.asarray(ratio(*totals)[..., self.kind, :])

    def holding(self, uninfected: Array) -> PairState:
        """A state with the exact form's pairs of the susceptible states alone."""
        state, first = self.empty(), uninfected.shape[2]
        if not self.reduced:
            state.pairs[:, :, :first, :, :first] = uninfected
            return state
        kinds, ends = self._in_kind[:, :first], state.ends[..., :first, self.first :]
        state.pairs[:] = np.einsum(
            "uh,vj,pghkjab->pgukvab", kinds, kinds, uninfected, optimize=True
        )
        hers = np.einsum("vj,pghja->pvgha", kinds, uninfected.sum(axis=(3, 6)))
        his = np.einsum("uh,phkjb->pukjb", kinds, uninfected.sum(axis=(1, 5)))
        ends[:] = self.roles.summed(np.array([hers, his]))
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
        state.pairs *= np.outer(*(1 - self.roles.of(share)[:, self.first :]))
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
        roles, edges = self.roles, edges.at(self.roles.of(edges.rates, axis=1))
        per_load, load = roles.of(per_load, axis=1), roles.of(load).reshape(shape)
        for phase, pairs in enumerate(by_sides(state.pairs)):
            if not self.reduced:
                move_pairs(pairs, edges, per_load, load, self.band)
                continue
            ends = state.ends.reshape(2, -1, self.kinds, *shape[1:])[:, phase]
            by_role = roles.shared(ends)
            change_sides(pairs, by_role, self.side_of, edges, per_load, load)
            if roles.one_sex:  # the roles took their turns, which must leave no trace
                ends[:], pairs[:] = roles.summed(by_role), (pairs + pairs.transpose(1, 0, 3, 2)) / 2
