"""Choosing each step and its method, from estimates of error and from the fastest rate.

An Euler step is positive if it is shorter than 1 / the fastest rate of leaving any place. Errors
are relative to the infected of each sex and class, so that a tiny seed or a small core counts in
full. An epidemic that grows e-fold G times adds up the errors of all those steps: if Euler's and
Heun's ends differ by a share e in each, Heun's method ends G e / 3 off.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agegap_core.types import Array
from pde.arrays.gauges import (
    INFECTED,
    PARTNERS,
    SUSCEPTIBLE,
    add_totals,
    compare_ends,
    fastest_leaving,
)
from pde.arrays.people_kernels import Life
from pde.arrays.state import State
from pde.continuum import Continuum
from pde.runge_kutta import FIVE_STAGES, HEUN, Method

_USUAL_TOLERANCE = 0.005
_LONGEST = 0.25  # years, at that tolerance
_SHORTEST = 1e-4  # years; what grows from nothing has a relative error at any step
_LEAST_GROWTH = 3.0  # the G that is allowed for in any epidemic
_GONE = 1e-9  # of the highest prevalence so far; errors in less than this do not count
_MARGIN = 0.9  # on the longest positive step, as rates change
_REFUSED = 3.0  # times the error aimed at
_MOST_OVERDRAWN = 0.02  # of the tolerance


class Reading(NamedTuple):
    """What a trial step shows. Errors are relative.

    Attributes:
        fastest: The greatest rate of leaving any place, at its start.
        errors: Of an embedded first-order step, and of a second-order one if there is one.
        prevalence: At its end.
        growth: The change in the logarithm of that.
        overdrawn: The share of people that an exponential step left below 0.
        turnover: In such a step, yearly infections for each infected person.
    """

    fastest: float
    errors: tuple[float, ...] = ()
    prevalence: float = 0
    growth: float = 0
    overdrawn: float = 0
    turnover: float = 0


@dataclass
class StepSize:
    """What has been learnt from the steps so far.

    Steps vary smoothly with the inputs, and only the last one of a piece is cut short. So a result
    jumps only where a step is refused or the method changes, and then by one step's error.

    Attributes:
        tolerance: The relative error allowed in a whole run, of which the steps may take half.
        adds_up: Whether the epidemic's size matters, and not only its shape.
        accurate: The longest step of Heun's method that would keep to that, and of five stages.
        fastest: As last read.
        lowest: Prevalence.
        highest: Likewise.
        error: An estimate of what the steps have added up to.
    """

    tolerance: float
    adds_up: bool = True
    accurate: tuple[float, float] = (1.0, 1.0)
    fastest: float = 0.0
    lowest: float = 1.0
    highest: float = 0.0
    error: float = 0.0

    def longest(self, method: Method) -> float:
        """The next step."""
        positive = _MARGIN * method.stride / max(self.fastest, 1e-9)
        longest = _LONGEST * math.sqrt(self.tolerance / _USUAL_TOLERANCE)
        return min(max(self.accurate[method is not HEUN], _SHORTEST), positive, longest)

    def cheapest(self, length: float) -> Method:
        """The method that needs the fewest stages for a length of time."""
        if self.longest(HEUN) >= length / 2:
            return HEUN
        return min(
            (HEUN, FIVE_STAGES),
            key=lambda each: len(each.stages) * math.ceil(length / self.longest(each) - 1e-9),
        )

    @property
    def growth(self) -> float:
        """G: how many times prevalence could grow e-fold."""
        return max(-math.log(self.lowest) * self.adds_up, _LEAST_GROWTH)

    def _aims(self) -> tuple[float, float]:
        """For the two embedded errors, which are x^2 / 2 and x^3 / 12 for growth by e^x."""
        half = self.tolerance / 2  # five stages are fourth order in such growth, and Heun second
        return 3 * half / self.growth, half / self.growth ** (3 / 4)

    def judge(self, reading: Reading, step: float, in_full: float) -> bool:
        """Learn from a trial, which was a share `in_full` of a usual one; say if it will do."""
        self.fastest = reading.fastest
        if not reading.errors:
            return False
        if reading.prevalence > 0:
            self.lowest = min(self.lowest, max(reading.prevalence, _GONE * self.highest))
        aims, overdrawn = self._aims(), reading.overdrawn / (_MOST_OVERDRAWN * self.tolerance)
        ratios = [error / aim + 1e-12 for error, aim in zip(reading.errors, aims, strict=False)]
        ratios[0] = max(ratios[0], overdrawn)
        will_do = ratios[-1] <= _REFUSED or step <= _SHORTEST
        heun = step / math.sqrt(ratios[0])
        five = heun * (12 * aims[1]) ** (1 / 3) / math.sqrt(2 * aims[0])
        if len(ratios) > 1:
            five = step / ratios[1] ** (1 / 3)
        weight = in_full if will_do else 1  # a step that was cut short says little
        heun, five = (
            old * min(new / old, 3, 1 / old) ** weight
            for old, new in zip(self.accurate, (heun, five), strict=True)
        )
        self.accurate = heun, five
        if will_do:
            self.highest = max(self.highest, reading.prevalence)
            growth = abs(reading.growth)  # the methods' own errors are x^3 / 6 and x^5 / 240
            self.error += reading.errors[-1] * (growth**2 / 20 if len(ratios) > 1 else growth / 3)
        return will_do

    def shorten(self, step: float) -> None:
        """Make the next step no longer than this."""
        self.accurate = min(self.accurate[0], step), min(self.accurate[1], step)


class Gauge:
    """Measures one continuum's states."""

    def __init__(self, continuum: Continuum, size: StepSize) -> None:
        self._continuum, self._layout, self._size = continuum, continuum.layout, size
        self._held = self._layout.counts.by_view.sum(axis=(0, 1))
        self._scratch = np.empty((2, self._layout.grid.size))
        # In a pair, the force from other partners is cut off at 0.4 / step.
        self._emphasis = _MARGIN / 0.4 if any(continuum.encounters.others.values()) else 1.0

    def enter_year(self) -> None:
        """Take up the continuum's rates."""
        infectivity = self._continuum.infectivity()
        susceptible = np.arange(infectivity.shape[2]) < self._layout.positions.susceptible
        self._weights = np.array(np.broadcast_arrays(~susceptible, infectivity, susceptible))

    def totals(self, state: State) -> Array:
        """Those of `pde.arrays.gauges`, [which, sex, class]; the exposed count as infected."""
        totals = np.zeros((PARTNERS + 1, 2, self._layout.classes))
        add_totals(state.people, self._layout.in_use, self._weights, self._held, totals)
        return totals

    def fastest(self, state: State, totals: Array) -> float:
        """The greatest rate of leaving any place, in the Euler step just taken from a state."""
        continuum, layout = self._continuum, self._layout
        # If every cell held this few, they would together be within the tolerance.
        few = totals[INFECTED] if totals[INFECTED].any() else totals[SUSCEPTIBLE] / 100
        few = few * (self._size.tolerance / 2 / layout.grid.size / len(layout.counts)) + 1e-300
        life, forces = Life.of(continuum.people.rates), continuum.encounters.forces
        people = fastest_leaving(
            state.people, layout.in_use, life, forces, self._emphasis, few, self._scratch
        )
        return max(people, *(term.fastest for term in continuum.types))

    def reading(self, fastest: float, seen: Array, misses: Array) -> Reading:
        """From the `totals` at a step's start and after each stage, and `Method.misses`."""
        errors, gone = np.zeros(len(misses)), _GONE * self._size.highest
        was, now = compare_ends(seen, misses, gone, self._size.growth, errors)
        growth = math.log(now / was) if min(was, now) > gone else 0
        return Reading(fastest, tuple(errors.tolist()), now, growth)
