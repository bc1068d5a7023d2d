"""The term of a type whose every partner is drawn afresh."""

import copy
from collections.abc import Callable

import numpy as np

from agegap_core.history import ratio
from agegap_core.model.distributions import partnership_risk
from agegap_core.model.events import PairEvent
from agegap_core.model.formation import Clock
from agegap_core.types import Array
from pde.arrays.rates import Rates
from pde.arrays.state import State
from pde.mixing import Mixing
from pde.steady.population import stable_population
from pde.terms.encounters import Moment
from pde.terms.equivalent import at_a_rate, equivalent_dilution, equivalent_rates
from pde.terms.term import Columns, Shared, TypeTerm


class Contacts(TypeTerm):
    """One-off contacts. A lasting partnership is taken as a contact that has the same risk.

    Where no type's pairs are followed, as in the classic continuum, nobody's partners are known.
    Such partnerships then form at an equivalent rate, and a year's sums are by the trapezium rule.
    """

    def __init__(self, shared: Shared, index: int, *, simplified: bool = False) -> None:
        """If `simplified`, contacts per head stay the stable population's, as in d'Albis et al."""
        super().__init__(shared, index)
        self.type = at_a_rate(self.type)
        self._classic, self._simplified = not self.layout.tables, simplified
        self._slots = self.encounters.of_type(index)

    def enter_year(self, rates: Rates, mixings: list[Mixing]) -> None:
        """See `Term`."""
        super().enter_year(rates, mixings)
        events = [self.encounters.slots[place].event for place in self._slots]
        dilution: list[Array | float] = [1.0] * len(events)
        inputs, grid = self.layout.inputs, self.layout.grid
        if self._classic and inputs.lasting:
            mixings = [
                Mixing(inputs, at_a_rate(own), grid, rates.year) if each.formation.yearly else each
                for own, each in zip(inputs.types, mixings, strict=True)
            ]
            equivalent, self.mixing = equivalent_rates(mixings), copy.copy(self.mixing)
            self.mixing.demand_rate = equivalent[self.index]
            dilution = [
                equivalent_dilution(mixings, equivalent, self.index, each) if each.dilution else 1.0
                for each in events
            ]
        self._risks = dict(zip(self._slots, map(self._per_contact, events, dilution), strict=True))
        self._frozen = None
        if self._simplified:
            people = stable_population(self.layout, rates.whole)[1][:, : self.layout.classes]
            self._frozen = self._flow(self.weighed(people).sum(axis=2), people.sum(axis=2))

    def _per_contact(self, event: PairEvent, dilution: Array | float) -> tuple[Array, Array]:
        """The risk of infection in one contact, and the infected partner's factor on it.

        The first is [sex, class, susceptible state, partner's infected state or 1, cell], and the
        second [sex, class, infected state, cell].
        """
        positions, mixing = self.layout.positions, self.mixing
        risk = self.rates.risk(event)[:, :, : positions.infected.start, None]
        actor = self.rates.of(event.actor)[:, :, positions.infected]
        if event.clock is not Clock.RATE:
            return risk, actor
        # Risk saturates with infectivity, so a state's mean over active ages goes inside, and
        # only its variation with age is left outside.
        active, separation = mixing.active[:, None], self.type.separation
        in_any_class = ratio(actor.sum(axis=1), (actor > 0).sum(axis=1))
        typical = ratio((in_any_class * active).sum(axis=2), active.sum(axis=2))[:, None, :, None]
        by_couple = self.layout.grid.average(event.by_couple[self.rates.year])
        exposure = mixing.per_person(by_couple * mixing.duration) * dilution
        dose = risk * typical[mixing.roles.partner, None] * exposure[:, :, None, None]
        return partnership_risk(dose, separation.distribution, separation.shape), ratio(
            actor, typical
        )

    def _flow(self, seekers: Array, heads: Array) -> tuple[Array, Array]:
        """The flow among seekers [sex, class, cell], and the seekers that it is among."""
        capped = self.type.formation.limited and not self._classic
        return self._frozen or (self.mixing.flow_among(seekers, heads, capped=capped), seekers)

    def _force(
        self, place: int, flow: Array, among: Array, infected: Array, seekers: Array
    ) -> Array:
        """On each susceptible state, from the `infected` among `seekers` [sex, class, cell]."""
        (risk, actor), each = self._risks[place], 1 / (seekers[:, :, None] + 1e-300)

        def caught(infected: Array) -> Array:
            if risk.shape[3] == 1:
                load = np.einsum("sghc,sghc->sgc", infected, actor)[:, :, None]
                return np.asarray(self.mixing.meetings(flow, load * each) * risk[:, :, :, 0])
            met = self.mixing.meetings(flow, infected * actor * each)
            return np.asarray((met[:, :, None] * risk).sum(axis=3))

        positions = self.layout.positions
        infections = self.accepted(
            caught, infected, (slice(positions.infected.start), positions.infected)
        )
        return self.weighed(infections / (among[:, :, None] + 1e-300))

    def _seekers(self, moment: Moment) -> tuple[Array, Array]:
        """By health, and whatever their health."""
        seekers = self.weighed(moment.open_to(self.index))
        return seekers, moment.heads if self._classic and self.weight is None else seekers.sum(
            axis=2
        )

    def act_on_people(self, moment: Moment) -> None:
        """See `Term`."""
        if self._classic and not self._slots:
            return
        (seekers, total), positions = self._seekers(moment), self.layout.positions
        flow, among = self._flow(total, moment.heads)
        if not self._classic:
            self.add_to_sums(seekers, total, flow, moment.years)
        for place in self._slots:
            force = self._force(place, flow, among, seekers[:, :, positions.infected], total)
            self.encounters.forces.force[place, :, 0, :, : positions.infected.start] = force

    def linearised(self, place: int, healthy: Moment) -> Callable[[Array], Array]:
        """From the infected's years of openness to the cases of one slot, among the `healthy`.

        Both are [sex, class, infected or susceptible state, cell].
        """
        positions = self.layout.positions
        open_to, infected = (
            healthy.open_to(self.index)[:, :, : positions.susceptible],
            positions.infected,
        )
        total = self.weighed(open_to).sum(axis=2)
        flow, among = self._flow(total, healthy.heads)
        factor = (total > 0)[:, :, None] * (
            1 if self.weight is None else self.weight[:, :, infected]
        )
        susceptible = np.s_[:, :, : positions.susceptible]
        return lambda years: (
            self._force(place, flow, among, years * factor, total)[susceptible] * open_to
        )

    def transposed(self, place: int, healthy: Moment) -> Callable[[Array], Array]:
        """That of `linearised`: from a value of each new case to that of a year of openness."""
        positions, (risk, actor) = self.layout.positions, self._risks[place]
        seekers = self.weighed(healthy.open_to(self.index)[:, :, : positions.susceptible])
        total = seekers.sum(axis=2)
        flow, among = self._flow(total, healthy.heads)
        shares, risk = ratio(seekers, among[:, :, None]), risk[:, :, : positions.susceptible]
        weight = 1 if self.weight is None else self.weight[:, :, positions.infected]
        factor = ratio(actor * weight, total[:, :, None])

        def met(values: Array) -> Array:
            return self.mixing.meetings(flow, (values[:, :, :, None] * risk).sum(axis=2))

        places = positions.infected, slice(positions.susceptible)
        return lambda values: self.accepted(met, values * shares, places) * factor

    def _now(self, state: State) -> tuple[Array, Array, Array]:
        """The seekers as in `_seekers`, and their own flow."""
        moment = Moment(self.encounters, state, 0, 0)
        seekers, total = self._seekers(moment)
        return seekers, total, self.mixing.flow_among(total, moment.heads)

    def begin_year(self, state: State) -> None:
        """See `Term`."""
        self.begin_sums()
        if self._classic:
            self.add_to_sums(*self._now(state), 1 / 2)

    def year_of_partnering(self, state: State) -> Columns:
        """See `TypeTerm`."""
        if self._classic:
            self.add_to_sums(*self._now(state), 1 / 2)
        return super().year_of_partnering(state)

    def current(self, state: State) -> Array:
        """In the classic continuum, those that the rates and durations imply."""
        if not (self._classic and self.type.separation.lasts):
            return super().current(state)
        (seekers, _, flow), mixing = self._now(state), self.mixing
        held = seekers * self.partners_got(
            flow * mixing.duration[:, :, mixing.women, None], seekers
        )
        sides = np.split(held.sum(axis=2), [self.layout.positions.susceptible], axis=2)
        return np.array([each.sum(axis=2) for each in sides])
