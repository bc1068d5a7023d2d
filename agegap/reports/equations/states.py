"""The states that a run can reach: their symbols, sums over them, and sets of them in words."""

import math
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from agegap.reports.equations.algebra import Sum, added, summed
from agegap.reports.equations.document import Block, Paragraph, Table, plain
from agegap_core.model.states import (
    BEFORE_DEBUT,
    CLASS,
    DEBUT,
    INFECTED,
    PAST_DEBUT,
    StateSpace,
)
from agegap_core.types import Integers, Mask

State = int | str
"""One of a `StateSpace`, or an index that stands for any."""

Box = dict[int, set[int]]
"""For some traits, the states that are allowed."""

_NAMES = {PAST_DEBUT: "past debut", BEFORE_DEBUT: "before debut", CLASS: "class", DEBUT: "debut"}


class States:
    """They are `spelled_out` one by one, or else indexed by a letter.

    Attributes:
        members: In the order of their space.
    """

    def __init__(self, space: StateSpace, members: Integers, *, spelled_out: bool) -> None:
        self.space, self.members, self.spelled_out = space, members, spelled_out
        self._codes = space.codes[members]
        self._names = [_names(states) for states in space.traits.values()]
        self._traits = [
            trait for trait, codes in enumerate(self._codes.T) if not trait or np.ptp(codes)
        ]

    def each(self, index: str) -> list[State]:
        """Every state, or the index that stands for them."""
        return self.members.tolist() if self.spelled_out else [index]

    def total(self, index: str, term: Callable[[State], Sum]) -> Sum:
        """The sum of a term over all states."""
        terms = added(map(term, self.each(index)))
        return terms if self.spelled_out else summed(index, terms)

    def letter(self, state: State) -> tuple[str, list[str]]:
        """That of the people in a state, with its subscript if any."""
        if isinstance(state, str):
            return "X", [state]
        infected = self.space.stage >= 0
        alike = self.members[infected[self.members] == infected[state]].tolist()
        return "SI"[int(infected[state])], [str(alike.index(state) + 1)] * (len(alike) > 1)

    def index(self, state: State) -> str:
        """As a subscript."""
        if isinstance(state, str):
            return state
        letter, number = self.letter(state)
        return "_".join([letter, *(f"{{{each}}}" if each[1:] else each for each in number)])

    def can_pair(self, state: State) -> bool:
        """False for a state that is before debut."""
        return isinstance(state, str) or bool(self.space.past_debut[state])

    def couples(self) -> list[tuple[State, State]]:
        """One of each two that mirror each other; or the indices that stand for any."""
        first, second = ([*filter(self.can_pair, self.each(index))] for index in "uv")
        return [(u, v) for place, u in enumerate(first) for v in second[place:]]

    def among(self, states: Mask) -> Integers:
        """The members that are in a set."""
        return self.members[states[self.members]]

    def described(self, states: Integers) -> list[str]:
        """Some members, as sets in which each trait has one of the listed states."""
        if len(states) == len(self.members):
            return ["all"]
        if self.spelled_out:
            return [", ".join(f"${self.index(state)}$" for state in states.tolist())]
        return [
            self._in_words(box) for box in self._boxes(self.space.codes[states], self._members_in)
        ]

    def _members_in(self, box: Box) -> int:
        inside = [np.isin(self._codes[:, trait], [*codes]) for trait, codes in box.items()]
        return int(np.all([np.ones(len(self.members)), *inside], axis=0).sum())

    def _combinations_in(self, box: Box) -> int:
        return math.prod(len(box.get(t) or set(self._codes[:, t])) for t in self._traits)

    def _boxes(self, codes: Integers, size: Callable[[Box], int]) -> Iterator[Box]:
        """Some states as a few boxes with no needless trait. `size` counts what one holds."""
        box = {trait: set(codes[:, trait].tolist()) for trait in self._traits}
        if size(box) == len(codes):
            for trait in reversed(self._traits):
                fewer = {other: own for other, own in box.items() if other != trait}
                box = fewer if size(fewer) == len(codes) else box
            yield box
            return
        for trait in self._traits:  # split by the first whose states go with different others
            alike: dict[bytes, list[int]] = {}
            for code in sorted(box[trait]):
                rest = np.delete(codes[codes[:, trait] == code], trait, axis=1)
                alike.setdefault(rest.tobytes(), []).append(code)
            if len(alike) > 1:
                for own in alike.values():
                    yield from self._boxes(codes[np.isin(codes[:, trait], own)], size)
                return

    def _in_words(self, box: Box) -> str:
        stages = set(self._codes[:, 0].tolist()) - {0}
        return "; ".join(
            INFECTED if not trait and codes == stages else self._either(trait, sorted(codes))
            for trait, codes in box.items()
        )

    def _either(self, trait: int, codes: list[int]) -> str:
        """More than three in a row are given by the first and the last."""
        names = [self._names[trait][code] for code in codes]
        in_a_row = len(codes) > 3 and codes[-1] - codes[0] < len(codes)
        return f"{names[0]} to {names[-1]}" if in_a_row else " or ".join(names)

    def moves(self, sources: Integers, ends: Integers) -> Iterator[tuple[str, str]]:
        """Moves from some members, as who moves and what they become."""
        if self.spelled_out:
            for source, end in zip(sources.tolist(), ends.tolist(), strict=True):
                yield f"${self.index(source)}$", f"${self.index(end)}$"
            return
        before, after = self.space.codes[sources], self.space.codes[ends]
        changed = np.flatnonzero((before != after).any(axis=0))
        for trait in changed[np.ptp(after[:, changed], axis=0) > 0][:1]:
            for own in (after[:, trait] == code for code in np.unique(after[:, trait])):
                yield from self.moves(sources[own], ends[own])
            return
        becomes = "; ".join(self._names[trait][after[0, trait]] for trait in changed)
        yield from ((who, becomes or "the same") for who in self.described(sources))

    def introduced(self) -> Iterator[Block]:
        """What they are."""
        if self.spelled_out:
            rows = [
                (
                    f"${self.index(state)}$",
                    "; ".join(self._names[trait][codes[trait]] for trait in self._traits),
                )
                for state, codes in zip(self.members.tolist(), self._codes, strict=True)
            ]
            yield Table(("State", "Meaning"), rows)
            return
        yield Paragraph(
            f"There are {len(self.members)} states, each with one value of each trait below. In a "
            "list of states, semicolons part conditions that must all hold, and a move changes "
            "only the traits that it names."
        )
        traits = _names(tuple(self.space.traits))
        rows = [
            (traits[trait], ", ".join(self._names[trait][code] for code in np.unique(codes)))
            for trait, codes in enumerate(self._codes.T)
            if trait in self._traits
        ]
        yield Table(("Trait", "Values"), rows)
        if self._combinations_in({}) > len(self.members):
            boxes = self._boxes(self._codes, self._combinations_in)
            yield Table(["The states that occur"], [[self._in_words(box)] for box in boxes])


def _names(states: tuple[str, ...]) -> list[str]:
    """Stages may share a name, and classes may have none."""
    counts, seen, names = Counter(states), Counter[str](), []
    for place, name in enumerate(states, 1):
        seen[name] += 1
        own = _NAMES.get(name, f"class {place}" if name.startswith("class.") else name)
        names.append(plain(own) + f" ({seen[name]})" * (counts[name] > 1))
    return names
