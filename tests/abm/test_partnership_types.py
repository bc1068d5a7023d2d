"""Types of partnership in the agents, against closed forms. Tolerances are four standard errors."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from abm import HIVModel
from agegap_core.loading.scenarios import load_scenario

# Nobody is born or dies, so a person's partners are a Markov chain.
CLOSED = {"mortality": 0, "fertility": 0, "initial_ages": {"20-29": 1000}}
HALVES = [{"name": "low", "share": 0.5, "rate": 1}, {"name": "high", "share": 0.5, "rate": 1}]


def lasting(rate, duration, **more):
    return {"new_partners_per_year": rate, "duration": duration, "hazard": 0.1} | more


def scenario(types, partnering=None, infection=None, **more):
    shared = {"ages": "0-79", "age_gap": {"kernel": "proportionate"}, "types": types}
    return load_scenario(
        {
            "years": 2,
            "demography": CLOSED,
            "partnering": shared | (partnering or {}),
            "infection": {"initial_prevalence": 0} | (infection or {}),
        }
        | more
    )


def run(scenario, agents=20_000, seed=1):
    model = HIVModel(
        scenario, agents=agents, seed=seed, record_partnerships=True, record_infections=True
    )
    model.run_model()
    return model


def held(model, kind, ended=False):
    """Each person's number of partners of one type."""
    own = model.partnerships(ended=ended).query("kind == @kind")
    counts = pd.concat([own["woman"], own["man"]]).value_counts()
    return counts.reindex(model.people().index, fill_value=0)


def assert_share(hits, expected):
    error = np.sqrt(2 * expected * (1 - expected) / len(hits))  # partners come in twos
    assert np.mean(hits) == pytest.approx(expected, abs=4 * error)


def test_exclusive_types_share_the_single_fairly():
    alone = {"concurrency": 0}
    model = run(scenario({"long": lasting(2, 1, **alone), "short": lasting(2, 0.5, **alone)}))
    long, short = held(model, "long"), held(model, "short")
    assert (long + short).max() == 1
    assert_share(long, 0.5)
    assert_share(short, 0.25)


def test_concurrency_scales_the_demand_of_the_partnered():
    counts = held(run(scenario({"any": lasting(2, 1, concurrency=0.3)})), "any")
    chances = np.cumprod([1, 2, *(0.6 / np.arange(2, 12))])
    for count in range(3):
        assert_share(counts == count, chances[count] / chances.sum())


def test_a_partner_of_one_type_lowers_the_demand_for_another():
    contacts = {"new_partners_per_year": 4, "per_partnership": 0.1, "concurrency": 0.25}
    types = {"wed": lasting(1, 1, max_concurrent=1), "paid": contacts}
    history = run(scenario(types)).run_state.history()
    each = history.total("new_partners:paid")[-1] / history.total("population")[-1]
    assert each == pytest.approx(4 * (0.5 + 0.5 * 0.25), rel=0.015)


def test_each_type_has_its_own_cap_in_each_class():
    types = {
        "wed": lasting(3, 1, max_concurrent=1),
        "informal": lasting(3, 1, max_concurrent=2, classes={"high": {"max_concurrent": 3}}),
    }
    model = run(scenario(types, {"activity": HALVES}))
    informal, high = held(model, "informal"), model.people()["activity_class"] == 1
    assert (held(model, "wed").max(), informal[~high].max(), informal[high].max()) == (1, 2, 3)
    assert_share(held(model, "wed"), 0.75)
    assert_share(informal[high] == 0, 1 / (1 + 3 + 4.5 + 4.5))  # Erlang's loss system


def test_a_couple_lasts_as_long_as_its_shorter_class():
    own = lasting(2, 0.8, duration_distribution="fixed", classes={"high": {"duration": 0.3}})
    model = run(scenario({"any": own}, {"activity": HALVES}), 1000)
    ended, classes = model.partnerships(ended=True).dropna(), model.people()["activity_class"]
    high = classes[ended["woman"]].to_numpy() | classes[ended["man"]].to_numpy()
    lengths = ended.eval("end - start").to_numpy()
    assert lengths == pytest.approx(np.where(high, 0.3, 0.8), abs=1e-5)


def test_a_risk_per_partnership_holds_whatever_the_duration_at_her_age():
    own = {
        "new_partners_per_year": 1,
        "max_concurrent": 1,
        "duration": {"0-39": 0.1, "40+": 0.5},
        "duration_distribution": "fixed",
        "per_partnership": {"to_female": 0, "to_male": 0.2},
    }
    demography = CLOSED | {"initial_ages": {"20-29": 500, "50-59": 500}}
    infection = {"initial_prevalence": {"female": 1}}
    model = run(scenario({"any": own}, infection=infection, demography=demography))
    infected = model.infections().set_index("target")["year"]
    ended = model.partnerships(ended=True).query("start > @model.scenario.start_year")
    ended = ended[ended["start"] < model.year - 0.5]
    when = infected.reindex(ended["man"]).fillna(np.inf).to_numpy()
    young = model.people()["age"][ended["woman"]].to_numpy() < 40
    for hers in (young, ~young):
        assert_share((when <= ended["end"])[hers & (when >= ended["start"])], 0.2)


