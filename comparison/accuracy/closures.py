"""Where a closure is in doubt."""

from collections.abc import Sequence
from itertools import compress

from agegap_core.idle.reach import Partnered
from agegap_core.model.inputs import Inputs
from pde.choice import closure_of
from pde.closures import closure_matters

_CAUSES = {
    "cure": "cure (the infected can become susceptible again)",
    "dilution": "dilution (less sex with each of several partners)",
}


def closure_faults(inputs: Inputs) -> list[str]:
    """Which of "cure" and "dilution" meet concurrency, in partnerships that can transmit.

    The pair closure, and the agents' R0, take a person's partners to be independent. With cure a
    partner can infect the one who infected them, and with dilution those who have many partners
    are exposed less by each. Either way the partners of the infected are no random sample.
    """
    if not closure_of(inputs, "pairs") or not closure_matters(inputs, inputs.types):
        return []
    overlapping = compress(inputs.types, map(any, Partnered(inputs).overlaps))
    risky = [each for each in overlapping if each.transmission.risk.any()]
    return closure_matters(inputs, risky) if risky else []


def in_words(faults: Sequence[str]) -> str:
    """Those of `closure_faults`, to follow "with"."""
    return f"concurrent partners and {' and '.join(_CAUSES[fault] for fault in faults)}"
