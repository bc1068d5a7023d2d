"""Replicates of the agents: run in parallel, kept as they finish, and never run twice."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

from abm.population.size import GROWTH_BEFORE_DOWNSAMPLING, check_run_fits
from agegap_core import time_left
from agegap_core.errors import whole_number
from agegap_core.history import History
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.types import Scheduler
from comparison.accuracy.closures import misleads_a_tree
from comparison.execution.behaviour import NO_BEHAVIOUR, Behaviour
from comparison.execution.cluster import require_dask
from comparison.execution.store import Store, fingerprint
from comparison.execution.workers import Workers

if TYPE_CHECKING:
    import pandas as pd

    from abm.rare.chains import Chains

MOST_REPLICATES = 1_000_000
_warm: list[bool] = []


class Task(Protocol):
    """A piece of work that yields one table."""

    @property
    def name(self) -> str:
        """Its file name in the store; tasks of one name give the same table."""

    def run(self) -> "pd.DataFrame":
        """Do the work."""


@dataclass(frozen=True)
class Replicate:
    """One run of the agents. The table is a `History`'s, with its cost in `attrs`."""

    scenario: Scenario
    agents: int
    seed: int
    replicate: int
    behaviour: Behaviour = field(default=NO_BEHAVIOUR, kw_only=True)

    @property
    def name(self) -> str:
        """See `Task`."""
        identity = [
            self.scenario.to_dict(),
            self.agents,
            self.seed,
            *self.behaviour.identity.values(),
        ]
        return f"{fingerprint(identity)}-{self.replicate:05}"

    def _precompile(self, *, r0: bool) -> None:
        """Share the compiling with the worker that has the replicate before this one."""
        from abm.precompile import precompile

        if self.replicate == 1:
            precompile(self.scenario, r0=r0)

    def _chains(self) -> "Chains[Any]":
        from abm.rare.chains import Chains

        address = {"agents": self.agents, "seed": self.seed, "replicate": self.replicate}
        return Chains(self.scenario, **address, **self.behaviour.arguments())

    def run(self) -> "pd.DataFrame":
        """See `Task`."""
        from abm.model import HIVModel

        start = partial(HIVModel, self.scenario, seed=self.seed, replicate=self.replicate)
        # Loads or compiles the kernels, so that the clock below times stepping only.
        if not _warm:
            self._precompile(r0=False)
            trial = start(agents=20)
            trial.step()
            trial.run_state.world.reclaim_rows(above=-1)
            _warm.append(True)
        model = start(agents=self.agents, **self.behaviour.arguments())
        began = time.perf_counter()
        model.run_model()
        seconds = time.perf_counter() - began
        table = model.run_state.history().to_frame(self.replicate, every_column=True)
        table.attrs.update(
            seconds=seconds, agent_years=model.run_state.agent_years, weight=model.weight
        )
        # A model is full of cycles, so its arrays would otherwise pile up until a rare collection.
        model.__dict__.clear()
        return table


@dataclass(frozen=True)
class R0Replicate(Replicate):
    """One measurement of R0: a row with `r0`, `generations` and `settled`.

    One in the running model also has `r0_prevalence`. Both are NaN where it cannot be made.
    """

    for_prevalence: bool = False

    @property
    def running(self) -> bool:
        """Whether it is made in the running model, since a tree of cases would miss something."""
        return bool(self.behaviour) or misleads_a_tree(Inputs.of(self.scenario))

    @property
    def name(self) -> str:
        """See `Task`."""
        return f"r0{'p' * self.for_prevalence}{'-running' * self.running}-{super().name}"

    def run(self) -> "pd.DataFrame":
        """See `Task`."""
        import pandas as pd

        from abm.r0.generations import measure_r0
        from abm.rare.chains import renews_itself
        from abm.rare.index_cases import RunningR0, running_r0

        self._precompile(r0=not self.running)
        if self.running:
            measured = RunningR0(math.nan, math.nan, 0, False)
            if renews_itself(Inputs.of(self.scenario).basic):
                measured = running_r0(self._chains(), self.agents)
            row = measured._asdict() | {"r0": measured[self.for_prevalence]}
        else:
            found = measure_r0(
                self.scenario,
                agents=self.agents,
                seed=self.seed,
                replicate=self.replicate,
                for_prevalence=self.for_prevalence,
            )
            row = {"r0": found.value, "generations": len(found.growth), "settled": found.settled}
        return pd.DataFrame([{"replicate": self.replicate, **row}])


