"""An arm as changes from a date, and the scenario that holds in each period between dates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from agegap_core.errors import InputError, require, suggestion
from agegap_core.loading.editing import assign
from agegap_core.loading.scenarios import Scenario, load_scenario
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.sections import INTERVENTIONS
from agegap_core.scenario.traits import AMOUNT_KEYS, TARGET_KEYS
from agegap_core.types import Array, Record, Table, Values
from comparison.studies.design import cells
from comparison.studies.design.cells import held_at, named_cells, table_key
from comparison.studies.shorthands import LASTING, RELEASING

# A scenario without any coverage holds no reviews, and so would release nobody.
_ALL_BUT_NONE = 1e-12


class Period(NamedTuple):
    """A scenario, and the calendar time from which it holds."""

    start: float
    scenario: Scenario


@dataclass(frozen=True)
class Change:
    """Some keys that differ from the baseline's for a time.

    Attributes:
        start: The calendar time at which it begins.
        until: The time at which it ends, or infinity.
        values: Dotted keys to set.
        factors: Dotted keys to scale, after that.
        yearly_cost: What is spent on it in a year, beside unit costs.
        origin: The table that gives it, such as "arms.prep". Equal changes of two arms both count.
    """

    start: float
    until: float
    values: Values
    factors: Values
    yearly_cost: float = 0.0
    origin: str = ""

    @property
    def keys(self) -> list[str]:
        """Those that it sets or scales."""
        return list({**self.values, **self.factors})


class Draft:
    """A scenario's data, while changes are laid over it."""

    def __init__(self, baseline: Scenario) -> None:
        self.data: Record = baseline.to_dict()
        self.capped: list[str] = []
        self._baseline = baseline
        self._as_target: dict[str, Record] = {}  # transitions as they were before a rate was set
        self._years = baseline.start_year + np.arange(baseline.years)
        self._max_age = baseline.demography.max_age

    def lay(self, key: str, given: Table, operation: cells.Operation, since: float) -> None:
        """Change the cells that a table names."""
        spec, old = table_key(key), held_at(self.data, key)
        assert spec is not None
        new = cells.changed(
            spec, old, given, operation, years=self._years, since=int(since), max_age=self._max_age
        )
        if old is None and operation is cells.replace:
            new = self._without_baseline(key, given, new)
        if new is not old:
            assign(self.data, key, new)

    def _without_baseline(self, key: str, given: Table, new: Table | None) -> Table:
        """A key that takes a rival's place, as a rate does a share's, leaves no cell to keep."""
        home, _, name = key.rpartition(".")
        if home.startswith("transitions.") and name in AMOUNT_KEYS:
            whole = not np.isnan(named_cells(given, self._years[-1:], self._max_age)).any()
            for rival in AMOUNT_KEYS:
                require(
                    whole or held_at(self.data, f"{home}.{rival}") is None,
                    f"{key}: the baseline gives {rival}, so a {name} must cover every sex and age",
                )
        return given if new is None else new

    def provide(self, intervention: str) -> None:
        """Give the scenario an intervention that covers nobody, unless it has it."""
        usual = INTERVENTIONS[intervention](coverage=0).model_dump(exclude_none=True)
        self.data.setdefault("interventions", {}).setdefault(intervention, usual)

    def _prepare(self, key: str, change: Change) -> None:
        """Make the intervention or the transition that a key belongs to, if it is new."""
        section, name, *_ = (*key.split("."), "")
        if held_at(self.data, f"{section}.{name}") is not None:
            return
        if section == "interventions" and name in INTERVENTIONS:
            self.provide(name)
        elif section == "transitions":
            known = [each.get("name", "") for each in self.data.setdefault(section, [])]
            hint = suggestion(name, known) or "; to add one, set its `from` and `to` as well"
            require(
                f"{section}.{name}.to" in change.values,
                f'{key}: the baseline has no transition "{name}"{hint}',
            )
            self.data[section].append({"name": name})

    def _given_amounts(self, change: Change) -> dict[str, Record]:
        """The transitions to which a change gives a rate, a share or people, by dotted key."""
        found = {}
        for home, _, name in (key.rpartition(".") for key in change.values):
            transition = held_at(self.data, home) if name in AMOUNT_KEYS else None
            if home.startswith("transitions.") and isinstance(transition, dict):
                found[home] = transition
        return found

    def _restore_target(self, home: str, transition: Record) -> None:
        """A target that was a rate for a time counts and releases the people that it did before."""
        was = self._as_target.pop(home, {})
        if _as_names(was.get("to")) == _as_names(transition.get("to")):
            for key in was.keys() & TARGET_KEYS:
                if key != "within" or "share" in transition:
                    transition.setdefault(key, was[key])

    def in_force(self, changes: Sequence[Change], date: float) -> list[Change]:
        """Keep what outlasts the changes that have ended by a date, and list those that hold."""
        for change in changes:
            if change.until <= date:
                self._end(change, self._baseline.to_dict())
        return [change for change in changes if change.start <= date < change.until]

    def begin(self, change: Change) -> None:
        """Lay a change on."""
        amounts = self._given_amounts(change)
        targets = {home: dict(own) for home, own in amounts.items() if "rate" not in own}
        for key, value in change.values.items():
            self._prepare(key, change)
            if table_key(key) and value is not False:
                self.lay(key, value, cells.replace, change.start)
            else:
                assign(self.data, key, value)
        for home, transition in amounts.items():
            if "rate" not in transition:
                self._restore_target(home, transition)
            elif home in targets:
                self._as_target[home] = targets[home]
        for key, factor in change.factors.items():
            self._scale(key, factor, change.start)

    def _scale(self, key: str, factor: Table, since: float) -> None:
        spec, old = table_key(key), held_at(self.data, key)
        if not (isinstance(old, int | float) or (spec and (old is not None or spec.fill == 1))):
            raise InputError(f"{key}: the baseline has no number or table here to scale; use set")
        if spec is None:
            assign(self.data, key, cast(float, old) * cast(float, factor))
            return

        def multiply(before: Array, factors: Array) -> Array:
            after = before * factors
            if spec.rule.high == 1 and (after > 1).any():
                self.capped.append(key)
                return np.minimum(after, 1)
            return after

        self.lay(key, factor, multiply, since)

    def _end(self, change: Change, baseline: Values) -> None:
        """Keep what outlasts a change: new states, and new targets that must release people."""
        for key, value in change.values.items():
            section, name, *rest = (*key.split("."), "")
            home = f"{section}.{name}"
            if held_at(baseline, home) is not None:
                continue
            if section == "interventions" and name in LASTING:
                self.provide(name)
                assign(self.data, key, 0.0 if rest[0] == "coverage" else value)
            elif section == "traits":
                assign(self.data, key, value)
            elif section == "transitions" and change.values.get(f"{home}.release") is True:
                self._prepare(key, change)
                assign(self.data, key, 0.0 if rest[0] in AMOUNT_KEYS else value)

    def keep_counting(self, earlier: Values) -> None:
        """Keep at 0 each transition or notification that has ended, or a run would forget it."""
        present = {each.get("name"): each for each in self.data.get("transitions", ())}
        for ended in earlier.get("transitions", ()):
            if (own := present.get(ended.get("name"))) is None:
                own = {k: v for k, v in ended.items() if k in ("name", "from", "to", "among")}
                own["rate"] = 0.0
                self.data.setdefault("transitions", []).append(own)
            if "partners" in ended and "name" in ended and "rate" in own:
                own.setdefault("partners", ended["partners"] | {"share": 0.0})

    def scenario(self) -> Scenario:
        """The checked scenario. What describes the baseline alone is left out."""
        dropped = ("sources", "observed", "fit")
        return load_scenario({k: v for k, v in self.data.items() if k not in dropped})


