"""Users' own files that have the names of our packages."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import agegap

pytestmark = pytest.mark.extended

SCRIPT = """\
import agegap

if __name__ == "__main__":
    size = {"agents": 200, "replicates": 2, "workers": 2}
    print(agegap.simulate("gap-reference", values={"years": 1}, **size).replicates)
"""


def python(*arguments, folder):
    path = {"PYTHONPATH": str(Path(agegap.__file__).parents[1])}
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | path,
        capture_output=True,
        text=True,
        timeout=300,
    )


def test_a_script_called_scenario_runs_with_workers(tmp_path):
    (tmp_path / "scenario.py").write_text(SCRIPT)
    done = python("scenario.py", folder=tmp_path)
    assert (done.returncode, done.stdout) == (0, "2\n"), done.stderr


def test_files_and_folders_beside_a_command_are_left_alone(tmp_path):
    (tmp_path / "scenario.py").write_text("raise SystemExit('imported')")
    (tmp_path / "comparison").mkdir()  # as `--out comparison` leaves
    done = python("-m", "agegap", "presets", folder=tmp_path)
    assert done.returncode == 0 and "zambia" in done.stdout, done.stderr


@pytest.mark.parametrize("name", ["comparison", "abm", "pde"])
def test_a_file_in_the_way_is_named_and_not_run(name, tmp_path):
    file = tmp_path / f"{name}.py"
    file.write_text("print('running')\nimport agegap")
    script = python(file.name, folder=tmp_path)
    assert script.stdout == "running\n" and f"ImportError: {file} hides" in script.stderr
    command = python("-m", "agegap", "presets", folder=tmp_path)
    assert (command.returncode, command.stdout) == (2, "")
    assert command.stderr.startswith(f"Error: {file} hides") and command.stderr.count("\n") == 1


def test_a_package_in_the_way_is_named(tmp_path):
    (tmp_path / "pde").mkdir()
    (tmp_path / "pde" / "__init__.py").touch()
    done = python("-c", "import pde, agegap", folder=tmp_path)
    assert f"{tmp_path / 'pde'}{os.sep} hides" in done.stderr


def test_help_loads_no_heavy_library(tmp_path):
    done = python("-X", "importtime", "-m", "agegap", "--help", folder=tmp_path)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "typer" in loaded
    assert not loaded & {"numpy", "scipy", "pandas", "numba", "mesa", "matplotlib", "pydantic"}
