"""Running a scenario's continuum. `pde.stepping` has the scheme."""

import copy
from functools import partial

import numpy as np

from agegap_core.errors import require
from agegap_core.history import History
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.schema import Schema
from agegap_core.types import Array
from pde.branching import carried_over
from pde.choice import Resolution, make_continuum, resolve, usual_resolution
from pde.reviews import review
from pde.start import initial_state
from pde.step_size import StepSize
from pde.stepping import Stepper, Watch, timetable, unwatched

_MOST_PEOPLE = 1e100  # products of two counts must not overflow
_MOST_RESULTS = 30_000_000  # a summary holds several copies


class Solver:
    """A continuum on its way through a scenario.

    Attributes:
        time: Years since the start.
        censuses: Each 1 January so far: a history's columns, [sex, year of age].
    """

    def __init__(
        self, inputs: Inputs, continuum: str | None = None, resolution: Resolution | None = None
    ) -> None:
        self._name = resolve(inputs, continuum)
        grid, tolerance = resolution or usual_resolution(inputs, self._name)
        self.continuum = make_continuum(inputs, self._name, grid=grid)
        self.state = initial_state(self.continuum.layout, self._name, tolerance)
        self.stepper = Stepper(self.continuum, StepSize(tolerance))
        self.time = 0.0
        self.censuses = [self.continuum.stocks(self.state)]

    @property
    def inputs(self) -> Inputs:
        """Those in force."""
        return self.continuum.inputs

    def advance(self, until: float, watch: Watch = unwatched) -> None:
        """Go on to a time in years since the start; it may fall within a year."""
        continuum, state, inputs = self.continuum, self.state, self.inputs
        kept = (len(self.censuses) + until - self.time) * len(inputs.columns) * 2 * inputs.max_age
        require(
            kept <= _MOST_RESULTS,
            f"years: the results would hold {kept:,.0f} numbers, and their limit is "
            f"{_MOST_RESULTS:,}; run fewer years, use fewer states, or use solve --endemic",
        )
        while self.time < until - 1e-9:
            year = int(self.time + 1e-9)
            require(
                state.people.sum() <= _MOST_PEOPLE,
                f"years: the population grows beyond {_MOST_PEOPLE:g} in {year} years; run fewer, "
                "lower demography.fertility, or use solve --endemic",
            )
            continuum.enter_year(year)
            for piece in timetable(continuum.layout.grid.per_year, self.inputs.has_reviews):
                if year + piece.stop < self.time + 1e-9 or year + piece.start > until - 1e-9:
                    continue
                if year + piece.start < self.time - 1e-9:
                    piece = piece._replace(start=self.time - year, reviewed=False)
                if year + piece.stop > until + 1e-9:
                    piece = piece._replace(stop=until - year, shifted=False)
                if piece.reviewed:
                    review(continuum, state)
                self.stepper.step_piece(state, year, piece, watch)
                self.time = year + piece.stop
            if self.time == year + 1:
                self.censuses.append(continuum.stocks(state) | continuum.close_year(state))

    def branch(self, inputs: Inputs) -> "Solver":
        """An independent copy that goes on under other inputs, which may add traits."""
        other = copy.copy(self)
        carry = partial(
            carried_over, self.continuum, inputs=inputs, name=self._name, time=self.time
        )
        other.continuum, other.state = carry(self.state)
        other.stepper = self.stepper.branch(other.continuum, lambda state: carry(state)[1])
        other.censuses = list(self.censuses)
        return other

    def infections(self) -> float:
        """All since the start, those of the year under way included."""
        self.continuum.people.count_events()
        past = sum(census["new_infections"].sum() for census in self.censuses[1:])
        return float(past + self.continuum.so_far.infections.sum())

    def by_state(self) -> Array:
        """People now, [state of the scenario, sex, year of age]."""
        layout = self.continuum.layout
        people = layout.grid.by_year_of_age(layout.whatever_partners(self.state.people))
        counts, states = (
            np.zeros((len(self.inputs.space), 2, self.inputs.max_age)),
            layout.positions.states,
        )
        by_position, exposed = np.moveaxis(people, 0, 2), np.s_[:, layout.positions.exposed]
        counts[states] = by_position
        counts[states[exposed]] = by_position[exposed] + by_position[:, : states[exposed].shape[1]]
        return counts

    def history(self) -> History:
        """The censuses so far."""
        inputs = self.inputs
        none = np.zeros((2, inputs.max_age))
        counts = [[census.get(name, none) for census in self.censuses] for name in inputs.columns]
        return History(inputs.scenario.start_year, np.array(counts), inputs.columns)


def solve(scenario: Schema, continuum: str | None = None) -> History:
    """Run a scenario's continuum from its start to its end."""
    run = Solver(Inputs.of(scenario), continuum)
    run.advance(scenario.years)
    return run.history()


def endemic_state(
    scenario: Schema,
    continuum: str | None = None,
    *,
    tolerance: float = 1e-6,
    most_years: int = 3000,
    resolution: Resolution | None = None,
) -> tuple[History, bool]:
    """Run on under the last year's rates until prevalence by age stops changing.

    Returns:
        The last two censuses, scaled to the starting population, and whether they settled.
    """
    inputs = Inputs.of(scenario)
    run = Solver(inputs, continuum, resolution)
    total, calm = run.state.people.sum(), 0
    for year in range(most_years):
        factor = total / max(run.state.people.sum(), 1e-300)
        for array in run.state.arrays():
            array *= factor
        run.censuses = [{name: column * factor for name, column in run.censuses[-1].items()}]
        run.advance(year + 1)
        before, last = (
            np.array([census["population"], census["infected"]])
            / max(census["population"].sum(), 1e-300)
            for census in run.censuses
        )
        change = np.abs(last - before).sum(axis=(1, 2))
        # Measured against the infected, so that a small epidemic that still grows is not calm.
        still = change[0] < tolerance and change[1] < tolerance * max(10 * last[1].sum(), 1e-3)
        calm = calm + 1 if still and year >= len(inputs.years) else 0
        if calm == 5:
            break
    counts = run.history().counts * total / max(run.censuses[-1]["population"].sum(), 1e-300)
    return History(scenario.start_year + year, counts, inputs.columns), calm == 5
