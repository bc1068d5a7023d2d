"""What a target measures in a run, and the scale on which its errors are close to normal."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from agegap_core.history import History, incidence, ratio
from agegap_core.model.stocks import history_among
from agegap_core.scenario.fitting import SHARES
from agegap_core.types import Array

FLOWS = ("incidence", "new_infections", "aids_deaths", "moves", "new_partners", "age_gap")
"""The measures that cover twelve months. The others hold at an instant."""

_COLUMNS = {
    "prevalence": ("infected", "population"),
    "aware": ("diagnosed", "infected"),
    "art_coverage": ("on_art", "infected"),
    "suppressed": ("suppressed", "infected"),
    "treated_of_aware": ("on_art", "diagnosed"),
    "suppressed_of_treated": ("suppressed", "on_art"),
    "population": ("population",),
    "living_with_hiv": ("infected",),
    "new_infections": ("new_infections",),
    "aids_deaths": ("aids_deaths",),
    "on_art": ("on_art",),
}
"""The column of a history that a measure counts, and the one that it is a share of."""

_TINY = 1e-6  # keeps a measure of 0 finite on its scale


class Scale(NamedTuple):
    """A transformation, its inverse, and a model's usual error on the transformed scale."""

    name: str
    to: Callable[[Array], Array]
    back: Callable[[Array], Array]
    usual_error: float


LOGIT = Scale(
    "logit",
    lambda share: logit((np.clip(share, 0, 1) + _TINY) / (1 + 2 * _TINY)),
    lambda free: np.clip(expit(free) * (1 + 2 * _TINY) - _TINY, 0, 1),
    0.15,
)
LOG = Scale(
    "log",
    lambda number: np.log(np.maximum(number, 0) + _TINY),
    lambda free: np.maximum(np.exp(free) - _TINY, 0),
    0.15,
)
YEARS = Scale("years", np.asarray, np.asarray, 1.0)


def scale_of(measure: str) -> Scale:
    """The logit of a share, the logarithm of a number, and an age gap as it is."""
    return LOGIT if measure in SHARES else YEARS if measure == "age_gap" else LOG


class Indicator(NamedTuple):
    """One measure among some people.

    `endings` are those of the columns to add up: of types of partnership, or of transitions.
    """

    measure: str
    sex: str
    ages: str
    endings: tuple[str, ...] = ()
    among: tuple[str, ...] = ()

    def part(self, history: History) -> History:
        """A run's counts for the classes or states of `among`, or else for everyone."""
        return history_among(history, self.among) if self.among else history

    def curve(self, whole: History) -> Array:
        """The measure at each census; a flow is for the twelve months before it."""
        history = self.part(whole)
        sex = "female" if self.measure == "age_gap" else self.sex

        def total(column: str) -> Array:
            return history.total(column, sex=sex, ages=self.ages)

        def summed(column: str) -> Array:
            return np.asarray(sum(total(column + ending) for ending in self.endings))

        match self.measure:
            case "share":
                return ratio(
                    total("population"), whole.total("population", sex=sex, ages=self.ages)
                )
            case "unaware":
                return ratio(total("infected") - total("diagnosed"), total("infected"))
            case "moves":
                return summed("moves")
            case "incidence":
                return np.nan_to_num(history.incidence(sex=sex, ages=self.ages))
            case "new_partners":
                return np.nan_to_num(incidence(summed("new_partners"), total("population")))
            case "current_partners":
                return ratio(summed("current_partners"), total("population"))
            case "age_gap":
                return ratio(summed("gap_sum"), summed("new_partners"))
        counted, *of = _COLUMNS[self.measure]
        return ratio(total(counted), total(of[0])) if of else total(counted)
