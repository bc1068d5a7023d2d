"""Transitions as arrays: moves at a rate, and targets that are met at each review."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agegap_core.errors import require
from agegap_core.model.by_state import ByState
from agegap_core.model.calendar import Calendar
from agegap_core.model.course import Course
from agegap_core.model.former.states import DEAD, INFECTED, SUSCEPTIBLE, StateSpace
from agegap_core.scenario.traits import Transition
from agegap_core.types import Array, Integers, Mask

DIES = -1  # as the end of a move: death from the infection
EVERY_CLASS = -1
STAYS = -1  # as the end of a target's move: this state has none


class Move(NamedTuple):
    """One move between health states, whose rate is the product of some tables."""

    source: int
    end: int
    activity: int
    factors: tuple[Array, ...]


@dataclass(frozen=True)
class Moves:
    """Everything that happens to a person's health at a rate of its own, in order of `source`.

    That is progression, death from the infection, infection from outside (any move from a
    susceptible state to an infected one) and the scenario's transitions by `rate`.

    Attributes:
        source: The health state that each move leaves.
        end: The one that it leads to, or DIES.
        activity: The class that it applies to, or EVERY_CLASS.
        rate: Per year, indexed by move.
    """

    source: Integers
    end: Integers
    activity: Integers
    rate: ByState

    @classmethod
    def gather(cls, moves: list[Move], ones: Array) -> "Moves":
        """Pack a list of moves, less those that go nowhere or never happen."""
        moves = sorted((m for m in moves if m.source != m.end), key=lambda move: move.source)
        rate = ByState.of_products([move.factors for move in moves], ones)
        happens = np.asarray(rate.tables.any(axis=(1, 2, 3)))[rate.index]
        columns = np.array([move[:3] for move in moves], np.int64).reshape(-1, 3)[happens].T.copy()
        return cls(columns[0], columns[1], columns[2], ByState(rate.tables, rate.index[happens]))


@dataclass(frozen=True)
class Target:
    """A share or a number of people that each review restores.

    At a review, in each band that has a goal that year, and among the `classes`:

    1. The `counted` who have somewhere to go `back` to do so with chance 1 - exp(-dropout / 4).
    2. The number wanted is the sum of `goal` over the band, or for a share, the sum of `goal`
       times the people in the `pool`.
    3. If fewer are `counted`, each person with somewhere to go `onward` does so with chance
       min(1, x * weight), where x makes up the shortfall if any x can.
    4. If more are, and the target may `release`, those who can go `back` do so with equal chances.

    Attributes:
        name: Its name in the outputs.
        goal: [year, sex, age]; NaN where there is none, and nobody is moved.
        is_share: Whether the goal is a share, or else a number of people.
        band: A label for each [sex, age], from 0.
        classes: Which activity classes take part.
        pool: The health states that a share is a share of.
        counted: Those that count toward the goal.
        onward: The state that each one joins, or STAYS.
        back: The state that each one leaves for, or STAYS.
        weight: Who goes first; indexed by [class, health state].
        dropout: Per year, [year, sex, age].
        release: Whether people are sent back when there are too many.
    """

    name: str
    goal: Array
    is_share: bool
    band: Integers
    classes: Mask
    pool: Mask
    counted: Mask
    onward: Integers
    back: Integers
    weight: ByState
    dropout: Array
    release: bool


class Reader:
    """Turns one transition into moves or a target. `key` names it in messages."""

    def __init__(
        self, transition: Transition, key: str, space: StateSpace, calendar: Calendar
    ) -> None:
        self._given, self._key, self._space, self._calendar = transition, key, space, calendar
        among = transition.among or ()
        named = [name for name in among if name and name in space.classes]
        self._classes = (
            np.isin(space.classes, named) if named else np.ones(len(space.classes), bool)
        )
        self._among = space.having((name for name in among if name not in named), f"{key}.among")
        self._sources = space.having(transition.source, f"{key}.from") & self._among
        self._weights = {n: calendar.table(w, 1) for n, w in (transition.weights or {}).items()}
        self._weighed = {
            name: space.having([name], f"{key}.weights")
            for name in self._weights
            if name not in space.classes
        }
        require(self._sources.any(), f"{key}: nobody can be in both `from` and `among`")

    def _weights_of(self, state: int, activity: int) -> tuple[Array, ...]:
        own_class = None if activity == EVERY_CLASS else self._space.classes[activity]
        return tuple(
            table
            for name, table in self._weights.items()
            if name == own_class or (name in self._weighed and self._weighed[name][state])
        )

    def _ends(self, course: Course) -> list[tuple[Integers, tuple[Array, ...]]]:
        """Where each health state goes, and with what share; "infected" is spread over stages."""
        space, key, to = self._space, f"{self._key}.to", self._given.to
        if DEAD in to:
            require(len(to) == 1, f'{key}: "{DEAD}" goes alone')
            require(
                not self._sources[: space.susceptible].any(),
                f'{key}: "{DEAD}" is death from the infection, so add among = "{INFECTED}"',
            )
            return [(np.full(len(space), DIES), ())]
        if INFECTED not in to:
            return [(space.moved(to, key), ())]
        require(
            not self._sources[space.susceptible :].any(),
            f'{key}: only the susceptible can become "{INFECTED}"; name a stage, or limit `from`',
        )
        then = space.moved((name for name in to if name != INFECTED), key)
        stages = zip(space.in_stages(), course.entry, strict=True)
        return [(then[ends], (share,)) for ends, share in stages]

    def _require_change(self, ends: list[Integers]) -> None:
        moves = any((end != np.arange(len(end)))[self._sources].any() for end in ends)
        require(moves, f"{self._key}: this moves nobody, as `to` holds already or cannot hold")

    def moves(self, course: Course) -> list[Move]:
        """The moves of a transition by rate."""
        rate, ends = self._calendar.table(self._given.rate or 0.0, 0), self._ends(course)
        self._require_change([end for end, _ in ends])
        alike = self._classes.all() and len(self._weighed) == len(self._weights)
        return [
            Move(state, end[state], activity, (rate, *share, *self._weights_of(state, activity)))
            for state in np.flatnonzero(self._sources).tolist()
            for activity in ([EVERY_CLASS] if alike else np.flatnonzero(self._classes).tolist())
            for end, share in ends
        ]

    def target(self, name: str) -> Target:
        """The target of a transition by share or people."""
        given, space, key, calendar = self._given, self._space, self._key, self._calendar
        require(
            not {DEAD, INFECTED} & set(given.to),
            f'{key}.to: a target cannot lead to "{DEAD}" or "{INFECTED}"; give a rate instead',
        )
        onward = space.moved(given.to, f"{key}.to")
        self._require_change([onward])
        counted = self._counted()
        sources = self._sources & ~counted & counted[onward]
        require(sources.any(), f"{key}.counting: this must include `to`, and not all of `from`")
        require(
            not (sources & (space.stage < 0) & (space.stage[onward] >= 0)).any(),
            f"{key}.to: a target cannot infect people; give a rate instead",
        )
        back = self._back(counted if given.release else counted & space.having(given.to))
        release = bool((back != STAYS).any()) if given.release is None else given.release
        require(
            (back != STAYS).any() or not (release or given.dropout is not None),
            f"{key}: people can be released, or drop out, only where `from` names one state to go "
            f"back to in each trait of `to`, and going back infects nobody",
        )
        if given.people is not None:
            goal, band = calendar.per_cell(given.people, key), calendar.bands(given.people)
        else:
            goal = given.share or 0.0
            band = by_sex(calendar.bands(goal), given.within)
        classes = range(len(space.classes))
        weights = [self._weights_of(s, g) for g in classes for s in range(len(space))]
        weight = ByState.of_products(weights, calendar.table(1, 1))
        return Target(
            name=name,
            goal=calendar.from_first_year(goal, np.nan),
            is_share=given.share is not None,
            band=band,
            classes=self._classes,
            pool=sources | counted,
            counted=counted,
            onward=np.where(sources, onward, STAYS),
            back=back,
            weight=ByState(weight.tables, weight.index.reshape(len(classes), -1)),
            dropout=calendar.table(given.dropout or 0.0, 0),
            release=release,
        )

    def _trait_of(self, name: str) -> int:
        return 0 if name == INFECTED else self._space.home(name, self._key)[0]

    def _counted(self) -> Mask:
        """The states of `from` in traits that the move leaves alone limit the count as well."""
        given, space = self._given, self._space
        changed = {self._trait_of(name) for name in given.to}
        limits = [name for name in given.source if self._trait_of(name) not in changed]
        counted = space.having(given.counting or given.to, f"{self._key}.counting")
        return counted & self._among & space.having(limits)

    def _back(self, members: Mask) -> Integers:
        given, space = self._given, self._space
        changed = sorted(self._trait_of(name) for name in given.to)
        origins = [name for name in given.source if self._trait_of(name) in changed]
        if given.release:  # of several states of one trait, people go back to the last listed
            origins = list({self._trait_of(name): name for name in origins}.values())
        reversible = sorted(map(self._trait_of, origins)) == changed
        if not reversible or INFECTED in origins or SUSCEPTIBLE in given.to:
            return np.full(len(space), STAYS)
        return np.where(members, space.moved(origins), STAYS)


def by_sex(band: Integers, within: str | None) -> Integers:
    """Bands [sex, age] for a share: apart for each sex, and `within` "age" for each age too."""
    if within == "age":
        return np.arange(band.size).reshape(band.shape)
    apart = 2 * band + np.arange(2)[:, None]
    return np.unique(apart, return_inverse=True)[1].reshape(band.shape)
