"""A person's state: their state of infection, with one state of each trait."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from agegap_core.errors import InputError, require, suggestion
from agegap_core.types import Integers, Mask

INFECTION = "infection"  # the trait whose states are SUSCEPTIBLE and the stages
SUSCEPTIBLE, INFECTED, DEAD = "susceptible", "infected", "dead"
# No name in a scenario has a dot, so these cannot clash with one.
DEBUT, PAST_DEBUT, BEFORE_DEBUT = "partnering.debut", "debut.past", "debut.before"
CLASS = "partnering.activity"
MOST_COMBINATIONS = 500


class TraitStates(NamedTuple):
    """A trait's states, and "infected" or "susceptible" if it holds only among those."""

    states: tuple[str, ...]
    among: str | None = None


def check_size(stages: int, traits: Mapping[str, TraitStates]) -> None:
    """Refuse a scenario whose own traits give too many states of health."""
    sizes = {INFECTION: stages + 1} | {name: len(trait.states) for name, trait in traits.items()}
    require(
        math.prod(sizes.values()) <= MOST_COMBINATIONS,
        f"traits: too many states. {' x '.join(f'{name} ({n})' for name, n in sizes.items())} "
        f"give {math.prod(sizes.values()):,} combinations, and the limit is {MOST_COMBINATIONS}",
    )


class StateSpace:
    """Every state in order: the susceptible first, and state 0 has each trait's first state.

    A trait that holds only `among` the infected, or the susceptible, is in its first state for
    everyone else. The last two traits are DEBUT and CLASS. Together they are a person's *stratum*,
    and the rest is their *health*, so that `state = health * strata + stratum`. The first strata
    are the classes past debut.

    Attributes:
        traits: Each trait's states by name, with INFECTION first.
        classes: The states of CLASS.
        strata: How many there are.
        codes: The position of each [state, trait] among that trait's states.
        stage: Of each state; -1 for the susceptible.
        class_of: The position of each state's class.
        past_debut: Whether each state is.
        susceptible: How many states are susceptible.
    """

    def __init__(self, stages: Sequence[str], traits: Mapping[str, TraitStates]) -> None:
        """`traits` ends with DEBUT and CLASS."""
        require(INFECTION not in traits, f"traits.{INFECTION}: this name is kept for the stages")
        self.traits = {INFECTION: (SUSCEPTIBLE, *stages)} | {n: t.states for n, t in traits.items()}
        self.classes = self.traits[CLASS]
        self.strata = len(self.traits[DEBUT]) * len(self.classes)
        self._among = [None, *(trait.among for trait in traits.values())]
        self._sizes = tuple(map(len, self.traits.values()))
        self._check_names()
        # Of stages that share a name, which scenarios have always been free to do, the first.
        self._homes = {
            state: (trait, states.index(state))
            for trait, states in enumerate(self.traits.values())
            for state in states
        }
        every = np.indices(self._sizes).reshape(len(self._sizes), -1).T
        self._flat = np.unique(self._flatten(every))
        self.codes: Integers = every[self._flat]
        self.stage: Integers = self.codes[:, 0] - 1
        self.class_of: Integers = self.codes[:, -1].copy()
        self.past_debut: Mask = self.codes[:, -2] == 0
        self.susceptible = int((self.stage < 0).sum())

    @property
    def health_traits(self) -> dict[str, tuple[str, ...]]:
        """All but DEBUT and CLASS."""
        return dict(list(self.traits.items())[:-2])

    def _check_names(self) -> None:
        seen = dict.fromkeys((INFECTED, DEAD), "a reserved word")
        seen |= dict.fromkeys(self.traits[INFECTION], "a state of infection")
        named = [(CLASS, "a class", self.classes)]
        for trait, states in list(self.health_traits.items())[1:]:
            named.append((f"traits.{trait}.states", f"a state of {trait}", states))
        for key, what, names in named:
            for name in names:
                if name in seen:
                    raise InputError(f'{key}: "{name}" is repeated; it is already {seen[name]}')
                seen[name] = what

    def _flatten(self, codes: Integers) -> Integers:
        codes = codes.copy()
        for trait, among in enumerate(self._among):
            if among is not None:
                codes[(codes[:, 0] > 0) != (among == INFECTED), trait] = 0
        return np.asarray(np.ravel_multi_index(tuple(codes.T), self._sizes))

    def __len__(self) -> int:
        return len(self.codes)

    def __contains__(self, name: object) -> bool:
        return name in self._homes

    def find(self, codes: Integers) -> Integers:
        """The state of each row of codes."""
        return np.searchsorted(self._flat, self._flatten(codes))

    def label(self, state: int) -> dict[str, str]:
        """One state as each trait's state."""
        pairs = zip(self.traits.items(), self.codes[state], strict=True)
        return {trait: states[code] for (trait, states), code in pairs}

    def home(self, name: str, key: str) -> tuple[int, int]:
        """The trait that a state belongs to, and its position there. `key` is for the message."""
        if name not in self._homes:
            known = [state for states in self.health_traits.values() for state in states]
            known += [*(each for each in self.classes if "." not in each), INFECTED]
            hint = suggestion(name, known) or f"; the states are {', '.join(dict.fromkeys(known))}"
            raise InputError(f'{key}: "{name}" is not a state{hint}')
        return self._homes[name]

    def having(self, names: Iterable[str], key: str = "state") -> Mask:
        """The states that have one of the listed states of each trait that is listed."""
        by_trait: dict[int, Mask] = {}
        for name in names:
            trait, code = (0, -1) if name == INFECTED else self.home(name, key)
            has = self.stage >= 0 if name == INFECTED else self.codes[:, trait] == code
            by_trait[trait] = by_trait.get(trait, has) | has
        return np.asarray(np.all([np.ones(len(self), bool), *by_trait.values()], axis=0))

    def within(self, trait: str) -> Mask:
        """The states in which a trait holds."""
        among = self._among[list(self.traits).index(trait)]
        return self.having([among] if among else [])

    def moved(self, names: Iterable[str], key: str = "state") -> Integers:
        """Where each state leads on taking the named states, one for each trait at most."""
        codes, taken = self.codes.copy(), set()
        for name in names:
            trait, code = self.home(name, key)
            require(trait not in taken, f"{key}: list at most one state of each trait")
            taken.add(trait)
            codes[:, trait] = code
        return self.find(codes)

    def in_stages(self) -> Integers:
        """Each state with its stage replaced: [stage, state]."""
        codes, found = self.codes.copy(), []
        for stage in range(1, self._sizes[0]):
            codes[:, 0] = stage
            found.append(self.find(codes))
        return np.array(found)
