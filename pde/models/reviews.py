"""The continuum's quarterly reviews: migration, all-cause mortality, then each target."""

import numpy as np

from agegap_core.history import ratio
from agegap_core.model.constants import REVIEWS_PER_YEAR
from agegap_core.model.former.transitions import STAYS, Target
from agegap_core.types import Array, Integers
from pde.models.dynamics import Dynamics
from pde.models.edges import make_edges
from pde.models.states import State


def review(dynamics: Dynamics, state: State, year: int) -> dict[str, Array]:
    """Hold one review, and return the history's columns on what the targets reached."""
    inputs = dynamics.inputs
    year = inputs.year_index(year)
    if inputs.net_migrants is not None:
        _migrate(dynamics, state, inputs.net_migrants[year] / REVIEWS_PER_YEAR)
    if inputs.all_cause:
        _take_out_aids_deaths(dynamics, state, year)
    held: list[_Review] = []
    for target in inputs.health.targets:
        if not np.isnan(target.goal[year]).all():
            held.append(_Review(dynamics, state, target, year))
            change = held[-1].meet()
            for earlier in held[:-1]:  # a later target may undo it
                earlier.follow(change)
    return {name: people for each in held for name, people in each.columns().items()}


def _migrate(dynamics: Dynamics, state: State, migrants: Array) -> None:
    residents = dynamics.by_group(state.people)
    grid = dynamics.grid
    change = grid.average(ratio(migrants, grid.by_year_of_age(residents.sum(axis=(1, 2)))))
    if change.min() < 0:
        dynamics.remove(state, np.clip(-change, 0, 1))
    state.people[:, :, 0] += residents * np.maximum(change, 0)[:, None, None]


def _by_class(dynamics: Dynamics, state: State) -> Array:
    """Everyone, [sex, class, health, cell], with the class axis of the rates."""
    classes, people = dynamics.states.classes, dynamics.by_group(state.people)
    return np.asarray(people.reshape(2, -1, classes, *people.shape[2:]).sum(axis=1))


def _take_out_aids_deaths(dynamics: Dynamics, state: State, year: int) -> None:
    inputs, people = dynamics.inputs, _by_class(dynamics, state)
    same_band = inputs.mortality_bands[:, None] == inputs.mortality_bands
    deaths, alive = (
        dynamics.grid.by_year_of_age(each.sum(axis=(1, 2))) @ same_band
        for each in (people * dynamics.rates.aids, people)
    )
    dynamics.set_background(np.maximum(inputs.mortality[year] - ratio(deaths, alive), 0))


class _Review:
    """One target's review, as `Target` describes it. People are [sex, class, health, age]."""

    def __init__(self, dynamics: Dynamics, state: State, target: Target, year: int) -> None:
        self._dynamics, self._state, self._target, self._year = dynamics, state, target, year
        classes = target.classes[: dynamics.states.classes, None, None]
        self._applies = ~np.isnan(target.goal[year])[:, None, None] & classes
        self._people = dynamics.grid.by_year_of_age(_by_class(dynamics, state)) * self._applies

    def _band_sums(self, by_age: Array) -> Array:
        """Each [sex, age]'s sum over its band."""
        band = self._target.band
        return np.asarray(np.bincount(band.ravel(), by_age.ravel())[band], float)

    def _count(self, states: np.ndarray) -> Array:
        """The people in some of the scenario's health states, [sex, age]."""
        return np.asarray(
            self._people[:, :, states[self._dynamics.states.members]].sum(axis=(1, 2))
        )

    def _links(self, ends: Integers) -> Integers:
        sources = np.flatnonzero(ends != STAYS)
        return self._dynamics.states.linked(sources.tolist(), ends[sources].tolist())[:, 1:].T

    def _move(self, links: Integers, chance: Array) -> None:
        """Move people with a chance that broadcasts to [sex, class, link, age]."""
        source, end = links
        chance = chance * self._applies * np.ones((len(source), 1))
        if chance.any():
            by_cell = self._dynamics.grid.average(chance)[:, :, None]
            self._dynamics.move(
                self._state, make_edges(source, end, by_cell, self._people.shape[2])
            )
            moved = self._people[:, :, source] * chance
            self._people[:, :, source] -= moved
            np.add.at(self._people.swapaxes(0, 2), end, moved.swapaxes(0, 2))

    def _joining(self, source: Integers, short: Array) -> Array:
        """The chances min(1, x * weight) that make up each band's shortfall."""
        weights, states = self._target.weight, self._dynamics.states
        index = weights.index[: states.classes, states.members[source]]
        weight = np.moveaxis(weights.tables[:, self._year][index], 2, 0)
        people, certain = self._people[:, :, source], np.zeros(weight.shape, bool)
        while True:  # each round makes more people certain to join, so it ends
            left = short - self._band_sums((people * certain).sum(axis=(1, 2)))
            rest = self._band_sums((people * weight * ~certain).sum(axis=(1, 2)))
            chance = np.where(certain, 1, weight * ratio(np.maximum(left, 0), rest)[:, None, None])
            if chance.max(initial=0) <= 1:
                return chance
            certain |= chance > 1

    def _wanted(self) -> Array:
        goal = np.nan_to_num(self._target.goal[self._year])
        return goal * self._count(self._target.pool) if self._target.is_share else goal

    def follow(self, change: Array) -> None:
        """Take account of another target's moves."""
        self._people += change * self._applies

    def columns(self) -> dict[str, Array]:
        """How many are wanted, and how many are now counted."""
        name, counted = self._target.name, self._count(self._target.counted)
        return {f"wanted:{name}": self._wanted(), f"reached:{name}": counted}

    def meet(self) -> Array:
        """Move people, and return the change in their numbers."""
        before = self._people.copy()
        target, back, onward = (
            self._target,
            *map(self._links, (self._target.back, self._target.onward)),
        )
        self._move(back, -np.expm1(-target.dropout[self._year] / REVIEWS_PER_YEAR)[:, None, None])
        short = self._band_sums(self._wanted() - self._count(target.counted))
        if target.release:
            members = self._band_sums(self._count(target.back != STAYS))
            self._move(back, np.clip(ratio(-short, members), 0, 1)[:, None, None])
        self._move(onward, self._joining(onward[0], np.maximum(short, 0)))
        return self._people - before
