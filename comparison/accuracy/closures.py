"""Where a closure is in doubt."""

from collections.abc import Sequence
from itertools import compress

from agegap_core.idle.reach import Partnered
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.types import Record
from pde.choice import closure_of, make_continuum
from pde.closures import EFFECTIVE_DEGREE, PAIR, closure_matters

_CAUSES = {
    "cure": "cure (the infected can become susceptible again)",
    "dilution": "dilution (less sex with each of several partners)",
    "notification": "notification (a transition that moves partners too)",
}


def closure_faults(inputs: Inputs) -> list[str]:
    """Which of `closure_matters` meet concurrency, in partnerships that can transmit.

    The pair closure, and the agents' R0, take a person's partners to be independent. With cure a
    partner can infect the one who infected them, and with dilution those who have many partners
    are exposed less by each. Notification finds those who have many infected partners first. In
    each case the partners of the infected are no random sample.
    """
    if not closure_of(inputs, "pairs") or not closure_matters(inputs, inputs.types):
        return []
    overlapping = compress(inputs.types, map(any, Partnered(inputs).overlaps))
    risky = [each for each in overlapping if each.transmission.risk.any()]
    return closure_matters(inputs, risky) if risky else []


def misleads_a_tree(inputs: Inputs) -> bool:
    """Whether R0 depends on what a partner's other partners do, which a tree leaves out."""
    return bool(set(closure_faults(inputs.basic)) - {"dilution"})


def as_branched(first: Scenario, later: Scenario) -> Scenario:
    """A scenario with the closure that it has in a run that began as another.

    A run that has not counted everyone's partners cannot take up the effective-degree closure.
    """
    before, after = Inputs.of(first), Inputs.of(later)
    if closure_of(after, "pairs") != EFFECTIVE_DEGREE:
        return later
    began = make_continuum(before, "pairs").layout
    if began.counts.counted == list(began.tables):
        return later
    return later.with_values({"continuum.closure": PAIR})


def without_notification(scenario: Scenario) -> Record:
    """The changes by which no partner is reached. A history keeps its columns."""
    notifying = (index for index, each in enumerate(scenario.transitions) if each.partners)
    return {f"transitions.{index}.partners.share": 0 for index in notifying}


def in_words(faults: Sequence[str]) -> str:
    """Those of `closure_faults`, to follow "with"."""
    return f"concurrent partners and {' and '.join(_CAUSES[fault] for fault in faults)}"
