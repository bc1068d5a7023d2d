"""Cells of age. Cell 0 holds those born since the last shift, and is empty at each census."""

import math
from collections.abc import Sequence

import numpy as np

from agegap_core.types import Array, Mask


class AgeGrid:
    """Equal cells that cohorts step through, or groups that people leave at a rate.

    Attributes:
        per_year: Cells per year of age; 0 for groups.
        edges: Ages at which cells 1, 2, ... begin, and `max_age`.
        width: Of each cell, cell 0 included.
        ageing: Rate of moving to the next cell; 0 unless these are groups.
    """

    def __init__(self, max_age: int, *, per_year: int = 0, groups: Sequence[int] = ()) -> None:
        self.max_age, self.per_year = max_age, per_year
        self.edges = (
            np.arange(max_age * per_year + 1) / per_year
            if per_year
            else np.r_[groups, max_age] * 1.0
        )
        self.size = len(self.edges)
        self.width = np.diff(self.edges)[np.r_[0, : self.size - 1]]
        self.middles = np.r_[self.edges[0], self.edges[:-1]] + self.width / 2
        self.ageing = np.zeros(self.size) if per_year else 1 / self.width
        self._year_of = self.middles.astype(int)

    def overlap(self, per_year: int) -> Array:
        """Share of each cell that lies in each of a finer or coarser equal grid's cells."""
        other = np.arange(self.max_age * per_year + 1) / per_year
        shared = np.minimum(self.edges[1:, None], other[1:]) - np.maximum(
            self.edges[:-1, None], other[:-1]
        )
        return np.asarray(np.maximum(shared, 0)[np.r_[0, : self.size - 1]] / self.width[:, None])

    def average(self, table: Array | Mask) -> Array:
        """Cell means of a table whose last axis is equal steps of age."""
        steps = table.shape[-1] // self.max_age
        if self.per_year and steps == 1:
            return np.ascontiguousarray(table[..., self._year_of], dtype=float)
        return np.asarray(table @ self.overlap(steps).T)

    def hazard(self, table: Array) -> Array:
        """Cell rates of leaving a state, from a table like that of `average`.

        Under its mean, a rate that rises within a cell would take people too early. So what they
        gain by that in cumulative hazard is held back to the next cell.
        """
        means, steps = self.average(table), table.shape[-1] // self.max_age
        if not self.per_year or self.per_year % steps == 0:
            return means
        # The first moment of the rate about each cell's middle, over the square of its width.
        parts = math.lcm(steps, self.per_year) // self.per_year
        within = table.repeat(parts * self.per_year // steps, axis=-1)
        within = within.reshape(*table.shape[:-1], -1, parts)
        early = within @ ((np.arange(parts) + 0.5) / parts - 0.5) / parts
        # At the edges, its harmonic mean, which stays below the rate however steeply that rises.
        before, after = early[..., :-1], early[..., 1:]
        later = np.maximum(before * after, 0) * 2 / (before + after + 1e-300)
        means[..., 1:-1] -= later
        means[..., 2:] += later
        return np.maximum(means, 0)

    def by_year_of_age(self, counts: Array) -> Array:
        """Counts by cell as counts by single year of age."""
        if not self.per_year:
            return counts @ self.overlap(1)
        years = counts[..., 1:].reshape(*counts.shape[:-1], -1, self.per_year).sum(axis=-1)
        years[..., 0] += counts[..., 0]
        return np.asarray(years)
