"""Noticing where one sex's demand are pressed on a mere handful of the other."""

from agegap_core.history import ratio
from agegap_core.model.inputs import Inputs
from pde.choice import make_dynamics
from pde.grid import Grid
from pde.models.states import HealthStates
from pde.r0.stable import stable_population

_CROWDED = 100  # times the leading sex's greatest rate
_WORTH_SAYING = 0.02


def crowding_notes(inputs: Inputs) -> list[str]:
    """A note if the stable population has such ages, which a finite one would find empty."""
    layer = inputs.layers[0]
    if layer.balance not in ("female", "male") or layer.cap.any():
        return []
    follower = int(layer.balance == "female")
    grid = Grid(inputs.max_age, per_year=1)
    dynamics = make_dynamics(inputs, "classic", grid=grid, states=HealthStates(inputs, [0]))
    active, mixing = stable_population(dynamics)[1][:, : dynamics.classes, 0], dynamics.mixings[0]
    got = mixing.realised(mixing.flow(active * mixing.demand_rate, active))[follower].sum(axis=0)
    rate = ratio(got, active[follower].sum(axis=0))
    # Someone both catches and passes infection at their rate, so R0 weighs its square.
    weight = got * rate
    pressed = rate > _CROWDED * mixing.demand_rate[1 - follower].max()
    if weight[pressed].sum() <= _WORTH_SAYING * weight.sum():
        return []
    return [
        f'Under balance = "{layer.balance}", some partnerships fall on ages at which hardly any '
        f"{('women', 'men')[follower]} are active. The continuum gives "
        "them all to those few, who may then set R0; agents often find nobody there. Narrow "
        'partnering.ages, or use balance = "harmonic".'
    ]
