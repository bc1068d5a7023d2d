"""The state of one run: its people under their rates, and what happens to them."""

import math
from collections.abc import Callable

import numpy as np

from abm.events.births import list_births
from abm.events.breastfeeding import list_infected_children, weigh_mothers
from abm.events.changes import set_states
from abm.events.choice import pack_acceptance
from abm.events.counting import empty_counts
from abm.events.course import pack_course
from abm.events.exposures import redraw_exposures
from abm.events.formation import Formations, no_formations
from abm.events.lives import pack_vital
from abm.events.loop import FINISHED, PUSHED_BY_ONE, list_due, play_events, remove
from abm.events.new_year import expose_for_the_year, list_exposed
from abm.events.notification import pack_notifications
from abm.events.pair_rates import AT_NEW_YEAR, pack_pair_rates
from abm.events.seeking import Demand
from abm.events.separation import pack_durations
from abm.state import event_queue, memory, streams
from abm.state.arrays import (
    EMIGRATED,
    FORMED,
    INFECTED,
    INFECTION,
    LOGGED,
    OPEN,
    ROWS,
    SLOTS,
    Types,
)
from abm.state.eligibility import pack_barred
from abm.state.event_queue import BIRTH, COUPLE, PERSONAL
from abm.state.records import EventRecord, Key, Keys, Records, Rows, as_rows
from abm.state.storage import Storage, grown
from abm.state.tables import pack_factors
from agegap_core import time_left
from agegap_core.model.formation import Clock
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array, Integers


