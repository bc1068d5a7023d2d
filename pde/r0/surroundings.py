"""The stable population without infection, and its partnerships, as a case finds them."""

import copy
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agegap_core.history import ratio
from agegap_core.model.events import PairEvent
from agegap_core.model.population import StartingPopulation
from agegap_core.scenario.tables import FEMALE
from agegap_core.types import Array
from pde.arrays.positions import Positions
from pde.arrays.state import State
from pde.choice import closure_of, make_continuum
from pde.closures import EFFECTIVE_DEGREE
from pde.continuum import Continuum
from pde.start import burnt_in
from pde.steady.population import stable_population
from pde.step_size import StepSize
from pde.stepping import Stepper, timetable
from pde.terms.encounters import Moment
from pde.terms.kept import Kept
from pde.terms.pairs import Pairs

_SEED, _NOT_YET_FELT = 1e-100, 1e-40  # prevalences
_STEADY = 1e-3  # a year, in the rate of growth
_MOST_YEARS = 40


class PartnerMix(NamedTuple):
    """How people come by one followed type's partners, and who those are.

    Attributes:
        gain: The partners got for each unit of seeking, [sex, class, cell].
        new: The shares of new partners, [sex, class, phase, their class, their state, cell, gap].
        held: Those of current ones.
        each: How many a person has, [sex, class, state, cell].
    """

    gain: Array
    new: Array
    held: Array
    each: Array


