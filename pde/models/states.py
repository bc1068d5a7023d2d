"""The health states that a scenario can reach, and the continuum's unknowns."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from agegap_core.model.former.transitions import DIES, EVERY_CLASS, STAYS
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array, Integers


def reachable(inputs: Inputs, seeds: Iterable[int], *, first_year: bool = False) -> list[int]:
    """The health states that births, moves, targets and infection lead to from some others.

    With `first_year`, the moves that nobody makes in that year are left out.
    """
    health, first, moves = inputs.health, inputs.health.space.susceptible, inputs.health.moves
    made = np.asarray(moves.rate.tables[:, 0].any(axis=(1, 2)))[moves.rate.index] | (not first_year)
    links = list(zip(moves.source[made], moves.end[made], strict=True))
    for target in health.targets:
        links += [link for ends in (target.onward, target.back) for link in enumerate(ends)]
    for ends in health.infected_as[entry_stages(inputs)]:
        links += enumerate(ends[:first])
    born = health.newborn[: 1 + bool(health.mother_to_child.tables.any())]
    found = {0, *seeds, *np.flatnonzero(born.any(axis=(0, 2, 3)))}
    links = [(a, b) for a, b in links if b not in (DIES, STAYS)]
    while more := {b for a, b in links if a in found} - found:
        found |= more
    return sorted(map(int, found))


def entry_stages(inputs: Inputs) -> Integers:
    """The stages that any new infection starts in."""
    return np.flatnonzero(inputs.course.entry.any(axis=(1, 2, 3)))


class HealthStates:
    """The axis of health: the susceptible states, then the exposed, then the infected.

    The exposed exist under yearly counts only, one for each susceptible state. They are those who
    will be infected later in the year.

    Attributes:
        members: The scenario's health state at each position.
        susceptible: How many positions are susceptible.
        infected: The infected positions.
        classes: The length of the class axis in rates: 1 unless health depends on class.
    """

    def __init__(self, inputs: Inputs, members: list[int]) -> None:
        health = inputs.health
        uninfected = [state for state in members if state < health.space.susceptible]
        self.susceptible = len(uninfected)
        exposed = uninfected * (inputs.yearly and len(members) > len(uninfected))
        self.members: Integers = np.array([*uninfected, *exposed, *members[len(uninfected) :]])
        self.infected = slice(len(uninfected) + len(exposed), None)
        self._position = {s: p for p, s in reversed(list(enumerate(self.members.tolist())))}
        by_class = (health.moves.activity != EVERY_CLASS).any() or any(
            not target.classes.all() or np.ptp(target.weight.index, axis=0).any()
            for target in health.targets
        )
        self.classes = inputs.class_share.shape[1] if by_class else 1

    @classmethod
    def of_run(cls, inputs: Inputs, also: Iterable[int] = ()) -> "HealthStates":
        """Those that a run can reach from its start."""
        at_start = np.flatnonzero(inputs.health.initial.any(axis=(1, 2)))
        return cls(inputs, reachable(inputs, [*at_start, *also]))

    def __len__(self) -> int:
        return len(self.members)

    def linked(self, sources: Iterable[int], ends: Iterable[int]) -> Integers:
        """Moves between the scenario's states as rows [which move, source, end] of positions.

        Moves from or to states that are not here are left out. The exposed move as the susceptible
        do, and stay exposed. A death keeps DIES as its end.
        """
        rows, first = [], self.susceptible
        for index, (source, end) in enumerate(zip(sources, ends, strict=True)):
            if source in self._position and (end == DIES or end in self._position):
                a, b = self._position[source], self._position.get(end, DIES)
                rows.append((index, a, b))
                if a < first < self.infected.start:
                    rows.append((index, a + first, b + first * (b < first)))
        return np.array(rows, np.int64).reshape(-1, 3)

    def position(self, state: int, *, exposed: bool = False) -> int:
        """Where one of the scenario's health states is."""
        return self._position[state] + self.susceptible * exposed


@dataclass
class PairState:
    """The partnerships of one type. See `pde.models.pair_table.PairTable` for the groups.

    Attributes:
        pairs: [phase, her class, her group, his class, his group, her cell, his cell].
        ends: The same partnerships seen from each side, [phase, sex, class, partner's group,
            health, cell]; empty where each health state is a group of its own.
    """

    pairs: Array
    ends: Array


@dataclass
class State:
    """People and partnerships at one moment.

    Attributes:
        people: [sex, group, partners, health, cell]. The groups are the activity classes, then
            those before debut if there is one. `PartnerCounts` describes the partners axis.
        partnerships: One for each type whose pairs are followed.
    """

    people: Array
    partnerships: list[PairState] = field(default_factory=list)

    def arrays(self) -> Iterator[Array]:
        """Every array of unknowns."""
        yield self.people
        for each in self.partnerships:
            yield each.pairs
            yield each.ends
