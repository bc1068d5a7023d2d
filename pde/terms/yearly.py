"""The term of a type whose rows act on 1 January: the yearly recursion of Leclerc and Garenne.

On 1 January partners are matched by single year of age, and the year's infections are decided from
the state on that day. They then take effect evenly over the year, among births and deaths that run
in continuous time.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agegap_core.history import ratio
from agegap_core.model.formation import Clock
from agegap_core.scenario.tables import FEMALE
from agegap_core.types import Array
from pde.arrays.edges import Edges, make_edges
from pde.arrays.rates import Rates
from pde.arrays.state import State
from pde.mixing import Mixing
from pde.terms.term import Columns, TypeTerm

_FEW = 1e-60  # cases, among a population that has none


def log_escape(chance: Array) -> Array:
    """log(1 - chance), kept accurate for a tiny epidemic and finite for a certainty."""
    return np.log1p(-np.minimum(chance, 1 - 1e-15))


class Matching(NamedTuple):
    """One year's.

    Attributes:
        flows: Those that expose women and men: one and the same, unless exposure is one-way.
        per_demand: Partners got for each one sought, [sex, class, cell].
    """

    flows: tuple[Array, Array]
    per_demand: Array


class Yearly(TypeTerm):
    """Everyone's partners are new each year.

    Attributes:
        chances: Of each count of partners, [sex, class, count, cell].
        risk: From a partner of infectivity 1, [sex, class, susceptible state, cell].
        infectivity: [sex, class, health, cell].
        onset: Where the exposed go as they are infected; shares. It is empty where the type's risk
            is spread over the year instead.
    """

    def enter_year(self, rates: Rates, mixings: list[Mixing]) -> None:
        """See `Term`."""
        super().enter_year(rates, mixings)
        event, first = self.type.transmission, self.layout.positions.susceptible
        chances = self.type.formation.count_chances[rates.year]
        self.chances = self.layout.grid.average(np.moveaxis(chances, 3, 2))
        self._mean_counts = np.einsum("n,sgnc->sgc", np.arange(chances.shape[3]), self.chances)
        self.risk, self.infectivity = rates.risk(event)[:, :, :first], rates.of(event.actor)
        outcomes = rates.outcomes(event.outcomes)
        exposed = outcomes.source % len(self.layout.positions) >= first
        self.onset = outcomes.only(exposed & (event.clock is Clock.NEW_YEAR))
        self._one_way = self.type.formation.balance == "none"

    def yearly_ages(self, table: Array) -> Array:
        """Sums by cell as sums over the market's cells, which are whole years."""
        years = self.layout.grid.by_year_of_age(table)
        return np.concatenate([0 * years[..., :1], years], axis=-1)

    def fine_ages(self, table: Array) -> Array:
        """A value for each of the market's cells, repeated over the cells within it."""
        return self.layout.grid.average(table[..., 1:])

    def match(self, seekers: Array, peopled: Array | float = 1) -> Matching:
        """From the demand [sex, class, health, cell].

        `peopled` is 0 for those of the market's cells in which nobody lives.
        """
        mixing, demand = self.mixing, self.yearly_ages(seekers.sum(axis=2))
        if self._one_way:
            present = demand + 1e-200 * peopled  # a partner need not want one
            hers, his = (mixing.flow(present, demand, balance=sex) for sex in ("female", "male"))
        else:
            hers = his = mixing.flow(demand, demand)
        realised = np.array([mixing.realised(flow)[sex] for sex, flow in enumerate((hers, his))])
        columns = mixing.summary(demand, hers) | {"new_partners": realised.sum(axis=1)}
        columns["gap_square_sum"][FEMALE] += realised[FEMALE].sum(axis=0) / 6  # within the years
        self.memory["columns"] = {name: column[:, 1:] for name, column in columns.items()}
        return Matching((hers, his), self.fine_ages(ratio(realised, demand)))

    def risks(self, prevalence: Array, load: Array) -> tuple[Array, Array]:
        """Chance that one partner counts, and the risk if any does, for the susceptible."""
        if self.type.transmission.one_chance:
            return prevalence + 0 * self.risk, self.risk * ratio(load, prevalence)
        return self.risk * load, np.ones(self.risk.shape)

    def _seekers(self, people: Array) -> Array:
        return self.weighed(people[:, : self.layout.classes] * self._mean_counts[:, :, None])

    def _match_afresh(self, people: Array) -> Matching:
        peopled = np.sign(self.yearly_ages(people.sum(axis=(1, 2))))[:, None]
        return self.match(self._seekers(people), peopled)

    def _caught(self, people: Array, matching: Matching) -> Array:
        """The year's chance for the susceptible among people [sex, stratum, health, cell]."""
        pool = people.sum(axis=1, keepdims=True) if self._one_way else self._seekers(people)
        infected = pool[:, :, self.layout.positions.infected].sum(axis=2)
        load = (pool * self.infectivity).sum(axis=2)
        traits = self.yearly_ages(np.stack([pool.sum(axis=2), infected, load], axis=2))
        traits = ratio(traits, traits[:, :, :1])
        met = np.array(
            [self.mixing.meetings(f, traits)[sex] for sex, f in enumerate(matching.flows)]
        )
        typical = self.fine_ages(ratio(met, met[:, :, :1]))
        counts, risk = self.risks(typical[:, :, 1:2], typical[:, :, 2:])
        # Each partner sought is got floor(per_demand) times, or once more.
        whole, part = np.divmod(self.weighed(matching.per_demand[:, :, None] + 0 * counts), 1)
        log_missed = whole * log_escape(counts) + log_escape(part * counts)
        demand = np.arange(self.chances.shape[2])[:, None, None]
        missed = self.chances[:, :, :, None] * np.expm1(log_missed[:, :, None] * demand)
        return np.asarray(-risk * missed.sum(axis=2))

    def begin_year(self, state: State) -> None:
        """Match partners and decide the year's infections."""
        people = self.layout.whatever_partners(state.people)
        matching = self._match_afresh(people)
        if len(self.onset.source):
            self.expose(state, self._caught(people, matching)[:, None])

    def linearised(self, healthy: State) -> Callable[[Array], Array]:
        """From the infected on 1 January to their cases, among the `healthy`.

        They are [sex, stratum, infected state, cell] and [sex, class, susceptible state, cell].
        """
        positions, people = (
            self.layout.positions,
            self.layout.whatever_partners(healthy.people).copy(),
        )
        matching = self._match_afresh(people)
        at_risk = people[:, : self.layout.classes, : positions.susceptible] / _FEW
        # Where nobody else lives, a case would be a whole cell's prevalence.
        among_others = people.sum(axis=2, keepdims=True) > 1e20 * _FEW

        def cases(infected: Array) -> Array:
            people[:, :, positions.infected] = infected * among_others * _FEW
            return np.asarray(self._caught(people, matching) * at_risk)

        return cases

    def expose(self, state: State, risk: Array) -> None:
        """Make a share [sex, partners, class, susceptible state, cell] of people exposed.

        In the pairs of other types, they are taken whatever their number of partners.
        """
        past_debut, positions = state.people[:, :, : self.layout.classes], self.layout.positions
        susceptible = past_debut[:, :, :, : positions.susceptible]
        exposed = susceptible * risk
        for index, table in self.layout.tables.items():
            if index != self.index:
                share = ratio(exposed.sum(axis=1), susceptible.sum(axis=1))
                table.move(state.partnerships[index], self.exposure(share))
        susceptible -= exposed
        past_debut[:, :, :, positions.exposed] += exposed

    def exposure(self, share: Array) -> Edges:
        """The edges by which a share [sex, class, susceptible state, cell] become exposed."""
        positions = self.layout.positions
        first, classes = positions.susceptible, np.arange(positions.classes)
        sources = (len(positions) * classes[:, None] + np.arange(first)).ravel()
        shares = share.reshape(2, len(sources), -1).swapaxes(0, 1)
        moves = sources, sources + first, np.arange(len(sources))
        return make_edges(*moves, rates=shares, positions=positions.size)

    def fall_due(self, state: State, share: float, weight: float) -> None:
        """Infect a share of the exposed."""
        if len(self.onset.source):
            shares = share * self.onset.rates
            left = np.maximum(1 - shares.cumsum(axis=0) + shares, 1e-300)  # by earlier outcomes
            moved = self.layout.move(state, self.onset.at(np.minimum(shares / left, 1)))
            self.so_far.infections[self.index] += weight * moved[:, : self.layout.classes]

    def year_of_partnering(self, state: State) -> Columns:
        """This year's matching."""
        return dict(self.memory["columns"])
