"""The kinds of value that scenario keys take, and the base of every section."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationInfo,
)

from agegap_core.scenario.tables import SEXES, Rule, parse_span


class Section(BaseModel):
    """A frozen part of a scenario that refuses unknown keys."""

    # Before version 2.10, Pydantic would warn of the key `model_error`.
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, protected_namespaces=()
    )


def folder_of(info: ValidationInfo) -> Path:
    """The folder that relative file names start from."""
    return Path((info.context or {}).get("folder", "."))


@dataclass(frozen=True)
class TableCheck:
    """The validator of a key that takes a table."""

    rule: Rule

    def __call__(self, value: object, info: ValidationInfo) -> object:
        return self.rule.check(value, folder_of(info), key=info.field_name)


def _table(rule: Rule) -> PlainValidator:
    return PlainValidator(TableCheck(rule))


_NO_SEX = ("age", "year")

Rate = Annotated[Any, _table(Rule("a rate per year", 0, 1000))]
DeathRate = Annotated[Any, _table(Rule("a death rate per year", 0, 50, "mortality"))]
BirthRate = Annotated[Any, _table(Rule("births per woman-year", 0, 2, "fertility"))]
Probability = Annotated[Any, _table(Rule("a probability", 0, 1, "proportion"))]
YearlyShare = Annotated[Any, _table(Rule("a share", 0, 1, "proportion", ("year",)))]
Factor = Annotated[Any, _table(Rule("a factor", 0, 1000))]
Increase = Annotated[Any, _table(Rule("a factor", 1, 1000))]
Count = Annotated[Any, _table(Rule("a number of partners", 0, 50))]
CountSpread = Annotated[Any, _table(Rule("a standard deviation", 0.1, 50))]
People = Annotated[Any, _table(Rule("a number of people", 0, 1e11, "population"))]
Migrants = Annotated[Any, _table(Rule("net migrants a year", -1e9, 1e9, "population"))]
Age = Annotated[Any, _table(Rule("an age", 1, 100, axes=("sex", "year")))]
AgeSpread = Annotated[Any, _table(Rule("a standard deviation", 0.5, 30, axes=("sex", "year")))]
Gap = Annotated[Any, _table(Rule("an age gap in years", -50, 50, axes=_NO_SEX))]
GapSpread = Annotated[Any, _table(Rule("a standard deviation", 0.1, 1000, axes=_NO_SEX))]
Duration = Annotated[Any, _table(Rule("a duration in years", 0, 1000, axes=_NO_SEX))]
StageDuration = Annotated[Any, _table(Rule("a duration in years", 0.02, 1000))]


def _age_range(value: Any) -> Any:
    if not isinstance(value, Mapping):
        parse_span(value)
        return str(value)
    if not (value and set(value) <= set(SEXES)):
        raise ValueError('give one range, "15-49", or { female = "15-49", male = "15-64" }')
    return {sex: _age_range(str(value[sex])) for sex in SEXES if sex in value}


def _cap(value: Any) -> Any:
    if isinstance(value, Mapping) and set(value) == set(SEXES):
        return {sex: _cap(value[sex]) for sex in SEXES}
    if isinstance(value, bool) or not isinstance(value, int | float) or value not in range(1, 101):
        raise ValueError(f"expected a whole number from 1 to 100, or one for each sex, not {value}")
    return int(value)


def _matrix(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, Mapping) and "file" in value:
        from agegap_core.files import read_table

        value = read_table(value, quantity="matrix", folder=folder_of(info))
    if not isinstance(value, Mapping) or not all(isinstance(r, Mapping) for r in value.values()):
        raise ValueError('expected { "woman\'s ages" = { "man\'s ages" = number, ... }, ... }')
    return Rule("an entry", 0, 1e9, axes=("age",)).check(value, folder_of(info))


AgeRange = Annotated[Any, PlainValidator(_age_range)]
Cap = Annotated[Any, PlainValidator(_cap)]
Matrix = Annotated[Any, PlainValidator(_matrix)]


def for_sex(value: Any, sex: int) -> Any:
    """One sex's part of an age range or a cap; None for a sex that has no ages."""
    return value.get(SEXES[sex]) if isinstance(value, Mapping) else value


def _names(value: object) -> tuple[str, ...]:
    names = [value] if isinstance(value, str) else value
    if not (isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)):
        raise ValueError(f"expected a name in quotes or a list of names, not {value!r}")
    if not names:
        raise ValueError("the list is empty")
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f'"{name}" is listed twice')
    return tuple(names)


def _name(value: str) -> str:
    if not re.fullmatch(r"[^.:]{1,60}", value) or value != value.strip() or value.isdigit():
        raise ValueError(
            f'"{value}" cannot be a name: use 1 to 60 characters, no "." or ":", and not a number'
        )
    return value


Name = Annotated[str, AfterValidator(_name)]
Names = Annotated[tuple[str, ...], BeforeValidator(_names)]
NamesOrNone = Annotated[
    tuple[str, ...], BeforeValidator(lambda v: v if v in ([], ()) else _names(v))
]


def exactly_one(section: Section, keys: tuple[str, ...], *, or_none: bool = False) -> None:
    """Refuse a section that gives several of some rival keys, or unless `or_none`, none."""
    given = [key for key in keys if getattr(section, key) is not None]
    if len(given) > 1 or not (given or or_none):
        found = f", not {' and '.join(given)}" if given else ""
        raise ValueError(f"give exactly one of {', '.join(keys)}{found}")
