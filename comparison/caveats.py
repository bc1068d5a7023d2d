"""What a user must be told about an answer from the continuum, an R0, or a small class."""

from copy import copy
from itertools import compress

import numpy as np

from abm.market.classes import small_class_notes
from agegap_core.history import class_column, ratio
from agegap_core.idle.reach import Partnered, can_be_cured, changes_class
from agegap_core.log import WARNING
from agegap_core.model.inputs import Inputs
from pde.choice import approximations, tracks_pairs
from pde.solver import solve

_CAUSES = {
    "cure": "cure (the infected can become susceptible again)",
    "dilution": "dilution (less sex with each of several partners)",
}


def closure_faults(inputs: Inputs) -> list[str]:
    """Which of "cure" and "dilution" meet concurrency, in partnerships that can transmit.

    The pair closure, and R0 in both engines, take a person's partners to be independent. With cure
    a partner can infect the one who infected them, and with dilution those who have many partners
    are exposed less by each. Either way the partners of the infected are no random sample.
    """
    if not tracks_pairs(inputs, "pairs"):
        return []
    overlapping = compress(inputs.types, map(any, Partnered(inputs).overlaps))
    risky = [each.transmission for each in overlapping if each.transmission.risk.any()]
    if not risky:
        return []
    diluted = any(row.dilution for row in risky)
    return ["cure"] * can_be_cured(inputs) + ["dilution"] * diluted


def closure_warnings(inputs: Inputs) -> list[str]:
    """The warning, if any, for what the pair continuum makes of these inputs.

    For an R0 alone, pass `inputs.basic`, which lacks the targets and the later years.
    """
    if not (faults := closure_faults(inputs)):
        return []
    error = (
        "can be several times too high, and R0 (from either engine) on the wrong side of 1"
        if "cure" in faults
        else "can be far too high, and R0 (from either engine) is in doubt"
    )
    return [
        f"{WARNING}With concurrent partners and {' and '.join(_CAUSES[f] for f in faults)}, the "
        f"pair continuum's prevalence {error}. Run the agents instead, with `agegap simulate`."
    ]


def caveats(
    inputs: Inputs, continuum: str | None, *, r0: bool = False, run: bool = True
) -> list[str]:
    """Any warning, and then each way in which the continuum is approximate.

    Args:
        inputs: The scenario's.
        continuum: A resolved name, or None where only the agents are used.
        r0: Whether the answer includes an R0, from either engine.
        run: Whether it includes a run through the years.
    """
    warnings = closure_warnings(inputs) if r0 or continuum == "pairs" else []
    if warnings and not (run and continuum == "pairs"):
        warnings = closure_warnings(inputs.basic)
    return warnings + (approximations(inputs, continuum) if continuum else [])


def class_size_notes(inputs: Inputs, agents: int) -> list[str]:
    """A warning if a class has too few agents.

    Where people change class, the shares at birth say little. Those at the active ages at the end
    of the classic continuum's run stand in for them.
    """
    if changes_class(inputs):
        history, inputs = solve(inputs.scenario, "classic"), copy(inputs)
        last = [history[class_column("population", name)][-1] for name in inputs.space.classes]
        people = (np.array(last) * inputs.active).sum(axis=2).T
        inputs.class_share = ratio(people, people.sum(axis=1, keepdims=True))
    return small_class_notes(inputs, agents)
