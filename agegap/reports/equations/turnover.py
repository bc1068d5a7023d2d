"""The equations of the people, as their states and their counts of partners change."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from agegap.reports.equations.algebra import (
    ONE,
    ZERO,
    Sum,
    added,
    bracket,
    factor,
    fraction,
    summed,
    symbol,
)
from agegap.reports.equations.births import breastfed
from agegap.reports.equations.counts import Counts, Shift
from agegap.reports.equations.document import Block, Equation, Equations, Paragraph
from agegap.reports.equations.forces import Forces, Source
from agegap.reports.equations.notation import Notation
from agegap.reports.equations.pairs import Partnership
from agegap.reports.equations.parameters import ANYONE, Person
from agegap.reports.equations.people import Force, Notifying, People
from agegap.reports.equations.states import State

Change = tuple[Shift, Callable[[State, Shift], Sum]]
"""One in the counts, with its rate for someone in a state whose counts are shifted."""


class Turnover:
    """Partners are gained and lost, and with two views they pass from one to the other."""

    def __init__(
        self,
        notation: Notation,
        people: People,
        counts: Counts,
        forces: Forces,
        types: Sequence[Partnership],
    ) -> None:
        self._notation, self._people, self._counts, self._forces = notation, people, counts, forces
        self._types = [own for own in types if own.index in counts.counted]
        self._changes = [change for own in self._types for change in self._changes_of(own)]
        self._curing = {
            row: self._after_cures(row)
            for row in people.notifying
            if len(counts.views) > 1 and counts.ever_moves(row.reach, 1, 0)
        }

    def _changes_of(self, own: Partnership) -> Iterator[Change]:
        counts, forces, index = self._counts, self._forces, own.index
        meaning = "is the rate of gaining a partner, for someone who has none"
        gains = forces.of_views(own, "G", meaning, self._gain)
        losses = forces.of_views(own, "H", "is the rate of losing each partner", self._loss)

        def gaining(view: int, u: State, shift: Shift) -> Sum:
            return counts.openness(index, u, ANYONE, shift) * gains[view](u)

        def each_partner(view: int, rate: Force, u: State, shift: Shift) -> Sum:
            return counts.held(index, view, shift) * bracket(rate(u))

        for view in counts.views:
            yield {counts.names[index, view]: 1}, partial(gaining, view)
            yield {counts.names[index, view]: -1}, partial(each_partner, view, losses[view])
        if len(counts.views) == 1:
            return
        meaning = "is the rate at which each partner is infected by others, or recovers"
        by_others = forces.of_views(own, "Z", meaning, self._switch)
        meaning = "is the rate at which they infect each uninfected partner"
        passing = forces.quantity(own, "T", meaning, partial(self._passing, own))

        def switching(view: int, u: State) -> Sum:
            rate = by_others[view](u) + (ZERO if view else counts.diluted(index) * passing(u))
            return rate - added(  # those who move the person as they switch have their own terms
                source.force(u) * self._people.leaving(source.outcomes, u, ANYONE)
                for source in forces.sources
                if source.switches and (source.type, source.view) == (own, view)
            )

        for view in counts.views:
            yield counts.switch(index, view), partial(each_partner, view, partial(switching, view))

    def _gain(self, own: Partnership, view: int, u: State, who: Person) -> Sum:
        if own.row.formation.yearly:
            return ZERO
        new = own.over_partners(u, lambda v: self._counts.in_view(v, view), own.market.new)
        return fraction(new, self._counts.seekers[own.index](u, who))

    def _loss(self, own: Partnership, view: int, u: State, who: Person) -> Sum:
        lost = own.losses(u, lambda v: self._counts.in_view(v, view))
        return self._forces.per_partner(own, view, u, who, lost)

    def _crossing(
        self,
        own: Partnership,
        view: int,
        u: State,
        who: Person,
        rate: Callable[[State, State], Sum],
    ) -> Sum:
        """The mean over the partners in a view of a rate's moves to the other view."""
        counts, total = self._counts, self._notation.states.total

        def leaving(v: State) -> Sum:
            moves = total("v'", lambda end: counts.in_view(end, 1 - view) * bracket(rate(v, end)))
            return counts.in_view(v, view) * bracket(moves)

        return self._forces.per_partner(own, view, u, who, own.over_partners(u, leaving))

    def _switch(self, own: Partnership, view: int, u: State, who: Person) -> Sum:
        def rate(v: State, end: State) -> Sum:
            return self._people.moving(v, end, own.partner) + added(
                self._forces.outside(own, to, v, u, own.partner) * to(v, end, of=own.partner)
                for to, _, _ in self._forces.kinds
            )

        return self._crossing(own, view, u, who, rate)

    def _passing(self, own: Partnership, u: State, who: Person) -> Sum:
        cases = own.over_partners(
            u, lambda v: own.risk(v, u, own.partner) * self._forces.diluted(own, v, u, own.partner)
        )
        return self._forces.per_partner(own, 0, u, who, cases)

    def _after_cures(self, row: Notifying) -> Force:
        """The people with the counts, once each of their infected partners has had its chance."""
        counts, chances, arguments = self._counts, [], dict(self._counts.names)
        for own in (each for each in self._types if each.index in row.types):
            formula = partial(self._crossing, own, 1, rate=partial(row.reach, of=own.partner))
            meaning = "is the chance that notification cures an infected partner"
            cured = self._forces.quantity(own, f"W{row.mark}", meaning, formula)
            left = counts.names[own.index, 1]
            chances.append((left, some := left.replace("i", "j"), cured))
            arguments[own.index, 0] += f" - {some}"
            arguments[own.index, 1] += f" + {some}"

        def people(u: State) -> Sum:
            term = self._notation.people(u, ANYONE, ", ".join(arguments.values()))
            for left, some, cured in chances:
                ways = rf"\binom{{{left} + {some}}}{{{some}}} \left( {cured(u)} \right)^{{{some}}}"
                term = summed(
                    some, factor(rf"{ways} \left( {ONE - cured(u)} \right)^{{{left}}}") * term
                )
            return term

        return people

    def _cured(self, row: Notifying, u: State) -> Sum:
        below = [self._notation.states.index(u)]
        return symbol(rf"\hat{{X}}{row.mark}", "s", below, f"a; {self._counts.arguments()}")

    def _with_a_switch(self, source: Source, u: State, before: State) -> Sum:
        """What corrects the arrivals in a state, where the partner switches at the same moment."""
        counts, index = self._counts, source.type.index
        shift = counts.switch(index, 1 - source.view)
        then = counts.held(index, source.view, shift) * counts.people(before, ANYONE, shift)
        now = counts.held(index, source.view) * counts.people(before)
        return source.force(before) * source.outcomes(before, u) * (then - now)

    def _with_cures(self, row: Notifying, u: State, before: State) -> Sum:
        """Likewise, where the person's move cures partners."""
        return row.rate(before, u) * (self._cured(row, before) - self._counts.people(before))

    def _equation(self, u: State) -> Equation:
        counts, sources = self._counts, self._forces.sources

        def force(source: Source, state: State) -> Sum:
            return source.force(state) * self._forces.weight(source, state, ANYONE)

        forces = [(partial(force, source), source.outcomes) for source in sources]
        forces.append((partial(breastfed, self._notation), self._people.onset))
        change = self._people.changes(u, ANYONE, counts.people, forces)
        corrections = [partial(self._with_a_switch, each, u) for each in sources if each.switches]
        corrections += [partial(self._with_cures, row, u) for row in self._curing]
        change += added(self._notation.states.total("u'", each) for each in corrections)
        for shift, rate in self._changes:
            before = {name: -by for name, by in shift.items()}
            change += rate(u, before) * counts.people(u, ANYONE, before)
            change -= rate(u, {}) * counts.people(u)
        return Equation(rf"(\partial_t + \partial_a) {counts.people(u)}", change.collected())

    def written(self) -> Iterator[Block]:
        """The differential equations."""
        states = self._notation.states
        yield Paragraph("The rates that come from partners are defined under their type, below.")
        yield Equations([*map(self._equation, states.each("u"))])
        for row, people in self._curing.items():
            yield Paragraph(
                f"${self._cured(row, 'u')}$ counts people as they would be just after notifying, "
                "when $j$ of their infected partners have been cured."
            )
            notify = [u for u in states.each("u") if self._people.leaving(row.rate, u, ANYONE)]
            yield Equations([Equation(self._cured(row, u), people(u)) for u in notify])
