"""The table of events: all that can happen to a person, to a couple, or at a birth.

Both engines read these rows, and know nothing of ART, marriage or activity classes. A table's axes
are [year, sex, single year of age] unless stated.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from agegap_core.model.by_state import ByState
from agegap_core.model.constants import SEPARATES, UNCOUNTED
from agegap_core.model.formation import Clock, Formation, Separation
from agegap_core.model.states import StateSpace
from agegap_core.types import Array, Integers, Mask


class Outcomes(NamedTuple):
    """Where an event leads. A state has all of its outcomes, or STAYS in all.

    Attributes:
        ends: [outcome, state].
        shares: [outcome, year, sex, age]; they sum to 1.
    """

    ends: Integers
    shares: Array


NOTIFIES_NOBODY = -1  # in place of a position in `EventTable.notifications`


@dataclass(frozen=True)
class Notification:
    """What a person's move does, at that moment, to each of their current partners.

    Each is reached independently. A partner's move then reaches nobody further.

    Attributes:
        types: The positions of the types whose partners can be reached. All infect at a RATE.
        share: The chance of being reached, by the partner's state.
        ends: Where a partner who is reached goes, by state, or STAYS. It never infects or kills.
        reached_as: The position in `EventTable.counted` of the count of all who are reached.
        moved_as: Likewise of those among them who move.
    """

    types: tuple[int, ...]
    share: ByState
    ends: Integers
    reached_as: int
    moved_as: int


@dataclass(frozen=True)
class PersonEvent:
    """Moves from state to state, each at its own rate.

    Attributes:
        name: What its moves are counted under; None if they are not. Rows may share one.
        source: The state that each move leaves.
        end: The one that it leads to, or DIES. From a susceptible state to an infected one is
            infection from outside, and the reverse is recovery. A move that leads back to its
            source changes nothing, but is counted and notifies.
        rate: Per year, by move. Its axis of age may have several cells to a year.
        notifies: The position of its row in `EventTable.notifications`, or NOTIFIES_NOBODY.
    """

    name: str | None
    source: Integers
    end: Integers
    rate: ByState
    notifies: int = NOTIFIES_NOBODY
    clock: ClassVar[Clock] = Clock.RATE


@dataclass(frozen=True)
class Target:
    """A share or a number of people that each review restores.

    At a review, in each band that has a goal that year:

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
        pool: The states that a share is a share of.
        counted: Those that count toward the goal.
        onward: The state that each one joins, or STAYS.
        back: The state that each one leaves for, or STAYS.
        weight: Who goes first; by state.
        dropout: Per year, [year, sex, age].
        release: Whether people are sent back when there are too many.
    """

    name: str
    goal: Array
    is_share: bool
    band: Integers
    pool: Mask
    counted: Mask
    onward: Integers
    back: Integers
    weight: ByState
    dropout: Array
    release: bool
    clock: ClassVar[Clock] = Clock.REVIEW


@dataclass(frozen=True)
class PairEvent:
    """One partner, the actor, moves the other to a new state or ends the partnership.

    Each partner is the actor in turn. The rate, or the chance, is the product

        risk * actor * other * by_couple * diluted(her partners) * diluted(his partners),

    where `risk` and `other` are at the other's sex and age. Transmission is such a row, with
    infectivity and susceptibility as its two factors. A row either infects in all its outcomes or
    in none, and only one that infects can have a clock other than RATE.

    Attributes:
        clock: At a RATE for as long as the partnership lasts, ONCE as it forms, or on each NEW_YEAR
            with a date that is then spread evenly over the year.
        risk: A hazard under RATE, else a probability.
        actor: Factor by the actor's state.
        other: Factor by the other's state; 0 for those that have no outcome.
        outcomes: Of the other. An end may be SEPARATES, in a row that has no other.
        by_couple: Factor of at most 1, [year, her class, his class, her age].
        dilution: See `diluted`.
        one_chance: Under NEW_YEAR, whether only one of someone's infected partners counts.
    """

    clock: Clock
    risk: Array
    actor: ByState
    other: ByState
    outcomes: Outcomes
    by_couple: Array
    dilution: float = 0.0
    one_chance: bool = False

    def diluted(self, partners: Array | Integers) -> Array:
        """The factor from one partner's having this many lasting partners in all."""
        return 1 / (1 + self.dilution * np.maximum(partners - 1.0, 0))

    @property
    def separates(self) -> bool:
        """Whether it ends the partnership."""
        return bool((self.outcomes.ends == SEPARATES).any())

    def infects(self, space: StateSpace) -> bool:
        """Whether it moves the susceptible to infected states."""
        return bool((self.outcomes.ends[:, : space.susceptible] >= space.susceptible).any())


