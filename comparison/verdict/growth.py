"""The growth rate of new infections from a small seed, measured alike in both engines.

Time is cut into three windows of w years. The first is left to transients. With A and B new
infections in the other two, the rate is log(B / A) / w. The continuum gives the same figure from
the same seed, so what is left of transients and of saturation is the same on both sides.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation
from agegap_core.scenario.fields import for_sex
from agegap_core.scenario.tables import SEXES
from agegap_core.types import Array
from comparison.execution.ensemble import InvasionReplicate, Task
from comparison.verdict.checks import AGREE, Check, Estimate
from comparison.verdict.criteria import RATE, Criterion
from comparison.verdict.pooling import STANDARD_AGENTS
from comparison.verdict.quantities import Tolerances
from comparison.verdict.replicates import Replicates, Sample
from pde.choice import acts_on_new_year
from pde.solver import Solver

if TYPE_CHECKING:
    import pandas as pd

SUBJECT = "growth rate"
_WINDOWS = (*(2.0**power for power in range(-6, 0)), 1.0, 2.0, 3.0, 4.0)  # years
_STEEPEST = 3  # the most that infections may rise or fall by, from one window to the next
_MOST_GROWTH = 3  # of the population, which is not downsampled here
_TRACE, _LARGEST_SEED = 1e-9, 0.05  # shares of the active ages
_SATURATION = 0.1  # the share of the last window's infections that the seed's size may cost
# In any window of one run. From fewer, runs differ so much that saturation lowers their mean.
_FEWEST_CASES = 50
_TRIES = 2  # windows


class _Moment(NamedTuple):
    infections: float  # since the start
    infected: float
    people: float


def _seeded(scenario: Scenario, share: float) -> Scenario:
    ages = scenario.partnering.ages
    seed = {
        name: {for_sex(ages, sex): share} for sex, name in enumerate(SEXES) if for_sex(ages, sex)
    }
    return scenario.with_values({"infection": {"initial_prevalence": seed, "initial_among": False}})


def _moments(
    scenario: Scenario, continuum: str | None, share: float, times: Sequence[float]
) -> Iterator[_Moment]:
    """The continuum from a seed, under what R0 takes."""
    run = Solver(Inputs.of(_seeded(scenario, share)).basic, continuum)
    for time in times:
        run.advance(time)
        stocks = run.continuum.stocks(run.state)
        yield _Moment(run.infections(), stocks["infected"].sum(), stocks["population"].sum())


def _ends(window: float) -> tuple[float, ...]:
    return (window, 2 * window, 3 * window)


def _windows(
    scenario: Scenario, continuum: str | None, share: float, window: float
) -> tuple[Array, float]:
    """A and B, and the mean number who are infected while B are."""
    infections, infected, _ = np.transpose([*_moments(scenario, continuum, share, _ends(window))])
    return np.diff(infections), float(infected[1:].mean())


def _gentle_windows(scenario: Scenario, continuum: str | None) -> dict[float, float]:
    """Those in which a trace of infection changes gently, each with its B for a unit of seed."""
    windows = [w for w in _WINDOWS if w >= 1 or not acts_on_new_year(Inputs.of(scenario))]
    times = sorted({0.0, *(end for window in windows for end in _ends(window))})
    seen, gentle = dict[float, _Moment](), {}
    for time, now in zip(times, _moments(scenario, continuum, _TRACE, times), strict=True):
        seen[time] = now
        if now.people > _MOST_GROWTH * seen[0].people:
            break
        if (window := time / 3) in windows:
            first, second = np.diff([seen[end].infections for end in _ends(window)])
            if 0 < first / _STEEPEST <= second <= first * _STEEPEST:
                gentle[window] = second / _TRACE
            elif second > first and now.infected > _STEEPEST * seen[0].infected:
                break  # it has taken off, and longer windows are only steeper
    return gentle


@dataclass
class Invasions(Replicates):
    """Runs from a small seed.

    Attributes:
        share: The seed, as a share of the active ages.
        window: In years.
    """

    share: float
    window: float

    @classmethod
    def plan(
        cls, scenario: Scenario, continuum: str | None, agents: int, tolerances: Tolerances
    ) -> "Invasions | None":
        """From the continuum alone: the longest window that will do, or None if none will."""
        weight = StartingPopulation(Inputs.of(scenario)).total / max(agents, STANDARD_AGENTS)
        for window, linear in [*_gentle_windows(scenario, continuum).items()][::-1][:_TRIES]:
            share = _LARGEST_SEED
            counts, infected = _windows(scenario, continuum, share, window)
            if (excess := linear * share / counts[1] - 1) > _SATURATION:  # it goes with the seed
                share = float(f"{share * _SATURATION / excess:.2g}")
                counts, infected = _windows(scenario, continuum, share, window)
            first, second = counts / weight
            if min(first**2 / second, second) >= _FEWEST_CASES:
                break
        else:
            return None
        noise = math.sqrt(1 / first + 1 / second)
        turnover = max(counts[1] / infected, 1) / window
        criterion = Criterion(
            f"{SUBJECT} from a seed of {100 * share:.2g}%, years {window:.2g} to {3 * window:.2g}",
            *(SUBJECT, RATE, Estimate(_rate(counts, window))),
            tolerance=turnover * max(tolerances.events, noise),
            rare=noise > tolerances.events,
        )
        return cls([criterion], share, window)

    def task(self, scenario: Scenario, agents: int, seed: int, replicate: int) -> Task:
        """See `Replicates`."""
        seeded = _seeded(scenario, self.share)
        return InvasionReplicate(seeded, agents, seed, replicate, _ends(self.window))

    def add(self, table: "pd.DataFrame") -> None:
        """See `Replicates`."""
        self.rows.append(np.diff(table["infections"]).tolist())

    def samples(self, agents: int) -> Iterator[Sample]:
        """The rate is that of the mean counts, so a run that dies out weighs in with its zeros.

        Each run's value is that rate plus the run's own influence on it, by the delta method.
        """
        counts = np.array(self.rows) + 0.5 / len(self.rows)  # half a case, as neither may have any
        mean = counts.mean(axis=0)
        values = _rate(mean, self.window) + np.diff(counts / mean).ravel() / self.window
        yield Sample(self.criteria[0], values, math.sqrt(np.sum(1 / mean)) / self.window / 2)

    def solved(self, scenario: Scenario, continuum: str | None) -> list[float]:
        """See `Replicates`."""
        return [_rate(_windows(scenario, continuum, self.share, self.window)[0], self.window)]


def _rate(counts: Array, window: float) -> float:
    return math.log(counts[1] / counts[0]) / window if counts.min() > 0 else math.nan


def belies_r0(checks: Sequence[Check]) -> bool:
    """Whether R0 agrees above 1, although the agents' new infections fall.

    That may be a transient, but only if the continuum's fall alike.
    """
    by_subject = {check.subject: check for check in checks}
    r0, growth = by_subject.get("R0"), by_subject.get(SUBJECT)
    if not (r0 and growth and r0.verdict == AGREE and max(r0.agents, r0.continuum) > 1):
        return False
    alike = growth.continuum < 0 and growth.verdict == AGREE and not growth.differs
    return growth.agents < 0 and not alike
