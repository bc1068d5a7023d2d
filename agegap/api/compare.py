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
from agegap_core.loading.scenarios import Scenario, ScenarioLike, load_scenario
from agegap_core.model.inputs import Inputs
from agegap_core.types import Record, Scheduler, Values
from comparison.accuracy.closures import closure_faults
from comparison.accuracy.figures import prevalence, reproduction
from comparison.caveats import class_size_notes, unchecked_r0
from comparison.execution.behaviour import Behaviour
from comparison.execution.ensemble import MOST_REPLICATES, admit
from comparison.execution.store import fingerprint, saving
from comparison.verdict.attribution import cause
from comparison.verdict.checks import AGREE, ERROR_RATE, INCONCLUSIVE, interim_sizes, overall
from comparison.verdict.differences import first_to_part, worst
from comparison.verdict.evidence import Evidence, gather_evidence
from comparison.verdict.growth import Invasions, belies_r0
from comparison.verdict.inquiry import Inquiry
from comparison.verdict.outbreaks import Outbreaks
from comparison.verdict.outside import Outside
from comparison.verdict.partnering import partnering_table
from comparison.verdict.quantities import Tolerances, checked_tolerances
from comparison.verdict.references import Counts, Reference, r0_criterion
from comparison.verdict.replicates import Epidemics, Generations, Replicates
from comparison.verdict.sources import grid_errors, sources_of_difference
from pde.r0.reproduction import Reproduction
from pde.solver import solve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from abm.person import Person
    from abm.rules import Rule

