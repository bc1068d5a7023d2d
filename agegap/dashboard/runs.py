"""The model that Mesa's controls drive: a few runs of the agents, a year at a step."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

import mesa

from abm.model import HIVModel
from agegap.dashboard.choices import Choices
from agegap.dashboard.library import Library
from agegap.dashboard.network import Sample, sample
from agegap.dashboard.setting import Setting
from agegap_core.errors import InputError
from agegap_core.history import History

RUNS = 5


@dataclass(frozen=True)
class Frame:
    """The runs on one 1 January. Figures read this, as the runs may be in the middle of a step."""

    histories: tuple[History, ...]
    network: Sample

    @property
    def year(self) -> int:
        """The calendar year."""
        return int(self.histories[0].years[-1])


class LiveRuns(mesa.Model):
    """Independent runs of `HIVModel`, side by side.

    Args:
        current: Gives the setting. It is a function because Mesa's Reset makes a model with the
            arguments that it first saw, and the sliders have moved since.
    """

    running: bool

    def __init__(self, current: Callable[[], Setting]) -> None:
        self.setting = setting = current()
        super().__init__(rng=setting.choices.seed)
        self._models = [
            HIVModel(
                setting.scenario,
                agents=setting.choices.agents,
                seed=setting.choices.seed,
                replicate=replicate,
                record_partnerships=replicate == 0,
            )
            for replicate in range(RUNS)
        ]
        self._stepping = threading.Lock()
        self._take_frame()

    @classmethod
    def of(cls, choices: Choices, library: Library) -> "LiveRuns":
        """At the start of the chosen setting."""
        setting = Setting.of(choices, library)
        return cls(lambda: setting)

    def step(self) -> None:
        """Advance every run by a year, unless the scenario is over."""
        with self._stepping:
            if not self.running:
                return
            for model in self._models:
                for _ in range(self.setting.scenario.steps_per_year):
                    model.step()
            self._take_frame()
            self.running = self._models[0].running

    def _take_frame(self) -> None:
        first = self._models[0]
        self.frame = Frame(
            tuple(model.run_state.history() for model in self._models), sample(first)
        )
        # Only the last year's partnerships are drawn, and older ones would fill the memory.
        first.run_state.world.forget_ended()


def first_runs(query: str, library: Library) -> tuple[LiveRuns, str]:
    """The runs that an address asks for. Failing that, others, and a message that says why."""
    usual = Choices(library.opening)
    try:
        return LiveRuns.of(Choices.from_query(query, usual.scenario), library), ""
    except (InputError, MemoryError) as error:
        refusal = f"The address was not applied: {str(error) or 'out of memory'}"
    try:
        return LiveRuns.of(usual, library), refusal
    except InputError as error:  # its file has been spoilt since the dashboard started
        return LiveRuns.of(Choices(Library.source), library), f"Not applied: {error}"