@dataclass(frozen=True)
class PartnershipType:
    """The rows of one type of partnership.

    Attributes:
        name: Its name in the outputs.
        formation: Who takes such partners.
        separation: How long they stay together.
        events: What they do to each other. The first is transmission, and so are others where
            its risk depends on both partners' states. Those have one clock, and no actor in common.
    """

    name: str
    formation: Formation
    separation: Separation
    events: tuple[PairEvent, ...]

    @property
    def transmission(self) -> PairEvent:
        """The first row that infects. Any others differ from it only in `actor` and `other`."""
        return self.events[0]

    @property
    def lasts(self) -> bool:
        """Whether partners meet again: they are kept, or are at risk all through the year."""
        return self.separation.lasts or self.transmission.clock is Clock.RATE


@dataclass(frozen=True)
class Birth:
    """A mother in one state has a child in another, at `Inputs.fertility` times her factor.

    Where nobody is female, men stand in for mothers, and their state makes no difference.

    Attributes:
        factor: On fertility, by the mother's state.
        mother_to_child: The chance that her child is born infected, likewise.
        infectiousness: The factor that her state puts on that chance, and on breastfeeding's.
        child: Shares of the states at birth, [born infected?, state, year, sex].
    """

    factor: ByState
    mother_to_child: ByState
    infectiousness: ByState
    child: Array
    clock: ClassVar[Clock] = Clock.RATE


class Moves(NamedTuple):
    """The moves of several `PersonEvent`s, in order of `source`.

    Attributes:
        counted_as: The position of each one's name in `EventTable.counted`, or UNCOUNTED.
        notifies: As in its row.
    """

    source: Integers
    end: Integers
    rate: ByState
    counted_as: Integers
    notifies: Integers


@dataclass(frozen=True)
class EventTable:
    """One scenario's rows.

    Attributes:
        person: Progression, death from the infection, infection from outside, and the scenario's
            transitions by rate.
        debut: One more such row, which is by quarter-years of age and changes nothing else; None
            where everyone is past debut from birth. It is the only one in force during the burn-in.
        targets: What each review restores, in the order in which it does so.
        notifications: What some of the moves of `person` do to partners.
        types: The rows of formation and of pairs, by type of partnership.
        birth: The row of births.
        infection: Where a new infection leads.
        counted: The names under which the moves of `person` and the onward moves of `targets` are
            counted, and the partners of `notifications`. A transition with no name of its own has
            its dotted key.
    """

    person: tuple[PersonEvent, ...]
    debut: PersonEvent | None
    targets: tuple[Target, ...]
    notifications: tuple[Notification, ...]
    types: tuple[PartnershipType, ...]
    birth: Birth
    infection: Outcomes
    counted: tuple[str, ...]

    @cached_property
    def moves(self) -> Moves:
        """All of `person` in one list."""
        rows, none = self.person, np.zeros(0, np.int64)
        names = [UNCOUNTED if row.name is None else self.counted.index(row.name) for row in rows]
        source = np.concatenate([none, *(row.source for row in rows)])
        order = np.argsort(source, kind="stable")
        row_of = np.repeat(np.arange(len(rows)), [len(row.source) for row in rows])[order]
        return Moves(
            source[order],
            np.concatenate([none, *(row.end for row in rows)])[order],
            ByState.joined([row.rate for row in rows], self.infection.shares[0]).at(order),
            np.array(names, np.int64)[row_of],
            np.array([row.notifies for row in rows], np.int64)[row_of],
        )
