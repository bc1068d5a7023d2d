"""Who might seek a partner, when and where: all of a pairing that can be drawn a little ahead.

Drawing it in batches lets the processor work on many at once, and fetch their rows in good time.
"""

from typing import NamedTuple, Protocol

import numpy as np

from abm.events.choice import Acceptance
from abm.state.arrays import NOBODY, ROWS, People
from abm.state.eligibility import GONE, UNBARRED
from abm.state.records import Key, Rows, Times
from abm.state.streams import branch, two_below, uniform
from abm.state.tables import Factors
from agegap_core.compiled import helper, subroutine
from agegap_core.types import Array, Integers

MARKET = np.dtype(
    [
        *((name, "i8") for name in ("first_cell", "cells", "youngest", "per_year", "first_choice")),
        *((name, "i8") for name in ("ineligible", "weighted", "one_sex", "chooses")),
        ("concurrency", "f8"),
    ]
)
CELL = np.dtype(
    [
        *((name, "i8") for name in ("type", "first", "rows", "ineligible")),
        *((name, "f8") for name in ("bound", "spacing")),
        ("highest", "f8", 2),
    ]
)
SEEKER = np.dtype(
    [
        *((name, "i8") for name in ("number", "row", "cell", "group")),
        *((name, "i8") for name in ("their_group", "their_cell", "their_row")),
        ("their_draw", "f8"),
        ("key", "u8"),
    ]
)
BATCH = 256  # rows that are asked
DRAWN, NEXT, NEXT_SEEKER = range(3)  # entries of `Demand.totals`
_UNBORN = 2**17 - 1  # in place of an eligibility: GONE, and more


class Market(Protocol):
    """One `MARKET`: what a type's pairing goes by."""

    first_cell: int  # in `Demand.cells`
    cells: int
    youngest: int  # the first cell's place, counted from birth
    per_year: int  # cells
    first_choice: int  # in `Demand.choices`
    ineligible: int  # bits of an eligibility that rule someone out
    weighted: int  # whether the states that are not barred have weights
    one_sex: int
    chooses: int  # whether two who meet may refuse each other
    concurrency: float


class Cell(Protocol):
    """One `CELL`: one type's cell of age in one span of time."""

    type: int
    first: int  # of the rows that are of this age at any time in the span
    rows: int
    ineligible: int  # the type's
    bound: float  # on the rate at which any of them seeks
    spacing: float  # 1 / bound
    highest: Array  # of the states' weights, by sex


class Seeker(Protocol):
    """One `SEEKER`: someone who was asked and seeks a partner, and where they look."""

    number: int  # of their ask
    row: int
    cell: int  # in `Demand.cells`
    group: int
    key: Key
    their_group: int
    their_cell: int
    their_row: int  # the first to try, or NOBODY
    their_draw: float


class Demand(NamedTuple):
    """Who seeks partners in one span of time, and among whom.

    Rows are asked at even intervals, each cell's at its `bound`.
    """

    markets: Rows[Market]  # by type
    cells: Rows[Cell]
    edges: Array  # the running sum of the cells' rows * bound, from 0
    guide: Integers  # the cell at the start of each of some equal parts of that sum
    chance: Array  # that someone seeks if asked, before their state's weight, [cell, UNBARRED bits]
    choices: (
        Times  # each type's running sums over cells, [sex, class, their class, their cell, cell]
    )
    weights: Factors
    acceptance: Acceptance
    key: Key
    start: float  # when the first row is asked
    rate: float  # of asking, a year
    asked: Integers  # the present batch, [what `ask` returned, ask]
    seekers: Rows[Seeker]  # those who did, as things stood then; the last is scratch
    totals: Integers  # the asks that were DRAWN before this batch, its NEXT, and its NEXT_SEEKER


@helper
def eligibility_of(people: People, row: int) -> int:
    """A row's, even if nobody has been born into it yet."""
    last = people.totals[ROWS] - 1
    return int(people.eligibility[np.uint64(min(row, last))]) | _UNBORN * (row > last)


