"""Estimating the error from steps and grid, and refining both until it is within the tolerance.

The scheme is second order. So if cells and steps are r times as long in a second solution, the
first one's error is their difference over |r^2 - 1|, as in Richardson's extrapolation.
"""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from agegap_core.history import History, ratio
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array
from pde.choice import Resolution, acts_on_new_year, resolve, unknowns, usual_resolution
from pde.grid import AgeGrid
from pde.r0.reproduction import Reproduction
from pde.solver import Solver, endemic_state

Found = TypeVar("Found")

_MOST_UNKNOWNS = 600_000  # on a grid that is finer than was asked for
_MOST_CELLS = 32
_MOST_REFINEMENTS = 3
_AIM = 0.7  # of the tolerance, in refining
_GONE = 1e-6  # of a figure's highest value so far; errors are measured against no less


class Estimated(NamedTuple, Generic[Found]):
    """A result and its error.

    Attributes:
        error: Relative.
        notes: Whatever the user should know of it.
    """

    found: Found
    error: float
    notes: list[str]


class _Attempt(NamedTuple, Generic[Found]):
    """A result, the figures that are judged, and its own estimate of its steps' error."""

    found: Found
    figures: Array  # [which, year]
    step_error: float = 0.0


def difference(one: Array, other: Array) -> float:
    """The greatest, relative to the first; both are [which, year]."""
    size = np.maximum(one, _GONE * np.maximum.accumulate(one, axis=1))
    return float(np.nan_to_num(ratio(np.abs(one - other), size)).max())


def _too_large(error: float, advice: str) -> str:
    return f"Warning: the numerical error, {error:.2%}, is above continuum.tolerance. {advice}"


def _within_tolerance(
    inputs: Inputs, name: str, attempt: Callable[[Resolution], _Attempt[Found]], usual: Resolution
) -> Estimated[Found]:
    (grid, tolerance), chosen = usual, inputs.scenario.continuum.cells_per_year
    # Groups of ages are the model itself, so only their steps are refined.
    cells = first = grid.per_year or 2

    def at(per_year: int) -> _Attempt[Found]:
        finer = AgeGrid(grid.max_age, per_year=per_year) if grid.per_year else grid
        return attempt(Resolution(finer, tolerance * (first / per_year) ** 2))

    def affordable(per_year: int) -> bool:
        size = unknowns(inputs, name, per_year) if grid.per_year else 0
        return per_year <= _MOST_CELLS and size <= _MOST_UNKNOWNS

    own = at(cells)
    if cells == 1 and not affordable(2):
        note = (
            "The numerical error is that of the steps alone, as a second grid would take long. "
            "For the grid's too, set continuum.cells_per_year = 2."
        )
        return Estimated(own.found, own.step_error, [note])
    other_cells = cells // 2 or 2
    other = at(other_cells)
    for refinements in range(_MOST_REFINEMENTS + 1):
        error = difference(own.figures, other.figures) / abs((cells / other_cells) ** 2 - 1)
        error = max(error, own.step_error)
        wanted = max(math.ceil(cells * math.sqrt(error / tolerance / _AIM)), cells + 1)
        finer = next(filter(affordable, range(min(wanted, 4 * cells), cells, -1)), 0)
        fixed = chosen and grid.per_year
        if error <= tolerance or fixed or not finer or refinements == _MOST_REFINEMENTS:
            break
        own, other = other if finer == other_cells else at(finer), own
        cells, other_cells = finer, cells
    notes = []
    if cells != first and grid.per_year:
        notes.append(
            f"To keep within continuum.tolerance, this has {cells} cells a year. Other commands "
            f"use {first}, unless continuum.cells_per_year is set."
        )
    if error > tolerance:
        remedy = f"set continuum.cells_per_year = {min(wanted, 64)}"
        if not grid.per_year or wanted > 64:
            remedy = "lower that tolerance, which shortens the steps"
        notes.append(_too_large(error, f"For less, {remedy}."))
    return Estimated(own.found, error, notes)


def figures(history: History) -> Array:
    """Prevalence and infections at all ages, [which, year]."""
    return np.nan_to_num([history.prevalence(), history.total("new_infections")])


def solution(scenario: Scenario, continuum: str | None = None) -> Estimated[History]:
    """As `pde.solver.solve`; the error is the greatest in any year's prevalence or infections."""
    inputs = Inputs.of(scenario)
    name = resolve(inputs, continuum)

    def attempt(resolution: Resolution) -> _Attempt[History]:
        run = Solver(inputs, name, resolution)
        run.advance(scenario.years)
        history = run.history()
        return _Attempt(history, figures(history), run.stepper.size.error)

    return _within_tolerance(inputs, name, attempt, usual_resolution(inputs, name))


def endemic(scenario: Scenario, continuum: str | None = None) -> Estimated[tuple[History, bool]]:
    """As `pde.solver.endemic_state`. Where infection dies out, there is no error."""
    inputs = Inputs.of(scenario)
    name = resolve(inputs, continuum)

    def attempt(resolution: Resolution) -> _Attempt[tuple[History, bool]]:
        found = endemic_state(scenario, name, resolution=resolution)
        last = figures(found[0])[:, -1:]
        return _Attempt(found, last * (last[0] >= 1e-5))

    return _within_tolerance(inputs, name, attempt, usual_resolution(inputs, name))


def reproduction(scenario: Scenario, continuum: str | None = None) -> Estimated[Reproduction]:
    """As `Reproduction`; the error is that of its `r0`."""
    inputs = Inputs.of(scenario).basic
    name = resolve(inputs, continuum)

    def attempt(resolution: Resolution) -> _Attempt[Reproduction]:
        found = Reproduction(scenario, name, resolution=resolution)
        return _Attempt(found, np.array([[found.r0]]), found.step_error)

    if acts_on_new_year(inputs) or name == "age-groups":  # its grid is part of its definition
        found = Reproduction(scenario, name)
        large = found.step_error > scenario.continuum.tolerance
        notes = [_too_large(found.step_error, "Check it with --engine agents.")] * large
        return Estimated(found, found.step_error, notes)
    return _within_tolerance(inputs, name, attempt, usual_resolution(inputs, name))
