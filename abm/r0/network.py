"""A record of the partnerships that form in an uninfected population, and of how fast they do.

Two people who refuse each other are recorded as if they had not. An index case chooses anew.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from abm.events.formation import SIDE, Formations, Side, note_formation, opposite
from abm.events.separation import LONGEST
from abm.market.burn_in import burn_in, run_without_infection
from abm.market.flows import cells_per_year
from abm.market.markets import Markets
from abm.population.size import RECORDED_YEARS
from abm.state.arrays import DEAD, FORMED, NOBODY, SLOTS, Partnerships, People, Types
from abm.state.records import Rows, as_rows
from abm.state.tables import index_of
from abm.world import World
from agegap_core.compiled import kernel
from agegap_core.history import ratio
from agegap_core.idle.reach import changes_class
from agegap_core.types import Array, Integers, Mask


class Network(NamedTuple):
    """How people take partners. Cells of age are each type's own, counted from birth."""

    sides: Rows[Side]
    others: Integers  # sides
    pairing: Array  # partners got for each unit of a market's `supply`, [type, group, cell]
    first_met: Integers  # where `met` lists those partners, by the flat index of `pairing`
    met: Integers  # sides
    cells_per_year: Integers  # by type
    concurrency: Array  # by type
    fastest: Array  # the highest rate of separation where ends follow class, and else 0, by type
    turnover: Array  # as in `Durations`, for the first year
    highest: Array  # the peak rate of each pair event, whoever the actor is
    types: Types
    classes: int
    max_age: int
    yearly: bool  # whether any partners are sought at New Year
    by_count: Mask  # by type: whether its are
    one_way: Mask  # by type: whether people are picked as partners whatever they want themselves
    at_most: Array  # chance of each yearly count or fewer, [flat index of `pairing`, count]
    breastfed: Array  # the sex, age and state of each child who is, [child, which]
    per_mother: float  # the yearly rate at which she infects them, for a `BREASTFED_AT_RISK` of 1


@kernel
def _note_matched(
    people: People, partnerships: Partnerships, formations: Formations, time: float
) -> None:
    for slot in range(partnerships.totals[SLOTS]):
        if partnerships.rows[slot].start == time and partnerships.rows[slot].who[0] != NOBODY:
            note_formation(people, partnerships, formations, slot)


def _note_years_partners(world: World) -> None:
    """Record the partnerships of a 1 January together, so that each has the others beside it."""
    lasting = world.inputs.lasting
    world.reserve_formations(int((world.rows["partners"].astype(int) ** 2).sum()) * lasting)
    formations = world.formations
    if not lasting:  # none of the others will be there when they are infected
        formations = formations._replace(others=formations.others[:0])
    _note_matched(world.people, world.partnerships, formations, world.time)


@kernel
def _list_met(network: Network, first: int, places: Integers, met: Integers) -> None:
    """Advance `places` by the partners that each [type, group, cell] met from side `first` on.

    They are written to `met` unless that is empty, as it is for counting them.
    """
    _, groups, cells = network.pairing.shape
    for index in range(first, len(network.sides)):
        side = network.sides[index]
        if side.exposes:
            age = np.float64(side.start) - side.birth
            cell = index_of(age * network.cells_per_year[side.type], cells)
            group = side.sex * network.classes + side.activity
            place = (groups * side.type + group) * cells + cell
            if len(met):
                met[places[place]] = opposite(index)
            places[place] += 1


def empty_network(world: World) -> Network:
    """A world's rules of partnering, with no partnerships recorded."""
    inputs, classes = world.inputs, world.people.classes
    rows = [each.formation for each in inputs.types]
    per_year = np.array([cells_per_year(inputs, row) for row in rows])
    pairing = np.zeros((len(per_year), 2 * classes, inputs.max_age * per_year.max()))
    by_count = np.array([row.yearly for row in rows])
    chances = {t: rows[t].count_chances[0].cumsum(axis=3) for t in np.flatnonzero(by_count)}
    at_most = np.ones((*pairing.shape, max((c.shape[3] - 1 for c in chances.values()), default=0)))
    for type_, each in chances.items():
        ages, counts = each.shape[2], each.shape[3] - 1
        at_most[type_, :, :ages, :counts] = each[..., :-1].reshape(2 * classes, ages, counts)
    turnover, follows = world.durations.turnover[:, 0].copy(), world.durations.follows_class
    follows = follows & (follows.any() and changes_class(inputs))
    return Network(
        sides=as_rows(np.empty(0, SIDE)),
        others=np.empty(0, np.int32),
        pairing=pairing,
        first_met=np.zeros(pairing.size + 1, np.int64),
        met=np.empty(0, np.int32),
        cells_per_year=per_year,
        concurrency=np.array([row.concurrency for row in rows], float),
        fastest=np.diff(turnover).max(axis=(1, 2)) * follows,
        turnover=turnover,
        highest=world.pair_rates.peak.max(axis=(1, 2)),
        types=world.partnerships.types,
        classes=classes,
        max_age=inputs.max_age,
        yearly=bool(by_count.any()),
        by_count=by_count,
        one_way=np.array([row.balance == "none" for row in rows]),
        at_most=at_most.reshape(pairing.size, at_most.shape[3]),
        breastfed=np.empty((0, 3)),
        per_mother=0.0,
    )


def _with_children(network: Network, world: World) -> Network:
    """A network with those who are breastfed now."""
    if not (row := world.inputs.breastfeeding):
        return network
    ages = world.time - world.rows["birth"].astype(float)
    young = (ages < row.duration) & (world.rows["flags"] & DEAD == 0)
    breastfed = np.c_[world.rows["sex"][young], ages[young], world.rows["state"][young]]
    per_mother = float(ratio(len(breastfed) / row.duration, world.mothers()[0]))
    return network._replace(breastfed=np.ascontiguousarray(breastfed), per_mother=per_mother)


def record_network(world: World) -> Network:
    """Run a founded world through its burn-in and `RECORDED_YEARS` more."""
    network, markets = empty_network(world), Markets(world)
    matched = partial(_note_years_partners, world) if network.yearly else None
    world.reserve_formations()
    burn_in(world, matched)
    first, supply = 2 * int(world.partnerships.totals[FORMED]), np.zeros(network.pairing.shape)
    for market, flows, own in zip(markets.by_type, markets.flows, supply, strict=True):
        youngest = flows.youngest * flows.per_year
        market.supply = own[:, youngest : youngest + len(flows.ages)]
    run_without_infection(world, markets, RECORDED_YEARS, matched)
    markets.balance(world.time)  # this completes the supply
    sides, others, (listed,) = world.formations
    sides = sides[: 2 * world.partnerships.totals[FORMED]]
    if network.fastest.any():  # these ends are played as lives go on
        sides["end"][network.fastest[sides["type"]] > 0] = LONGEST
    network, counts = (
        network._replace(sides=sides, others=others[:listed]),
        np.zeros(supply.size, np.int64),
    )
    _list_met(network, first, counts, network.met)
    first_met, met = np.r_[0, counts.cumsum()], np.empty(counts.sum(), np.int32)
    _list_met(network, first, first_met.copy(), met)
    pairing = ratio(counts.reshape(supply.shape), supply)
    return _with_children(network._replace(pairing=pairing, first_met=first_met, met=met), world)
