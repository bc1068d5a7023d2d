"""A scenario's dotted keys: which take tables, and changing some cells of one."""

import math
import re
import typing
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby, pairwise
from types import UnionType

import numpy as np
from pydantic import BaseModel

from agegap_core.errors import InputError, require
from agegap_core.loading.editing import lookup
from agegap_core.model.calendar import Calendar
from agegap_core.scenario.fields import TableCheck
from agegap_core.scenario.schema import Schema
from agegap_core.scenario.tables import FIRST_YEAR, SEXES, Rule, evaluate, varies_by
from agegap_core.types import Array, Integers, Mask, Record, Table, Values

_TARGET = re.compile(r"transitions\.[^.]+\.(share|people)")
_COVERAGE = re.compile(r"interventions\.[^.]+\.coverage")

Operation = Callable[[Array, Array], Array]
"""The new values of some cells, from the old ones and the given ones."""


@dataclass(frozen=True)
class TableKey:
    """A dotted key that takes a table."""

    key: str
    rule: Rule

    @property
    def is_coverage(self) -> bool:
        """Whether it says how many people are reached. Nobody is, before its first listed year."""
        return bool(_TARGET.fullmatch(self.key) or _COVERAGE.fullmatch(self.key))

    @property
    def counts_people(self) -> bool:
        """Whether each value is a total for its band, and not a value for each person in it."""
        return self.rule.quantity == "population"

    @property
    def fill(self) -> float:
        """The value of a cell that is not listed; NaN for a target, which then has no goal."""
        return math.nan if _TARGET.fullmatch(self.key) else float(self.rule.what == "a factor")

    def cells(self, table: Table | None, years: Integers, max_age: int) -> Array:
        """The table as a scenario reads it, [year, sex, age]."""
        if table is None:
            return np.full((len(years), 2, max_age), self.fill)
        return evaluate(table, years, max_age, fill=self.fill, fill_early_years=self.is_coverage)


def named_cells(table: Table, years: Integers, max_age: int) -> Array:
    """A table's values, [year, sex, age]; NaN where it lists none, and before its first year."""
    return evaluate(table, years, max_age, fill_early_years=True)


def _is_section(hint: object) -> typing.TypeGuard[type[BaseModel]]:
    plain = isinstance(hint, type) and typing.get_origin(hint) is None
    return plain and issubclass(typing.cast(type, hint), BaseModel)


def _bare(hint: object) -> object:
    """A type without `| None` or annotations; for a table, its rule."""
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, UnionType):
        return _bare(parts[0])
    if origin is not typing.Annotated:
        return hint
    checks = (getattr(part, "func", None) for part in parts[1:])
    return next((c.rule for c in checks if isinstance(c, TableCheck)), None) or _bare(parts[0])


def _entry(hint: object, name: str) -> object:
    """The type of one entry of a section, or of a list or dict of them; None if there is none."""
    if _is_section(hint):
        fields = {field.alias or own: field for own, field in hint.model_fields.items()}
        return _bare(fields[name].rebuild_annotation()) if name in fields else None
    origin = typing.get_origin(hint)
    return _bare(typing.get_args(hint)[origin is dict]) if origin in (dict, tuple) else None


def _has_keys(hint: object) -> bool:
    entry = _entry(hint, "")
    return _is_section(hint) or _is_section(entry) or isinstance(entry, Rule)


def table_key(key: str) -> TableKey | None:
    """What is known of a dotted key, if it takes a table."""
    hint: object = Schema
    for name in key.split("."):
        hint = _entry(hint, name)
    return TableKey(key, hint) if isinstance(hint, Rule) else None


def nested(values: Values) -> Record:
    """Dotted keys as nested dicts, laid over each other in order."""
    tree: Record = {}
    for key, value in values.items():
        first, _, rest = str(key).partition(".")
        first, value = first.strip().strip("\"'"), {rest: value} if rest else value
        if isinstance(value, Mapping) and "file" not in value:
            old = tree.get(first)
            known = old if isinstance(old, Mapping) and "file" not in old else {}
            # The space, which is stripped again, keeps an old entry beside a new one of its name.
            value = nested({**{f" {name}": inner for name, inner in known.items()}, **value})
        tree[first] = value
    return tree


def flattened(tree: Values, path: str = "", hint: object = Schema) -> Iterator[tuple[str, object]]:
    """Nested data as dotted keys, down to each table or plain value."""
    for name, value in tree.items():
        inner = _entry(hint, name)
        # A list of `couples` has no names, and may be new, so it is set whole.
        if isinstance(value, list | tuple) and _has_keys(inner) and name != "couples":
            entries = (each if isinstance(each, Mapping) else {} for each in value)
            value = {each.get("name") or str(i): each for i, each in enumerate(entries)}
        if isinstance(value, Mapping) and _has_keys(inner):
            yield from flattened(value, f"{path}{name}.", inner)
        else:
            yield f"{path}{name}", value


def held_at(data: Values, key: str) -> Table | None:
    """The value of a dotted key in a scenario's data, or None."""
    try:
        return typing.cast(Table, lookup(data, key))
    except InputError:
        return None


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
