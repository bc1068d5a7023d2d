import inspect
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import CancelledError
from functools import partial
from types import SimpleNamespace

import joblib
import psutil
import pytest

import agegap
from agegap_core.storage import versions
from comparison.execution.workers import Workers, open_workers

pytestmark = pytest.mark.extended

SETTINGS = {"values": {"years": 8}, "agents": 5000, "replicates": 24, "seed": 2}


def test_processes_give_outcomes_in_order_and_draw_tasks_only_as_needed():
    tasks = iter(range(-100, 0))
    with open_workers(2) as workers:
        assert list(workers.map(abs, range(-20, 0))) == list(range(20, 0, -1))
        assert next(workers.map(abs, tasks)) == 100
    assert len(list(tasks)) > 90


def test_a_killed_process_is_reported_and_the_next_job_runs():
    with pytest.raises(agegap.InputError, match="was killed"):
        list(Workers(2).map(os._exit, [1, 1]))
    assert list(Workers(2).map(abs, [-1, -2])) == [1, 2]


def test_a_failed_job_does_not_wait_for_its_other_tasks():
    with pytest.raises(KeyboardInterrupt), open_workers(2) as workers:
        busy = workers.map(
            eval, ["__import__('os').getpid()", *["__import__('time').sleep(60)"] * 3]
        )
        worker = next(busy)
        raise KeyboardInterrupt
    assert not psutil.pid_exists(worker)


def test_an_interrupt_just_after_a_task_is_handed_out_leaves_no_traceback(monkeypatch):
    from joblib.externals.loky.process_executor import _ExecutorManagerThread as Manager

    def tasks():
        yield 60
        raise KeyboardInterrupt

    wake, failures = Manager.wait_result_broken_or_wakeup, []
    monkeypatch.setattr(threading, "excepthook", failures.append)
    list(Workers(2).map(abs, [-1, -2]))
    # A thread that is slow to wake, as on a busy machine.
    monkeypatch.setattr(
        Manager, "wait_result_broken_or_wakeup", lambda own: (wake(own), time.sleep(0.05))[0]
    )
    list(Workers(2).map(abs, [-1]))
    with pytest.raises(KeyboardInterrupt):
        list(Workers(2).map(time.sleep, tasks()))
    assert not failures


def test_an_interrupt_while_a_task_waits_for_its_turn_leaves_no_traceback(monkeypatch, tmp_path):
    def work(number):
        (tmp_path / str(number)).touch()
        time.sleep(600)

    def interrupted(submit, tasks, window, pending):
        pending.extend(map(submit, tasks))
        while len(list(tmp_path.iterdir())) < 2:
            time.sleep(0.05)
        raise KeyboardInterrupt

    failures = []
    monkeypatch.setattr(threading, "excepthook", failures.append)
    monkeypatch.setattr("comparison.execution.workers._in_order", interrupted)
    monkeypatch.setattr("comparison.execution.workers._idle_pools", {})
    with pytest.raises(KeyboardInterrupt):
        list(Workers(2).map(work, range(6)))
    assert not failures


@pytest.mark.slow
def test_joblib_still_works_after_us():
    list(Workers(2).map(abs, [-1, -2]))
    assert joblib.Parallel(2)(joblib.delayed(abs)(i) for i in (-1, -2)) == [1, 2]


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def cluster(tmp_path, request):
    """A `dask scheduler` without agegap, and workers, on loopback: the address and processes."""
    pytest.importorskip("distributed")
    card, started = tmp_path / "scheduler.json", []
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    # Stand-ins that hide agegap, for a process that is to lack it.
    (hidden := tmp_path / "hidden").mkdir()
    for name in ("agegap", "agegap_core", "comparison"):
        (hidden / f"{name}.py").write_text(f"raise ModuleNotFoundError(name={name!r})")

    def dask(*words, bare=False):
        command = [sys.executable, "-m", "dask", *words, *common]
        env = os.environ | {"PYTHONPATH": str(hidden)} if bare else None
        started.append(subprocess.Popen(command, cwd=tmp_path, env=env, stderr=subprocess.DEVNULL))

    try:
        dask("scheduler", "--port", "0", "--scheduler-file", str(card), bare=True)
        wait_for(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        for kind in getattr(request, "param", ("whole", "whole")):
            dask("worker", address, "--nthreads", "1", "--no-nanny", bare=kind == "bare")
        yield address, started
    finally:
        for process in started:
            process.kill()
            process.wait()


def killing(process, monkeypatch, *, after, how="SIGKILL"):
    """Kill or freeze a process once some replicates have been stored."""
    from comparison.execution.store import Store

    put, stored = Store.put, []

    def counted(store, name, table):
        put(store, name, table)
        stored.append(name)
        if len(stored) == after:
            process.kill() if how == "SIGKILL" else process.send_signal(getattr(signal, how))

    monkeypatch.setattr(Store, "put", counted)


def test_a_cluster_that_loses_a_worker_gives_the_local_results(cluster, monkeypatch):
    from distributed import Client

    address, (_, victim, _) = cluster
    local = agegap.simulate("gap-reference", workers=1, **SETTINGS)
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=300)
        killing(victim, monkeypatch, after=6)
        remote = agegap.simulate("gap-reference", scheduler=address, **SETTINGS)
        assert victim.poll() is not None and len(client.nthreads()) == 1
        assert remote.by_age.equals(local.by_age) and remote.final == local.final

        plan = {"scenario": "zambia", "arms": {"art": {"interventions.art.coverage": 0.5}}}
        small = {"values": {"years": 3}, "agents": 1000, "replicates": 2}
        there, here = (agegap.study(plan, **small, workers=1, scheduler=s) for s in (client, None))
        assert there.arms == here.arms
        grid = {"vary": {"years": [1, 2]}, "workers": 1}
        there, here = (agegap.sweep("zambia", **grid, scheduler=s) for s in (client, None))
        assert there.points.equals(here.points)

        with pytest.raises(agegap.InputError, match="GB of memory"):  # the worker's
            agegap.simulate("gap-reference", agents=10**11, scheduler=client)
        for key in ("agegap", "source"):
            other = partial(dict, versions() | {key: "99"})
            monkeypatch.setattr("comparison.execution.cluster.versions", other)
            with pytest.raises(agegap.InputError, match=r"install .*\b99\b"):
                agegap.simulate("gap-reference", scheduler=client, **SETTINGS)


