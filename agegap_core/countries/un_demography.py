"""A country's demography from the UN's World Population Prospects, or files like them."""

from functools import partial
from pathlib import Path

import numpy as np

from agegap_core.countries import draft as tables
from agegap_core.countries.draft import Draft, by_period, labelled, rounded
from agegap_core.countries.folder import KEYS, Folder
from agegap_core.errors import InputError, require
from agegap_core.files import read_table
from agegap_core.model.calendar import Calendar
from agegap_core.scenario.tables import FEMALE, SEXES, evaluate, key_axis, parse_span
from agegap_core.types import Array, Table

_AGES = 101
_MIGRANTS = {"0-14": 0.25, "15-24": 0.27, "25-34": 0.25, "35-49": 0.16, "50-69": 0.07}
_MOTHERS = ("10-14", *tables.MOTHERS, "50-54")
_UN_NAMES = {"population": "popF.txt and popM.txt", "mortality": "mxF.txt and mxM.txt"}
_UN_UNITS = {"population": "thousands", "mortality": "mx"}


def set_demography(draft: Draft, folder: Folder) -> None:
    """The starting population, deaths from all causes, births and migration."""
    _set_population(draft, folder)
    rates, names = _by_sex(folder, "mortality")
    deaths = evaluate(rates, draft.years, draft.data["demography"]["max_age"])
    deaths = tables.in_bands(deaths, tables.LIFE_TABLE, mean=True)
    require(np.isfinite(deaths).all(), f"{names}: the death rates must cover every age")
    draft.set(
        "demography.mortality",
        by_period(draft.years, deaths, partial(tables.by_sex, tables.LIFE_TABLE)),
        f"stated: {names}; assumed: these are deaths from all causes, so the model's own AIDS "
        "deaths are taken out, and in a study lives that are saved do not add to the population"
        + _held(draft, rates["female"]),
    )
    draft.set("demography.mortality_is_all_cause", True)
    _set_births(draft, folder)
    _set_migration(draft, folder)


def _read(folder: Folder, file: Path, quantity: str, **keys: object) -> Table:
    with folder.reading(file):
        table = read_table(folder.spec(file, **keys), quantity=quantity, folder=Path())
    folder.used.add(file)
    return table


def _listed_years(table: Table) -> list[int]:
    keys = [key for key in table if key_axis(key) == "year"] if isinstance(table, dict) else []
    return [int(parse_span(key)[1]) - 1 for key in keys]


def _held(draft: Draft, table: Table) -> str:
    last = max(_listed_years(table), default=None)
    if last is None:
        return "; assumed: the same in every year"
    return f"; assumed: level after {last}" if last < draft.years[-1] else ""


def _lacking(folder: Folder, what: str, example: str, kind: str) -> InputError:
    lines = [
        f"{folder.path}: found no {what}; add the UN's, such as {example}, or write holds = "
        f'"{kind}" in {folder.path / KEYS}, under the name of a file that has it, as in ["a.csv"].'
    ]
    lines += [f"{file.name} could not be read: {e.args[0]}" for file, e in folder.failures.items()]
    lines += [f"Not recognised: {', '.join(sorted(f.name for f in folder.passed_over))}."] * bool(
        folder.passed_over
    )
    return InputError("\n".join(lines))


def _by_sex(folder: Folder, quantity: str) -> tuple[dict[str, Table], str]:
    """Each sex's table, and the names of their files."""
    found: dict[str, tuple[Table, str]] = {}
    for sex in SEXES:
        if file := folder.first(f"{sex} {quantity}"):
            found[sex] = _read(folder, file, quantity, sex=sex, unit=_UN_UNITS[quantity]), file.name
        for file in folder.found.get(quantity, ()):
            try:
                if sex not in found and folder.may_hold(file, sex):
                    found[sex] = _read(folder, file, quantity, sex=sex), file.name
            except InputError as error:
                folder.failures[file] = error
        if sex not in found:
            raise _lacking(folder, f"{sex} {quantity} by age", _UN_NAMES[quantity], quantity)
    names = " and ".join(dict.fromkeys(name for _, name in found.values()))
    return {sex: table for sex, (table, _) in found.items()}, names


def _set_population(draft: Draft, folder: Folder) -> None:
    listed, names = _by_sex(folder, "population")
    years, start = _listed_years(listed["female"]), int(draft.years[0])
    require(
        years and min(years) <= start <= max(years),
        f"{names}: the population is needed for the years around {start}, when the scenario "
        "starts; give a file that has them",
    )

    def in_the_middle_of(wanted: list[float]) -> Array:
        calendar = Calendar(np.array(wanted), np.ones((2, _AGES), bool))
        return calendar.table(calendar.per_cell(listed, names), 0)

    people = tables.in_bands(in_the_middle_of([start - 0.5])[0], tables.FIVE_YEARS)
    draft.set(
        "demography.initial_ages", tables.by_sex(tables.FIVE_YEARS, people, 4), f"stated: {names}"
    )
    later = [year for year in years if start < year < draft.years[-1] and year % 10 == 0]
    if later:
        people = in_the_middle_of([*later])
        draft.show_population("population", later, people, f"stated: {names}", shift=0.5)


def _set_births(draft: Draft, folder: Folder) -> None:
    shares, totals = folder.first("ages of mothers"), folder.first("total fertility")
    if (alone := shares or totals) and not (shares and totals):
        folder.passed_over[alone] = "the UN's percentASFR and tfr are read only together"
    if shares and totals:
        rates = _read(folder, shares, "fertility", tfr=folder.spec(totals))
        names = f"{shares.name} and {totals.name}"
        folder.used.add(totals)
    elif file := folder.first("fertility"):
        rates, names = _read(folder, file, "fertility"), file.name
    else:
        raise _lacking(folder, "fertility by age", "percentASFR.txt and tfr.txt", "fertility")
    births = evaluate(rates, draft.years, _AGES, fill=0)[:, FEMALE]
    births = tables.in_bands(births, _MOTHERS, mean=True)
    draft.set(
        "demography.fertility",
        by_period(draft.years, births, partial(labelled, _MOTHERS)),
        f"stated: {names}{_held(draft, rates)}",
    )
    boys, source = 1.03, "assumed: 103 boys to 100 girls"
    if file := folder.first("sex ratio"):
        boys, source = float(_series(draft, folder, file)[0].mean()), f"stated: {file.name}"
    draft.set("demography.female_birth_share", rounded(1 / (1 + boys), 4), source)


def _series(draft: Draft, folder: Folder, file: Path) -> tuple[Array, Table]:
    table = _read(folder, file, "number")
    return evaluate(table, draft.years, 1)[:, FEMALE, 0], table


def _set_migration(draft: Draft, folder: Folder) -> None:
    file = folder.first("migration")
    if file is None:
        draft.note("demography.net_migrants", "assumed: none, as no file gives any")
        return
    thousands, table = _series(draft, folder, file)
    periods = isinstance(table, dict) and all("-" in key for key in table)
    last = max(_listed_years(table), default=draft.years[-1])
    people = np.where(draft.years <= last, thousands, 0) * (1000 / 5 if periods else 1000)
    by_age = np.outer(people, list(_MIGRANTS.values()))
    draft.set(
        "demography.net_migrants",
        by_period(draft.years, by_age, partial(labelled, list(_MIGRANTS))),
        f"stated: the totals in {file.name}; assumed: their ages, as many women as men, and none "
        f"after {last}",
    )
