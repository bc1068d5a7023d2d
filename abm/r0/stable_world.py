"""Founding the stable population, with the states that the uninfected reach in it."""

import numpy as np

from abm.events.course import Course, state_at_birth
from abm.population.founding import found_world
from abm.r0.partners import PARTNER, Partner, play_moves
from abm.state import streams
from abm.state.arrays import ROWS, People
from abm.state.records import Key, Keys, Rows, as_rows
from abm.state.streams import branch
from abm.world import World
from agegap_core.compiled import kernel
from agegap_core.model.inputs import Inputs
from agegap_core.types import Integers


@kernel
def _live_from_birth(
    people: People, course: Course, stream: Key, now: float, room: Rows[Partner], states: Integers
) -> None:
    """Draw the state that each founder has reached, by playing their changes since birth."""
    life = room[0]
    for row in range(people.totals[ROWS]):
        person, key = people.rows[row], branch(stream, row)
        life.key, life.moves, life.sex = key, 0, person.sex
        life.birth = life.since = person.birth
        born = state_at_birth(course, key, False, life.sex, life.birth)
        born = course.after_debut[born]
        life.state = born - course.class_of[born] + person.state  # the founder's own stratum
        play_moves(course, life, now, False)
        states[row] = life.state


def stable_world(inputs: Inputs, keys: Keys, agents: int) -> tuple[World, np.random.Generator]:
    """A world before its burn-in, and the generator for whatever is measured in it."""
    world = found_world(inputs, keys, agents, 4 * agents, stable=True)
    rng, course, space = streams.generator(keys, streams.TRACING), world.course, inputs.space
    if space.susceptible > space.strata or course.first_move[space.susceptible]:
        states, room = np.empty(len(world.rows), np.int64), as_rows(np.zeros(1, PARTNER))
        key = rng.integers(2**64, dtype=np.uint64)
        _live_from_birth(world.people, course, key, world.time, room, states)
        world.set_states(np.arange(len(states)), states, afresh=True)
    return world, rng
