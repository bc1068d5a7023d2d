"""What a release stored opens whole today."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import agegap

FLOWS = ["new_infections", "aids_deaths", "births", "new_partners"]
CORRECTED = tomllib.loads(Path(__file__).with_name("corrected.toml").read_text(encoding="utf-8"))


def assert_holds(now, then, **tolerances):
    pd.testing.assert_frame_equal(
        now[list(then)].reset_index(drop=True),
        then.reset_index(drop=True),
        check_dtype=False,
        check_categorical=False,
        **{"rtol": 1e-9} | tolerances,
    )


def test_a_result_opens_whole(sample, stored, lost):
    folder = stored / "results" / sample
    then = json.loads((folder / "result.json").read_text(encoding="utf-8"))
    tables, result = then.pop("tables"), agegap.load(folder)
    assert result.kind == then["kind"] and repr(result)
    del then["format"]
    then.pop("checksums", None)  # of the files, and no field
    assert not lost(then, result.to_dict())
    for name in tables:
        assert_holds(getattr(result, name), pd.read_parquet(folder / f"{name}.parquet"))
    if then["scenario"]:
        assert result.scenario.years == then["scenario"]["years"]
    if result.kind not in ("r0", "measured_r0", "reproduce", "lesson"):
        assert result.plot().axes


@pytest.mark.slow
def test_a_result_can_be_saved_again_with_its_report(sample, stored, lost, tmp_path):
    result = agegap.load(stored / "results" / sample)
    result.save(tmp_path)
    assert not lost(result.to_dict(), agegap.load(tmp_path).to_dict())


def test_editors_know_a_results_fields_and_tables(sample, stored):
    result = agegap.load(stored / "results" / sample)
    classes = type(result).__mro__
    declared = {name for cls in classes for name in getattr(cls, "__annotations__", ())}
    assert not {*result.to_dict(), *result.table_names} - declared - set(dir(type(result)))


def test_a_study_file_gives_its_arms(stored):
    then = agegap.load("results/study")
    now = agegap.study("study.toml", engine="continuum", workers=1)
    assert (now.name, now.count_from, now.sources) == (then.name, then.count_from, then.sources)
    for arm, measures in then.arms.items():
        solved = {k: v["continuum"] for k, v in measures.items() if v["continuum"] is not None}
        solved |= CORRECTED["study"]["arms"][arm]
        found = {measure: now.arms[arm][measure]["continuum"] for measure in solved}
        assert solved and found == pytest.approx(solved, rel=1e-6, abs=1e-9), arm


def test_a_store_opens_and_other_code_never_adds_to_it(released, stored, record, tmp_path):
    folder = shutil.copytree(stored / "store", tmp_path / "store")
    before = {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}
    assert_holds(agegap.load(folder).by_age, pd.read_parquet(folder / "by_age.parquet"))
    with pytest.raises(agegap.InputError, match="overwrite"):
        record.call(**released["calls"]["simulate"], out=folder)
    assert {file: file.read_bytes() for file in before} == before


def test_a_checkpoint_opens_whole(checkpoint, stored, record):
    folder = stored / "checkpoints" / checkpoint
    for name, table in record.model_tables(agegap.HIVModel.load(folder / "model.npz")).items():
        # Ages come from times kept in single precision, which NumPy 1 and 2 round differently.
        assert_holds(table, pd.read_parquet(folder / f"{name}.parquet"), atol=1e-5)


def test_a_checkpoint_goes_on_as_it_would_have(checkpoint, stored):
    """Today's code may draw other random numbers, so the events to come are compared as counts."""
    folder = stored / "checkpoints" / checkpoint
    past, then = (pd.read_parquet(folder / f"{name}.parquet") for name in ("by_age", "finished"))
    model = agegap.HIVModel.load(folder / "model.npz")
    model.run_model()
    now, saved_in = model.by_age(), past["year"].max()
    assert_holds(now[now["year"] <= saved_in], past)
    old, new = (t.loc[t["year"] > saved_in, FLOWS].sum() / model.weight for t in (then, now))
    # Four standard errors between Poisson counts; a partnership is counted by both partners.
    variance = (old + new) * np.where(old.index == "new_partners", 2, 1)
    assert (abs(new - old) < 4 * np.sqrt(variance)).all(), (old, new)


def test_a_checkpoint_can_be_branched(checkpoint, stored):
    key = "transitions.art.share" if checkpoint == "traits" else "interventions.art.coverage"
    file = stored / "checkpoints" / checkpoint / "model.npz"
    more_testing = {"transitions.testing.rate": 5} if checkpoint == "traits" else {}
    model = agegap.HIVModel.load(file, values={key: {"2002": 0.9}} | more_testing)
    model.run_model()
    last = model.by_age().query("year == year.max()")
    assert last["on_art"].sum() / last["infected"].sum() > 0.7
