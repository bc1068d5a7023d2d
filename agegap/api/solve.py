"""`solve`: the continuum alone."""

from pathlib import Path
from typing import TYPE_CHECKING

from agegap.reports.continuum import continuum_name, describe_continuum, error_line, final_table
from agegap.reports.display import Part
from agegap.reports.health import describe_health, health_parts
from agegap.reports.history_tables import history_tables, subgroup_parts, subgroups
from agegap.results import Result
from agegap_core.loading.scenarios import ScenarioLike, load_scenario
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.words import Words
from agegap_core.types import Record, Values
from comparison.accuracy.figures import endemic_prevalence, prevalence
from comparison.execution.store import saving
from comparison.verdict.summaries import Summary
from pde import numerical_error

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Solution(Result):
    """The continuum's run. `final` is the last census."""

    kind = "solve"
    later_fields = ("accuracy", "numerical_error")

    final: Record
    cascade: Record | None
    unmet_targets: list[Record]
    endemic: bool
    continuum: str
    exact: bool
    accuracy: str | None
    numerical_error: float | None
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
        return epidemic_figure([(self.curves, 0)], observed, getattr(self, "subgroups", None))

    def terminal_parts(self) -> list[Part]:
        groups = subgroup_parts(getattr(self, "subgroups", None))
        title = f"{self._summary['scenario']['name']}, {self.continuum} continuum"
        parts = [title, final_table(self.final), *groups, *health_parts(self._summary)]
        error = error_line(self.numerical_error, "prevalence and infections")
        return [*parts, *error, *self.notes]


@saving()
def solve(
    scenario: ScenarioLike,
    *,
    values: Values | None = None,
    continuum: str | None = None,
    endemic: bool = False,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Solution:
    """Solve the continuum from the scenario's start to its end.

    Args:
        scenario: A preset's name, a TOML file or a `Scenario`.
        values: Dotted keys to change.
        continuum: As for `r0`.
        endemic: Run on until prevalence by age stops changing, and give the last two years,
            scaled to the starting population.
        out: A folder to save the result in.
        overwrite: Replace a different run in that folder.
    """
    scenario = load_scenario(scenario, values)
    identity: Record = {"command": "solve", "scenario": scenario.to_dict()}
    identity |= {"continuum": continuum_name(scenario, continuum), "endemic": endemic}
    store = None if out is None else Solution.open_store(out, identity, overwrite)
    if endemic:
        (history, settled), error, notes = numerical_error.endemic(scenario, continuum)
        about = describe_continuum(scenario, continuum, endemic_prevalence(history))
        state = "The endemic state" if settled else "Not yet settled"
        if settled and history.prevalence()[-1] < 1e-5:
            state = Words.of(scenario).capitalised("HIV does not persist. The final state")
        about["notes"].append(f"{state}, with the population scaled to its starting size.")
    else:
        history, error, notes = numerical_error.solution(scenario, continuum)
        about = describe_continuum(scenario, continuum, prevalence(history))
    about |= {"endemic": endemic, "numerical_error": error, "notes": about["notes"] + notes}
    summary = Summary(history)
    inputs = Inputs.of(scenario)
    tables = history_tables(inputs, lambda: [history])
    tables["subgroups"] = lambda: [subgroups(inputs, history)]
    tables["curves"] = lambda: [summary.curves()]
    fields = {"final": summary.final()} | describe_health(scenario, history) | about
    result = Solution(scenario, fields, tables)
    if store:
        result.write_to(store)
    return result
