"""The kernel that turns a year's flow between ages into partnerships between people."""

from typing import NamedTuple

from abm.events.counting import EventCounts
from abm.events.formation import count_partners, form_partnership
from abm.events.pair_rates import PairRates
from abm.events.separation import Durations
from abm.market.sampling import Pools, draw_member
from abm.state.arrays import NOBODY, Partnerships, People
from abm.state.links import exposes, has_partner
from abm.state.prefetch import prefetch
from abm.state.records import Key, Keys
from abm.state.streams import branch, uniform
from agegap_core.compiled import kernel, subroutine
from agegap_core.scenario.tables import FEMALE, MALE
from agegap_core.types import Array, Integers


class Matching(NamedTuple):
    """The partnerships that are about to be formed on a 1 January."""

    women: Pools
    men: Pools
    flows: Array  # [her class, his class, her cell, his cell]
    type: int
    time: float
    exposes: int  # those who are exposed are sampled without replacement


@subroutine
def _join(
    people: People,
    partnerships: Partnerships,
    pair_rates: PairRates,
    durations: Durations,
    counts: EventCounts,
    keys: Keys,
    plan: Matching,
    couples: Integers,
) -> None:
    """Link some couples. Two who are partners already change men with a later couple."""
    for index, couple in enumerate(couples):
        for later in range(index, len(couples)):
            woman, man = couple[FEMALE], couples[later, MALE]
            if not has_partner(people, partnerships, woman, man, plan.type):
                couples[later, MALE] = couple[MALE]
                form_partnership(
                    people,
                    partnerships,
                    pair_rates,
                    durations,
                    keys,
                    woman,
                    man,
                    plan.type,
                    plan.exposes,
                    plan.time,
                )
                her, him = people.rows[woman], people.rows[man]
                count_partners(counts, her, him, plan.type, plan.exposes, 1.0, plan.time)
                break


@kernel
def match(
    people: People,
    partnerships: Partnerships,
    pair_rates: PairRates,
    durations: Durations,
    counts: EventCounts,
    keys: Keys,
    key: Key,
    plan: Matching,
    couples: Integers,
) -> None:
    """Form the planned partnerships, rounded by systematic sampling.

    Couples are chosen into the scratch array `couples` and joined when it is full, by which time
    their rows have been fetched.
    """
    any_woman, any_man = not exposes(plan.exposes, FEMALE), not exposes(plan.exposes, MALE)
    classes, _, cells, _ = plan.flows.shape
    for pair in range(classes * classes):
        (hers, his), stream = divmod(pair, classes), branch(key, pair)
        owed, draws, waiting = uniform(stream, 0), 0, 0
        for her_cell in range(cells):
            for his_cell in range(cells):
                owed += plan.flows[hers, his, her_cell, his_cell]
                while owed >= 1:
                    owed, draws = owed - 1, draws + 2
                    first, second = uniform(stream, draws - 1), uniform(stream, draws)
                    woman = draw_member(plan.women, hers, her_cell, first, any_woman)
                    man = draw_member(plan.men, classes + his, his_cell, second, any_man)
                    couples[waiting, FEMALE], couples[waiting, MALE] = woman, man
                    for row in (woman, man):
                        prefetch(people.rows, row)
                        prefetch(people.eligibility, row)
                    waiting += (woman != NOBODY) & (man != NOBODY)
                    if waiting == len(couples):
                        _join(
                            people, partnerships, pair_rates, durations, counts, keys, plan, couples
                        )
                        waiting = 0
        _join(people, partnerships, pair_rates, durations, counts, keys, plan, couples[:waiting])
