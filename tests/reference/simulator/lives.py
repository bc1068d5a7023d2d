"""What can happen to one person, apart from partnerships."""

from .chance import pick
from .partnerships import separate
from .states import Who
from .tables import FEMALE, MALE


class Person:
    def __init__(self, born, who):
        self.born, self.sex, self.who = born, who.sex, who
        self.couples, self.past_debut, self.debut_due, self.clock = [], False, None, None

    @property
    def infected(self):
        return "infected" in self.who.states


def own_events(scenario, who, burn_in):
    """Each thing that can happen to someone: its rate, its function, and that one's argument."""
    infection, states = scenario.infection, scenario.states
    stage = infection.stages.get(states.state(who.states, "infection"))
    events = [(scenario.demography.mortality(who), die, None)]
    if who.sex == FEMALE:
        rate = scenario.demography.fertility(who) * states.effect(who, "fertility")
        events.append((rate * (infection.fertility_factor(who) if stage else 1), give_birth, None))
    if burn_in:
        return events
    if stage:
        rate = (stage.mortality(who) + infection.mortality(who)) * states.effect(who, "mortality")
        events.append((rate, die, "aids_deaths"))
        for later, share in (stage.then or {}).items():
            rate = share * states.effect(who, "progression") / stage.duration(who)
            events.append((rate, _progress, later))
    else:
        rate = infection.incidence(who) * states.effect(who, "susceptibility")
        events.append((rate, _catch, None))
    for transition in scenario.transitions:
        if transition.rate and transition.can_move(states, who):
            events.append((transition.rate(who) * transition.weight(who), _take, transition))
    return [event for event in events if event[0] > 0]


def die(world, person, cause=None):
    if cause:
        world.count(cause, person)
    del world.people[person]
    person.clock = None
    for market in world.markets.values():
        market.set_demand(person, 0)
    for couple in list(person.couples):
        separate(world, couple)


def give_birth(world, mother, _):
    scenario, who = world.scenario, mother.who
    world.count("births", mother)
    sex = FEMALE if world.rng.random() < scenario.demography.girls(who) else MALE
    child = add_person(world, sex, age=0.0)
    risk = scenario.infection.mother_to_child(who) * scenario.states.effect(who, "mother_to_child")
    risk *= 1 - (scenario.pmtct_coverage(who) or 0) * scenario.pmtct_efficacy(who)
    if mother.infected and world.rng.random() < risk:
        world.infect(child, "birth")
    if not world.burning_in:
        deal_traits(world, child)


def add_person(world, sex, age):
    """Someone uninfected, in the first state of every trait."""
    scenario, who = world.scenario, Who(sex, int(age), world.year, frozenset())
    shares = {name: each.share(who) for name, each in scenario.partnering.classes.items()}
    states = {"susceptible", pick(world.rng, shares)}
    states |= {trait.states[0] for trait in scenario.traits.values()}
    person = Person(world.now - age, who._replace(states=frozenset(states)))
    world.admit(person)
    world.refresh(person)
    return person


def deal_traits(world, person):
    traits = world.scenario.traits.values()
    world.move(person, tuple(pick(world.rng, trait.chances(person.who)) for trait in traits))


def _progress(world, person, stage):
    world.move(person, (stage,))


def _catch(world, person, _):
    world.infect(person, "outside")


def _take(world, person, transition):
    world.take(person, transition)
