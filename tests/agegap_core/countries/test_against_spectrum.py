"""Both engines against Spectrum's saved results, given its inputs and its incidence.

The runs keep Spectrum's clock: our 1 January after a year is its census in that year, on 1 July.
"""

import numpy as np
import pytest

import agegap
from agegap_core.countries import draft as tables
from agegap_core.countries import spectrum_hiv as reading
from agegap_core.countries.draft import CD4_BANDS, Draft, by_period, by_year
from agegap_core.countries.from_spectrum import set_demography
from agegap_core.countries.spectrum_file import SpectrumFile
from agegap_core.history import History, ratio
from agegap_core.scenario.tables import SEXES
from pde.solver import solve

YEARS = np.arange(1990, 2021)


def replay(file, *, hiv=True):
    """The file as `init` reads it, year by year, with its incidence in place of partnerships."""
    assert file.version < "6.2"
    file.census, draft = 1.0, Draft()
    draft.span(1971, 2021)
    draft.set("demography.max_age", 100)
    draft.set("continuum.cells_per_year", 1)
    set_demography(draft, file, period=1)
    nobody = {"ages": "15-49", "new_partners_per_year": 0, "age_gap": {"mean": 0, "sd": 5}}
    draft.set("partnering", nobody)
    draft.set("infection", {"per_partnership": 0, "initial_prevalence": 0})
    if not hiv:
        del draft.data["include"]
        return agegap.load_scenario(draft.data)
    reading.set_cd4(draft, file)
    reading.set_treatment(draft, file)
    # Counts are for 31 December, the middle of its year: take the mean of the lines between them.
    counts = file.by_sex("HAARTBySex", 4, 5)[: len(draft.years) + 1, :, 0].T
    means = [np.convolve(row, [1 / 8, 6 / 8, 1 / 8])[1:-2] for row in counts]
    adults = {sex: by_year(draft.years, row, 4) for sex, row in zip(SEXES, means, strict=True)}
    draft.set("transitions.art.people", {"15+": adults})
    force = reading.in_calendar_years(draft, file, force_of_infection(file))
    by_age = by_period(draft.years, force, lambda f: tables.by_sex(tables.FIVE_YEARS, f, 4), 1)
    draft.set("infection.incidence", by_age)
    # This projection was made without mother-to-child transmission.
    assert not file.by_age("HIVBySingleAge")[..., :15].any()
    draft.set("infection.mother_to_child", 0)
    follow_spectrums_rules(draft, file)
    return agegap.load_scenario(draft.data)


def force_of_infection(file):
    """[year, sex, band]. Incidence is at 15-49, over the uninfected of the year before."""
    option = int(file.numbers("IncidenceOptions", [2], 1)[0, 0])
    incidence = file.numbers("IncidenceByFit", [2 + option])[0] / 100
    uninfected = file.by_age("BigPop") - file.by_age("HIVBySingleAge")
    now = tables.in_bands(uninfected, tables.FIVE_YEARS)[..., 3:10]
    before = np.r_[now[:1], now[:-1]]
    women = file.numbers("HIVSexRatio", [3])[0]
    by_sex = np.c_[women, np.ones_like(women)] * before.sum(axis=2)
    infections = (incidence * before.sum(axis=(1, 2)) / by_sex.sum(axis=1))[:, None] * by_sex
    ages = file.by_sex("DistOfHIV", 3, 20, 17)
    return ages * ratio(infections, (ages[..., 3:10] * (now + before) / 2).sum(axis=2))[..., None]


