"""Uncertainty about the parameters, from runs under a fit's draws, beside the agents' chance."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from agegap_core.types import Array
from comparison.studies.estimates.paired import Estimate
from comparison.studies.estimates.sample import AVERTED, PairedSample
from comparison.studies.shorthands import CIRCUMCISIONS
from comparison.studies.valuing.arm_run import ArmRun
from comparison.verdict.checks import ERROR_RATE

_BANDED = (*AVERTED, "living_with_hiv", *(f"{name}_averted" for name in AVERTED))

# On average the least and the greatest of n draws have (n - 1) / (n + 1) of all between them.
ENOUGH_DRAWS = 39
_WILD = 4  # two continua whose figures are further apart than this factor are each near a zero


def banded(figures: Iterable[str]) -> list[str]:
    """The yearly figures that have intervals. All those of a transition or a subgroup do."""
    return [*_BANDED, CIRCUMCISIONS, *(figure for figure in figures if ":" in figure)]


def central_range(draws: ArrayLike, chance_sd: ArrayLike = 0.0) -> Array:
    """The central 95% of values [draw, ...], less the spread that chance alone gives each.

    Fewer than `ENOUGH_DRAWS` have no such centre. They give Student's interval for one more draw,
    which takes them to be normal, and chance is left in it.
    """
    values, noise = np.asarray(draws), np.nan_to_num(np.square(chance_sd))
    count, middle, variance = len(values), values.mean(axis=0), values.var(axis=0, ddof=1)
    if count < ENOUGH_DRAWS:
        half = stdtrit(count - 1, 1 - ERROR_RATE / 2) * np.sqrt(variance * (1 + 1 / count))
        return np.array([middle - half, middle + half])
    kept = np.sqrt(np.maximum(variance - noise, 0) / np.where(variance > 0, variance, 1))
    ends = np.quantile(
        values, [ERROR_RATE / 2, 1 - ERROR_RATE / 2], axis=0, method="median_unbiased"
    )
    return np.asarray(middle + (ends - middle) * kept)


def combined(value: ArrayLike, chance: ArrayLike, centre: ArrayLike, uncertainty: Array) -> Array:
    """An interval around a value that allows for two independent kinds of error.

    Args:
        value: The estimate.
        chance: The ends of its interval from chance; NaN if there is none.
        centre: The scenario's own value in the engine that ran the draws.
        uncertainty: The ends of the draws' range.
    """
    by_chance = np.nan_to_num(np.subtract(chance, value))
    below, above = np.minimum(uncertainty[0] - centre, 0), np.maximum(uncertainty[1] - centre, 0)
    return np.array([value - np.hypot(below, by_chance[0]), value + np.hypot(above, by_chance[1])])


def run_sd(estimate: Estimate, replicates: int) -> float:
    """The standard deviation of one run, from the interval for the mean of several."""
    half = (estimate.high - estimate.low) / 2
    return float(half * math.sqrt(replicates) / stdtrit(replicates - 1, 1 - ERROR_RATE / 2))


def _carried_over(quick: Array, accurate: Array | float) -> Array:
    """Each draw's relative change from the reference; its plain change where a ratio is wild."""
    reference, draws = quick[0], quick[1:]
    with np.errstate(divide="ignore", invalid="ignore"):
        factor = accurate / reference
    factor = np.where((factor > 1 / _WILD) & (factor < _WILD), factor, 1)
    return np.asarray(accurate + (draws - reference) * factor)


class ParameterUncertainty:
    """Each arm's results under each draw. Arms are compared within a draw, never across draws.

    Attributes:
        engine: The one that ran the draws.
        measures: For each arm, each measure's values by draw.
        yearly: For each arm, each `banded` figure by draw and year.
    """

    def __init__(self, names: Sequence[str], engine: str) -> None:
        self.names, self.engine = list(names), engine
        self.measures: list[dict[str, list[float]]] = [defaultdict(list) for _ in names]
        self.yearly: list[dict[str, list[Array]]] = [defaultdict(list) for _ in names]

    def add(self, found: Mapping[str, ArmRun]) -> None:
        """Take in the next draw."""
        sample = PairedSample(self.names, 1, 0)
        sample.add(0, found)
        for arm in range(len(self.names)):
            for measure, estimate in sample.estimates(arm).items():
                if measure != "died_out":
                    self.measures[arm][measure].append(estimate.value)
            for figure in banded(sample.yearly[arm]):
                self.yearly[arm][figure].append(sample.yearly[arm][figure].mean)

    def carry_over(self, accurate: PairedSample) -> None:
        """Turn the draws of a quicker continuum into those of the one that gave a sample.

        The first draw taken in must be the scenario itself. It is the reference, and is dropped.
        """
        for arm, (measures, yearly) in enumerate(zip(self.measures, self.yearly, strict=True)):
            estimates = accurate.estimates(arm)
            for name, values in measures.items():
                measures[name] = _carried_over(np.array(values), estimates[name].value).tolist()
            for name, series in yearly.items():
                yearly[name] = list(
                    _carried_over(np.array(series), accurate.yearly[arm][name].mean)
                )
