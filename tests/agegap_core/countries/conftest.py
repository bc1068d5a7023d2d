"""A made-up Spectrum file, and a made-up folder of public files."""

import csv
import io
import zipfile

import pytest

YEARS = range(1975, 2021)


def _yearly(value):
    return [value(year) if callable(value) else value for year in YEARS]


def _rows(first, count, value):
    return {row: _yearly(value) for row in range(first, first + count)}


def _blocks():
    """Each tag's rows, by their distance from it. Men's values come first, and differ."""
    cd4 = [60, 20, 10, 5, 3, 1, 1] * 4
    on_art = {2: [0.2] * 28, 3: [0.1] * 28}
    survey = {24: [0, 5, 3, 8, 400], 41: [0, 10, 0, 0, 500], 42: [0, -1, 0, 0, -1], 54: []}
    return {
        "FirstYear MV2": {2: [YEARS[0]]},
        "FinalYear MV2": {2: [YEARS[-1]]},
        "ValidVers MV": {2: ["6.35"]},
        "ValidDate MV": {2: ["43608.7"]},
        "BigPop MV3": _rows(3, 81, 1000) | _rows(84, 81, lambda year: 1200 + 10 * (year - 1979)),
        "SurvRate MV2": _rows(3, 82, 0.98) | _rows(85, 82, 0.99),
        "TFR MV": {2: _yearly(lambda year: 7 if year < 2000 else 3.5)},
        "ASFR MV": {2: [5]} | _rows(3, 7, 100 / 7),
        "SexBirthRatio MV": {2: _yearly(105)},
        "MigrRate MV2": {4: _yearly(-170), 6: _yearly(340)},
        "MigrAgeDist MV2": _rows(3, 34, 100 / 17),
        "AdultDistNewInfectionsCD4 MV": {3: cd4, 4: cd4},
        "AdultAnnRateProgressLowerCD4 MV": {3: [0.5] * 28, 4: [0.25] * 28},
        "AdultMortByCD4NoART MV": {3: [0.1] * 28, 4: [0.1] * 28},
        "AdultMortByCD4WithART0to6 MV2": on_art,
        "AdultMortByCD4WithART7to12 MV2": {2: [0.06] * 28, 3: [0.05] * 28},
        "AdultMortByCD4WithARTGt12 MV2": {2: [0.02] * 28, 3: [0.01] * 28},
        "MortalityRates MV2": {2: _yearly(1), 3: _yearly(2)},
        "HAARTBySex MV": {
            4: _yearly(lambda year: 0 if year < 2005 else 100 if year < 2015 else 90),
            5: _yearly(lambda year: 0 if year < 2005 else 200),
        },
        "HAARTBySexPerNum MV": {4: _yearly(lambda year: int(year >= 2015)), 5: _yearly(0)},
        "CD4Distribution MV2": _rows(2, 49, 50),
        "ChildARTCalc MV2": {12: _yearly(0)},
        "CD4ThreshHoldAdults MV": {2: _yearly(lambda year: 200 if year < 2012 else 350)},
        "PercLostFollowup MV": {2: _yearly(4)},
        "ChildOnPMTCT MV": {2: _yearly(10)},
        "ChildNeedPMTCT MV": {2: _yearly(40)},
        "HIVBySingleAge MV2": _rows(3, 162, 100),
        "AidsDeathsByAge MV2": _rows(3, 162, 5),
        "NewInfections MV": _rows(2, 54, 10),
        "PrevSurveyData MV5": survey,
        "PrevSurveyYear MV3": {2: [2010]},
        "PrevSurveyUsed MV3": {2: [1]},
    }


@pytest.fixture
def make_pjnz(tmp_path):
    """Write a small projection, after a function has changed its blocks."""

    def make(change=lambda blocks: None, *, member="Made up.dp", encoding="utf-8-sig"):
        blocks, text = _blocks(), io.StringIO()
        change(blocks)
        writer = csv.writer(text)
        for tag, rows in blocks.items():
            writer.writerow([f"<{tag}>"])
            for row in range(1, max(rows) + 1):
                writer.writerow(["", "année", "", *rows[row]] if row in rows else [])
            writer.writerow(["<End>"])
        path = tmp_path / "made-up.PJNZ"
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(member, text.getvalue().encode(encoding))
        return path

    return make


@pytest.fixture
def small_folder(tmp_path):
    """Two countries in the UN's layout, and other files under names that say nothing."""
    folder = tmp_path / "data"
    folder.mkdir()

    def un_file(name, columns, rows):
        lines = ["\t".join(["country_code", "country", *columns])]
        for code, country in ((894, "Zambia"), (454, "Malawi")):
            lines += ["\t".join(map(str, [code, country, *row])) for row in rows]
        (folder / name).write_text("\n".join(lines))

    bands = [f"{age}-{age + 4}" for age in range(0, 80, 5)] + ["80+"]
    for sex, people, rate in (("F", 100, 0.01), ("M", 90, 0.02)):
        rows = [(band, people, people, 2 * people) for band in bands]
        un_file(f"pop{sex}.txt", ["age", "1975", "1980", "1990"], rows)
        rows = [(age, rate, rate / 2) for age in (0, 1, *range(5, 90, 5))]
        un_file(f"mx{sex}.txt", ["age", "1980-1985", "1985-1990"], rows)
    un_file("percentASFR.txt", ["age", "1980", "2000"], [(band, 25, 25) for band in bands[3:7]])
    un_file("tfr.txt", ["1980", "2000"], [(6, 6)])
    un_file("migration.txt", ["1980", "1989"], [(-10, -10)])
    files = {
        "a.csv": "country,year,sex,age,prevalence (%),se\n"
        "Zambia,2007,female,15-24,8.5,1\nZambia,2007,male,15-24,4.3,1\nMalawi,2004,male,15-24,2,1",
        "b.csv": "country,year,sex,on_art,unit,cd4_threshold\n"
        + "".join(
            f"Zambia,2005,{sex},1000,people,200\nZambia,2006,{sex},3000,people,350\n"
            f"Zambia,2007,{sex},0.9,fraction,350\n"
            for sex in ("female", "male")
        ),
        "c.csv": "country,year,age_min,age_max,prop_circumcised\n"
        "Zambia,2007,15,49,0.12\nZambia,2018,15,49,0.32",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder
