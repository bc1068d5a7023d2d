"""Pairing at its own time, against exact values. Tolerances are four standard errors."""

import numpy as np
import pytest

from abm import HIVModel
from abm.r0.generations import measure_r0
from agegap import load_scenario

DEATH, MOST = 0.1, 30
AGELESS = {
    "years": 3,
    "demography": {"max_age": 100, "mortality": DEATH, "fertility": 2 * DEATH},
    "partnering": {
        "ages": "0-99",
        "new_partners_per_year": 1,
        "age_gap": {"kernel": "proportionate"},
    },
    "infection": {"initial_prevalence": 0},
}
HABITS = {  # demand, duration, cap and concurrency
    "three days": (30, 3 / 365, 1, 1),
    "a week, two at once": (20, 1 / 52, 2, 0.5),
    "concurrency of two": (1, 0.5, 3, 2),
    "a year, no cap": (1, 1, 0, 0.3),
    "twenty years": (0.5, 20, 1, 1),
}


def finished(values, agents, seed=1, **options):
    model = HIVModel(AGELESS, values=values, agents=agents, seed=seed, **options)
    model.run_model()
    return model


def lasting(demand, duration, cap, concurrency, hazard=0):
    keys = {"new_partners_per_year": demand, "duration": duration, "concurrency": concurrency}
    keys |= {"max_concurrent": cap} if cap else {}
    return {"partnering": keys, "infection.hazard": hazard}


def exact_partners(demand, duration, cap, concurrency):
    """Current partners and new ones a year, from the chain of a person's number of partners."""
    held = np.arange((cap or MOST) + 1)
    gain = demand * np.where(held, concurrency, 1) * (held < held[-1])
    loss = held * (1 / duration + DEATH)
    chain = np.diag(gain[:-1], 1) + np.diag(loss[1:], -1) - np.diag(gain + loss + DEATH)
    shares = np.linalg.solve(-chain.T, DEATH * (held == 0))
    return shares @ held, shares @ gain


def assert_mean(found, exact):
    error = np.std(found, axis=0, ddof=1) / len(found) ** 0.5
    assert np.all(np.abs(np.mean(found, axis=0) - exact) < 4 * error), (np.mean(found, 0), exact)
    return error / exact


@pytest.mark.parametrize("name", HABITS)
@pytest.mark.parametrize(
    ("steps", "agents", "precision"),
    [
        (4, 4000, 0.02),
        *(pytest.param(steps, 30_000, 0.005, marks=pytest.mark.slow) for steps in (4, 12, 48)),
    ],
)
def test_partners_are_as_many_as_in_continuous_time(name, steps, agents, precision):
    found = []
    for seed in range(12):
        model = finished(lasting(*HABITS[name]) | {"steps_per_year": steps}, agents, seed)
        people, held, new = map(
            model.run_state.history().total, ("population", "current_partners", "new_partners")
        )
        found.append([held.sum() / people.sum(), 2 * new.sum() / (people[1:] + people[:-1]).sum()])
    assert (assert_mean(found, exact_partners(*HABITS[name])) < precision).all()


@pytest.mark.parametrize(
    ("steps", "agents"),
    [(4, 8000), *(pytest.param(steps, 100_000, marks=pytest.mark.slow) for steps in (4, 12, 48))],
)
def test_an_infection_in_one_week_partnerships_keeps_its_prevalence(steps, agents):
    cure = {"from": "infected", "to": "susceptible", "rate": 3.1}
    values = lasting(6, 1 / 52, 1, 1, hazard=100) | {"years": 8, "steps_per_year": steps}
    values |= {"infection.initial_prevalence": 0.07, "transitions": [cure]}
    runs = (finished(values, agents, seed).run_state.history() for seed in range(12))
    # From the pair equations, which are exact here. Listing the single once a month gives 7.2%.
    assert assert_mean([run.prevalence()[4:].mean() for run in runs], 0.0957) < 0.06


