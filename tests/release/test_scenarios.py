"""A release's scenarios and presets mean what they meant."""

import tomllib
from functools import partial
from pathlib import Path

import pytest

import agegap

_LISTED = tomllib.loads(Path(__file__).with_name("corrected.toml").read_text(encoding="utf-8"))
CORRECTED = {
    (version, entry["scenario"]): {part: entry[part] for part in entry.keys() & {"r0", "last_year"}}
    for entry in _LISTED["corrected"]
    for version in entry["releases"]
}
# Solutions that follow the same law more closely than a release did, and how far they may move.
# The circumcised stay so once exposed or infected, which the coverage and the pair closure see.
REFINED = {("0.1.0", "zambia-fitted"): 1e-4, ("0.1.0", "lasting-interventions"): 1e-5}
# A higher-order method replaced Heun's there, whose error in a year's infections was 2.6e-3.
REFINED["0.2.0", "zambia-national"] = 3e-3
# Presets whose fit missed its own targets. The scenario as it was stored is still pinned.
REFITTED = {("0.2.0", "zambia-national")}
# R0 comes from an iteration that stops within 1e-5; a solution has no such slack.
TOLERANCES = {"r0": {"rel": 1e-4, "abs": 5e-5}, "last_year": {"rel": 1e-6, "abs": 1e-9}}


def as_attributes(thing, like):
    """The keys of `like`, read from a scenario as a program would."""
    if isinstance(like, dict) and not isinstance(thing, dict):
        named = {field.alias: name for name, field in type(thing).model_fields.items()}
        return {k: as_attributes(getattr(thing, named.get(k, k)), v) for k, v in like.items()}
    if isinstance(like, list):
        return [as_attributes(*pair) for pair in zip(thing, like, strict=True)]
    if isinstance(like, dict):
        return {str(key): as_attributes(value, like.get(str(key))) for key, value in thing.items()}
    return thing


def inputs(source):
    whole = agegap.load_scenario(source).to_dict()
    return {key: whole[key] for key in whole.keys() - {"description", "sources", "observed"}}


def assert_figures(scenario, name, version, released, record, once):
    scenario = agegap.load_scenario(scenario)
    for continuum, then in released["figures"][name].items():
        work = partial(record.figures, scenario, continuum or None)
        now = once([inputs(scenario), continuum], work)
        pinned = then | (CORRECTED.get((version, name), {}) if not continuum else {})
        known = {key: value for key, value in pinned["r0"].items() if value is not None}
        assert {key: now["r0"][key] for key in known} == pytest.approx(known, **TOLERANCES["r0"])
        tolerance = dict(TOLERANCES["last_year"])
        tolerance["rel"] = REFINED.get((version, name), tolerance["rel"])
        for sex, sums in pinned["last_year"].items():
            found = {column: now["last_year"][sex][column] for column in sums}
            assert found == pytest.approx(sums, **tolerance), (continuum, sex)


def test_a_correction_pins_every_figure_that_it_replaces(version, released, lost):
    for (release, name), parts in CORRECTED.items():
        for part, pinned in parts.items() if release == version else ():
            then = released["figures"][name][""][part]
            known = {key: value for key, value in then.items() if value is not None}
            assert not lost(known, pinned, values=False), name


def test_a_stored_scenario_keeps_every_key(scenario, stored, lost):
    file = Path(f"scenarios/{scenario}.toml")
    then, now = tomllib.loads(file.read_text(encoding="utf-8")), agegap.load_scenario(file)
    del then["format"]
    assert not lost(then, now.to_dict())
    assert not lost(then, as_attributes(now, then))


def test_a_stored_scenario_gives_its_figures(solved, version, released, stored, record, once):
    assert_figures(f"scenarios/{solved}.toml", solved, version, released, record, once)


def test_a_preset_gives_its_figures(preset, version, released, stored, record, once):
    changed = inputs(preset) != inputs(f"scenarios/{preset}.toml")  # else the test above shows it
    if changed and (version, preset) not in REFITTED:
        assert_figures(preset, preset, version, released, record, once)


@pytest.mark.parametrize("entry", _LISTED["studies"], ids=lambda entry: entry["fault"][:30])
def test_a_corrected_study_gives_its_pinned_totals(entry):
    found = agegap.study(entry["study"], engine="continuum", workers=1).arms
    for arm, pinned in entry["pinned"].items():
        assert {name: found[arm][name]["continuum"] for name in pinned} == pytest.approx(
            pinned, abs=1e-6
        )
