"""Warnings on keys that a scenario accepts, but that can have no effect in its run."""

import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from agegap_core.errors import InputError
from agegap_core.idle.health import HealthKeys
from agegap_core.idle.partnering import partnering_findings
from agegap_core.idle.reach import occupied
from agegap_core.idle.start import start_warnings
from agegap_core.loading.editing import lookup
from agegap_core.loading.scenarios import PARTS, PRESETS
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.schema import Schema
from agegap_core.scenario.traits import Transition
from agegap_core.types import Mask, Values

_ENOUGH = 8  # scenarios; once no key seems idle after so many, the rest are not looked at


def idle_warnings(scenarios: Iterable[Schema], *, steered: bool = False) -> list[str]:
    """A sentence for each reason why keys have no effect in any of the scenarios that give them.

    Args:
        scenarios: All that one command runs, such as a study's arms or a sweep's points.
        steered: Whether a user's code may put people in any state.
    """
    reasons: dict[str, str | None] = {}
    reached: set[str] = set()
    at_the_start: list[str] = []
    for count, scenario in enumerate(scenarios, 1):
        inputs = Inputs.of(scenario)
        at_the_start += start_warnings(inputs) if count == 1 else ()
        also = np.ones(inputs.initial.shape, bool) if steered else _carried(inputs, reached)
        health = HealthKeys(inputs, also)
        for key, why in (*health.findings(), *partnering_findings(inputs, health.meant)):
            if reasons.get(key, why) and why and not _came_with_agegap(scenario, key):
                reasons[key] = why
            else:
                reasons[key] = None
        if count >= _ENOUGH and not any(reasons.values()):
            break
    return [
        _sentence([key for key, own in reasons.items() if own == why], why)
        for why in dict.fromkeys(reasons.values())
        if why
    ] + at_the_start


def _sentence(keys: list[str], why: str) -> str:
    if len(keys) == 1:
        return f"{keys[0]} has no effect: {why}."
    each = "for each, " * why.startswith(("it ", "its "))
    return f"{', '.join(keys[:-1])} and {keys[-1]} have no effect: {each}{why}."


def _carried(inputs: Inputs, reached: set[str]) -> Mask:
    """Where people can be, if they keep the states that earlier scenarios `reached`; adds to those.

    An arm of a study may leave people in a state that only a later change acts on.
    """
    space, held = inputs.space, occupied(inputs)
    present = np.flatnonzero(held.any(axis=(1, 2))).tolist()
    own = {name for state in present for name in space.label(state).values()}
    if brought := reached - own:
        for state in range(len(space)):
            names = set(space.label(state).values())
            held[state] |= bool(names & brought) and names <= reached | own
    reached |= own
    return held


@cache
def _shipped(folder: Path) -> list[Values]:
    return [tomllib.loads(path.read_text(encoding="utf-8")) for path in folder.glob("*.toml")]


@cache
def _parts_transitions() -> list[Transition]:
    """Those that a part gives whole, in a list or by name. It may also change another's."""
    written: list[Values] = []
    for part in _shipped(PARTS):
        own = part.get("transitions", ())
        written += [{"name": n, **t} for n, t in own.items()] if isinstance(own, Mapping) else own
    return [Transition.model_validate(each) for each in written if {"from", "to"} <= {*each}]


def _came_with_agegap(scenario: Schema, key: str) -> bool:
    """Whether a key is a preset's or a part's, unchanged.

    Those are written for every use, so a short run that never reaches ART is nobody's mistake. A
    part's transition is known by its contents, and any other key by the credit that it still has.
    """
    given = (each for each in scenario.transitions if key == f"transitions.{each.name}")
    if any(each in _parts_transitions() for each in given):
        return True
    credits = [c for c in scenario.sources.items() if f"{key}.".startswith(f"{c[0]}.")]
    credits += [c for c in scenario.sources.items() if c[0].startswith(f"{key}.")]
    for shipped in (*_shipped(PARTS), *_shipped(PRESETS)) if credits else ():
        if any(credit in shipped.get("sources", {}).items() for credit in credits):
            with suppress(InputError):  # the credit may be for a whole section, without this key
                lookup(shipped, key)
                return True
    return False
