"""Saving a run part-way: a zip of NumPy arrays with a JSON header, and no pickle."""

import json
import os
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from abm.io import format_1, format_2
from abm.io.branching import lengthened, redraw_exposures_of
from abm.io.relabelling import codes_in, with_columns
from abm.io.run_state import RunState
from abm.state.arrays import OPEN, ROWS, SLOTS
from abm.state.links import restore_eligibility
from abm.state.records import Column
from abm.state.streams import stream_keys
from abm.world import World
from agegap_core.errors import InputError, require
from agegap_core.loading.scenarios import Scenario, files_of, stored_scenario
from agegap_core.model.inputs import Inputs
from agegap_core.storage import atomically, keep_aside, versions
from agegap_core.types import Record

FORMAT = 3
_UNREADABLE = (
    OSError,
    ValueError,
    KeyError,
    TypeError,
    EOFError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
)


def _contents(run: RunState) -> tuple[Record, dict[str, Column]]:
    """A run's header and arrays. States and columns are named, so their order is free to change."""
    world, space = run.world, run.world.inputs.space
    header = {
        "format": FORMAT,
        "years": world.inputs.scenario.years,  # more than the scenario's once it is past the end
        "time": world.time,
        "weight": world.weight,
        "traits": space.traits,
        "columns": world.inputs.columns,
        "recorded": sorted(world.records),
        "run": {k: v for k, v in vars(run).items() if k not in ("scenario", "world", "censuses")},
    }
    arrays: dict[str, Column] = {
        "censuses": np.array(run.censuses),
        "tally": world.counts.events,
        "states": space.codes,
        "peak": world.pair_rates.peak,
        "aids_rate": world.vital.aids_rate,
    }
    # Beyond its top, the stack of free slots is memory that was never written.
    slots = world.partnerships.totals[SLOTS]
    world.partnerships.free[slots - world.partnerships.totals[OPEN] : slots] = 0
    for name, group, used in (("people", world.people, ROWS), ("ties", world.partnerships, SLOTS)):
        arrays[f"{name}.totals"] = group.totals
        for field in group._fields[: group._fields.index("totals")]:
            arrays[f"{name}.{field}"] = getattr(group, field)[: group.totals[used]]
    del arrays["people.eligibility"]  # it follows from the rest
    arrays |= {f"luck.{name}": luck for name, luck in world.luck.items()}
    arrays |= {f"past.{name}": np.concatenate(past) for name, past in world.records.items() if past}
    return header, arrays


def _may_replace(path: Path) -> bool:
    """Whether a name is free, or has a saved run or an empty file. A folder fails by itself."""
    if not os.path.isfile(path) or not path.stat().st_size:
        return True
    with suppress(*_UNREADABLE), zipfile.ZipFile(path) as archive:
        return {"header.npy", "censuses.npy"} <= {*archive.namelist()}
    return False


def save(run: RunState, path: Path) -> None:
    """Write a run atomically. Any file of that name that is not a saved run is kept."""
    if not _may_replace(path):
        is_input = files_of(run.scenario).includes(path)
        require(not is_input, f"{path} is an input of this model; save it under another name")
        keep_aside(path)
    header, arrays = _contents(run)
    header |= {"versions": versions(), "scenario": run.scenario.to_dict()}
    with atomically(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, header=np.array(json.dumps(header)), **arrays)  # type: ignore[arg-type]


def copy(run: RunState) -> RunState:
    """A run that goes on as this one would, and shares nothing with it that changes."""
    return _restored(run.scenario, *_contents(run))


def load(path: Path) -> RunState:
    """Read a run of this format or an earlier one."""
    try:
        with zipfile.ZipFile(path) as archive:  # NumPy would parse before the checksums are seen
            if archive.testzip():
                raise zipfile.BadZipFile
        with np.load(path, allow_pickle=False) as file:
            arrays = dict(file)
        header = json.loads(str(arrays["header"]))
        if header["format"] not in range(1, FORMAT + 1):
            raise InputError(
                f"{path}: saved in format {header['format']}; upgrade agegap to read it"
            )
        scenario = stored_scenario(header["scenario"])
        if header["format"] == 1:
            format_1.migrate(header, arrays, Inputs.of(scenario))
        if header["format"] == 2:
            format_2.migrate(header, arrays, Inputs.of(scenario))
        return _restored(scenario, header, arrays)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except _UNREADABLE:
        raise InputError(f"{path}: not a saved agegap model, or damaged") from None


def _fill(target: Column, saved: Column) -> None:
    """By name, so that a later release is free to order a record's fields otherwise."""
    for field in saved.dtype.names or (...,):
        target[field][: len(saved)] = saved[field]


def _restored(scenario: Scenario, header: Record, arrays: dict[str, Column]) -> RunState:
    inputs, state = Inputs.of(lengthened(scenario, header["years"])), header["run"]
    keys = stream_keys(state["seed"], state["replicate"])
    world = World(inputs, keys, 2 * len(arrays["people.due"]))
    world.time, world.weight = header["time"], header["weight"]
    world.vital.aids_rate[:] = arrays["aids_rate"]
    world.reserve_partnerships(len(arrays["ties.end"]))
    for name, group in (("people", world.people), ("ties", world.partnerships)):
        for field in group._fields[: group._fields.index("totals") + 1]:
            if field != "eligibility":
                _fill(getattr(group, field), arrays[f"{name}.{field}"])
    world.luck = {name[5:]: own.copy() for name, own in arrays.items() if name.startswith("luck.")}
    for name in header["recorded"]:
        world.records[name] = [arrays[f"past.{name}"]] if f"past.{name}" in arrays else []

    space = inputs.space
    renumbered = space.find(codes_in(space, header["traits"], arrays["states"]))
    for people in (world.rows, *world.records.get("people", ())):
        people["state"] = renumbered[people["state"]]
    restore_eligibility(world.people, world.partnerships)
    if not np.array_equal(arrays["peak"], world.pair_rates.peak):
        redraw_exposures_of(world, np.ones(len(world.rows), bool))

    # What an earlier format did not count is unknown, though nothing has happened on 1 January.
    unknown = np.nan if world.time % 1 else 0.0
    world.counts.events[:] = with_columns(
        arrays["tally"], header["columns"], inputs.columns, unknown
    )
    censuses = with_columns(arrays["censuses"], header["columns"], inputs.columns, np.nan)
    return RunState(scenario=scenario, world=world, censuses=list(censuses), **state)
