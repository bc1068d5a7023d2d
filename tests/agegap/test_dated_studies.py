"""Studies of format 2, from their files to their reports."""

import io
import re
from base64 import b64decode

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import agegap

ART, PREP = "interventions.art.coverage", "interventions.prep.coverage"
RISK = "infection.per_partnership"
SHORT = {"years": 8, "demography.max_age": 60, "continuum.cells_per_year": 2, ART: 0.6}
CUT = {"from": 2003.5, "until": 2005, "scale": {ART: 0.3}}
ARMS = {
    "=cut <b>": CUT,
    "longer": CUT | {"until": 2007},
    "prep": {"from": 2004, "set": {PREP: {"female": {"15-34": 0.6}}}},
    "idle": {"from": 2002, "scale": {ART: 1}},
}
HIV = {"include": "hiv", "start_year": 2020, "years": 8, "continuum.cells_per_year": 1}


def design(arms=ARMS, baseline=SHORT, **keys):
    return {"format": 2, "scenario": "gap-reference", "baseline": baseline, "arms": arms} | keys


def solved(study, **options):
    return agegap.study(study, engine="continuum", workers=1, **options)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    study = design(baseline=SHORT | {"infection.initial_prevalence": {"15-49": 0.1}})
    study["costs"] = {"per_person_year": {"on_art": 100, "on_prep": 50}}
    return agegap.study(study, agents=10_000, replicates=10, workers=1, out=folder), folder


def test_arms_are_the_same_bit_for_bit_until_their_dates(stored):
    table = stored[0].by_year.set_index(["arm", "engine", "year"])[["infections", "on_art"]]

    def first_difference(arm, other):
        differs = (table.loc[arm] != table.loc[other]).any(axis=1)
        return [*differs[differs].reset_index().groupby("engine")["year"].min()]

    assert first_difference("=cut <b>", "baseline") == [2003, 2003]
    assert first_difference("prep", "baseline") == [2004, 2004]
    assert first_difference("longer", "=cut <b>") == [2005, 2005]
    assert first_difference("idle", "baseline") == []


def test_the_baseline_is_what_the_engines_give_alone_by_calendar_year():
    small = {"agents": 2000, "replicates": 1, "workers": 1}
    values = SHORT | {"steps_per_year": 1}
    by_year = agegap.study(design(baseline=values), **small).by_year.query("arm == 'baseline'")
    alone = {
        "agents": agegap.simulate("gap-reference", values=values, **small),
        "continuum": agegap.solve("gap-reference", values=values),
    }
    for engine, result in alone.items():
        infections = result.by_age.groupby("year")["new_infections"].sum()
        own = by_year[by_year["engine"] == engine]
        assert [*own["infections"]] == pytest.approx([*infections[own["year"] + 1]], rel=1e-12)


def test_the_shared_history_is_simulated_once(monkeypatch):
    steps, step = [], agegap.HIVModel.step
    monkeypatch.setattr(agegap.HIVModel, "step", lambda model: (steps.append(1), step(model)))
    values = SHORT | {"steps_per_year": 4}
    agegap.study(design(baseline=values), engine="agents", agents=200, replicates=1, workers=1)
    assert len(steps) / 4 == 8 + 4.5 + 3 + 4  # the baseline, the cut, its longer form, and PrEP


def test_the_engines_agree_on_what_each_arm_averts(stored):
    for arm in ("=cut <b>", "longer", "prep"):
        for measure in ("infections_averted", "dalys_averted", "cost_change"):
            row = stored[0].arms[arm][measure]
            # The interval's whole width is about four and a half standard errors.
            assert abs(row["agents"] - row["continuum"]) < row["high"] - row["low"], (arm, measure)
            assert row["low"] * row["high"] > 0
    assert not [note for note in stored[0].notes if "more than chance" in note]


def test_every_infection_has_a_source(stored):
    for arm, total in stored[0].transmissions.groupby("arm")["infections"].sum().items():
        assert total == pytest.approx(stored[0].arms[arm]["infections"]["agents"])
    assert (stored[0].transmissions.eval("source_sex != target_sex")).all()


def test_the_report_opens_with_plain_sentences_and_offers_a_workbook(stored):
    found, folder = stored
    page = (folder / "report.html").read_text()
    cut, _, prep, idle = re.findall(r'class="finding">(.*?)</p>', page)
    assert re.search(r"[\d,]+ more infections \(.*of the baseline", cut) and "<b>" not in page
    assert "fewer infections" in prep and "for each DALY averted" in prep
    assert "no change in infections" in idle
    assert "die-out" not in page and not re.search(r"\s-\d", repr(found))
    offered = b64decode(re.search(r'download="tables.xlsx" href="[^,]*,([^"]*)"', page)[1])
    assert offered == (folder / "tables.xlsx").read_bytes()
    book = openpyxl.load_workbook(io.BytesIO(offered))
    names = [cell for cell in book["by_year"]["A"] if cell.value == "=cut <b>"]
    assert names and {cell.data_type for cell in names} == {"s"}
    sheet = pd.read_excel(io.BytesIO(offered), "by_year", engine="openpyxl")
    assert [*sheet["aids_deaths"]] == pytest.approx([*found.by_year["aids_deaths"]])


