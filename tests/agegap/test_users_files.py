"""No command replaces or removes a file that it read, or one that is the user's own work."""

import ast
import json
import os
import pickle
import shlex
import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import typer
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import agegap
from agegap.api.fit import Fit
from agegap.api.solve import Solution
from agegap.cli import app
from agegap_core.files_read import note_read, noting_files
from comparison.execution.ensemble import Ensemble
from comparison.execution.store import Store

ROOT = Path(__file__).parents[2]
SURVEY = "year,sex,age,prevalence (%),se\n2002,female,15-29,2,0.5\n"
SCENARIO = """\
extends = "serial-monogamy"
years = 2
demography.max_age = 30
continuum.cells_per_year = 1
"""
FEW = "--agents 200 --replicates 2 --workers 1"
FIT = "--replicates 0 --starts 1 --workers 1"
COMMANDS = {
    "check": "s.toml",
    "compare": f"s.toml --no-explain {FEW}",
    "converge": f"s.toml {FEW}",
    "couples": "couples.csv",
    "experiment": "s.toml --durations 1 --hold nothing --workers 1",
    "fit": f"s.toml --data survey.csv {FIT}",
    "lesson": f"s.toml --sliders transmission --stops 2 {FEW}",
    "network": "s.toml --agents 200",
    "r0": "s.toml",
    "reproduce": "li-brauer",
    "simulate": f"s.toml {FEW}",
    "solve": "s.toml",
    "study": f"study.toml {FEW}",
    "surface": "s.toml --mean 0,4 --sd 2,3 --workers 1",
    "sweep": "s.toml --vary years=[1,2] --measure infections --workers 1",
    "validity": f"s.toml --durations 1 --concurrency 1 {FEW}",
}


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(SCENARIO)
    Path("survey.csv").write_text(SURVEY)
    Path("study.toml").write_text('scenario = "s.toml"\narms.art.interventions.art.coverage = 0.5')
    Path("couples.csv").write_text("woman_age,man_age,marriage_year\n20,25,1990\n21,24,1990\n")
    Path("out").mkdir()
    # Drawing the figures would take most of the time here.
    monkeypatch.setattr("agegap.reports.pages.picture", lambda *_, **__: "")


def run(words):
    """What a command said, if it was refused."""
    error = CliRunner().invoke(app, shlex.split(words)).exception
    if not isinstance(error, agegap.InputError | SystemExit | None):
        raise error
    return str(error) if isinstance(error, agegap.InputError) else None


