"""Whether a continuum is exact, close or poor in one scenario.

Each approximation gives a `Doubt`, with the error that it is expected to bring. Where there are
better or worse equations that can be afforded, that comes from the gap to their answer. The
rule is held to the agents by benchmarks/random_models.py.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from agegap_core.errors import InputError
from agegap_core.idle.reach import changes_class
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.formation import Clock
from agegap_core.types import Array, Values
from comparison.accuracy.closures import closure_faults, in_words, without_notification
from comparison.accuracy.figures import Figure, gap
from comparison.accuracy.kept_partners import forgotten_years
from pde.arrays.phases import duration_phases
from pde.choice import approximations, closure_of, exact_pairs, followed_types, resolve
from pde.closures import EFFECTIVE_DEGREE, PAIR

CLOSE = 0.03  # the greatest relative error that is close

_AFFORDABLE = 250_000  # unknowns of `exact_pairs`, in equations solved only to judge others
_LEFT_BY_DEGREE = 0.25  # of the gap between the closures, as the better one's error
_OF_NOTIFICATION = 0.15  # of its effect, as the pair closure's error; benchmarks/closures.py
# The closure's errors under yearly counts are as measured on `zambia`; see docs/evidence.md.
_PER_YEAR_FORGOTTEN = {Clock.NEW_YEAR: 0.04, Clock.RATE: 0.08}  # in R0, by when partners infect
_LEVERAGE = 2.5  # of an error in R0 on the prevalence of a growing epidemic
_WITH_TURNOVER = 0.1  # the greatest where people also change class
_REDUCED = 0.003  # the reduced form's usual error
_FINE_FIT = 0.005  # the error of a single phase that can stand for a duration
_COARSER = {
    "age groups": "ages pooled in groups",
    "simplified": "contacts per head held fixed",
    "afresh": "lasting partnerships taken as one-off contacts",
}


@dataclass(frozen=True)
class Doubt:
    """What is known of one approximation.

    Attributes:
        cause: The approximation or what strains it, to follow "with".
        error: The relative error to expect from it; infinite where nothing bounds that.
        evidence: A clause that says how we know.
    """

    cause: str
    error: float
    evidence: str


@dataclass(frozen=True)
class Accuracy:
    """A judgement, from the doubts about each approximation that a continuum makes."""

    doubts: tuple[Doubt, ...]

    @property
    def error(self) -> float:
        """The relative error to expect, should none cancel another."""
        return sum(doubt.error for doubt in self.doubts)

    @property
    def level(self) -> str:
        """One of "exact", "close" and "poor"."""
        return "exact" if not self.doubts else "close" if self.error <= CLOSE else "poor"

    @property
    def cause(self) -> str:
        """That of the greatest doubt."""
        return max(self.doubts, key=lambda doubt: doubt.error).cause

    @property
    def reason(self) -> str:
        """The evidence, from the weightiest down."""
        ranked = sorted(self.doubts, key=lambda doubt: -doubt.error)
        return "; ".join(doubt.evidence for doubt in ranked)


EXACT = Accuracy(())


def judge(scenario: Scenario, continuum: str | None, figure: Figure) -> Accuracy:
    """How far to trust a figure from a continuum, by default the scenario's own."""
    return Accuracy(tuple(_Answer(scenario, continuum, figure, figure.known).doubts()))


