"""A model without one of the things that strain its closure."""

from collections.abc import Callable

from agegap_core.errors import require
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.model.shorthands.partnership_types import describe_types
from agegap_core.model.states import SUSCEPTIBLE
from agegap_core.scenario.traits import AMOUNT_KEYS
from agegap_core.types import Record, Values
from comparison.accuracy.closures import closure_faults, without_notification
from pde.choice import closure_of

CONCURRENCY = "concurrency"


def _no_cure(scenario: Scenario) -> Record:
    """The transitions stay, at a rate of 0, so that a history keeps its columns."""
    values: Record = {}
    for index, each in enumerate(scenario.transitions):
        if SUSCEPTIBLE in each.to:
            amount = next(key for key in AMOUNT_KEYS if getattr(each, key) is not None)
            values[f"transitions.{index}.{amount}"] = 0
        if each.partners and SUSCEPTIBLE in each.partners.to:
            values[f"transitions.{index}.partners.share"] = 0
    return values


def _no_dilution(scenario: Scenario) -> Record:
    return {f"{own.key}.dilution": False for own in describe_types(scenario) if own.keys.dilution}


def _no_concurrency(scenario: Scenario) -> Record:
    """Nobody with a partner seeks another. Where their number is given, none is kept instead."""
    values: Record = {}
    for own, rows in zip(describe_types(scenario), Inputs.of(scenario).types, strict=True):
        if rows.separation.lasts and own.keys.new_partners_per_year is not None:
            values[f"{own.key}.concurrency"] = 0
        elif rows.separation.lasts:
            values[f"{own.key}.duration"] = 0
            values |= {f"{own.key}.classes.{c}.duration": False for c in own.keys.classes or ()}
    return values


_EDITS: dict[str, Callable[[Scenario], Values]] = {
    "cure": _no_cure,
    "dilution": _no_dilution,
    "notification": without_notification,
    CONCURRENCY: _no_concurrency,
}


def without(scenario: Scenario, *features: str) -> Scenario:
    """The scenario less CONCURRENCY, or less some of its `closure_faults`.

    Raises:
        InputError: If they cannot be taken out.
    """
    for feature in features:
        scenario = scenario.with_values(_EDITS[feature](scenario))
    inputs = Inputs.of(scenario)
    left = {*closure_faults(inputs), *[CONCURRENCY] * bool(closure_of(inputs, "pairs"))}
    require(left.isdisjoint(features), "no change of keys takes that out")
    return scenario
