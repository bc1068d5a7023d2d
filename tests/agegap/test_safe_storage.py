"""Whatever befalls a writer or a file, a folder gives the old result, the new one or a message."""

import itertools
import os
import shutil
import signal
import sys
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import agegap
from agegap.api.simulate import Simulation
from comparison.execution.store import Store

pytestmark = pytest.mark.extended

FIXTURE = Path(__file__).parents[1] / "fixtures" / "result-format-1"
SMALL = {"values": {"years": 2}, "agents": 300, "replicates": 2, "workers": 1}


def simulate(folder, **options):
    return agegap.simulate("gap-reference", out=folder, **SMALL | options)


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.mark.parametrize("overwrite", [False, True])
def test_saving_a_result_over_itself_loses_nothing(overwrite, tmp_path):
    fresh = simulate(tmp_path)
    table, names = fresh.by_age, contents(tmp_path).keys()
    for result in (agegap.load(tmp_path), fresh):
        result.save(tmp_path, overwrite=overwrite)
        assert contents(tmp_path).keys() == names
        assert agegap.load(tmp_path).by_age.equals(table) and result.by_age.equals(table)
    assert simulate(tmp_path).seconds == fresh.seconds  # its replicates were not run again


def test_a_released_result_can_be_saved_over_itself(tmp_path):
    shutil.copytree(FIXTURE, tmp_path, dirs_exist_ok=True)
    agegap.load(tmp_path).save(tmp_path, overwrite=True)
    assert agegap.load(tmp_path).by_age.equals(agegap.load(FIXTURE).by_age)


@pytest.mark.parametrize("in_memory", [0, 2**20])
def test_a_later_run_does_not_change_a_result(in_memory, tmp_path, monkeypatch):
    monkeypatch.setattr("agegap.stored_tables._HELD_IN_MEMORY", in_memory)
    fresh, loaded, table = simulate(tmp_path), agegap.load(tmp_path), simulate(None).by_age
    assert not simulate(tmp_path, seed=1, overwrite=True).by_age.equals(table)
    assert fresh.by_age.equals(table) and loaded.by_age.equals(table)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    simulate(folder)
    return folder


@given(place=st.floats(0, 1, exclude_max=True), bit=st.integers(0, 7), cut=st.booleans())
def test_damage_to_a_table_is_named(finished, place, bit, cut):
    path = finished / "by_age.parquet"
    whole = path.read_bytes()
    data, at = bytearray(whole), int(place * len(whole))
    data[at] ^= 1 << bit
    path.write_bytes(data[:at] if cut else data)
    try:
        with pytest.raises(agegap.InputError, match=r"by_age\.parquet: damaged; repeat"):
            _ = agegap.load(finished).by_age
    finally:
        path.write_bytes(whole)


def test_repeating_the_command_mends_every_file(tmp_path):
    table = simulate(tmp_path).by_age
    summary = tmp_path / "result.json"
    summary.write_text(summary.read_text().replace('"agents": 300', '"agents": 301'))
    with pytest.warns(UserWarning, match="edited or damaged"):
        agegap.load(tmp_path)
    for path in tmp_path.rglob("*.parquet"):
        path.write_bytes(path.read_bytes().replace(b"population", b"copulation"))
    simulate(tmp_path)
    assert agegap.load(tmp_path).by_age.equals(table) and agegap.load(tmp_path).agents == 300


def test_a_cut_table_of_the_release_is_named(tmp_path):
    shutil.copytree(FIXTURE, tmp_path, dirs_exist_ok=True)
    (tmp_path / "by_age.parquet").write_bytes((FIXTURE / "by_age.parquet").read_bytes()[:900])
    with pytest.raises(agegap.InputError, match="damaged"):
        _ = agegap.load(tmp_path).by_age


def write(folder, version):
    """A small run with pieces, a table that both versions have, and one of its own."""
    store, table = (
        Store(folder, {"version": version}, overwrite=True),
        pd.DataFrame({"x": [version]}),
    )
    for name in ("a", "b"):
        if not store.has(name):
            store.put(name, table)
    tables = {"shared": lambda: map(store.get, "ab"), f"only{version}": table}
    Simulation(None, {"version": version}, tables).write_to(store)


def killed_at(moment, work):
    """Run `work` in a fork that is killed before its nth change on disk; say whether it was."""
    if not (child := os.fork()):
        changes = itertools.count()

        def watch(event, arguments):
            opens_to_write = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
            changing = opens_to_write or event in ("os.rename", "os.remove", "os.rmdir")
            if changing and next(changes) == moment:
                os.kill(os.getpid(), signal.SIGKILL)

        try:
            signal.alarm(60)
            sys.addaudithook(watch)
            work()
            os._exit(0)
        finally:
            os._exit(1)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return bool(status)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a safe fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_writer_killed_at_each_write_leaves_the_old_result_or_the_new(tmp_path, monkeypatch):
    # Arrow's threads do not outlast a fork.
    monkeypatch.setattr(
        pd, "read_parquet", partial(pd.read_parquet, use_threads=False, pre_buffer=False)
    )
    old, clean, found = tmp_path / "old", tmp_path / "clean", []
    write(old, 1)
    edits = {"shared.csv": b"replaced", "only1.csv": b"retired"}
    for name, edit in edits.items():
        (old / name).write_bytes(edit)
    write(shutil.copytree(old, clean), 2)
    assert {*edits.values()} <= {*contents(clean).values()}
    for moment in itertools.count():
        folder = Path(shutil.copytree(old, tmp_path / str(moment)))
        killed = killed_at(moment, partial(write, folder, 2))
        result = agegap.load(folder)
        found.append(result.version)
        assert list(result.shared["x"]) == [result.version] * 2
        assert list(getattr(result, f"only{result.version}")["x"]) == [result.version]
        assert result.version == 2 or contents(old).items() <= contents(folder).items()
        write(folder, 2)  # no lock is left, and nor is anything else
        assert contents(folder) == contents(clean)
        if not killed:
            break
    assert found == sorted(found) and min(found.count(1), found.count(2)) > 10


def test_a_resumed_fit_does_not_search_again(tmp_path, monkeypatch):
    (data := tmp_path / "survey.csv").write_text("year,prevalence (%),se\n2003,2.5,0.2\n")
    options = {"data": data, "values": {"years": 3}, "replicates": 0, "starts": 1}
    remember, solved = Store.remember, []

    def counted(store, name, compute):
        def solve():
            solved.append(name)
            if len(solved) == 3:
                raise KeyboardInterrupt
            return compute()

        return remember(store, name, solve)

    unbroken = agegap.fit("gap-reference", **options)
    monkeypatch.setattr(Store, "remember", counted)
    with pytest.raises(KeyboardInterrupt):
        agegap.fit("gap-reference", out=tmp_path / "fit", **options)
    for _ in range(2):
        resumed = agegap.fit("gap-reference", out=tmp_path / "fit", **options)
        assert resumed.to_dict() == unbroken.to_dict()
        assert len(solved) == len(set(solved)) + 1 > 3  # only the one that was cut short
