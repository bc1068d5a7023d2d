"""Checkpoints of format 1, in which a person had a stage and three flags in place of a state."""

from itertools import product

import numpy as np

from abm.state import arrays as today
from abm.state.records import Column, Records
from agegap_core.model.inputs import Inputs
from agegap_core.model.shorthands.interventions import TRAITS
from agegap_core.model.states import INFECTION
from agegap_core.types import Record

_FLAGS = {"art": 4, "circumcision": 1, "prep": 2}
_DEBUTED, _DEAD, _AT_BIRTH = 8, 16, 2
_DRAWS_USED = 32  # of a person's own keys, the first were taken by their stages
_COLUMNS = (
    *("population", "infected", "on_art", "new_infections", "aids_deaths", "births"),
    *("wanted_partners", "new_partners", "current_partners", "gap_sum", "gap_square_sum"),
)


def _people(saved: Records) -> Records:
    people, flags = np.zeros(len(saved), today.PERSON), saved["flags"]
    for field in ("id", "birth", "death", "debut", "change", "partners", "sex", "activity"):
        people[field] = saved[field]
    people["first_partnership"], people["draws"] = saved["first_tie"], _DRAWS_USED
    state, infected = saved["stage"].astype(int) + 1, saved["stage"] >= 0
    for flag in _FLAGS.values():
        state = 2 * state + (flags & flag != 0)
    people["state"] = state
    people["flags"] = (
        today.DEBUTED * (flags & _DEBUTED != 0)
        | today.DEAD * (flags & _DEAD != 0)
        | today.HAS_INFECTION * infected
        | today.FATAL * (saved["fatal"] != 0)
        | today.AWAITS_INFECTION * (~infected & np.isfinite(saved["change"]) & (flags & _DEAD == 0))
        | today.INFECTED_ON_PREP * (infected & (flags & _FLAGS["prep"] != 0))
    )
    return people


def migrate(header: Record, arrays: dict[str, Column], inputs: Inputs) -> None:
    """Rewrite a checkpoint's contents as format 2 has them."""
    traits = {INFECTION: inputs.space.traits[INFECTION]}
    traits |= {name: TRAITS[name].states for name in _FLAGS}
    arrays["states"] = np.array(list(product(*(range(len(own)) for own in traits.values()))))
    for name in {"people.rows", "past.people"} & set(arrays):
        arrays[name] = _people(arrays[name])
    if "past.infections" in arrays:
        routes = arrays["past.infections"]["route"]
        routes[routes == _AT_BIRTH] = inputs.routes.index("birth")
    # Whoever was diagnosed was then on ART, and nobody was counted as suppressed.
    for name in ("tally", "censuses"):
        on_art = arrays[name].take([_COLUMNS.index("on_art")], axis=-3)
        arrays[name] = np.concatenate([arrays[name], on_art, 0 * on_art], axis=-3)
    arrays["aids_rate"] = np.zeros((2, inputs.max_age))
    arrays["peak"] = np.empty(0)
    columns = [*_COLUMNS, "diagnosed", "suppressed"]
    header.update(format=2, traits=traits, columns=columns, years=inputs.scenario.years)
