"""Moving a share of partners to other states at once, as a review or 1 January does.

A share is the edge's own, plus its table of `per_load` times the partner's `load`, which is
[role, class, health, cell]. The edges' tables are by role too.
"""

import numpy as np

from agegap_core.compiled import kernel
from agegap_core.history import ratio
from agegap_core.types import Array, Integers
from pde.arrays.edges import Edges, is_empty


@kernel
def move_pairs(pairs: Array, edges: Edges, per_load: Array, load: Array, band: Integers) -> None:
    """In the exact form, along each edge in turn. `load` is [role, side, cell]."""
    first = load.shape[2] - len(band)
    for role, edge, partner in np.ndindex(2, len(edges.source), len(pairs)):
        source, end, table = edges.source[edge], edges.end[edge], edges.table[edge]
        plain, scaled = edges.rates[table, role, first:], per_load[table, role, first:]
        theirs = load[1 - role, partner, first:]
        for a in range(len(band) * (not (is_empty(plain) and is_empty(scaled)))):
            low, high = band[a, 0], band[a, 1]
            if role:
                row, into = pairs[partner, source, a, low:high], pairs[partner, end, a, low:high]
                base, factor, her_base, hers = plain[low:], scaled[low:], 0.0, theirs[a]
            else:
                row, into = pairs[source, partner, a, low:high], pairs[end, partner, a, low:high]
                base, factor, her_base, hers = plain[low:], theirs[low:], plain[a], scaled[a]
            for b in range(len(row)):
                moved = row[b] * (her_base + role * base[b] + hers * factor[b])
                row[b] -= moved
                into[b] += moved


def change_sides(
    pairs: Array, ends: Array, side_of: Integers, edges: Edges, per_load: Array, load: Array
) -> None:
    """In the reduced form, for one phase, all at once. No two edges have the same source.

    Args:
        pairs: [her side, his side, her cell, his cell].
        ends: [role, partner's kind, position, cell].
        side_of: Each position's side.
        edges: With their shares.
        per_load: As their tables.
        load: [role, position, cell].
    """
    first, sides, kinds = ends.shape[-1] - pairs.shape[-1], np.arange(len(pairs)), ends.shape[1]
    ends, load, in_side, kind = (
        ends[..., first:],
        load[..., first:],
        sides[:, None] == side_of,
        sides % kinds,
    )
    mean_load = ratio(in_side @ (ends[:, 0] * load), in_side @ ends[:, 0])
    routes = np.array([side_of[edges.source], side_of[edges.end]])
    for role in range(2):
        own, theirs, partner_load = ends[role], ends[1 - role], mean_load[1 - role]
        seen = (
            pairs.transpose(1, 0, 3, 2) if role else pairs
        )  # [own side, partner's, own cell, theirs]
        plain, scaled = edges.rates[edges.table, role, first:], per_load[edges.table, role, first:]
        leaving, totals = own[:, edges.source], in_side @ own
        # The mean load that each [partner's kind, own side, cell] meets.
        met = np.array(
            [(seen[:, kind == v] @ partner_load[kind == v, :, None]).sum(1) for v in range(kinds)]
        )
        held = np.array([seen[:, kind == v].sum(axis=(1, 3)) for v in range(kinds)])
        going = leaving * (plain + scaled * ratio(met[..., 0], held)[:, routes[0]])
        partners = np.array([seen[kind == u].sum(axis=(0, 2)) for u in range(kinds)])
        # These are [own kind afterwards, own kind, partner's side, their cell].
        by_base, by_load = np.zeros((2, kinds, *partners.shape))
        moves = []
        for source, end in np.unique(routes[:, routes[0] != routes[1]], axis=1).T:
            chosen = (routes[0] == source) & (routes[1] == end)
            base, factor = (
                ratio((leaving[:, chosen] * share[chosen]).sum(axis=1), totals[:, source])[kind]
                for share in (plain, scaled)
            )
            chance = base[..., None] + factor[..., None] * partner_load[:, None]
            moves.append((source, end, seen[source] * chance))
            if kind[source] != kind[end]:
                by_base[kind[end], kind[source]] += (base[:, None] @ seen[source])[:, 0]
                by_load[kind[end], kind[source]] += (factor[:, None] @ seen[source])[:, 0]
        for source, end, moved in moves:
            seen[source] -= moved
            seen[end] += moved
        own[:, edges.source] -= going
        np.add.at(own.swapaxes(0, 1), edges.end, going.swapaxes(0, 1))
        # Seen from the other side, where the chance goes with one's own state's load.
        base, factor = (ratio(each, partners)[:, :, side_of] for each in (by_base, by_load))
        switched = theirs * (base + factor * load[1 - role])
        theirs += switched.sum(axis=1) - switched.sum(axis=0)
