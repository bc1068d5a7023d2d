"""A folder of public files on demography, HIV surveys and programmes as a scenario's keys."""

import math
from functools import cache, partial
from pathlib import Path

import numpy as np

from agegap_core.countries import draft as tables
from agegap_core.countries.draft import Draft, by_year, rounded
from agegap_core.countries.folder import Folder, numbers
from agegap_core.countries.surveys import figures_in, set_surveys
from agegap_core.countries.un_demography import set_demography
from agegap_core.errors import InputError
from agegap_core.files import read_table
from agegap_core.files.grammar.labels import fold
from agegap_core.scenario.tables import SEXES, span_mask
from agegap_core.types import Array, Record

# Rates that are straight between every fifth year cannot follow a programme's first years.
_FIRST_COUNTED = 2006
_COUNTS_MODEL_ERROR = 0.03
_CIRCUMCISED = ("15-24", "25-34", "35+")
# Each target's name, its measure and its ages.
_ESTIMATES = {
    "prevalence": ("prevalence", "15-49"),
    "youth_prevalence": ("prevalence", "15-24"),
    "living_with_hiv": ("living_with_hiv", "15+"),
    "new_infections": ("new_infections", "15+"),
    "aids_deaths": ("aids_deaths", "15+"),
}
_PMTCT = {"coverage": {"2002": 0, "2010": 0.8}, "efficacy": 0.55}
# UNAIDS's sheet on testing and treatment, as saved without its group headings: columns from 0.
_ON_ART = {"allages": 33, "childrenages014": 34, "womenages15": 35, "menages15": 36}
_CASCADE = {"aware": 5, "suppressed_of_treated": 25}
_Sheet = dict[int, dict[int, float | None]]


def from_folder(path: Path, country: str | None, *, until: float | None = None) -> Draft:
    """The recipe, with all that the files say of one country.

    Args:
        path: The folder.
        country: Its name or code, where the files hold several.
        until: Leave out surveys of circumcision from after this year, for a fair forecast. Those
            of prevalence and all estimates stay, as `fit` holds them back itself.
    """
    folder, draft = Folder.scan(path, country), Draft.from_recipe(care_by_rates=True)
    draft.span(draft.data["start_year"], tables.EARLIEST_END)
    set_demography(draft, folder)
    set_surveys(draft, folder)
    treatment = _treatment_sheet(folder)
    _set_estimates(draft, folder, treatment)
    _set_treatment(draft, folder, treatment)
    _set_circumcision(draft, folder, until or math.inf)
    draft.set(
        "interventions.pmtct",
        _PMTCT,
        "assumed: a round figure for eastern and southern Africa, beside the effect of ART",
    )
    draft.warnings += folder.unused()
    return draft


def _set_estimates(draft: Draft, folder: Folder, treatment: _Sheet) -> None:
    """Every fifth year of UNAIDS's estimates, and the last."""
    file = folder.first("estimates")
    if file is None:
        return

    def give(name: str, measure: str, ages: str, figures: list[Record], **keys: object) -> None:
        last = max((figure["year"] for figure in figures), default=0)
        values = [
            {key: figure[key] for key in ("year", "value", "low", "high") if key in figure}
            | ({"sex": figure["sex"]} if figure.get("sex") in SEXES else {})
            for figure in figures
            if (figure["year"] % 5 == 0 or figure["year"] == last)
            and draft.years[0] < figure["year"] < draft.years[-1]
        ]
        if values:
            folder.used.add(file)
            target = {"measure": measure, "kind": "estimate", "published": last + 1, "ages": ages}
            draft.set(
                f"fit.targets.unaids_{name}",
                target | keys | {"values": values},
                f"stated: UNAIDS's modelled estimates in {file.name}",
            )

    folder.passed_over[file] = "it has no estimate for adults in the scenario's years"
    if not treatment:
        draft.warnings.append(
            f"{file.name}: numbers on ART and the cascade are not read from it, as it has no "
            "second sheet with this country's figures under one row of headings."
        )
    read = cache(partial(figures_in, folder, file))
    for name, (measure, ages) in _ESTIMATES.items():
        figures = [each for each in read(measure) if each["ages"] == ages]
        at_year_end = measure in ("prevalence", "living_with_hiv")
        give(name, measure, ages, figures, **({"shift": 1} if at_year_end else {}))
    for measure, column in _CASCADE.items():
        shares = {year: row[column] for year, row in treatment.items()}
        figures = [{"year": y, "value": rounded(v / 100)} for y, v in shares.items() if v]
        give(measure, measure, "15+", figures, shift=1, fitted=False)


