"""Checkpoints of format 2, in which a person's state was their health, without class or debut."""

import numpy as np

from abm.state.arrays import DEBUTED
from abm.state.records import Column
from agegap_core.model.inputs import Inputs
from agegap_core.model.states import CLASS, DEBUT
from agegap_core.types import Record


def migrate(header: Record, arrays: dict[str, Column], inputs: Inputs) -> None:
    """Rewrite a checkpoint's contents as format 3 has them."""
    space, health = inputs.space, arrays["states"]
    strata = np.tile(space.codes[: space.strata, -2:], (len(health), 1))
    arrays["states"] = np.hstack([health.repeat(space.strata, axis=0), strata])
    for name in {"people.rows", "past.people"} & set(arrays):
        people = arrays[name]
        stratum = people["activity"] + len(space.classes) * (people["flags"] & DEBUTED == 0)
        people["state"] = people["state"] * space.strata + stratum
    for name in {"ties.rows", "past.partnerships"} & set(arrays):
        fields = arrays[name].dtype.names or ()
        arrays[name].dtype.names = tuple("type" if each == "layer" else each for each in fields)
    arrays["people.awaited"], arrays["peak"] = np.zeros(len(arrays["people.due"])), np.empty(0)
    traits = header["traits"] | {name: space.traits[name] for name in (DEBUT, CLASS)}
    header.update(format=3, traits=traits)
