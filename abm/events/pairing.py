"""Pairing as an event: someone seeks a partner, and finds one among those who are eligible then.

Rows are in order of birth, so a cell of age is a run of rows. Both people are found by rejection:
draw a row of the cell, and accept it with a chance in proportion to the person's present factors.
"""

import math

import numpy as np

from abm.events.choice import chance_of_accepting
from abm.events.seeking import (
    BATCH,
    DRAWN,
    NEXT,
    NEXT_SEEKER,
    Demand,
    Market,
    Seeker,
    ask,
    choose_cell,
    describe,
    draw_batch,
    eligibility_of,
)
from abm.state.arrays import NOBODY, ROWS, Partnerships, People
from abm.state.eligibility import eligible_bits
from abm.state.links import has_partner
from abm.state.prefetch import prefetch
from abm.state.records import PersonRecord
from abm.state.streams import branch, two_below, uniform
from abm.state.tables import factor
from agegap_core.compiled import helper
from agegap_core.scenario.tables import FEMALE

_CELLS_TRIED = 8  # by a seeker, where each in turn has nobody eligible


@helper
def _in_cell(market: Market, person: PersonRecord, cell: int, time: float) -> bool:
    since_birth = cell - market.first_cell + market.youngest
    return bool(since_birth <= (time - person.birth) * market.per_year < since_birth + 1)


@helper
def _find_partner(
    people: People, partnerships: Partnerships, demand: Demand, seeker: Seeker, time: float
) -> int:
    """Someone where a seeker looks, in proportion to their factors; NOBODY if none is eligible.

    Once as many rows have been refused as the cell has, each is looked at in turn.
    """
    cell = demand.cells[np.uint64(seeker.their_cell)]
    market = demand.markets[np.uint64(cell.type)]
    count = min(cell.rows, people.totals[ROWS] - cell.first)
    mask, wanted = eligible_bits(cell.ineligible, seeker.their_group)
    bound = (
        max(1.0, market.concurrency) * cell.highest[np.uint64(seeker.their_group >= people.classes)]
    )
    found, total, row, draw, trial = NOBODY, 0.0, seeker.their_row, seeker.their_draw, 0
    fits = 0 <= row < cell.first + count and people.eligibility[np.uint64(row)] & mask == wanted
    while True:
        while not fits and trial < 2 * count:
            bits = branch(seeker.key, 4 + trial)
            row = cell.first + (two_below(bits, count)[0] if trial < count else trial - count)
            draw, trial = two_below(bits, 2**32 - 1)[1] * 2.0**-32, trial + 1
            fits = people.eligibility[np.uint64(row)] & mask == wanted
        if not fits:
            return found
        person, fits, scanning = people.rows[np.uint64(row)], False, trial > count
        weight = market.concurrency if person.partners else 1.0
        if market.weighted:
            weight *= factor(demand.weights, cell.type, person, time)
        if (scanning or draw * bound < weight) and _in_cell(
            market, person, seeker.their_cell, time
        ):
            if row == seeker.row or (
                person.partners and has_partner(people, partnerships, seeker.row, row, cell.type)
            ):
                continue
            if not scanning:
                return row
            total += weight
            found = row if draw * total < weight else found


@helper
def _next_seeker(people: People, demand: Demand, until: float) -> int:
    """A position in `Demand.seekers`, or NOBODY if none seeks before a time.

    Someone whose eligibility has changed since their batch was drawn is asked again.
    """
    totals, rows, codes, seeks = demand.totals, demand.asked[0], demand.asked[1], demand.asked[3]
    asks = math.ceil(max((until - demand.start) * demand.rate, 0.0))
    while totals[DRAWN] + totals[NEXT] < asks:
        if totals[NEXT] == BATCH:
            draw_batch(people, demand)
        end = min(BATCH, asks - totals[DRAWN])
        for index in range(totals[NEXT], end):
            at = np.uint64(index)
            changed = eligibility_of(people, rows[at]) != codes[at]
            if not (changed | (seeks[at] != 0)):
                continue
            place, totals[NEXT] = totals[NEXT_SEEKER], index + 1
            totals[NEXT_SEEKER] += seeks[at]
            if not changed:
                return int(place)
            row, code, cell, willing = ask(people, demand, totals[DRAWN] + index)
            if willing:
                describe(demand, demand.seekers[BATCH], totals[DRAWN] + index, row, code, cell)
                return BATCH
        totals[NEXT] = end
    return NOBODY


@helper
def next_couple(
    people: People, partnerships: Partnerships, demand: Demand, until: float
) -> tuple[int, int, int, float, bool]:
    """The next two who meet, by role, with the type, the time and whether they accept each other.

    They are NOBODY if none meet before `until`.
    """
    while True:
        place = _next_seeker(people, demand, until)
        if place == NOBODY:
            return NOBODY, NOBODY, 0, until, False
        seeker = demand.seekers[np.uint64(place)]
        soon = demand.seekers[np.uint64(min(place + 3, BATCH))]
        prefetch(people.rows, soon.row)
        prefetch(people.rows, soon.their_row)
        cell, person = demand.cells[np.uint64(seeker.cell)], people.rows[np.uint64(seeker.row)]
        market = demand.markets[np.uint64(cell.type)]
        time = float(np.float64(np.float32(demand.start + seeker.number / demand.rate)))
        if not _in_cell(market, person, seeker.cell, time) or (
            market.weighted
            and uniform(seeker.key, 2) * cell.highest[person.sex]
            >= factor(demand.weights, cell.type, person, time)
        ):
            continue
        for attempt in range(_CELLS_TRIED):
            if attempt or place == BATCH:
                choose_cell(people, demand, seeker)
            found = _find_partner(people, partnerships, demand, seeker, time)
            if found != NOBODY:
                leads = uniform(seeker.key, -2) < 0.5 if market.one_sex else person.sex == FEMALE
                first, second = (seeker.row, found) if leads else (found, seeker.row)
                accept = not market.chooses or uniform(seeker.key, -3) < chance_of_accepting(
                    demand.acceptance, cell.type, person, people.rows[found], time
                )
                return first, second, cell.type, time, accept
            seeker.key = branch(seeker.key, 3)
