"""The factors that a person's state puts on their rates."""

import numpy as np

from agegap_core.errors import require, suggestion
from agegap_core.model.by_state import ByState
from agegap_core.model.calendar import Calendar
from agegap_core.model.course import Course
from agegap_core.model.states import StateSpace
from agegap_core.scenario.schema import Schema
from agegap_core.scenario.traits import Effects
from agegap_core.types import Array, Mask


class StateEffects:
    """Those of the stages and of the scenario's traits, and any that are added.

    Attributes:
        factors: For each effect, its tables with the states that have each.
    """

    def __init__(
        self, scenario: Schema, space: StateSpace, calendar: Calendar, course: Course
    ) -> None:
        self._space, table, infection = space, calendar.table, scenario.infection
        self._ones, infected = table(1, 1), space.stage >= 0
        self.factors: dict[str, list[tuple[Mask, Array]]] = {e: [] for e in Effects.model_fields}
        self.add("fertility", infected, table(infection.fertility_factor, 1))
        for index, stage in enumerate(course.stages):
            for effect in ("infectivity", "progression", "mortality"):
                self.add(effect, space.stage == index, getattr(course, effect)[index])
            for effect in ("fertility", "mother_to_child", "partners"):
                if (factor := getattr(stage, effect)) is not None:
                    self.add(effect, space.stage == index, table(factor, 1))
        for name, trait in scenario.traits.items():
            for state, effects in (trait.effects or {}).items():
                require_own(state, name, trait.states, "effects")
                holds = space.having([state]) & space.within(name)
                for effect, factor in effects:
                    if factor is not None:
                        self.add(effect, holds, table(factor, 1))

    def add(self, effect: str, states: Mask, factor: Array) -> None:
        """Multiply one effect in some states."""
        self.factors[effect].append((states, factor))

    def product(self, effect: str, among: Mask | None = None) -> ByState:
        """One effect in every state; it is 0 outside `among`."""
        factors = self.factors[effect]
        if among is not None:
            factors = [(holds & among, table) for holds, table in factors]
            factors.append((~among, 0 * self._ones))
        return ByState.product(factors, np.arange(len(self._space)), self._ones)


def require_own(state: str, trait: str, states: tuple[str, ...], key: str) -> None:
    """Refuse a key of a trait that names some other state."""
    hint = suggestion(state, states) or f"; its states are {', '.join(states)}"
    require(state in states, f'traits.{trait}.{key}: "{state}" is not a state of this trait{hint}')
