"""A Spectrum projection's inputs, surveys and saved estimates as a scenario's keys."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from agegap_core.countries import draft as tables
from agegap_core.countries.draft import Draft, by_period, labelled, rounded
from agegap_core.countries.spectrum_file import SpectrumFile
from agegap_core.countries.spectrum_hiv import (
    excess_deaths,
    in_calendar_years,
    set_cd4,
    set_excess_deaths,
    set_treatment,
)
from agegap_core.countries.spectrum_unread import name_unread
from agegap_core.countries.suitability import UNSUITED
from agegap_core.errors import require
from agegap_core.files.surveys.observations import series_of
from agegap_core.history import ratio
from agegap_core.scenario.tables import SEXES
from agegap_core.types import Array, Record, Table

_SURVEY_ROWS = 52
_SURVEY_AGES = ("2-4", *tables.FIVE_YEARS[1:])


def from_spectrum(file: SpectrumFile) -> Draft:
    """The recipe, with all that the file says of its country."""
    require(
        file.by_age("HIVBySingleAge").any(),
        f"{file.path} has no HIV in its saved results; run its projection in Spectrum with the "
        "module AIM, and save it again",
    )
    draft = Draft.from_recipe(care_by_rates=False)
    first = max(draft.data["start_year"], int(file.years[0]) + 1)
    draft.span(first, max(tables.EARLIEST_END, file.year_saved + 1, first + 1))
    set_demography(draft, file)
    set_cd4(draft, file)
    set_treatment(draft, file)
    draft.doubt_numbers_on_art()
    set_excess_deaths(draft, file)
    _set_surveys(draft, file)
    _set_estimates(draft, file)
    draft.note("interventions.circumcision", "assumed: none; male risk is fitted without it")
    name_unread(draft, file)
    kind = file.text("EpidemicTypeFromEPP", 2) if file.knows("EpidemicTypeFromEPP") else ""
    if kind.upper().startswith("CONC"):
        draft.warnings.append(UNSUITED.format(why=f"{file.path.name} calls it concentrated"))
    return draft


def set_demography(draft: Draft, file: SpectrumFile, period: int = tables.PERIOD) -> None:
    """The starting population, deaths from other causes than AIDS, births and migration."""

    def give(key: str, flows: Array, table: Callable[[Array], Table], what: str) -> None:
        value = by_period(draft.years, in_calendar_years(draft, file, flows), table, period)
        held = f"; assumed: level after {file.years[-1]}" * int(file.years[-1] < draft.years[-1])
        draft.set(f"demography.{key}", value, file.stated(what) + held)

    people = tables.at_times(file.years + file.census, file.by_age("BigPop"), draft.years[0])
    draft.set(
        "demography.initial_ages",
        tables.by_sex(tables.FIVE_YEARS, tables.in_bands(people, tables.FIVE_YEARS), 4),
        file.stated("the population"),
    )
    boys = file.numbers("SexBirthRatio", [2])[0].mean()
    draft.set(
        "demography.female_birth_share",
        rounded(100 / (100 + boys), 4),
        file.stated("the mean sex ratio at birth"),
    )
    shares = file.numbers("ASFR", range(3, 10)).T
    births = file.numbers("TFR", [2]).T * ratio(shares, shares.sum(axis=1, keepdims=True)) / 5
    give("fertility", births, partial(labelled, tables.MOTHERS), "fertility")
    deaths = tables.in_bands(_death_rates(file), tables.LIFE_TABLE, mean=True)
    give("mortality", deaths, partial(tables.by_sex, tables.LIFE_TABLE), "non-AIDS survival")
    draft.set("demography.mortality_is_all_cause", False)
    migrants = file.by_sex("MigrRate", 4, 6) * file.by_sex("MigrAgeDist", 3, 20, 17) / 100
    give("net_migrants", migrants.round(), partial(tables.by_sex, tables.FIVE_YEARS), "migration")


def _death_rates(file: SpectrumFile) -> Array:
    """[year, sex, age]. Spectrum's row a is survival from the middle of age a - 1 to that of a."""
    survival = file.by_sex("SurvRate", 3, 85, 82)
    require(survival.min() > 0, f"{file.path}: {file.tag('SurvRate')} has a survival of 0 or less")
    hazard = -np.log(np.minimum(survival, 1))
    rates = (hazard[..., :-1] + hazard[..., 1:]) / 2
    # Deaths crowd into the first weeks, so rows 0 and 1 mostly belong to the first year of life.
    rates[..., 0] = np.maximum(hazard[..., 0] + hazard[..., 1] - hazard[..., 2] / 2, 0)
    rates[..., 1], rates[..., 80] = hazard[..., 2], hazard[..., 81]
    return np.asarray(rates)


