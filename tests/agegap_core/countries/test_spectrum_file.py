"""Reading Spectrum's files: the publishers' samples, and small ones with one fault each."""

import csv
import math
import zipfile

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from agegap_core.countries import spectrum_file
from agegap_core.countries.building import country_scenario
from agegap_core.countries.from_spectrum import from_spectrum
from agegap_core.countries.spectrum_file import SpectrumFile
from agegap_core.errors import InputError
from agegap_core.loading.editing import lookup
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation
from comparison.calibration.priors import Priors


def test_the_samples_give_their_reference_values(public_data):
    folder = public_data / "spectrum"
    rows = list(csv.DictReader((folder / "reference_values.csv").open()))
    assert len(rows) == 5
    for row in rows:
        file = SpectrumFile(folder / row.pop("file"))
        people, infected = file.by_age("BigPop"), file.by_age("HIVBySingleAge")[40]
        option = int(file.numbers("IncidenceOptions", [2], 1)[0, 0])
        assert file.version.startswith(row.pop("version"))
        assert {
            "final_year": file.years[-1],
            "pop_1970": people[0].sum(),
            "pop_2010": people[40].sum(),
            "tfr_2010": file.numbers("TFR", [2])[0, 40],
            "survival_female_row_age30_2010": file.by_sex("SurvRate", 3, 85, 82)[40, 0, 30],
            "net_migrants_male_2010": file.by_sex("MigrRate", 4, 6)[40, 1, 0],
            "plhiv_2010": infected.sum(),
            "prevalence_15_49_2010_pct": 100
            * infected[:, 15:50].sum()
            / people[40, :, 15:50].sum(),
            "new_infections_2010": file.new_infections()[40].sum(),
            "aids_deaths_2010": file.by_age("AidsDeathsByAge")[40].sum(),
            "women_on_art_2010": file.by_sex("HAARTBySex", 4, 5)[40, 0, 0],
            "incidence_input_2010_pct": file.numbers("IncidenceByFit", [2 + option])[0, 40],
        } == pytest.approx({name: float(value) for name, value in row.items()}, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "surveys"),
    [("demo_mwi2019", 4), ("Botswana2018", 3), ("SouthAfrica", 2), ("bwa_aim-adult-art_v6.13", 0)],
)
def test_each_sample_with_hiv_gives_a_scenario_to_fit(public_data, name, surveys):
    scenario = country_scenario(public_data / "spectrum" / f"{name}.PJNZ", None)
    assert len({cell.year for cell in scenario.observed}) == surveys
    assert scenario.fit.priors and "spectrum_prevalence" in scenario.fit.targets
    assert scenario.start_year + scenario.years >= 2025


def test_each_block_reaches_its_key_for_the_right_sex_and_year(make_pjnz):
    scenario = country_scenario(make_pjnz(), None)
    inputs = Inputs.of(scenario)
    # Version 6.35 counts people on 31 December, so 1 January 1980 is its 1979.
    assert StartingPopulation(inputs).total == pytest.approx(81 * 2200)
    assert inputs.mortality[0, :, 30] == pytest.approx(-np.log([0.99, 0.98]), rel=0.005)
    assert scenario.demography.mortality_is_all_cause is False
    assert inputs.fertility[[19, 20]].sum(axis=1) == pytest.approx([7, 3.5])
    assert inputs.net_migrants[0].sum(axis=1) == pytest.approx([340, -170])
    assert inputs.course.progression[1, 0, :, 30] == pytest.approx([0.25, 0.5])
    assert lookup(scenario, "transitions.deaths_unsuppressed.weights.cd4_50_99.male.45+") == 0.24
    assert lookup(scenario, "transitions.deaths_suppressed.rate") == 2
    weights = lookup(scenario, "transitions.art.weights.cd4_250_349")
    assert (weights["2011"], weights["2012"]) == (0.02, 1)
    goal = inputs.events.targets[0].goal[:, :, 15:].sum(axis=2)
    # Half of the first count in its year; and men's 90% is Spectrum's own 7 x 50 people.
    assert goal[[25, 26, 40]] == pytest.approx(np.array([[100, 50], [200, 100], [200, 350]]))
    assert [(c.year, c.sex, c.ages, c.prevalence, c.low, c.n) for c in scenario.observed] == [
        (2010.5, "female", "15-19", 0.1, None, 500),
        (2010.5, "male", "15-19", 0.05, 0.03, None),
    ]
    deaths = scenario.fit.targets["spectrum_aids_deaths"]
    assert (deaths.published, deaths.values[-1].year, deaths.values[-1].value) == (2019, 2018, 660)


def test_numbers_on_art_get_a_fitted_error_unless_nobody_is_treated(make_pjnz):
    scenario = country_scenario(make_pjnz(), None)
    priors = Priors(scenario, scenario.fit.priors)
    values = dict(zip(priors.by_name, priors.values(priors.own_positions()), strict=True))
    fitted = priors.scenario_at([*(values | {"numbers_on_art": 0.9}).values()])
    assert Inputs.of(fitted).events.targets[0].goal[30, 0, 15:].sum() == pytest.approx(180)
    nobody = dict.fromkeys(("HAARTBySex MV", "HAARTBySexPerNum MV"), yearly(0, 0, 0))
    untreated = country_scenario(make_pjnz(lambda blocks: blocks.update(nobody)), None)
    assert "numbers_on_art" not in untreated.fit.priors


