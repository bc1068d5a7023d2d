"""Record what a release offers and stores, for every later release to be tested against.

With the release installed: `python tests/release/record.py tests/release/VERSION`. That writes
VERSION.json, the names and figures, and VERSION.zip, the files. Neither is ever edited afterwards.
"""

import contextlib
import dataclasses
import inspect
import json
import shutil
import sys
import tempfile
import tomllib
from importlib import import_module
from pathlib import Path

import pandas as pd
import typer

import agegap

HERE = Path(__file__).resolve().parent
MEMBERS = {
    "agegap.Result": "scenario table_names to_dict save plot",
    "agegap.Scenario": "with_values to_dict to_toml",
    "agegap.HIVModel": "step run_model year population prevalence living weight agents scenario "
    "by_age people partnerships infections save load",
    "agegap.Person": "age sex activity_class alive sexually_active infected stage partners on_art "
    "on_prep circumcised infect remove step trait set_trait",
    "agegap.Population": "id age female activity_class partners has trait partners_among at_rate "
    "rng move",
    "pde.reproduction.Reproduction": "r0 r0_prevalence growth_rate discounted",
}
CONTINUA = {"lasting-interventions": "classic", "matrix": "age-groups", "dalbis": "simplified"}
CHECKPOINTS = ("kept-yearly", "traits", "types")
STUDY = """\
format = 1
name = "A small study"
description = "Every key of a study file"
scenario = "gap-reference"
count_from = 2001
baseline = { years = 4, demography.max_age = 40, infection.initial_prevalence = 0.2 }
arms.art.interventions.art.coverage = { 2001 = 0.1, 2003 = 0.6 }
arms.fewer-partners.partnering.multiplier = { 2000 = 1.0, 2003 = 0.8 }
arms.both.combines = ["art", "fewer-partners"]
sources.effects = "assumed"
"""
DATED_STUDY = """\
format = 2
scenario = "scenarios/traits.toml"
projection = { from = 2001, set = { "transitions.testing.rate" = 0.6 } }
arms.cut = { from = 2001.5, until = 2003, scale = { "transitions.art.share" = 0.5 } }
costs.per_person_year = { on_art = 100 }

[arms.test]
description = "More testing of the sick"
from = 2002
among = "late"
scale = { "transitions.testing.rate" = 2 }
yearly_cost = 1000
"""


def find(path):
    module, _, name = path.rpartition(".")
    return getattr(import_module(module), name)


def describe(thing):
    """How something can be called: its arguments' names and positions, and which are required."""
    if isinstance(thing, property):
        return {"settable": True} if thing.fset else {}
    if not callable(thing) or (isinstance(thing, type) and issubclass(thing, Exception)):
        return {}
    arguments, required = {}, []
    for position, (name, argument) in enumerate(inspect.signature(thing).parameters.items()):
        if argument.kind not in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            arguments[name] = {} if argument.kind == argument.KEYWORD_ONLY else {"at": position}
            required += [name] * (argument.default is argument.empty)
    return {"arguments": arguments, "required": required}


def names():
    """Each public function and class, with a class's members."""
    paths = [
        f"{module}.{name}"
        for module in ("agegap", "abm", "pde.theory", "pde.waves")
        for name in import_module(module).__all__
    ]
    found = {}
    for path in [*paths, "pde.reproduction.Reproduction", "scenario.files.read_table"]:
        thing = find(path)
        made_for_users = thing in (agegap.Result, agegap.Scenario, agegap.Person, agegap.Population)
        found[path] = {} if made_for_users else describe(thing)
        members = MEMBERS.get(path, "").split()
        if isinstance(thing, type) and path.startswith(("pde.theory", "pde.waves")):
            fields = getattr(thing, "__dataclass_fields__", ())
            members = [name for name in dir(thing) if name[0] != "_" and name not in fields]
        found[path]["members"] = {name: describe(getattr(thing, name)) for name in members}
    return found


def commands():
    """Each command's flags and positional arguments."""
    from agegap.cli import app

    root, found = typer.main.get_command(app), {}
    for name, command in {"": root, **root.commands}.items():
        flags = {
            flag: {"takes_value": not option.is_flag}
            for option in command.params
            if option.param_type_name == "option"
            for flag in (*option.opts, *option.secondary_opts)
        }
        for option in command.params:
            if option.param_type_name == "option" and option.multiple:
                flags[option.opts[0]]["repeats"] = True
        positional = [p for p in command.params if p.param_type_name == "argument"]
        required = [p.opts[0] for p in command.params if p.required and p not in positional]
        required += [str(place) for place, p in enumerate(positional) if p.required]
        places = {str(place): {} for place in range(len(positional))}
        found[name] = {"arguments": flags | places, "required": required}
    return found


