"""The dashboard in headless Chromium. Every wait is for a condition, never for a time."""

import os
import re
import shutil
import subprocess
import sys
import threading
import tomllib
from functools import cache
from http.server import BaseHTTPRequestHandler, HTTPServer
from importlib.util import find_spec

import pytest

import agegap
from pde.r0.reproduction import Reproduction

playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
expect = playwright.expect

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
PATIENCE = 240_000  # ms; a first run compiles kernels, perhaps on a busy machine
QUIET = ("gpu", "quic", "background-networking", "component-update", "sync")
SCENARIO = 'extends = "classroom"\nyears = 8\ncontinuum.cells_per_year = 1'

pytestmark = [
    pytest.mark.extended,
    pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on PATH"),
    pytest.mark.skipif(not find_spec("solara"), reason="the dashboard extra is not installed"),
]


@pytest.fixture(scope="module")
def cdn():
    """Stands in for the site from which Solara's server fetches any script that it lacks."""
    asked = []

    class Recorder(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    with HTTPServer(("127.0.0.1", 0), Recorder) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/", asked
        server.shutdown()


@pytest.fixture(scope="module")
def scenario_file(tmp_path_factory):
    file = tmp_path_factory.mktemp("dashboard") / "town.toml"
    file.write_text(SCENARIO)
    return file


@pytest.fixture(scope="module")
def address(cdn, scenario_file):
    words = ["dashboard", scenario_file.name, "--port", "0", "--no-browser"]
    with subprocess.Popen(
        [sys.executable, "-m", "agegap", *words],
        stdout=subprocess.PIPE,
        text=True,
        cwd=scenario_file.parent,
        env=os.environ | {"SOLARA_ASSETS_CDN": cdn[0], "OMP_NUM_THREADS": "1"},
    ) as server:
        try:
            found = re.search(r"http://\S+", server.stdout.readline())
            assert found, "the server did not start"
            yield found[0]
        finally:
            server.kill()


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        flags = [f"--disable-{feature}" for feature in QUIET]
        yield driver.chromium.launch(executable_path=CHROMIUM, args=flags, timeout=PATIENCE)


@pytest.fixture
def page(browser, address, cdn, scenario_file):
    """A fresh visit, which must ask nothing of any other host and raise no script error."""
    scenario_file.write_text(SCENARIO)
    page = browser.new_page(viewport={"width": 1024, "height": 768})
    page.set_default_timeout(PATIENCE)
    expect.set_options(timeout=PATIENCE)
    faults = []

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    page.route(lambda url: not url.startswith(f"{address}/"), refuse)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.goto(address)
    expect(tile(page, "pairs")).to_have_text(r0())
    expect(page.locator(".agegap-figure canvas:first-child")).to_have_count(3)
    yield page
    page.close()
    assert faults == []
    assert cdn[1] == []


@cache
def r0(cap=3):
    scenario = agegap.load_scenario(tomllib.loads(SCENARIO), {"partnering.max_concurrent": cap})
    return f"{Reproduction(scenario).r0:.2f}"


def tile(page, name):
    return page.locator(f".agegap-tile-{name} b")


def shown(page):
    return page.locator(".agegap-setting")


def slider(page, title):
    return page.locator(".agegap-slider").filter(has=page.get_by_text(title, exact=True))


def slide(page, title, share):
    """Click a slider at a share of its length."""
    track = slider(page, title).locator(".v-slider")
    expect(slider(page, title).locator(".v-slider--disabled")).to_have_count(0)
    box = track.bounding_box()
    track.click(position={"x": 1 + share * (box["width"] - 2), "y": box["height"] / 2})


def press(page, name):
    page.get_by_role("button", name=name).click()


def pictures(page):
    return page.locator(".agegap-figure canvas:first-child").evaluate_all(
        "all => all.map(c => c.toDataURL())"
    )


def wait_for_new_pictures(page, before):
    page.wait_for_function(
        """before => [...document.querySelectorAll('.agegap-figure canvas:first-child')]
            .every((canvas, index) => canvas.toDataURL() !== before[index])""",
        arg=before,
        polling=300,
    )


def test_it_listens_on_loopback_by_default(address):
    assert address.startswith("http://127.0.0.1:")


def test_step_play_slide_and_reset_change_the_figures(page):
    press(page, "Step")
    expect(tile(page, "year")).to_have_text("2001")
    before = pictures(page)
    press(page, "▶")
    expect(tile(page, "year")).to_have_text("2008")
    wait_for_new_pictures(page, before)
    expect(page.get_by_role("button", name="Step")).to_be_disabled()
    press(page, "Reset")  # at the last year, after which it must play again
    expect(tile(page, "year")).to_have_text("2000")
    press(page, "▶")
    expect(tile(page, "year")).to_have_text("2008")

    reported = tile(page, "partners").inner_text()
    slide(page, "Concurrency", 0)
    expect(slider(page, "Concurrency")).to_contain_text("one at a time")
    expect(slider(page, "Coital dilution")).to_contain_text("Nobody can have a second partner")
    expect(tile(page, "year")).to_have_text("2000")
    expect(tile(page, "partners")).to_have_text(reported)  # held, until the teacher lets go
    page.locator(".agegap-hold .v-select__slot").click()
    page.get_by_role("option", name="nothing", exact=True).click()
    expect(tile(page, "pairs")).to_have_text(r0(cap=1))
    expect(tile(page, "partners")).to_have_text(re.compile(r"\d"))
    assert float(tile(page, "partners").inner_text()) < float(reported)
    press(page, "Step")  # the buttons work again after the earlier run's end
    expect(tile(page, "year")).to_have_text("2001")
    first_time = tile(page, "agents").inner_text()

    press(page, "Reset")
    expect(tile(page, "year")).to_have_text("2000")
    press(page, "Step")
    expect(tile(page, "year")).to_have_text("2001")
    assert tile(page, "agents").inner_text() == first_time  # Reset kept the slider


def test_refused_input_never_looks_applied(page):
    page.locator(".agegap-controls .v-select__slot").first.click()
    page.get_by_role("option", name="zambia", exact=True).click()
    expect(tile(page, "year")).to_have_text("1980")
    expect(slider(page, "Concurrency")).to_contain_text("Yearly counts already set")
    expect(slider(page, "Concurrency").locator(".v-slider--disabled")).to_have_count(1)
    expect(page.locator(".agegap-moved")).to_have_count(0)

    message, keys = page.locator(".agegap-refusal [role=alert]"), page.locator(".agegap-keys")
    chart = page.locator(".agegap-figure-time .solara-echarts")
    height = chart.bounding_box()["height"]
    slide(page, "Transmission", 1)
    expect(message).to_contain_text("infection.yearly_risk: a probability must be from 0 to 1")
    expect(slider(page, "Transmission")).to_contain_text("\N{MULTIPLICATION SIGN} 1")
    expect(slider(page, "Transmission").get_by_role("slider")).to_have_attribute(
        "aria-valuenow", "7"
    )
    assert chart.bounding_box()["height"] == height >= 180
    field = page.get_by_label("Other keys")
    field.fill("years=5")
    # The field keeps the focus, and so its text is not yet entered when the page is redrawn.
    page.get_by_role("button", name="Close").dispatch_event("click")
    expect(message).to_have_count(0)
    expect(field).to_have_value("years=5")

    # Text typed while the server is busy reaches it after the key press does.
    for year in range(1991, 1996):
        field.fill(f"start_year={year}; years=5")
        field.press("Enter")
    expect(tile(page, "year")).to_have_text("1995")
    expect(keys).to_have_text("Keys in force: start_year=1995; years=5")

    field.fill("infection.<b>mortality</b>=1")
    field.press("Enter")
    expect(message).to_contain_text("<b>mortality</b>")
    slide(page, "Transmission", 0)
    expect(shown(page)).to_contain_text(
        "Shown: zambia, with start_year=1995; years=5; transmission"
    )
    expect(keys).to_have_text("This text is not applied. Keys in force: start_year=1995; years=5")
    page.locator(".agegap-controls .v-select__slot").first.click()
    page.get_by_role("option", name="town.toml", exact=True).click()
    expect(keys).to_have_text("Keys in force: none")
    expect(field).to_have_value("")


def test_a_link_restores_the_setting_on_a_phone_and_follows_the_file(page, scenario_file):
    slide(page, "Partnership duration", 1)
    expect(shown(page)).to_contain_text("To hold partners reported in a year, people seek")
    slide(page, "Cure", 1)
    expect(page).to_have_url(re.compile("duration=10.*cure=after"))
    expect(page.locator(".agegap-tile-pairs")).to_contain_text("with no cure")
    expect(page.locator(".agegap-caution", has_text="Accuracy is close")).to_have_count(1)
    expect(page.locator(".agegap-grave")).to_have_count(0)
    setting, figure = shown(page).inner_text(), tile(page, "pairs").inner_text()
    with page.expect_download() as download:
        press(page, "Download")
    saved = scenario_file.with_name(download.value.suggested_filename)
    download.value.save_as(saved)
    assert f"{agegap.r0(saved).r0:.2f}" == figure
    page.context.grant_permissions(["clipboard-read"])
    press(page, "Copy: R0")
    copied = page.evaluate("navigator.clipboard.readText()")
    assert copied.strip() == page.locator(".agegap-copyable code").first.inner_text()

    page.set_viewport_size({"width": 390, "height": 844})
    page.reload()
    expect(shown(page)).to_have_text(setting)
    expect(tile(page, "pairs")).to_have_text(figure)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    expect(page.locator(".agegap-figure-time .solara-echarts")).to_be_in_viewport(ratio=1)
    scenario_file.write_text(f"start_year = 1990\n{SCENARIO}")
    expect(tile(page, "year")).to_have_text("1990")
    expect(shown(page)).to_have_text(setting)
    crude = 'partnering.duration_distribution = "fixed"\ncontinuum.duration_phases = 1'
    scenario_file.write_text(f"{SCENARIO}\n{crude}")
    expect(page.locator(".agegap-grave")).to_contain_text("may be far from the agents")
