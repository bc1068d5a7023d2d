"""Compiling a scenario's keys into its states and its table of events."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from agegap_core.errors import require
from agegap_core.model.by_state import ByState
from agegap_core.model.calendar import Calendar
from agegap_core.model.constants import DIES, STAYS
from agegap_core.model.course import Course
from agegap_core.model.effects import StateEffects
from agegap_core.model.events import (
    Birth,
    EventTable,
    Notification,
    Outcomes,
    PartnershipType,
    PersonEvent,
    Target,
)
from agegap_core.model.notification import PARTNERS_MOVED, PARTNERS_REACHED, read_notification
from agegap_core.model.partnerships import TypeReader
from agegap_core.model.sexes import only_sex
from agegap_core.model.shares import health_shares
from agegap_core.model.shorthands.activity import activity_traits, class_shares, debut_event
from agegap_core.model.shorthands.interventions import Interventions
from agegap_core.model.shorthands.partnership_types import describe_types
from agegap_core.model.states import StateSpace, TraitStates, check_size
from agegap_core.model.transitions import Reader, certain, person_events
from agegap_core.scenario.schema import Schema
from agegap_core.scenario.tables import MALE


class Compiler:
    """One scenario on its way to a table.

    Attributes:
        course: Its stages of infection.
        interventions: What `[interventions]` stands for.
        space: Its states.
        class_share: See `Inputs`.
        initial: Likewise.
    """

    def __init__(self, scenario: Schema, calendar: Calendar) -> None:
        self._scenario, self._calendar, self._ones = scenario, calendar, calendar.table(1, 1)
        self.interventions = Interventions(scenario, calendar)
        self.class_share = class_shares(scenario.partnering, calendar)
        self.course = course = Course(scenario.infection, calendar)
        traits = self.interventions.traits | scenario.traits
        health = {name: TraitStates(trait.states, trait.among) for name, trait in traits.items()}
        check_size(len(course.names), {name: health[name] for name in scenario.traits})
        self.space = space = StateSpace(course.names, health | activity_traits(scenario.partnering))
        self.initial, self._newborn = health_shares(scenario, space, calendar, course)
        self._in_stages = space.in_stages()
        self._infection = Outcomes(np.where(space.stage < 0, self._in_stages, STAYS), course.entry)

    def table(self, *, basic: bool) -> EventTable:
        """With `basic`, leave out targets, interventions and infection from outside, as R0 does."""
        scenario, calendar, space = self._scenario, self._calendar, self.space
        effects, interventions = (
            StateEffects(scenario, space, calendar, self.course),
            self.interventions,
        )
        interventions.add_effects(effects, space)
        debut = debut_event(scenario.partnering, space, calendar, effects)
        unprotected = 1 if basic else interventions.risk_left("condoms")
        reader = TypeReader(scenario, calendar, space, effects, self._infection, unprotected)
        types = tuple(map(reader.read, describe_types(scenario)))
        counted, person, targets, notifications = self._transitions(types)
        person += [*self._stages(effects), *self._from_outside(effects)]
        if basic:
            person, targets = [*map(self._within_the_model, person)], []
        else:
            targets += interventions.targets(space)
            effects.add("mother_to_child", space.stage >= 0, interventions.risk_left("pmtct"))
        names = [target.name for target in targets]
        for name in names:
            require(names.count(name) == 1, f'transitions: the name "{name}" is repeated')
        # One that covers nobody keeps its column, for a run that branches to it from one that did.
        given = [
            name for name in interventions.traits if interventions.is_given(name) and not basic
        ]
        return EventTable(
            person=tuple(person),
            debut=debut,
            targets=tuple(targets),
            notifications=tuple(notifications),
            types=types,
            birth=self._birth(effects),
            infection=self._infection,
            counted=tuple(dict.fromkeys([*counted, *names, *given])),
        )

    def _transitions(
        self, types: Sequence[PartnershipType]
    ) -> tuple[list[str], list[PersonEvent], list[Target], list[Notification]]:
        """The names of their counts, and their rows."""
        names: list[str] = []
        person, targets, notifications = [], [], list[Notification]()
        space, calendar = self.space, self._calendar
        for index, given in enumerate(self._scenario.transitions):
            key = f"transitions.{given.name or index}"
            name, reader = given.name or key, Reader(given, key, space, calendar)
            for ending in ("", PARTNERS_REACHED, PARTNERS_MOVED)[: 3 if given.partners else 1]:
                require(name + ending not in names, f'{key}: the name "{name}{ending}" is repeated')
                names.append(name + ending)
            if given.rate is None:
                targets.append(reader.target(name))
                continue
            rows = reader.events(name, self._infection)
            if given.partners:
                rows = [replace(row, notifies=len(notifications)) for row in rows]
                notifications.append(
                    read_notification(
                        given, key, len(names) - 2, space=space, calendar=calendar, types=types
                    )
                )
            person += rows
        return names, person, targets, notifications

    def _stages(self, effects: StateEffects) -> Iterator[PersonEvent]:
        stage, ones = self.space.stage, self._ones
        death = certain(np.full(len(stage), DIES), ones)
        yield from person_events(None, stage >= 0, death, ones, effects.factors["mortality"])
        for index, onward in enumerate(self.course.onward[:-1]):
            later = Outcomes(self._in_stages[list(onward)], np.array([*onward.values()]))
            factors = effects.factors["progression"]
            yield from person_events(None, stage == index, later, ones, factors)

    def _from_outside(self, effects: StateEffects) -> Iterator[PersonEvent]:
        if (incidence := self._scenario.infection.incidence) is not None:
            force, factors = self._calendar.table(incidence, 0), effects.factors["susceptibility"]
            yield from person_events(None, self.space.stage < 0, self._infection, force, factors)

    def _within_the_model(self, row: PersonEvent) -> PersonEvent:
        """A row without those of its moves that are infection from outside."""
        kept = (row.source >= self.space.susceptible) | (row.end < self.space.susceptible)
        return replace(row, source=row.source[kept], end=row.end[kept], rate=row.rate.at(kept))

    def _birth(self, effects: StateEffects) -> Birth:
        space = self.space
        born_so = space.past_debut if space.past_debut.all() else ~space.past_debut
        stratum = self.class_share.T[space.class_of] * born_so[:, None]
        everyone, mothers = np.arange(len(space)), only_sex(self._scenario) != MALE
        infectiousness = effects.product("mother_to_child", among=(space.stage >= 0) & mothers)
        risk = self._calendar.table(self._scenario.infection.mother_to_child, 0)
        return Birth(
            factor=ByState.product(effects.factors["fertility"] * mothers, everyone, self._ones),
            mother_to_child=infectiousness.scaled(risk),
            infectiousness=infectiousness,
            child=self._newborn * stratum[:, None],
        )
