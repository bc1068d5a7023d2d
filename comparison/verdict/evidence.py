"""Adding replicates until the agents and the reference can be told alike or apart."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from agegap_core.history import History
from agegap_core.loading.scenarios import Scenario
from agegap_core.types import Array
from comparison.execution.ensemble import Ensemble, R0Replicate, Replicate
from comparison.verdict.checks import DISAGREE, INCONCLUSIVE, Check, Estimate, overall
from comparison.verdict.criteria import Criterion
from comparison.verdict.sequential import SequentialDesign
from comparison.verdict.summaries import Summary

_KEPT_BYTES = 100e6  # of histories, for finding what parts first


@dataclass
class Evidence:
    """What the replicates have shown.

    Attributes:
        checks: R0 first, if it was measured.
        histories: The first of the epidemics that were simulated.
        runs: All of them.
        weight: The most people that an agent stood for.
        unsettled: Measurements of R0 whose mix of cases was still drifting.
        gave_up: Whether replicates stopped because the budget could not have decided.
        differences: Agents less reference, by the name of the check.
    """

    checks: list[Check] = field(default_factory=list)
    histories: list[History] = field(default_factory=list)
    runs: Summary = field(default_factory=Summary)
    weight: float = 0.0
    unsettled: int = 0
    gave_up: bool = False
    differences: dict[str, Estimate] = field(default_factory=dict)


@dataclass
class _Series:
    """Replicates of one kind, and the checks that rest on them."""

    kind: type[Replicate]
    criteria: Sequence[Criterion]
    values: list[list[float]] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    finished: bool = False

    def columns(self) -> list[tuple[Criterion, Array]]:
        return list(zip(self.criteria, np.array(self.values).T, strict=True))


def gather_evidence(
    ensemble: Ensemble,
    scenario: Scenario,
    criteria: Sequence[Criterion],
    r0: Criterion | None,
    *,
    agents: int,
    seed: int,
    interim_sizes: Sequence[int],
) -> Evidence:
    """Run replicates up to each interim analysis in turn, until one gives a verdict.

    R0 and the epidemic take separate replicates. Each stops once its own checks are decided, or
    the budget has almost no chance of deciding them.
    """
    tracing, epidemic = _Series(R0Replicate, [r0] if r0 else []), _Series(Replicate, criteria)
    both = [series for series in (tracing, epidemic) if series.criteria]
    plan, evidence = SequentialDesign.of(interim_sizes, len(criteria) + bool(r0)), Evidence()
    for size in interim_sizes:
        going = [series for series in both if not series.finished]
        ensemble.expect(sum(plan.likely_size(s.checks) - size for s in going if s.checks))
        tasks = [
            s.kind(scenario, agents, seed, i) for s in going for i in range(len(s.values), size)
        ]
        for task, table in zip(tasks, ensemble.tables(tasks, read_once=True), strict=True):
            if isinstance(task, R0Replicate):
                tracing.values.append([float(table["r0"].iloc[0])])
                evidence.unsettled += int(not table["settled"].iloc[0])
                continue
            history = History.from_frame(table)
            evidence.weight = max(evidence.weight, table.attrs["weight"])
            evidence.runs.add(history)
            epidemic.values.append([criterion.of(history) for criterion in criteria])
            if len(evidence.histories) * history.counts.nbytes < _KEPT_BYTES:
                evidence.histories.append(history)
        for series in going:
            earlier, series.checks = {check.name: check for check in series.checks}, []
            for criterion, values in series.columns():
                if series is tracing:
                    least_sd = criterion.expected.mean / agents**0.5
                elif values.any() or not criterion.absent:
                    least_sd = criterion.least_sd(evidence.runs.mean, evidence.weight)
                else:
                    continue  # neither has any, so the model does not do this
                series.checks.append(
                    plan.judge(criterion, values, least_sd, earlier.get(criterion.name))
                )
                difference = Estimate.of(values, least_sd).less(criterion.expected)
                evidence.differences[criterion.name] = difference
            hopeless = plan.hopeless(series.checks, series.criteria, evidence.differences)
            series.finished = hopeless or overall(series.checks) != INCONCLUSIVE
            evidence.gave_up |= hopeless
        if evidence.unsettled > len(tracing.values) / 2:  # biased, and more will not help
            biased = replace(tracing.checks[0], verdict=INCONCLUSIVE, replicates_needed=None)
            tracing.checks, tracing.finished = [replace(biased, differs=False)], True
        evidence.checks = tracing.checks + epidemic.checks
        if overall(evidence.checks) == DISAGREE or all(series.finished for series in both):
            break
    ensemble.expect(0)
    return evidence
