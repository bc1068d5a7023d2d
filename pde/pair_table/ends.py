"""Stepping the reduced form's ends of partnerships.

An end is a person who is known to have one particular partner. So the kernel for people steps
them, with the phase and the partner's kind in place of numbers of partners.
"""

from collections.abc import Collection, Mapping

import numpy as np

from agegap_core.types import Array, Integers
from pde.arrays.edges import Edges, add_moved, stacked
from pde.arrays.gauges import fastest_leaving
from pde.arrays.people_kernels import LEAVES, Forces, Life, advance_people
from pde.arrays.rates import Rates
from pde.pair_table.table import PairTable

# The changes of an end. Between these two, its partner goes on by each number of kinds.
_ENDS, _NEXT_PHASE = 0, -1


class EndFlow:
    """The forces on one type's ends.

    Its methods take arrays [sex, partner's kind or 1, class, health or own kind, cell].
    """

    def __init__(
        self,
        table: PairTable,
        rates: Rates,
        outcomes: Mapping[int, Edges],
        actor_kinds: Mapping[int, Integers],
        shifts: Collection[int],
        ends_by_health: bool,
    ) -> None:
        """Lay the forces out.

        Args:
            table: The type's.
            rates: The year's.
            outcomes: Of all that partners can do to a person, by key.
            actor_kinds: Where each kind of partner goes meanwhile, for the keys that move them too.
            shifts: Each `Action.shift` that there is.
            ends_by_health: Whether the rate of separation differs within a kind.
        """
        self._rates, self._kind, self._kinds = rates, table.kind, table.kinds
        self._actor_kinds, kinds = actor_kinds, table.kinds
        moving = {key: edges for key, edges in outcomes.items() if (edges.end >= 0).any()}
        self._slots = {key: slot for slot, key in enumerate(moving)}
        (_, strata, health, cells), phases = rates.aids.shape, table.phases
        classes, places = len(table.side_of) // health, np.arange(kinds * len(phases.entry))
        self._reach = max((int((e.source % health).max()) + 1 for e in moving.values()), default=0)
        how_often = np.zeros((kinds + 1, 2, classes, len(places)))
        how_often[[_ENDS, *shifts]] = 1
        how_often[_NEXT_PHASE] = (phases.rates - phases.ending).repeat(kinds)
        every, partner = np.arange(health), places % kinds
        switched = [places - partner + (partner + shift) % kinds for shift in range(1, kinds)]
        after = [places - partner + actor_kinds.get(key, places)[partner] for key in moving]
        self._in_use = np.full((2, classes), len(places))
        self._forces = Forces(
            force=np.zeros((len(moving), 2, len(places), classes, self._reach, cells)),
            weight=np.ones((len(moving), 2, classes, len(places))),
            outcomes=stacked([*moving.values()], strata * health, cells),
            after=np.array(after, np.int64).reshape(-1, len(places)),
            rate=np.zeros((kinds + 1, 2, len(places), classes, health, cells)),
            place=np.array(
                [every if ends_by_health else table.kind, *[every] * (kinds - 1), table.kind]
            ),
            how_often=how_often,
            to=np.array([0 * places + LEAVES, *switched, places + kinds]),
        )

    def _in_phase(self, forces: Array, phase: int) -> Array:
        return forces[:, :, self._kinds * phase : self._kinds * (phase + 1)]

    def set_changes(
        self, phase: int, ending: Array, switching: Mapping[int, Array], separation: Array
    ) -> None:
        """The rates at which a partnership ends, its other side changes kind, and it separates."""
        rate = self._in_phase(self._forces.rate, phase)
        rate[_ENDS, :, :, :, : ending.shape[3]] = ending
        rate[_NEXT_PHASE, :, :, :, : self._kinds] = separation
        for shift, own in switching.items():
            rate[shift] = own

    def set_forces(self, phase: int, outside: Mapping[int, Array]) -> None:
        """Start from the forces of other partners."""
        force = self._in_phase(self._forces.force, phase)
        for key, slot in self._slots.items():
            force[slot] = outside[key][..., : self._reach, :] if key in outside else 0

    def add_force(self, phase: int, key: int, risk: Array, load: Array) -> None:
        """Add that of this partner. If they move with it, they do so the less often alone."""
        if key not in self._slots:
            return
        own = risk[..., : self._reach, :] * load[..., self._kind[: self._reach], :]
        self._in_phase(self._forces.force, phase)[self._slots[key]] += own
        for kind, end in enumerate(self._actor_kinds.get(key, ())):
            if shift := (end - kind) % self._kinds:
                alone = self._in_phase(self._forces.rate, phase)[shift]
                alone[:, kind, :, : self._reach] -= own[:, kind]

    @staticmethod
    def move_partners(ends: Array, moves: Edges, shift: int, chance: Array, out: Array) -> None:
        """Of the ends that make some moves, let a share arrive with a partner of another kind.

        `ends` and `out` are of one phase, and `chance` is that share times the step.
        """
        moved, arrivals = ends * chance, np.zeros(ends.shape)
        add_moved(np.roll(moved, shift, axis=1) - moved, moves, arrivals)
        out += arrivals

    def advance(self, ends: Array, step: float, out: Array) -> float:
        """Add to `out` the ends one Euler step on; return the greatest rate at which any leave."""
        life, in_use, forces = Life.of(self._rates), self._in_use, self._forces
        advance_people(ends, in_use, life, forces, step, out)
        people, few = ends.reshape(2, -1, *ends.shape[3:]), np.full(in_use.shape, 1e-300)
        return fastest_leaving(
            people, in_use, life, forces, 1.0, few, np.empty((2, ends.shape[-1]))
        )
