"""Judging another model's output."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from typer.testing import CliRunner

import agegap
from agegap.cli import app
from comparison.verdict.checks import judge

EXAMPLES = Path(__file__).parents[2] / "examples"
SCENARIO = str(EXAMPLES / "own-model.toml")
BRIEF = {"years": 3, "infection.initial_prevalence": {"15-49": 0.2}, "steps_per_year": 4}
QUICK = {"values": BRIEF, "agents": 2000, "replicates": 3, "workers": 1, "explain": False}


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / "own_model.py"))
    return tmp_path / "mine.csv"


@pytest.fixture(scope="module")
def solved():
    return agegap.solve("gap-reference", values=BRIEF)


def test_the_example_agrees_and_a_mistake_in_it_is_unexplained(mine):
    words = ["compare", SCENARIO, "--against", "mine.csv", "--workers", "1", "--set", "years=2"]
    right = CliRunner().invoke(app, [*words, "--agents", "50000"])
    assert right.exit_code == 0 and "against mine.csv" in right.stdout, right.output
    assert "Agents and mine.csv" in Path("report.html").read_text(encoding="utf-8")
    table = pd.read_csv(mine)
    table["prevalence"] *= 1.3 ** (table["year"] - 2000)
    wrong = agegap.compare(SCENARIO, values={"years": 2}, against=table, agents=5000, workers=1)
    assert (wrong.verdict, wrong.explanation["cause"]) == ("disagree", "unexplained")
    assert len(wrong.explanation["experiments"]) == 2


def test_our_own_counts_give_the_checks_that_the_continuum_does(solved, tmp_path):
    solved.by_age.sample(frac=1, random_state=1).to_csv(tmp_path / "by_age.csv", index=False)
    theirs = agegap.compare("gap-reference", against=tmp_path / "by_age.csv", **QUICK).checks
    ours = agegap.compare("gap-reference", **QUICK).checks.set_index("name").loc[theirs["name"]]
    assert {"incidence", "births", "partnerships: main"} < set(theirs["subject"])
    for column in ("agents", "continuum", "tolerance"):
        assert theirs[column].to_numpy() == pytest.approx(ours[column].to_numpy())


def test_our_own_curves_are_read_as_they_are_saved(solved, tmp_path):
    solved.save(tmp_path)
    result = agegap.compare("gap-reference", against=tmp_path / "curves.csv", **QUICK)
    value = result.checks.set_index("name").at["prevalence, male 15-49, 2003", "continuum"]
    assert value == pytest.approx(solved.final["prevalence_15_49"]["male"])
    assert set(result.subjects["subject"]) == {"prevalence", "incidence", "population"}
    assert result.verdict != "disagree" and len(result.plot().axes) == 3


def test_what_a_table_lacks_is_not_judged_and_is_named(solved):
    table = solved.by_age[["year", "sex", "age", "population", "infected"]].assign(colour="red")
    result = agegap.compare("gap-reference", against=table[table["year"] == 2002], **QUICK)
    assert set(result.subjects["subject"]) == {"prevalence", "population"}
    assert "colour" in result.notes[0] and "years are missing" in result.notes[1]
    assert result.verdict != "disagree" and result.report_html()


def test_a_random_models_own_noise_counts():
    runs = agegap.simulate(
        "gap-reference", values=BRIEF, agents=2000, replicates=5, seed=2, workers=1
    )
    settings = QUICK | {"agents": 20_000, "replicates": 8}
    assert (
        agegap.compare("gap-reference", against=runs.by_age, **settings).verdict == "inconclusive"
    )
    one = runs.by_age.query("replicate == 0")
    assert agegap.compare("gap-reference", against=one, **settings).verdict == "disagree"


def test_a_file_saved_in_another_locale_reads_the_same(mine):
    table = pd.read_csv(mine).rename(columns=str.title).replace({"female": "Women", "male": "Men"})
    table.to_csv("other.csv", sep=";", decimal=",", index=False, encoding="utf-8-sig")
    plain, other = (
        agegap.compare(SCENARIO, against=file, **QUICK | {"values": {"years": 2}}).checks
        for file in (mine, "other.csv")
    )
    pd.testing.assert_frame_equal(plain, other)


@pytest.mark.parametrize(
    ("layout", "spoil", "message"),
    [
        ("curves", lambda t: t.drop(columns="ages"), "give the columns"),
        ("curves", lambda t: t.assign(prevalence=100 * t["prevalence"]), "row 1.*not a percentage"),
        ("curves", lambda t: t.assign(year=t["year"] - 2000), "from 2001 to 2003"),
        ("curves", lambda t: t.assign(sex="x"), "row 1, column sex"),
        ("curves", lambda t: t.replace("0+", "adults"), "range of ages"),
        ("curves", lambda t: t.assign(population="many"), "is not a number"),
        ("curves", lambda t: pd.concat([t, t]), "is repeated"),
        ("by_age", lambda t: t[t["age"] != 7], "no row for female, age 7, 2000"),
        ("by_age", lambda t: t.assign(age=t["age"] + 1), "from 0 to 79"),
        ("by_age", lambda t: t.assign(births=-1.0), "is negative"),
        ("by_age", lambda t: t.assign(infected=2 * t["population"]), "more than the population"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused_with_its_row(solved, layout, spoil, message):
    with pytest.raises(agegap.InputError, match=message):
        agegap.compare("gap-reference", against=spoil(getattr(solved, layout)), **QUICK)


def test_a_table_and_a_continuum_do_not_go_together(solved):
    with pytest.raises(agegap.InputError, match="replaces the continuum"):
        agegap.compare("gap-reference", against=solved.curves, continuum="classic")


@pytest.mark.parametrize(
    ("column", "left"), [("prevalence", 0), ("population", 1e-12)], ids=["a zero", "a trace"]
)
def test_what_a_solver_leaves_in_a_band_with_nobody_is_no_difference(column, left, tmp_path):
    values = {"years": 1, "demography.max_age": 40}
    curves = agegap.solve("gap-reference", values=values).curves
    curves = curves.query("ages in ('0+', '45-49') and sex == 'both'").drop(columns="incidence")
    curves.loc[curves["ages"] == "45-49", column] = left
    found = agegap.compare("gap-reference", values=values, against=curves, workers=1, out=tmp_path)
    assert found.verdict == "agree"


def test_a_hopeless_number_of_replicates_is_not_advised():
    values = np.array([-1.0, 1.0, 0.5])
    assert judge("x", values, 0.0, 0.1, 0.05).replicates_needed > 3
    assert judge("x", values, 0.0, 1e-12, 0.05).replicates_needed is None


# A mechanism that no key can say: the infected seek a cure sooner as prevalence rises.
ALARM = 2.0  # cures a year for each of them, were everyone infected
ALARMED = {"years": 2, "steps_per_year": 24, "infection.initial_prevalence": 0.3}


def alarm(people):
    infected = people.has("infected")
    people.move(infected & people.at_rate(ALARM * infected.mean()), to="susceptible")


class Alarmed(agegap.Person):
    def step(self):
        rate = ALARM * self.model.prevalence / self.model.scenario.steps_per_year
        if self.infected and self.model.random.random() < -np.expm1(-rate):
            self.set_trait("infection", "susceptible")


def equations(cure):
    """Those of own-model.toml, with a rate of cure that is a function of prevalence."""

    def rates(time, people):
        susceptible, infected = people.reshape(2, 2)
        everyone = susceptible + infected
        meeting = 2 * everyone[0] * susceptible / everyone * (infected / everyone)[::-1]
        net = meeting * [0.3, 0.15] - cure(infected.sum() / everyone.sum()) * infected
        return np.r_[0.1 * everyone[0] - net - 0.1 * susceptible, net - 0.2 * infected]

    start = [0.7, 0.7, 0.3, 0.3]
    susceptible, infected = solve_ivp(rates, (0, 2), start, t_eval=[1, 2], rtol=1e-8).y.reshape(
        2, -1
    )
    rows = {"year": [2001, 2002] * 2, "sex": np.repeat(["female", "male"], 2), "ages": "0+"}
    return pd.DataFrame(rows | {"prevalence": infected / (susceptible + infected)})


RIGHT, WRONG = equations(lambda prevalence: ALARM * prevalence), equations(lambda _: ALARM * 0.3)


@pytest.mark.parametrize(
    "options",
    [
        {"rule": alarm, "agents": 20_000},
        pytest.param({"person_class": Alarmed, "agents": 10_000}, marks=pytest.mark.slow),
    ],
    ids=["rule", "person_class"],
)
def test_a_users_mechanism_is_judged_against_their_equations(options, tmp_path):
    options = options | {"values": ALARMED, "workers": 1, "explain": False}
    right = agegap.compare(SCENARIO, against=RIGHT, out=tmp_path, **options)
    assert right.verdict == "agree" and "The agents ran with" in str(agegap.load(tmp_path))
    assert agegap.compare(SCENARIO, against=WRONG, **options).verdict == "disagree"
    without = options | {"rule": None, "person_class": None}
    with pytest.raises(agegap.InputError, match="overwrite"):  # its runs are not those without
        agegap.compare(SCENARIO, against=RIGHT, out=tmp_path, **without)


def test_the_continuum_refuses_a_users_mechanism():
    with pytest.raises(agegap.InputError, match=r"rule: the continuum cannot.*against"):
        agegap.compare(SCENARIO, rule=alarm)
