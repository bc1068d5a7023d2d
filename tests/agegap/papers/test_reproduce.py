import json

import numpy as np
import pytest
from typer.testing import CliRunner

import agegap
from agegap.cli import app
from agegap.papers import dalbis, leclerc_garenne, medlock_galvani
from agegap.papers.rows import numeric_row
from agegap_core.errors import InputError
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation
from pde.solver import solve

pytestmark = pytest.mark.extended


def failed(rows):
    return [row for row in rows if not row.reproduced]


def test_a_reason_is_given_only_for_a_miss():
    near, far = (
        numeric_row("p", "q", published=0, ours=ours, absolute=4, reason="Why.") for ours in (4, 5)
    )
    assert (near.note, far.note) == ("Tolerance 4.", "Tolerance 4. Why.")
    assert near.reproduced and not far.reproduced


def test_the_command_prints_rows_and_writes_a_report(tmp_path):
    words = ["reproduce", "li-brauer", "--json", "--out", str(tmp_path)]
    rows = json.loads(CliRunner().invoke(app, words).stdout)["rows"]
    assert list(rows[0]) == ["paper", "quantity", "published", "ours", "reproduced", "note"]
    assert "<img" in (tmp_path / "report.html").read_text()
    table = agegap.load(tmp_path).rows
    assert (table["ours"].notna() ^ (table["ours_text"] != "")).sum() == len(rows)


def test_an_unknown_paper_gets_a_suggestion():
    with pytest.raises(InputError, match='did you mean "dalbis"'):
        agegap.reproduce("d'Albis")


def test_south_africa_reproduces_in_age_groups_and_not_in_the_pde():
    rows = medlock_galvani.reproduce().rows
    assert failed(rows) == [row for row in rows if row.quantity.startswith("PDE")]
    assert len(rows) > 3 * len(failed(rows)) > 0


def test_zambia_reproduces_population_peak_ages_and_the_large_epidemics():
    rows = leclerc_garenne.reproduce().rows
    for part in (": population", "'s peak age, 2001", "Table 3, H4", "Table 4, H4:", "Hypotheses"):
        chosen = [row for row in rows if part in row.quantity]
        assert chosen and not failed(chosen)
    assert all("unpublished" in row.note or "Shift" in row.quantity for row in failed(rows))


@pytest.mark.slow
def test_dalbis_fails_only_where_the_docs_say():
    misses = [row.quantity for row in failed(dalbis.reproduce().rows)]
    known = ("eta 3.4", "eta 5.7", "as printed", "effect of the mean", "Table 1")
    assert all(part in quantity for part, quantity in zip(known, misses, strict=True))


def test_the_presets_hold_their_papers_stated_totals():
    inputs = Inputs.of(agegap.load_scenario("dalbis"))
    start = StartingPopulation(inputs)
    assert start.life_expectancy() == pytest.approx(55.069, abs=0.002)
    assert inputs.fertility.sum() / 3.4 == pytest.approx(7.15, abs=0.002)
    assert start.growth_rate == pytest.approx(0.076, abs=1e-4)
    africa = solve(agegap.load_scenario("south-africa", {"years": 1}))
    assert africa.total("population")[0] == pytest.approx(23_385_737 + 21_434_040, rel=1e-4)
    assert africa.prevalence()[0] == pytest.approx(0.108, abs=5e-4)
    zambia = solve(agegap.load_scenario("zambia-h0", {"years": 1}))
    adults = [zambia.prevalence(sex=sex, ages="15-49")[0] for sex in ("female", "male")]
    assert [*adults, zambia.prevalence()[0]] == pytest.approx([0.022, 0.021, 0.010], abs=5e-4)


def test_only_a_wide_gap_keeps_dalbis_above_the_threshold():
    found = agegap.r0_surface("dalbis", means=[0, 12], sds=[0.5, 5], workers=1).surface
    assert np.array_equal(found["r0_prevalence"] > 1, found["sd"] == 5)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["zambia-h0", "zambia-h3", "dalbis", "south-africa"])
def test_the_engines_agree_on_the_papers_presets(preset):
    assert agegap.compare(preset).verdict == "agree"