class _Answer:
    """A figure from one set of equations. It is computed only if a doubt needs it."""

    def __init__(
        self, scenario: Scenario, continuum: str | None, figure: Figure, known: Array | None = None
    ) -> None:
        self._scenario, self._figure, self._known = scenario, figure, known
        self._inputs = figure.inputs(scenario)
        self._name = resolve(self._inputs, continuum)
        self._types = followed_types(self._inputs, self._name)

    @cached_property
    def values(self) -> Array:
        if self._known is not None:
            return self._known
        return self._figure.compute(self._scenario, self._name)

    def doubts(self) -> Iterator[Doubt]:
        made = approximations(self._inputs, self._name)
        if coarser := [cause for name, cause in _COARSER.items() if name in made]:
            yield from self._on_coarser(" and ".join(coarser))
            return
        weigh = {
            "brief": self._on_brief,
            "closure": self._on_closure,
            "reduced": self._on_reduced,
            "durations": self._on_durations,
        }
        for name in made:
            yield from weigh[name]()

    def _with(self, values: Values) -> "_Answer":
        return _Answer(self._scenario.with_values(values), self._name, self._figure)

    def _beside(self, other: "_Answer", cause: str, both: str, share: float = 1) -> Doubt:
        """The doubt whose error is a share of the gap to another answer."""
        try:
            apart = gap(self.values, other.values)
        except InputError:
            return Doubt(cause, math.inf, f"{both} cannot both be solved")
        size = f"{apart:.1%}" if apart < 1 else "a factor of two or more"
        return Doubt(cause, share * apart, f"{both} differ by {size} in {self._figure.name}")

    def _on_coarser(self, cause: str) -> Iterator[Doubt]:
        usual = _Answer(self._scenario, None, self._figure)
        if exact_pairs(self._inputs) > _AFFORDABLE:
            yield Doubt(cause, math.inf, "the pair continuum is too large to solve as a check")
            return
        doubt = self._beside(usual, cause, f"the {self._name} and {usual._name} continua")
        yield doubt
        if doubt.error <= CLOSE:
            yield from usual.doubts()

    def _on_brief(self) -> Iterator[Doubt]:
        yield Doubt("brief partnerships", 0, "partnerships of under two days hardly overlap")

    def _on_closure(self) -> Iterator[Doubt]:
        if not (faults := closure_faults(self._inputs)):
            yield self._on_plain_closure()
            return
        cause, both = in_words(faults), "the two closures"
        if closure_of(self._inputs, self._name) == EFFECTIVE_DEGREE:
            yield self._beside(
                self._with({"continuum.closure": PAIR}), cause, both, _LEFT_BY_DEGREE
            )
            return
        usual = self._with({"continuum.closure": False})
        if closure_of(usual._inputs, self._name) == EFFECTIVE_DEGREE:
            yield self._beside(usual, cause, both, 1 + _LEFT_BY_DEGREE)
        elif faults == ["notification"]:
            plain = self._with(without_notification(self._scenario))
            both = f"the pair closure can miss {_OF_NOTIFICATION:.0%} of the effect of notification"
            yield self._beside(
                plain, cause, f"{both}, and runs with and without it", _OF_NOTIFICATION
            )
            yield from plain._on_closure()
        else:
            yield Doubt(cause, math.inf, "only the pair closure can be solved, and it runs high")

    def _on_plain_closure(self) -> Doubt:
        evidence = "the closure meets neither dilution nor a quick cure"
        yearly = [own for own in self._types if own.formation.yearly]
        by_class = any(np.ptp(own.formation.demand_rate, axis=2).any() for own in yearly)
        if by_class and changes_class(self._inputs):
            evidence = f"the closure has run up to {_WITH_TURNOVER:.0%} low for such people"
            return Doubt("people who change class with yearly partners", _WITH_TURNOVER, evidence)
        if not any(own.separation.lasts for own in yearly):
            return Doubt("concurrent partners", 0, evidence)
        leverage = 1 if self._figure.basic else _LEVERAGE
        per_year = max(_PER_YEAR_FORGOTTEN[own.transmission.clock] for own in yearly)
        error = per_year * forgotten_years(self._inputs) * leverage
        evidence += f", and can run {error:.1%} low for yearly partners kept so long"
        return Doubt("yearly partners who are kept for long", error, evidence)

    def _on_reduced(self) -> Iterator[Doubt]:
        cause = "the reduced form of the pairs"
        if exact_pairs(self._inputs) <= _AFFORDABLE:
            # Under the other closure the exact form can take many times as long as the answer.
            by_degree = closure_of(self._inputs, self._name) == EFFECTIVE_DEGREE
            reduced = self._with({"continuum.closure": PAIR}) if by_degree else self
            exact = reduced._with({"continuum.pair_states": "exact"})
            yield reduced._beside(exact, cause, "the reduced and exact forms")
        else:
            yield Doubt(cause, _REDUCED, "the reduced form has been within 1% wherever measured")

    def _on_durations(self) -> Iterator[Doubt]:
        cause = "durations that are not exponential"
        shaped = [own for own in self._types if own.separation.distribution != "exponential"]
        if any(own.separation.clock is Clock.NEW_YEAR for own in shaped):
            yield Doubt(cause, math.inf, "no equations follow such durations under yearly counts")
            return
        single = self._with({"continuum.duration_phases": 1})
        left = 0.0
        for own, crude in zip(self._types, single._types, strict=True):
            error = duration_phases(self._inputs, own).error
            gained = duration_phases(single._inputs, crude).error - error
            left = max(left, error / gained if gained > 0 else math.inf if error > _FINE_FIT else 0)
        if math.isinf(left):
            yield Doubt(cause, left, "one phase takes them as exponential")
        else:
            yield self._beside(single, cause, "one phase and the chain of phases", left)
