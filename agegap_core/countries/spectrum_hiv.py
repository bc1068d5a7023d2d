"""A Spectrum projection's course of infection and its treatment as a scenario's keys.

What the blocks mean is as the packages eppasm, first90 and leapfrog read them.
"""

import numpy as np

from agegap_core.countries import draft as tables
from agegap_core.countries.draft import CD4_BANDS, Draft, by_year, labelled
from agegap_core.countries.spectrum_file import SpectrumFile
from agegap_core.errors import require
from agegap_core.history import ratio
from agegap_core.loading.scenarios import PARTS, read_toml
from agegap_core.scenario.tables import SEXES
from agegap_core.types import Array, Table

ADULTS = ("15-24", "25-34", "35-44", "45+")
_FROM_BIRTH = ("0-24", *ADULTS[1:])
_CARE = {"off_art": ["undiagnosed", "diagnosed"], "on_art": ["unsuppressed", "suppressed"]}


def in_calendar_years(draft: Draft, file: SpectrumFile, flows: Array) -> Array:
    """Rates or events by the file's years, as those of the draft's calendar years."""
    return tables.at_times(file.years + file.census - 1, flows, draft.years)


def _adults(values: Array, ages: tuple[str, ...] = ADULTS) -> dict[str, Table]:
    """A table from [sex, age group], by sex only where the sexes differ."""
    both = tables.by_sex(ages, values)
    return labelled(ages, values[0]) if both["female"] == both["male"] else both


def set_cd4(draft: Draft, file: SpectrumFile) -> None:
    """Adults' CD4 counts at infection, their fall, and deaths off and on ART."""
    stages = read_toml(PARTS / "hiv.toml")["infection"]["stages"]
    entry = file.by_cd4("AdultDistNewInfectionsCD4") / 100
    progression = file.by_cd4("AdultAnnRateProgressLowerCD4").clip(min=0.001)
    deaths = file.by_cd4("AdultMortByCD4NoART")
    for band, stage in enumerate(stages[1:]):
        stages[0]["then"][stage["name"]] = _adults(entry[..., band], _FROM_BIRTH)
        stage["mortality"] = _adults(deaths[..., band])
        if "duration" in stage:
            stage["duration"] = _adults(1 / progression[..., band], _FROM_BIRTH)
    draft.set(
        "infection.stages",
        stages,
        f"{file.stated('CD4 at infection, progression and deaths')}; assumed: acute infection, "
        'infectivity and children, as in include = "hiv"',
    )
    early, middle, late = (
        file.by_cd4(f"AdultMortByCD4WithART{months}", 2) for months in ("0to6", "7to12", "Gt12")
    )
    trends = np.ones((2, len(file.years)))
    if "MortalityRates" in file:
        rows = [2, 2] if file.tag("MortalityRates") == "<MortalityRates MV>" else [2, 3]
        trends = file.numbers("MortalityRates", rows)
    if "MortalityRatesMultiplier" in file:
        trends *= file.numbers("MortalityRatesMultiplier", [2], 1)
    # The six months before suppression carry the excess deaths of the whole first year.
    rates = {"unsuppressed": np.maximum(early + middle - late, 0), "suppressed": late}
    for (state, rate), trend in zip(rates.items(), trends, strict=True):
        key, usual = f"transitions.deaths_{state}", tables.hiv_transition(f"deaths_{state}")
        draft.set(f"{key}.rate", by_year(draft.years, in_calendar_years(draft, file, trend)))
        for band, name in enumerate(CD4_BANDS):
            own = {
                sex: usual["weights"][name][sex] | labelled(ADULTS, rate[index, :, band])
                for index, sex in enumerate(SEXES)
            }
            draft.set(f"{key}.weights.{name}", own)
        draft.note(key, f"{file.stated('deaths on ART')}; assumed: children's rates")


def adults_by_cd4(file: SpectrumFile) -> Array:
    """Spectrum's saved counts, [off or on ART, year, sex, CD4 band]."""
    return np.array([file.by_sex("CD4Distribution", 11 + on, 19 + on, 7) for on in (0, 25)])


def _excess_rates(file: SpectrumFile) -> Array:
    """Of death from other causes than AIDS, [off or on ART, sex, group of ages, CD4 band]."""
    if "AdultNonAIDSExcessMort" not in file:
        return np.zeros((2, 2, len(ADULTS), len(CD4_BANDS)))
    return np.array([file.by_cd4("AdultNonAIDSExcessMort", 2 + on, 4 + on) for on in (0, 1)])


