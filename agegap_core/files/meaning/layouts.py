"""What particular publishers mean by their tables, and do not print in them."""

import re
from dataclasses import replace

from agegap_core.files.formats.grid import TextGrid
from agegap_core.files.grammar.labels import fold
from agegap_core.files.grammar.measures import measures_in
from agegap_core.files.grammar.numerals import is_missing, readings

_DHS_PREVALENCE = re.compile(r"HA_HIV[PY]_[WMB]_HIV", re.IGNORECASE)
_DHS_ADULTS = re.compile(r"HA_HIVP_[WMB]_HIV", re.IGNORECASE)
_NAOMI_INDICATORS = {
    *("population", "prevalence", "plhiv", "incidence", "infections"),
    *("art_coverage", "art_current_residents", "aware_plhiv_prop"),
}
_PORTAL_UNITS = {"population by": "people", "fertility rates by age": "per 1000"}


def adapted(grid: TextGrid) -> TextGrid:
    """The table, with what its layout implies made explicit."""
    names = {fold(name): index for index, name in enumerate(grid.header.names)}
    if {"indicatorid", "locationid", "indicatorname"} <= set(names):
        grid = _data_portal(grid, names["indicatorname"])
    if "val" in names and grid.columns("unit") and grid.columns("indicator"):
        grid = _gbd(grid, names)
    if "variant" in names and grid.columns("year"):
        grid = _estimates_first(grid, names["variant"])
    if any(re.fullmatch(r"\d{4}footnote", name) and f"{name[:4]}lower" in names for name in names):
        return replace(grid, implied_unit="percent")  # AIDSinfo
    totals = grid.distinct(names["total"]) if "total" in names else []
    filled = [text for text in totals if not is_missing(text)]
    if filled and all(re.fullmatch(r"\(?100([.,]0)?\)?", text) for text in filled):
        return replace(grid, implied_unit="percent")  # a survey's report, whose rows add up to 100
    ages = [text for column in grid.columns("age") for text in grid.distinct(column)[:1]]
    if any(re.fullmatch(r"Y\d{3}_\d{3}", text) for text in ages):
        return _naomi(grid)
    return grid


def dhs_prevalence(grid: TextGrid) -> TextGrid:
    """In the DHS Program's layout, the rows of prevalence, whose codes stand for percentages."""
    names = [fold(name) for name in grid.header.names]
    if "indicatorid" not in names:
        return grid
    column = names.index("indicatorid")
    rows = [row for row in grid.rows if _DHS_ADULTS.fullmatch(row[1][column])] or grid.rows
    coded = all(_DHS_PREVALENCE.fullmatch(cells[column]) for _, cells in rows)
    return replace(grid, rows=rows, implied_unit="percent" if coded else grid.implied_unit)


def _naomi(grid: TextGrid) -> TextGrid:
    """Naomi gives fractions, and lists antenatal and other indicators beside the main ones."""
    rows = grid.rows
    for column in grid.columns("indicator")[:1]:
        names = {name: measures_in(name)[:1] for name in grid.distinct(column)}
        given = {names[name] for name in _NAOMI_INDICATORS & set(names)}
        spare = {n for n in set(names) - _NAOMI_INDICATORS if names[n] in given or n[:4] == "anc_"}
        rows = [row for row in rows if row[1][column] not in spare] or rows
    return replace(grid, rows=rows, implied_unit="fraction")


def _data_portal(grid: TextGrid, indicator: int) -> TextGrid:
    name = grid.rows[0][1][indicator].lower()
    unit = next((unit for start, unit in _PORTAL_UNITS.items() if name.startswith(start)), None)
    return replace(grid, implied_unit=unit)


def _estimates_first(grid: TextGrid, variant: int) -> TextGrid:
    """The UN's projections begin with the last year of its estimates, which is kept once."""
    year = grid.columns("year")[0]
    past = {cells[year] for _, cells in grid.rows if fold(cells[variant]) == "estimates"}
    rows = [
        row for row in grid.rows if row[1][year] not in past or fold(row[1][variant]) == "estimates"
    ]
    return replace(grid, rows=rows)


def _gbd(grid: TextGrid, names: dict[str, int]) -> TextGrid:
    """The Global Burden of Disease gives a `Rate` per 100,000, and a `Percent` as a fraction.

    Its `Percent` is a share of the cases of all causes. That is near the prevalence, since almost
    everyone has some condition, but it is no rate of incidence or of death.
    """
    measure, metric = grid.columns("indicator")[0], grid.columns("unit")[0]
    cause = names.get("causename", names.get("cause"))
    metrics = set(map(fold, grid.distinct(metric)))
    if not metrics <= {"number", "percent", "rate"}:
        return grid
    values = (readings(cells[names["val"]]) for _, cells in grid.rows if cells[metric] == "Percent")
    as_fraction = all(value <= 1 for found in values for value in found.values())
    units = {"number": "people", "rate": "per 100000"}
    units["percent"] = "fraction" if as_fraction else "percent"
    rated = {cells[measure] for _, cells in grid.rows if fold(cells[metric]) == "rate"}
    rows = []
    for number, cells in grid.rows:
        name, unit = cells[measure], fold(cells[metric])
        if unit == "percent" and name in rated:
            continue
        if unit == "percent" and fold(name) != "prevalence":
            name = f"{name}, as a ratio to all causes"
        elif cause is not None and not re.search("HIV|AIDS", cells[cause]):
            name = f"{name} from {cells[cause]}, not HIV alone"
        changed = {measure: name, metric: units.get(unit, "")}
        rows.append((number, [changed.get(index, cell) for index, cell in enumerate(cells)]))
    return replace(grid, rows=rows)
