"""Carrying a continuum's state over to a changed scenario."""

import copy

import numpy as np

from agegap_core.errors import require
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array
from pde.choice import make_dynamics
from pde.models.dynamics import Dynamics
from pde.models.states import HealthStates, State


def _counterparts(old: Dynamics, inputs: Inputs) -> list[int]:
    """The new health state at each old position; an added trait is in its first state."""
    before, space = old.inputs.health.space, inputs.health.space
    codes = np.zeros((len(old.states), len(space.traits)), int)
    for row, state in zip(codes, old.states.members, strict=True):
        for trait, name in before.label(state).items():
            if trait in space.traits or name != before.traits[trait][0]:
                states = space.traits.get(trait, ())
                require(name in states, f'traits.{trait}: the state "{name}" cannot be removed')
                row[list(space.traits).index(trait)] = states.index(name)
    return list(space.find(codes))


def _regrouped(people: Array, inputs: Inputs, groups: int) -> Array:
    """People before debut split into classes, or pooled, if the new model has them so."""
    classes = inputs.class_share.shape[1]
    if people.shape[1] == groups:
        return people
    waiting = people[:, classes:].sum(axis=1, keepdims=True)
    if groups > classes + 1:
        waiting = waiting * inputs.class_share[:, :, None, None, None]
    return np.concatenate([people[:, :classes], waiting], axis=1)


def carried_over(
    old: Dynamics, state: State, inputs: Inputs, continuum: str, time: float
) -> tuple[Dynamics, State]:
    """A model of other inputs that holds a copy of a state, at some years since the start."""
    for same, what in (
        (np.array_equal(old.inputs.active, inputs.active), "partnering.ages and max_age"),
        (np.array_equal(old.inputs.class_share, inputs.class_share), "the classes' shares"),
        (old.inputs.routes == inputs.routes, "the types of partnership"),
        ((old.inputs.debut_hazard is None) == (inputs.debut_hazard is None), "having a debut"),
    ):
        require(same, f"{what} cannot change part-way through a run")
    members = _counterparts(old, inputs)
    states = HealthStates.of_run(inputs, also=members)
    new = make_dynamics(inputs, continuum, grid=old.grid, states=states, like=old)
    require(
        type(new) is type(old) and [t.index for t in new.tables] == [t.index for t in old.tables],
        "partnering: whether partnerships last, and yearly counts, cannot change part-way",
    )
    exposed = range(old.states.susceptible, old.states.infected.start)
    moves = np.zeros((len(states), len(members)))  # [new position, old position]
    for position, member in enumerate(members):
        moves[states.position(member, exposed=position in exposed), position] = 1

    new.enter_year(int(time + 1e-9))
    new.events[:], new.memory = old.events, copy.deepcopy(old.memory)
    if inputs.all_cause and old.inputs.all_cause:
        new.set_background(old.rates.background)
    people = moves @ _regrouped(state.people, inputs, len(new.rates.class_of))
    more = [(0, 0), (0, 0), (0, len(new.counts) - len(old.counts)), (0, 0), (0, 0)]
    carried = State(np.pad(people, more), [table.empty() for table in new.tables])
    for table, was, now in zip(new.tables, state.partnerships, carried.partnerships, strict=True):
        if table.reduced:
            now.pairs[:], now.ends[:] = was.pairs, moves @ was.ends
        else:
            now.pairs[:] = np.einsum(
                "uh,vj,pghkjab->pgukvab", moves, moves, was.pairs, optimize=True
            )
    return new, carried
