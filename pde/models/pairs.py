"""The pair continuum, for partnerships that form and end in continuous time.

With one partner at most and exponential durations it is the exact limit of the agents. With more,
it is closed by taking a person's partners of each type to be alike in distribution whatever their
number. Other durations are followed through `pde.models.phases`.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from agegap_core.types import Array
from pde.models.contacts import Contacts
from pde.models.counts import greatest_gain
from pde.models.dynamics import Dynamics
from pde.models.states import State

_TINY = 1e-300


class Market(NamedTuple):
    """One moment's partnering. Arrays are [sex, class, health, cell] after any axis named."""

    people: Array
    seekers: Array  # [layer]: people times the factors on their demand
    weight: Array  # [layer]: the sum of `PartnerCounts.weight`
    partners: Array  # [counted type]
    flows: list[Array]  # of each layer


class Pairs(Dynamics):
    """Types that last are followed in pairs, and the others are one-off contacts beside them.

    Attributes:
        large: Whether this is, or is the burn-in of, a model that takes the reduced form.
    """

    large = False

    def _read_year(self, year: int) -> None:
        super()._read_year(year)
        followed = {table.index for table in self.tables}
        self.contacts = {
            index: Contacts(mixing, self.rates, self.states)
            for index, mixing in enumerate(self.mixings)
            if index not in followed
        }

    @cached_property
    def _for_market(self) -> Array:
        counts, shape = self.counts, self.counts.weight.shape[1:]
        numbers = np.broadcast_to(counts.numbers[:, None, None], (len(counts.numbers), *shape))
        rows = np.concatenate([np.ones((1, *shape)), counts.openness, counts.weight, numbers])
        return np.ascontiguousarray(np.moveaxis(rows, 0, 2))

    @cached_property
    def _for_others(self) -> Array:
        """[counted type, layer]: partners of the type, times the weight of the layer's others."""
        counts = self.counts
        rows = counts.numbers[:, None, None, None] * counts.weight
        for t, index in enumerate(counts.counted):
            rows[t, index] -= counts.weight[index]
        return np.ascontiguousarray(np.moveaxis(rows.reshape(-1, *rows.shape[2:]), 0, 2))

    def _summed(self, weights: Array, people: Array, states: int) -> Array:
        """Weighted sums over numbers of partners, of the first few health states."""
        cells = people.shape[-1]
        flat = people.reshape(*people.shape[:3], -1)[:, : self.classes, :, : states * cells]
        sums = np.empty((weights.shape[2], 2, self.classes, states * cells))
        np.matmul(weights, flat, out=sums.transpose(1, 2, 0, 3))
        return sums.reshape(*sums.shape[:3], states, cells)

    def market(self, state: State) -> Market:
        """Who seeks partners now, and the flows that result."""
        sums, layers = (
            self._summed(self._for_market, state.people, len(self.states)),
            len(self.mixings),
        )
        seekers = sums[1 : 1 + layers] * self.rates.keenness[:, None]
        people = sums[0].sum(axis=2)
        flows = [
            mixing.flow_among(own, people, capped=mixing.layer.limited)
            for mixing, own in zip(self.mixings, seekers.sum(axis=3), strict=True)
        ]
        return Market(
            sums[0], seekers, sums[1 + layers : 1 + 2 * layers], sums[1 + 2 * layers :], flows
        )

    def dilution(self, market: Market, index: int) -> Array | None:
        """The mean factor on the hazard in one type's partnerships, if it has any."""
        if not self.inputs.layers[index].dilution:
            return None
        partners = market.partners[self.counts.counted.index(index)]
        return np.asarray((market.weight[index] + _TINY) / (partners + _TINY))

    def longest_step(self) -> float:
        """See `Dynamics.longest_step`.

        Rates are bounded ahead. A large model takes longer steps, by the rates last seen.
        """
        rates, in_pair, alone = self.rates, 0.0, self.rates.fastest
        keenest, gains = rates.keenness.max(), self.memory.get("gain")
        for table in self.tables:
            cells, layer = np.s_[..., table.first :], table.layer
            hazard = table.risk[cells].max() * rates.infectivity[cells].max()
            parting = table.separation[cells].max() * table.phases.rates.max()
            parting += rates.death[cells].max()
            in_pair = max(in_pair, parting + hazard)
            if table.index in self.counts.counted:
                t = self.counts.counted.index(table.index)
                gain = greatest_gain(layer, self.mixings[table.index].demand_rate)
                # A keen class can get more than its share of the limit.
                gain = max(gain, 0 if gains is None else gains[t].max())
                alone += gain * keenest * max(layer.concurrency, 1)
                alone += self.counts.numbers[t].max() * (parting + hazard / 2)
        own = rates.fastest + self.memory.get("outside", 0)
        if not self.large or gains is None:
            return min(super().longest_step(), 1 / max(in_pair + 2 * own, alone))
        changing = np.einsum("tsg,tsgk->sgk", gains * keenest, self.no_pressure.openness)
        changing += np.einsum("tsg,tk->sgk", self.memory["loss"], self.counts.numbers)
        alone = changing[self.counts.possible].max() + rates.fastest
        return float(min(super().longest_step(), 1 / max(in_pair + own, alone)))

    def euler(self, state: State, step: float, out: State) -> None:
        """See `Dynamics.euler`."""
        market, counted, first = self.market(state), self.counts.counted, self.states.susceptible
        seekers = market.seekers.sum(axis=3)
        force = np.zeros(market.weight[:, :, :, :first].shape)
        gain, loss = np.zeros(self.no_pressure.gain.shape), np.zeros(self.no_pressure.loss.shape)
        for index, mixing in enumerate(self.mixings):
            demand, formed = self.memory["partnering"][index]
            demand += seekers[index] * mixing.demand_rate * (step / 2)  # half for each Euler step
            formed += market.flows[index] * (step / 2)
        for index, contacts in self.contacts.items() if len(self.states) > first else ():
            each = contacts.force(
                market.seekers[index], seekers[index], market.flows[index], seekers[index]
            )
            force[index] = each * self.rates.keenness[:, None, :first]

        found = []
        for table, own in zip(self.tables, state.partnerships, strict=True):
            index, contact = table.index, table.contact(own, self.dilution(market, table.index))
            shared_by = contact.partners if index in counted else market.people
            pressure = contact.load[:, :, :first] * table.risk[:, None, :first]
            force[index] = pressure / (shared_by[:, :, :first] + _TINY)
            if index in counted:
                t, realised = (
                    counted.index(index),
                    self.mixings[index].realised(market.flows[index]),
                )
                gain[t] = realised / (seekers[index] + _TINY)
                loss[t] = contact.loss / (contact.partners + _TINY)
            found.append(contact)

        outside = self._outside(state, market, force)
        self.memory["outside"] = min(max(float(each.max()) for each in outside), 50.0)
        self.memory["gain"] = gain.max(axis=3)
        self.memory["loss"] = loss.max(axis=(3, 4))
        for table, own, contact, others, later in zip(
            self.tables, state.partnerships, found, outside, out.partnerships, strict=True
        ):
            index, mixing = table.index, self.mixings[table.index]
            table.advance(own, contact, np.minimum(others, 0.4 / step), step, later)
            flow = market.flows[index] * step
            table.add(later, flow, market.seekers[index], mixing.women, mixing.men)
        pressures = self.no_pressure._replace(force=force, gain=gain, loss=loss)
        at_risk = market.weight[:, :, :, :first]
        self.advance(state.people, pressures, step, out.people, at_risk)

    def _outside(self, state: State, market: Market, force: Array) -> list[Array]:
        """For each table, the force of infection on its members from their other partners."""
        counted, first = self.counts.counted, self.states.susceptible
        others = self._summed(self._for_others, state.people, first).reshape(-1, *force.shape)
        forces = []
        for table in self.tables:
            weight, among = market.weight[:, :, :, :first], market.people
            if table.index in counted:
                t = counted.index(table.index)
                weight, among = others[t], market.partners[t]
            forces.append((force * weight).sum(axis=0) / (among[:, :, :first] + _TINY))
        return forces

    def begin_year(self, state: State) -> None:
        """Start the year's sums of demand and flows."""
        self.memory["partnering"] = [
            (np.zeros(mixing.demand_rate.shape), np.zeros(flow.shape))
            for mixing, flow in zip(self.mixings, self.market(state).flows, strict=True)
        ]

    def partnering(self, state: State) -> list[dict[str, Array]]:
        """See `Dynamics.partnering`."""
        sums = zip(self.mixings, self.memory["partnering"], strict=True)
        return [self.in_years(mixing.summary(*own)) for mixing, own in sums]