_GROWTH = 1.15  # of the replicates, from one interim analysis to the next
_R0_WITHHELD = (
    "R0 is withheld. Both engines put it above 1, but from a small seed the agents' new infections "
    "fell, so it may be no threshold for them."
)
_NO_GROWTH_RATE = (
    "The growth rate is not checked. From a small seed, new infections are too few among this "
    "many agents, or change too fast, to be measured."
)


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
    rule: "Rule | None" = None,
    person_class: "type[Person] | None" = None,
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
        rule: As for `simulate`. It goes with `against`, which must then have your mechanism too.
        person_class: Likewise.
        agents: People at the start of each replicate.
        replicates: Run exactly this many. By default they are added until there is a verdict.
        max_replicates: The budget for adding them.
        tolerances: How far apart the engines may be.
        explain: On a difference, look for its cause with more agents, a shorter step, a finer
            grid and another closure. That takes several times as long again.
        seed: As for `simulate`, and so are the rest.

    Example:
        `compare("zambia").subjects` has a verdict for each subject.
    """
    scenario, tolerances = load_scenario(scenario, values), checked_tolerances(tolerances)
    other = load_scenario(scenario, continuum_values)
    if (other.start_year, other.years) != (scenario.start_year, scenario.years):
        raise InputError("--set-continuum: both engines must cover the same years; use --set")
    budget = whole_number(max_replicates, "--max-replicates", least=2, most=MOST_REPLICATES)
    most = budget if replicates is None else replicates
    fit = admit(scenario, agents, seed, most, r0=against is None, scheduler=scheduler)
    agents, seed, inputs = int(agents), int(seed), Inputs.of(scenario)
    schedule = interim_sizes(budget, growth=_GROWTH) if replicates is None else [int(replicates)]
    settings: Record = {
        "agents": agents,
        "seed": seed,
        "looks": schedule,
        "tolerances": asdict(tolerances),
        "continuum_values": dict(continuum_values or {}),
    }
    behaviour = Behaviour.of(rule, person_class)
    settings |= behaviour.identity
    identity = {"command": "compare", "scenario": scenario.to_dict(), **settings}
    reference: Reference
    about: Record
    kinds: list[Replicates]
    if against is None:
        behaviour.refuse("the continuum", "give your own equations' output as `against`")
        identity["continuum"] = continuum_name(other, continuum)
    else:
        require(
            continuum is None and not continuum_values,
            "--against: this replaces the continuum, so leave out --continuum and --set-continuum",
        )
        outside = Outside.read(against, inputs)
        reference, kinds, solved = outside.reference(agents, tolerances), [], {}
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
            reference = Counts.of([solved["continuum"]], inputs, agents, tolerances)
            kinds, notes = _thresholds(inputs, other, continuum, agents, tolerances)
            figures = [prevalence(solved["continuum"])]
            figures += [reproduction(k.r0) for k in kinds if isinstance(k, Generations)]
            about = describe_continuum(other, continuum, *figures) | {"against": None}
            about["notes"] = [*about["notes"], *notes]
        kinds.append(epidemics := Epidemics(reference.criteria, behaviour))
        evidence = gather_evidence(
            ensemble, scenario, kinds, agents=agents, seed=seed, interim_sizes=schedule
        )
        if belies_r0(evidence.checks):
            evidence.checks = [check for check in evidence.checks if check.subject != "R0"]
            about["notes"] = [*about["notes"], _R0_WITHHELD]
        explained = None
        if check := worst(evidence.checks):
            kind, criterion = next(
                (k, c) for k in kinds for c in k.criteria if c.name == check.name
            )
            inquiry = Inquiry(
                *(ensemble, scenario, agents, seed, tolerances, kind, criterion),
                before=evidence.differences[check.name],
            )
            tried = inquiry.experiments(other if solved else None, continuum) if explain else []
            explained = {
                "check": check.name,
                "cause": cause(tried),
                "likely": closure_faults(Inputs.of(other)) if about["continuum"] == "pairs" else [],
                "experiments": tried,
                "first_to_part": first_to_part(reference, epidemics),
            }
        grid = grid_errors(other, about["continuum"], kinds) if solved else {}
    fields = _findings(evidence, kinds, grid) | {"explanation": explained}
    fields |= {"replicates": epidemics.runs.count, "died_out": epidemics.runs.died_out}
    if fields["verdict"] != AGREE:  # else the checks have shown that there were agents enough
        about["notes"] = [*about["notes"], *class_size_notes(inputs, agents)]
    tables = {name: pd.DataFrame(fields[name]) for name in ("checks", "subjects", "sources")} | {
        "agent_curves": epidemics.runs.curves(),
        "continuum_curves": reference.curves(),
        "partnering": partnering_table(inputs, {"agents": epidemics.runs.mean} | solved),
    }
    result = Comparison(scenario, fields | about | settings, tables)
    result.write_to(ensemble.store)
    return result


def _thresholds(
    ours: Inputs, other: Scenario, continuum: str | None, agents: int, tolerances: Tolerances
) -> tuple[list[Replicates], list[str]]:
    """The replicates that check how an infection first spreads, and notes on any that cannot."""
    kinds, notes = list[Replicates](), unchecked_r0(ours)
    if not notes:
        found = Reproduction(other, continuum)
        kinds.append(Generations([r0_criterion(found.r0, tolerances)]))
        kinds += filter(None, [Outbreaks.plan(other, found, agents)])
    if invasions := Invasions.plan(other, continuum, agents, tolerances):
        return [*kinds, invasions], notes
    return kinds, [*notes, _NO_GROWTH_RATE]


def _findings(evidence: Evidence, kinds: Sequence[Replicates], grid: dict[str, float]) -> Record:
    checks, verdict = [asdict(check) for check in evidence.checks], overall(evidence.checks)
    needed = [check.replicates_needed for check in evidence.checks if check.replicates_needed]
    judged = {check.name for check in evidence.checks}
    return {
        "verdict": verdict,
        "subjects": by_subject(checks),
        "checks": checks,
        "replicates_needed": max(needed, default=None),
        "gave_up": evidence.gave_up and verdict == INCONCLUSIVE,
        "confidence": 1 - ERROR_RATE,
        "r0_unsettled": sum(kind.unsettled for kind in kinds if isinstance(kind, Generations)),
        "rare": [c.name for kind in kinds for c in kind.criteria if c.rare and c.name in judged],
        "sources": sources_of_difference(evidence.checks, grid),
    }
