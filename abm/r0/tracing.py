"""Kernels that follow index cases, each in a population that is otherwise uninfected."""

import math
from typing import NamedTuple

from abm.events.course import state_at_birth
from abm.events.lives import BREASTFED_AT_RISK, FERTILITY, MOTHER_TO_CHILD, Vital
from abm.events.pair_rates import (
    AT_A_RATE,
    AT_NEW_YEAR,
    CLOCKS,
    NO_EVENT,
    ONCE,
    TRANSMISSION,
    diluted,
    events_of,
    pair_rate,
    state_after,
)
from abm.r0.cases import BREASTFED, NEWBORN, Case, Generation, count_case, stratum_of
from abm.r0.life_histories import (
    CONTACT,
    EXTRA,
    MOMENT,
    NEW_YEAR,
    Life,
    Surroundings,
    advance,
    drop_ended,
    enter_at,
    next_key,
    start_life,
    take_state,
)
from abm.r0.notices import exchange_notices, next_notice
from abm.r0.partners import Partner, play_moves, put_in_state
from abm.state.arrays import NEVER, NOBODY
from abm.state.records import Key, Rows, Someone
from abm.state.streams import branch, exponential, uniform
from abm.state.tables import event_time, factor, index_of
from agegap_core.compiled import helper, kernel
from agegap_core.model.constants import DEBUT_CELLS
from agegap_core.scenario.tables import FEMALE, MALE

_LONGEST_WAIT = 4.0  # years between exposures, on average


class Scratch(NamedTuple):
    """Room for a case's life and one partner's, the partners of each, and one new case."""

    lives: Rows[Life]
    partners: Rows[Partner]
    theirs: Rows[Partner]
    new: Rows[Case]


@helper
def _natural_death(vital: Vital, key: Key, person: Someone, time: float) -> float:
    death = event_time(vital.mortality, 1, person.sex, person.birth, time, exponential(key, 0))
    return float(min(death, person.birth + vital.mortality.shape[2] - 1))


@helper
def _begin_childhood(vital: Vital, key: Key, life: Life, now: float) -> None:
    life.now, life.debut, life.partners = now, now, 0
    if vital.debut.shape[2]:
        dose = exponential(key, 3)
        life.debut = event_time(vital.debut, DEBUT_CELLS, life.sex, life.birth, now, dose)


@helper
def _begin(around: Surroundings, key: Key, case: Case, life: Life, partners: Rows[Partner]) -> None:
    """Bring a case's life up to their infection."""
    vital, course, now = around.vital, around.course, case.infected
    if case.side == BREASTFED:
        child = around.network.breastfed[int(uniform(key, 0) * len(around.network.breastfed))]
        life.sex, life.birth, life.state = int(child[0]), now - child[1], int(child[2])
        _begin_childhood(vital, key, life, now)
        state = state_after(around.pair_rates, TRANSMISSION, key, life, now)
    elif case.side == NOBODY:
        life.sex, life.birth = FEMALE if uniform(key, 0) < vital.female_share[0] else MALE, now
        _begin_childhood(vital, key, life, now)
        state = state_at_birth(course, key, True, life.sex, now)
    else:
        enter_at(around, life, partners, case.side, case.key, now)
        for index in range(life.partners):  # copies of one case go their own ways
            partners[index].key, partners[index].fresh = branch(key, 6 + index), False
        partners[0].parts = case.end
        put_in_state(course, partners[0], branch(key, 4), case.source_state, case.exposed)
        drop_ended(life, partners)
        state = life.state = case.state
        if case.event != NO_EVENT:
            state = state_after(around.pair_rates, case.event, key, life, now)
    start_life(course, life, branch(key, 5), state)


@helper
def _peak(around: Surroundings, life: Life, partner: Partner) -> float:
    """The rate of exposures in a partnership: enough for any state that the partner may move to.

    About one in each partnership keeps a generation varied, however few it really infects.
    """
    rates, infecting, other = around.pair_rates, 0.0, 0.0
    first, end = events_of(rates, partner.type, AT_A_RATE)
    for event in range(first, end):
        own = rates.peak[event, life.state, life.sex]
        if rates.rows[event].infects:
            infecting += own * (partner.recovers <= life.now)
        else:
            other += own + around.network.highest[event] * rates.reaches[event, life.state]
    if infecting:
        side = around.network.sides[partner.side]
        infecting = max(infecting, 1 / min(max(side.end - side.start, 1e-3), _LONGEST_WAIT))
    return infecting + other


@helper
def _fertility(around: Surroundings, life: Life) -> float:
    """The rate of births, if any of them could be infected."""
    now, vital = life.now + MOMENT, around.vital
    if life.sex == MALE or not factor(vital.factors, MOTHER_TO_CHILD, life, now):
        return 0.0
    rate = float(vital.fertility[0, index_of(now - life.birth, vital.fertility.shape[1])])
    return rate * factor(vital.factors, FERTILITY, life, now)


@helper
def _breastfeeding(around: Surroundings, life: Life) -> float:
    """The rate at which a case infects children by it."""
    if life.sex == MALE or not around.network.per_mother:
        return 0.0
    at_risk = factor(around.vital.factors, BREASTFED_AT_RISK, life, life.now + MOMENT)
    return around.network.per_mother * at_risk


@helper
def _play_event(
    around: Surroundings, event: int, key: Key, life: Life, partner: Partner, on_partner: bool
) -> None:
    """Let an event that infects nobody happen to one of the two."""
    rates, now = around.pair_rates, life.now
    if rates.rows[event].separates:
        partner.end = partner.parts = now
    elif on_partner:
        state = state_after(rates, event, key, partner, now)
        put_in_state(around.course, partner, branch(key, 3), state, now)
    else:
        life.moves += 1
        take_state(around.course, life, state_after(rates, event, key, life, now))


