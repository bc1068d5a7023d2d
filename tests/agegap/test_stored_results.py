import gc
import json
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import agegap
from abm.world import World
from comparison.execution.ensemble import R0Replicate, Replicate
from comparison.execution.store import Store

FIXTURE = Path(__file__).parents[1] / "fixtures" / "result-format-1"
SMALL = {"values": {"years": 2}, "agents": 300, "replicates": 2, "workers": 1}


@pytest.mark.parametrize(
    "make",
    [
        lambda: agegap.r0("gap-reference"),
        lambda: agegap.solve("zambia", values={"years": 2}),
        lambda: agegap.simulate("serial-monogamy", **SMALL),
    ],
)
def test_a_saved_result_loads_as_it_was(make, tmp_path):
    result = make()
    result.save(tmp_path)
    loaded = agegap.load(tmp_path)
    assert type(loaded) is type(result) and loaded.to_dict() == result.to_dict()
    assert loaded.scenario == result.scenario and repr(loaded) == repr(result)
    for name in result.table_names:
        table = getattr(result, name)
        pd.testing.assert_frame_equal(getattr(loaded, name), table, check_exact=True)
        exported = pd.read_csv(tmp_path / f"{name}.csv")
        pd.testing.assert_frame_equal(exported, table, check_dtype=False, rtol=1e-9)


def test_another_runs_folder_is_replaced_only_when_asked(tmp_path):
    first = agegap.simulate("gap-reference", out=tmp_path, **SMALL).final
    for other in (
        lambda: agegap.simulate("gap-reference", seed=1, out=tmp_path, **SMALL),
        lambda: agegap.sweep("gap-reference", vary={"years": [1]}, out=tmp_path),
        lambda: agegap.r0("gap-reference").save(tmp_path),
    ):
        with pytest.raises(agegap.InputError, match="different run"):
            other()
    assert agegap.load(tmp_path).final == first
    agegap.simulate("gap-reference", seed=1, out=tmp_path, overwrite=True, **SMALL)
    assert agegap.load(tmp_path).seed == 1


def test_a_result_of_format_1_opens():
    result = agegap.load(FIXTURE)
    assert (result.kind, result.agents, result.replicates, result.seed) == ("simulate", 200, 2, 1)
    assert result.scenario.demography.max_age == 20
    last = result.by_age.query("year == 2001")
    assert last["population"].sum() / 2 == pytest.approx(result.final["population"])
    assert "mean of 2 runs of 200 agents" in repr(result)
    assert len(result.plot().axes[0].lines) == 2


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    shutil.copytree(FIXTURE, tmp_path, dirs_exist_ok=True)
    summary = json.loads((tmp_path / "result.json").read_text())
    (tmp_path / "result.json").write_text(json.dumps(summary | {"format": 2}))
    with pytest.raises(agegap.InputError, match="upgrade"):
        agegap.load(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["simulate", "study"])
def test_memory_does_not_grow_with_replicates(command, tmp_path_factory, monkeypatch):
    plan = {"scenario": "zambia", "arms": {"art": {"interventions.art.coverage": 0.5}}}
    seen = []

    def watched(method):
        # Arrays alone: now and then Python rebuilds a table of its own, which takes megabytes.
        def call(store, name, *table):
            if name.endswith("9"):
                traces = tracemalloc.take_snapshot().traces
                arrays = sum(t.size for t in traces if t.domain == np.lib.tracemalloc_domain)
                seen.append(arrays + pa.total_allocated_bytes())
            return method(store, name, *table)

        return call

    monkeypatch.setattr(Store, "put", watched(Store.put))
    monkeypatch.setattr(Store, "get", watched(Store.get))

    def peak(replicates):
        seen.clear()
        gc.collect()
        tracemalloc.start()
        try:
            getattr(agegap, command)(
                plan if command == "study" else "zambia",
                agents=500,
                replicates=replicates,
                workers=1,
                out=tmp_path_factory.mktemp("run"),
            )
            return max(seen)
        finally:
            tracemalloc.stop()

    agegap.simulate("zambia", **SMALL)  # imports and caches
    one_table = agegap.solve("zambia").by_age.memory_usage().sum()
    assert peak(40) < peak(20) + 20 * one_table / 10


@pytest.mark.parametrize("kind", [Replicate, R0Replicate])
def test_a_finished_run_frees_its_arrays_at_once(kind):
    def worlds():
        return sum(type(thing) is World for thing in gc.get_objects())

    task = kind(agegap.load_scenario("gap-reference", {"years": 1}), 2000, 0, 0)
    task.run()
    gc.disable()
    try:
        before = worlds()
        task.run()
        assert worlds() == before
    finally:
        gc.enable()
