"""Kernels between one phase's ends of partnerships and the kinds of the reduced form.

Ends are [sex, phase, partner's kind, class, health, cell]. `kind` is that of each place of health,
and `view` that of each kind.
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
    kind: Integers,
    view: Integers,
    total: Array,
    out: Array,
) -> None:
    """Set some `rows` of `out`, which is as `Sides.own`, to the means of `values` within kinds.

    Those are [row, sex, view, class, health, cell]. `total` is a row of scratch.
    """
    kinds = len(view)
    for sex, v, g, u in np.ndindex(2, kinds, ends.shape[3], kinds):
        total[:] = 1e-300
        for row in rows:
            out[row, sex, v, kinds * g + u] = 0
        for h in range(len(kind)):
            if kind[h] == u and not is_empty(ends[sex, phase, v, g, h]):
                held = ends[sex, phase, v, g, h]
                add_scaled(total, held, 1.0)
                for row in rows:
                    own = values[row, sex, view[v], g, h]
                    add_product(out[row, sex, v, kinds * g + u], held, own, 1.0)
        for row in rows:
            mean = out[row, sex, v, kinds * g + u]
            for c in range(len(total)):
                mean[c] /= total[c]


@kernel
def sum_by_health(
    ends: Array, phase: int, means: Array, kind: Integers, view: Integers, out: Array
) -> None:
    """Add to `out` [row, sex, view, class, health, cell] the ends times their kinds' `means`."""
    for sex, v, g, h in np.ndindex(2, len(view), ends.shape[3], len(kind)):
        held, side = ends[sex, phase, v, g, h], len(view) * g + kind[h]
        if not is_empty(held):
            for row in range(len(out)):
                add_product(out[row, sex, view[v], g, h], held, means[row, sex, v, side], 1.0)


@kernel
def add_ends(
    met: Array, shares: Array, sexes: Integers, phase: int, factor: float, ends: Array
) -> None:
    """Add new ends: `met` [role, class, partner's kind, cell] by `shares` of the own health."""
    for role, v, g, h in np.ndindex(2, ends.shape[2], ends.shape[3], ends.shape[4]):
        add_product(ends[sexes[role], phase, v, g, h], met[role, g, v], shares[role, g, h], factor)
