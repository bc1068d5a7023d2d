"""What one check compares, fixed before any replicate is run."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from agegap_core.history import History
from comparison.verdict.checks import Estimate

# Units. Shares and yearly risks are kept as fractions, and shown in percent.
SHARE, RISK, PEOPLE, NUMBER = "share", "per person-year", "people", "number"
COUPLES, RATE = "couples", "per year"


@dataclass(frozen=True)
class Criterion:
    """A quantity, the value that the agents should give, and how closely.

    Attributes:
        of: Its value in a run of the scenario, if it is read from one.
        least_sd: The counting noise that one replicate must have, given the replicates' mean
            counts and the people that each agent stands for.
        rare: Whether it rests on so few people that counting noise sets its tolerance.
    """

    name: str
    subject: str
    unit: str
    expected: Estimate
    tolerance: float
    of: Callable[[History], float] = lambda _: math.nan
    least_sd: Callable[[History, float], float] = lambda *_: math.nan
    rare: bool = False

    @property
    def absent(self) -> bool:
        """Whether the reference has none of what is counted."""
        return self.rare and self.expected.mean <= 1e-9 * self.tolerance
