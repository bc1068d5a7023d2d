"""A fit with uncertainty, from a scenario's priors and evidence to draws and their curves."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from agegap_core.errors import InputError
from agegap_core.history import History
from agegap_core.types import Array
from comparison.calibration.evidence import Evidence
from comparison.calibration.likelihood import Likelihood
from comparison.calibration.mode import Peak, climb, last_step, log_density, slopes_at
from comparison.calibration.priors import Priors
from comparison.calibration.sampling import Sample, round_size, sample
from comparison.calibration.solves import Solver
from comparison.execution.ensemble import Ensemble
from pde.solver import solve

_USUAL_SLOPES = 7  # sets of slopes that a search takes, for the time left
_POINTS_PER_START = 4
_NORMAL_DRAWS = 1000  # they cost no solves


@dataclass(frozen=True)
class Posterior:
    """The peak and the draws, each with the curves [indicator, year] of `Evidence.indicators`.

    `history` is the continuum at the peak, on the scenario's own grid. Without a `sample`, the
    `positions` are from Laplace's approximation, and their curves from the tangent at the peak.
    """

    peak: Peak
    sample: Sample | None
    positions: Array
    history: History
    peak_curves: Array
    draw_curves: Array
    solves: int


def find_posterior(
    priors: Priors,
    evidence: Evidence,
    likelihood: Likelihood,
    ensemble: Ensemble,
    *,
    draws: int,
    random: np.random.Generator,
    continuum: str | None = None,
    starts: int = 2,
    on_solve: Callable[[int, int], None] = lambda done, expected: None,
) -> Posterior:
    """Climb from the best of the scenario's values and some of the priors', and make any draws."""
    drawing = round_size(len(priors)) * math.ceil(1 + 1.3 * draws / round_size(len(priors)))
    drawing = drawing if draws else len(priors)
    expected, least_left = _USUAL_SLOPES * (len(priors) + 3) + drawing, drawing

    def solved(count: int) -> None:
        on_solve(count, max(expected, count + least_left))

    def more(solves: int) -> None:
        nonlocal expected, least_left
        expected, least_left = solver.count + solves, 0

    solver = Solver(priors, evidence.indicators, continuum, ensemble, solved)
    last = evidence.figures["time"][evidence.fitted].max()
    years = max(math.ceil(last) - evidence.start_year, 1)

    def residuals(positions: Array, years: int | None = years) -> Array:
        return likelihood.parts(evidence.read(solver.curves(positions, years)))

    spread = random.standard_normal((_POINTS_PER_START * starts, len(priors)))
    points = np.r_[[priors.own_positions(), np.zeros(len(priors))], spread]
    parts = residuals(points)
    heights = log_density(likelihood, points, parts)
    if not np.isfinite(heights).any():
        raise InputError(f"fit.priors: no start within the ranges can be run: {solver.refusal}")
    evidence.require_modelled(solver.curves(points, years).round(12))
    peak = climb(residuals, likelihood, points[heights.argmax()], parts[heights.argmax()])
    solver.match_grid(peak.position)
    peak = climb(residuals, likelihood, peak.position, residuals(peak.position[None])[0])
    more(drawing)
    if draws:
        drawn = sample(lambda at: residuals(at, None), likelihood, peak, draws, random, more)
        positions, draw_curves = drawn.positions, solver.curves(drawn.positions)
    else:
        peak = last_step(residuals, likelihood, peak)
        drawn, (positions, draw_curves) = None, _laplace(solver, likelihood, peak, random)
    history = solve(priors.scenario_at(priors.values(peak.position).tolist()), continuum)
    evidence.require_people(history)
    peak_curves = np.array([indicator.curve(history) for indicator in evidence.indicators])
    return Posterior(peak, drawn, positions, history, peak_curves, draw_curves, solver.count + 1)


def _laplace(
    solver: Solver, likelihood: Likelihood, peak: Peak, random: np.random.Generator
) -> tuple[Array, Array]:
    """Positions from the normal curve at the peak, and their curves if the model were linear."""

    def on_scales(positions: Array) -> Array:
        return solver.transformed(solver.curves(positions)).reshape(len(positions), -1)

    spread = np.linalg.cholesky(np.linalg.inv(peak.curvature(likelihood)))
    # Orthogonal and mirrored, so that their mean and covariance are exact.
    half = np.linalg.qr(random.standard_normal((_NORMAL_DRAWS // 2, len(peak.position))))[0]
    steps = np.r_[half, -half] @ spread.T * math.sqrt(len(half))
    at_peak = solver.transformed(solver.curves(peak.position[None]))
    moved = steps @ slopes_at(on_scales, peak.position, at_peak.ravel()).T
    curves = at_peak + moved.reshape(-1, *at_peak.shape[1:])
    return peak.position + steps, solver.transformed(curves, back=True)
