"""Lasting partnerships as one-off contacts of an equivalent rate, for the classic continuum."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from agegap_core.history import ratio
from agegap_core.model.events import PairEvent, PartnershipType
from agegap_core.model.formation import Clock, Separation
from agegap_core.types import Array, Mask
from pde.arrays.counts import chances_at_rest
from pde.mixing import Mixing


def at_a_rate(own: PartnershipType) -> PartnershipType:
    """A type itself, or for yearly counts, partners of one year who come at the mean rate."""
    formation = own.formation
    if not formation.yearly:
        return own
    mean = formation.count_chances @ np.arange(formation.count_chances.shape[-1])
    return replace(
        own,
        formation=replace(formation, clock=Clock.RATE, demand_rate=mean),
        separation=Separation(Clock.RATE, np.ones(own.separation.duration.shape), "fixed", None),
    )


def _usual(mixings: Sequence[Mixing], index: int) -> Mask:
    """Which types someone in one type has too: those open to the healthy, [type, 1, class, 1]."""
    weights, classes = (each.formation.weight for each in mixings), mixings[0].duration.shape[0]
    usual = np.array([own.tables[own.index[:classes]].any(axis=(1, 2, 3)) for own in weights])
    usual[index] = True
    return usual[:, None, :, None]


def equivalent_rates(mixings: Sequence[Mixing]) -> list[Array]:
    """Each type's rate of new partners at rest, [sex, class, cell], taking them as independent."""
    singles, capacities = np.ones((2, len(mixings), *mixings[0].demand_rate.shape))
    for mixing, single, capacity in zip(mixings, singles, capacities, strict=True):
        load, formation = mixing.demand_rate * mixing.per_person(mixing.duration), mixing.formation
        for own, cap in np.ndenumerate(formation.cap):
            single[own], capacity[own] = chances_at_rest(load[own], int(cap), formation.concurrency)
    rates = []
    for index, (mixing, capacity) in enumerate(zip(mixings, capacities, strict=True)):
        alone = (singles ** _usual(mixings, index)).prod(axis=0)
        with_others = (mixing.formation.concurrency - 1) * (capacity - alone)
        rates.append(mixing.demand_rate * (capacity + with_others))
    return rates


def equivalent_dilution(
    mixings: Sequence[Mixing], rates: Sequence[Array], index: int, event: PairEvent
) -> Array:
    """The factor on one type's event at those rates; a partner's is the mean of their sex."""
    held = [
        rate * each.per_person(each.duration) for each, rate in zip(mixings, rates, strict=True)
    ]
    formation, rate = mixings[index].formation, rates[index]
    others = (
        np.sum(held * _usual(mixings, index), axis=0)
        - held[index] * ratio(1, formation.cap)[:, :, None]
    )
    diluted = event.diluted(1 + others * min(formation.concurrency, 1))
    mean = ratio((diluted * rate).sum(axis=(1, 2)), rate.sum(axis=(1, 2)))
    return np.asarray(diluted * mean[mixings[index].roles.partner, None, None])
