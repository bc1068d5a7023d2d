"""Whether two people who would have paired accept each other, as both their states decide."""

from typing import NamedTuple

import numpy as np

from abm.state.records import Someone
from abm.state.tables import index_of
from agegap_core.compiled import helper
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array, Integers


class Acceptance(NamedTuple):
    """Each type's `Formation.choice`. A type without one has a single group, which accepts."""

    group: Integers  # [type, state]
    chance: Array  # [type, year, group, group]


def pack_acceptance(inputs: Inputs) -> Acceptance:
    """Pack the choices of all types."""
    choices = [each.formation.choice for each in inputs.types]
    most = max(each.accepted.shape[1] if each else 1 for each in choices)
    group = np.zeros((len(choices), len(inputs.space)), np.int64)
    chance = np.ones((len(choices), len(inputs.years), most, most))
    for type_, each in enumerate(choices):
        if each:
            size = each.accepted.shape[1]
            group[type_], chance[type_, :, :size, :size] = each.group, each.accepted
    return Acceptance(group, chance)


@helper
def chance_of_accepting(
    acceptance: Acceptance, type_: int, one: Someone, other: Someone, time: float
) -> float:
    """The chance that two people who meet for a partnership of one type go on to form it."""
    group, year = acceptance.group, index_of(time, acceptance.chance.shape[1])
    return float(acceptance.chance[type_, year, group[type_, one.state], group[type_, other.state]])
