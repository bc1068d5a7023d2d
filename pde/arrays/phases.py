"""A partnership's length as a chain of exponential phases, so that pairs need no clock.

A partnership enters at some phase, passes through the later ones, and ends on leaving the last.
The chain is fitted to what an epidemic feels of the length: the chance that an event of constant
rate, such as transmission or death, comes before separation.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from agegap_core.model.distributions import partnership_risk
from agegap_core.model.events import PartnershipType
from agegap_core.model.formation import Clock
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array

_CLOSE_ENOUGH = 0.005
_USUAL_MOST = 8
_SLOWEST = 0.01  # per year; nobody lives to feel slower events
_FASTEST = 24.0  # per year; a phase's rate sets the solver's step


class Phases(NamedTuple):
    """A chain, with time in units of the mean duration.

    Attributes:
        entry: The share of new partnerships that start in each phase.
        rates: Of leaving each phase.
        error: The greatest relative error in the chance of an event before separation.
    """

    entry: Array
    rates: Array
    error: float = 0.0

    @property
    def ending(self) -> Array:
        """The part of `rates` that is separation."""
        return np.append(0 * self.rates[:-1], self.rates[-1])

    def risk(self, doses: Array) -> Array:
        """Chance of an event before separation, where a dose is its rate times the mean length."""
        passing = self.rates / (self.rates + doses[:, None])
        return np.asarray(1 - passing[:, ::-1].cumprod(axis=1) @ self.entry[::-1])


def duration_phases(inputs: Inputs, own: PartnershipType) -> Phases:
    """A type's chain: the shortest that is close enough, up to eight."""
    separation, count = own.separation, inputs.scenario.continuum.duration_phases
    name, course = separation.distribution, inputs.course
    if name == "exponential" or separation.clock is not Clock.RATE:
        return Phases(np.ones(1), np.ones(1))
    hazard = own.transmission.risk.max() * course.infectivity.max()
    events = hazard + (course.progression + course.mortality).max() + 0.1  # and other deaths
    shortest, longest = separation.duration.min(), separation.duration.max()
    doses = _rounded(_SLOWEST * shortest), 2 * _rounded(events * longest)
    fastest = max(_rounded(_FASTEST * shortest), count or 0, 4)
    chains = []
    for length in [count] if count else range(1, _USUAL_MOST + 1):
        chains.append(_fit(name, separation.shape, doses, fastest, length))
        if chains[-1].error <= _CLOSE_ENOUGH:
            break
    least = min(chain.error for chain in chains)
    return next(chain for chain in chains if chain.error <= max(_CLOSE_ENOUGH, 1.1 * least))


def _rounded(value: float) -> float:
    """Down to a power of two, so that the chain stays the same while a search nudges a rate."""
    return float(2.0 ** math.floor(math.log2(value)))


@cache
def _fit(
    name: str, shape: float | None, span: tuple[float, float], fastest: float, length: int
) -> Phases:
    """The closest chain of a length over a span of doses, with no rate above `fastest`."""
    from scipy.optimize import least_squares

    doses = np.geomspace(*span, 40)
    wanted = partnership_risk(doses, name, shape)

    def chain(x: Array) -> Phases:
        entry, log_rates = np.split(x, 2)
        return Phases(entry / entry.sum(), np.exp(log_rates))

    def errors(phases: Phases) -> Array:
        return phases.risk(doses) / wanted - 1

    def misses(x: Array) -> Array:
        return np.r_[errors(chain(x)), x[:length].sum() - 1]

    # Erlang's chain varies least of all of its length, so nothing is closer to a fixed duration.
    equal = int(min(length, fastest))
    found = [Phases(np.eye(equal)[0], np.full(equal, float(equal)))]
    if length > 1 and name != "fixed":
        bounds = np.repeat([[0, -12], [1, math.log(fastest)]], length, axis=1)
        for rates in (np.geomspace(0.3, fastest, length), np.full(length, equal)):
            start = np.r_[np.full(length, 1 / length), np.log(0.9 * rates)]
            found.append(chain(least_squares(misses, start, bounds=bounds, max_nfev=100).x))
    scored = (phases._replace(error=float(np.abs(errors(phases)).max())) for phases in found)
    return min(scored, key=lambda phases: phases.error)
