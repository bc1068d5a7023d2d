import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import agegap
from agegap.cli import app
from agegap_core.scenario.sections import INTERVENTIONS
from comparison.studies.design.draws import read_draws
from comparison.studies.design.study_file import open_study
from comparison.studies.reporting.design_warnings import about_arms
from comparison.studies.valuing.arm_run import from_frame

EXAMPLE = Path(__file__).parents[2] / "examples" / "zambia-three-questions.toml"
SHORT = {"start_year": 2000, "years": 6, "continuum.cells_per_year": 1}
ART = {"interventions.art.coverage": {"2003": 0.6}}


def design(preset="gap-reference", **arms):
    return {"scenario": preset, "baseline": SHORT, "arms": arms or {"art": ART}}


@pytest.fixture
def histories(tmp_path, monkeypatch):
    """Runs a study once, and reads each arm's counts from its folder."""
    monkeypatch.setattr("agegap.api.study.Study.report_html", lambda self: None)

    def run(arms):
        agegap.study(arms, engine="agents", agents=4000, replicates=1, workers=1, out=tmp_path)
        pieces = (from_frame(pd.read_parquet(path)) for path in (tmp_path / "replicates").iterdir())
        return [arm.history(2000) for piece in pieces for arm in piece.values()]

    return run


@pytest.mark.parametrize("preset", ["gap-reference", "serial-monogamy", "zambia"])
def test_zero_coverage_gives_the_baseline_bit_for_bit(preset, histories):
    never = {f"interventions.{name}.coverage": 0 for name in INTERVENTIONS}
    by_year = {key: {"2002": {"15-24": 0}} for key in never}
    arms = design(preset, never=never, by_year=by_year)
    first, *others = histories(arms)
    assert len(others) == 2 and first["new_infections"].sum() > 0
    assert all(np.array_equal(first.counts, other.counts) for other in others)


def test_zero_coverage_changes_nothing_in_the_continuum():
    never = {f"interventions.{name}.coverage": 0 for name in INTERVENTIONS}
    runs = agegap.study(design(never=never), engine="continuum", workers=1).runs.drop(columns="arm")
    assert runs.iloc[0].equals(runs.iloc[1])


@pytest.mark.parametrize("preset", ["gap-reference", "serial-monogamy", "zambia"])
def test_arms_share_every_draw_until_they_differ(preset, histories):
    arms = design(
        preset,
        art=ART,
        condoms={"interventions.condoms.coverage": {"2003": 0.5}},
        fewer={"partnering.multiplier": {"2002": 1, "2003": 0.5}},
    )
    first, *others = histories(arms)
    before = first.years <= 2003
    assert len(others) == 3
    for other in others:
        assert np.array_equal(first.counts[:, before], other.counts[:, before])
        assert not np.array_equal(first.counts, other.counts)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    arms = design(**{"=art <b>$": ART}) | {"count_from": 2003}
    return agegap.study(arms, agents=20_000, replicates=10, workers=1, out=folder), folder


def test_the_agents_avert_what_the_continuum_does(stored):
    arm = stored[0].arms["=art <b>$"]
    for measure in ("infections_averted", "aids_deaths_averted", "infections_averted_share"):
        row = arm[measure]
        assert row["low"] > 0
        # The interval's whole width is about four and a half standard errors.
        assert abs(row["agents"] - row["continuum"]) < row["high"] - row["low"]
    assert arm["infections_averted"]["variance_saved"] > 0


def test_infections_are_counted_from_the_given_year(stored):
    by_age = agegap.solve("gap-reference", values=SHORT).by_age
    assert stored[0].arms["baseline"]["infections"]["continuum"] == pytest.approx(
        by_age.query("year > 2003")["new_infections"].sum()
    )


def test_a_stored_study_loads_as_it_was(stored):
    found, folder = stored
    loaded = agegap.load(folder)
    assert loaded.to_dict() == found.to_dict() and repr(loaded) == repr(found)
    for name in found.table_names:
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(found, name))


def test_an_arms_name_stays_text(stored):
    assert "<b>" not in (stored[1] / "report.html").read_text()
    assert "'=art" in (stored[1] / "outcomes.csv").read_text()


def test_a_study_without_infection_still_reports(tmp_path):
    values = {"infection.initial_prevalence": 0}
    found = agegap.study(design(), values=values, agents=50, replicates=2, workers=1, out=tmp_path)
    assert found.arms["art"]["died_out"]["agents"] == 1
    assert found.arms["art"]["infections_averted_share"]["agents"] is None


def test_art_moves_infection_to_older_ages():
    art = {"interventions.art.coverage": {"2004": 0.02, "2020": 0.84}}
    study = {"scenario": "zambia", "baseline": {"years": 45}, "arms": {"art": art}}
    arms = agegap.study(study, engine="continuum", workers=1).arms
    for measure in ("peak_age_women", "mean_age_women", "mean_age_men"):
        assert arms["art"][f"{measure}_change"]["continuum"] > 0


