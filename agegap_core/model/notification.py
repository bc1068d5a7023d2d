"""A transition's `partners` as a row: what a person's move does to their current partners."""

from collections.abc import Sequence

import numpy as np

from agegap_core.errors import require, suggestion
from agegap_core.model.by_state import ByState
from agegap_core.model.calendar import Calendar
from agegap_core.model.constants import STAYS
from agegap_core.model.events import Notification, PartnershipType
from agegap_core.model.formation import Clock
from agegap_core.model.states import DEAD, INFECTED, StateSpace
from agegap_core.scenario.traits import Transition

PARTNERS_REACHED, PARTNERS_MOVED = "_partners_reached", "_partners_moved"
"""What follows a transition's name in the names of its two further counts."""


def read_notification(
    given: Transition,
    key: str,
    counted_at: int,
    *,
    space: StateSpace,
    calendar: Calendar,
    types: Sequence[PartnershipType],
) -> Notification:
    """`counted_at` is the position of the first of its two counts."""
    move, key, every = given.partners, f"{key}.partners", np.arange(len(space))
    assert move is not None
    require(DEAD not in given.to, f'{key}: a move to "{DEAD}" leaves no current partners')
    harm = f'{key}.to: a partner who is reached cannot become "{INFECTED}" or "{DEAD}"'
    require(not {DEAD, INFECTED} & set(move.to), harm)
    onward = space.moved(move.to, f"{key}.to")
    moves = space.having(move.source, f"{key}.from") & (onward != every)
    require(not (moves & (space.stage < 0) & (space.stage[onward] >= 0)).any(), harm)
    require(
        moves.any() or not move.to,
        f"{key}: this moves nobody, as `to` holds already or cannot hold",
    )
    return Notification(
        types=_types(move.types, f"{key}.types", types),
        share=ByState(calendar.table(move.share, 0)[None], np.zeros_like(every)),
        ends=np.where(moves, onward, STAYS),
        reached_as=counted_at,
        moved_as=counted_at + 1,
    )


def _types(
    given: Sequence[str] | None, key: str, types: Sequence[PartnershipType]
) -> tuple[int, ...]:
    """Positions of the named types, or else of all that last."""
    names = [each.name for each in types]
    chosen = given or [each.name for each in types if each.lasts]
    require(chosen, f"{key}: nobody has a current partner to reach, as no type has a duration")
    for name in chosen:
        hint = suggestion(name, names) or f"; the types are {', '.join(names)}"
        require(name in names, f'{key}: "{name}" is not a type of partnership{hint}')
        require(
            types[names.index(name)].transmission.clock is Clock.RATE,
            f'{key}: partners of the type "{name}" cannot be reached; list only types that have '
            'a duration and no yearly_counts, or set infection.yearly_rule = "continuous"',
        )
    return tuple(sorted(map(names.index, chosen)))
