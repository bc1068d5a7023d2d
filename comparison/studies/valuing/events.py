"""The events of a run that can have a unit cost, by calendar year."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from agegap_core.history import History
from agegap_core.model.constants import DIES, STAYS
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import MALE
from agegap_core.types import Array, Integers, Mask
from comparison.studies.shorthands import intervention_aimed


class InForce(NamedTuple):
    """A scenario's inputs, and the years since the start from which they hold."""

    since: float
    inputs: Inputs


def counted_moves(inputs: Inputs) -> Iterator[tuple[str, Integers, Integers]]:
    """Each row's name in a history, and the states that its moves leave and enter."""
    for row in inputs.events.person:
        if row.name is not None:
            yield row.name, row.source, row.end
    for target in inputs.events.targets:
        sources = np.flatnonzero(target.onward != STAYS)
        yield target.name, sources, target.onward[sources]


def reported_as(name: str) -> str:
    """A coverage that an arm gives to some people only still counts as that intervention's."""
    return intervention_aimed(name) or name


def named_transitions(used: Sequence[Inputs]) -> tuple[str, ...]:
    """Of any of some scenarios. One with no name is counted under its dotted key, and left out."""
    names = (name for inputs in used for name in inputs.events.counted if "." not in name)
    return tuple(dict.fromkeys(map(reported_as, names)))


def moves(history: History, name: str) -> Array:
    """The people that a transition moves; none in an arm that lacks it."""
    own = [each for each in history.named("moves") if name in (each, reported_as(each))]
    return _summed(history, own, "both")


def _summed(history: History, names: Sequence[str], sex: str) -> Array:
    totals = (history.total(f"moves:{name}", sex=sex)[1:] for name in names)
    return sum(totals, np.zeros(len(history.years) - 1))


def ways_into(inputs: Inputs, state: str) -> dict[str, bool]:
    """The transitions that lead into a state, and whether every move of each one does."""
    if state not in inputs.space:
        return {}
    inside, entering = inputs.space.having([state]), dict[str, list[bool]]()
    for name, source, end in counted_moves(inputs):
        entering.setdefault(name, []).extend(~inside[source] & inside[end] & (end != DIES))
    return {name: all(each) for name, each in entering.items() if any(each)}


def newborn_share(inputs: Inputs, states: Mask) -> Array:
    """The share of births that are into some states, [born infected?, year, sex]."""
    return np.asarray(inputs.events.birth.child[:, states].sum(axis=1))


def males_entering(history: History, periods: Sequence[InForce], state: str) -> Array:
    """By any transition, or at birth. The newborn are those expected from the year's births."""
    names = {name for period in periods for name in ways_into(period.inputs, state)}
    found = _summed(history, sorted(names), "male")
    years, births = np.arange(len(found)), history.total("births")[1:]
    infected = history.total("infections:birth", sex="male")[1:]
    ends = [*(period.since for period in periods[1:]), len(found)]
    for (since, inputs), end in zip(periods, ends, strict=True):
        if state in inputs.space:
            in_force = np.maximum(np.minimum(end, years + 1) - np.maximum(since, years), 0)
            shares = newborn_share(inputs, inputs.space.having([state]))[..., MALE]
            uninfected = np.maximum(births * (1 - inputs.female_share) - infected, 0)
            found += in_force * (uninfected * shares[0] + infected * shares[1])
    return found
