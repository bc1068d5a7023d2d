"""The rows of what partners do to each other, packed. The engine and its R0 both read them here."""

from typing import NamedTuple, Protocol

import numpy as np

from abm.state.records import Key, Rows, Someone, as_rows
from abm.state.streams import category, uniform
from abm.state.tables import (
    Factors,
    cell_of,
    factor,
    index_of,
    pack_factors,
    packed,
    without_repeated_years,
)
from agegap_core.compiled import helper
from agegap_core.errors import require
from agegap_core.model.constants import DIES, SEPARATES, STAYS
from agegap_core.model.events import PairEvent
from agegap_core.model.formation import Clock, Formation
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import FEMALE
from agegap_core.types import Array, Integers, Mask

AT_A_RATE, ONCE, AT_NEW_YEAR = CLOCKS = 0, 1, 2
NO_EVENT = -1
TRANSMISSION = 0  # the first type's; its outcomes are those of any infection
_MANY_CONTACTS = 12  # a year; above this only the contacts that could have an effect are drawn

PAIR_ROW = np.dtype(
    [("dilution", "f8"), ("type", "i8")]
    + [(name, "?") for name in ("infects", "separates", "one_chance", "by_couple")],
    align=True,
)


class PairRow(Protocol):
    """One `PAIR_ROW`; see `PairEvent`."""

    dilution: float
    type: int
    infects: bool
    separates: bool
    one_chance: bool
    by_couple: bool  # whether that factor is ever other than 1


class PairRates(NamedTuple):
    """Every type's rows, in order of type and then of clock. An `event` is a position among them.

    A couple's exposures come at the sum of the `peak` rates that their states allow, and each is an
    event with the chance of that event's present rate over the sum.
    """

    first: Integers  # where the rows of each [type, clock] begin, and the last clock's end
    rows: Rows[PairRow]
    risk: Array  # [event, year, sex, age]
    factors: Factors  # the actor's and the other's, for each event in turn
    by_couple: Array  # [event, year, her class, his class, her age]
    ends: Integers  # [event, state, outcome]
    shares: Array  # [event, year, sex, age, outcome]
    peak: Array  # the highest rate or chance that an actor brings, [event, state, sex]
    reaches: Mask  # whether there is an outcome for the other, [event, state]
    profile: Integers  # by state; a change between two of one profile leaves exposures as they are
    roles: Integers  # by state: bit 0 if it can act in any event, and bit 1 if any reaches it
    class_of: Integers  # by state
    drawn: Array  # the share of each type's partnerships that are drawn


def _position(clock: Clock) -> int:
    return {Clock.RATE: AT_A_RATE, Clock.ONCE: ONCE, Clock.NEW_YEAR: AT_NEW_YEAR}[clock]


def rows_in_order(inputs: Inputs) -> list[tuple[int, PairEvent]]:
    """Each row with the position of its type, as `PairRates` orders them."""
    rows = [(index, row) for index, each in enumerate(inputs.types) for row in each.events]
    return sorted(rows, key=lambda pair: (pair[0], _position(pair[1].clock)))


def _peak(row: PairEvent, formation: Formation) -> Array:
    to_each_sex = (row.risk * row.other.tables.max(axis=0)).max(axis=(0, 2)) * row.by_couple.max()
    from_each_sex = np.zeros(2)
    from_each_sex[list(formation.sexes)] = to_each_sex[list(formation.sexes[::-1])]
    return np.asarray(row.actor.tables.max(axis=(1, 3))[row.actor.index] * from_each_sex)


def drawn_shares(inputs: Inputs) -> Array:
    """By type: 1, or where one-off contacts are many, the most that could have any effect."""
    shares = np.ones(len(inputs.types))
    for index, each in enumerate(inputs.types):
        formation = each.formation
        many = formation.matrix is not None or formation.demand_rate[0].max() > _MANY_CONTACTS
        if many and each.separation.clock is Clock.ONCE:
            once = [row for row in each.events if row.clock is Clock.ONCE]
            highest = sum(_peak(row, formation).max() for row in once)
            shares[index] = np.clip(highest, 1e-3, 1)
    return shares


