"""Holding a growing population to a number of agents."""

import numpy as np

from abm.state import streams
from abm.state.arrays import (
    BOTH_EXPOSED,
    DEAD,
    HAS_INFECTION,
    INFECTED,
    LIVING,
    Partnerships,
    People,
)
from abm.state.links import has_partner, open_partnership
from abm.state.records import PartnershipRecord, Rows, Times
from abm.world import World
from agegap_core.compiled import kernel
from agegap_core.scenario.tables import FEMALE, MALE
from agegap_core.types import Integers, Mask

_LARGEST_WHOLE = 50  # people in a connected component that is kept or dropped as one


def _every_other(keys: Integers, rng: np.random.Generator) -> Mask:
    """One at random of each two that are neighbours in the order of their keys."""
    first = rng.random((len(keys) + 1) // 2) < 0.5
    chosen = np.empty(len(keys), bool)
    chosen[np.argsort(keys, kind="stable")] = np.column_stack([first, ~first]).ravel()[: len(keys)]
    return chosen


def _choose_dropped(
    world: World, couples: Integers, spared: Mask | None, rng: np.random.Generator
) -> Mask:
    """Half of the small components, and half of the people in the large ones, like with like."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    rows, count = world.rows, len(world.rows)
    links = coo_array((np.ones(len(couples), bool), tuple(couples.T)), shape=(count, count))
    component = connected_components(links, directed=False)[1]
    alone = np.bincount(component)[component] > _LARGEST_WHOLE
    labels = np.where(alone, count + np.arange(count), component)
    _, eldest, unit, size = np.unique(labels, True, True, True)
    infected = np.bincount(unit, rows["flags"] & HAS_INFECTION != 0).astype(int)
    partners = np.minimum(rows["partners"][eldest], _LARGEST_WHOLE)
    traits = size, infected, partners, rows["state"][eldest], rows["sex"][eldest], eldest
    sizes = (*[_LARGEST_WHOLE + 1] * 3, len(world.inputs.space), 2, count)
    dropped = _every_other(np.asarray(np.ravel_multi_index(traits, sizes)), rng)
    if spared is not None:
        dropped[unit[spared]] = False
    return dropped[unit]


def _pair_off(keys: Integers, has_man: Mask) -> tuple[Integers, Integers]:
    """Positions without a man, and positions with one, that have the same keys."""
    order = np.argsort(2 * keys + has_man, kind="stable")
    labels = (2 * keys + has_man)[order]
    rank = np.arange(len(labels)) - labels.searchsorted(labels)
    twin = labels.searchsorted(labels + 1) + rank
    found = (
        (labels % 2 == 0) & (labels.take(twin, mode="clip") == labels + 1) & (twin < len(labels))
    )
    return order[found], order[twin[found]]


def _new_couples(world: World, slots: Integers, has_man: Mask) -> tuple[Integers, Integers]:
    """Match partnerships that keep only the woman with similar ones that keep only the man.

    They are alike in type, both classes, who is infected and both ages, as far as any can be.
    His age matters more than hers, since a man of the same age keeps her age gap. In a type of one
    sex, "the woman" and "the man" are the two roles.
    """
    halves = world.partnerships.rows[slots]
    people, ages = world.rows[halves["who"]], world.whole_ages(halves["who"])
    kind = halves["type"].astype(np.int64) * 4 + halves["exposes"] % 4
    alike = (people["activity"] * 2 + people["flags"] % 2) @ [16, 1] + kind * 256
    tries: list[tuple[Integers, int, int]] = [
        (alike, 5, 1),
        (alike, 15, 2),
        (alike, 128, 2),
        (alike, 128, 5),
        (kind, 128, 3),
    ]
    tries += [(kind, 128, 10), (kind, 128, 128)]  # with the widths of her and his bands of age
    left, women, men = np.ones(len(slots), bool), [], []
    for traits, *widths in tries:
        places, keys = np.flatnonzero(left), traits * 2**16 + ages // widths @ [256, 1]
        hers, his = (places[each] for each in _pair_off(keys[places], has_man[places]))
        left[hers] = left[his] = False
        women.append(slots[hers])
        men.append(slots[his])
    return np.concatenate(women), np.concatenate(men)


@kernel
def _relink(
    people: People,
    partnerships: Partnerships,
    couples: Rows[PartnershipRecord],
    ends: Times,
    time: float,
) -> None:
    for couple, end in zip(couples, ends):  # noqa: B905 (Numba has no `strict`)
        woman, man = int(np.int64(couple.who[FEMALE])), int(np.int64(couple.who[MALE]))
        type_ = int(np.int64(couple.type))
        if woman != man and not has_partner(people, partnerships, woman, man, type_):
            slot = open_partnership(people, partnerships, woman, man, type_)
            partnership, partnerships.end[slot] = partnerships.rows[slot], end
            partnership.start, partnership.exposes = time, couple.exposes & BOTH_EXPOSED


def downsample(world: World, spared: Mask | None = None) -> None:
    """Keep half of the people, and double everyone's weight.

    Nobody is left falsely single: small components go whole, and in large ones those who lose a
    partner are given one who is like them. The `spared` all stay; their rows must hold no dead.
    """
    world.reclaim_rows(above=0)
    rows, slots = world.rows, world.open_slots()
    rng = streams.generator(world.keys, streams.DOWNSAMPLING, round(world.time))
    couples = world.partnerships.rows["who"][slots]
    dropped = _choose_dropped(world, couples, spared, rng)
    loses_woman, loses_man = dropped[couples].T
    cut = rng.permutation(np.flatnonzero(loses_woman != loses_man))
    hers, his = _new_couples(world, slots[cut], loses_woman[cut])
    new, ends = world.partnerships.rows[hers], world.partnerships.end[hers]
    new["who"][:, MALE] = world.partnerships.rows["who"][his, MALE]
    world.partnerships.end[slots[loses_woman | loses_man]] = world.time
    world.end_partnerships()
    if len(new):
        _relink(world.people, world.partnerships, new, ends, world.time)
        slots = world.open_slots()
        world.redraw_exposures(slots[world.partnerships.rows["start"][slots] == world.time])
    rows["flags"][dropped] |= DEAD
    rows["death"][dropped] = world.time
    world.people.totals[LIVING] -= dropped.sum()
    world.people.totals[INFECTED] -= np.count_nonzero(rows["flags"][dropped] & HAS_INFECTION)
    world.weight *= 2
    for luck in world.luck.values():
        luck /= 2
    world.reclaim_rows(above=0)
