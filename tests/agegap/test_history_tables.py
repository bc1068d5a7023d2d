"""`by_class`, `by_transition`, `couples` and `subgroups`, from both engines."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import agegap
from agegap.reports.history_tables import by_class, by_transition, couples
from agegap_core.errors import InputError
from agegap_core.history import History

PEOPLE, AGENTS = 1000, 20_000
COHORT = {
    "years": 3,
    "demography": {
        "max_age": 40,
        "mortality": 0,
        "fertility": 0,
        "initial_ages": {"20-29": PEOPLE},
    },
    "partnering": {"ages": "15-39", "new_partners_per_year": 1, "age_gap": {"mean": 0, "sd": 5}},
    "infection": {"per_partnership": 0.2, "mortality": 0, "initial_prevalence": 0.3},
}
RICH = {
    "partnering.activity": [{"name": "=low", "share": 0.8, "rate": 1}, {"share": 0.2, "rate": 3}],
    "partnering.duration": 1,
    "traits.job.states": ["off", "on"],
    "traits.home.states": ["here", "away"],
    "transitions": [
        {"name": "+hire", "from": "off", "to": "on", "rate": 0.4},
        {"from": "here", "to": "away", "rate": 1},
    ],
    "subgroups.working": {"among": ["on", "=low"], "sex": "female"},
}
KEYS = ["replicate", "year", "sex", "age"]
COLUMNS = {
    "by_class": [*KEYS, "class", "population", "infected", "new_infections"],
    "by_transition": [*KEYS, "transition", "people"],
    "couples": ["replicate", "year", "type", "infected", "partnerships"],
}


def run_of(engine, values, out, agents=AGENTS):
    if engine == "continuum":
        return agegap.solve(COHORT, values=values, out=out)
    return agegap.simulate(COHORT, values=values, agents=agents, replicates=2, workers=1, out=out)


@pytest.fixture(scope="module", params=["continuum", "agents"])
def rich(request, tmp_path_factory):
    """A stored run, its folder, and four standard errors of a count of people in its mean."""
    folder = tmp_path_factory.mktemp(request.param)
    run_of(request.param, RICH, folder)
    chance = 4 * 0.5 * PEOPLE / np.sqrt(2 * AGENTS) * (request.param == "agents")
    return agegap.load(folder), folder, chance


def test_a_rate_moves_its_exponential_share_of_a_closed_cohort(rich):
    run, _, chance = rich
    table = run.by_transition
    assert set(table["transition"]) == {"+hire"}
    moved = table.groupby("year")["people"].sum().cumsum() / table["replicate"].nunique()
    assert [*moved] == pytest.approx(-PEOPLE * np.expm1(-0.4 * np.arange(4)), rel=2e-3, abs=chance)
    working = run.by_state.query("state == 'on'").groupby("year")["people"].sum()
    assert [*moved] == pytest.approx([*working / table["replicate"].nunique()], rel=1e-6)


def test_the_classes_sum_to_by_age(rich):
    run, _, chance = rich
    counts = COLUMNS["by_class"][-3:]
    summed = run.by_class.groupby(KEYS)[counts].sum()
    assert summed.to_numpy() == pytest.approx(run.by_age.groupby(KEYS)[counts].sum().to_numpy())
    last = run.by_class.query("year == 2003").groupby("class")[counts].sum()
    last /= run.by_class["replicate"].nunique()
    assert dict(last["population"]) == pytest.approx({"=low": 800, "1": 200}, rel=1e-6, abs=chance)
    assert last["infected"]["1"] / 200 > last["infected"]["=low"] / 800
    # Nobody dies or changes class, so each class's infections are its rise in infected people.
    yearly = run.by_class.groupby(["class", "year"])[counts].sum().loc["1"]
    assert [*yearly["new_infections"][1:]] == pytest.approx([*yearly["infected"].diff()[1:]])


def test_couples_sum_to_current_partners_and_start_at_random(rich):
    run, _, chance = rich
    women = run.by_age.query("sex == 'female'").groupby(KEYS[:2])["current_partners"].sum()
    assert [*run.couples.groupby(KEYS[:2])["partnerships"].sum()] == pytest.approx([*women])
    first = run.couples.query("year == 2000").groupby("infected")["partnerships"].mean()
    # People have several partners each, which at most doubles the standard error here.
    assert [*first] == pytest.approx(first.sum() * np.array([0.49, 0.42, 0.09]), 1e-6, 2 * chance)


def test_a_subgroup_is_those_in_all_of_its_traits(rich):
    run, _, chance = rich
    last = run.subgroups.query("year == 2003").set_index(["subgroup", "sex"])
    own, whole = last.loc["working", "female"], last.loc["class: =low", "female"]
    assert own["population"] == pytest.approx(-400 * np.expm1(-1.2), rel=2e-3, abs=chance)
    # Work has no effect on risk.
    assert own["prevalence"] == pytest.approx(whole["prevalence"], 1e-3, 2 * chance / PEOPLE)
    assert "class: 1" in repr(run) and len(run.plot().axes[2].lines) == 5


def test_users_names_stay_text_in_csv(rich):
    _, folder, _ = rich
    for name, columns in COLUMNS.items():
        assert list(pd.read_csv(folder / f"{name}.csv")) == columns
    assert set(pd.read_csv(folder / "by_class.csv", dtype=str)["class"]) == {"'=low", "1"}
    assert set(pd.read_csv(folder / "by_transition.csv")["transition"]) == {"'+hire"}


@pytest.mark.parametrize("engine", ["continuum", "agents"])
def test_a_plain_scenario_has_one_class_and_empty_tables(engine, tmp_path):
    for _ in range(2):  # the second time it resumes
        run = run_of(engine, {}, tmp_path, agents=200)
    for found in (run, agegap.load(tmp_path)):
        for name, columns in COLUMNS.items():
            assert (
                list(getattr(found, name)) == list(pd.read_csv(tmp_path / f"{name}.csv")) == columns
            )
        assert found.by_transition.empty and found.couples.empty and found.subgroups.empty
        assert set(found.by_class["class"]) == {"all"} and len(found.plot().axes) == 2
        assert found.by_class["infected"].equals(found.by_age["infected"])


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(1, 3), st.integers(1, 4), st.integers(0, 99))
def test_each_row_holds_the_count_that_its_keys_name(years, ages, seed):
    of_classes = [f"class:{c}:{x}" for c in ("a", "class.1") for x in COLUMNS["by_class"][-3:]]
    pairs = [f"couples:{name}:{infected}" for name in "xy" for infected in range(3)]
    columns = (*of_classes, "moves:m", "moves:transitions.1", "moves:n", *pairs)
    random = np.random.default_rng(seed)
    history = History(1990, random.random((len(columns), years, 2, ages)), columns)

    def held(column, row):
        return history[column][row["year"] - 1990, int(row["sex"] == "male"), row["age"]]

    for row in by_class(history, 0, ("a", "class.1")).to_dict("records"):
        name = {"a": "a", "1": "class.1"}[row["class"]]
        assert row["infected"] == held(f"class:{name}:infected", row)
    moved = by_transition(history, 0).to_dict("records")
    assert len(moved) == 2 * years * 2 * ages
    assert all(row["people"] == held(f"moves:{row['transition']}", row) for row in moved)
    for row in couples(history, 0).to_dict("records"):
        counts = history[f"couples:{row['type']}:{row['infected']}"][row["year"] - 1990]
        assert row["partnerships"] == pytest.approx(counts.sum())


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"among": "onn"}, 'subgroups.g.among: "onn" is not a state'),
        ({"among": "on", "ages": "x"}, "subgroups.g.ages"),
    ],
)
def test_a_bad_subgroup_is_refused_by_its_key(keys, words):
    with pytest.raises(InputError, match=words):
        agegap.load_scenario(COHORT, {"traits.job.states": ["off", "on"], "subgroups.g": keys})
