"""The rows that begin and end partnerships, and the clocks that any row can have."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from agegap_core.model import distributions
from agegap_core.model.age_gaps import Preference
from agegap_core.model.by_state import ByState
from agegap_core.types import Array, Integers


class Clock(Enum):
    """When a row acts."""

    RATE = "at a rate"
    ONCE = "once, as the partnership forms"
    REVIEW = "at each review"
    NEW_YEAR = "on each 1 January"


class Choice(NamedTuple):
    """The chance that two people who would have paired do so. Otherwise nothing happens.

    Attributes:
        group: Of each state.
        accepted: That chance, [year, group, group]; it is symmetric.
    """

    group: Integers
    accepted: Array


@dataclass(frozen=True)
class Formation:
    """Who takes partners of one type, and whom.

    A couple has two roles. In any table, "her" is the first and "his" the second. Where one sex
    fills both they are exchangeable, and pairs form at half of the total demand.

    Attributes:
        sexes: The sex in each role.
        clock: Partners are sought at a RATE, or as a count on each NEW_YEAR.
        weight: Factor on a person's demand, by their state; 0 before debut.
        weighted: Whether that is other than 1 for anyone past debut.
        demand_rate: Partners sought per person-year, [year, sex, class, age]; 0 outside the
            active ages. Under a contact matrix, the factor on that person's contacts; on NEW_YEAR,
            the mean count.
        concurrency: Factor on the demand of anyone who has a lasting partner of any type.
        cap: Most partners of this type at once, [sex, class]; 0 is no limit.
        balance: How both sexes' demand becomes one flow.
        assortativity: How far activity classes keep to themselves.
        preference: The age-gap kernel, or None under a contact matrix.
        matrix: Contact rates [woman's age, man's age], or None.
        count_sd: The counts' standard deviation, as `demand_rate`; None for Poisson counts.
        extra: Partners that are added to each count, [sex, age].
        choice: Who accepts whom, by their states; None where anyone will do.
    """

    sexes: tuple[int, int]
    clock: Clock
    weight: ByState
    weighted: bool
    demand_rate: Array
    concurrency: float
    cap: Integers
    balance: str
    assortativity: float
    preference: Preference | None
    matrix: Array | None
    count_sd: Array | None
    extra: Integers
    choice: Choice | None

    @property
    def one_sex(self) -> bool:
        """Whether both partners are of one sex."""
        return self.sexes[0] == self.sexes[1]

    @property
    def yearly(self) -> bool:
        """Whether its clock is NEW_YEAR."""
        return self.clock is Clock.NEW_YEAR

    @property
    def narrowest_gap(self) -> float:
        """The least standard deviation of the age gap."""
        return self.preference.narrowest if self.preference else np.inf

    @property
    def proportionate(self) -> bool:
        """Whether partners are chosen in proportion to their demand, whatever their age."""
        return self.preference is not None and self.preference.gap.kernel == "proportionate"

    @property
    def limited(self) -> bool:
        """Whether those who can take a partner can run out."""
        return bool(self.cap.any()) or self.concurrency < 1

    @cached_property
    def follower_limit(self) -> float:
        """The most new partners a year that the other sex can press on someone with capacity.

        It only applies where the type is `limited`. A person counts toward it with the factors on
        their demand: `concurrency`, and their `weight`.
        """
        return max(12.0, 2 * float(self.demand_rate.max()))

    @cached_property
    def count_chances(self) -> Array:
        """On NEW_YEAR, the chances of each count of partners, [year, sex, class, age, count]."""
        chances = distributions.count_chances(self.demand_rate, self.count_sd)
        padding, extra = [(0, 0)] * 4, int(self.extra.max())
        return np.where(
            self.extra[:, None, :, None] > 0,
            np.pad(chances, [*padding, (extra, 0)]),
            np.pad(chances, [*padding, (0, extra)]),
        )


@dataclass(frozen=True)
class Separation:
    """How long partnerships of one type last, unless a death or a `PairEvent` ends them first.

    Attributes:
        clock: They end at a RATE, at the first NEW_YEAR after their time is up, or at ONCE.
        duration: Mean years, [year, her class, his class, her age].
        distribution: Of durations.
        shape: Its shape, if it has one.
    """

    clock: Clock
    duration: Array
    distribution: str
    shape: float | None

    @property
    def lasts(self) -> bool:
        """Whether they outlast the moment, or the year, in which they form."""
        return bool(self.duration.min() > 0)

    @property
    def burn_in_years(self) -> int:
        """How long partnering must run for this type's network to settle."""
        means = distributions.burn_in_time(self.distribution, self.shape)
        return int(min(40, np.ceil(means * self.duration[0].max())))
