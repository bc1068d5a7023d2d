"""One setting fixes the page, and its address, commands and file all say that setting."""

import json
import os
import shlex
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import agegap
from agegap.cli import app
from agegap.dashboard import continua, export
from agegap.dashboard.choices import SIZES, Choices
from agegap.dashboard.library import Library
from agegap.dashboard.runs import LiveRuns, first_runs
from agegap.dashboard.setting import Setting
from agegap.teaching.scenario_sliders import SLIDERS, slider_named
from agegap_core.loading.editing import parse_assignments
from comparison.experiments.fairness import HOLDS

SMALL = {"demography.max_age": 30, "partnering.ages": "15-29", "continuum.cells_per_year": 1}
QUICK = Library("classroom", SMALL | {"years": 2})


def run(command, *more):
    done = CliRunner().invoke(app, [*shlex.split(command)[1:], *more, "--json"])
    assert done.exit_code == 0, done.exception
    return json.loads(done.stdout)


def model(scenario):
    return {key: value for key, value in scenario.to_dict().items() if key != "sources"}


def of_command(command):
    source, *words = shlex.split(command)[2:]
    return agegap.load_scenario(source, parse_assignments(words[1::2]))


@pytest.mark.parametrize("hold", HOLDS)
def test_the_pages_r0_is_that_of_its_command_and_its_file(hold, tmp_path):
    choices = Choices(QUICK.opening, readings={"duration": "5 years"}, hold=hold)
    setting = Setting.of(choices, QUICK)
    shown, _ = continua.reproduction(setting.scenario.to_toml(), "pairs")
    command, file = export.commands(setting)["R0"], tmp_path / export.FILE_NAME
    assert command.startswith("agegap r0 classroom --set")
    assert run(command)["r0"] == pytest.approx(shown, rel=1e-9)
    file.write_text(setting.scenario.to_toml())
    assert model(agegap.load_scenario(file)) == model(of_command(command))
    assert (setting.factor == 1) == (hold == "nothing")
    assert (f"{setting.factor:.3g} times" in setting.describe()) == (hold != "nothing")


def test_the_command_for_the_agents_repeats_the_pages_runs():
    runs = LiveRuns.of(
        Choices(QUICK.opening, "", {"cure": "after 2 years"}, agents=500, seed=7), QUICK
    )
    runs.step(), runs.step()
    shares = [history.prevalence()[-1] for history in runs.frame.histories]
    found = run(export.commands(runs.setting)["The agents' runs"], "--workers", "1")
    assert found["final"]["prevalence"] == pytest.approx(sum(shares) / len(shares))


@settings(max_examples=25, deadline=None)
@given(st.sampled_from(["classroom", "zambia", "gap-reference", "eaton"]), st.data())
def test_any_sliders_come_back_from_the_address_and_the_command(name, data):
    base, positions, readings = agegap.load_scenario(name), {}, {}
    for key in SLIDERS:
        slider = slider_named(base, key, positions)
        last = slider.home if key == "transmission" else len(slider.stops) - 1  # risks stay below 1
        positions[slider.title] = place = data.draw(st.integers(0, last))
        readings |= {key: slider.stops[place].reading} if place != slider.home else {}
    agents, seed = data.draw(st.sampled_from(SIZES)), data.draw(st.integers(0, 10**9 - 1))
    choices = Choices(name, 'description=it\'s "$HOME" & 5%', readings, "nothing", agents, seed)
    assert Choices.from_query(choices.to_query(), "another") == choices
    setting = Setting.of(choices, Library())
    assert setting.choices == choices
    assert model(of_command(export.commands(setting)["R0"])) == model(setting.scenario)


def test_a_setting_too_long_for_a_command_line_names_its_file():
    setting = Setting.of(Choices("classroom", 'include="hiv"'), Library())
    assert export.commands(setting)["R0"] == f"agegap r0 {export.FILE_NAME}"


def test_a_slider_that_another_disables_is_no_part_of_the_setting():
    readings = {"max_concurrent": "one at a time", "dilution": "50% less"}
    setting = Setting.of(Choices("classroom", "", readings, "nothing"), Library())
    assert setting.describe() == "classroom, with concurrency: one at a time."
    assert "dilution" not in setting.choices.to_query()


def test_a_cure_is_shown_beside_the_same_setting_without_it():
    lifelong = Choices(QUICK.opening, readings={"duration": "5 years"}, hold="acts")
    without, cured = (
        Setting.of(c, QUICK) for c in (lifelong, lifelong.moved("cure", "after 1 year"))
    )
    assert without.without_cure() is None
    assert cured.scenario.transitions[0].rate == 1
    assert cured.without_cure().transitions == ()
    assert cured.without_cure().infection == cured.scenario.infection != cured.base.infection


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("agents=100000000", "agents: choose from 200"),
        ("seed=-1", "seed: give a whole number"),
        ("hold=all", "hold: choose from"),
        ("duration=1000+years", "duration: choose from"),
        ("scenario=zambia&transmission=%C3%97+4", "a probability must be from 0 to 1"),
        ("keys=years", "dotted.key=value"),
        ("keys=" + "years=2;" * 200, "at most 1,000 characters"),
    ],
    ids=lambda text: text[:12],
)
def test_a_refused_address_opens_the_usual_setting_and_says_so(query, message):
    runs, refusal = first_runs(query, QUICK)
    assert runs.setting.choices == Choices(QUICK.opening)
    assert refusal.startswith("The address was not applied") and message in refusal


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("own.toml", ""),
        ("classroom", "include=own.toml"),
        ("classroom", 'include=["hiv", "own.toml"]'),
        ("classroom", 'demography.mortality={file="rates.csv", unit="mx"}'),
        (
            "classroom",
            'demography.mortality={female={"\\u0066ile"="rates.csv", unit="mx"}, male=0.1}',
        ),
        ("classroom", "demography.mortality={unit='mx'}; demography.mortality. 'file' =rates.csv"),
        ("classroom", 'transitions=[{from="infected", to="dead", rate={file="rates.csv"}}]'),
    ],
)
def test_a_visitor_cannot_have_a_file_read(name, keys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("own.toml").write_text('extends = "classroom"' if keys == "" else "years = 3")
    Path("rates.csv").write_text("age,rate\n0-49,0.01\n50+,0.02\n")
    values = parse_assignments(keys.split(";") if keys else [])
    assert Library(name, values).load(Library(name, values).opening)  # as the remedy says
    with pytest.raises(agegap.InputError, match=r"no scenario called|cannot have the server read"):
        Library().load(name, keys)


def test_an_edited_file_is_read_again_and_a_spoilt_one_is_reported(tmp_path):
    file = tmp_path / "town.toml"
    library = Library(str(file))
    file.write_text('extends = "classroom"\nyears = 3')
    assert first_runs("", library)[0].setting.scenario.years == 3
    before = library.edited_at(library.opening)
    file.write_text('extends = "classroom"\nyears = 4')
    os.utime(file, ns=(before + 10**9,) * 2)
    assert library.edited_at(library.opening) != before
    assert first_runs("", library)[0].setting.scenario.years == 4
    file.write_text("years = ")
    runs, refusal = first_runs("", library)
    assert runs.setting.choices.scenario == "classroom" and "not valid TOML" in refusal
