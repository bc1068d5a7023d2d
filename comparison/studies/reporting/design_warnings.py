"""Warnings that follow from a study's file, before anything is run."""

import math
from collections.abc import Iterator, Sequence
from copy import deepcopy
from itertools import pairwise

import numpy as np

from agegap_core.loading.scenarios import Scenario
from agegap_core.model.formation import Clock
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.traits import AMOUNT_KEYS, Transition
from agegap_core.scenario.words import Words
from agegap_core.types import Integers, Mask, Values
from comparison.studies.design import cells
from comparison.studies.design.cells import held_at, table_key
from comparison.studies.design.changes import Change, Draft, Period
from comparison.studies.design.periods import BASELINE, PROJECTION, Arm, StudyDesign
from comparison.studies.shorthands import CIRCUMCISED, PER_CIRCUMCISION, intervention_aimed
from comparison.studies.valuing import events
from comparison.studies.valuing.treatment import Exits, recovers_on_art, takes_people_off
from comparison.studies.valuing.valuation import Valuation


def about_design(design: StudyDesign) -> Iterator[str]:
    """All that can be said before anything is run."""
    yield from about_arms(design)
    yield from about_dates(design)
    yield from about_stopping_art(design)
    yield from about_valuation(design)


def about_arms(design: StudyDesign) -> Iterator[str]:
    """Dated arms, and a projection, that do less than they say."""
    said: set[tuple[str, str]] = set()
    for name, arm in ({BASELINE: Arm()} | design.arms).items():
        place = PROJECTION if name == BASELINE else f"arms.{name}"
        if arm.changes and not any(change.keys for change in arm.changes):
            yield f"{place} changes no value of the {BASELINE}."
        for change, idle in idle_keys(design.baseline, (*design.projection, *arm.changes)):
            keys = [key for key in idle if (change.origin, key) not in said]
            if change.origin == place:
                said |= {(place, key) for key in keys}
            if keys and (change.origin != PROJECTION or name == BASELINE):
                yield _idle(place, change, keys)
        for key in design.capped[name]:
            if name == BASELINE or key not in design.capped[BASELINE]:
                yield f"{place} would scale {key} past 1 in some cells, which are held at 1."
        yield from _unfinished_targets(design, name, place)
        if name != BASELINE:
            yield from _undone_by_targets(design, name)


def _idle(place: str, change: Change, keys: list[str]) -> str:
    dates = f"from {change.start:g}" + f" until {change.until:g}" * math.isfinite(change.until)
    if change.origin == place:
        return (
            f"{place} changes no value of {', '.join(keys)} {dates}: what it gives holds there "
            "anyway, or is for other years."
        )
    return (
        f"In {place}, {change.origin} changes no value of {', '.join(keys)} {dates}: another "
        "part sets the same cells. Values that are set do not add up, and the last one holds."
    )


def _unfinished_targets(design: StudyDesign, name: str, place: str) -> Iterator[str]:
    """A rate that becomes a target, without the keys that make a target count and release."""
    periods, found = design.periods[name], []
    for earlier, period in pairwise(periods):
        if name != BASELINE and period in design.periods[BASELINE]:
            continue
        rates = {t.name for t in earlier.scenario.transitions if t.rate is not None}
        releases = {each.name: each.release for each in Inputs.of(period.scenario).events.targets}
        for new in period.scenario.transitions:
            if not (new.name and new.name in rates and new.rate is None):
                continue
            start = f"{place} makes transitions.{new.name} a target that"
            later = _later_states(period.scenario, new)
            if later and new.counting is None:
                found.append(
                    f"{start} counts only the {' and '.join(new.to)}, though they go on to be "
                    f"{' or '.join(later)}. To count those too, list them all as its `counting`."
                )
            if new.release is None and not releases[new.name]:
                found.append(
                    f"{start} sends nobody back, so it cannot lower their number. To let it, "
                    "set its `release` to true."
                )
    yield from dict.fromkeys(found)


def _later_states(scenario: Scenario, target: Transition) -> list[str]:
    """The other states of a trait to which people move straight on from a target's `to`."""
    traits = [trait.states for trait in scenario.traits.values() if {*trait.states} & {*target.to}]
    onward = {to for t in scenario.transitions if {*t.source} & {*target.to} for to in t.to}
    return [s for states in traits for s in states if s in onward - {*target.source, *target.to}]


def about_dates(design: StudyDesign) -> Iterator[str]:
    """Changes within a year, in a model that settles the year's infections on 1 January."""
    dates = {
        period.start
        for periods in design.periods.values()
        for period in periods
        if period.start % 1
        and any(
            own.transmission.clock is Clock.NEW_YEAR for own in Inputs.of(period.scenario).types
        )
    }
    if dates:
        yield (
            f"Changes fall within a year ({', '.join(f'{date:g}' for date in sorted(dates))}), but "
            "yearly partners' infections are decided on 1 January. For those, a change acts from "
            "the next 1 January, and one that is over by then does not act at all. Set "
            f'infection.yearly_rule = "continuous" under [{BASELINE}], and fit the model again.'
        )


