"""Drawing the first people and their health."""

from itertools import product

import numpy as np

from abm.events.lives import add_founders
from abm.state import streams
from abm.state.arrays import DEAD, NEVER
from abm.state.memory import require
from abm.state.records import Column, Keys
from abm.world import World
from agegap_core.history import ratio
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation
from agegap_core.scenario.tables import FEMALE, MALE
from agegap_core.types import Array, Integers

_FINE = 16  # cells per year of age from which ages are drawn
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples fill the unit interval most evenly
_BLOCK = 2**16  # rows seeded at a time, to keep scratch arrays small


def _stratified(weights: Array, count: int, rng: np.random.Generator) -> tuple[Integers, Array]:
    """Sexes and ages from weights [sex, fine cell], one from each of `count` equal slices."""
    running = np.r_[0, weights.cumsum()]
    points = (np.arange(count) + rng.random(count)) / max(count, 1) * running[-1]
    sexes, cells = np.divmod(np.interp(points, running, np.arange(len(running))), weights.shape[1])
    return np.minimum(sexes, 1).astype(np.uint8), cells / _FINE


def _departed(
    start: StartingPopulation, inputs: Inputs, per_person: float, rng: np.random.Generator
) -> tuple[Integers, Array, Array]:
    """Those who die during the burn-in, and so leave widows: sex, birth and death."""
    burn_in = inputs.burn_in_years
    ages = (np.arange((inputs.max_age + burn_in) * _FINE) + 0.5) / _FINE
    lost = start.births(ages) * (
        start.survival(np.maximum(ages - burn_in, 0)) - start.survival(ages)
    )
    count = lost.sum() / _FINE * per_person
    require(100 * count, "the burn-in of so fast a decline", "check demography.mortality")
    sexes, ages = _stratified(lost, round(count), rng)
    grid = np.arange(inputs.max_age * _FINE + 1) / _FINE
    deaths = np.empty_like(ages)
    for sex, alive in enumerate(start.survival(grid)):
        own = ages[sexes == sex]
        then, now = np.interp(own - burn_in, grid, alive), np.interp(own, grid, alive)
        age_at_death = np.interp(-rng.uniform(now, np.maximum(then, now)), -alive, grid)
        deaths[sexes == sex] = np.clip(age_at_death - own, -burn_in, -1e-3)
    return sexes, -ages, deaths


def _classes(inputs: Inputs, sexes: Integers, rng: np.random.Generator) -> Integers:
    """Classes for people in order of birth, spread so that each age has close to its share."""
    classes = np.zeros(len(sexes), np.uint8)
    for sex, shares in enumerate(inputs.class_share if len(inputs.space.classes) > 1 else ()):
        own = sexes == sex
        points = (rng.random() + _GOLDEN_RATIO * np.arange(np.count_nonzero(own))) % 1
        classes[own] = np.searchsorted(shares.cumsum()[:-1], points, side="right")
    return classes


def found_world(
    inputs: Inputs, keys: Keys, agents: int, most_agents: int, *, stable: bool = False
) -> World:
    """A world without infection or partnerships, `inputs.burn_in_years` before the start."""
    start, rng = StartingPopulation(inputs, stable=stable), streams.generator(keys, streams.START)
    fine = (np.arange(inputs.max_age * _FINE) + 0.5) / _FINE
    sexes, ages = _stratified(start.density(fine), agents, rng)
    columns: list[Column] = [sexes, -ages.astype(np.float32), np.full(agents, NEVER, np.float32)]
    del ages
    if inputs.burn_in_years:
        departed = _departed(start, inputs, agents / start.total, rng)
        columns = [
            np.concatenate(pair, dtype=pair[0].dtype)
            for pair in zip(columns, departed, strict=True)
        ]
        del departed
    order = np.argsort(columns[1], kind="stable")
    sexes, births, deaths = (column[order] for column in columns)
    del columns, order  # the peak of memory comes next
    world = World(inputs, keys, max(len(births), min(most_agents, 3 * agents)) + agents // 4 + 500)
    world.time, world.weight = -float(inputs.burn_in_years), start.total / agents
    classes = _classes(inputs, sexes, rng)
    add_founders(world.people, world.vital, keys, sexes, classes, births, deaths, world.time)
    return world


def draw_categories(
    shares: Array, groups: Integers, ages: Integers, rng: np.random.Generator
) -> Integers:
    """A category for each person, from shares [category, group, age] that need not sum to 1."""
    sums = shares.reshape(len(shares), -1).cumsum(axis=0)
    cells, count = groups.astype(int) * shares.shape[2] + ages, sums.shape[1]
    edges = (ratio(sums, sums[-1]) + np.arange(count)).T.ravel()
    found = np.searchsorted(edges, cells + rng.random(len(cells)), side="right")
    return np.minimum(found - cells * len(shares), len(shares) - 1)


def seed_epidemic(world: World) -> None:
    """Give everyone their starting health within their stratum, and start their moves.

    The infected are a systematic sample, so that their number hardly varies.
    """
    strata, rng = world.inputs.space.strata, streams.generator(world.keys, streams.SEEDING)
    shares = world.inputs.initial.reshape(-1, 2 * strata, world.inputs.max_age)
    first_infected = world.course.susceptible // strata
    prevalence, running = shares[first_infected:].sum(axis=0), rng.random()
    for sex, first in product((FEMALE, MALE), range(0, len(world.rows), _BLOCK)):
        block = world.rows[first : first + _BLOCK]
        rows = first + np.flatnonzero((block["sex"] == sex) & (block["flags"] & DEAD == 0))
        ages, stratum = world.whole_ages(rows), world.rows["state"][rows] % strata
        groups = 2 * stratum + sex
        sums = np.r_[running, running + prevalence[groups, ages].cumsum()]
        infected, running = np.diff(np.floor(sums)) > 0, sums[-1]
        health = np.zeros(len(rows), np.int64)
        if shares[1:first_infected].any():
            health[:] = draw_categories(shares[:first_infected], groups, ages, rng)
        health[infected] = first_infected + draw_categories(
            shares[first_infected:], groups[infected], ages[infected], rng
        )
        world.set_states(rows, health * strata + stratum, afresh=True)
