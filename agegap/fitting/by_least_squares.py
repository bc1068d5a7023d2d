"""A fit by least squares, as the fields and tables of a result."""

from collections.abc import Sequence

import pandas as pd

from agegap.fitting.shared import Findings
from agegap.fitting.warnings import far_from, with_warnings
from agegap.reports.display import Advance
from agegap_core.loading.scenarios import Scenario
from agegap_core.types import Record
from comparison.calibration.least_squares import Calibration, calibrate
from comparison.calibration.targets import Targets, modelled
from comparison.calibration.unknowns import Named, Unknown, choose_unknowns, settings
from comparison.execution.ensemble import Ensemble
from comparison.verdict.summaries import Summary


class LeastSquaresFit:
    """The checked options of a fit, which `run` then makes. See `agegap.fit`.

    Attributes:
        identity: What sets its numbers, beside the scenario and the options of any fit.
    """

    def __init__(
        self, scenario: Scenario, keys: Named, scales: Named, standard_error: float | None
    ) -> None:
        self.scenario, self._targets = scenario, Targets(scenario, standard_error)
        self._unknowns = choose_unknowns(scenario, keys, scales)
        self.identity: Record = {
            "keys": [(u.key, u.low, u.high, u.table is not None) for u in self._unknowns]
        }

    def run(
        self, ensemble: Ensemble, advance: Advance, *, continuum: str | None, starts: int
    ) -> Findings:
        """Search, keeping each solve in the ensemble's store."""
        found = calibrate(
            self.scenario,
            self._unknowns,
            self._targets,
            continuum=continuum,
            starts=starts,
            store=ensemble.store,
            on_solve=lambda solves: advance(solves, None),
        )
        fitted = _with_sources(self.scenario, found, self._unknowns, len(self._targets.observed))
        fields, tables = _describe(found, self._unknowns, self._targets)
        return Findings(fitted, found.history, with_warnings(fields, fitted, found.history), tables)


def _with_sources(
    scenario: Scenario, found: Calibration, unknowns: Sequence[Unknown], observations: int
) -> Scenario:
    """The fitted scenario, in which `sources` says which values were fitted, and how well."""
    notes = dict.fromkeys(settings(scenario, unknowns, found.values), "fitted: the rest of 1")
    for unknown, value, (low, high) in zip(unknowns, found.values, found.intervals, strict=True):
        what = "" if unknown.table is None else f"the starting values times {value:.4g}, "
        notes[unknown.key] = (
            f"fitted: {what}to {observations} observations (95% interval {low:.3g} to {high:.3g})"
        )
    return found.scenario.model_copy(update={"sources": found.scenario.sources | notes})


def _describe(
    found: Calibration, unknowns: Sequence[Unknown], targets: Targets
) -> tuple[Record, dict[str, pd.DataFrame]]:
    """The result's fields and tables, before the agents' check."""
    estimates = [
        {"key": u.key, "value": value, "low": low, "high": high, "factor": u.table is not None}
        for u, value, (low, high) in zip(unknowns, found.values, found.intervals, strict=True)
    ]
    observations = pd.DataFrame(
        [{"year": o.year, "sex": o.sex, "ages": o.ages} for o in targets.observed]
    ).assign(
        observed=targets.prevalence,
        se=targets.error,
        low=targets.low,
        high=targets.high,
        continuum=modelled(found.history, targets.observed),
        residual=targets.residuals(found.history),
        inside=targets.inside(found.history),
    )
    far = far_from(observations.assign(target="observed", measure="prevalence"))
    names = pd.Index([u.key for u in unknowns], name="key")
    fields = {
        "method": "least squares",
        "estimates": [
            row | {"bounds": (u.low, u.high)} for row, u in zip(estimates, unknowns, strict=True)
        ],
        "chi_square": found.chi_square,
        "degrees_of_freedom": len(observations) - len(unknowns),
        "inside": int(observations["inside"].sum()),
        "warnings": [*targets.warnings, *found.warnings, *far.values()],
        "solves": found.solves,
    }
    tables = {
        "estimates": pd.DataFrame(estimates),
        "observations": observations,
        "correlations": pd.DataFrame(found.correlations, names, list(names)).reset_index(),
        "curves": Summary(found.history).curves(),
    }
    return fields, tables
