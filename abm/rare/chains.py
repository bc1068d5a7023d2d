"""A running model whose infections are each traced to a source, and can be undone."""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from abm.io.branching import lengthened
from abm.io.records import without_averted
from abm.io.run_state import RunState
from abm.market.burn_in import burn_in
from abm.model import going_on
from abm.person import Person
from abm.population.census import census
from abm.population.downsampling import downsample
from abm.population.size import MOST_ROWS, check_run_fits
from abm.r0.stable_world import stable_world
from abm.rules import Rule
from abm.state import streams
from abm.state.arrays import DEAD, HAS_INFECTION, INFECTED, INFECTION
from agegap_core.errors import require
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation
from agegap_core.types import Array, Integers, Mask

Label = TypeVar("Label")

MOST_YEARS = 400
_FAMILY = 2  # of random streams
_UNTRACED = (
    "rule or person_class: this infects people itself, so r0 cannot tell who infected them. Give "
    "that route as a type of partnership, or use simulate"
)


class Infection(NamedTuple):
    """One, with the person's state before it."""

    time: float
    sex: int
    age: float
    state: int
    by_mother: bool


class Touched(NamedTuple):
    """The living who have been infected, and have not been put back as they were."""

    ids: list[int]
    rows: Integers
    infected: Mask


def renews_itself(inputs: Inputs) -> bool:
    """Whether the running model can keep the stable population's shape."""
    return not math.isnan(StartingPopulation(inputs, stable=True).growth_rate)


