"""The Mesa model."""

import warnings
from copy import deepcopy
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

import mesa
import numpy as np

from abm.io import checkpoint, records, subclasses
from abm.io.branching import change_scenario, outlast_the_tables
from abm.io.run_state import RunState
from abm.market.burn_in import burn_in
from abm.market.clock import spans
from abm.market.markets import Markets
from abm.mesa_model import MesaModel
from abm.person import Person
from abm.population.census import census
from abm.population.downsampling import downsample
from abm.population.founding import found_world, seed_epidemic
from abm.population.reviews import review
from abm.population.size import GROWTH_BEFORE_DOWNSAMPLING, check_run_fits
from abm.rules import Population, Rule, check_behaviour
from abm.state import streams
from abm.state.arrays import INFECTED, LIVING
from agegap_core.errors import whole_number
from agegap_core.loading.scenarios import Scenario, ScenarioLike, load_scenario
from agegap_core.model.constants import REVIEWS_PER_YEAR
from agegap_core.model.inputs import Inputs
from agegap_core.types import Values

if TYPE_CHECKING:
    import pandas as pd


class _Saved(NamedTuple):
    """What `load` has `__init__` go on from."""

    run: RunState
    person_class: type[Person] | None
    rule: Rule | None


class HIVModel(MesaModel):
    """HIV among individuals with ages, sexes and partnerships.

    Events happen in continuous time. The step sets how often the demand for partners is balanced,
    and how often Mesa sees the model.

    Args:
        scenario: A preset's name, a TOML file or a `Scenario`.
        agents: People at the start; each stands for `weight` people.
        seed: With `replicate`, fixes every random draw.
        replicate: Which of the seed's independent runs this is.
        values: Dotted keys to change in the scenario, as `--set` does.
        person_class: A subclass of `Person` to make the agents from.
        rule: A function that is given the `Population` at the start of each step.
        record_infections: Keep who infected whom, for `infections`.
        record_partnerships: Keep ended partnerships and the dead, for `partnerships` and `people`.
        max_agents: Downsample by half when it passes this; by default four times `agents`.
        rng: Mesa's name for `seed`, which `batch_run` passes.

    Attributes:
        loaded: Whether the model came from `load`. It is already set in a subclass's `__init__`.
    """

    loaded = False
    _saved: _Saved | None = None

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        if "__init__" in vars(cls):
            cls.__init__ = subclasses.noting_arguments(cls.__init__)  # type: ignore[method-assign]

    def __init__(
        self,
        scenario: ScenarioLike = "gap-reference",
        *,
        agents: int = 10_000,
        seed: int | None = None,
        replicate: int = 0,
        values: Values | None = None,
        person_class: type[Person] = Person,
        rule: Rule | None = None,
        record_infections: bool = False,
        record_partnerships: bool = False,
        max_agents: int | None = None,
        rng: int | np.random.Generator | None = None,
    ) -> None:
        check_behaviour(rule, person_class)
        if self._saved:
            saved, self._saved = self._saved, None
            self._begin(saved.run, saved.person_class or person_class, saved.rule or rule)
            return
        given = rng if seed is None else seed
        if not isinstance(given, Integral | float):
            given = int(np.random.default_rng(given).integers(2**63))
        agents = whole_number(agents, "agents", least=1)
        limit = whole_number(
            max_agents or GROWTH_BEFORE_DOWNSAMPLING * agents, "max_agents", least=2
        )
        scenario = load_scenario(scenario, values)
        inputs = Inputs.of(scenario)
        check_run_fits(inputs, agents, limit)
        address = whole_number(given, "seed"), whole_number(replicate, "replicate")
        world = found_world(inputs, streams.stream_keys(*address), agents, limit)
        burn_in(world)
        seed_epidemic(world)
        if record_infections:
            world.records["infections"] = []
        if record_partnerships:
            world.records.update(partnerships=[], people=[])
        self._begin(RunState(scenario, world, *address, limit, [census(world)]), person_class, rule)

    def _begin(self, run: RunState, person_class: type[Person], rule: Rule | None) -> None:
        self._world = run.world
        self._person_class, self._array_rule = person_class, rule
        self._markets = Markets(run.world)
        self._people_act = person_class.step is not Person.step
        super().__init__(run, person_class)
        self.running = run.steps < self.scenario.years * self.scenario.steps_per_year
        reporters = {name: name for name in ("year", "population", "prevalence")}
        self.datacollector = mesa.DataCollector(model_reporters=reporters)
        self.datacollector.collect(self)

    def step(self) -> None:
        """Advance by `1 / steps_per_year` of a year."""
        world = self._world
        if outlast_the_tables(self.run_state):
            self._markets = Markets(world)
        if self._array_rule is not None:
            self._array_rule(Population(world))
        if self._people_act:
            present = self.agents  # one agent may remove another whose turn is still to come
            present.shuffle_do(lambda agent: agent in present and agent.step())
        for start, stop in spans(self.run_state.steps, self.scenario.steps_per_year):
            if start * REVIEWS_PER_YEAR % 1 == 0:
                review(world)  # migration, all-cause mortality and targets
            if start % 1 == 0:
                self._markets.match_for_the_year()
                world.expose_for_the_year()
            demand = self._markets.balance(stop)
            world.live_until(stop, demand)  # births, pairings, infections, moves and deaths
            self.run_state.agent_years += (stop - start) * self.living
        self._finish_step()

    def _finish_step(self) -> None:
        run, world = self.run_state, self._world
        run.steps += 1
        self.person_index.update()
        if run.steps % self.scenario.steps_per_year == 0:
            run.censuses.append(census(world))
            world.counts.events[:] = 0
            if self.living > run.max_agents:
                downsample(world)
            world.reclaim_rows()
            self.person_index.update()
        if run.steps == self.scenario.years * self.scenario.steps_per_year:
            self.running = False
        self.datacollector.collect(self)

    @property
    def year(self) -> float:
        """The calendar time."""
        return self.scenario.start_year + self._world.time

    @property
    def living(self) -> int:
        """The number of agents."""
        return int(self._world.people.totals[LIVING])

    @property
    def weight(self) -> float:
        """People that each agent stands for."""
        return self._world.weight

    @property
    def population(self) -> float:
        """The number of people."""
        return self.living * self.weight

    @property
    def prevalence(self) -> float:
        """The share of all ages who are infected; 0 if nobody is left."""
        return int(self._world.people.totals[INFECTED]) / max(self.living, 1)

    def by_age(self) -> "pd.DataFrame":
        """Each 1 January so far, by sex and single year of age."""
        return self.run_state.history().to_frame(self.run_state.replicate)

    def people(self, *, dead: bool = False) -> "pd.DataFrame":
        """The living, by id; with `dead`, everyone since the start (see `record_partnerships`)."""
        return records.people_table(self._world, dead=dead)

    def partnerships(self, *, ended: bool = False) -> "pd.DataFrame":
        """Current partnerships; with `ended`, all since the start (see `record_partnerships`)."""
        return records.partnership_table(self._world, ended=ended)

    def infections(self) -> "pd.DataFrame":
        """Who infected whom so far (see `record_infections`)."""
        return records.infection_table(self._world)

    def save(self, path: str | Path) -> None:
        """Write the run's state to one file, atomically."""
        self.note_generators()
        checkpoint.save(self.run_state, Path(path))

    @classmethod
    def load(
        cls,
        path: str | Path,
        *,
        values: Values | None = None,
        person_class: type[Person] | None = None,
        rule: Rule | None = None,
        **arguments: object,
    ) -> Self:
        """Continue a saved run, or branch it with `values` that change its future.

        A subclass's `__init__` runs again, with the arguments that it had and any given here.
        """
        if arguments and cls.__init__ is HIVModel.__init__:
            raise TypeError(f"load() takes no argument {next(iter(arguments))!r}")
        check_behaviour(rule, person_class or Person)
        run = _branched(checkpoint.load(Path(path)), values)
        known: dict[str, object] = {"scenario": run.scenario, "values": None}
        known |= {"person_class": person_class or Person} | ({"rule": rule} if rule else {})
        known |= dict.fromkeys(("seed", "rng"), run.seed)
        known |= {"agents": len(run.world.rows), "replicate": run.replicate}
        try:
            arguments = subclasses.arguments_again(cls, run.making, arguments, known)
        except TypeError as error:
            if arguments:
                raise
            trouble = f"{error}; give it to load()"
        else:
            before = run.steps, run.world.rows.tobytes()
            model = cls._awaiting(_Saved(run, person_class, rule))
            cls.__init__(model, **arguments)  # type: ignore[arg-type]
            if before == (run.steps, run.world.rows.tobytes()):
                model.restore_generators()
                return model
            trouble = "it changes the saved people; put that part under `if not self.loaded`"
            run = _branched(checkpoint.load(Path(path)), values)
        warnings.warn(f"{cls.__name__}.__init__ was skipped: {trouble}", stacklevel=2)
        model = cls._awaiting(_Saved(run, person_class, rule))
        HIVModel.__init__(model)
        return model

    @classmethod
    def _awaiting(cls, saved: _Saved) -> Self:
        model = cls.__new__(cls)
        model.loaded, model._saved = True, saved
        return model

    def __repr__(self) -> str:
        return (
            f"HIVModel({self.scenario.name!r}, year {self.year:.2f}, {self.living:,} agents, "
            f"prevalence {self.prevalence:.1%})"
        )


def _branched(run: RunState, values: Values | None) -> RunState:
    change_scenario(run, load_scenario(run.scenario, values))
    return run


def branch(model: HIVModel, scenario: Scenario) -> HIVModel:
    """A copy of a model that goes on under another scenario; the model itself is left as it is.

    The copy has a copy of the rule. Its people are made anew, without what a subclass adds to them.

    Raises:
        InputError: If the scenario changes something that a run under way cannot.
    """
    model.note_generators()
    run = checkpoint.copy(model.run_state)
    change_scenario(run, scenario)
    return going_on(run, model._person_class, deepcopy(model._array_rule))


def going_on(run: RunState, person_class: type[Person], rule: Rule | None) -> HIVModel:
    """A model that takes up a run where it stands."""
    model = HIVModel._awaiting(_Saved(run, person_class, rule))
    HIVModel.__init__(model)
    return model
