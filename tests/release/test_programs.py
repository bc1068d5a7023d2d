"""A program written against a release runs today."""

import dataclasses
import json
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import agegap
from agegap.cli import app


def breaks(then, now, lost):
    """Why a call that worked then would fail now."""
    added = [name for name in now.get("required", ()) if name not in then.get("required", ())]
    kept = {key: then[key] for key in ("arguments", "settable") if key in then}
    return lost(kept, now) + [f"{name} is now required" for name in added if "required" in then]


def test_functions_and_classes_take_what_they_took(released, record, lost):
    found = {}
    for path, then in released["names"].items():
        thing = record.find(path)
        if "arguments" in then:
            found[path] = breaks(then, record.describe(thing), lost)
        for name, member in then["members"].items():
            found[f"{path}.{name}"] = breaks(member, record.describe(getattr(thing, name)), lost)
    assert not {name: why for name, why in found.items() if why}


def test_commands_take_what_they_took(released, record, lost):
    now = record.commands()
    found = {name: breaks(then, now[name], lost) for name, then in released["commands"].items()}
    assert not {name: why for name, why in found.items() if why}


def test_each_command_has_help_and_asks_for_what_it_needs(record):
    for name, now in record.commands().items():
        assert CliRunner().invoke(app, [*name.split(), "--help"]).exit_code == 0, name
        if "0" in now["required"]:
            done = CliRunner().invoke(app, [name])
            assert done.exit_code == 2 and "Missing" in done.output, name


def test_the_default_tolerances_are_unchanged(released, lost):
    assert not lost(released["tolerances"], dataclasses.asdict(agegap.Tolerances()))


def test_a_result_has_the_fields_and_columns_that_it_had(
    sample, released, stored, record, once, lost
):
    entry = released["calls"][sample]
    if entry.get("design") == "sobol":
        pytest.importorskip("SALib")
    folder, result = stored / "results" / sample, once(entry, lambda: record.call(**entry))
    then = json.loads((folder / "result.json").read_text(encoding="utf-8"))
    then.pop("checksums", None)  # of the files, and no field
    for name in then.pop("tables"):
        assert name in result.table_names
        columns = pd.read_parquet(folder / f"{name}.parquet").columns
        assert not set(columns) - set(getattr(result, name)), name
    assert not lost(then, json.loads(json.dumps(result.to_dict())), values=False)


def test_the_commands_without_a_result_print_what_they_did(released, stored, lost):
    def printed(*words):
        return json.loads(CliRunner().invoke(app, [*words, "--json"]).stdout)

    assert set(released["presets"]) <= {
        row["name"] for row in printed("presets")["presets"] if row["description"]
    }
    then = tomllib.loads(Path("scenarios/zambia.toml").read_text(encoding="utf-8"))
    assert not lost(then, printed("show", "scenarios/zambia.toml"))


def test_the_older_homes_hold_the_public_objects(tmp_path):
    from pde.reproduction import Reproduction
    from scenario.files import read_table
    from scenario.history import History

    assert (Reproduction, read_table) == (agegap.Reproduction, agegap.read_table)
    (tmp_path / "deaths.csv").write_text("age,mx\n0-14,0.01\n15+,0.02\n")
    rates = read_table({"file": "deaths.csv"}, quantity="mortality", folder=tmp_path)
    assert rates == {"0-14": 0.01, "15+": 0.02}
    scenario = agegap.load_scenario("gap-reference", {"years": 1})
    found = Reproduction(scenario)
    assert found.discounted(found.population_growth_rate + found.growth_rate) == pytest.approx(
        1, abs=1e-4
    )
    solved = agegap.solve(scenario)
    assert History.from_frame(solved.by_age).prevalence()[-1] == pytest.approx(
        solved.final["prevalence"]
    )
