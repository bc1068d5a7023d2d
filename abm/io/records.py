"""A world's people, partnerships and infections as tables, in calendar time."""

from typing import TYPE_CHECKING

import numpy as np

from abm.events.pair_rates import AT_NEW_YEAR
from abm.population.by_name import SWITCHES, is_on, trait_states
from abm.state.arrays import AVERTED, DEAD, EMIGRATED, INFECTION
from abm.state.records import Column, Records, Times
from abm.world import World
from agegap_core.errors import InputError
from agegap_core.scenario.tables import SEXES
from agegap_core.types import Array, Integers

if TYPE_CHECKING:
    import pandas as pd


def _kept(world: World, name: str, option: str) -> list[Records]:
    if name not in world.records:
        raise InputError(f"past {name} were not recorded: make the model with {option}=True")
    return world.records[name]


def everyone(world: World) -> Records:
    """The records of the living and the dead, in order of id."""
    rows = np.concatenate([*_kept(world, "people", "record_partnerships"), world.rows])
    return rows.take(np.argsort(rows["id"]))


def every_partnership(world: World) -> Records:
    """Ended and current partnerships; a current one's end is the one that is set for it."""
    ended = _kept(world, "partnerships", "record_partnerships")
    return np.concatenate([*ended, world.describe_partnerships(world.open_slots())])


def _calendar(world: World, times: Times) -> Array:
    return world.inputs.scenario.start_year + times.astype(float)


def _stage_names(world: World, stages: Integers) -> Column:
    return np.array([*world.inputs.course.names, None], dtype=object)[stages]


def people_table(world: World, *, dead: bool) -> "pd.DataFrame":
    """One row a person, indexed by id."""
    import pandas as pd

    rows = everyone(world) if dead else world.rows[world.rows["flags"] & DEAD == 0]
    stages = world.inputs.space.stage[rows["state"]]
    columns = {
        "sex": np.array(SEXES)[rows["sex"]],
        "age": np.minimum(world.time, rows["death"].astype(float)) - rows["birth"],
        "born": _calendar(world, rows["birth"]),
        "died": np.where(rows["flags"] & DEAD, _calendar(world, rows["death"]), np.nan),
        "activity_class": rows["activity"].astype(int),
        "partners": rows["partners"].astype(int),
        "infected": stages >= 0,
        "stage": _stage_names(world, stages),
    }
    columns |= {name: is_on(world, name, rows) for name in SWITCHES}
    if dead and (world.inputs.net_migrants is not None or (rows["flags"] & EMIGRATED).any()):
        columns["emigrated"] = rows["flags"] & EMIGRATED != 0
    for trait in world.inputs.scenario.traits:
        name = f"trait:{trait}" if trait in (*columns, "id") else trait
        columns[name] = trait_states(world, trait)[rows["state"]]
    return pd.DataFrame(columns, index=pd.Index(rows["id"].astype(int), name="id"))


def partnership_table(world: World, *, ended: bool) -> "pd.DataFrame":
    """One row a partnership; `end` is NaN while it lasts. `woman` and `man` are its two roles."""
    import pandas as pd

    partnerships = (
        every_partnership(world) if ended else world.describe_partnerships(world.open_slots())
    )
    over = partnerships["end"] <= np.float32(world.time)
    return pd.DataFrame(
        {
            "woman": partnerships["who"][:, 0].astype(int),
            "man": partnerships["who"][:, 1].astype(int),
            "start": _calendar(world, partnerships["start"]),
            "end": np.where(over, _calendar(world, partnerships["end"]), np.nan),
            "kind": np.array(world.inputs.routes)[partnerships["type"]],
        }
    )


def without_averted(world: World, log: Records) -> Records:
    """A log of infections, less those decided on 1 January that did not come about."""
    if (averted := log["route"] == AVERTED).any():
        person_year = log["target"].astype(np.int64) << 16 | log["time"].astype(np.int64)
        dated = np.r_[np.diff(world.pair_rates.first[:, AT_NEW_YEAR:]).ravel() > 0, False]
        dated = dated.take(log["route"], mode="clip")
        log = log[~averted & ~(dated & np.isin(person_year, person_year[averted]))]
    return log


def infection_table(world: World) -> "pd.DataFrame":
    """One row an infection, in order of time."""
    import pandas as pd

    log = np.concatenate([np.empty(0, INFECTION), *_kept(world, "infections", "record_infections")])
    log = without_averted(world, log)
    log = log[np.argsort(log["time"], kind="stable")]
    columns: dict[str, Column] = {"year": _calendar(world, log["time"])}
    for side in ("source", "target"):
        columns[side] = log[side].astype(int)
        columns[f"{side}_sex"] = np.array(SEXES)[log[f"{side}_sex"]]
        columns[f"{side}_age"] = log[f"{side}_age"].astype(float)
    columns["source_stage"] = _stage_names(world, log["source_stage"])
    return pd.DataFrame(columns | {"route": np.array(world.inputs.routes)[log["route"]]})
