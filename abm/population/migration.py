"""Net migration, a quarter of a year's at each review."""

import numpy as np

from abm.events.lives import Vital, add_person, take_stratum
from abm.state import streams
from abm.state.arrays import DEAD, NOBODY, ROWS, People
from abm.state.housekeeping import first_born_after, merge_newcomers
from abm.state.records import Key, Keys
from abm.state.streams import branch, category, uniform
from abm.world import World
from agegap_core.compiled import helper, kernel
from agegap_core.model.constants import REVIEWS_PER_YEAR
from agegap_core.types import Integers, Mask

_TRIES = 64  # at finding a resident by chance, before every row of their age is looked at


@helper
def _resident(people: People, key: Key, sex: int, first: int, end: int, taken: Mask) -> int:
    """Someone of a sex at random among some rows, living and not `taken`; or NOBODY."""
    count = end - first
    offset = int(uniform(key, _TRIES) * count)
    for attempt in range(_TRIES + count if count else 0):
        place = int(uniform(key, attempt) * count) if attempt < _TRIES else attempt + offset
        row = first + place % count
        if people.rows[row].sex == sex and not (people.rows[row].flags & DEAD or taken[row]):
            return row
    return NOBODY


@kernel
def _find_residents(
    people: People, key: Key, time: float, net: Integers, taken: Mask, found: Integers
) -> None:
    """For each migrant of `net[sex, age]`, the resident who leaves or whom they are like."""
    size = 0
    for sex in range(2):
        for age in range(net.shape[1]):
            first = first_born_after(people.rows, people.totals[ROWS], time - age - 1)
            end = first_born_after(people.rows, people.totals[ROWS], time - age)
            for _ in range(abs(net[sex, age])):
                row = found[size] = _resident(people, branch(key, size), sex, first, end, taken)
                size += 1
                if row == NOBODY:
                    end = first
                else:
                    taken[row] = net[sex, age] < 0


@kernel
def _add_newcomers(
    people: People,
    vital: Vital,
    keys: Keys,
    key: Key,
    like: Integers,
    sexes: Integers,
    ages: Integers,
    time: float,
) -> None:
    """Append people `like` some residents; with NOBODY to be like, they draw as the newborn do."""
    for index, model in enumerate(like):
        birth = time - ages[index] - uniform(key, index)
        if model != NOBODY:
            birth = people.rows[model].birth
        row = add_person(people, vital, keys, sexes[index], birth, time)
        person = people.rows[row]
        activity = category(vital.class_share[person.sex], uniform(branch(key, index), 0))
        if model != NOBODY:
            person.debut = people.rows[model].debut
        take_stratum(people, row, activity, person.debut <= time)


def _whole_migrants(world: World) -> Integers:
    """This review's agents by [sex, age], rounded by systematic sampling."""
    inputs = world.inputs
    assert inputs.net_migrants is not None
    net = inputs.net_migrants[inputs.year_index(world.time)] / REVIEWS_PER_YEAR / world.weight
    rng = streams.generator(world.keys, streams.MIGRATION, round(world.time * REVIEWS_PER_YEAR))
    whole = np.diff(np.floor(rng.random() + np.abs(net).cumsum()), prepend=0).reshape(net.shape)
    return np.asarray(np.sign(net) * whole, np.int64)


def migrate(world: World) -> None:
    """Let this review's migrants leave and arrive. No more can leave than are there."""
    net, residents = np.maximum(_whole_migrants(world), -len(world.rows)), len(world.rows)
    world.reserve_people(2 * int(net[net > 0].sum()))
    cells = np.repeat(np.arange(net.size), np.abs(net).ravel())
    found, arrives = np.empty(len(cells), np.int64), net.ravel()[cells] > 0
    key = world.occasion(streams.MIGRATION, world.time)
    _find_residents(world.people, key, world.time, net, np.zeros(residents, bool), found)
    if len(leaving := found[~arrives & (found != NOBODY)]):
        world.remove(leaving, emigrants=True)
    if not len(like := found[arrives]):
        return
    sexes, ages = np.divmod(cells[arrives], net.shape[1])
    key = world.occasion(streams.MIGRATION, world.time, 1)
    _add_newcomers(world.people, world.vital, world.keys, key, like, sexes, ages, world.time)
    rows = residents + np.arange(len(like))
    world.set_states(rows, world.rows["state"][np.where(like == NOBODY, rows, like)], afresh=True)
    in_order = rows[np.argsort(world.rows["birth"][rows], kind="stable")]
    merge_newcomers(world.people, world.partnerships, in_order, np.empty(residents, np.int32))
