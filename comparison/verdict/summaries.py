"""Running summaries of replicates, which take no more memory as replicates are added."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from agegap_core.history import History, incidence, per_head
from agegap_core.scenario.tables import SEXES, span_mask
from agegap_core.types import Array, Record
from comparison.verdict.quantities import AGE_BANDS

if TYPE_CHECKING:
    import pandas as pd

_SEXES = (*SEXES, "both")
_RANGES = ("0+", "15-49", "15-24", *AGE_BANDS[:-1], "50-54", "55-59", "60+")
MEASURES = ("population", "prevalence", "incidence")


class Moments:
    """The mean and standard deviation of arrays, by Welford's updates.

    A NaN, such as the prevalence of a group that one run left empty, is left out of its element.
    """

    def __init__(self) -> None:
        self.count = 0
        self._known: Array = np.zeros(())
        self._mean: Array = np.zeros(())
        self._squares: Array = np.zeros(())

    def add(self, values: Array) -> None:
        """Take in one more."""
        self.count += 1
        if (missing := np.isnan(values)).any():
            self._known, values = self._known + ~missing, np.where(missing, self._mean, values)
        else:
            self._known = self._known + 1
        change = values - self._mean
        self._mean = self._mean + change / np.maximum(self._known, 1)
        self._squares = self._squares + change * (values - self._mean)

    @property
    def mean(self) -> Array:
        """NaN where there was no value."""
        return self._mean if np.all(self._known) else np.where(self._known, self._mean, np.nan)

    @property
    def sd(self) -> Array:
        """NaN where there were fewer than two values."""
        return np.asarray(np.sqrt(per_head(self._squares, self._known - 1)))


@cache
def _masks(max_age: int) -> Array:
    return np.array([span_mask(ages, np.arange(max_age)) for ages in _RANGES], float)


def _curves(history: History) -> Array:
    """Each measure as `History` defines it, [sex and range of ages, measure, year]."""
    counts = np.array([history[name] for name in ("population", "infected", "new_infections")])
    by_sex = np.einsum("cysa,ra->csry", counts, _masks(counts.shape[3]))
    totals = np.concatenate([by_sex, by_sex.sum(axis=1, keepdims=True)], axis=1)
    people, infected, new = totals.reshape(3, -1, counts.shape[1])
    measures = people, per_head(infected, people), incidence(new, people - infected)
    return np.stack(measures, axis=1)


class Summary:
    """Mean counts, and the mean and spread of curves over time.

    Attributes:
        died_out: Replicates that ended with nobody infected.
    """

    def __init__(self, *histories: History) -> None:
        self._counts, self._curves = Moments(), Moments()
        self.died_out = 0
        for history in histories:
            self.add(history)

    def add(self, history: History) -> None:
        """Take in one more replicate."""
        self._years, self._columns = history.years, history.columns
        self._counts.add(history.counts)
        self._curves.add(_curves(history))
        self.died_out += int(history.total("infected")[-1] == 0)

    @property
    def count(self) -> int:
        """Replicates so far."""
        return self._counts.count

    @property
    def mean(self) -> History:
        """The mean counts."""
        return History(int(self._years[0]), self._counts.mean, self._columns)

    def curves(self) -> "pd.DataFrame":
        """By sex, ages and year: each measure's mean over replicates and, for several, its SD."""
        import pandas as pd

        index = pd.MultiIndex.from_product(
            [_SEXES, _RANGES, self._years], names=["sex", "ages", "year"]
        )
        columns = {m: self._curves.mean[:, i].ravel() for i, m in enumerate(MEASURES)}
        if self.count > 1:
            columns |= {f"{m}_sd": self._curves.sd[:, i].ravel() for i, m in enumerate(MEASURES)}
        return pd.DataFrame(columns, index=index).reset_index()

    def final(self) -> Record:
        """The last census in brief, as means of the replicates' own values."""
        last = self._curves.mean[:, :, -1].reshape(len(_SEXES), len(_RANGES), -1)
        return {
            "year": int(self._years[-1]),
            "population": float(last[2, 0, 0]),
            "prevalence": float(last[2, 0, 1]),
            "prevalence_15_49": {sex: float(last[s, 1, 1]) for s, sex in enumerate(SEXES)},
        }