def about_stopping_art(design: StudyDesign) -> Iterator[str]:
    """Arms that take people off ART, in a model where it has made them no better."""
    if not design.valuation.hiv:
        return
    starts = [period.start for periods in design.periods.values() for period in periods]
    times = np.union1d(np.arange(design.baseline.start_year, design.end_year), starts)

    def exits(periods: list[Period]) -> list[Exits]:
        ends = [*(period.start for period in periods[1:]), design.end_year]
        return [
            Exits.of(inputs, time)
            for period, end in zip(periods, ends, strict=True)
            for inputs in [Inputs.of(period.scenario)]
            for time in times[(times >= period.start) & (times < end)]
        ]

    usual = exits(design.periods[BASELINE])
    arms = [
        f"arms.{name}"
        for name in design.arms
        if takes_people_off(exits(design.periods[name]), usual)
        and not any(recovers_on_art(Inputs.of(period.scenario)) for period in design.periods[name])
    ]
    if arms:
        has_hiv_part = any(each.name == "deaths_suppressed" for each in design.baseline.transitions)
        remedy = ' Add "cd4-recovery" to the scenario\'s include.' * has_hiv_part
        yield (
            f"{', '.join(arms)} can take people off ART, and in this model nobody recovers on ART: "
            "those who stop are at once as ill as when they started. The deaths and DALYs that "
            f"follow from stopping are therefore too high.{remedy}"
        )


def about_valuation(design: StudyDesign) -> Iterator[str]:
    """Where DALYs or costs rest on a guess."""
    valuation, found = design.valuation, list[str]()
    has_treated = any("treated" in t.states for s in design.scenarios for t in s.traits.values())
    listed = any("treated" in (getattr(s.cascade, "on_art", None) or ()) for s in design.scenarios)
    if not valuation.hiv and not any(valuation.weights.values()):
        words = Words.of(design.baseline)
        reason = f"The study has no disability weights for {words.infection}, so"
        if words.is_hiv:
            reason = (
                "People recover from this infection and it has no ART, so it is not given HIV's "
                "disability weights, and"
            )
        yield (
            f"{reason} its DALYs count only deaths. Give your own under [disability_weights], as "
            "`untreated` or by stage or state."
        )
    if valuation.hiv and has_treated and not listed:
        yield (
            "The state `treated` is taken for ART by its name, in person-years and disability "
            "weights. If it is ART, list it as cascade.on_art; if not, give it another name."
        )
    for scenario in (
        design.scenarios if valuation.per_transition or valuation.per_circumcision else ()
    ):
        found += _miscounted(Inputs.of(scenario), valuation)
    yield from dict.fromkeys(found)


def _miscounted(inputs: Inputs, valuation: Valuation) -> Iterator[str]:
    """Unit costs whose events are not just the moves of a transition."""
    scenario = inputs.scenario
    for name, all_do in events.ways_into(inputs, CIRCUMCISED).items():
        if valuation.per_circumcision and not all_do:
            yield (
                f"Every move of {name} is counted as a circumcision, though it also moves men who "
                f"are {CIRCUMCISED} already. List those who are not in its `from`."
            )
    at_birth = {state for trait in scenario.traits.values() for state in trait.shares or ()}
    at_birth -= {trait.states[0] for trait in scenario.traits.values()}
    for each in scenario.transitions:
        if valuation.per_transition.get(each.name or "") and inputs.fertility.any():
            for state in at_birth.intersection(each.to):
                if events.newborn_share(inputs, inputs.space.having([state])).any():
                    yield (
                        f"Some children are born {state}, by their trait's `shares`. That is no "
                        f"move of {each.name}, so costs.per_transition does not charge for it."
                    )


def about_steering(design: StudyDesign) -> Iterator[str]:
    """Unit costs that a user's code would escape, in a period with no transition to count under."""
    valuation, lacking = design.valuation, []
    for inputs in map(Inputs.of, design.scenarios):
        moving = {events.reported_as(name) for name, _, _ in events.counted_moves(inputs)}
        prices = valuation.per_transition.items()
        lacking += [f"per_transition.{name}" for name, p in prices if p and name not in moving]
        if valuation.per_circumcision and not events.ways_into(inputs, CIRCUMCISED):
            lacking.append(PER_CIRCUMCISION)
    for key in dict.fromkeys(lacking):
        yield (
            f"costs.{key} is not charged for what your own code does, where the scenario has no "
            "such transition to count that under. Give the baseline one, with a rate of 1e-9."
        )


def _undone_by_targets(design: StudyDesign, name: str) -> Iterator[str]:
    """A rate into or out of the states whose numbers a target sets anew at each review."""
    keys = [key for change in design.arms[name].changes for key in change.keys]
    changed = {key.split(".")[1] for key in keys if key.startswith("transitions.")}
    transitions = design.first_of_its_own(name).transitions
    targets = [t for t in transitions if t.rate is None and t.name and t.name not in changed]
    for flow in (t for t in transitions if t.rate is not None and t.name in changed):
        for target in targets:
            if {*flow.to} & {*target.source, *target.to, *(target.counting or ())}:
                states = " or ".join(target.counting or target.to)
                yield (
                    f"arms.{name} changes transitions.{flow.name}, but transitions.{target.name} "
                    f"is a target, which still sets how many people are {states}. For "
                    f"that number to respond, give transitions.{target.name} a rate under "
                    f"[{PROJECTION}]."
                )


def _altered(key: str, before: Values, after: Values, years: Integers, max_age: int) -> Mask:
    """Where a key differs between two scenarios' data: by [year, sex, age], or as a whole."""
    spec, old, new = table_key(key), held_at(before, key), held_at(after, key)
    if spec is None or old == new:
        return np.array(old != new)
    home, _, name = key.rpartition(".")
    is_amount = home.startswith("transitions.") and name in AMOUNT_KEYS
    if old is None or new is None:
        displaces = is_amount and any(
            held_at(before, f"{home}.{p}") is not None for p in AMOUNT_KEYS
        )
        if displaces or not (is_amount or spec.is_coverage or spec.fill == 1):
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
    if section == "transitions" and intervention_aimed(name):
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
