"""Four models in which age plays no part, with the figures that their small equations give.

`prevalence[group]` is at all ages, after each of `years`. `found(history)` reads the same from a
run. The equations were solved apart from this project's engines, to a tolerance of 1e-10.
"""

from typing import NamedTuple

import numpy as np

from agegap import load_scenario


class Exact(NamedTuple):
    keys: dict
    years: tuple[int, int]
    prevalence: dict[str, tuple[float, float]]  # by "both", a sex or a class
    growth_rate: float

    def scenario(self, values=None):
        return load_scenario(self.keys, values)

    @property
    def expected(self):
        """[group, year]."""
        return np.array(list(self.prevalence.values()))

    def found(self, history):
        """As `expected`."""

        def of(group):
            if group in ("both", "female", "male"):
                return history.prevalence(sex=group)
            infected, people = (f"class:{group}:{each}" for each in ("infected", "population"))
            return history.total(infected) / history.total(people)

        return np.array([of(group)[list(self.years)] for group in self.prevalence])


def ageless(types, initial_prevalence=0.05, *, years=15, partnering=None, **sections):
    """A steady population, of whom a tenth die each year whatever their age."""
    mixing = {"ages": "0-79", "age_gap": {"kernel": "proportionate"}, "types": types}
    return {
        "years": years,
        "demography": {"max_age": 80, "mortality": 0.1, "fertility": 0.2},
        "partnering": mixing | (partnering or {}),
        "infection": {"initial_prevalence": initial_prevalence},
        **sections,
    }


def monogamy(rate, duration, hazard, **keys):
    return dict(
        new_partners_per_year=rate, max_concurrent=1, duration=duration, hazard=hazard, **keys
    )


def transition(name, source, to, **keys):
    return {"name": name, "from": source, "to": to, **keys}


def turnover(name, sex, entry, leaving):
    """Entry to a class from "general", and the return."""
    return [
        transition(f"start_{name}", "general", name, rate={"female": 0, "male": 0, sex: entry}),
        transition(f"stop_{name}", name, "general", rate=leaving),
    ]


MEN = ["male", "male"]

SEX_WORK = Exact(
    ageless(
        {
            "marriage": monogamy(1, 5, 0.1),
            "paid": {
                "among": ["seller", "client"],
                "new_partners_per_year": {"female": 120, "male": 12},
                "balance": "male",
                "per_partnership": 0.015,
            },
        },
        0.01,
        years=20,
        partnering={
            "activity": [
                {"name": "general", "share": {"female": 0.98, "male": 0.8}, "rate": 1},
                {"name": "seller", "share": {"female": 0.02, "male": 0}, "rate": 1},
                {"name": "client", "share": {"female": 0, "male": 0.2}, "rate": 1},
            ]
        },
        transitions=turnover("seller", "female", 0.25 / 49, 0.25)
        + turnover("client", "male", 0.025, 0.1),
    ),
    (5, 20),
    {"female": (0.01219, 0.06891), "seller": (0.11721, 0.65829), "male": (0.01685, 0.12087)},
    0.31241,
)

MEN_WITH_MEN = Exact(
    ageless(
        {
            "steady": monogamy(2, 2, 0.3, between=MEN),
            "casual": {"between": MEN, "new_partners_per_year": 10, "per_partnership": 0.01},
        },
        {"female": 0, "male": 0.05},
    ),
    (5, 15),
    {"male": (0.09780, 0.26659)},
    0.13611,
)

_TREAT_PARTNERS = {"from": "infected", "to": "susceptible", "share": 0.5}
NOTIFICATION = Exact(
    ageless(
        {"steady": monogamy(3, 0.5, 4)},
        transitions=[
            transition("clearance", "infected", "susceptible", rate=0.2),
            transition("screening", "infected", "susceptible", rate=0.2, partners=_TREAT_PARTNERS),
        ],
    ),
    (5, 15),
    {"both": (0.11980, 0.27964)},
    0.17846,
)

SEPARATION = Exact(
    ageless(
        {"steady": monogamy(2, 4, 0.5)},
        traits={
            "care": {
                "states": ["undiagnosed", "diagnosed"],
                "among": "infected",
                "effects": {"diagnosed": {"infectivity": 0.5, "separation": 4}},
            }
        },
        transitions=[transition("testing", "undiagnosed", "diagnosed", rate=0.5)],
    ),
    (5, 15),
    {"both": (0.06620, 0.08210)},
    0.03168,
)

ROLE_SCENARIOS = {
    "sex-work": SEX_WORK,
    "men-with-men": MEN_WITH_MEN,
    "notification": NOTIFICATION,
    "separation": SEPARATION,
}
