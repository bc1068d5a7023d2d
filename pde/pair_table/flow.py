"""One type's pairs under one year's rates: what they mean for people, and an Euler step."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from agegap_core.types import Array
from pde.arrays.edges import Edges
from pde.arrays.rates import Rates
from pde.arrays.state import PairState
from pde.pair_table import kernels
from pde.pair_table.actions import (
    Action,
    EventRates,
    actor_ends,
    actor_row,
    couple_row,
    list_actions,
)
from pde.pair_table.ends import EndFlow
from pde.pair_table.kernels import ALIKE, DEATH, MOVING, NOTHING, SEPARATION, Sides
from pde.pair_table.reduced import kind_means, sum_by_health
from pde.pair_table.table import PairTable, by_sides

# The first sums over partnerships: their rate of separation, their number, the partner's rate of
# death, and then the partner's factor as each event's actor.
_SEPARATING, _PARTNERS, _LOSS, _LOAD = range(4)


class PartnerSums(NamedTuple):
    """What partnerships mean for the people in them; [sex, view, class, health, cell]."""

    number: Array
    loss: Array  # partners lost in a year
    load: Array  # their summed factors as actors, [event]
    values: Array  # the rows of `Sides.own`, [row]
    felt: Array  # with two views, the uninfected ones' summed risks of each event, [event]
    risks: list[Array]  # of each event, diluted
    sides: list[Sides]  # of each phase
    sums: list[Array]  # of each phase, and laid out as `Sides.own`


class PairFlow:
    """The rates of change of one `PairTable`."""

    def __init__(
        self,
        table: PairTable,
        rates: Rates,
        separation: Array,
        events: Sequence[tuple[int, EventRates]],
        outside: Mapping[int, Edges],
    ) -> None:
        """See `list_actions`. `separation` is its rate, [her class, his class, her cell]."""
        self._table, self._rates, self._events = table, rates, [each for _, each in events]
        # An event in which the actor moves too has an effect of its own, whatever its outcomes.
        self._keys = [
            key if own.actor_moves is None else -1 - event
            for event, (key, own) in enumerate(events)
        ]
        moves, classes, health = rates.moves, len(separation), len(table.kind)
        infected = table.infected[table.kind[np.array(moves[:2]) % health]]
        # Moves that the partner must be told of are actions, and in the reduced form all are.
        told = table.reduced | (infected[0] != infected[1]) & (table.views == 2)
        self._actions, rows = list_actions(table, moves.only(told), events, dict(outside))
        self._values = np.zeros((rows, 2, table.views, *rates.aids[0, :classes].shape))
        untold = moves.only(~told)
        if not table.reduced:
            self._values[MOVING] = untold.leaving().reshape(rates.aids.shape)[:, None, :classes]
        for event, own in enumerate(self._events):
            self._values[actor_row(event)] = own.actor[:, None]
        for action in self._actions:
            if action.risk != NOTHING:
                self._values[action.risk] = self._events[action.event].risk[:, None] * action.share
            elif action.outside is None:
                self._values[action.plain] = action.share
        self.take_death_rates()
        self._from_outside = [each for each in self._actions if each.outside is not None]
        later = [each.plain for each in self._from_outside]
        self._rows = [np.setdiff1d(range(rows), [MOVING, *later]), np.array(later, np.int64)]
        self._sides = self._lay_out(separation, untold)
        self._list_sums()
        self._scratch = np.zeros((2, 4, len(table.band)))
        if table.reduced:
            self._ends = self._end_flow(outside)

    def _end_flow(self, outside: Mapping[int, Edges]) -> EndFlow:
        table, events = self._table, dict(zip(self._keys, self._events, strict=True))
        actor_kinds = {}
        for key, own in events.items():
            if own.actor_moves is not None:
                shifts = actor_ends(table, own.actor_moves) - np.arange(len(table.infected))
                by_kind = (shifts % table.kinds).reshape(-1, table.kinds).max(axis=0)
                actor_kinds[key] = (np.arange(table.kinds) + by_kind) % table.kinds
        return EndFlow(
            table,
            self._rates,
            outcomes={key: own.outcomes for key, own in events.items()} | dict(outside),
            actor_kinds=actor_kinds,
            shifts={each.shift for each in self._actions},
            ends_by_health=bool(self._separating),
        )

    def take_death_rates(self) -> None:
        """Follow a change in the death rate from other causes."""
        self._values[DEATH] = self._rates.death()[:, None]

    def _lay_out(self, separation: Array, moves: Edges) -> Sides:
        table, actions = self._table, self._actions
        sides = np.arange(len(separation) * table.kinds)
        rows = [(a.plain, a.risk, actor_row(a.event), couple_row(a.event)) for a in actions]
        return Sides(
            own=np.empty(0),
            sexes=table.roles.sexes,
            seen_as=sides % table.kinds if table.reduced else table.view[sides % table.kinds],
            by_couple=np.array(
                [0 * separation + 1, separation, *(e.by_couple for e in self._events)]
            ),
            moves=moves,
            actions=np.array(rows, np.int64).reshape(-1, 4),
            ends=np.array([each.ends for each in actions], np.int64).reshape(-1, len(sides)),
            actor_ends=np.array([a.actor_ends for a in actions], np.int64).reshape(-1, len(sides)),
            first=table.first,
            band=table.band,
        )

    def _list_sums(self) -> None:
        """After the first sums come the partner's risks of each action that the actor feels."""
        seen = [a for a in self._actions if a.shift or (a.switches and self._table.views == 2)]
        self._felt = [a for a in self._actions if a.separates] + seen
        self._felt = [a for a in self._felt if a.risk != NOTHING]
        wanted = [(NOTHING, SEPARATION), (NOTHING, ALIKE), (DEATH, ALIKE)]
        wanted += [(actor_row(event), couple_row(event)) for event in range(len(self._events))]
        self._wanted = np.array(wanted + [(a.risk, couple_row(a.event)) for a in self._felt])
        self._separating = [
            (_LOAD + len(self._events) + i, a) for i, a in enumerate(self._felt) if a.separates
        ]
        self._seen = [a for a in seen if a.plain != NOTHING]
        self._switching = np.array([(a.plain, ALIKE) for a in self._seen], np.int64).reshape(-1, 2)

    def _sum(self, pairs: Array, sides: Sides, wanted: np.ndarray) -> Array:
        sums = np.zeros((len(wanted), *sides.own.shape[1:]))
        kernels.sum_pairs(pairs, sides, wanted, self._scratch[0, 0], sums)
        return sums

    def _means(self, state: PairState, phase: int, values: Array, later: bool, out: Array) -> None:
        total, rows = np.empty(values.shape[-1]), self._rows[later]
        kind_means(state.ends, phase, values, rows, self._table.kind, self._table.view, total, out)

    def partners(self, state: PairState, dilution: Sequence[Array | None] = ()) -> PartnerSums:
        """Sum over partnerships. `dilution` has each person's mean factor on each event."""
        values, table = self._values, self._table
        risks = [each.risk[:, None] for each in self._events]
        if any(factor is not None for factor in dilution):
            values = values.copy()
            for event, factor in enumerate(dilution):
                if factor is not None:
                    own_rows = [each.risk for each in self._actions if each.event == event]
                    values[[actor_row(event), *own_rows]] *= factor
                    risks[event] = risks[event] * factor
        rows, _, views, classes, _, cells = values.shape
        first_felt = _LOAD + len(self._events)
        needed = len(self._wanted) if views == 2 else first_felt + len(self._separating)
        totals, every_side, every_sum = np.zeros((needed, *values.shape[1:])), [], []
        for phase, pairs in enumerate(by_sides(state.pairs)):
            own = values.reshape(rows, 2, views, -1, cells)
            if table.reduced:
                own = np.zeros((rows, 2, table.kinds, table.kinds * classes, cells))
                self._means(state, phase, values, False, own)
            every_side.append(self._sides._replace(own=own))
            every_sum.append(sums := self._sum(pairs, every_side[-1], self._wanted))
            sums[_LOSS] += table.phases.ending[phase] * sums[_SEPARATING]
            self._add_by_health(state, phase, sums[1:needed], sums[_PARTNERS], totals[1:])
        load, felt = (
            totals[_LOAD:first_felt],
            np.zeros((len(self._events) * (views - 1), *values.shape[1:])),
        )
        for action, risk in zip(self._felt, totals[first_felt:], strict=False):
            if action.separates:
                totals[_LOSS] += self._by_either(action, values, load[action.event], risk)
            elif action.switches:
                felt[action.event] += risk
        return PartnerSums(
            totals[_PARTNERS], totals[_LOSS], load, values, felt, risks, every_side, every_sum
        )

    def _add_by_health(
        self, state: PairState, phase: int, sums: Array, pairs: Array, out: Array
    ) -> None:
        """Add some `sums` over a number of `pairs` to `out`, whose rows are as in `PartnerSums`."""
        if (table := self._table).reduced:
            sum_by_health(state.ends, phase, sums / (pairs + 1e-300), table.kind, table.view, out)
        else:
            out += sums.reshape(out.shape)

    @staticmethod
    def _by_either(action: Action, values: Array, load: Array, risk: Array) -> Array:
        """An action's rate with each side as the actor, from the partner's load and risk."""
        return np.asarray(values[action.risk] * load + values[actor_row(action.event)] * risk)

    def advance(
        self,
        state: PairState,
        found: PartnerSums,
        outside: Mapping[int, Array],
        step: float,
        out: PairState,
    ) -> tuple[Array, float]:
        """Add to `out` the state one Euler step on, new partnerships aside.

        `outside` has the forces from other partners, on the first few places of health.

        Returns:
            With two views, the partners who leave each in a year, unless by this partnership.
            Then a bound on the rate at which pairs or ends leave their place.
        """
        table, switched = self._table, np.zeros((1, *found.number.shape))
        for action in self._from_outside:
            force = outside[action.outside or 0]
            some = np.s_[..., : force.shape[3], :]
            found.values[action.plain][some] = force * action.share[some]
        now, later, fastest = by_sides(state.pairs), by_sides(out.pairs), 0.0
        for phase, (rate, sides) in enumerate(zip(table.phases.rates, found.sides, strict=True)):
            if table.reduced and self._from_outside:
                self._means(state, phase, found.values, True, sides.own)
            own = kernels.advance_pairs(now[phase], sides, rate, step, self._scratch, later[phase])
            fastest = max(fastest, own)
            if phase + 1 < len(now):
                kernels.pass_on(now[phase], sides, step * rate, later[phase + 1])
            switching = found.sums[phase][:0]
            if self._seen:
                switching = self._sum(now[phase], sides, self._switching)
            if self._seen and table.views == 2:
                views = switching[[a.switches for a in self._seen]].sum(axis=0, keepdims=True)
                self._add_by_health(state, phase, views, found.sums[phase][_PARTNERS], switched)
            if table.reduced:
                means = np.concatenate([found.sums[phase], switching])
                means /= means[_PARTNERS] + 1e-300
                means = means.reshape(*means.shape[:3], -1, table.kinds, means.shape[-1])
                self._set_ends(means, found, phase, outside)
                self._notify(state.ends[:, phase], means, step, out.ends[:, phase])
        if table.reduced:
            fastest = max(fastest, self._ends.advance(state.ends, step, out.ends))
        return np.asarray(switched[0]), fastest

    def _set_ends(
        self, means: Array, found: PartnerSums, phase: int, outside: Mapping[int, Array]
    ) -> None:
        """Give one phase's ends the `means` over the pairs of their kinds.

        Those are of the sums, and then of the rate of each action that the partner sees.
        """
        ends, kind, by_kind = self._ends, self._table.kind, self._table.by_partners_kind
        values, ending = by_kind(found.values), means[_LOSS]
        plain: dict[int, Array] = {}
        for action, rate in zip(self._seen, means[len(self._wanted) :], strict=True):
            plain[action.shift] = plain.get(action.shift, 0) + rate
        switching = {shift: rate[..., kind, :] for shift, rate in plain.items()}
        if self._separating:
            ending = ending[..., kind, :]
        for row, action in enumerate(self._felt, _LOAD + len(self._events)):
            risk = means[row][..., kind, :]
            if action.separates:
                load = means[_LOAD + action.event][..., kind, :]
                ending = ending + self._by_either(action, values, load, risk)
            elif self._events[action.event].actor_moves is None:
                rate = values[actor_row(action.event)] * risk
                switching[action.shift] = switching.get(action.shift, 0) + rate
        ends.set_changes(phase, ending, switching, means[_SEPARATING])
        ends.set_forces(phase, {key: by_kind(force) for key, force in outside.items()})
        for event, key in enumerate(self._keys):
            ends.add_force(phase, key, by_kind(found.risks[event]), means[_LOAD + event])

    def _notify(self, ends: Array, means: Array, step: float, out: Array) -> None:
        """Change the partner's kind in one phase's ends, where they move along with the actor."""
        for row, action in enumerate(self._felt, _LOAD + len(self._events)):
            if (moves := self._events[action.event].actor_moves) is not None:
                chance = step * means[row][..., self._table.kind, :]
                self._ends.move_partners(ends, moves, action.shift, chance, out)
