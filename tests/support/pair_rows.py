"""Rows of pair events beside transmission, and the equations of ageless monogamy."""

from dataclasses import replace

import numpy as np
from scipy.integrate import solve_ivp

from agegap import load_scenario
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


def adding_rows(monkeypatch):
    """As a fixture: gives each type further rows, in the scenarios that are built afterwards."""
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
