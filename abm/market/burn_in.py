"""Running partnerships up to the start, so that a run begins on a settled network."""

from collections.abc import Callable

from abm.market.clock import spans
from abm.market.markets import Markets
from abm.world import World
from agegap_core.model.formation import Clock

Observer = Callable[[float, float], None]
"""Called with a span's start and stop, once its partnerships have formed and before it is lived."""


def run_without_infection(
    world: World, markets: Markets, until: int, observer: Observer | None = None
) -> None:
    """Play partnering and demography from the world's present to a whole year.

    Before time 0 there are no births, as the founders include them, and no one-off contacts.
    """
    yearly = all(each.formation.clock is Clock.NEW_YEAR for each in world.inputs.types)
    per_year = 1 if yearly else world.inputs.scenario.steps_per_year
    for step in range(round(world.time) * per_year, until * per_year):
        for start, stop in spans(step, per_year, markets):
            markets.form(start, stop, one_off=step >= 0)
            if observer:
                observer(start, stop)
            world.live_until(stop, births=step >= 0)
            world.end_partnerships()


def burn_in(world: World, observer: Observer | None = None) -> None:
    """Bring a founded world to time 0."""
    if world.time < 0:
        run_without_infection(world, Markets(world), 0, observer)
    world.counts.events[:] = 0
    world.reclaim_rows(above=0)
