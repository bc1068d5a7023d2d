"""What a continuum without pairs leaves out, where a command solves it beside the one asked for."""

from agegap_core.model.inputs import Inputs
from agegap_core.scenario.schema import Schema


def solvable_in(scenario: Schema, continuum: str) -> Schema:
    """The scenario; for a continuum that has no couples to part, less its effects on separation."""
    if continuum == "pairs" or not scenario.traits:
        return scenario
    traits = dict(scenario.traits)
    for name, trait in traits.items():
        if trait.effects:
            effects = {
                state: own.model_copy(update={"separation": None})
                for state, own in trait.effects.items()
            }
            traits[name] = trait.model_copy(update={"effects": effects})
    return scenario.model_copy(update={"traits": traits})


def left_out_of_classic(inputs: Inputs) -> list[str]:
    """A note for a page that shows the classic continuum, if `solvable_in` changes it."""
    if not any(event.separates for own in inputs.types for event in own.events):
        return []
    return ["The classic model has no couples to part, so it leaves out the effect on separation."]
