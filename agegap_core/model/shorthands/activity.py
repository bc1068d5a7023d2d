"""`partnering.activity` and `partnering.debut`, written out as traits, with debut's row."""

from collections.abc import Iterable, Sequence

import numpy as np

from agegap_core.errors import require, suggestion
from agegap_core.model import distributions
from agegap_core.model.calendar import Calendar
from agegap_core.model.constants import DEBUT_CELLS
from agegap_core.model.effects import StateEffects
from agegap_core.model.events import PersonEvent
from agegap_core.model.states import (
    BEFORE_DEBUT,
    CLASS,
    DEBUT,
    PAST_DEBUT,
    StateSpace,
    TraitStates,
)
from agegap_core.model.transitions import certain, person_events
from agegap_core.scenario.partnering import Partnering
from agegap_core.types import Array


def activity_traits(partnering: Partnering) -> dict[str, TraitStates]:
    """Both traits. Each has one state where the scenario lacks its key."""
    names = [each.name for each in partnering.activity] or [None]
    return {
        DEBUT: TraitStates((PAST_DEBUT, BEFORE_DEBUT) if partnering.debut else (PAST_DEBUT,)),
        CLASS: TraitStates(tuple(name or f"class.{place}" for place, name in enumerate(names))),
    }


def class_shares(partnering: Partnering, calendar: Calendar) -> Array:
    """At birth and at the start, [sex, class]."""
    given = [each.share for each in partnering.activity] or [1]
    shares = np.array([calendar.table(share, 0) for share in given])
    require(
        not np.ptp(shares, axis=(1, 3)).any(),
        "partnering.activity: a share is that at birth, so shares vary by sex only",
    )
    require(
        np.allclose(shares.sum(axis=0), 1, atol=1e-6),
        "partnering.activity: each sex's shares must sum to 1",
    )
    return np.ascontiguousarray(shares[:, 0, :, 0].T)


def debut_event(
    partnering: Partnering, space: StateSpace, calendar: Calendar, effects: StateEffects
) -> PersonEvent | None:
    """The row of first sex, if there is one. Until then people seek no partners."""
    if (debut := partnering.debut) is None:
        return None
    effects.add("partners", ~space.past_debut, calendar.table(0, 0))
    edges = np.arange(len(calendar.ages) * DEBUT_CELLS + 1) / DEBUT_CELLS
    median = calendar.complete(debut.median, "partnering.debut.median")[..., :1]
    sd = calendar.complete(debut.sd, "partnering.debut.sd")[..., :1]
    distinct, place = np.unique((median + 1j * sd).ravel(), return_inverse=True)
    waiting = distributions.not_yet_active(edges, distinct.real[:, None], distinct.imag[:, None])
    rate = np.maximum(-np.diff(np.log(np.maximum(waiting, 1e-200))), 1e-300) * DEBUT_CELLS
    rate = rate[place.reshape(median.shape[:2])]
    outcome = certain(space.moved([PAST_DEBUT]), rate)
    return next(person_events(None, ~space.past_debut, outcome, rate))


def require_classes(names: Iterable[str], classes: Sequence[str], key: str) -> None:
    """Refuse the first name that is not one of the scenario's `classes`."""
    for name in names:
        hint = suggestion(name, classes) or "; give the class that `name` in partnering.activity"
        require(name in classes, f'{key}: "{name}" is not a class{hint}')
