"""The values that a fit may change, and their bounds."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import ValidationError

from agegap_core.errors import InputError
from agegap_core.history import ratio
from agegap_core.loading.editing import assign, lookup, section_at
from agegap_core.loading.scenarios import Scenario
from agegap_core.scenario.partnering import RISK_KEYS
from agegap_core.scenario.tables import evaluate, scaled
from agegap_core.types import Table, Values

MOST_UNKNOWNS = 20
_FITTED_SECTIONS = (
    "traits",
    "transitions",
    "demography",
    "partnering",
    "infection",
    "interventions",
)
_REACH = 10  # default bounds lie this many times below and above the scenario's value

Bounds = tuple[float, float] | None
Named = Mapping[str, Bounds] | Sequence[str] | str | None


@dataclass(frozen=True)
class Unknown:
    """One fitted value. The search moves its position: 0 at `low`, 1 at `high`.

    Attributes:
        key: A dotted key.
        start: The scenario's own value; 1 for a factor.
        table: What the value multiplies, or None where it is the key's own value.
    """

    key: str
    low: float
    high: float
    start: float
    table: Table | None = None

    def value_at(self, position: float) -> float:
        """Even steps in the logarithm where both bounds are positive, else in the value."""
        if self.low > 0:
            value = self.low * (self.high / self.low) ** position
        else:
            value = self.low + (self.high - self.low) * position
        return float(min(max(value, self.low), self.high))

    def position_of(self, value: float) -> float:
        """The inverse of `value_at`; a value beyond a bound is at that bound."""
        value = min(max(value, self.low), self.high)
        if self.low > 0:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def setting(self, value: float) -> Table:
        """What the key holds at this value."""
        return value if self.table is None else scaled(self.table, value)


def with_unknowns(
    scenario: Scenario, unknowns: Sequence[Unknown], values: Sequence[float]
) -> Scenario:
    """The scenario with each unknown at its value."""
    return scenario.with_values(settings(scenario, unknowns, values))


def settings(
    scenario: Scenario, unknowns: Sequence[Unknown], values: Sequence[float]
) -> dict[str, Table]:
    """The dotted keys to change."""
    changes = {u.key: u.setting(value) for u, value in zip(unknowns, values, strict=True)}
    return changes | other_shares(scenario, changes)


def other_shares(scenario: Scenario, changes: Values) -> dict[str, Table]:
    """Where some activity classes' shares change, the others keep their proportions of the rest."""
    classes = scenario.partnering.activity
    data = {"partnering": {"activity": [c.model_dump(exclude_none=True) for c in classes]}}
    fitted = set()
    for key, value in changes.items():
        for index, activity in enumerate(classes):
            homes = (f"partnering.activity.{name}.share." for name in (index, activity.name))
            if f"{key}.".startswith(tuple(homes)):
                assign(data, key, value)
                fitted.add(index)
    if not fitted:
        return {}
    shares = np.array(
        [
            evaluate(c["share"], np.zeros(1), 1, fill=0).ravel()
            for c in data["partnering"]["activity"]
        ]
    )
    others = sorted(set(range(len(classes))) - fitted)
    rest = ratio(shares[others], shares[others].sum(axis=0)) * (1 - shares[[*fitted]].sum(axis=0))
    return {
        f"partnering.activity.{index}.share": (
            women if women == men else {"female": women, "male": men}
        )
        for index, (women, men) in zip(others, rest.tolist(), strict=True)
    }


def choose_unknowns(scenario: Scenario, keys: Named = None, scales: Named = None) -> list[Unknown]:
    """The unknowns for keys to set and keys to scale; with neither, the risk of transmission."""
    named = [(key, bounds, False) for key, bounds in _listed(keys)]
    named += [(key, bounds, True) for key, bounds in _listed(scales)]
    if not named:
        risk = next(key for key in RISK_KEYS if getattr(scenario.infection, key) is not None)
        named = [(f"infection.{risk}", None, False)]
    if len(named) > MOST_UNKNOWNS:
        raise InputError(f"at most {MOST_UNKNOWNS} values can be fitted, not {len(named)}")
    unknowns = [_unknown(scenario, *entry) for entry in named]
    for index, first in enumerate(unknowns):
        for second in unknowns[:index]:
            a, b = (f"{u.key}.".replace(".to_", ".") for u in (first, second))
            if a.startswith(b) or b.startswith(a):
                raise InputError(f"{second.key} and {first.key} name the same value; fit only one")
    return unknowns


