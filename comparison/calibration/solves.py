"""The continuum at many positions: solved on workers, kept in the store, and never solved twice."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from agegap_core.errors import InputError
from agegap_core.loading.scenarios import Scenario
from agegap_core.scenario.fitting import Fitting
from agegap_core.types import Array, Values
from comparison.calibration.measures import Indicator, scale_of
from comparison.calibration.priors import Priors
from comparison.execution.ensemble import Ensemble
from comparison.execution.store import fingerprint
from pde.solver import solve


@dataclass(frozen=True)
class Solve:
    """One run of the continuum. Its table has the indicators' curves end to end, or a refusal."""

    scenario: Scenario
    changes: Values
    indicators: tuple[Indicator, ...]
    continuum: str | None
    name: str

    def run(self) -> pd.DataFrame:
        """See `comparison.execution.ensemble.Task`."""
        try:
            history = solve(self.scenario.with_values(self.changes), self.continuum)
        except InputError as error:
            return pd.DataFrame({"refusal": [str(error)]})
        return pd.DataFrame(
            {"value": np.ravel([indicator.curve(history) for indicator in self.indicators])}
        )


def _without_data(scenario: Scenario) -> Scenario:
    """Quicker to copy and to check. A target with `among` stays, as it asks for its columns."""
    targets = scenario.fit.targets if scenario.fit else {}
    kept = {n: t.model_copy(update={"values": t.values[:1]}) for n, t in targets.items() if t.among}
    fit = Fitting(targets=kept) if kept else None
    return scenario.model_copy(update={"observed": (), "fit": fit, "sources": {}})


class Solver:
    """Curves [point, indicator, year] at positions [point, prior]; NaN where a scenario is invalid.

    It solves on one cell for each year of age, unless the scenario sets its own grid.

    Attributes:
        count: Solves so far, read from the store or not.
        refusal: Why the last invalid scenario was refused.
    """

    def __init__(
        self,
        priors: Priors,
        indicators: list[Indicator],
        continuum: str | None,
        ensemble: Ensemble,
        on_solve: Callable[[int], None],
    ) -> None:
        self._priors, self._indicators, self._continuum = priors, tuple(indicators), continuum
        self._ensemble, self._on_solve = ensemble, on_solve
        self._bare = _without_data(priors.scenario)
        self._grid_error = np.zeros((len(indicators), self._bare.years + 1))
        self._seen: dict[str, Array] = {}
        self.count, self.refusal = 0, ""

    def curves(self, positions: Array, years: int | None = None, *, quick: bool = True) -> Array:
        """Over the first `years`; on the quick grid less its error, or on the scenario's own."""
        years, cells = years or self._bare.years, self._bare.continuum.cells_per_year
        settings = {"years": years, "continuum.cells_per_year": cells or (quick and 1)}
        names = [f"solve-{fingerprint([point.tolist(), settings])}" for point in positions]
        tasks = {
            name: Solve(
                self._bare,
                self._priors.changes(values) | settings,
                self._indicators,
                self._continuum,
                name,
            )
            for name, values in zip(names, self._priors.values(positions).tolist(), strict=True)
            if name not in self._seen
        }
        tables = self._ensemble.tables(list(tasks.values()), read_once=True)
        for name, table in zip(tasks, tables, strict=True):
            self._seen[name] = np.full((len(self._indicators), years + 1), np.nan)
            if "refusal" in table:
                self.refusal = table["refusal"].iloc[0]
            else:
                self._seen[name].flat[:] = table["value"].to_numpy()
            self.count += 1
            self._on_solve(self.count)
        curves = np.array([self._seen[name] for name in names])
        if not quick:
            return curves
        return self.transformed(
            self.transformed(curves) + self._grid_error[:, : years + 1], back=True
        )

    def transformed(self, curves: Array, *, back: bool = False) -> Array:
        """Curves on their measures' scales, or `back` from them."""
        scales = [scale_of(indicator.measure) for indicator in self._indicators]
        changed = [(s.back if back else s.to)(curves[:, i]) for i, s in enumerate(scales)]
        return np.stack(changed, axis=1)

    def match_grid(self, position: Array) -> None:
        """Measure the quick grid's error at one position, and take it out from now on."""
        usual, quick = (self.curves(position[None], quick=quick) for quick in (False, True))
        if np.isnan(usual).any():
            raise InputError(self.refusal)
        self._grid_error += (self.transformed(usual) - self.transformed(quick))[0]
