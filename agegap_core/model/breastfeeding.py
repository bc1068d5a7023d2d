"""The row of infection through breastfeeding, which goes by an average over mothers."""

from dataclasses import dataclass

import numpy as np

from agegap_core.errors import require
from agegap_core.model.by_state import ByState
from agegap_core.model.events import Birth
from agegap_core.types import Array

HIGHEST_RISK = 0.99
_FINE = 16  # points in each year


@dataclass(frozen=True)
class Breastfeeding:
    """Each uninfected child under `duration` is infected at the rate -ln(1 - Q) / `duration`.

    Q is the mean risk among those who breastfeed such children now: the sum of `at_risk` over all
    women, divided by that of `children`. While Q holds, it is a child's risk from birth to weaning.

    Attributes:
        duration: In years.
        children: In proportion to the uninfected children that a woman breastfeeds, by her state.
        at_risk: The same, times her risk of infecting one over the whole `duration`.
    """

    duration: float
    children: ByState
    at_risk: ByState

    @classmethod
    def of(cls, duration: float, risk: ByState, birth: Birth, fertility: Array) -> "Breastfeeding":
        """A woman is taken to have borne children in her present state, at this year's `fertility`.

        That is [year, age], and `risk` is by her state.
        """
        require(
            risk.tables.max() <= HIGHEST_RISK,
            f"infection.breastfeeding.risk: times the states' effects, at most {HIGHEST_RISK}",
        )
        ages = (np.arange(fertility.shape[1] * _FINE) + 0.5) / _FINE
        edges = np.arange(fertility.shape[1] + 1)
        so_far = np.pad(fertility.cumsum(axis=1), [(0, 0), (1, 0)])
        recent = [np.interp(ages, edges, n) - np.interp(ages - duration, edges, n) for n in so_far]
        by_age = np.reshape(recent, (*fertility.shape, _FINE)).mean(axis=2)[:, None]
        spared = ByState(1 - birth.mother_to_child.tables, birth.mother_to_child.index)
        children = birth.factor.times(spared).scaled(by_age)
        return cls(duration, children, children.times(risk))
