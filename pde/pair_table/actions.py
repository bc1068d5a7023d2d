"""The table's rows as what happens to one type's pairs in one year: the arrays of `Sides`."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from agegap_core.model.constants import SEPARATES
from agegap_core.types import Array, Integers
from pde.arrays.edges import Edges
from pde.pair_table.kernels import MOVING, NOTHING, SEPARATION
from pde.pair_table.table import PairTable


class EventRates(NamedTuple):
    """A `PairEvent` on the grid. Its two factors are [sex, class, health, cell]."""

    actor: Array
    risk: Array
    outcomes: Edges
    by_couple: Array  # [her class, his class, her cell]
    actor_moves: Edges | None = None  # made at the same moment; they are among `Rates.moves` too


class Action(NamedTuple):
    """One way in which a side changes; see `Sides`.

    Attributes:
        plain: The row of its rate from outside the pair, or NOTHING.
        risk: The row of its risk from the partner, or NOTHING.
        event: Whose risk that is, as a place among the type's events.
        outside: The force from other partners that sets `plain`, as a key; else None.
        share: The part of that force, and of the event's risk, that takes this way.
        ends: Where each side goes.
        switches: Whether that infects or cures them.
        shift: In the reduced form, how many kinds on that takes them, counted in a circle.
        actor_ends: Where each side goes at the same moment, as the actor.
    """

    plain: int
    risk: int
    event: int
    outside: int | None
    share: Array
    ends: Integers
    switches: bool
    shift: int
    actor_ends: Integers

    @property
    def separates(self) -> bool:
        """Whether it ends the pair."""
        return bool((self.ends == SEPARATES).any())


def _ways(table: PairTable, edges: Edges) -> Iterator[tuple[Integers, Array]]:
    """Edges in lots that take each side to one place: those places, and each position's rate."""
    side_of, kinds, sides = table.side_of, table.kinds, len(table.infected)
    edges = edges.only(edges.source < len(side_of))
    source = side_of[edges.source]
    end = np.where(edges.end < 0, edges.end, side_of[np.maximum(edges.end, 0)])
    switches = (table.infected[source] != table.infected[np.maximum(end, 0)]) & (end >= 0)
    lot = 2 * edges.table + switches
    if table.reduced:  # by the change of class and of kind
        change = (end // kinds - source // kinds) % sides * kinds + (end - source) % kinds
        lot = np.where(end < 0, -1, 2 * change + switches)
    for each in np.unique(lot[end != source]):
        chosen, ends = (lot == each) & (end != source), np.arange(sides)
        ends[source[chosen]] = end[chosen]
        rates = edges.only(chosen).leaving()[:, : len(side_of)]
        yield ends, rates.reshape(2, -1, len(table.kind), rates.shape[2])


def actor_ends(table: PairTable, moves: Edges | None) -> Integers:
    """Where each side goes by some `EventRates.actor_moves`."""
    ends = np.arange(len(table.infected))
    if moves is not None:
        own = moves.source < len(table.side_of)
        ends[table.side_of[moves.source[own]]] = table.side_of[moves.end[own]]
    return ends


def list_actions(
    table: PairTable, moves: Edges, own: Sequence[tuple[int, EventRates]], outside: dict[int, Edges]
) -> tuple[list[Action], int]:
    """The actions, and how many rows of `Sides.own` they need, after one for each actor.

    Args:
        table: The type's.
        moves: Those of a person's own that are to be actions.
        own: The type's events by rate, each with the key of its outcomes.
        outside: The outcomes of all that other partners can do, by key.
    """
    actions: list[Action] = []
    rows = MOVING + 1 + len(own)

    def add(edges: Edges, plain: bool, event: int, key: int | None) -> None:
        nonlocal rows
        onward = actor_ends(table, None if event == NOTHING else own[event][1].actor_moves)
        for ends, share in _ways(table, edges):
            risk = NOTHING if event == NOTHING else rows + plain
            switches = bool(
                ((ends >= 0) & (table.infected[np.maximum(ends, 0)] != table.infected)).any()
            )
            shifts = (ends - np.arange(len(ends))) % table.kinds * (ends >= 0)
            own_row, shift = rows if plain else NOTHING, int(shifts.max()) * table.reduced
            actions.append(
                Action(own_row, risk, event, key, share[:, None], ends, switches, shift, onward)
            )
            rows += plain + (event != NOTHING)

    add(moves, True, NOTHING, None)
    unmatched = dict(outside)
    for event, (key, rates) in enumerate(own):
        from_outside = rates.actor_moves is None and unmatched.pop(key, None) is not None
        add(rates.outcomes, from_outside, event, key if from_outside else None)
    for key, edges in unmatched.items():
        add(edges, True, NOTHING, key)
    return actions, rows


def actor_row(event: int) -> int:
    """The row of `Sides.own` with one event's factor for the actor."""
    return MOVING + 1 + event


def couple_row(event: int) -> int:
    """The one of `Sides.by_couple` with its factor for the couple."""
    return SEPARATION + 1 + event
