"""Cutting each measure by sex, period and age as finely as its numbers allow.

The cuts depend on the continuum alone, and are the same for any number of agents up to
`STANDARD_AGENTS`, so that a run with few agents is held to no looser a standard.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from agegap_core.history import History, class_column, ratio
from agegap_core.model.constants import REVIEWS_PER_YEAR
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import FEMALE, MALE, SEXES
from agegap_core.types import Array
from comparison.verdict.checks import Estimate
from comparison.verdict.criteria import Criterion
from comparison.verdict.measures import Cell, Measure

STANDARD_AGENTS = 100_000
ENOUGH = 2000  # agents or events in one run, for a cell to stand alone; its noise is then 2%
ADULT = 15
_CHILD_CUTS, _AGE_CUTS = (5,), (25, 35, 50)
_USUAL_GROWTH = 3  # downsampling keeps two to four times as many agents as at the start


def people_per_agent(population: Array, agents: int) -> Array:
    """At each census, in a run of at least the standard size."""
    people = np.maximum(population[0], np.maximum.accumulate(population) / _USUAL_GROWTH)
    return np.asarray(people / max(agents, STANDARD_AGENTS))


def rare_share(count: float) -> float:
    """The least relative tolerance for so few agents or events: their counting noise in one run."""
    return 1 / math.sqrt(max(count, 1))


@dataclass(frozen=True)
class Pooling:
    """The cells and tolerances for one reference.

    Attributes:
        reference: The continuum's counts, or the mean of another model's runs.
        censuses: Those that it has, after the start.
        weights: People for each agent at each census.
        expected: The reference's value of a quantity.
        inputs: The scenario's, for the noise of its targets and classes.
    """

    reference: History
    censuses: tuple[int, ...]
    weights: Array
    expected: Callable[[Callable[[History], float]], Estimate]
    inputs: Inputs | None = None

    def criteria(self, measure: Measure) -> Iterator[Criterion]:
        """A measure's checks."""
        found = (self.criterion(measure, cell) for cell in dict.fromkeys(self._cells(measure)))
        return filter(None, found)

    def criterion(self, measure: Measure, cell: Cell) -> Criterion | None:
        """The check in one cell, unless the reference has no value there."""
        of = partial(measure.formula, cell)
        expected, count = self.expected(of), self._count(measure, cell)
        if math.isnan(expected.mean) or not (measure.scales or (count >= 1 and expected.mean)):
            return None
        tolerance = max(measure.relative * abs(expected.mean), measure.absolute)
        least = abs(expected.mean) * rare_share(count)
        if count < 1:  # as good as none: allow one agent or event
            least = self._worth(measure, cell, self.reference, self.weights[cell.censuses[-1]])
        least = max(least, self._top_ups(measure, cell))
        if not max(tolerance, least):  # nobody is of these ages
            return None
        return Criterion(
            f"{measure.name}, {cell.label(self.reference.start_year, stock=measure.stock)}",
            *(measure.subject, measure.unit, expected, max(tolerance, least), of),
            least_sd=partial(self._least_sd, measure, cell),
            rare=least > tolerance,
        )

    def whose(self, measure: Measure) -> str:
        """The sex that a measure is taken from, or "both"."""
        if not measure.one_side:
            return "both"
        counts = np.nansum(self.reference[measure.counted], axis=(0, 2))
        return SEXES[MALE if counts[MALE] and not counts[FEMALE] else FEMALE]

    def _count(self, measure: Measure, cell: Cell) -> float:
        """The independent agents or events that one run would have."""
        counts = self.reference[measure.counted] / self.weights[:, None, None]
        one_column = History(0, counts[None], (measure.counted,))
        count = cell.total(one_column, measure.counted) / measure.repeats(cell)
        return count / (1 + count * self._by_classes(measure, cell))

    def _by_classes(self, measure: Measure, cell: Cell) -> float:
        """The relative variance that a count of partnerships has from who is in which class.

        Thousands of contacts may be those of a handful of sex workers.
        """
        if not (self.inputs and measure.type_):
            return 0.0
        columns = [class_column("population", name) for name in self.inputs.space.classes]
        if not set(columns) <= set(self.reference.columns):
            return 0.0
        own = next(each for each in self.inputs.types if each.name == measure.type_)
        sexes = slice(None) if cell.sex == "both" else SEXES.index(cell.sex)
        within, years = np.s_[:, sexes, cell.first_age : cell.end_age], list(cell.censuses)
        people = np.array(
            [np.tensordot(1 / self.weights[years], self.reference[c][years], 1) for c in columns]
        )[within]
        rate = own.formation.demand_rate.mean(axis=0).swapaxes(0, 1)[within]  # [class, sex, age]
        mean = ratio((people * rate).sum(axis=0), people.sum(axis=0))
        variance = (people * (rate - mean) ** 2).sum() * cell.repeats
        return float(ratio(variance, (people * rate).sum() ** 2))

    def _top_ups(self, measure: Measure, cell: Cell) -> float:
        """The most moves that a target makes by chance alone, in people; 0 for other measures.

        Among agents a band falls short at random, and is topped up, even where the continuum
        moves nobody. With n counted, its shortfall at a review has an SD of at most sqrt(n). This
        is how far the mean of that shortfall's positive part lies above the continuum's.
        """
        targets = self.inputs.events.targets if self.inputs else ()
        target = next((t for t in targets if measure.counted == f"moves:{t.name}"), None)
        if target is None or f"reached:{target.name}" not in self.reference.columns:
            return 0.0
        sexes = slice(None) if cell.sex == "both" else SEXES.index(cell.sex)
        bands, total = np.unique(target.band[sexes]), 0.0
        for census in cell.censuses:
            moves, counted = (
                np.bincount(target.band.ravel(), self.reference[name][census].ravel())[bands]
                for name in (measure.counted, f"reached:{target.name}")
            )
            sd = np.sqrt(np.maximum(counted, 0) * self.weights[census])
            z = np.minimum(ratio(moves / REVIEWS_PER_YEAR, sd), 10)
            excess = sd * (np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) - z * ndtr(-z))
            total += REVIEWS_PER_YEAR * excess.sum()
        return total

    def _worth(self, measure: Measure, cell: Cell, history: History, weight: float) -> float:
        """What one agent or event adds to the value."""
        columns = (measure.counted, *measure.needs)
        counts = np.array([history[column] for column in columns])
        counts[0] = 0
        sex = 0 if cell.sex == "both" else SEXES.index(cell.sex)
        counts[0, cell.censuses[-1], sex, cell.first_age] = weight * measure.repeats(cell)
        return measure.formula(cell, History(0, counts, columns))

    def _least_sd(self, measure: Measure, cell: Cell, mean: History, weight: float) -> float:
        """Half of Poisson's noise, since numbers that are aimed at vary less."""
        if not measure.scales:  # the mean gap in pairs of one sex is 0, but for rounding
            return 1e-3 * measure.absolute
        agents = cell.total(mean, measure.counted) / weight
        worth = self._worth(measure, cell, mean, weight) / measure.repeats(cell)
        return worth * math.sqrt(agents + 1) / 2

    def _cells(self, measure: Measure) -> Iterator[Cell]:
        whole, oldest = Cell(self.censuses, self.whose(measure)), self.reference.counts.shape[3]
        if not (measure.children_apart or measure.adults_only) or oldest <= ADULT:
            yield from self._parts(measure, whole, [a for a in _AGE_CUTS if a < oldest])
            return
        if measure.children_apart:
            yield from self._parts(measure, replace(whole, end_age=ADULT), _CHILD_CUTS)
        adults = replace(whole, first_age=ADULT)
        yield from self._parts(measure, adults, [a for a in _AGE_CUTS if a < oldest])

    def _parts(self, measure: Measure, whole: Cell, cuts: Sequence[int]) -> Iterator[Cell]:
        sexes = [] if measure.one_side else [replace(whole, sex=sex) for sex in SEXES]
        apart = sexes and min(self._count(measure, cell) for cell in sexes) >= ENOUGH
        for cell in sexes if apart else [whole]:
            periods = self._periods(measure, cell)
            yield from periods
            if measure.by_age:
                # A stock's errors build up, so its ages are best seen at the end.
                late = periods[-1] if measure.stock else cell
                spans = zip([cell.first_age, *cuts], [*cuts, cell.end_age], strict=True)
                bands = [replace(late, first_age=first, end_age=end) for first, end in spans]
                yield from self._merged(measure, bands)

    def _periods(self, measure: Measure, cell: Cell) -> list[Cell]:
        """The first half by count, the last fifth by time, and what lies between.

        Chance sets the pace of an epidemic's first years, so they are never judged alone here.
        """
        years = cell.censuses
        each = [replace(cell, censuses=(t,)).total(self.reference, measure.counted) for t in years]
        running = np.cumsum([0, *each])
        half = int(np.searchsorted(running, running[-1] / 2))
        cuts = sorted({0, half, max(half, math.floor(0.8 * len(years))), len(years)})
        return self._merged(
            measure, [replace(cell, censuses=years[a:b]) for a, b in pairwise(cuts)]
        )

    def _merged(self, measure: Measure, cells: Sequence[Cell]) -> list[Cell]:
        """Neighbours are pooled, the smallest first, until each has enough."""
        cells = list(cells)
        while len(cells) > 1:
            counts = [self._count(measure, cell) for cell in cells]
            if min(counts) >= ENOUGH:
                break
            smallest = int(np.argmin(counts))
            sides = [i for i in (smallest - 1, smallest + 1) if 0 <= i < len(cells)]
            first = min(smallest, min(sides, key=counts.__getitem__))
            earlier, later = cells[first : first + 2]
            censuses = tuple(dict.fromkeys(earlier.censuses + later.censuses))
            cells[first : first + 2] = [replace(earlier, censuses=censuses, end_age=later.end_age)]
        return cells
