"""The new infections of a run under what R0 takes, from which its growth rate is measured."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from abm.market.burn_in import burn_in
from abm.market.clock import spans
from abm.market.markets import Markets
from abm.population.founding import found_world, seed_epidemic
from abm.population.size import GROWTH_BEFORE_DOWNSAMPLING, check_run_fits
from abm.state import streams
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array

_FAMILY = 7  # of random streams, apart from the epidemic's and R0's


def infections_by(
    scenario: Scenario, times: Sequence[float], *, agents: int, seed: int, replicate: int
) -> Array:
    """The agents who have been newly infected by each of some times, in years from the start.

    The run has the first year's rates, without interventions or targets. Unlike `measure_r0`, it
    follows no tree: infection goes through the real network, with its loops and reinfections.
    """
    inputs, per_year = Inputs.of(scenario).basic, scenario.steps_per_year
    check_run_fits(inputs, agents, most := GROWTH_BEFORE_DOWNSAMPLING * agents)
    world = found_world(inputs, streams.stream_keys(seed, replicate, family=_FAMILY), agents, most)
    burn_in(world)
    seed_epidemic(world)
    markets, column, so_far = Markets(world), inputs.columns.index("new_infections"), {}
    steps = range(math.ceil(max(times) * per_year))
    stops = {stop for step in steps for _, stop in spans(step, per_year) if stop < max(times)}
    for start, stop in pairwise(sorted({0.0, *stops, *times})):
        if start % 1 == 0:
            world.reclaim_rows()
            markets.match_for_the_year()
            world.expose_for_the_year()
        world.live_until(stop, markets.balance(stop))
        so_far[stop] = world.counts.events[column].sum()
    return np.array([so_far[time] for time in times])
