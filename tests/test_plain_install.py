"""What a user gets from `pip install .`: the wheel, with no extras, away from the checkout."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from manual import ROOT, TUTORIAL, assert_examples_run

from agegap.cli import app

pytestmark = pytest.mark.install

COMMANDS = typer.main.get_command(app).commands
ENVIRONMENT = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
FILES = {
    "small.toml": """\
extends = "serial-monogamy"
years = 3
demography.max_age = 30
infection.initial_prevalence = { "15-29" = 0.2 }
continuum.cells_per_year = 1
""",
    "priors.toml": """\
extends = "small.toml"
observed = { file = "survey.csv" }
fit.priors.deaths = { key = "infection.mortality", range = [0.05, 0.3] }
""",
    "study.toml": """\
format = 2
scenario = "small.toml"
arms.art = { from = 2001, set = { "interventions.art.coverage" = 0.5 } }
costs.per_person_year = { on_art = 100 }
""",
    "survey.csv": "year,sex,age,prevalence (%),n\n"
    "2002,female,15-29,19,900\n2002,male,15-29,18,800\n",
    "couples.csv": "woman_age,man_age,marriage_year\n"
    + "".join(f"{18 + i % 7},{21 + i % 11},{1984 + i % 12}\n" for i in range(240)),
}
FEW = "--agents 1280 --replicates 2 --workers 1"
SOBOL = "sweep small.toml --vary infection.mortality=0.1:0.2 --design sobol --samples 8 --workers 1"
# Each command at least once, and each option that brings in code of its own.
RUNS = [
    "presets",
    "show zambia-national",
    "init new.toml",
    "check small.toml",
    "solve small.toml",
    "r0 small.toml",
    f"r0 small.toml --engine agents {FEW}",
    "simulate small.toml --agents 500 --replicates 2 --workers 2",
    "compare small.toml --workers 1",
    f"converge small.toml {FEW}",
    f"experiment small.toml --durations 1 --hold new {FEW}",
    f"validity small.toml --durations 1 --concurrency 1 {FEW}",
    "network small.toml --agents 300",
    f"study study.toml {FEW}",
    "sweep small.toml --vary infection.mortality=0.1:0.2 --design lhs --samples 3 --workers 1",
    "fit small.toml --data survey.csv --starts 1 --replicates 0 --workers 1",
    "fit priors.toml --draws 40 --starts 1 --workers 1",
    "reproduce li-brauer",
    f"surface small.toml --mean 0,4 --sd 2,3 --point 2,2 {FEW}",
    "couples couples.csv",
    f"lesson small.toml --sliders duration --stops 2 {FEW}",
]


def flags_of(command):
    return {flag for option in COMMANDS[command].params for flag in option.opts}


# Nothing is sent to this address: the command must stop before it would connect.
NEEDING = {
    "dashboard --no-browser --port 0": "dashboard",
    SOBOL: "sobol",
    **{
        f"{line} --scheduler tcp://127.0.0.1:1": "dask"
        for line in RUNS
        if "--scheduler" in flags_of(line.split()[0]) and line != "r0 small.toml"
    },
}


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    """The folder of programs in a new environment that holds the wheel."""
    home = tmp_path_factory.mktemp("plain")
    found = home / "venv" / ("Scripts" if os.name == "nt" else "bin")
    subprocess.run([sys.executable, "-m", "venv", home / "venv"], check=True)
    pip = [found / "python", "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "-w", home, ROOT], env=ENVIRONMENT, check=True)
    subprocess.run([*pip, "install", *home.glob("*.whl")], env=ENVIRONMENT, check=True)
    return found


@pytest.fixture
def agegap(programs, tmp_path):
    """Runs a command beside the small inputs, and saves its result if it can."""
    for name, text in FILES.items():
        (tmp_path / name).write_text(text, encoding="utf-8")

    def run(line, *, saving=True):
        words = line.split()
        words += ["--out", "out"] * (saving and "--out" in flags_of(words[0]))
        return subprocess.run(
            [programs / "agegap", *words],
            cwd=tmp_path,
            env=ENVIRONMENT,
            capture_output=True,
            text=True,
            timeout=1200,
        )

    return run


def python(programs, folder, code):
    words = [programs / "python", "-c", code]
    return subprocess.check_output(words, cwd=folder, env=ENVIRONMENT, text=True)


def test_no_command_is_left_out():
    assert {line.split()[0] for line in [*RUNS, *NEEDING]} == set(COMMANDS)


def test_it_is_the_wheel_that_runs_and_all_but_the_dashboard_imports(programs, tmp_path):
    code = """
import importlib, json, pkgutil
homes = []
for name in ("agegap", "comparison", "abm", "pde", "agegap_core", "scenario"):
    homes += importlib.import_module(name).__path__
    for module in pkgutil.walk_packages([homes[-1]], name + "."):
        if not module.name.startswith(("agegap.dashboard.", "agegap.__main__")):
            importlib.import_module(module.name)
extras = [n for n in ("distributed", "solara", "SALib", "pytest") if importlib.util.find_spec(n)]
print(json.dumps([homes, extras]))
"""
    homes, extras = json.loads(python(programs, tmp_path, code))
    assert all(Path(home).resolve().is_relative_to(programs.parent.resolve()) for home in homes)
    assert extras == []


@pytest.mark.parametrize("line", NEEDING)
def test_a_missing_extra_is_named_before_any_work(line, agegap, programs, tmp_path):
    done = agegap(line)
    assert done.returncode == 2 and f'"agegap[{NEEDING[line]}]"' in done.stderr, done.stderr
    # These come before any test that runs an engine, so no kernel has been compiled.
    assert not list(programs.parent.rglob("*.nbc"))
    assert {path.name for path in tmp_path.iterdir()} == set(FILES)


def test_the_readmes_first_command_agrees(agegap, tmp_path):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    first = re.search(r"^\./run agegap ([^#\n]*)", readme, re.MULTILINE)[1]
    assert first.split() == ["compare", "zambia-national"]
    done = agegap(first, saving=False)
    assert done.returncode == 0 and done.stdout.splitlines()[-1].startswith("agree"), done.stderr
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("agree: all") < page.index("<img")
    assert page.count('src="data:image/png') == 4 and "http" not in page.split("Provenance")[1]


def test_the_tutorial_runs(programs, tmp_path):
    assert_examples_run(TUTORIAL, programs / "python", tmp_path, ENVIRONMENT)


@pytest.mark.parametrize("line", RUNS)
def test_a_command_runs_and_what_it_saves_opens(line, agegap, programs, tmp_path):
    done = agegap(line)
    assert done.returncode == 0 and (done.stdout or done.stderr), done.stdout + done.stderr
    if "--out" in flags_of(line.split()[0]):
        assert python(programs, tmp_path, "import agegap; print(agegap.load('out'))").strip()


def test_following_the_message_installs_the_extra(agegap, tmp_path):
    """The last test, as it changes the environment."""
    remedy = agegap(SOBOL).stderr.partition("add it with: ")[2]
    words = shlex.split(remedy, posix=os.name != "nt")
    subprocess.run([*words, "--quiet"], cwd=tmp_path, env=ENVIRONMENT, check=True)
    assert agegap(SOBOL).returncode == 0
    assert (tmp_path / "out" / "indices.csv").exists()
