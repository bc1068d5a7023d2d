"""Which keys on partnerships can act, given each type's classes, cap and duration."""

from collections.abc import Iterator

from agegap_core.idle.health import Finding, asks_for_anything
from agegap_core.idle.reach import has_room, overlaps, taking_part
from agegap_core.model.former.layers import Layer
from agegap_core.model.inputs import Inputs
from agegap_core.model.shorthands.partnership_types import Description, describe_types
from agegap_core.scenario.partnering import ClassHabits
from agegap_core.scenario.schema import Schema


def _unless(acts: object, why: str) -> str | None:
    return None if acts else why


def partnering_findings(inputs: Inputs) -> Iterator[Finding]:
    """One for each key that asks for anything."""
    scenario, types = inputs.scenario, describe_types(inputs.scenario)
    members, room, overlap = taking_part(inputs), has_room(inputs), overlaps(inputs)
    yield from _shared(scenario, types)
    for index, (description, layer) in enumerate(zip(types, inputs.layers, strict=True)):
        own, key, kind = description.keys, description.key, f'of the type "{layer.name}"'
        if all(map(asks_for_anything, (own.new_partners_per_year, scenario.partnering.multiplier))):
            why = f"one sex or both seek no partner {kind} at partnering.ages within the run"
            yield f"{key}.new_partners_per_year", _unless(members[index].any(), why)
        if not members[index].any():
            continue
        if layer.concurrency != 1:
            why = f"max_concurrent or among lets nobody with a partner take another {kind}"
            yield f"{key}.concurrency", _unless(room[:, index].any(), why)
        if layer.dilution:
            why = f"nobody with a partner {kind} can have another lasting partner too"
            yield f"{key}.dilution", _unless(overlap[index].any(), why)
        if layer.assortativity:
            home = key if _has_own(scenario, description, "assortativity") else "partnering"
            mixes = members[index].sum(axis=1).max() > 1
            yield f"{home}.assortativity", _unless(mixes, f"only one class takes partners {kind}")
        yield from _by_class(scenario, description, layer)
    settings, lasting = scenario.continuum, [layer for layer in inputs.layers if layer.lasts]
    if settings.duration_phases:
        shaped = any(layer.distribution != "exponential" for layer in lasting)
        why = "no type that is sought at a rate has durations other than exponential"
        yield "continuum.duration_phases", _unless(shaped, why)
    if settings.pair_states:
        yield "continuum.pair_states", _unless(inputs.lasting, "no type of partnership lasts")


def _has_own(scenario: Schema, description: Description, key: str) -> bool:
    """Whether a type gives a key that it would otherwise take from `[partnering]`."""
    partnering = scenario.partnering
    written = {"casual": partnering.casual, **(partnering.types or {})}.get(description.name)
    return getattr(written, key, None) is not None


def _shared(scenario: Schema, types: list[Description]) -> Iterator[Finding]:
    """The keys of `[partnering]` that stand in for each type's own."""
    partnering = scenario.partnering
    given = {"age_gap": partnering.age_gap, "assortativity": partnering.assortativity}
    for key, value in (given | {"balance": partnering.balance != "harmonic"}).items():
        if value and all(_has_own(scenario, each, key) for each in types):
            yield f"partnering.{key}", "every type of partnership gives its own"
        elif value and key != "assortativity":  # which depends on each type's classes too
            yield f"partnering.{key}", None


def _by_class(scenario: Schema, description: Description, layer: Layer) -> Iterator[Finding]:
    """The duration and the cap, of the type and of each of its classes."""
    own, key, classes = description.keys, description.key, description.keys.classes or {}
    names = own.among or [each.name or "" for each in scenario.partnering.activity] or [""]
    habits = [classes.get(name, ClassHabits()) for name in names]
    one_off = _unless(layer.duration.any(), f"{key}.duration is 0, so no partner is kept")
    for name in classes:
        yield f"{key}.classes.{name}", _unless(name in names, f'{key}.among leaves "{name}" out')
    if own.duration_distribution != "exponential":
        yield f"{key}.duration_distribution", one_off
    if asks_for_anything(own.duration):
        used = any(each.duration is None for each in habits)
        yield f"{key}.duration", _unless(used, "every class that takes part has its own duration")
    caps = {f"{key}.classes.{n}": classes[n].max_concurrent for n in names if n in classes}
    for home, cap in ({key: own.max_concurrent} | caps).items():
        if cap is None:
            continue
        why = one_off
        if home == key and all(each.max_concurrent for each in habits):
            why = "every class that takes part has its own max_concurrent"
        elif layer.concurrency == 0 and asks_for_anything(cap, 1):
            why = f"{key}.concurrency is 0, so nobody takes a second partner"
        yield f"{home}.max_concurrent", why
