"""A file as the nested table that a scenario could have written out."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from agegap_core.errors import InputError
from agegap_core.files.formats.grid import TextGrid
from agegap_core.files.grammar.ages import age_key
from agegap_core.files.grammar.dates import Years, year_key
from agegap_core.files.grammar.labels import fold
from agegap_core.files.meaning.cells import NoSuchYears
from agegap_core.files.meaning.selection import select_rows
from agegap_core.files.meaning.spec import Spec, parse_spec, parse_specs
from agegap_core.files.meaning.units import FACTORS
from agegap_core.files.tables.matrix import read_matrix
from agegap_core.files.tables.schedules import (
    Series,
    spread_births,
)
from agegap_core.files.tables.series import Use, read_series


def read_table(
    spec: Mapping[str, Any], *, quantity: str, folder: Path, sex: str | None = None
) -> dict[str, Any] | float:
    """Read the values that a scenario's `{ file = ... }` points to.

    Args:
        spec: `file`, and the keys that `docs/data-files.md` lists.
        quantity: `mortality` (deaths per person-year), `fertility` (births per woman-year),
            `population` (people in each band), `proportion` (0 to 1), `number` or `matrix`.
        folder: Where relative paths start.
        sex: The sex that the values are for, unless the spec chooses one itself.

    Returns:
        Dictionaries nested by year, sex and age, without any level that the file lacks or that
        was chosen away, or that has a single year. For a matrix, the woman's band, then the man's.

    Raises:
        InputError: The spec or the file cannot be used.
    """
    if quantity not in (*FACTORS, "matrix"):
        raise ValueError(f"unknown quantity {quantity!r}")
    if quantity == "matrix":
        return read_matrix(parse_spec(spec, quantity=quantity, folder=folder))
    return read_for(Use(quantity, sex=sex), spec, folder)


def read_for(use: Use, written: Mapping[str, object], folder: Path) -> dict[str, Any] | float:
    """As `read_table`, knowing the scenario's key that the values are for."""
    specs = parse_specs(written, quantity=use.quantity, folder=folder)
    spec = specs[0]
    if spec.tfr is None:
        series = _joined(specs, use)
    elif spec.unit is not None and fold(spec.unit) not in ("percent", "fraction", ""):
        raise InputError(f"{spec.file}: with tfr the values are shares. Remove the key unit.")
    else:
        shares = _joined(
            [replace(part, unit=None) for part in specs], replace(use, quantity="shares")
        )
        series = spread_births(spec.file, shares, _total_fertility(spec, folder))
    return _nested(spec.file, series, dated=use.is_dated and spec.year is None)


def _joined(specs: list[Spec], use: Use) -> Series:
    """Several files or sheets as one series. A year that two of them give comes from the first."""
    joined: Series = {}
    absent: list[NoSuchYears] = []
    waiting = list(specs)
    while waiting:
        spec = waiting.pop(0)
        grid = select_rows(spec)
        try:
            series = read_series(grid, spec, use)
        except NoSuchYears as error:
            absent.append(error)
            series = {}
        if joined and not all(years for years, _ in (*joined, *series)):
            raise InputError(f"{spec.file} cannot be joined to another table: both need years.")
        earlier = {years for years, _ in joined}
        joined |= {key: schedule for key, schedule in series.items() if key[0] not in earlier}
        waiting += _projections(grid, spec) if len(specs) == 1 else []
        if len(specs) == 1 and _reaches(joined, spec):
            break
    if not joined:
        raise absent[0]
    return joined


def _projections(grid: TextGrid, spec: Spec) -> list[Spec]:
    """The sheets of the UN's medium variant, which go on where its estimates end."""
    if spec.sheet is not None or fold(grid.sheet) != "estimates":
        return []
    return [replace(spec, sheet=name) for name in grid.sheets if re.match("medium", fold(name))]


def _reaches(series: Series, spec: Spec) -> bool:
    """Whether the series runs to the last year that was asked for."""
    last = spec.years[1] if spec.years else spec.year
    return last is None or any(not years or years.last + 1 > last for years, _ in series)


def _total_fertility(shares: Spec, folder: Path) -> Series:
    if isinstance(shares.tfr, int | float):
        return {(None, None): {None: float(shares.tfr)}}
    written = dict(shares.tfr) if isinstance(shares.tfr, Mapping) else {"file": shares.tfr}
    specs = parse_specs({"country": shares.country} | written, quantity="number", folder=folder)
    if specs[0].year is None and specs[0].years is None:
        specs = [replace(spec, year=shares.year, years=shares.years) for spec in specs]
    totals = _joined(specs, Use("number", axes=("year",)))
    if specs[0].year is not None:
        return {(None, None): next(iter(totals.values()))}
    return totals


def _nested(path: Path, series: Series, *, dated: bool) -> dict[str, Any] | float:
    periods = sorted({years for years, _ in series if years})
    for earlier, later in pairwise(periods):
        if later.first <= earlier.last:
            raise InputError(
                f"{path}: the years {year_key(earlier)} and {year_key(later)} overlap. "
                "Remove one, or choose with where."
            )
    sexes = sorted({sex for _, sex in series if sex})

    def by_age(years: Years | None, sex: str | None) -> dict[str, Any] | float:
        if years and (years, sex) not in series:
            raise InputError(
                f"{path} has no {sex} values for {year_key(years)}. Choose other years, or "
                "read each sex apart: { female = { file = ... }, male = { file = ... } }."
            )
        schedule = series[years, sex]
        return {age_key(*band): v for band, v in schedule.items() if band} or schedule[None]

    def by_sex(years: Years | None) -> dict[str, Any] | float:
        return {sex: by_age(years, sex) for sex in sexes} or by_age(years, None)

    if len(periods) > 1 or (periods and dated):
        return {year_key(years): by_sex(years) for years in periods}
    return by_sex(periods[0] if periods else None)
