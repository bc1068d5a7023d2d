"""The term of a type whose partnerships form and end in continuous time.

With one partner at most and exponential durations it is the exact limit of the agents. With more it
needs a closure. The pair closure takes a person's partners of each type to be alike in distribution
whatever their number. The effective-degree closure (Lindquist and others 2011) takes that only of
their uninfected partners, and of their infected ones. Other durations are followed through
`pde.arrays.phases`.
"""

import numpy as np

from agegap_core.errors import require
from agegap_core.model.formation import Clock
from agegap_core.types import Array
from pde.arrays.rates import Rates
from pde.arrays.state import State
from pde.mixing import Mixing
from pde.pair_table.actions import EventRates
from pde.pair_table.flow import PairFlow
from pde.terms.encounters import GAIN, LOSS, SWITCH, Moment
from pde.terms.notifying import Notifying
from pde.terms.term import Shared, TypeTerm

_TINY = 1e-300
_FEW_LEFT, _MOST_PRESSED = 0.01, 0.05  # shares of a cell's people, and of all new partners


class Followed(TypeTerm):
    """A type that has a `PairTable`: all that befalls its pairs once they have formed.

    Attributes:
        events: This year's rates of the type's slots.
        pair_flow: Its pairs under those rates.
        found: What they mean for people, in the present Euler step.
    """

    def __init__(self, shared: Shared, index: int) -> None:
        super().__init__(shared, index)
        self.table, self.slots = self.layout.tables[index], self.encounters.of_type(index)

    def enter_year(self, rates: Rates, mixings: list[Mixing]) -> None:
        """See `Term`."""
        super().enter_year(rates, mixings)
        slots, outcomes = self.encounters.slots, self.encounters.outcomes
        self.events = [
            EventRates(
                rates.of(event.actor),
                rates.risk(event),
                outcomes[place],
                self.layout.grid.average(event.by_couple[rates.year]),
                rates.among(event.moves) if isinstance(event, Notifying) else None,
            )
            for place in self.slots
            for event in [slots[place].event]
        ]
        own = [
            (slots[place].key, each) for place, each in zip(self.slots, self.events, strict=True)
        ]
        outside = {
            slots[place].key: outcomes[place] for place in self.encounters.others[self.index]
        }
        self.pair_flow = PairFlow(self.table, rates, self.separation_rate(), own, outside)

    def separation_rate(self) -> Array:
        """Within the year, [her class, his class, her cell]."""
        separation = self.type.separation
        duration = self.layout.grid.average(separation.duration[self.rates.year])
        return 1 / duration if separation.clock is Clock.RATE else 0 * duration

    def take_death_rates(self) -> None:
        """See `Term`."""
        self.pair_flow.take_death_rates()

    def act_on_people(self, moment: Moment) -> None:
        """See `Term`."""
        encounters, reach = self.encounters, self.encounters.reach
        dilution = [moment.dilution(place) for place in self.slots]
        found = self.found = self.pair_flow.partners(
            moment.state.partnerships[self.index], dilution
        )
        if counted := self.index in self.layout.counts.counted:
            self._set_changes()
        for place, event, load in zip(self.slots, self.events, found.load, strict=True):
            view = encounters.slots[place].view
            shared_by = (found.number[:, view] if counted else moment.people)[:, :, :reach]
            force = load[:, view, :, :reach] * event.risk[:, :, :reach] / (shared_by + _TINY)
            encounters.forces.force[place, :, 0] = force

    def _set_changes(self) -> None:
        """The rates at which people's counts change, but for GAIN and SWITCH."""
        changes, found = self.encounters.changes(self.index), self.found
        np.divide(found.loss, found.number + _TINY, out=changes[LOSS])
        for change, event, felt in zip(
            changes[SWITCH + 1 :], self.events, found.felt, strict=False
        ):
            change[:, 0] = event.actor * felt[:, 0] / (found.number[:, 0] + _TINY)

    def advance(self, moment: Moment, out: State) -> None:
        """See `Term`."""
        outside, step = moment.outside(self.index), moment.step
        bearable = {key: np.minimum(force, 0.4 / step) for key, force in outside.items()}
        now, later = moment.state.partnerships[self.index], out.partnerships[self.index]
        switched, self.fastest = self.pair_flow.advance(now, self.found, bearable, step, later)
        if self.table.views == 2:
            self._set_switches(switched)

    def _set_switches(self, switched: Array) -> None:
        """The rate at which a partner switches views, unless they move the person as they do."""
        encounters = self.encounters
        rate = encounters.changes(self.index)[SWITCH]
        np.divide(switched, self.found.number + _TINY, out=rate)
        for place in self.slots:
            if isinstance(event := encounters.slots[place].event, Notifying) and event.switches:
                rate[:, event.view, :, : encounters.reach] -= encounters.forces.force[place, :, 0]


class Pairs(Followed):
    """Its partners are sought at a rate."""

    def begin_year(self, state: State) -> None:
        """See `Term`."""
        self.begin_sums()

    def market(self, moment: Moment) -> tuple[Array, Array, Array]:
        """The seekers by health, their flow of meetings, and each one's, [sex, class, cell]."""
        seekers = self.weighed(moment.open_to(self.index))
        total = seekers.sum(axis=2)
        flow = self.mixing.flow_among(total, moment.heads, capped=self.type.formation.limited)
        if moment.years:
            self.add_to_sums(seekers, total, flow, moment.years)
        return seekers, flow, self.mixing.realised(flow) / (total + _TINY)

    def act_on_people(self, moment: Moment) -> None:
        """See `Term`."""
        super().act_on_people(moment)
        self._seekers, self._flow, gain = self.market(moment)
        if self.index in self.layout.counts.counted:
            self._set_gains(gain)
            if not self.type.formation.limited and self.type.formation.balance != "harmonic":
                self._require_room(moment, gain)

    def _require_room(self, moment: Moment, gain: Array) -> None:
        """Without a cap, partners are counted up to a limit, which one sex can press others to.

        They would then all go to the few below it, at a rate that grows without end.
        """
        seekers, people = self._seekers.sum(axis=2), self.weighed(moment.people).sum(axis=2)
        new = gain * seekers
        require(
            new[seekers < _FEW_LEFT * people].sum() <= _MOST_PRESSED * new.sum(),
            f"{self.type.name} partnerships: one sex's demand falls on so few people that the pair "
            'continuum cannot count their partners; set max_concurrent, or balance = "harmonic"',
        )

    def _set_gains(self, gain: Array) -> None:
        by_view = gain[:, None, :, None]
        if self.table.views == 2 or self.choice:
            by_view = self.partners_got(self._flow, self._seekers).swapaxes(0, 1)
            by_view = by_view if self.table.views == 2 else by_view.sum(axis=1, keepdims=True)
        weight = 1 if self.weight is None else self.weight[:, None]
        self.encounters.changes(self.index)[GAIN] = by_view * weight

    def advance(self, moment: Moment, out: State) -> None:
        """See `Term`."""
        super().advance(moment, out)
        later, cells = out.partnerships[self.index], (self.mixing.women, self.mixing.men)
        self.table.add(later, self._flow * moment.step, self._seekers, *cells, self.choice)
