"""The rows of formation and the pair events of one followed type, as flows along a case's age."""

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
        self._from_outside = case.around.outside(self._index)
        # What a case's other partners do to them.
        self._others = [
            (self._on_grid(slots[place].event, place), slots[place].type, weights[:, :, 0])
            for place, weights in case.continuum.encounters.others[self._index].items()
            if not slots[place].event.infects(case.layout.inputs.space)
        ]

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

    def _mean(self, name: tuple[object, ...], position: int, top: Array, times: int = 0) -> int:
        """The ratio of two weighted sums over cases: of `top`, and of this type's partners."""
        rows = [(*name, self._index, position, side) for side in range(2)]
        if rows[0] not in self._flows.rows:
            for row, weights in zip(rows, (top, self._counts.held(self._index)), strict=True):
                vector = self._case.weights(weights, position)
                self._flows.add(("case", position), row, 1.0, vector, depletes=False)
        return self._flows.ratio(rows[0], rows[1], times)

    def _own_dilution(self, event: _Event, position: int) -> int:
        if not event.by_number:
            return 0
        return self._mean(
            ("diluted", event.slot), position, self._counts.weight(self._index, event.given)
        )

    def take_partners(self, position: int) -> None:
        """Add the flows of the cases at a position past debut."""
        case, flows, counts, index = self._case, self._flows, self._counts, self._index
        own_class, health = divmod(position, case.health)
        row, new = ("case", position), ("new", index, position)
        gain = self._partners.partnering.gain[self._sex, own_class]
        if isinstance(self._term, Kept):
            when = self._take_on_new_year(position, self._term)
        else:
            rate = gain * (
                1 if self._term.weight is None else self._term.weight[self._sex, own_class, health]
            )
            openness, when = case.weights(counts.openness[index], position), (-1, 0)
            flows.add(row, new, rate, openness, depletes=False)
            if index in counts.counted:
                flows.add(
                    row,
                    row,
                    rate,
                    openness,
                    to=flows.map(counts.up[counts.counted.index(index), 0]),
                )
        for phase, partner, shares in self._partners.mix("new", own_class):
            self._partners.send(new, (phase, partner, position), 1.0, shares, jump=when)
        if index in counts.counted:
            self._partners.lose_from_counts(position)
        for event in self._events:
            if not event.routes:
                self._be_moved(
                    row, event, self._index, position, self._counts.weight(index, event.given)
                )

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

    def _force(self, event: _Event, index: int, position: int) -> int:
        """The ratio that is an event's force on the cases at a position, for a weight of 1."""
        rows = [("force", event.slot, position, side) for side in range(2)]
        if rows[1] not in self._flows.rows:
            weights = self._case.weights(self._counts.weight(index, event.given), position)
            self._flows.add(("case", position), rows[1], 1.0, weights, depletes=False)
        return self._flows.ratio(rows[0], rows[1])

    def _be_moved(self, row: Row, event: _Event, index: int, position: int, weight: Array) -> None:
        """Move cases, or else their partners' stock, under a force from partners of some type."""
        for end, share in edges_from(event.outcomes, position, self._sex):
            if end != SEPARATES:
                into, force = (
                    (*row[:-1], end) if self._case.is_case(end) else None,
                    self._force(event, index, position),
                )
                if row[0] == "case":
                    self._flows.add(
                        row, into, share, self._case.weights(weight, position), ratio=force
                    )
                else:
                    mean = self._mean(("others", event.slot), position, weight, force)
                    self._flows.add(row, into, share, ratio=mean)

    def act(self, row: Row, phase: int, partner: int, position: int) -> None:
        """Add the flows of pair events from one stock of partners, which is not pooled."""
        other = 1 - self._sex
        for event in self._events:
            self._act_on_partner(row, event, phase, partner, position)
            if not event.routes:
                self._act_on_case(row, event, phase, partner, position)
        for event, index, weight in self._others:
            self._be_moved(row, event, index, position, weight)
        own_class, health = divmod(partner, self._case.health)
        for key, force in self._from_outside.items():
            for end, share in edges_from(
                self._case.continuum.encounters.outcomes[key], partner, other
            ):
                rate = force[other, own_class, health] * share
                self._partners.move_partner(row, (phase, end, position), rate)

    def _act_on_partner(
        self, row: Row, event: _Event, phase: int, partner: int, position: int
    ) -> None:
        case, partners, other = self._case, self._partners, 1 - self._sex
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
        partners, other = self._partners, 1 - self._sex
        own, theirs = partners.of_couple(event.by_couple, position, partner)
        own = own * event.risk[self._sex, position]
        theirs = theirs * event.actor[other, partner] * event.diluted[other, partner]
        ratio, (factor, vector) = self._own_dilution(event, position), partners.factors(own, theirs)
        for end, share in edges_from(event.outcomes, position, self._sex):
            if end == SEPARATES:
                partners.lose(row, factor * share, vector, ratio=ratio)
            else:
                into = partners.row(phase, partner, end) if self._case.is_case(end) else None
                self._flows.add(row, into, factor * share, vector, ratio=ratio)
        self._flows.add(
            row, ("force", event.slot, position, 0), factor, vector, ratio=ratio, depletes=False
        )
