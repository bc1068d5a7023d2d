"""Counting events by sex and age, and writing down who infected whom."""

from typing import NamedTuple

import numpy as np

from abm.state.arrays import INFECTION, LOGGED, NOBODY, People
from abm.state.records import InfectionRecord, PersonRecord, Rows, as_rows
from abm.state.tables import index_of
from agegap_core.compiled import helper
from agegap_core.history import COLUMNS, class_column
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array, Integers

_PARTNERING = ("new_partners", "gap_sum", "gap_square_sum")
_INFECTIONS = COLUMNS.index("new_infections")


class EventCounts(NamedTuple):
    """Where events are written down."""

    events: Array  # this year's, [column of `Inputs.columns`, sex, age]
    infections: Rows[InfectionRecord]  # empty unless they are recorded
    stage: Integers  # of each state
    partnering: Integers  # the columns of new partners, their gaps and squared gaps, by type
    first_route: int  # the column of infections by the first of `Inputs.routes`
    first_class: int  # that of infections in the first class, or NOBODY
    first_move: int  # that of the first of `EventTable.counted`, or NOBODY


def empty_counts(inputs: Inputs) -> EventCounts:
    """Counts of nothing so far."""
    places = {name: place for place, name in enumerate(inputs.columns)}
    return EventCounts(
        events=np.zeros((len(places), 2, inputs.max_age)),
        infections=as_rows(np.empty(0, INFECTION)),
        stage=np.array(inputs.space.stage),
        partnering=np.array(
            [
                [column_of(inputs, name, index) for name in _PARTNERING]
                for index in range(len(inputs.types))
            ]
        ),
        first_route=places[f"infections:{inputs.routes[0]}"],
        first_class=places.get(class_column("new_infections", inputs.space.classes[0]), NOBODY),
        first_move=next((at for name, at in places.items() if name.startswith("moves:")), NOBODY),
    )


def column_of(inputs: Inputs, column: str, type_: int) -> int:
    """Where a history keeps one of a type's partnering columns."""
    return inputs.columns.index(f"{column}:{inputs.types[type_].name}" if type_ else column)


@helper
def count_event(counts: EventCounts, column: int, person: PersonRecord, time: float) -> None:
    """Add one to a column."""
    counts.events[column, person.sex, index_of(time - person.birth, counts.events.shape[2])] += 1


@helper
def count_infection(counts: EventCounts, person: PersonRecord, route: int, time: float) -> None:
    """Count a new infection: in all, by route and by class."""
    count_event(counts, _INFECTIONS, person, time)
    count_event(counts, counts.first_route + route, person, time)
    if counts.first_class != NOBODY:
        count_event(counts, counts.first_class + person.activity, person, time)


@helper
def log_infection(
    people: People,
    counts: EventCounts,
    source: PersonRecord,
    target: PersonRecord,
    route: int,
    time: float,
) -> None:
    """Write down who infected whom, if that was asked for."""
    if len(counts.infections):
        entry = counts.infections[people.totals[LOGGED]]
        people.totals[LOGGED] += 1
        entry.time, entry.route, entry.source_stage = time, route, counts.stage[source.state]
        entry.source, entry.source_sex, entry.source_age = (
            source.id,
            source.sex,
            time - source.birth,
        )
        entry.target, entry.target_sex, entry.target_age = (
            target.id,
            target.sex,
            time - target.birth,
        )
