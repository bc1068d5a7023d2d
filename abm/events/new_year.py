"""Kernels for the infections that are decided on 1 January, and dated later in the year."""

import numpy as np

from abm.events.counting import EventCounts, log_infection
from abm.events.lives import update_due
from abm.events.pair_rates import PairRates, diluted, pair_rate, peak_rate
from abm.state import streams
from abm.state.arrays import AVERTED, AWAITS_INFECTION, NOBODY, ROWS, SLOTS, Partnerships, People
from abm.state.links import exposes, next_of, partner_in
from abm.state.prefetch import prefetch
from abm.state.records import Key, Keys, PersonRecord
from abm.state.streams import branch, uniform
from agegap_core.compiled import helper, kernel
from agegap_core.scenario.tables import FEMALE
from agegap_core.types import Integers


@helper
def _yearly_key(keys: Keys, person: PersonRecord, time: float) -> Key:
    return branch(branch(keys[streams.EXPOSURE], int(time)), person.id)


@helper
def infection_date(keys: Keys, person: PersonRecord, time: float) -> float:
    """When someone who AWAITS_INFECTION gets it, within the year that `time` is in."""
    return int(time) + 0.9999 * uniform(_yearly_key(keys, person, time), 0)


@helper
def avert_infection(people: People, counts: EventCounts, person: PersonRecord, time: float) -> None:
    """Call off an awaited infection, as someone leaves or is infected in another way first."""
    if person.flags & AWAITS_INFECTION:
        person.flags ^= AWAITS_INFECTION
        log_infection(people, counts, person, person, AVERTED, time)


@helper
def _infector(
    people: People,
    partnerships: Partnerships,
    pair_rates: PairRates,
    event: int,
    key: Key,
    slot: int,
    sex: int,
    time: float,
) -> int:
    """Who, if anyone, infects one side of a partnership this year.

    All that person's partners are weighed together, at the first who could infect them.
    """
    row = int(np.int64(partnerships.rows[slot].who[sex]))
    person = people.rows[row]
    type_, one_chance = pair_rates.rows[event].type, pair_rates.rows[event].one_chance
    infector, met, counted, own = NOBODY, 0, 0, person.first_partnership
    while own != NOBODY:
        partnership = partnerships.rows[own]
        partner = people.rows[partner_in(partnership, row)]
        exposed = partnership.type == type_ and exposes(partnership.exposes, sex)
        if exposed and peak_rate(pair_rates, event, partner, person):
            if met == 0 and own != slot:
                return NOBODY
            met += 1
            chance = pair_rate(pair_rates, event, partner, person, time)
            chance *= diluted(pair_rates, event, person.partners)
            chance *= diluted(pair_rates, event, partner.partners)
            passes = uniform(key, 2 * met) < chance
            counted += passes or one_chance
            # Keeps one of the counted partners, each as likely as the others.
            if (passes or one_chance) and uniform(key, 2 * met + 1) * counted < 1:
                infector = partnership.who[1 - sex] if passes else NOBODY
        own = next_of(partnership, row)
    return infector


@kernel
def expose_for_the_year(
    people: People,
    partnerships: Partnerships,
    pair_rates: PairRates,
    counts: EventCounts,
    keys: Keys,
    event: int,
    sides: Integers,
    time: float,
) -> None:
    """Decide from the state on 1 January whom an event infects this year, and date it uniformly.

    `sides` are from `list_exposed`. Someone whom an earlier event has marked is left to that one.
    """
    for index, side in enumerate(sides):
        for row in partnerships.rows[sides[min(index + 8, len(sides) - 1)] // 2].who:
            prefetch(people.rows, row)
        slot, sex = divmod(side, 2)
        row = partnerships.rows[slot].who[sex]
        person = people.rows[row]
        key = branch(_yearly_key(keys, person, time), 1 + event)
        infector = _infector(people, partnerships, pair_rates, event, key, slot, sex, time)
        if infector != NOBODY and not person.flags & AWAITS_INFECTION:
            date = infection_date(keys, person, time)
            person.change = min(person.change, date)
            person.flags |= AWAITS_INFECTION
            people.awaited[row] = event
            update_due(people, row)
            route = pair_rates.rows[event].type
            log_infection(people, counts, people.rows[infector], person, route, date)


@kernel
def list_exposed(
    people: People,
    partnerships: Partnerships,
    pair_rates: PairRates,
    event: int,
    roles: Integers,
    sides: Integers,
) -> int:
    """Fill `sides` with 2 * slot + sex for those whom an event could reach, and return how many.

    `roles` is scratch, by row: bit 0 for those who can act, and bit 1 for those within reach.
    """
    for row, person in enumerate(people.rows[: people.totals[ROWS]]):
        acts = pair_rates.peak[event, person.state, person.sex] > 0
        roles[row] = acts + 2 * pair_rates.reaches[event, person.state]
    count = 0
    for slot in range(partnerships.totals[SLOTS]):
        who = partnerships.rows[slot].who
        if who[FEMALE] != NOBODY and partnerships.rows[slot].type == pair_rates.rows[event].type:
            for sex in range(2):
                sides[count] = 2 * slot + sex
                count += roles[who[1 - sex]] & roles[who[sex]] >> 1
    return count