def _treatment_sheet(folder: Folder) -> _Sheet:
    """UNAIDS's second sheet by year and column; empty unless it is laid out as expected."""
    file = folder.first("estimates")
    if file is None:
        return {}
    try:
        grid = folder.rows(file, sheet=2)
    except InputError:
        return {}
    names = [fold(name) for name in grid.header.names]
    if any(names[column : column + 1] != [name] for name, column in _ON_ART.items()):
        return {}
    wanted = [0, *_ON_ART.values(), *_CASCADE.values()]
    with folder.reading(file):
        rows = numbers(grid, *wanted)
    return {int(row[0] or 0): dict(zip(wanted, row, strict=True)) for row in rows}


def _set_treatment(draft: Draft, folder: Folder, treatment: _Sheet) -> None:
    counts: dict[str, dict[int, float]] = {who: {} for who in (*SEXES, "children")}
    names = []
    if file := folder.first("art"):
        names.append(file.name)
        folder.used.add(file)
        with folder.reading(file):
            _read_programme(draft, folder, file, counts)
    for year, row in treatment.items():
        for who, column in zip(("children", *SEXES), list(_ON_ART.values())[1:], strict=True):
            if count := row[column]:
                counts[who][year] = count
                names.append(folder.found["estimates"][0].name)
    last = max((year for known in counts.values() for year in known), default=0)
    for name, keys, groups in (
        ("on_art", {"ages": "15+", "model_error": _COUNTS_MODEL_ERROR}, SEXES),
        ("children_on_art", {"ages": "0-14", "fitted": False}, ["children"]),
    ):
        values = [
            {"year": year, "value": rounded(count, 4)} | ({"sex": who} if who in SEXES else {})
            for who in groups
            for year, count in sorted(counts[who].items())
            if count and _FIRST_COUNTED <= year < draft.years[-1]
            if year % 2 == 0 or year == last
        ]
        if values:
            draft.set(
                f"fit.targets.{name}",
                {"measure": "on_art", "kind": "count", "shift": 1, **keys, "values": values},
                f"stated: numbers on ART in {' and '.join(dict.fromkeys(names))}, in every other "
                f"year from {_FIRST_COUNTED}; assumed: they are for 31 December, with errors of 5%",
            )


def _read_programme(
    draft: Draft, folder: Folder, file: Path, counts: dict[str, dict[int, float]]
) -> None:
    """Rows of `year, sex, on_art`, and maybe `unit` and `cd4_threshold`."""
    columns = [fold(name) for name in folder.rows(file).header.names]
    keys = {"where": {"unit": "people"}} if "unit" in columns else {}
    for sex in filter(partial(folder.may_hold, file), SEXES):
        spec = folder.spec(file, column="on_art", sex=sex, **keys)
        table = read_table(spec, quantity="number", folder=Path())
        if isinstance(table, dict):
            counts[sex] |= {int(year): count for year, count in table.items()}
    if "cd4threshold" in columns:
        rows = numbers(folder.rows(file), "year", "cd4_threshold")
        draft.set_eligibility(dict(sorted((int(y), count) for y, count in rows if y and count)))


def _set_circumcision(draft: Draft, folder: Folder, until: float) -> None:
    key, file = "interventions.circumcision", folder.first("circumcision")
    columns = ("year", "age_min", "age_max", "prop_circumcised")
    by_age: dict[int, Array] = {}
    rows = []
    if file:
        with folder.reading(file):
            rows = numbers(folder.rows(file), *columns)
        folder.passed_over[file] = "no row has a year, adults' ages and a share circumcised"
    for year, first, last, share in rows:
        if year and year <= until and first is not None and last and share is not None:
            by_age.setdefault(int(year), np.full(60, np.nan))[int(first) : int(last) + 1] = share
    coverage = {}
    for band in _CIRCUMCISED:
        ages = span_mask(band, np.arange(60))
        known = {y: np.nanmean(s[ages]) for y, s in sorted(by_age.items()) if (s[ages] >= 0).any()}
        if known:
            known = {int(draft.years[0]): next(iter(known.values()))} | known
            coverage[band] = by_year(list(known), list(known.values()), 2)
    if file is None or not coverage:
        draft.note(key, "assumed: none; male risk is fitted without it")
        return
    folder.used.add(file)
    draft.set(f"{key}.among", "susceptible")  # it changes no infection, and halves the states
    draft.set(
        f"{key}.coverage",
        coverage,
        f"stated: the surveys in {file.name}; assumed: level before the first and after the last",
    )
