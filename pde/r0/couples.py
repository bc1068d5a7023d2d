"""The rows of formation and the pair events of one followed type, as flows along a case's age."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agegap_core.model.constants import SEPARATES
from agegap_core.model.events import PairEvent
from agegap_core.model.formation import Clock
from agegap_core.types import Array
from pde.arrays.edges import Edges
from pde.r0.case import FORM, INFECT, Case, edges_from
from pde.r0.partners import Partners
from pde.steady.flows import MID_CELL, Role, Row
from pde.terms.kept import Kept
from pde.terms.notifying import Notifying


class _Event(NamedTuple):
    """A `PairEvent` on the grid; the factors are [sex, position, cell]."""

    given: PairEvent
    slot: int | None
    routes: list[int]  # their numbers, if it infects
    actor: Array
    risk: Array
    diluted: Array  # the factor of a partner's own partners
    by_number: bool  # whether a case's is left to their number of partners
    by_couple: Array
    outcomes: Edges

    @property
    def notifies(self) -> bool:
        """Whether its actor moves too. `Partners` has those moves, so only its force is left."""
        return isinstance(self.given, Notifying)


class Couples:
    """How a case takes one type's partners, and what the two do to each other."""

    def __init__(self, case: Case, partners: Partners) -> None:
        self._case, self._partners, self._flows = case, partners, case.flows
        self._index, self._counts, self._sex = partners.index, case.layout.counts, case.sex
        self._term, slots = case.continuum.types[self._index], case.continuum.encounters.slots
        self._flows.family("regrouping", Role.SUM, case.by_partners)
        own = [
            (slots[place].event, place) for place in case.continuum.encounters.of_type(self._index)
        ]
        transmission = self._term.type.transmission
        kept = [(transmission, None)] * (transmission.clock is Clock.NEW_YEAR)
        gain = partners.partnering.gain
        self._gains = self._term.gains(gain) if isinstance(self._term, Kept) else []
        self._events = [self._on_grid(*each) for each in (*own, *kept)]
        self._outside = [case.around.outside(self._index, view) for view in (0, -1)]

    def _on_grid(self, event: PairEvent, slot: int | None) -> _Event:
        case, rates = self._case, self._case.continuum.rates
        own, theirs = (None, None) if slot is None else case.around.dilution(slot)
        actor, shape = rates.of(event.actor), (2, -1, case.layout.grid.size)
        return _Event(
            event,
            slot,
            [number for number, each in enumerate(case.routes) if each.event is event],
            (actor if own is None else actor * own).reshape(shape),
            rates.risk(event).reshape(shape),
            (np.ones(actor.shape) if theirs is None else theirs).reshape(shape),
            own is None and bool(event.dilution),
            case.layout.grid.average(event.by_couple[rates.year]),
            rates.outcomes(event.outcomes),
        )

    def _own_dilution(self, event: _Event, position: int) -> int:
        """The ratio that is the mean factor of a case's own partners, if their number gives it."""
        if not event.by_number:
            return 0
        counts, index = self._counts, self._index
        rows = [("diluted", event.slot, position, side) for side in range(2)]
        if rows[0] not in self._flows.rows:
            for row, weights in zip(
                rows, (counts.weight(index, event.given), counts.held(index)), strict=True
            ):
                vector = self._case.weights(weights, position)
                self._flows.add(("case", position), row, 1.0, vector, depletes=False)
        return self._flows.ratio(rows[0], rows[1])

    def take_partners(self, position: int) -> None:
        """Add the flows of the cases at a position past debut."""
        case, flows, counts, index = self._case, self._flows, self._counts, self._index
        own_class, health = divmod(position, case.health)
        row, new = ("case", position), ("new", index, position)
        gain = self._partners.partnering.gain[self._sex, own_class]
        accepted = self._accepted(position)
        if isinstance(self._term, Kept):
            when = self._take_on_new_year(position, self._term)
        else:
            rate = gain * (
                1 if self._term.weight is None else self._term.weight[self._sex, own_class, health]
            )
            openness, when = case.weights(counts.openness[index], position), (-1, 0)
            flows.add(row, new, rate, openness, depletes=False)
            if index in counts.counted:
                more = flows.map(counts.up[counts.counted.index(index), 0])
                flows.add(row, row, rate * self._mean_accepted(position), openness, to=more)
        for phase, partner, shares in self._partners.mix("new", own_class):
            self._partners.send(
                new, (phase, partner, position), accepted[partner], shares, jump=when
            )
        if index in counts.counted:
            self._partners.lose_from_counts(position)
        for event in self._events:
            if not event.routes:
                self._be_moved(event, position)

    def _accepted(self, position: int) -> Array:
        """The chance that a case pairs with someone whom they meet, by that person's position."""
        if (choice := self._term.choice) is None:
            return np.ones(self._case.positions.size)
        group = choice.group.ravel()
        return np.asarray(choice.accepted[group[position], group])

    def _mean_accepted(self, position: int) -> Array | float:
        """That chance over all whom they meet, by the case's cell."""
        if self._term.choice is None:
            return 1.0
        case = self._case
        met = case.around.shares(self._index, "new", self._sex, position // case.health, None)
        accepted = self._accepted(position).reshape(-1, case.health)[:, : met.shape[2]]
        return np.asarray(np.einsum("pkucg,ku->c", met, accepted))

    def _take_on_new_year(self, position: int, term: Kept) -> tuple[int, int]:
        flows, row = self._flows, ("case", position)
        if not self._case.is_exposed(position):
            own_class, health = divmod(position, self._case.health)
            group = next(place for place, own in enumerate(term.alike) if health in own)
            gains, counts = self._gains[group][self._sex, own_class], self._counts
            numbers, t = np.arange(gains.shape[1]), counts.counted.index(self._index)
            held, to = counts.numbers[t].astype(int), np.arange(len(counts))
            expected = flows.vector((gains @ numbers - numbers)[:, held])
            new, regrouping = ("new", self._index, position), ("regrouping", self._index, position)
            turn = FORM + 3 * self._index
            flows.add(row, new, 1.0, expected, depletes=False, jump=(MID_CELL, turn))
            flows.add(row, regrouping, jump=(MID_CELL, turn + 1))
            for more in numbers:
                total = np.minimum(held + more, numbers[-1])
                chances = flows.vector(gains[:, held, total] * (held + more == total))
                flows.add(
                    regrouping, row, 1.0, chances, to=flows.map(to), jump=(MID_CELL, turn + 2)
                )
                to = counts.up[t, 0, to]
        return MID_CELL, FORM + 3 * self._index + 1

    def _be_moved(self, event: _Event, position: int) -> None:
        """Move the cases at a position under the force of an event, which `_act_on_case` sums."""
        case, flows, row = self._case, self._flows, ("case", position)
        outcomes = [e for e in edges_from(event.outcomes, position, self._sex) if e[0] != SEPARATES]
        if not outcomes:
            return
        weights = case.weights(self._counts.weight(self._index, event.given), position)
        force, exposure = (("force", event.slot, position, side) for side in range(2))
        flows.add(row, exposure, 1.0, weights, depletes=False)
        for end, share in outcomes:
            into = ("case", end) if case.is_case(end) else None
            flows.add(row, into, share, weights, ratio=flows.ratio(force, exposure))

    def act(self, row: Row, phase: int, partner: int, position: int) -> None:
        """Add the flows of pair events from one stock of partners, which is not pooled."""
        for event in self._events:
            if not event.notifies:
                self._act_on_partner(row, event, phase, partner, position)
            if not event.routes:
                self._act_on_case(row, event, phase, partner, position)
        for end, rate in self._moved_by_others(position, self._sex, partner):
            into = self._partners.row(phase, partner, end) if self._case.is_case(end) else None
            self._flows.add(row, into, rate)
        for end, rate in self._moved_by_others(partner, self._partners.sex, position):
            self._partners.move_partner(row, (phase, end, position), rate)

    def _moved_by_others(self, position: int, sex: int, beside: int) -> Iterator[tuple[int, Array]]:
        """Where their other partners move one of a couple, and how fast. The other is `beside`."""
        case = self._case
        for key, force in self._outside[case.is_case(beside)].items():
            for end, share in edges_from(case.continuum.encounters.outcomes[key], position, sex):
                yield end, force[sex, *divmod(position, case.health)] * share

    def _act_on_partner(
        self, row: Row, event: _Event, phase: int, partner: int, position: int
    ) -> None:
        case, partners, other = self._case, self._partners, self._partners.sex
        outcomes: list[tuple[int, Array | float]] = [*edges_from(event.outcomes, partner, other)]
        if not (outcomes and event.actor[self._sex, position].any()):
            return
        own, theirs = partners.of_couple(event.by_couple, position, partner)
        own = own * event.actor[self._sex, position]
        theirs = theirs * event.risk[other, partner] * event.diluted[other, partner]
        ratio, when = self._own_dilution(event, position), (-1, 0)
        for number in event.routes:
            route, (own_class, health) = case.routes[number], divmod(position, case.health)
            infector = own_class, health - case.positions.infected.start
            cases = (("given", number), phase, *divmod(partner, case.health), *infector)
            when, (factor, vector) = route.when(INFECT), partners.factors(own, theirs)
            self._flows.add(
                row, cases, route.during(factor), vector, ratio=ratio, depletes=False, jump=when
            )
            if route.slot is None:
                outcomes = case.entries(route, partner)
        for end, share in outcomes:
            rate = partners.factors(own, theirs * share)
            if end == SEPARATES:
                partners.lose(row, *rate, ratio=ratio)
            else:
                partners.send(row, (phase, end, position), *rate, ratio=ratio, jump=when)

    def _act_on_case(
        self, row: Row, event: _Event, phase: int, partner: int, position: int
    ) -> None:
        partners, other = self._partners, self._partners.sex
        own, theirs = partners.of_couple(event.by_couple, position, partner)
        own = own * event.risk[self._sex, position]
        theirs = theirs * event.actor[other, partner] * event.diluted[other, partner]
        ratio, (factor, vector) = self._own_dilution(event, position), partners.factors(own, theirs)
        for end, share in () if event.notifies else edges_from(event.outcomes, position, self._sex):
            if end == SEPARATES:
                partners.lose(row, factor * share, vector, ratio=ratio)
            else:
                into = partners.row(phase, partner, end) if self._case.is_case(end) else None
                self._flows.add(row, into, factor * share, vector, ratio=ratio)
        self._flows.add(
            row, ("force", event.slot, position, 0), factor, vector, ratio=ratio, depletes=False
        )
