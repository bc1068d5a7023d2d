"""Kernels between one phase's ends of partnerships and the two kinds of the reduced form.

Ends are [sex, phase, partner's kind, class, health, cell]. Kind 0 is the susceptible, and kind 1 is
everyone else.
"""

import numpy as np

from agegap_core.compiled import kernel
from agegap_core.types import Array, Integers
from pde.arrays.edges import add_product, add_scaled, is_empty


@kernel
def kind_means(
    ends: Array,
    phase: int,
    values: Array,
    rows: Integers,
    susceptible: int,
    total: Array,
    out: Array,
) -> None:
    """Set some `rows` of `out`, which is as `Sides.own`, to the means of `values` within kinds.

    Those are [row, sex, view, class, health, cell]. `total` is a row of scratch.
    """
    for sex, v, g, u in np.ndindex(2, 2, ends.shape[3], 2):
        total[:] = 1e-300
        for row in rows:
            out[row, sex, v, 2 * g + u] = 0
        for h in range(u * susceptible, ends.shape[4] if u else susceptible):
            held = ends[sex, phase, v, g, h]
            if not is_empty(held):
                add_scaled(total, held, 1.0)
                for row in rows:
                    add_product(
                        out[row, sex, v, 2 * g + u],
                        held,
                        values[row, sex, v % values.shape[2], g, h],
                        1.0,
                    )
        for row in rows:
            mean = out[row, sex, v, 2 * g + u]
            for c in range(len(total)):
                mean[c] /= total[c]


@kernel
def sum_by_health(ends: Array, phase: int, means: Array, susceptible: int, out: Array) -> None:
    """Add to `out` [row, sex, view, class, health, cell] the ends times their kinds' `means`."""
    for sex, v, g, h in np.ndindex(2, 2, ends.shape[3], ends.shape[4]):
        held, side = ends[sex, phase, v, g, h], 2 * g + int(h >= susceptible)
        if not is_empty(held):
            for row in range(len(out)):
                add_product(
                    out[row, sex, v % out.shape[2], g, h], held, means[row, sex, v, side], 1.0
                )


@kernel
def add_ends(met: Array, shares: Array, phase: int, factor: float, ends: Array) -> None:
    """Add new ends: `met` [sex, class, partner's kind, cell] by `shares` of the own health."""
    for sex, v, g, h in np.ndindex(2, 2, ends.shape[3], ends.shape[4]):
        add_product(ends[sex, phase, v, g, h], met[sex, g, v], shares[sex, g, h], factor)
