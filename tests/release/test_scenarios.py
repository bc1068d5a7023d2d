"""A release's scenarios and presets mean what they meant."""

import runpy
import tomllib
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

import agegap

_LISTED = tomllib.loads(Path(__file__).with_name("corrected.toml").read_text(encoding="utf-8"))
CORRECTED = {
    (version, entry["scenario"]): {part: entry[part] for part in entry.keys() & {"r0", "last_year"}}
    for entry in _LISTED["corrected"]
    for version in entry["releases"]
}
MOVED = {
    (v, entry["scenario"]): entry["most"] for entry in _LISTED["moved"] for v in entry["releases"]
}
PIN = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("pin.py"))))
TODAY = PIN.read()
# Presets that were fitted again. The scenario as it was stored is still pinned. In 0.2.0 this one
# missed its own targets, and until 0.5.0 it put the deaths from a cut in ART far too high.
REFITTED = {(version, "zambia-national") for version in ("0.2.0", "0.3.0", "0.4.0", "0.5.0")}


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
    for continuum in released["figures"][name]:
        work = partial(record.figures, scenario, continuum or None)
        pinned = TODAY[version, name, continuum]
        for key, now in PIN.flat(once([inputs(scenario), continuum], work)).items():
            # R0 comes from an iteration that stops within 1e-5; a solution has no such slack.
            rel, least = (1e-6, 1e-9) if "." in key else (1e-4, 5e-5)
            assert now == pytest.approx(pinned.get(key, 0), rel=rel, abs=least), (continuum, key)


def test_todays_figures_are_near_the_released_ones_or_listed_with_a_fault(version, released):
    for name, own in released["figures"].items():
        for continuum, then in own.items():
            then = PIN.flat(then | (CORRECTED.get((version, name), {}) if not continuum else {}))
            today = {key: TODAY[version, name, continuum].get(key, 0) for key in then}
            most = MOVED.get((version, name), 0.002)
            assert today == pytest.approx(then, rel=most, abs=5e-5), (name, continuum)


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


def dotted_keys(node, path=""):
    """Every key that leads to a value, with the entries of a list under their names."""
    if isinstance(node, list) and all(isinstance(each, dict) and "name" in each for each in node):
        node = {each["name"]: each for each in node}
    if not isinstance(node, dict):
        return {path}
    return {key for name, inner in node.items() for key in dotted_keys(inner, f"{path}.{name}")}


def test_a_refitted_preset_keeps_every_key(version, stored):
    for name in (name for release, name in REFITTED if release == version):
        then, now = (dotted_keys(inputs(each)) for each in (f"scenarios/{name}.toml", name))
        assert not then - now


@pytest.mark.parametrize("entry", _LISTED["studies"], ids=lambda entry: entry["fault"][:30])
def test_a_corrected_study_gives_its_pinned_totals(entry):
    found = agegap.study(entry["study"], engine="continuum", workers=1).arms
    for arm, pinned in entry["pinned"].items():
        assert {name: found[arm][name]["continuum"] for name in pinned} == pytest.approx(
            pinned, abs=1e-6
        )
