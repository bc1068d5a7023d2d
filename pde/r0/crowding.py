"""Noticing where one sex's demand is pressed on a mere handful of the other."""

from agegap_core.history import ratio
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array
from pde.arrays.positions import Positions
from pde.choice import make_continuum
from pde.grid import AgeGrid
from pde.mixing import Mixing
from pde.solvable import solvable_in
from pde.steady.population import stable_population

_CROWDED = 100  # times the leading sex's greatest rate
_WORTH_SAYING = 0.02


def crowding_notes(inputs: Inputs) -> list[str]:
    """A note if the stable population has such ages, which a finite one would find empty."""
    formations = [own.formation for own in inputs.types]
    one_sided = [each.balance in ("female", "male") and not each.cap.any() for each in formations]
    if not any(one_sided):
        return []
    inputs = Inputs.of(solvable_in(inputs.scenario, "classic"))
    grid, healthy = AgeGrid(inputs.max_age, per_year=1), Positions(inputs, [0])
    continuum = make_continuum(inputs, "classic", grid=grid, positions=healthy, burn_in=True)
    active = stable_population(continuum.layout, continuum.rates)[1][:, : healthy.classes, 0]
    mixings = [term.mixing for term, own in zip(continuum.types, one_sided, strict=True) if own]
    balances = [each.formation.balance for each in mixings if _is_crowded(each, active)]
    return [
        f'Under balance = "{balance}", some partnerships fall on ages at which hardly any '
        f"{'men' if balance == 'female' else 'women'} are active. The continuum gives "
        "them all to those few, who may then set R0; agents often find nobody there. Narrow "
        'partnering.ages, or use balance = "harmonic".'
        for balance in dict.fromkeys(balances)
    ]


def _is_crowded(mixing: Mixing, active: Array) -> bool:
    follower = int(mixing.formation.balance == "female")
    got = mixing.realised(mixing.flow(active * mixing.demand_rate, active))[follower].sum(axis=0)
    rate = ratio(got, active[follower].sum(axis=0))
    # Someone both catches and passes infection at their rate, so R0 weighs its square.
    weight = got * rate
    pressed = rate > _CROWDED * mixing.demand_rate[1 - follower].max()
    return bool(weight[pressed].sum() > _WORTH_SAYING * weight.sum())
