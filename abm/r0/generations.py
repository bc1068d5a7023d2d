"""Measuring R0 from the agents, with nothing from the continuum."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from abm.population.size import check_run_fits
from abm.r0.cases import CASE, Generation, start_cases
from abm.r0.life_histories import LIFE, Surroundings
from abm.r0.network import Network, empty_network, record_network
from abm.r0.partners import PARTNER
from abm.r0.stable_world import stable_world
from abm.r0.strata import Pattern, allocate, resample, settled_pattern
from abm.r0.tracing import Scratch, follow_generation
from abm.state import streams
from abm.state.arrays import NOBODY
from abm.state.records import Key, Records, as_rows
from abm.world import World
from agegap_core.errors import InputError, require
from agegap_core.history import ratio
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.constants import STAYS
from agegap_core.model.formation import Clock
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation
from agegap_core.types import Array, Integers, Mask

_AGENTS_TO_A_CASE, _FEWEST_CASES = 25, 2000  # in a generation
_SETTLING, _COUNTED, _MOST = 6, 12, 60  # generations


@dataclass(frozen=True)
class MeasuredR0:
    """One replicate's measurement.

    Attributes:
        value: The spectral radius of who infected whom, by stratum, in the counted generations.
        growth: Each generation's own estimate, the uncounted early ones first.
        settled: Whether those had stopped drifting when they were counted.
    """

    value: float
    growth: tuple[float, ...]
    settled: bool


def _scratch(partners: int) -> Scratch:
    own, theirs = map(as_rows, np.zeros((2, partners), PARTNER))
    return Scratch(as_rows(np.zeros(2, LIFE)), own, theirs, as_rows(np.zeros(1, CASE)))


def _surroundings(world: World, network: Network) -> Surroundings:
    rates = np.zeros(len(world.inputs.types))
    rows = world.vital, world.course, world.pair_rates, world.weights
    return Surroundings(network, *rows, world.acceptance, world.notifications, rates)


def _check_rows(inputs: Inputs) -> None:
    """Refuse what cannot be followed down a tree of cases through a network without infection."""
    susceptible, moves = inputs.space.stage < 0, inputs.events.moves
    for index, notification in enumerate(inputs.events.notifications):
        own = (moves.notifies == index) & susceptible[moves.source]
        if own.any() and (notification.ends[susceptible] != STAYS).any():
            raise InputError(
                f"{inputs.events.counted[moves.counted_as[own][0]]}: the agents cannot measure R0 "
                "with a transition in which someone who is not infected moves an uninfected partner"
            )
    for each in inputs.types:
        problem = f"partnerships of the type {each.name}: the agents cannot measure R0 with"
        for row in each.events:
            acts = row.actor.tables.max(axis=(1, 2, 3))[row.actor.index]
            require(
                not (
                    acts[susceptible].any() and (row.outcomes.ends[:, susceptible] != STAYS).any()
                ),
                f"{problem} an event between two people who are not infected",
            )
            require(
                row.clock is not Clock.NEW_YEAR or each.formation.clock is Clock.NEW_YEAR,
                f"{problem} a yearly event between partners who are sought at a rate",
            )


class _Tracer:
    """Follows generations of cases through the network of a world that has just been founded."""

    def __init__(self, world: World, rng: np.random.Generator, discount: float, cases: int) -> None:
        self._rng, self._discount = rng, discount
        network = self._network = record_network(world)
        self._around = _surroundings(world, network)
        highest = max(1.0, world.weights.tables.max())
        most = int(2 * highest * (network.sides["others"].max(initial=0) + 256))
        self._scratch, self._size = _scratch(most), cases
        self._band = (
            1 if min(each.formation.narrowest_gap for each in world.inputs.types) < 2 else 2
        )
        strata = 1 + (world.inputs.max_age // self._band + 2) * 2 * network.classes
        self._cases = self._first_cases(strata, world.inputs.events.infection.ends[0])
        # Recent generations' counts, which set the next one's strata. The first are all alike.
        self._infected, self._followed = np.zeros((strata, strata)), np.zeros((strata, 1))
        self._pattern = Pattern(1.0, np.full(strata, 1 / strata), np.ones(strata))

    def _key(self) -> Key:
        return self._rng.integers(2**64, dtype=np.uint64)

    def _first_cases(self, strata: int, infected_as: Integers) -> Records:
        """People at the start of a partnership, and the newborn; later generations forget this."""
        met = self._network.met
        sides = self._rng.choice(met, 4 * self._size) if len(met) else met
        cases = np.zeros(len(sides) + 1, CASE)
        cases["side"], cases["weight"] = NOBODY, 1
        start_cases(self._network, sides, self._band, np.array(infected_as), as_rows(cases))
        each = self._size // len(np.unique(cases["stratum"])) + 1
        return resample(cases, cases[:0], np.full(strata, each), self._rng)

    def follow(self) -> tuple[Array, Array, float]:
        """Play a generation: the infected by strata, the cases followed in each, and the growth."""
        cases, (growth, share, _) = self._cases, self._pattern
        followed = np.bincount(cases["stratum"], minlength=len(share)).astype(float)
        infected, kept = np.zeros(self._infected.shape), np.empty(8 * len(cases), CASE)
        generation = Generation(
            infected=infected,
            kept=as_rows(kept),
            weight=ratio(share, followed),
            spacing=share * min(max(growth, 1e-9), 1e9) / (2 * followed + 4),
            owed=self._rng.random(len(share)),
            discount=self._discount,
            band=self._band,
        )
        size = follow_generation(
            self._around, self._key(), as_rows(cases), generation, self._scratch
        )
        self._infected = 0.7 * self._infected + infected
        self._followed = 0.7 * self._followed + followed[:, None]
        if not self._infected.any():
            return infected, followed, 0.0
        known = self._pattern
        self._pattern = settled_pattern(ratio(self._infected, self._followed), growth)
        counts = allocate(
            self._pattern, np.union1d(cases["stratum"], kept["stratum"][:size]), self._size
        )
        self._cases = resample(kept[:size], cases, counts, self._rng)
        return infected, followed, float(generation.weight @ infected @ known.value)


def _is_steady(growth: list[float]) -> bool:
    """Whether the two halves of some generations' estimates agree, within their noise."""
    first, second = np.reshape(growth, (2, -1))
    noise = np.sqrt(np.mean(np.diff(growth) ** 2) / len(first))  # steps hardly see a drift
    return bool(abs(first.mean() - second.mean()) <= 3 * noise)