def pack_pair_rates(inputs: Inputs) -> PairRates:
    """Pack the rows of all types."""
    space, (types, events) = inputs.space, zip(*rows_in_order(inputs), strict=True)
    outcomes = max(len(row.outcomes.ends) for row in events)
    rows, table = np.zeros(len(events), PAIR_ROW), inputs.mortality.shape
    ends = np.full((len(events), len(space), outcomes), STAYS)
    shares = np.zeros((len(events), outcomes, *table))
    for event, (index, row) in enumerate(zip(types, events, strict=True)):
        own = row.outcomes
        name = inputs.types[index].name
        require(DIES not in own.ends, f"partnerships of the type {name}: an event cannot be fatal")
        flags = (
            row.infects(space),
            SEPARATES in own.ends,
            row.one_chance,
            np.any(row.by_couple != 1),
        )
        rows[event] = row.dilution, index, *flags
        ends[event] = own.ends.take(range(outcomes), axis=0, mode="clip").T
        shares[event, : len(own.ends)] = own.shares
    order = rows["type"] * len(CLOCKS) + [_position(row.clock) for row in events]
    edges = np.arange(len(inputs.types))[:, None] * len(CLOCKS) + np.arange(len(CLOCKS) + 1)
    peaks = [_peak(row, inputs.types[i].formation) for i, row in zip(types, events, strict=True)]
    peak, reaches = packed(np.array(peaks)), ends[..., 0] != STAYS
    profiles = np.hstack([*peak, reaches.T])
    return PairRates(
        first=np.searchsorted(order, edges),
        rows=as_rows(rows),
        risk=packed(np.array([np.broadcast_to(row.risk, table) for row in events])),
        factors=pack_factors([each for row in events for each in (row.actor, row.other)]),
        by_couple=packed(np.array(np.broadcast_arrays(*(row.by_couple for row in events)))),
        ends=ends,
        shares=packed(np.moveaxis(without_repeated_years(shares), 1, -1)),
        peak=peak,
        reaches=reaches,
        profile=np.unique(profiles, axis=0, return_inverse=True)[1].ravel(),
        roles=(peak.any(axis=(0, 2)) + 2 * reaches.any(axis=0)).astype(np.uint8),
        class_of=np.array(space.class_of),
        drawn=drawn_shares(inputs),
    )


@helper
def events_of(rates: PairRates, type_: int, clock: int) -> tuple[int, int]:
    """The range of a type's events that have one clock."""
    return rates.first[type_, clock], rates.first[type_, clock + 1]


@helper
def might_interact(rates: PairRates, one: Someone, other: Someone) -> bool:
    """Whether two people's states could allow any event. For most couples this says no at once."""
    first, second = rates.roles[one.state], rates.roles[other.state]
    return bool(first & second >> 1 | second & first >> 1)


@helper
def peak_rate(rates: PairRates, event: int, actor: Someone, other: Someone) -> float:
    """The most that `pair_rate` can be while both keep their states."""
    return float(rates.peak[event, actor.state, actor.sex] * rates.reaches[event, other.state])


@helper
def pair_rate(rates: PairRates, event: int, actor: Someone, other: Someone, time: float) -> float:
    """An event's rate or chance, before dilution."""
    _, years, _, ages = rates.risk.shape
    year, sex, age = cell_of(other, time, years, ages)
    rate = float(rates.risk[event, year, sex, age]) * factor(rates.factors, 2 * event, actor, time)
    if rates.rows[event].by_couple:  # in a type of one sex, either can stand as the woman
        acts, reached = rates.class_of[actor.state], rates.class_of[other.state]
        hers, his = (reached, acts) if sex == FEMALE else (acts, reached)
        age = index_of(time - (other.birth if sex == FEMALE else actor.birth), ages)
        year = index_of(time, rates.by_couple.shape[1])
        rate *= rates.by_couple[event, year, hers, his, age]
    return rate * factor(rates.factors, 2 * event + 1, other, time)


@helper
def diluted(rates: PairRates, event: int, partners: int) -> float:
    """The factor on an event from one side's number of lasting partners."""
    return 1 / (1 + rates.rows[event].dilution * max(partners - 1, 0))


@helper
def state_after(rates: PairRates, event: int, key: Key, other: Someone, time: float) -> int:
    """Where an event leaves the other; as they are, if it has no outcome for their state."""
    _, years, _, ages, _ = rates.shares.shape
    year, sex, age = cell_of(other, time, years, ages)
    outcome = category(rates.shares[event, year, sex, age], uniform(key, 2))
    end = rates.ends[event, other.state, outcome]
    return int(end if end >= 0 else other.state)
