"""A fit with priors and draws from the posterior, as the fields and tables of a result."""

import numpy as np
import pandas as pd

from agegap.fitting.posterior_warnings import data_warnings, search_warnings
from agegap.fitting.shared import Findings
from agegap.fitting.tables import bands_table, observations_table
from agegap.fitting.warnings import missed_targets, with_warnings
from agegap.reports.display import Advance
from agegap_core.errors import require, whole_number
from agegap_core.loading.scenarios import Scenario
from agegap_core.types import Array, Record
from comparison.calibration.conflicts import conflicts
from comparison.calibration.evidence import HELD_OUT, Evidence
from comparison.calibration.forecast import held_out_surveys, interval, predict, score
from comparison.calibration.likelihood import Likelihood
from comparison.calibration.posterior import Posterior, find_posterior
from comparison.calibration.priors import Priors, prior_within
from comparison.calibration.unknowns import Named, choose_unknowns
from comparison.execution.ensemble import Ensemble
from comparison.verdict.summaries import Summary

USUAL_DRAWS = 100
_FEWEST_DRAWS = 40


class PosteriorFit:
    """The checked options of a fit, which `run` then makes. See `agegap.fit`.

    Attributes:
        scenario: With the priors that are used: its own, or broad ones for `keys` and `scales`.
        identity: What sets its numbers, beside the scenario and the options of any fit.
    """

    def __init__(
        self,
        scenario: Scenario,
        keys: Named,
        scales: Named,
        standard_error: float | None,
        *,
        draws: int | None,
        until: int | None,
        seed: int,
    ) -> None:
        draws = USUAL_DRAWS if draws is None else draws
        self._draws = whole_number(draws, "--draws", most=5000)
        require(
            not 0 < self._draws < _FEWEST_DRAWS,
            f"--draws: give a number from {_FEWEST_DRAWS} to 5,000, or 0 for the peak alone",
        )
        self._until = None if until is None else whole_number(until, "--until")
        self._seed = whole_number(seed, "--seed")
        self._evidence = Evidence(scenario, self._until, standard_error)
        if keys or scales or not (scenario.fit and scenario.fit.priors):
            priors = {
                unknown.key.replace(".", " ")[-60:].strip(): prior_within(unknown).model_dump()
                for unknown in choose_unknowns(scenario, keys, scales)
            }
            scenario = scenario.with_values({"fit.priors": False})
            scenario = scenario.with_values({"fit.priors": priors})
        assert scenario.fit is not None
        self.scenario, self._priors = scenario, Priors(scenario, scenario.fit.priors)
        self.identity: Record = {"draws": self._draws, "until": self._until}
        self._scored = not held_out_surveys(self._evidence.figures).empty
        require(
            until is None or (self._evidence.figures["role"] == HELD_OUT).any(),
            f"--until: no data within the run are from after {until}, so there is nothing to score",
        )

    def run(
        self, ensemble: Ensemble, advance: Advance, *, continuum: str | None, starts: int
    ) -> Findings:
        """Search and draw, keeping each solve in the ensemble's store."""
        evidence, priors = self._evidence, self._priors
        likelihood, random = Likelihood(evidence), np.random.default_rng(self._seed)
        found = find_posterior(
            priors,
            evidence,
            likelihood,
            ensemble,
            draws=self._draws,
            random=random,
            continuum=continuum,
            starts=starts,
            on_solve=advance,
        )
        at_peak, at_draws = evidence.read(found.peak_curves), evidence.read(found.draw_curves)
        predictions, sizes = predict(evidence, likelihood, at_draws, random)
        observations = observations_table(evidence, at_peak, at_draws).join(predictions)
        estimates, fitted = _estimates(priors, found), observations[evidence.fitted]
        targets = _targets(observations, likelihood, at_peak, sizes)
        warnings = [
            *evidence.warnings,
            *search_warnings(found, priors),
            *data_warnings(
                targets, conflicts(likelihood, found.peak), missed_targets(observations)
            ),
        ]
        fields = self.identity | {
            "method": "posterior",
            "estimates": estimates,
            "targets": targets,
            "holdout": score(observations) if self._scored else None,
            "diagnostics": _diagnostics(found),
            "chi_square": float((fitted["residual"] ** 2).sum()),
            "degrees_of_freedom": len(fitted) - len(priors),
            "inside": int(fitted["inside"].sum()),
            "warnings": warnings,
            "solves": found.solves,
        }
        names = pd.Index(list(priors.by_name), name="key")
        correlations = pd.DataFrame(found.positions, columns=names).corr()
        tables = {
            "estimates": pd.DataFrame(estimates).drop(columns="bounds"),
            "observations": observations,
            "correlations": correlations.rename_axis(columns=None).reset_index(),
            "curves": Summary(found.history).curves(),
            "bands": bands_table(evidence, found.history, found.peak_curves, found.draw_curves),
        }
        if self._draws:
            draws = pd.DataFrame(priors.values(found.positions), columns=list(names))
            tables["draws"] = draws.rename_axis("draw").reset_index()
        scenario = _fitted(priors, estimates, len(fitted))
        fields = with_warnings(fields, scenario, found.history)
        return Findings(scenario, found.history, fields, tables)


