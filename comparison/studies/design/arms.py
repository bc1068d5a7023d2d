"""Reading the arms of format 2: dates, the keys to set or scale, and whom they are aimed at."""

import datetime
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from agegap_core.errors import InputError, require, suggestion
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.constants import REVIEWS_PER_YEAR
from agegap_core.model.inputs import Inputs
from agegap_core.model.shorthands.interventions import TRAITS
from agegap_core.model.states import INFECTED
from agegap_core.scenario.tables import Rule
from agegap_core.types import Record, Values
from comparison.studies.design.cells import flattened, held_at, nested, table_key
from comparison.studies.design.changes import Change
from comparison.studies.shorthands import LASTING, RELEASING, aimed_name, aimed_transition
from comparison.studies.valuing.valuation import amount

ARM_KEYS = ("from", "until", "set", "scale", "among", "combines", "description", "yearly_cost")
_FACTOR = Rule("a factor", 0, 1000)
_SECTIONS = ("demography", "partnering", "infection", "traits", "transitions", "interventions")
_FIXED = re.compile(
    r"demography\.(max_age|population|initial_ages|mortality_is_all_cause)|"
    r"infection\.(name|initial_prevalence|initial_among|stages\.[^.]+\.initial_share)|"
    r"partnering\.activity\.[^.]+\.share"
)


def date(value: object, key: str) -> float:
    """A calendar time, from a year such as 2025.5 or a date."""
    if isinstance(value, datetime.date):
        return value.year + (value.month - 1) / 12 + (value.day - 1) / 365
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e5:
        raise InputError(
            f"{key}: expected a year such as 2025 or 2025.5, or a date such as 2025-07-01, "
            f"without quotes, not {value!r}"
        )
    return float(value)


def next_review(time: float) -> float:
    """The start of a quarter: this time if it is one, else the next."""
    return math.ceil(time * REVIEWS_PER_YEAR - 1e-6) / REVIEWS_PER_YEAR


def _checked(key: str, value: object, folder: Path, *, scaling: bool) -> object:
    spec = table_key(key)
    if scaling:
        require(spec or not isinstance(value, Mapping), f"{key}: this takes no table of factors")
        rule = replace(_FACTOR, axes=spec.rule.axes) if spec else _FACTOR
    elif spec:
        rule = spec.rule
    else:
        return value
    try:
        return rule.check(value, folder)
    except ValueError as error:
        raise InputError(f"{key}: {error}") from None


def read_keys(arm: Values, name: str, folder: Path) -> Record:
    """An arm's `set` or `scale` as dotted keys, each table checked and its files read."""
    given = arm.get(name, {})
    example = f'{name} = {{ "interventions.art.coverage" = 0.6 }}'
    require(isinstance(given, Mapping), f"{name}: expected a table, as in {example}")
    found = {}
    for key, value in flattened(nested(given)):
        section = key.partition(".")[0]
        require(
            section in Scenario.model_fields, f"{key}: unknown key{suggestion(section, _SECTIONS)}"
        )
        require(
            section in _SECTIONS and not _FIXED.fullmatch(key),
            f"{key}: this cannot change during a run; set it under [baseline]",
        )
        require(
            value is not False or key.endswith(".release"),
            f"{key}: an arm removes no key; to stop something, scale its coverage or rate by 0",
        )
        if not key.endswith(".name"):
            found[key] = _checked(key, value, folder, scaling=name == "scale")
    return found


def _as_transition(name: str, values: Record, among: list[str], baseline: Values) -> Record:
    """An intervention's coverage among some people, as the dotted keys of a new target."""
    home = f"interventions.{name}"
    dropout = values.get(f"{home}.dropout", held_at(baseline, f"{home}.dropout"))
    keys = aimed_transition(name, values[f"{home}.coverage"], dropout, among)
    found = {f"transitions.{aimed_name(name, among)}.{key}": value for key, value in keys.items()}
    lasting = name in LASTING and held_at(baseline, home) is None
    return found | {f"{home}.coverage": 0.0} if lasting else found


