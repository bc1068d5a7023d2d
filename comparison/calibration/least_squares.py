"""Weighted least squares on the continuum, with intervals from the curvature at the optimum."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.special import chdtrc, ndtri
from scipy.stats import qmc

from agegap_core.errors import InputError
from agegap_core.history import History
from agegap_core.loading.scenarios import Scenario
from agegap_core.types import Array
from comparison.calibration.evidence import Evidence
from comparison.calibration.targets import Targets
from comparison.calibration.unknowns import Unknown, with_unknowns
from comparison.execution.store import Store, fingerprint
from pde.solver import solve

_STEP = 1e-4  # of a position, for slopes
_MOST_STEPS = 60
_TANGLED = 0.05  # two keys whose effects correlate beyond 0.9975 have a singular value below this


@dataclass(frozen=True)
class Calibration:
    """The best values, and what the data say of them.

    Attributes:
        scenario: With the fitted values in place.
        history: Its continuum, on its own grid.
        intervals: 95% intervals, [unknown, end], cut off at the bounds.
        correlations: Between the estimates, [unknown, unknown].
        chi_square: The sum of squared residuals, in standard errors.
        solves: Runs of the continuum that the search took.
    """

    scenario: Scenario
    history: History
    values: list[float]
    intervals: Array
    correlations: Array
    chi_square: float
    warnings: list[str]
    solves: int


class _Search:
    """Residuals as a function of positions, on a quick grid that stops at the last observation."""

    def __init__(
        self,
        scenario: Scenario,
        unknowns: Sequence[Unknown],
        targets: Targets | Evidence,
        continuum: str | None,
        on_solve: Callable[[int], None],
        store: Store,
    ) -> None:
        self._quick = scenario.with_values(
            {
                "years": max(targets.last_year - scenario.start_year, 1),
                "continuum.cells_per_year": scenario.continuum.cells_per_year or 1,
                "observed": [],
            }
        )
        self._unknowns, self._targets, self._continuum = unknowns, targets, continuum
        self._on_solve, self._store = on_solve, store
        self.seen: dict[bytes, Array] = {}
        self.grid_error = np.zeros(len(targets))

    def values(self, positions: Array) -> list[float]:
        return [u.value_at(p) for u, p in zip(self._unknowns, positions, strict=True)]

    def refusal(self, positions: Array) -> str | None:
        try:
            with_unknowns(self._quick, self._unknowns, self.values(positions))
        except InputError as error:
            return str(error)
        return None

    def residuals(self, positions: Array) -> Array:
        """Infinite where the values do not make a valid scenario; SciPy then steps back."""
        if (name := positions.round(12).tobytes()) not in self.seen:
            if self.refusal(positions):
                return np.full(len(self.grid_error), np.inf)
            trial = with_unknowns(self._quick, self._unknowns, self.values(positions))
            self.seen[name] = self._store.remember(
                f"solve-{fingerprint(positions.tolist())}",
                lambda: self._targets.residuals(solve(trial, self._continuum)),
            )
            self._on_solve(len(self.seen))
        return self.seen[name] + self.grid_error

    def slopes(self, positions: Array) -> Array:
        """[observation, unknown], by a step in whichever direction is open."""
        here = self.residuals(positions)
        slopes = np.zeros((len(here), len(positions)))
        for index, axis in enumerate(np.eye(len(positions))):
            for step in (_STEP, -_STEP):
                inside = 0 <= positions[index] + step <= 1
                if inside and np.isfinite(there := self.residuals(positions + step * axis)).all():
                    slopes[:, index] = (there - here) / step
                    break
        return slopes

    def descend(self, start: Array) -> tuple[Array, bool]:
        """The nearest minimum, and whether it was reached."""
        if not self.slopes(start).any():
            return start, True
        # SciPy sizes its first step by the distance from the origin, so keep clear of that.
        found = least_squares(
            lambda x: self.residuals(x - 1),
            start + 1,
            lambda x: self.slopes(x - 1),
            bounds=(1, 2),
            ftol=1e-4,
            xtol=1e-5,
            max_nfev=_MOST_STEPS,
        )
        return found.x - 1, found.status > 0

    def misfit(self, positions: Array) -> float:
        return float(np.sum(self.residuals(positions) ** 2))


def calibrate(
    scenario: Scenario,
    unknowns: Sequence[Unknown],
    targets: Targets | Evidence,
    *,
    continuum: str | None = None,
    starts: int = 2,
    on_solve: Callable[[int], None] = lambda solves: None,
    store: Store | None = None,
) -> Calibration:
    """Minimise the squared residuals within the bounds.

    Args:
        scenario: The model; its own values are the first start.
        unknowns: What to fit.
        targets: What to fit to.
        continuum: As for `pde.solver.solve`.
        starts: Searches. All but the first begin at the best of an even spread of points, since
            the misfit is flat wherever the epidemic dies out.
        on_solve: Called with the number of solves so far.
        store: Keeps each solve of the search, so that a resumed fit goes on from the last.
    """
    if len(unknowns) > len(targets):
        raise InputError(
            f"{len(unknowns)} values cannot be fitted to {len(targets)} observations; "
            "fit fewer keys, or add data"
        )
    search = _Search(scenario, unknowns, targets, continuum, on_solve, store or Store(None, {}))
    own = np.clip([u.position_of(u.start) for u in unknowns], 1e-3, 1 - 1e-3)
    points = [own]
    if starts > 1:
        spread = qmc.Halton(len(unknowns), scramble=False).random(4 * (len(unknowns) + starts))
        points += sorted(spread[1:], key=search.misfit)[: starts - 1]
    points = [point for point in points if math.isfinite(search.misfit(point))]
    if not points:
        raise InputError(f"no start within the bounds can be run: {search.refusal(own)}")
    best, reached = min(map(search.descend, points), key=lambda end: search.misfit(end[0]))
    # The quick grid's error changes little with the values: measure it, add it, and search again.
    for corrections_left in (3, 2, 1, 0):
        fitted = with_unknowns(scenario, unknowns, search.values(best))
        history = solve(fitted, continuum)
        residuals = targets.residuals(history)
        error = residuals - search.residuals(best)
        if np.linalg.norm(error) < 0.05 or not corrections_left:
            break
        search.grid_error += error
        best, reached = search.descend(best)
    chi_square, freedom = float(residuals @ residuals), len(residuals) - len(unknowns)
    widening = math.sqrt(max(chi_square / freedom, 1)) if freedom else 1.0
    slopes = search.slopes(best) / widening
    # The small ridge keeps the inverse finite; it stands for knowing a position to within 100.
    covariance = np.linalg.inv(slopes.T @ slopes + 1e-4 * np.eye(len(unknowns)))
    sd = np.sqrt(np.diag(covariance))
    ends = np.clip(best[:, None] + np.outer(sd, ndtri([0.025, 0.975])), 0, 1)
    warnings = _warnings(unknowns, best, slopes, ends)
    nearby = best + 5e-3 * np.r_[np.eye(len(best)), -np.eye(len(best))]
    if limit := next(filter(None, map(search.refusal, nearby)), None):
        warnings.append(f"The search stopped at a limit of the model. Just beyond it, {limit}.")
    if not reached:
        warnings.append("The search ran out of steps. Fit the fitted scenario again to go on.")
    if freedom and chdtrc(freedom, chi_square) < 0.01:
        warnings.append(
            f"The model misses the data by more than chance (chi-square {chi_square:.1f} on "
            f"{freedom} degrees of freedom). The intervals are {widening:.1f} times wider for it."
        )
    return Calibration(
        scenario=fitted,
        history=history,
        values=search.values(best),
        intervals=np.array([search.values(end) for end in ends.T]).T,
        correlations=covariance / np.outer(sd, sd),
        chi_square=chi_square,
        warnings=warnings,
        solves=len(search.seen),
    )


def _warnings(unknowns: Sequence[Unknown], best: Array, slopes: Array, ends: Array) -> list[str]:
    """Keys with no effect, keys whose effects cancel, and keys that the bounds decide."""
    keys = np.array([u.key for u in unknowns])
    sizes = np.linalg.norm(slopes, axis=0)
    felt = sizes > 1e-3
    warnings = [
        f"{key} has no effect on the fit here; its value means nothing." for key in keys[~felt]
    ]
    tangled = np.zeros(len(keys), dtype=bool)
    if felt.sum() > 1:
        _, strengths, directions = np.linalg.svd(slopes[:, felt] / sizes[felt], full_matrices=False)
        tangled[felt] = np.linalg.norm(directions[strengths < _TANGLED], axis=0) > 0.2
    if tangled.any():
        *others, last = keys[tangled]
        warnings.append(
            f"The data cannot tell {', '.join(others)} and {last} apart: a change in one is nearly "
            "undone by the rest. Fix one of them, or add data."
        )
    for index in np.flatnonzero(felt).tolist():
        unknown = unknowns[index]
        if min(best[index], 1 - best[index]) < 2e-3:
            bound = unknown.value_at(round(best[index]))
            warnings.append(f"{unknown.key} stopped at its bound, {bound:.4g}.")
        elif np.ptp(ends[index]) == 1 and not tangled[index]:
            warnings.append(f"The data do not narrow {unknown.key} within its bounds.")
    return warnings
