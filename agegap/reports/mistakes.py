"""The warnings of `check`: inputs that load, but are probably not what was meant."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import exprel

from agegap_core.history import ratio
from agegap_core.idle.health import asks_for_anything
from agegap_core.loading.scenarios import ScenarioLike, read_toml
from agegap_core.model.constants import DIES
from agegap_core.model.inputs import Inputs
from agegap_core.model.states import DEAD
from agegap_core.scenario.sections import INTERVENTIONS
from agegap_core.scenario.tables import FEMALE

_AIDS_ERA = 1985
_HUMP = 0.65  # women's death rate at 30-39 over that at 50-59; UN General life tables have less
_IMBALANCE = 1.25
_BRIEF_STAY = 0.1  # rate of leaving a class times the step, which misplaces 5% of its partners
_QUARTERS, _MOST_STEPS = 4, 366  # a step is cut at each quarter


def likely_mistakes(
    inputs: Inputs, fields: Mapping[str, Any], source: ScenarioLike, values: Mapping[str, Any]
) -> list[str]:
    """Warnings on a scenario, given the figures that `check` found and how it was loaded."""
    return [
        *_double_counting(inputs, _written_mortality(source, values)),
        *_oddities(inputs, fields),
        *step_warnings(inputs),
    ]


def step_warnings(inputs: Inputs) -> list[str]:
    """A warning if people leave a class too soon for the agents' step.

    Agents are matched by the class that they have at a step's start. With a rate of leaving r and
    a step h, a share 1 - (1 - exp(-r h)) / (r h) of a class's partnerships begin after they left.
    """
    space, steps = inputs.space, inputs.scenario.steps_per_year
    if all(own.formation.yearly for own in inputs.types):
        return []
    leaving = np.zeros((len(space), *inputs.active.shape))  # in the year in which it is fastest
    for row in inputs.events.person:
        changes = (row.end != DIES) & (space.class_of[row.source] != space.class_of[row.end])
        if changes.any():
            rates = row.rate.tables.max(axis=1)[row.rate.index[changes]]
            np.add.at(leaving, row.source[changes], rates * inputs.active)
    by_state = leaving.max(axis=(1, 2))
    rate, name = by_state.max(), space.classes[space.class_of[by_state.argmax()]]
    per_step = rate / max(steps, _QUARTERS)
    if per_step <= _BRIEF_STAY or steps == _MOST_STEPS:
        return []
    return [
        f'People leave the class "{name}" at up to {rate:.3g} a year, but the agents are matched '
        f"by their class at the start of a step. So up to {1 - exprel(-per_step):.0%} of its "
        "partners, and the infections that they bring, go to people who have left it. "
        f"Set steps_per_year to {min(math.floor(rate / _BRIEF_STAY) + 1, _MOST_STEPS)}."
    ]


def _written_mortality(source: ScenarioLike, values: Mapping[str, Any]) -> object:
    """`demography.mortality` before its files were read, where the source still shows that."""
    written: Mapping[str, Any] = source if isinstance(source, Mapping) else {}
    if isinstance(source, str | Path) and Path(source).expanduser().is_file():
        written = read_toml(Path(source).expanduser())
    data = {"mortality": written.get("demography", {}).get("mortality")}
    changed = {k: v for k, v in values.items() if k.startswith("demography.mortality")}
    return changed if "demography.mortality" in changed else data | changed


def _chosen_years(node: object) -> Iterator[float]:
    if isinstance(node, Mapping):
        if "file" in node and "year" in node:
            yield node["year"]
        for inner in node.values():
            yield from _chosen_years(inner)


def _is_seeded(inputs: Inputs) -> bool:
    """Whether anyone is infected at the start, or can be from outside."""
    moves, first = inputs.events.moves, inputs.space.susceptible
    imported = (moves.source < first) & (moves.end >= first)
    return bool(inputs.initial[first:].any() or imported.any())


def _double_counting(inputs: Inputs, written: object) -> Iterator[str]:
    """Signs that background mortality is all-cause mortality of the years of AIDS."""
    is_stated = inputs.scenario.demography.mortality_is_all_cause is not None
    if is_stated or not ((inputs.events.moves.end == DIES).any() and _is_seeded(inputs)):
        return
    sign = None
    if inputs.max_age >= 60:
        young, old = (inputs.mortality[:, FEMALE, a : a + 10].mean(axis=1) for a in (30, 50))
        # Rates that ignore age are a modeller's round numbers, not a life table.
        shaped = np.ptp(inputs.mortality[:, FEMALE, 20:60], axis=1) > 0
        if (hump := (ratio(young, old) * shaped).max()) > _HUMP:
            sign = f"women die {hump:.2f} times as fast at 30-39 as at 50-59, a mark of AIDS"
    if not sign and np.diff(inputs.mortality, axis=0)[inputs.years[1:] > _AIDS_ERA].any():
        sign = f"it changes by year after {_AIDS_ERA}"
    if not sign and (year := max(_chosen_years(written), default=0)) > _AIDS_ERA:
        sign = f"it is read for {year:g}"
    if sign:
        yield (
            f"demography.mortality may count AIDS deaths twice: {sign}. All-cause rates include "
            "those deaths, and the model adds its own. Take an earlier year (year = 1980) or a "
            "model life table (life_expectancy = ...)."
        )


def _oddities(inputs: Inputs, fields: Mapping[str, Any]) -> Iterator[str]:
    """Values that load, but that a wrong unit or an oversight would more likely explain."""
    scenario = inputs.scenario
    if (shortest := min(fields["life_expectancy"].values())) < min(20, inputs.max_age / 2):
        yield f"Life expectancy is {shortest:.1f} years; check the unit of demography.mortality."
    if not (0.7 < fields["tfr"] < 10 or scenario.demography.births_per_partner):
        yield f"Total fertility is {fields['tfr']:.3g}; check the unit of demography.fertility."
    balance, rule = fields["partners"]["balance"], scenario.partnering.balance
    if balance and rule in ("harmonic", "none") and max(balance, 1 / balance) > _IMBALANCE:
        outcome = "no real network has both" if rule == "none" else "neither sex gets its own"
        yield f"Men want {balance:.2f} partnerships for each that women want, so {outcome} counts."
    if (most := max(fields["partners"]["wanted"].values())) > 20 and rule != "matrix":
        yield f"One sex wants {most:.0f} new partners a year; check the unit of that rate."
    for name in INTERVENTIONS:
        given = getattr(scenario.interventions, name)
        if given and not asks_for_anything(given.coverage):
            yield f"interventions.{name} covers nobody within the run, so it has no effect."
    if DEAD in inputs.course.names:
        yield f'People in the stage "{DEAD}" still count as alive and infected.'
    if not _is_seeded(inputs):
        yield "infection.initial_prevalence is 0, so there will be no epidemic."
    first, last = scenario.start_year, scenario.start_year + scenario.years
    if outside := sum(not first <= o.year <= last for o in scenario.observed):
        yield f"{outside} of the observed values lie outside the run ({first} to {last})."
