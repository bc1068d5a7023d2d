"""Compiled kernels are kept between runs, and never outlive their sources."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import agegap_core

pytestmark = pytest.mark.extended

KERNEL = """\
from agegap_core.compiled import kernel
from agegap_core.history import SCALE
from engine.helpers import risk

@kernel
def infections(people):
    return people * risk() * SCALE
"""
HELPER = """\
from agegap_core.compiled import helper

@helper
def risk():
    return {}
"""
RUN = "from engine.main import infections as f; print(f(100), sum(f.stats.cache_hits.values()))"
PAST_THE_END = """\
import numpy as np
from agegap_core.compiled import helper, kernel

@helper
def entry(values, index):
    return values[index]

@kernel
def third(values):
    return entry(values, 2)

try:
    print(third(np.arange(5)[:2]))
except IndexError:
    print("caught")
"""


def printed(folder, code, **settings):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")} | settings
    return subprocess.check_output(
        [sys.executable, "-B", "-c", code], cwd=folder, env=environment, text=True, timeout=300
    )


def run(folder):
    """The kernel's answer in a new process, and whether it came from the cache."""
    answer, hits = map(int, printed(folder, RUN).split())
    return answer, bool(hits)


@pytest.fixture(scope="module")
def first_install(tmp_path_factory):
    """A copy of the bottom layer, with an engine of one kernel that has run once."""
    folder = tmp_path_factory.mktemp("install")
    shutil.copytree(Path(agegap_core.__file__).parent, folder / "agegap_core")
    (folder / "agegap_core" / "history.py").write_text("SCALE = 1")
    (folder / "engine").mkdir()
    (folder / "engine" / "main.py").write_text(KERNEL)
    (folder / "engine" / "helpers.py").write_text(HELPER.format(2))
    assert run(folder) == (200, False)
    return folder


@pytest.fixture
def install(first_install, tmp_path):
    return shutil.copytree(first_install, tmp_path / "install")


def test_unchanged_code_is_not_compiled_again(install):
    assert run(install) == (200, True)


@pytest.mark.parametrize(
    ("name", "text", "answer"),
    [("engine/helpers.py", HELPER.format(3), 300), ("agegap_core/history.py", "SCALE = 5", 1000)],
    ids=["a helper", "a shared constant"],
)
def test_an_upgrade_of_another_file_runs_the_new_code(install, name, text, answer):
    before = (install / name).stat()
    (install / name).write_text(text)
    os.utime(install / name, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert run(install) == (answer, False)
    assert len(list(install.rglob("*.nbc"))) == 1  # the stale one is gone


@pytest.mark.parametrize("damage", ["cut short", "one byte"])
def test_a_damaged_cache_is_compiled_again_and_mended(install, damage):
    (file,) = install.rglob("*.nbc")
    data = bytearray(file.read_bytes())
    data[len(data) // 2] ^= 0xFF
    file.write_bytes(data if damage == "one byte" else data[:10])
    assert run(install) == (200, False)
    if damage == "one byte":
        assert run(install) == (200, True)


def test_bounds_checking_is_not_bypassed_by_a_kernel_kept_without_it(install):
    (install / "engine" / "reading.py").write_text(PAST_THE_END)
    assert printed(install, "import engine.reading") == "2\n"
    assert printed(install, "import engine.reading", NUMBA_BOUNDSCHECK="1") == "caught\n"
