"""The continuum's quarterly reviews: migration, all-cause mortality, then each target."""

import numpy as np

from agegap_core.history import ratio
from agegap_core.model.constants import REVIEWS_PER_YEAR, STAYS
from agegap_core.model.events import Target
from agegap_core.types import Array, Integers, Mask
from pde.arrays.edges import make_edges, transfer
from pde.arrays.state import State
from pde.continuum import Continuum
from pde.layout import Layout
from pde.start import before_debut


def review(continuum: Continuum, state: State) -> None:
    """Hold one review, and record whom the targets moved and where they stand."""
    inputs, layout, year = continuum.inputs, continuum.layout, continuum.rates.year
    if inputs.net_migrants is not None:
        _migrate(continuum, state, inputs.net_migrants[year] / REVIEWS_PER_YEAR)
    targets = [each for each in inputs.events.targets if not np.isnan(each.goal[year]).all()]
    if not (targets or inputs.all_cause):
        return
    people = layout.whatever_partners(state.people)
    if inputs.all_cause:
        _take_out_aids_deaths(continuum, people)
    if targets:
        by_age = np.ascontiguousarray(layout.grid.by_year_of_age(people))
        held = {each.name: _Review(layout, state, by_age, each, year) for each in targets}
        for name, each in held.items():
            continuum.so_far.count(f"moves:{name}", each.meet())
        for each in held.values():  # only now, as a later target may undo an earlier one
            continuum.so_far.columns |= each.columns()


def _migrate(continuum: Continuum, state: State, migrants: Array) -> None:
    """Newcomers are like the residents of their age, or if there are none, like the newborn."""
    layout, grid = continuum.layout, continuum.layout.grid
    residents = layout.whatever_partners(state.people)
    by_age = grid.by_year_of_age(residents.sum(axis=(1, 2)))
    change = grid.average(ratio(migrants, by_age))
    if change.min() < 0:
        layout.remove(state, np.clip(-change, 0, 1))
    state.people[:, 0] += residents * np.maximum(change, 0)[:, None, None]
    if (alone := np.maximum(migrants, 0) * (ratio(migrants, by_age) == 0)).any():
        child = continuum.rates.child[0, ..., None]
        newcomers = ratio(child, child.sum(axis=(1, 2), keepdims=True)) * grid.width
        newcomers *= grid.average(alone)[:, None, None]
        if layout.inputs.events.debut:
            waiting = before_debut(layout.inputs, continuum.rates.year, grid.middles)[:, None, None]
            born = newcomers[:, layout.classes :]
            newcomers = np.concatenate([born * (1 - waiting), born * waiting], axis=1)
        state.people[:, 0, ..., 1:] += newcomers[..., 1:]


def _take_out_aids_deaths(continuum: Continuum, people: Array) -> None:
    inputs, rates = continuum.inputs, continuum.rates
    same_band = inputs.mortality_bands[:, None] == inputs.mortality_bands
    deaths, alive = (
        continuum.layout.grid.by_year_of_age(each) @ same_band
        for each in (np.einsum("sghc,sghc->sc", people, rates.aids), people.sum(axis=(1, 2)))
    )
    continuum.set_background(np.maximum(inputs.mortality[rates.year] - ratio(deaths, alive), 0))


class _Review:
    """One target's review, as `Target` describes it.

    `people` is the state by [sex, stratum, health, year of age], and is moved along with it.
    """

    def __init__(
        self, layout: Layout, state: State, people: Array, target: Target, year: int
    ) -> None:
        self._layout, self._state, self._people = layout, state, people
        self._target, self._year, self._applies = target, year, ~np.isnan(target.goal[year])
        self._states = layout.positions.states.ravel()

    def _band_sums(self, by_age: Array) -> Array:
        """Each [sex, age]'s sum over its band."""
        band = self._target.band
        return np.asarray(np.bincount(band.ravel(), by_age.ravel())[band], float)

    def _among(self, positions: Mask) -> Array:
        """The people at some positions, or at several lots of them: [sex, ..., age]."""
        return np.asarray(1.0 * positions @ self._people.reshape(2, len(self._states), -1))

    def _count(self, states: Mask) -> Array:
        """The people in some of the scenario's states, [sex, age]."""
        return np.asarray(self._among(states[self._states]) * self._applies)

    def _links(self, ends: Integers) -> Integers:
        """The sources and ends, as positions."""
        sources = np.flatnonzero(ends != STAYS)
        return self._layout.positions.linked(sources, ends[sources])[1:]

    def _move(self, links: Integers, table: Integers | int, chances: Array) -> Array:
        """Move people with the chances [table, sex, age]; return them, [sex, age]."""
        chances = chances * self._applies
        if not chances.any():
            return np.zeros(self._applies.shape)
        edges = make_edges(*links, table + 0 * links[0], rates=chances, positions=len(self._states))
        self._layout.move(self._state, edges.at(self._layout.grid.average(chances)))
        return np.asarray(transfer(self._people, edges).sum(axis=1))

    def _joining(self, source: Integers, short: Array) -> tuple[Integers, Array]:
        """Each link's table, and the chances min(1, x * weight) that make up each shortfall."""
        weights = self._target.weight
        used, table = np.unique(weights.index[self._states[source]], return_inverse=True)
        members = np.zeros((len(used), len(self._states)), bool)
        members[table, source] = True
        weight = weights.tables[used, self._year]
        people, certain = (
            self._among(members).swapaxes(0, 1) * self._applies,
            np.zeros(weight.shape, bool),
        )
        while True:  # each round makes more people certain to join, so it ends
            left = short - self._band_sums((people * certain).sum(axis=0))
            rest = self._band_sums((people * weight * ~certain).sum(axis=0))
            chance = np.where(certain, 1, weight * ratio(np.maximum(left, 0), rest))
            if chance.max(initial=0) <= 1:
                return table, chance
            certain |= chance > 1

    def _wanted(self) -> Array:
        goal = np.nan_to_num(self._target.goal[self._year])
        return goal * self._count(self._target.pool) if self._target.is_share else goal

    def columns(self) -> dict[str, Array]:
        """How many are wanted, and how many are now counted."""
        name, counted = self._target.name, self._count(self._target.counted)
        return {f"wanted:{name}": self._wanted(), f"reached:{name}": counted}

    def meet(self) -> Array:
        """Move people, and return those who went onward, [sex, age]."""
        target = self._target
        back, onward = self._links(target.back), self._links(target.onward)
        self._move(back, 0, -np.expm1(-target.dropout[self._year] / REVIEWS_PER_YEAR)[None])
        short = self._band_sums(self._wanted() - self._count(target.counted))
        if target.release:
            members = self._band_sums(self._count(target.back != STAYS))
            self._move(back, 0, np.clip(ratio(-short, members), 0, 1)[None])
        return self._move(onward, *self._joining(onward[0], np.maximum(short, 0)))
