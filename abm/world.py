"""The state of one run: its people under their rates, and what happens to them."""

import math
from collections.abc import Callable

import numpy as np

from abm.events.births import list_births
from abm.events.changes import set_states
from abm.events.counting import empty_counts
from abm.events.course import pack_course
from abm.events.exposures import redraw_exposures
from abm.events.lives import pack_vital
from abm.events.loop import FINISHED, die, emigrate, list_due, play_events
from abm.events.new_year import expose_for_the_year, list_exposed
from abm.events.pair_rates import AT_NEW_YEAR, pack_pair_rates
from abm.state import event_queue, streams
from abm.state.arrays import INFECTION, LOGGED, ROWS, SLOTS, Types
from abm.state.records import Key, Keys, as_rows
from abm.state.storage import Storage
from abm.state.tables import pack_factors
from agegap_core import pace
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
        watch: Is called just before and just after each review. It is not saved.
    """

    def __init__(self, inputs: Inputs, keys: Keys, rows: int) -> None:
        super().__init__(rows, classes=inputs.class_share.shape[1])
        self.keys, self.weight = keys, 1.0
        self.watch: Callable[[], None] | None = None
        self.luck: dict[str, Array] = {}
        self.take_inputs(inputs)
        self._heap = self._listed = np.empty(0, event_queue.EVENT)

    def take_inputs(self, inputs: Inputs) -> None:
        """Pack the rates, and start the counts afresh. Nothing that was drawn ahead changes."""
        self.inputs, self.counts = inputs, empty_counts(inputs)
        self.vital, self.course = pack_vital(inputs), pack_course(inputs)
        self.pair_rates = pack_pair_rates(inputs)
        self.weights = pack_factors([each.formation.weight for each in inputs.types])
        held = np.array([each.separation.clock is not Clock.ONCE for each in inputs.types])
        caps = np.array([each.formation.cap.ravel() for each in inputs.types], np.int64)
        self.partnerships = self.partnerships._replace(types=Types(caps, held, bool(sum(held) > 1)))
        ranges = self.pair_rates.first[:, AT_NEW_YEAR:].tolist()
        self._new_year_events = [event for first, end in ranges for event in range(first, end)]
        self._most_births = float((inputs.fertility * self.vital.most_fertile).max())

    def occasion(self, process: int, time: float, part: int = 0) -> Key:
        """The key of a process's draws at one time."""
        address = (round(time * 2**20) * 16 + part) * 0xD1342543DE82EF95
        return np.uint64((int(self.keys[process]) ^ address) % 2**64)

    def _reserve_events(self, span: float) -> int:
        """Grow what a step can fill, and return the most births that it has room for."""
        births = int(self.people.totals[ROWS] * math.expm1(span * self._most_births) * 1.1) + 200
        self.reserve_people(births)
        if len(self._heap) < (events := 3 * len(self.people.rows) + len(self.partnerships.rows)):
            self._heap, self._listed = np.empty((2, events), event_queue.EVENT)
        self._reserve_log()
        return births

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

    def set_states(self, rows: Integers, states: Integers, *, afresh: bool = False) -> None:
        """Put living people in the given states, now.

        Any infection that this brings counts as one from outside, unless their health starts
        `afresh`. Their next move is then drawn even if their state stays as it was.
        """
        self._reserve_log()
        set_states(
            self.people,
            self.partnerships,
            self.course,
            self.pair_rates,
            self.counts,
            self.keys,
            np.ascontiguousarray(rows, np.int64),
            np.ascontiguousarray(states, np.int64),
            self.time,
            afresh,
        )
        self._file_infections()

    def remove(self, row: int) -> None:
        """Take someone out of the population now."""
        self._reserve_log()
        die(self.people, self.partnerships, self.counts, row, self.time)
        self._file_infections()
        self.close(np.array(self.slots_of(row), np.int64))

    def emigrate(self, rows: Integers) -> None:
        """Take some people out of the population now, as emigrants."""
        self._reserve_log()
        emigrate(self.people, self.partnerships, self.counts, rows, self.time)
        self._file_infections()
        self.end_partnerships()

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

    def live_until(self, stop: float, *, births: bool = True) -> None:
        """Play the births, debuts, infections, moves and deaths before `stop`."""
        room = self._reserve_events(stop - self.time)
        size, limit, listed = 0, np.float32(stop), as_rows(self._listed)
        if births:
            key = self.occasion(streams.BIRTHS, self.time)
            size = list_births(self.people, self.vital, key, listed[:room], self.time, float(limit))
        while True:
            for kind, times in (
                (event_queue.PERSONAL, self.people.due[: self.people.totals[ROWS]]),
                (
                    event_queue.EXPOSURE,
                    self.partnerships.exposure[: self.partnerships.totals[SLOTS]],
                ),
            ):
                size = list_due(times, (times < limit).nonzero()[0], kind, listed, size)
            event_queue.sort(self._listed[:size])
            played = play_events(
                self.people,
                self.partnerships,
                self.vital,
                self.course,
                self.pair_rates,
                self.counts,
                self.keys,
                self.occasion(streams.BIRTHS, self.time, 1),
                as_rows(self._heap),
                listed[:size],
                float(limit),
            )
            self._file_infections()
            if played == FINISHED:
                break
            # Only births are known from the list alone; the rest is listed again.
            unborn = event_queue.of_kind(self._listed[played:size], event_queue.BIRTH)
            size = len(unborn)
            self._listed[:size] = unborn
        self.time = stop
        pace.reached("One run of the agents", stop, self.inputs.scenario.years)

    def draw_every_contact(self) -> None:
        """From now on draw all one-off contacts, and not only those that might infect."""
        self.pair_rates.drawn[:] = 1