@helper
def ask(people: People, demand: Demand, number: int) -> tuple[int, int, int, bool]:
    """The row that is asked, its eligibility and cell, and whether it seeks as things stand."""
    draw, edges = uniform(demand.key, 2 * number), demand.edges
    place = np.uint64(demand.guide[np.uint64(int(draw * len(demand.guide)))])
    spot = draw * edges[np.uint64(len(demand.cells))]
    place += np.uint64(edges[place + np.uint64(1)] <= spot)
    while edges[place + np.uint64(1)] <= spot:
        place += np.uint64(1)
    cell = demand.cells[place]
    spot = (spot - edges[place]) * cell.spacing  # its fraction is a second draw
    code = eligibility_of(people, cell.first + int(spot))
    willing = spot - int(spot) < demand.chance[place, np.uint64(code & UNBARRED)]
    return (
        cell.first + int(spot),
        code,
        int(np.int64(place)),
        willing & (code & cell.ineligible == 0),
    )


@helper
def choose_cell(people: People, demand: Demand, seeker: Seeker) -> None:
    """Draw the class and the cell in which a seeker looks."""
    market = demand.markets[np.uint64(demand.cells[np.uint64(seeker.cell)].type)]
    classes, cells, choices = people.classes, market.cells, demand.choices
    first = (
        market.first_choice + seeker.group * classes * cells**2 + seeker.cell - market.first_cell
    )
    last, total = first + (cells - 1) * cells, 0.0
    for other in range(classes):
        total += choices[np.uint64(last + other * cells**2)]
    draw, second = two_below(seeker.key, 2**32 - 1)
    left, other = draw * 2.0**-32 * total, 0
    while other + 1 < classes and left >= choices[np.uint64(last + other * cells**2)]:
        left -= choices[np.uint64(last + other * cells**2)]
        other += 1
    place, found, span = first + (other * cells - 1) * cells, 0, cells
    while span > 1:
        half = span >> 1
        found += half * (choices[np.uint64(place + (found + half) * cells)] <= left)
        span -= half
    seeker.their_group = other + classes * ((seeker.group < classes) != market.one_sex)
    seeker.their_cell, seeker.their_draw = market.first_cell + found, second * 2.0**-32
    seeker.their_row = NOBODY


@helper
def _choose_row(people: People, demand: Demand, seeker: Seeker) -> None:
    """Of four rows, take the first that has the sex that is sought, and so might serve."""
    cell, found = demand.cells[np.uint64(seeker.their_cell)], NOBODY
    lowest = people.classes * (seeker.their_group >= people.classes)
    for index in range(2):
        for place in two_below(branch(seeker.key, index), cell.rows):
            group = eligibility_of(people, cell.first + place) & GONE
            sought = np.uint64(group - lowest) < np.uint64(people.classes)
            found = cell.first + place if sought & (found == NOBODY) else found
    seeker.their_row = found


@helper
def describe(demand: Demand, seeker: Seeker, number: int, row: int, code: int, cell: int) -> None:
    """Fill in the seeker whom an ask has found."""
    seeker.number, seeker.row, seeker.group, seeker.cell = number, row, code & GONE, cell
    seeker.key = branch(demand.key, 2 * number + 1)


@subroutine
def draw_batch(people: People, demand: Demand) -> None:
    """Ask the next rows. Each loop is short, so that the processor can overlap its turns."""
    first, size = demand.totals[DRAWN] + BATCH, 0
    rows, codes, cells, seeks = demand.asked[0], demand.asked[1], demand.asked[2], demand.asked[3]
    for index in range(BATCH):
        rows[index], codes[index], cells[index], seeks[index] = ask(people, demand, first + index)
    for index in range(BATCH):
        demand.seekers[np.uint64(size)].number = index
        size += seeks[index]
    for seeker in demand.seekers[:size]:
        at = np.uint64(seeker.number)
        describe(demand, seeker, first + seeker.number, rows[at], codes[at], cells[at])
    for seeker in demand.seekers[:size]:
        choose_cell(people, demand, seeker)
    for seeker in demand.seekers[:size]:
        _choose_row(people, demand, seeker)
    demand.totals[DRAWN], demand.totals[NEXT], demand.totals[NEXT_SEEKER] = first, 0, 0