def _listed(named: Named) -> list[tuple[str, Bounds]]:
    if isinstance(named, Mapping):
        return list(named.items())
    return [(key, None) for key in ([named] if isinstance(named, str) else named or ())]


def leaves(table: Table) -> Iterator[object]:
    """Every value in a table."""
    if isinstance(table, Mapping):
        for inner in table.values():
            yield from leaves(inner)
    else:
        yield table


def fittable(scenario: Scenario | Values, key: str) -> Table:
    """What a key holds, if that is real numbers of the model."""
    if key.split(".")[0] not in _FITTED_SECTIONS:
        *others, last = _FITTED_SECTIONS
        raise InputError(f"{key}: only keys under {', '.join(others)} and {last} are fitted")
    held: Table = lookup(scenario, key)
    if section_at(key.split(".")) and isinstance(held, Mapping):
        raise InputError(f"{key}: this is a section; name one of {', '.join(held)} within it")
    if not all(isinstance(leaf, float) for leaf in leaves(held)):
        raise InputError(f"{key}: only a key that takes any real number can be fitted")
    return held


def _unknown(scenario: Scenario, key: str, bounds: Bounds, scale: bool) -> Unknown:
    held = fittable(scenario, key)
    if isinstance(held, Mapping) and bounds is not None and not scale:
        raise InputError(
            f"{key}: this is a table. Fit a factor on all of it with --scale, "
            f"or one entry, such as {key}.{next(iter(held))}"
        )
    scale = scale or isinstance(held, Mapping)
    if scale and not any(leaves(held)):
        raise InputError(f"{key}: this is 0, which no factor changes; fit it with --key and bounds")
    start, table = (1.0, held) if scale or isinstance(held, Mapping) else (held, None)
    low, high = _usual_bounds(scenario, key, start, table) if bounds is None else _pair(key, bounds)
    unknown = Unknown(key, low, high, start, table)
    for bound in (low, high):
        # The key's own range only: a limit that it shares with other keys is met in the search.
        data = scenario.to_dict()
        assign(data, key, unknown.setting(bound))
        try:
            Scenario.model_validate(data)
        except ValidationError as failure:
            problem = failure.errors()[0]["msg"].removeprefix("Value error, ")
            raise InputError(f"{key}: the bound {bound:g} cannot be used: {problem}") from None
    return unknown


def _pair(key: str, bounds: Sequence[float]) -> tuple[float, float]:
    try:
        low, high = map(float, bounds)
    except (TypeError, ValueError):
        raise InputError(f"{key}: give the bounds as two numbers, not {bounds!r}") from None
    if not (low < high and math.isfinite(high - low)):
        raise InputError(f"{key}: the bounds must be finite, the lower one first")
    return low, high


def _usual_bounds(
    scenario: Scenario, key: str, start: float, table: Table | None
) -> tuple[float, float]:
    """A tenth to ten times the start, drawn in to what the key allows."""
    if start <= 0:
        raise InputError(f"{key}: this is {start:g}, so give its bounds, as in {key}=0:1")

    def allowed(value: float) -> bool:
        try:
            with_unknowns(scenario, [Unknown(key, value, value, start, table)], [value])
        except InputError:
            return False
        return True

    def furthest(outside: float) -> float:
        if allowed(outside):
            return outside
        inside = start
        for _ in range(12):
            middle = math.sqrt(inside * outside)
            inside, outside = (middle, outside) if allowed(middle) else (inside, middle)
        return inside

    low, high = furthest(start / _REACH), furthest(start * _REACH)
    if low == high:
        raise InputError(f"{key}: this cannot change on its own, so it cannot be fitted")
    return low, high
