"""The continuum's flow of new partnerships between ages and activity classes."""

import numpy as np

from agegap_core.compiled import kernel
from agegap_core.history import ratio
from agegap_core.model.events import PartnershipType
from agegap_core.model.formation import Clock, Formation
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import FEMALE, MALE
from agegap_core.types import Array
from pde.arrays.edges import add_scaled, dot
from pde.arrays.roles import Roles
from pde.grid import AgeGrid

_RULES = {"female": 0, "male": 1, "harmonic": 2, "matrix": 3}
_FINE = 4  # cells per year from which the kernel between age groups is averaged


@kernel
def _balance(rule: int, women: Array, men: Array, hers: Array, his: Array, flow: Array) -> None:
    for a in range(len(women)):
        if rule == 0:
            for b in range(len(men)):
                flow[a, b] = women[a] * hers[a, b]
        elif rule == 1:
            for b in range(len(men)):
                flow[a, b] = men[b] * his[a, b]
        elif rule == 2:
            for b in range(len(men)):
                her_demand_rate, his_demand_rate = women[a] * hers[a, b], men[b] * his[a, b]
                flow[a, b] = her_demand_rate * (
                    2 * his_demand_rate / (her_demand_rate + his_demand_rate + 1e-300)
                )
        else:
            for b in range(len(men)):
                flow[a, b] = women[a] * men[b] * hers[a, b]


@kernel
def _split(
    flow: Array, hers: Array, his: Array, assortativity: float, alike: Array, out: Array
) -> None:
    """Share each flow among pairs of classes, keeping both sides' class shares [class, cell].

    `alike` is scratch: the share set aside for each class with itself, then the share left.
    """
    classes, women, men = len(hers), flow.shape[0], flow.shape[1]
    for a in range(women):
        alike[classes] = 1 + 1e-14
        for g in range(classes):
            for b in range(men):
                x, y = hers[g, a], his[g, b]
                alike[g, b] = min(assortativity * 2 * x * y / (x + y + 1e-300), x, y)
                alike[classes, b] -= alike[g, b]
        for g in range(classes):
            for k in range(classes):
                for b in range(men):
                    free = (hers[g, a] - alike[g, b]) * (his[k, b] - alike[k, b])
                    share = free / alike[classes, b] + alike[g, b] * (g == k)
                    out[g, k, a, b] = flow[a, b] * share


@kernel
def _meet(flow: Array, traits: Array, her_first: int, his_first: int, out: Array) -> None:
    for g, k, trait in np.ndindex((*flow.shape[:2], traits.shape[2])):
        hers, his = traits[FEMALE, g, trait, her_first:], traits[MALE, k, trait, his_first:]
        met_by_him = out[MALE, k, trait, his_first : his_first + flow.shape[3]]
        for a in range(flow.shape[2]):
            out[FEMALE, g, trait, her_first + a] += dot(flow[g, k, a], his)
            add_scaled(met_by_him, flow[g, k, a], hers[a])


def newborn_can_pair(formation: Formation, grid: AgeGrid) -> bool:
    """Whether cell 0 is in the market. It is only part of a cell, which a kernel cannot weigh."""
    no_kernel = formation.proportionate or formation.preference is None
    return no_kernel and bool(grid.per_year) and formation.clock is Clock.RATE