def set_excess_deaths(draft: Draft, file: SpectrumFile) -> None:
    """Adults with HIV die more often of other causes too. No trend or fitted factor scales this."""
    for (name, states), rates in zip(_CARE.items(), _excess_rates(file), strict=True):
        if not rates.any():
            continue
        weights = {band: _adults(rates[..., index]) for index, band in enumerate(CD4_BANDS)}
        move = {"from": states, "among": "infected", "to": "dead", "rate": {"0-14": 0, "15+": 1}}
        draft.set(
            f"transitions.excess_deaths_{name}",
            move | {"weights": {"acute": weights["cd4_over_500"]} | weights},
            f"{file.stated('excess non-AIDS mortality')}; assumed: these count as AIDS deaths, "
            "in the results and in the target alike",
        )


def excess_deaths(file: SpectrumFile) -> Array:
    """By year, from Spectrum's saved counts, as if CD4 counts were alike at all ages."""
    if not (rates := _excess_rates(file)).any():
        return np.zeros(len(file.years))
    treated, by_cd4 = file.by_age("OnARTBySingleAge"), adults_by_cd4(file)
    by_age = tables.in_bands(np.array([file.by_age("HIVBySingleAge") - treated, treated]), ADULTS)
    shares = ratio(by_cd4, by_cd4.sum(axis=-1, keepdims=True))
    at_census = np.einsum("tsac,tysa,tysc->y", rates, by_age, shares)
    return tables.at_times(file.years, at_census, file.years - 0.5)


def _at_year_end(file: SpectrumFile, saved: Array) -> Array:
    return tables.at_times(file.years + file.census, saved, file.years + 1)


def adults_on_art(file: SpectrumFile) -> Array:
    """On 31 December, [year, sex]. Spectrum's saved results stand for any entry but a number."""

    def entered(name: str, male: int) -> Array:
        return file.by_sex(name, male, male + 1)[..., 0]

    def is_chosen(name: str, usual: bool) -> bool:
        return bool(file.numbers(name, [2], 1)[0, 0]) if name in file else usual

    adults = entered("HAARTBySex", 4)
    # Patients from other regions are added before the factor from an audit of the data is applied.
    if is_chosen("AdultARTAdjFactorFlag", True):
        if "AdultPatsAllocToFromOtherRegion" in file:
            adults += entered("AdultPatsAllocToFromOtherRegion", 3)
        if "AdultARTAdjFactor" in file:
            adults *= entered("AdultARTAdjFactor", 3)
    # Any other selection is by CD4 count, by new patients or by group of risk.
    is_number = (entered("HAARTBySexPerNum", 4) == 0) & (
        not is_chosen("ARTCoverageSelection", False)
    )
    if is_number.all():
        return adults
    return np.where(is_number, adults, _at_year_end(file, adults_by_cd4(file)[1].sum(axis=2)))


def set_treatment(draft: Draft, file: SpectrumFile) -> None:
    """Numbers on ART, eligibility, dropout and prophylaxis for mothers."""
    years, adults = file.years.tolist(), adults_on_art(file)
    children = _at_year_end(file, file.numbers("ChildARTCalc", [12])[0])
    counts = dict(zip(SEXES, adults.T, strict=True)) | {"children": children}
    draft.set_art(
        {who: dict(zip(years, row, strict=True)) for who, row in counts.items()},
        f"{file.stated('adjusted numbers on ART and eligibility')}, where the years from "
        f"{file.year_saved} are projections, and its saved results give children and "
        "turn per cents into people; assumed: who goes first",
    )
    thresholds = file.numbers("CD4ThreshHoldAdults", [2])[0]
    draft.set_eligibility(dict(zip(years, thresholds, strict=True)))
    lost = file.numbers("PercLostFollowup", [2])[0] / 100
    require(
        lost.max() < 1,
        f"{file.path}: {file.tag('PercLostFollowup')} has a loss to follow-up of 100% or more in "
        f"{years[lost.argmax()]}; correct it in Spectrum",
    )
    draft.set("transitions.dropout.rate", by_year(years, -np.log1p(-lost)))
    draft.note("transitions.dropout", file.stated("loss to follow-up, as a rate,"))
    covered, need = (file.numbers(tag, [2])[0] for tag in ("ChildOnPMTCT", "ChildNeedPMTCT"))
    draft.set(
        "interventions.pmtct",
        {"coverage": by_year(years, ratio(covered, need).clip(0, 1), 2), "efficacy": 0.5},
        f"{file.stated('mothers given prophylaxis')}; assumed: its efficacy, beside that of ART",
    )
