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
    """A partner takes the first entry whose `from` they are in.

    Those who are in none are reached as the first entry says, and stay as they are. `counted_at` is
    the position of the first of the two counts.
    """
    require(DEAD not in given.to, f'{key}.partners: a move to "{DEAD}" ends partnerships')
    entries, key = given.partners or (), f"{key}.partners"
    require(
        len({entry.types for entry in entries}) == 1, f"{key}: give each entry the same `types`"
    )
    every = np.arange(len(space))
    ends, taken, taking = np.full(len(space), STAYS), every < 0, np.zeros_like(every)
    for index, entry in enumerate(entries):
        own = f"{key}.{index}" if len(entries) > 1 else key
        sources = space.having(entry.source, f"{own}.from") & ~taken
        harm = f'{own}.to: a partner who is reached cannot become "{INFECTED}" or "{DEAD}"'
        require(not {DEAD, INFECTED} & set(entry.to), harm)
        onward = space.moved(entry.to, f"{own}.to")
        moves = sources & (onward != every)
        require(not (moves & (space.stage < 0) & (space.stage[onward] >= 0)).any(), harm)
        require(
            moves.any() or not entry.to,
            f"{own}: this moves nobody, as `to` holds already or cannot hold, or an earlier entry "
            "takes them all",
        )
        ends[moves], taking[sources], taken = onward[moves], index, taken | sources
    return Notification(
        types=_types(entries[0].types, f"{key}.types", types),
        share=ByState(np.array([calendar.table(entry.share, 0) for entry in entries]), taking),
        ends=ends,
        reached_as=counted_at,
        moved_as=counted_at + 1,
    )


def _types(
    given: Sequence[str] | None, key: str, types: Sequence[PartnershipType]
) -> tuple[int, ...]:
    """Positions of the named types, or else of all that last."""
    names = [each.name for each in types]
    chosen = given or [each.name for each in types if each.separation.lasts]
    require(chosen, f"{key}: nobody has a current partner to reach, as no type has a duration")
    for name in chosen:
        hint = suggestion(name, names) or f"; the types are {', '.join(names)}"
        require(name in names, f'{key}: "{name}" is not a type of partnership{hint}')
        require(
            types[names.index(name)].separation.clock is Clock.RATE,
            f'{key}: partners of the type "{name}" cannot be reached; list only types that have '
            "a duration and no yearly_counts",
        )
    return tuple(sorted(map(names.index, chosen)))
