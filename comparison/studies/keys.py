"""Which of a scenario's dotted keys take tables, and what an unlisted cell of each means."""

import math
import re
import typing
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import UnionType

import numpy as np
from pydantic import BaseModel

from agegap_core.errors import InputError
from agegap_core.loading.editing import lookup
from agegap_core.scenario.fields import TableCheck
from agegap_core.scenario.schema import Schema
from agegap_core.scenario.tables import Rule, evaluate
from agegap_core.types import Array, Integers, Record, Table, Values

_TARGET = re.compile(r"transitions\.[^.]+\.(share|people)")
_COVERAGE = re.compile(r"interventions\.[^.]+\.coverage")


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
        if isinstance(value, list | tuple) and _has_keys(inner):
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
