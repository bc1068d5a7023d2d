"""Laying a scenario's tables out by year, sex and single year of age."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from agegap_core.errors import InputError
from agegap_core.scenario.tables import (
    FEMALE,
    SEX_KEYS,
    SEXES,
    evaluate,
    key_axis,
    span_mask,
    varies_by,
)
from agegap_core.types import Array, Integers, Mask, Table


@dataclass(frozen=True)
class Calendar:
    """The years and ages of a run. Its methods return [year, sex, age] unless stated.

    Attributes:
        years: The calendar years; just the first where nothing varies by year.
        active: Whether each [sex, age] can form partnerships.
    """

    years: Integers
    active: Mask

    @property
    def ages(self) -> Integers:
        """Every single year of age."""
        return np.arange(self.active.shape[1])

    def table(self, value: Table, fill: float) -> Array:
        """A table whose missing sexes and ages take `fill`."""
        if isinstance(value, int | float):
            return np.full((len(self.years), *self.active.shape), value, float)
        return evaluate(value, self.years, len(self.ages), fill=fill)

    def from_first_year(self, value: Table, fill: float) -> Array:
        """As `table`, with `fill` before the first listed year too."""
        return evaluate(value, self.years, len(self.ages), fill=fill, fill_early_years=True)

    def complete(self, value: Table, key: str, needed: Mask | bool = True) -> Array:
        """A table that must cover every sex and age where it is `needed`."""
        table = self.table(value, np.nan)
        if not np.isnan(table).any():
            return table
        for _, sex, age in np.argwhere(np.isnan(table) & needed)[:1]:
            if not np.isfinite(table[:, sex]).any() and np.isfinite(table).any():
                raise InputError(
                    f"{key}: only {SEXES[1 - sex]} values are given; give both sexes, as in "
                    "{ female = ..., male = ... }"
                )
            who = f"{SEXES[sex]} " if varies_by(value, "sex") else ""
            raise InputError(f"{key}: no value for {who}age {age}; cover it, 0 included")
        return np.nan_to_num(table)

    def by_her_age(self, value: Table, key: str, sex: int = FEMALE) -> Array:
        """[year, age in the first role]: it covers the active ages, and its ends hold beyond."""
        table = self.complete(value, key, self.active[sex])[:, sex]
        if not isinstance(value, Mapping):
            return table
        given = np.flatnonzero(~np.isnan(self.table(value, np.nan)[0, sex]))
        return table[:, np.clip(self.ages, *given[[0, -1]])] if given.size else table

    def per_cell(self, counts: Table, key: str) -> Table:
        """A table of numbers of people, each spread evenly over the sexes and ages it is for."""

        def spread(table: Table, sexes: int, ages: Mask) -> Table:
            if not isinstance(table, Mapping):
                return table / max(sexes * int(ages.sum()), 1)
            if "interpolate" in table:
                raise InputError(f"{key}: list the people in bands of age")
            axis = key_axis(next(iter(table)))
            return {
                label: spread(
                    inner,
                    1 if axis == "sex" else sexes,
                    ages & span_mask(label, self.ages) if axis == "age" else ages,
                )
                for label, inner in table.items()
            }

        return spread(counts, 2, self.ages >= 0)

    def bands(self, value: Table) -> Integers:
        """A label for each [sex, age], shared by those that a table never tells apart."""
        groups = {group.tobytes(): group for group in self._groups(value, self.active | True)}
        membership = np.array([group.ravel() for group in groups.values()]).T
        return np.unique(membership, axis=0, return_inverse=True)[1].reshape(2, -1)

    def _groups(self, table: Table, within: Mask) -> Iterator[Mask]:
        if not isinstance(table, Mapping):
            yield within
        elif "interpolate" in table:
            for age in self.ages:
                yield from self._groups(0.0, within & (self.ages == age))
        else:
            axis = key_axis(next(iter(table)))
            for label, inner in table.items():
                part = within
                if axis == "sex":
                    part = within & (np.arange(2) == SEX_KEYS[label])[:, None]
                elif axis == "age":
                    part = within & span_mask(label, self.ages)
                yield from self._groups(inner, part)
