"""`r0_surface`: R0 over the mean and the standard deviation of the age gap."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from agegap.reports import display, pages
from agegap.reports.continuum import describe_continuum
from agegap.reports.display import Part
from agegap.results import Result
from agegap.running import open_ensemble
from agegap_core.errors import InputError
from agegap_core.loading.scenarios import Scenario, ScenarioLike, load_scenario
from agegap_core.types import Array, Scheduler, Values
from comparison.execution.ensemble import Ensemble, R0Replicate, admit
from comparison.execution.store import fingerprint, saving
from comparison.verdict.checks import half_width
from pde.r0.reproduction import Reproduction

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_VALUES = 200
_MEASURES = {"r0": "R0 (secondary cases)", "r0_prevalence": "R0 for prevalence"}
_POINT_COLUMNS = ["mean", "sd", "continuum", "agents", "low", "high", "settled"]
_UNSETTLED = (
    "Where the mix of cases had not settled, the agents' figure describes a passing wave, not R0."
)


def _with_gap(scenario: Scenario, mean: float, sd: float) -> Scenario:
    return scenario.with_values({"partnering.age_gap.mean": mean, "partnering.age_gap.sd": sd})


@dataclass(frozen=True)
class _Line:
    """The continuum's R0 at one SD and every mean."""

    scenario: Scenario
    continuum: str
    means: tuple[float, ...]
    sd: float

    @property
    def name(self) -> str:
        return f"line-{fingerprint([self.scenario.to_dict(), self.continuum, self.means, self.sd])}"

    def run(self) -> pd.DataFrame:
        rows = []
        for mean in self.means:
            found = Reproduction(
                _with_gap(self.scenario, mean, self.sd), self.continuum, quick=True
            )
            rows.append((mean, self.sd, found.r0, found.r0_prevalence))
        return pd.DataFrame(rows, columns=["mean", "sd", *_MEASURES])


class Surface(Result):
    """R0 over the age gap. `agents` and `replicates` are there when there are `points`."""

    kind = "surface"

    measure: str
    lowest: float
    highest: float
    means: list[float]
    sds: list[float]
    agents: int
    replicates: int
    continuum: str
    exact: bool
    notes: list[str]

    surface: pd.DataFrame
    contour: pd.DataFrame
    points: pd.DataFrame

    def plot(self) -> "Figure":
        """The surface, its threshold, and the agents' estimates."""
        from agegap.plots.epidemic import panels

        grid = self.surface.pivot(index="sd", columns="mean", values=self.measure)
        figure, (axis,) = panels(width=6.8, height=4.4)
        axis.grid(False)
        filled = axis.contourf(grid.columns, grid.index, grid, levels=14, cmap="cividis")
        figure.colorbar(filled, label=f"{_MEASURES[self.measure]}, continuum")
        for index, (_, line) in enumerate(self.contour.groupby("line")):
            axis.plot(line["mean"], line["sd"], "w", lw=2, label=None if index else "R0 = 1")
        points = self.points
        if len(points):
            axis.plot(points["mean"], points["sd"], "wo", mec="k", clip_on=False, label="agents")
        for point in points.to_dict("records"):
            axis.annotate(
                f"{point['agents']:.2f}",
                (point["mean"], point["sd"]),
                xytext=(7, 5),
                textcoords="offset points",
                bbox={"facecolor": "white", "edgecolor": "none", "pad": 1.5},
            )
        if axis.lines:
            figure.legend(loc="outside upper center", ncols=2, facecolor="0.7", edgecolor="none")
        axis.set(xlabel="Mean age gap (years)", ylabel="SD of the age gap (years)")
        return figure

    def _headline(self) -> str:
        crossing = "crosses" if len(self.contour) else "does not cross"
        return (
            f"{self.measure} runs from {self.lowest:.3f} to {self.highest:.3f}, and {crossing} 1."
        )

    def _grids(self) -> list[tuple[list[str], list[list[str]]]]:
        grid = self.surface.pivot(index="sd", columns="mean", values=self.measure)
        shown = [np.unique(np.linspace(0, n - 1, 7).round().astype(int)) for n in grid.shape]
        grid = grid.iloc[shown[0], shown[1]]
        header = ["SD \\ mean", *(f"{mean:.3g}" for mean in grid.columns)]
        grids = [
            (header, [[f"{sd:.3g}", *(f"{r:.3f}" for r in row)] for sd, row in grid.iterrows()])
        ]
        rows = [
            [
                *(f"{point[key]:g}" for key in ("mean", "sd")),
                *(display.number(point[key], ".3f") for key in _POINT_COLUMNS[2:6]),
            ]
            for point in self._summary["points"]
        ]
        header = ["Mean", "SD", "Continuum", "Agents", "95% from", "to"]
        return grids + [(header, rows)] * bool(rows)

    def terminal_parts(self) -> list[Part]:
        title = f"{self._summary['scenario']['name']}, {self.continuum} continuum"
        tables = [part for grid in self._grids() for part in ("", display.table(*grid))]
        return [title, self._headline(), *tables, *self.notes]

    def report_html(self) -> str:
        parts = [
            pages.banner(self._headline()),
            pages.picture(self.plot(), "R0 over the age gap, which is his age less hers."),
            *(pages.table(*grid) for grid in self._grids()),
            *map(pages.paragraph, self.notes),
        ]
        return pages.page(f"R0 surface: {self._summary['scenario']['name']}", parts, self._summary)