def test_versions_before_6_2_count_people_in_the_middle_of_the_year(make_pjnz):
    path = make_pjnz(lambda blocks: blocks.update({"ValidVers MV": {2: ["5,74 Beta 3"]}}))
    scenario = country_scenario(path, None)
    assert StartingPopulation(Inputs.of(scenario)).total == pytest.approx(81 * 2205)
    assert scenario.fit.targets["spectrum_prevalence"].shift == 0.5


def yearly(*values):
    """Rows from 3, each with one value in all years."""
    return {row: [value] * 46 for row, value in enumerate(values, 3)}


def on_art(path, year):
    """Women and men."""
    target = Inputs.of(country_scenario(path, None)).events.targets[0]
    return target.goal[year - 1980, :, 15:].sum(axis=1)


ADJUSTED = {
    "AdultPatsAllocToFromOtherRegion": yearly(20, 50),
    "AdultARTAdjFactor": yearly(0.5, 0.8),
}


@pytest.mark.parametrize(
    ("blocks", "year", "expected"),
    [
        (ADJUSTED, 2010, [(200 + 50) * 0.8, (100 + 20) * 0.5]),
        (ADJUSTED | {"AdultARTAdjFactorFlag": {2: [1]}}, 2010, [200, 60]),
        ({"AdultARTAdjFactor": yearly(0.5, 0.8)}, 2010, [160, 50]),
        (ADJUSTED | {"AdultARTAdjFactorFlag": {2: [0]}}, 2010, [200, 100]),
        # Men's per cent is not adjusted, and with entry by CD4 count no number is read.
        ({"AdultARTAdjFactor": yearly(0.5, 0.8)}, 2018, [160, 350]),
        (ADJUSTED | {"ARTCoverageSelection MV": {2: [1]}}, 2010, [350, 350]),
    ],
)
def test_numbers_on_art_are_added_to_and_then_multiplied(make_pjnz, blocks, year, expected):
    assert on_art(make_pjnz(lambda own: own.update(blocks)), year) == pytest.approx(expected)


def test_loss_to_follow_up_is_a_chance_in_twelve_months(make_pjnz):
    path = make_pjnz(lambda blocks: blocks.update({"PercLostFollowup MV": {2: [30] * 46}}))
    rate = lookup(country_scenario(path, None), "transitions.dropout.rate")
    assert 1 - math.exp(-rate) == pytest.approx(0.3, abs=0.0005)


def test_excess_deaths_reach_their_sex_and_state_and_the_target(make_pjnz):
    rates = {row: [rate] * 28 for row, rate in enumerate((0.04, 0.03, 0.02, 0.01), 2)}
    treated = {row: [(0, 40, 10)[(row - 2) % 3]] * 46 for row in range(2, 245)}
    blocks = {"AdultNonAIDSExcessMort MV": rates, "OnARTBySingleAge MV": treated}
    scenario = country_scenario(make_pjnz(lambda own: own.update(blocks)), None)
    assert [
        lookup(scenario, f"transitions.excess_deaths_{state}_art.weights.cd4_50_99.{sex}.45+")
        for sex in ("male", "female")
        for state in ("off", "on")
    ] == [0.04, 0.03, 0.02, 0.01]
    excess = 66 * (60 * 0.04 + 40 * 0.03 + 90 * 0.02 + 10 * 0.01)
    deaths = scenario.fit.targets["spectrum_aids_deaths"].values[-1].value
    assert deaths == pytest.approx(660 + excess, abs=5)  # it has three significant figures


@pytest.mark.parametrize(
    ("tag", "idle", "used", "words", "warned"),
    [
        ("PopsEligTreat MV", [0, 10, 2015], [1, 10, 2015], "eligible at any CD4", False),
        ("MedCD4CountInit MV", [0, 0], [0, 180], "median CD4", False),
        ("ViralSuppressionInput MV9", [-9999], ["85,5"], "viral suppression", False),
        ("HIVMigrantsByAgeSex MV", [0], [-12], "migrants with HIV", True),
        ("OffARTMortRateMultiplier MV", [1], [0.5], "deaths off ART", True),
        ("EnterCOVID19Deaths_MV", [0], [1], "COVID-19", True),
        ("RegionalAdjustPopCBState MV", [0], [1], "adjustment of the population", True),
        ("AdultARTByMonth MV", ["", *[0] * 11, 9], ["", *[0] * 10, 8, 9], "by month", True),
    ],
)
def test_an_input_that_is_not_read_is_named_if_the_file_uses_it(
    make_pjnz, caplog, tag, idle, used, words, warned
):
    for row in (idle, used):
        path = make_pjnz(lambda blocks, row=row: blocks.update({tag: {3: row}}))
        sources = " ".join(from_spectrum(SpectrumFile(path)).data["sources"].values())
        assert (words in sources) == (row is used)
    country_scenario(path, None)
    assert (words in caplog.text) == warned