def test_dilution_counts_both_partners_partners_of_every_type():
    types = {
        "risky": lasting(1, 1, hazard={"to_female": 0, "to_male": 0.2}, dilution=1),
        "safe": lasting(2, 0.5, hazard=0),
    }
    infection = {"initial_prevalence": {"female": 1}}
    recovery = [{"from": "infected", "to": "susceptible", "rate": {"male": 300}}]
    model = run(scenario(types, infection=infection, transitions=recovery), 60_000)
    # Others are Poisson with mean 2, and the mean of 1 / (1 + others) is (1 - exp(-2)) / 2.
    expected = 30_000 * 2 * 0.2 * (-np.expm1(-2) / 2) ** 2
    assert len(model.infections()) == pytest.approx(expected, abs=4 * np.sqrt(expected))
    assert set(model.infections()["route"]) == {"risky"}


SHY = {"mood": {"states": ["bold", "shy"], "shares": {"shy": 0.3}}}
SHY["mood"]["effects"] = {"shy": {"partners": 0.2}}


def shy_people(model):
    space = model.run_state.world.inputs.space
    return space.having(["shy"])[model.run_state.world.rows["state"]]


def test_a_health_state_scales_the_rate_of_pairing():
    types = {"wed": lasting(5, 0.2, max_concurrent=1)}
    model = run(scenario(types, traits=SHY), 100_000)
    assert_share(held(model, "wed")[shy_people(model)], 0.2 / 1.2)
    assert_share(held(model, "wed")[~shy_people(model)], 0.5)


def test_a_health_state_scales_yearly_counts():
    types = {"any": {"yearly_counts": {"mean": 2, "sd": 0.1}, "yearly_risk": 0.1}}
    model = run(scenario(types, traits=SHY, years=1))
    assert_share(held(model, "any", ended=True)[shy_people(model)], 0.4)


def test_partners_ages_follow_a_matrix():
    matrix = {"0-79": {"20-24": 1, "25-29": 3}}
    own = {"new_partners_per_year": 1, "per_partnership": 0.1, "balance": "female"}
    own["age_gap"] = {"kernel": "matrix", "matrix": matrix}
    demography = CLOSED | {"initial_ages": {"15-34": 1000}}
    model = run(scenario({"any": own}, demography=demography))
    history = model.run_state.history()
    got = [history.total("new_partners", sex="male", ages=a)[1] for a in ("20-24", "25-29", "0+")]
    contacts = got[2] / model.weight
    assert np.array(got) / got[2] == pytest.approx(
        [0.25, 0.75, 1], abs=4 * (3 / 16 / contacts) ** 0.5
    )


TYPE = st.fixed_dictionaries(
    {"new_partners_per_year": st.sampled_from([0.5, 3]), "per_partnership": st.just(0.3)},
    optional={
        "duration": st.sampled_from([0.05, 1]),
        "concurrency": st.sampled_from([0, 0.3, 2]),
        "max_concurrent": st.integers(1, 2),
        "balance": st.sampled_from(["female", "male"]),
    },
)


@settings(max_examples=15)
@given(st.lists(TYPE, min_size=1, max_size=3), st.integers(0, 99))
def test_any_types_keep_their_rules_and_their_columns(tmp_path_factory, more, seed):
    types = {f"type{i}": own for i, own in enumerate([lasting(1, 0.5), *more])}
    demography = {"mortality": 0.1, "fertility": 0.2}
    infection = {"initial_prevalence": 0.2}
    model = run(scenario(types, infection=infection, demography=demography), 400, seed)
    history, every = model.run_state.history(), model.partnerships(ended=True)
    every = every.fillna({"end": np.inf}).reset_index()
    assert (sum(held(model, name) for name in types) == model.people()["partners"]).all()
    for index, (name, own) in enumerate(types.items()):
        suffix, mine = f":{name}" * bool(index), every.query("kind == @name")
        new = (mine["start"] >= model.scenario.start_year).sum()
        assert history[f"new_partners{suffix}"].sum() == pytest.approx(2 * new * model.weight)
        current = history.total(f"current_partners{suffix}")[-1]
        assert current == pytest.approx(held(model, name).sum() * model.weight)
        for side in ("woman", "man"):
            pairs = mine.merge(every, on=side)
            during = pairs.query("index_x != index_y and start_y <= start_x < end_y")
            assert own.get("concurrency") != 0 or during.empty
            alike = during.query("kind_y == @name").groupby("index_x").size()
            assert (alike < own.get("max_concurrent", np.inf)).all()

    path = tmp_path_factory.mktemp("saved") / "model.npz"
    model.save(path)
    loaded = HIVModel.load(path)
    for each in (model, loaded):
        each.step()
    assert loaded.partnerships().equals(model.partnerships())


@pytest.mark.slow
def test_a_monthly_step_does_not_slow_a_short_infection():
    curable = scenario(
        {"any": lasting(3, 0.5, max_concurrent=1, hazard=4)},
        infection={"initial_prevalence": 0.05},
        transitions=[{"from": "infected", "to": "susceptible", "rate": 0.5}],
        demography={"max_age": 80, "mortality": 0.1, "fertility": 0.2},
        years=15,
    )
    models = (HIVModel(curable, agents=100_000, seed=seed) for seed in range(12))
    ends = [model.run_model() or model.prevalence for model in models]
    error = np.std(ends, ddof=1) / np.sqrt(12)
    # From the ageless pair equations. Clearing the market only monthly gives 5% less.
    assert abs(np.mean(ends) - 0.24924) < 4 * error < 0.01
