"""The stable population without infection, and its partnerships, as a case finds them."""

from typing import NamedTuple

import numpy as np

from agegap_core.history import ratio
from agegap_core.model.events import PairEvent
from agegap_core.model.population import StartingPopulation
from agegap_core.scenario.tables import FEMALE
from agegap_core.types import Array
from pde.arrays.positions import Positions
from pde.arrays.state import State
from pde.choice import make_continuum
from pde.continuum import Continuum
from pde.start import burnt_in
from pde.steady.population import stable_population
from pde.terms.encounters import Moment
from pde.terms.kept import Kept
from pde.terms.pairs import Pairs


class Partnering(NamedTuple):
    """How people come by one followed type's partners, and who those are.

    Attributes:
        gain: At a rate, the partners got for each unit of seeking, [sex, class, cell]. On
            1 January, the chances of each change in number, [sex, class, cell, from, to].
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

    Attributes:
        growth_rate: Of the population.
        state: Its people, on the axes of the continuum that has the infected too.
        moment: The sums over them.
        partnering: By type, for each whose pairs are followed.
    """

    def __init__(self, continuum: Continuum, name: str) -> None:
        layout = self._layout = continuum.layout
        self._continuum, first = continuum, layout.positions.susceptible
        self.growth_rate, people = stable_population(layout, continuum.rates)
        self.state = State(np.zeros((2, len(layout.counts), *continuum.rates.aids.shape[1:])), {})
        self.moment = Moment(continuum.encounters, self.state, 0, 0)
        self.partnering: dict[int, Partnering] = {}
        if not layout.tables:
            self.state.people[:, 0, :, :first] = people
            return
        uninfected = Positions(layout.inputs, list(layout.positions.members[:first]))
        healthy = make_continuum(layout.inputs, name, grid=layout.grid, positions=uninfected)
        network = self._network = self._settled(healthy, people)
        matched = {t.index: t.match_kept(network) for t in healthy.types if isinstance(t, Kept)}
        self.state.people[:, :, :, :first] = network.people
        for term in continuum.types:
            if isinstance(term, Pairs):
                seekers, flow, gain = term.market(self.moment)
                matched[term.index] = term.mixing.everywhere(flow), seekers[:, :, :first], gain
        for index, (flow, seekers, gain) in matched.items():
            table, own = healthy.layout.tables[index], network.partnerships[index]
            hers, his = ratio(seekers, seekers.sum(axis=2, keepdims=True))
            new = np.einsum("p,gkab,gua,kvb->pgukvab", table.phases.entry, flow, hers, his)
            each = ratio(table.partners(own)[0], self.moment.people[:, :, :first])
            new, held = (self._shares(index, pairs) for pairs in (new, own.pairs))
            self.partnering[index] = Partnering(gain, new, held, each)

    def _settled(self, healthy: Continuum, people: Array) -> State:
        inputs, classes = healthy.inputs, self._layout.classes
        start = StartingPopulation(inputs, stable=True, growth_rate=self.growth_rate)
        years = min(2 * inputs.burn_in_years, inputs.max_age, 60)
        # Where nobody lives, the classes keep their shares at birth.
        few = np.tile(inputs.class_share, people.shape[1] // classes)[:, :, None, None] * 1e-200
        by_debut = (people + few).reshape(2, -1, classes, *people.shape[2:])
        shares = by_debut / by_debut.sum(axis=(2, 3), keepdims=True)
        return burnt_in(healthy, start, years, shares.reshape(people.shape))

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
        return ratio(seen, np.sum(seen, axis=(2, 3, 4, 6), keepdims=True))

    def when_met(self, index: int, event: PairEvent) -> Array:
        """The chances of each combination of partners for someone whom an event moves.

        Returns:
            [sex, class, state, cell, combination].
        """
        people = np.moveaxis(self.state.people[:, :, : self._layout.classes], 1, 4)
        met = people[:, :, : self._layout.positions.susceptible]
        met = met * self._layout.counts.weight(index, event)[:, :, None, None]
        return ratio(met, met.sum(axis=4, keepdims=True))

    def exposure(self, place: int, beside: int) -> Array:
        """The force of a slot, for a risk of 1, from the other partners of one who has a type's.

        Returns:
            [sex, class, cell].
        """
        slot, layout, rates = (
            self._continuum.encounters.slots[place],
            self._layout,
            self._continuum.rates,
        )
        dilution, first = self.moment.dilution(place), layout.tables[slot.type].first
        actor = rates.of(slot.event.actor) * (1 if dilution is None else dilution)
        hers, his = actor[:, :, : layout.positions.susceptible, first:]
        by_couple = layout.grid.average(slot.event.by_couple[rates.year])[..., first:]
        pairs, load = self._network.partnerships[slot.type].pairs, np.zeros(actor[:, :, 0].shape)
        load[0, :, first:] = np.einsum("pgukvab,gka,kvb->ga", pairs, by_couple, his)
        load[1, :, first:] = np.einsum("pgukvab,gka,gua->kb", pairs, by_couple, hers)
        people = self.state.people[:, :, : layout.classes].sum(axis=3)
        others = np.einsum(
            "skgc,sgk->sgc", people, layout.counts.others(slot.type, slot.event, beside)
        )
        held, own = (self.moment.held(index).sum(axis=2) for index in (beside, slot.type))
        return np.asarray(ratio(load, own) * ratio(others, held))
