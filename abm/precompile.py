"""Compiling a run's later kernels first, by calling them on nobody.

Two workers that start cold would compile the same kernels side by side. If one of them precompiles,
each finds much of its work already on disk when it gets there.
"""

from abm.market.markets import Markets
from abm.population.census import census
from abm.r0.generations import precompile_tracing
from abm.state import streams
from abm.world import World
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs


def precompile(scenario: Scenario, *, r0: bool) -> None:
    """Load or compile the kernels of events and counts, and with `r0` that of index cases."""
    world = World(Inputs.of(scenario), streams.stream_keys(0, 0), 1)
    world.live_until(0.25, Markets(world).balance(0.25))
    if r0:
        precompile_tracing(world)
    world.expose_for_the_year()
    census(world)
