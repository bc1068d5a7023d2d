"""A command that fails says so in one line, and never with the status of "disagree"."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from types import SimpleNamespace

import pydantic_core
import pytest

import agegap
from agegap.cli import main


@pytest.fixture
def failing(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["agegap", *words])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, capsys.readouterr().err

    return run


@pytest.mark.parametrize("fault", [ZeroDivisionError, EOFError, RecursionError])
def test_an_unexpected_error_exits_4(fault, failing, monkeypatch):
    def broken(*_, **__):
        raise fault("first\nsecond")

    monkeypatch.setattr(agegap, "compare", broken)
    status, error = failing("compare", "zambia")
    assert status == 4 and f"({fault.__name__}: first second)" in error and "Traceback" not in error
    monkeypatch.setenv("AGEGAP_TRACEBACK", "1")
    assert "in broken" in failing("compare", "zambia")[1]


def ctrl_c(*_):
    signal.raise_signal(signal.SIGINT)


def in_a_serialiser():
    pydantic_core.to_json(object(), fallback=ctrl_c)


def as_another_error(kind):
    with suppress(KeyboardInterrupt):
        ctrl_c()
    raise kind("with no trace of its cause")


def in_a_finaliser():
    type("Finalised", (), {"__del__": ctrl_c})()
    time.sleep(60)
    print("went on", file=sys.stderr)


def swallowed_at_the_end():
    with suppress(KeyboardInterrupt):
        ctrl_c()
    return {}


@pytest.fixture
def interruptible(monkeypatch):
    monkeypatch.setattr("agegap.commands.interrupts.atexit", SimpleNamespace(register=callable))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize(
    "work",
    [
        ctrl_c,
        in_a_serialiser,
        lambda: as_another_error(SystemError),
        lambda: as_another_error(agegap.InputError),
        pytest.param(in_a_finaliser, marks=pytest.mark.skipif(os.name != "posix", reason="timer")),
        swallowed_at_the_end,
    ],
)
def test_an_interrupt_exits_130_whatever_becomes_of_it(work, failing, interruptible, monkeypatch):
    monkeypatch.setattr(agegap, "presets", work)
    status, error = failing("presets")
    assert (status, error.strip()) == (130, "")


def test_tidying_up_after_an_interrupt_is_not_cut_short(failing, interruptible, monkeypatch):
    def work():
        try:
            ctrl_c()
        finally:
            time.sleep(0.3)
            print("tidied", file=sys.stderr)

    monkeypatch.setattr(agegap, "presets", work)
    status, error = failing("presets")
    assert (status, error.strip()) == (130, "tidied")


def test_an_interrupted_command_tidies_up_and_leaves_before_a_library_can_abort(tmp_path):
    program = """
import os, signal, sys, agegap, agegap.cli

def work():
    from comparison.execution.store import Store
    sys.held = Store(None, {}), type("Unloaded", (), {"__del__": lambda _, end=os.abort: end()})()
    assert os.listdir(os.environ["TMPDIR"])
    signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
agegap.presets = work
agegap.cli.main()
"""
    env = os.environ | {"TMPDIR": str(tmp_path)}
    assert subprocess.run([sys.executable, "-c", program, "presets"], env=env).returncode == 130
    assert not list(tmp_path.iterdir())


def test_ctrl_c_is_the_dashboards_usual_end(failing, interruptible, monkeypatch):
    monkeypatch.setattr("agegap.dashboard.server.serve", lambda *_, **__: swallowed_at_the_end())
    assert failing("dashboard")[0] == 0


def test_deep_nesting_is_bad_input(failing, tmp_path):
    for link in range(1200):
        (tmp_path / f"{link}.toml").write_text(f'extends = "{link + 1}.toml"')
    (tmp_path / "lists.toml").write_text("x = " + "[" * 5000 + "]" * 5000)
    (tmp_path / "keys.toml").write_text("x." * 1500 + "x = 1")
    for words in (
        ["show", "0.toml"],
        ["show", "lists.toml"],
        ["study", "lists.toml"],
        ["show", "keys.toml"],
        ["show", "zambia", "--set", "years=" + "[" * 5000],
    ):
        status, error = failing(*words)
        assert status == 2 and "nested hundreds deep" in error and len(error.splitlines()) == 1


@pytest.mark.skipif(os.name != "posix", reason="needs a pipe that can be closed")
def test_a_closed_pipe_is_not_taken_for_disagreement():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as _:
        words = [sys.executable, "-m", "agegap", "presets"]
        done = subprocess.run(words, stdout=writer, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_a_run_is_refused_for_the_processs_own_memory_limit():
    import resource

    import psutil

    before = resource.getrlimit(resource.RLIMIT_AS)
    simulate, scenario = agegap.simulate, agegap.load_scenario("gap-reference")
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**29, before[1]))
    try:
        with pytest.raises(agegap.InputError, match=r"and 0\.\d GB is free"):
            simulate(scenario, agents=10_000_000, workers=1)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)
