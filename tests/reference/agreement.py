"""Holding an engine to the reference simulator, on the scenarios in `models/`.

A *figure* is one column of the history, or prevalence, for a sex, a band of age and a period. An
engine is allowed to differ from the reference's mean by a number of standard errors, in two parts:

- Student's quantile, such that a right engine fails anywhere among all the models with a chance
  under `FALSE_ALARM` (Bonferroni). Half of that chance goes to the few totals over both sexes, all
  ages and the whole run, and half to the many other figures.
- `FINITE_POPULATION`, for the bias of the reference's small runs. A slow test measures it, from
  runs a quarter of the size: it is about 0.3 standard errors in most figures, and at most 1.33.
  In `targets` it reaches 1.98, as a Gaussian gap balances the demands of a few people of each age.
"""

import tomllib
from functools import cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from simulator import Scenario, World

import agegap
from pde.solver import solve

FOLDER = Path(__file__).with_name("models")
MODELS = {
    file.stem: tomllib.loads(file.read_text(encoding="utf-8"))
    for file in sorted(FOLDER.glob("*.toml"))
}
EXACT_IN_THE_CONTINUUM = [name for name in MODELS if name not in ("concurrency", "overlapping")]
# For the sake of time, `roles` stands for these in all but the slow tests.
WITHIN_ROLES = "one-sex", "notification", "couples", "overlapping"
FALSE_ALARM = 0.05
FINITE_POPULATION = dict.fromkeys(MODELS, 1.5) | {"targets": 2.1}
AGENT_RUNS = 4
TOTAL = "both", "all ages", "whole run"
# An engine's report on its targets counts no people. And a review makes up every chance shortfall,
# so in bands of a few dozen it moves more: these three targets' moves were 15% to 33% higher in
# runs of 112 people than of 1,600. The states that they lead to are compared.
LEFT_OUT = "wanted:", "reached:", "moves:gel", "moves:prep", "moves:outreach"


class Size(NamedTuple):
    """The reference's runs, the people in each, and the agents in each of `AGENT_RUNS`."""

    runs: int
    people: int
    agents: int


TINY, EXTENDED, SLOW = Size(12, 200, 2000), Size(24, 450, 25_000), Size(32, 1600, 100_000)


def figures(run):
    """A run's figures, by column, sex, ages and period."""
    years, _, ages = run["population"].shape
    sexes = {"female": slice(0, 1), "male": slice(1, 2), "both": slice(None)}
    bands = {"young": slice(ages // 2), "old": slice(ages // 2, None), "all ages": slice(None)}
    periods = {"start": slice(1), "early": slice(1, 3), "late": slice(3, years)}
    periods["whole run"] = slice(1, None)
    found = {}
    for sex, band, period in product(sexes, bands, periods):
        cells = periods[period], sexes[sex], bands[band]
        sums = {column: counts[cells].sum() for column, counts in run.items()}
        sums["prevalence"] = sums["infected"] / sums["population"]
        found |= {(column, sex, band, period): value for column, value in sums.items()}
    return found


def table_of(runs):
    """A row for each figure, and a column for each run."""
    table = pd.DataFrame({index: figures(run) for index, run in enumerate(runs)}).fillna(0.0)
    return table[~table.index.get_level_values(0).str.startswith(LEFT_OUT)]


@cache
def reference(model, size):
    """Run once, for every test and every engine."""
    scenario = Scenario(**MODELS[model])
    seeds = (f"{model} {size.people} {run}" for run in range(size.runs))
    return table_of(World(scenario, people=size.people, seed=seed).run() for seed in seeds)


def _columns(history):
    return {column: history[column] for column in history.columns}


def agents(model, size):
    scenario, runs = agegap.load_scenario(MODELS[model], {"steps_per_year": 48}), []
    for replicate in range(AGENT_RUNS):
        engine = agegap.HIVModel(scenario, agents=size.agents, seed=1, replicate=replicate)
        engine.run_model()
        runs.append(_columns(engine.run_state.history()))
    return table_of(runs)


def continuum(model, size=None):
    """On a fine grid, since these lives are short and their rates high."""
    scenario = agegap.load_scenario(MODELS[model], {"continuum.cells_per_year": 16})
    return table_of([_columns(solve(scenario))])


def compared(engine, model, size):
    """For each figure: both means, the standard error of their difference, and its tolerance.

    A column that only one side has is taken as 0 in the other, so none is passed over.
    """
    plain, engine = reference(model, size).align(engine, axis=0, fill_value=0.0)
    found = pd.DataFrame({"reference": plain.mean(axis=1), "engine": engine.mean(axis=1)})
    # A rare event's few runs can happen to be alike, so none is taken as steadier than a count.
    counting = found.abs().max(axis=1)
    counting["prevalence"] = _binomial(found.loc["prevalence"], found.loc["population"])
    counting *= MODELS[model]["demography"].get("population", 100_000)
    variance = np.maximum(plain.var(axis=1), counting / size.people) / size.runs
    if engine.shape[1] > 1:
        variance += np.maximum(engine.var(axis=1), counting / size.agents) / AGENT_RUNS
    found["se"] = np.sqrt(variance)
    found = found[found.abs().max(axis=1) > 1e-6]
    is_total = found.index.droplevel(0).isin([TOTAL])
    chance = FALSE_ALARM / len(MODELS) / 2 / np.where(is_total, is_total.sum(), (~is_total).sum())
    allowed = stats.t.isf(chance / 2, size.runs - 1) + FINITE_POPULATION[model]
    found["tolerance"] = allowed * found["se"]
    found["tolerances_out"] = (found["engine"] - found["reference"]).abs() / found["tolerance"]
    return found


def _binomial(prevalence, population):
    return (prevalence * (1 - prevalence) / population).max(axis=1).to_numpy()


def disagreements(engine, model, size):
    """The figures that are outside their tolerance, the worst first."""
    found = compared(engine, model, size)
    return found[~(found["tolerances_out"] <= 1)].sort_values("tolerances_out", ascending=False)