def follow_spectrums_rules(draft, file):
    """Where it differs from `include = "hiv"`. The first two rules take its saved CD4 counts."""
    saved = reading.adults_by_cd4(file)
    off, on = (tables.at_times(file.years + 0.5, counts, draft.years) for counts in saved)
    deaths = file.by_cd4("AdultMortByCD4NoART").mean(axis=(0, 1))
    # Deaths off ART are scaled by the share of their CD4 band that is off ART.
    scale = ratio((deaths * off * ratio(off, off + on)).sum(axis=2), (deaths * off).sum(axis=2))
    scale = np.where(on.any(axis=2), scale, 1)
    factor = {sex: by_year(draft.years, scale[:, i]) for i, sex in enumerate(SEXES)}
    for state in ("undiagnosed", "diagnosed"):
        draft.set(f"traits.care.effects.{state}.mortality", {"15+": factor})
    # Only the eligible start, a share of them by their expected deaths and the rest evenly.
    threshold = np.interp(draft.years, file.years, file.numbers("CD4ThreshHoldAdults", [2])[0])
    eligible = np.array(list(CD4_BANDS.values())) <= threshold[:, None]
    waiting = off.sum(axis=1) * eligible
    by_deaths = file.numbers("NewARTPatAlloc", [2], 1)[0, 0]
    relative = ratio(deaths, ratio(waiting @ deaths, waiting.sum(axis=1))[:, None])
    weights = eligible * (by_deaths * relative + 1 - by_deaths)
    for band, name in enumerate(CD4_BANDS):
        draft.set(f"transitions.art.weights.{name}", by_year(draft.years, weights[:, band]))
    # It knows nothing of diagnosis, and its deaths on ART already average over rebounds.
    draft.set("transitions.art.weights.undiagnosed", 1)
    draft.set("transitions.rebound", False)
    # Where the numbers fall faster than people leave, it takes nobody off ART.
    draft.set("transitions.art.release", False)
    # Those who drop out after their first months return one CD4 band higher than they started.
    lost, bands = draft.data["transitions"]["dropout"]["rate"], list(CD4_BANDS)
    draft.set("transitions.dropout.from", "unsuppressed")
    for band, higher in zip(bands, [bands[0], *bands], strict=False):
        move = {"from": ["suppressed", band], "to": ["diagnosed", higher], "rate": lost}
        draft.set(f"transitions.dropout_{band}", move)


def errors(file, history):
    """Ours over Spectrum's, less 1, by year."""

    def error(column, tag, first_age):
        ours = history.total(column, ages=f"{first_age}+")
        theirs = file.by_age(tag)[YEARS - file.years[0], :, first_age:].sum(axis=(1, 2))
        return ratio(ours[YEARS + 1 - history.start_year], theirs) - 1

    return {
        "population": error("population", "BigPop", 0),
        "adults with HIV": error("infected", "HIVBySingleAge", 15),
        "adults' AIDS deaths": error("aids_deaths", "AidsDeathsByAge", 15),
    }


@pytest.fixture(scope="module")
def botswana(public_data):
    return SpectrumFile(public_data / "spectrum" / "bwa_aim-adult-art_v6.13.PJNZ")


def assert_close(file, history, noise_in_deaths=0.0):
    people, infected, deaths = map(np.abs, errors(file, history).values())
    assert people.max() < 0.01
    assert infected.max() < 0.03
    assert (deaths - noise_in_deaths).max() < 0.1


def test_demography_alone_follows_spectrums(public_data):
    file = SpectrumFile(public_data / "spectrum" / "bwa_demproj-only_v6.13.PJNZ")
    assert np.abs(errors(file, solve(replay(file, hiv=False)))["population"]).max() < 0.01


def test_the_continuum_follows_spectrum(botswana):
    assert_close(botswana, solve(replay(botswana)))


def with_recovery(scenario):
    """CD4 counts that recover, in place of Spectrum's rule for those who drop out."""
    rule = {f"transitions.dropout_{band}": False for band in CD4_BANDS}
    everyone = {"transitions.dropout.from": ["unsuppressed", "suppressed"]}
    return scenario.with_values(rule | everyone | {"include": "cd4-recovery"})


def test_so_it_does_where_cd4_counts_recover(botswana):
    assert_close(botswana, solve(with_recovery(replay(botswana))))


@pytest.mark.slow
def test_the_agents_follow_spectrum(botswana):
    runs = agegap.simulate(replay(botswana), agents=600_000, replicates=2, workers=1).by_age
    counts = [History.from_frame(table).counts for _, table in runs.groupby("replicate")]
    # An agent stands for about one person, and the first years have only hundreds of deaths.
    deaths = botswana.by_age("AidsDeathsByAge")[YEARS - 1970].sum(axis=(1, 2))
    assert_close(botswana, History(1971, np.mean(counts, axis=0)), 2 / np.sqrt(2 * deaths))
