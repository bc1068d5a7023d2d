"""The continua, remembered so that a slider's earlier positions cost nothing."""

import tomllib
from functools import lru_cache

from agegap.reports.continuum import describe_continuum
from agegap_core.history import History
from agegap_core.loading.scenarios import load_scenario
from comparison.accuracy import figures
from comparison.experiments.fairness import Partners, on_quick_grid, settled_partners
from pde.r0.reproduction import Reproduction
from pde.solvable import solvable_in
from pde.solver import solve


@lru_cache(maxsize=64)
def history(toml: str, continuum: str) -> History:
    """One continuum's run, on the coarsest grid that still resolves the age gaps."""
    scenario = on_quick_grid(load_scenario(tomllib.loads(toml)))
    return solve(solvable_in(scenario, continuum), continuum)


def partners(toml: str) -> Partners:
    """The partners of the first type that people have in the first year, without HIV."""
    return settled_partners(load_scenario(tomllib.loads(toml)))


@lru_cache(maxsize=1024)
def reproduction(toml: str, continuum: str) -> tuple[float, float]:
    """One continuum's `r0` and `r0_prevalence`, on the usual grid, as `agegap r0` gives them."""
    found = Reproduction(solvable_in(load_scenario(tomllib.loads(toml)), continuum), continuum)
    return found.r0, found.r0_prevalence


@lru_cache(maxsize=1024)
def notes(toml: str) -> tuple[str, ...]:
    """All that `agegap compare` says of how far the closer continuum can be trusted."""
    scenario = on_quick_grid(load_scenario(tomllib.loads(toml)))
    return tuple(
        describe_continuum(scenario, None, figures.prevalence(), figures.reproduction())["notes"]
    )
