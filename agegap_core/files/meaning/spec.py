"""What a scenario says about a file: `{ file = "...", country = "...", ... }`."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agegap_core.errors import InputError
from agegap_core.files.grammar.ages import ALL_AGES, Age, is_all_ages, parse_age
from agegap_core.files.grammar.labels import parse_sex, suggestion
from agegap_core.files.grammar.measures import MEASURES, known_measures
from agegap_core.files.grammar.roles import IGNORED, LABELS, STATISTICS


@dataclass(frozen=True)
class Spec:
    """The checked keys, for one file or sheet. Each is described in `docs/data-files.md`."""

    file: Path
    sheet: str | int | None = None
    country: str | None = None
    year: float | None = None
    years: tuple[float, float] | None = None
    sex: str | None = None
    ages: Age | None = None
    measure: str | None = None
    column: tuple[str, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    ignore: tuple[str, ...] = ()
    sex_codes: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, list[str]] = field(default_factory=dict)
    unit: str | None = None
    decimal: str | None = None
    uneven_ages: bool = False
    life_expectancy: float | None = None
    tfr: float | str | Mapping[str, object] | None = None
    rows: str | None = None

    @property
    def roles(self) -> list[tuple[str, str]]:
        """Each role that is given by hand, and its column."""
        return [*self.columns.items(), *((IGNORED, name) for name in self.ignore)]


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _is_name(value: object) -> bool:
    return (isinstance(value, str) and bool(value.strip())) or _is_number(value)


def _is_range(value: object) -> bool:
    ends = _listed(value)
    return len(ends) == 2 and all(map(_is_number, ends)) and ends[0] <= ends[1]


def _listed(value: object) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _are_names(value: object) -> bool:
    return bool(_listed(value)) and all(map(_is_name, _listed(value)))


def _are_files(value: object) -> bool:
    return _are_names([str(v) if isinstance(v, str | Path) else None for v in _listed(value)])


def _is_map(value: object, is_key: Callable[[str], object]) -> bool:
    return isinstance(value, Mapping) and all(
        is_key(str(key)) and _is_name(name) for key, name in value.items()
    )


def _ages(value: object) -> Age | None:
    return ALL_AGES if is_all_ages(str(value)) else parse_age(str(value))


_ROLES = (*LABELS, "value", *STATISTICS)
_CHECKS: dict[str, tuple[Callable[[object], object], str]] = {
    "file": (_are_files, "the name of a file"),
    "sheet": (_are_names, "the name of a sheet, or its position from 1"),
    "country": (_is_name, "a country's name or code"),
    "year": (_is_number, "a number, such as 1980"),
    "years": (_is_range, "a first and a last year, such as [1980, 2020]"),
    "sex": (lambda v: isinstance(v, str) and parse_sex(v), '"female", "male" or "both"'),
    "ages": (_ages, 'a band such as "15-49" or "15+", or "all"'),
    "measure": (lambda v: isinstance(v, str) and v in MEASURES, f"one of {known_measures()}"),
    "column": (_are_names, "the name of a column, or its position from 1"),
    "columns": (
        lambda v: _is_map(v, _ROLES.__contains__),
        f'roles and their columns, such as {{ sex = "Group" }}. The roles: {", ".join(_ROLES)}',
    ),
    "ignore": (_are_names, 'the names of columns, such as ["Region"]'),
    "sex_codes": (
        lambda v: _is_map(v, parse_sex),
        "sexes and their codes, such as { female = 2, male = 1 }",
    ),
    "where": (
        lambda v: isinstance(v, Mapping) and all(map(_are_names, v.values())),
        'columns and their values, such as { Variant = "Medium" }',
    ),
    "unit": (lambda v: isinstance(v, str), 'text, such as "percent"'),
    "decimal": (lambda v: v in (".", ","), '"." or ","'),
    "uneven_ages": (lambda v: isinstance(v, bool), "true or false"),
    "life_expectancy": (_is_number, "a number of years"),
    "tfr": (
        lambda v: (
            isinstance(v, str | Mapping)
            or (isinstance(v, int | float) and _is_number(v) and v >= 0)
        ),
        "a number of births per woman, or a file of them",
    ),
    "rows": (
        lambda v: isinstance(v, str) and parse_sex(v) in ("female", "male"),
        '"female" or "male"',
    ),
}
_ONLY_FOR = {"life_expectancy": "mortality", "tfr": "fertility", "rows": "matrix"}
_NOT_FOR_MATRIX = ("sex", "ages", "measure", "sex_codes")
_OTHER_NAMES = {"e0": "life_expectancy", "path": "file", "indicator": "where", "filter": "where"}


def parse_specs(written: Mapping[str, object], *, quantity: str, folder: Path) -> list[Spec]:
    """Check the keys, and give a spec for each file or sheet that they list."""
    allowed = [
        key
        for key in _CHECKS
        if _ONLY_FOR.get(key, quantity) == quantity
        and not (quantity == "matrix" and key in _NOT_FOR_MATRIX)
    ]
    keys: dict[str, Any] = {key: value for key, value in written.items() if value is not None}
    for key, value in keys.items():
        _check(str(key), value, allowed)
    if "file" not in keys:
        raise InputError('The key file is missing. Write { file = "name.csv" }.')
    if "year" in keys and "years" in keys:
        raise InputError(f"{keys['file']}: year and years are both set. Keep one.")
    names, sheets = map(str, _listed(keys.pop("file"))), _listed(keys.pop("sheet", None))
    keys["columns"] = {role: str(name) for role, name in keys.get("columns", {}).items()}
    if "value" in keys["columns"]:
        if "column" in keys:
            raise InputError("column and columns.value are both set. Keep one.")
        keys["column"] = keys["columns"].pop("value")
    for key in {"column", "ignore"} & set(keys):
        keys[key] = tuple(str(name).strip() for name in _listed(keys[key]))
    for key in {"sex", "rows"} & set(keys):
        keys[key] = parse_sex(keys[key])
    if "country" in keys:
        keys["country"] = str(keys["country"]).strip()
    if "years" in keys:
        keys["years"] = tuple(keys["years"])
    if "ages" in keys:
        keys["ages"] = _ages(keys["ages"])
    codes = keys.get("sex_codes", {})
    keys["sex_codes"] = {str(code): parse_sex(sex) for sex, code in codes.items()}
    if len(keys["sex_codes"]) < len(codes):
        raise InputError("sex_codes gives one code to two sexes. Give each its own.")
    keys["where"] = {str(k): list(map(str, _listed(v))) for k, v in keys.get("where", {}).items()}
    paths = [Path(folder) / (Path.home() / n[2:] if n.startswith("~/") else n) for n in names]
    return [Spec(path, sheet, **keys) for path in paths for sheet in sheets]


def parse_spec(written: Mapping[str, object], *, quantity: str, folder: Path) -> Spec:
    """The same, where only one file or sheet can be read."""
    first, *others = parse_specs(written, quantity=quantity, folder=folder)
    if others:
        raise InputError(f"{first.file}: files and sheets cannot be joined here. Give one.")
    return first


def _check(key: str, value: object, allowed: Collection[str]) -> None:
    if key not in allowed:
        hint = "" if key in _CHECKS else suggestion(_OTHER_NAMES.get(key, key), allowed)
        raise InputError(f"{key} is not a key of this file.{hint} Use: {', '.join(allowed)}.")
    is_valid, expected = _CHECKS[key]
    if not is_valid(value):
        raise InputError(f"{key} is {value!r}. It must be {expected}.")
