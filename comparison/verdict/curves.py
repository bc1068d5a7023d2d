"""A reference that gives only prevalence, incidence or population, for ranges of ages."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from agegap_core.history import History
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation
from agegap_core.scenario.tables import SEXES, parse_span, span_mask
from agegap_core.types import Array
from comparison.verdict.checks import Estimate
from comparison.verdict.criteria import PEOPLE, RISK, SHARE, Criterion
from comparison.verdict.pooling import STANDARD_AGENTS, rare_share
from comparison.verdict.quantities import Tolerances, spread_out
from comparison.verdict.summaries import MEASURES

_WIDEST_BAND = 15  # years; a wider range of ages is held to the tolerance for 15-49
_UNITS = {"prevalence": SHARE, "incidence": RISK, "population": PEOPLE}


@dataclass(frozen=True)
class _Curve:
    """One measure for one sex and range of ages.

    At a standard start it has so many `agents`, each of whom stands for `weight` people.
    """

    measure: str
    sex: str
    ages: str
    values: dict[int, float]
    agents: float
    weight: float

    def of(self, history: History, years: list[int]) -> float:
        if self.measure == "population":
            series: Array = history.total("population", sex=self.sex, ages=self.ages)
        else:
            series = getattr(history, self.measure)(sex=self.sex, ages=self.ages)
        return float(series[np.subtract(years, history.start_year)].mean())

    def criterion(self, years: list[int], relative: float, absolute: float | None) -> Criterion:
        """The mean over some years. With no `absolute` floor, counting noise is the floor."""
        value = float(np.mean([self.values[year] for year in years]))
        # Each year's infections are new ones, but the infected are much the same people.
        observed = len(years) if self.measure == "incidence" else max(1, len(years) / 5)
        at_risk = max(self.agents * observed, 1)
        if (least := absolute) is None:
            count = at_risk * (1 if self.measure == "population" else value)
            one_agent = self.weight if self.measure == "population" else 1 / at_risk
            least = max(value * rare_share(count), one_agent)

        def least_sd(mean: History, weight: float) -> float:
            agents = mean.total("population", sex=self.sex, ages=self.ages).max() / weight
            if self.measure == "population":
                return weight * math.sqrt((agents + 1) / len(years)) / 2
            seen = agents * len(years) + 1
            return math.sqrt(self.of(mean, years) * seen + 1) / seen / 2

        dates = [year - (self.measure == "incidence") for year in years]
        when = f"{dates[0]}" + f"-{dates[-1]}" * (len(dates) > 1)
        return Criterion(
            f"{self.measure}, {self.sex} {self.ages}, {when}",
            *(self.measure, _UNITS[self.measure], Estimate(value)),
            max(relative * value, least, 1e-12),
            lambda history: self.of(history, years),
            least_sd,
            rare=absolute is None and least > relative * value,
        )


class Curves:
    """The checks for a table in the layout of `curves.csv`, whose values are taken as exact."""

    def __init__(
        self, table: pd.DataFrame, inputs: Inputs, agents: int, tolerances: Tolerances
    ) -> None:
        self._table, self._tolerances = table, tolerances
        start = StartingPopulation(inputs)
        weight = start.total / max(agents, STANDARD_AGENTS)
        people = start.density(inputs.ages.astype(float) + 0.5) / weight
        self._curves = []
        for measure in ("prevalence", "incidence", "population"):
            # Nothing has happened in the year before the start.
            begun = table["year"] >= inputs.scenario.start_year + (measure == "incidence")
            given = table[begun & table[measure].notna()].sort_values("year", kind="stable")
            for (sex, ages), rows in given.groupby(["sex", "ages"], sort=False):
                own = people if sex == "both" else people[[SEXES.index(sex)]]
                count = own[:, span_mask(ages, inputs.ages)].sum()
                values = dict(zip(rows["year"].tolist(), rows[measure].tolist(), strict=True))
                self._curves.append(_Curve(measure, sex, ages, values, count, weight))
        found = (criterion for curve in self._curves for criterion in self._criteria(curve))
        self.criteria = list({criterion.name: criterion for criterion in found}.values())

    def _criteria(self, curve: _Curve) -> Iterator[Criterion]:
        years, allowed = list(curve.values), self._tolerances
        first, end = parse_span(curve.ages)
        if curve.measure == "population":
            whole = (first, end) == (0, math.inf)
            yield curve.criterion(years[-1:], allowed.population if whole else allowed.states, None)
        elif curve.measure == "incidence":
            yield curve.criterion(years, allowed.events, None)
            yield curve.criterion(years[len(years) // 2 :], allowed.events, None)
        else:
            wide = end - first > _WIDEST_BAND
            least = allowed.prevalence_points if wide else allowed.band_points
            for year in spread_out(years) if wide else years[-1:]:
                yield curve.criterion([year], allowed.prevalence, least)
            # The floor above would wave a low prevalence through; pooled years need none.
            yield curve.criterion(years[len(years) // 2 :], allowed.states, None)

    def yearly(self) -> Iterator[tuple[str, int, Criterion]]:
        """See `Reference`."""
        for curve in self._curves:
            for year in curve.values:
                name = f"{curve.measure}, {curve.sex} {curve.ages}"
                criterion = curve.criterion([year], self._tolerances.events, None)
                yield name, year - (curve.measure == "incidence"), criterion

    def curves(self) -> pd.DataFrame:
        """See `Reference`."""
        return self._table[["sex", "ages", "year", *MEASURES]].reset_index(drop=True)
