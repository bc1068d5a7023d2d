"""Running partnerships up to the start, so that a run begins on a settled network."""

from collections.abc import Callable

from abm.market.clock import spans
from abm.market.markets import Markets
from abm.world import World
from agegap_core.model.formation import Clock


def run_without_infection(
    world: World, markets: Markets, until: int, matched: Callable[[], None] | None = None
) -> None:
    """Play partnering and demography from the world's present to a whole year.

    Before time 0 there are no births, as the founders include them, and no one-off contacts.
    `matched` is called on each 1 January, once the year's partners have been.
    """
    yearly = all(each.formation.clock is Clock.NEW_YEAR for each in world.inputs.types)
    per_year = 1 if yearly else world.inputs.scenario.steps_per_year
    for step in range(round(world.time) * per_year, until * per_year):
        for start, stop in spans(step, per_year):
            if start % 1 == 0:
                markets.match_for_the_year()
                if matched:
                    matched()
            world.live_until(stop, markets.balance(stop, one_off=step >= 0), births=step >= 0)


def burn_in(world: World, matched: Callable[[], None] | None = None) -> None:
    """Bring a founded world to time 0."""
    if world.time < 0:
        run_without_infection(world, Markets(world), 0, matched)
    world.counts.events[:] = 0
    world.reclaim_rows(above=0)
