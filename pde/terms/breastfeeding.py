"""The term of infection through breastfeeding. Those children have no partners."""

import numpy as np

from agegap_core.history import ratio
from agegap_core.model.breastfeeding import Breastfeeding
from agegap_core.scenario.tables import FEMALE
from agegap_core.types import Array
from pde.arrays.rates import Rates
from pde.arrays.state import State
from pde.mixing import Mixing
from pde.terms.encounters import Moment
from pde.terms.term import Shared, Term


class Breastfed(Term):
    """It moves children whom `People` has already stepped.

    Attributes:
        at_risk: `Breastfeeding.at_risk`, [position, cell].
        onset: The share of those infected who go to each [sex, stratum, susceptible state, health,
            cell], for the cells in which anyone is breastfed.
    """

    def __init__(self, shared: Shared, row: Breastfeeding) -> None:
        super().__init__(shared)
        self._row, grid = row, self.layout.grid
        within = np.clip((row.duration - grid.middles) / grid.width + 0.5, 0, 1)
        self._exposure = within[within > 0] / row.duration

    def enter_year(self, rates: Rates, mixings: list[Mixing]) -> None:
        """See `Term`."""
        super().enter_year(rates, mixings)
        layout, positions, cells = self.layout, self.layout.positions, len(self._exposure)
        self._children, self.at_risk = (
            layout.grid.average(each.tables[:, rates.year, FEMALE])[
                each.index[positions.states.ravel()]
            ]
            for each in (self._row.children, self._row.at_risk)
        )
        infection, first = layout.inputs.events.infection, positions.susceptible
        self.onset = np.zeros((2, positions.strata, first, len(positions), cells))
        shares = layout.grid.average(infection.shares[:, rates.year])[..., :cells]
        for ends, share in zip(infection.ends, shares, strict=True):
            _, source, end = positions.linked(np.arange(len(ends)), ends)
            (stratum, state), health = np.divmod(source, len(positions)), end % len(positions)
            own = state < first
            self.onset[:, stratum[own], state[own], health[own]] += share[:, None]

    def _women(self, state: State) -> Array:
        women = self.layout.whatever_partners(state.people)[FEMALE]
        return women.reshape(self.at_risk.shape)

    def _exposed(self, state: State) -> Array:
        """The uninfected times their share of the dose in a year, [sex, stratum, state, cell]."""
        children = state.people[:, 0, :, : self.layout.positions.susceptible, : len(self._exposure)]
        return np.asarray(children * self._exposure)

    def per_unit_of_risk(self, healthy: State) -> Array:
        """The cases among the `healthy` for each woman-year of `at_risk`, as in `_exposed`."""
        return ratio(self._exposed(healthy), np.vdot(self._women(healthy), self._children))

    def advance(self, moment: Moment, out: State) -> None:
        """See `Term`."""
        women, layout = self._women(moment.state), self.layout
        risk = ratio(np.vdot(women, self.at_risk), np.vdot(women, self._children))
        cases = -np.log1p(-risk) * self._exposed(moment.state)
        young = out.people[:, 0, :, :, : cases.shape[3]]
        young[:, :, : cases.shape[2]] -= cases * moment.step
        young += np.einsum("sguc,sguhc->sghc", cases * moment.step, self.onset)
        by_class = cases.reshape(2, -1, layout.classes, *cases.shape[2:]).sum(axis=(1, 3))
        self.so_far.infections[-1, :, :, : cases.shape[3]] += by_class * moment.years
