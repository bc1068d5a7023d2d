"""Age preferences, laid out on an engine's cells of age."""

import math
from dataclasses import dataclass

import numpy as np

from agegap_core.model.calendar import Calendar
from agegap_core.model.distributions import not_yet_active
from agegap_core.scenario.partnering import AgeGap, Debut
from agegap_core.scenario.tables import FEMALE, MALE
from agegap_core.types import Array

_EDGES_PER_YEAR = 8


@dataclass(frozen=True)
class Preference:
    """An age-gap kernel with its tables evaluated.

    Attributes:
        gap: The scenario's section.
        mean: Mean gap in years, [year, woman's age].
        sd: Its standard deviation, likewise.
        matrix: Under the "matrix" kernel, the weight of each [woman's age, man's age].
        presence: The log of a factor on each age's weight as a partner, [year, sex, edge of age],
            from `log_presence`; None where every active age counts alike.
        one_sex: Whether the partners are of one sex. Either is then as likely as the other to
            stand in the woman's place, so that the kernel is symmetric.
    """

    gap: AgeGap
    mean: Array
    sd: Array
    matrix: Array | None = None
    presence: Array | None = None
    one_sex: bool = False

    @property
    def narrowest(self) -> float:
        """The least standard deviation, which sets how fine cells of age must be."""
        if self.gap.weights:
            gaps = np.linspace(min(self.gap.weights), max(self.gap.weights), 401)
            return max(0.1, math.sqrt(np.cov(gaps, aweights=self._tabulated(gaps))))
        return float(self.sd.min())

    def _tabulated(self, gaps: Array) -> Array:
        knots, weights = zip(*sorted((self.gap.weights or {}).items()), strict=True)
        return np.interp(gaps, knots, weights, left=0, right=0)

    def alike_in(self, year: int, other: int) -> bool:
        """Whether the `choices` are the same in two years, given by their indices."""
        tables = (self.mean, self.sd, self.presence)
        return all(each is None or np.array_equal(each[year], each[other]) for each in tables)

    def choices(
        self, year: int, women: Array, men: Array, *, blur: float = 0.0
    ) -> tuple[Array, Array]:
        """How women spread their demand over men's ages, and men theirs over women's.

        Args:
            year: Index of the year.
            women: Middle ages of the cells in which women seek partners.
            men: Likewise for men.
            blur: Width of the cells, where partners are then picked anywhere within them. That
                adds `blur**2 / 6` to the variance of the gap, which is taken off here.

        Returns:
            Two arrays [woman's cell, man's cell]; rows of the first and columns of the second
            sum to 1.
        """
        log_weight = self._log_weight(year, women, men, blur)
        if self.one_sex:
            log_weight = np.logaddexp(log_weight, self._log_weight(year, men, women, blur).T)
        hers = his = log_weight
        if self.presence is not None:
            edges = np.arange(self.presence.shape[2]) / _EDGES_PER_YEAR
            hers = log_weight + np.interp(men, edges, self.presence[year, MALE])
            his = log_weight + np.interp(women, edges, self.presence[year, FEMALE])[:, None]
        return _normalised(hers, axis=1), _normalised(his, axis=0)

    def _log_weight(self, year: int, women: Array, men: Array, blur: float) -> Array:
        gaps = men[None, :] - women[:, None]
        her_age = women.astype(int)
        variance = self.sd[year, her_age, None] ** 2
        sd = np.sqrt(np.maximum(variance - blur**2 / 6, variance / 4))
        distance = np.abs(gaps - self.mean[year, her_age, None]) / sd
        if self.matrix is not None:
            with np.errstate(divide="ignore"):
                log_weight = np.log(self.matrix[np.ix_(her_age, men.astype(int))])
        elif self.gap.kernel == "table":
            with np.errstate(divide="ignore"):
                log_weight = np.log(self._tabulated(gaps))
        elif self.gap.kernel == "laplace":
            log_weight = -math.sqrt(2) * distance - np.log(sd)
        elif self.gap.kernel == "gaussian":
            log_weight = -(distance**2) / 2 - np.log(sd)
        else:
            log_weight = np.zeros_like(gaps)
        return np.asarray(log_weight)


def log_presence(calendar: Calendar, debut: Debut) -> Array:
    """The log of the share past debut, [year, sex, edge of age].

    Where one sex's demand is met in full, the kernel is weighted by this. It would otherwise
    press partnerships on the very few who are active at the youngest ages.
    """
    edges = np.arange(len(calendar.ages) * _EDGES_PER_YEAR + 1) / _EDGES_PER_YEAR
    median = calendar.complete(debut.median, "partnering.debut.median")[..., :1]
    sd = calendar.complete(debut.sd, "partnering.debut.sd")[..., :1]
    return np.log(np.maximum(1 - not_yet_active(edges, median, sd), 1e-300))


def _normalised(log_weight: Array, axis: int) -> Array:
    # In logarithms, so that someone whose preferred ages are all out of range takes the nearest.
    top = log_weight.max(axis=axis, keepdims=True)
    relative = log_weight - np.where(np.isfinite(top), top, 0)
    weight = np.where(relative > -40, np.exp(np.maximum(relative, -40)), 0.0)
    return weight / np.maximum(weight.sum(axis=axis, keepdims=True), 1e-300)
