"""A scenario's inputs, packed for the kernels."""

import numpy as np

from abm.core.arrays import EFFECTS, MOVE, NOBODY, Course, Transmission, Vital
from abm.core.records import as_rows
from agegap_core.history import ratio
from agegap_core.model.by_state import ByState
from agegap_core.model.constants import DEBUT_CELLS
from agegap_core.model.former.layers import Layer
from agegap_core.model.former.transitions import DIES, EVERY_CLASS
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import FEMALE
from agegap_core.types import Array, Integers

_MANY_CONTACTS = 12  # a year; above this only the contacts that could transmit are drawn


def _packed(array: Array) -> Array:
    return np.array(array, dtype=float, order="C")


def _without_repeated_years(rates: Array) -> Array:
    """Rates [..., year, sex, cell] up to their last change; kernels let the last year hold."""
    others = tuple(axis for axis in range(rates.ndim) if axis != rates.ndim - 3)
    changes = np.flatnonzero((rates[..., 1:, :, :] != rates[..., :-1, :, :]).any(axis=others))
    return rates[..., : changes[-1] + 2 if changes.size else 1, :, :]


def summed_by_age(rates: Array, per_year: int = 1) -> Array:
    """Rates [..., year, sex, cell] for `event_time`, less any repeated last years."""
    sums = _without_repeated_years(rates).cumsum(axis=-1)
    return _packed(np.insert(sums, 0, 0, axis=-1) / per_year)


def vital_rates(inputs: Inputs) -> Vital:
    """Births, deaths and debut."""
    debut = np.zeros((1, 2, 0))
    if inputs.debut_hazard is not None:
        debut = summed_by_age(inputs.debut_hazard, DEBUT_CELLS)
    return Vital(
        mortality=summed_by_age(inputs.mortality),
        aids_rate=np.zeros((2, inputs.max_age)),
        debut=debut,
        fertility=_packed(inputs.fertility),
        most_fertile=_packed(inputs.health.fertility.tables.max(axis=0)[:, FEMALE]),
        female_share=_packed(inputs.female_share),
        class_share=_packed(inputs.class_share),
    )


def _exits(inputs: Inputs) -> tuple[Integers, Array, Array]:
    """The exit of each [class, state], and each exit's rate in all and to death."""
    moves, classes = inputs.health.moves, inputs.class_share.shape[1]
    ways_out: dict[tuple[int, int], list[tuple[int, bool]]] = {}
    columns = moves.source, moves.end, moves.activity, moves.rate.index
    for state, end, activity, table in np.transpose(columns).tolist():
        for own in range(classes) if activity == EVERY_CLASS else [activity]:
            ways_out.setdefault((own, state), []).append((table, end == DIES))
    exits: dict[tuple[tuple[int, bool], ...], int] = {}
    exit_of = np.full((classes, len(inputs.health.space)), NOBODY)
    for place, ways in ways_out.items():
        exit_of[place] = exits.setdefault(tuple(sorted(ways)), len(exits))
    total, fatal = np.zeros((2, len(exits), *inputs.mortality.shape))
    for own_ways, index in exits.items():
        for table, dies in own_ways:
            total[index] += moves.rate.tables[table]
            fatal[index] += moves.rate.tables[table] * dies
    return exit_of, total, fatal


def course_rates(inputs: Inputs) -> Course:
    """How health states change."""
    health, moves = inputs.health, inputs.health.moves
    exit_of, total, fatal = _exits(inputs)
    survived = moves.end != DIES
    listed = np.empty(survived.sum(), MOVE)
    for field, column in (("end", moves.end), ("activity", moves.activity)):
        listed[field] = column[survived]
    listed["table"] = moves.rate.index[survived]
    return Course(
        exit_of=exit_of,
        exit_rate=summed_by_age(total),
        fatal_share=_packed(_without_repeated_years(ratio(fatal, total))),
        first_move=np.searchsorted(moves.source[survived], np.arange(len(health.space) + 1)),
        moves=as_rows(listed),
        move_rate=_packed(_without_repeated_years(moves.rate.tables)),
        entry=_packed(np.moveaxis(_without_repeated_years(inputs.course.entry), 0, -1)),
        infected_as=np.array(health.infected_as, np.int64, order="C"),
        newborn=_packed(np.moveaxis(health.newborn, 1, -1)),
        susceptible=health.space.susceptible,
    )


def _pooled(effects: list[ByState]) -> tuple[Array, Integers]:
    """The distinct tables of some effects, and the one that each [effect, state] has."""
    tables = np.concatenate([each.tables for each in effects])
    first: dict[bytes, int] = {}
    same = [first.setdefault(table.tobytes(), index) for index, table in enumerate(tables)]
    kept, place = np.unique(same, return_inverse=True)
    offsets = np.cumsum([0, *(len(each.tables) for each in effects[:-1])])
    index = np.array([each.index for each in effects]) + offsets[:, None]
    return _packed(_without_repeated_years(tables[kept])), place[index]


def transmission_rates(inputs: Inputs) -> Transmission:
    """What exposures risk."""
    health, risk = inputs.health, np.array([layer.risk for layer in inputs.layers])
    factors, factor_of = _pooled([getattr(health, name) for name in EFFECTS])
    to_each_sex = (risk * health.susceptibility.tables.max(axis=0)).max(axis=(1, 3))
    infectivity = health.infectivity.tables.max(axis=(1, 3))[health.infectivity.index]
    peak = infectivity[:, :, None] * to_each_sex.T[::-1]
    highest = zip(inputs.layers, peak.max(axis=(0, 1)).tolist(), strict=True)
    return Transmission(
        risk=_packed(risk),
        factors=factors,
        factor_of=factor_of,
        peak=_packed(peak),
        ceiling=np.array([_ceiling(inputs, layer, top) for layer, top in highest]),
        lasts=np.array([layer.lasts for layer in inputs.layers]),
        yearly=inputs.yearly,
    )


def _ceiling(inputs: Inputs, layer: Layer, highest: float) -> float:
    if layer.lasts:
        return max(highest, 1e-12)
    many = layer.matrix is not None or layer.demand_rate[0].max() > _MANY_CONTACTS
    return min(1.0, max(highest, 1e-3)) if many and not inputs.yearly else 1.0
