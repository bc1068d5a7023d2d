"""What happens to one person: their moves from state to state, and their death."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from agegap.reports.equations.algebra import (
    ONE,
    Sum,
    added,
    bracket,
)
from agegap.reports.equations.document import plain
from agegap.reports.equations.notation import Notation
from agegap.reports.equations.parameters import Entry, Parameter, Person
from agegap.reports.equations.states import State
from agegap_core.model.by_state import ByState
from agegap_core.model.constants import DEBUT_CELLS, DIES, STAYS
from agegap_core.model.events import PersonEvent
from agegap_core.scenario.words import Words
from agegap_core.types import Integers

Force = Callable[[State], Sum]


class Notifying(NamedTuple):
    """One `Notification`.

    Attributes:
        rate: Of the moves that notify.
        reach: The chance that a partner is reached and moved, from one state to another.
        mark: The primes that tell its symbols from another's.
    """

    types: tuple[int, ...]
    rate: Parameter
    reach: Parameter
    mark: str


class People:
    """The person rows.

    Attributes:
        onset: The shares in which a new infection leads from one state to others.
        notifying: One for each of the table's notifications.
    """

    def __init__(self, notation: Notation) -> None:
        self._notation, self._states = notation, notation.states
        inputs, made = notation.inputs, notation.parameters
        events, words = inputs.events, Words(plain(Words.of(inputs.scenario).infection))
        other = "all causes" if inputs.all_cause else "other causes"
        self._mortality = made.plain(r"\mu", f"rate of death from {other}", inputs.mortality)
        self._deaths = made.of_entries(
            r"\alpha", words("rate of death from HIV"), made.by_state(self._fatal()), shown=True
        )
        quiet = [row for row in events.person if row.notifies < 0]
        entries = [*self._entries(quiet), *self._debut()]
        self._moves = [made.of_entries("q", "", entries, moves=True, shown=True)]
        self.notifying = []
        for place, row in enumerate(events.notifications):
            mark = "'" * place
            rows = [each for each in events.person if each.notifies == place]
            entries = [Entry(e.states, e.table, "", e.meaning) for e in self._entries(rows)]
            rate = made.of_entries(f"R{mark}", "", entries, moves=True, shown=True)
            who = f"chance that {plain(rows[0].name or '') if rows else 'it'} reaches a partner"
            entries = self._between(np.arange(len(row.ends)), row.ends, row.share)
            reach = made.of_entries(f"p{mark}", who, entries, moves=True, shown=True)
            self.notifying.append(Notifying(row.types, rate, reach, mark))
            self._moves.append(rate)
        every = np.arange(len(inputs.space))
        entries = [
            entry
            for ends, share in zip(*events.infection, strict=True)
            for entry in self._between(every, ends, ByState(share[None], 0 * every))
        ]
        self.onset = made.of_entries("e", "share of new infections", entries, moves=True)

    def _fatal(self) -> ByState:
        """The rate of death from the infection, over all rows."""
        moves, size = self._notation.inputs.events.moves, len(self._states.space)
        dies = moves.end == DIES
        lots = [tuple(moves.rate.index[dies & (moves.source == state)]) for state in range(size)]
        distinct = list(dict.fromkeys(lots))
        tables = np.array([moves.rate.tables[[*lot]].sum(axis=0) for lot in distinct])
        return ByState(tables, np.array([*map(distinct.index, lots)]))

    def _between(self, sources: Integers, ends: Integers, tables: ByState) -> list[Entry]:
        """The moves between states that can be reached, by table."""
        kept = np.isin(sources, self._states.members) & ~np.isin(ends, (DIES, STAYS))
        groups: dict[bytes, list[int]] = {}
        for place in dict.fromkeys(tables.index[kept].tolist()):
            groups.setdefault(tables.tables[place].tobytes(), []).append(place)
        return [
            Entry((sources[own], ends[own]), tables.tables[places[0]])
            for places in groups.values()
            for own in [kept & np.isin(tables.index, places)]
        ]

    def _entries(self, rows: Iterable[PersonEvent]) -> Iterator[Entry]:
        first = self._states.space.susceptible
        for row in rows:
            for entry in self._between(row.source, row.end, row.rate):
                before, after = (bool((side >= first).all()) for side in entry.states)
                letter, kind = {
                    (False, True): (r"\upsilon", "infection from outside"),
                    (True, False): (r"\gamma", "recovery"),
                }.get((before, after), ("r", "transition") if row.name else (r"\nu", "progression"))
                name = (row.name or "").replace("transitions.", f"{kind}, transitions.")
                yield Entry(entry.states, entry.table, letter, f"rate of {plain(name) or kind}")

    def _debut(self) -> Iterator[Entry]:
        inputs = self._notation.inputs
        if (row := inputs.events.debut) and (given := inputs.scenario.partnering.debut):
            made = self._notation.parameters
            made.plain(r"a_{50}", "median age at debut", inputs.table(given.median, 0))
            made.plain(
                r"\varsigma_{0}", "standard deviation of that age", inputs.table(given.sd, 0)
            )
            meaning = "rate of debut: the hazard of Coale and McNeil's curve, by year of age"
            for entry in self._between(row.source, row.end, row.rate):
                table = entry.table.reshape(*entry.table.shape[:2], -1, DEBUT_CELLS).mean(axis=3)
                yield Entry(entry.states, table, r"\delta", meaning)

    def death(self, state: State, who: Person) -> Sum:
        """The rate, from any cause."""
        return self._mortality(of=who) + self._deaths(state, of=who)

    def moving(self, source: State, end: State, who: Person) -> Sum:
        """The rate of a person's own moves from one state to another."""
        return added(rate(source, end, of=who) for rate in self._moves)

    def leaving(self, outcomes: Parameter, state: State, who: Person, index: str = "u'") -> Sum:
        """The sum of a parameter over the moves from a state."""
        if outcomes is self.onset:  # whoever meets a force of infection has all of its outcomes
            return ONE
        return bracket(self._states.total(index, lambda end: outcomes(state, end, of=who)))

    def changes(
        self,
        state: State,
        who: Person,
        unknown: Force,
        forces: Iterable[tuple[Force, Parameter]],
        index: str = "u'",
    ) -> Sum:
        """The change in an unknown from all that befalls one person in it.

        Each of the `forces` is a rate by state at which partners act, with where that leads.
        """
        forces, total = list(forces), self._states.total

        def arriving(source: State) -> Sum:
            rate = self.moving(source, state, who)
            rate += added(force(source) * to(source, state, of=who) for force, to in forces)
            return (rate if self._states.spelled_out else bracket(rate)) * unknown(source)

        rate = self.death(state, who) + total(index, lambda end: self.moving(state, end, who))
        rate += added(force(state) * self.leaving(to, state, who, index) for force, to in forces)
        return total(index, arriving) - rate * unknown(state)
