"""Both closures beside the agents, in eight models where age plays no part.

./run python benchmarks/closures.py
"""

import numpy as np
from random_models import simulated

from agegap_core.loading.scenarios import Scenario, load_scenario
from comparison.accuracy.figures import later_prevalence, prevalence
from comparison.accuracy.judging import judge
from pde.closures import EFFECTIVE_DEGREE, PAIR
from pde.solver import solve

AGENTS, REPLICATES = 50_000, 8
# Demand, duration, concurrency, cap, hazard, cure and dilution.
TRIALS = [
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


def scenario_of(trial: tuple[float | None, ...]) -> Scenario:
    """One of `TRIALS`."""
    *habits, hazard, cure, dilution = trial
    partnering = {key: value for key, value in zip(TYPE_KEYS, habits, strict=True) if value}
    mixing = {"ages": "0-39", "age_gap": {"kernel": "proportionate"}}
    return load_scenario(
        {
            "years": 16,
            "demography": {"max_age": 40, "mortality": 0.2, "fertility": 0.4},
            "partnering": partnering | mixing | {"dilution": dilution},
            "infection": {"hazard": hazard, "initial_prevalence": 0.1},
            "transitions": [{"from": "infected", "to": "susceptible", "rate": cure}],
        }
    )


if __name__ == "__main__":
    for trial in TRIALS:
        scenario = scenario_of(trial)
        runs = [simulated(scenario, AGENTS, 0, index) for index in range(REPLICATES)]
        mean, error = np.mean(runs), np.std(runs, ddof=1) / np.sqrt(REPLICATES)
        cells = [", ".join(map(str, trial)).lower(), f"{mean:.1%} ±{100 * error:.2f}"]
        for closure in (PAIR, EFFECTIVE_DEGREE):
            solved = solve(scenario.with_values({"continuum.closure": closure}))
            cells.append(f"{later_prevalence(solved) / mean - 1:+.1%}")
        print("|", " | ".join([*cells, judge(scenario, None, prevalence()).level]), "|", flush=True)
