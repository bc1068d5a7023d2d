"""The term of one `Notification`. The partners' moves are events of their types' own terms."""

from collections.abc import Sequence

import numpy as np

from agegap_core.history import ratio
from agegap_core.model.constants import STAYS
from agegap_core.model.events import Notification
from pde.arrays.edges import add_moved
from pde.arrays.rates import Rates
from pde.arrays.state import State
from pde.mixing import Mixing
from pde.terms.encounters import Moment
from pde.terms.notifying import Notifying
from pde.terms.pairs import Followed
from pde.terms.term import Shared, Term


class Notified(Term):
    """It counts the partners who are reached, and tells whoever notified of those who are cured."""

    def __init__(self, shared: Shared, row: Notification, types: Sequence[Followed]) -> None:
        """`types` are the terms of those that it reaches."""
        super().__init__(shared)
        self._row, positions, slots = row, self.layout.positions, self.encounters.slots
        self._events: dict[Followed, list[int]] = {}
        self._moves: list[int] = []
        for term in types:
            for number, event in enumerate(slots[place].event for place in term.slots):
                if isinstance(event, Notifying) and event.notification is row:
                    self._events.setdefault(term, []).append(number)
                    self._moves += list(event.moves)
        ends = row.ends[positions.states[: positions.classes]]
        self._movable = (ends != STAYS)[..., None]
        cured = ends[:, positions.infected]
        self._cures = bool(
            ((cured != STAYS) & (cured < self.layout.inputs.space.susceptible)).any()
        )

    def enter_year(self, rates: Rates, mixings: list[Mixing]) -> None:
        """See `Term`."""
        super().enter_year(rates, mixings)
        self._share, self._edges = rates.of(self._row.share), rates.among(np.array(self._moves))

    def advance(self, moment: Moment, out: State) -> None:
        """See `Term`."""
        if not self._events:
            return
        names, grid = self.layout.inputs.events.counted, self.layout.grid
        loads = [term.found.load[own].sum(axis=(0, 2)) for term, own in self._events.items()]
        reached = np.sum(loads, axis=0) * self._share * moment.years
        for place, people in (
            (self._row.reached_as, reached),
            (self._row.moved_as, reached * self._movable),
        ):
            self.so_far.count(f"moves:{names[place]}", grid.by_year_of_age(people.sum(axis=(1, 2))))
        if self._cures and self.layout.counts.views == 2:
            self._cure_partners(moment, out)

    def _cure_partners(self, moment: Moment, out: State) -> None:
        """Those who make the move arrive with each infected partner cured, or not, by chance."""
        layout, people = self.layout, moment.state.people
        after = State(people.copy(), {})
        for term, (event, *_) in self._events.items():
            layout.switch_partners(
                after, term.index, ratio(term.found.felt[event], term.found.number)
            )
        add_moved((after.people - people) * moment.step, self._edges, out.people, layout.in_use)
