"""`simulate`: the agents alone."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from agegap.reports.continuum import final_table
from agegap.reports.display import Part
from agegap.reports.health import describe_health, health_parts
from agegap.reports.history_tables import history_tables, subgroup_parts, subgroups
from agegap.reports.mistakes import duration_warnings, overshoot_warnings
from agegap.results import Result
from agegap.running import open_ensemble
from agegap_core.history import History
from agegap_core.loading.scenarios import ScenarioLike, load_scenario
from agegap_core.log import WARNING
from agegap_core.model.inputs import Inputs
from agegap_core.types import Record, Scheduler, Values
from comparison.execution.behaviour import Behaviour
from comparison.execution.ensemble import Replicate, admit
from comparison.execution.store import saving
from comparison.verdict.summaries import Summary

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from abm.person import Person
    from abm.rules import Rule


class Simulation(Result):
    """Replicates of the agents. `final` is the last census."""

    kind = "simulate"

    final: Record
    cascade: Record | None
    unmet_targets: list[Record]
    died_out: int
    agent_years: float
    seconds: float
    agents: int
    replicates: int
    notes: list[str]

    by_age: "pd.DataFrame"
    by_state: "pd.DataFrame"
    by_class: "pd.DataFrame"
    by_transition: "pd.DataFrame"
    couples: "pd.DataFrame"
    subgroups: "pd.DataFrame"
    curves: "pd.DataFrame"

    def plot(self) -> "Figure":
        """Prevalence over time, by age, and in each class or subgroup."""
        from agegap.plots.epidemic import epidemic_figure

        observed = self._summary["scenario"].get("observed", ())
        return epidemic_figure(
            [(self.curves, self.replicates)], observed, getattr(self, "subgroups", None)
        )

    def terminal_parts(self) -> list[Part]:
        runs = f"mean of {self.replicates} runs" if self.replicates > 1 else "one run"
        groups = subgroup_parts(getattr(self, "subgroups", None))
        title = f"{self._summary['scenario']['name']}, {runs} of {self.agents:,} agents"
        ended = [self._words.capitalised(f"HIV died out in {self.died_out} of {self.replicates}.")]
        cost = f"{self.agent_years:,.0f} agent-years in {self.seconds:.1f} s of stepping."
        notes = self._summary.get("notes", ())  # an earlier release stored none
        return [
            title,
            final_table(self.final),
            *groups,
            *health_parts(self._summary),
            *ended * bool(self.died_out),
            *notes,
            cost,
        ]


@saving()
def simulate(
    scenario: ScenarioLike,
    *,
    values: Values | None = None,
    rule: "Rule | None" = None,
    person_class: "type[Person] | None" = None,
    agents: int = 100_000,
    replicates: int = 1,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Scheduler = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Simulation:
    """Run replicates of the agents. Counts are scaled to the scenario's population.

    Args:
        scenario: A preset's name, a TOML file or a `Scenario`.
        values: Dotted keys to change.
        rule: A function of the `Population`, called at each step. Each run has its own copy.
        person_class: A subclass of `Person` to make the agents from.
        agents: People at the start of each replicate.
        replicates: Independent runs.
        seed: Fixes every number, whatever runs the work.
        workers: Local processes; by default one for each core.
        scheduler: A Dask scheduler's address or a `distributed.Client`, in their place.
        out: A folder to keep each replicate and the result in. The same call resumes from it.
        overwrite: Replace a different run in that folder.
        progress: Show a bar on standard error.
    """
    scenario = load_scenario(scenario, values)
    fit = admit(scenario, agents, seed, replicates, scheduler=scheduler)
    settings = {"agents": int(agents), "replicates": int(replicates), "seed": int(seed)}
    behaviour = Behaviour.of(rule, person_class)
    tasks = [
        Replicate(scenario, int(agents), int(seed), i, behaviour=behaviour)
        for i in range(int(replicates))
    ]
    summary, cost = Summary(), {"agent_years": 0.0, "seconds": 0.0}
    with open_ensemble(
        Simulation,
        {"command": "simulate", "scenario": scenario.to_dict(), **settings, **behaviour.identity},
        workers=workers,
        scheduler=scheduler,
        out=out,
        overwrite=overwrite,
        progress=progress,
        fit=fit,
    ) as ensemble:
        for table in ensemble.tables(tasks):
            summary.add(History.from_frame(table))
            cost = {name: total + table.attrs[name] for name, total in cost.items()}
    store = ensemble.store
    fields = {"final": summary.final(), "died_out": summary.died_out, **cost, **settings}
    fields |= describe_health(scenario, summary.mean)
    fields |= behaviour.identity

    def histories() -> Iterator[History]:
        return (History.from_frame(store.get(task.name)) for task in tasks)

    inputs = Inputs.of(scenario)
    cautions = duration_warnings(inputs) + overshoot_warnings(inputs)
    fields["notes"] = [WARNING + text for text in cautions]
    means = {"subgroups": subgroups(inputs, summary.mean), "curves": summary.curves()}
    result = Simulation(scenario, fields, {**history_tables(inputs, histories), **means})
    result.write_to(store)
    return result
