"""Carrying a continuum's state over to a changed scenario."""

import copy

import numpy as np

from agegap_core.errors import require
from agegap_core.model.inputs import Inputs
from pde.arrays.positions import Positions
from pde.arrays.state import State
from pde.choice import make_continuum
from pde.continuum import Continuum
from pde.layout import Layout
from pde.pair_table.kinds import regrouped


def _counterparts(old: Layout, inputs: Inputs) -> list[int]:
    """The new state of health at each old place; an added trait is in its first state."""
    before, space = old.inputs.space, inputs.space
    codes = np.zeros((len(old.positions), len(space.traits)), int)
    for row, state in zip(codes, old.positions.states[0], strict=True):
        label = before.label(state)
        for trait, own in before.health_traits.items():
            if trait in space.traits or label[trait] != own[0]:
                states, name = space.traits.get(trait, ()), label[trait]
                require(name in states, f'traits.{trait}: the state "{name}" cannot be removed')
                row[list(space.traits).index(trait)] = states.index(name)
    return list(space.find(codes) // space.strata)


def _sexes(inputs: Inputs) -> list[tuple[int, int]]:
    return [each.formation.sexes for each in inputs.types]


def carried_over(
    old: Continuum, state: State, inputs: Inputs, name: str, time: float
) -> tuple[Continuum, State]:
    """A continuum of other inputs that holds a copy of a state, at some years since the start."""
    was = old.layout
    require(
        bool(old.inputs.breastfeeding) == bool(inputs.breastfeeding),
        "infection.breastfeeding: it cannot be added or removed part-way through a run; give it "
        "throughout, with a risk of 0 where there is none",
    )
    for same, what in (
        (np.array_equal(old.inputs.active, inputs.active), "partnering.ages and max_age"),
        (np.array_equal(old.inputs.class_share, inputs.class_share), "the classes' shares"),
        (
            old.inputs.spreads_yearly_risk == inputs.spreads_yearly_risk,
            'having yearly_rule = "continuous"',
        ),
        (old.inputs.routes == inputs.routes, "the types of partnership"),
        (_sexes(old.inputs) == _sexes(inputs), "a type's `between`"),
        (old.inputs.space.strata == inputs.space.strata, "having a debut"),
    ):
        require(same, f"{what} cannot change part-way through a run")
    members = _counterparts(was, inputs)
    positions = Positions.of_run(inputs, also=members)
    new = make_continuum(inputs, name, grid=was.grid, positions=positions, like=was)
    require(
        [*map(type, new.types)] == [*map(type, old.types)],
        "partnering: whether partnerships last, and yearly counts, cannot change part-way",
    )
    exposed = range(len(members))[was.positions.exposed]
    moves = np.zeros((len(positions), len(members)))  # [new place, old place]
    for place, member in enumerate(members):
        moves[positions.place(member, exposed=place in exposed), place] = 1

    new.enter_year(int(time + 1e-9))
    old.people.count_events()
    vars(new.so_far).update(copy.deepcopy(vars(old.so_far)))
    if inputs.all_cause and old.inputs.all_cause:
        new.set_background(old.rates.background_by_age)
    carried = new.layout.empty()
    for index, table in new.layout.tables.items():
        before, now = state.partnerships[index], carried.partnerships[index]
        if table.reduced:
            kinds = was.tables[index].kind, table.kind[moves.argmax(axis=0)]
            if table.kinds != was.tables[index].kinds or not np.array_equal(*kinds):
                before = regrouped(before, table.roles, *kinds, table.kinds)
            now.pairs[:], now.ends[:] = before.pairs, moves @ before.ends
        else:
            now.pairs[:] = np.einsum(
                "uh,vj,pghkjab->pgukvab", moves, moves, before.pairs, optimize=True
            )
    if new.layout.counts.views == was.counts.views:
        carried.people[:, : len(was.counts)] = moves @ state.people
    else:
        new.layout.take_people(carried, moves @ state.people)
    return new, carried
