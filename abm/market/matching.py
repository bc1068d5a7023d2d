"""The kernel that turns a flow between ages into partnerships between people."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from abm.events.counting import EventCounts
from abm.events.exposures import schedule_exposure
from abm.events.lives import dies_by
from abm.events.pair_rates import AT_NEW_YEAR, PairRates
from abm.events.separation import Durations, separation
from abm.market.pools import Choosing, Pools, draw, is_busy, row_of
from abm.state import streams
from abm.state.arrays import FRESH, NOBODY, Partnerships, People
from abm.state.links import exposes, open_partnership
from abm.state.records import Key, Keys, Rows
from abm.state.streams import branch, uniform
from abm.state.tables import Factors
from agegap_core.compiled import helper, kernel
from agegap_core.scenario.tables import FEMALE, MALE
from agegap_core.types import Array, Integers

COUPLE = np.dtype([("who", "i4", 2), ("ages", "i4", 2), ("start", "f4")])


class Couple(Protocol):
    """A row of COUPLE: two people who have been chosen and are not yet joined."""

    who: Integers
    ages: Integers
    start: float


class Round(NamedTuple):
    """One type's matching in one step."""

    type: int
    start: float
    span: float  # partnerships begin uniformly over this time; 0 for yearly partners
    exposes: int
    leader: int  # the sex whose demand set the flow, or NOBODY
    youngest: int
    cells_per_year: int
    weight: float  # contacts that each drawn one stands for
    columns: tuple[int, int, int]  # of the type's new partners, gaps and squared gaps


@helper
def _pick(
    people: People,
    partnerships: Partnerships,
    factors: Factors,
    pools: Pools,
    choosing: Choosing,
    key: Key,
    pool: int,
    cell: int,
    time: float,
    attempts: int,
    dealt: bool,
    once: bool,
) -> int:
    """Draw someone alive and active at `time`. A deck is `dealt` out before anyone repeats."""
    for attempt in range(attempts):
        if dealt and pools.left[pool, cell] == 0:
            pools.left[pool, cell] = pools.size[pool, cell]
        own = branch(key, attempt)
        member = draw(
            people,
            partnerships,
            factors,
            pools,
            choosing,
            own,
            pool,
            cell,
            time,
            dealt or once,
        )
        if member == NOBODY:
            break
        person = people.rows[row_of(member)]
        if not is_busy(member) or (person.debut <= time and not dies_by(person, time)):
            return row_of(member)
    return NOBODY


@helper
def _tally(counts: EventCounts, rules: Round, couple: Couple, gap: float) -> None:
    new, gaps, squares = rules.columns
    if exposes(rules.exposes, FEMALE):
        counts.events[new, FEMALE, couple.ages[FEMALE]] += rules.weight
        counts.events[gaps, FEMALE, couple.ages[FEMALE]] += rules.weight * gap
        counts.events[squares, FEMALE, couple.ages[FEMALE]] += rules.weight * gap * gap
    if exposes(rules.exposes, MALE):
        counts.events[new, MALE, couple.ages[MALE]] += rules.weight


@helper
def _join(
    people: People,
    partnerships: Partnerships,
    pair_rates: PairRates,
    durations: Durations,
    counts: EventCounts,
    keys: Keys,
    rules: Round,
    classes: int,
    couples: Rows[Couple],
) -> None:
    timed = pair_rates.first[rules.type, AT_NEW_YEAR] > pair_rates.first[rules.type, 0]
    for couple in couples:
        woman, man = couple.who[FEMALE], couple.who[MALE]
        slot = open_partnership(people, partnerships, woman, man, rules.type)
        partnership, her, him = partnerships.rows[slot], people.rows[woman], people.rows[man]
        partnership.start, partnership.exposes = couple.start, rules.exposes
        end = start = float(np.float64(couple.start))
        if durations.mean[classes]:
            key = branch(keys[streams.DURATION], partnership.serial)
            end = separation(durations, key, classes, her, start)
        partnerships.end[slot] = end if rules.span else math.floor(end) + 1
        if timed:
            partnership.exposes |= FRESH
            schedule_exposure(people, partnerships, pair_rates, keys, slot, start)
        _tally(counts, rules, couple, her.birth - him.birth)


