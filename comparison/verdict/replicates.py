"""The kinds of replicate that checks rest on: how each is run, read, and given by the continuum."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np

from agegap_core.history import History
from agegap_core.loading.scenarios import Scenario
from agegap_core.types import Array
from comparison.execution.behaviour import NO_BEHAVIOUR, Behaviour
from comparison.execution.ensemble import R0Replicate, Replicate, Task
from comparison.verdict.checks import Estimate
from comparison.verdict.criteria import Criterion
from comparison.verdict.summaries import Summary
from pde.r0.reproduction import Reproduction
from pde.solver import solve

if TYPE_CHECKING:
    import pandas as pd

_KEPT_BYTES = 100e6  # of histories, for finding what parts first


class Sample(NamedTuple):
    """A check's value in each replicate, and the counting noise that one of them must have."""

    criterion: Criterion
    values: Array
    least_sd: float


@dataclass
class Replicates(ABC):
    """Replicates of one kind, and the checks that rest on them.

    Attributes:
        rows: What has been read from each so far.
        recorded: Whether they keep a record of partnerships, which takes more memory.
    """

    criteria: Sequence[Criterion]
    rows: list[list[float]] = field(default_factory=list, init=False)
    recorded: ClassVar[bool] = False

    @abstractmethod
    def task(self, scenario: Scenario, agents: int, seed: int, replicate: int) -> Task:
        """One of them."""

    @abstractmethod
    def add(self, table: "pd.DataFrame") -> None:
        """Take in what a task gave."""

    @abstractmethod
    def samples(self, agents: int) -> Iterator[Sample]:
        """One for each check that can be made."""

    @abstractmethod
    def solved(self, scenario: Scenario, continuum: str | None) -> list[float]:
        """Each check's value in a continuum."""

    @property
    def biased(self) -> bool:
        """Whether they are known to be, so that more of them would not help."""
        return False

    def afresh(self, criterion: Criterion, expected: float | None = None) -> Self:
        """The same kind with none run yet, for one check; perhaps against another value."""
        if expected is not None:
            criterion = replace(criterion, expected=Estimate(expected))
        return replace(self, criteria=[criterion])


@dataclass
class Epidemics(Replicates):
    """Runs of the scenario.

    Attributes:
        histories: The first of them.
        runs: All of them.
        weight: The most people that an agent stood for.
    """

    behaviour: Behaviour = NO_BEHAVIOUR
    histories: list[History] = field(default_factory=list, init=False)
    runs: Summary = field(default_factory=Summary, init=False)
    weight: float = field(default=0.0, init=False)

    def task(self, scenario: Scenario, agents: int, seed: int, replicate: int) -> Task:
        """See `Replicates`."""
        return Replicate(scenario, agents, seed, replicate, behaviour=self.behaviour)

    def add(self, table: "pd.DataFrame") -> None:
        """See `Replicates`."""
        history = History.from_frame(table)
        self.weight = max(self.weight, table.attrs["weight"])
        self.runs.add(history)
        self.rows.append([criterion.of(history) for criterion in self.criteria])
        if len(self.histories) * history.counts.nbytes < _KEPT_BYTES:
            self.histories.append(history)

    def samples(self, agents: int) -> Iterator[Sample]:
        """What neither the agents nor the reference have is left out."""
        mean = self.runs.mean
        for criterion, values in zip(self.criteria, np.transpose(self.rows), strict=True):
            if values.any() or not criterion.absent:
                yield Sample(criterion, values, criterion.least_sd(mean, self.weight))

    def solved(self, scenario: Scenario, continuum: str | None) -> list[float]:
        """See `Replicates`."""
        history = solve(scenario, continuum)
        return [criterion.of(history) for criterion in self.criteria]


@dataclass
class Generations(Replicates):
    """Measurements of R0.

    Attributes:
        unsettled: Those whose mix of cases was still drifting.
    """

    unsettled: int = field(default=0, init=False)
    recorded = True

    @property
    def r0(self) -> float:
        """The continuum's."""
        return self.criteria[0].expected.mean

    def task(self, scenario: Scenario, agents: int, seed: int, replicate: int) -> Task:
        """See `Replicates`."""
        return R0Replicate(scenario, agents, seed, replicate)

    def add(self, table: "pd.DataFrame") -> None:
        """See `Replicates`."""
        self.rows.append([float(table["r0"].iloc[0])])
        self.unsettled += int(not table["settled"].iloc[0])

    def samples(self, agents: int) -> Iterator[Sample]:
        """See `Replicates`."""
        for criterion in self.criteria:
            yield Sample(criterion, np.ravel(self.rows), criterion.expected.mean / agents**0.5)

    def solved(self, scenario: Scenario, continuum: str | None) -> list[float]:
        """See `Replicates`."""
        return [Reproduction(scenario, continuum).r0]

    @property
    def biased(self) -> bool:
        """See `Replicates`."""
        return self.unsettled > len(self.rows) / 2
