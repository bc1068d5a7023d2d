"""The yearly recursion of Leclerc and Garenne.

On 1 January partners are matched by single year of age, and the year's infections are decided from
the state on that day. They then take effect evenly over the year, among births and deaths that run
in continuous time.
"""

import numpy as np

from agegap_core.history import ratio
from agegap_core.scenario.tables import FEMALE
from agegap_core.types import Array
from pde.models.dynamics import Dynamics
from pde.models.edges import in_turn
from pde.models.people import BY_PARTNERS
from pde.models.runge_kutta import FIVE_STAGES, HEUN, Method
from pde.models.states import State


def log_escape(chance: Array) -> Array:
    """log(1 - chance), kept accurate for a tiny epidemic and finite for a certainty."""
    return np.log1p(-np.minimum(chance, 1 - 1e-15))


class Yearly(Dynamics):
    """Everyone's partners are new each year."""

    def _read_year(self, year: int) -> None:
        super()._read_year(year)
        chances = self.inputs.count_chances[year]
        self.chances = self.grid.average(np.moveaxis(chances, 3, 2))  # [sex, class, count, cell]
        self._briefest = 1 / max(float(self.rates.moving.max()), 1e-9)  # a state's mean, in years
        self._one_chance = self.inputs.scenario.infection.yearly_rule == "any_partner"
        risk = self.grid.average(self.inputs.layers[0].risk[year])[:, None]
        self.risk = risk * self.rates.susceptibility[:, : self.states.susceptible]

    def yearly_ages(self, table: Array) -> Array:
        """Sums by cell as sums over the market's cells, which are whole years."""
        return np.pad(self.grid.by_year_of_age(table), [(0, 0)] * (table.ndim - 1) + [(1, 0)])

    def fine_ages(self, table: Array) -> Array:
        """A value for each of the market's cells, repeated over the cells within it."""
        return self.grid.average(table[..., 1:])

    def mean_counts(self) -> Array:
        """Partners wanted by someone who has none, [sex, class, cell]."""
        return np.asarray(np.einsum("n,sgnc->sgc", np.arange(self.chances.shape[2]), self.chances))

    def flows(self, demand: Array, peopled: Array | float = 1) -> tuple[Array, Array]:
        """The flows that expose women and men: one and the same, unless exposure is one-way.

        `peopled` is 0 for those of the market's cells in which nobody lives.
        """
        mixing = self.mixings[0]
        if mixing.layer.balance != "none":
            return (mixing.flow(demand, demand),) * 2
        present = demand + 1e-200 * peopled  # a partner need not want one
        return mixing.flow(present, demand, balance="female"), mixing.flow(
            present, demand, balance="male"
        )

    def _match(
        self, seekers: Array, peopled: Array | float = 1
    ) -> tuple[tuple[Array, Array], Array]:
        """Flows from the demand [sex, class, health, cell], and partners got per one sought."""
        mixing, demand = self.mixings[0], self.yearly_ages(seekers.sum(axis=2))
        flows = self.flows(demand, peopled)
        realised = np.array([mixing.realised(flow)[sex] for sex, flow in enumerate(flows)])
        columns = mixing.summary(demand, flows[FEMALE]) | {"new_partners": realised.sum(axis=1)}
        columns["gap_square_sum"][FEMALE] += realised[FEMALE].sum(axis=0) / 6  # within the years
        self.memory["partnering"] = {name: column[:, 1:] for name, column in columns.items()}
        return flows, self.fine_ages(ratio(realised, demand))

    def _traits(self, people: Array) -> Array:
        """Number, number infected and summed infectivity of people [sex, class, health, cell]."""
        infected = people[:, :, self.states.infected].sum(axis=2)
        load = (people * self.rates.infectivity[:, None]).sum(axis=2)
        return np.stack([people.sum(axis=2), infected, load], axis=2)

    def _stakes(self, prevalence: Array, load: Array) -> tuple[Array, Array]:
        """Chance that one partner counts, and the risk if any does, for the susceptible."""
        own = self.risk[:, None]
        if self._one_chance:
            return prevalence + 0 * own, own * ratio(load, prevalence)
        return own * load, np.ones_like(own * load)

    def begin_year(self, state: State) -> None:
        """Match partners and decide the year's infections."""
        keenness = self.rates.keenness[:, None]
        seekers = self.by_health(state) * self.mean_counts()[:, :, None] * keenness
        peopled = np.sign(self.yearly_ages(state.people.sum(axis=(1, 2, 3))))[:, None]
        flows, per_demand = self._match(seekers, peopled)
        if len(self.states) == self.states.susceptible:
            return
        mixing = self.mixings[0]
        pool = state.people.sum(axis=(1, 2))[:, None] if mixing.layer.balance == "none" else seekers
        traits = self.yearly_ages(self._traits(pool))
        traits = ratio(traits, traits[:, :, :1])
        met = np.array([mixing.meetings(flow, traits)[sex] for sex, flow in enumerate(flows)])
        typical = self.fine_ages(ratio(met, met[:, :, :1]))
        counts, risk = self._stakes(typical[:, :, 1:2], typical[:, :, 2:])
        # Each partner sought is got floor(per_demand) times, or once more.
        whole, part = np.divmod(per_demand[:, :, None] * keenness[:, :, : counts.shape[2]], 1)
        log_missed = whole * log_escape(counts) + log_escape(part * counts)
        demand = np.arange(self.chances.shape[2])[:, None, None]
        caught = -(self.chances[:, :, :, None] * np.expm1(log_missed[:, :, None] * demand)).sum(
            axis=2
        )
        self._expose(state.people, (risk * caught)[:, :, None])

    def _expose(self, people: Array, risk: Array) -> None:
        first = self.states.susceptible
        exposed = people[:, : self.classes, :, :first] * risk
        people[:, : self.classes, :, :first] -= exposed
        people[:, : self.classes, :, first : 2 * first] += exposed

    @property
    def method(self) -> Method:
        """Heun's, unless a brief state would need more than 16 of its steps a year."""
        return FIVE_STAGES if self._briefest < 1 / 2.4 else HEUN

    def longest_step(self) -> float:
        """See `Dynamics.longest_step`; a brief stage needs care, being seen only on 1 January."""
        if self.method is HEUN:
            return min(0.15 * self._briefest, super().longest_step())
        return min(0.25, self.method.stride * super().longest_step())

    def step(self, state: State, start: float, stop: float) -> None:
        """See `Dynamics.step`; the exposed are infected evenly over what is left of the year."""
        share = min((stop - start) / (1 - start), 1)
        if self.method is HEUN:
            self._infect(state, share / 2)
            super().step(state, start, stop)
            self._infect(state, share / (2 - share))
            return
        for stage, reached in self.stages(state, stop - start, self.method):
            more = (stage.after - stage.before) * share / (1 - stage.before * share)
            self._infect(reached, min(more, 1), stage.onward)

    def _infect(self, state: State, share: float, event_weight: float = 1) -> None:
        """Infect a share of the exposed."""
        first, entries = self.states.susceptible, self.rates.entries
        if len(self.states) > first:
            exposed = self.by_group(state.people[:, :, :, first : 2 * first]).sum(axis=(1, 2))
            self.events[BY_PARTNERS] += event_weight * share * exposed
            self.move(state, in_turn(entries._replace(rate=share * entries.rate)))

    def euler(self, state: State, step: float, out: State) -> None:
        """See `Dynamics.euler`."""
        self.advance(state.people, self.no_pressure, step, out.people)

    def partnering(self, state: State) -> list[dict[str, Array]]:
        """This year's matching; see `Dynamics.partnering`."""
        return [self.memory["partnering"]]