@helper
def _match_classes(
    people: People,
    partnerships: Partnerships,
    women: Pools,
    men: Pools,
    pair_rates: PairRates,
    factors: Factors,
    durations: Durations,
    counts: EventCounts,
    keys: Keys,
    stream: Key,
    rules: Round,
    choosing: Choosing,
    flow: Array,
    by_her_cell: Array,
    hers: int,
    his: int,
    couples: Rows[Couple],
) -> None:
    """Form `flow[woman's cell, man's cell]` partnerships, rounded by systematic sampling.

    `hers` and `his` are the partners' activity classes. Couples are chosen into the
    scratch array `couples` and joined when it is full, by which time their rows have been fetched.
    """
    owed, formed, waiting, drawn = uniform(stream, 0), 0, 0, 1 / rules.weight
    classes, his_pool = hers * people.classes + his, people.classes + his
    cap, yearly = partnerships.types.cap[rules.type], rules.span == 0
    for her_cell in range(flow.shape[0]):
        if owed + by_her_cell[her_cell] * drawn < 1:
            owed += by_her_cell[her_cell] * drawn
            continue
        her_age = rules.youngest + her_cell // rules.cells_per_year
        for his_cell in range(flow.shape[1]):
            owed += flow[her_cell, his_cell] * drawn
            his_age = rules.youngest + his_cell // rules.cells_per_year if owed >= 1 else 0
            while owed >= 1:
                owed -= 1
                formed += 1
                key, couple = branch(stream, formed), couples[waiting]
                couple.start = rules.start + rules.span * 0.9995 * uniform(key, 0)
                # A seeker who dies first takes the partnership with them; one who is sought is
                # replaced. Otherwise deaths within the step would lower the flow twice over.
                # The same holds for one whose debut is still to come.
                leader = formed & 1 if rules.leader == NOBODY else rules.leader
                woman = _pick(
                    people,
                    partnerships,
                    factors,
                    women,
                    choosing,
                    branch(key, 2),
                    hers,
                    her_cell,
                    couple.start,
                    1 if leader == FEMALE else 4,
                    yearly and exposes(rules.exposes, FEMALE),
                    cap[hers] == 1,
                )
                if woman == NOBODY:
                    continue
                man = _pick(
                    people,
                    partnerships,
                    factors,
                    men,
                    choosing,
                    branch(key, 3),
                    his_pool,
                    his_cell,
                    couple.start,
                    1 if leader == MALE else 4,
                    yearly and exposes(rules.exposes, MALE),
                    cap[his_pool] == 1,
                )
                couple.who[FEMALE], couple.who[MALE] = woman, man
                couple.ages[FEMALE], couple.ages[MALE] = her_age, his_age
                waiting += man != NOBODY
                if waiting == len(couples):
                    _join(
                        people,
                        partnerships,
                        pair_rates,
                        durations,
                        counts,
                        keys,
                        rules,
                        classes,
                        couples,
                    )
                    waiting = 0
    last = couples[:waiting]
    _join(people, partnerships, pair_rates, durations, counts, keys, rules, classes, last)


@kernel
def match(
    people: People,
    partnerships: Partnerships,
    women: Pools,
    men: Pools,
    pair_rates: PairRates,
    factors: Factors,
    durations: Durations,
    counts: EventCounts,
    keys: Keys,
    stream: Key,
    rules: Round,
    choosing: Choosing,
    flows: Array,
    by_her_cell: Array,
    couples: Rows[Couple],
) -> None:
    """Form `flows[her class, his class, her cell, his cell]`, whose sums are `by_her_cell`."""
    for hers in range(len(flows)):
        for his in range(len(flows)):
            _match_classes(
                people,
                partnerships,
                women,
                men,
                pair_rates,
                factors,
                durations,
                counts,
                keys,
                stream ^ np.uint64((hers * len(flows) + his) << 56),
                rules,
                choosing,
                flows[hers, his],
                by_her_cell[hers, his],
                hers,
                his,
                couples,
            )
