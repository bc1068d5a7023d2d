"""Changing some cells of a table, and leaving the rest as they are."""

from collections.abc import Callable
from itertools import groupby, pairwise

import numpy as np

from agegap_core.errors import require
from agegap_core.model.calendar import Calendar
from agegap_core.scenario.tables import FIRST_YEAR, SEXES, evaluate, varies_by
from agegap_core.types import Array, Integers, Mask, Table
from comparison.studies.keys import TableKey, named_cells

Operation = Callable[[Array, Array], Array]
"""The new values of some cells, from the old ones and the given ones."""


def replace(old: Array, given: Array) -> Array:
    """The `Operation` of `set`."""
    return given


def bands(max_age: int, *tables: Table | None) -> Integers:
    """A label for each [sex, age], shared by the cells that none of the tables tells apart."""
    calendar = Calendar(np.zeros(1, int), np.ones((2, max_age), bool))
    labels = np.zeros((2, max_age), np.int64)
    for table in tables:
        labels = labels * 2 * max_age + calendar.bands(0.0 if table is None else table)
    return labels


def age_label(first: int, end: int, max_age: int) -> str:
    """Ages from `first` to just before `end`, as tables write them."""
    if end >= max_age:
        return f"{first}+"
    return f"{first}-{end - 1}" if end > first + 1 else str(first)


def _by_year(values: Array, years: Integers) -> Table | None:
    listed = ~np.isnan(values)
    if listed.all() and not np.ptp(values):
        return float(values[0])
    entries = {}
    for value, run in groupby(np.flatnonzero(listed), key=lambda index: float(values[index])):
        first, *rest = years[list(run)]
        entries[f"{first}-{rest[-1]}" if rest else str(first)] = value
    require(not entries or years[0] >= FIRST_YEAR, "start_year: tables by year need a real year")
    return entries or None


def as_table(values: Array, labels: Integers, years: Integers) -> Table | None:
    """The table that gives values [year, sex, age] in the bands of `labels`, less any NaN."""
    max_age = labels.shape[1]

    def part(sexes: list[int], first: int, end: int) -> Table | None:
        changes = np.diff(labels[sexes, first:end]) != 0
        edges = [first, *(first + 1 + np.flatnonzero(changes.all(axis=0))), end]
        pooled = (labels[sexes[0], first:end] == labels[sexes[-1], first:end]).any()
        if len(edges) > 2 and pooled:
            inner = {age_label(a, b, max_age): part(sexes, a, b) for a, b in pairwise(edges)}
        elif changes.any() or not pooled:
            inner = {SEXES[sex]: part([sex], first, end) for sex in sexes}
        else:
            return _by_year(values[:, sexes[0], first], years)
        return {label: table for label, table in inner.items() if table is not None} or None

    return part([0, 1], 0, max_age)


def _splits(coarse: Integers, fine: Integers, where: Mask) -> bool:
    return len(np.unique(fine[where])) > len(np.unique(coarse[where]))


def changed(
    spec: TableKey,
    old: Table | None,
    given: Table,
    operation: Operation,
    *,
    years: Integers,
    since: int,
    max_age: int,
) -> Table | None:
    """A table with the cells that `given` names changed, or `old` itself if none would differ.

    Args:
        spec: The table's key.
        old: Its value, if the scenario has one.
        given: A checked table.
        operation: What to do to each named cell.
        years: The calendar years of the run.
        since: The first year that matters. A table by year keeps its values before it.
        max_age: The number of ages.
    """
    if not (varies_by(old, "year") or varies_by(given, "year")):
        years = np.array([since])
    before, values = spec.cells(old, years, max_age), named_cells(given, years, max_age)
    named = ~np.isnan(values) & (years >= since)[:, None, None]
    after = np.where(named, operation(before, values), before)
    listed = np.zeros((2, max_age), bool)
    if old is not None:
        listed = np.asarray(~np.isnan(evaluate(old, years, max_age)).all(axis=0))
    labels = bands(max_age, old, given)
    if spec.counts_people:
        if operation is replace and named[years >= since][:, listed].all():
            return given
        splits_given = _splits(bands(max_age, given), labels, np.asarray(named.any(axis=0)))
        require(
            not (_splits(bands(max_age, old), labels, listed))
            and not (operation is replace and splits_given),
            f"{spec.key}: these are totals for bands of sex and age, so name the baseline's bands",
        )
    if np.array_equal(after, before, equal_nan=True):
        return old
    return as_table(np.where(listed | named.any(axis=0), after, np.nan), labels, years)
