"""Breastfeeding in the next-generation operator: what mothers do, and the cases that it gives."""

import numpy as np

from agegap_core.scenario.tables import FEMALE
from agegap_core.types import Array
from pde.r0.case import Case
from pde.steady.flows import Role
from pde.terms.breastfeeding import Breastfed

BREASTFED, BREASTFEEDING = "breastfed", "breastfeeding"  # the families of its inputs and outputs


class Mothers:
    """The flows of one sex's cases.

    Attributes:
        cases: Its inputs, by [stratum, susceptible state].
        effects: Its outputs, by the mother's position.
    """

    def __init__(self, case: Case, term: Breastfed) -> None:
        self._case, self._term, flows = case, term, case.flows
        _, strata, first, _, cells = term.onset.shape
        self.cases = flows.port(BREASTFED, Role.INPUT, (strata, first))
        self.effects = flows.port(BREASTFEEDING, Role.OUTPUT, (case.positions.size,))
        older = [(0, 0)] * 3 + [(0, case.layout.grid.size - cells)]
        onset = np.pad(term.onset[case.sex], older)
        for stratum, state, health in np.argwhere(onset.any(axis=3)).tolist():
            row, end = (BREASTFED, stratum, state), ("case", stratum * case.health + health)
            flows.add(row, end, onset[stratum, state, health], flows.vector(self._no_partner()))
        by_cell = np.pad(term.per_unit_of_risk(case.around.state), older)
        self._children = by_cell.reshape(2, strata * first, -1).swapaxes(1, 2)

    def _no_partner(self) -> Array:
        return np.asarray(np.eye(len(self._case.layout.counts))[0])

    def feed(self, position: int) -> None:
        """Add what the cases at a position do."""
        if self._case.sex == FEMALE:
            row, end = ("case", position), (BREASTFEEDING, position)
            self._case.flows.add(row, end, self._term.at_risk[position], depletes=False)

    def infect(self, effects: Array) -> Array:
        """From `effects` to `cases`; both [sex, cell, value]."""
        return np.asarray(self._children * effects.sum())
