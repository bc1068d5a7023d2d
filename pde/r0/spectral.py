"""The dominant eigenvalue of a next-generation operator, without its matrix."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from agegap_core.types import Array

Operator = Callable[[Array], Array]
_MOST_ROUNDS = 3000
_GEOMETRIC = 0.05  # how far the sum of the changes to come may be in doubt


def dominant(
    operator: Operator, cases: Array, *, tolerance: float = 1e-7, slack: float = 0
) -> tuple[float, Array]:
    """Growth per generation, and the settled mix of cases, by power iteration.

    Infection alternates between the sexes, so each round takes two generations and averages them,
    which removes the oscillation. Once the mix changes by a steady factor less in each round, the
    rest of those changes are added at once, after Aitken. It needs only that the operator be
    positive and homogeneous. The tolerance is at least `slack` times |growth - 1|.
    """
    growth, steady, moved, slowing = math.nan, 0, math.nan, math.nan
    cases = cases / cases.sum()
    for _ in range(_MOST_ROUNDS):
        children = operator(cases)
        grandchildren = operator(children)
        before, growth = growth, math.sqrt(max(grandchildren.sum(), 0))  # 0 may round below
        if not 1e-100 < growth < math.inf:
            return (0.0 if growth < 1 else math.inf), cases
        later = children * growth + grandchildren
        later /= later.sum()
        change, cases = later - cases, later
        allowed = max(tolerance * growth, slack * min(abs(growth - 1), growth))
        steady = steady + 1 if abs(growth - before) < allowed else 0
        if steady == 2:
            break
        earlier, slowed, moved = moved, slowing, float(np.abs(change).sum())
        slowing = moved / earlier if earlier else math.nan
        if not steady and abs(slowing - slowed) < _GEOMETRIC * (1 - slowing):
            cases = np.maximum(cases + change * (slowing / (1 - slowing)), cases / 4)
            cases, growth, moved = cases / cases.sum(), math.nan, math.nan
    else:
        warnings.warn(
            f"R0 had not converged after {2 * _MOST_ROUNDS:,} generations: it last moved from "
            f"{before:.7g} to {growth:.7g}",
            RuntimeWarning,
            stacklevel=2,
        )
    return growth, np.asarray(cases)
