"""Warnings that follow from a study's runs: idle arms, missed targets and too few agents."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import stdtrit

from agegap_core.model.inputs import Inputs
from agegap_core.scenario.words import HIV, Words
from comparison.studies.design.periods import BASELINE, StudyDesign
from comparison.studies.estimates.paired import Estimate
from comparison.studies.estimates.sample import PairedSample
from comparison.studies.estimates.uncertainty import run_sd
from comparison.studies.reporting.design_warnings import idle_keys
from comparison.studies.shorthands import CIRCUMCISIONS, PER_CIRCUMCISION
from comparison.studies.valuing.outcomes import kind_of
from pde.choice import is_reduced, resolve

FEWEST_CASES = 50  # fewer first cases leave the early epidemic to chance
_FALSE_ALARMS = 0.01  # the chance of any, where the engines agree
_CLOSE = 0.03  # a smaller relative difference may be the continuum's grid, and matters little
_COUNTS = {"infections": "infections", "aids_deaths": "AIDS deaths"}


def about_late_notification(design: StudyDesign, continuum: str | None) -> Iterator[str]:
    """Arms that add notification to pairs in the reduced form, which has not kept what it needs."""
    for name, periods in design.periods.items():
        first, *later = (Inputs.of(period.scenario) for period in periods)
        added = any(
            len(each.events.notifications) > len(first.events.notifications) for each in later
        )
        if added and resolve(first, continuum) == "pairs" and is_reduced(first):
            yield (
                f"In {name}, `partners` begins part-way. Until then the continuum's reduced form "
                "does not follow who is with whom, so the first years' yield may be a third too "
                "low. Give the scenario itself the same `partners`, with share = 0."
            )


def about_sameness(design: StudyDesign, sample: PairedSample) -> Iterator[str]:
    """Arms that change some value, and yet nobody's course."""
    for name, yearly in list(zip(sample.names, sample.yearly, strict=True))[1:]:
        usual = sample.yearly[0]
        figures = [f for f in usual if "cost" not in kind_of(f) and "averted" not in kind_of(f)]
        if all(
            np.allclose(yearly[f].mean, usual[f].mean, 1e-9, 0, equal_nan=True) for f in figures
        ):
            changes = design.arms[name].changes
            idle = [c for c, _ in idle_keys(design.baseline, (*design.projection, *changes))]
            if not changes or any(change.keys and change not in idle for change in changes):
                yield (
                    f"arms.{name} has no effect: its infections, deaths and person-years are the "
                    f"{BASELINE}'s in every year. Check that it reaches someone in its dates."
                )


def about_unused_costs(design: StudyDesign, sample: PairedSample) -> Iterator[str]:
    """Unit costs that are never paid."""
    valuation = design.valuation
    prices = {f"moves:{n}": (f"per_transition.{n}", p) for n, p in valuation.per_transition.items()}
    prices[CIRCUMCISIONS] = PER_CIRCUMCISION, valuation.per_circumcision
    for measure, (key, price) in prices.items():
        if price and not sample.runs[measure].any():
            yield f"costs.{key} is never paid: no arm has any of these from {design.count_from} on."


def about_targets(design: StudyDesign, sample: PairedSample) -> Iterator[str]:
    """Each target that an arm misses by more than the baseline does, and the baseline's own."""
    first = design.count_from - design.baseline.start_year
    usual: dict[str, float] = {}
    for name, targets in zip(sample.names, sample.targets, strict=True):
        for target, moments in targets.items():
            wanted, reached = moments.mean[:, first:]
            missed = (wanted - reached) / (wanted + 1e-300)
            year = int(missed.argmax())
            if missed[year] > usual.get(target, 0) + _CLOSE:
                yield (
                    f"{name}: the target {target} is not met; in {design.count_from + year} it "
                    f"asks for {wanted[year]:,.0f} people and reaches {reached[year]:,.0f}."
                )
            if name == BASELINE:
                usual[target] = max(missed[year], 0)


def about_first_cases(design: StudyDesign, sample: PairedSample, agents: int) -> Iterator[str]:
    """Whether the epidemic starts from so few agents that their mean is not the continuum."""
    history, outside = sample.summaries[0].mean, design.baseline.infection.incidence or 0.0
    imported = Inputs.of(design.baseline).table(outside, 0) * history["population"][:-1]
    cases = (
        agents * (history["infected"][0].sum() + imported.sum()) / history["population"][0].sum()
    )
    if 0 < cases < FEWEST_CASES:
        enough = float(f"{agents * FEWEST_CASES / cases * 1.05:.2g}")
        yield (
            f"The agents are too few to match a large population: the epidemic starts from only "
            f"{cases:.0f} of them, so chance delays or ends it. Use --agents {enough:.0f} or more."
        )


def about_agreement(
    agents: Mapping[str, Mapping[str, Estimate]],
    continuum: Mapping[str, Mapping[str, Estimate]],
    replicates: int,
    weight: float,
    words: Words = HIV,
) -> Iterator[str]:
    """Where the engines differ by more than chance, and where chance hides an arm's effect.

    `weight` is the people that an agent stands for. Runs that happen to count alike are taken to
    vary by that much.
    """
    if replicates < 2:
        yield "One run of the agents cannot be checked against the continuum; add --replicates."
        return
    bound = stdtrit(replicates - 1, 1 - _FALSE_ALARMS / (2 * len(_COUNTS) * len(agents)))
    apart, hidden = [], []
    for name in agents:
        for count, label in _COUNTS.items():
            measure, what = (count, "") if name == BASELINE else (f"{count}_averted", " averted")
            sampled, solved = agents[name][measure], continuum[name][measure].value
            error = max(run_sd(sampled, replicates), weight) / math.sqrt(replicates)
            if abs(sampled.value - solved) > max(bound * error, _CLOSE * abs(solved)):
                apart.append(
                    f"{words(label)}{what} in {name} ({sampled.value:,.0f} against {solved:,.0f})"
                )
            elif name != BASELINE and 0 < abs(solved) < (sampled.high - sampled.low) / 2:
                hidden.append(f"{words(label)} in {name}")
    if apart:
        yield (
            f"The agents differ from the continuum by more than chance in {'; '.join(apart)}. "
            "They may be too few: if four times the --agents does not close the gap, the "
            "continuum's approximations or its grid are the cause."
        )
    if hidden:
        yield (
            f"The agents are too few to confirm the continuum's change in {'; '.join(hidden)}: "
            "their interval is wider than it. Four times the --agents or --replicates halves that."
        )
