"""The stocks that are counted on 1 January, under the names of a history's columns."""

from .partnerships import column


def take_census(world):
    scenario = world.scenario
    for person in world.people:
        states = person.who.states
        names = ["population", "infected"] if person.infected else ["population"]
        names += class_columns(scenario, person, names)
        for trait in ("infection", *scenario.traits):
            names.append(f"state:{trait}:{scenario.states.state(states, trait)}")
        if person.infected:
            names += _cascade(states)
        cell = round(world.now), person.sex, person.who.age
        for couple in person.couples:
            names.append(column("current_partners", world, couple.type))
            part = 0.5 if couple.type.one_sex else person is couple.woman
            infected = couple.woman.infected + couple.man.infected
            world.counts[f"couples:{couple.type.name}:{infected}"][cell] += part
        for name in names:
            world.counts[name][cell] += 1


def class_columns(scenario, person, names):
    if len(scenario.partnering.classes) == 1:
        return []
    own = scenario.states.state(person.who.states, "class")
    return [f"class:{own}:{name}" for name in names]


def _cascade(states):
    """The steps of care that someone has reached or passed."""
    if "suppressed" in states:
        return ["diagnosed", "on_art", "suppressed"]
    if "treated" in states or "on_art" in states:
        return ["diagnosed", "on_art"]
    return ["diagnosed"] if "diagnosed" in states else []
