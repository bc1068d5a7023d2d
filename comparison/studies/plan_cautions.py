"""Warnings that follow from a study's file, before anything is run."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.traits import Transition
from comparison.studies.changes import Change, Period
from comparison.studies.idle import idle_keys
from comparison.studies.plan import BASELINE, PROJECTION, Arm, Plan
from comparison.studies.treatment import Exits, recovers_on_art, takes_people_off


def about_plan(plan: Plan) -> Iterator[str]:
    """All that can be said before anything is run."""
    yield from about_arms(plan)
    yield from about_stopping_art(plan)
    yield from about_accounts(plan)


def about_arms(plan: Plan) -> Iterator[str]:
    """Dated arms, and a projection, that do less than they say."""
    said: set[tuple[str, str]] = set()
    for name, arm in ({BASELINE: Arm()} | plan.arms).items():
        place = PROJECTION if name == BASELINE else f"arms.{name}"
        if arm.changes and not any(change.keys for change in arm.changes):
            yield f"{place} changes no value of the {BASELINE}."
        for change, idle in idle_keys(plan.baseline, (*plan.projection, *arm.changes)):
            keys = [key for key in idle if (change.origin, key) not in said]
            if change.origin == place:
                said |= {(place, key) for key in keys}
            if keys and (change.origin != PROJECTION or name == BASELINE):
                yield _idle(place, change, keys)
        for key in plan.capped[name]:
            if name == BASELINE or key not in plan.capped[BASELINE]:
                yield f"{place} would scale {key} past 1 in some cells, which are held at 1."
        yield from _unfinished_targets(plan, name, place)
        if name != BASELINE:
            yield from _undone_by_targets(plan, name)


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


def _unfinished_targets(plan: Plan, name: str, place: str) -> Iterator[str]:
    """A rate that becomes a target, without the keys that make a target count and release."""
    periods, found = plan.periods[name], []
    for earlier, period in pairwise(periods):
        if name != BASELINE and period in plan.periods[BASELINE]:
            continue
        rates = {t.name for t in earlier.scenario.transitions if t.rate is not None}
        releases = {each.name: each.release for each in Inputs.of(period.scenario).health.targets}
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


def about_stopping_art(plan: Plan) -> Iterator[str]:
    """Arms that take people off ART, in a model where it has made them no better."""
    if not plan.accounts.hiv:
        return
    starts = [period.start for periods in plan.periods.values() for period in periods]
    times = np.union1d(np.arange(plan.baseline.start_year, plan.end_year), starts)

    def exits(periods: list[Period]) -> list[Exits]:
        ends = [*(period.start for period in periods[1:]), plan.end_year]
        return [
            Exits.of(inputs, time)
            for period, end in zip(periods, ends, strict=True)
            for inputs in [Inputs.of(period.scenario)]
            for time in times[(times >= period.start) & (times < end)]
        ]

    usual = exits(plan.periods[BASELINE])
    arms = [
        f"arms.{name}"
        for name in plan.arms
        if takes_people_off(exits(plan.periods[name]), usual)
        and not any(recovers_on_art(Inputs.of(period.scenario)) for period in plan.periods[name])
    ]
    if arms:
        yield (
            f"{', '.join(arms)} can take people off ART, and in this model nobody recovers on ART: "
            "those who stop are at once as ill as when they started. The deaths and DALYs that "
            "follow from stopping are therefore too high."
        )


def about_accounts(plan: Plan) -> Iterator[str]:
    """Where DALYs or costs rest on a guess."""
    accounts = plan.accounts
    has_treated = any("treated" in t.states for s in plan.scenarios for t in s.traits.values())
    listed = any("treated" in (getattr(s.cascade, "on_art", None) or ()) for s in plan.scenarios)
    if not accounts.hiv and not any(accounts.weights.values()):
        yield (
            "People recover from this infection and it has no ART, so it is not given HIV's "
            "disability weights, and its DALYs count only deaths. Give your own under "
            "[disability_weights], as `untreated` or by stage or state."
        )
    if accounts.hiv and has_treated and not listed:
        yield (
            "The state `treated` is taken for ART by its name, in person-years and disability "
            "weights. If it is ART, list it as cascade.on_art; if not, give it another name."
        )
    if accounts.per_circumcision:
        yield (
            "Circumcisions are inferred from the share of men who are circumcised, which deaths "
            "and migration also change, so their count and their cost can be wrong."
        )


def _undone_by_targets(plan: Plan, name: str) -> Iterator[str]:
    """A rate into or out of the states whose numbers a target sets anew at each review."""
    keys = [key for change in plan.arms[name].changes for key in change.keys]
    changed = {key.split(".")[1] for key in keys if key.startswith("transitions.")}
    transitions = plan.first_of_its_own(name).transitions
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
