"""The classic two-sex age-structured model, in which every partner is drawn afresh."""

import numpy as np

from agegap_core.types import Array
from pde.models.contacts import Contacts, squeeze_demand
from pde.models.dynamics import Dynamics
from pde.models.states import State
from pde.r0.stable import stable_population


class Classic(Dynamics):
    """Lasting partnerships are squeezed into one-off contacts of the same rate and risk."""

    def _read_year(self, year: int) -> None:
        super()._read_year(year)
        dilution = squeeze_demand(self.mixings)
        self.contacts = [
            Contacts(mixing, self.rates, self.states, factor)
            for mixing, factor in zip(self.mixings, dilution, strict=True)
        ]

    def _seekers(self, by_health: Array) -> tuple[Array, Array, Array]:
        """People times the factors on their demand, the sum of that over health, and of people."""
        people = by_health.sum(axis=2)
        if not self.inputs.health.partners.matters:
            return by_health, people, people
        seekers = by_health * self.rates.keenness[:, None]
        return seekers, seekers.sum(axis=2), people

    def _forces(self, by_health: Array) -> Array:
        """[layer, sex, class, susceptible state, cell]."""
        seekers, total, people = self._seekers(by_health)
        forces = [each.force(seekers, total, *each.flow(total, people)) for each in self.contacts]
        return np.array(forces) * self.rates.keenness[:, None, : self.states.susceptible]

    def begin_year(self, state: State) -> None:
        """Note the force of infection that a typical susceptible person meets."""
        self.memory["partnering"] = self._partnering_now(state)
        by_health = self.by_health(state)
        force, people = self._forces(by_health).sum(axis=0)[:, :, 0], by_health[:, :, 0]
        self.memory["force"] = (force**2 * people).sum() / ((force * people).sum() + 1e-300)

    def longest_step(self) -> float:
        """See `Dynamics.longest_step`."""
        return min(super().longest_step(), max(0.25 / (float(self.memory["force"]) + 1e-9), 0.005))

    def euler(self, state: State, step: float, out: State) -> None:
        """See `Dynamics.euler`."""
        by_health = self.by_health(state)
        pressures = self.no_pressure._replace(force=self._forces(by_health))
        at_risk = by_health[:, :, : self.states.susceptible]
        self.advance(state.people, pressures, step, out.people, at_risk)

    def _partnering_now(self, state: State) -> list[dict[str, Array]]:
        _, seekers, people = self._seekers(self.by_health(state))
        return [
            mixing.summary(seekers * mixing.demand_rate, mixing.flow_among(seekers, people))
            for mixing in self.mixings
        ]

    def partnering(self, state: State) -> list[dict[str, Array]]:
        """See `Dynamics.partnering`; by the trapezium rule."""
        return [
            self.in_years({name: (now[name] + then[name]) / 2 for name in now})
            for now, then in zip(
                self._partnering_now(state), self.memory["partnering"], strict=True
            )
        ]

    def current_partners(self, state: State) -> Array:
        """Those that the rates and durations imply."""
        partners = super().current_partners(state)
        if self.inputs.lasting:
            _, *totals = self._seekers(self.by_health(state))
            for own, mixing in zip(partners, self.mixings, strict=True):
                held = mixing.flow_among(*totals) * mixing.duration[:, :, mixing.women, None]
                own[:] = mixing.realised(held).sum(axis=1)
        return partners


class Simplified(Classic):
    """d'Albis et al.'s simplification: contacts per head stay those of the stable population."""

    def _read_year(self, year: int) -> None:
        super()._read_year(year)
        people = stable_population(self)[1][:, : self.classes]
        seekers = people * self.rates.keenness[:, None, : self.states.susceptible]
        for contacts in self.contacts:
            contacts.frozen = contacts.flow(seekers.sum(axis=2), people.sum(axis=2))