def test_nobody_pairs_too_young_and_the_youngest_wait_no_longer():
    values = lasting(4, 50, 1, 1) | {"steps_per_year": 4, "partnering.ages": "15-99"}
    model = finished(values | {"demography.mortality": 0.02}, 60_000, record_partnerships=True)
    born, couples = model.people(dead=True)["born"], model.partnerships(ended=True)
    first = couples.melt("start", ["woman", "man"]).groupby("value")["start"].min()
    waits = (first - born - 15)[(born + 15).between(1999, 2000.5)].dropna()
    assert (first - born).min() >= 15 - 1e-4
    assert waits.mean() == pytest.approx(1 / 4, rel=4 / len(waits) ** 0.5)


def test_nobody_pairs_before_their_debut():
    values = lasting(20, 0.1, 1, 1) | {"partnering.debut": {"median": 5, "sd": 2}}
    model = finished(values | {"steps_per_year": 4}, 3000, record_partnerships=True)
    rows, couples = model.run_state.world.rows, model.partnerships(ended=True)
    debut = dict(zip(rows["id"].tolist(), (2000 + rows["debut"].astype(float)), strict=True))
    for side in ("woman", "man"):
        waited = (couples["start"] - couples[side].map(debut)).dropna()
        assert 0 <= waited.min() < 0.01


@pytest.mark.parametrize(
    ("name", "values"),
    [
        (AGELESS, lasting(10, 2, 0, 1)),
        ("zambia", {"years": 3, "partnering.duration": 5, "partnering.yearly_counts.mean": 3}),
    ],
)
def test_two_people_are_never_partners_twice_over(name, values):
    model = HIVModel(name, values=values, agents=200, seed=1)
    model.run_model()
    couples = model.partnerships()
    assert len(couples) > 100 and not couples.duplicated(["woman", "man"]).any()


def test_the_newborn_give_birth_and_pair_within_their_first_step():
    values = {"demography.fertility": 2, "demography.mortality": 0, "infection.per_partnership": 0}
    found = []
    for seed in range(12):
        model = finished(values | {"years": 1, "steps_per_year": 4}, 5000, seed)
        history = model.run_state.history()
        found.append([model.living / 5000, history.total("new_partners")[1] / model.weight / 5000])
    # Waiting for the next step would give 2.44 times as many people.
    assert (assert_mean(found, [np.e, np.e - 1]) < 0.01).all()


def test_immigrants_pair_from_the_moment_that_they_arrive(still):
    values = {"demography.net_migrants": {"20-39": 40_000}, "years": 1}
    anyone = {"kernel": "proportionate", "mean": False, "sd": False}
    values["partnering"] = {"new_partners_per_year": 2, "age_gap": anyone}
    history = still(values).run_state.history()
    contacts = 2 * (10_000 + 40_000 * 2.5 / 4) / 2  # a quarter come at each review
    assert history.total("new_partners")[1] / 2 == pytest.approx(contacts, rel=4 / contacts**0.5)


@pytest.mark.parametrize("agents", [25_000, pytest.param(100_000, marks=pytest.mark.slow)])
def test_a_small_core_that_keeps_to_itself_has_its_r0(agents):
    classes = [{"share": 0.99, "rate": 1}, {"share": 0.01, "rate": 10}]
    values = {
        "demography": {"max_age": 45, "mortality": 0, "fertility": 2 / 45},
        "partnering": {"ages": "0-44", "new_partners_per_year": 0.5, "assortativity": 1},
        "partnering.activity": classes,
        "infection.per_partnership": 0.4,
        "transitions": [{"from": "infected", "to": "susceptible", "rate": 1}],
    }
    scenario = load_scenario(AGELESS, values)
    found = [measure_r0(scenario, agents=agents, seed=seed).value for seed in range(8)]
    assert assert_mean(found, 2 * (1 - 1 / 45)) < 0.01
