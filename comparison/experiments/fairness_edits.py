"""Changing how a scenario's main partnerships are arranged, and leaving the rest of it alone."""

import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import TypeAlias

import numpy as np

from agegap_core.errors import InputError, require, whole_number
from agegap_core.idle.reach import changes_class
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.distributions import dose_for_risk
from agegap_core.model.formation import Clock
from agegap_core.model.inputs import Inputs
from agegap_core.model.shorthands.partnership_types import describe_types
from agegap_core.scenario.tables import FEMALE, SEXES, key_axis, parse_span, scaled
from agegap_core.types import Array, Table
from pde.solvable import left_out_of_classic

Cap: TypeAlias = int | Mapping[str, int] | None
"""Most partners at a time: for everyone, by sex, or no limit."""

NO_LIMIT = "no limit"
_MOST_VALUES = 30


def two_way(scenario: Scenario) -> tuple[Scenario, list[str]]:
    """The scenario in a form whose partners can be kept, with notes on what that takes."""
    partnering, notes = scenario.partnering, []
    _require_one_arrangement(scenario)
    if partnering.types:
        others = ", ".join(partnering.types)
        notes.append(f"Only the main partnerships are varied and counted, and not {others}.")
    if partnering.balance == "none":
        scenario = scenario.with_values({"partnering.balance": "harmonic"})
        notes.append('One-way exposure has no partners to keep, so balance is "harmonic" here.')
    inputs = Inputs.of(scenario)
    notes += left_out_of_classic(scenario)
    if changes_class(inputs):
        notes.append("People change class, so a measure that is held is so in the first year only.")
    if not inputs.first_type.formation.yearly and not main_lasts(scenario):
        notes.append(
            "The scenario's contacts are one-off; a lasting partnership is given the risk of one."
        )
    elif scenario.infection.per_partnership is not None:
        notes.append("The risk is per partnership, so longer partnerships have a lower hazard.")
    return scenario, notes


def _require_one_arrangement(scenario: Scenario) -> None:
    """Refuse a scenario in which no one duration and cap stand for the main partnerships."""
    partnering = scenario.partnering
    require(
        partnering.has_demand,
        "partnering.types: only the main partnerships can be varied, and this scenario has none; "
        f"move the keys of one of {', '.join(partnering.types or ())} up into [partnering]",
    )
    for name, own in (partnering.classes or {}).items():
        for key in ("duration", "max_concurrent"):
            require(
                getattr(own, key) is None,
                f"partnering.classes.{name}.{key}: duration and concurrency are varied for "
                "everyone alike; remove this key with false",
            )


def main_lasts(scenario: Scenario) -> bool:
    """Whether the main partners are kept."""
    return Inputs.of(scenario).first_type.separation.lasts


def can_cap(scenario: Scenario) -> bool:
    """Yearly counts and contact matrices set the number of partners themselves."""
    return scenario.partnering.new_partners_per_year is not None


def mean_duration(scenario: Scenario, duration: "Table | None" = None) -> float:
    """A duration as one number: the scenario's own is averaged over women's active ages."""
    duration = scenario.partnering.duration if duration is None else duration
    if not isinstance(duration, Mapping):
        return float(duration)
    inputs = Inputs.of(scenario).basic
    return float(inputs.first_type.separation.duration[0, 0, 0, inputs.active[FEMALE]].mean())


def cap_label(cap: Cap) -> str:
    """A value of `partnering.max_concurrent` in words."""
    if isinstance(cap, Mapping):
        return f"women {cap['female']}, men {cap['male']}"
    return NO_LIMIT if cap is None else str(cap)


def _listed(values: object, name: str) -> list[object]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        return [values]
    found = list(values)
    if not 0 < len(found) <= _MOST_VALUES:
        raise InputError(f"{name}: give from 1 to {_MOST_VALUES} values, not {len(found)}")
    return found


def checked_durations(scenario: Scenario, durations: object) -> list[float]:
    """A user's mean durations, in order."""
    found = set()
    for value in _listed(durations, "--durations"):
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 100:
            raise InputError(f"--durations: expected years from 0 to 100, not {value!r}")
        found.add(float(value))
    if min(found) == 0 and Inputs.of(scenario).first_type.separation.clock is Clock.RATE:
        raise InputError(
            "--durations: this scenario's infection passes while partnerships last, so 0 has no "
            "meaning; use a short duration such as 0.02"
        )
    return sorted(found)