def test_the_example_and_its_draws_suit_the_preset():
    file = open_study(EXAMPLE)
    design = file.design()
    draws, held, undrawn = read_draws(file.draws, design.baseline, None, file.fixed)
    assert len(draws) == 50 and not held and not undrawn and not [*about_arms(design)]


def test_draws_from_before_a_prior_was_added_keep_its_value_with_a_warning(tmp_path):
    (tmp_path / "base.toml").write_text(
        'extends = "gap-reference"\nyears = 2\n[fit.priors]\n'
        'old = { key = "infection.per_partnership.to_female", range = [0.1, 0.5] }\n'
        'new = { key = "infection.per_partnership.to_male", range = [0.05, 0.5] }\n'
    )
    (tmp_path / "draws.csv").write_text("draw,old\n0,0.2\n1,0.4\n")
    study = tmp_path / "study.toml"
    study.write_text(
        'scenario = "base.toml"\ndraws = "draws.csv"\n[arms.less]\npartnering.multiplier = 0.5\n'
    )
    file = open_study(study)
    draws = read_draws(file.draws, file.design().baseline, None, file.fixed)[0]
    assert [value for draw in draws for value in draw.values()] == pytest.approx(
        [0.2, 0.1, 0.4, 0.1]
    )
    assert "no column for new" in str(agegap.study(study, engine="continuum", workers=1).notes)


@pytest.mark.slow
def test_the_example_gives_the_same_on_a_cluster_and_resumes_from_it(tmp_path):
    distributed = pytest.importorskip("distributed")
    small = {"engine": "agents", "agents": 10_000, "replicates": 2, "draws": 2, "workers": 1}
    with distributed.Client(n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
        there = agegap.study(EXAMPLE, **small, scheduler=client, out=tmp_path)
    for piece in ("arms", "draw"):
        next(tmp_path.glob(f"replicates/{piece}-*")).unlink()
    assert agegap.study(EXAMPLE, **small, out=tmp_path).arms == there.arms
    assert there.arms["art-cut"]["aids_deaths_averted"]["agents"] < 0


def test_keys_may_be_quoted_or_not_and_files_lie_beside_the_study(tmp_path):
    (tmp_path / "base.toml").write_text(
        'extends = "gap-reference"\n'
        'infection.stages = [{ name = "early", duration = 1 }, { name = "late" }]\n'
    )
    (tmp_path / "study.toml").write_text(
        'scenario = "base.toml"\n'
        "[arms.bare]\ninfection.stages.early.infectivity = 2\npartnering.age_gap.sd = 4\n"
        '[arms.quoted]\n"infection.stages.0.infectivity" = 2\n"partnering.age_gap.sd" = 4\n'
    )
    design = open_study(tmp_path / "study.toml").design()
    arms = {name: period.scenario for name, (period,) in design.periods.items()}
    assert arms["bare"] == arms["quoted"]
    assert arms["bare"].infection.stages[0].infectivity == 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 3}, "upgrade"),
        ({"arms": {"a": {"from": 2003}}}, "format = 2"),
        ({"costs": {"per_person_year": {"art": 1}}}, 'mean "on_art"'),
        ({"draws": "absent"}, "no folder"),
        ({"format": "1"}, "remove the quotes"),
        ({"arm": {}}, 'did you mean "arms"'),
        ({"scenario": 3}, "scenario: name a preset"),
        ({"arms": {}}, "arms: give from 1"),
        ({"arms": {"a": 1}}, "arms.a: expected a table"),
        ({"arms": {"baseline": {}}}, "name is taken"),
        ({"arms": {"a": {"years": 3}}}, "arms.a: years: all arms share"),
        ({"arms": {"a": {"combines": ["b"]}}}, "come before it"),
        ({"arms": {"a": {"interventions.art.coverage": 60}}}, "arms.a: interventions.art.coverage"),
        ({"count_from": 2006}, "2000 to 2005"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(changes, message, tmp_path):
    with pytest.raises(agegap.InputError, match=message):
        agegap.study(design() | changes, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_command_prints_one_object(tmp_path):
    file = tmp_path / "study.toml"
    file.write_text(
        'format = 2\nscenario = "gap-reference"\n'
        "[arms.art]\nfrom = 2001-07-01\nset.interventions.art.coverage = 0.5\n"
    )
    words = f"--json --set years=3 --agents 500 --replicates 2 --workers 1 --out {tmp_path}"
    printed = CliRunner().invoke(app, ["study", str(file), *words.split()])
    assert json.loads(printed.stdout) == agegap.load(tmp_path).to_dict()
