"""A slider over a scenario: its positions, and the keys that each of them changes."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import FEMALE, span_mask
from agegap_core.types import Array, Values

Positions: TypeAlias = Mapping[str, int]
"""Of the sliders that were moved, by title."""


@dataclass(frozen=True)
class Stop:
    """One position of a slider: its reading, and the dotted keys that it changes."""

    reading: str
    values: Values


@dataclass(frozen=True)
class Slider:
    """A slider.

    Attributes:
        title: What it sets.
        note: What that means, or why it is disabled.
        stops: Its positions, in order; a disabled slider has just one.
        home: The position that leaves the scenario as it is.
        by_interest: The positions, from home to those that a short lesson can best do without.
    """

    title: str
    note: str
    stops: tuple[Stop, ...]
    home: int = 0
    by_interest: tuple[int, ...] = ()

    @classmethod
    def disabled(cls, title: str, reason: str, reading: str = "") -> "Slider":
        """A slider that can do nothing."""
        return cls(title, reason, (Stop(reading, {}),))

    @classmethod
    def over(
        cls,
        title: str,
        note: str,
        own: float,
        levels: Iterable[float],
        reading: Callable[[float], str],
        values: Callable[[float], Values],
    ) -> "Slider":
        """A slider over `levels`, given by interest, and the scenario's `own`.

        That replaces a level that reads the same.
        """
        kept = [own, *(level for level in levels if reading(level) != reading(own))]
        rising = sorted(kept)
        stops = (Stop(reading(level), {} if level == own else values(level)) for level in rising)
        return cls(title, note, tuple(stops), rising.index(own), tuple(map(rising.index, kept)))

    @property
    def enabled(self) -> bool:
        """Whether it can be moved."""
        return len(self.stops) > 1

    def position(self, positions: Positions) -> int:
        """Where it stands."""
        return positions.get(self.title, self.home) if self.enabled else self.home

    def values(self, positions: Positions) -> Values:
        """The keys that it changes there."""
        return self.stops[self.position(positions)].values


def typical(inputs: Inputs, table: Array) -> float:
    """The first year's average of a table [year, woman's age], over active ages within 15-49."""
    active = inputs.active[FEMALE]
    adults = active & span_mask("15-49", inputs.ages)
    return round(float(table[0, adults if adults.any() else active].mean()), 9)


def in_years(length: float) -> str:
    """A length of time as a slider reads it."""
    number = f"{round(length, 1) if abs(length) >= 1 else length:.3g}"
    return f"{number} year" if number == "1" else f"{number} years"


def as_factor(factor: float) -> str:
    """A factor as a slider reads it."""
    return f"\N{MULTIPLICATION SIGN} {factor:.3g}"
