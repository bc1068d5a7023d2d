"""A checked study, and the scenarios that each of its arms passes through."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from agegap_core.errors import InputError, require
from agegap_core.loading.editing import lookup
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array, Record, Values
from comparison.studies.design import changes as dated
from comparison.studies.design.changes import Change, Period
from comparison.studies.shorthands import RELEASING
from comparison.studies.valuing.valuation import Valuation

BASELINE = "baseline"
PROJECTION = "projection"
_SHARED = ("start_year", "years", "demography.max_age")


@contextmanager
def naming_arm(name: str) -> Iterator[None]:
    """Say which arm an error is in. The baseline's only changes are its projection's."""
    try:
        yield
    except InputError as error:
        place = PROJECTION if name == BASELINE else f"arms.{name}"
        raise InputError(f"{place}: {error.args[0]}") from None


@dataclass(frozen=True)
class Arm:
    """Dotted keys that hold from the start (format 1), or changes from dates (format 2)."""

    values: Values = field(default_factory=dict)
    changes: tuple[Change, ...] = ()


@dataclass(frozen=True)
class StudyDesign:
    """A study that can be run.

    Attributes:
        baseline: The scenario that the arms change.
        arms: All but the baseline.
        projection: Changes from a date that the baseline and every arm share.
        count_from: Totals are counted from 1 January of this year.
        valuation_keys: The study's keys on costs, disability and discounting.
        notes: What was made of the file, where that is not plain from it.
    """

    baseline: Scenario
    arms: dict[str, Arm]
    projection: tuple[Change, ...]
    count_from: int
    valuation_keys: Record
    notes: tuple[str, ...] = ()

    @property
    def end_year(self) -> int:
        """The year on whose 1 January the runs end."""
        return self.baseline.start_year + self.baseline.years

    @cached_property
    def _laid(self) -> dict[str, tuple[list[Period], list[str]]]:
        found: dict[str, tuple[list[Period], list[str]]] = {}
        for name, arm in ({BASELINE: Arm()} | self.arms).items():
            with naming_arm(name):
                scenario = self.baseline.with_values(arm.values)
                for key in _SHARED if arm.values else ():
                    require(
                        lookup(scenario, key) == lookup(self.baseline, key),
                        f"{key}: all arms share this; set it under [{BASELINE}]",
                    )
                require(
                    scenario.subgroups == self.baseline.subgroups,
                    f"subgroups: all arms share these; set them under [{BASELINE}]",
                )
                _check_aims(arm)
                found[name] = dated.periods(scenario, (*self.projection, *arm.changes))
        return found

    @property
    def periods(self) -> dict[str, list[Period]]:
        """Each arm's periods in order, the baseline's first."""
        return {name: periods for name, (periods, _) in self._laid.items()}

    @property
    def capped(self) -> dict[str, list[str]]:
        """For each arm, the shares that a factor would have taken past 1."""
        return {name: keys for name, (_, keys) in self._laid.items()}

    @property
    def scenarios(self) -> list[Scenario]:
        """Those of every period of every arm, each once."""
        every = (period.scenario for own in self.periods.values() for period in own)
        return list({id(scenario): scenario for scenario in every}.values())

    def first_of_its_own(self, name: str) -> Scenario:
        """The scenario with which an arm leaves the baseline; else the one that it starts from."""
        own = self.periods[name]
        return next((p for p in own if p not in self.periods[BASELINE]), own[0]).scenario

    @cached_property
    def valuation(self) -> Valuation:
        """How the runs are counted and valued."""
        spends = any(change.yearly_cost for arm in self.arms.values() for change in arm.changes)
        used = list(map(Inputs.of, self.scenarios))
        return Valuation.read(self.valuation_keys, self.count_from, used, spends)

    def budget(self, name: str) -> Array:
        """What an arm's `yearly_cost` comes to in each year of the run."""
        years = np.arange(self.baseline.start_year, self.end_year)
        spent = np.zeros(len(years))
        for change in self.arms.get(name, Arm()).changes:
            in_force = np.minimum(change.until, years + 1) - np.maximum(change.start, years)
            spent += change.yearly_cost * np.maximum(in_force, 0)
        return spent

    def with_values(self, values: Values) -> "StudyDesign":
        """The same arms on a changed baseline."""
        return replace(self, baseline=self.baseline.with_values(values)) if values else self


def _check_aims(arm: Arm) -> None:
    keys = [key for change in arm.changes for key in change.values]
    for name in RELEASING:
        require(
            f"interventions.{name}.coverage" not in keys
            or not any(key.startswith(f"transitions.{name} among ") for key in keys),
            f"combines: a coverage of {name} for everyone would undo the one with `among`",
        )
