"""What differs between the types of partnership once they have formed."""

import numpy as np

from abm.core.arrays import NOBODY, SLOTS, Partnerships, People, Types
from abm.core.records import PersonRecord, Someone
from abm.demography.lives import index_of
from agegap_core.compiled import helper, kernel
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import FEMALE, MALE
from agegap_core.types import Array, Integers


def read_types(inputs: Inputs) -> Types:
    """Pack the types for the kernels."""
    layers = inputs.layers
    return Types(
        cap=np.array([layer.cap.ravel() for layer in layers], np.int64),
        held=np.array([layer.lasts or inputs.yearly for layer in layers]),
        uneven=np.array([layer.dilution > 0 or layer.pace.min() < 1 for layer in layers]),
        dilution=np.array([layer.dilution for layer in layers], float),
        pace=np.array([layer.pace for layer in layers], float, order="C"),
        several=sum(layer.lasts for layer in layers) > 1,
    )


def column_of(inputs: Inputs, column: str, layer: int) -> int:
    """Where a history keeps one of a type's partnering columns."""
    return inputs.columns.index(f"{column}:{inputs.layers[layer].name}" if layer else column)


@helper
def pace(types: Types, layer: int, woman: Someone, man: Someone, time: float) -> float:
    """The factor on a couple's hazard that spreads a risk per partnership over its duration."""
    _, years, _, _, ages = types.pace.shape
    year, age = index_of(time, years), index_of(time - woman.birth, ages)
    return float(types.pace[layer, year, woman.activity, man.activity, age])


@helper
def diluted(types: Types, layer: int, partners: int) -> float:
    """The factor on a couple's hazard from one side's number of lasting partners."""
    return float(1 / (1 + types.dilution[layer] * max(partners - 1, 0)))


@helper
def partners_at(partnerships: Partnerships, person: PersonRecord, time: float) -> int:
    """A person's list also holds partnerships that begin or end elsewhere in the step."""
    count, slot = 0, person.first_partnership
    while slot != NOBODY:
        count += partnerships.rows[slot].start <= time < partnerships.end[slot]
        slot = partnerships.rows[slot].next[person.sex]
    return count


@helper
def frequency(people: People, partnerships: Partnerships, slot: int, time: float) -> float:
    """The factor, at most 1, that pace and dilution put on one partnership's hazard."""
    types, partnership = partnerships.types, partnerships.rows[slot]
    layer = int(np.int64(partnership.layer))
    if not types.uneven[layer]:
        return 1.0
    woman, man = people.rows[partnership.who[FEMALE]], people.rows[partnership.who[MALE]]
    factor = pace(types, layer, woman, man, time)
    if types.dilution[layer]:
        for row in partnership.who:
            factor *= diluted(types, layer, partners_at(partnerships, people.rows[row], time))
    return factor


@kernel
def _share_out(
    people: People, partnerships: Partnerships, columns: Integers, time: float, counts: Array
) -> None:
    for slot in range(partnerships.totals[SLOTS]):
        partnership = partnerships.rows[slot]
        if partnership.who[0] != NOBODY and partnership.layer:
            for sex in range(2):
                age = index_of(time - people.rows[partnership.who[sex]].birth, counts.shape[2])
                counts[columns[partnership.layer], sex, age] += 1
                counts[columns[0], sex, age] -= 1


def share_out_partners(
    inputs: Inputs, people: People, partnerships: Partnerships, time: float, counts: Array
) -> None:
    """Move the current partners in `counts`, all in the first type's column, to their types'."""
    if partnerships.types.held[1:].any():
        columns = [column_of(inputs, "current_partners", i) for i in range(len(inputs.layers))]
        _share_out(people, partnerships, np.array(columns), time, counts)