@helper
def _expose(
    around: Surroundings,
    clock: int,
    life: Life,
    partner: Partner,
    scratch: Scratch,
    new: Case,
) -> float:
    """Play one exposure, describe the case that it could give in `new`, and return its chance.

    The chance is what counts toward R0, as it has less noise than the outcome, which settles
    only what happens next between the two.
    """
    network, rates, now, key = around.network, around.pair_rates, life.now, next_key(life)
    first, end = events_of(rates, partner.type, clock)
    infected = now + uniform(key, 1) * (clock == AT_NEW_YEAR)
    gone = infected > network.sides[partner.side].death + partner.shift
    if first == end or (gone and clock != AT_A_RATE):
        return 0.0
    play_moves(around.course, partner, now, False)
    new.side, new.key, new.source_state = partner.side, partner.key, life.state
    new.exposed, new.infected = now - partner.shift, infected - partner.shift
    new.state, new.event = partner.state, NO_EVENT
    scale = _peak(around, life, partner) if clock == AT_A_RATE else rates.drawn[partner.type]
    left, chance, spared, theirs = uniform(key, 0), 0.0, 1.0, NOBODY
    happens, on_partner = NO_EVENT, False
    for event in range(first, end):
        rate = pair_rate(rates, event, life, partner, now) * rates.reaches[event, partner.state]
        back = 0.0
        if rates.reaches[event, life.state]:
            back = pair_rate(rates, event, partner, life, now)
        share = spared / scale
        if rates.rows[event].dilution and rate + back:
            if theirs == NOBODY:
                other, since = scratch.lives[1], now - partner.shift
                enter_at(around, other, scratch.theirs, partner.side, partner.key, since)
                theirs = other.partners
            share *= diluted(rates, event, life.partners) * diluted(rates, event, theirs)
        if rates.rows[event].infects and rate:
            chance += rate * share
            if uniform(key, 4 + event) * chance <= rate * share:
                new.event = event
        if 0 <= left < (rate + back) * share:
            happens, on_partner = event, left < rate * share
        left -= (rate + back) * share
        spared -= rate * share * scale * (clock != AT_A_RATE)
    if chance and infected > now:  # they may change class before the infection's date
        play_moves(around.course, partner, infected, False)
        new.state = partner.state
    if happens != NO_EVENT and not rates.rows[happens].infects:
        _play_event(around, happens, key, life, partner, on_partner)
    elif happens != NO_EVENT and partner.end > now + (clock == AT_NEW_YEAR):
        state = state_after(rates, happens, key, partner, infected)
        put_in_state(around.course, partner, branch(key, 3), state, infected)
    return chance


@helper
def _choose(around: Surroundings, life: Life, partners: Rows[Partner], total: float) -> int:
    """Which partner an event at the `total` rate exposes; NOBODY where it is a child."""
    left = uniform(next_key(life), 0) * total
    for index in range(life.partners):
        left -= _peak(around, life, partners[index])
        if left < 0:
            return index
    return NOBODY


@kernel
def follow_generation(
    around: Surroundings,
    stream: Key,
    cases: Rows[Case],
    generation: Generation,
    scratch: Scratch,
) -> int:
    """Follow each case until they die or recover, and add those they infect to `generation`.

    Return how many of them are kept.
    """
    network, life, new, size = around.network, scratch.lives[0], scratch.new[0], 0
    partners, notifying = scratch.partners, len(around.notifications.rows) > 0
    for number, case in enumerate(cases):
        _begin(around, branch(stream, number), case, life, partners)
        death = _natural_death(around.vital, next_key(life), life, life.now)
        while life.state >= around.course.susceptible:
            until = min(death, life.changes if life.fatal else NEVER)
            births, feeds = _fertility(around, life), _breastfeeding(around, life)
            rate = births + feeds
            for partner in partners[: life.partners]:
                rate += _peak(around, life, partner)
            notice = next_notice(around, life, partners) if notifying else NEVER
            event = advance(around, life, partners, rate, min(until, notice))
            if life.now >= until:
                break
            chosen = _choose(around, life, partners, rate) if event == EXTRA else len(partners)
            for index in range(NOBODY, life.partners + (event == CONTACT)):
                partner, now = partners[max(index, 0)], life.now
                for clock in range(1 if index == NOBODY else len(CLOCKS)):
                    due = (index == chosen, partner.fresh != 0, event == NEW_YEAR)[clock]
                    if not due:
                        continue
                    if index == NOBODY:
                        chance = factor(around.vital.factors, MOTHER_TO_CHILD, life, now)
                        new.side, new.stratum = NOBODY, NEWBORN
                        if feeds and uniform(next_key(life), 0) * (births + feeds) < feeds:
                            chance, new.side = 1.0, BREASTFED
                        new.exposed = new.infected = now % 1
                    else:
                        partner.fresh &= clock != ONCE
                        chance = _expose(around, clock, life, partner, scratch, new)
                        if not chance:
                            continue
                        new.end = min(network.sides[partner.side].end, death - partner.shift)
                        new.stratum = stratum_of(network, new.side, new.infected, generation.band)
                    waited = now - case.infected + new.infected - new.exposed
                    chance *= math.exp(-generation.discount * waited)
                    size = count_case(generation, size, case.stratum, new, chance)
            drop_ended(life, partners)
            if notifying:
                exchange_notices(around, life, partners)
    return size
