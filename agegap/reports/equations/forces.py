"""What partners do to a person, on average over the pairs: infection and notification."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

from agegap.reports.equations.algebra import ONE, ZERO, Sum, bracket, fraction
from agegap.reports.equations.counts import Counts
from agegap.reports.equations.notation import Formula, Notation, Quantity
from agegap.reports.equations.pairs import Partnership
from agegap.reports.equations.parameters import Parameter, Person
from agegap.reports.equations.people import Force, Notifying, People
from agegap.reports.equations.states import State
from agegap_core.model.formation import Clock

OfView = Callable[[Partnership, int, State, Person], Sum]
"""A formula for one type and one view of the partner."""


class Source(NamedTuple):
    """One way in which the partners of one type and view move people.

    Attributes:
        force: From each such partner if they are counted, and else from all of them together.
        outcomes: Where it leads.
        switches: Whether the partner passes to the other view in doing so.
    """

    type: Partnership
    view: int
    force: Quantity
    outcomes: Parameter
    switches: bool = False


class Forces:
    """Those of all types.

    Attributes:
        sources: Every one.
        kinds: The outcomes of infection and of each notification, with a letter and a name.
        defined: For each type, the quantities that are defined under it.
    """

    def __init__(
        self, notation: Notation, people: People, counts: Counts, types: Sequence[Partnership]
    ) -> None:
        self._notation, self._people, self._counts = notation, people, counts
        self.defined: dict[Partnership, list[Quantity]] = {own: [] for own in types}
        self._held, self._diluted = {}, {}
        for own in types:
            self._held[own] = self.of_views(
                own, "Q", "counts the partners of the people in a state", self._partners
            )
            meaning = "is the mean dilution over their partnerships"
            self._diluted[own] = self.of_views(own, r"\bar{\omega}", meaning, self._dilution)
        self.sources = [s for own in types for s in (*self._infection(own), *self._notices(own))]
        self.kinds = [(people.onset, r"\tilde{\lambda}", "force of infection")] + [
            (row.reach, rf"\tilde{{\eta}}{row.mark}", "rate of notification")
            for row in people.notifying
        ]
        self._outside = {
            (own, outcomes): self.of_views(
                own,
                letter,
                f"is the {what} on someone in such a partnership, from their other partners",
                partial(self._from_others, outcomes),
            )
            for own in types
            if own.table
            for outcomes, letter, what in self.kinds
        }

    def quantity(
        self, own: Partnership, letter: str, meaning: str, formula: Formula, view: int | None = None
    ) -> Quantity:
        """A new one, which is defined under a type."""
        below = [str(view)] * (view is not None and len(self._counts.views) > 1)
        self.defined[own].append(self._notation.quantity(letter, meaning, formula, own.tag, below))
        return self.defined[own][-1]

    def of_views(self, own: Partnership, letter: str, meaning: str, of: OfView) -> list[Quantity]:
        """One for each view."""
        views = self._counts.views
        return [self.quantity(own, letter, meaning, partial(of, own, view), view) for view in views]

    def _partners(self, own: Partnership, view: int, u: State, who: Person) -> Sum:
        if own.index not in self._counts.counted:
            return self._notation.people(u, who)
        return own.over_partners(u, lambda v: self._counts.in_view(v, view))

    def per_partner(self, own: Partnership, view: int, u: State, who: Person, total: Sum) -> Sum:
        """A sum over pairs, for each partner in a view, or if none are counted, each person."""
        return fraction(total, self._held[own][view](u, who))

    def _mean(self, own: Partnership, view: int, u: State, who: Person, weight: Sum) -> Sum:
        """Of a function of the counts, over the partnerships that those in a state have."""
        if weight in (ONE, ZERO):
            return weight
        total = self._counts.over_people(u, who, self._counts.held(own.index, view) * weight)
        return self.per_partner(own, view, u, who, total)

    def _dilution(self, own: Partnership, view: int, u: State, who: Person) -> Sum:
        weight = self._counts.diluted(own.index) if own.table else ONE
        return self._mean(own, view, u, who, weight)

    def diluted(self, own: Partnership, u: State, v: State, who: Person) -> Sum:
        """The factor on a couple's risk from the side of `who`, who is in state u."""
        return self._counts.by_view([each(u, who) for each in self._diluted[own]], v)

    def _infection(self, own: Partnership) -> Iterator[Source]:
        counts, last, tables = self._counts, self._counts.views[-1], self._notation.layout.tables

        def in_pairs(u: State, who: Person) -> Sum:
            cases = own.over_partners(
                u, lambda v: own.risk(u, v) * self.diluted(own, v, u, own.partner)
            )
            return self.per_partner(own, last, u, who, cases)

        def in_contacts(u: State, who: Person) -> Sum:
            risk = partial(own.risk_in_all, u, diluted=counts.diluted_at_rest(own.index))
            at_risk = counts.seekers[own.index] if tables else self._notation.people
            return fraction(own.over_partners(u, risk, own.market.new), at_risk(u, who))

        letter, meaning = r"\lambda", "is the force of infection"
        if own.index in counts.counted:
            letter, meaning = r"\varphi", f"{meaning} from each {'infected ' * last}partner"
        elif not own.table and tables and own.row.formation.limited:
            meaning += " on someone with no lasting partner"
        if own.row.transmission.clock is not Clock.NEW_YEAR:
            force = self.quantity(own, letter, meaning, in_pairs if own.table else in_contacts)
            yield Source(own, last, force, self._people.onset)

    def _notices(self, own: Partnership) -> Iterator[Source]:
        counts, people, total = self._counts, self._people, self._notation.states.total

        def force(row: Notifying, before: int, after: int, u: State, who: Person) -> Sum:
            def rate(v: State, end: State) -> Sum:
                views = counts.in_view(v, before) * counts.in_view(end, after)
                return views * row.rate(v, end, of=own.partner)

            moves = own.over_partners(u, lambda v: bracket(total("v'", partial(rate, v))))
            return people.leaving(row.reach, u, who) and self.per_partner(
                own, before, u, who, moves
            )

        whose = "each partner makes" if own.index in counts.counted else "partners make"
        for row, before, after in product(people.notifying, counts.views, counts.views):
            if own.index in row.types and counts.ever_moves(row.rate, before, after):
                switches = before != after
                letter = (r"\hat{\eta}" if switches else r"\eta") + row.mark
                meaning = f"is the rate at which {whose} a move that notifies"
                meaning += ", and so recovers or is infected" * switches
                made = self.quantity(
                    own, letter, meaning, partial(force, row, before, after), before
                )
                yield Source(own, before, made, row.reach, switches)

    def weight(self, source: Source, u: State, who: Person, *, less_one: bool = False) -> Sum:
        """The factor on a source's force for someone with the counts, or with one partner less."""
        counts, own = self._counts, source.type
        if own.table:
            diluted = counts.diluted(own.index) if source.outcomes is self._people.onset else ONE
            held = counts.held(own.index, source.view)
            return (bracket(held - ONE) if less_one else held) * diluted
        if counts.serial:
            return fraction(counts.seekers[own.index](u, who), self._notation.people(u, who))
        return counts.openness(own.index, u, who)

    def _from_others(
        self, outcomes: Parameter, own: Partnership, view: int, u: State, who: Person
    ) -> Sum:
        counts, force = self._counts, ZERO
        for source in (each for each in self.sources if each.outcomes is outcomes):
            if counts.serial:
                weight = ZERO if source.type.table else counts.while_paired(source.type.index)
            else:
                alike = (source.type, source.view) == (own, view) and own.index in counts.counted
                weight = self._mean(own, view, u, who, self.weight(source, u, who, less_one=alike))
            force += source.force(u, who) * weight
        return force

    def outside(
        self, own: Partnership, outcomes: Parameter, u: State, other: State, who: Person
    ) -> Sum:
        """One kind of force on a side of a couple, from their other partners."""
        return self._counts.by_view([each(u, who) for each in self._outside[own, outcomes]], other)

    def on_a_side(
        self, own: Partnership, other: State, who: Person
    ) -> list[tuple[Force, Parameter]]:
        """The forces on one of a couple, whose partner is in some state."""
        partner = own.sides(who)[1]

        def force(outcomes: Parameter, u: State) -> Sum:
            outside = self.outside(own, outcomes, u, other, who)
            if outcomes is not self._people.onset or own.row.transmission.clock is not Clock.RATE:
                return outside
            diluted = self.diluted(own, u, other, who) * self.diluted(own, other, u, partner)
            return own.risk(u, other, who) * diluted + outside

        return [(partial(force, outcomes), outcomes) for outcomes, _, _ in self.kinds]
