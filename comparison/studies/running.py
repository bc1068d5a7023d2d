"""Running a study's arms in one engine, with the history that they share simulated once."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from agegap_core.errors import InputError
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array, Values
from comparison.execution.store import fingerprint
from comparison.studies import findings, mortality
from comparison.studies import outcomes as read
from comparison.studies.accounts import Accounts
from comparison.studies.changes import Period
from comparison.studies.engines import Agents, Continuum, Run
from comparison.studies.findings import BY_AGE, Findings
from comparison.studies.plan import Plan, naming_arm

if TYPE_CHECKING:
    import pandas as pd

Engine = Agents | Continuum
_SUMMED = ("person_years_", "circumcisions", "dalys", "cost", "discounted_")


class _Track:
    """A run, with the people in each counted state at many times so far."""

    def __init__(self, run: Run, accounts: Accounts, dates: list[float]) -> None:
        self.run, self._accounts, self._dates = run, accounts, dates
        self._counted = accounts.counted(run.inputs)
        self._time = 0.0
        self._counts: list[tuple[float, Array]] = []

    def _count(self, time: float, people: Array) -> None:
        self._counts.append((time, self._counted @ people))

    def advance(self, until: float) -> None:
        # A stop can change the continuum's steps, so every arm makes the same ones.
        for stop in sorted(stop for stop in {*self._dates, until} if self._time < stop <= until):
            self.run.advance(stop, self._count)
            self._time = stop

    def branch(self, scenario: Scenario) -> "_Track":
        other = _Track(self.run.branch(scenario), self._accounts, self._dates)
        other._time, other._counts = self._time, list(self._counts)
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
        budgets: Each arm's `Plan.budget`.
        accounts: The study's.
        engine: What runs them.
        detailed: Whether to keep counts by age, and who infected whom.
    """

    name: str
    periods: dict[str, list[Period]]
    budgets: dict[str, Array]
    accounts: Accounts
    engine: Engine
    detailed: bool

    def findings(self) -> dict[str, Findings]:
        """Run them."""
        first = next(iter(self.periods.values()))[0].scenario
        futures = {name: own[1:] for name, own in self.periods.items()}
        dates = [period.start - first.start_year for own in futures.values() for period in own]
        run = self.engine.start(first, dates, self.accounts.count_from)
        track = _Track(run, self.accounts, dates)
        inputs = track.run.inputs
        found: dict[str, Findings] = {}
        for names, finished in _follow(track, futures):
            found |= {name: self._read(name, finished, inputs) for name in names}
        return {name: found[name] for name in self.periods}

    def _read(self, name: str, track: _Track, baseline: Inputs) -> Findings:
        history, count_from = track.run.history(), self.accounts.count_from
        yearly = self.accounts.yearly(history, track.person_years(), baseline, self.budgets[name])
        counted = history.years[:-1] >= count_from
        totals = read.outcomes(history, count_from)
        totals["died_out"] = history.total("infected")[-1] == 0
        totals["living_with_hiv"] = yearly["living_with_hiv"][-1]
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
        return Findings({k: np.array(v, float) for k, v in totals.items()}, yearly, targets, arrays)

    def run(self) -> "pd.DataFrame":
        """See `Task`."""
        return findings.to_frame(self.findings())


def simulations(plan: Plan, engine: Engine, *, detailed: bool = True) -> list[Simulation]:
    """One for each scenario that arms start from, the baseline's first."""
    groups: dict[int, dict[str, list[Period]]] = {}
    for name, periods in plan.periods.items():
        groups.setdefault(id(periods[0].scenario), {})[name] = periods
    return [
        Simulation(
            name=f"arms-{fingerprint([list(arms), engine.describe()])}",
            periods=arms,
            budgets={name: plan.budget(name) for name in arms},
            accounts=plan.accounts,
            engine=engine,
            detailed=detailed,
        )
        for arms in groups.values()
    ]


def run_all(plan: Plan, engine: Engine) -> dict[str, Findings]:
    """Every arm's findings in brief, from this process."""
    runs = simulations(plan, engine, detailed=False)
    found = {name: own for simulation in runs for name, own in simulation.findings().items()}
    return {name: found[name] for name in plan.periods}


@dataclass(frozen=True)
class Draw:
    """Every arm under one draw of the parameters, as a `Task`."""

    plan: Plan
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
            return findings.to_frame(run_all(self.plan.with_values(self.values), self.engine))
        except InputError as error:
            raise InputError(f"draws: under draw {self.index}, {error.args[0]}") from None


@dataclass(frozen=True)
class AidsDeathRates:
    """`mortality.aids_death_rates`, as a `Task`."""

    scenario: Scenario
    continuum: str | None
    name: str = field(default="aids-death-rates", init=False)

    def run(self) -> "pd.DataFrame":
        """See `Task`."""
        import pandas as pd

        rates = mortality.aids_death_rates(self.scenario, self.continuum)
        return pd.DataFrame({"rate": rates.ravel()})
