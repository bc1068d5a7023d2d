"""R0's shares: its elasticity to the infections that each group passes on.

With K the next-generation operator, v the mix of cases that it settles into and u their
reproductive values, the share of a part K' of it is u K' v / u K v. The shares of all parts sum to
1. K is known only by what it does to cases, so u is not to be had by transposing it.
"""

from collections.abc import Callable

import numpy as np

from agegap_core.history import ratio
from agegap_core.types import Array
from pde.r0.reproduction import Reproduction

_NUDGE = 0.02  # of the cases; the operator is linear but for its closure
_TOLERANCE = 1e-3
_MOST_GENERATIONS = 150


def _in_the_long_run(parts: Array, generation: Callable[[Array], Array], weight: Array) -> Array:
    """The share of distant generations that descends from each of some parts of the cases.

    A part is a fraction of each kind of case, [part, kind], and `generation` gives the fractions of
    the next generation that it infects. Any part less its own next generation has a share of 0. So
    each part is fitted, by least squares, with such differences and a constant, which is its share.
    This is the generalised conjugate residual method, with one subspace for all the parts.
    """
    basis, of_basis = [np.ones(len(weight))], [1.0]
    shares = parts @ weight
    left = parts - shares[:, None]
    for _ in range(_MOST_GENERATIONS):
        errors = np.einsum("pk,pk,k->p", left, left, weight)
        if errors.max() < _TOLERANCE**2:
            break
        worst = left[errors.argmax()] / np.abs(left[errors.argmax()]).max()
        new, share = worst - generation(worst), 0.0
        for earlier, its_share in zip(basis, of_basis, strict=True):
            along = (new * weight) @ earlier
            new, share = new - along * earlier, share - along * its_share
        if (length := np.sqrt(new**2 @ weight)) < 1e-12:  # groups that never infect each other
            break
        basis.append(new / length)
        of_basis.append(share / length)
        fitted = left @ (basis[-1] * weight)
        left -= fitted[:, None] * basis[-1]
        shares += fitted * of_basis[-1]
    return np.asarray(shares)


def elasticities(found: Reproduction) -> dict[str, Array] | None:
    """The shares by the infector's "class", "stage" and "sex", and by "type"; None if R0 is 0.

    Class and stage are those at the moment of transmission. The types are `Inputs.routes`.
    """
    if not 0 < found.r0 < np.inf:
        return None
    generations, cases = found.settled_cases()
    inputs, effects = generations.continuum.inputs, generations.effects(cases)
    later, (route, state) = generations.arising(effects), generations.effect_sources()
    there = later > 1e-12 * later.max()
    groups = {
        "class": (inputs.space.class_of[state], len(inputs.space.classes)),
        "type": (route, len(inputs.routes)),
        "stage": (inputs.space.stage[state], len(inputs.course.names)),
        "sex": (np.arange(2)[:, None, None], 2),
    }
    parts = [
        generations.arising(effects * (label == each))[there] / later[there]
        for label, count in groups.values()
        for each in range(count)
    ]

    def generation(part: Array) -> Array:
        nudged = cases.copy()
        nudged[there] *= 1 + _NUDGE * part
        return (generations.arising(generations.effects(nudged))[there] / later[there] - 1) / _NUDGE

    shares = _in_the_long_run(np.array(parts), generation, later[there] / later[there].sum())
    edges = np.cumsum([count for _, count in groups.values()])[:-1]
    by_group = zip(groups, np.split(np.maximum(shares, 0), edges), strict=True)
    return {name: ratio(own, own.sum()) for name, own in by_group}
