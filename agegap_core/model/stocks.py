"""The states that each stock of a history counts."""

from collections.abc import Iterator

import numpy as np

from agegap_core.history import class_column
from agegap_core.model.shorthands.interventions import Interventions
from agegap_core.model.states import INFECTED, INFECTION, StateSpace
from agegap_core.scenario.schema import Schema
from agegap_core.types import Mask

# The states that count toward each step beside those that `[cascade]` lists; the last step first.
_CASCADE = {
    "suppressed": ("suppressed",),
    "on_art": ("treated", "on_art"),
    "diagnosed": ("diagnosed",),
}


def stocks_of(scenario: Schema, space: StateSpace, interventions: Interventions) -> dict[str, Mask]:
    """By column."""
    totals = {"population": space.having([]), "infected": space.having([INFECTED])}
    by_class = {
        class_column(column, name): states & (space.class_of == place)
        for place, name in enumerate(space.classes if len(space.classes) > 1 else ())
        for column, states in totals.items()
    }
    by_state = dict(_reported_states(scenario, space, interventions))
    return totals | _cascade(scenario, space) | by_state | by_class


def _cascade(scenario: Schema, space: StateSpace) -> dict[str, Mask]:
    """Each step counts the infected who have reached it or a later one."""
    reached, steps = np.zeros(len(space), bool), {}
    of_traits = {state for states in list(space.health_traits.values())[1:] for state in states}
    for step, usual in _CASCADE.items():
        given = getattr(scenario.cascade, step, None) or ()
        for name in (*given, *(name for name in usual if name in of_traits)):
            reached = reached | space.having([name], f"cascade.{step}")
        steps[step] = reached & space.having([INFECTED])
    return steps


def _reported_states(
    scenario: Schema, space: StateSpace, interventions: Interventions
) -> Iterator[tuple[str, Mask]]:
    """Every state of the scenario's traits, and of an intervention's if it is in use."""
    entered = {name for each in scenario.transitions for name in each.to}
    for position, (trait, states) in enumerate(space.health_traits.items()):
        idle = trait in interventions.traits and not interventions.is_given(trait)
        if trait == INFECTION or not idle or entered & set(states):
            named = np.array(states)[space.codes[:, position]]
            for state in states:
                yield f"state:{trait}:{state}", named == state
