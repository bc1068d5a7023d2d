"""Stepping the reduced form's ends of partnerships.

An end is a person who is known to have one particular partner. So the kernel for people steps
them, with the phase and the partner's kind in place of numbers of partners.
"""

from collections.abc import Mapping

import numpy as np

from agegap_core.types import Array
from pde.arrays.edges import Edges, stacked
from pde.arrays.gauges import fastest_leaving
from pde.arrays.people_kernels import LEAVES, Forces, Life, advance_people
from pde.arrays.rates import Rates
from pde.pair_table.table import PairTable

_ENDS, _SWITCHES, _NEXT_PHASE = range(3)  # the changes of an end


class EndFlow:
    """The forces on one type's ends.

    Its methods take arrays [sex, partner's kind or view, class, health or own kind, cell].
    """

    def __init__(
        self,
        table: PairTable,
        rates: Rates,
        outcomes: Mapping[int, Edges],
        switches: bool,
        ends_by_health: bool,
    ) -> None:
        """`outcomes` are those of all that partners can do to a person, by key."""
        self._rates, self._kind, self._switches = rates, table.kind, switches
        moving = {key: edges for key, edges in outcomes.items() if (edges.end >= 0).any()}
        self._slots = {key: slot for slot, key in enumerate(moving)}
        (_, strata, health, cells), phases = rates.aids.shape, table.phases
        classes, places = len(table.side_of) // health, np.arange(2 * len(phases.entry))
        self._reach = max((int((e.source % health).max()) + 1 for e in moving.values()), default=0)
        how_often = np.ones((3, 2, classes, len(places)))
        how_often[_SWITCHES] = switches
        how_often[_NEXT_PHASE] = (phases.rates - phases.ending).repeat(2)
        every = np.arange(health)
        self._in_use = np.full((2, classes), len(places))
        self._forces = Forces(
            force=np.zeros((len(moving), 2, len(places), classes, self._reach, cells)),
            weight=np.ones((len(moving), 2, classes, len(places))),
            outcomes=stacked([*moving.values()], strata * health, cells),
            rate=np.zeros((3, 2, len(places), classes, health, cells)),
            place=np.array([every if ends_by_health else table.kind, every, table.kind]),
            how_often=how_often,
            to=np.array([0 * places + LEAVES, places ^ 1, places + 2]),
        )

    def set_changes(self, phase: int, ending: Array, switching: Array, separation: Array) -> None:
        """The rates at which a partnership ends, its other side changes kind, and it separates."""
        rate = self._forces.rate[:, :, 2 * phase : 2 * phase + 2]
        rate[_ENDS, :, :, :, : ending.shape[3]], rate[_NEXT_PHASE, :, :, :, :2] = ending, separation
        if self._switches:
            rate[_SWITCHES] = switching

    def set_forces(self, phase: int, outside: Mapping[int, Array]) -> None:
        """Start from the forces of other partners."""
        force = self._forces.force[:, :, 2 * phase : 2 * phase + 2]
        for key, slot in self._slots.items():
            force[slot] = outside[key][..., : self._reach, :] if key in outside else 0

    def add_force(self, phase: int, key: int, risk: Array, load: Array) -> None:
        """Add that of this partner."""
        if key in self._slots:
            own = risk[..., : self._reach, :] * load[..., self._kind[: self._reach], :]
            self._forces.force[self._slots[key], :, 2 * phase : 2 * phase + 2] += own

    def advance(self, ends: Array, step: float, out: Array) -> float:
        """Add to `out` the ends one Euler step on; return the greatest rate at which any leave."""
        life, in_use, forces = Life.of(self._rates), self._in_use, self._forces
        advance_people(ends, in_use, life, forces, step, out)
        people, few = ends.reshape(2, -1, *ends.shape[3:]), np.full(in_use.shape, 1e-300)
        return fastest_leaving(
            people, in_use, life, forces, 1.0, few, np.empty((2, ends.shape[-1]))
        )
