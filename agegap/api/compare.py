"""`compare`: the agents beside the continuum, or another model, with a verdict."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from agegap.reports import comparison as comparison_report
from agegap.reports.checks import by_subject, checks_of
from agegap.reports.comparison_page import comparison_page
from agegap.reports.continuum import continuum_name, describe_continuum
from agegap.reports.display import Part
from agegap.results import Result
from agegap.running import open_ensemble
from agegap_core.errors import InputError, require, whole_number
from agegap_core.loading.scenarios import ScenarioLike, load_scenario
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.words import Words
from agegap_core.types import Record, Scheduler, Values
from comparison.accuracy.closures import closure_faults
from comparison.accuracy.figures import prevalence, reproduction
from comparison.caveats import class_size_notes, unchecked_r0
from comparison.execution.ensemble import MOST_REPLICATES, admit
from comparison.execution.store import fingerprint, saving
from comparison.verdict import explanation
from comparison.verdict.checks import AGREE, ERROR_RATE, INCONCLUSIVE, interim_sizes, overall
from comparison.verdict.criteria import Criterion
from comparison.verdict.evidence import Evidence, gather_evidence
from comparison.verdict.outside import Outside
from comparison.verdict.partnering import partnering_table
from comparison.verdict.quantities import Tolerances
from comparison.verdict.references import Counts, Reference, r0_criterion
from comparison.verdict.sources import grid_errors, sources_of_difference
from pde.r0.reproduction import Reproduction
from pde.solver import solve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GROWTH = 1.15  # of the replicates, from one interim analysis to the next


class Comparison(Result):
    """The verdict on the agents against the continuum, and the checks behind it."""

    kind = "compare"
    later_fields = ("accuracy",)

    verdict: str
    confidence: float
    agents: int
    replicates: int
    replicates_needed: int | None
    gave_up: bool
    looks: list[int]
    died_out: int
    r0_unsettled: int
    rare: list[str]
    explanation: Record | None
    tolerances: dict[str, float]
    continuum_values: Record
    continuum: str
    against: str | None
    exact: bool
    accuracy: str | None
    notes: list[str]

    checks: pd.DataFrame
    subjects: pd.DataFrame
    sources: pd.DataFrame
    agent_curves: pd.DataFrame
    continuum_curves: pd.DataFrame
    partnering: pd.DataFrame

    def _curve_sets(self) -> list[tuple[pd.DataFrame, int]]:
        return [(self.continuum_curves, 0), (self.agent_curves, self.replicates)]

    def plot(self) -> "Figure":
        """Prevalence over time and by age, in both engines; or the other model's curves."""
        from agegap.plots.epidemic import epidemic_figure
        from agegap.plots.verdict import against_figure

        if self._summary.get("against"):
            return against_figure(self.continuum_curves, self.agent_curves, self.replicates)
        return epidemic_figure(self._curve_sets(), self._summary["scenario"].get("observed", ()))

    def terminal_parts(self) -> list[Part]:
        return comparison_report.terminal(self._summary)

    def report_html(self) -> str:
        from agegap.plots.epidemic import partnering_figure, population_figure
        from agegap.plots.verdict import interval_figure

        checks = checks_of(self._summary)
        figures = {"intervals": interval_figure(checks), "epidemic": self.plot()}
        if not self._summary.get("against"):
            figures["population"] = population_figure(self._curve_sets())
            figures["partnering"] = partnering_figure(self.partnering)
        return comparison_page(self._summary, figures)


