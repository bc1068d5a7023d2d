"""The lesson holds the engines' own numbers, and shows them offline on a phone."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import agegap
from agegap.cli import app
from agegap.teaching.lesson_page import lesson_page
from agegap.teaching.lesson_plan import MOST_SETTINGS, choose_sliders
from agegap.teaching.questions import questions

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
MARKUP = "</script><img src=x onerror=alert(1)>"
VALUES = {"years": 4, "continuum.cells_per_year": 1, "name": MARKUP, "description": MARKUP}
RUNS = {"agents": 1000, "replicates": 2, "workers": 1}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Monogamy cannot give the scenario's new partners for five years, so one setting is empty."""
    out = tmp_path_factory.mktemp("lesson")
    sliders = ["duration", "max_concurrent"]
    values = VALUES | {"partnering.duration": 0.5, "partnering.new_partners_per_year": 0.5}
    agegap.lesson("classroom", values=values, sliders=sliders, stops=2, hold="new", out=out, **RUNS)
    return out


def test_a_setting_has_the_numbers_of_solve_r0_and_simulate(folder):
    lesson = agegap.load(folder)
    home = lesson.settings.query("duration == '0.5 years' and max_concurrent == 'up to 3'").iloc[0]
    curves = lesson.curves[lesson.curves["setting"] == home["setting"]]
    ours = curves.set_index(["year", "sex", "ages"])
    for column, result in {
        "pairs": agegap.solve(lesson.scenario),
        "classic": agegap.solve(lesson.scenario, continuum="classic"),
        "agents": agegap.simulate(lesson.scenario, **RUNS),
    }.items():
        theirs = result.curves.set_index(["year", "sex", "ages"])["prevalence"]
        for row in ((2004, "both", "15-49"), (2003, "female", "25-29")):
            assert ours.loc[row, column] == pytest.approx(theirs[row])
    assert home["r0_pairs"] == pytest.approx(agegap.r0(lesson.scenario).r0)


def test_the_measure_is_held_or_the_setting_says_why_not(folder):
    settings = agegap.load(folder).settings
    reached = settings[settings["problem"] == ""]
    assert np.allclose(reached["new"], reached["new"].iloc[0], rtol=1e-3)
    assert reached["reported"].max() > 2 * reached["reported"].min()
    assert "cannot be reached" in settings["problem"].max()


def test_questions_name_only_the_stops_that_are_there(folder):
    summary = agegap.load(folder).to_dict()
    offered = {reading for slider in summary["sliders"] for reading in slider["readings"]}
    assert set(re.findall("\u201c(.*?)\u201d", " ".join(questions(summary)))) == offered
    assert not any("table" in question for question in questions(summary))


def test_a_lesson_on_a_cure_has_a_risk_at_which_a_curable_infection_can_last():
    sliders = choose_sliders(agegap.load_scenario("classroom"), ["cure", "transmission"], 2)
    assert [each.readings for each in sliders] == [
        ["\N{MULTIPLICATION SIGN} 1", "\N{MULTIPLICATION SIGN} 4"],
        ["none", "after 2 years"],
    ]


def test_the_command_writes_one_file_here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = "lesson zambia --set years=2 --sliders transmission --stops 2 --agents 500 --workers 1"
    done = CliRunner().invoke(app, [*words.split(), "--json"])
    assert [row["lasting"] for row in json.loads(done.stdout)["settings"]] == [False, False]
    assert [path.name for path in tmp_path.iterdir()] == ["lesson.html"]


