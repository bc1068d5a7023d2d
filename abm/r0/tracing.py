"""Kernels that follow index cases, each in a population that is otherwise uninfected."""

import math

from abm.core.arrays import FERTILITY, MOTHER_TO_CHILD, NEVER, NOBODY, Course, Vital
from abm.core.records import Key, Rows, Someone
from abm.core.streams import branch, category, exponential, uniform
from abm.demography.lives import event_time, index_of
from abm.infection.course import destination, next_move, state_at_birth, state_on_infection
from abm.infection.transmission import chance_of_passing, effect
from abm.partnerships.types import diluted, pace
from abm.r0.cases import NEWBORN, Case, Generation, count_case, stratum_of
from abm.r0.life_histories import (
    CONTACT,
    EXTRA,
    MOMENT,
    NEW_YEAR,
    Life,
    Partner,
    Setting,
    advance,
    drop_ended,
    enter_at,
    move_key,
    next_key,
    start_life,
)
from agegap_core.compiled import helper, kernel
from agegap_core.model.constants import DEBUT_CELLS
from agegap_core.scenario.tables import FEMALE, MALE

_LONGEST_WAIT = 4.0  # years between exposures, on average


@helper
def _natural_death(vital: Vital, key: Key, person: Someone, time: float) -> float:
    death = event_time(vital.mortality, 1, person.sex, person.birth, time, exponential(key, 0))
    return float(min(death, person.birth + vital.mortality.shape[2] - 1))


@helper
def state_at(
    course: Course, key: Key, state: int, person: Someone, time: float, until: float
) -> int:
    """Play a susceptible person's changes of state, with the draws that `advance` would take."""
    moves = 0
    while True:
        time = next_move(course, move_key(key, moves), state, person, time)[0]
        if time > until:
            return state
        state = destination(course, move_key(key, moves), state, person, time)
        moves += 1


@helper
def _play_infection(course: Course, key: Key, partner: Partner, state: int, time: float) -> None:
    """Follow a partner who is in an infected `state` until they die, recover or leave."""
    partner.since, moves = NEVER, 0
    while state >= course.susceptible:
        time, fatal = next_move(course, move_key(key, moves), state, partner, time)
        if fatal or time >= partner.end:
            partner.end = min(partner.end, time)
            return
        state = destination(course, move_key(key, moves), state, partner, time)
        moves += 1
    partner.since, partner.state, partner.key = time, state, branch(key, 1)


@helper
def _begin(setting: Setting, key: Key, case: Case, life: Life, partners: Rows[Partner]) -> None:
    """Bring a case's life up to their infection."""
    vital, course, now = setting.vital, setting.course, case.infected
    if case.side == NOBODY:
        life.sex = FEMALE if uniform(key, 0) < vital.female_share[0] else MALE
        life.activity = category(vital.class_share[life.sex], uniform(key, 1))
        life.birth = life.now = life.debut = now
        life.partners, dose = 0, exponential(key, 3)
        if vital.debut.shape[2]:
            life.debut = event_time(vital.debut, DEBUT_CELLS, life.sex, now, now, dose)
        state = state_at_birth(course, key, True, life.sex, now)
    else:
        enter_at(setting, life, partners, case.side, case.key, now)
        for index in range(life.partners):  # copies of one case go their own ways
            partners[index].key = branch(key, 6 + index)
        partners[0].end = case.end
        _play_infection(course, branch(key, 4), partners[0], case.source_state, case.exposed)
        drop_ended(life, partners)
        state = state_on_infection(course, key, case.state, life, now)
    start_life(course, life, branch(key, 5), state)


@helper
def _peak(setting: Setting, life: Life, partner: Partner) -> float:
    """The rate of exposures in a lasting partnership: the engine's, or more where that is low.

    About one in each partnership keeps a generation varied, however few it really infects.
    """
    if partner.since > life.now or setting.network.yearly:
        return 0.0
    side = setting.network.sides[partner.side]
    least = 1 / min(max(side.end - side.start, 1e-3), _LONGEST_WAIT)
    return float(max(setting.transmission.peak[life.state, life.sex, partner.layer], least))


