"""Mesa's side of the model: its clock, its generators and its sets of agents."""

from dataclasses import replace
from itertools import count

import mesa

from abm.io.run_state import RunState
from abm.person import Person
from abm.population.person_index import PersonIndex
from abm.state import streams
from agegap_core.errors import InputError
from agegap_core.loading.scenarios import Scenario


class MesaModel(mesa.Model):
    """A run as Mesa sees it.

    Attributes:
        run_state: All that the run needs to go on.
        person_index: The `Person` of each row, once they are asked for.
    """

    def __init__(self, run: RunState, person_class: type[Person]) -> None:
        self.run_state = run
        self.person_index = PersonIndex(run.world, lambda: person_class(self))
        self._other_ids = count(-1, -1)
        super().__init__(rng=int(run.world.keys[streams.MESA]))
        self.restore_generators()
        self._set_clock(run.steps)

    def note_generators(self) -> None:
        """Put the states of Mesa's generators in the run's state."""
        self.run_state.mesa_generators = self.random.getstate(), self.rng.bit_generator.state

    def restore_generators(self) -> None:
        """Take them from there, if they were noted."""
        if states := self.run_state.mesa_generators:
            (version, words, spare), self.rng.bit_generator.state = states
            self.random.setstate((version, tuple(words), spare))

    def _set_clock(self, steps: int) -> None:
        """Mesa's `time` (from 3.4) counts steps, and from 3.5 each step is a scheduled event."""
        self.steps = steps
        if steps and hasattr(self, "time"):
            self.time = float(steps)
            if stepper := getattr(self, "_default_schedule", None):
                stepper.stop()
                stepper.schedule = replace(stepper.schedule, start=steps + 1.0)
                stepper.start()

    if hasattr(mesa.Model, "run_until"):

        def run_until(self, end_time: float) -> None:
            """Run until Mesa's `time`, which counts steps. A calendar year is refused."""
            scenario = self.scenario
            years, last_step = (
                end_time - scenario.start_year,
                scenario.years * scenario.steps_per_year,
            )
            if 0 <= years <= scenario.years and self.time < last_step < end_time:
                raise InputError(
                    f"run_until: Mesa's time counts steps, and this run has {last_step:,}; "
                    f"for the year {end_time:g}, give {years * scenario.steps_per_year:g}"
                )
            super().run_until(end_time)

    def register_agent(self, agent: mesa.Agent) -> None:
        """Agents other than people are numbered -1, -2 and so on, since births take the rest."""
        super().register_agent(agent)
        if not isinstance(agent, Person):
            agent.unique_id = next(self._other_ids)
        # Mesa 3.3 would otherwise keep the model alive for ever through this table.
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def remove_all_agents(self) -> None:
        """Remove every person, and every other agent."""
        self.person_index.open()
        super().remove_all_agents()

    @property
    def scenario(self) -> Scenario:
        """The scenario being run."""
        return self.run_state.scenario

    @scenario.setter
    def scenario(self, value: object) -> None:
        if isinstance(value, Scenario):
            raise AttributeError("a model keeps its scenario; use save and load to branch a run")
        self._scenario = value  # Mesa 3.5 sets one of its own kind

    @property
    def agents(self) -> "mesa.agent.AgentSet":
        """The living, as an `AgentSet` of `Person`. They are made on first use."""
        self.person_index.open()
        return super().agents

    @property
    def agents_by_type(self) -> "dict[type, mesa.agent.AgentSet]":
        """Mesa's `AgentSet` for each class of agent."""
        self.person_index.open()
        return super().agents_by_type

    @property
    def agent_types(self) -> list[type]:
        """The classes of agent in the model."""
        return list(self.agents_by_type)
