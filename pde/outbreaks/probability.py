"""Which branching process serves a scenario, and what it says of the first cases."""

from typing import NamedTuple

import numpy as np

from agegap_core.idle.reach import can_be_cured
from agegap_core.loading.scenarios import Scenario
from agegap_core.model.inputs import Inputs
from pde.arrays.counts import most_combinations
from pde.arrays.positions import Positions, reachable
from pde.choice import acts_on_new_year, approximations, closure_of, make_continuum, make_grid
from pde.continuum import Continuum
from pde.grid import AgeGrid
from pde.layout import Layout
from pde.outbreaks.concurrent import AmongPartners
from pde.outbreaks.couples import InCouples
from pde.outbreaks.lines import Lines
from pde.outbreaks.tree import NotConvergedError
from pde.r0.reproduction import Reproduction
from pde.r0.surroundings import Surroundings

_QUICK, _MOST_UNKNOWNS = 500_000, 3_000_000  # rows times cells
_OFFSETS = (np.arange(512) + 0.5) / 512


class Outbreak(NamedTuple):
    """The chance that one first case starts a chain that does not die out.

    Attributes:
        probability: None where the theory does not apply.
        exact: Whether it is the limit of the agents' as their number grows.
        reason: Why it is None, or is not exact, as a clause.
    """

    probability: float | None
    exact: bool = False
    reason: str = ""


def _first_states(inputs: Inputs) -> list[int]:
    """The infected states of health at the start."""
    states = np.flatnonzero(inputs.initial.any(axis=(1, 2)))
    return np.unique(states[states >= inputs.space.susceptible] // inputs.space.strata).tolist()


def _against_counting(layout: Layout) -> str:
    """What `AmongPartners` cannot follow, if anything."""
    inputs = layout.inputs
    types = [inputs.types[index] for index in layout.tables]
    found = ["cure"] * can_be_cured(inputs)
    found += ["dilution"] * any(event.dilution for each in types for event in each.events)
    found += ["notification"] * bool(inputs.events.notifications)
    found += ["a choice of partner by state"] * any(each.formation.choice for each in types)
    shaped = any(len(table.phases.entry) > 1 for table in layout.tables.values())
    return " and ".join(found + ["durations that are not exponential"] * shaped)


def _unknowns(layout: Layout, process: type[Lines]) -> int:
    positions, cells = layout.positions, layout.grid.size
    everyone, uninfected = len(positions) * layout.classes, positions.susceptible * layout.classes
    partners = sum(
        len(table.phases.entry) * (table.offsets[1] - table.offsets[0] + 1)
        for table in layout.tables.values()
    )
    if process is AmongPartners:
        counts = most_combinations(layout.inputs, [*layout.tables])
        return 2 * cells * (everyone - uninfected) * max(counts, uninfected * partners // 4)
    return 2 * cells * (everyone**2 - uninfected**2) * partners


def _affordable(known: Continuum, name: str, process: type[Lines]) -> Continuum | None:
    """One with the first cases' states, on the same grid if that is quick, else on whole years."""
    inputs, grids = known.inputs, [known.layout.grid]
    positions = Positions(inputs, reachable(inputs, _first_states(inputs), first_year=True))
    if min(each.formation.narrowest_gap for each in inputs.types) >= 1.5:
        grids.append(AgeGrid(inputs.max_age, per_year=1))
    for grid in grids:
        continuum = known
        if grid is not known.layout.grid or len(positions) > len(known.layout.positions):
            continuum = make_continuum(inputs, name, grid=grid, positions=positions, one_view=True)
        if _unknowns(continuum.layout, process) <= (
            _MOST_UNKNOWNS if grid is grids[-1] else _QUICK
        ):
            return continuum
    return None


def obstacle(inputs: Inputs, name: str) -> str:
    """Why no branching process serves some basic inputs in a continuum; empty if one may."""
    if not _first_states(inputs):
        return "infection.initial_prevalence is 0, so there is no first case to draw"
    if acts_on_new_year(inputs):
        return "the branching process has no counterpart of partnering.yearly_counts"
    if name == "age-groups":
        return "the branching process needs single ages, and this continuum has groups"
    return ""


def outbreak(found: Reproduction) -> Outbreak:
    """For someone drawn as `initial_prevalence` draws, in the population that R0 is of."""
    generations, name = found.settled_cases()[0], found.continuum
    known = generations.continuum
    inputs, layout = known.inputs, known.layout
    inexact = set(approximations(inputs, name)) - {"reduced", "simplified"}
    why = "this continuum is not exact" * bool(inexact)
    several, against = closure_of(inputs, name), layout.tables and _against_counting(layout)
    if several and against:
        return Outbreak(
            None, False, f"with concurrent partners, cases are not independent under {against}"
        )
    if found.r0 <= 1 and _first_states(inputs):
        return Outbreak(0.0, not inexact, why)
    if reason := obstacle(inputs, name):
        return Outbreak(None, False, reason)
    processes = [InCouples] * (not several) + [AmongPartners] * (not against)
    for process in processes if layout.tables else [Lines]:
        if continuum := _affordable(known, name, process):
            around = generations.around if continuum is known else Surroundings(continuum, name)
            try:
                share, lasting = process(continuum, around).first_cases()
            except NotConvergedError:
                return Outbreak(None, False, "the branching process did not converge")
            if process is AmongPartners:
                why = "it counts a case's partners, and takes the two in a couple as independent"
            return Outbreak(float((share * lasting).sum() / share.sum()), not why, why)
    return Outbreak(None, False, "there are too many states and partners for the branching process")


def die_out_chance(scenario: Scenario, agents: int) -> float | None:
    """The chance that nobody is infected at the end of a run, from the cases that it starts with.

    None unless contacts are one-off and the uninfected stay as in the stable population.
    """
    inputs = Inputs.of(scenario)
    changing = len(inputs.years) > 1 or inputs.has_reviews or inputs.lasting
    changing |= inputs.scenario.demography.initial_ages is not None
    moves = inputs.events.moves
    if changing or (moves.source < inputs.space.susceptible).any() or obstacle(inputs, "classic"):
        return None
    continuum = make_continuum(inputs, "classic", grid=make_grid(inputs, "classic"))
    if continuum.layout.positions.susceptible > 1:
        return None
    lines = Lines(continuum, Surroundings(continuum, "classic"))
    share, lasting = (each[:, ::-1].ravel() for each in lines.first_cases(inputs.scenario.years))
    # The first cases are a systematic sample, by sex and then from the oldest down.
    drawn = np.diff(np.floor(_OFFSETS[:, None] + agents * share.cumsum()), prepend=0)
    return float(np.exp(drawn @ np.log(np.maximum(1 - lasting, 1e-300))).mean())
