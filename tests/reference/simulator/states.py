"""What a person is: a set of names, with their class, their stage and a state of each trait."""

import math
from functools import cache
from typing import NamedTuple

from .tables import Table, factor, only

EFFECTS = {"infectivity", "susceptibility", "progression", "mortality", "fertility"}
EFFECTS |= {"mother_to_child", "partners", "separation"}


class Who(NamedTuple):
    """All that a person's own rates depend on. The age and the year are whole."""

    sex: str
    age: int
    year: int
    states: frozenset


class Trait:
    def __init__(self, *, states, shares=None, among=None, effects=None):
        only([*(shares or ()), *(effects or ())], states)
        self.states, self.among, self.effects = states, among, effects or {}
        self.shares = {state: Table(share) for state, share in (shares or {}).items()}

    def applies(self, states):
        return self.among is None or self.among in states

    def chances(self, who):
        """Of starting in each state."""
        given = {state: share(who) for state, share in self.shares.items()}
        return given | {self.states[0]: 1 - sum(given.values())}


class States:
    """Anyone in a stage also has the name "infected"."""

    def __init__(self, stages, classes, traits):
        self.traits = traits
        self.names = {"infection": ["susceptible", *stages, "infected"], "class": list(classes)}
        self.names |= {name: trait.states for name, trait in traits.items()}
        self.trait_of = {state: trait for trait, states in self.names.items() for state in states}
        effects = {name: stage.effects for name, stage in stages.items()}
        for trait in traits.values():
            effects |= trait.effects
        self.effects = {s: {e: factor(f) for e, f in given.items()} for s, given in effects.items()}
        for given in effects.values():
            only(given, EFFECTS)
        self.has, self.moved, self.effect = cache(self.has), cache(self.moved), cache(self.effect)
        self.state = cache(self.state)

    def state(self, states, trait):
        return next(name for name in self.names[trait] if name in states)

    def has(self, states, listed):
        """Whether someone has one of the listed states of each trait that is listed."""
        traits = {self.trait_of[name] for name in listed}
        return traits == {self.trait_of[name] for name in listed if name in states}

    def moved(self, states, to):
        """Someone's states once they have taken those of `to`."""
        changed = {self.trait_of[name] for name in to}
        after = {name for name in states if self.trait_of[name] not in changed} | set(to)
        if "susceptible" not in after:
            after.add("infected")
        for trait in self.traits.values():
            if not trait.applies(after):
                after = after - set(trait.states) | {trait.states[0]}
        return frozenset(after)

    def effect(self, who, name):
        """The product of one effect over someone's states."""
        idle = {t.states[0] for t in self.traits.values() if not t.applies(who.states)}
        acting = [self.effects.get(state, {}) for state in sorted(who.states - idle)]
        return math.prod(effects[name](who) for effects in acting if name in effects)
