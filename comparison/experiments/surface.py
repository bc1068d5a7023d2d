"""R0 over the mean and the standard deviation of the age gap."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from agegap_core.loading.scenarios import Scenario
from agegap_core.types import Array
from comparison.execution.ensemble import Ensemble, R0Replicate
from comparison.execution.store import fingerprint
from comparison.verdict.checks import half_width
from pde.r0.reproduction import Reproduction

MEASURES = {"r0": "R0 (secondary cases)", "r0_prevalence": "R0 for prevalence"}
POINT_COLUMNS = ["mean", "sd", "continuum", "agents", "low", "high", "settled"]


def with_gap(scenario: Scenario, mean: float, sd: float) -> Scenario:
    """The scenario with one age gap for main partnerships at all ages."""
    return scenario.with_values({"partnering.age_gap.mean": mean, "partnering.age_gap.sd": sd})


@dataclass(frozen=True)
class _Line:
    """The continuum's R0 at one SD and every mean."""

    scenario: Scenario
    continuum: str | None
    means: tuple[float, ...]
    sd: float

    @property
    def name(self) -> str:
        return f"line-{fingerprint([self.scenario.to_dict(), self.continuum, self.means, self.sd])}"

    def run(self) -> pd.DataFrame:
        rows = []
        for mean in self.means:
            found = Reproduction(with_gap(self.scenario, mean, self.sd), self.continuum, quick=True)
            rows.append((mean, self.sd, found.r0, found.r0_prevalence))
        return pd.DataFrame(rows, columns=["mean", "sd", *MEASURES])


def _contour(surface: pd.DataFrame, measure: str) -> pd.DataFrame:
    from matplotlib.figure import Figure

    grid = surface.pivot(index="sd", columns="mean", values=measure)
    lines: list[Array] = []
    if surface[measure].min() < 1 < surface[measure].max():
        lines = Figure().subplots().contour(grid.columns, grid.index, grid, levels=[1]).allsegs[0]
    rows = [(index, *point) for index, line in enumerate(lines) for point in line]
    table = pd.DataFrame(rows, columns=["line", "mean", "sd"], dtype=float)
    return table.astype({"line": int})


def _estimate(
    ensemble: Ensemble, tasks: list[R0Replicate], continuum: str | None, measure: str
) -> tuple[float, float, float, float, bool]:
    runs = pd.concat(list(ensemble.tables(tasks)))
    mean, half = runs["r0"].mean(), float(half_width(runs["r0"].to_numpy()))
    exact = getattr(Reproduction(tasks[0].scenario, continuum), measure)
    return exact, mean, max(mean - half, 0.0), mean + half, bool(runs["settled"].all())


def surface_tables(
    ensemble: Ensemble,
    scenario: Scenario,
    continuum: str | None,
    measure: str,
    means: tuple[float, ...],
    sds: Iterable[float],
    points: Iterable[tuple[float, float]],
    *,
    agents: int = 100_000,
    replicates: int = 4,
    seed: int = 0,
) -> dict[str, pd.DataFrame]:
    """The continuum's `surface`, its `contour` at 1, and the agents' estimates at `points`."""
    lines = ensemble.tables([_Line(scenario, continuum, means, sd) for sd in sds])
    surface = pd.concat(list(lines), ignore_index=True)
    rows = []
    for point in dict.fromkeys(points):
        varied = with_gap(scenario, *point)
        tasks = [
            R0Replicate(varied, agents, seed, index, measure == "r0_prevalence")
            for index in range(replicates)
        ]
        rows.append((*point, *_estimate(ensemble, tasks, continuum, measure)))
    return {
        "surface": surface,
        "contour": _contour(surface, measure),
        "points": pd.DataFrame(rows, columns=POINT_COLUMNS),
    }