def checked_caps(scenario: Scenario, caps: object) -> list[int | None]:
    """A user's limits on partners at a time, in order; None and infinity are no limit."""
    found = {
        None
        if cap is None or cap == math.inf
        else whole_number(cap, "--concurrency", least=1, most=100)
        for cap in _listed(caps, "--concurrency")
    }
    if found != {None} and not can_cap(scenario):
        raise InputError(
            "--concurrency: yearly_counts and contact_matrix already set how many partners people "
            "have; vary --durations alone"
        )
    return sorted(found, key=lambda cap: cap or math.inf)


def rearranged(scenario: Scenario, duration: Table, cap: Cap) -> Scenario:
    """The scenario with another duration and cap."""
    values: dict[str, object] = {
        "partnering.duration": duration,
        "partnering.max_concurrent": (duration and cap) or False,
    }
    if (
        duration
        and not scenario.partnering.acts_per_year
        and scenario.infection.per_act is not None
    ):
        values["infection.per_partnership"] = scenario.infection.per_act
        values["partnering.acts_per_year"] = False
    return _with_own_risks(scenario).with_values(values)


def _with_own_risks(scenario: Scenario) -> Scenario:
    """The main risk written into each other type that shares it, so that it can change alone."""
    main, *others = describe_types(scenario)
    key = str(main.keys.risk_key)
    sharing = (each for each in others if each.risk_key == main.risk_key)
    values = {f"{each.key}.{key}": getattr(main.keys, key) for each in sharing}
    return scenario.with_values(values) if values else scenario


def mapped(table: Table, function: Callable[[Array], Array]) -> Table:
    """A table with a function applied to every value."""
    if isinstance(table, Mapping):
        return {key: mapped(inner, function) for key, inner in table.items()}
    return float(function(np.array(table, float)))


def _spelled_out(table: Table, max_age: int) -> Table:
    """A table of factors with the 1 written in for each sex and age that it leaves out."""
    if not isinstance(table, Mapping):
        return table
    if isinstance(knots := table.get("interpolate"), Mapping):
        return {"interpolate": {age: _spelled_out(inner, max_age) for age, inner in knots.items()}}
    full = {key: _spelled_out(inner, max_age) for key, inner in table.items()}
    axis = key_axis(next(iter(table)))
    if axis == "sex" and len(table) == 1:
        full[SEXES["female" in next(iter(table))]] = 1.0
    if axis == "age":
        spans = [parse_span(key) for key in table]
        full |= {str(a): 1.0 for a in range(max_age) if not any(x <= a < y for x, y in spans)}
    return full


def with_seeking(scenario: Scenario, factor: float) -> Scenario:
    """Main partners are sought at `factor` times the rate; other types and births stay."""
    partnering, demography = scenario.partnering, scenario.demography
    multiplier = _spelled_out(partnering.multiplier, demography.max_age)
    values = {"partnering.multiplier": scaled(multiplier, factor)}
    # The multiplier reaches these as well.
    for other in describe_types(scenario)[1:]:
        require(
            other.keys.contact_matrix is None,
            f"{other.key}.contact_matrix: this would change with the seeking of main partners; "
            "hold acts or nothing",
        )
        rate = other.keys.new_partners_per_year or 0.0
        values[f"{other.key}.new_partners_per_year"] = scaled(rate, 1 / factor)
    if demography.births_per_partner:
        values["demography.fertility"] = scaled(demography.fertility, 1 / factor)
    return scenario.with_values(values)


def with_frequency(scenario: Scenario, factor: float, *, original: Scenario) -> Scenario:
    """Acts within a partnership are `factor` times as frequent as in the original scenario.

    Where the original's contacts are one-off, `factor` is the number of them that a year of
    partnership stands for.
    """
    scenario = _with_own_risks(scenario)
    infection, partnering = scenario.infection, scenario.partnering
    if infection.hazard is not None:
        return scenario.with_values({"infection.hazard": scaled(infection.hazard, factor)})
    if infection.per_act is not None:
        acts = scaled(partnering.acts_per_year or 0.0, factor)
        return scenario.with_values({"partnering.acts_per_year": acts})
    if infection.yearly_risk is not None:
        risk = mapped(infection.yearly_risk, lambda p: 1 - (1 - p) ** factor)
        return scenario.with_values({"infection.yearly_risk": risk})
    shape = partnering.duration_distribution, partnering.duration_shape
    dose = mapped(infection.per_partnership or 0.0, lambda p: dose_for_risk(p, *shape))
    hazard = scaled(dose, factor / (mean_duration(original) or 1.0))
    return scenario.with_values({"infection.hazard": hazard})
