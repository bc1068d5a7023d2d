"""What the agents are judged against: a continuum's history, or another model's."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING, Protocol

import numpy as np

from agegap_core.history import History
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.words import HIV, Words
from comparison.verdict.checks import Estimate
from comparison.verdict.criteria import NUMBER, Criterion
from comparison.verdict.measures import Cell, measures
from comparison.verdict.pooling import ADULT, Pooling, people_per_agent
from comparison.verdict.quantities import Tolerances, quantities
from comparison.verdict.summaries import Summary

if TYPE_CHECKING:
    import pandas as pd

_LEAST_R0_TOLERANCE = 0.002  # 2% of an R0 near 0 could never be met


class Reference(Protocol):
    """Values for the agents to match."""

    @property
    def criteria(self) -> Sequence[Criterion]:
        """The checks on a run."""

    def yearly(self) -> Iterator[tuple[str, int, Criterion]]:
        """Each measure in each single year: its name, the year, and how to judge it."""

    def curves(self) -> "pd.DataFrame":
        """As `Summary.curves`."""


def r0_criterion(r0: float, tolerances: Tolerances) -> Criterion:
    """The check of R0, which is measured apart from the epidemic and so from no history."""
    tolerance = max(tolerances.r0 * r0, _LEAST_R0_TOLERANCE)
    return Criterion("R0", "R0", NUMBER, Estimate(r0), tolerance)


class Counts:
    """A reference that gives counts by year, sex and age.

    Args:
        runs: One history, which is taken as exact, or several runs of a random model. A census
            that they lack is NaN, and a column that they lack is not judged.
        columns: Those of the agents' histories.
        agents: People at the start of each of the agents' runs.
        tolerances: How far apart the two may be.
        words: For the checks' names.
        inputs: See `Pooling`.
    """

    def __init__(
        self,
        runs: Sequence[History],
        columns: Sequence[str],
        agents: int,
        tolerances: Tolerances,
        words: Words = HIV,
        inputs: Inputs | None = None,
    ) -> None:
        self._runs = runs
        mean = np.mean([run.counts for run in runs], axis=0)
        self.history = history = History(runs[0].start_year, mean, runs[0].columns)
        population = history.total("population")
        listed = np.flatnonzero(np.isfinite(population)).tolist()
        population = np.interp(range(len(population)), listed, population[listed])
        censuses = tuple(t for t in listed if t > 0)
        weights = people_per_agent(population, agents)
        pooling = Pooling(history, censuses, weights, self._expected, inputs)
        found = measures(columns, history.columns, tolerances, words)
        at_censuses = quantities(history, tolerances, listed)
        self.criteria = [q.criterion(self._expected(q.of)) for q in at_censuses]
        self.criteria += [criterion for m in found for criterion in pooling.criteria(m)]
        order = list(dict.fromkeys(m.subject for m in found))
        self.criteria.sort(key=lambda criterion: order.index(criterion.subject))
        self._pooling, self._measures, self._listed = pooling, found, listed

    @classmethod
    def of(
        cls, runs: Sequence[History], inputs: Inputs, agents: int, tolerances: Tolerances
    ) -> "Counts":
        """For agents who run under these inputs."""
        words = Words.of(inputs.scenario)
        return cls(runs, inputs.columns, agents, tolerances, words, inputs)

    def _expected(self, of: Callable[[History], float]) -> Estimate:
        values = np.array([of(run) for run in self._runs])
        return Estimate.of(values) if len(values) > 1 else Estimate(float(values[0]))

    def yearly(self) -> Iterator[tuple[str, int, Criterion]]:
        """See `Reference`."""
        for measure, census, children in product(self._measures, self._listed, (False, True)):
            if (census or measure.stock) and (measure.children_apart or not children):
                sex = self._pooling.whose(measure)
                cell = Cell((census,), sex, end_age=ADULT if children else None)
                if criterion := self._pooling.criterion(measure, cell):
                    year = self.history.start_year + census - (not measure.stock)
                    yield measure.name + " at 0-14" * children, year, criterion

    def curves(self) -> "pd.DataFrame":
        """See `Reference`."""
        columns = ("population", "infected", "new_infections")
        blank = np.full_like(self.history["population"], np.nan)
        counts = [self.history[c] if c in self.history.columns else blank for c in columns]
        curves = Summary(History(self.history.start_year, np.array(counts), columns)).curves()
        listed = curves[curves["population"].notna()]
        if len(listed) < len(curves):  # person-years need the census before
            listed = listed.assign(incidence=np.nan)
        return listed.reset_index(drop=True)
