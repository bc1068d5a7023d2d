"""Which continuum answers for a scenario, on what grid, and how far it can be trusted."""

import math
from typing import NamedTuple

from agegap_core.errors import InputError, suggestion
from agegap_core.model.events import PartnershipType
from agegap_core.model.formation import Clock, Formation
from agegap_core.model.inputs import Inputs
from pde.arrays.counts import PartnerCounts, counts_every_type
from pde.arrays.phases import duration_phases
from pde.arrays.positions import Positions
from pde.closures import EFFECTIVE_DEGREE, choose_closure
from pde.continuum import Continuum
from pde.grid import AgeGrid
from pde.layout import Layout
from pde.pair_table.table import PairTable

CONTINUA = ("classic", "pairs", "age-groups", "simplified")


_BRIEF = 0.005  # years; shorter partnerships are solved as their one-off limit
_MOST_EXACT_PAIRS = 1_000_000  # unknowns at one cell a year; above this, pairs are reduced
_MOST_MARKET_CELLS = 40_000_000


def acts_on_new_year(inputs: Inputs) -> bool:
    """Whether any row has that clock."""
    return any(own.formation.clock is Clock.NEW_YEAR for own in inputs.types)


def resolve(inputs: Inputs, continuum: str | None) -> str:
    """The continuum's name: by default pairs where partnerships last, else classic."""
    if continuum is None:
        return "pairs" if inputs.lasting else "classic"
    if continuum not in CONTINUA:
        hint = suggestion(continuum, CONTINUA) or f"; choose from {', '.join(CONTINUA)}"
        raise InputError(f'--continuum: "{continuum}" is unknown{hint}')
    if continuum == "simplified" and acts_on_new_year(inputs):
        raise InputError(
            "--continuum simplified: this has no counterpart of partnering.yearly_counts"
        )
    return continuum


def _followed(inputs: Inputs, continuum: str) -> list[int]:
    """The types whose pairs are followed."""
    every = counts_every_type(inputs)
    lasting = [
        index
        for index, own in enumerate(inputs.types)
        if (own.lasts or every if own.formation.yearly else own.separation.duration.max() >= _BRIEF)
    ]
    return lasting if continuum == "pairs" else []


def tracks_pairs(inputs: Inputs, continuum: str) -> bool:
    """Whether a pairs array is needed; with one-off contacts, pairs and classic are one model."""
    return bool(_followed(inputs, continuum))


def exact_pairs(inputs: Inputs) -> int:
    """The unknowns of the exact form at one cell a year, were everyone active from birth."""
    side = inputs.class_share.shape[1] * len(Positions.of_run(inputs)) * inputs.max_age
    types = (inputs.types[index] for index in _followed(inputs, "pairs"))
    return side**2 * sum(len(duration_phases(inputs, own).entry) for own in types)


def is_reduced(inputs: Inputs) -> bool:
    """Whether pairs take the reduced form of `PairTable`."""
    if chosen := inputs.scenario.continuum.pair_states:
        return chosen == "reduced"
    return exact_pairs(inputs) > _MOST_EXACT_PAIRS and len(Positions.of_run(inputs)) > 3


def closure_of(inputs: Inputs, continuum: str) -> str | None:
    """The closure in force; None where the equations need none."""
    followed = _followed(inputs, continuum)
    if not followed or _monogamous([inputs.types[index].formation for index in followed]):
        return None
    return choose_closure(inputs, followed)


def make_grid(inputs: Inputs, continuum: str) -> AgeGrid:
    """Cells fine enough for the age-gap kernel, and for about 0.1% in prevalence."""
    settings, max_age = inputs.scenario.continuum, inputs.max_age
    if continuum == "age-groups":
        usual = [age for age in (0, 1, *range(5, 90, 5)) if age < max_age]
        return AgeGrid(max_age, groups=settings.age_groups or usual)
    usual_cells = 2 if acts_on_new_year(inputs) else 4
    if tracks_pairs(inputs, continuum):
        usual_cells = 2 if exact_pairs(inputs) <= 600**2 else 1
    narrowest = min(own.formation.narrowest_gap for own in inputs.types)
    per_year = settings.cells_per_year or max(usual_cells, math.ceil(1.5 / narrowest))
    cells = inputs.active.sum(axis=1).prod() * (per_year * inputs.class_share.shape[1]) ** 2
    if cells > _MOST_MARKET_CELLS:
        raise InputError("continuum.cells_per_year: too many cells for these ages; use fewer")
    return AgeGrid(max_age, per_year=per_year)


