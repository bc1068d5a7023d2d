"""What happens each quarter of a year: migration, then all-cause mortality, then each target."""

import numpy as np

from abm.events.lives import confirm_deaths
from abm.population.candidates import Candidate, candidates_in, count_by
from abm.population.migration import migrate
from abm.population.targets import age_luck, meet_targets
from abm.state import streams
from abm.state.records import Rows
from abm.world import World
from agegap_core.history import ratio
from agegap_core.model.constants import REVIEWS_PER_YEAR


def _measure_aids_rate(world: World, candidates: Rows[Candidate]) -> None:
    """The mean rate of death from the infection, among everyone of a sex and band of age."""
    inputs, course, time = world.inputs, world.course, world.time
    exits = len(course.exit_rate)
    counts = count_by(candidates, course.exit_of % (exits + 1), exits + 1, inputs.max_age)
    summed, fatal = (
        each[:, min(int(time), each.shape[1] - 1)]
        for each in (course.exit_rate, course.fatal_share)
    )
    deaths = (counts[:exits] * np.diff(summed) * fatal).sum(axis=0)
    same_band = inputs.mortality_bands[:, None] == inputs.mortality_bands
    world.vital.aids_rate[:] = ratio(deaths @ same_band, counts.sum(axis=0) @ same_band)


def take_out_aids_deaths(world: World) -> None:
    """Spare some of those who are due to die, of all causes, before the next review."""
    rows = np.flatnonzero(world.people.due[: len(world.rows)] < world.time + 1 / REVIEWS_PER_YEAR)
    key = world.occasion(streams.MORTALITY, world.time, 1)
    confirm_deaths(world.people, world.vital, key, rows, world.time)


def review(world: World) -> None:
    """Hold the review that falls at the world's present time."""
    if world.watch:
        world.watch()
    _hold(world)
    if world.watch and world.inputs.has_reviews:
        world.watch()


def _hold(world: World) -> None:
    inputs = world.inputs
    if inputs.net_migrants is not None:
        migrate(world)
    age_luck(world)
    year = inputs.year_index(world.time)
    targets = [each for each in inputs.events.targets if not np.isnan(each.goal[year]).all()]
    if not (targets or inputs.all_cause):
        return
    everyone = np.full(len(inputs.space), inputs.all_cause)
    candidates = candidates_in(world, np.any([everyone, *(each.pool for each in targets)], axis=0))
    if inputs.all_cause:
        _measure_aids_rate(world, candidates)
        take_out_aids_deaths(world)
    meet_targets(world, targets, candidates)
