"""A user's rule: a function that reads everyone as arrays at each step, and moves some of them."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from abm.person import Person
from abm.population import by_name
from abm.state import streams
from abm.state.arrays import DEAD
from abm.state.records import Column
from abm.world import World
from agegap_core.errors import require
from agegap_core.scenario.tables import FEMALE
from agegap_core.types import Array, Integers, Mask


class Population:
    """The living at the start of a step. Each array has one entry a person, in the same order.

    It holds for that step only. To follow people from one step to the next, use `id`.

    Attributes:
        year: The calendar time.
        step: The length of the step, in years.
        weight: People that each entry stands for.

    Example:
        >>> def prep_for_partners(people: agegap.Population) -> None:
        ...     exposed = people.partners_among(people.has("infected")) > 0
        ...     people.move(exposed & people.at_rate(2), to="on_prep")
        >>> agegap.simulate("serial-monogamy", rule=prep_for_partners)
    """

    def __init__(self, world: World) -> None:
        scenario = world.inputs.scenario
        self._world, self._time, self._chances = world, world.time, 0
        self.year: float = scenario.start_year + world.time
        self.step: float = 1 / scenario.steps_per_year
        self.weight: float = world.weight

    @cached_property
    def _living(self) -> Integers:
        return np.flatnonzero(self._world.rows["flags"] & DEAD == 0)

    @property
    def _rows(self) -> Integers:
        require(self._world.time == self._time, "rule: these are the people of an earlier step")
        return self._living

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"Population(year {self.year:.2f})"

    @cached_property
    def rng(self) -> np.random.Generator:
        """A generator that the run's seed and the step fix."""
        return streams.generator(self._world.keys, streams.RULE, round(self._time / self.step))

    @cached_property
    def id(self) -> Integers:
        """As in `HIVModel.people()`."""
        return self._world.rows["id"][self._rows].astype(int)

    @cached_property
    def age(self) -> Array:
        """In years."""
        return self._time - self._world.rows["birth"][self._rows].astype(float)

    @cached_property
    def female(self) -> Mask:
        """True for women and girls."""
        return np.asarray(self._world.rows["sex"][self._rows] == FEMALE)

    @cached_property
    def activity_class(self) -> Integers:
        """Position in `partnering.activity`."""
        return self._world.rows["activity"][self._rows].astype(int)

    @cached_property
    def partners(self) -> Integers:
        """The number of current partners, of every type."""
        return self.partners_among(np.ones(len(self), bool))

    def has(self, *states: str) -> Mask:
        """Who is in these states: in any that are of one trait, and in all that are of several."""
        having = self._world.inputs.space.having(states, "has")
        return np.asarray(having[self._world.rows["state"][self._rows]])

    def trait(self, name: str) -> NDArray[np.str_]:
        """Everyone's state in one of the scenario's traits, or in the trait "infection"."""
        names = by_name.trait_states(self._world, name).astype(str)
        return np.asarray(names[self._world.rows["state"][self._rows]])

    def partners_among(self, who: Mask) -> Integers:
        """How many current partners each person has among those for whom `who` is True."""
        world, counts = self._world, np.zeros(len(self._world.rows), int)
        marked = np.zeros(len(counts), bool)
        marked[self._chosen(who, "partners_among")] = True
        couples = world.partnerships.rows["who"][world.open_slots()].T
        for own, other in (couples, couples[::-1]):
            counts += np.bincount(own[marked[other]], minlength=len(counts))
        return counts[self._rows]

    def at_rate(self, rate: ArrayLike) -> Mask:
        """Those to whom something happens in this step, at a rate a year: one, or one each.

        Its draws go by person, so the arms of a study pick the same people where they can.
        """
        rates = np.asarray(rate, float)
        require(
            rates.shape in ((), (len(self),)) and (rates >= 0).all(),
            "at_rate: expected a rate of 0 or more, or an array of one for each person",
        )
        self._chances += 1
        key = self._world.occasion(streams.RULE, self._time) ^ np.uint64(self._chances << 40)
        return np.asarray(streams.uniforms(key, self.id) < -np.expm1(-rates * self.step))

    def move(self, who: Mask | Integers, *, to: str | Sequence[str]) -> None:
        """Put people in a state now, or in one state of each of several traits.

        Args:
            who: True for those to move, or their positions in these arrays.
            to: As in a transition: states or a class. "infected" counts as an infection from
                outside. A trait that holds only `among` the infected, or the susceptible, leaves
                the others as they are.
        """
        names = (to,) if isinstance(to, str) else tuple(to)
        by_name.move(self._world, self._chosen(who, "move"), names)

    def _chosen(self, who: Mask | Integers, method: str) -> Integers:
        given: Column = np.asarray(who)
        if given.dtype == bool and given.shape == (len(self),):
            return self._rows[given]
        positions = given.ndim == 1 and (given.dtype.kind in "iu" or not given.size)
        require(
            positions and ((given >= 0) & (given < len(self))).all(),
            f"{method}: expected True or False for each of the {len(self):,} people, or positions",
        )
        return self._rows[np.unique(given).astype(int)]


Rule: TypeAlias = Callable[[Population], object]


def check_behaviour(rule: Rule | None, person_class: type[Person] | None) -> None:
    """Refuse a `rule` or a `person_class` of the wrong kind."""
    require(
        rule is None or (callable(rule) and not isinstance(rule, type)),
        "rule: expected a function that takes the Population",
    )
    require(
        person_class is None
        or (isinstance(person_class, type) and issubclass(person_class, Person)),
        "person_class: expected a subclass of agegap.Person",
    )
