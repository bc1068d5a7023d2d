"""Stepping a continuum model along characteristics.

A cohort keeps one cell's rates for one cell's width of time, centred on the moment when it fills
that cell exactly, and then shifts on. Between shifts the equations are ordinary ones, advanced by
`pde.stages` in steps of `pde.step_size`. The scheme is second order, positive, and conserves
people.
"""

import copy
import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agegap_core import time_left
from agegap_core.model.constants import REVIEWS_PER_YEAR
from pde.arrays.rates import Rates
from pde.arrays.state import State
from pde.continuum import Continuum
from pde.fast_moves import FastMoves, fast_among
from pde.runge_kutta import HEUN
from pde.stages import Stages
from pde.step_size import Gauge, StepSize

# Where the infected are replaced more often than this in a year, infection nearly balances the fast
# moves that end it. Taking only one of the two exactly would then spoil their difference.
_BRIEF_INFECTION = 3.0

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


class Stepper:
    """Takes one continuum's steps.

    Attributes:
        size: What chooses them.
    """

    def __init__(self, continuum: Continuum, size: StepSize) -> None:
        self._continuum, self.size = continuum, size
        self._gauge = Gauge(continuum, size)
        self._stages = Stages(continuum, self._gauge)
        self._rates: Rates | None = None
        self._fast: FastMoves | None = None
        self._brief_infection = False

    def branch(self, continuum: Continuum, carry: Callable[[State], State]) -> "Stepper":
        """One that goes on as this would, for a continuum to which states can be carried."""
        other = Stepper(continuum, copy.copy(self.size))
        other._brief_infection = self._brief_infection
        other._stages.lead = self._stages.lead and carry(self._stages.lead)
        return other

    def _take_up_rates(self) -> None:
        continuum = self._continuum
        self._rates, fast = continuum.rates, fast_among(continuum, neutral=self._brief_infection)
        self._gauge.enter_year()
        continuum.leave_out(fast)
        if fast.any():
            self._fast = FastMoves(continuum.layout, continuum.rates.moves.only(fast))
            if not self._stages.lead:  # people have yet to settle among the brief states
                self.size.shorten(1 / self._fast.moves.leaving().max())
        else:
            self._fast = self._stages.lead = None

    def step_piece(self, state: State, year: int, piece: Piece, watch: Watch = unwatched) -> None:
        """Advance the state through a piece of a year, whose review has been held."""
        continuum, time = self._continuum, piece.start
        if self._rates is not continuum.rates:
            self._take_up_rates()
        if time == 0:
            continuum.begin_year(state)
            self._stages.clear()
        continuum.people.born_into = piece.born_into
        watch(year + time)
        while time < piece.stop:
            time = self._step(state, time, piece)
            if time == 1:
                continuum.end_year(state)
            watch(year + time)
            time_left.reached("Solving the continuum", year + time, continuum.inputs.scenario.years)
        if piece.shifted:
            continuum.layout.shift(state)
            if self._stages.lead:
                continuum.layout.slide(self._stages.lead)

    def _step(self, state: State, time: float, piece: Piece) -> float:
        """Try steps until one will do, and return the time that it reaches."""
        size, left, length = self.size, piece.stop - time, piece.stop - piece.start
        while True:
            sums, fast = self._continuum.sums(), self._fast
            method = HEUN if fast else size.cheapest(length)
            usual = min(size.longest(method), length)
            if fast:  # few lengths, since each needs its own matrices
                usual = length / 2 ** math.ceil(math.log2(length / usual) - 1e-9)
            stop = piece.stop if usual > left - 1e-9 else time + usual
            step = stop - time
            end, reading = (
                self._stages.exponential(state, (time, stop), fast)
                if fast
                else self._stages.explicit(state, (time, stop), method)
            )
            too_brief = reading.turnover > _BRIEF_INFECTION and not self._brief_infection
            if not too_brief and size.judge(reading, step, min(step / usual, 1)) and end:
                if fast or reading.fastest * step < 0.25 or _is_positive(end):
                    self._stages.accept(state, end, step * bool(fast))
                    return stop
                size.shorten(step / 2)
            self._continuum.restore(sums)
            if too_brief:
                self._brief_infection = True
                self._take_up_rates()


def _is_positive(state: State) -> bool:
    """To within rounding. Rates that rise within a step can outrun the bound on it."""
    least = min(array.min(initial=0) for array in state.arrays())
    return bool(least == 0 or least > -1e-14 * state.people.max())
