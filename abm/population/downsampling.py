"""Holding a growing population to a number of agents."""

import numpy as np

from abm.state import streams
from abm.state.arrays import DEAD, HAS_INFECTION, INFECTED, LIVING
from abm.world import World

_LARGEST_SHARE = 0.05  # dropping a component above this share would swamp the run with noise
_LARGEST_SHARE_OF_INFECTED = 0.02  # a small core of the most active can hold far more
_FEW = 20


def downsample(world: World) -> bool:
    """Keep each connected component with chance one half, and double everyone's weight.

    Whole components go, so no one is left falsely single. Nothing is done while one component
    holds much of the population, or of the infected; the result says whether it was done.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    world.reclaim_rows(above=0)
    rows, slots = world.rows, world.open_slots()
    women, men = world.partnerships.rows["who"][slots].T
    links = coo_array((np.ones(len(slots), bool), (women, men)), shape=(len(rows), len(rows)))
    count, component = connected_components(links, directed=False)
    if np.bincount(component).max() > max(_LARGEST_SHARE * len(rows), 2):
        return False
    infected = np.bincount(component, rows["flags"] & HAS_INFECTION != 0)
    if infected.max() > max(_LARGEST_SHARE_OF_INFECTED * infected.sum(), _FEW):
        return False
    rng = streams.generator(world.keys, streams.DOWNSAMPLING, round(world.time))
    dropped = (rng.random(count) < 0.5)[component]
    world.partnerships.end[slots[dropped[women]]] = world.time
    world.end_partnerships()
    rows["flags"][dropped] |= DEAD
    rows["death"][dropped] = world.time
    world.people.totals[LIVING] -= dropped.sum()
    world.people.totals[INFECTED] -= np.count_nonzero(rows["flags"][dropped] & HAS_INFECTION)
    world.weight *= 2
    world.reclaim_rows(above=0)
    return True
