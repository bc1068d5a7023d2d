"""What each quarter's review does: targets, migration and all-cause mortality."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abm.population.targets import chances_of_joining
from agegap import HIVModel

SICK = {
    "infection.initial_prevalence": 1,
    "infection.stages": [
        {"name": "early", "duration": 1000, "initial_share": 0.75},
        {"name": "late", "initial_share": 0.25},
    ],
    "traits.care": {"states": ["out", "within"], "effects": {"out": {"progression": 0}}},
    "traits.care.effects.within": {"progression": 0},
}


def target(**keys):
    return SICK | {"transitions": [{"name": "goal", "from": "out", "to": "within", **keys}]}


def stepped(model, steps):
    for _ in range(steps):
        model.step()
    return model


@given(st.lists(st.tuples(st.integers(1, 50), st.integers(0, 9)), min_size=1), st.floats(0, 900))
def test_weighted_chances_make_up_any_shortfall_that_can_be(groups, shortfall):
    people, weight = np.array(groups, float).T
    chances = chances_of_joining(people, weight, np.zeros(len(people), int), np.array([shortfall]))
    assert people @ chances == pytest.approx(min(shortfall, people[weight > 0].sum()))
    assert chances == pytest.approx(np.minimum(1, weight * (chances / np.maximum(weight, 1)).max()))


@pytest.mark.parametrize(("share", "early", "late"), [(0.2, 0.1, 0.5), (0.7, 0.6, 1)])
def test_weights_say_who_goes_first(still, binomial, share, early, late):
    people = stepped(still(target(share=share, weights={"late": 5}), run=False), 1).people()
    for stage, chance in (("early", early), ("late", late)):
        own = people["care"][people["stage"] == stage] == "within"
        binomial(own.sum(), len(own), chance)


@pytest.mark.parametrize(("release", "left"), [(True, 1000), (False, 4000)])
def test_a_number_of_people_is_met_in_its_band_and_can_fall(still, binomial, release, left):
    people = {"female": {"2000": 4000, "2001": 1000}}
    model = still(target(people=people, release=release), agents=20_000)
    history = model.run_state.history()
    within = history["state:care:within"].sum(axis=2)
    assert not within[:, 1].any() and history.total("wanted:goal") == pytest.approx([0, 4000, 1000])
    binomial(within[1:, 0] * 2, 10_000, np.array([4000, left]) / 5000)


def test_those_who_drop_out_are_replaced(still, binomial):
    model = stepped(still(target(share=0.5, dropout=2), run=False), 1)
    before = model.people()["care"] == "within"
    after = stepped(model, 1).people()["care"] == "within"
    gone = -np.expm1(-0.5)
    binomial(after.sum(), len(after), 0.5)
    binomial((before & ~after).sum(), before.sum(), gone * (1 - gone / (1 + gone)))


def test_migrants_come_and_go_in_their_numbers_and_are_like_the_residents(still, binomial):
    values = {
        "demography.net_migrants": {
            "female": {"22-39": 1000, "70-74": 50},
            "male": {"22-39": -500},
        },
        "infection.initial_prevalence": {"female": 0.4, "male": 0.1},
        "partnering.new_partners_per_year": 1,
        "partnering.duration": 3,
    }
    model = still(values, run=False, record_partnerships=True)
    first, persons = model.people(), {person.unique_id: person for person in model.agents}
    model.run_model()
    people, everyone = model.people(), model.people(dead=True)
    came, left = people.drop(first.index, errors="ignore"), everyone.query("emigrated")
    assert (len(came), len(left)) == pytest.approx((2100, 1000), abs=8)  # rounded at 8 reviews
    assert set(came["sex"]) == {"female"} and set(left["sex"]) == {"male"}
    young = came.query("age < 50")
    # The residents whom they are like are a sample too, which adds under half to the variance.
    assert abs(young["infected"].mean() - 0.4) < 4 * np.sqrt(1.5 * 0.24 / len(young))
    binomial(left["infected"].sum(), len(left), 0.1)
    assert people["born"].is_monotonic_increasing
    assert model.prevalence == pytest.approx(people["infected"].mean())
    couples = model.partnerships()
    held = couples[["woman", "man"]].stack().value_counts().reindex(people.index, fill_value=0)
    assert (held == people["partners"]).all() and (people["sex"][couples["man"]] == "male").all()
    assert {person.unique_id: person.age for person in model.agents} == pytest.approx(
        people["age"].to_dict(), abs=1e-4
    )
    assert {key for key, person in persons.items() if not person.alive} == set(left.index)


def test_no_more_can_leave_than_are_there(still):
    people = still({"demography.net_migrants": {"male": -1e7}}, agents=300).people()
    assert people["sex"].value_counts().to_dict() == {"female": 150}


@pytest.mark.parametrize(("extra", "total"), [(0.15, 0.2), (0.3, 0.3)])
def test_all_cause_mortality_has_the_aids_deaths_taken_out(still, binomial, extra, total):
    values = {
        "demography.mortality": 0.2,
        "demography.mortality_is_all_cause": True,
        "infection.mortality": extra,
        "infection.initial_prevalence": 1,
    }
    model = still(values)
    aids = model.by_age()["aids_deaths"].sum() / model.weight
    dead = -np.expm1(-2 * total)
    binomial(np.array([model.living, aids]), 10_000, np.array([1 - dead, dead * extra / total]))


def test_tables_go_on_past_the_last_year(still, binomial, tmp_path):
    values = target(share={"2003": 0.6}) | {
        "years": 1,
        "demography.mortality": {"2001": 0, "2002": 0.2},
    }
    stepped(still(values, run=False), 6).save(tmp_path / "model.npz")
    model = stepped(HIVModel.load(tmp_path / "model.npz"), 10)
    assert (model.year, model.scenario.years, model.running) == (2004, 1, False)
    binomial(model.living, 10_000, np.exp(-0.4))
    binomial((model.people()["care"] == "within").sum(), model.living, 0.6)


def test_a_target_that_releases_nobody_does_not_ratchet_up_among_few_agents(still):
    """Each review wants a tenth of an agent aged 20, who then grow older and are not counted."""
    values = {
        "years": 4,
        "steps_per_year": 1,
        "demography.initial_ages": {"15-24": 20_000},
        "traits.badge.states": ["without", "with"],
        "transitions": [
            {"from": "without", "to": "with", "people": {"20": 10, "21": 10}, "release": False}
        ],
    }

    def holders(agents, seed):
        model = still(values, agents=agents, seed=seed)
        return (model.people()["badge"] == "with").sum() * model.weight

    few = [holders(200, seed) for seed in range(60)]
    assert np.mean(few) == pytest.approx(holders(20_000, 0), abs=4 * np.std(few) / 60**0.5)
    assert 4 * np.std(few) / 60**0.5 < np.mean(few)  # or the comparison would show nothing
