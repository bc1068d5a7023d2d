"""Trying one step, by an explicit method or by an exponential one. The state is left as it was."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agegap_core.types import Array, Integers
from pde.arrays.edges import Edges
from pde.arrays.gauges import INFECTED
from pde.arrays.state import State
from pde.arrays.sums import mix, nudge
from pde.continuum import Continuum
from pde.fast_moves import FastMoves
from pde.runge_kutta import HEUN, Method, Stage
from pde.step_size import Gauge, Reading

_Sum = Callable[[Integers, Array, float, Array, float, Array], None]
_WHOLE = np.ones((1, 1), np.int64)


class Trial(NamedTuple):
    """A step's end, which is None if it was given up as too long, and what was seen on the way."""

    end: State | None
    reading: Reading


class Stages:
    """The steps of one continuum.

    Attributes:
        lead: How far a year of exponential steps like the last would correct their first stages.
    """

    def __init__(self, continuum: Continuum, gauge: Gauge) -> None:
        self._continuum, self._layout, self._gauge = continuum, continuum.layout, gauge
        self._spares: dict[str, State] = {}
        self.lead: State | None = None

    def _spare(self, name: str) -> State:
        if name not in self._spares:
            self._spares[name] = self._layout.empty()
        return self._spares[name]

    def clear(self) -> None:
        """Forget what the spare states hold, as `Layout.in_use` may have changed."""
        for spare in self._spares.values():
            spare.people.fill(0)

    def _mix(
        self, first: State, x: float, second: State, y: float, out: State, how: _Sum = mix
    ) -> State:
        """Set `out` to a sum of `pde.arrays.sums`."""
        in_use, shape = self._layout.in_use, (*first.people.shape[:3], -1)
        for one, other, into in zip(first.arrays(), second.arrays(), out.arrays(), strict=True):
            if one.size:
                one, other, into = one.reshape(shape), other.reshape(shape), into.reshape(shape)
                how(in_use, one, float(x), other, float(y), into)
            in_use, shape = _WHOLE, (1, 1, 1, -1)
        return out

    def _scale(self, state: State, factor: float, out: State) -> State:
        return out if out is state and factor == 1 else self._mix(state, factor, state, 0.0, out)

    def _stage(
        self, now: State, stage: Stage, span: tuple[float, float], stride: int, out: State
    ) -> None:
        """Add an Euler step from `now` to `out`, and then take the stage's mean.

        What was decided on 1 January falls due evenly over what is left of the year.
        """
        step = span[1] - span[0]
        share, euler = min(step / (1 - span[0]), 1), step / stride
        self._continuum.euler(now, euler, euler * stage.weight * stage.onward, out)
        self._scale(out, stage.weight, out)
        more = (stage.after - stage.before) * share / (1 - stage.before * share)
        self._continuum.fall_due(out, min(more, 1), stage.onward)

    def explicit(self, state: State, span: tuple[float, float], method: Method) -> Trial:
        """Between two times within the year."""
        gauge, now, step = self._gauge, state, span[1] - span[0]
        seen = [gauge.totals(state)]
        for index, stage in enumerate(method.stages):
            later = self._scale(state, 1 / stage.weight - 1, self._spare("ab"[index % 2]))
            self._stage(now, stage, span, method.stride, later)
            if now is state and (fastest := gauge.fastest(state, seen[0])) * step > method.stride:
                return Trial(None, Reading(fastest))
            seen.append(gauge.totals(now := later))
        return Trial(now, gauge.reading(fastest, np.array(seen), method.misses))

    def exponential(self, state: State, span: tuple[float, float], fast: FastMoves) -> Trial:
        """The second-order method of Cox and Matthews (2002); with no fast moves it is Heun's.

        A brief state follows its inflow, so the first stage would have it a step behind. That
        stage therefore borrows the correction that the last step made to its own.
        """
        gauge, step, (first, second) = self._gauge, span[1] - span[0], HEUN.stages
        euler, change, end, ahead = map(self._spare, "abcd")
        stays, mean, late, last = fast.over(step)
        before, so_far = gauge.totals(state), self._continuum.so_far
        infections = so_far.infections.sum()
        self._stage(state, first, span, 1, self._scale(state, 0, euler))
        if (fastest := gauge.fastest(state, before)) * step > 1:
            return Trial(None, Reading(fastest))
        turnover = (so_far.infections.sum() - infections) * 2 / step
        fast.add(stays, state, self._scale(state, 0, end))
        fast.add(mean, self._mix(euler, 1, state, -1, change), end)
        self._mix(end, 1 / 2, self.lead or end, step * bool(self.lead), ahead, nudge)
        plain, predicted = gauge.totals(end), gauge.totals(ahead)
        self._live(fast, step, (mean, state, 1), (late, change, 1 / 2))
        self._mix(self._mix(euler, 1, ahead, -1, change), 1, state, 1, change)
        self._stage(ahead, second, span, 1, change)
        self._mix(change, 1, euler, -1, change)
        self._live(fast, step, (last, change, 1 / 3))
        fast.add(late, change, self._scale(state, 0, ahead))
        self._mix(end, 1, ahead, 1, end)
        if span[1] == 1:  # fast moves among the exposed leave a remainder
            self._continuum.fall_due(end, 1, 1)
        overdrawn, after = self._make_positive(end), gauge.totals(end)
        predicted[INFECTED] = plain[INFECTED]
        reading = gauge.reading(fastest, np.array([before, predicted, after]), HEUN.misses)
        turnover /= max(before[INFECTED].sum(), after[INFECTED].sum(), 1e-300)
        return Trial(end, reading._replace(overdrawn=overdrawn, turnover=turnover))

    def _live(self, fast: FastMoves, step: float, *parts: tuple[Edges, State, float]) -> None:
        """Count parts of the person-years of an exponential step, if anything needs them."""
        if (years := self._continuum.people.exact_time) is None:
            return
        for chances, state, weight in parts:
            people = self._layout.whatever_partners(state.people) * (weight * step)
            fast.add_people(chances, people, years)

    def _make_positive(self, state: State) -> float:
        """Empty what is overdrawn, at the others' expense; return the greatest share that was."""
        greatest, first = 0.0, self._layout.positions.susceptible
        if state.people.min() < 0:
            for people in (state.people[..., :first, :], state.people[..., first:, :]):
                total = people.sum()
                if more := np.maximum(people, 0, out=people).sum():
                    people *= max(total, 0) / more
                    greatest = max(greatest, 1 - total / more)
        for array in [*state.arrays()][1:]:
            np.maximum(array, 0, out=array)
        return greatest

    def accept(self, state: State, end: State, exponential_step: float = 0) -> None:
        """Make a trial's end the state, whose own arrays become spare."""
        state.people, end.people = end.people, state.people
        state.partnerships, end.partnerships = end.partnerships, state.partnerships
        if exponential_step:
            lead = self.lead or self._layout.empty()
            self.lead = self._scale(self._spare("d"), 1 / exponential_step, lead)
