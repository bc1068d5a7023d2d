"""Run both engines on random scenarios, and see whether the continuum knows its own error.

    ./run python benchmarks/random_models.py [--models 200] [--cache FOLDER] [--only agents]

The error is the default continuum's `later_prevalence` over the agents', less 1. A model is a miss
if that is beyond 3% and two of the agents' standard errors, and its accuracy is not "poor". The
rule for accuracy was calibrated on the even seeds; the odd ones were held out. The exit status is 1
if over 3% are misses, or a quarter or more are poor.

Each engine's figures are kept in the cache, so a run that is cut short goes on where it stopped.
Those of the continuum are computed again when its sources change. Empty the cache after a change
to the agents. `--show SEED` prints a model as TOML. `--having FEATURE ...` takes only the seeds
that draw at least one of those features, which are named in `random_scenarios.CHANCES`.
"""

import argparse
import hashlib
import json
import math
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path

import numpy as np
from random_scenarios import CHANCES, draw, features

from abm import HIVModel
from agegap_core.loading.scenarios import Scenario, load_scenario
from agegap_core.model.inputs import Inputs
from agegap_core.storage import write_text
from agegap_core.types import Record
from comparison.accuracy.figures import later_prevalence, prevalence
from comparison.accuracy.judging import CLOSE, judge
from comparison.execution.store import fingerprint
from pde.solver import solve

AGENTS, REPLICATES, PILOT_SHARE = (5000, 25_000), 8, 0.1
PARTNERS = 750_000  # that the agents of one run may seek, which bounds its cost
RISKS, HALVINGS = (0.03, 12.0), 6
HALVES = ("calibration", "held out")
ROOT = Path(__file__).parents[1]


def simulated(scenario: Scenario, agents: int, seed: int, replicate: int = 0) -> float:
    """One run's later prevalence."""
    model = HIVModel(scenario, agents=agents, seed=seed, replicate=replicate)
    model.run_model()
    return later_prevalence(model.run_state.history())


def agents_for(scenario: Scenario) -> int:
    """The most of `AGENTS`, or fewer where people change partners so often that a run is dear."""
    inputs, sought = Inputs.of(scenario), 0.0
    for own in inputs.types:
        rates = own.formation.demand_rate[0].mean(axis=2)
        years = scenario.years + inputs.burn_in_years * own.separation.lasts
        sought += years * (rates * inputs.class_share).sum() / 2
    return int(np.clip(PARTNERS / sought, *AGENTS))


def lasting_risk(seed: int) -> float | None:
    """A risk that gives the agents a later prevalence of 10% to 40%, by the seed.

    The aim is at most 0.8 of what the greatest risk gives. If that is under 5%, or under the
    prevalence at the start, there is no lasting epidemic and the answer is None.
    """

    def pilot(risk: float) -> float:
        scenario = load_scenario(draw(seed, risk))
        return simulated(scenario, int(PILOT_SHARE * agents_for(scenario)), seed, REPLICATES)

    low, high = RISKS
    aim = min(np.random.default_rng(seed).uniform(0.1, 0.4), 0.8 * pilot(high))
    if aim < max(0.05, draw(seed, high)["infection"]["initial_prevalence"]):
        return None
    for _ in range(HALVINGS):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if pilot(middle) < aim else (low, middle)
    return round(math.sqrt(low * high), 4)


def run_agents(seed: int) -> Record:
    """The risk, and each replicate's later prevalence."""
    if (risk := lasting_risk(seed)) is None:
        return {"risk": None}
    scenario = load_scenario(draw(seed, risk))
    agents = agents_for(scenario)
    return {"risk": risk, "runs": [simulated(scenario, agents, seed, i) for i in range(REPLICATES)]}


def run_continuum(scenario: Scenario) -> Record:
    """Its later prevalence, and what it says of itself."""
    history = solve(scenario)
    accuracy = judge(scenario, None, prevalence(history))
    return {
        "prevalence": later_prevalence(history),
        "accuracy": accuracy.level,
        "reason": accuracy.reason,
    }