def test_few_agents_are_warned_of_and_can_die_out():
    values = SHORT | {"infection.initial_prevalence": 0.005, "infection.mortality": 0.6}
    found = agegap.study(design({"cut": CUT}, values), agents=300, replicates=4, workers=1)
    assert any(note.startswith("Warning: The agents are too few") for note in found.notes)
    assert "chance of die-out" in repr(found)


@pytest.fixture
def fitted(tmp_path):
    """A study with three draws of the risk, in a table beside it."""
    (tmp_path / "draws.csv").write_text("draw,risk\n0,0.8\n1,1.0\n2,1.3\n")
    priors = {"risk": {"key": RISK, "range": [0.5, 2], "scale": True}}
    scenario = agegap.load_scenario("gap-reference", SHORT | {"fit.priors": priors})
    return design(
        {"cut": CUT, "idle": ARMS["idle"]}, {}, scenario=scenario, draws=tmp_path / "draws.csv"
    )


def test_draws_are_paired_across_arms_and_kept_apart_from_chance(fitted):
    found = agegap.study(fitted, agents=5000, replicates=4, workers=1)
    vary = {f"{RISK}*": [0.8, 1.0, 1.3]}
    each = agegap.sweep(fitted, vary=vary, workers=1).points.query("arm == 'cut'")
    by_draw = found.by_draw.query("arm == 'cut'")["infections_averted"]
    assert [*by_draw] == pytest.approx([*each["infections_averted"]])
    row = found.arms["cut"]["infections_averted"]
    assert row["draws_low"] < by_draw.min() < by_draw.max() < row["draws_high"]
    assert row["low"] < row["chance_low"] < row["agents"] < row["chance_high"] < row["high"]
    idle = found.arms["idle"]
    assert idle["infections"]["low"] < idle["infections"]["high"]
    assert idle["infections_averted"]["low"] == idle["infections_averted"]["high"] == 0


def test_the_agents_run_the_draws_where_there_is_no_continuum(fitted):
    found = agegap.study(fitted, engine="agents", agents=5000, replicates=3, workers=1)
    infections = found.by_draw.query("arm == 'baseline'")["infections"]
    row = found.arms["baseline"]["infections"]
    assert infections.is_monotonic_increasing
    assert row["draws_low"] < infections.min() < infections.max() < row["draws_high"]


def test_draws_from_a_quicker_continuum_are_carried_over(fitted):
    def averted(study, **options):
        return solved(study, **options).by_draw.query("arm == 'cut'")["infections_averted"]

    own, rough = averted(fitted), averted(fitted, continuum="age-groups")
    carried = averted(fitted | {"draws_continuum": "age-groups"})
    assert [*carried] == pytest.approx([*rough * own[4] / rough[4]])  # draw 1 is the scenario
    assert ((carried - own).abs() < (rough - own).abs()).all()


def test_a_draw_leaves_alone_what_the_study_sets(fitted):
    found = solved(fitted, values={RISK: 0.1})
    assert found.by_draw.query("arm == 'baseline'")["infections"].nunique() == 1
    assert any("as the study sets it" in note for note in found.notes)
    assert any("3 draws are too few for a 95% interval" in note for note in found.notes)


def test_an_interval_holds_its_estimate_and_a_rough_one_is_called_so(fitted):
    fitted["draws"].write_text("draw,risk\n0,1.30\n1,1.31\n2,1.32\n")
    found = solved(fitted)
    for row in found.arms["cut"].values():
        if row["draws_low"] is not None:
            assert row["draws_low"] <= row["continuum"] <= row["draws_high"]
    shown = "\n".join(line for line in repr(found).splitlines() if "too few" not in line)
    assert "rough interval" in shown and "95%" not in shown


def test_a_study_resumes_from_what_it_finished(fitted, tmp_path, monkeypatch):
    monkeypatch.setattr("agegap.api.study.Study.report_html", lambda self: None)
    first = solved(fitted, out=tmp_path / "out")
    lost, *kept = sorted((tmp_path / "out").rglob("draw-*.parquet"))
    lost.unlink()
    written = [path.stat().st_mtime_ns for path in kept]
    assert solved(fitted, out=tmp_path / "out").to_dict() == first.to_dict()
    assert lost.exists() and [path.stat().st_mtime_ns for path in kept] == written
    with pytest.raises(agegap.InputError, match="different run"):
        solved(fitted, draws=2, out=tmp_path / "out")


