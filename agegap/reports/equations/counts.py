"""People's numbers of partners, and who among them can take another."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from agegap.reports.equations.algebra import (
    ONE,
    ZERO,
    Sum,
    added,
    bracket,
    factor,
    fraction,
    integral,
    summed,
    symbol,
    where,
)
from agegap.reports.equations.document import Block, Equation, Equations, Paragraph
from agegap.reports.equations.notation import Notation, defined
from agegap.reports.equations.parameters import ANYONE, Parameter, Person
from agegap.reports.equations.states import State
from agegap_core.model.by_state import ByState
from pde.closures import EFFECTIVE_DEGREE, PAIR

Shift = Mapping[str, int]
"""What is added to some of the counts."""

_CLOSURES = {
    PAIR: "The pair closure ends the equations: a person's partners of one type are taken to be "
    "alike in distribution, whatever their number.",
    EFFECTIVE_DEGREE: "The effective-degree closure ends the equations (Lindquist and others "
    "2011): a person's uninfected partners of one type are taken to be alike in distribution, "
    "whatever their numbers of partners, and so are their infected ones. A last subscript of 0 "
    "stands for uninfected partners, and 1 for infected ones.",
}


class Counts:
    """The axis of partners, as the solver has it. See `PartnerCounts` for the views of a partner.

    Attributes:
        serial: Whether people have one partner at most, so that none need be counted.
        views: Those of a partner.
        names: Of the count of each type and view that has one.
        counted: Those types.
        seekers: For each type, the people who can take such a partner.
    """

    def __init__(self, notation: Notation, closure: str | None) -> None:
        self._notation, self._closure, layout = notation, closure, notation.layout
        self.serial = bool(layout.tables) and closure is None
        self.counted = [] if self.serial else layout.counts.counted
        self.views, types = range(layout.counts.views), notation.types
        self.names = {
            (index, view): "ki"[view] + f"_{{{index + 1}}}" * (len(self.counted) > 1)
            for index in self.counted
            for view in self.views
        }
        made, classes = notation.parameters, notation.inputs.space.class_of
        self._concurrency, self._caps, self._dilution = {}, {}, {}
        self._equivalent = notation.inputs.lasting and not layout.tables
        for index, row in enumerate(types):
            tag, formation = notation.tag(index), row.formation
            serial = self.serial and index in layout.tables
            if formation.concurrency != 1 and not serial:
                meaning = "factor on the demand of anyone who has a lasting partner"
                self._concurrency[index] = made.plain(
                    r"\theta", meaning, formation.concurrency, tag
                )
            if formation.cap.any() and (index in self.counted or self._equivalent):
                caps = np.where(formation.cap, formation.cap, np.inf).T[:, None, :, None]
                entries = made.by_state(ByState(caps, classes))
                meaning = "most partners at once"
                self._caps[index] = made.of_entries("C", meaning, entries, tag=tag, shown=True)
            if row.transmission.dilution and not self.serial:
                strength = row.transmission.dilution
                self._dilution[index] = made.plain("d", "coital dilution", strength, tag)()
        self._single = notation.quantity("U", "counts those with no partner", self._unpaired)
        meaning = "counts those who can take a partner, with their factors on demand"
        self.seekers = [
            notation.quantity(
                "O",
                "counts the new partners that they want" if row.formation.yearly else meaning,
                partial(self._open_to, index),
                notation.tag(index),
            )
            for index, row in enumerate(types)
        ]

    def arguments(self, shift: Shift | None = None) -> str:
        """All the counts."""
        return ", ".join(_shifted(name, shift) for name in self.names.values())

    def people(self, state: State, who: Person = ANYONE, shift: Shift | None = None) -> Sum:
        """Those in a state who have these counts."""
        return self._notation.people(state, who, self.arguments(shift))

    def over_people(self, state: State, who: Person, weight: Sum) -> Sum:
        """The sum of a function of the counts over those in a state."""
        if weight == ONE:
            return self._notation.people(state, who)
        return summed(self.arguments(), bracket(weight) * self.people(state, who))

    def held(self, index: int, view: int, shift: Shift | None = None) -> Sum:
        """One count; 1 for a type that has none."""
        if index not in self.counted:
            return ONE
        name = self.names[index, view]
        own = _shifted(name, shift)
        return factor(own if own == name else rf"\left( {own} \right)")

    def _total(self, index: int | None = None, shift: Shift | None = None) -> str:
        names = [name for (own, _), name in self.names.items() if index in (own, None)]
        more = sum((shift or {}).get(name, 0) for name in names)
        return " + ".join(names) + f" {'+' if more > 0 else '-'} {abs(more)}" * bool(more)

    def in_view(self, state: State, view: int) -> Sum:
        """1 if a partner in a state is counted in a view, and else 0."""
        if len(self.views) == 1:
            return ONE
        infected = self._notation.infected(state)
        return infected if view else bracket(ONE - infected)

    def switch(self, index: int, view: int) -> Shift:
        """What one partner's leaving a view for the other does to the counts."""
        return {self.names[index, view]: -1, self.names[index, 1 - view]: 1}

    def ever_moves(self, moves: Parameter, before: int, after: int) -> bool:
        """Whether any of a parameter's moves is from one view to another, or to the same."""
        view = (self._notation.inputs.space.stage >= 0) * self.views[-1]
        sides = (entry.states for entry in moves.entries)
        return any(((view[one] == before) & (view[two] == after)).any() for one, two in sides)

    def by_view(self, values: list[Sum], partner: State) -> Sum:
        """The one for the view that a partner is in."""
        if values[0] == values[-1]:
            return values[0]
        return bracket(added(self.in_view(partner, view) * values[view] for view in self.views))

    def while_paired(self, index: int) -> Sum:
        """The factor on the demand for a type of someone who has a lasting partner."""
        return self._concurrency[index]() if index in self._concurrency else ONE

    def openness(self, index: int, state: State, who: Person, shift: Shift | None = None) -> Sum:
        """The factor on the demand for a type of someone with these counts."""
        own = ONE
        if index in self._concurrency and self.counted:
            own = symbol("o", self._notation.tag(index), (), self.arguments(shift))
        if index in self._caps and self.counted:
            own *= where(f"{self._total(index, shift)} < {self._caps[index](state, of=who)}")
        return own

    def diluted(self, index: int) -> Sum:
        """The factor on a type's risk from someone's having these counts."""
        if index not in self._dilution:
            return ONE
        return symbol(r"\omega", self._notation.tag(index), (), self.arguments())

    def diluted_at_rest(self, index: int) -> Sum:
        """Where no pairs are followed, the factor on a type's risk from both partners' others."""
        return symbol(r"\omega", self._notation.tag(index)) if index in self._dilution else ONE

    def _unpaired(self, state: State, who: Person) -> Sum:
        notation = self._notation
        if not (self.serial and notation.states.can_pair(state)):
            return ZERO

        def with_partner(v: State) -> Sum:
            return added(notation.pairs(index, state, v) for index in notation.layout.tables)

        return notation.people(state, who) - integral("b", notation.states.total("v", with_partner))

    def _open_to(self, index: int, state: State, who: Person) -> Sum:
        notation, everyone = self._notation, self._notation.people(state, who)
        if not notation.states.can_pair(state):
            return ZERO
        if notation.types[index].formation.yearly:
            chance = symbol(
                r"\Pi", notation.tag(index) + who.sex, [notation.states.index(state)], "a; n"
            )
            if index not in self.counted:
                return summed("n", factor("n") * chance) * everyone
            more = factor(rf"\max \left( n - {bracket(self._all_of(index))}, 0 \right)")
            return self.over_people(state, who, summed("n", more * chance))
        if self.serial:
            single = self._single(state, who)
            if index in self._concurrency:
                return single + self.while_paired(index) * bracket(everyone - single)
            return single if index in notation.layout.tables else everyone
        if self._equivalent and notation.types[index].formation.limited:
            below = [notation.states.index(state)]
            return symbol("B", notation.tag(index) + who.sex, below, who.age) * everyone
        return self.over_people(state, who, self.openness(index, state, who))

    def _all_of(self, index: int) -> Sum:
        return added(self.held(index, view) for view in self.views)

    def written(self) -> Iterator[Block]:
        """The closure and its counts, or why there is none."""
        notation = self._notation
        if self.serial:
            yield Paragraph("People have one lasting partner at most, so no closure is needed.")
            yield from defined(self._single)
        elif self._closure:
            yield from self._closed()
        elif self._equivalent:
            yield Paragraph(
                "This continuum follows no pairs. It takes each lasting partnership as a contact "
                "with the same chance of infection in all. Where demand is limited, $B$ is the "
                "mean factor on it for someone whose partners of each type come at the rate $c$ "
                r"and go at the rate $\sigma$: Erlang's loss formula, which is "
                r"$\sigma / (\sigma + c)$ under monogamy."
                + r" $\omega$ is the dilution at both partners' mean numbers of others."
                * bool(self._dilution)
            )
        if not notation.layout.tables and not self._equivalent:
            yield Paragraph("Every partner is drawn afresh, so no closure is needed.")

    def _closed(self) -> Iterator[Block]:
        notation, text = self._notation, _CLOSURES[str(self._closure)]
        if len(self.counted) < len(notation.layout.tables):
            text += " Partners whose number changes no rate are not counted, but taken as Poisson."
        if not self.counted:
            yield Paragraph(text)
            return
        kinds = ("uninfected ", "infected ") if len(self.views) > 1 else ("",)
        listed = ", ".join(
            f"${name}$ {kinds[view]}partners" + f" of type {index + 1}" * bool(notation.tag(index))
            for (index, view), name in self.names.items()
        )
        first = self.people(notation.states.each("u")[0])
        text += f" ${first}$ counts those in a state who have {listed}."
        if any(not notation.types[i].formation.cap.all() for i in self.counted):
            text += " With no cap, the solver stops counting at a number that hardly anyone passes."
        equations = [
            Equation(notation.people(u), summed(self.arguments(), self.people(u)))
            for u in notation.states.each("u")
        ]
        for index in self._concurrency:
            own, total = symbol("o", notation.tag(index), (), self.arguments()), self._total()
            paired = self.while_paired(index) * where(f"{total} > 0")
            equations.append(Equation(own, where(f"{total} = 0") + paired))
        text += " $o$ is the factor on their demand." * bool(self._concurrency)
        for index, strength in self._dilution.items():
            others = factor(rf"\max \left( {self._total()} - 1, 0 \right)")
            equations.append(Equation(self.diluted(index), fraction(ONE, ONE + strength * others)))
        if self._dilution:
            text += r" $\omega$ is the factor on the risk in each of their partnerships."
        yield Paragraph(text)
        yield Equations(equations)


def _shifted(name: str, shift: Shift | None) -> str:
    by = (shift or {}).get(name, 0)
    return name + f" {'+' if by > 0 else '-'} {abs(by)}" * bool(by)
