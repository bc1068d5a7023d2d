"""Which closure ends the equations where people have several partners."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from agegap_core.errors import require
from agegap_core.idle.reach import can_be_cured
from agegap_core.model.constants import STAYS
from agegap_core.model.events import PartnershipType
from agegap_core.model.inputs import Inputs
from pde.arrays.counts import most_combinations
from pde.arrays.positions import Positions

PAIR, EFFECTIVE_DEGREE = "pair", "effective-degree"

_MOST_UNKNOWNS = 250_000, 10_000_000  # people at one cell a year: by default, and at all
_SLOW_CURE = 10  # times the longest mean duration of a partnership


def _years_to_cure(inputs: Inputs) -> float:
    """The least mean time from infection to recovery, by the quickest moves at their fastest."""
    events, size = inputs.events, len(inputs.space)
    moves, first = events.moves, inputs.space.susceptible
    links = [(moves.source, moves.end, moves.rate.tables.max(axis=(1, 2, 3))[moves.rate.index])]
    for target in events.targets:  # it may move anyone at once
        links += [
            (np.arange(size), ends, np.full(size, 1e3)) for ends in (target.onward, target.back)
        ]
    for place, row in enumerate(events.notifications):
        often = links[0][2][moves.notifies == place].max(initial=0)
        share = row.share.tables.max(axis=(1, 2, 3))[row.share.index]
        links.append((np.arange(size), row.ends, often * share))
    source, end, rate = map(np.concatenate, zip(*links, strict=True))
    lives = (end >= 0) & (rate > 0)
    graph = csr_array((rate[lives], (source[lives], end[lives])), shape=(size, size))
    graph.data = 1 / graph.data
    used = np.asarray(events.infection.shares.any(axis=(1, 2, 3)))
    entries = events.infection.ends[used, :first].ravel()
    return float(dijkstra(graph, indices=entries, min_only=True)[:first].min())


def closure_matters(inputs: Inputs, types: Sequence[PartnershipType]) -> list[str]:
    """Which of "cure", "dilution" and "notification" tell against the pair closure in some types.

    A cure does so if it often comes while a partnership lasts, and notification if it moves anyone.
    """
    longest = max(max(own.separation.duration.max(), own.formation.yearly) for own in types)
    cure = can_be_cured(inputs) and _years_to_cure(inputs) < _SLOW_CURE * longest
    dilution = any(event.dilution for own in types for event in own.events)
    notified = {
        inputs.types[index].name
        for row in inputs.events.notifications
        if (row.ends != STAYS).any() and row.share.tables.any()
        for index in row.types
    }
    notification = any(own.name in notified for own in types)
    return ["cure"] * bool(cure) + ["dilution"] * dilution + ["notification"] * notification


def choose_closure(inputs: Inputs, followed: Sequence[int]) -> str:
    """For some types whose pairs are followed, and that allow several partners between them.

    The effective-degree closure is the default where it can be afforded, and `closure_matters`.
    """
    types, chosen = [inputs.types[index] for index in followed], inputs.scenario.continuum.closure
    events = [event for own in types for event in own.events]
    if chosen == PAIR or not (chosen or closure_matters(inputs, types)):
        return PAIR
    obstacle = ""
    moving = [event for event in events if not event.separates]
    yearly = any(own.formation.yearly for own in inputs.types)
    if yearly or not all(event.infects(inputs.space) for event in moving):
        obstacle = (
            "has no counterpart of partnering.yearly_counts, or of other moves than infection"
        )
    else:
        each = 2 * len(inputs.space.classes) * len(Positions.of_run(inputs)) * inputs.max_age
        if most_combinations(inputs, followed) * each > _MOST_UNKNOWNS[bool(chosen)]:
            obstacle = "would have too many unknowns; lower or set max_concurrent"
    require(not (chosen and obstacle), f'continuum.closure: "{chosen}" {obstacle}')
    return PAIR if obstacle else EFFECTIVE_DEGREE
