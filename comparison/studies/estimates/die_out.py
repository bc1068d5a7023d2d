"""The chance that a few infections die out, from a branching process by sex, age and stage.

Let u be the chance that someone infected, and all who descend from them, are gone within a given
time. They die at rate d, progress at rate p, and infect at rate b people whose own chance is U on
average. Along a life, u' = d (1 - u) + p (u_next - u) - b u (1 - U). Nobody else is infected, and
the population keeps its stable shape.
"""

import warnings
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import fixed_point

from agegap_core.history import ratio
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.formation import Clock
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation
from agegap_core.scenario.tables import FEMALE, MALE
from agegap_core.types import Array

_CELLS = 4  # in a year of age, and steps in a year
_OFFSETS = (np.arange(512) + 0.5) / 512
_Kind = TypeVar("_Kind", bound=np.generic)


def _applies(inputs: Inputs) -> bool:
    """Whether cases act independently at rates set by sex, age and stage alone."""
    (only, *others), scenario = inputs.types, inputs.scenario
    return not (
        others
        or only.separation.clock is not Clock.ONCE
        or len(only.events) > 1
        or len(inputs.years) > 1
        or only.formation.preference is None
        or only.formation.narrowest_gap < 2 / _CELLS
        or scenario.partnering.debut
        or scenario.partnering.activity
        or scenario.demography.initial_ages is not None
        or scenario.traits
        or scenario.transitions
        or scenario.infection.incidence is not None
        or any(stage.then or stage.entry_share is not None for stage in inputs.course.stages)
        or only.formation.weighted
        or inputs.mothers_infect
        or inputs.has_reviews
    )


def _by_cell(table: NDArray[_Kind]) -> NDArray[_Kind]:
    return table.repeat(_CELLS, axis=-1)


def _infecting(inputs: Inputs, ages: Array, people: Array) -> Array:
    """Infections a year from one case of unit infectivity, [their sex, their cell, partner's]."""
    (only,), active = inputs.types, _by_cell(inputs.active)
    formation = only.formation
    assert formation.preference is not None
    demand = people * _by_cell(formation.demand_rate[0, :, 0])
    women, men = demand[FEMALE, active[FEMALE], None], demand[MALE, active[MALE]]
    hers, his = formation.preference.choices(0, ages[active[FEMALE]], ages[active[MALE]])
    if formation.proportionate:
        hers, his = ratio(men, men.sum()), ratio(women, women.sum())
    hers, his = hers * women, his * men
    flows = {"female": hers, "male": his, "harmonic": ratio(2 * hers * his, hers + his)}
    flow = np.zeros((len(ages), len(ages)))
    flow[np.ix_(*active)] = flows[formation.balance]
    risk = _by_cell(only.transmission.risk[0])
    return ratio(np.array([flow * risk[MALE], flow.T * risk[FEMALE]]), people[:, :, None])


def _lines_ended(inputs: Inputs, infecting: Array) -> Array:
    """u at the scenario's start, [stage, sex, cell], stepped back from its end at second order."""

    def older(table: Array, beyond: float) -> Array:
        return np.pad(table[..., 1:], [(0, 0), (0, 0), (0, 1)], constant_values=beyond)

    dying = _by_cell(inputs.mortality[0] + inputs.course.mortality[:, 0])
    progressing = _by_cell(inputs.course.progression[:, 0])
    infectivity = _by_cell(inputs.course.infectivity[:, 0])

    def rates(chance: Array) -> tuple[Array, Array]:
        lasting_lines = infectivity * (infecting @ (1 - chance[0, ::-1, :, None]))[..., 0]
        return (
            dying + progressing * np.roll(chance, -1, axis=0),
            dying + progressing + lasting_lines,
        )

    def step_back(now: Array, ends: list[Array], later: Array) -> Array:
        gain, loss = ((a + b) / 2 for a, b in zip(rates(now), ends, strict=True))
        staying = np.exp(-loss / _CELLS)
        return np.asarray(later * staying + ratio(gain, loss) * (1 - staying))

    chance = np.zeros_like(dying)
    for _ in range(inputs.scenario.years * _CELLS):
        known = [older(rate, 0) for rate in rates(chance)], older(chance, 1)
        chance = fixed_point(step_back, chance, known, xtol=1e-6, method="iteration")
    return chance


def die_out_chance(scenario: Scenario, *, agents: int) -> float | None:
    """The chance that nobody is infected at the end, for the cases that `agents` start with.

    None unless contacts are one-off, of one type and one class, people pass through the stages
    in order and make no other transition, and nothing changes by year.
    """
    inputs = Inputs.of(scenario)
    if not _applies(inputs):
        return None
    ages = (np.arange(inputs.max_age * _CELLS) + 0.5) / _CELLS
    people = StartingPopulation(inputs).density(ages)
    try:
        ended = _lines_ended(inputs, _infecting(inputs, ages, people))
    except RuntimeError:
        warnings.warn("the theory of die-out did not converge, and is left out", stacklevel=2)
        return None
    ended = (ended * _by_cell(inputs.course.initial)).sum(axis=0)
    prevalence = inputs.table(scenario.infection.initial_prevalence, 0)[0]
    cases = agents * people / people.sum() * _by_cell(prevalence)
    # The first cases are a systematic sample, by sex and then from the oldest down.
    running = np.floor(_OFFSETS[:, None] + cases[:, ::-1].cumsum())
    logarithms = np.log(np.clip(ended[:, ::-1].ravel(), 1e-300, 1))
    return float(np.exp(np.diff(running, prepend=0) @ logarithms).mean())
