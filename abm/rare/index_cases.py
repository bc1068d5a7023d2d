"""R0 from index cases in the running model, with its real network and any code of the user's.

Some of those whom index cases infect become index cases in turn, as many as keep infection rare.
Any other infection is undone once no index case is near it. Until then it acts as it would, and can
infect an index case's partners, or that person again.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from abm.population.by_name import infected_states
from abm.rare.chains import Chains, Infection, Touched
from agegap_core.history import ratio
from agegap_core.model.population import StartingPopulation
from agegap_core.types import Array, Integers

_RARE = 0.02  # prevalence among people like the cases
_NEAR = 3  # partnerships
_AGENTS_TO_A_CASE, _FEWEST_CASES, _MOST_YEARS = 8, 2000, 120  # until no more are taken on
_BAND = 10  # years of age, for prevalence
_IN_A_STRATUM = 60  # index cases


@dataclass
class _Case:
    """An index case. `infected` has each of their cases, and the share of such people at risk."""

    infection: Infection
    generation: int
    infected: list[tuple[Infection, float]] = field(default_factory=list)


class RunningR0(NamedTuple):
    """One replicate's measurement.

    Attributes:
        generations: The most that there were.
        settled: Whether all index cases but one in a hundred were followed to the end.
    """

    r0: float
    r0_prevalence: float
    generations: int
    settled: bool


class _Cohort:
    """Takes on index cases, and follows them."""

    def __init__(self, chains: Chains[_Case | None]) -> None:
        self._chains, self._world, self.cases = chains, chains.world, list[_Case]()
        self._space, self._taken = chains.world.inputs.space, 1.0
        self._shape = 2, len(self._space.classes), chains.world.inputs.max_age // _BAND + 1
        self._people = self._count(chains.living())
        self._prevalence, self.following = np.zeros(self._shape), 0

    def _count(self, rows: Integers) -> Array:
        """Some people by [sex, class, band of age]."""
        people, counts = self._world.rows[rows], np.zeros(self._shape)
        np.add.at(
            counts, (people["sex"], people["activity"], self._world.whole_ages(rows) // _BAND), 1
        )
        return counts

    def _introduce(self) -> None:
        """Infect some who are drawn by their demand for partners; later generations forget this."""
        world, rows = self._world, self._chains.living()
        rows = rows[~np.isin(world.rows["id"][rows], [*self._chains.labels, *self._chains.awaited])]
        people, ages = world.rows[rows], world.whole_ages(rows)
        demand = np.sum([each.formation.demand_rate[0] for each in world.inputs.types], axis=0)
        weights = (
            demand[people["sex"], people["activity"], ages]
            * self._space.past_debut[people["state"]]
        )
        if not weights.any():
            return
        weights /= weights.sum()
        count = int(_RARE / 2 / np.sum(weights**2)) + 1
        chosen = self._chains.rng.choice(len(rows), count, replace=False, p=weights)
        first = [
            _Case(Infection(world.time, int(each["sex"]), float(age), int(each["state"]), False), 0)
            for each, age in zip(people[chosen], ages[chosen], strict=True)
        ]
        self.cases += first
        states = infected_states(world, rows[chosen], people["state"][chosen])
        self._chains.introduce(rows[chosen], states, [*first])

    def _inherit(self, source: _Case | None, infection: Infection) -> _Case | None:
        if source is None:
            return None
        place = infection.sex, self._space.class_of[infection.state], int(infection.age // _BAND)
        source.infected.append((infection, 1 - self._prevalence[place] * (not infection.by_mother)))
        if self._chains.rng.random() >= self._taken:
            return None
        self.cases.append(_Case(infection, source.generation + 1))
        return self.cases[-1]

    def _crowding(self, touched: Touched) -> float:
        """Note the prevalence in each group, and return its mean over the cases."""
        if self._world.time % 1 == 0:
            self._people = self._count(self._chains.living())
        infected = self._count(touched.rows[touched.infected])
        self._prevalence = infected / (np.maximum(self._people, infected) + 1)
        return float(ratio(np.sum(self._prevalence * np.maximum(infected - 1, 0)), infected.sum()))

    def step(self, *, taking: bool) -> None:
        """One of the model's."""
        chains = self._chains
        touched = chains.step(self._inherit)
        touched = touched if taking else chains.shrink(touched)
        index = touched.infected & np.array(
            [bool(chains.labels[each]) for each in touched.ids], bool
        )
        near = chains.around(touched.rows[index], _NEAR)[touched.rows]
        chains.undo(touched.rows[~near])
        load = self._crowding(touched._replace(infected=touched.infected & near)) / _RARE
        self._taken = taking * 2 * (1 - load)
        self.following = int(index.sum()) + sum(map(bool, chains.awaited.values()))
        if taking and load < 0.05:
            self._introduce()


def _spectral_radius(cases: list[_Case], class_of: Integers, discount: float) -> float:
    """Of who infected whom, by sex, class and bands of age that hold equal numbers of cases."""
    offspring = [(n, *each) for n, case in enumerate(cases) for each in case.infected]
    if not offspring:
        return 0.0
    sources, infections, at_risk = zip(*offspring, strict=True)
    time, sex, age, state, by_mother = np.array([*(c.infection for c in cases), *infections]).T
    group = np.where(by_mother, -1, 2 * class_of[state.astype(int)] + sex)
    stratum, count = np.zeros(len(group), np.int64), 0
    for own in (group == each for each in np.unique(group)):
        ages = age[: len(cases)][own[: len(cases)]]
        bands = len(ages) // _IN_A_STRATUM
        edges = np.unique(np.quantile(ages, np.arange(1, bands) / bands)) if bands else np.empty(0)
        stratum[own], count = count + edges.searchsorted(age[own]), count + len(edges) + 1
    weights = np.exp(-discount * (time[len(cases) :] - time[[*sources]])) / at_risk
    matrix = np.zeros((count, count))
    np.add.at(matrix, (stratum[[*sources]], stratum[len(cases) :]), weights)
    followed = np.bincount(stratum[: len(cases)], minlength=count)
    return float(np.abs(np.linalg.eigvals(ratio(matrix, followed[:, None]))).max())


def running_r0(chains: Chains[_Case | None], agents: int) -> RunningR0:
    """From the index cases of the later half of the generations."""
    cohort, world = _Cohort(chains), chains.world
    wanted, until = max(agents // _AGENTS_TO_A_CASE, _FEWEST_CASES), world.time + _MOST_YEARS
    while len(cohort.cases) < wanted and world.time < until and not chains.exhausted:
        cohort.step(taking=True)
    cohort.step(taking=False)
    while cohort.following and not chains.exhausted:
        cohort.step(taking=False)
    generations = np.array([case.generation for case in cohort.cases] or [0])
    first = max(np.quantile(generations, 0.95) / 2, min(generations.max(), 1))
    counted = [case for case in cohort.cases if case.generation >= first]
    growth = StartingPopulation(world.inputs, stable=True).shape_rate
    r0, r0_prevalence = (
        _spectral_radius(counted, world.inputs.space.class_of, discount) for discount in (0, growth)
    )
    return RunningR0(
        r0, r0_prevalence, int(generations.max()), cohort.following <= len(counted) / 100
    )
