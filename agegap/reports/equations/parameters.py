"""The table's numbers as symbols, and the list that gives each its meaning and values."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from agegap.reports.equations.algebra import ONE, ZERO, Sum, added, symbol
from agegap.reports.equations.document import Block, Table
from agegap.reports.equations.states import State, States
from agegap.reports.equations.values import Values, varies
from agegap_core.model.by_state import ByState
from agegap_core.types import Array, Integers


class Person(NamedTuple):
    """Whose sex and age a symbol is taken at, in LaTeX."""

    sex: str = "s"
    age: str = "a"


ANYONE = Person()


@dataclass(frozen=True, eq=False)
class Entry:
    """One table [year, sex, age] of a parameter.

    Attributes:
        states: For each of its subscripts, the states that have it. For moves, the two are in step.
        letter: If it has one of its own when states are spelled out.
        meaning: Likewise, if it has its own.
    """

    states: tuple[Integers, ...]
    table: Array
    letter: str = ""
    meaning: str = ""

    def same_values(self, other: "Entry") -> bool:
        """Whether the two are one symbol."""
        alike = (self.letter, self.meaning) == (other.letter, other.meaning)
        return alike and np.array_equal(self.table, other.table, equal_nan=True)

    def same_states(self, other: "Entry") -> bool:
        """Whether the two hold in the same ones."""
        return [own.tolist() for own in self.states] == [own.tolist() for own in other.states]


class Parameter:
    """A symbol with none, one or two states as subscripts. It is 0 where it has no entry.

    A factor that is 1 is left out of the equations, unless the parameter is always `shown`.
    """

    def __init__(
        self,
        states: States,
        letter: str,
        meaning: str,
        entries: Iterable[Entry],
        *,
        tag: str = "",
        moves: bool = False,
        shown: bool = False,
    ) -> None:
        """`tag` is its type's superscript. With `moves`, its two states are from and to."""
        self._states, self.letter, self.meaning = states, letter, meaning
        self.tag, self.moves, self._shown = tag, moves, shown
        self.entries = [e for e in entries if e.table.any() and all(map(len, e.states))]
        # One that is the same in all states needs no subscripts.
        first = self.entries[:1]
        if first and not moves and all(first[0].same_values(e) for e in self.entries):
            cells = sum(np.prod([*map(len, e.states)]) for e in self.entries)
            if cells == len(states.members) ** len(first[0].states):
                self.entries = [Entry((), first[0].table)]
        self._indexed = not states.spelled_out and any(e.states for e in self.entries)

    def __call__(self, *states: State, of: Person = ANYONE) -> Sum:
        """Its symbol in some states."""
        if self._indexed:
            tables = [entry.table for entry in self.entries]
            return self._symbol(self.letter, [*map(str, states)], tables, of)
        held = (entry for entry in self.entries if self._holds(entry, states))
        return added(self._spelled_out(entry, states, of) for entry in held)

    def _holds(self, entry: Entry, states: Sequence[State]) -> bool:
        found = [own == state for own, state in zip(entry.states, states, strict=False)]
        return bool(np.all(found, axis=0).any() if self.moves else all(map(np.any, found)))

    def _is_one(self, entry: Entry) -> bool:
        return not self._shown and bool((entry.table == 1).all())

    def _spelled_out(self, entry: Entry, states: Sequence[State], of: Person) -> Sum:
        """Its entries are told apart by number if they are of moves, and else by state."""
        if self._is_one(entry):
            return ONE
        kinds: list[Entry] = []
        for other in self.entries:
            new = not any(map(other.same_values, kinds))
            kinds += [other] * (new and other.letter == entry.letter and not self._is_one(other))
        below = [str(1 + [*map(entry.same_values, kinds)].index(True))]
        if not self.moves:
            below = [*map(self._states.index, states)]
        letter = entry.letter or self.letter
        return self._symbol(letter, below * (len(kinds) > 1), [entry.table], of)

    def _symbol(self, letter: str, below: list[str], tables: list[Array], of: Person) -> Sum:
        by_year, by_sex, by_age = np.any([*map(varies, tables)], axis=0).tolist()
        arguments = ", ".join([of.age] * by_age + ["t"] * by_year)
        return symbol(letter, self.tag + of.sex * by_sex, below, arguments)

    def rows(self, of: Person) -> Iterator[tuple[Sum, str, list[str], Array]]:
        """Each symbol with a meaning, the states that have it, and its values there."""
        for entry in self.entries:
            meaning, described = entry.meaning or self.meaning, self._states.described
            if self._indexed:
                own = self(*"uv"[: len(entry.states)], of=of)
                sets = map(described, entry.states)
                listed = self._states.moves(*entry.states) if self.moves else product(*sets)
                yield from ((own, meaning, [*each], entry.table) for each in listed)
            elif not self._is_one(entry):
                by_symbol: dict[Sum, list[tuple[int, ...]]] = {}
                lists = [each.tolist() for each in entry.states]
                for states in zip(*lists, strict=True) if self.moves else product(*lists):
                    by_symbol.setdefault(self._spelled_out(entry, states, of), []).append(states)
                for own, held in by_symbol.items():
                    sides = np.array(held).T
                    sets = map(described, map(np.unique, sides))
                    listed = self._states.moves(*sides) if self.moves else product(*sets)
                    yield from ((own, meaning, [*each], entry.table) for each in listed)