def _as_names(names: object) -> object:
    return [names] if isinstance(names, str) else names


def _covers_anyone(scenario: Scenario, name: str, time: float) -> bool:
    inputs = Inputs.of(scenario)
    return bool(inputs.coverage(name)[: inputs.year_index(time - scenario.start_year) + 1].any())


def periods(baseline: Scenario, changes: Sequence[Change]) -> tuple[list[Period], list[str]]:
    """An arm's periods, from the baseline's on, and the keys that a factor would take past 1."""
    end, data = baseline.start_year + baseline.years, baseline.to_dict()
    dates = {date for change in changes for date in (change.start, change.until) if date < end}
    found, last = [Period(baseline.start_year, baseline)], data
    capped: list[str] = []
    for date in sorted(dates):
        draft = Draft(baseline)
        for change in draft.in_force(changes, date):
            draft.begin(change)
        draft.keep_counting(last)
        if draft.data == last:
            continue
        scenario = baseline if draft.data == data else draft.scenario()
        for name in RELEASING:
            before = _covers_anyone(found[-1].scenario, name, date)
            if before and not _covers_anyone(scenario, name, date):
                draft.provide(name)
                draft.lay(f"interventions.{name}.coverage", _ALL_BUT_NONE, np.maximum, date)
                scenario = draft.scenario()
        found.append(Period(date, scenario))
        capped, last = capped + draft.capped, draft.data
    return found, list(dict.fromkeys(capped))
