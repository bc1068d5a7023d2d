"""Types of partnership in which every partner is drawn afresh."""

import numpy as np

from agegap_core.history import ratio
from agegap_core.model.distributions import partnership_risk
from agegap_core.types import Array
from pde.models.mixing import Mixing
from pde.models.rates import Rates
from pde.models.states import HealthStates

_UNCAPPED = 100


def chances_at_rest(load: Array, cap: int, concurrency: float) -> tuple[Array, Array]:
    """The shares of time spent single and below the cap, where load is rate times duration.

    With a concurrency of 1 the second is Erlang's loss formula.
    """
    if not cap and concurrency == 1:
        return np.exp(-load), np.ones_like(load)
    full, single = np.ones_like(load), np.ones_like(load)
    for partners in range(1, (cap or _UNCAPPED) + 1):
        more = load * full * (concurrency if partners > 1 else 1)
        full = more / (partners + more)
        single = single * (1 - full)
    return single, 1 - full


def squeeze_demand(mixings: list[Mixing]) -> list[Array]:
    """Lower each type's demand to the rate of new partners that people would have at rest.

    Returns:
        Each type's factor on the hazard from dilution, [sex, class, cell]. Types are taken as
        independent, and a partner as diluted like the mean of their sex.
    """
    singles, capacities = np.ones((2, len(mixings), *mixings[0].demand_rate.shape))
    for mixing, single, capacity in zip(mixings, singles, capacities, strict=True):
        load, layer = mixing.demand_rate * mixing.per_person(mixing.duration), mixing.layer
        for own, cap in np.ndenumerate(layer.cap):
            single[own], capacity[own] = chances_at_rest(load[own], int(cap), layer.concurrency)
    alone, held = singles.prod(axis=0), []
    for mixing, capacity in zip(mixings, capacities, strict=True):
        mixing.demand_rate *= capacity + (mixing.layer.concurrency - 1) * (capacity - alone)
        held.append(mixing.demand_rate * mixing.per_person(mixing.duration))
    factors = []
    for mixing, own_type in zip(mixings, held, strict=True):
        layer, rate = mixing.layer, mixing.demand_rate
        others = np.sum(held, axis=0) - own_type * ratio(1, layer.cap)[:, :, None]
        diluted = layer.diluted(1 + others * min(layer.concurrency, 1))
        mean = ratio((diluted * rate).sum(axis=(1, 2)), rate.sum(axis=(1, 2)))
        factors.append(diluted * mean[::-1, None, None] if layer.dilution else diluted)
    return factors


class Contacts:
    """One type's one-off contacts in one year.

    A lasting partnership is squeezed into a contact that has the same risk.

    Attributes:
        risk: Of infection in one contact, [sex, class, susceptible state, partner's infected
            state, cell]; an axis of 1 stands for all.
        infectivity: The infected partner's factor on that, [sex, infected state, cell].
        frozen: A flow and the seekers that it is among, to use whoever is there.
    """

    def __init__(
        self, mixing: Mixing, rates: Rates, states: HealthStates, dilution: Array | float = 1.0
    ) -> None:
        self.mixing, self._infected = mixing, states.infected
        self.frozen: tuple[Array, Array] | None = None
        own = mixing.risk[:, None] * rates.susceptibility[:, : states.susceptible]
        self.risk, self.infectivity = own[:, None, :, None], rates.infectivity[:, states.infected]
        if mixing.layer.lasts:
            # Risk saturates with infectivity, so a state's mean over the active ages goes inside,
            # and only its variation with age is left outside.
            active = mixing.active[:, None]
            typical = ratio((self.infectivity * active).sum(axis=2), active.sum(axis=2))[..., None]
            exposure = mixing.per_person(mixing.pace * mixing.duration) * dilution
            dose = self.risk * typical[::-1, None, None] * exposure[:, :, None, None]
            self.risk = partnership_risk(dose, mixing.layer.distribution, mixing.layer.shape)
            self.infectivity = ratio(self.infectivity, typical)

    def flow(self, seekers: Array, people: Array, *, capped: bool = False) -> tuple[Array, Array]:
        """The flow among seekers [sex, class, cell], and the seekers that it is among."""
        return self.frozen or (self.mixing.flow_among(seekers, people, capped=capped), seekers)

    def infections(self, flow: Array, infected: Array, seekers: Array) -> Array:
        """Infections a year if all contacts were of each susceptible state.

        Args:
            flow: Contacts a year.
            infected: The infected seekers, [sex, class, state, cell].
            seekers: All of them, [sex, class, cell].

        Returns:
            [sex, class, susceptible state, cell].
        """
        each = 1 / (seekers[:, :, None] + 1e-300)
        if self.risk.shape[3] == 1:
            load = np.einsum("sghc,shc->sgc", infected, self.infectivity)[:, :, None]
            return self.mixing.meetings(flow, load * each) * self.risk[:, :, :, 0]
        met = self.mixing.meetings(flow, infected * self.infectivity[:, None] * each)
        return np.asarray((met[:, :, None] * self.risk).sum(axis=3))

    def force(self, seekers: Array, total: Array, flow: Array, among: Array) -> Array:
        """On a susceptible person whose demand has a factor of 1.

        `seekers` are by health, and `total` is their sum over it.
        """
        infections = self.infections(flow, seekers[:, :, self._infected], total)
        return infections / (among[:, :, None] + 1e-300)
