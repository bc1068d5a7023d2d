"""The state of one run: its people under their rates, and what happens to them."""

from collections.abc import Callable

import numpy as np

from abm.core import event_queue, streams
from abm.core.arrays import (
    INFECTION,
    LOGGED,
    ROWS,
    SLOTS,
    Ledger,
)
from abm.core.events import FINISHED, die, emigrate, list_due, play_events
from abm.core.housekeeping import count_states
from abm.core.rates import course_rates, transmission_rates, vital_rates
from abm.core.records import Key, Keys, as_rows
from abm.core.storage import Storage
from abm.demography.births import list_births
from abm.infection.changes import set_states
from abm.infection.yearly import expose_for_the_year, list_discordant
from abm.partnerships.types import read_types, share_out_partners
from agegap_core import pace
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array, Integers


class World(Storage):
    """People and partnerships under a scenario's rates.

    Attributes:
        weight: People that each agent stands for.
        watch: Is called just before and just after each review. It is not saved.
    """

    def __init__(self, inputs: Inputs, keys: Keys, rows: int) -> None:
        super().__init__(rows, classes=inputs.class_share.shape[1])
        self.keys, self.weight = keys, 1.0
        self.watch: Callable[[], None] | None = None
        self.take_inputs(inputs)
        self._heap = self._listed = np.empty(0, event_queue.EVENT)

    def take_inputs(self, inputs: Inputs) -> None:
        """Pack the rates, and open an empty ledger. Nothing that was drawn ahead changes."""
        self.inputs = inputs
        self.vital, self.course = vital_rates(inputs), course_rates(inputs)
        self.transmission = transmission_rates(inputs)
        self.partnerships = self.partnerships._replace(types=read_types(inputs))
        self.ledger = Ledger(
            tally=np.zeros((len(inputs.columns), 2, inputs.max_age)),
            infections=as_rows(np.empty(0, INFECTION)),
            first_route=inputs.columns.index(f"infections:{inputs.routes[0]}"),
            stage=np.array(inputs.health.space.stage),
        )
        self._most_births = float((inputs.fertility * self.vital.most_fertile).max())

    def occasion(self, process: int, time: float, part: int = 0) -> Key:
        """The key of a process's draws at one time."""
        address = (round(time * 2**20) * 16 + part) * 0xD1342543DE82EF95
        return np.uint64((int(self.keys[process]) ^ address) % 2**64)

    def _reserve_events(self, span: float) -> int:
        """Grow what a step can fill, and return the most births that it has room for."""
        births = int(self.people.totals[ROWS] * span * self._most_births * 1.1) + 200
        self.reserve_people(births)
        if len(self._heap) < (events := 3 * len(self.people.rows) + len(self.partnerships.rows)):
            self._heap, self._listed = np.empty((2, events), event_queue.EVENT)
        self._reserve_log()
        return births

    def _reserve_log(self) -> None:
        if "infections" in self.records and len(self.ledger.infections) < len(self.people.rows):
            self.ledger = self.ledger._replace(
                infections=as_rows(np.empty(len(self.people.rows), INFECTION))
            )

    def _file_infections(self) -> None:
        if logged := self.people.totals[LOGGED]:
            self.records["infections"].append(np.array(self.ledger.infections[:logged]))
            self.people.totals[LOGGED] = 0

    def whole_ages(self, rows: Integers) -> Integers:
        """Some people's places on a table's axis of age."""
        ages = self.time - self.rows["birth"][rows].astype(float)
        return np.asarray(np.clip(ages.astype(int), 0, self.inputs.max_age - 1))

    def set_states(self, rows: Integers, states: Integers, *, afresh: bool = False) -> None:
        """Put living people in the given health states, now.

        Any infection that this brings counts as one from outside, unless their health starts
        `afresh`. Their next move is then drawn even if their state stays as it was.
        """
        self._reserve_log()
        set_states(
            self.people,
            self.partnerships,
            self.course,
            self.transmission,
            self.ledger,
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
        die(self.people, self.partnerships, self.ledger, row, self.time)
        self._file_infections()
        self.close(np.array(self.slots_of(row), np.int64))

    def emigrate(self, rows: Integers) -> None:
        """Take some people out of the population now, as emigrants."""
        self._reserve_log()
        emigrate(self.people, self.partnerships, self.ledger, rows, self.time)
        self._file_infections()
        self.end_partnerships()

    def expose_for_the_year(self) -> None:
        """Under yearly counts, decide this year's infections."""
        self._reserve_log()
        one_chance = self.inputs.scenario.infection.yearly_rule == "any_partner"
        slots = np.empty(self.partnerships.totals[SLOTS], np.int64)
        slots = slots[
            : list_discordant(self.people, self.partnerships, np.empty(len(self.rows), bool), slots)
        ]
        expose_for_the_year(
            self.people,
            self.partnerships,
            self.transmission,
            self.ledger,
            self.keys,
            slots,
            self.time,
            one_chance,
        )
        self._file_infections()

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
                self.transmission,
                self.ledger,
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
        self.transmission.ceiling[~self.transmission.lasts] = 1

    def count_living(self) -> tuple[Array, Array]:
        """The living agents, [class, health state, sex, age], and their partners, [sex, age]."""
        counts = np.zeros((*self.course.exit_of.shape, 2, self.inputs.max_age))
        partners = np.zeros(counts.shape[2:])
        count_states(self.people, self.time, counts, partners)
        return counts, partners

    def census(self) -> Array:
        """This moment's stocks and the year's events so far, in people: [column, sex, age]."""
        counts = self.ledger.tally.copy()
        columns, stocks = self.inputs.columns, self.inputs.health.stocks
        living, counts[columns.index("current_partners")] = self.count_living()
        counts[[columns.index(name) for name in stocks]] = np.tensordot(
            np.array([*stocks.values()], float), living.sum(axis=0), 1
        )
        share_out_partners(self.inputs, self.people, self.partnerships, self.time, counts)
        return np.asarray(counts * self.weight)
