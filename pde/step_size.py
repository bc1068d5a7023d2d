"""The method and the longest step that keep a continuum positive and accurate."""

import numpy as np

from pde.arrays.counts import greatest_gain
from pde.arrays.state import State
from pde.continuum import Continuum
from pde.runge_kutta import FIVE_STAGES, HEUN, Method
from pde.terms.kept import Kept
from pde.terms.pairs import Pairs
from pde.terms.yearly import Yearly

_ALL_TYPES = ""  # as a key of `YearSoFar.memory`


def note_force(continuum: Continuum, state: State) -> None:
    """On 1 January, note the force of infection that a typical susceptible person meets."""
    if continuum.encounters.slots and not continuum.layout.tables:
        people = continuum.set_forces(state).people[:, :, 0]
        force = continuum.encounters.forces.force[:, :, 0, :, 0].sum(axis=0)
        typical = (force**2 * people).sum() / ((force * people).sum() + 1e-300)
        continuum.so_far.memory[_ALL_TYPES]["force"] = float(typical)


def choose_step(continuum: Continuum) -> tuple[Method, float]:
    """Both, from the rates now."""
    usual = min(0.25, 0.6 / max(continuum.rates.fastest, 1e-9))
    if any(isinstance(term, Yearly) for term in continuum.types):
        return _between_new_years(continuum, usual)
    if continuum.layout.tables:
        return HEUN, min(usual, 1 / _fastest_with_pairs(continuum))
    force = continuum.so_far.memory[_ALL_TYPES].get("force", 0)
    return HEUN, min(usual, max(0.25 / (force + 1e-9), 0.005))


def _between_new_years(continuum: Continuum, usual: float) -> tuple[Method, float]:
    """A brief stage needs care, being seen only on 1 January.

    The method is Heun's, unless that would need more than 16 steps a year.
    """
    rates, past_debut = continuum.rates, np.s_[:, : continuum.layout.classes]
    moving = max(float(rates.moving[past_debut].max()), 1e-9)
    method = FIVE_STAGES if moving > 2.4 else HEUN
    step = min(0.15 / moving, usual) if method is HEUN else min(0.25, method.stride * usual)
    for term in continuum.types:
        if isinstance(term, Kept):  # either of a pair can change, and any partner can die
            leaving = (rates.leaving[past_debut].max(axis=(1, 2)) + rates.background).max()
            in_pair = rates.fastest / 0.45 if method is HEUN else 2 * leaving
            # Hardly anyone has the most partners, so for them the step need only be stable.
            with_most = (rates.fastest + term.memory.get("loss", 0)) / 1.8
            step = min(step, method.stride / float(max(in_pair, with_most, 1e-9)))
    return method, step


def _fastest_with_pairs(continuum: Continuum) -> float:
    """Rates are bounded ahead. A large model takes longer steps, by the rates last seen."""
    rates, counts = continuum.rates, continuum.layout.counts
    terms = [term for term in continuum.types if isinstance(term, Pairs)]
    in_pair, bounded, seen = 0.0, rates.fastest, np.zeros(counts.possible.shape)
    for term in terms:
        cells, formation, memory = np.s_[..., term.table.first :], term.type.formation, term.memory
        hazard = sum(each.risk[cells].max() * each.actor[cells].max() for each in term.events)
        ending = term.table.phases.rates.max() / term.mixing.duration[cells].min()
        ending += rates.death()[cells].max()
        in_pair = max(in_pair, ending + hazard)
        if term.index in counts.counted:
            weight, held = 1 if term.weight is None else term.weight.max(), counts.held(term.index)
            gain, loss = (
                memory.get(name, np.zeros((1, 1)))[..., None] for name in ("gain", "loss")
            )
            # A class with a high demand can get more than its share of the limit.
            most = max(greatest_gain(formation, term.mixing.demand_rate), gain.max())
            bounded += most * weight * max(formation.concurrency, 1) + held.max() * (
                ending + hazard / 2
            )
            seen += gain * weight * counts.openness[term.index] + loss * held
    if counts.views == 2:
        forces = continuum.encounters.forces
        changing = np.einsum("msg,msgk->sgk", forces.rate.max(axis=(2, 4, 5)), forces.how_often)
        bounded = max(bounded, rates.fastest + changing[counts.possible].max())
    own = rates.fastest + min(max(term.memory.get("outside", 0) for term in terms), 50)
    if continuum.large and counts.views == 1 and "outside" in terms[0].memory:
        return float(max(in_pair + own, seen[counts.possible].max() + rates.fastest))
    return float(max(in_pair + 2 * own, bounded))
