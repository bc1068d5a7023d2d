"""Whether `numerical_error` is honest, on seeded random scenarios.

    ./run python benchmarks/numerical_error.py [FIRST_SEED LAST_SEED]

The true error is measured against solutions on two finer grids with much shorter steps, carried on
to their limit. Scenarios whose finer grids would be large are passed over.
"""

import sys

import numpy as np
from random_scenarios import draw

from agegap import load_scenario
from agegap_core.model.inputs import Inputs
from pde import numerical_error
from pde.choice import Resolution, make_grid, resolve, unknowns
from pde.grid import AgeGrid
from pde.solver import Solver

YEARS, RISK, MOST_UNKNOWNS = 6, 1.0, 500_000


def errors(seed: int) -> tuple[float, float] | None:
    """The estimated error and the true one."""
    scenario = load_scenario(draw(seed, RISK) | {"years": YEARS})
    inputs = Inputs.of(scenario)
    name = resolve(inputs, None)
    cells = make_grid(inputs, name).per_year
    if unknowns(inputs, name, 3 * cells) > MOST_UNKNOWNS:
        return None

    def solved(times: int) -> np.ndarray:
        grid = AgeGrid(inputs.max_age, per_year=times * cells)
        run = Solver(inputs, name, Resolution(grid, 5e-4))
        run.advance(YEARS)
        return numerical_error.figures(run.history())

    history, estimate, _ = numerical_error.solution(scenario)
    fine, finer = solved(2), solved(3)
    exact = finer + (finer - fine) * 4 / 5
    return estimate, numerical_error.difference(exact, numerical_error.figures(history))


def main(first: int = 0, last: int = 39) -> None:
    found = []
    for seed in range(first, last + 1):
        if both := errors(seed):
            found.append(both)
            print(f"{seed}: estimated {both[0]:.3%}, true {both[1]:.3%}", flush=True)
    estimated, true = np.transpose(found)
    low, middle, high = np.percentile(true / (estimated + 1e-12), [0, 50, 100])
    print(f"{len(found)} scenarios; the greatest true error is {true.max():.2%}")
    print(f"true / estimated: {low:.2f} to {high:.2f}, median {middle:.2f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
