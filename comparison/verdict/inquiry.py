"""Finding the cause of a difference by changing one thing at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from agegap_core.errors import InputError, require
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.types import Record
from comparison.accuracy.closures import closure_faults
from comparison.caveats import class_size_notes
from comparison.execution.ensemble import Ensemble, admit
from comparison.verdict.attribution import EXPLAINS, NOT_RUN, OPEN, outcome_of, row, suspects
from comparison.verdict.checks import Estimate
from comparison.verdict.controls import CONCURRENCY, without
from comparison.verdict.criteria import Criterion
from comparison.verdict.differences import worst
from comparison.verdict.evidence import Evidence, gather_evidence
from comparison.verdict.pooling import STANDARD_AGENTS
from comparison.verdict.quantities import Tolerances
from comparison.verdict.references import Counts
from comparison.verdict.replicates import Epidemics, Replicates
from pde.arrays.phases import duration_phases
from pde.choice import approximations, closure_of, exact_pairs, followed_types, make_grid, resolve
from pde.closures import EFFECTIVE_DEGREE, PAIR
from pde.solver import solve

TOO_FEW, STEP, GRID = "too few agents", "the agents' step", "the continuum's grid"
CLOSURE, REDUCED, PHASES = "the closure", "the reduced form", "the phases of durations"
_FACTOR = 4  # on the agents, on their steps, and on phases
_FEWEST_RUNS, _MOST_STEPS, _MOST_PHASES = 4, 366, 32
_MOST_EXACT_PAIRS = 4_000_000
_A_HINT = 0.75  # a difference that falls below this share of itself may be falling with size
_LEAST_CLOSURE_GAP = 0.25  # of a difference, between the two closures, for either to be its cause

Finding = tuple[Estimate, str]


@dataclass(frozen=True)
class Inquiry:
    """Experiments on one check.

    Attributes:
        scenario: The agents'.
        kind: The replicates behind the check.
        criterion: What it compares.
        before: Its difference, agents less reference.
    """

    ensemble: Ensemble
    scenario: Scenario
    agents: int
    seed: int
    tolerances: Tolerances
    kind: Replicates
    criterion: Criterion
    before: Estimate

    def experiments(self, other: Scenario | None, continuum: str | None) -> list[Record]:
        """A row for each. `other` is the continuum's scenario, or None against a file."""
        rows = [self._on_size(), *self._on_step()]
        if other is not None:
            name = resolve(Inputs.of(other), continuum)
            rows += self._on_continuum(other, name)
            if closure_of(Inputs.of(other), name):
                rows += self._on_closure(other, name, found=bool(suspects(rows, EXPLAINS)))
        return rows

    def _row(self, suspect: str, change: str, run: Callable[[], Finding]) -> Record:
        try:
            return row(suspect, change, self.before, *run())
        except InputError as error:  # too large for this machine, most often
            return row(suspect, f"{change} ({error})", self.before, None, NOT_RUN)

    def _on_size(self) -> Record:
        """A bias of 1/sqrt(N) only halves with four times the agents, so a fall is followed up."""
        first, second = max(_FACTOR * self.agents, STANDARD_AGENTS), _FACTOR**2 * self.agents
        found = self._row(TOO_FEW, f"{first:,} agents", partial(self._with_agents, first))
        falls = abs(found["after"]) < _A_HINT * abs(self.before.mean)
        if found["outcome"] == OPEN and falls and second > first:
            more = self._row(TOO_FEW, f"{second:,} agents", partial(self._with_agents, second))
            return found if more["outcome"] == NOT_RUN else more
        return found

    def _with_agents(self, agents: int) -> Finding:
        kind, factor = self.kind.afresh(self.criterion), agents / self.agents
        after = self._difference(self._run(self.scenario, [kind], agents))
        # An error need not fall at all while runs still die out, or a class has hardly anyone.
        died_out = isinstance(kind, Epidemics) and kind.runs.died_out
        scales = not (died_out or class_size_notes(Inputs.of(self.scenario), agents))
        return after, outcome_of(self.before, after, (1 - factor**-0.5) * scales)

    def _on_step(self) -> Iterator[Record]:
        steps = self.scenario.steps_per_year

        def run() -> Finding:
            stepped = self.scenario.with_values({"steps_per_year": shorter})
            after = self._difference(self._run(stepped, [self.kind.afresh(self.criterion)]))
            return after, outcome_of(self.before, after, 1 - steps / shorter)

        if (shorter := min(_FACTOR * steps, _MOST_STEPS)) >= 2 * steps:
            yield self._row(STEP, f"steps_per_year = {shorter}", run)

    def _on_continuum(self, other: Scenario, name: str) -> Iterator[Record]:
        inputs = Inputs.of(other)
        made, usual = approximations(inputs, name), resolve(inputs, None)
        if cells := 2 * make_grid(inputs, name).per_year:
            yield self._with_setting(GRID, other, name, "cells_per_year", cells, reach=0.5)
        if "reduced" in made and exact_pairs(inputs) <= _MOST_EXACT_PAIRS:
            yield self._with_setting(REDUCED, other, name, "pair_states", "exact", reach=1)
        elif "reduced" in made:
            yield row(REDUCED, "the exact form (too large)", self.before, None, NOT_RUN)
        if "durations" in made:
            now = max(len(duration_phases(inputs, t).entry) for t in followed_types(inputs, name))
            more = min(max(_FACTOR * now, _FACTOR**2), _MOST_PHASES)
            yield self._with_setting(PHASES, other, name, "duration_phases", more, reach=0)
        if name != usual:
            run = partial(self._solve_again, other, usual, 1)
            yield self._row(f"the {name} continuum", f"the {usual} continuum", run)
        if other.to_dict() != self.scenario.to_dict():
            run = partial(self._solve_again, self.scenario, name, 1)
            yield self._row("the continuum's own values", "the same values in both", run)

    def _with_setting(
        self, suspect: str, other: Scenario, name: str, key: str, value: object, *, reach: float
    ) -> Record:
        def run() -> Finding:
            return self._solve_again(other.with_values({f"continuum.{key}": value}), name, reach)

        return self._row(suspect, f"continuum.{key} = {value}", run)

    def _on_closure(self, other: Scenario, name: str, *, found: bool) -> list[Record]:
        """The other closure; and unless a cause has been `found`, models that need less of one.

        Both closures may share an error, so this rules nothing out. Taking out cure would also
        hide a bug in cure, but taking out concurrency would not; so the difference must go in both.
        """
        inputs = Inputs.of(other)
        second = PAIR if closure_of(inputs, name) == EFFECTIVE_DEGREE else EFFECTIVE_DEGREE
        swapped = self._with_setting(CLOSURE, other, name, "closure", second, reach=0)
        gap = abs(swapped["after"] - self.before.mean)  # NaN if there is no other
        if found or swapped["outcome"] == EXPLAINS or gap < _LEAST_CLOSURE_GAP * self._size:
            return [swapped]
        rows = [
            self._row(CLOSURE, f"no {' or '.join(some)}", partial(self._control, other, name, some))
            for some in (closure_faults(inputs), [CONCURRENCY])
            if some
        ]
        if any(each["outcome"] != EXPLAINS for each in rows):
            rows = [
                each | {"outcome": OPEN} if each["outcome"] == EXPLAINS else each for each in rows
            ]
        return [swapped, *rows]

    def _control(self, other: Scenario, name: str, features: Sequence[str]) -> Finding:
        """Both engines without some features. The difference may merely move, so all is checked."""
        ours, theirs = (without(each, *features) for each in (self.scenario, other))
        history, inputs = solve(theirs, name), Inputs.of(ours)
        every = Epidemics(Counts.of([history], inputs, self.agents, self.tolerances).criteria)
        # Renamed, as it may not be the check that the control has by this name.
        own = replace(self.criterion, name="", rare=False)
        if isinstance(self.kind, Epidemics):
            lost = set(Inputs.of(self.scenario).columns) - set(inputs.columns)
            require(not (lost and own.subject == "couples"), "that leaves no couples")
            every.criteria = [*every.criteria, replace(own, expected=Estimate(own.of(history)))]
            kinds: list[Replicates] = [every]
        else:
            kinds = [every, self.kind.afresh(own, *self.kind.solved(theirs, name))]
        evidence = self._run(ours, kinds)
        after, remains = evidence.differences[""], worst([c for c in evidence.checks if c.name])
        return after, OPEN if remains else outcome_of(self.before, after, 0)

    @property
    def _size(self) -> float:
        return abs(self.before.mean)

    def _difference(self, evidence: Evidence) -> Estimate:
        """It is none where the check is left out, as neither side has what it counts."""
        return evidence.differences.get(self.criterion.name, Estimate(0))

    def _run(
        self, scenario: Scenario, kinds: Sequence[Replicates], agents: int | None = None
    ) -> Evidence:
        """With at least as many agents in all as the check had."""
        agents, ensemble, workers = agents or self.agents, self.ensemble, self.ensemble.workers
        count = max(-(-len(self.kind.rows) * self.agents // agents), _FEWEST_RUNS)
        recorded = any(kind.recorded for kind in kinds)
        fit = admit(scenario, agents, self.seed, count, r0=recorded, scheduler=workers.client)
        ensemble.workers = replace(workers, count=min(workers.count, fit))
        try:
            return gather_evidence(
                ensemble, scenario, kinds, agents=agents, seed=self.seed, interim_sizes=[count]
            )
        finally:
            ensemble.workers = workers

    def _solve_again(self, scenario: Scenario, continuum: str, reach: float) -> Finding:
        (value,) = self.kind.afresh(self.criterion).solved(scenario, continuum)
        after = self.before._replace(mean=self.before.mean + self.criterion.expected.mean - value)
        return after, outcome_of(self.before, after, reach, rerun=False)
