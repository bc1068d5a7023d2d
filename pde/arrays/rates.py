"""One year of the table of events, on the grid."""

import copy

import numpy as np

from agegap_core.model.by_state import ByState
from agegap_core.model.constants import DIES, UNCOUNTED
from agegap_core.model.events import NOTIFIES_NOBODY, Moves, Outcomes, PairEvent
from agegap_core.model.formation import Clock
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array, Integers, Mask
from pde.arrays.edges import Edges, make_edges
from pde.arrays.positions import Positions
from pde.grid import AgeGrid


class Rates:
    """What happens to a person, partners aside.

    Attributes:
        year: Its index.
        every_move: Those of the person rows, with DIES as an end.
        counted_as: Of each of those, as in `Moves`.
        moves: Those that the person survives, and that change their state or notify.
        notify: Whether each of the `moves` does so.
        aids: Rate of death from the infection, [sex, stratum, health, cell].
        moving: The sum of the `moves` out of each position, likewise.
        ageing: The grid's.
        leaving: The sum of those three.
        background: Rate of death from other causes, [sex, cell].
        background_by_age: The same by single year of age.
        left_out: Which of `every_move` are missing from `moves`; see `without`.
        births: Rates of all births and of infected ones, [table, which, cell].
        mother: The table of each position.
        child: Shares at birth, [born infected?, sex, stratum, health].
    """

    def __init__(
        self, inputs: Inputs, grid: AgeGrid, positions: Positions, year: int, *, burn_in: bool
    ) -> None:
        """During the `burn_in`, debut is the only move."""
        self._grid, self._positions, self.year = grid, positions, year
        self.ageing = grid.ageing
        self._whole: Rates | None = None
        self._read_moves(inputs, burn_in)
        self._read_births(inputs)
        self.set_background(inputs.mortality[year])

    def of(self, table: ByState) -> Array:
        """A factor as those past debut have it, [sex, class, health, cell]."""
        index = table.index[self._positions.states[: self._positions.classes]]
        return self._grid.average(table.tables[:, self.year]).swapaxes(0, 1).take(index, axis=1)

    def risk(self, event: PairEvent) -> Array:
        """Of being moved by an actor whose factor is 1, [sex, class, health, cell]."""
        risk = self._grid.average(event.risk[self.year])[:, None, None] * self.of(event.other)
        if event.clock is Clock.NEW_YEAR:
            risk[:, :, self._positions.exposed] = 0
        return risk

    def outcomes(self, outcomes: Outcomes) -> Edges:
        """Their shares, as edges whose table is the outcome."""
        outcome, source, end = self._positions.outcomes(outcomes)
        shares = self._grid.average(outcomes.shares[:, self.year])
        return make_edges(source, end, outcome, rates=shares, positions=self._positions.size)

    def among(self, notifying: Integers) -> Edges:
        """Some moves that notify, given by their positions in `EventTable.moves`."""
        return self.every_move.only(self._notifies & np.isin(self._listed_at, notifying))

    def _read_moves(self, inputs: Inputs, burn_in: bool) -> None:
        events, positions = inputs.events, self._positions
        rows = [] if burn_in else [events.moves]
        if debut := events.debut:
            plain = np.full_like(debut.end, UNCOUNTED), np.full_like(debut.end, debut.notifies)
            rows.append(Moves(debut.source, debut.end, debut.rate, *plain))
        columns, tables = np.zeros((6, 0), np.int64), np.zeros((0, 2, self._grid.size))
        for row in rows:
            which, source, end = positions.linked(row.source, row.end)
            own = [source, end, len(tables) + row.rate.index[which], row.counted_as[which]]
            columns = np.concatenate([columns, [*own, which, row.notifies[which]]], axis=1)
            tables = np.concatenate([tables, self._grid.hazard(row.rate.tables[:, self.year])])
        columns = columns[:, np.argsort(columns[0], kind="stable")]
        *moves, self.counted_as, self._listed_at, notifies = columns
        self.every_move = every = make_edges(*moves, rates=tables, positions=positions.size)
        self._notifies = notifies != NOTIFIES_NOBODY
        self._made = (every.end != DIES) & ((every.end != every.source) | self._notifies)
        shape = (2, *positions.states.shape, -1)
        self.aids = every.only(every.end == DIES).leaving().reshape(shape)
        self._keep_moves(np.zeros(len(every.end), bool))

    def _keep_moves(self, left_out: Mask) -> None:
        self.left_out, kept = left_out, self._made & ~left_out
        self.moves, self.notify = self.every_move.only(kept), self._notifies[kept]
        self.moving = self.moves.leaving().reshape(self.aids.shape)
        self.leaving = self.aids + self.moving + self.ageing

    def without(self, moves: Mask) -> "Rates":
        """A copy that lacks some of the `moves`."""
        other, left_out = copy.copy(self), self._made.copy()
        left_out[left_out.copy()] = moves
        other._whole = self
        other._keep_moves(left_out)
        return other

    @property
    def whole(self) -> "Rates":
        """The same with no move left out."""
        return self._whole or self

    def _read_births(self, inputs: Inputs) -> None:
        birth, states, year = inputs.events.birth, self._positions.states, self.year
        factors, risks = (
            each.tables[:, year, inputs.parent] for each in (birth.factor, birth.mother_to_child)
        )
        both = birth.factor.index * len(risks) + birth.mother_to_child.index
        both, self.mother = np.unique(both[states.ravel()], return_inverse=True)
        fertility = inputs.fertility[year] * factors[both // len(risks)]
        self.births = self._grid.average(
            np.stack([fertility, fertility * risks[both % len(risks)]], 1)
        )
        girls = inputs.female_share[year]
        by_sex = birth.child[:, states, year] * [girls, 1 - girls]
        self.child = np.ascontiguousarray(np.moveaxis(by_sex, 3, 1))
        self.child[..., self._positions.exposed] = 0

    def set_background(self, mortality: Array) -> None:
        """Take this as the death rate from other causes, [sex, year of age]."""
        self.background_by_age, self.background = mortality, self._grid.average(mortality)

    def death(self) -> Array:
        """The rate from all causes, [sex, class, health, cell]."""
        return np.asarray(self.aids[:, : self._positions.classes] + self.background[:, None, None])
