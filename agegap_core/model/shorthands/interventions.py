"""The keys under `[interventions]`, written out as traits, targets and factors."""

from dataclasses import replace

import numpy as np

from agegap_core.errors import require
from agegap_core.model.calendar import Calendar
from agegap_core.model.effects import StateEffects
from agegap_core.model.events import Target
from agegap_core.model.states import StateSpace
from agegap_core.model.transitions import Reader, by_sex
from agegap_core.scenario.schema import Schema
from agegap_core.scenario.sections import INTERVENTIONS
from agegap_core.scenario.tables import FEMALE
from agegap_core.scenario.traits import Trait, Transition
from agegap_core.types import Array

TRAITS = {
    "art": Trait(states=("off_art", "on_art"), among="infected"),
    "circumcision": Trait(states=("uncircumcised", "circumcised")),
    "prep": Trait(states=("off_prep", "on_prep"), among="susceptible"),
}
# What each trait's second state lowers, and the key that says by how much.
_REDUCTIONS = {
    "art": {
        "infectivity": "transmission_reduction",
        "progression": "mortality_reduction",
        "mortality": "mortality_reduction",
    },
    "circumcision": {"susceptibility": "efficacy"},
    "prep": {"susceptibility": "efficacy"},
}


class Interventions:
    """Their traits exist in every scenario, so that a `Person` can always be put on ART.

    Attributes:
        traits: Those whose names the scenario has not taken for its own.
    """

    def __init__(self, scenario: Schema, calendar: Calendar) -> None:
        self._given, self._calendar = scenario.interventions, calendar
        taken = {*scenario.traits, *(s for trait in scenario.traits.values() for s in trait.states)}
        taken |= {each.name or "" for each in scenario.infection.stages}
        taken |= {each.name or "" for each in scenario.partnering.activity}
        has_own_art = bool(scenario.cascade and scenario.cascade.on_art)
        require(
            not (has_own_art and self.is_given("art")),
            "interventions.art: the scenario already has ART, in the states of cascade.on_art; "
            'with include = "hiv", give the coverage as transitions.art.share',
        )
        self.traits = {}
        for name, trait in TRAITS.items():
            clash = sorted(taken & {name, *trait.states})
            if not clash and not (name == "art" and has_own_art):
                among = getattr(getattr(self._given, name), "among", trait.among)
                self.traits[name] = trait.model_copy(update={"among": among})
            require(
                not (clash and self.is_given(name)),
                f'interventions.{name}: this uses the name "{"".join(clash[:1])}", which the '
                "scenario repeats; rename yours, or remove the intervention",
            )

    def is_given(self, name: str) -> bool:
        """Whether the scenario has this intervention."""
        return getattr(self._given, name) is not None

    def _value(self, name: str, key: str) -> Array:
        section = getattr(self._given, name) or INTERVENTIONS[name](coverage=0)
        return self._calendar.table(getattr(section, key), 0)

    def coverage(self, name: str) -> Array:
        """An intervention's target share, [year, sex, age]; 0 where the scenario has none."""
        given = getattr(self._given, name)
        coverage = self._calendar.from_first_year(given.coverage if given else 0.0, 0)
        if name == "circumcision":
            coverage[:, FEMALE] = 0
        return coverage

    def risk_left(self, name: str) -> Array:
        """The factor from "condoms" or "pmtct", which cover exposures and not people."""
        return 1 - self.coverage(name) * self._value(name, "efficacy")

    def add_effects(self, effects: StateEffects, space: StateSpace) -> None:
        """Give each trait's second state its factors."""
        for name, trait in self.traits.items():
            for effect, key in _REDUCTIONS[name].items():
                effects.add(effect, space.having(trait.states[1:]), 1 - self._value(name, key))

    def targets(self, space: StateSpace) -> list[Target]:
        """A target for each that has any coverage."""
        return [self._target(name, space) for name in self.traits if self.coverage(name).any()]

    def _target(self, name: str, space: StateSpace) -> Target:
        section, trait, coverage = getattr(self._given, name), TRAITS[name], self.coverage(name)
        keys = {"from": trait.states[0], "to": trait.states[1], "share": 0}
        keys |= {"among": trait.among or "susceptible", "release": trait.among is not None}
        keys["dropout"] = getattr(section, "dropout", None)
        reader = Reader(
            Transition.model_validate(keys), f"interventions.{name}", space, self._calendar
        )
        # Unlike a transition's table, coverage is 0 at the ages that it leaves out, and
        # neighbouring bands that never differ are one.
        changes = np.diff(coverage, axis=2, prepend=coverage[..., :1]).any(axis=(0, 1))
        begun = coverage.any(axis=(1, 2)).cumsum() > 0
        if section.within == "age" and not keys["release"]:
            coverage = _without_overshoot(coverage)
        return replace(
            reader.target(name),
            goal=np.where(begun[:, None, None], coverage, np.nan),
            band=by_sex(np.array([changes.cumsum()] * 2), section.within),
        )


def _without_overshoot(coverage: Array, reviews: int = 4) -> Array:
    """Goals by single age that leave people with the `coverage` as they pass their next birthday.

    Where coverage steps up with age, the oldest in that year of age have been through four reviews
    and the youngest through one. Meeting the coverage there on average would send the oldest on
    with more (66% for 50%), which lasts for life if nobody is released.
    """
    arriving = np.concatenate([0 * coverage[..., :1], coverage[..., :-1]], axis=2)
    passed_over = np.minimum((1 - coverage) / np.maximum(1 - arriving, 1e-12), 1) ** (1 / reviews)
    uncovered = np.mean([passed_over**times for times in range(1, reviews + 1)], axis=0)
    return np.minimum(coverage, 1 - (1 - arriving) * uncovered)
