"""Whether a study is of HIV and ART at all, and whether an arm takes people off ART."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agegap_core.idle.reach import links
from agegap_core.model.constants import DIES, STAYS
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array

_SMALLEST = 1e-9


def declares_art(inputs: Inputs) -> bool:
    """Whether a scenario says that it has ART, beyond having a state called `treated`."""
    scenario = inputs.scenario
    named = any("on_art" in trait.states for trait in scenario.traits.values())
    named |= any("on_art" in transition.to for transition in scenario.transitions)
    return bool(named or scenario.interventions.art or getattr(scenario.cascade, "on_art", None))


def recovers_on_art(inputs: Inputs) -> bool:
    """Whether anyone on ART goes back to an earlier stage."""
    stage, on_art = inputs.space.stage, inputs.stocks["on_art"]
    a, b, where = links(inputs)
    return bool(where[on_art[a] & (stage[b] >= 0) & (stage[b] < stage[a])].any())


class Exits(NamedTuple):
    """The ways off ART at one time.

    Attributes:
        rates: Of stopping, by the stage or the target that has each, [sex, age].
        goals: Of the targets that release people, by name and kind, [sex, age]; NaN for none.
        by_rate: Whether people start ART at a rate.
    """

    rates: dict[int | str, Array]
    goals: dict[tuple[str, bool], Array]
    by_rate: bool

    @classmethod
    def of(cls, inputs: Inputs, time: float) -> "Exits":
        """At a calendar time."""
        events, year = inputs.events, inputs.year_index(time - inputs.scenario.start_year)
        moves, on_art, stage = events.moves, inputs.stocks["on_art"], inputs.space.stage
        off_art = inputs.stocks["infected"] & ~on_art
        lives, by_move = moves.end != DIES, moves.rate.in_year(year)
        stops = on_art[moves.source] & off_art[moves.end] & lives
        by_state = np.zeros((len(stage), *by_move.shape[1:]))
        np.add.at(by_state, moves.source[stops], by_move[stops])
        rates: dict[int | str, Array]
        rates = {own: by_state[stage == own].max(axis=0) for own in range(stage.max() + 1)}
        goals = {}
        for target in events.targets:
            if (on_art & off_art[target.back] & (target.back != STAYS)).any():
                rates[target.name] = target.dropout[year]
                if target.release:
                    goals[target.name, target.is_share] = target.goal[year]
        starts = off_art[moves.source] & on_art[moves.end] & lives
        return cls(rates, goals, bool(by_move[starts].any()))

    def fall_from(self, earlier: "Exits") -> dict[tuple[str, bool], Array]:
        """How far each goal has fallen; infinite where a new one may be under the number on ART."""
        falls = {}
        for name, goal in self.goals.items():
            treated = earlier.by_rate or (name[0], not name[1]) in earlier.goals
            before = earlier.goals.get(name, np.full_like(goal, np.inf if treated else 0))
            falls[name] = np.maximum(np.nan_to_num(before - goal), 0)
        return falls


def takes_people_off(arm: Sequence[Exits], baseline: Sequence[Exits]) -> bool:
    """Whether more people can stop ART in an arm, given both at the same times in order."""
    for index, (own, usual) in enumerate(zip(arm, baseline, strict=True)):
        earlier = max(index - 1, 0)
        falls, usual_falls = own.fall_from(arm[earlier]), usual.fall_from(baseline[earlier])
        faster = [rate - usual.rates[key] for key, rate in own.rates.items() if key in usual.rates]
        further = [fall - usual_falls.get(name, 0) for name, fall in falls.items()]
        if any((excess > _SMALLEST).any() for excess in (*faster, *further)):
            return True
    return False
