"""A fit by least squares, as the fields and tables of a result."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from agegap.fitting.shared import Findings
from agegap.fitting.tables import bands_table, observations_table
from agegap.fitting.warnings import missed_targets, with_warnings
from agegap.reports.display import Advance
from agegap_core.history import History
from agegap_core.loading.scenarios import Scenario
from agegap_core.scenario.fitting import Fitting
from agegap_core.types import Record
from comparison.calibration.evidence import FITTED, SURVEYS, Evidence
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
        self.scenario, self._targets = scenario, _data(scenario, standard_error)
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
        fitted = _with_sources(self.scenario, found, self._unknowns, len(self._targets))
        fields, tables = _describe(found, self._unknowns, self._targets)
        return Findings(fitted, found.history, with_warnings(fields, fitted, found.history), tables)


def _data(scenario: Scenario, standard_error: float | None) -> Targets | Evidence:
    """The surveys in `observed`, and any targets within a class or a state."""
    every = scenario.fit.targets if scenario.fit else {}
    within = {name: target for name, target in every.items() if target.among}
    data: Targets | Evidence
    if any(target.fitted for target in within.values()):
        only_those = scenario.model_copy(update={"fit": Fitting(targets=within)})
        data = Evidence(only_those, standard_error=standard_error)
    else:
        data = Targets(scenario, standard_error)
    if others := [name for name, target in every.items() if target.fitted and not target.among]:
        data.warnings.append(
            f"Least squares leaves out the targets with no `among`: {', '.join(others)}. "
            "With --draws they are fitted too."
        )
    return data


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


def _surveys(targets: Targets, history: History) -> pd.DataFrame:
    cells = pd.DataFrame([{"year": o.year, "sex": o.sex, "ages": o.ages} for o in targets.observed])
    return cells.assign(
        observed=targets.prevalence,
        se=targets.error,
        low=targets.low,
        high=targets.high,
        continuum=modelled(history, targets.observed),
        residual=targets.residuals(history),
        inside=targets.inside(history),
    )


def _with_targets(evidence: Evidence, history: History) -> dict[str, pd.DataFrame]:
    """The tables that a fit by draws has, with NaN for what comes from the draws."""
    evidence.require_people(history)
    curves = evidence.curves(history)
    evidence.require_modelled(curves[None])
    no_draws = np.full_like(curves[None], np.nan)
    return {
        "observations": observations_table(evidence, *map(evidence.read, (curves, no_draws))),
        "bands": bands_table(evidence, history, curves, no_draws),
    }


def _describe(
    found: Calibration, unknowns: Sequence[Unknown], targets: Targets | Evidence
) -> tuple[Record, dict[str, pd.DataFrame]]:
    """The result's fields and tables, before the agents' check."""
    estimates = [
        {"key": u.key, "value": value, "low": low, "high": high, "factor": u.table is not None}
        for u, value, (low, high) in zip(unknowns, found.values, found.intervals, strict=True)
    ]
    if isinstance(targets, Evidence):
        beside = _with_targets(targets, found.history)
        rows = beside["observations"]
    else:
        beside = {"observations": _surveys(targets, found.history)}
        labels = {"target": SURVEYS, "measure": "prevalence", "kind": "survey", "role": FITTED}
        rows = beside["observations"].assign(**labels)
    names = pd.Index([u.key for u in unknowns], name="key")
    fields = {
        "method": "least squares",
        "estimates": [
            row | {"bounds": (u.low, u.high)} for row, u in zip(estimates, unknowns, strict=True)
        ],
        "chi_square": found.chi_square,
        "degrees_of_freedom": len(targets) - len(unknowns),
        "inside": int(rows["inside"][rows["role"] == FITTED].sum()),
        "warnings": [*targets.warnings, *found.warnings, *missed_targets(rows).values()],
        "solves": found.solves,
    }
    tables = {
        "estimates": pd.DataFrame(estimates),
        **beside,
        "correlations": pd.DataFrame(found.correlations, names, list(names)).reset_index(),
        "curves": Summary(found.history).curves(),
    }
    return fields, tables
