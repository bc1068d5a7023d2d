"""One year's rates on the grid."""

import numpy as np

from agegap_core.model.by_state import ByState
from agegap_core.model.former.transitions import DIES, EVERY_CLASS
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import FEMALE
from agegap_core.types import Array
from pde.grid import Grid
from pde.models.edges import Edges, leaving, make_edges
from pde.models.states import HealthStates, entry_stages


class Rates:
    """What happens to a person, partners aside. A class axis has `HealthStates.classes` entries.

    Attributes:
        infectivity: Factor on the risk to partners, [sex, health, cell]; 0 for the uninfected.
        susceptibility: Factor on one's own risk, likewise; 0 for all but the susceptible.
        keenness: Factor on the demand for partners, likewise.
        fertility: [health, cell].
        infected_births: The part of `fertility` that is born infected.
        newborn: Shares of health at birth, [born infected?, sex, health].
        birth_shares: Of each [sex, group] among births.
        debut: Rate of first sex, [sex, cell].
        debut_into: The class that a group takes at debut, [sex, group before debut, class].
        class_of: The class of each group.
        moves: Between health states, by rate.
        entries: Where an infection leads from each susceptible, or exposed, state; shares.
        aids: Rate of death from the infection, [sex, class, health, cell].
        death: From all causes, likewise.
        moving: The sum of the `moves` out of each state, likewise.
        imported: The part of that which is infection from outside.
        recovery: The part which is recovery.
        fastest: The greatest rate at which anyone leaves their state.
    """

    def __init__(self, inputs: Inputs, grid: Grid, states: HealthStates, year: int) -> None:
        self._grid, self._states, self._year = grid, states, year
        health = inputs.health
        self.infectivity, self.susceptibility, self.keenness = (
            grid.average(self._by_position(table))
            for table in (health.infectivity, health.susceptibility, health.partners)
        )
        self.susceptibility[:, states.susceptible :] = 0
        self._read_births(inputs)
        self._read_moves(inputs)
        self.entries = self._read_entries(inputs)
        self.set_background(inputs.mortality[year])

    def _by_position(self, table: ByState) -> Array:
        """[sex, health, year of age]."""
        return table.tables[:, self._year][table.index[self._states.members]].swapaxes(0, 1)

    def _read_births(self, inputs: Inputs) -> None:
        grid, states, year, health = self._grid, self._states, self._year, inputs.health
        fertility = inputs.fertility[year] * self._by_position(health.fertility)[FEMALE]
        self.fertility = grid.average(fertility)
        to_child = self._by_position(health.mother_to_child)[FEMALE]
        self.infected_births = grid.average(fertility * to_child)
        self.newborn = np.ascontiguousarray(health.newborn[:, states.members, year].swapaxes(1, 2))
        self.newborn[:, :, states.susceptible : states.infected.start] = 0
        shares, classes = inputs.class_share, inputs.class_share.shape[1]
        self.debut, self.debut_into = np.zeros((2, grid.size)), np.zeros((2, 0, classes))
        if inputs.debut_hazard is not None:
            self.debut = grid.average(inputs.debut_hazard[year])
            self.debut[:, 0] = 0
            # Class shows only at debut, unless health depends on it.
            known = states.classes > 1
            self.debut_into = np.array([np.eye(classes)] * 2) if known else shares[:, None].copy()
            shares = np.c_[0 * shares, shares if known else [1, 1]]
        self.class_of = np.arange(shares.shape[1]) % classes
        girls = inputs.female_share[year]
        self.birth_shares = shares * np.array([[girls], [1 - girls]])

    def _read_moves(self, inputs: Inputs) -> None:
        states, moves = self._states, inputs.health.moves
        which, source, end = states.linked(moves.source.tolist(), moves.end.tolist()).T
        rate = self._grid.average(moves.rate.tables[:, self._year])[moves.rate.index[which]]
        activity = moves.activity[which]
        applies = (activity == EVERY_CLASS) | (activity == np.arange(states.classes)[:, None])
        rate = (rate.swapaxes(0, 1)[:, None] * applies[:, :, None])[:, :, None]
        fatal, size = end == DIES, len(states)
        self.aids = leaving(make_edges(source[fatal], source[fatal], rate[:, :, :, fatal], size))
        self.moves = make_edges(source[~fatal], end[~fatal], rate[:, :, :, ~fatal], size)
        was, becomes = (ends >= states.infected.start for ends in self.moves[:2])
        self.moving = leaving(self.moves)
        self.imported = leaving(self.moves, ~was & becomes)
        self.recovery = leaving(self.moves, was & ~becomes)

    def _read_entries(self, inputs: Inputs) -> Edges:
        states, rows = self._states, []
        if len(states) > states.susceptible:
            rows = [
                (stage, states.position(state, exposed=inputs.yearly), states.position(end))
                for stage in entry_stages(inputs)
                for state in states.members[: states.susceptible]
                for end in [inputs.health.infected_as[stage, state]]
            ]
        stage, source, end = np.array(rows, np.int64).reshape(-1, 3).T
        shares = self._grid.average(inputs.course.entry[stage, self._year]).swapaxes(0, 1)
        return make_edges(source, end, shares[:, None, None], len(states))

    def set_background(self, mortality: Array) -> None:
        """Take this as the death rate from other causes, [sex, year of age]."""
        self.background = mortality
        self.death = self.aids + self._grid.average(mortality)[:, None, None]
        self.exit = self.death + self.moving + self._grid.ageing
        self.fastest = float((self.exit + self.debut[:, None, None]).max())
