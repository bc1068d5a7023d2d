"""Reading and changing people's states by the names of states, as users' code does."""

from functools import lru_cache

import numpy as np

from abm.state import streams
from abm.state.arrays import INFECTED_ON_PREP
from abm.state.records import Column, Records
from abm.world import World
from agegap_core.errors import InputError, require, suggestion
from agegap_core.model.constants import STAYS, UNCOUNTED
from agegap_core.model.inputs import Inputs
from agegap_core.model.states import INFECTED, INFECTION, StateSpace
from agegap_core.types import Integers, Mask

SWITCHES = ("on_art", "circumcised", "on_prep")
"""The states that are also shown as True or False."""


@lru_cache(maxsize=64)
def _trait_states(space: StateSpace, trait: str) -> Column:
    if trait not in (known := space.health_traits):
        hint = suggestion(trait, known) or f"; the traits are {', '.join(known)}"
        raise InputError(f'"{trait}" is not a trait{hint}')
    return np.array(space.traits[trait], object)[space.codes[:, list(space.traits).index(trait)]]


def trait_states(world: World, trait: str) -> Column:
    """The name of each state's state in one trait."""
    return _trait_states(world.inputs.space, trait)


@lru_cache(maxsize=16)
def _members(inputs: Inputs, switch: str) -> Mask:
    if switch in inputs.stocks:
        return inputs.stocks[switch]
    space = inputs.space
    return space.having([switch]) if switch in space else np.zeros(len(space), bool)


def is_on(world: World, switch: str, people: Records | np.void) -> Mask:
    """Whether people have one of the SWITCHES; any state that the cascade counts is ART."""
    found: Mask = _members(world.inputs, switch)[people["state"]]
    return found | (people["flags"] & INFECTED_ON_PREP != 0) if switch == "on_prep" else found


@lru_cache(maxsize=16)
def _switch_states(inputs: Inputs, switch: str) -> tuple[str, str]:
    """The states for off and on. A scenario's own states of treatment go before "on_art"."""
    members, space = _members(inputs, switch), inputs.space
    infected = space.having([INFECTED])
    for trait, states in reversed(space.health_traits.items()) if switch == "on_art" else ():
        counted = (members[space.having([state]) & infected] for state in states)
        treated = [bool(each.any() and each.all()) for each in counted]
        if trait != INFECTION and any(treated[1:]) and not treated[0]:
            return states[treated.index(True) - 1], states[treated.index(True)]
    require(switch in space, f"{switch}: this scenario has no such state; use `set_trait`")
    return list(space.traits.values())[space.home(switch, switch)[0]][0], switch


def switched(world: World, switch: str, value: bool) -> str:
    """The state that turns one of the SWITCHES on or off."""
    return _switch_states(world.inputs, switch)[value]


@lru_cache(maxsize=64)
def _moved(space: StateSpace, names: tuple[str, ...]) -> Integers:
    return space.moved((name for name in names if name != INFECTED), "to")


def infected_states(world: World, rows: Integers, states: Integers) -> Integers:
    """The states after infection, with stages drawn as for any new infection."""
    (ends, shares), people = world.inputs.events.infection, world.rows[rows]
    own = shares[:, world.inputs.year_index(world.time), people["sex"], world.whole_ages(rows)]
    draws = streams.uniforms(world.occasion(streams.SEEDING, world.time), people["id"])
    found = ends[(draws > own.cumsum(axis=0)[:-1]).sum(axis=0), states]
    return np.where(found == STAYS, states, found)


@lru_cache(maxsize=16)
def _counted_changes(inputs: Inputs) -> list[tuple[Integers, Integers]]:
    """Two arrays for each trait that a counted transition changes.

    They are its code in each state, or -1 where it does not hold, and the first such transition by
    [code before, code after].
    """
    space, table, found = inputs.space, inputs.events, []
    moves = [(row.name, row.source, row.end) for row in table.person if row.name]
    moves += [(each.name, np.arange(len(space)), each.onward) for each in table.targets]
    moves.sort(key=lambda move: -table.counted.index(move[0]))
    for position, (trait, states) in enumerate(space.traits.items()):
        codes = np.where(space.within(trait), space.codes[:, position], -1)
        first = np.full((len(states) + 1, len(states) + 1), UNCOUNTED)
        for name, source, end in moves:
            first[codes[source[end >= 0]], codes[end[end >= 0]]] = table.counted.index(name)
        first[-1] = first[:, -1] = UNCOUNTED
        np.fill_diagonal(first, UNCOUNTED)
        if (first != UNCOUNTED).any():
            found.append((codes, first))
    return found


def _count(world: World, rows: Integers, before: Integers, after: Integers) -> None:
    """Count each change of a trait under the first transition that makes the same change."""
    earlier: list[Integers] = []
    for codes, first in _counted_changes(world.inputs):
        counted_as = first[codes[before], codes[after]]
        for other in earlier:  # one transition may change several traits
            counted_as[counted_as == other] = UNCOUNTED
        earlier.append(counted_as)
        if (counted := counted_as != UNCOUNTED).any():
            world.count_moves(rows[counted], counted_as[counted])


def move(world: World, rows: Integers, to: tuple[str, ...]) -> None:
    """Give some of the living the named states, as a transition's `to` does."""
    before = world.rows["state"][rows]
    states = infected_states(world, rows, before) if INFECTED in to else before
    states = _moved(world.inputs.space, to)[states]
    if (changes := states != before).any():
        world.set_states(rows[changes], states[changes])
        _count(world, rows[changes], before[changes], states[changes])
