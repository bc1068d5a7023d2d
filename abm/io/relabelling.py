"""Carrying people's states and a history's columns over to a scenario that numbers them anew."""

from collections.abc import Mapping, Sequence

import numpy as np

from agegap_core.errors import require
from agegap_core.model.states import CLASS, INFECTION, StateSpace
from agegap_core.types import Array, Integers


def codes_in(space: StateSpace, traits: Mapping[str, Sequence[str]], codes: Integers) -> Integers:
    """Rows of `codes` over some `traits`, as codes of `space`; a new trait has its first state."""
    found = np.zeros((len(codes), len(space.traits)), np.int64)
    for column, (name, states) in enumerate(traits.items()):
        if name in (INFECTION, CLASS):  # by position, as these need no names of their own
            found[:, list(space.traits).index(name)] = codes[:, column]
        elif name in space.traits:
            own = space.traits[name]
            for state in states[1:]:
                require(state in own, f'traits.{name}.states: a saved run must keep "{state}"')
            places = np.array([own.index(state) if state in own else 0 for state in states])
            found[:, list(space.traits).index(name)] = places[codes[:, column]]
    return found


def with_columns(counts: Array, saved: Sequence[str], columns: Sequence[str], fill: float) -> Array:
    """Counts [..., column, sex, age] under other `columns`, of which the new ones hold `fill`."""
    result = np.full((*counts.shape[:-3], len(columns), *counts.shape[-2:]), fill)
    for place, name in enumerate(columns):
        if name in saved:
            result[..., place, :, :] = counts[..., saved.index(name), :, :]
    return result
