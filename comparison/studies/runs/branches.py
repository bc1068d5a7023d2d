"""Running a study's arms in one engine, with the history that they share simulated once."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from agegap_core.errors import InputError
from agegap_core.loading.scenarios import Scenario
from agegap_core.types import Array, Values
from comparison.execution.store import fingerprint
from comparison.studies.design.changes import Period
from comparison.studies.design.periods import StudyDesign, naming_arm
from comparison.studies.runs.engines import Agents, BranchingRun, Continuum
from comparison.studies.shorthands import CIRCUMCISIONS
from comparison.studies.valuing import arm_run
from comparison.studies.valuing import outcomes as read
from comparison.studies.valuing.arm_run import BY_AGE, ArmRun
from comparison.studies.valuing.events import InForce
from comparison.studies.valuing.valuation import Valuation

if TYPE_CHECKING:
    import pandas as pd

Engine = Agents | Continuum
_SUMMED = ("person_years_", CIRCUMCISIONS, "dalys", "cost", "discounted_", "moves:", "infections:")
_AT_THE_END = ("living_with_hiv", "population:", "prevalence:")


class _Track:
    """A run, with the people in each counted state at many times so far."""

    def __init__(self, run: BranchingRun, valuation: Valuation, dates: list[float]) -> None:
        self.run, self._valuation, self._dates = run, valuation, dates
        self._counted = valuation.counted(run.inputs)
        self.periods, self._time = [InForce(0.0, run.inputs)], 0.0
        self._counts: list[tuple[float, Array]] = []

    def _count(self, time: float, people: Array) -> None:
        self._counts.append((time, self._counted @ people))

    def advance(self, until: float) -> None:
        # A stop can change the continuum's steps, so every arm makes the same ones.
        for stop in sorted(stop for stop in {*self._dates, until} if self._time < stop <= until):
            self.run.advance(stop, self._count)
            self._time = stop

    def branch(self, scenario: Scenario) -> "_Track":
        other = _Track(self.run.branch(scenario), self._valuation, self._dates)
        other._time, other._counts = self._time, list(self._counts)
        other.periods = [*self.periods, InForce(self._time, other.run.inputs)]
        return other

    def person_years(self) -> Array:
        """[counted state, year], by the trapezoid rule. A jump has a count on each side of it."""
        times, people = map(np.array, zip(*self._counts, strict=True))
        spent = np.diff(times)[:, None] * (people[1:] + people[:-1]) / 2
        by_year = np.zeros((self.run.inputs.scenario.years + 1, people.shape[1]))
        np.add.at(by_year, ((times[1:] + times[:-1]) / 2).astype(int), spent)
        return by_year[:-1].T


def _follow(track: _Track, arms: dict[str, list[Period]]) -> Iterator[tuple[list[str], _Track]]:
    """Each finished track with its arms. `arms` have shared it so far; these are their futures."""
    scenario = track.run.inputs.scenario
    while upcoming := [periods[0] for periods in arms.values() if periods]:
        period = min(upcoming, key=lambda each: each.start)
        track.advance(period.start - scenario.start_year)
        leaving = {name: own[1:] for name, own in arms.items() if own[:1] == [period]}
        arms = {name: own for name, own in arms.items() if name not in leaving}
        with naming_arm(next(iter(leaving))):
            branch = track.branch(period.scenario)
        yield from _follow(branch, leaving)
    if arms:
        track.advance(scenario.years)
        yield list(arms), track
    track.run.close()


@dataclass(frozen=True)
class Simulation:
    """Arms that start from one scenario, as a `comparison.execution.ensemble.Task`.

    Attributes:
        name: See `Task`.
        periods: Each arm's.
        budgets: Each arm's `StudyDesign.budget`.
        valuation: The study's.
        engine: What runs them.
        detailed: Whether to keep counts by age, and who infected whom.
    """

    name: str
    periods: dict[str, list[Period]]
    budgets: dict[str, Array]
    valuation: Valuation
    engine: Engine
    detailed: bool

    def arm_runs(self) -> dict[str, ArmRun]:
        """Run them."""
        first = next(iter(self.periods.values()))[0].scenario
        futures = {name: own[1:] for name, own in self.periods.items()}
        dates = [period.start - first.start_year for own in futures.values() for period in own]
        run = self.engine.start(first, dates, self.valuation.count_from)
        track = _Track(run, self.valuation, dates)
        found: dict[str, ArmRun] = {}
        for names, finished in _follow(track, futures):
            found |= {name: self._read(name, finished) for name in names}
        return {name: found[name] for name in self.periods}

    def _read(self, name: str, track: _Track) -> ArmRun:
        history, count_from = track.run.history(), self.valuation.count_from
        yearly = self.valuation.yearly(
            history, track.person_years(), track.periods, self.budgets[name]
        )
        counted = history.years[:-1] >= count_from
        totals = read.outcomes(history, count_from)
        totals["died_out"] = history.total("infected")[-1] == 0
        totals |= {key: v[-1] for key, v in yearly.items() if key.startswith(_AT_THE_END)}
        totals |= {key: v[counted].sum() for key, v in yearly.items() if key.startswith(_SUMMED)}
        targets = {
            target: np.array([history.total(f"{c}:{target}")[1:] for c in ("wanted", "reached")])
            for target in history.named("wanted")
        }
        arrays = {"exposure": read.exposure(history)[:, counted][:, -read.AGE_YEARS :].sum(axis=1)}
        if self.detailed:
            arrays["counts"] = np.array([history[column] for column in BY_AGE])
            if (transmissions := track.run.transmissions()) is not None:
                arrays["transmissions"] = transmissions
        return ArmRun({k: np.array(v, float) for k, v in totals.items()}, yearly, targets, arrays)

    def run(self) -> "pd.DataFrame":
        """See `Task`."""
        return arm_run.to_frame(self.arm_runs())


def simulations(design: StudyDesign, engine: Engine, *, detailed: bool = True) -> list[Simulation]:
    """One for each scenario that arms start from, the baseline's first."""
    groups: dict[int, dict[str, list[Period]]] = {}
    for name, periods in design.periods.items():
        groups.setdefault(id(periods[0].scenario), {})[name] = periods
    return [
        Simulation(
            name=f"arms-{fingerprint([list(arms), engine.describe()])}",
            periods=arms,
            budgets={name: design.budget(name) for name in arms},
            valuation=design.valuation,
            engine=engine,
            detailed=detailed,
        )
        for arms in groups.values()
    ]


def run_all(design: StudyDesign, engine: Engine) -> dict[str, ArmRun]:
    """Every arm's run in brief, from this process."""
    runs = simulations(design, engine, detailed=False)
    found = {name: own for simulation in runs for name, own in simulation.arm_runs().items()}
    return {name: found[name] for name in design.periods}


@dataclass(frozen=True)
class Draw:
    """Every arm under one draw of the parameters, as a `Task`."""

    design: StudyDesign
    index: int
    values: Values
    engine: Engine

    @property
    def name(self) -> str:
        """See `Task`."""
        return f"draw-{self.index:05}"

    def run(self) -> "pd.DataFrame":
        """See `Task`."""
        try:
            return arm_run.to_frame(run_all(self.design.with_values(self.values), self.engine))
        except InputError as error:
            raise InputError(f"draws: under draw {self.index}, {error.args[0]}") from None
