"""Holding one measure of sexual activity fixed while duration or concurrency changes.

The measures are per person at 15-49, both sexes together, in the first year of the pair continuum
without HIV. They count the main partnerships; the keys of any other type are left as they are.
"""

import json
import math
from dataclasses import dataclass
from functools import cache, lru_cache

from agegap_core.errors import InputError
from agegap_core.history import History, ratio
from agegap_core.loading.scenarios import Scenario, load_scenario
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import span_mask
from agegap_core.types import Table
from comparison.experiments.fairness_edits import Cap, rearranged, with_frequency, with_seeking
from pde.solver import solve

HOLDS = {
    "reported": "partners reported in a year",
    "new": "new partners a year",
    "acts": "acts a year",
    "nothing": "nothing",
}
_HIGHEST_RATE, _HIGHEST_COUNT = 24.0, 12.0  # the search stops at these partners sought a year
_LEAST_FACTOR = 1e-3
_PRECISION = 1e-4


@dataclass(frozen=True)
class Partners:
    """Per person, over one year.

    Attributes:
        reported: Partners at the year's start, and new ones.
        new: New ones.
        partner_years: Time spent with partners. Under yearly counts each counts for a whole year.
    """

    reported: float
    new: float
    partner_years: float


@dataclass(frozen=True)
class Calibration:
    """A rearranged scenario that holds what it was asked to.

    Attributes:
        factor: On the seeking of partners, or for "acts" on their frequency.
    """

    scenario: Scenario
    factor: float
    partners: Partners


def checked_hold(hold: object) -> str:
    """One name from `HOLDS`."""
    if not isinstance(hold, str) or hold not in HOLDS:
        raise InputError(f"--hold: {hold!r} is unknown; choose from {', '.join(HOLDS)}")
    return hold


def adult_ages(scenario: Scenario) -> str:
    """The ages that figures are given for: 15-49, unless nobody is active then."""
    inputs = Inputs.of(scenario).basic
    return "15-49" if inputs.active[:, span_mask("15-49", inputs.ages)].any() else "0+"


def on_quick_grid(scenario: Scenario) -> Scenario:
    """The coarsest cells that resolve the age gaps, unless the scenario names its own."""
    if scenario.continuum.cells_per_year:
        return scenario
    narrowest = min(each.formation.narrowest_gap for each in Inputs.of(scenario).types)
    return scenario.with_values({"continuum.cells_per_year": max(1, math.ceil(1.5 / narrowest))})


def first_year_partners(history: History, scenario: Scenario) -> Partners:
    """The measures in a run of either engine."""
    ages = adult_ages(scenario)
    people, current, new = (
        history.total(column, ages=ages)[:2]
        for column in ("population", "current_partners", "new_partners")
    )
    yearly = scenario.partnering.yearly_counts is not None
    at_census = ratio(current, people)
    formed = float(ratio(new[1], people[0] if yearly else people.mean()))
    reported = float(at_census[0]) + formed
    return Partners(reported, formed, reported if yearly else float(at_census.mean()))


def settled_partners(scenario: Scenario) -> Partners:
    """The measures in the pair continuum without HIV."""
    beside_the_point = ["fit", "infection.incidence", "partnering.dilution"]
    if not scenario.transitions:  # which may name the interventions' states
        beside_the_point.append("interventions")
    healthy = dict.fromkeys(beside_the_point, False) | {
        "years": 1,
        "infection.initial_prevalence": 0,
    }
    return _solved_partners(json.dumps(scenario.with_values(healthy).to_dict()))


@lru_cache(maxsize=128)
def _solved_partners(text: str) -> Partners:
    scenario = on_quick_grid(load_scenario(json.loads(text)))
    return first_year_partners(solve(scenario), scenario)


def calibrate(original: Scenario, *, duration: Table, cap: Cap, hold: str) -> Calibration:
    """Give a scenario another duration and cap, and `restore` one measure."""
    return restore(rearranged(original, duration, cap), original=original, hold=hold)


def restore(scenario: Scenario, *, original: Scenario, hold: str) -> Calibration:
    """Bring one measure of a rearranged scenario back to its original value.

    Raises:
        InputError: Where that value cannot be reached, saying what can.
    """
    partners = settled_partners(scenario)
    if hold == "nothing":
        return Calibration(scenario, 1.0, partners)
    target = settled_partners(original)
    if not (target.new > 0 and partners.new > 0):
        raise InputError("nobody forms partnerships, so there is nothing to hold")
    if partners == target:
        return Calibration(scenario, 1.0, partners)
    if hold == "acts":
        if not partners.partner_years:
            raise InputError("one-off contacts have no frequency of acts to scale")
        factor = (target.partner_years or target.new) / partners.partner_years
        return Calibration(with_frequency(scenario, factor, original=original), factor, partners)
    return _seek(scenario, hold, getattr(target, hold))


def _seek(scenario: Scenario, hold: str, target: float) -> Calibration:
    from scipy.optimize import brentq

    @cache
    def trial(log_factor: float) -> Calibration:
        changed = with_seeking(scenario, math.exp(log_factor))
        return Calibration(changed, math.exp(log_factor), settled_partners(changed))

    def excess(log_factor: float) -> float:
        return math.log(max(getattr(trial(log_factor).partners, hold), 1e-300) / target)

    main = Inputs.of(scenario).first_type.formation
    most = _HIGHEST_COUNT if main.yearly else _HIGHEST_RATE
    top = math.log(max(most / main.demand_rate.max(), 2))
    near, step = 0.0, -1.2 * excess(0.0)
    while abs(excess(near)) > _PRECISION:
        far = min(max(near + step, math.log(_LEAST_FACTOR)), top)
        if excess(far) * excess(near) <= 0:
            return trial(brentq(excess, near, far, xtol=_PRECISION))
        if far == near:
            nearest = getattr(trial(far).partners, hold)
            why = (
                f"have only {nearest:.2f}, even if they seek new ones at a far higher rate"
                if nearest < target
                else f"have {nearest:.2f}, even if they hardly look for new ones"
            )
            raise InputError(
                f"{target:.2f} {HOLDS[hold]} cannot be reached: people who keep partners in this "
                f"way {why}"
            )
        near, step = far, 2 * step
    return trial(near)
