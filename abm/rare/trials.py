"""The chance of an outbreak, by trials: each starts one chain of infection in the running model.

Many run at once, far apart in one population. A chain is followed until it dies out or has
`OUTBREAK` cases at once, and is then undone.
"""

import math
from typing import NamedTuple

import numpy as np

from abm.population.founding import draw_categories
from abm.rare.chains import Chains, renews_itself
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation
from agegap_core.types import Array

OUTBREAK = 40
_FEWEST_AGENTS, _AGENTS_TO_A_TRIAL = 2000, 125
_ROUNDS_UNTIL = 20  # years
_DRAWS = 20_000


class Trials(NamedTuple):
    """Counts of chains.

    Attributes:
        outbreaks: Those that reached `OUTBREAK` cases.
        faded: Those that reached half as many, and then died out.
        minor: Those that died out sooner.
        undecided: Those that had done neither when the run ended.
    """

    outbreaks: int
    faded: int
    minor: int
    undecided: int

    @property
    def probability(self) -> float:
        """Of going on for ever. An undecided chain counts as half."""
        return float(_lasting(np.array(self), 0.5))

    @property
    def interval(self) -> list[float]:
        """At 95%, from Jeffreys's prior. Each end takes the undecided chains as is worst for it."""
        decided = np.random.default_rng(0).gamma(np.add(self[:3], 0.5), size=(_DRAWS, 3))
        draws = np.c_[decided, np.full(_DRAWS, self.undecided)].T
        low, high = np.quantile(_lasting(draws, 0), 0.025), np.quantile(_lasting(draws, 1), 0.975)
        return [min(float(low), self.probability), max(float(high), self.probability)]


def _lasting(counts: Array, undecided_share: float) -> Array:
    """Near the threshold, some chains would die out even after reaching `OUTBREAK` cases.

    If half as many cases die out with chance y, so many do with chance y squared. By the gambler's
    ruin, the chains that fade between the two are y for each that does not.
    """
    outbreaks, faded = counts[0] + undecided_share * counts[3], counts[1]
    lasting = outbreaks - faded**2 / np.maximum(outbreaks, 1e-9)
    return np.asarray(np.maximum(lasting, 0) / np.maximum(counts.sum(axis=0), 1e-9))


def chains_at_once(inputs: Inputs, agents: int) -> int:
    """A falling share of the people, and few of those who can be drawn, so they seldom meet."""
    people = StartingPopulation(inputs, stable=True).density(np.asarray(inputs.ages + 0.5))
    first = inputs.initial[inputs.space.susceptible :].reshape(
        -1, len(inputs.space.classes), *people.shape
    )
    share = np.einsum("sg,gsa,sa", inputs.class_share, first.any(axis=0), people / people.sum())
    return max(round(min(agents / 500, math.sqrt(0.4 * agents), agents * share / 150)), 1)


def obstacle(inputs: Inputs, agents: int) -> str:
    """Why there can be no trials under some basic inputs; empty if there can."""
    if not inputs.initial[inputs.space.susceptible :].any():
        return "infection.initial_prevalence is 0, so there is no first case to draw"
    if not renews_itself(inputs):
        return "no girls are born, so every chain ends with its cohort"
    return f"trials need {_FEWEST_AGENTS:,} agents or more" * (agents < _FEWEST_AGENTS)


def _introduce(chains: Chains[int], count: int) -> int:
    """Draw first cases as `initial_prevalence` does, and return how many there could be."""
    world, rows = chains.world, chains.living()
    space, people, ages = world.inputs.space, world.rows[rows], world.whole_ages(rows)
    shares = world.inputs.initial[space.susceptible :].reshape(
        -1, 2 * space.strata, world.inputs.max_age
    )
    stratum = people["state"].astype(np.int64) % space.strata
    groups = 2 * stratum + people["sex"]
    weights = shares.sum(axis=0)[groups, ages]
    if not (count := min(count, int(np.count_nonzero(weights)))):
        return 0
    chosen = chains.rng.choice(len(rows), count, replace=False, p=weights / weights.sum())
    health = draw_categories(shares, groups[chosen], ages[chosen], chains.rng)
    states = space.susceptible + health * space.strata + stratum[chosen]
    chains.introduce(rows[chosen], states, [*range(count)])
    return count


def _round(chains: Chains[int], count: int, last_start: float) -> Trials:
    peak = np.ones(_introduce(chains, count), np.int64)
    going = peak > 0
    while (going.any() or chains.labels or chains.awaited) and not chains.exhausted:
        touched = chains.step(lambda chain, _: chain)
        if chains.world.time > last_start:
            touched = chains.shrink(touched)
        chain = np.array([chains.labels[each] for each in touched.ids], np.int64)
        cases = np.r_[chain[touched.infected], np.fromiter(chains.awaited.values(), np.int64)]
        size = np.bincount(cases, minlength=len(peak)) * going
        peak = np.maximum(peak, size)
        going = (size > 0) & (size < OUTBREAK)
        chains.undo(touched.rows[~going[chain]])
    ended = peak[~going]
    outbreaks, halfway = (int(np.sum(ended >= size)) for size in (OUTBREAK, OUTBREAK / 2))
    return Trials(outbreaks, halfway - outbreaks, len(ended) - halfway, int(going.sum()))


def run_trials(chains: Chains[int], agents: int) -> Trials:
    """One round of them, and more where they are quickly decided."""
    count, last_start = (
        chains_at_once(chains.world.inputs, agents),
        chains.world.time + _ROUNDS_UNTIL,
    )
    rounds = [_round(chains, count, last_start)]
    while (
        sum(rounds[-1])
        and np.sum(rounds) < agents / _AGENTS_TO_A_TRIAL
        and chains.world.time <= last_start
    ):
        rounds.append(_round(chains, count, last_start))
    return Trials(*np.sum(rounds, axis=0).tolist())
