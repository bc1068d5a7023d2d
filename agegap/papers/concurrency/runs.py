"""One scenario's prevalence in both engines, and the rows and figures that are made of it."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from agegap.papers.rows import Row
from agegap.plots.epidemic import PALETTE
from agegap_core.history import History
from agegap_core.loading.scenarios import Scenario
from agegap_core.types import Array
from comparison.execution.ensemble import Replicate
from pde.solver import solve

PAPER = "concurrency"
ENGINES = ("continuum", "agents")
AGENTS, RUNS = 20_000, 5
ADULTS = "15+"


@dataclass(frozen=True)
class Course:
    """Prevalence among adults: the continuum's by year, and the agents' [run, year]."""

    continuum: Array
    runs: Array

    @classmethod
    def of(cls, scenario: Scenario, seed: int) -> "Course":
        """Run both engines."""
        tables = (Replicate(scenario, AGENTS, seed, index).run() for index in range(RUNS))
        return cls.among(solve(scenario), list(map(History.from_frame, tables)))

    @classmethod
    def among(cls, solved: History, runs: list[History]) -> "Course":
        """From runs that are already made."""
        shares = np.array([history.prevalence(ages=ADULTS) for history in (solved, *runs)])
        return cls(shares[0], shares[1:])

    def __getitem__(self, engine: str) -> Array:
        return self.continuum if engine == "continuum" else np.asarray(self.runs.mean(axis=0))

    def draw(self, axis: Axes, label: str, colour: int) -> None:
        """The continuum as a line, over the range of the runs, in one of `PALETTE`."""
        years = np.arange(len(self.continuum))
        axis.plot(years, 100 * self.continuum, color=PALETTE[colour], label=label)
        low, high = 100 * self.runs.min(axis=0), 100 * self.runs.max(axis=0)
        axis.fill_between(years, low, high, color=PALETTE[colour], alpha=0.25, lw=0)
        axis.set(xlabel="Years since the start", ylabel="Prevalence among adults (%)")


def claim_row(quantity: str, published: str, ours: float, met: object, note: str) -> Row:
    """A row for a claim in words; the note states what would meet it."""
    return Row(PAPER, quantity, published, float(ours), bool(met), note)