class Surroundings:
    """What the operator is linear about. A gap counts a partner's cell from the least possible.

    Where a closure depends on who is infected near a case, those ratios are taken from a tiny
    epidemic in the stepper, and held as they are.

    Attributes:
        growth_rate: Of the population.
        state: Its people, on the axes of the continuum that has the infected too.
        moment: The sums over them.
        partnering: By type, for each whose pairs are followed.
    """

    def __init__(self, continuum: Continuum, name: str) -> None:
        layout = self._layout = continuum.layout
        first = layout.positions.susceptible
        self.growth_rate, people = stable_population(layout, continuum.rates)
        self.state = State(np.zeros((2, len(layout.counts), *continuum.rates.aids.shape[1:])), {})
        self.moment = Moment(continuum.encounters, self.state, 0, 0)
        self.partnering: dict[int, PartnerMix] = {}
        self._seen, self._among = continuum, self.moment
        # Yearly partners are lost through the year, so these are by `Route.quarter`.
        self._people_in: dict[int | None, Array] = {}
        self._held_in: dict[tuple[int, int | None], Array] = {}
        if not layout.tables:
            self.state.people[:, 0, :, :first] = people
            return
        uninfected = Positions(layout.inputs, list(layout.positions.members[:first]))
        healthy = make_continuum(layout.inputs, name, grid=layout.grid, positions=uninfected)
        network = self._settled(healthy, people)
        kept = [term for term in healthy.types if isinstance(term, Kept)]
        if kept and continuum.encounters.slots:
            for quarter, state in _by_quarter(healthy, copy.deepcopy(network)):
                self._people_in[quarter] = state.people.copy()
                for index in (term.index for term in kept):
                    self._held_in[index, quarter] = self._shares(
                        index, state.partnerships[index].pairs
                    )
        matched = {term.index: term.match_kept(network) for term in kept}
        self.state.people[:, :, :, :first] = network.people
        for term in continuum.types:
            if isinstance(term, Pairs):
                seekers, flow, gain = term.market(self.moment)
                matched[term.index] = seekers[:, :, :first], term.mixing.everywhere(flow), gain
        for index, (seekers, flow, gain) in matched.items():
            table, own = healthy.layout.tables[index], network.partnerships[index]
            hers, his = table.roles.of(ratio(seekers, seekers.sum(axis=2, keepdims=True)))
            new = np.einsum("p,gkab,gua,kvb->pgukvab", table.phases.entry, flow, hers, his)
            each = ratio(table.partners(own)[0], self.moment.people[:, :, :first])
            new, held = (self._shares(index, pairs) for pairs in (new, own.pairs))
            self.partnering[index] = PartnerMix(gain, new, held, each)

        slots = continuum.encounters.slots
        if closure_of(layout.inputs, name) == EFFECTIVE_DEGREE or (
            any(continuum.encounters.others.values())
            and not all(slot.event.infects(layout.inputs.space) for slot in slots if slot.moves)
        ):
            self._seen = make_continuum(
                layout.inputs, name, grid=layout.grid, positions=layout.positions
            )
            if math.isnan(self.growth_rate):  # no girls are born, and it is taken as stationary
                births = network.people.sum() / people.sum()
                self._seen.people.imposed_births = births * continuum.rates.child[0]
            self._among = self._tiny_epidemic(network)

    def _tiny_epidemic(self, network: State) -> Moment:
        """Step one until its growth is steady. Who is near whom has then settled too."""
        continuum, layout = self._seen, self._seen.layout
        state, sizes = layout.empty(), []
        for index, table in layout.tables.items():
            state.partnerships[index] = table.holding(network.partnerships[index].pairs)
        layout.take_people(state, self.state.people)
        seeding = continuum.rates.outcomes(layout.inputs.events.infection)
        layout.move(state, seeding.at(seeding.rates * _SEED))
        stepper = Stepper(
            continuum, StepSize(layout.inputs.scenario.continuum.tolerance, adds_up=False)
        )
        for year in range(_MOST_YEARS):
            for piece in timetable(layout.grid.per_year, False):
                stepper.step_piece(state, year, piece)
            sizes.append(
                state.people[:, :, :, layout.positions.infected].sum() / state.people.sum()
            )
            if not _SEED**2 < sizes[-1] < _NOT_YET_FELT:
                break
            if year > 3 and np.ptp(np.diff(np.log(sizes[-4:]))) < _STEADY:
                break
        return continuum.set_forces(state)

    def _settled(self, healthy: Continuum, people: Array) -> State:
        inputs, classes = healthy.inputs, self._layout.classes
        start = StartingPopulation(inputs, stable=True, growth_rate=self.growth_rate)
        years = min(2 * inputs.burn_in_years, inputs.max_age, 60)
        # Where nobody lives, the classes keep their shares at birth.
        few = np.tile(inputs.class_share, people.shape[1] // classes)[:, :, None, None] * 1e-200
        by_debut = (people + few).reshape(2, -1, classes, *people.shape[2:])
        shares = by_debut / by_debut.sum(axis=(2, 3), keepdims=True)
        # A growth rate is a small difference, so what it is measured among needs shorter steps.
        tolerance = inputs.scenario.continuum.tolerance / 4
        return burnt_in(healthy, start, years, shares.reshape(people.shape), tolerance=tolerance)

    def least_gap(self, index: int, sex: int) -> int:
        """The least that a partner's cell can be, less one's own."""
        low, high = self._layout.tables[index].offsets
        return low if sex == FEMALE else -high

    def _shares(self, index: int, pairs: Array) -> Array:
        """From `PairState.pairs`, on the oldest cells or on all."""
        size, (low, high) = self._layout.grid.size, self._layout.tables[index].offsets
        pairs = np.pad(pairs, [(0, 0)] * 5 + [(size - pairs.shape[-1], 0)] * 2)
        sides = pairs.sum(axis=2).swapaxes(0, 1), pairs.sum(axis=4).transpose(3, 0, 1, 2, 5, 4)
        cells, seen = np.arange(size)[:, None], []
        for sex, side in enumerate(sides):
            other = cells + self.least_gap(index, sex) + np.arange(high - low + 1)
            seen.append(
                side[..., cells, np.clip(other, 0, size - 1)] * ((other > 0) & (other < size))
            )
        by_sex = self._layout.tables[index].roles.summed(np.array(seen))
        return ratio(by_sex, by_sex.sum(axis=(2, 3, 4, 6), keepdims=True))

    def shares(
        self, index: int, which: str, sex: int, own_class: int, quarter: int | None
    ) -> Array:
        """Of someone's "new", "held" or "infected" partners, as in `PartnerMix`."""
        if which != "infected":
            usual = getattr(self.partnering[index], which)
            return np.asarray(self._held_in.get((index, quarter), usual)[sex, own_class])
        held, size = self.partnering[index].held[sex, own_class], self._layout.grid.size
        table = self._seen.layout.tables[index]
        states = table.partners(self._among.state.partnerships[index])[0, table.roles.partner[sex]]
        states[:, : self._layout.positions.susceptible] = 0
        theirs = np.arange(size)[:, None] + self.least_gap(index, sex) + np.arange(held.shape[-1])
        by_gap = ratio(states, states.sum(axis=1, keepdims=True))[..., np.clip(theirs, 0, size - 1)]
        return np.asarray(held.sum(axis=2, keepdims=True) * by_gap)

    def when_met(
        self, index: int, event: PairEvent, quarter: int | None = None
    ) -> tuple[Array, dict[tuple[int, str], Array]]:
        """The partners of someone whom a type's event infects, by [sex, class, state, cell].

        Returns:
            The chances of each of `PartnerCounts.totals`, and by type the mean number of other
            partners who are "held" uninfected or are "infected".
        """
        layout, counts = self._layout, self._seen.layout.counts
        people = self._people_in.get(quarter, self._among.state.people)
        people = people[:, :, : layout.classes, : layout.positions.susceptible]
        met = np.moveaxis(people, 1, 4) * counts.weight(index, event)[:, :, None, None]
        met = ratio(met, met.sum(axis=4, keepdims=True))
        others = {(own, "held"): each.each for own, each in self.partnering.items()}  # if Poisson
        for own, by_view in zip(counts.counted, counts.by_view, strict=True):
            for view, which in enumerate(("held", "infected")[: counts.views]):
                infector = own == index and view == counts.views - 1
                others[own, which] = _unless_tiny(met @ np.maximum(by_view[view] - infector, 0))
        return met @ (counts.total_of[:, None] == np.arange(len(counts.totals))), others

    def dilution(self, place: int) -> tuple[Array | None, Array | None]:
        """The mean factors on a slot's event, [sex, class, health, cell], if it has any.

        Returns:
            A case's own, unless its number of partners gives that, and a case's partner's.
        """
        if (by_view := self._among.dilution(place)) is None:
            return None, None
        return by_view[:, 0] if by_view.shape[1] == 2 else None, by_view[:, -1]

    def outside(self, index: int, view: int) -> dict[int, Array]:
        """By key, the forces from their other partners on those with one of a type and view."""
        forces = {} if self._among is self.moment else self._among.outside(index)
        return {key: _unless_tiny(force[:, view]) for key, force in forces.items()}


def _by_quarter(healthy: Continuum, state: State) -> Iterator[tuple[int, State]]:
    """Step on from 1 January, to the middle of each step of a cell, which begins in July."""
    stepper = Stepper(healthy, StepSize(healthy.inputs.scenario.continuum.tolerance))
    for quarter, piece in zip((2, 3, 0, 1), timetable(1, True), strict=True):
        middle = (piece.start + piece.stop) / 2
        stepper.step_piece(state, 0, piece._replace(stop=middle, shifted=False))
        yield quarter, state
        stepper.step_piece(state, 0, piece._replace(start=middle))


def _unless_tiny(values: Array) -> Array:
    """Those that do not vanish with the epidemic."""
    return np.where(values > _NOT_YET_FELT * 1e10, values, 0.0)