def _aimed(change: Change, among: list[str], baseline: Scenario) -> Change:
    """A change that reaches only the people in some classes or states."""
    data, inputs = baseline.to_dict(), Inputs.of(baseline)
    space, given = inputs.space, dict(change.values)
    values: Record = {}
    factors: Record = {}
    new = {key.split(".")[1] for key in given if re.fullmatch(r"transitions\..+\.to", key)}
    for key, value in change.values.items():
        section, name, field = (*key.split("."), "", "")[:3]
        if section == "interventions" and name in TRAITS and field == "coverage":
            require(
                TRAITS[name].states[1] in space,
                f"{key}: the scenario has its own {name}; aim one of its transitions instead",
            )
            require(
                not (name in RELEASING and inputs.coverage(name).any()),
                f"among: the baseline's {key} is a share of everyone, and would undo this one; "
                "write both as transitions",
            )
            values |= _as_transition(name, given, among, data)
        elif section == "transitions" and name in new and field != "among":
            values |= {key: value, f"transitions.{name}.among": among}
        elif section == "traits" or (name in TRAITS and f"{section}.{name}.coverage" in given):
            values[key] = value
        else:
            raise _cannot_aim(f"set {key}")
    for key, factor in change.factors.items():
        if not re.fullmatch(r"transitions\.[^.]+\.rate", key) or held_at(data, key) is None:
            raise _cannot_aim(f"scale {key}")
        traits = {0 if name == INFECTED else space.home(name, "among")[0] for name in among}
        require(len(traits) == 1, "among: to scale a rate, list classes, or states of one trait")
        factors |= {f"{key.removesuffix('rate')}weights.{name}": factor for name in among}
    return replace(change, values=values, factors=factors)


def _cannot_aim(what: str) -> InputError:
    return InputError(
        f"among: this cannot {what} for some people only. It can set the coverage of treatment, "
        "PrEP or circumcision, scale a transition's rate, or limit a new transition; a class's "
        "partners are partnering.activity.NAME.rate, and a state's risk is under "
        "traits.NAME.effects"
    )


def read_change(arm: Values, baseline: Scenario, origin: str) -> Change | None:
    """An arm's own change, whose files are read already; None if it only combines others."""
    for key in arm:
        hint = suggestion(key, ARM_KEYS) or "; a scenario's keys go under set or scale"
        require(key in ARM_KEYS, f"{key}: unknown key in an arm{hint}")
    values, factors = (read_keys(arm, name, Path()) for name in ("set", "scale"))
    if not (values or factors or "yearly_cost" in arm):
        require(arm.get("combines"), "there is nothing to set or scale")
        for key in {"from", "until", "among"} & set(arm):
            raise InputError(f"{key}: the arms that it combines keep their own; remove this")
        return None
    require("from" in arm, "from: this key is required; give the year in which the change begins")
    first, end = baseline.start_year, baseline.start_year + baseline.years
    start = next_review(date(arm["from"], "from"))
    until = next_review(date(arm["until"], "until")) if "until" in arm else math.inf
    require(
        first <= start < end,
        f"from: the run lasts from {first} to the end of {end - 1}; "
        "change the date, or `years` under [baseline]",
    )
    require(until > start, "until: must be at least a quarter of a year after `from`")
    cost = amount(arm.get("yearly_cost", 0), "yearly_cost")
    change = Change(start, until, values, factors, cost, origin)
    if "among" not in arm:
        return change
    among = [arm["among"]] if isinstance(arm["among"], str) else arm["among"]
    require(
        among and isinstance(among, list | tuple) and all(isinstance(n, str) and n for n in among),
        "among: expected the name of a class or a state, or a list of them",
    )
    return _aimed(change, list(dict.fromkeys(among)), baseline)
