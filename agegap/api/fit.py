"""`fit`: a scenario's keys, estimated from its data."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from agegap.fitting.by_draws import PosteriorFit
from agegap.fitting.by_least_squares import LeastSquaresFit
from agegap.fitting.shared import Data, check_with_agents, with_data
from agegap.reports import display, pages
from agegap.reports import fit as words
from agegap.reports.continuum import continuum_name, describe_continuum
from agegap.reports.display import Part
from agegap.results import Result
from agegap.running import open_ensemble
from agegap_core.errors import require, whole_number
from agegap_core.loading.scenarios import ScenarioLike, load_scenario
from agegap_core.storage import write_text
from agegap_core.types import Record, Scheduler, Values
from comparison.calibration.draws import FITTED
from comparison.calibration.targets import Targets
from comparison.calibration.unknowns import Named
from comparison.execution.ensemble import admit
from comparison.execution.store import Store, saving
from comparison.verdict.checks import interim_sizes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_RUNS = 60


class Fit(Result):
    """`scenario` is the fitted one. `verdict` and `agent_curves` are from the agents' check.

    `holdout`, `diagnostics` and `targets` come with a posterior, `draws` unless it is the peak
    alone, and `bands` with a posterior or with a target that has `among`.
    """

    kind = "fit"
    later_fields = ("accuracy",)
    other_files = (FITTED,)

    method: str
    chi_square: float
    degrees_of_freedom: int
    inside: int
    warnings: list[str]
    unmet_targets: list[Record]
    solves: int
    starts: int
    verdict: str | None
    agents: int
    replicates: int
    looks: list[int]
    continuum: str
    exact: bool
    accuracy: str | None
    notes: list[str]
    until: int | None
    holdout: Record | None
    diagnostics: Record
    targets: list[Record]

    estimates: pd.DataFrame
    observations: pd.DataFrame
    correlations: pd.DataFrame
    curves: pd.DataFrame
    agent_curves: pd.DataFrame
    draws: pd.DataFrame
    bands: pd.DataFrame

    def plot(self) -> "Figure":
        """The fitted model beside the data."""
        from agegap.plots.epidemic import epidemic_figure
        from agegap.plots.fit import targets_figure

        if "bands" in self.table_names:
            return targets_figure(self.observations, self.bands, self._words)
        agents = [(self.agent_curves, self.replicates)] if self.replicates else []
        return epidemic_figure([*agents, (self.curves, 0)], self._summary["scenario"]["observed"])

    def _grids(self, *, every_cell: bool) -> list[words.TitledTable]:
        summary, drawn = self._summary, words.has_posterior(self._summary)
        grids = [words.estimates(summary)]
        grids += [words.targets(summary)] if drawn else []
        grids += [words.forecasts(self.observations)] if summary.get("holdout") else []
        return grids + [words.cells(summary, self.observations)] * (every_cell or not drawn)

    def terminal_parts(self) -> list[Part]:
        summary, observations = self._summary, self.observations
        parts: list[Part] = [
            f"{summary['scenario']['name']}, fitted on the {self.continuum} continuum"
        ]
        for grid in reversed(self._grids(every_cell=False)):
            parts += [display.table(grid.header, grid.rows, text_columns=grid.text_columns), ""]
        return [*parts, words.finding(summary, observations), *words.remarks(summary, observations)]

    def report_html(self) -> str:
        summary, observations = self._summary, self.observations
        parts = [
            pages.banner(words.finding(summary, observations)),
            *map(pages.paragraph, words.remarks(summary, observations)),
            pages.picture(self.plot(), "The fitted model, and the data with their 95% intervals."),
        ]
        for grid in self._grids(every_cell=True):
            parts.append(pages.heading(grid.title))
            parts.append(pages.table(grid.header, grid.rows, text_columns=grid.text_columns))
        return pages.page(f"Fit of {summary['scenario']['name']}", parts, summary)

    def write_to(self, store: Store) -> None:
        if not store.temporary:
            write_text(store.claim(FITTED), self.scenario.to_toml())
        super().write_to(store)


@saving()
def fit(
    scenario: ScenarioLike,
    *,
    data: Data | Sequence[Data] | None = None,
    country: str | None = None,
    unit: str | None = None,
    standard_error: float | None = None,
    keys: Named = None,
    scales: Named = None,
    draws: int | None = None,
    until: int | None = None,
    values: Values | None = None,
    continuum: str | None = None,
    starts: int = 2,
    agents: int = 100_000,
    replicates: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Scheduler = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Fit:
    """Fit a scenario's keys to its data, on the continuum.

    The fit gives draws from the posterior if the scenario has `fit.priors` and no `keys` or
    `scales` are named, or if `draws` or `until` is given. Otherwise it is by least squares.

    Args:
        scenario: A preset's name, a TOML file or a `Scenario`.
        data: One or more files of prevalence, each a path or a `{"file": ...}` table. By default
            the scenario's `observed`.
        country: The country to take from the files.
        unit: "percent" or "fraction", where the files do not say.
        standard_error: As a fraction, for observations that have none.
        keys: Dotted keys to fit, or a mapping of each to its bounds `(low, high)` or None. With no
            `scales` either, the scenario's priors are fitted, or else the risk of transmission.
        scales: Likewise, for a factor on everything that a key holds.
        draws: From the posterior; 100 by default. With 0, a quick trial of its peak alone.
        until: Fit the data up to the end of this year, and score the forecast of the rest.
        values: Dotted keys to change first.
        continuum: As for `r0`.
        starts: Searches from different points; the first is from the scenario's own values. For
            draws there is one search, and each start adds four points to begin at the best of.
        agents: People at the start of each replicate of the check.
        replicates: Runs of the agents, which check the fitted continuum; 0 for none. By default
            least squares adds them until there is a verdict, up to 60, and draws have none.
        seed: As for `simulate`, and so are the rest. `out` also gets `fitted.toml`.

    Example:
        `agegap.fit("zambia-fitted", until=2013).holdout`
    """
    scenario = with_data(load_scenario(scenario, values), data, country=country, unit=unit)
    has_priors = scenario.fit and scenario.fit.priors and not (keys or scales)
    method: PosteriorFit | LeastSquaresFit
    if has_priors or draws is not None or until is not None:
        method = PosteriorFit(
            scenario, keys, scales, standard_error, draws=draws, until=until, seed=seed
        )
    else:
        method = LeastSquaresFit(scenario, keys, scales, standard_error)
    if isinstance(method, PosteriorFit) or not scenario.observed:
        replicates = whole_number(replicates or 0, "--replicates")
    if replicates:
        require(scenario.observed, "--replicates: the agents are checked at `observed`; give some")
        Targets(scenario)  # some of them must be within the run
    starts = whole_number(starts, "--starts", least=1, most=100)
    schedule = (
        interim_sizes(_MOST_RUNS, first=12)
        if replicates is None
        else [whole_number(replicates, "--replicates")]
    )
    most_workers = admit(scenario, agents, seed, schedule[-1] or 1, scheduler=scheduler)
    run = {"starts": starts, "agents": int(agents), "looks": schedule, "seed": int(seed)}
    identity = {
        "command": "fit",
        "scenario": method.scenario.to_dict(),
        "standard_error": standard_error,
        "continuum": continuum_name(scenario, continuum),
    }
    with open_ensemble(
        Fit,
        identity | method.identity | run,
        workers=workers,
        scheduler=scheduler,
        out=out,
        overwrite=overwrite,
        progress=False,
        fit=most_workers,
    ) as ensemble:
        with display.progress_bar("solves", shown=progress) as advance:
            found = method.run(ensemble, advance, continuum=continuum, starts=starts)
        found.fields |= {"verdict": None, "replicates": 0}
        if replicates != 0:
            check_with_agents(
                found,
                ensemble,
                agents=int(agents),
                seed=int(seed),
                schedule=schedule,
                progress=progress,
            )
    about = describe_continuum(found.scenario, continuum)
    result = Fit(found.scenario, found.fields | about | run, found.tables)
    result.write_to(ensemble.store)
    return result
