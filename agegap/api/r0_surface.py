"""`r0_surface`: R0 over the mean and the standard deviation of the age gap."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from agegap.reports import display, pages
from agegap.reports.continuum import continuum_name, describe_continua
from agegap.reports.display import Part
from agegap.results import Result
from agegap.running import open_ensemble
from agegap_core.errors import InputError
from agegap_core.loading.scenarios import ScenarioLike, load_scenario
from agegap_core.types import Scheduler, Values
from comparison.accuracy.figures import reproduction
from comparison.execution.ensemble import admit
from comparison.execution.store import saving
from comparison.experiments.surface import MEASURES, POINT_COLUMNS, surface_tables, with_gap

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_VALUES = 200
_UNSETTLED = (
    "Where the mix of cases had not settled, the agents' figure describes a passing wave, not R0."
)


class Surface(Result):
    """R0 over the age gap. `agents` and `replicates` are there when there are `points`."""

    kind = "surface"
    later_fields = ("accuracy",)

    measure: str
    lowest: float
    highest: float
    means: list[float]
    sds: list[float]
    agents: int
    replicates: int
    continuum: str
    exact: bool
    accuracy: str | None
    notes: list[str]

    surface: pd.DataFrame
    contour: pd.DataFrame
    points: pd.DataFrame

    def plot(self) -> "Figure":
        """The surface, its threshold, and the agents' estimates."""
        from agegap.plots.surface import surface_figure

        return surface_figure(self.measure, self.surface, self.contour, self.points)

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
                *(display.number(point[key], ".3f") for key in POINT_COLUMNS[2:6]),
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
    if measure not in MEASURES:
        raise InputError(f'--measure: "{measure}" is unknown; choose {" or ".join(MEASURES)}')
    narrowest = 1.0 if scenario.partnering.yearly_counts else 0.5
    means = _axis(np.arange(30) / 2 if means is None else means, "--mean")
    sds = _axis((narrowest + np.arange(30) / 5).round(1) if sds is None else sds, "--sd")
    for end in (0, -1):  # refuses a value out of range before any work is done
        with_gap(scenario, means[end], sds[end])
    try:
        pairs = [(float(mean), float(sd)) for mean, sd in points]
    except (TypeError, ValueError):
        raise InputError("points: expected pairs of a mean and an SD, as in [(8, 3)]") from None
    chosen = {pair: with_gap(scenario, *pair) for pair in pairs}
    fit = (
        admit(scenario, agents, seed, replicates, r0=True, scheduler=scheduler) if chosen else 1024
    )
    name = continuum_name(scenario, continuum)
    settings: dict[str, Any] = {"measure": measure, "means": means, "sds": sds}
    sizes = (
        {"agents": int(agents), "replicates": int(replicates), "seed": int(seed)} if chosen else {}
    )
    settings |= sizes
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
        tables = surface_tables(ensemble, scenario, name, measure, means, sds, pairs, **sizes)
    corners = [with_gap(scenario, means[end], sds[end]) for end in (0, -1)]
    about: dict[str, Any] = {"continuum": name} | describe_continua(corners, name, reproduction())
    if not tables["points"]["settled"].all():
        about["notes"].append(_UNSETTLED)
    found = tables["surface"][measure]
    extremes = {"lowest": found.min(), "highest": found.max()}
    records = {key: table.to_dict("records") for key, table in tables.items()}
    result = Surface(scenario, extremes | settings | about | records, tables)
    result.write_to(ensemble.store)
    return result
