"""What every part of the equations shares: the states, the parameters and the unknowns' symbols."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property

import numpy as np

from agegap.reports.equations.algebra import ZERO, Sum, symbol
from agegap.reports.equations.document import Block, Equation, Equations, Paragraph
from agegap.reports.equations.parameters import ANYONE, Entry, Parameter, Parameters, Person
from agegap.reports.equations.states import State, States
from agegap.reports.equations.values import Values
from agegap_core.model.formation import Clock
from pde.layout import Layout
from pde.terms.equivalent import at_a_rate

FEMALE, MALE = r"\mathrm{f}", r"\mathrm{m}"
_MOST_SPELLED_OUT = 16  # differential equations

Formula = Callable[[State, Person], Sum]


class Notation:
    """For the unknowns of one continuum. Few enough states are `spelled_out` unless one says.

    Attributes:
        types: Those of partnership, as this continuum takes them.
    """

    def __init__(self, layout: Layout, spelled_out: bool | None = None) -> None:
        self.layout, self.inputs, members = layout, layout.inputs, layout.positions.states
        members = np.unique(members)
        self.types = [
            at_a_rate(own)
            if own.transmission.clock is Clock.RATE and index not in layout.tables
            else own
            for index, own in enumerate(self.inputs.types)
        ]
        if spelled_out is None:
            sides = int(self.inputs.space.past_debut[members].sum())
            pairs = len(layout.tables) * sides * (sides + 1) // 2
            spelled_out = len(members) + pairs <= _MOST_SPELLED_OUT
        self.states = States(self.inputs.space, members, spelled_out=spelled_out)
        self.values = Values(self.inputs.scenario.start_year)
        self.parameters = Parameters(self.states, self.values)

    def people(self, state: State, who: Person = ANYONE, counts: str = "") -> Sum:
        """Those in a state; with `counts`, those among them who have these numbers of partners."""
        letter, below = self.states.letter(state)
        return symbol(letter, who.sex, below, who.age + f"; {counts}" * bool(counts))

    @cached_property
    def infected(self) -> Parameter:
        """1 in the infected states."""
        entry = Entry((self.states.among(self.inputs.space.stage >= 0),), np.ones((1, 1, 1)))
        return self.parameters.of_entries("z", "1 if infected", [entry])

    def tag(self, index: int) -> str:
        """The superscript of a type of partnership; none if it is the only one."""
        return f"({index + 1})" * (len(self.inputs.types) > 1)

    def pairs(self, index: int, own: State, other: State, ages: str = "a, b") -> Sum:
        """The partnerships of a type that `ANYONE` in one state has with partners in another."""
        if not (self.states.can_pair(own) and self.states.can_pair(other)):
            return ZERO
        return symbol("P", f"{self.tag(index)}s", [*map(self.states.index, (own, other))], ages)

    def quantity(
        self, letter: str, meaning: str, formula: Formula, tag: str = "", below: Sequence[str] = ()
    ) -> "Quantity":
        """Something that each state has at each sex and age. `meaning` follows its symbol."""

        def name(state: State, who: Person) -> Sum:
            return symbol(letter, tag + who.sex, [self.states.index(state), *below], who.age)

        return Quantity(self.states, name, meaning, formula)


class Quantity:
    """Where its formula is 0 or one symbol, that stands in its place and it is not defined."""

    def __init__(self, states: States, name: Formula, meaning: str, formula: Formula) -> None:
        self._states, self.name, self.meaning = states, name, meaning
        self._formula = cache(formula)

    def __call__(self, state: State, who: Person = ANYONE) -> Sum:
        """How it is written in another formula."""
        value = self._formula(state, who)
        return value if value.is_plain else self.name(state, who)

    def equations(self) -> list[Equation]:
        """Its definition, in each state that needs one."""
        return [
            Equation(self.name(state, ANYONE), value)
            for state in self._states.each("u")
            if not (value := self._formula(state, ANYONE)).is_plain
        ]


def defined(*quantities: Quantity) -> Iterator[Block]:
    """A sentence on each that needs a definition, and then those definitions."""
    if needed := [each for each in quantities if each.equations()]:
        names: dict[str, list[str]] = {}
        for each in needed:
            names.setdefault(each.meaning, []).append(f"${each.name('u', ANYONE)}$")
        yield Paragraph(" ".join(f"{' or '.join(own)} {text}." for text, own in names.items()))
        yield Equations([equation for each in needed for equation in each.equations()])
