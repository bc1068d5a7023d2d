"""The warnings of `check`: inputs that load, but are probably not what was meant."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from abm.events.separation import differs_by_class, follows_class
from agegap_core.history import ratio
from agegap_core.idle.health import asks_for_anything
from agegap_core.idle.reach import changes_class
from agegap_core.loading.scenarios import ScenarioLike, read_toml
from agegap_core.model.constants import DIES
from agegap_core.model.inputs import Inputs
from agegap_core.model.shorthands.partnership_types import describe_types
from agegap_core.model.states import DEAD
from agegap_core.scenario.sections import INTERVENTIONS
from agegap_core.scenario.tables import FEMALE
from agegap_core.scenario.words import Words

_AIDS_ERA = 1985
_HUMP = 0.65  # women's death rate at 30-39 over that at 50-59; UN General life tables have less
_IMBALANCE = 1.25


def likely_mistakes(
    inputs: Inputs, fields: Mapping[str, Any], source: ScenarioLike, values: Mapping[str, Any]
) -> list[str]:
    """Warnings on a scenario, given the figures that `check` found and how it was loaded."""
    demography = [*_double_counting(inputs, _written_mortality(source, values))]
    demography += _odd_demography(inputs, fields)
    return [
        *(() if is_ageless(inputs) else demography),
        *_oddities(inputs, fields),
        *duration_warnings(inputs),
        *overshoot_warnings(inputs),
    ]


def is_ageless(inputs: Inputs) -> bool:
    """Whether births and deaths ignore age. They are then a modeller's rates, and no country's."""
    fertility = inputs.table(inputs.scenario.demography.fertility, 0)
    return not (np.ptp(inputs.mortality, axis=-1).any() or np.ptp(fertility, axis=-1).any())


def duration_warnings(inputs: Inputs) -> list[str]:
    """A warning if a change of class changes a couple's mean duration, which the agents miss."""
    keys = [
        f"{description.key}.classes"
        for description, own in zip(describe_types(inputs.scenario), inputs.types, strict=True)
        if differs_by_class(own.separation) and not follows_class(own.separation)
    ]
    if not (keys and changes_class(inputs)):
        return []
    return [
        f"People change class, and durations differ by class ({', '.join(keys)}). Where durations "
        "are not exponential, or go with yearly counts, the agents keep the end that a partnership "
        "drew when it formed. The continuum parts couples by their present classes, so the two can "
        "be far apart. To avoid this, give the briefer partnerships a type of their own, with "
        "`among`."
    ]


def overshoot_warnings(inputs: Inputs) -> list[str]:
    """A warning for each target that the agents would pass, by never undoing a chance excess."""
    return [
        f'The target "{target.name}" is met at each single year of age and releases nobody. Among '
        "few agents it then ends too high at older ages. Use more agents, or wider bands of ages."
        for target in inputs.events.targets
        if target.is_share and not target.release and target.band.max() + 1 == target.band.size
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
    kills = (inputs.events.moves.end == DIES).any() and _is_seeded(inputs)
    if is_stated or not (kills and Words.of(inputs.scenario).is_hiv):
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


def _odd_demography(inputs: Inputs, fields: Mapping[str, Any]) -> Iterator[str]:
    """Births and deaths that no country has."""
    scenario = inputs.scenario
    if (shortest := min(fields["life_expectancy"].values())) < min(20, inputs.max_age / 2):
        yield f"Life expectancy is {shortest:.1f} years; check the unit of demography.mortality."
    if not (0.7 < fields["tfr"] < 10 or scenario.demography.births_per_partner):
        yield f"Total fertility is {fields['tfr']:.3g}; check the unit of demography.fertility."


def _oddities(inputs: Inputs, fields: Mapping[str, Any]) -> Iterator[str]:
    """Values that load, but that a wrong unit or an oversight would more likely explain."""
    scenario = inputs.scenario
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