@dataclass(frozen=True)
class OutbreakReplicate(Replicate):
    """Chains of infection from single cases, in one run: a row with the fields of `Trials`."""

    @property
    def name(self) -> str:
        """See `Task`."""
        return f"outbreaks-{super().name}"

    def run(self) -> "pd.DataFrame":
        """See `Task`."""
        import pandas as pd

        from abm.rare.trials import run_trials

        counts = run_trials(self._chains(), self.agents)
        return pd.DataFrame([{"replicate": self.replicate, **counts._asdict()}])


@dataclass(frozen=True)
class InvasionReplicate(Replicate):
    """One run under what R0 takes: a row with the `infections` so far at each of some times."""

    times: tuple[float, ...]

    @property
    def name(self) -> str:
        """See `Task`."""
        return f"invasion{fingerprint(self.times)[:6]}-{super().name}"

    def run(self) -> "pd.DataFrame":
        """See `Task`."""
        import pandas as pd

        from abm.r0.invasion import infections_by

        options = {"agents": self.agents, "seed": self.seed, "replicate": self.replicate}
        found = infections_by(self.scenario, self.times, **options)
        return pd.DataFrame({"replicate": self.replicate, "time": self.times, "infections": found})


def _run(job: tuple[Task, bool]) -> "pd.DataFrame":
    task, estimate = job
    with time_left.estimates(shown=estimate):
        return task.run()


def admit(
    scenario: Scenario,
    agents: int,
    seed: int,
    replicates: int,
    *,
    r0: bool = False,
    scheduler: Scheduler = None,
) -> int:
    """Check the settings of some replicates, and return how many fit in memory at once.

    With a `scheduler` this machine's memory does not matter, and each worker checks its own.
    """
    agents = whole_number(agents, "--agents", least=1)
    whole_number(seed, "--seed")
    whole_number(replicates, "--replicates", least=1, most=MOST_REPLICATES)
    if scheduler is not None:
        require_dask()
        return 1
    return check_run_fits(
        Inputs.of(scenario), agents, GROWTH_BEFORE_DOWNSAMPLING * agents, recorded=r0
    )


class Ensemble:
    """Runs tasks on workers and keeps their tables in a store.

    Args:
        workers: Where tasks run.
        store: Where finished ones are kept.
        on_progress: Called with the tasks finished and the tasks asked for so far.
    """

    def __init__(
        self, workers: Workers, store: Store, on_progress: Callable[[int, int], None] | None = None
    ) -> None:
        self.workers, self.store = workers, store
        self._on_progress = on_progress or (lambda done, total: None)
        self._done = self._total = self._expected = 0

    def expect(self, more: int) -> None:
        """Allow, in the time left, for so many tasks after the next ones asked for."""
        self._expected = more

    def tables(self, tasks: Sequence[Task], *, read_once: bool = False) -> Iterator["pd.DataFrame"]:
        """Each task's table in order, from the store where it is already there.

        `read_once` promises that no table is wanted again, so a temporary store need not keep it.
        """
        names = [task.name for task in time_left.through("Listing the runs", tasks)]
        named = list(zip(names, tasks, strict=True))
        missing = {
            name: task
            for name, task in time_left.through("Checking stored runs", named)
            if not self.store.has(name)
        }
        alone = len(missing) < 2 and self.workers.client is None
        # The first task says how long it will take. After that, the count of tasks shows it.
        shown = time_left.estimates_shown()
        jobs = [(task, shown and not index) for index, task in enumerate(missing.values())]
        fresh = (Workers() if alone else self.workers).map(_run, jobs)
        self._total += len(tasks)
        self._done += len(tasks) - len(missing)
        self._on_progress(self._done, self._total + self._expected)
        for name in names:
            if missing.pop(name, None) is None:
                table = self.store.get(name)
            else:
                table = next(fresh)
                if not (read_once and self.store.temporary):
                    self.store.put(name, table)
                self._done += 1
                self._on_progress(self._done, self._total + self._expected)
            yield table

    def histories(self, tasks: Sequence[Replicate]) -> Iterator[History]:
        """Each replicate's history in order."""
        return map(History.from_frame, self.tables(tasks))
