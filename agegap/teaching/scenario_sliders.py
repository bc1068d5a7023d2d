"""All of a scenario's sliders, and the scenario that their positions stand for."""

from collections.abc import Mapping
from functools import partial
from operator import add
from typing import NamedTuple

from agegap.teaching.partnership_sliders import CAP, DILUTION, DURATION, GRADED, partnership_sliders
from agegap.teaching.sliders import Positions, Slider, as_factor, in_years, typical
from agegap_core.loading.editing import lookup
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.model.shorthands.partnership_types import describe_types
from agegap_core.scenario.tables import scaled
from agegap_core.types import Table, Values
from comparison.experiments.fairness import HOLDS, restore
from comparison.experiments.fairness_edits import mapped

GAP_MEAN, GAP_SD, TRANSMISSION = "Age gap, mean", "Age gap, SD", "Transmission"
CURE = "Cure"
SLIDERS = {
    "duration": DURATION,
    "max_concurrent": CAP,
    "concurrency": GRADED,
    "dilution": DILUTION,
    "transmission": TRANSMISSION,
    "cure": CURE,
    "gap_sd": GAP_SD,
    "gap_mean": GAP_MEAN,
}
"""Each slider's title. A slider can depend only on those before it."""

REARRANGING = (DURATION, CAP, GRADED)
"""The sliders against whose moves a measure of sexual activity is held."""

_GAP_MEANS = tuple(dict.fromkeys((0, 10, 5, 15, -5, 2, 7, *range(-5, 16))))
_GAP_SDS = (2, 10, 6, 1, 15, 3, 8, 1.5, 4, 5, 12)
_FACTORS = (0.5, 1.5, 0.8, 1.25, 2, 0.25, 0.6, 0.9, 1.1, 0.7, 1.75, 2.5, 3, 4, 0)
_YEARS_TO_CURE = (2, 5, 1, 10, 0.5, 20)
_RISK_NAMES = {
    "per_partnership": "the risk per partnership",
    "per_act": "the risk per act",
    "hazard": "the hazard within a partnership",
    "yearly_risk": "the yearly risk",
}


def sliders_of(scenario: Scenario, positions: Positions) -> list[Slider]:
    """The scenario's sliders. Where one stands can disable another."""
    inputs = Inputs.of(scenario)
    infection = _transmission(scenario), _cure(scenario)
    return [*partnership_sliders(inputs, positions), *infection, *_gaps(inputs)]


def slider_named(scenario: Scenario, name: str, positions: Positions) -> Slider:
    """One of `SLIDERS`, while the others stand at these positions."""
    return next(
        slider for slider in sliders_of(scenario, positions) if slider.title == SLIDERS[name]
    )


def at_positions(scenario: Scenario, positions: Positions) -> Scenario:
    """The scenario with its sliders at these positions."""
    values: dict[str, object] = {}
    for slider in sliders_of(scenario, positions):
        values |= slider.values(positions)
    return scenario.with_values(values)


class Held(NamedTuple):
    """A scenario, and the factor that holding a measure put on seeking partners, or on acts."""

    scenario: Scenario
    factor: float = 1.0


def describe_hold(hold: str, factor: float) -> str:
    """What holding a measure has changed beside the sliders' own keys, if anything."""
    if factor == 1:
        return ""
    how = f"people seek partners at {factor:.3g} times the rate"
    if hold == "acts":
        how = f"partners have sex {factor:.3g} times as often"
    return f"To hold {HOLDS[hold]}, {how}."


def held(scenario: Scenario, positions: Positions, hold: str) -> Held:
    """As `at_positions`, with one measure brought back to its value before any rearranging.

    Raises:
        InputError: Where that value cannot be reached.
    """
    moved = at_positions(scenario, positions)
    rearranged = any(
        slider.values(positions)
        for slider in sliders_of(scenario, positions)
        if slider.title in REARRANGING
    )
    if hold == "nothing" or not rearranged:
        return Held(moved)
    others = {title: place for title, place in positions.items() if title not in REARRANGING}
    found = restore(moved, original=at_positions(scenario, others), hold=hold)
    return Held(found.scenario, found.factor)


def _gaps(inputs: Inputs) -> list[Slider]:
    formation = inputs.first_type.formation
    preference = formation.preference
    if preference is None:
        return _no_gaps("The contact matrix already sets the age gaps.")
    gap = preference.gap
    if gap != inputs.scenario.partnering.age_gap:
        return _no_gaps("The age gaps are given in partnering.types.")
    if gap.kernel == "proportionate":
        return _no_gaps("Partners are chosen whatever their age.")
    if gap.mean is None or gap.sd is None:
        return _no_gaps(f"The age gaps come from a {gap.kernel} of weights.")
    means, sds = gap.mean, gap.sd
    mean, sd = typical(inputs, preference.mean), typical(inputs, preference.sd)
    # Yearly counts match by whole years of age, so the SD must stay above a year at every age.
    least = sd / preference.narrowest * (1 if formation.yearly else 0.1)

    def note(table: Table, text: str) -> str:
        return f"{text} Average at 15-49." if isinstance(table, Mapping) else text

    def spread(level: float) -> Table:
        return scaled(sds, level / sd) if isinstance(sds, Mapping) else level

    return [
        Slider.over(
            GAP_MEAN,
            note(means, "His age less hers, as wanted."),
            mean,
            _GAP_MEANS,
            in_years,
            lambda level: {"partnering.age_gap.mean": mapped(means, partial(add, level - mean))},
        ),
        Slider.over(
            GAP_SD,
            note(sds, "How much the gap varies."),
            sd,
            [level for level in _GAP_SDS if level >= least],
            in_years,
            lambda level: {"partnering.age_gap.sd": spread(level)},
        ),
    ]


def _no_gaps(reason: str) -> list[Slider]:
    return [Slider.disabled(title, reason) for title in (GAP_MEAN, GAP_SD)]


def _transmission(scenario: Scenario) -> Slider:
    types, data = describe_types(scenario), scenario.to_dict()
    tables = {each.risk_key: lookup(data, each.risk_key) for each in types}
    risk = _RISK_NAMES[str(types[0].keys.risk_key)]
    return Slider.over(
        TRANSMISSION,
        f"Multiplies {risk if len(types) == 1 else 'the risk in every type of partnership'}.",
        1,
        _FACTORS,
        as_factor,
        lambda factor: {key: scaled(table, factor) for key, table in tables.items()},
    )


def _cure(scenario: Scenario) -> Slider:
    recoveries = [move for move in scenario.transitions if "susceptible" in move.to]
    name, own = "cure", 0.0
    if recoveries:
        move = recoveries[0]
        plain = list(move.source) == ["infected"] and not (move.among or move.weights)
        if recoveries[1:] or not (plain and move.name and isinstance(move.rate, int | float)):
            return Slider.disabled(CURE, "The scenario's transitions already say who recovers.")
        name, own = move.name, move.rate
    elif any(move.name == name for move in scenario.transitions):
        return Slider.disabled(CURE, "The scenario has a transition of its own named cure.")

    def values(rate: float) -> Values:
        move = {"from": "infected", "to": "susceptible", "rate": rate}
        return {f"transitions.{name}": move if rate else False}

    return Slider.over(
        CURE,
        "The mean wait for it. The cured can be infected again.",
        own,
        (0, *(1 / years for years in _YEARS_TO_CURE)),
        lambda rate: f"after {in_years(1 / rate)}" if rate else "none",
        values,
    )
