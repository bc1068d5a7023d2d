"""Each continuum's error against the agents over duration and concurrency."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from agegap_core.loading.scenarios import Scenario
from agegap_core.types import Record
from comparison.execution.ensemble import Ensemble
from comparison.experiments.fairness import settled_partners
from comparison.experiments.fairness_edits import NO_LIMIT, Cap, can_cap, mean_duration
from comparison.experiments.fairness_runs import CONTINUA, QUANTITIES, Outcome, add_replicates
from comparison.verdict.checks import AGREE, DISAGREE, ERROR_RATE, INCONCLUSIVE, judge

LEAST_TOLERANCE = 0.002  # a share of a value near 0 could never be met
_ANALYSES = 2  # an interim one, and a last one for the cells that it leaves undecided
_GROWTH = 4  # those get this many times the replicates


def usual_durations(scenario: Scenario) -> list[float]:
    """A spread of durations that includes the scenario's own."""
    yearly = scenario.partnering.yearly_counts is not None
    usual = [0, 0.3, 0.5, 1, 2, 3, 5, 10] if yearly else [0.03, 0.1, 0.3, 1, 3, 10]
    own = mean_duration(scenario)
    far = [d for d in usual if not own / 1.6 <= d <= own * 1.6]
    return sorted(map(float, {own, *far}))


def usual_caps(scenario: Scenario) -> list[Cap]:
    """Monogamy to no limit, with the scenario's own cap."""
    own = scenario.partnering.max_concurrent
    if not can_cap(scenario):
        return [None]
    if isinstance(own, Mapping):
        return [1, own, 4, None]
    return [*sorted({1, 2, own if own and own > 2 else 4}), None]


def usual_agents(scenario: Scenario) -> int:
    """As many as a map of a few minutes affords: the cost goes with the partnerships formed."""
    if scenario.partnering.yearly_counts is not None:
        return 120_000  # the map has one row
    new = settled_partners(scenario).new
    return int(max(2000, round(150_000 / max(new, 5), -3)))


def _judged(outcome: Outcome, quantity: str, tolerance: float, agents: int) -> list[Record]:
    values = np.array(outcome.agents[quantity])
    mean = float(values.mean())
    if math.isnan(mean + outcome.figures[f"{quantity}_pairs"]):  # nobody is left at these ages
        return []
    if quantity == "r0":
        noise = mean / math.sqrt(agents)
    else:
        share = (mean * outcome.adults + 2) / (outcome.adults + 4)  # Agresti and Coull's
        noise = math.sqrt(share * (1 - share) / (outcome.adults + 4))
    allowed, rows = max(tolerance * mean, LEAST_TOLERANCE), []
    drifting = quantity == "r0" and outcome.unsettled > len(values) / 2
    for name in CONTINUA:
        value = outcome.figures[f"{quantity}_{name}"]
        check = judge(name, values, value, allowed, ERROR_RATE / _ANALYSES, least_sd=noise)
        half = (check.high - check.low) / 2
        error, low, high = (
            value / truth - 1 if truth > 0 else math.nan
            for truth in (mean, mean + half, mean - half)
        )
        rows.append(
            outcome.arrangement.labels
            | {"continuum": name, "quantity": quantity, "value": value}
            | {"agents": mean, "agents_half_width": half, "replicates": len(values)}
            | {"error": error, "low": low, "high": high, "tolerance": allowed}
            | {"verdict": INCONCLUSIVE if drifting else check.verdict}
        )
    return rows


def measure_errors(
    ensemble: Ensemble,
    outcomes: Sequence[Outcome],
    *,
    tolerance: float,
    agents: int,
    replicates: int,
    seed: int,
) -> list[Record]:
    """A row for each setting, continuum and quantity. `error` is continuum / agents - 1."""
    cells = [(o, quantity) for o in outcomes if o.scenario for quantity in QUANTITIES]
    add_replicates(ensemble, cells, count=replicates, agents=agents, seed=seed)
    undecided = [
        cell
        for cell in cells
        if any(row["verdict"] == INCONCLUSIVE for row in _judged(*cell, tolerance, agents))
    ]
    add_replicates(ensemble, undecided, count=_GROWTH * replicates, agents=agents, seed=seed)
    return [row for cell in cells for row in _judged(*cell, tolerance, agents)]


def limits(rows: Sequence[Record], continuum: str) -> list[Record]:
    """For each concurrency, how far a continuum holds in both quantities.

    `trusted_to` is the longest duration up to which every cell agrees, and `fails_at` the shortest
    at which one disagrees; each is None where there is no such duration.
    """
    found = []
    for cap in dict.fromkeys(row["concurrency"] for row in rows):
        own = [r for r in rows if r["concurrency"] == cap and r["continuum"] == continuum]
        untrusted = min((r["duration"] for r in own if r["verdict"] != AGREE), default=math.inf)
        trusted = max((r["duration"] for r in own if r["duration"] < untrusted), default=None)
        fails = min((r["duration"] for r in own if r["verdict"] == DISAGREE), default=None)
        found.append({"concurrency": cap, "trusted_to": trusted, "fails_at": fails})
    return found


def _years(duration: float) -> str:
    return f"{duration:g} year{'s' * (duration != 1)}"


def _reach(trusted: float | None, fails: float | None) -> str:
    if trusted is None and fails is None:
        return "cannot be judged without more --agents"
    if trusted is None:
        holds = "is not shown to hold at any duration tried"
    elif trusted == 0:
        holds = "is shown to hold only at duration 0"
    else:
        holds = f"can be trusted for partnerships of up to {_years(trusted)}"
    return holds if fails is None else f"{holds}, and first fails at {_years(fails)}"


def _caps(labels: Sequence[str]) -> str:
    numbers = " or ".join(label for label in labels if label != NO_LIMIT)
    capped = [f"at most {numbers} partner{'s' * (numbers != '1')} at a time"] if numbers else []
    return " or ".join(capped + ["no limit on partners"] * (NO_LIMIT in labels))


def sentence(rows: Sequence[Record], continuum: str, tolerance: float) -> str:
    """Where a continuum can be trusted, in plain words."""
    found = limits(rows, continuum)
    groups = [
        (reach, [limit["concurrency"] for limit in group])
        for reach, group in groupby(found, lambda x: _reach(x["trusted_to"], x["fails_at"]))
    ]
    model = "the classic model" if continuum == "classic" else "the pair model"
    alone = {row.get("quantity") for row in rows} == {"r0"}
    opening = f"To within {100 * tolerance:g}% in R0{' and prevalence' * (not alone)},"
    own = [row for row in rows if row["continuum"] == continuum]
    cells = {(row["duration"], row["concurrency"]) for row in own}
    sound = cells - {(r["duration"], r["concurrency"]) for r in own if r["verdict"] != AGREE}
    # Where noise alone interrupts the cells that agree, naming a limit would suggest a failure.
    patchy = any(c == cap and d < duration for duration, cap in sound for d, c in cells - sound)
    if patchy and all(limit["fails_at"] is None for limit in found):
        return (
            f"{opening} {model} is not seen to fail anywhere: it holds in "
            f"{len(sound)} of {len(cells)} cells, and the rest need more --agents."
        )
    if len(groups) == 1 and (len(found) > 1 or groups[0][1] == [NO_LIMIT]):
        return (
            f"{opening} {model} {groups[0][0]}{', at every concurrency tried' * (len(found) > 1)}."
        )
    clauses = [
        f"with {_caps(labels)} {'it' if index else model} {reach}"
        for index, (reach, labels) in enumerate(groups)
    ]
    return f"{opening} {'; '.join(clauses)}."
