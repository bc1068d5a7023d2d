"""Meeting a target at a review, by the steps that `agegap_core.model.events.Target` lists."""

import zlib

import numpy as np

from abm.population.candidates import Candidate, count_by, draw_lots
from abm.state import streams
from abm.state.arrays import NOBODY
from abm.state.records import Key, Rows
from abm.world import World
from agegap_core.history import ratio
from agegap_core.model.constants import REVIEWS_PER_YEAR, STAYS
from agegap_core.model.events import Target
from agegap_core.types import Array, Integers

_UNCOUNTED, _STAYING, _FREE_TO_LEAVE = range(3)  # of those in a target's pool


def chances_of_joining(people: Array, weight: Array, band: Integers, shortfall: Array) -> Array:
    """For each group of people min(1, x * weight), where x makes up their band's shortfall."""
    certain = np.zeros(len(people), bool)
    while True:  # each round makes another group certain, or is the last
        left = shortfall - np.bincount(band, people * certain, len(shortfall))
        scale = ratio(left, np.bincount(band, people * weight * ~certain, len(shortfall)))
        chances = np.where(certain, 1.0, scale[band] * weight)
        if not (chances > 1).any():
            return chances
        certain |= chances > 1


class _Review:
    """One target at one review.

    One that cannot release people would ratchet up among few agents, as each lucky draw would stay
    and each unlucky one be made good. So it leaves its past luck out of its count.
    """

    def __init__(self, world: World, target: Target, candidates: Rows[Candidate]) -> None:
        self._world, self._target, self._candidates = world, target, candidates
        self._year = world.inputs.year_index(world.time)
        self._goal = target.goal[self._year]
        self._has_goal = ~np.isnan(self._goal)
        self._bands = int(target.band.max()) + 1
        self._can_leave = target.counted & (target.back != STAYS)
        self._roles = np.where(target.pool, target.counted.astype(int) + self._can_leave, NOBODY)
        self._luck = np.zeros((2, world.inputs.max_age * REVIEWS_PER_YEAR))
        if not target.release:
            self._luck = world.luck.setdefault(target.name, self._luck)
            if target.is_share:  # where everyone is wanted, no luck excuses anyone
                self._luck *= (self._goal != 1).repeat(REVIEWS_PER_YEAR, axis=1)

    def _count(self, labels: Integers, kinds: int) -> Array:
        return count_by(self._candidates, labels, kinds, self._goal.shape[1]) * self._has_goal

    def _by_age(self, by_quarter: Array) -> Array:
        return np.asarray(by_quarter.reshape(2, -1, REVIEWS_PER_YEAR).sum(axis=2) * self._has_goal)

    def _by_band(self, by_age: Array) -> Array:
        return np.bincount(self._target.band.ravel(), by_age.ravel(), self._bands).astype(float)

    def _key(self, step: int) -> Key:
        own = np.uint64(zlib.crc32(self._target.name.encode()) << 32)
        return self._world.occasion(streams.TARGETS, self._world.time, step) ^ own

    def _draw(
        self, step: int, labels: Integers, chances: Array, limits: Array
    ) -> tuple[Integers, Array, Array]:
        """The candidates whose lots are low, those lots, and the number expected by quarter."""
        expected, count = np.zeros(self._luck.shape), len(self._candidates)
        chosen, lots = np.empty(count, np.int64), np.empty(count)
        chances, key = chances * self._has_goal, self._key(step)
        size = draw_lots(self._candidates, labels, chances, limits, key, expected, chosen, lots)
        return chosen[:size], lots[:size], expected

    def _move(self, chosen: Integers, ends: Integers) -> None:
        states = self._candidates["state"]
        states[chosen] = ends[states[chosen]]
        self._world.set_states(self._candidates["row"][chosen], states[chosen])

    def _send_back(self, step: int, chance: Array) -> Array:
        """Of those who can go, by [sex, age]. Return how many were expected to."""
        labels = np.where(self._can_leave, 0, NOBODY)
        chosen, _, expected = self._draw(step, labels, chance[None], np.ones(chance.shape))
        self._move(chosen, self._target.back)
        return self._by_age(expected)

    def _move_on(self, shortfall: Array) -> Array:
        """Make up each band's shortfall. Return how many were expected to move, [sex, age]."""
        target, world = self._target, self._world
        labels = np.where(target.onward == STAYS, NOBODY, target.weight.index)
        people = self._count(labels, len(target.weight.tables))
        cells = table, sex, age = people.nonzero()
        weight, chances = target.weight.tables[table, self._year, sex, age], np.zeros(people.shape)
        chances[cells] = chances_of_joining(people[cells], weight, target.band[sex, age], shortfall)
        if target.release:
            chosen, _, expected = self._draw(2, labels, chances, np.ones(self._goal.shape))
        else:
            chosen, expected = self._draw_exactly(labels, people, chances)
        self._move(chosen, target.onward)
        world.count_moves(
            self._candidates["row"][chosen], world.inputs.events.counted.index(target.name)
        )
        return self._by_age(expected)

    def _draw_exactly(
        self, labels: Integers, people: Array, chances: Array
    ) -> tuple[Integers, Array]:
        """Take the lowest lots, to each band's number rounded at random, and note the luck.

        This is Pareto sampling (Rosén 1997). It keeps a band's luck within one agent a review.
        """
        band, mean = self._target.band, people * chances
        variance = self._by_band((mean * (1 - chances)).sum(axis=0))
        limits = 2 + 40 / np.maximum(variance, 1e-9)  # enough lots lie below this
        chosen, lots, expected = self._draw(2, labels, chances, limits[band])
        own = self._candidates[chosen]
        bands = band[own["sex"], own["quarter"] // REVIEWS_PER_YEAR]
        order = np.lexsort((lots, bands))
        rank = np.arange(len(order)) - bands[order].searchsorted(bands[order])
        draws = streams.uniforms(self._key(3), np.arange(self._bands))
        taken = order[rank < np.floor(self._by_band(mean.sum(axis=0)) + draws)[bands[order]]]
        np.add.at(self._luck, (own["sex"][taken], own["quarter"][taken]), 1)
        self._luck -= expected
        return np.sort(chosen[taken]), expected

    def progress(self) -> Array:
        """How many agents are wanted, are counted, and could go back, [which, sex, age]."""
        people = self._count(self._roles, 3)
        scale = people.sum(axis=0) if self._target.is_share else 1 / self._world.weight
        counted = people[_STAYING] + people[_FREE_TO_LEAVE] - self._by_age(self._luck)
        wanted = np.where(self._has_goal, self._goal, 0) * scale
        return np.array([wanted, counted, people[_FREE_TO_LEAVE]])

    def meet(self) -> Array:
        """Move people, and return the numbers wanted and counted that were expected to result."""
        target = self._target
        if (dropout := target.dropout[self._year]).any():
            self._send_back(0, -np.expm1(-dropout / REVIEWS_PER_YEAR))
        wanted, reached, can_leave = self.progress()
        shortfall = self._by_band(wanted - reached)
        if target.release and (shortfall < 0).any():
            chance = np.clip(ratio(-shortfall, self._by_band(can_leave)), 0, 1)
            reached -= self._send_back(1, chance[target.band])
        if (shortfall > 0).any():
            reached += self._move_on(np.maximum(shortfall, 0))
        return np.array([wanted, reached])


def age_luck(world: World) -> None:
    """Move the targets' luck on by a review, with the people whose luck it was and who live."""
    mortality = world.inputs.mortality[world.inputs.year_index(world.time)]
    surviving = np.exp(-mortality / REVIEWS_PER_YEAR).repeat(REVIEWS_PER_YEAR, axis=1)
    for luck in world.luck.values():
        luck[:, 1:], luck[:, 0] = (luck * surviving)[:, :-1], 0


def meet_targets(world: World, targets: list[Target], candidates: Rows[Candidate]) -> None:
    """Review targets in order, and record where each stands once all have been.

    The candidates include everyone in their pools. A target's own luck is left out of the record.
    """
    reviews = [_Review(world, target, candidates) for target in targets]
    # What later targets change is the difference between two counts.
    results = [
        (each.meet(), each.progress() if each is not reviews[-1] else None) for each in reviews
    ]
    for target, review, (people, then) in zip(targets, reviews, results, strict=True):
        if then is not None:
            people += (review.progress() - then)[:2]
        for column, own in zip(("wanted", "reached"), people, strict=True):
            world.counts.events[world.inputs.columns.index(f"{column}:{target.name}")] = own
