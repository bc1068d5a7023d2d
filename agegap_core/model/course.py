"""The stages of infection as arrays, before any trait's effects."""

import numpy as np

from agegap_core.errors import InputError, require, suggestion
from agegap_core.model.calendar import Calendar
from agegap_core.scenario.sections import Infection, Stage
from agegap_core.types import Array


class Course:
    """Arrays are [stage, year, sex, age] unless stated.

    Attributes:
        stages: The scenario's, or one called "infected".
        progression: Rate of leaving a stage for another.
        onward: For each stage, the stages that it leads to and the share that goes to each.
        mortality: Rate of death from the infection.
        infectivity: Factor on the risk to partners.
        entry: Shares of new infections.
        initial: Shares of the starting infections, [stage, sex, age].
    """

    def __init__(self, infection: Infection, calendar: Calendar) -> None:
        stages = self.stages = infection.stages or (Stage(name="infected"),)
        self.names = [stage.name for stage in stages]
        extra = calendar.complete(infection.mortality, "infection.mortality", calendar.active)
        self.mortality = np.array([extra + calendar.table(s.mortality, 0) for s in stages])
        self.infectivity = np.array([calendar.table(s.infectivity, 1) for s in stages])
        self.progression = np.zeros_like(self.infectivity)
        self.onward: list[dict[int, Array]] = []
        for index, stage in enumerate(stages[:-1]):
            key = f"infection.stages.{index}"
            self.progression[index] = 1 / calendar.complete(stage.duration or 0, f"{key}.duration")
            self.onward.append(self._onward(calendar, index, f"{key}.then"))
        require(not stages[-1].then, "infection.stages: the last stage has no `then`")
        self.onward.append({})
        self.entry = np.zeros_like(self.infectivity)
        self.entry[0] = 1
        if any(stage.entry_share is not None for stage in stages):
            shares = [calendar.table(stage.entry_share or 0.0, 0) for stage in stages]
            self.entry = _whole(np.array(shares), "infection.stages: the values of entry_share")
        self.initial = self._initial(calendar)

    def _onward(self, calendar: Calendar, index: int, key: str) -> dict[int, Array]:
        then = self.stages[index].then
        if not then:
            return {index + 1: calendar.table(1, 1)}
        later = self.names[index + 1 :]
        for name in then:
            if name not in later:
                raise InputError(f'{key}: "{name}" is not a later stage{suggestion(name, later)}')
        shares = _whole(np.array([calendar.table(s, 0) for s in then.values()]), f"{key}: these")
        return {index + 1 + later.index(name): s for name, s in zip(then, shares, strict=True)}

    def _initial(self, calendar: Calendar) -> Array:
        """As given, or else in proportion to the time that an infection spends in each stage."""
        if self.stages[0].initial_share is not None:
            shares = (
                np.array([calendar.table(s.initial_share or 0, 0)[0] for s in self.stages]) + 1e-300
            )
        else:
            reached = self.entry[:, 0].copy()
            for stage, onward in enumerate(self.onward):
                for later, share in onward.items():
                    reached[later] += reached[stage] * share[0]
            shares = reached / np.maximum((self.progression + self.mortality)[:, 0], 0.02)
        return np.asarray(shares / shares.sum(axis=0))


def _whole(shares: Array, what: str) -> Array:
    """Shares that sum to 1 exactly; published ones are often rounded."""
    total = shares.sum(axis=0)
    _, _, age = np.unravel_index(np.abs(total - 1).argmax(), total.shape)
    require(np.abs(total - 1).max() <= 0.01, f"{what} must sum to 1, and at age {age} do not")
    return np.asarray(shares / total)
