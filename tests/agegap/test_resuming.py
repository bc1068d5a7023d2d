"""Real processes are interrupted, killed and starved of disk, and the same command resumes."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from typer.testing import CliRunner

import agegap
from agegap.cli import app

pytestmark = pytest.mark.extended

resource = pytest.importorskip("resource")

RUNS = 12
WORDS = f"simulate gap-reference --set years=4 --agents 20000 --replicates {RUNS}".split()


@pytest.fixture(scope="module")
def unbroken():
    return agegap.simulate(
        "gap-reference", values={"years": 4}, agents=20_000, replicates=RUNS, workers=1
    )


@pytest.fixture
def launch(tmp_path, unbroken):
    started = []

    def start(workers, largest_file=None):
        def prepare():
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            if largest_file:
                resource.setrlimit(resource.RLIMIT_FSIZE, (largest_file, largest_file))

        command = [sys.executable, "-m", "agegap", *WORDS, f"--workers={workers}", "--out=."]
        options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
        started.append(subprocess.Popen(command, cwd=tmp_path, preexec_fn=prepare, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def finished(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("replicates/*.parquet")}


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def assert_resumes(folder, unbroken):
    kept = finished(folder)
    with pytest.raises(agegap.InputError, match="repeat its command"):
        agegap.load(folder)
    assert CliRunner().invoke(app, [*WORDS, "--workers=1", f"--out={folder}"]).exit_code == 0
    assert kept.items() <= finished(folder).items()
    assert not list(folder.rglob("*.part"))
    resumed = agegap.load(folder)
    assert resumed.by_age.equals(unbroken.by_age) and resumed.curves.equals(unbroken.curves)
    assert resumed.final == unbroken.final


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize(
    ("how", "workers"),
    [
        ("ctrl-c", 1),
        pytest.param("ctrl-c", 2, marks=pytest.mark.slow),
        ("kill", 1),
        pytest.param("kill", 2, marks=pytest.mark.slow),
    ],
)
def test_a_stopped_run_resumes(how, workers, launch, unbroken, tmp_path):
    process = launch(workers)
    wait_for(lambda: len(finished(tmp_path)) >= 2)
    children = psutil.Process(process.pid).children(recursive=True)
    if how == "kill":
        process.send_signal(signal.SIGSTOP)
        with pytest.raises(agegap.InputError, match="another command is writing"):
            agegap.solve("gap-reference", values={"years": 1}, out=tmp_path, overwrite=True)
        process.kill()
    else:
        os.killpg(process.pid, signal.SIGINT)
    errors = process.communicate(timeout=120)[1]
    assert process.returncode == (-signal.SIGKILL if how == "kill" else 130)
    assert "Traceback" not in errors
    wait_for(lambda: all(map(is_gone, children)))
    assert_resumes(tmp_path, unbroken)


@pytest.mark.slow
def test_ctrl_c_while_the_workers_start_leaves_no_traceback(launch):
    process = launch(2)

    def importing():
        children = psutil.Process(process.pid).children()
        workers = [child for child in children if "popen_loky" in " ".join(child.cmdline())]
        return any(sum(worker.cpu_times()[:2]) > 0.05 for worker in workers)

    wait_for(importing)
    os.killpg(process.pid, signal.SIGINT)
    errors = process.communicate(timeout=120)[1]
    assert process.returncode == 130 and "Traceback" not in errors


@pytest.mark.parametrize(
    ("largest_file", "kept"), [pytest.param(8_000, 0, marks=pytest.mark.slow), (100_000, RUNS)]
)
def test_a_run_that_fills_the_disk_resumes(largest_file, kept, launch, unbroken, tmp_path):
    process = launch(1, largest_file)
    errors = process.communicate(timeout=300)[1]
    assert process.returncode == 2 and "cannot write" in errors and "Traceback" not in errors
    assert len(finished(tmp_path)) == kept
    assert_resumes(tmp_path, unbroken)
