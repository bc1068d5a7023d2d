"""Health states: every combination of a state of infection with one state of each trait."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import product

import numpy as np

from agegap_core.errors import InputError, require, suggestion
from agegap_core.scenario.traits import Trait
from agegap_core.types import Integers, Mask

INFECTION = "infection"  # the trait whose states are SUSCEPTIBLE and the stages
SUSCEPTIBLE, INFECTED, DEAD = "susceptible", "infected", "dead"
MOST_COMBINATIONS = 500


def check_size(stages: int, traits: Mapping[str, Trait]) -> None:
    """Refuse a scenario whose own traits give too many health states."""
    sizes = {INFECTION: stages + 1} | {name: len(trait.states) for name, trait in traits.items()}
    require(
        math.prod(sizes.values()) <= MOST_COMBINATIONS,
        f"traits: too many states. {' x '.join(f'{name} ({n})' for name, n in sizes.items())} "
        f"give {math.prod(sizes.values()):,} combinations, and the limit is {MOST_COMBINATIONS}",
    )


class StateSpace:
    """The health states in order: the susceptible first, and state 0 has each trait's first state.

    A trait that holds only `among` the infected, or the susceptible, is in its first state for
    everyone else.

    Attributes:
        traits: Each trait's states by name, with `INFECTION` first.
        classes: The names of the activity classes; "" for one that has none.
        codes: The position of each [health state, trait] among that trait's states.
        stage: Of each health state; -1 for the susceptible.
        susceptible: How many health states are susceptible.
    """

    def __init__(
        self, stages: Sequence[str], traits: Mapping[str, Trait], classes: Sequence[str]
    ) -> None:
        require(INFECTION not in traits, f"traits.{INFECTION}: this name is kept for the stages")
        self.traits = {INFECTION: (SUSCEPTIBLE, *stages)} | {n: t.states for n, t in traits.items()}
        self.classes = tuple(classes)
        self._among = [None, *(trait.among for trait in traits.values())]
        self._sizes = tuple(map(len, self.traits.values()))
        self._check_names()
        # Of stages that share a name, which scenarios have always been free to do, the first.
        self._homes = {
            state: (trait, states.index(state))
            for trait, states in enumerate(self.traits.values())
            for state in states
        }
        every = np.array(list(product(*map(range, self._sizes))))
        self._flat = np.unique(self._flatten(every))
        self.codes: Integers = every[self._flat]
        self.stage: Integers = self.codes[:, 0] - 1
        self.susceptible = int((self.stage < 0).sum())

    def _check_names(self) -> None:
        seen = dict.fromkeys((INFECTED, DEAD), "a reserved word")
        seen |= dict.fromkeys(self.traits[INFECTION], "a state of infection")
        named = [("partnering.activity", "a class", [name for name in self.classes if name])]
        for trait, states in list(self.traits.items())[1:]:
            named.append((f"traits.{trait}.states", f"a state of {trait}", list(states)))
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
        """The health state of each row of codes."""
        return np.searchsorted(self._flat, self._flatten(codes))

    def label(self, state: int) -> dict[str, str]:
        """One health state as each trait's state."""
        pairs = zip(self.traits.items(), self.codes[state], strict=True)
        return {trait: states[code] for (trait, states), code in pairs}

    def home(self, name: str, key: str) -> tuple[int, int]:
        """The trait that a state belongs to, and its position there. `key` is for the message."""
        if name not in self._homes:
            known = [*self._homes, INFECTED]
            hint = suggestion(name, known) or f"; the states are {', '.join(dict.fromkeys(known))}"
            raise InputError(f'{key}: "{name}" is not a state{hint}')
        return self._homes[name]

    def having(self, names: Iterable[str], key: str = "state") -> Mask:
        """The health states that have one of the listed states of each trait that is listed."""
        by_trait: dict[int, Mask] = {}
        for name in names:
            trait, code = (0, -1) if name == INFECTED else self.home(name, key)
            has = self.stage >= 0 if name == INFECTED else self.codes[:, trait] == code
            by_trait[trait] = by_trait.get(trait, has) | has
        return np.asarray(np.all([np.ones(len(self), bool), *by_trait.values()], axis=0))

    def within(self, trait: str) -> Mask:
        """The health states in which a trait holds."""
        among = self._among[list(self.traits).index(trait)]
        return self.having([among] if among else [])

    def moved(self, names: Iterable[str], key: str = "state") -> Integers:
        """Where each health state leads on taking the named states, one for each trait at most."""
        codes, taken = self.codes.copy(), set()
        for name in names:
            trait, code = self.home(name, key)
            require(trait not in taken, f"{key}: list at most one state of each trait")
            taken.add(trait)
            codes[:, trait] = code
        return self.find(codes)

    def in_stages(self) -> Integers:
        """Each health state with its stage replaced: [stage, health state]."""
        stages = range(1, self._sizes[0])
        return np.array([self.find(np.c_[[j] * len(self), self.codes[:, 1:]]) for j in stages])