@helper
def _fertility(setting: Setting, life: Life) -> float:
    """The rate of births, if any of them could be infected."""
    now, transmission = life.now + MOMENT, setting.transmission
    if life.sex == MALE or not effect(transmission, MOTHER_TO_CHILD, life.state, life, now):
        return 0.0
    fertility = setting.vital.fertility[0]
    rate = float(fertility[index_of(now - life.birth, len(fertility))])
    return rate * effect(transmission, FERTILITY, life.state, life, now)


@helper
def _expose(
    setting: Setting, life: Life, partner: Partner, other: Life, theirs: Rows[Partner], new: Case
) -> float:
    """Play one exposure, describe the case that it could give in `new`, and return its chance.

    The chance is what counts toward R0, as it has less noise than the outcome, which settles
    only what happens next between the two. `other` and `theirs` are scratch for the partner's life.
    """
    network, course, transmission = setting.network, setting.course, setting.transmission
    layer, now, key = partner.layer, life.now, next_key(life)
    state = state_at(course, partner.key, partner.state, partner, partner.since, now)
    chance = chance_of_passing(transmission, layer, life, life.state, partner, state, now)
    draw, infected = uniform(key, 0), now + uniform(key, 1) * network.yearly
    if network.lasts[layer]:
        chance *= transmission.ceiling[layer] / _peak(setting, life, partner)
        if life.sex == FEMALE:
            chance *= pace(network.types, layer, life, partner, now)
        else:
            chance *= pace(network.types, layer, partner, life, now)
        chance *= diluted(network.types, layer, life.partners)
        if network.types.dilution[layer]:
            enter_at(setting, other, theirs, partner.side, partner.key, now - partner.shift)
            chance *= diluted(network.types, layer, other.partners)
    elif infected > network.sides[partner.side].death + partner.shift:
        return 0.0
    new.side, new.key = partner.side, partner.key
    new.exposed, new.infected = now - partner.shift, infected - partner.shift
    new.state, new.source_state = state, life.state
    if draw < chance and (network.lasts[layer] or partner.end > now + 1):
        state = state_on_infection(course, key, state, partner, infected)
        _play_infection(course, branch(key, 3), partner, state, infected)
    return chance


@helper
def _choose(setting: Setting, life: Life, partners: Rows[Partner], total: float) -> int:
    """Which partner an event at the `total` rate exposes; NOBODY where it is a birth."""
    left = uniform(next_key(life), 0) * total
    for index in range(life.partners):
        left -= _peak(setting, life, partners[index])
        if left < 0:
            return index
    return NOBODY


@kernel
def follow_generation(
    setting: Setting,
    stream: Key,
    cases: Rows[Case],
    generation: Generation,
    lives: Rows[Life],
    partners: Rows[Partner],
    theirs: Rows[Partner],
    spare: Rows[Case],
) -> int:
    """Follow each case until they die or recover, and add those they infect to `generation`.

    Return how many of them are kept. The last four arrays are scratch: two lives, the partners of
    each, and one case.
    """
    network, life, new, size = setting.network, lives[0], spare[0], 0
    for number, case in enumerate(cases):
        _begin(setting, branch(stream, number), case, life, partners)
        death = _natural_death(setting.vital, next_key(life), life, life.now)
        while life.state >= setting.course.susceptible:
            until = min(death, life.changes if life.fatal else NEVER)
            rate = _fertility(setting, life)
            for partner in partners[: life.partners]:
                rate += _peak(setting, life, partner)
            event = advance(setting, life, partners, rate, until)
            if life.now >= until:
                break
            first, last = 0, life.partners * (event == NEW_YEAR)
            if event in (EXTRA, CONTACT):
                first = _choose(setting, life, partners, rate) if event == EXTRA else life.partners
                last = first + 1
            for index in range(first, last):
                chance, now = 0.0, life.now
                if index == NOBODY:
                    chance = effect(setting.transmission, MOTHER_TO_CHILD, life.state, life, now)
                    new.side, new.stratum = NOBODY, NEWBORN
                    new.exposed = new.infected = now % 1
                elif partners[index].since <= now:
                    partner = partners[index]
                    chance = _expose(setting, life, partner, lives[1], theirs, new)
                    new.end = min(network.sides[partner.side].end, death - partner.shift)
                    new.stratum = stratum_of(network, partner.side, new.infected, generation.band)
                if chance:
                    waited = now - case.infected + new.infected - new.exposed
                    chance *= math.exp(-generation.discount * waited)
                    size = count_case(generation, size, case.stratum, new, chance)
    return size