def call(function, first, **keywords):
    """One entry of calls.toml."""
    function = getattr(agegap, function)
    if "workers" in inspect.signature(function).parameters:
        keywords["workers"] = 1
    return function(first, **keywords)


def figures(scenario, continuum):
    """The continuum's reproduction numbers, and the sums of its last year."""
    numbers = agegap.r0(scenario, continuum=continuum).to_dict()
    by_age = agegap.solve(scenario, continuum=continuum).by_age
    last = by_age[by_age["year"] == by_age["year"].max()].drop(columns=["replicate", "year"])
    last["age"] *= last["infected"]  # so that a shift between ages shows
    keys = ("r0", "r0_prevalence", "growth_rate", "population_growth_rate")
    return {
        "r0": {key: numbers[key] for key in keys},
        "last_year": last.groupby("sex", observed=True).sum().to_dict("index"),
    }


def model_tables(model):
    """All that a program can read from a model."""
    attributes = "unique_id age sex activity_class sexually_active infected stage"
    attributes += " on_art on_prep circumcised"
    persons = [{name: getattr(p, name) for name in attributes.split()} for p in model.agents]
    now = ("year", "population", "prevalence", "living", "weight")
    return {
        "now": pd.DataFrame([{name: getattr(model, name) for name in now}]),
        "persons": pd.DataFrame(persons).sort_values("unique_id", ignore_index=True),
        "people": model.people(dead=True),
        "partnerships": model.partnerships(ended=True),
        "infections": model.infections(),
        "by_age": model.by_age(),
    }


def _store_scenarios():
    small = tomllib.loads((HERE / "scenarios.toml").read_text(encoding="utf-8"))
    Path("scenarios").mkdir()
    found = {}
    for name, source in ({name: name for name in agegap.presets()} | small).items():
        scenario = agegap.load_scenario(source)
        Path(f"scenarios/{name}.toml").write_text(scenario.to_toml(), encoding="utf-8")
        found[name] = {"": figures(scenario, None)}
        if name in CONTINUA:
            found[name][CONTINUA[name]] = figures(scenario, CONTINUA[name])
    return found


def _store_results(calls):
    Path("study.toml").write_text(STUDY, encoding="utf-8")
    Path("dated-study.toml").write_text(DATED_STUDY, encoding="utf-8")
    couples = [(18 + i % 7, 21 + i % 11, 1984 + i % 12, "AB"[i % 5 % 2]) for i in range(240)]
    columns = ["woman_age", "man_age", "marriage_year", "country"]
    pd.DataFrame(couples, columns=columns).to_csv("couples.csv", index=False)
    for name, entry in calls.items():
        call(**entry).save(f"results/{name}")
    for pattern in ("*.csv", "*.html", "*.graphml"):  # large, and never read back
        for file in Path("results").rglob(pattern):
            file.unlink()
    call(**calls["simulate"], out="store")


def _store_checkpoints():
    for name in CHECKPOINTS:
        folder = Path("checkpoints", name)
        model = agegap.HIVModel(
            f"scenarios/{name}.toml", agents=600, record_infections=True, record_partnerships=True
        )
        while model.year < 2001.4:
            model.step()
        model.save(folder / "model.npz")
        tables = model_tables(model)
        model.run_model()
        for table, frame in (tables | {"finished": model.by_age()}).items():
            frame.to_parquet(folder / f"{table}.parquet")


def record(stem):
    calls = tomllib.loads((HERE / "calls.toml").read_text(encoding="utf-8"))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        found = {
            "names": names(),
            "commands": commands(),
            "tolerances": dataclasses.asdict(agegap.Tolerances()),
            "presets": list(agegap.presets()),
            "checkpoints": CHECKPOINTS,
            "calls": calls,
            "figures": _store_scenarios(),
        }
        _store_results(calls)
        _store_checkpoints()
        shutil.make_archive(stem, "zip")
    lines = [
        f" {json.dumps(part)}: "
        + (
            "{\n"
            + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in own.items())
            + "\n }"
            if isinstance(own, dict)
            else json.dumps(own)
        )
        for part, own in found.items()
    ]
    Path(f"{stem}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    record(str(Path(sys.argv[1]).resolve()))