@saving()
def compare(
    scenario: ScenarioLike,
    *,
    values: Values | None = None,
    continuum: str | None = None,
    continuum_values: Values | None = None,
    against: str | Path | pd.DataFrame | None = None,
    agents: int = 100_000,
    replicates: int | None = None,
    max_replicates: int = 300,
    tolerances: Tolerances | None = None,
    explain: bool = True,
    seed: int = 0,
    workers: int | None = None,
    scheduler: Scheduler = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Comparison:
    """Test whether the agents' averages match the continuum's, in all that the model does.

    Args:
        scenario: A preset's name, a TOML file or a `Scenario`.
        values: Dotted keys to change.
        continuum: As for `r0`.
        continuum_values: Dotted keys to change in the continuum alone.
        against: Another model's output, to judge in place of the continuum: a file or a data
            frame in the layout of `by_age.csv` or `curves.csv`.
        agents: People at the start of each replicate.
        replicates: Run exactly this many. By default they are added until there is a verdict.
        max_replicates: The budget for adding them.
        tolerances: How far apart the engines may be.
        explain: On a difference, look for its cause with more agents, a shorter step and a finer
            grid. That takes about three times as long again.
        seed: As for `simulate`, and so are the rest.

    Example:
        `compare("zambia").subjects` has a verdict for each subject.
    """
    scenario, tolerances = load_scenario(scenario, values), tolerances or Tolerances()
    if not isinstance(tolerances, Tolerances):
        raise InputError("tolerances: give an agegap.Tolerances, as in Tolerances(r0=0.05)")
    other = load_scenario(scenario, continuum_values)
    if (other.start_year, other.years) != (scenario.start_year, scenario.years):
        raise InputError("--set-continuum: both engines must cover the same years; use --set")
    budget = whole_number(max_replicates, "--max-replicates", least=2, most=MOST_REPLICATES)
    most = budget if replicates is None else replicates
    fit = admit(scenario, agents, seed, most, r0=against is None, scheduler=scheduler)
    agents, seed, inputs = int(agents), int(seed), Inputs.of(scenario)
    schedule = interim_sizes(budget, growth=_GROWTH) if replicates is None else [int(replicates)]
    settings = {
        "agents": agents,
        "seed": seed,
        "looks": schedule,
        "tolerances": asdict(tolerances),
        "continuum_values": dict(continuum_values or {}),
    }
    identity = {"command": "compare", "scenario": scenario.to_dict(), **settings}
    reference: Reference
    about: Record
    if against is None:
        identity["continuum"] = continuum_name(other, continuum)
    else:
        require(
            continuum is None and not continuum_values,
            "--against: this replaces the continuum, so leave out --continuum and --set-continuum",
        )
        outside = Outside.read(against, inputs)
        reference, r0, solved = outside.reference(agents, tolerances), None, {}
        about = {"continuum": "outside", "exact": False, "accuracy": None, "notes": outside.notes}
        about["against"], identity["against"] = outside.name, fingerprint(outside.table.to_csv())
    with open_ensemble(
        Comparison,
        identity,
        workers=workers,
        scheduler=scheduler,
        out=out,
        overwrite=overwrite,
        progress=progress,
        fit=fit,
    ) as ensemble:
        if against is None:
            solved = {"continuum": solve(other, continuum)}
            words = Words.of(scenario)
            reference = Counts([solved["continuum"]], inputs.columns, agents, tolerances, words)
            figures, withheld, r0 = [prevalence(solved["continuum"])], unchecked_r0(inputs), None
            if not withheld:
                computed = Reproduction(other, continuum).r0
                r0 = r0_criterion(computed, tolerances)
                figures.append(reproduction(computed))
            about = describe_continuum(other, continuum, *figures) | {"against": None}
            about["notes"] = [*about["notes"], *withheld]
        criteria = [r0, *reference.criteria] if r0 else list(reference.criteria)
        evidence = gather_evidence(
            *(ensemble, scenario, reference.criteria, r0),
            agents=agents,
            seed=seed,
            interim_sizes=schedule,
        )
        explained = None
        if check := explanation.worst(evidence.checks):
            inquiry = explanation.Inquiry(
                *(ensemble, scenario, agents, seed),
                criterion=next(each for each in criteria if each.name == check.name),
                replicates=check.replicates,
                before=evidence.differences[check.name],
            )
            tried = inquiry.experiments(other if solved else None, continuum) if explain else []
            explained = {
                "check": check.name,
                "cause": explanation.cause(tried),
                "likely": closure_faults(Inputs.of(other)) if about["continuum"] == "pairs" else [],
                "experiments": tried,
                "first_to_part": explanation.first_to_part(reference, evidence),
            }
        grid = grid_errors(other, about["continuum"], criteria) if solved else {}
    fields = _findings(evidence, criteria, grid) | {"explanation": explained}
    if fields["verdict"] != AGREE:  # else the checks have shown that there were agents enough
        about["notes"] = [*about["notes"], *class_size_notes(inputs, agents)]
    tables = {name: pd.DataFrame(fields[name]) for name in ("checks", "subjects", "sources")} | {
        "agent_curves": evidence.runs.curves(),
        "continuum_curves": reference.curves(),
        "partnering": partnering_table(inputs, {"agents": evidence.runs.mean} | solved),
    }
    result = Comparison(scenario, fields | about | settings, tables)
    result.write_to(ensemble.store)
    return result


def _findings(evidence: Evidence, criteria: Sequence[Criterion], grid: dict[str, float]) -> Record:
    checks, verdict = [asdict(check) for check in evidence.checks], overall(evidence.checks)
    needed = [check.replicates_needed for check in evidence.checks if check.replicates_needed]
    judged = {check.name for check in evidence.checks}
    return {
        "verdict": verdict,
        "subjects": by_subject(checks),
        "checks": checks,
        "replicates": evidence.runs.count,
        "replicates_needed": max(needed, default=None),
        "gave_up": evidence.gave_up and verdict == INCONCLUSIVE,
        "confidence": 1 - ERROR_RATE,
        "died_out": evidence.runs.died_out,
        "r0_unsettled": evidence.unsettled,
        "rare": [each.name for each in criteria if each.rare and each.name in judged],
        "sources": sources_of_difference(evidence.checks, grid),
    }
