"""Both continua and the agents at each arrangement of duration and concurrency."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field

import pandas as pd

from agegap_core.errors import InputError, whole_number
from agegap_core.history import History
from agegap_core.loading.scenarios import Scenario, load_scenario
from agegap_core.types import Record, Table
from comparison.execution.ensemble import Ensemble, R0Replicate, Replicate
from comparison.execution.store import fingerprint
from comparison.experiments.fairness import (
    Partners,
    adult_ages,
    calibrate,
    first_year_partners,
    on_quick_grid,
)
from comparison.experiments.fairness_edits import Cap, cap_label, mean_duration
from pde.r0.reproduction import Reproduction
from pde.solvable import solvable_in
from pde.solver import solve

CONTINUA = ("classic", "pairs")
QUANTITIES = ("r0", "prevalence")
_MOST_AT_ONCE = 50  # partners per person; beyond this the agents' network is too dense to be useful


def require_sparse(partners: Partners) -> None:
    """Refuse a network that is too dense for the agents."""
    if partners.partner_years > _MOST_AT_ONCE:
        raise InputError(f"people would have over {_MOST_AT_ONCE} partners at a time")


def _last_prevalence(history: History, scenario: Scenario) -> float:
    return float(history.prevalence(ages=adult_ages(scenario))[-1])


@dataclass(frozen=True)
class Arrangement:
    """A duration and a cap with one measure held; as a `Task`, it calibrates and solves."""

    original: Scenario
    duration: Table
    cap: Cap
    hold: str

    @property
    def name(self) -> str:
        """See `Task`."""
        return (
            f"setting-{fingerprint([self.original.to_dict(), self.duration, self.cap, self.hold])}"
        )

    @property
    def labels(self) -> Record:
        """The columns that name it in a table."""
        return {
            "hold": self.hold,
            "duration": mean_duration(self.original, self.duration),
            "concurrency": cap_label(self.cap),
        }

    def run(self) -> pd.DataFrame:
        """One row; `problem` says why, where the arrangement cannot be had."""
        try:
            found = calibrate(self.original, duration=self.duration, cap=self.cap, hold=self.hold)
            require_sparse(found.partners)
            scenario = found.scenario
            row = {"factor": found.factor, **asdict(found.partners)}
            for name in CONTINUA:
                gridded = on_quick_grid(scenario) if name == "pairs" and self.duration else scenario
                own = solvable_in(gridded, name)
                row[f"r0_{name}"] = Reproduction(own, name).r0
                row[f"prevalence_{name}"] = _last_prevalence(solve(own, name), scenario)
        except InputError as error:
            return pd.DataFrame([{"problem": str(error)}])
        return pd.DataFrame([{**row, "problem": "", "scenario": json.dumps(scenario.to_dict())}])


@dataclass
class Outcome:
    """What is known about one arrangement.

    Attributes:
        figures: The row of `Arrangement.run`.
        scenario: The calibrated scenario; None where there is a problem.
        agents: Each quantity in each replicate so far.
        partners: The agents' partners in each epidemic's first year.
        adults: Agents that the last prevalence was counted among.
        unsettled: Measurements of R0 whose mix of cases was still drifting.
    """

    arrangement: Arrangement
    figures: Record
    scenario: Scenario | None
    agents: dict[str, list[float]] = field(default_factory=lambda: {q: [] for q in QUANTITIES})
    partners: list[Partners] = field(default_factory=list)
    adults: float = 0.0
    unsettled: int = 0


def solve_arrangements(ensemble: Ensemble, arrangements: Sequence[Arrangement]) -> list[Outcome]:
    """Calibrate each arrangement and solve its continua."""
    outcomes = []
    for arrangement, table in zip(arrangements, ensemble.tables(arrangements), strict=True):
        figures = table.to_dict("records")[0]
        text = figures.pop("scenario", None)
        outcomes.append(Outcome(arrangement, figures, text and load_scenario(json.loads(text))))
    return outcomes


def add_replicates(
    ensemble: Ensemble, wanted: Sequence[tuple[Outcome, str]], *, count: int, agents: int, seed: int
) -> None:
    """Bring each (outcome, quantity) up to `count` replicates of the agents."""
    jobs = [
        (
            outcome,
            (R0Replicate if quantity == "r0" else Replicate)(outcome.scenario, agents, seed, i),
        )
        for outcome, quantity in wanted
        if outcome.scenario
        for i in range(len(outcome.agents[quantity]), count)
    ]
    for (outcome, task), table in zip(jobs, ensemble.tables([job[1] for job in jobs]), strict=True):
        if "r0" in table:
            outcome.agents["r0"].append(float(table["r0"].iloc[0]))
            outcome.unsettled += int(not table["settled"].iloc[0])
            continue
        history = History.from_frame(table)
        outcome.agents["prevalence"].append(_last_prevalence(history, task.scenario))
        outcome.partners.append(first_year_partners(history, task.scenario))
        adults = history.total("population", ages=adult_ages(task.scenario))[-1]
        outcome.adults = float(adults / table.attrs["weight"])


def problems(outcomes: Sequence[Outcome]) -> list[str]:
    """A sentence for each arrangement that could not be had."""
    return [
        "Left out at duration {duration:g}, concurrency {concurrency}: ".format(
            **o.arrangement.labels
        )
        + f"{o.figures['problem']}."
        for o in outcomes
        if o.scenario is None
    ]


def until(scenario: Scenario, year: int | None) -> Scenario:
    """The scenario, ending on 1 January of a year; None leaves it."""
    if year is None:
        return scenario
    first = scenario.start_year
    last = whole_number(year, "--year")
    if not first < last <= first + 1000:
        raise InputError(f"--year: must be from {first + 1} to {first + 1000}, not {last}")
    return scenario.with_values({"years": last - first})