def unknowns(inputs: Inputs, continuum: str, per_year: int) -> int:
    """About how many numbers a stage works through on a grid: people, pairs and pairs of ages."""
    layout = make_continuum(inputs, continuum, grid=AgeGrid(inputs.max_age, per_year=1)).layout
    people = 2 * len(layout.counts) * layout.positions.size * inputs.max_age * per_year
    ages = int(inputs.active.sum(axis=1).prod()) * (layout.classes * per_year) ** 2
    kinds = sum(len(table.phases.entry) * table.kinds**2 for table in layout.tables.values())
    return people + ages * (1 + kinds)


class Resolution(NamedTuple):
    """A grid, and the tolerance that steps keep to."""

    grid: AgeGrid
    tolerance: float


def usual_resolution(inputs: Inputs, continuum: str) -> Resolution:
    """The scenario's own."""
    return Resolution(make_grid(inputs, continuum), inputs.scenario.continuum.tolerance)


def make_continuum(
    inputs: Inputs,
    name: str,
    *,
    grid: AgeGrid | None = None,
    positions: Positions | None = None,
    like: Layout | None = None,
    burn_in: bool = False,
    one_view: bool = False,
) -> Continuum:
    """The one that a resolved name stands for, in its first year.

    By default it has the states that a run can reach. It can hold the state of any layout that it
    is `like`, and so keeps that one's closure unless its counts allow the effective-degree one.
    With `one_view` it counts the partners that its closure does, but not by their infection.
    """
    grid, positions = grid or make_grid(inputs, name), positions or Positions.of_run(inputs)
    followed, others = _followed(inputs, name), like.tables if like else {}
    reduced = bool(followed) and is_reduced(inputs) and len(positions) > positions.susceptible
    reduced = next((table.reduced for table in others.values()), reduced)
    by_degree = closure_of(inputs, name) == EFFECTIVE_DEGREE
    if like:
        by_degree = like.counts.views == 2 or (by_degree and like.counts.counted == followed)
    views = 1 + (by_degree and not one_view and len(positions) > positions.susceptible)
    tables = {
        i: PairTable(inputs, i, grid, positions, reduced=reduced, views=views, like=others.get(i))
        for i in followed
    }
    counts = PartnerCounts(
        inputs, followed, like.counts if like else None, every_type=by_degree, views=views
    )
    layout = Layout(inputs, grid, positions, counts, tables, burn_in)
    return Continuum(layout, simplified=name == "simplified")


def approximations(inputs: Inputs, continuum: str) -> dict[str, str]:
    """Each way in which this continuum is not the exact large-population limit of the agents.

    The keys name them, and the values say so to a user.
    """
    notes, followed = {}, followed_types(inputs, continuum)
    if continuum == "age-groups":
        notes["age groups"] = (
            "Ages are pooled in groups that people leave at a constant rate, which blurs them."
        )
    if continuum == "simplified":
        notes["simplified"] = (
            "Contacts per head are held at those of the stable, uninfected population."
        )
    if not inputs.lasting:
        return notes
    if continuum != "pairs":
        return notes | {
            "afresh": "Partnerships last, but this continuum draws every partner afresh."
        }
    if any(own.lasts and not any(own is each for each in followed) for own in inputs.types):
        notes["brief"] = "Partnerships this brief are solved as their limit, one-off contacts."
    if followed and not _monogamous([own.formation for own in followed]):
        notes["closure"] = "People can have several partners, so the pair equations are a closure."
    if followed and is_reduced(inputs):
        notes["reduced"] = (
            "There are many health states, so pairs follow each partner's health apart from the "
            "other's (continuum.pair_states)."
        )
    kept = [own for own in followed if own.separation.lasts]
    if shaped := [own for own in kept if own.separation.distribution != "exponential"]:
        notes["durations"] = " ".join(_on_durations(inputs, own) for own in shaped)
    return notes


def followed_types(inputs: Inputs, continuum: str) -> list[PartnershipType]:
    """Those whose pairs this continuum follows."""
    return [inputs.types[index] for index in _followed(inputs, continuum)]


def _monogamous(lasting: list[Formation]) -> bool:
    if len(lasting) == 1 and (lasting[0].cap == 1).all():
        return True
    return all(formation.concurrency == 0 for formation in lasting)


def _on_durations(inputs: Inputs, own: PartnershipType) -> str:
    phases = duration_phases(inputs, own)
    how = (
        "take them as exponential with the same mean"
        if own.separation.clock is Clock.NEW_YEAR
        else f"follow them with a chain of {len(phases.entry)} exponential phases "
        f"(continuum.duration_phases), which is within {phases.error:.1%} on the risk in a "
        "partnership"
    )
    which = f" of {own.name} partnerships" * (len(inputs.types) > 1 and own.name != "main")
    return f"Durations{which} are {own.separation.distribution}; the pair equations {how}."
