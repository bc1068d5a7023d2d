"""What simulate and solve say of states, the cascade and targets."""

from functools import partial

import pandas as pd
import pytest

import agegap

SCENARIO = {
    "years": 2,
    "demography": {"mortality": 0, "fertility": 0, "initial_ages": {"20-39": 10_000}},
    "partnering": {"ages": "0+", "new_partners_per_year": 0, "age_gap": {"mean": 0, "sd": 5}},
    "infection": {"per_partnership": 0, "initial_prevalence": 0.5},
    "traits": {
        "care": {
            "states": ["undiagnosed", "diagnosed", "treated", "suppressed"],
            "among": "infected",
            "shares": {"diagnosed": 0.2, "treated": 0.15, "suppressed": 0.45},
        }
    },
}
ENGINES = [partial(agegap.simulate, agents=10_000, replicates=2, workers=1), agegap.solve]


@pytest.mark.parametrize("run", ENGINES)
def test_states_and_the_cascade_are_reported(run, tmp_path):
    result = run(SCENARIO, out=tmp_path)
    steps = {"aware": 0.8, "treated_of_aware": 0.75, "suppressed_of_treated": 0.75}
    assert result.cascade == pytest.approx(steps, abs=4 * (0.75 * 0.25 / 6000) ** 0.5)
    assert "95-95-95" in repr(agegap.load(tmp_path)) and result.unmet_targets == []
    table = pd.read_csv(tmp_path / "by_state.csv")
    assert list(table) == ["replicate", "year", "sex", "age", "trait", "state", "people"]
    totals = table.groupby(["replicate", "year", "trait"])["people"].sum()
    assert totals.to_numpy() == pytest.approx(10_000)
    assert run("gap-reference", values={"years": 1}).cascade is None


@pytest.mark.parametrize("run", ENGINES)
def test_a_target_that_cannot_be_met_is_shown_beside_what_was_reached(run):
    people = {"female": {"2000": 1000, "2001": 4000}, "male": 1000}
    prep = {"name": "reach", "from": "off_prep", "to": "on_prep", "among": "susceptible"}
    result = run(SCENARIO, values={"transitions": [prep | {"people": people}]})
    (miss,) = result.unmet_targets
    assert miss == pytest.approx(
        {"target": "reach", "year": 2001, "wanted": 4000, "reached": 2500}, abs=1
    )
    assert '"reach" was not met in 2001' in repr(result)


def two_targets(first, second):
    start = {"from": "off_prep", "to": "on_prep", "among": "susceptible", "share": 0.9}
    return {"transitions": [start | {"name": "first"} | first, start | {"name": "second"} | second]}


@pytest.mark.parametrize("run", ENGINES)
@pytest.mark.parametrize(("first", "second"), [(0.9, 0.1), (0.1, 0.9)])
def test_a_target_that_a_later_one_undoes_is_unmet(run, first, second):
    unmet = run(SCENARIO, values=two_targets({"share": first}, {"share": second})).unmet_targets
    assert [(miss["target"], miss["year"]) for miss in unmet] == [("first", 2000), ("first", 2001)]
    # The luck of both targets' draws among 5,000 people, in the mean of two runs.
    noise = 4 * (2 * 5000 * 0.9 * 0.1 / 2) ** 0.5
    for miss in unmet:
        assert miss["wanted"] == pytest.approx(5000 * first)
        assert miss["reached"] == pytest.approx(5000 * second, abs=noise)


@pytest.mark.parametrize("run", ENGINES)
def test_a_later_target_that_leaves_the_count_alone_undoes_nothing(run):
    aware = {"from": "undiagnosed", "to": "diagnosed", "among": "infected"}
    aware["counting"] = ["diagnosed", "treated", "suppressed"]
    treated = {"from": "diagnosed", "to": "treated", "among": "infected", "dropout": 2}
    assert run(SCENARIO, values=two_targets(aware, treated)).unmet_targets == []


@pytest.mark.parametrize(("within", "warned"), [("age", 1), ("band", 0)])
def test_a_target_that_few_agents_would_pass_draws_a_warning(within, warned):
    target = {"from": "a", "to": "b", "share": 0.5, "release": False, "within": within}
    values = {"years": 1, "traits.t.states": ["a", "b"], "transitions.dose": target}
    result = agegap.simulate("gap-reference", values=values, agents=200, replicates=1, workers=1)
    assert sum('"dose" is met at each single year' in each for each in result.warnings) == warned
