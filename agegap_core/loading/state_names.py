"""Names of states that would be misread, or that stand where they cannot.

A stage may have any name, even another stage's, so long as nothing can take it for something else.
"""

from collections.abc import Iterator

from agegap_core.errors import require
from agegap_core.model.shorthands.activity import activity_traits
from agegap_core.model.shorthands.partnership_types import describe_types
from agegap_core.model.states import DEAD, INFECTED, SUSCEPTIBLE
from agegap_core.scenario.schema import Schema


def _mentions(scenario: Schema) -> Iterator[tuple[str, str]]:
    """Each key that names a state, with that name."""
    for index, given in enumerate(scenario.transitions):
        lists = {"from": given.source, "to": given.to, "among": given.among}
        for key, names in (lists | {"counting": given.counting, "weights": given.weights}).items():
            yield from ((f"transitions.{given.name or index}.{key}", name) for name in names or ())
        if move := given.partners:
            home = f"transitions.{given.name or index}.partners"
            yield from ((f"{home}.from", name) for name in move.source)
            yield from ((f"{home}.to", name) for name in move.to)
    for each in describe_types(scenario):
        yield from ((f"{each.key}.among", name) for name in each.among_states)
        for couple in each.keys.couples or ():
            yield from (
                (f"{each.key}.couples", name) for name in (*couple.one, *(couple.other or ()))
            )
    for step, names in scenario.cascade or ():
        yield from ((f"cascade.{step}", name) for name in names or ())


def check_state_names(scenario: Schema) -> None:
    """Raise InputError for the first such name."""
    _check_stages(scenario)
    stages = {stage.name for stage in scenario.infection.stages}
    classes = {each.name for each in scenario.partnering.activity}
    made_up = {
        name for trait in activity_traits(scenario.partnering).values() for name in trait.states
    }
    for key, name in _mentions(scenario):
        require(name not in made_up - classes - stages, f'{key}: "{name}" is not a state')
        require(
            not (key.startswith("cascade.") and name in classes),
            f'{key}: "{name}" is an activity class; list states of health here',
        )


def _check_stages(scenario: Schema) -> None:
    """Refuse the first stage whose name has two meanings where it is used."""
    stages = scenario.infection.stages
    names = [stage.name for stage in stages]

    def refuse_if(misread: bool, name: str, why: str) -> None:
        if name in names:
            key = f"infection.stages.{names.index(name)}.name"
            require(not misread, f'{key}: "{name}" {why}; give this stage another name')

    refuse_if(True, SUSCEPTIBLE, "is a reserved word, and its people would be shown as uninfected")
    all_start_infected = names[:1] == [INFECTED] and all(s.entry_share is None for s in stages)
    for key, name in _mentions(scenario):
        is_end = key.endswith(".to")
        refuse_if(name == DEAD and is_end, name, f"is a reserved word, which in {key} means death")
        refuse_if(
            name == INFECTED and len(names) > 1 and not (is_end and all_start_infected),
            name,
            f"is a reserved word, which in {key} means any stage",
        )
        refuse_if(names.count(name) > 1, name, f"is repeated, so {key} could mean either stage")
    for index, stage in enumerate(stages):
        for name in stage.then or ():
            why = f"is repeated, so infection.stages.{index}.then could mean either stage"
            refuse_if(names[index + 1 :].count(name) > 1, name, why)
