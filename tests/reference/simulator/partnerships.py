"""Partnerships: how they form and end, and infection within them."""

import math
from collections import defaultdict

from .tables import FEMALE


class Couple:
    """A partnership that lasts. In one of one sex, `woman` and `man` are just its two partners."""

    def __init__(self, kind, woman, man):
        self.type, self.woman, self.man, self.clock = kind, woman, man, None


def demand(world, kind, person):
    """The rate at which someone seeks partners of one type."""
    who = person.who
    if not (person.past_debut and world.scenario.states.has(who.states, kind.among)):
        return 0.0
    rate = kind.sought(who) * world.scenario.states.effect(who, "partners")
    if not person.couples:
        return rate
    cap = kind.of_class(who.states).cap[who.sex] or math.inf
    has_capacity = sum(couple.type is kind for couple in person.couples) < cap
    return rate * kind.concurrency * has_capacity


def seek(world, seeker, kind):
    world.count(column("wanted_partners", world, kind), seeker)
    partner = world.markets[kind].attempt(seeker)
    if partner is None:
        return
    for entry in kind.fitting(world.scenario.states, seeker.who, partner.who):
        if world.rng.random() >= entry.choice(seeker.who):
            return
    woman, man = _meet(world, kind, seeker, partner)
    if kind.lasts:
        couple = Couple(kind, woman, man)
        for person in (woman, man):
            person.couples.append(couple)
        for person in (woman, man):
            world.refresh(person)
        return
    for source, exposed in _discordant(woman, man):
        if world.rng.random() < _risk(world, kind, source, exposed):
            world.infect(exposed, kind.name)


def couple_events(world, couple):
    """Each thing that can happen to a couple: its rate, its function, and that one's argument."""
    kind, woman, man = couple.type, couple.woman, couple.man
    duration = kind.duration(woman.who, man.who)
    haste = math.prod(world.scenario.states.effect(each.who, "separation") for each in (woman, man))
    events = [(haste / duration, separate, None)]
    for source, exposed in _discordant(woman, man):
        diluted = math.prod(1 + kind.dilution * (len(each.couples) - 1) for each in (woman, man))
        events.append((_risk(world, kind, source, exposed, duration) / diluted, _transmit, exposed))
    return events


def separate(world, couple, _=None):
    couple.clock = None
    for person in (couple.woman, couple.man):
        person.couples.remove(couple)
    for person in (couple.woman, couple.man):
        world.refresh(person)


def _transmit(world, couple, exposed):
    world.infect(exposed, couple.type.name)


def notify(world, person, transition):
    """Try to reach each current partner of someone who makes a transition."""
    move, states = transition.partners, world.scenario.states
    for couple in list(person.couples):
        partner = couple.man if person is couple.woman else couple.woman
        covered = not move.types or couple.type.name in move.types
        if covered and world.rng.random() < move.share(partner.who):
            world.count(f"moves:{transition.name}_partners_reached", partner)
            before = partner.who.states
            if states.has(before, move.source) and states.moved(before, move.to) != before:
                world.count(f"moves:{transition.name}_partners_moved", partner)
                world.move(partner, move.to)


def match_for_the_year(world, kind):
    """Draw everyone's count, match them, and decide the year's infections."""
    market, rng, decks = world.markets[kind], world.rng, defaultdict(list)
    counts = {p: int(world.poisson(demand(world, kind, p))) for p in world.people}
    for person, count in counts.items():
        market.set_demand(person, count)
        world.count("wanted_partners", person, count)

    def in_turn(like):
        """Someone of the same sex, age and class: no place is filled twice until all have been."""
        pool, _ = market.pool_of[like]
        if not decks[pool]:
            decks[pool] = [person for person in pool.people for _ in range(counts[person])]
            rng.shuffle(decks[pool])
        return decks[pool].pop()

    infected = {}
    for seeker in [person for person, count in counts.items() for _ in range(count)]:
        if partner := market.attempt(seeker):
            woman, man = _meet(world, kind, in_turn(seeker), in_turn(partner))
            for source, exposed in _discordant(woman, man):
                if rng.random() < _risk(world, kind, source, exposed):
                    infected[exposed] = True
    for person in counts:
        market.set_demand(person, 0)
    for person in infected:
        world.at(world.now + rng.random(), _infect_if_still_possible, world, person, kind)


def _infect_if_still_possible(world, person, kind):
    if person in world.people and not person.infected:
        world.infect(person, kind.name)


def column(name, world, kind):
    return name if kind is world.scenario.partnering.types[0] else f"{name}:{kind.name}"


def _meet(world, kind, one, other):
    woman, man = (one, other) if one.sex == FEMALE else (other, one)
    for person in (woman, man):
        world.count(column("new_partners", world, kind), person)
    for person, partner in [(woman, man), (man, woman)][: 1 + kind.one_sex]:
        world.count(column("gap_sum", world, kind), person, person.born - partner.born)
        world.count(
            column("gap_square_sum", world, kind), person, (person.born - partner.born) ** 2
        )
    return woman, man


def _discordant(woman, man):
    """The source and the exposed partner, if one of the two is infected and the other not."""
    return [(a, b) for a, b in ((woman, man), (man, woman)) if a.infected and not b.infected]


def _risk(world, kind, source, exposed, duration=None):
    scenario, who = world.scenario, exposed.who
    efficacy, entries = (
        scenario.condom_efficacy(who),
        kind.fitting(scenario.states, source.who, who),
    )
    *_, condom_use = [kind.condom_use, *(each.condom_use for each in entries if each.condom_use)]
    return (
        kind.plain_risk(who, duration)
        * scenario.infection.susceptibility(who)
        * scenario.states.effect(who, "susceptibility")
        * scenario.states.effect(source.who, "infectivity")
        * math.prod(entry.acts(who) for entry in entries)
        * (1 - efficacy * condom_use(who))
        * (1 - efficacy * (scenario.condom_coverage(who) or 0))
    )
