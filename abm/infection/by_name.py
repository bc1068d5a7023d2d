"""Reading and changing people's health by the names of states, as users' code does."""

from functools import lru_cache

import numpy as np

from abm.core import streams
from abm.core.arrays import INFECTED_ON_PREP
from abm.core.records import Column, Records
from abm.core.world import World
from agegap_core.errors import InputError, require, suggestion
from agegap_core.model.former.health import Health
from agegap_core.model.former.states import INFECTED, INFECTION, StateSpace
from agegap_core.types import Integers, Mask

SWITCHES = ("on_art", "circumcised", "on_prep")
"""The states that are also shown as True or False."""


@lru_cache(maxsize=64)
def _trait_states(space: StateSpace, trait: str) -> Column:
    if trait not in space.traits:
        hint = suggestion(trait, space.traits) or f"; the traits are {', '.join(space.traits)}"
        raise InputError(f'"{trait}" is not a trait{hint}')
    return np.array(space.traits[trait], object)[space.codes[:, list(space.traits).index(trait)]]


def trait_states(world: World, trait: str) -> Column:
    """The name of each health state's state in one trait."""
    return _trait_states(world.inputs.health.space, trait)


@lru_cache(maxsize=16)
def _members(health: Health, switch: str) -> Mask:
    if switch in health.stocks:
        return health.stocks[switch]
    space = health.space
    return space.having([switch]) if switch in space else np.zeros(len(space), bool)


def is_on(world: World, switch: str, people: Records | np.void) -> Mask:
    """Whether people have one of the SWITCHES; any state that the cascade counts is ART."""
    found: Mask = _members(world.inputs.health, switch)[people["state"]]
    return found | (people["flags"] & INFECTED_ON_PREP != 0) if switch == "on_prep" else found


@lru_cache(maxsize=16)
def _switch_states(health: Health, switch: str) -> tuple[str, str]:
    """The states for off and on. A scenario's own states of treatment go before "on_art"."""
    members, space = _members(health, switch), health.space
    infected = space.having([INFECTED])
    for trait, states in reversed(space.traits.items()) if switch == "on_art" else ():
        counted = (members[space.having([state]) & infected] for state in states)
        treated = [bool(each.any() and each.all()) for each in counted]
        if trait != INFECTION and any(treated[1:]) and not treated[0]:
            return states[treated.index(True) - 1], states[treated.index(True)]
    require(switch in space, f"{switch}: this scenario has no such state; use `set_trait`")
    return list(space.traits.values())[space.home(switch, switch)[0]][0], switch


def switched(world: World, switch: str, value: bool) -> str:
    """The state that turns one of the SWITCHES on or off."""
    return _switch_states(world.inputs.health, switch)[value]


@lru_cache(maxsize=64)
def _moved(space: StateSpace, names: tuple[str, ...]) -> Integers:
    return space.moved((name for name in names if name != INFECTED), "to")


def _infected(world: World, rows: Integers, states: Integers) -> Integers:
    """The states after infection, with stages drawn as for any new infection."""
    entry, people = world.course.entry, world.rows[rows]
    shares = entry[min(int(world.time), len(entry) - 1), people["sex"], world.whole_ages(rows)]
    draws = streams.uniforms(world.occasion(streams.SEEDING, world.time), people["id"])
    stages = (draws[:, None] > shares.cumsum(axis=1)[:, :-1]).sum(axis=1)
    return np.where(
        states < world.course.susceptible, world.course.infected_as[stages, states], states
    )


def move(world: World, rows: Integers, to: tuple[str, ...]) -> None:
    """Give some of the living the named states, as a transition's `to` does."""
    before = world.rows["state"][rows]
    states = _infected(world, rows, before) if INFECTED in to else before
    states = _moved(world.inputs.health.space, to)[states]
    if (changes := states != before).any():
        world.set_states(rows[changes], states[changes])