def test_results_that_are_out_of_date_draw_a_warning(make_pjnz, caplog):
    country_scenario(make_pjnz(lambda b: b.update({"ProjectionValid MV2": {2: [1]}})), None)
    assert not caplog.text
    country_scenario(make_pjnz(lambda b: b.update({"ProjectionValid MV2": {2: [0]}})), None)
    assert "out of date" in caplog.text


def test_a_file_of_version_5_5_is_read(make_pjnz, caplog):
    def older(blocks):
        people = blocks.pop("BigPop MV3")
        parts = {row: [7] * 46 for row in range(3, 489)}
        blocks["BigPop MV2"] = parts | {r + 162 * (r > 83): row for r, row in people.items()}
        blocks["ValidVers MV"] = {2: ["5.562"]}
        blocks["PrevSurveyData MV2"] = blocks.pop("PrevSurveyData MV5")
        del blocks["MortalityRates MV2"]

    scenario = country_scenario(make_pjnz(older), None)
    people = StartingPopulation(Inputs.of(scenario))
    assert people.total == pytest.approx(81 * 2205)
    assert lookup(scenario, "demography.initial_ages.male.20-24") == 5000
    assert lookup(scenario, "transitions.deaths_suppressed.rate") == 1
    assert not scenario.observed and "its surveys (<PrevSurveyData>)" in caplog.text


@pytest.mark.parametrize(
    ("blocks", "why"),
    [
        ({"HIVBySingleAge MV2": yearly(*[3] * 162)}, "at most 0.26%"),
        ({"EpidemicTypeFromEPP MV": {2: ["CONCENTRATED"]}}, "calls it concentrated"),
    ],
)
def test_an_epidemic_that_the_recipe_does_not_suit_draws_a_warning(make_pjnz, caplog, blocks, why):
    country_scenario(
        make_pjnz(lambda own: own.update(blocks) or own.pop("PrevSurveyData MV5")), None
    )
    assert "do not suit this epidemic" in caplog.text and why in caplog.text


def test_an_older_windows_encoding_reads_alike(make_pjnz):
    usual = country_scenario(make_pjnz(), None)
    assert country_scenario(make_pjnz(encoding="cp1252"), None) == usual


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda b: b.update({"BigPop MV9": b.pop("BigPop MV3")}), "<BigPop MV9> is unknown"),
        (lambda b: b.update({"TFR": b.pop("TFR MV")}), "layout <TFR> is unknown"),
        (lambda b: b["PercLostFollowup MV"][2].__setitem__(30, 100), "100% or more in 2005"),
        (lambda b: b.pop("SurvRate MV2"), "has no block <SurvRate MV2>"),
        (lambda b: b["BigPop MV3"].pop(164), "row 164 of <BigPop MV3> is missing"),
        (lambda b: b["TFR MV"][2].pop(), "row 2 of <TFR MV> lacks some of its 46 values"),
        (lambda b: b["TFR MV"][2].__setitem__(3, -9999), "row 2 of <TFR MV> lacks"),
        (lambda b: b["TFR MV"][2].__setitem__(3, "#REF!"), 'has "#REF!", not a number'),
        (lambda b: b["TFR MV"][2].__setitem__(9, 900), "cannot take: demography.fertility"),
        (lambda b: b["SurvRate MV2"][9].__setitem__(3, 0), "a survival of 0"),
        (lambda b: b.update({"FinalYear MV2": {2: [10**9]}}), "not those of a projection"),
        (
            lambda b: b["HIVBySingleAge MV2"].update(dict.fromkeys(range(3, 165), [0] * 46)),
            "no HIV",
        ),
    ],
)
def test_a_faulty_block_is_refused_by_its_tag(make_pjnz, change, message):
    with pytest.raises(InputError, match=message):
        country_scenario(make_pjnz(change), None)


def test_other_archives_and_files_are_refused_plainly(make_pjnz, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="holds 0 files that end in"):
        SpectrumFile(make_pjnz(member="notes.txt"))
    with pytest.raises(InputError, match="does not exist"):
        SpectrumFile(tmp_path / "absent.PJNZ")
    (tmp_path / "text.PJNZ").write_text("year,value")
    with pytest.raises(InputError, match="not a Spectrum file"):
        SpectrumFile(tmp_path / "text.PJNZ")
    monkeypatch.setattr(spectrum_file, "MAX_PROJECTION_BYTES", 1000)
    monkeypatch.setattr(zipfile.ZipFile, "read", None)  # it must not be unpacked to find out
    with pytest.raises(InputError, match="unpacks to"):
        SpectrumFile(make_pjnz())


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(place=st.floats(0, 0.999), is_cut=st.booleans())
def test_a_damaged_archive_is_refused_or_reads_the_same(make_pjnz, place, is_cut):
    path = make_pjnz()
    data = bytearray(path.read_bytes())
    at = math.floor(place * len(data))
    data[at] ^= 0xFF
    path.write_bytes(data[:at] if is_cut else data)
    try:
        assert SpectrumFile(path).by_age("BigPop")[4].sum() == 81 * 2200
    except InputError as error:
        assert str(path) in str(error)