class Mixing:
    """One type's partnering in one year, before anyone is refused for their state.

    Attributes:
        roles: Arrays of couples are by these, and arrays of people by sex.
        demand_rate: Partners sought per person, [sex, class, cell].
        women: The cells in which those in the first role seek partners.
        men: Likewise for the second.
        duration: [her class, his class, her cell].
    """

    def __init__(self, inputs: Inputs, own: PartnershipType, grid: AgeGrid, year: int) -> None:
        formation = self.formation = own.formation
        self.roles = Roles(formation)
        self.duration = grid.average(own.separation.duration[year])
        self.demand_rate, self.active = (
            grid.average(formation.demand_rate[year]),
            grid.average(inputs.active),
        )
        if not newborn_can_pair(formation, grid):
            self.demand_rate[..., 0] = self.active[:, 0] = 0
        cells = map(np.flatnonzero, self.roles.of(self.active))
        self.women, self.men = (slice(own[0], own[-1] + 1) for own in cells)
        self.gaps = grid.middles[self.men] - grid.middles[self.women, None]
        if formation.preference is None:
            assert formation.matrix is not None
            matrix = grid.average(grid.average(formation.matrix).T).T[self.women, self.men]
            self.choices = (np.ascontiguousarray(matrix),) * 2
        elif grid.per_year:
            women, men = grid.middles[self.women], grid.middles[self.men]
            whole_years = formation.clock is Clock.NEW_YEAR
            self.choices = formation.preference.choices(year, women, men, blur=float(whole_years))
        else:
            self.choices = self._between_groups(inputs, grid, year)

    def _between_groups(self, inputs: Inputs, grid: AgeGrid, year: int) -> tuple[Array, Array]:
        assert self.formation.preference
        active = inputs.active[self.roles.sexes].repeat(_FINE, axis=1)
        ages = (np.arange(active.shape[1]) + 0.5) / _FINE
        hers, his = self.formation.preference.choices(
            year, ages[active[FEMALE]], ages[active[MALE]]
        )
        inside = (grid.overlap(_FINE) > 0) * 1.0
        women, men = inside[self.women][:, active[FEMALE]], inside[self.men][:, active[MALE]]
        hers, his = women @ hers @ men.T, women @ his @ men.T
        return hers / women.sum(axis=1)[:, None], his / men.sum(axis=1)

    def flow(
        self, demand: Array, people: Array, *, balance: str = "", capped: bool = False
    ) -> Array:
        """New partnerships per year, [her class, his class, her cell, his cell].

        Args:
            demand: Partners sought per year, [sex, class, cell].
            people: Those who could take a partner, likewise.
            balance: A rule other than the type's own.
            capped: Whether those with capacity can run out.
        """
        balance, demand = balance or self.formation.balance, self.roles.shared(demand)
        totals = demand.sum(axis=1)
        women, men = totals[FEMALE, self.women], totals[MALE, self.men]
        hers, his = self.choices
        if self.formation.proportionate:
            hers, his = (
                hers * 0 + ratio(men, men.sum()),
                his * 0 + ratio(women, women.sum())[:, None],
            )
        if balance == "matrix":
            women = women / max((people.sum(axis=1) * self.active).sum(), 1e-300)
        flow = np.empty(hers.shape)
        _balance(_RULES[balance], women, men, hers, his, flow)
        if not (women.all() and men.all()):  # nobody can be partnered who is not there
            flow *= np.outer(women > 0, men > 0)
        if capped and balance != "harmonic":
            capacity = people.sum(axis=1) * self.formation.follower_limit
            flow *= np.minimum(1, ratio(capacity[FEMALE, self.women], flow.sum(axis=1)))[:, None]
            flow *= np.minimum(1, ratio(capacity[MALE, self.men], flow.sum(axis=0)))
        classes = demand.shape[1]
        if classes == 1:
            return flow[None, None]
        shares, out = demand / (totals[:, None] + 1e-300), np.empty((classes, classes, *flow.shape))
        sides = shares[FEMALE, :, self.women].copy(), shares[MALE, :, self.men].copy()
        _split(flow, *sides, self.formation.assortativity, np.empty((classes + 1, len(men))), out)
        return out

    def flow_among(self, seekers: Array, people: Array, *, capped: bool = False) -> Array:
        """The flow among seekers [sex, class, cell], who count with the factors on their demand."""
        among = seekers if self.formation.matrix is None else people
        return self.flow(seekers * self.demand_rate, among, capped=capped)

    def everywhere(self, flow: Array) -> Array:
        """A flow on all the cells."""
        out = np.zeros((*flow.shape[:2], *self.active.shape[1:] * 2))
        out[:, :, self.women, self.men] = flow
        return out

    def per_person(self, table: Array) -> Array:
        """A table like `duration` as [sex, class, cell], for partners of one's own class.

        A man's value is the mean over the ages of women that he would choose.
        """
        hers = np.einsum("gga->ga", table)
        his, choices = hers.copy(), self.choices[MALE]
        if np.ptp(hers, axis=1).any():
            chosen = choices.sum(axis=0) > 0
            means = ratio(hers[:, self.women] @ choices, choices.sum(axis=0))
            his[:, self.men] = np.where(chosen, means, his[:, self.men])
        return np.array([hers, his])

    def meetings(self, flow: Array, traits: Array) -> Array:
        """Sum partners' traits [sex, class, trait, cell] over each side's new partnerships."""
        out, traits = np.zeros(traits.shape), np.ascontiguousarray(self.roles.of(traits))
        _meet(flow, traits, int(self.women.start), int(self.men.start), out)
        return self.roles.summed(out)

    def realised(self, flow: Array) -> Array:
        """New partners per year, [sex, class, cell]."""
        out = np.zeros(self.demand_rate.shape)
        out[FEMALE, :, self.women], out[MALE, :, self.men] = (
            flow.sum(axis=(1, 3)),
            flow.sum(axis=(0, 2)),
        )
        return self.roles.summed(out)

    def summary(self, demand: Array, flow: Array) -> dict[str, Array]:
        """The partnering columns of a history, per year, [sex, cell]."""
        new, by_ages = self.realised(flow).sum(axis=1), flow.sum(axis=(0, 1))
        gaps = np.zeros((2, *new.shape))
        by_ages *= 1 + self.roles.one_sex  # the second role's gaps mirror the first's
        for power, sums in enumerate(gaps[:, self.roles.sexes[0]], 1):
            sums[self.women] = (by_ages * self.gaps**power).sum(axis=1)
        wanted = new if self.formation.matrix is not None else demand.sum(axis=1)
        return {
            "wanted_partners": wanted,
            "new_partners": new,
            "gap_sum": gaps[0],
            "gap_square_sum": gaps[1],
        }
