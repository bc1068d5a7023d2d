"""The chance of an outbreak from one case: the agents' trials against the branching process."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from abm.rare import trials
from agegap_core.errors import InputError
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from comparison.execution.ensemble import OutbreakReplicate, Task
from comparison.verdict.checks import Estimate
from comparison.verdict.criteria import SHARE, Criterion
from comparison.verdict.replicates import Replicates, Sample
from pde.choice import approximations
from pde.outbreaks.probability import outbreak
from pde.r0.reproduction import Reproduction

if TYPE_CHECKING:
    import pandas as pd

SUBJECT = "outbreaks"
_FEWEST_CHAINS, _MOST_AGENTS = 50, 50_000  # in one run; more would only cost time
# Nearer the threshold, chains take centuries to be decided. Below it, one can reach many cases
# among the first cohorts and still die out.
_LEAST_R0 = 1.1
_LEAST_TOLERANCE = 0.02


@dataclass
class Outbreaks(Replicates):
    """Runs in which single cases start chains of infection.

    Attributes:
        share: Of the agents, that these runs take. An experiment with more thus has more here too.
    """

    share: float

    @classmethod
    def plan(cls, scenario: Scenario, found: Reproduction, agents: int) -> "Outbreaks | None":
        """None unless the theory is exact. The tolerance is twice one run's counting noise."""
        inputs = Inputs.of(scenario).basic
        chains = trials.chains_at_once(inputs, min(agents, _MOST_AGENTS))
        if chains < _FEWEST_CHAINS or found.r0 < _LEAST_R0:
            return None
        if trials.obstacle(inputs, agents) or approximations(inputs, found.continuum):
            return None
        chance, exact, _ = outbreak(found)
        if chance is None or not exact:
            return None
        noise = math.sqrt(chance * (1 - chance) / chains)
        name, tolerance = "probability of an outbreak", max(2 * noise, _LEAST_TOLERANCE)
        return cls(
            [Criterion(name, SUBJECT, SHARE, Estimate(chance), tolerance)],
            min(_MOST_AGENTS / agents, 1),
        )

    def task(self, scenario: Scenario, agents: int, seed: int, replicate: int) -> Task:
        """See `Replicates`."""
        return OutbreakReplicate(scenario, round(self.share * agents), seed, replicate)

    def add(self, table: "pd.DataFrame") -> None:
        """See `Replicates`."""
        self.rows.append(table[[*trials.Trials._fields]].iloc[0].tolist())

    def samples(self, agents: int) -> Iterator[Sample]:
        """Each run's share of outbreaks, moved so that their mean is the pooled estimate."""
        counts = np.array(self.rows)
        made = np.maximum(counts.sum(axis=1), 1)
        pooled, shares = trials.Trials(*counts.sum(axis=0)).probability, counts[:, 0] / made
        noise = math.sqrt(max(pooled * (1 - pooled), 1 / made.sum()) / made.mean())
        yield Sample(self.criteria[0], shares - shares.mean() + pooled, noise)

    def solved(self, scenario: Scenario, continuum: str | None) -> list[float]:
        """See `Replicates`."""
        chance, _, reason = outbreak(Reproduction(scenario, continuum))
        if chance is None:
            raise InputError(reason)
        return [chance]
