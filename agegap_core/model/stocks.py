"""The states that each stock of a history counts, and a history's part for some of them."""

from collections.abc import Iterator, Sequence

import numpy as np

from agegap_core.history import CASCADE, STOCKS, History, class_column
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
    usual = totals | _cascade(scenario, space)
    asked = {
        _among_column(column, among): states & space.having(among, key)
        for key, among in _asked_for(scenario)
        for column, states in usual.items()
    }
    return usual | by_state | by_class | asked


def _asked_for(scenario: Schema) -> Iterator[tuple[str, Sequence[str]]]:
    """Each `among` that is reported or fitted, with its key."""
    targets = scenario.fit.targets if scenario.fit else {}
    for home, entries in (("subgroups", scenario.subgroups), ("fit.targets", targets)):
        yield from ((f"{home}.{name}.among", e.among) for name, e in entries.items() if e.among)


def _among_column(column: str, among: Sequence[str]) -> str:
    return f"among:{'.'.join(sorted(among))}:{column}"


def history_among(history: History, among: Sequence[str]) -> History:
    """The part of a run for an `among` of its scenario's subgroups, or of its fit's targets.

    It has the usual stocks. If `among` lists only classes, it has `new_infections` too.
    """
    counts = {column: history[_among_column(column, among)] for column in (*STOCKS, *CASCADE)}
    infections = [class_column("new_infections", name) for name in among]
    if set(infections) <= set(history.columns):
        counts["new_infections"] = np.sum([history[column] for column in infections], axis=0)
    return History(history.start_year, np.array([*counts.values()]), tuple(counts))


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
    entered = {name for each in scenario.transitions for name in each.entered}
    for position, (trait, states) in enumerate(space.health_traits.items()):
        idle = trait in interventions.traits and not interventions.is_given(trait)
        if trait == INFECTION or not idle or entered & set(states):
            named = np.array(states)[space.codes[:, position]]
            for state in states:
                yield f"state:{trait}:{state}", named == state
