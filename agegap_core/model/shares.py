"""The shares of the states at the start and at birth."""

import numpy as np

from agegap_core.errors import require
from agegap_core.model.calendar import Calendar
from agegap_core.model.course import Course
from agegap_core.model.effects import require_own
from agegap_core.model.shorthands.activity import require_classes
from agegap_core.model.states import StateSpace
from agegap_core.scenario.schema import Schema
from agegap_core.types import Array


def health_shares(
    scenario: Schema, space: StateSpace, calendar: Calendar, course: Course
) -> tuple[Array, Array]:
    """Shares within each stratum.

    Returns:
        Those at the start, [state, sex, age], and at birth, [born infected?, state, year, sex].
    """
    table, health = calendar.table, np.s_[:: space.strata]
    stage, shape = space.stage[health], table(1, 1).shape
    start, birth = np.ones((len(stage), *shape[1:])), np.ones((len(stage), *shape[:2]))
    for position, (name, states) in list(enumerate(space.health_traits.items()))[1:]:
        trait = scenario.traits.get(name)
        given, codes = trait and trait.shares, space.codes[health, position]
        if not given:
            start[codes > 0] = birth[codes > 0] = 0
            continue
        for state in given:
            require_own(state, name, states, "shares")
        shares = np.array([table(given.get(state, 0.0), 0) for state in states])
        rest = 1 - shares.sum(axis=0)
        require(
            rest.min() > -1e-6 and (states[0] not in given or rest.max() < 1e-6),
            f"traits.{name}.shares: these must sum to 1, or leave the rest to {states[0]}",
        )
        shares[0] += np.maximum(rest, 0)
        holds = space.within(name)[health]
        start[holds] *= shares[:, 0][codes[holds]]
        birth[holds] *= shares[..., 0][codes[holds]]
    infected = (stage >= 0)[:, None, None]
    prevalence = table(scenario.infection.initial_prevalence, 0)[0]
    newborn = np.array([birth * ~infected, birth * infected * course.entry[..., 0][stage]])
    seeded = start * np.where(infected, course.initial[stage] * prevalence, 1 - prevalence)
    among, key = scenario.infection.initial_among or (), "infection.initial_among"
    require_classes(among, [each.name or "" for each in scenario.partnering.activity], key)
    seeded, unseeded = (each.repeat(space.strata, axis=0) for each in (seeded, start * ~infected))
    initial = np.where(space.having(among)[:, None, None], seeded, unseeded)
    return initial, newborn.repeat(space.strata, axis=1)
