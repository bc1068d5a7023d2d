"""Which keys of a change alter nothing in its dates."""

import math
from collections.abc import Iterator, Sequence
from copy import deepcopy
from itertools import pairwise

import numpy as np

from agegap_core.loading.scenarios import Scenario
from agegap_core.scenario.traits import PACE_KEYS
from agegap_core.types import Integers, Mask, Values
from comparison.studies import cells
from comparison.studies.changes import Change, Draft
from comparison.studies.keys import held_at, table_key


def _altered(key: str, before: Values, after: Values, years: Integers, max_age: int) -> Mask:
    """Where a key differs between two scenarios' data: by [year, sex, age], or as a whole."""
    spec, old, new = table_key(key), held_at(before, key), held_at(after, key)
    if spec is None or old == new:
        return np.array(old != new)
    home, _, name = key.rpartition(".")
    is_pace = home.startswith("transitions.") and name in PACE_KEYS
    if old is None or new is None:
        displaces = is_pace and any(held_at(before, f"{home}.{p}") is not None for p in PACE_KEYS)
        if displaces or not (is_pace or spec.is_coverage or spec.fill == 1):
            return np.array(True)
    elif spec.counts_people and (cells.bands(max_age, old) != cells.bands(max_age, new)).any():
        return np.array(True)
    was, now = (spec.cells(table, years, max_age) for table in (old, new))
    return ~np.isclose(was, now, rtol=1e-12, atol=0, equal_nan=True)


def _at_work(
    baseline: Scenario, changes: Sequence[Change], start: float, stop: float
) -> Iterator[tuple[str, str]]:
    """The origin and the key of whatever leaves its mark between two dates."""
    draft, years = Draft(baseline), np.arange(int(start), math.ceil(stop))
    marks: dict[tuple[str, str], Mask] = {}
    for change in draft.in_force(changes, start):
        before = deepcopy(draft.data)
        draft.begin(change)
        for key in change.keys:
            altered = _altered(key, before, draft.data, years, baseline.demography.max_age)
            if key in change.values:  # unlike a factor, it leaves nothing of the earlier ones
                marks |= {
                    place: mark & ~altered for place, mark in marks.items() if key == place[1]
                }
            marks[change.origin, key] = altered
    for (origin, key), mark in marks.items():
        if mark.any() and held_at(draft.data, key) is not None:
            yield origin, key


def _is_amount(key: str, change: Change) -> bool:
    """False for keys such as `from`, which may well be repeated, and those that `among` adds."""
    section, name, field = (*key.split("."), "", "")[:3]
    if section == "transitions" and " among " in name:
        return field == "share"
    if field == "coverage" and any(f"transitions.{name} among " in own for own in change.values):
        return False
    return key in change.factors or bool(table_key(key)) or type(change.values[key]) in (int, float)


def idle_keys(baseline: Scenario, changes: Sequence[Change]) -> Iterator[tuple[Change, list[str]]]:
    """Each change that has any, with its keys that give what holds anyway or are overruled."""
    end = baseline.start_year + baseline.years
    dates = sorted({min(date, end) for change in changes for date in (change.start, change.until)})
    working = {place for span in pairwise(dates) for place in _at_work(baseline, changes, *span)}
    for change in changes:
        idle = [key for key in change.keys if (change.origin, key) not in working]
        amounts = [key for key in idle if _is_amount(key, change)]
        if shown := amounts or (idle if idle == change.keys else []):
            yield change, shown