class Parameters:
    """Makes each parameter of a scenario, and lists them.

    Tables are [year, sex, age], and any of those axes may have length 1.
    """

    def __init__(self, states: States, values: Values) -> None:
        self._states, self._values = states, values
        self._made: list[tuple[Parameter, Person]] = []

    def of_entries(
        self,
        letter: str,
        meaning: str,
        entries: Iterable[Entry],
        *,
        tag: str = "",
        moves: bool = False,
        shown: bool = False,
        of: Person = ANYONE,
    ) -> Parameter:
        """See `Parameter`. It is listed at the sex and age `of` someone."""
        made = Parameter(self._states, letter, meaning, entries, tag=tag, moves=moves, shown=shown)
        self._made.append((made, of))
        return made

    def plain(
        self, letter: str, meaning: str, table: Array | float, tag: str = "", *, shown: bool = True
    ) -> Parameter:
        """One that is the same in every state."""
        entry = Entry((), np.reshape(table, np.shape(table) or (1, 1, 1)))
        return self.of_entries(letter, meaning, [entry], tag=tag, shown=shown)

    def by_state(self, tables: ByState) -> list[Entry]:
        """Its entries, with equal tables as one."""
        members, groups = self._states.members, dict[bytes, list[int]]()
        for place in dict.fromkeys(tables.index[members].tolist()):
            groups.setdefault(tables.tables[place].tobytes(), []).append(place)
        return [
            Entry((members[np.isin(tables.index[members], own)],), tables.tables[own[0]])
            for own in groups.values()
        ]

    def by_couple(self, group: Integers, tables: Array) -> list[Entry]:
        """The entries of tables [group, group], given each state's group."""
        own = [self._states.among(group == each) for each in range(len(tables))]
        return [Entry((own[g], own[h]), tables[g, h]) for g, h in np.ndindex(tables.shape[:2])]

    def shared(self, letter: str, meaning: str, entries: list[Entry], tag: str) -> Parameter:
        """A factor that all types usually have alike. Only one that differs gets the `tag`."""
        made = Parameter(self._states, letter, meaning, entries)
        earlier = [each for each, _ in self._made if each.letter == letter]
        for each in earlier:
            if len(each.entries) == len(made.entries) and all(
                one.same_values(other) and one.same_states(other)
                for one, other in zip(each.entries, made.entries, strict=True)
            ):
                return each
        return self.of_entries(letter, meaning, entries, tag=tag * bool(earlier))

    def listed(self) -> Iterator[Block]:
        """A table of those that are not of moves, and one of those that are."""
        for moves, columns in ((False, ["States"]), (True, ["From", "To"])):
            rows, last = [], (ZERO, "")
            for parameter, of in (each for each in self._made if each[0].moves == moves):
                for own, meaning, states, table in parameter.rows(of):
                    title = f"${own}$, {meaning}" + f" ({' to '.join(states)})" * moves
                    title += f" ({' with '.join(states)})" * (bool(states) and not moves)
                    who = states if moves else [" with ".join(states)]
                    first = [f"${own}$" * (own != last[0]), meaning * ((own, meaning) != last)]
                    rows.append([*first, *who, self._values.described(table, title)])
                    last = own, meaning
            yield from [Table(["Symbol", "Meaning", *columns, "Value"], rows)] * bool(rows)
