"""The next-generation operator of the pair continuum.

A case is followed along age with its numbers of partners, and with those partners by type, class,
age and health: an infected partner dies sooner, which frees the case, or recovers and can be
infected again.
"""

import math
from collections.abc import Sequence

import numpy as np

from agegap_core.history import ratio
from agegap_core.types import Array
from pde.models.pairs import Pairs
from pde.r0.case_kernels import Case, Own, Theirs, follow_cases
from pde.r0.classic import contact_cases, entry_shares, infected_births
from pde.r0.network import Links, disease_free_network, new_pairs, numbers_when_met
from pde.r0.spectral import Operator
from pde.r0.stable import within


class PairGenerations:
    """Cases are flat: by a partner, by a one-off contact, then one entry for births.

    The first are [sex, class, type, cell, former state, infector's state, link], and the second
    [sex, class, one-off type, former state, cell].
    """

    def __init__(self, dynamics: Pairs, healthy: Pairs) -> None:
        self._dynamics, self._healthy = dynamics, healthy
        classes, size, first = healthy.classes, healthy.grid.size, healthy.states.susceptible
        self._links = [Links(table, classes, size) for table in healthy.tables]
        self.growth_rate, self._network = disease_free_network(healthy)
        self._fastest = 1 / min(dynamics.longest_step(), healthy.longest_step())
        self._market = market = healthy.market(self._network)
        self._contacts = [
            contact_cases(contacts, market.seekers[index], market.flows[index])
            for index, contacts in dynamics.contacts.items()
        ]
        self._theirs = [self._partners(sex) for sex in range(2)]
        self._own = self._own_rates()
        sick, links = len(dynamics.states) - first, max(map(len, self._links))
        self._shapes = (
            (2, classes, len(self._links), size, first, sick, links),
            (2, classes, len(self._contacts), first, size),
        )
        self._slots = np.arange(sick * (first + sick)).reshape(sick, -1)
        if dynamics.tables[0].reduced:
            self._slots[:, first:] = self._slots[0, first:]
            self._slots = np.unique(self._slots, return_inverse=True)[1].reshape(sick, -1)
        by_partner, by_contact = map(np.zeros, self._shapes)
        for t, table in enumerate(healthy.tables):
            rates = np.array([[own.gain[t] for own in row] for row in self._own])
            met = np.moveaxis(market.seekers[table.index] * rates[:, :, None], 2, 3)
            mix = np.array([[own.new_mix[t].sum(axis=1) for own in row] for row in self._own])
            by_partner[:, :, t, :, :, 0] = met[..., None] * mix[:, :, :, None]
        for place, index in enumerate(dynamics.contacts):
            by_contact[:, :, place] = market.seekers[index]
        self.start = np.r_[by_partner.ravel(), by_contact.ravel(), 1e-30]

    def _by_type(self, tables: Sequence[Array]) -> Array:
        """Each type's table on a first axis, with the last axis, of links, made as long for all."""
        out = np.zeros((len(tables), *tables[0].shape[:-1], max(map(len, self._links))))
        for own, table in zip(out, tables, strict=True):
            own[..., : table.shape[-1]] = table
        return out

    def _partners(self, sex: int) -> Theirs:
        dynamics, rates = self._dynamics, self._dynamics.rates

        def seen(table: Array) -> Array:
            return self._by_type([links.of_partners(table, sex) for links in self._links])

        risks = []
        for table, links in zip(dynamics.tables, self._links, strict=True):
            dilution = self._healthy.dilution(self._market, table.index)
            risk = table.risk[:, None, : dynamics.states.susceptible]
            risks.append(links.of_partners(risk if dilution is None else risk * dilution, sex))
        return Theirs(
            seen(rates.death),
            seen(rates.death + rates.moving),
            rates.moves.starts,
            rates.moves.end,
            seen(rates.moves.rate[:, :, 0]),
            self._by_type(risks),
            rates.entries.starts,
            rates.entries.end,
            seen(rates.entries.rate[:, :, 0]),
            np.array([links.stride for links in self._links]),
        )

    def _when_met(self) -> tuple[Array, Array]:
        """`Own.when_met` and `Own.others`, with sex and class as their second and third axes."""
        healthy, counts = self._healthy, self._healthy.counts
        followed = [table.index for table in healthy.tables]
        routes, people = [*followed, *healthy.contacts], self._network.people[:, : healthy.classes]
        chances = np.array([numbers_when_met(people, counts.weight[index]) for index in routes])
        others = np.zeros((*chances.shape[:-1], len(followed)))
        for t, (table, own) in enumerate(
            zip(healthy.tables, self._network.partnerships, strict=True)
        ):
            if table.index in counts.counted:
                numbers = counts.numbers[counts.counted.index(table.index)]
                others[..., t] = chances @ numbers
                others[t, ..., t] = chances[t] @ np.maximum(numbers - 1, 0)
            else:  # Poisson
                others[..., t] = ratio(table.contact(own).partners, self._market.people).swapaxes(
                    2, 3
                )
        return chances, others

    def _by_combination(self, sex: int, g: int) -> list[Array]:
        """`Own.openness` to `Own.down`."""
        counts, rows = self._healthy.counts, []
        for table in self._healthy.tables:
            same = np.arange(len(counts))
            numbers, up, down = 0.0 * same, same, same
            if table.index in counts.counted:
                t = counts.counted.index(table.index)
                numbers, up, down = counts.numbers[t], counts.up[t], counts.down[t]
            own = table.index, sex, g
            rows.append((counts.openness[own], numbers, counts.weight[own], up, down))
        return [np.array(column) for column in zip(*rows, strict=True)]

    def _separations(self, sex: int, g: int) -> list[Array]:
        """`Own.ending` to `Own.pace`."""
        rows = []
        for table, links in zip(self._dynamics.tables, self._links, strict=True):
            phases, inside = table.phases, links.inside[sex]
            separation = links.of_pair(table.separation, sex, g)
            ending = np.where(inside, separation * phases.ending[links.phase], np.inf)
            onward = separation * (phases.rates - phases.ending)[links.phase] * inside
            rows.append((ending, onward, links.of_pair(table.pace, sex, g)))
        return [self._by_type(column) for column in zip(*rows, strict=True)]

    def _own_rates(self) -> list[list[Own]]:
        dynamics, healthy, market = self._dynamics, self._healthy, self._market
        rates, sick = dynamics.rates, dynamics.states.infected
        gains, new, held = [], [], []
        for table, links, own in zip(
            healthy.tables, self._links, self._network.partnerships, strict=True
        ):
            mixing, flow = healthy.mixings[table.index], market.flows[table.index]
            seekers = market.seekers[table.index]
            gains.append(ratio(mixing.realised(flow), seekers.sum(axis=2)))
            new.append(
                links.shares(new_pairs(flow, seekers, mixing.women, mixing.men, table.phases.entry))
            )
            held.append(links.shares(own.pairs))
        by_class = (np.array(gains), *self._when_met(), self._by_type(new), self._by_type(held))
        moves, entry = within(rates.moves, sick), entry_shares(dynamics)

        def own_rates(sex: int, g: int) -> Own:
            own_class = min(g, dynamics.states.classes - 1)
            gain, *about_partners = (table[:, sex, g].copy() for table in by_class)
            return Own._make(
                (
                    (rates.death + rates.recovery)[sex, own_class, sick].T.copy(),
                    (rates.moving - rates.recovery)[sex, own_class, sick].T.copy(),
                    moves.starts,
                    moves.end,
                    moves.rate[sex, own_class, 0].T.copy(),
                    rates.infectivity[sex, sick].T.copy(),
                    rates.keenness[sex, sick].T.copy(),
                    entry[sex],
                    rates.debut[sex],
                    gain,
                    *self._by_combination(sex, g),
                    *about_partners,
                    *self._separations(sex, g),
                )
            )

        return [[own_rates(sex, g) for g in range(dynamics.classes)] for sex in range(2)]

    def _empty_case(self) -> Case:
        _, _, types, _, _, sick, links = self._shapes[0]
        shapes = (
            (sick,),
            (sick, len(self._healthy.counts)),
            (types, int(self._slots.max()) + 1, links),
            (types, sick),
        )
        ends = np.cumsum([math.prod(shape) for shape in shapes])
        whole = np.zeros(ends[-1])
        return Case(whole, *map(np.reshape, np.split(whole, ends[:-1]), shapes))

    def _ending(self, own: Own, sex: int, discount: float, step: float) -> Array:
        """`Own.ending`, with partners past the greatest age lost as fast as a step can bear."""
        others = (own.exit + own.moving).max() + max(discount, 0) + self._theirs[sex].leaving.max()
        at_once = (1 / step - others) / max(own.numbers.sum(axis=0).max(), 1)
        ordinary = np.isfinite(own.ending)
        return np.where(ordinary, own.ending, max(at_once, own.ending[ordinary].max()))

    def operator(self, discount: float, refinement: int = 1) -> Operator:
        """See `Generations.operator`. It is first order in a step that `refinement` divides."""
        dynamics, counts = self._dynamics, self._healthy.counts
        rates, sick, width = dynamics.rates, dynamics.states.infected, dynamics.grid.width[0]
        steps = refinement * math.ceil(width * max(8, 1.1 * self._fastest + max(discount, 0)))
        born = rates.birth_shares.sum(axis=1, keepdims=True) * dynamics.inputs.class_share
        shape, split = self._shapes[0], math.prod(self._shapes[0])

        def generation(cases: Array) -> Array:
            by_partner, by_contact = (
                cases[:split].reshape(shape),
                cases[split:-1].reshape(self._shapes[1]),
            )
            given, time = (
                np.zeros(shape),
                np.zeros((*shape[:2], shape[3], shape[5], len(counts) + 1)),
            )
            for sex, g in np.ndindex(shape[:2]):
                own, case = self._own[sex][g], self._empty_case()
                newborn = case.waiting if rates.debut.any() else case.by_partners[:, 0]
                newborn[:] = cases[-1] * born[sex, g] * rates.newborn[1, sex, sick]
                follow_cases(
                    own._replace(
                        exit=own.exit + discount,
                        ending=self._ending(own, sex, discount, width / steps),
                    ),
                    self._theirs[sex],
                    self._slots,
                    (case, self._empty_case(), self._empty_case()),
                    by_partner[sex, g],
                    by_contact[sex, g],
                    width,
                    steps,
                    given[sex, g],
                    time[sex, g],
                    (np.empty(shape[-1]), np.empty((shape[2], 2, shape[5]))),
                )
            out = np.zeros(len(cases))
            for t, links in enumerate(self._links):
                own_given = given[:, :, t, ..., : len(links)]
                received = links.received(own_given.reshape(*shape[:2], shape[3], -1, len(links)))
                out[:split].reshape(shape)[:, :, t, ..., : len(links)] = received.reshape(
                    own_given.shape
                )
            met = out[split:-1].reshape(self._shapes[1])
            for place, (index, route) in enumerate(
                zip(dynamics.contacts, self._contacts, strict=True)
            ):
                seeking = np.einsum("sgcjk,sgk->sgjc", time[..., :-1], counts.openness[index])
                met[:, :, place] = route(seeking * rates.keenness[:, None, sick])
            out[-1] = infected_births(dynamics, time.sum(axis=4).swapaxes(2, 3))
            return out

        return generation
