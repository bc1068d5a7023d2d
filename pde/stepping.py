"""Stepping a continuum model along characteristics.

A cohort keeps one cell's rates for one cell's width of time, centred on the moment when it fills
that cell exactly, and then shifts on. Between shifts the equations are ordinary ones, advanced by
a method of `pde.runge_kutta`. The scheme is second order, positive, and conserves people.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agegap_core import pace
from agegap_core.model.constants import REVIEWS_PER_YEAR
from pde.arrays.state import State
from pde.continuum import Continuum
from pde.step_size import choose_step, note_force

# Freeing one large block makes glibc's allocator keep smaller ones for reuse. Otherwise each step's
# arrays come fresh from the system, and their page faults take a third of a large model's time.
np.empty(30_000_000, np.uint8)

Watch = Callable[[float], None]
"""Is told the time at the start of each piece, and after each step."""


def unwatched(time: float) -> None:
    """The `Watch` that does nothing."""


class Piece(NamedTuple):
    """A part of the year within which cohorts keep their cells."""

    start: float
    stop: float
    reviewed: bool  # at its start
    shifted: bool  # at its end
    born_into: int


@cache
def timetable(per_year: int, reviews: bool) -> list[Piece]:
    """The pieces of a year."""
    shifts = {Fraction(2 * i + 1, 2 * per_year) for i in range(per_year)}
    whole = {Fraction(i, per_year or 1) for i in range((per_year or 1) + 1)}
    quarters = {Fraction(i, REVIEWS_PER_YEAR) for i in range(REVIEWS_PER_YEAR * reviews)}
    return [
        Piece(
            float(a),
            float(b),
            a in quarters,
            b in shifts,
            int(not per_year or a * per_year % 1 >= 0.5),
        )
        for a, b in pairwise(sorted(shifts | whole | quarters))
    ]


def step_piece(
    continuum: Continuum, state: State, year: int, piece: Piece, watch: Watch = unwatched
) -> None:
    """Advance the state through a piece of a year, whose review has been held."""
    start, stop = piece.start, piece.stop
    if start == 0:
        continuum.begin_year(state)
        note_force(continuum, state)
    continuum.people.born_into = piece.born_into
    method, longest = choose_step(continuum)
    steps = max(1, math.ceil((stop - start) / longest - 1e-9))
    cuts = [start + (stop - start) * i / steps for i in range(steps)]
    watch(year + start)
    for before, after in pairwise([*cuts, stop]):
        continuum.step(state, before, after, method)
        watch(year + after)
        pace.reached("Solving the continuum", year + after, continuum.inputs.scenario.years)
    if piece.shifted:
        continuum.layout.shift(state)