@pytest.mark.parametrize("cluster", [["bare"]], indirect=True)
def test_a_worker_without_agegap_is_named(cluster):
    with pytest.raises(agegap.InputError, match="a worker cannot import comparison; install"):
        agegap.simulate("gap-reference", scheduler=cluster[0], **SETTINGS)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="freezes a process")
@pytest.mark.parametrize("cluster", [["whole"]], indirect=True)
@pytest.mark.parametrize(
    ("victim", "how", "message"),
    [(1, "SIGKILL", "every worker"), (1, "SIGSTOP", "every worker"), (0, "SIGSTOP", "was lost")],
)
def test_a_cluster_that_falls_silent_is_not_waited_for(victim, how, message, cluster, monkeypatch):
    address, processes = cluster
    killing(processes[victim], monkeypatch, after=2, how=how)
    with pytest.raises(agegap.InputError, match=message):
        agegap.simulate("gap-reference", scheduler=address, **SETTINGS)


def raising(error):
    def call(*_, **__):
        raise error

    return call


@pytest.mark.parametrize(
    ("where", "error", "client", "task", "told"),
    [
        ("watch", TypeError("ours"), "running", "pending", None),
        ("watch", OSError(), "running", "pending", "scheduler was lost"),
        ("watch", RuntimeError(), "closed", "pending", "scheduler was lost"),
        ("task", ZeroDivisionError("ours"), "closed", "error", None),
        ("task", CancelledError("ours"), "running", "error", None),
        ("task", OSError("ours"), "running", "error", None),
        ("task", TypeError("ours"), "running", "finished", None),
        ("task", CancelledError(), "running", "cancelled", "cancelled the work"),
        ("task", CancelledError(), "connecting", "cancelled", "scheduler was lost"),
    ],
)
def test_only_a_lost_scheduler_is_called_one(where, error, client, task, told, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("comparison.execution.cluster._POLL_SECONDS", 0.01)
    monkeypatch.setattr("comparison.execution.cluster._SILENT_SECONDS", 0.3 if told else 5)
    over = threading.Event()
    result = raising(error) if where == "task" else over.wait
    stand_in = SimpleNamespace(
        status=client,
        submit=lambda *_, **__: type(
            "Future", (), {"status": task, "result": lambda _: result()}
        )(),
        nthreads=raising(error if where == "watch" else OSError()),
    )
    try:
        with pytest.raises(agegap.InputError if told else type(error), match=told or "ours"):
            list(Workers(client=stand_in).map(abs, [-1]))
    finally:
        over.set()


# What each function needs in order to reach the agents.
NEEDS = {
    "study": {"file": {"scenario": "zambia", "arms": {"a": {"interventions.art.coverage": 0.5}}}},
    "sweep": {"vary": {"years": [1]}, "engine": "agents"},
    "experiment": {"scenario": "serial-monogamy", "replicates": 2},
    "validity": {"scenario": "serial-monogamy"},
    "r0_surface": {"points": [(5, 3)]},
    "fit": {"scenario": "zambia", "starts": 1},
}


@pytest.mark.parametrize("name", ["simulate", "compare", "converge", *NEEDS])
def test_a_run_on_a_cluster_is_not_refused_for_this_machines_memory(name, monkeypatch):
    class Reached(Exception):
        pass

    def reached(*_, **__):
        raise Reached

    function = getattr(agegap, name)
    options = {"agents": 10**11, "values": {"continuum.cells_per_year": 1}} | NEEDS.get(name, {})
    if "scenario" in inspect.signature(function).parameters:
        options.setdefault("scenario", "gap-reference")
    with pytest.raises(agegap.InputError, match="GB of memory"):
        function(**options)
    monkeypatch.setattr("comparison.execution.store.Store.__init__", reached)
    with pytest.raises(Reached):
        function(**options, scheduler=SimpleNamespace(submit=reached, nthreads=reached))


@pytest.mark.slow
def test_a_lost_scheduler_is_reported_and_the_run_resumes_locally(cluster, monkeypatch, tmp_path):
    address, (scheduler, *_) = cluster
    killing(scheduler, monkeypatch, after=3)
    with pytest.raises(agegap.InputError, match="scheduler was lost"):
        agegap.simulate("gap-reference", scheduler=address, out=tmp_path / "out", **SETTINGS)
    resumed = agegap.simulate("gap-reference", workers=1, out=tmp_path / "out", **SETTINGS)
    assert resumed.by_age.equals(agegap.simulate("gap-reference", workers=1, **SETTINGS).by_age)


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:abc", "http://127.0.0.1:1"])
def test_a_malformed_address_is_refused_without_connecting(address):
    pytest.importorskip("distributed")
    with pytest.raises(agegap.InputError, match="HOST:PORT"):
        agegap.simulate("gap-reference", scheduler=address)


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("comparison.execution.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(agegap.InputError, match=address):
            agegap.simulate("gap-reference", scheduler=address)
