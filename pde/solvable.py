"""What a continuum without pairs leaves out, where a command solves it beside the one asked for."""

from typing import TypeVar

from agegap_core.scenario.schema import Schema

_Scenario = TypeVar("_Scenario", bound=Schema)


def _hastens_separation(scenario: Schema) -> bool:
    effects = (own for trait in scenario.traits.values() for own in (trait.effects or {}).values())
    return any(own.separation is not None for own in effects)


def _notifies(scenario: Schema) -> bool:
    return any(each.partners for each in scenario.transitions)


def solvable_in(scenario: _Scenario, continuum: str) -> _Scenario:
    """The scenario; for a continuum that has no couples, less what parts or notifies them."""
    if continuum == "pairs" or not left_out_of_classic(scenario):
        return scenario
    traits = dict(scenario.traits)
    for name, trait in traits.items():
        if trait.effects:
            effects = {
                state: own.model_copy(update={"separation": None})
                for state, own in trait.effects.items()
            }
            traits[name] = trait.model_copy(update={"effects": effects})
    transitions = tuple(each.model_copy(update={"partners": None}) for each in scenario.transitions)
    return scenario.model_copy(update={"traits": traits, "transitions": transitions})


def left_out_of_classic(scenario: Schema) -> list[str]:
    """Notes for a page that shows the classic continuum, if `solvable_in` changes it."""
    notes = {
        "to part, so it leaves out the effect on separation": _hastens_separation(scenario),
        "in which to reach a partner, so it leaves out notification": _notifies(scenario),
    }
    return [f"The classic model has no couples {note}." for note, holds in notes.items() if holds]
