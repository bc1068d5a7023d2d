"""The states that a scenario can reach, as positions along the axes of the unknowns."""

from collections.abc import Iterable, Iterator

import numpy as np

from agegap_core.model.constants import STAYS
from agegap_core.model.events import Outcomes
from agegap_core.model.formation import Clock
from agegap_core.model.inputs import Inputs
from agegap_core.types import Integers


def _outcome_links(outcomes: Outcomes) -> Integers:
    """Rows of outcome, state and end, for the outcomes that ever have a share."""
    used = np.asarray(outcomes.shares.any(axis=(1, 2, 3)))[:, None] & (outcomes.ends != STAYS)
    return np.array([*np.nonzero(used), outcomes.ends[used]])


def _links(inputs: Inputs, first_year: bool = False) -> Integers:
    """Every move from a state to a state, debut aside, as two rows."""
    events, every = inputs.events, np.arange(len(inputs.space))

    def each() -> Iterator[Integers]:
        moves = events.moves
        made = np.asarray(moves.rate.tables[:, 0].any(axis=(1, 2)))[moves.rate.index]
        yield np.array([moves.source, moves.end])[:, made | (not first_year)]
        for target in events.targets:
            yield from (np.array([every, ends]) for ends in (target.onward, target.back))
        yield from (np.array([every, row.ends]) for row in events.notifications)
        for own in events.types:
            yield from (_outcome_links(event.outcomes)[1:] for event in own.events)

    links = np.concatenate([*each()], axis=1)
    return links[:, links[1] >= 0]


def reachable(inputs: Inputs, seeds: Iterable[int], *, first_year: bool = False) -> list[int]:
    """The states of health that births and events lead to from some others.

    With `first_year`, the moves that nobody makes in that year are left out.
    """
    strata, birth = inputs.space.strata, inputs.events.birth
    born = birth.child[: 1 + inputs.mothers_infect].any(axis=(0, 2, 3))
    found = np.zeros(len(inputs.space) // strata, bool)
    found[[0, *seeds, *np.flatnonzero(born) // strata]] = True
    source, end = _links(inputs, first_year) // strata
    while len(more := end[found[source] & ~found[end]]):
        found[more] = True
    return list(map(int, np.flatnonzero(found)))


class Positions:
    """The axes of stratum and of health. A position is `stratum * len(self) + health`.

    The axis of health has the susceptible, then the exposed, then the infected. The exposed exist
    only where infections are decided on 1 January, one for each susceptible state. They are those
    who will be infected later in the year.

    Attributes:
        members: The scenario's state of health at each place on that axis.
        susceptible: How many places are susceptible.
        infected: The infected places.
        classes: How many there are. The first strata are these, past debut.
        states: The scenario's state at each [stratum, health].
    """

    def __init__(self, inputs: Inputs, members: list[int]) -> None:
        space = inputs.space
        uninfected = [each for each in members if each * space.strata < space.susceptible]
        awaits = any(own.transmission.clock is Clock.NEW_YEAR for own in inputs.types)
        exposed = uninfected * (awaits and len(members) > len(uninfected))
        self.members: Integers = np.array([*uninfected, *exposed, *members[len(uninfected) :]])
        self.susceptible = len(uninfected)
        self.infected = slice(len(uninfected) + len(exposed), None)
        self.strata, self.classes = space.strata, len(space.classes)
        self.states: Integers = self.members * self.strata + np.arange(self.strata)[:, None]
        self.size = self.states.size
        self._of_state = np.full(len(space), STAYS)
        places = np.arange(self.size).reshape(self.states.shape)
        for part in (np.s_[:, : self.susceptible], np.s_[:, self.infected]):
            self._of_state[self.states[part]] = places[part]

    @classmethod
    def of_run(cls, inputs: Inputs, also: Iterable[int] = ()) -> "Positions":
        """Those that a run can reach from its start."""
        at_start = np.flatnonzero(inputs.initial.any(axis=(1, 2))) // inputs.space.strata
        return cls(inputs, reachable(inputs, [*at_start, *also]))

    def __len__(self) -> int:
        return len(self.members)

    @property
    def exposed(self) -> slice:
        """Their places."""
        return slice(self.susceptible, self.infected.start)

    def place(self, health: int, *, exposed: bool = False) -> int:
        """Where one of the scenario's states of health is on the axis."""
        return int(self._of_state[health * self.strata]) + self.susceptible * exposed

    def _between(self, sources: Integers, ends: Integers) -> Integers:
        source = self._of_state[sources]
        end = np.where(ends < 0, ends, self._of_state[np.maximum(ends, 0)])
        which = np.flatnonzero((source != STAYS) & (end != STAYS))
        return np.array([which, source[which], end[which]])

    def linked(self, sources: Integers, ends: Integers) -> Integers:
        """Moves between the scenario's states as three rows: which move, its source, its end.

        Moves from or to states that are not here are left out. The exposed move as the susceptible
        do, and stay exposed. An end that is no state is kept as it is.
        """
        links, first = self._between(sources, ends), self.susceptible
        again = links[:, (links[1] % len(self) < first) & (first < self.infected.start)]
        again[1] += first
        again[2] += first * ((again[2] >= 0) & (again[2] % len(self) < first))
        return np.concatenate([links, again], axis=1)

    def outcomes(self, outcomes: Outcomes) -> Integers:
        """As `linked`, with the outcome in the first row, for those past debut."""
        outcome, sources, ends = _outcome_links(outcomes)
        links = self.linked(sources, ends)
        links[0] = outcome[links[0]]
        return links[:, links[1] < self.classes * len(self)]