def _estimates(priors: Priors, found: Posterior) -> list[Record]:
    positions = found.positions
    peak, (low, high) = priors.values(found.peak.position), priors.values(interval(positions))
    return [
        {
            "name": name,
            "key": ", ".join(prior.key),
            "value": peak[index],
            "low": low[index],
            "high": high[index],
            "factor": prior.scale,
            "times": prior.times,
            "bounds": prior.range,
            "narrowing": 1 - positions[:, index].std(),
        }
        for index, (name, prior) in enumerate(priors.by_name.items())
    ]


def _fitted(priors: Priors, estimates: list[Record], figures: int) -> Scenario:
    """The scenario at the peak, in which `sources` says which values were fitted, and how well."""
    values = [row["value"] for row in estimates]
    notes = dict.fromkeys(priors.changes(values), "fitted: the rest of 1")
    for row, prior in zip(estimates, priors.by_name.values(), strict=True):
        what = "a factor of " * prior.scale + f"{row['value']:.4g}"
        what += f" times {prior.times}" * bool(prior.times)
        note = f"{what}, to {figures} figures (95% interval {row['low']:.3g} to {row['high']:.3g})"
        for key in prior.key:
            before = priors.scenario.sources.get(key, "fitted") if prior.scale else "fitted"
            notes[key] = f"fitted: {note}" + f"; {before}" * (not before.startswith("fitted"))
    fitted = priors.scenario_at(values)
    return fitted.model_copy(update={"sources": fitted.sources | notes})


def _targets(
    observations: pd.DataFrame, likelihood: Likelihood, at_peak: Array, sizes: dict[str, Array]
) -> list[Record]:
    rows = []
    for target in likelihood.targets:
        own, fitted = observations[observations["target"] == target.name], len(target.used)
        rows.append(
            {
                "name": target.name,
                "measure": own["measure"].iloc[0],
                "kind": own["kind"].iloc[0],
                "figures": len(own),
                "fitted": fitted,
                "inside": int(own["inside"].sum()),
                "model_error": float(np.median(sizes[target.name])) if fitted else None,
                "levels": target.levels(at_peak),
            }
        )
    return rows


def _diagnostics(found: Posterior) -> Record:
    drawn, reached = found.sample, {"peak_reached": found.peak.reached}
    if drawn is None:
        return reached
    return {
        "effective_draws": drawn.effective,
        "distinct_draws": len(np.unique(drawn.positions, axis=0)),
        "r_hat": drawn.r_hat,
        "refused": drawn.refused,
    } | reached
