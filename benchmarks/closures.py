"""Both closures beside the agents, in models where age plays no part.

./run python benchmarks/closures.py [WORD]

WORD keeps the trials whose name has it.
"""

import sys

import numpy as np

from abm.model import HIVModel
from agegap_core.history import History
from agegap_core.loading.scenarios import Scenario, load_scenario
from agegap_core.types import Values
from comparison.accuracy.figures import later_prevalence, prevalence
from comparison.accuracy.judging import judge
from pde.closures import EFFECTIVE_DEGREE, PAIR
from pde.solver import solve

AGENTS, REPLICATES = 50_000, 8
# Demand, duration, concurrency, cap, hazard, cure and dilution.
Habits = tuple[float | None, ...]
PLAIN: list[Habits] = [
    (3, 1.5, 0.01, 2, 8, 0.6, 0),
    (3, 1.5, 0.03, 2, 8, 0.6, 0),
    (2, 1.5, 0.15, 2, 8, 0.8, 0),
    (0.6, 3, 1, None, 3.5, 2, 0),
    (1, 3, 1, 2, 6, 2, 0),
    (1, 2, 1, 3, 1.2, 0, 1),
    (2, 1, 1, 3, 8, 1, 1),
    (1, 3, 1, 2, 0.6, 0, 0),
]
TYPE_KEYS = ("new_partners_per_year", "duration", "concurrency", "max_concurrent")
MOVED = "moves:test_partners_moved"


def _testing(to: str, infectivity: float, partners: Values | None = None) -> Values:
    """The undiagnosed test at 0.3 a year, and reach 80% of their `partners`."""
    care = {"states": ["undiagnosed", "diagnosed"], "among": "infected"}
    test = {"from": "undiagnosed", "among": "infected", "to": to, "rate": 0.3}
    return {
        "traits.care": care | {"effects": {"diagnosed": {"infectivity": infectivity}}},
        "transitions.test": test | ({"partners": {**partners, "share": 0.8}} if partners else {}),
    }


def _sorting(one: str, other: str) -> Values:
    return {"partnering.couples": [{"one": one, "other": other, "choice": 0.2}]}


_PREP = {
    "states": ["off", "on"],
    "among": "susceptible",
    "effects": {"on": {"susceptibility": 0.1}},
}
_CURE = _testing("susceptible", 1, {"from": "infected", "to": "susceptible"})
_INDEX = _testing("diagnosed", 0.1, {"from": "undiagnosed", "to": "diagnosed"})
_WITH_PREP = {"traits.prep": _PREP} | _testing(
    "diagnosed", 0.1, {"from": ["susceptible", "infected"], "to": ["diagnosed", "on"]}
)
_ALL_AND_OFTEN = {"transitions.test.rate": 1, "transitions.test.partners.share": 1}
_BY_DIAGNOSIS = _testing("diagnosed", 1) | _sorting("diagnosed", "undiagnosed")
TRIALS: list[tuple[str, Habits, Values]] = [
    *(("Plain", habits, {}) for habits in PLAIN),
    ("Partners cured", (3, 1, 0.1, 2, 4, 0.1, 0), _CURE),
    ("Partners cured", (1.5, 1, 1, 3, 2, 0.1, 0), _CURE),
    ("Partners diagnosed", (3, 1, 0.1, 2, 4, 0, 0), _INDEX),
    ("Partners diagnosed", (1, 2, 1, None, 0.8, 0, 0), _INDEX),
    ("Partners diagnosed, all and often", (1, 2, 1, 4, 1.2, 0, 0), _INDEX | _ALL_AND_OFTEN),
    ("Partners diagnosed, or given PrEP", (1, 2, 1, None, 1, 0, 0), _WITH_PREP),
    ("Serosorting by infection", (2, 2, 1, 3, 0.8, 0, 0), _sorting("infected", "susceptible")),
    ("Serosorting by infection", (1, 2, 1, None, 1.5, 0, 0), _sorting("infected", "susceptible")),
    ("Serosorting by infection", (2, 2, 1, 3, 3, 0.3, 0), _sorting("infected", "susceptible")),
    ("Serosorting by diagnosis", (1, 2, 1, 3, 0.6, 0, 0), _BY_DIAGNOSIS),
]


def scenario_of(habits: Habits, values: Values) -> Scenario:
    """One of `TRIALS`."""
    *own, hazard, cure, dilution = habits
    partnering = {key: value for key, value in zip(TYPE_KEYS, own, strict=True) if value}
    mixing = {"ages": "0-39", "age_gap": {"kernel": "proportionate"}}
    keys = {
        "years": 16,
        "demography": {"max_age": 40, "mortality": 0.2, "fertility": 0.4},
        "partnering": partnering | mixing | {"dilution": dilution},
        "infection": {"hazard": hazard, "initial_prevalence": 0.1},
        "transitions": [{"from": "infected", "to": "susceptible", "rate": cure}],
    }
    return load_scenario(keys, values)


def figures(history: History) -> list[float]:
    """Later prevalence and, with notification, the partners moved per person in those years."""
    if MOVED not in history.columns:
        return [later_prevalence(history)]
    moved, people = (history.total(column)[8:].sum() for column in (MOVED, "population"))
    return [later_prevalence(history), moved / people]


def simulated(scenario: Scenario, replicate: int) -> History:
    """One run of the agents."""
    model = HIVModel(scenario, agents=AGENTS, seed=0, replicate=replicate)
    model.run_model()
    return model.run_state.history()


def main(word: str = "") -> None:
    """Print a row for each trial. In brackets are the figures of the partners moved."""
    for name, habits, values in (trial for trial in TRIALS if word in trial[0]):
        scenario = scenario_of(habits, values)
        runs = [figures(simulated(scenario, index)) for index in range(REPLICATES)]
        mean, error = np.mean(runs, axis=0), np.std(runs, axis=0, ddof=1) / np.sqrt(REPLICATES)
        cells = [name, ", ".join(map(str, habits)).lower(), f"{mean[0]:.1%} ±{100 * error[0]:.2f}"]
        for closure in (PAIR, EFFECTIVE_DEGREE):
            solved = solve(scenario.with_values({"continuum.closure": closure}))
            first, *more = figures(solved) / mean - 1
            cells.append(f"{first:+.1%}" + "".join(f" ({each:+.1%})" for each in more))
        print("|", " | ".join([*cells, judge(scenario, None, prevalence()).level]), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:2])