def test_a_sweep_varies_an_arms_own_keys(tmp_path):
    study = design({"cut": CUT, "prep": ARMS["prep"]})
    vary = {"arms.cut.until": [2005, 2007]}
    points = agegap.sweep(study, vary=vary, workers=1, out=tmp_path).points
    expected = solved(design()).arms
    assert [*points["infections_averted"]] == pytest.approx(
        [
            expected[arm]["infections_averted"]["continuum"]
            for arm in ("=cut <b>", "prep", "longer", "prep")
        ]
    )
    doses = agegap.sweep(study, vary={f"arms.prep.set.{PREP}*": [0, 1]}, workers=1).points
    assert [*doses.query("arm == 'prep'")["infections_averted"]] == pytest.approx(
        [0, points["infections_averted"][1]]
    )
    with pytest.raises(agegap.InputError, match='no arm "cat"'):
        agegap.sweep(study, vary={"arms.cat.until": [2005]})


class Remembering(agegap.Person):
    """Starts ART on being infected for two years, which only they keep track of."""

    steps_infected = 0

    def step(self):
        self.steps_infected += self.infected
        if self.steps_infected == 8:
            self.on_art = True


def offer_prep(people):
    people.move(people.age < 30, to="on_prep")


def test_a_users_code_acts_in_every_arm_and_its_memory_survives_a_branch():
    baseline = {"years": 3, "steps_per_year": 4, "infection.initial_prevalence": 0.2}
    study = design({"same": {"from": 2001, "set": {"interventions.pmtct.coverage": 0.5}}}, baseline)
    small = {"engine": "agents", "agents": 200, "replicates": 1, "workers": 1}
    code = {"rule": offer_prep, "person_class": Remembering}
    years = agegap.study(study, **code, **small).by_year.set_index(["arm", "year"])
    treated = years["person_years_on_art"]
    assert treated["same"].equals(treated["baseline"]) and treated["same", 2001] > 0
    assert (years["person_years_on_prep"] > 0).all()
    sweep = {"vary": {"years": [3]}, "values": baseline, "measures": "infections", **small}
    swept = agegap.sweep("gap-reference", **code, **sweep).points["infections"][0]
    assert swept == pytest.approx(years.loc["baseline", "infections"].sum())
    with pytest.raises(agegap.InputError, match="the continuum cannot run this"):
        agegap.study(study, rule=offer_prep)


@settings(max_examples=3, derandomize=True, deadline=None)
@given(st.floats(0.05, 1), st.floats(0.05, 3), st.sampled_from(["15-24", "25-34", "15+"]))
def test_prep_never_raises_deaths_at_a_fixed_rate_of_starting_art(coverage, rate, ages):
    baseline = HIV | {"transitions.art.rate": rate, RISK: 0.05, "demography.max_age": 60}
    arms = {"prep": {"from": 2021, "set": {PREP: {"female": {ages: coverage}}}}}
    averted = solved(design(arms, baseline)).by_year.query("arm == 'prep'")["aids_deaths_averted"]
    assert (averted.cumsum() >= 0).all() and averted.sum() > 0


@pytest.mark.parametrize(
    "shares", [[0, 0.6, 0.4, 0, 0, 0, 0, 0], [0, 0, 0, 0.2, 0.2, 0.3, 0.2, 0.1]]
)
def test_an_interruptions_deaths_follow_from_the_cd4_counts_of_those_who_stop(shares):
    baseline = HIV | {
        "years": 3,
        "continuum.cells_per_year": 4,
        "demography": {"mortality": 0, "fertility": 0, "initial_ages": {"50-59": 1000}},
        "demography.population": False,
        "infection.initial_prevalence": 1,
        "traits.care.shares": {"diagnosed": 0, "unsuppressed": 0, "suppressed": 1},
        "transitions.art.share": 1,
        **{f"infection.stages.{i}.initial_share": share for i, share in enumerate(shares)},
        **{f"transitions.{name}.rate": 0 for name in ("dropout", "rebound", "deaths_suppressed")},
    }
    arms = {"stop": {"from": 2021, "scale": {"transitions.art.share": 0}}}
    found = agegap.study(design(arms, baseline), agents=10_000, replicates=1, workers=1)
    stages = found.scenario.infection.stages[1:]
    falling = np.array([1 / stage.duration["45+"] for stage in stages[:-1]] + [0])
    dying = np.array([stage.mortality and stage.mortality["45+"] for stage in stages])
    risk = 1 - shares[1:] @ expm(2 * (np.diag(falling[:-1], 1) - np.diag(falling + dying))).sum(1)
    excess = found.arms["stop"]["aids_deaths_averted"]
    assert -excess["continuum"] == pytest.approx(1000 * risk, rel=0.01)
    assert abs(-excess["agents"] / 1000 - risk) < 4 * np.sqrt(risk * (1 - risk) / 10_000)
