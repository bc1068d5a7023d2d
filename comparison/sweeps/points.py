"""Running a scenario at one point of a sweep, in either engine."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from agegap_core import time_left
from agegap_core.history import History
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation
from agegap_core.types import Record, Scheduler, Values
from comparison.accuracy.figures import prevalence, reproduction
from comparison.caveats import Caveats, measured_r0_warnings
from comparison.execution.ensemble import R0Replicate, Replicate, admit
from comparison.execution.store import fingerprint
from comparison.studies.estimates import paired
from comparison.studies.runs.engines import Agents, Continuum
from comparison.studies.valuing.outcomes import OUTCOMES, outcomes, within_range
from comparison.sweeps.designs import at_point, scenario_at
from comparison.sweeps.named_measures import named_outcomes
from pde.choice import make_grid, resolve
from pde.r0.reproduction import Reproduction
from pde.solver import solve

if TYPE_CHECKING:
    import pandas as pd

REPRODUCTION = {"r0": "R0 (cases per generation)", "r0_prevalence": "R0 for prevalence"}
MEASURES = OUTCOMES | {"died_out": "Chance of die-out (%)"} | REPRODUCTION


class Admission:
    """Refuses the scenarios of a sweep that an engine cannot run, and gathers notes on the rest."""

    def __init__(
        self, engine: Agents | Continuum, scheduler: Scheduler, measures: Sequence[str] = ()
    ) -> None:
        self._engine, self._scheduler = engine, scheduler
        self._r0 = bool(set(measures) & set(REPRODUCTION))
        run = not measures or bool(set(measures) - set(REPRODUCTION))
        name = engine.name if isinstance(engine, Continuum) else None
        self._caveats = Caveats(name, *[prevalence()] * run, *[reproduction()] * self._r0)
        self._notes: dict[str, None] = {}

    def admit(self, scenario: Scenario) -> int:
        """How many of its runs fit at once."""
        inputs, engine = Inputs.of(scenario), self._engine
        if self._r0 and scenario.interventions.model_dump(exclude_none=True):
            self._notes["R0 is the basic number: it leaves the interventions out."] = None
        if isinstance(engine, Agents):
            self._notes |= dict.fromkeys(measured_r0_warnings(inputs) if self._r0 else ())
            count, seed = engine.count, engine.seed
            return admit(scenario, count, seed, 1, r0=self._r0, scheduler=self._scheduler)
        make_grid(inputs, resolve(inputs, engine.name))
        StartingPopulation(inputs)
        self._caveats.add([scenario])
        return 1024

    def notes(self) -> list[str]:
        """On all that were admitted. The continuum is judged at a few of them."""
        return [*self._caveats.fields()["notes"], *self._notes]


@dataclass(frozen=True)
class Job:
    """What is done at every point."""

    base: Scenario
    measures: tuple[str, ...]
    engine: Agents | Continuum

    def check(self, points: Sequence[Values], scheduler: Scheduler = None) -> tuple[int, list[str]]:
        """Refuse any point that cannot run; return how many runs fit at once, and notes."""
        fit, admission = 1024, Admission(self.engine, scheduler, self.measures)
        for point in time_left.through("Checking the points", points):
            with at_point(point):
                fit = min(fit, admission.admit(scenario_at(self.base, point)))
        return fit, admission.notes()

    def rows(self, tables: Iterable["pd.DataFrame"], replicates: int) -> Iterator[Record]:
        """From one point's runs: one row of means, with intervals if there are several runs."""
        runs, row = np.array([table.to_numpy()[0] for table in tables]), {}
        for name, values in zip(self.measures, runs.T, strict=True):
            found = paired.mean(values)
            if name == "died_out":
                found = paired.proportion(int(values.sum()), replicates)
            row[name] = found.value
            if replicates > 1:
                row[f"{name}_low"], row[f"{name}_high"] = within_range(name, found.low, found.high)
        yield row


@dataclass(frozen=True)
class PointRun:
    """One run at one point, as a `Task`: a row of the job's measures."""

    job: Job
    point: Values
    replicate: int = 0

    @property
    def name(self) -> str:
        """See `Task`. A store holds one job, so the point and the replicate say enough."""
        return f"point-{fingerprint(self.point)}-{self.replicate:05}"

    def run(self) -> "pd.DataFrame":
        """See `Task`."""
        import pandas as pd

        job, scenario = self.job, scenario_at(self.job.base, self.point)
        row: dict[str, float] = {}
        asked, engine = [name for name in job.measures if name in REPRODUCTION], job.engine
        if len(asked) < len(job.measures):
            history = self._history(scenario)
            row = outcomes(history) | {"died_out": float(history.total("infected")[-1] == 0)}
            row |= named_outcomes(history, Inputs.of(scenario))
        if isinstance(engine, Agents):
            for name in asked:
                task = R0Replicate(
                    scenario, engine.count, engine.seed, self.replicate, name != "r0"
                )
                row[name] = float(task.run()["r0"].iloc[0])
        elif asked:
            found = Reproduction(scenario, engine.name)
            row |= {name: float(getattr(found, name)) for name in asked}
        return pd.DataFrame([{name: row[name] for name in job.measures}])

    def _history(self, scenario: Scenario) -> History:
        engine = self.job.engine
        if isinstance(engine, Continuum):
            return solve(scenario, engine.name)
        task = Replicate(
            scenario, engine.count, engine.seed, self.replicate, behaviour=engine.behaviour
        )
        return History.from_frame(task.run())