class World(Storage):
    """People and partnerships under a scenario's rates.

    Attributes:
        weight: People that each agent stands for.
        weights: Each type's factor on a person's demand.
        luck: For each target that cannot release people, its moves less those that were expected,
            by [sex, quarter-year of age].
        formations: The partnerships as they formed, if that record is kept.
        watch: Is called just before and just after each review. It is not saved.
    """

    def __init__(self, inputs: Inputs, keys: Keys, rows: int) -> None:
        super().__init__(rows, classes=inputs.class_share.shape[1])
        self.keys, self.weight = keys, 1.0
        self.watch: Callable[[], None] | None = None
        self.luck: dict[str, Array] = {}
        self.formations = no_formations()
        self.take_inputs(inputs)
        self._heap = self._listed = np.empty(0, event_queue.EVENT)

    def take_inputs(self, inputs: Inputs) -> None:
        """Pack the rates, and start the counts afresh. Nothing that was drawn ahead changes."""
        self.inputs, self.counts = inputs, empty_counts(inputs)
        self.vital, self.course = pack_vital(inputs), pack_course(inputs)
        self.pair_rates, self.durations = pack_pair_rates(inputs), pack_durations(inputs)
        self.acceptance, self.notifications = pack_acceptance(inputs), pack_notifications(inputs)
        formations = [each.formation for each in inputs.types]
        self.weights = pack_factors([each.weight for each in formations])
        self.people = self.people._replace(barred=pack_barred(formations))
        held = np.array([each.separation.clock is not Clock.ONCE for each in inputs.types])
        caps = np.array([each.cap.ravel() for each in formations], np.int64)
        self.partnerships = self.partnerships._replace(types=Types(caps, held, bool(sum(held) > 1)))
        ranges = self.pair_rates.first[:, AT_NEW_YEAR:].tolist()
        self._new_year_events = [event for first, end in ranges for event in range(first, end)]
        self._most_births = float((inputs.fertility * self.vital.most_fertile).max())

    def occasion(self, process: int, time: float, part: int = 0) -> Key:
        """The key of a process's draws at one time."""
        address = (round(time * 2**20) * 16 + part) * 0xD1342543DE82EF95
        return np.uint64((int(self.keys[process]) ^ address) % 2**64)

    def most_births(self, span: float) -> int:
        """The room that is kept for the births in a span of time."""
        return int(self.people.totals[ROWS] * math.expm1(span * self._most_births) * 1.1) + 200

    def reserve_formations(self, others: int = 0) -> None:
        """Keep the record of `formations`, with room for more of them, and for so many `others`."""
        (sides, others_of, listed), totals = self.formations, self.partnerships.totals
        arrays = [np.asarray(sides), others_of]
        used = min(2 * totals[FORMED], len(arrays[0])), listed[0]
        needed = 2 * totals[FORMED] + 2, listed[0] + 2 * totals[OPEN] + others
        for index, array in enumerate(arrays):
            if len(array) < needed[index]:
                memory.require(
                    2 * needed[index] * array.itemsize, "measuring R0", "use fewer --agents"
                )
                arrays[index] = grown(array, used[index], 4 * needed[index])
        self.formations = Formations._make((*arrays, listed))

    def _reserve_events(self) -> None:
        """Grow whatever playing events can fill."""
        self.reserve_partnerships(1)
        slots = len(self.partnerships.rows)
        events = 2 * (len(self.people.rows) + slots)
        if len(self._heap) < events + PUSHED_BY_ONE * slots:
            self._listed = np.empty(events, event_queue.EVENT)
            self._heap = np.empty(events + PUSHED_BY_ONE * slots, event_queue.EVENT)
        if len(self.formations.sides):
            self.reserve_formations()
        self._reserve_log()
        self.reserve_ended()

    def _reserve_log(self) -> None:
        if "infections" in self.records and len(self.counts.infections) < len(self.people.rows):
            self.counts = self.counts._replace(
                infections=as_rows(np.empty(len(self.people.rows), INFECTION))
            )

    def _file_infections(self) -> None:
        if logged := self.people.totals[LOGGED]:
            self.records["infections"].append(np.array(self.counts.infections[:logged]))
            self.people.totals[LOGGED] = 0

    def whole_ages(self, rows: Integers) -> Integers:
        """Some people's places on a table's axis of age."""
        ages = self.time - self.rows["birth"][rows].astype(float)
        return np.asarray(np.clip(ages.astype(int), 0, self.inputs.max_age - 1))

    def set_states(
        self, rows: Integers, states: Integers, *, afresh: bool = False, route: str = "outside"
    ) -> None:
        """Put living people in the given states, now.

        Any infection that this brings counts as one by the `route`, unless their health starts
        `afresh`. Their next move is then drawn even if their state stays as it was.
        """
        self._reserve_log()
        set_states(
            self.people,
            self.partnerships,
            self.course,
            self.pair_rates,
            self.durations,
            self.counts,
            self.keys,
            np.ascontiguousarray(rows, np.int64),
            np.ascontiguousarray(states, np.int64),
            self.time,
            afresh,
            self.inputs.routes.index(route),
        )
        self._file_infections()

    def remove(self, rows: Integers, *, emigrants: bool = False) -> None:
        """Take some of the living out of the population now."""
        self._reserve_log()
        self.reserve_ended()
        remove(self.people, self.partnerships, self.counts, rows, EMIGRATED * emigrants, self.time)
        self._file_infections()
        self.file_ended()

    def redraw_exposures(self, slots: Integers) -> None:
        """Draw afresh the next exposure in some partnerships."""
        if len(slots) and len(self._new_year_events) < len(self.pair_rates.rows):
            redraw_exposures(
                self.people, self.partnerships, self.pair_rates, self.keys, slots, self.time
            )

    def expose_for_the_year(self) -> None:
        """Decide this year's infections by the events whose clock is the New Year."""
        for event in self._new_year_events:
            self._reserve_log()
            within = self.people, self.partnerships, self.pair_rates
            sides = np.empty(2 * self.partnerships.totals[SLOTS] + 1, np.int64)
            sides = sides[: list_exposed(*within, event, np.empty(len(self.rows), np.uint8), sides)]
            expose_for_the_year(*within, self.counts, self.keys, event, sides, self.time)
            self._file_infections()

    def count_moves(self, rows: Integers, counted_as: Integers | int) -> None:
        """Count a move by each of some people, under positions in `EventTable.counted`."""
        cells = self.counts.first_move + counted_as, self.rows["sex"][rows], self.whole_ages(rows)
        np.add.at(
            self.counts.events.reshape(-1), np.ravel_multi_index(cells, self.counts.events.shape), 1
        )

    def _list_events(self, births: Records, limit: np.float32) -> Rows[EventRecord]:
        """Some births, and everything else that is due before a time, in order."""
        self._listed[: len(births)], listed = births, as_rows(self._listed)
        due = self.people.due[: self.people.totals[ROWS]]
        size = list_due(due, due, (due < limit).nonzero()[0], PERSONAL, listed, len(births))
        if slots := self.partnerships.totals[SLOTS]:
            exposure, end = self.partnerships.exposure[:slots], self.partnerships.end[:slots]
            couples = ((exposure < limit) | (end < limit)).nonzero()[0]
            size = list_due(exposure, end, couples, COUPLE, listed, size)
        event_queue.sort(self._listed[:size])
        return listed[:size]

    def mothers(self) -> tuple[float, Array]:
        """What `weigh_mothers` gives now."""
        at_risk = np.empty(self.people.totals[ROWS])
        return weigh_mothers(self.people, self.vital, self.time, at_risk), at_risk

    def _breastfeed(
        self, mothers: tuple[float, Array], start: float, stop: float, newborn_since: float
    ) -> None:
        """Infect now the children whom breastfeeding would between two times."""
        (children, at_risk), row = mothers, self.inputs.breastfeeding
        if not (row and children and at_risk[-1]):
            return
        self._reserve_log()
        chosen = np.empty((2, self.people.totals[ROWS]), np.int64)
        size = list_infected_children(
            self.people,
            self.pair_rates,
            self.counts,
            self.occasion(streams.BIRTHS, start, 2),
            at_risk,
            -math.log1p(-at_risk[-1] / children) / row.duration,
            row.duration,
            (float(self.time), float(start), float(stop), float(newborn_since)),
            chosen,
        )
        self.set_states(*chosen[:, :size], route="breastfeeding")

    def live_until(self, stop: float, demand: Demand | None, *, births: bool = True) -> None:
        """Play everything that happens before `stop`, in order. People pair by the `demand`."""
        start, limit, unborn = self.time, np.float32(stop), np.empty(0, event_queue.EVENT)
        mothers = (
            self.mothers() if self.inputs.breastfeeding and self.people.totals[INFECTED] else None
        )
        if mothers:  # half of the span's risk comes at each of its ends
            self._breastfeed(mothers, start, (start + stop) / 2, start)
        if births:
            unborn = np.empty(self.most_births(stop - self.time), event_queue.EVENT)
            self.reserve_people(len(unborn))
            key, span = self.occasion(streams.BIRTHS, self.time), (self.time, float(limit))
            unborn = unborn[: list_births(self.people, self.vital, key, as_rows(unborn), *span)]
        while True:
            self._reserve_events()
            listed = self._list_events(unborn, limit)
            played = play_events(
                self.people,
                self.partnerships,
                self.vital,
                self.course,
                self.pair_rates,
                self.durations,
                self.notifications,
                demand,
                self.formations,
                self.counts,
                self.keys,
                self.occasion(streams.BIRTHS, self.time, 1),
                as_rows(self._heap),
                listed,
                float(limit),
            )
            self._file_infections()
            self.file_ended()
            if played == FINISHED:
                break
            # Only births are known from the list alone; the rest is listed again.
            unborn = event_queue.of_kind(np.asarray(listed[played:]), BIRTH)
        self.time = stop
        if mothers:
            self._breastfeed(mothers, (start + stop) / 2, stop, start)
        if stop % 1 == 0:
            self.end_partnerships()
        time_left.reached("One run of the agents", stop, self.inputs.scenario.years)

    def draw_every_contact(self) -> None:
        """From now on draw all one-off contacts, and not only those that might infect."""
        self.pair_rates.drawn[:] = 1