def contents(folder="out"):
    files = [path for path in Path(folder).rglob("*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def edit(path):
    with Path(path).open("a") as file:
        file.write("# my edit\n")
    return Path(path).read_bytes()


def solve(**options):
    return agegap.solve("s.toml", out="out", **options)


def test_every_command_that_saves_is_tried_here():
    commands = typer.main.get_command(app).commands
    saving = {name for name, c in commands.items() if any("--out" in p.opts for p in c.params)}
    assert saving == set(COMMANDS)


@pytest.mark.parametrize("command", COMMANDS)
def test_each_output_of_each_command_is_refused_before_the_work(command, monkeypatch):
    words = f"{command} {COMMANDS[command]} --out out"
    assert run(words) is None
    written = [name for name in contents() if "/" not in name]
    assert len(written) >= 4

    def work(*_, **__):
        raise AssertionError("the work was begun")

    monkeypatch.setattr(Ensemble, "__init__", work)
    for name in (
        "agegap.results.Result.__init__",
        "pde.solver.Solver.advance",
        "abm.model.HIVModel.__init__",
        "agegap.api.couple_gaps.gap_trend",
        "agegap.papers.li_brauer.reproduce",
    ):
        monkeypatch.setattr(name, work)
    source = Path(COMMANDS[command].split()[0])
    for name in written:
        shutil.rmtree("out")
        Path("out").mkdir()
        Path("out", name).write_text("mine")
        assert "--overwrite" in run(words)
        assert contents() == {name: b"mine"}
        if source.exists():
            Path("out", name).unlink()
            os.link(source, Path("out", name))
            assert f"{name} is an input" in run(f"{words} --overwrite")
            assert contents() == {name: source.read_bytes()}


def test_only_these_files_write_rename_or_remove():
    """Everything else goes through `Store.claim` or `write_beside`, which keep a user's file."""
    risky = {"write_text", "write_bytes", "atomically", "unlink", "rmtree", "rmdir", "keep_aside"}
    found = {
        path.relative_to(ROOT).as_posix()
        for package in ("agegap", "comparison", "abm", "pde", "agegap_core")
        for path in (ROOT / package).rglob("*.py")
        for text in [path.read_text(encoding="utf-8")]
        if any(name in text for name in risky)
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func).rpartition(".")[2] in risky
        and not any(mark in ast.unparse(node) for mark in ("store.claim(", "scratch."))
    }
    assert found == {
        "abm/io/checkpoint.py",
        "agegap/api/init.py",
        "agegap/stored_tables.py",
        "agegap_core/kernel_cache.py",
        "agegap_core/storage.py",
        *(f"comparison/execution/{name}.py" for name in ("folder", "locking", "store")),
    }


def test_a_fit_keeps_its_data_and_an_edited_scenario():
    shutil.copy("survey.csv", "out/observations.csv")
    words = f"fit s.toml --data out/observations.csv {FIT}"
    for flag in ("", "--overwrite"):
        message = run(f"{words} --out out {flag}")
        assert "choose another folder" in message and "--overwrite" not in message
    assert contents() == {"observations.csv": SURVEY.encode()}
    assert run(f"{words} --out fit") is None
    edited = edit("fit/fitted.toml")
    assert "fitted.toml has been edited" in run(f"{words} --out fit")
    assert "is an input" in run(f"fit fit/fitted.toml {FIT} --out fit --overwrite")
    assert Path("fit/fitted.toml").read_bytes() == edited
    assert run(f"fit fit/fitted.toml {FIT} --out refit") is None
    said = CliRunner().invoke(app, f"{words} --out fit --overwrite".split())
    assert said.exit_code == 0 and "fitted.toml as fitted-kept.toml" in said.output
    assert Path("fit/fitted-kept.toml").read_bytes() == edited
    before = contents("fit")
    assert run(f"{words} --out fit") is None and contents("fit") == before


@pytest.mark.parametrize(("draws", "count"), [("out", 2), ("out/draws.csv", 2), ("out", 0)])
def test_a_study_keeps_its_draws(draws, count, monkeypatch):
    prior = 'fit.priors.risk = { key = "partnering.multiplier", range = [0.5, 2] }'
    Path("s.toml").write_text(SCENARIO + prior)
    table = pd.DataFrame({"draw": [0, 1], "risk": [0.9, 1.1]})
    monkeypatch.setattr(Fit, "report_html", lambda _: "")
    Fit(agegap.load_scenario("s.toml"), {}, {"draws": table, "bands": table}).save("out")
    Path("study.toml").write_text(f'draws = "{draws}"\n' + Path("study.toml").read_text())
    fit = {name: contents()[name] for name in ("fitted.toml", "draws.csv")}
    for _ in range(2):
        words = f"study study.toml --engine continuum --draws {count} --workers 1"
        assert run(f"{words} --out out --overwrite") is None
        assert fit.items() <= contents().items() and "bands.csv" not in contents()


def test_a_comparison_keeps_what_it_is_against():
    solve()
    theirs = contents()["by_age.csv"]
    for _ in range(2):
        assert (
            run(f"compare {COMMANDS['compare']} --against out/by_age.csv --out out --overwrite")
            is None
        )
        assert contents()["by_age.csv"] == theirs and "by_state.csv" not in contents()


def saved_rates(folder="out", **options):
    """A result with a table, `curves.csv`, that a scenario can read as death rates."""
    Solution(None, {}, {"curves": pd.DataFrame({"age": ["0+"], "mx": [0.01]})}).save(
        folder, **options
    )
    return contents(folder)


RATES = 'demography.mortality = { file = "out/curves.csv" }\n'


@pytest.mark.parametrize(
    "way", ["key", "extends", "include", "values", "link", "inside", "loaded", "changed", "pickled"]
)
def test_an_untouched_output_is_an_input_however_it_was_read(way, monkeypatch):
    before, out = saved_rates(), Path("out").absolute()
    Path("rates.toml").write_text(RATES)
    Path("own.toml").write_text(SCENARIO + RATES)
    source, values = "own.toml", None
    if way == "extends":
        source = {"extends": "own.toml"}
    elif way == "include":
        source, values = "s.toml", {"include": "rates.toml"}
    elif way == "values":
        source, values = "s.toml", {"demography.mortality": {"file": "out/../out/curves.csv"}}
    elif way == "link":
        Path("linked.csv").symlink_to(out / "curves.csv")
        (out := Path("elsewhere")).symlink_to("out")
        source, values = "s.toml", {"demography.mortality": {"file": "linked.csv"}}
    elif way == "inside":
        (source := out / "s.toml").write_text(SCENARIO + RATES.replace("out/", ""))
        before = contents()
    elif way != "key":
        source = agegap.load_scenario(source)
        source = source.with_values({"years": 1}) if way == "changed" else source
        source = pickle.loads(pickle.dumps(source)) if way == "pickled" else source
        monkeypatch.chdir("out")
    for save in (
        lambda: agegap.solve(source, values=values, out=out, overwrite=True),
        lambda: agegap.solve(source, values=values).save(out, overwrite=True),
    ):
        with pytest.raises(agegap.InputError, match=r"curves\.csv is an input"):
            save()
    assert contents(out) == before


def test_what_another_call_read_is_no_input_of_this_one():
    saved_rates()
    Path("own.toml").write_text(SCENARIO + RATES)
    scenario = agegap.load_scenario("own.toml")
    assert scenario == agegap.load_scenario(scenario.to_dict())
    solve(overwrite=True)
    assert not [name for name in contents() if "kept" in name]


def test_an_edit_during_the_run_is_kept(monkeypatch):
    solve()
    made, kept = Solution.__init__, {}

    def meanwhile(*arguments):
        kept["curves-kept.csv"] = edit("out/curves.csv")
        made(*arguments)

    monkeypatch.setattr(Solution, "__init__", meanwhile)
    assert len(solve().curves) == len(pd.read_csv("out/curves.csv"))
    assert kept.items() <= contents().items()


def test_a_damaged_table_is_mended_as_the_message_says():
    solve()
    whole = contents()
    Path("out/by_age.csv").write_bytes(whole["by_age.csv"][:99])
    with pytest.raises(agegap.InputError, match=r"edited or damaged.*overwrite=True"):
        solve()
    solve(overwrite=True)
    assert contents() == whole | {"by_age-kept.csv": whole["by_age.csv"][:99]}


def test_a_run_that_fails_at_once_leaves_nothing(monkeypatch):
    solve()
    before = sorted(Path().rglob("*"))
    monkeypatch.setattr("pde.solver.Solver.advance", lambda *_: 1 / 0)
    for out in ("out", "new"):
        with pytest.raises(ZeroDivisionError):
            agegap.solve("s.toml", values={"years": 1}, out=out, overwrite=True)
        assert sorted(Path().rglob("*")) == before


@pytest.mark.parametrize(
    "release", sorted((ROOT / "tests" / "release").glob("*.zip")), ids=lambda p: p.stem
)
def test_a_releases_store_loses_only_what_is_known_to_be_untouched(release):
    with zipfile.ZipFile(release) as archive:
        archive.extractall(members=[n for n in archive.namelist() if n.startswith("store/")])
    edited, before = edit("store/curves.csv"), contents("store")
    has_checksums = "checksums" in json.loads(before["result.json"])
    agegap.solve("s.toml", out="store", overwrite=True)
    after = contents("store")
    assert agegap.load("store").kind == "solve" and after["curves-kept.csv"] == edited
    # The new run writes the same bytes for a table that has no rows in either.
    tables = agegap.load("store").table_names
    anew = {
        name for name in before if Path(name).stem in tables and before[name] == after.get(name)
    }
    left = {name for name in before if before[name] in after.values()} - anew
    assert left == ({"curves.csv"} if has_checksums else before.keys() - {"run.json"})


NAMES = st.sampled_from(["a.csv", "b.csv", "result.json", "run.json", "replicates/p.parquet"])
RUNS = st.tuples(st.integers(1, 2), st.sets(NAMES, max_size=1), st.booleans())


@given(steps=st.lists(NAMES | RUNS, min_size=4, max_size=12))
def test_no_order_of_edits_and_runs_loses_an_edit_or_an_input(steps, tmp_path_factory):
    folder, mine = tmp_path_factory.mktemp("any"), set()
    for number, step in enumerate(steps):
        if isinstance(step, str):
            (folder / step).parent.mkdir(exist_ok=True)
            mine -= {contents(folder).get(step)}
            (folder / step).write_text(f"mine {number}")
            mine.add(f"mine {number}".encode())
            continue
        version, names, overwrite = step
        before, output = contents(folder), "ab"[version - 1] + ".csv"
        read = {name: before[name] for name in names & before.keys()}
        try:
            with noting_files():
                for name in read:
                    note_read(folder / name)
                store = Store(folder, {"v": version}, overwrite=overwrite, outputs=[output])
        except agegap.InputError:
            assert contents(folder) == before
            continue
        store.put("p", pd.DataFrame({"x": [version]}))
        store.claim(output).write_text(f"run {number}")
        store.publish(f'{{"run": {number}}}')
        assert (folder / output).read_text() == f"run {number}"
        assert read.items() <= contents(folder).items() and mine <= {*contents(folder).values()}


def test_init_keeps_the_file_whose_name_it_takes():
    edited = edit(agegap.init("mine.toml"))
    for _ in range(2):
        agegap.init("mine.toml", overwrite=True)
    assert [path.read_bytes() for path in Path().glob("mine-*")] == [edited]


def test_a_model_is_saved_over_a_model_and_nothing_else():
    model = agegap.HIVModel("s.toml", agents=50)
    with pytest.raises(agegap.InputError, match="is an input"):
        model.save("s.toml")
    for _ in range(2):
        model.save("survey.csv")
    assert Path("s.toml").read_text() == SCENARIO
    assert [path.read_text() for path in Path().glob("survey-*")] == [SURVEY]
    assert agegap.HIVModel.load("survey.csv").year == model.year


def test_a_report_does_not_take_the_place_of_a_link():
    Path("report.html").symlink_to("on-a-disk-that-is-away.html")
    assert run("check s.toml") is None
    assert Path("report.html").is_symlink() and Path("report-2.html").exists()
