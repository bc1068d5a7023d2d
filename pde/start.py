"""The continuum's state at the start: the population, the burn-in and the first infections."""

import numpy as np

from agegap_core.history import ratio
from agegap_core.model.constants import DEBUT_CELLS
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation
from agegap_core.types import Array
from pde.arrays.positions import Positions
from pde.arrays.state import State
from pde.choice import make_continuum
from pde.continuum import Continuum
from pde.layout import Layout
from pde.step_size import StepSize
from pde.stepping import Stepper, timetable

_FINE = 4  # points in each year of age at which the starting population is sampled


def before_debut(inputs: Inputs, year: int, ages: Array) -> Array:
    """The share [sex, age] who are yet to have their debut, under the rates of a year."""
    assert inputs.events.debut
    rates = inputs.events.debut.rate.tables[0, year]
    dose = np.pad(rates.cumsum(axis=1), [(0, 0), (1, 0)]) / DEBUT_CELLS
    return np.exp([-np.interp(ages * DEBUT_CELLS, np.arange(len(d)), d) for d in dose])


def _uninfected(layout: Layout, start: StartingPopulation, years_before: float) -> Array:
    """People [sex, stratum, cell] at the start or before it, in the classes of their birth."""
    inputs, grid = layout.inputs, layout.grid
    per_year = _FINE * (grid.per_year or 1)
    ages = (np.arange(inputs.max_age * per_year) + 0.5) / per_year
    density = start.density(ages, years_before=years_before)[:, None]
    strata = inputs.class_share[:, :, None] * np.ones(len(ages))
    if inputs.events.debut:
        before = strata * before_debut(inputs, 0, ages)[:, None]
        strata = np.concatenate([strata - before, before], axis=1)
    people = grid.average(density * strata) * grid.width
    people[..., 0] = 0
    return np.asarray(people)


def burnt_in(
    continuum: Continuum,
    start: StartingPopulation,
    years: int,
    shares: Array | None = None,
    *,
    tolerance: float | None = None,
) -> State:
    """The starting population of a model without infection, after `years` of partnering.

    `shares` are those of each [sex, stratum, health, cell] before that, among all who are past
    debut or among all who are not. By default everyone has the first health.
    """
    layout = continuum.layout
    years, per_year = years if layout.tables else 0, layout.grid.per_year
    people = _uninfected(layout, start, years)[:, :, None]
    if shares is not None:
        by_debut = people.reshape(2, -1, layout.classes, *people.shape[2:]).sum(axis=2)
        people = by_debut.repeat(layout.classes, axis=1) * shares
    state = layout.empty()
    state.people[:, 0] = people
    if not years:
        return state
    # Births are those that leave the starting population, and not the model's own.
    first_births = start.births(np.array([years + 0.5 / per_year]))
    per_birth = ratio(people[..., 1], first_births[:, :, None])
    stepper = Stepper(continuum, StepSize(tolerance or layout.inputs.scenario.continuum.tolerance))
    for year in range(-years, 0):
        for piece in timetable(per_year, layout.inputs.has_reviews):
            ago = -year - (int(piece.start * per_year + 1e-9) + 0.5) / per_year
            cohort = per_birth * start.births(np.array([ago]))[:, :, None]
            continuum.people.imposed_births = cohort * per_year
            stepper.step_piece(state, year, piece)
            if not piece.shifted and (piece.stop * per_year + 1e-10) % 1 < 1e-9:
                youngest = state.people[..., 1]
                youngest[:, 0] = np.maximum(cohort - youngest[:, 1:].sum(axis=1), 0)
    continuum.people.imposed_births = None
    return state


def initial_state(layout: Layout, name: str, tolerance: float) -> State:
    """The population after the burn-in, given health regardless of partnerships."""
    inputs, grid, positions = layout.inputs, layout.grid, layout.positions
    healthy = make_continuum(
        inputs, name, grid=grid, positions=Positions(inputs, [0]), burn_in=True
    )
    settled = burnt_in(
        healthy, StartingPopulation(inputs), inputs.burn_in_years, tolerance=tolerance
    )
    shares = grid.average(np.moveaxis(inputs.initial[positions.states], 2, 0))
    shares[:, :, positions.exposed] = 0
    state = layout.empty()
    for index, table in layout.tables.items():
        state.partnerships[index] = table.seeded(
            settled.partnerships[index], shares[:, : layout.classes]
        )
    layout.take_people(state, settled.people * shares[:, None])
    return state
