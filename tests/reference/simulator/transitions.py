"""Transitions, and the reviews at which their targets are met."""

import math
from collections import defaultdict
from types import SimpleNamespace

from .chance import in_proportion, some
from .tables import Table, factor, listed, require, target


def _with_source(keys):
    """Python keeps the word `from` for itself."""
    require("source" not in keys, "such key")
    return {"source" if key == "from" else key: keys[key] for key in keys}


def partner_move(*, source, to, share=1, types=None):
    return SimpleNamespace(
        source=listed(source), to=listed(to), share=Table(share), types=types and listed(types)
    )


class Transition:
    def __init__(
        self,
        *,
        name,
        source,
        to,
        among=(),
        weights=None,
        rate=None,
        share=None,
        people=None,
        counting=None,
        release=None,
        dropout=0,
        within="band",
        ages_out=False,
        partners=None,
    ):
        self.name, self.source, self.to, self.among = name, *map(listed, (source, to, among))
        self.weights = {state: factor(weight) for state, weight in (weights or {}).items()}
        self.partners = partners and partner_move(**_with_source(partners))
        require(rate is not None or not partners, "target that acts on partners")
        self.rate = None if rate is None else Table(rate)
        self.is_share, self.target = share is not None, target(people if share is None else share)
        require(self.rate or len(self.source) == len(self.to) == 1, "target from several states")
        require(not counting or release or (release, dropout) == (False, 0), "such way back")
        self.counting, self.release = listed(counting or to), release is not False
        self.dropout, self.each_age, self.ages_out = Table(dropout), within == "age", ages_out

    @classmethod
    def of(cls, keys):
        require("ages_out" not in keys, "such key of a transition")
        return cls(**_with_source(keys))

    def can_move(self, states, who):
        if not (states.has(who.states, self.source) and states.has(who.states, self.among)):
            return False
        if self.to in ((), ("dead",)):
            return True
        after = states.moved(who.states, self.to)
        return after != who.states and after >= set(self.to)

    def weight(self, who):
        """Someone's factor on the rate, or their claim to a place."""
        return math.prod(table(who) for state, table in self.weights.items() if state in who.states)


def review(world, transition):
    """Meet one target in each of its bands."""
    has, bands = world.scenario.states.has, defaultdict(list)
    for person in world.people:
        who = person.who
        if not has(who.states, transition.among):
            continue
        if transition.target(who) is not None:
            sex, age = transition.is_share and who.sex, transition.each_age and who.age
            bands[transition.target.band(who.sex, who.age), sex, age].append(person)
        elif transition.ages_out and has(who.states, transition.counting):
            world.move(person, transition.source)
    for people in bands.values():
        _meet(world, transition, people)


def _meet(world, transition, people):
    states, back = world.scenario.states, transition.source

    def counted():
        return [person for person in people if states.has(person.who.states, transition.counting)]

    for person in counted():
        if world.rng.random() < 1 - math.exp(-transition.dropout(person.who) / 4):
            world.move(person, back)
    members = counted()
    others = [person for person in people if transition.can_move(states, person.who)]
    unit = len(members) + len(others) if transition.is_share else 1 / world.weight
    short = transition.target(people[0].who) * unit - len(members)
    if short > 0:
        weights = {person: transition.weight(person.who) for person in others}
        for person in some(world.rng, in_proportion(weights, short)):
            world.take(person, transition)
    elif transition.release:
        for person in some(world.rng, {person: -short / len(members) for person in members}):
            world.move(person, back)
