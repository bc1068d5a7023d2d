"""Values by age in the scenario's units, with the conversions that deaths and births need."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from agegap_core.errors import InputError
from agegap_core.files.formats.grid import TextGrid
from agegap_core.files.grammar.dates import Years
from agegap_core.files.grammar.labels import fold, quoted
from agegap_core.files.meaning.bands import Band, resolve_bands
from agegap_core.files.meaning.cells import Cell
from agegap_core.files.meaning.spec import Spec
from agegap_core.files.meaning.units import FACTORS, scaled

Schedule = dict[Band | None, float]
"""Values by age band, youngest first, or one value under None."""

Place = tuple[Years | None, str | None]
Series = dict[Place, Schedule]
"""A schedule for each year and sex."""


def hazard(probability: float, *, years: float) -> float:
    """The constant rate at which this share dies within so many years."""
    return -math.log1p(-probability) / years


def life_expectancy_column(grid: TextGrid) -> int:
    """The column that tells model life tables apart."""
    names = [fold(name) for name in grid.header.names]
    column = next((i for i, name in enumerate(names) if name in ("e0", "lifeexpectancy")), None)
    if column is None:
        raise InputError(
            f"{grid.path} has no column e0, so it holds no model life tables. "
            "Remove the key life_expectancy."
        )
    return column


def at_life_expectancy(grid: TextGrid, wanted: float, read: Callable[[TextGrid], Series]) -> Series:
    """Interpolate the logarithm of the death rates between the two nearest model life tables."""
    column = life_expectancy_column(grid)
    tables: dict[float, list[tuple[int, list[str]]]] = {}
    for row, cells in grid.rows:
        level = grid.number(cells[column], row=row, column=column)
        if level is None:
            raise grid.error(row, "the life expectancy is missing. Fill it in.", column=column)
        tables.setdefault(level, []).append((row, cells))
    levels = sorted(tables)
    if not levels[0] <= wanted <= levels[-1]:
        raise InputError(
            f"{grid.path}: life_expectancy is {wanted:g}. "
            f"Choose a value from {levels[0]:g} to {levels[-1]:g}, which the file covers."
        )
    position = bisect_left(levels, wanted)
    above = levels[position]
    upper = read(replace(grid, rows=tables[above]))
    if above == wanted:
        return upper
    below = levels[position - 1]
    lower = read(replace(grid, rows=tables[below]))
    if {key: list(s) for key, s in lower.items()} != {key: list(s) for key, s in upper.items()}:
        raise grid.error(
            tables[above][0][0],
            f"the tables for {below:g} and {above:g} years differ in ages or sexes. Complete them.",
        )
    weight = (wanted - below) / (above - below)
    return {
        key: {band: rate ** (1 - weight) * upper[key][band] ** weight for band, rate in s.items()}
        for key, s in lower.items()
    }


def spread_births(path: Path, shares: Series, totals: Series) -> Series:
    """Birth rates from each band's share of the total fertility rate, for the years of both."""
    if any(set(schedule) != {None} for schedule in totals.values()):
        raise InputError(f"{path}: its tfr has ages. Give one number for each year.")
    by_year = {years: schedule[None] for (years, _), schedule in totals.items()}
    if {years for years, _ in shares} == {None}:
        shares = {(years, sex): s for years in by_year for (_, sex), s in shares.items()}
    rates: Series = {}
    for (years, sex), schedule in shares.items():
        total = by_year.get(years, by_year.get(None))
        if total is None:
            continue
        whole = sum(schedule.values())
        if not any(math.isclose(whole, expected, rel_tol=0.01) for expected in (1, 100)):
            raise InputError(
                f"{path}: the values add up to {whole:g} over the ages, so they are not "
                "shares of births. Remove the key tfr, or add the missing ages."
            )
        rates[years, sex] = {}
        for band, share in schedule.items():
            if band is None or math.isinf(band[1]):
                raise InputError(f"{path}: shares of births need closed bands, as 45-49.")
            rates[years, sex][band] = (
                total * share / (100 if whole > 2 else 1) / (band[1] - band[0])
            )
    if not rates:
        raise InputError(f"{path} and its tfr have no year in common. Choose other years.")
    return rates


_CENTENARIAN = 100
_OLDEST_AGES = 80
"""From this age a life table may run out of people, and so of rates."""


def schedule_of(
    grid: TextGrid, spec: Spec, cells: list[Cell], *, quantity: str, unit: str, signed: bool
) -> Schedule:
    """The values of these cells by age band. Only `signed` counts, as of migrants, go below 0."""
    by_age = {cell.age: cell for cell in cells if cell.age}
    bands = resolve_bands(grid, {a: c.row for a, c in by_age.items()}, uneven=spec.uneven_ages)
    entries: list[tuple[Band | None, Cell]] = [(b, by_age[age]) for age, b in bands.items()]
    entries = entries or [(None, cells[0])]
    values = [grid.figure(cell.text, row=cell.row, column=cell.column) for _, cell in entries]
    values = [None if v is None else scaled(v, FACTORS[quantity][unit]) for v in values]

    if unit == "survival":
        values, unit = [None if v is None else 1 - v for v in values], "qx, from survival"
    elif quantity == "mortality":
        _refuse_survival(grid, [cell for _, cell in entries], values)
    if quantity == "mortality":
        # Past an age that no one reached, the few rates that follow are noise.
        for position, ((band, _), value) in enumerate(zip(entries, values, strict=True)):
            if value is None and band and band[0] >= _CENTENARIAN and position:
                entries, values = entries[:position], values[:position]
                break
    while len(entries) > 1 and _says_nothing(*entries[-1], values[-1], quantity, unit):
        entries.pop()
        values.pop()
    schedule: Schedule = {}
    width = 1.0
    for (band, cell), value in zip(entries, values, strict=True):
        if value is None:
            raise grid.error(cell.row, "the value is missing. Fill it in.", column=cell.column)
        _check_range(grid, cell, abs(value) if signed else value, band, quantity, unit)
        if band and math.isfinite(band[1]):
            width = band[1] - band[0]
        if band and cell is entries[-1][1] and _is_open(band, cell, quantity):
            band = (band[0], math.inf)
        schedule[band] = hazard(value, years=width) if "qx" in unit else value
    return schedule


def _says_nothing(
    band: Band | None, cell: Cell, value: float | None, quantity: str, unit: str
) -> bool:
    """Whether the oldest band has no usable value, for a reason that is no mistake."""
    if quantity != "mortality" or band is None:
        # Surveys print a mark such as "na" for ages at which one sex was not asked.
        return quantity in ("proportion", "number") and value is None and bool(cell.text)
    closes = "qx" in unit and value is not None and math.isclose(value, 1)
    return closes or (band[0] >= _OLDEST_AGES and not value)


def _is_open(band: Band, cell: Cell, quantity: str) -> bool:
    """Whether the oldest band takes in everyone older."""
    bare = cell.age is not None and cell.age.end is None
    return quantity == "mortality" and (bare or band[1] >= _OLDEST_AGES)


def _check_range(
    grid: TextGrid, cell: Cell, value: float, band: Band | None, quantity: str, unit: str
) -> None:
    if quantity == "number":
        return
    if "qx" in unit:
        too_large, limit = value >= 1, "a probability of dying must be under 1"
    elif quantity == "mortality":
        young = band is None or band[0] < _OLDEST_AGES
        too_large, limit = value > (2 if young else 20), "that is too high for a yearly death rate"
    else:
        too_large, limit = value > 1 + 1e-12 and quantity != "population", "the most is 1"
    if value < 0:
        problem = "is above 1" if "survival" in unit else "is negative"
        raise grid.error(cell.row, f"{cell.text} {problem}. Correct it.", column=cell.column)
    if too_large:
        raise grid.error(
            cell.row,
            f"{quoted(cell.text)} in the unit {quoted(unit)} gives {value:g}, and {limit}. "
            "Correct the value, or set unit.",
            column=cell.column,
        )


def _refuse_survival(grid: TextGrid, cells: list[Cell], values: list[float | None]) -> None:
    """No table has most of its young adults die each year: such values are of survival."""
    young = [
        (cell, value)
        for cell, value in zip(cells, values, strict=True)
        if value is not None and cell.age and 5 <= cell.age.start < 50
    ]
    if young and all(0.85 < value <= 1 for _, value in young):
        cell = young[0][0]
        problem = f'{cell.text} looks like a probability of surviving. Set unit = "survival".'
        raise grid.error(cell.row, problem, column=cell.column)
