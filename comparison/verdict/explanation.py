"""Finding the cause of a difference by changing one thing at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from agegap_core.errors import InputError
from agegap_core.history import History
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.types import Record
from comparison.execution.ensemble import Ensemble, R0Replicate, Replicate, admit
from comparison.verdict.checks import AGREE, DISAGREE, ERROR_RATE, Check, Estimate
from comparison.verdict.criteria import Criterion
from comparison.verdict.evidence import Evidence
from comparison.verdict.pooling import STANDARD_AGENTS
from comparison.verdict.references import Reference
from pde.choice import make_grid, resolve
from pde.r0.reproduction import Reproduction
from pde.solver import solve

EXPLAINS, RULED_OUT, UNCLEAR, NOT_RUN = "explains", "ruled out", "unclear", "not run"
UNEXPLAINED = "unexplained"
_FACTOR = 4  # on the agents, and on their steps
_FEWEST_RUNS = 4
_MOST_STEPS = 366

Finding = tuple[Estimate, str]


def worst(checks: Sequence[Check]) -> Check | None:
    """The check furthest out, among those that clearly differ and do not agree."""
    differing = [check for check in checks if check.differs and check.verdict != AGREE]
    return max(
        differing,
        key=lambda c: (c.verdict == DISAGREE, abs(c.agents - c.continuum) / c.tolerance),
        default=None,
    )


def first_to_part(reference: Reference, evidence: Evidence) -> list[Record]:
    """Each measure that is ever clearly half a tolerance out in one year, the earliest first."""
    yearly, found = list(reference.yearly()), {}
    for name, year, criterion in yearly:
        if name in found:
            continue
        values = np.array([criterion.of(history) for history in evidence.histories])
        least_sd = criterion.least_sd(evidence.runs.mean, evidence.weight)
        gap = Estimate.of(values, least_sd).less(criterion.expected)
        if abs(gap.mean) > max(gap.margin(ERROR_RATE / 2 / len(yearly)), criterion.tolerance / 2):
            found[name] = year, -abs(gap.mean) / criterion.tolerance
    return [{"name": name, "year": found[name][0]} for name in sorted(found, key=found.__getitem__)]


@dataclass(frozen=True)
class Inquiry:
    """Experiments on one check.

    Attributes:
        scenario: The agents'.
        criterion: What the check compares.
        replicates: The runs behind it.
        before: Its difference, agents less reference.
    """

    ensemble: Ensemble
    scenario: Scenario
    agents: int
    seed: int
    criterion: Criterion
    replicates: int
    before: Estimate

    def experiments(self, other: Scenario | None, continuum: str | None) -> list[Record]:
        """A row for each. `other` is the continuum's scenario, or None against a file."""
        rows = []
        for cause, change, run in self._designs(other, continuum):
            row: Record = {"cause": cause, "change": change, "before": self.before.mean}
            try:
                after, outcome = run()
            except InputError as error:  # too large for this machine, most often
                after, outcome = Estimate(math.nan), NOT_RUN
                row["change"] += f" ({error})"
            margin = after.margin(ERROR_RATE / 2)
            ends = {"low": after.mean - margin, "high": after.mean + margin}
            rows.append(row | {"after": after.mean, **ends, "outcome": outcome})
        return rows

    def _designs(
        self, other: Scenario | None, continuum: str | None
    ) -> Iterator[tuple[str, str, Callable[[], Finding]]]:
        # A small population's bias may fall only as its root, and many more are cheap there.
        more = max(_FACTOR * self.agents, min(_FACTOR**2 * self.agents, STANDARD_AGENTS))
        steps = self.scenario.steps_per_year
        fewer_runs = math.ceil(self.replicates / _FACTOR)
        yield (
            "too few agents",
            f"{more:,} agents",
            partial(self._rerun, self.scenario, more, fewer_runs),
        )
        if (shorter := min(_FACTOR * steps, _MOST_STEPS)) >= 2 * steps:
            stepped = self.scenario.with_values({"steps_per_year": shorter})
            run = partial(self._rerun, stepped, self.agents, self.replicates)
            yield "the agents' step", f"steps_per_year = {shorter}", run
        if other is None:
            return
        inputs = Inputs.of(other)
        name, usual = resolve(inputs, continuum), resolve(inputs, None)
        if cells := 2 * make_grid(inputs, name).per_year:
            run = partial(self._solve_again, other, name, {"continuum.cells_per_year": cells})
            yield "the continuum's grid", f"continuum.cells_per_year = {cells}", run
        if name != usual:
            run = partial(self._solve_again, other, usual, {})
            yield f"the {name} continuum", f"the {usual} continuum", run
        if other.to_dict() != self.scenario.to_dict():
            run = partial(self._solve_again, self.scenario, continuum, {})
            yield "the continuum's own values", "the same values in both", run

    def _rerun(self, scenario: Scenario, agents: int, replicates: int) -> Finding:
        is_r0, ensemble = self.criterion.name == "R0", self.ensemble
        count, workers = max(replicates, _FEWEST_RUNS), ensemble.workers
        fit = admit(scenario, agents, self.seed, count, r0=is_r0, scheduler=workers.client)
        kind = R0Replicate if is_r0 else Replicate
        ensemble.workers = replace(workers, count=min(workers.count, fit))
        try:
            tasks = [kind(scenario, agents, self.seed, i) for i in range(count)]
            values = [
                table["r0"].iloc[0] if is_r0 else self.criterion.of(History.from_frame(table))
                for table in ensemble.tables(tasks, read_once=True)
            ]
        finally:
            ensemble.workers = workers
        # No noise in the reruns would be luck: they have at least what their size implies.
        least_sd = self.before.error * math.sqrt(self.replicates * self.agents / agents) / 2
        after = Estimate.of(np.array(values), least_sd).less(self.criterion.expected)
        return after, outcome_of(self.before, after)

    def _solve_again(self, scenario: Scenario, continuum: str | None, values: Record) -> Finding:
        scenario = scenario.with_values(values)
        if self.criterion.name == "R0":
            value = Reproduction(scenario, continuum).r0
        else:
            value = self.criterion.of(solve(scenario, continuum))
        after = self.before._replace(mean=self.before.mean + self.criterion.expected.mean - value)
        return after, EXPLAINS if abs(after.mean) < abs(self.before.mean) / 2 else RULED_OUT


def outcome_of(before: Estimate, after: Estimate) -> str:
    """Whether new runs took away most of a difference, left most of it, or cannot tell.

    The difference was picked as the largest of many, so some of it goes by chance. To count as
    explained it must halve, and have fallen by a third beyond doubt.
    """
    before, after = (each._replace(mean=abs(each.mean)) for each in (before, after))
    over_two_thirds, over_half = after.less(before, 2 / 3), after.less(before, 1 / 2)
    if over_half.mean < 0 and over_two_thirds.mean + over_two_thirds.margin(ERROR_RATE) < 0:
        return EXPLAINS
    return RULED_OUT if over_half.mean > over_half.margin(ERROR_RATE) else UNCLEAR


def cause(experiments: Sequence[Record]) -> str:
    """What the experiments showed, and nothing else."""
    return " and ".join(e["cause"] for e in experiments if e["outcome"] == EXPLAINS) or UNEXPLAINED
