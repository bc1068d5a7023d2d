"""Conversions that death rates and birth rates need."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from agegap_core.errors import InputError
from agegap_core.files.bands import Band
from agegap_core.files.dates import Years
from agegap_core.files.grid import Grid
from agegap_core.files.labels import fold

Schedule = dict[Band | None, float]
"""Values by age band, youngest first, or one value under None."""

Place = tuple[Years | None, str | None]
Series = dict[Place, Schedule]
"""A schedule for each year and sex."""


def hazard(probability: float, *, years: float) -> float:
    """The constant rate at which this share dies within so many years."""
    return -math.log1p(-probability) / years


def life_expectancy_column(grid: Grid) -> int:
    """The column that tells model life tables apart."""
    names = [fold(name) for name in grid.header.names]
    column = next((i for i, name in enumerate(names) if name in ("e0", "lifeexpectancy")), None)
    if column is None:
        raise InputError(
            f"{grid.path} has no column e0, so it holds no model life tables. "
            "Remove the key life_expectancy."
        )
    return column


def at_life_expectancy(grid: Grid, wanted: float, read: Callable[[Grid], Series]) -> Series:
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