@pytest.mark.parametrize(
    ("preset", "names"),
    [
        ("classroom", ["duration", "concurrency", "dilution"]),
        ("serial-monogamy", ["duration", "max_concurrent", "dilution"]),
        ("zambia", ["duration", "transmission", "gap_sd"]),
    ],
)
def test_the_usual_sliders_suit_the_scenario(preset, names):
    sliders = choose_sliders(agegap.load_scenario(preset), None, 4)
    assert [slider.name for slider in sliders] == names
    assert all(len(each.places) == 4 and each.slider.home in each.places for each in sliders)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sliders": "durration"}, 'did you mean "duration"'),
        ({"sliders": []}, "choose from"),
        ({"sliders": ["dilution"]}, "dilution cannot move. Yearly counts"),
        ({"stops": 1}, "stops"),
        ({"stops": 9}, "729 settings"),
        ({"hold": "partners"}, "choose from reported"),
        ({"replicates": 1}, "replicates"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(arguments, message):
    with pytest.raises(agegap.InputError, match=message):
        agegap.lesson("zambia", **arguments)


def test_the_largest_lesson_is_under_5_mb():
    values = {"years": 300, "partnering.age_gap.sd": 10, "continuum.cells_per_year": 1}
    small = RUNS | {"agents": 20, "sliders": "gap_mean", "stops": 2}
    lesson = agegap.lesson("gap-reference", values=values | {"demography.fertility": 0.05}, **small)
    summary, curves = lesson.to_dict(), lesson.curves.query("setting == 0").copy()
    curves[list(curves.columns[4:])] = 0.123456  # as many digits as a per cent can have

    def size(count):
        rows = [summary["settings"][0] | {"setting": i, "note": "x" * 999} for i in range(count)]
        tables = pd.concat(curves.assign(setting=i) for i in range(count))
        return len(lesson_page(summary | {"settings": rows}, tables).encode())

    assert size(1) + MOST_SETTINGS * (size(2) - size(1)) < 4_000_000  # leaving 1 MB for a scenario


@pytest.mark.extended
@pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on PATH")
def test_it_works_offline_on_a_phone(folder, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    alone = tmp_path / "lesson.html"
    shutil.copy(folder / "lesson.html", alone)
    lesson, faults = agegap.load(folder), []
    settings = lesson.settings.set_index(["duration", "max_concurrent"])
    with playwright.sync_playwright() as driver:
        flags = ["--disable-gpu", "--disable-background-networking"]
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=flags, timeout=240_000)
        phone = {"viewport": {"width": 320, "height": 640}, "is_mobile": True, "has_touch": True}
        page = browser.new_context(offline=True, **phone).new_page()
        page.set_default_timeout(240_000)
        page.on("request", lambda asked: asked.url == alone.as_uri() or faults.append(asked.url))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto(alone.as_uri())

        def tap(name, share):
            track = page.locator(f"#input-{name}")
            track.tap(position={"x": share * track.bounding_box()["width"], "y": 18})

        def line(name):
            return page.locator(f"svg polyline.{name}").get_attribute("points")

        def check_shows(*readings):
            row = settings.loc[readings]
            assert page.locator("#sliders output").all_inner_texts() == list(readings)
            assert page.locator("#r0 b").inner_text() == f"{row['r0_pairs']:.2f}"
            adults = lesson.curves.query(f"setting == {row['setting']} and sex == 'both'")["pairs"]
            assert float(page.locator("#final b").inner_text()[:-1]) == pytest.approx(
                100 * adults.iloc[-1], abs=0.06
            )
            classic = lesson.curves.query(f"setting == {row['setting']} and sex == 'both'")[
                "classic"
            ]
            written = re.search(r"classic (.*)%", page.locator("#final").inner_text())[1]
            assert float(written) == pytest.approx(100 * classic.iloc[-1], abs=0.06)
            assert ("times the rate" in page.locator("#held").inner_text()) == (row["factor"] != 1)
            heights = np.array(re.findall(r",(\S+)", line("pairs")), float)
            assert np.corrcoef(heights, adults)[0, 1] < -0.999

        assert page.locator("h1").inner_text() == f"Lesson: {MARKUP}"
        assert page.evaluate("document.documentElement.scrollWidth") <= 320
        assert page.locator("a[href='#questions']").bounding_box()["y"] < 200
        lines = "all => all.map(e => e.offsetHeight / parseFloat(getComputedStyle(e).lineHeight))"
        assert max(page.locator("#tiles span").evaluate_all(lines)) < 1.5  # no word is broken
        check_shows("0.5 years", "up to 3")
        tap("duration", 0.95)
        check_shows("5 years", "up to 3")
        assert line("pairs") != line("home")
        women = line("women")
        tap("year", 0.05)
        assert line("women") != women and page.locator("#profile h3").inner_text().endswith("2000")
        tap("max_concurrent", 0.05)
        assert "cannot be reached" in page.locator("#problem").inner_text()
        assert page.locator("svg polyline.pairs").count() == 0
        page.get_by_role("button", name="Restore sliders").tap()
        check_shows("0.5 years", "up to 3")

        # The same results, as if the second slider were a cure and the year 2002 had nobody.
        summary, curves = lesson.to_dict(), lesson.curves.copy()
        summary["sliders"][1] |= {"name": "cure", "readings": ["none", "after 2 years"]}
        curves.loc[curves["year"] == 2002, curves.columns[4:]] = np.nan
        alone.write_text(lesson_page(summary, curves), encoding="utf-8")
        page.reload()
        for name in ("pairs", "uncured"):
            assert page.locator(f"#course polyline.{name}").count() == 2
        last = curves.query("sex == 'both' and year == 2004").set_index("setting")["agents"]
        cells = [f"{round(100 * last[i], 2):.1f}%" if i in last else "\u2013" for i in (0, 2, 1, 3)]
        assert page.locator("#by-duration td").all_inner_texts() == cells
        browser.close()
    assert faults == []