class Chains(Generic[Label]):
    """The stable population under what R0 takes, and under a user's own code.

    Attributes:
        labels: By id, what the caller keeps of each person's latest infection.
        awaited: By id, the label of the source of each infection that is decided but still to come.
        rng: For the caller's draws.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        agents: int,
        seed: int,
        replicate: int,
        rule: Rule | None = None,
        person_class: type[Person] = Person,
    ) -> None:
        check_run_fits(Inputs.of(scenario).basic, agents, 4 * agents)
        scenario, self._agents = lengthened(scenario, MOST_YEARS), agents
        keys = streams.stream_keys(seed, replicate, family=_FAMILY)
        self.world, self.rng = stable_world(Inputs(scenario, basic=True), keys, agents)
        burn_in(self.world)
        self.world.records["infections"] = []
        run = RunState(scenario, self.world, seed, replicate, MOST_ROWS, [census(self.world)])
        self._model, self.labels = going_on(run, person_class, rule), dict[int, Label]()
        self.awaited, self._before = dict[int, Label](), dict[int, int]()
        self._to_come = np.empty(0, INFECTION)
        if rule or person_class is not Person:
            self._settle()

    def _settle(self) -> None:
        """Run without infection until the user's code has stopped changing the states' shares."""

        def shares() -> Array:
            states = self.world.rows["state"][self.living()]
            return np.bincount(states, minlength=len(self.world.inputs.space)) / max(len(states), 1)

        for _ in range(self.world.inputs.max_age):
            before = shares()
            for _ in range(self._model.scenario.steps_per_year):
                self.step(lambda label, _: label)
            if np.abs(shares() - before).max() < 0.5 / math.sqrt(self._agents):
                break

    def living(self) -> Integers:
        """Their rows."""
        return np.flatnonzero(self.world.rows["flags"] & DEAD == 0)

    @property
    def exhausted(self) -> bool:
        """Whether time, or a shrinking population, has run out."""
        return not self._model.running or self._model.living < min(self._agents / 4, 1000)

    def introduce(self, rows: Integers, states: Integers, labels: list[Label]) -> None:
        """Give infected states to some people who have not been touched."""
        people = self.world.rows[rows]
        self._before |= zip(people["id"].tolist(), people["state"].tolist(), strict=True)
        self.labels |= zip(people["id"].tolist(), labels, strict=True)
        self.world.set_states(rows, states, afresh=True)

    def undo(self, rows: Integers) -> None:
        """Give some who were touched the health that they had before, so that no immunity stays."""
        people, strata = self.world.rows[rows], self.world.inputs.space.strata
        before = np.array([self._before.pop(each) for each in people["id"].tolist()], np.int64)
        for each in people["id"].tolist():
            del self.labels[each]
        self.world.set_states(rows, before - before % strata + people["state"] % strata)

    def around(self, rows: Integers, steps: int) -> Mask:
        """Which rows are within so many partnerships of some."""
        near = np.zeros(len(self.world.rows), bool)
        near[rows], couples = True, self.world.partnerships.rows["who"][self.world.open_slots()]
        for _ in range(steps):
            near[couples[near[couples[:, 0]] | near[couples[:, 1]]]] = True
        return near

    def step(self, inherit: Callable[[Label, Infection], Label]) -> Touched:
        """Take one of the model's steps. Each new case's label comes from their source's."""
        world = self.world
        ids, states = world.rows["id"].copy(), world.rows["state"].copy()
        self._model.step()
        self._trace(ids, states, inherit)
        touched = self._touched()
        require(touched.infected.sum() == world.people.totals[INFECTED], _UNTRACED)
        if world.time % 1 == 0 and self._model.living > 1.5 * self._agents:
            return self.halve()
        return touched

    def _trace(
        self, ids: Integers, states: Integers, inherit: Callable[[Label, Infection], Label]
    ) -> None:
        world, logged = self.world, self.world.records["infections"]
        log = without_averted(world, np.concatenate([self._to_come, *logged]))
        logged.clear()
        log = log[np.argsort(log["time"], kind="stable")]
        before = np.append(states, 0)[ids.searchsorted(log["target"])]  # the newborn are last
        people = world.rows.take(world.rows["id"].searchsorted(log["target"]), mode="clip")
        later = (log["time"] >= np.float32(world.time)) & (people["flags"] & HAS_INFECTION == 0)
        awaited, self.awaited, self._to_come = self.awaited, {}, log[later]
        by_mother = log["route"] >= len(world.inputs.types)
        columns = log["time"], log["target_sex"], log["target_age"], before, by_mother
        infections = map(Infection, *(each.tolist() for each in columns))
        for (source, target), infection, waits in zip(
            log[["source", "target"]].tolist(), infections, later, strict=True
        ):
            require(target in awaited or source in self.labels, _UNTRACED)
            label = awaited.pop(target) if target in awaited else self.labels[source]
            if waits:
                self.awaited[target] = label
            else:
                self._before.setdefault(target, infection.state)
                self.labels[target] = inherit(label, infection)

    def _touched(self) -> Touched:
        """Forget the dead."""
        people, ids = self.world.rows, np.fromiter(self.labels, np.uint32, len(self.labels))
        rows = np.minimum(people["id"].searchsorted(ids), len(people) - 1)
        alive = (people["id"][rows] == ids) & (people["flags"][rows] & DEAD == 0)
        for each in ids[~alive].tolist():
            del self.labels[each], self._before[each]
        return Touched(
            ids[alive].tolist(), rows[alive], people["flags"][rows[alive]] & HAS_INFECTION != 0
        )

    def halve(self) -> Touched:
        """Drop half of the people on a 1 January, but none who is touched, nor their partners."""
        self.world.reclaim_rows(above=0)
        awaiting = self.world.rows["id"].searchsorted(np.fromiter(self.awaited, np.uint32))
        downsample(self.world, spared=self.around(np.r_[self._touched().rows, awaiting], 1))
        self._model.person_index.update()
        return self._touched()

    def shrink(self, touched: Touched) -> Touched:
        """Save work where the last few cases would still be rare in their sex and class."""
        cases = touched.rows[touched.infected]
        if self.world.time % 1 or not len(cases):
            return touched
        groups = 2 * self.world.rows["activity"].astype(np.int64) + self.world.rows["sex"]
        like_them = np.bincount(groups[self.living()])[groups[cases]]
        return self.halve() if 1 / np.mean(1 / like_them) > max(300 * len(cases), 5000) else touched
