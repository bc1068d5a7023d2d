"""Either engine as a run that can be paused, counted and branched."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, Self

import numpy as np

from agegap_core.history import History
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.constants import REVIEWS_PER_YEAR
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import SEXES, parse_span
from agegap_core.types import Array, Record
from comparison.execution.behaviour import NO_BEHAVIOUR, Behaviour
from comparison.studies.valuing.outcomes import AGE_GROUPS

if TYPE_CHECKING:
    from abm.model import HIVModel

Count = Callable[[float, Array], None]
"""Takes a time, and the people in each state then."""


class BranchingRun(Protocol):
    """Times are in years since the start."""

    inputs: Inputs

    def advance(self, until: float, count: Count) -> None:
        """Go on to a time, counting the people along the way and on both sides of each review."""

    def branch(self, scenario: Scenario) -> Self:
        """An independent copy that goes on under another scenario."""

    def history(self) -> History:
        """The censuses so far."""

    def transmissions(self) -> Array | None:
        """Who infected whom in the whole years since `count_from`, if that is known.

        The axes are the source's sex, group of ages and stage, then the sex and group of ages of
        the person infected.
        """

    def close(self) -> None:
        """Free its memory."""


@dataclass(frozen=True)
class Continuum:
    """How to run a continuum; by default the one that the scenario calls for."""

    name: str | None = None

    def describe(self) -> Record:
        """What sets its numbers, beside the scenario."""
        return {"continuum": self.name}

    def start(self, scenario: Scenario, dates: list[float], count_from: int) -> BranchingRun:
        """A run at the start, which can stop at each of the dates."""
        return _ContinuumRun(scenario, self.name)


@dataclass(frozen=True)
class Agents:
    """How to run the agents."""

    count: int
    seed: int
    replicate: int = 0
    behaviour: Behaviour = NO_BEHAVIOUR

    def describe(self) -> Record:
        """As for `Continuum`. A store holds one behaviour, so that is left out."""
        return {"agents": self.count, "seed": self.seed, "replicate": self.replicate}

    def start(self, scenario: Scenario, dates: list[float], count_from: int) -> BranchingRun:
        """As for `Continuum`."""
        from abm.model import HIVModel

        steps = scenario.steps_per_year
        # The engine cuts a longer step into quarters anyway, so only a user's code can tell.
        quarters_are_free = steps <= 2 and not self.behaviour
        if quarters_are_free or any(date * steps % 1 for date in dates):
            steps = math.lcm(steps, REVIEWS_PER_YEAR)
        model = HIVModel(
            scenario.model_copy(update={"steps_per_year": steps}),
            agents=self.count,
            seed=self.seed,
            replicate=self.replicate,
            record_infections=True,
            **self.behaviour.arguments(),
        )
        stages, people = len(model.run_state.world.inputs.course.names), (2, len(AGE_GROUPS))
        return _AgentsRun(model, count_from, np.zeros((*people, stages, *people)))


class _ContinuumRun:
    def __init__(self, scenario: Scenario, continuum: str | None) -> None:
        from pde import solver

        self.inputs = Inputs.of(scenario)
        self._run = solver.Solver(self.inputs, continuum)

    def advance(self, until: float, count: Count) -> None:
        self._run.advance(until, lambda time: count(time, self._run.by_state().sum(axis=(1, 2))))

    def branch(self, scenario: Scenario) -> Self:
        other = copy.copy(self)
        other.inputs = Inputs.of(scenario)
        other._run = self._run.branch(other.inputs)
        return other

    def history(self) -> History:
        return self._run.history()

    def transmissions(self) -> None:
        return None

    def close(self) -> None:
        del self._run


def _copy_attributes(model: "HIVModel", other: "HIVModel") -> None:
    """Give the people of a branch what a user's subclass of `Person` has kept on them."""
    from abm.person import Person

    twins = {person.unique_id: person for person in other.agents}
    pairs = [(each, twins[each.unique_id]) for each in model.agents if isinstance(each, Person)]
    # Whatever refers to the model, its arrays or a person must refer to the branch's own.
    same = [(model, other), (model.run_state.world, other.run_state.world), *pairs]
    memo: dict[int, object] = {id(old): new for old, new in same}
    for old, new in pairs:
        added = {name: value for name, value in vars(old).items() if name != "_place"}
        vars(new).update(copy.deepcopy(added, memo))
    other.random.setstate(model.random.getstate())
    other.rng.bit_generator.state = model.rng.bit_generator.state


class _AgentsRun:
    def __init__(self, model: "HIVModel", count_from: int, transmissions: Array) -> None:
        self._model, self.inputs = model, model.run_state.world.inputs
        self._count_from, self._transmissions = count_from, transmissions

    def advance(self, until: float, count: Count) -> None:
        from abm.population.census import count_living

        model, per_year = self._model, self._model.scenario.steps_per_year
        world = model.run_state.world

        def watch() -> None:
            people = count_living(world).reshape(len(self.inputs.space), -1).sum(axis=1)
            count(world.time, people * world.weight)

        world.watch = watch
        while model.run_state.steps + 1 <= until * per_year + 1e-6:
            weight = model.weight  # downsampling may double it as the year ends
            model.step()
            if counted := model.year > self._count_from + 1e-6:
                watch()
            if model.run_state.steps % per_year == 0:
                if counted:
                    self._count_transmissions(weight)
                world.records["infections"].clear()  # or memory would grow
        watch()
        world.watch = None

    def branch(self, scenario: Scenario) -> Self:
        from abm.model import branch

        steps = {"steps_per_year": self._model.scenario.steps_per_year}
        other = branch(self._model, scenario.model_copy(update=steps))
        if self._model.person_index.in_use:
            _copy_attributes(self._model, other)
        return type(self)(other, self._count_from, self._transmissions.copy())

    def history(self) -> History:
        return self._model.run_state.history()

    def transmissions(self) -> Array:
        return self._transmissions

    def _count_transmissions(self, weight: float) -> None:
        log = self._model.infections()
        stages = {name: self.inputs.course.names.index(name) for name in self.inputs.course.names}
        firsts = [parse_span(ages)[0] for ages in AGE_GROUPS[1:]]

        def person(side: str) -> list[Array]:
            return [log[f"{side}_sex"] == SEXES[1], np.digitize(log[f"{side}_age"], firsts)]

        places = (*person("source"), log["source_stage"].map(stages), *person("target"))
        np.add.at(self._transmissions, tuple(np.asarray(place, int) for place in places), weight)

    def close(self) -> None:
        # A model is full of cycles, so its arrays would otherwise pile up until a rare collection.
        self._model.__dict__.clear()
