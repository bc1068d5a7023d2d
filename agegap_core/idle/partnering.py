"""Which keys on partnerships can act, given each type's classes, cap and duration."""

from collections.abc import Iterator
from itertools import compress

from agegap_core.idle.health import Finding, asks_for_anything, unreached
from agegap_core.idle.reach import Partnered
from agegap_core.model.formation import Clock
from agegap_core.model.inputs import Inputs
from agegap_core.model.shorthands.partnership_types import Description, describe_types
from agegap_core.scenario.partnering import ClassHabits
from agegap_core.scenario.schema import Schema
from agegap_core.types import Mask


def _unless(acts: object, why: str) -> str | None:
    return None if acts else why


def partnering_findings(inputs: Inputs, held: Mask) -> Iterator[Finding]:
    """One for each key that asks for anything. `held` is where people can be."""
    scenario, types = inputs.scenario, describe_types(inputs.scenario)
    partnered = Partnered(inputs, held)
    yield from _shared(scenario, types)
    for index, (description, rows) in enumerate(zip(types, inputs.types, strict=True)):
        own, key, of_type = description.keys, description.key, f'of the type "{rows.name}"'
        members = partnered.forming[index]
        if all(map(asks_for_anything, (own.new_partners_per_year, scenario.partnering.multiplier))):
            why = f"one sex or both seek no partner {of_type} at partnering.ages within the run"
            yield f"{key}.new_partners_per_year", _unless(members.any(), why)
        if not members.any():
            continue
        if rows.formation.concurrency != 1:
            why = f"max_concurrent or among lets nobody with a partner take another {of_type}"
            yield f"{key}.concurrency", _unless(partnered.room[:, index].any(), why)
        if rows.transmission.dilution:
            why = f"nobody with a partner {of_type} can have another lasting partner too"
            yield f"{key}.dilution", _unless(partnered.overlaps[index].any(), why)
        if rows.formation.assortativity:
            home = key if _has_own(scenario, description, "assortativity") else "partnering"
            why = f"only one class takes partners {of_type}"
            yield f"{home}.assortativity", _unless(members.sum(axis=1).max() > 1, why)
        yield from _by_state(inputs, description, held)
        yield from _by_class(inputs, description, partnered, index)
    settings, separations = scenario.continuum, [each.separation for each in inputs.types]
    if settings.duration_phases:
        shaped = any(s.clock is Clock.RATE and s.distribution != "exponential" for s in separations)
        why = "no type that is sought at a rate has durations other than exponential"
        yield "continuum.duration_phases", _unless(shaped, why)
    for key in ("pair_states", "closure"):
        if getattr(settings, key):
            yield f"continuum.{key}", _unless(inputs.lasting, "no type of partnership lasts")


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


def _by_state(inputs: Inputs, description: Description, held: Mask) -> Iterator[Finding]:
    """The keys of one type that name states of health."""
    own, key = description.keys, description.key

    def why_not(*sides: tuple[str, ...] | None) -> str | None:
        empty = (s for s in sides if s and not held[inputs.space.having(s)].any())
        return next((unreached(" and ".join(f'"{name}"' for name in s)) for s in empty), None)

    if description.among_states:
        yield key, why_not(description.among_states)
    for place, couple in enumerate(own.couples or ()):
        yield f"{key}.couples.{place}", why_not(couple.one, couple.other)


def _by_class(
    inputs: Inputs, description: Description, partnered: Partnered, index: int
) -> Iterator[Finding]:
    """The duration and the cap, of one type and of each of its classes."""
    own, key, classes = description.keys, description.key, description.keys.classes or {}
    rows, every = inputs.types[index], inputs.space.classes
    names = description.among_classes or every
    habits = [classes.get(name, ClassHabits()) for name in names]
    holders = list(compress(every, partnered.holding[index].any(axis=0)))
    one_off = _unless(rows.separation.duration.any(), f"{key}.duration is 0, so no partner is kept")
    for name, given in classes.items():
        takes_part = name in names or (name in holders and given.duration is not None)
        why = _unless(partnered.present[:, every.index(name)].any(), unreached(f'"{name}"'))
        yield (
            f"{key}.classes.{name}",
            _unless(takes_part, f'{key}.among leaves "{name}" out') or why,
        )
    if own.duration_distribution != "exponential":
        yield f"{key}.duration_distribution", one_off
    if asks_for_anything(own.duration):
        used = any(classes.get(n, ClassHabits()).duration is None for n in (*names, *holders))
        yield f"{key}.duration", _unless(used, "every class that takes part has its own duration")
    caps = {f"{key}.classes.{n}": classes[n].max_concurrent for n in names if n in classes}
    for home, cap in ({key: own.max_concurrent} | caps).items():
        if cap is None:
            continue
        why = one_off
        if home == key and all(each.max_concurrent for each in habits):
            why = "every class that takes part has its own max_concurrent"
        elif rows.formation.concurrency == 0 and asks_for_anything(cap, 1):
            why = f"{key}.concurrency is 0, so nobody takes a second partner"
        yield f"{home}.max_concurrent", why