def _axis(values: Iterable[float], name: str) -> tuple[float, ...]:
    try:
        distinct = sorted({float(value) for value in values})
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected a list of numbers, not {values!r}") from None
    if not 2 <= len(distinct) <= MOST_VALUES or not np.isfinite(distinct).all():
        raise InputError(f"{name}: give from 2 to {MOST_VALUES} different, finite values")
    return tuple(distinct)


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
    ensemble: Ensemble, tasks: list[R0Replicate], continuum: str, measure: str
) -> tuple[float, float, float, float, bool]:
    runs = pd.concat(list(ensemble.tables(tasks)))
    mean, half = runs["r0"].mean(), float(half_width(runs["r0"].to_numpy()))
    exact = getattr(Reproduction(tasks[0].scenario, continuum), measure)
    return exact, mean, max(mean - half, 0.0), mean + half, bool(runs["settled"].all())


@saving()
def r0_surface(
    scenario: ScenarioLike,
    *,
    values: Values | None = None,
    means: Iterable[float] | None = None,
    sds: Iterable[float] | None = None,
    points: Iterable[tuple[float, float]] = (),
    measure: str = "r0",
    continuum: str | None = None,
    agents: int = 100_000,
    replicates: int = 4,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Scheduler = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Surface:
    """Compute R0 for each mean and SD of the main partnerships' age gap, the same at all ages.

    Args:
        scenario: A preset's name, a TOML file or a `Scenario`.
        values: Dotted keys to change.
        means: In years; by default 30 from 0 to 14.5.
        sds: By default 30 from 0.5 to 6.3, or from 1 to 6.8 under yearly counts.
        points: Pairs of mean and SD at which the agents measure R0 too.
        measure: "r0" or "r0_prevalence", for the contour and the points. The table has both.
        continuum: As for `r0`.
        agents: As for `simulate`, and so are the rest.
    """
    scenario = load_scenario(scenario, values)
    gap = scenario.partnering.age_gap
    if gap is None or gap.sd is None:
        raise InputError(
            "partnering.age_gap: a surface needs a gaussian or laplace kernel, "
            "which has a mean and an sd to vary"
        )
    if measure not in _MEASURES:
        raise InputError(f'--measure: "{measure}" is unknown; choose {" or ".join(_MEASURES)}')
    narrowest = 1.0 if scenario.partnering.yearly_counts else 0.5
    means = _axis(np.arange(30) / 2 if means is None else means, "--mean")
    sds = _axis((narrowest + np.arange(30) / 5).round(1) if sds is None else sds, "--sd")
    for end in (0, -1):  # refuses a value out of range before any work is done
        _with_gap(scenario, means[end], sds[end])
    try:
        pairs = [(float(mean), float(sd)) for mean, sd in points]
    except (TypeError, ValueError):
        raise InputError("points: expected pairs of a mean and an SD, as in [(8, 3)]") from None
    chosen = {pair: _with_gap(scenario, *pair) for pair in pairs}
    fit = (
        admit(scenario, agents, seed, replicates, r0=True, scheduler=scheduler) if chosen else 1024
    )
    about = describe_continuum(scenario, continuum, r0=True, run=False)
    name, for_prevalence = about["continuum"], measure == "r0_prevalence"
    settings: dict[str, Any] = {"measure": measure, "means": means, "sds": sds}
    if chosen:
        settings |= {"agents": int(agents), "replicates": int(replicates), "seed": int(seed)}
    identity = {"command": "surface", "scenario": scenario.to_dict(), "continuum": name}
    with open_ensemble(
        Surface,
        identity | settings | {"points": pairs},
        workers=workers,
        scheduler=scheduler,
        out=out,
        overwrite=overwrite,
        progress=progress,
        fit=fit,
    ) as ensemble:
        lines = ensemble.tables([_Line(scenario, name, means, sd) for sd in sds])
        surface = pd.concat(list(lines), ignore_index=True)
        rows = []
        for pair, varied in chosen.items():
            tasks = [
                R0Replicate(varied, int(agents), int(seed), index, for_prevalence)
                for index in range(int(replicates))
            ]
            rows.append((*pair, *_estimate(ensemble, tasks, name, measure)))
    tables = {
        "surface": surface,
        "contour": _contour(surface, measure),
        "points": pd.DataFrame(rows, columns=_POINT_COLUMNS),
    }
    if not tables["points"]["settled"].all():
        about["notes"].append(_UNSETTLED)
    extremes = {"lowest": surface[measure].min(), "highest": surface[measure].max()}
    records = {key: table.to_dict("records") for key, table in tables.items()}
    result = Surface(scenario, extremes | settings | about | records, tables)
    result.write_to(ensemble.store)
    return result
