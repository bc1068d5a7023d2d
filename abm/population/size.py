"""Refusing a run that cannot fit, before it starts."""

import numpy as np

from abm.events.pair_rates import drawn_shares
from abm.state import memory
from abm.state.eligibility import barred_states
from agegap_core.errors import InputError
from agegap_core.model.formation import Clock
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation

MOST_ROWS = 2**30 - 1  # the queue of events keeps a row in 30 bits
GROWTH_BEFORE_DOWNSAMPLING = 4
RECORDED_YEARS = 5  # of partnerships after the burn-in, when R0 is measured
_PROCESS_BYTES = 300e6
_PERSON_BYTES, _PARTNERSHIP_BYTES, _RECORDED_PARTNERSHIP_BYTES = 60, 50, 150


def check_run_fits(inputs: Inputs, agents: int, most_agents: int, *, recorded: bool = False) -> int:
    """Refuse a run whose estimated peak is too much, else return how many such fit at once.

    `recorded` allows for the record of partnerships that measuring R0 keeps.
    """
    growth = max(StartingPopulation(inputs).shape_rate, 0) * inputs.scenario.years
    peak = min(agents * np.exp(min(growth, 50)), max(most_agents, agents))
    each = float(_PERSON_BYTES)
    for own, drawn in zip(inputs.types, drawn_shares(inputs), strict=True):
        formation, duration = own.formation, own.separation.duration
        # About half of all people are active, and a partnership takes two.
        formed = np.einsum("sg,ysga->ysa", inputs.class_share, formation.demand_rate).max() / 4
        taking_part = inputs.initial[~barred_states(formation)].sum(axis=0).max()  # in all classes
        formed *= min(taking_part / len(inputs.space.classes), 1)
        lasts = duration.max() + 0.25 if own.separation.clock is Clock.RATE else 1.0
        if own.separation.clock is not Clock.RATE:
            formed *= drawn * (1 if formation.matrix is None else formation.matrix.mean())
        elif formation.cap.all(axis=1).any():
            formed = min(formed, formation.cap.max() / 3 / duration.min())
        years = RECORDED_YEARS + inputs.burn_in_years * bool(duration.any())
        each += formed * (
            _PARTNERSHIP_BYTES * lasts + _RECORDED_PARTNERSHIP_BYTES * years * recorded
        )
    memory.require(peak * each, f"--agents {agents:,}", "use fewer agents")
    if peak > MOST_ROWS:
        raise InputError(f"--agents: a run holds at most {MOST_ROWS:,} people")
    return max(1, int(memory.free_bytes() / (peak * each + _PROCESS_BYTES)))