@dataclass(frozen=True)
class Outcome:
    """Both engines' later prevalence in one model."""

    seed: int
    runs: list[float]
    prevalence: float
    accuracy: str
    reason: str

    @property
    def error(self) -> float:
        """Of the continuum, relative to the agents."""
        return self.prevalence / float(np.mean(self.runs)) - 1

    @property
    def standard_error(self) -> float:
        """Of the agents' mean, relative to it."""
        return float(np.std(self.runs, ddof=1) / math.sqrt(len(self.runs)) / np.mean(self.runs))

    @property
    def within(self) -> bool:
        """Whether the error is within 3% and sampling error."""
        return abs(self.error) <= CLOSE + 2 * self.standard_error

    @property
    def missed(self) -> bool:
        """Whether the continuum is wrong and does not say so."""
        return not self.within and self.accuracy != "poor"

    def __str__(self) -> str:
        return (
            f"{self.seed:4} agents {np.mean(self.runs):6.2%}, error {self.error:+6.1%} "
            f"±{self.standard_error:.1%} {self.accuracy:5} {'MISS ' * self.missed}{self.reason}"
        )


class Cache:
    """A folder of figures, each computed once."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        packages = ("pde", "agegap_core/model", "comparison/accuracy")
        files = sorted(file for name in packages for file in (ROOT / name).rglob("*.py"))
        self._sources = hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()

    def _kept(self, name: str, identity: object, compute: Callable[[], Record]) -> Record:
        file = self._folder / f"{name}-{fingerprint(identity)}.json"
        if not file.exists():
            write_text(file, json.dumps(compute()))
        return dict(json.loads(file.read_text(encoding="utf-8")))

    def agents(self, seed: int) -> Record:
        """See `run_agents`."""
        identity = [repr(draw(seed, 1)), AGENTS, PARTNERS, REPLICATES]
        return self._kept(f"agents-{seed}", identity, lambda: run_agents(seed))

    def scenario(self, seed: int) -> Scenario:
        """With its risk set."""
        return load_scenario(draw(seed, self.agents(seed)["risk"] or RISKS[1]))

    def outcome(self, seed: int) -> Outcome:
        """Both engines' figures."""
        scenario = self.scenario(seed)
        identity = [scenario.to_dict(), self._sources]
        solved = self._kept(f"continuum-{seed}", identity, lambda: run_continuum(scenario))
        return Outcome(seed, self.agents(seed)["runs"], **solved)

    def seeds(self, models: int, having: list[str]) -> Iterator[int]:
        """The first so many with a lasting epidemic, and one of `having` unless that is empty."""
        drawn = (seed for seed in count() if not having or features(seed).intersection(having))
        return islice((seed for seed in drawn if self.agents(seed)["risk"]), models)


def summary(name: str, outcomes: list[Outcome]) -> str:
    """The counts by accuracy, and how many of each are within 3% and sampling error."""
    parts = []
    for level in ("exact", "close", "poor"):
        own = [each for each in outcomes if each.accuracy == level]
        parts.append(f"{len(own)} {level} ({sum(each.within for each in own)} within)")
    misses = sum(each.missed for each in outcomes)
    return f"{name}: {len(outcomes)} models, {', '.join(parts)}; {misses} missed"


def main() -> int:
    """Print each model's outcome, and then each half's."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--models", type=int, default=200)
    parser.add_argument("--cache", type=Path, default=Path(tempfile.gettempdir(), "random-models"))
    parser.add_argument("--only", choices=("agents", *HALVES))
    parser.add_argument("--show", type=int, metavar="SEED")
    parser.add_argument("--having", nargs="+", choices=CHANCES, default=[], metavar="FEATURE")
    options = parser.parse_args()
    cache, outcomes = Cache(options.cache), []
    if options.show is not None:
        print(cache.scenario(options.show).to_toml())
        return 0
    for seed in cache.seeds(options.models, options.having):
        if options.only in (None, HALVES[seed % 2]):
            outcomes.append(cache.outcome(seed))
            print(outcomes[-1], flush=True)
    if not outcomes:
        return 0
    for half, name in enumerate(HALVES):
        print(summary(name, [each for each in outcomes if each.seed % 2 == half]))
    print(summary("all", outcomes))
    print(f"median standard error {np.median([each.standard_error for each in outcomes]):.2%}")
    missed = np.mean([each.missed for each in outcomes])
    return int(missed > 0.03 or np.mean([each.accuracy == "poor" for each in outcomes]) >= 0.25)


if __name__ == "__main__":
    sys.exit(main())
