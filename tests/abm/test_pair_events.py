"""Rows of pair events beside transmission, against the equations of ageless monogamy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from abm import HIVModel
from abm.r0.generations import measure_r0
from agegap import InputError, load_scenario
from agegap_core.model import inputs
from agegap_core.model.by_state import ByState
from agegap_core.model.constants import SEPARATES, STAYS
from agegap_core.model.events import Outcomes, PairEvent
from agegap_core.model.formation import Clock
from agegap_core.model.partnerships import TypeReader

DEATH, PAIRING, DURATION, HAZARD, TESTING, SEED = 0.1, 2, 4, 0.5, 0.5, 0.05
MONOGAMY = {
    "years": 15,
    "demography": {"max_age": 80, "mortality": DEATH, "fertility": 2 * DEATH},
    "partnering": {
        "ages": "0-79",
        "age_gap": {"kernel": "proportionate"},
        "new_partners_per_year": PAIRING,
        "max_concurrent": 1,
        "duration": DURATION,
    },
    "infection": {"hazard": HAZARD, "initial_prevalence": SEED},
    "traits": {
        "care": {
            "states": ["undiagnosed", "diagnosed"],
            "among": "infected",
            "effects": {"diagnosed": {"infectivity": 0.5}},
        }
    },
    "transitions": [{"from": "undiagnosed", "to": "diagnosed", "rate": TESTING}],
}
SUSCEPTIBLE, UNDIAGNOSED, DIAGNOSED = range(3)
# A row is its clock, its risk, the actor's and the other's factors, and the other's ends.
TRANSMISSION = (Clock.RATE, HAZARD, [0, 1, 0.5], [1, 0, 0], [UNDIAGNOSED, STAYS, STAYS])
ROWS = {
    "separation": [(Clock.RATE, 1 / DURATION, [0, 0, 3], [1, 1, 2.5], [SEPARATES] * 3)],
    "cure by a partner": [(Clock.RATE, 0.4, [0, 0, 1], [0, 1, 0], [STAYS, SUSCEPTIBLE, STAYS])],
    "diagnosis by a partner": [(Clock.RATE, 3, [1, 0, 0], [0, 1, 0], [STAYS, DIAGNOSED, STAYS])],
    "more ways to infect": [
        (Clock.RATE, 0.2, [0, 0, 1], [1, 0, 0], [DIAGNOSED, STAYS, STAYS]),
        (Clock.ONCE, 0.3, [0, 1, 1], [1, 0, 0], [UNDIAGNOSED, STAYS, STAYS]),
    ],
}


@pytest.fixture
def with_rows(monkeypatch):
    """Gives each type further rows, in the scenarios that are built afterwards."""
    space, read = inputs.Inputs(load_scenario(MONOGAMY)).space, TypeReader.read
    place = np.where(space.stage < 0, SUSCEPTIBLE, UNDIAGNOSED + space.having(["diagnosed"]))
    state = {code: np.argmax(place == code) for code in range(3)}

    def row(like, clock, risk, actor, other, ends):
        ones = np.ones_like(like.risk)
        factors = (ByState(np.array([x * ones for x in each]), place) for each in (actor, other))
        ends = np.array([state.get(end, end) for end in ends])[place]
        return PairEvent(
            clock, ones * risk, *factors, Outcomes(ends[None], ones[None]), like.by_couple
        )

    def add(rows):
        def patched(reader, description):
            own = read(reader, description)
            return replace(own, events=(*own.events, *(row(own.transmission, *r) for r in rows)))

        monkeypatch.setattr(TypeReader, "read", patched)
        inputs._built.cache_clear()

    yield add
    inputs._built.cache_clear()


def exact_prevalence(rows, seed, years):
    """From the shares of one sex who are single in each state, and paired in each two."""
    moves = np.zeros((3, 3))
    moves[UNDIAGNOSED, [UNDIAGNOSED, DIAGNOSED]] = -TESTING, TESTING

    def change(_, flat):
        single, pairs = flat[:3], flat[3:].reshape(3, 3)
        formed = PAIRING * np.outer(single, single) / single.sum()
        ended = pairs * (1 / DURATION + 2 * DEATH)
        moved = pairs @ moves  # of the second partner; the first's is its transpose
        for clock, risk, actor, other, ends in [TRANSMISSION, *rows]:
            flow = risk * np.outer(actor, other) * (pairs if clock is Clock.RATE else formed)
            if SEPARATES in ends:
                ended += flow + flow.T
            else:
                moved += flow @ np.eye(3)[np.maximum(ends, 0)] - flow
        freed = ended.sum(axis=1) - DEATH * pairs.sum(axis=1)
        own = single @ moves + freed - (PAIRING + DEATH) * single + [DEATH, 0, 0]
        return np.r_[own, (formed - ended + moved + moved.T).ravel()]

    shares, paired = np.array([1 - seed, seed, 0]), PAIRING / (PAIRING + 1 / DURATION + 2 * DEATH)
    start = np.r_[shares * (1 - paired), np.outer(shares, shares).ravel() * paired]
    found = solve_ivp(change, (0, years[-1]), start, t_eval=years, rtol=1e-9, atol=1e-9 * seed).y
    return found[[1, 2, *range(6, 12)]].sum(axis=0)


def exact_growth(rows):
    return np.diff(np.log(exact_prevalence(rows, 1e-12, [40, 41])))[0]


def test_the_equations_give_the_known_values_for_separation():
    rows = ROWS["separation"]
    assert exact_prevalence(rows, SEED, [5, 15]) == pytest.approx([0.06620, 0.08210], rel=2e-4)
    assert exact_growth(rows) == pytest.approx(0.03168, abs=1e-5)


def assert_mean(found, exact):
    error = np.std(found, axis=0, ddof=1) / len(found) ** 0.5
    assert np.all(np.abs(np.mean(found, axis=0) - exact) < 4 * error), (np.mean(found, 0), exact)
    return error


@pytest.mark.parametrize("agents", [8000, pytest.param(150_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", ROWS)
def test_a_run_plays_every_row(name, agents, with_rows):
    with_rows(ROWS[name])
    found = []
    for seed in range(8):
        model = HIVModel(MONOGAMY, agents=agents, seed=seed, values={"steps_per_year": 4})
        model.run_model()
        found.append(model.run_state.history().prevalence()[[5, 15]])
    exact = exact_prevalence(ROWS[name], SEED, [5, 15])
    error = assert_mean(found, exact)
    assert (np.abs(exact_prevalence([], SEED, [5, 15]) - exact) > 4 * error).any()


@pytest.mark.slow
@pytest.mark.parametrize("name", ROWS)
def test_cases_that_are_discounted_at_the_growth_rate_replace_themselves(name, with_rows):
    with_rows(ROWS[name])
    scenario, growth = load_scenario(MONOGAMY), exact_growth(ROWS[name])
    found = [measure_r0(scenario, agents=100_000, seed=i, discount=growth).value for i in range(8)]
    assert assert_mean(found, 1) < 0.01


def test_r0_refuses_an_event_among_the_uninfected_by_its_type(with_rows):
    with_rows([(Clock.RATE, 1, [1, 0, 0], [1, 1, 1], [SEPARATES] * 3)])
    with pytest.raises(InputError, match=r"type main: .* not infected"):
        measure_r0(load_scenario(MONOGAMY), agents=1000, seed=1)