def _set_surveys(draft: Draft, file: SpectrumFile) -> None:
    name, known = (
        file.path.name,
        all(file.knows(f"PrevSurvey{k}") for k in ("Data", "Year", "Used")),
    )
    if known and (surveys := list(_surveys(file))):
        source = f"{file.stated('household surveys')}; assumed: each at the middle of its year"
        draft.set("observed", surveys, source)
    elif known or "PrevSurveyData" not in file:
        draft.note("observed", f"assumed: none, as {name} holds no survey")
    else:
        draft.note("observed", f"assumed: none, as any surveys in {name} cannot be read")
        draft.warnings.append(
            f"{name}: its surveys (<PrevSurveyData>) are in a layout that is unknown, and are left "
            "out. Write any that you have under `observed` in the scenario."
        )


def _surveys(file: SpectrumFile) -> Iterator[Record]:
    count = (file.length("PrevSurveyData") - 3) // _SURVEY_ROWS
    years, used = (
        file.numbers(f"PrevSurvey{k}", [2], count, gaps=True)[0] for k in ("Year", "Used")
    )
    for survey in np.flatnonzero((used == 1) & (years > 0)).tolist():
        series = series_of(file.text("PrevSurveyData", 3 + survey * _SURVEY_ROWS, column=1))
        for sex, offset in zip(SEXES, (38, 21), strict=True):
            first = offset + survey * _SURVEY_ROWS
            rows = file.numbers("PrevSurveyData", range(first, first + 17), 5, gaps=True)
            for ages, (_, value, low, high, size) in zip(_SURVEY_AGES, rows, strict=True):
                if not 0 < value <= 100:
                    continue
                row = {"year": int(years[survey]) + 0.5, "sex": sex, "ages": ages}
                row["prevalence"] = rounded(value / 100)
                if 0 <= low <= value <= high <= 100 and low < high:
                    row |= {"low": rounded(low / 100), "high": rounded(high / 100)}
                elif size > 0:
                    row["n"] = rounded(size)
                yield row | ({"series": series} if series else {})


def _set_estimates(draft: Draft, file: SpectrumFile) -> None:
    """Every fifth year of Spectrum's own results, and the last before the file was saved."""
    people, infected, deaths = map(file.by_age, ("BigPop", "HIVBySingleAge", "AidsDeathsByAge"))
    # The model has one kind of death from the infection, so its count includes the excess.
    dying = deaths[..., 15:].sum(axis=(1, 2)) + excess_deaths(file)
    prevalence = ratio(*(each[..., 15:50].sum(axis=(1, 2)) for each in (infected, people)))
    saved = file.year_saved
    shown = (file.years % 5 == 0) | (file.years == saved - 1)
    shown &= (file.years >= max(1990, draft.years[0] + 1)) & (file.years < saved)
    for measure, ages, values, shift in (
        ("prevalence", "15-49", prevalence, file.census),
        ("new_infections", "15+", file.new_infections()[:, 3:].sum(axis=1), file.census - 1),
        ("aids_deaths", "15+", dying, file.census - 1),
    ):
        figures = [
            {"year": int(year), "value": rounded(value)}
            for year, value in zip(file.years[shown], values[shown], strict=True)
            if value > 0
        ]
        if figures:
            target = {"measure": measure, "kind": "estimate", "published": saved, "ages": ages}
            target |= {"shift": shift}
            draft.set(f"fit.targets.spectrum_{measure}", target | {"values": figures})
    years, dated = file.years[shown].tolist(), {"published": saved, "shift": file.census}
    draft.show_population("spectrum_population", years, people[shown], "", **dated)
    draft.note("fit.targets", file.stated("saved results, which are another model's estimates,"))
