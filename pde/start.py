"""The continuum's state at the start: the population, the burn-in and the first infections."""

import numpy as np

from agegap_core.history import ratio
from agegap_core.model.constants import DEBUT_CELLS
from agegap_core.model.population import StartingPopulation
from agegap_core.types import Array
from pde.choice import make_dynamics
from pde.models.dynamics import Dynamics
from pde.models.states import HealthStates, State
from pde.stepping import step_piece, timetable

_FINE = 4  # points in each year of age at which the starting population is sampled


def _uninfected(dynamics: Dynamics, start: StartingPopulation, years_before: float) -> Array:
    """People [sex, group, cell] at the start or before it."""
    inputs, grid = dynamics.inputs, dynamics.grid
    per_year = _FINE * (grid.per_year or 1)
    ages = (np.arange(inputs.max_age * per_year) + 0.5) / per_year
    density = start.density(ages, years_before=years_before)[:, None]
    groups = inputs.class_share[:, :, None] * np.ones(len(ages))
    if inputs.debut_hazard is not None:
        dose = np.pad(inputs.debut_hazard[0].cumsum(axis=1), [(0, 0), (1, 0)]) / DEBUT_CELLS
        waiting = np.exp([-np.interp(ages * DEBUT_CELLS, np.arange(len(d)), d) for d in dose])
        before = groups * waiting[:, None]
        pooled = before if dynamics.states.classes > 1 else waiting[:, None]
        groups = np.concatenate([groups - before, pooled], axis=1)
    people = grid.average(density * groups) * grid.width
    people[..., 0] = 0
    return np.asarray(people)


def burnt_in(
    dynamics: Dynamics, start: StartingPopulation, years: int, health: Array | float = 1.0
) -> State:
    """The starting population of a model without infection, after `years` of partnering.

    `health` gives the shares of the states before that, [sex, group, health, cell].
    """
    years, per_year = years if dynamics.tables else 0, dynamics.grid.per_year
    people = _uninfected(dynamics, start, years)[:, :, None] * health
    shape = (*people.shape[:2], len(dynamics.counts), *people.shape[2:])
    state = State(np.zeros(shape), [table.empty() for table in dynamics.tables])
    state.people[:, :, 0] = people
    if not years:
        return state
    # Births are those that leave the starting population, and not the model's own.
    first_births = start.births(np.array([years + 0.5 / per_year]))
    per_birth = ratio(people[..., 1], first_births[:, :, None])
    for year in range(-years, 0):
        for piece in timetable(per_year, dynamics.inputs.has_reviews):
            ago = -year - (int(piece.start * per_year + 1e-9) + 0.5) / per_year
            cohort = per_birth * start.births(np.array([ago]))[:, :, None]
            dynamics.imposed_births = cohort * per_year
            step_piece(dynamics, state, year, piece)
            if not piece.shifted and (piece.stop * per_year + 1e-10) % 1 < 1e-9:
                youngest = state.people[..., 1]
                youngest[:, :, 0] = np.maximum(cohort - youngest[:, :, 1:].sum(axis=2), 0)
    dynamics.imposed_births = None
    return state


def initial_state(dynamics: Dynamics, continuum: str) -> State:
    """The population after the burn-in, given health regardless of partnerships."""
    inputs, grid, states = dynamics.inputs, dynamics.grid, dynamics.states
    healthy = make_dynamics(inputs, continuum, grid=grid, states=HealthStates(inputs, [0]))
    settled = burnt_in(healthy, StartingPopulation(inputs), inputs.burn_in_years)
    shares = grid.average(inputs.health.initial[states.members].swapaxes(0, 1))
    shares[:, states.susceptible : states.infected.start] = 0
    tables = zip(dynamics.tables, settled.partnerships, strict=True)
    return State(
        settled.people * shares[:, None, None], [table.seeded(own, shares) for table, own in tables]
    )
