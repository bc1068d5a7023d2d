"""`converge`: the error against population size and against the step."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from agegap.reports import display, pages
from agegap.reports.continuum import continuum_name, describe_continuum
from agegap.reports.display import Part
from agegap.results import Result
from agegap.running import open_ensemble
from agegap_core.errors import whole_number
from agegap_core.loading.scenarios import ScenarioLike, load_scenario
from agegap_core.types import Scheduler, Values
from comparison.accuracy.figures import prevalence
from comparison.execution.ensemble import admit
from comparison.execution.store import saving
from comparison.experiments import convergence
from comparison.verdict.quantities import Tolerances, checked_tolerances
from pde.solver import solve

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Convergence(Result):
    """Errors in prevalence at 15-49, over both sexes and all years.

    A slope is None where the error has not fallen, and so is `agents_needed` where more agents
    are not seen to bring the bias under the tolerance.
    """

    kind = "converge"
    later_fields = ("accuracy", "agents_needed", "tolerances")

    population_slope: float | None
    step_slope: float | None
    agents_needed: int | None
    tolerances: dict[str, float] | None
    agents: int
    replicates: int
    continuum: str
    exact: bool
    accuracy: str | None
    notes: list[str]

    by_population: pd.DataFrame
    by_step: pd.DataFrame
    by_agent_step: pd.DataFrame

    def plot(self) -> "Figure":
        """The three tables, beside the slopes that theory gives."""
        from matplotlib.ticker import LogLocator

        from agegap.plots.epidemic import panels

        figure, (size, step, agents) = panels(3, width=3.6)
        for axis, rows, x, order in (
            (size, self.by_population, "agents", -0.5),
            (step, self.by_step, "step", 2),
        ):
            if len(rows) and rows["error"].min() > 0:
                axis.loglog(rows[x], 100 * rows["error"], "o", label="measured")
                line = 100 * rows["error"].iloc[0] * (rows[x] / rows[x].iloc[0]) ** order
                axis.loglog(rows[x], line, "--", color="grey", label=f"slope {order:g}")
                axis.set_xticks(rows[x], [f"{value:,.6g}" for value in rows[x]])
                axis.set_xticks([], minor=True)
                axis.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                axis.yaxis.set_major_formatter("{x:g}")
                axis.set_yticks([], minor=True)
                if "low" in rows:
                    axis.vlines(rows[x], 100 * rows["low"], 100 * rows["high"])
                axis.legend(frameon=False)
        size.set(xlabel="Agents", ylabel="Error of one run (points)")
        step.set(xlabel="Continuum's step (years)", ylabel="Error of the continuum (points)")
        rows = self.by_agent_step
        agents.errorbar(
            rows["step"], 100 * rows["difference"], 50 * (rows["high"] - rows["low"]), fmt="o"
        )
        agents.axhline(0, color="grey", linestyle="--")
        agents.set(xlabel="Agents' step (years)", ylabel="Mean less continuum (points)")
        return figure

    def _sections(self) -> list[tuple[str, tuple[str, ...], list[tuple[str, ...]]]]:
        def points(share: float | None, spec: str = ".3f") -> str:
            return display.number(share and 100 * share, spec)

        def interval(row: Mapping[str, float]) -> str:
            return f"{points(row['low'])} to {points(row['high'])}"

        def trend(name: str, against: str, usual: str) -> str:
            if summary[name] is None:
                return f"against {against} fell too little, if at all, to have a slope."
            return f"against {against} has slope {summary[name]:.2f}; {usual}."

        summary = self._summary
        return [
            (
                "One run's error "
                + trend("population_slope", "population size", "sampling alone gives -0.5"),
                ("Agents", "Error (points)", "95% interval"),
                [
                    (f"{r['agents']:,}", points(r["error"]), interval(r))
                    for r in summary["by_population"]
                ],
            ),
            (
                "The continuum's error " + trend("step_slope", "its step", "second order gives 2"),
                ("Step (years)", "Error (points)"),
                [(f"{r['step']:.3f}", points(r["error"], ".5f")) for r in summary["by_step"]],
            ),
            (
                "The agents' events are in continuous time, so their step should hardly matter.",
                ("Step (years)", "Mean less continuum (points)", "95% interval"),
                [
                    (f"{r['step']:.3f}", points(r["difference"], "+.3f"), interval(r))
                    for r in summary["by_agent_step"]
                ],
            ),
        ]

    def _on_size(self) -> list[str]:
        """How many agents are needed; a result that an earlier release stored does not say."""
        if not self.tolerances:
            return []
        share, least = self.tolerances["prevalence"], self.tolerances["prevalence_points"]
        aim = f"the bias of the mean under {100 * share:g}% (or {100 * least:g} points)"
        if self.agents_needed is None:
            return [f"No number of agents was seen to keep {aim}; `agegap compare` looks for why."]
        doubt = "It is an upper bound, which more --replicates may lower."
        doubt += " It lies beyond the sizes that were run." * (self.agents_needed > self.agents)
        return [f"{self.agents_needed:,} agents are enough to keep {aim}. {doubt}"]

    def terminal_parts(self) -> list[Part]:
        parts: list[Part] = []
        for text, header, rows in self._sections():
            parts += ["", text, display.table(header, rows)]
        return [
            f"Prevalence at 15-49, against the {self.continuum} continuum.",
            *self._on_size(),
            *self.notes,
            *parts,
        ]

    def report_html(self) -> str:
        parts = [
            pages.picture(
                self.plot(), "Errors in prevalence at ages 15-49, over both sexes and all years."
            )
        ]
        parts += map(pages.paragraph, [*self._on_size(), *self.notes])
        for text, header, rows in self._sections():
            parts += [pages.paragraph(text), pages.table(header, rows)]
        return pages.page(f"Convergence: {self._summary['scenario']['name']}", parts, self._summary)


@saving()
def converge(
    scenario: ScenarioLike,
    *,
    values: Values | None = None,
    continuum: str | None = None,
    agents: int = 128_000,
    replicates: int = 12,
    tolerances: Tolerances | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Scheduler = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Convergence:
    """Measure the error at four population sizes up to `agents`, and at several steps.

    The arguments are those of `compare`. The `tolerances` for prevalence set `agents_needed`.
    """
    scenario, tolerances = load_scenario(scenario, values), checked_tolerances(tolerances)
    agents = whole_number(agents, "--agents", least=64)
    replicates = whole_number(replicates, "--replicates", least=2)
    fit = admit(scenario, agents, seed, replicates, scheduler=scheduler)
    settings = {"agents": agents, "replicates": replicates, "seed": int(seed)}
    sizes = [agents // part for part in (64, 16, 4, 1)]
    with open_ensemble(
        Convergence,
        {
            "command": "converge",
            "scenario": scenario.to_dict(),
            "continuum": continuum_name(scenario, continuum),
            **settings,
        },
        workers=workers,
        scheduler=scheduler,
        out=out,
        overwrite=overwrite,
        progress=progress,
        fit=fit,
    ) as ensemble:
        history = solve(scenario, continuum)
        about = describe_continuum(scenario, continuum, prevalence(history))
        by_population, needed = convergence.by_population(
            ensemble, scenario, history, sizes, replicates, seed, tolerances
        )
        rows = {
            "by_population": by_population,
            "by_agent_step": convergence.by_agent_step(
                ensemble, scenario, history, agents // 2, replicates, seed
            ),
            "by_step": convergence.by_continuum_step(scenario, about["continuum"]),
        }
    found = {
        "agents_needed": needed,
        "tolerances": asdict(tolerances),
        "population_slope": convergence.slope(rows["by_population"], "agents"),
        "step_slope": convergence.slope(rows["by_step"], "step"),
    }
    tables = {
        name: pd.DataFrame(table, columns=None if table else ["step", "error"])
        for name, table in rows.items()
    }
    result = Convergence(scenario, found | rows | about | settings, tables)
    result.write_to(ensemble.store)
    return result
