"""Stages, traits and transitions, compiled into the arrays of health states and their rates."""

from collections.abc import Iterator

import numpy as np

from agegap_core.errors import require, suggestion
from agegap_core.model.by_state import ByState
from agegap_core.model.calendar import Calendar
from agegap_core.model.course import Course
from agegap_core.model.former.interventions import Interventions
from agegap_core.model.former.states import INFECTED, INFECTION, StateSpace, check_size
from agegap_core.model.former.transitions import DIES, EVERY_CLASS, Move, Moves, Reader, Target
from agegap_core.scenario.schema import Schema
from agegap_core.scenario.traits import Effects
from agegap_core.types import Array, Mask

# The states that count toward each step beside those that `[cascade]` lists; the last step first.
_CASCADE = {
    "suppressed": ("suppressed",),
    "on_art": ("treated", "on_art"),
    "diagnosed": ("diagnosed",),
}


class Health:
    """All that the engines know of a person's health.

    Attributes:
        space: The health states.
        infectivity: Factor on the risk to partners; 0 for the susceptible.
        susceptibility: Factor on one's own risk; 0 for the infected.
        fertility: Factor on a woman's fertility.
        mother_to_child: Chance that her child is born infected; 0 for the susceptible.
        partners: Factor on a person's demand for partners of every type.
        moves: What happens at a rate.
        targets: What each review restores, in the order in which it does so.
        infected_as: The state that each [stage, health state] enters on infection, with the
            chances `Course.entry`.
        initial: Shares of the states at the start, [state, sex, age].
        newborn: Shares of the states at birth, [born infected?, state, year, sex].
        stocks: The health states that each column of a history counts.
    """

    def __init__(
        self,
        scenario: Schema,
        calendar: Calendar,
        course: Course,
        interventions: Interventions,
        *,
        basic: bool,
    ) -> None:
        """With `basic`, leave out targets, PMTCT and infection from outside, as R0 does."""
        self._scenario, self._calendar, self._course = scenario, calendar, course
        check_size(len(course.names), scenario.traits)
        classes = [each.name or "" for each in scenario.partnering.activity] or [""]
        self.space = StateSpace(course.names, interventions.traits | scenario.traits, classes)
        self.infected_as = self.space.in_stages()
        self._ones = calendar.table(1, 1)
        self._read_effects(interventions, basic)
        self.infectivity, self.susceptibility, self.fertility = map(
            self._product, ("infectivity", "susceptibility", "fertility")
        )
        self.mother_to_child, self.partners = map(self._product, ("mother_to_child", "partners"))
        moves, targets = self._read_transitions()
        moves += self._stage_moves()
        moves += self._infections_from_outside()
        if basic:
            first = self.space.susceptible
            moves = [move for move in moves if not move.source < first <= move.end]
        self.moves = Moves.gather(moves, self._ones)
        self.targets = [] if basic else targets + interventions.targets(self.space)
        names = [target.name for target in self.targets]
        for name in names:
            require(names.count(name) == 1, f'transitions: the name "{name}" is repeated')
        self._read_shares()
        self.stocks = self._cascade() | dict(self._reported_states(interventions))

    def _read_effects(self, interventions: Interventions, basic: bool) -> None:
        """For each kind of effect, the factors that each health state has."""
        space, table, infection = self.space, self._calendar.table, self._scenario.infection
        self._factors: dict[str, list[list[Array]]] = {
            effect: [[] for _ in range(len(space))] for effect in Effects.model_fields
        }

        def apply(effect: str, states: Mask, factor: Array) -> None:
            for state in np.flatnonzero(states):
                self._factors[effect][state].append(factor)

        infected = space.stage >= 0
        to_child = table(infection.mother_to_child, 0)
        apply("mother_to_child", infected, to_child * (basic or interventions.risk_left("pmtct")))
        apply("fertility", infected, table(infection.fertility_factor, 1))
        for index, stage in enumerate(self._course.stages):
            for effect in ("infectivity", "progression", "mortality"):
                apply(effect, space.stage == index, getattr(self._course, effect)[index])
            for effect in ("fertility", "mother_to_child", "partners"):
                if (factor := getattr(stage, effect)) is not None:
                    apply(effect, space.stage == index, table(factor, 1))
        for state, factors in interventions.effects().items():
            for effect, factor in factors.items():
                apply(effect, space.having([state]), factor)
        for name, trait in self._scenario.traits.items():
            for state, effects in (trait.effects or {}).items():
                _require_own(state, name, trait.states, "effects")
                for effect, factor in effects:
                    if factor is not None:
                        apply(effect, space.having([state]) & space.within(name), table(factor, 1))
        zeros = [0 * self._ones]
        for index, has_it in enumerate(infected):
            for effect in ["susceptibility"] if has_it else ["infectivity", "mother_to_child"]:
                self._factors[effect][index] = zeros

    def _product(self, effect: str) -> ByState:
        return ByState.of_products(self._factors[effect], self._ones)

    def _stage_moves(self) -> Iterator[Move]:
        for state in range(self.space.susceptible, len(self.space)):
            yield Move(state, DIES, EVERY_CLASS, tuple(self._factors["mortality"][state]))
            for later, share in self._course.onward[self.space.stage[state]].items():
                factors = (*self._factors["progression"][state], share)
                yield Move(state, self.infected_as[later, state], EVERY_CLASS, factors)

    def _infections_from_outside(self) -> Iterator[Move]:
        if self._scenario.infection.incidence is None:
            return
        force = self._calendar.table(self._scenario.infection.incidence, 0)
        for ends, share in zip(self.infected_as, self._course.entry, strict=True):
            for state in range(self.space.susceptible):
                factors = (force, share, *self._factors["susceptibility"][state])
                yield Move(state, ends[state], EVERY_CLASS, factors)

    def _read_transitions(self) -> tuple[list[Move], list[Target]]:
        moves, targets, names = [], [], set()
        for index, given in enumerate(self._scenario.transitions):
            key = f"transitions.{given.name or index}"
            require(key not in names, f'{key}: the name "{given.name}" is repeated')
            names.add(key)
            reader = Reader(given, key, self.space, self._calendar)
            if given.rate is None:
                targets.append(reader.target(given.name or key))
            else:
                moves += reader.moves(self._course)
        return moves, targets

    def _read_shares(self) -> None:
        space, table = self.space, self._calendar.table
        start = np.ones((len(space), *self._ones.shape[1:]))
        birth = np.ones((len(space), *self._ones.shape[:2]))
        for position, (name, states) in list(enumerate(space.traits.items()))[1:]:
            trait = self._scenario.traits.get(name)
            given = (trait and trait.shares) or {}
            for state in given:
                _require_own(state, name, states, "shares")
            shares = np.array([table(given.get(state, 0.0), 0) for state in states])
            rest = 1 - shares.sum(axis=0)
            require(
                rest.min() > -1e-6 and (states[0] not in given or rest.max() < 1e-6),
                f"traits.{name}.shares: these must sum to 1, or leave the rest to {states[0]}",
            )
            shares[0] += np.maximum(rest, 0)
            holds, codes = space.within(name), space.codes[:, position]
            start[holds] *= shares[:, 0][codes[holds]]
            birth[holds] *= shares[..., 0][codes[holds]]
        infected, course = (space.stage >= 0)[:, None, None], self._course
        prevalence = table(self._scenario.infection.initial_prevalence, 0)[0]
        by_stage = np.where(infected, course.initial[space.stage] * prevalence, 1 - prevalence)
        self.initial: Array = start * by_stage
        entering = infected * course.entry[..., 0][space.stage]
        self.newborn: Array = np.array([birth * ~infected, birth * entering])

    def _cascade(self) -> dict[str, Mask]:
        """Each step counts the infected who have reached it or a later one."""
        space, reached, steps = self.space, np.zeros(len(self.space), bool), {}
        for step, usual in _CASCADE.items():
            given = getattr(self._scenario.cascade, step, None) or ()
            usual = tuple(name for name in usual if name in space and space.home(name, step)[0])
            for name in (*given, *usual):
                reached = reached | space.having([name], f"cascade.{step}")
            steps[step] = reached & space.having([INFECTED])
        return {"population": space.having([]), "infected": space.having([INFECTED])} | steps

    def _reported_states(self, interventions: Interventions) -> Iterator[tuple[str, Mask]]:
        """Every state of the scenario's traits, and of an intervention's if it is in use."""
        entered = {name for each in self._scenario.transitions for name in each.to}
        for position, (trait, states) in enumerate(self.space.traits.items()):
            idle = trait in interventions.traits and not interventions.is_given(trait)
            if trait == INFECTION or not idle or entered & set(states):
                named = np.array(states)[self.space.codes[:, position]]
                for state in states:
                    yield f"state:{trait}:{state}", named == state


def _require_own(state: str, trait: str, states: tuple[str, ...], key: str) -> None:
    hint = suggestion(state, states) or f"; its states are {', '.join(states)}"
    require(state in states, f'traits.{trait}.{key}: "{state}" is not a state of this trait{hint}')
