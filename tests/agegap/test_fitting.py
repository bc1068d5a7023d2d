import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import agegap
from agegap.cli import app
from agegap_core.history import History
from comparison.calibration.confirmation import confirm
from comparison.calibration.targets import Targets
from comparison.execution.ensemble import Ensemble
from comparison.execution.store import Store
from comparison.execution.workers import Workers
from pde.solver import solve

RISK = "infection.yearly_risk"
SHORT = {"years": 6, "continuum.cells_per_year": 1}
SURVEY = """country,year,sex,age,prevalence,se
Here,1986,female,15-49,5.0,0.5
Here,1986,male,15-49,3.5,0.5
There,1986,female,15-49,20,1
"""


@pytest.mark.slow
def test_known_values_are_recovered_from_the_agents(tmp_path):
    known = {f"{RISK}.to_female": 0.5, f"{RISK}.to_male": 0.25, "infection.mortality.15+": 0.15}
    # Twenty years, since in a young epidemic more risk and fewer deaths look alike.
    runs = agegap.simulate(
        "zambia", values=known | {"years": 20}, agents=200_000, replicates=2, seed=1, workers=1
    )
    history = History.from_frame(runs.by_age.groupby(["year", "sex", "age"]).mean().reset_index())
    # A survey samples the simulated people, so that its errors are known and independent.
    random, size, lines = np.random.default_rng(1), 2000, ["year,sex,age,prevalence,se"]
    for year in (8, 14, 20):
        for sex in ("female", "male"):
            for ages in ("15-24", "25-34", "35-44", "45-59"):
                share = history.prevalence(sex=sex, ages=ages)[year]
                found, error = random.binomial(size, share) / size, (share * (1 - share) / size)
                lines.append(f"{1980 + year},{sex},{ages},{found},{error**0.5}")
    (tmp_path / "survey.csv").write_text("\n".join(lines))
    result = agegap.fit(
        "zambia",
        values={"years": 20},
        data=tmp_path / "survey.csv",
        unit="fraction",
        keys=list(known),
        starts=1,
        replicates=0,
    )
    for row in result.estimates.itertuples():
        error = np.log(row.high / row.low) / 3.92
        assert abs(np.log(row.value / known[row.key])) < 3 * error
        assert error < 0.25
    assert result.warnings == []


def test_the_command_writes_a_scenario_marked_as_fitted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("survey.csv").write_text(SURVEY)
    Path("fitted.toml").write_text("mine")
    words = f"fit zambia --set years=6 --data survey.csv --country Here --unit percent --json \
        --key {RISK}=0.1:0.8 --agents 2000 --replicates 2 --workers 1"
    run = CliRunner().invoke(app, words.split())
    summary, fitted = json.loads(run.stdout), agegap.load_scenario("fitted-2.toml")
    assert Path("fitted.toml").read_text() == "mine"
    assert fitted.infection.yearly_risk == summary["estimates"][0]["value"] != 0.35
    assert fitted.sources[RISK].startswith("fitted: to 2 observations (95% interval")
    assert fitted.sources["observed"] == "stated: survey.csv"
    assert fitted.sources["demography.max_age"].startswith("stated")
    assert [o.prevalence for o in fitted.observed] == [0.05, 0.035]
    assert summary["verdict"] == "inconclusive"  # few agents never buy agreement


def test_a_saved_fit_loads_with_its_report_and_scenario(tmp_path):
    (tmp_path / "survey.csv").write_text(SURVEY)
    data = {"file": str(tmp_path / "survey.csv"), "country": "Here", "unit": "percent"}
    values, out = SHORT | {"name": "<b>"}, tmp_path / "fit"
    result = agegap.fit("zambia", values=values, data=data, replicates=0, out=out)
    assert repr(agegap.load(out)) == repr(result)
    assert agegap.load_scenario(out / "fitted.toml") == result.scenario
    assert "<b>" not in (out / "report.html").read_text(encoding="utf-8")
    with pytest.raises(agegap.InputError, match="different run"):
        agegap.fit("zambia", values=values, data=data, keys={RISK: (0.1, 0.5)}, out=out)


def test_the_agents_reject_a_continuum_that_is_not_theirs():
    row = {"year": 1986, "sex": "both", "ages": "15-49", "prevalence": 0.1}
    scenario = agegap.load_scenario("zambia", SHORT | {"observed": [row]})
    ensemble = Ensemble(Workers(), Store(None, {}))
    verdicts = [
        confirm(
            ensemble,
            scenario,
            solve(model),
            scenario.observed,
            agents=20_000,
            seed=0,
            interim_sizes=[6],
        )[0][0].verdict
        for model in (scenario, scenario.with_values({RISK: 0.5}))
    ]
    assert verdicts[0] != "disagree" == verdicts[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("gap-reference", "nothing to fit to"),
        ("zambia --country Zambia", "give that too"),
        ("zambia --data absent.csv", "does not exist"),
        ("zambia --data {unit='percent'}", "give a file's name"),
        (f"zambia --key {RISK}=0.1", "LOW:HIGH"),
        (f"zambia --key {RISK} --key {RISK}", "named twice"),
        ("zambia --standard-error 2", "--standard-error"),
        ("zambia --starts 0", "--starts"),
        ("zambia --replicates -1", "--replicates"),
    ],
)
def test_bad_options_are_refused_by_name(words, message):
    run = CliRunner().invoke(app, ["fit", *words.split()])
    assert isinstance(run.exception, agegap.InputError)
    assert message in str(run.exception)


def test_zambia_fitted_meets_the_survey_that_the_paper_missed():
    scenario = agegap.load_scenario("zambia-fitted")
    targets, history = Targets(scenario), solve(scenario)
    assert scenario.observed[:16] == agegap.load_scenario("zambia").observed
    assert {o.ages for o in scenario.observed[16:]} == {"15-49"}
    assert targets.inside(history)[:16].sum() >= 14
    assert (history.years[0], history.years[-1]) == (1980, 2020)


def test_the_mechanism_table_starts_from_the_papers_failure():
    script = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "zambia_mechanisms.py"))
    cells = script["describe"]("baseline", script["fit_row"]("baseline", {})).split("|")
    assert int(cells[4]) < 8
    assert min(map(int, cells[5].split("/"))) > 42


@pytest.mark.slow
def test_zambia_fitted_is_at_the_optimum_of_its_fitted_keys():
    scenario = agegap.load_scenario("zambia-fitted")
    keys = [
        f"{RISK}.to_female",
        "partnering.activity.1.share",
        "partnering.activity.1.rate",
        "partnering.assortativity",
        "partnering.multiplier.interpolate.50",
        "interventions.condoms.coverage.2002",
    ]
    shipped = np.sum(Targets(scenario).residuals(solve(scenario)) ** 2)
    again = agegap.fit(scenario, keys=keys, starts=1, replicates=0)
    assert shipped - again.chi_square < 0.2  # a fifth of what one standard error would cost
