"""Adding replicates until the agents and the reference can be told alike or apart."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from agegap_core.loading.scenarios import Scenario
from comparison.execution.ensemble import Ensemble
from comparison.verdict.checks import DISAGREE, INCONCLUSIVE, Check, Estimate, overall
from comparison.verdict.replicates import Replicates
from comparison.verdict.sequential import SequentialDesign


@dataclass
class Evidence:
    """What the replicates have shown.

    Attributes:
        checks: In the order of their kinds of replicate.
        gave_up: Whether replicates stopped because the budget could not have decided.
        differences: Agents less reference, by the name of the check.
    """

    checks: list[Check] = field(default_factory=list)
    gave_up: bool = False
    differences: dict[str, Estimate] = field(default_factory=dict)


def gather_evidence(
    ensemble: Ensemble,
    scenario: Scenario,
    kinds: Sequence[Replicates],
    *,
    agents: int,
    seed: int,
    interim_sizes: Sequence[int],
) -> Evidence:
    """Add replicates to each kind, up to each interim analysis in turn, until there is a verdict.

    A kind stops once its own checks are decided, or the budget has almost no chance to decide them.
    """
    plan = SequentialDesign.of(interim_sizes, sum(len(kind.criteria) for kind in kinds))
    evidence, going = Evidence(), dict(enumerate(kinds))
    checks: list[list[Check]] = [[] for _ in kinds]
    for size in interim_sizes:
        ensemble.expect(sum(plan.likely_size(checks[at]) - size for at in going if checks[at]))
        due = [(kind, index) for kind in going.values() for index in range(len(kind.rows), size)]
        tasks = [kind.task(scenario, agents, seed, index) for kind, index in due]
        for (kind, _), table in zip(due, ensemble.tables(tasks, read_once=True), strict=True):
            kind.add(table)
        for at, kind in list(going.items()):
            earlier, checks[at] = {check.name: check for check in checks[at]}, []
            for criterion, values, least_sd in kind.samples(agents):
                name = criterion.name
                checks[at].append(plan.judge(criterion, values, least_sd, earlier.get(name)))
                evidence.differences[name] = Estimate.of(values, least_sd).less(criterion.expected)
            hopeless = plan.hopeless(checks[at], kind.criteria, evidence.differences)
            evidence.gave_up |= hopeless
            if kind.biased:
                checks[at] = list(map(_undecidable, checks[at]))
            if hopeless or kind.biased or overall(checks[at]) != INCONCLUSIVE:
                del going[at]
        evidence.checks = [check for own in checks for check in own]
        if overall(evidence.checks) == DISAGREE or not going:
            break
    ensemble.expect(0)
    return evidence


def _undecidable(check: Check) -> Check:
    return replace(check, verdict=INCONCLUSIVE, replicates_needed=None, differs=False)
