"""One type of partnership: what partners do to each other, and the equations of its pairs."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain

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
)
from agegap.reports.equations.document import Block, Equation, Equations, Paragraph
from agegap.reports.equations.formation import Market
from agegap.reports.equations.notation import FEMALE, Formula, Notation
from agegap.reports.equations.parameters import ANYONE, Entry, Parameter, Person
from agegap.reports.equations.people import Force, Notifying, People
from agegap.reports.equations.states import State
from agegap.reports.equations.values import number
from agegap_core.errors import InputError
from agegap_core.model.by_state import ByState
from agegap_core.model.events import PairEvent
from agegap_core.model.formation import Clock
from agegap_core.types import Array

_HER = Person("", f"a_{FEMALE}")
_RISKS = {
    Clock.RATE: "rate of infection by a partner",
    Clock.ONCE: "chance of infection in a contact",
    Clock.NEW_YEAR: "chance of infection by a partner in a year",
}

Couple = Callable[[State, State], Sum]
"""Of a person's state and their partner's."""


class Partnership:
    """One `PartnershipType`.

    Attributes:
        row: That type.
        tag: Its superscript, which is empty if it is the only one.
        table: Its pairs, if they are followed.
        market: Its formation.
        partner: See `Market`.
    """

    def __init__(self, notation: Notation, people: People, index: int, seekers: Formula) -> None:
        self._notation, self._people, self.index = notation, people, index
        made = notation.parameters
        self.row, self.table = notation.types[index], notation.layout.tables.get(index)
        self.tag = tag = notation.tag(index)
        self.market = Market(notation, self.row.formation, tag, seekers)
        self.partner, first = self.market.partner, self.row.transmission
        infecting = [event for event in self.row.events if self._is_transmission(event)]
        self._risk = made.plain(r"\beta", _RISKS[first.clock], first.risk, tag)
        actors = [made.by_state(event.actor) for event in infecting]
        actors = [[entry for entry in own if entry.table.any()] for own in actors]
        self._infectivity = made.shared(r"\iota", "infectivity", [*chain(*actors)], tag)
        entries, meaning = made.by_state(first.other), "susceptibility"
        if len(infecting) > 1:
            meaning += ", with the factors of the couple's habits"
            entries = [
                Entry(
                    (*entry.states, np.sort(np.concatenate([e.states[0] for e in own]))),
                    entry.table,
                )
                for event, own in zip(infecting, actors, strict=True)
                for entry in made.by_state(event.other)
                if own
            ]
        self._susceptibility = made.shared(r"\xi", meaning, entries, tag)
        self._by_both = len(infecting) > 1
        self._by_couple = self._of_couples(r"\kappa", "factor on that risk", first.by_couple)
        duration = self.row.separation.duration
        rates = np.divide(1, duration, out=0 * duration, where=duration > 0)
        meaning = "rate of separation: 1 over the mean duration"
        self.separation = self._of_couples(r"\sigma", meaning, rates, shown=True)
        self._haste = [self._hastening(e) for e in self.row.events if not self._is_transmission(e)]
        self._phased = self.table is not None and len(self.table.phases.entry) > 1

    def _is_transmission(self, event: PairEvent) -> bool:
        first = self.row.transmission
        return (
            np.array_equal(event.outcomes.ends, self._notation.inputs.events.infection.ends)
            and (event.clock, event.dilution) == (first.clock, first.dilution)
            and np.array_equal(event.risk, first.risk)
            and np.array_equal(event.by_couple, first.by_couple)
        )

    def _hastening(self, event: PairEvent) -> Parameter:
        """The factor of a row that multiplies the rate of separation by both partners' factors."""
        actor, other = (each.tables[each.index] for each in (event.actor, event.other))
        usual = event.risk.max() * event.by_couple * self.row.separation.duration
        if not (event.separates and np.allclose(2 * other, actor + 2) and np.allclose(usual, 1)):
            raise InputError(
                f"{self.row.name} partnerships: partners do something to each other whose "
                "equations cannot be written"
            )
        made = self._notation.parameters
        factors = ByState(event.actor.tables + 1, event.actor.index)
        return made.shared(r"\psi", "factor on separation", made.by_state(factors), self.tag)

    def _of_couples(
        self, letter: str, meaning: str, table: Array, *, shown: bool = False
    ) -> Couple:
        """From a table [year, her class, his class, her age], which is symmetric in the classes."""
        made, classes = self._notation.parameters, self._notation.inputs.space.class_of
        entries = made.by_couple(classes, np.moveaxis(table, 0, 2)[:, :, :, None])
        meaning += rf", at the woman's age ${_HER.age}$" * bool(np.ptp(table, axis=3).any())
        own = made.of_entries(letter, meaning, entries, tag=self.tag, shown=shown, of=_HER)
        return lambda u, v: own(u, v, of=_HER)

    def sides(self, who: Person) -> tuple[Person, Person]:
        """One of the two, and then the other."""
        return (ANYONE, self.partner) if who == ANYONE else (self.partner, ANYONE)

    def risk(self, own: State, other: State, who: Person = ANYONE) -> Sum:
        """To one of the two, from the other: a rate, or a chance as the row's clock has it."""
        states = (own, other)[: 1 + self._by_both]
        risk = self._risk(of=who) * self._by_couple(own, other)
        risk *= self._susceptibility(*states, of=who)
        return risk * self._infectivity(other, of=self.sides(who)[1])

    def risk_in_all(self, own: State, other: State, diluted: Sum = ONE) -> Sum:
        """The chance of infection in a partnership whose pairs are not followed."""
        risk, separation = self.risk(own, other), self.row.separation
        if not risk or self.row.transmission.clock is not Clock.RATE:
            return risk
        risk, rate = diluted * risk, self.separation(own, other)
        if separation.distribution == "exponential":
            return fraction(risk, rate + risk)
        length = "" if separation.distribution == "fixed" else r" \ell"
        escape = rf"\exp \left( - {fraction(risk, rate)}{length} \right)"
        return bracket(ONE - factor(rf"\operatorname{{E}} {escape}" if length else escape))

    def pairs(self, own: State, other: State, ages: str = "a, b") -> Sum:
        """Those of `ANYONE` in one state, with a partner in another."""
        return self._notation.pairs(self.index, own, other, ages)

    def over_partners(self, own: State, rate: Force, unknown: Couple | None = None) -> Sum:
        """The sum of a rate, by the partner's state, over the pairs of those in one state."""
        held = unknown or self.pairs
        return integral("b", self._notation.states.total("v", lambda v: rate(v) * held(own, v)))

    def _separating(self, own: State, other: State) -> Sum:
        if self.row.separation.clock is not Clock.RATE:
            return ZERO
        rate = self.separation(own, other)
        for haste in self._haste:
            rate *= haste(own) * haste(other, of=self.partner)
        return rate

    def losses(self, own: State, among: Force) -> Sum:
        """The partners that those in a state lose in a year, of those whose states are `among`."""
        total, last = self._notation.states.total, "a, b; L"

        def ending(v: State) -> Sum:
            separating, death = self._separating(own, v), self._people.death(v, self.partner)
            if not self._phased:
                return among(v) * bracket(separating + death) * self.pairs(own, v)
            leaving = separating * factor(r"\vartheta_{L}") * self.pairs(own, v, last)
            return among(v) * (leaving + bracket(death) * self.pairs(own, v))

        oldest = total("v", lambda v: among(v) * self.pairs(own, v, r"a, a_{\max}"))
        return integral("b", total("v", ending)) + oldest

    def _notified(self, own: State, other: State, unknown: Couple, who: Person) -> Sum:
        """The change from one side's moves that also move the other side."""
        total, partner = self._notation.states.total, self.sides(who)[1]
        first, second = ("u'", "v'") if who == ANYONE else ("v'", "u'")

        def by_move(row: Notifying, u: State) -> Sum:
            arriving = total(second, lambda v: row.reach(v, other, of=partner) * unknown(u, v))
            leaving = self._people.leaving(row.reach, other, partner, second) * unknown(u, other)
            return row.rate(u, own, of=who) * (arriving - leaving)

        rows = [row for row in self._people.notifying if self.index in row.types]
        return added(total(first, partial(by_move, row)) for row in rows)

    def written(
        self, forces: Callable[[State, Person], Sequence[tuple[Force, Parameter]]]
    ) -> Iterator[Block]:
        """The equations of its pairs. `forces` act on a side, given the other side's state."""
        states, phase = self._notation.states, "; l" * self._phased

        def held(u: State, v: State) -> Sum:
            return self.pairs(u, v, f"a, b{phase}")

        def equation(u: State, v: State) -> Equation:
            change = ZERO if self.row.formation.yearly else self.market.new(u, v)
            separating = self._separating(u, v)
            if self._phased:
                change = factor(r"\varpi_{l}") * change
                change += separating * factor(r"\vartheta_{l-1}") * self.pairs(u, v, "a, b; l-1")
                separating *= factor(r"\vartheta_{l}")
            change -= separating * held(u, v)
            for own, other, who, index, unknown in (
                (u, v, ANYONE, "u'", held),
                (v, u, self.partner, "v'", lambda v, u: held(u, v)),
            ):
                side = partial(_beside, unknown, other)
                change += self._people.changes(own, who, side, forces(other, who), index)
                change += self._notified(own, other, unknown, who)
            return Equation(
                rf"(\partial_t + \partial_a + \partial_b) {held(u, v)}", change.collected()
            )

        equations = [equation(u, v) for u, v in states.couples()]
        mirrored = symbol("P", self.tag + self.partner.sex, "vu", "b, a")
        text = (
            f"${self.pairs('u', 'v')}$ is the density of the partnerships that people in state $u$ "
            "have with partners aged $b$ in state $v$. Seen from the other side it is "
            f"${mirrored}$, so each couple is counted twice. It is 0 at $a = 0$ and at $b = 0$."
        )
        if self._phased and self.table:
            entry, rates = (", ".join(number(x, 4) for x in each) for each in self.table.phases[:2])
            text += (
                f" Durations are {self.row.separation.distribution}, so a partnership passes "
                rf"through phases $l$ from 1 to $L = {len(self.table.phases.entry)}$. It begins in "
                rf"each with the chances $\varpi = ({entry})$, and leaves each at "
                rf"$\vartheta = ({rates})$ times the rate of separation."
            )
            equations.append(Equation(self.pairs("u", "v"), summed("l", held("u", "v"))))
        yield Paragraph(text)
        yield Equations(equations)


def _beside(unknown: Couple, other: State, own: State) -> Sum:
    return unknown(own, other)
