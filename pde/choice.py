"""Which continuum answers for a scenario, on what grid, and how far it can be trusted."""

import math

from agegap_core.errors import InputError, suggestion
from agegap_core.model.former.layers import Layer
from agegap_core.model.inputs import Inputs
from pde.grid import Grid
from pde.models.classic import Classic, Simplified
from pde.models.counts import PartnerCounts
from pde.models.dynamics import Dynamics
from pde.models.pair_table import PairTable
from pde.models.pairs import Pairs
from pde.models.phases import duration_phases
from pde.models.states import HealthStates
from pde.models.yearly import Yearly
from pde.models.yearly_pairs import KeptYearly, most_kept

CONTINUA = ("classic", "pairs", "age-groups", "simplified")

_BRIEF = 0.005  # years; shorter partnerships are solved as their one-off limit
_MOST_EXACT_PAIRS = 1_000_000  # unknowns at one cell a year; above this, pairs are reduced
_MOST_MARKET_CELLS = 40_000_000


def resolve(inputs: Inputs, continuum: str | None) -> str:
    """The continuum's name: by default pairs where partnerships last, else classic."""
    if continuum is None:
        return "pairs" if inputs.lasting else "classic"
    if continuum not in CONTINUA:
        hint = suggestion(continuum, CONTINUA) or f"; choose from {', '.join(CONTINUA)}"
        raise InputError(f'--continuum: "{continuum}" is unknown{hint}')
    if continuum == "simplified" and inputs.yearly:
        raise InputError(
            "--continuum simplified: this has no counterpart of partnering.yearly_counts"
        )
    return continuum


def _followed(inputs: Inputs, continuum: str) -> list[int]:
    """The layers whose pairs are followed."""
    lasting = [i for i, layer in enumerate(inputs.layers) if layer.duration.max() >= _BRIEF]
    return lasting if continuum == "pairs" else []


def tracks_pairs(inputs: Inputs, continuum: str) -> bool:
    """Whether a pairs array is needed; with one-off contacts, pairs and classic are one model."""
    return bool(_followed(inputs, continuum))


def _exact_pairs(inputs: Inputs) -> int:
    """The unknowns of the exact form at one cell a year, were everyone active from birth."""
    side = inputs.class_share.shape[1] * len(HealthStates.of_run(inputs)) * inputs.max_age
    layers = (inputs.layers[index] for index in _followed(inputs, "pairs"))
    return side**2 * sum(len(duration_phases(inputs, layer).entry) for layer in layers)


def is_reduced(inputs: Inputs) -> bool:
    """Whether pairs take the reduced form of `pde.models.pair_table`."""
    if chosen := inputs.scenario.continuum.pair_states:
        return chosen == "reduced"
    return _exact_pairs(inputs) > _MOST_EXACT_PAIRS and len(HealthStates.of_run(inputs)) > 3


def make_grid(inputs: Inputs, continuum: str) -> Grid:
    """Cells fine enough for the age-gap kernel, and for about 0.1% in prevalence."""
    settings, max_age = inputs.scenario.continuum, inputs.max_age
    if continuum == "age-groups":
        usual = [age for age in (0, 1, *range(5, 90, 5)) if age < max_age]
        return Grid(max_age, groups=settings.age_groups or usual)
    usual_cells = 2 if inputs.yearly else 4
    if tracks_pairs(inputs, continuum):
        usual_cells = 2 if _exact_pairs(inputs) <= 600**2 else 1
    narrowest = min(layer.narrowest_gap for layer in inputs.layers)
    per_year = settings.cells_per_year or max(usual_cells, math.ceil(1.5 / narrowest))
    cells = inputs.active.sum(axis=1).prod() * (per_year * inputs.class_share.shape[1]) ** 2
    if cells > _MOST_MARKET_CELLS:
        raise InputError("continuum.cells_per_year: too many cells for these ages; use fewer")
    return Grid(max_age, per_year=per_year)


def make_dynamics(
    inputs: Inputs,
    continuum: str,
    *,
    grid: Grid | None = None,
    states: HealthStates | None = None,
    like: Dynamics | None = None,
) -> Dynamics:
    """The model that a resolved name stands for, in its first year.

    By default it has the states that a run can reach. It can hold the state of any model that it
    is `like`.
    """
    grid, states = grid or make_grid(inputs, continuum), states or HealthStates.of_run(inputs)
    followed = _followed(inputs, continuum)
    others = {table.index: table for table in like.tables} if like else {}
    large = bool(followed) and is_reduced(inputs)
    reduced = large and len(states) > states.susceptible
    reduced = like.tables[0].reduced if like and like.tables else reduced
    tables = [
        PairTable(inputs, index, grid, states, reduced=reduced, like=others.get(index))
        for index in followed
    ]
    kind: type[Dynamics]
    if followed and inputs.yearly:
        size = max(most_kept(inputs), len(like.counts) if like else 0)
        kind, counts = KeptYearly, PartnerCounts.up_to(inputs, size)
    else:
        unpaired = Yearly if inputs.yearly else Simplified if continuum == "simplified" else Classic
        kind = Pairs if followed else unpaired
        counts = PartnerCounts(inputs, followed, like.counts if like else None)
    dynamics = kind(inputs, grid, states, tables, counts)
    if isinstance(dynamics, Pairs):
        dynamics.large = large
    dynamics.enter_year(0)
    return dynamics


def approximations(inputs: Inputs, continuum: str) -> list[str]:
    """Each way in which this continuum is not the exact large-population limit of the agents."""
    notes, followed = [], [inputs.layers[index] for index in _followed(inputs, continuum)]
    if continuum == "age-groups":
        notes.append(
            "Ages are pooled in groups that people leave at a constant rate, which blurs them."
        )
    if continuum == "simplified":
        notes.append("Contacts per head are held at those of the stable population without HIV.")
    if not inputs.lasting:
        return notes
    if continuum != "pairs":
        return [*notes, "Partnerships last, but this continuum draws every partner afresh."]
    if len(followed) < sum(bool(layer.duration.any()) for layer in inputs.layers):
        notes.append("Partnerships this brief are solved as their limit, one-off contacts.")
    if followed and not _monogamous(followed):
        notes.append("People can have several partners, so the pair equations are a closure.")
    if followed and is_reduced(inputs):
        notes.append(
            "There are many health states, so pairs follow each partner's health apart from the "
            "other's (continuum.pair_states)."
        )
    shaped = (layer for layer in followed if layer.distribution != "exponential")
    return notes + [_on_durations(inputs, layer) for layer in shaped]


def _monogamous(lasting: list[Layer]) -> bool:
    if len(lasting) == 1 and (lasting[0].cap == 1).all():
        return True
    return all(layer.concurrency == 0 for layer in lasting)


def _on_durations(inputs: Inputs, layer: Layer) -> str:
    phases = duration_phases(inputs, layer)
    how = (
        "take them as exponential with the same mean"
        if inputs.yearly
        else f"follow them with a chain of {len(phases.entry)} exponential phases "
        f"(continuum.duration_phases), which is within {phases.error:.1%} on the risk in a "
        "partnership"
    )
    which = f" of {layer.name} partnerships" * (len(inputs.layers) > 1 and layer.name != "main")
    return f"Durations{which} are {layer.distribution}; the pair equations {how}."
