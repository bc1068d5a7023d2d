"""Kernels for sums of whole arrays, which are [sex, partners, stratum, the rest].

`in_use` [sex, stratum] says how far along the partners there is anything.
"""

import numpy as np

from agegap_core.compiled import kernel
from agegap_core.types import Array, Integers


@kernel
def mix(in_use: Integers, first: Array, x: float, second: Array, y: float, out: Array) -> None:
    """out = x * first + y * second, where `out` may be the first."""
    for sex, g in np.ndindex(in_use.shape):
        for k in range(in_use[sex, g]):
            one, other, into = first[sex, k, g], second[sex, k, g], out[sex, k, g]
            in_place = one.ctypes.data == into.ctypes.data  # apart, so that each is vectorised
            if x == 0:
                into[:] = 0
            elif y == 0 and in_place:
                for c in range(len(into)):
                    into[c] *= x
            elif y == 0:
                for c in range(len(into)):
                    into[c] = x * one[c]
            elif in_place:
                for c in range(len(into)):
                    into[c] = x * into[c] + y * other[c]
            else:
                for c in range(len(into)):
                    into[c] = x * one[c] + y * other[c]


@kernel
def nudge(in_use: Integers, first: Array, x: float, second: Array, y: float, out: Array) -> None:
    """out = first + y * second, but no further from the first than x times its size."""
    for sex, g in np.ndindex(in_use.shape):
        for k in range(in_use[sex, g]):
            one, other, into = first[sex, k, g], second[sex, k, g], out[sex, k, g]
            for c in range(len(into)):
                most = x * abs(one[c])
                into[c] = one[c] + min(max(y * other[c], -most), most)