def measure_r0(
    scenario: Scenario,
    *,
    agents: int,
    seed: int,
    replicate: int = 0,
    for_prevalence: bool = False,
    discount: float = 0.0,
) -> MeasuredR0:
    """Follow generations of index cases through a stable population that stays susceptible.

    Args:
        scenario: Its first year's rates are used, without interventions or targets.
        agents: The population's size at the start; a generation has a case for every 25.
        seed: With `replicate`, fixes every draw.
        replicate: Which independent measurement this is.
        for_prevalence: Discount cases by population growth, as `r0_prevalence` does.
        discount: A further rate of discount. At the epidemic's growth rate, the result is 1.
    """
    inputs = Inputs.of(scenario).basic
    check_run_fits(inputs, agents, 4 * agents, recorded=True)
    _check_rows(inputs)
    risks = [row.risk for each in inputs.types for row in each.events if row.infects(inputs.space)]
    if not (any(map(np.any, risks)) or inputs.mothers_infect):
        return MeasuredR0(0.0, (0.0,), True)
    keys = streams.stream_keys(seed, replicate, family=1)
    discount += StartingPopulation(inputs, stable=True).shape_rate if for_prevalence else 0.0
    cases = max(agents // _AGENTS_TO_A_CASE, _FEWEST_CASES)
    tracer = _Tracer(*stable_world(inputs, keys, agents), float(discount), cases)
    growth = [tracer.follow()[2] for _ in range(_SETTLING)]
    counted: deque[tuple[Array, Mask]] = deque(maxlen=_COUNTED)
    settled = False
    while not settled and len(growth) < _MOST:
        for _ in range(_COUNTED // 2 if counted else _COUNTED):
            infected, followed, estimate = tracer.follow()
            counted.append((ratio(infected, followed[:, None]), followed[:, None] > 0))
            growth.append(estimate)
        # Generations count alike: to weigh them by their cases would play down each lucky one,
        # since it brings its stratum more cases in the next.
        per_case, present = (np.sum(each, axis=0) for each in zip(*counted, strict=True))
        value = float(np.abs(np.linalg.eigvals(ratio(per_case, present))).max())
        settled = value == 0 or _is_steady(growth[-_COUNTED:])
    return MeasuredR0(value, tuple(growth), settled)


def precompile_tracing(world: World) -> None:
    """Load or compile the kernel that follows cases, by calling it on none."""
    around = _surroundings(world, empty_network(world))
    cases = as_rows(np.empty(0, CASE))
    generation = Generation(np.zeros((1, 1)), cases, np.ones(1), np.ones(1), np.ones(1), 0.0, 1)
    follow_generation(around, np.uint64(0), cases, generation, _scratch(1))
