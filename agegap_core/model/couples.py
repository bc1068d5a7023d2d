"""A type's `couples`: what two people do differently because of both their states."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from agegap_core.model.by_state import ByState
from agegap_core.model.calendar import Calendar
from agegap_core.model.events import PairEvent
from agegap_core.model.formation import Choice
from agegap_core.model.shorthands.partnership_types import Description
from agegap_core.model.states import StateSpace
from agegap_core.scenario.partnering import Couple
from agegap_core.types import Array, Integers, Mask


class CoupleReader:
    """Reads one type's entries. A couple fits an entry whichever of the two is its `one`."""

    def __init__(self, description: Description, space: StateSpace, calendar: Calendar) -> None:
        self._calendar, self._states = calendar, len(space)
        self._usual_condom_use = description.keys.condom_use or 0.0
        self._entries: list[tuple[Couple, Mask, Mask]] = []
        for index, entry in enumerate(description.keys.couples or ()):
            key = f"{description.key}.couples.{index}"
            one = space.having(entry.one, f"{key}.one")
            self._entries.append((entry, one, space.having(entry.other or (), f"{key}.other")))

    def _groups(self, *keys: str) -> tuple[Integers, list[tuple[Couple, Mask]]]:
        """Group the states that the entries with any of some keys never tell apart.

        Returns:
            Each state's group, and each such entry with the couples that it fits, [group, group].
        """
        given = [e for e in self._entries if any(getattr(e[0], key) is not None for key in keys)]
        sides = np.array([side for _, *both in given for side in both]).reshape(-1, self._states)
        _, first, group = np.unique(sides.T, axis=0, return_index=True, return_inverse=True)
        fits = [(entry, np.outer(one[first], other[first])) for entry, one, other in given]
        return group.ravel(), [(entry, ordered | ordered.T) for entry, ordered in fits]

    def choice(self) -> Choice | None:
        """Who accepts whom; None where everyone accepts anyone."""
        if all(entry.choice is None for entry, _, _ in self._entries):
            return None
        group, entries = self._groups("choice")
        accepted = np.ones((len(self._calendar.years), *entries[0][1].shape))
        for entry, fits in entries:
            accepted[:, fits] *= self._calendar.table(entry.choice or 0.0, 1)[:, :1, 0]
        return Choice(group, accepted)

    def transmission(self, plain: PairEvent, efficacy: Array) -> Iterator[PairEvent]:
        """The rows that take the place of one that knows nothing of condoms or of couples.

        There is one for each group of infected partners, with their couples' factors in `other`.
        """
        table = self._calendar.table
        usual = 1 - table(self._usual_condom_use, 0) * efficacy
        if all(entry.acts is None and entry.condom_use is None for entry, _, _ in self._entries):
            yield replace(plain, risk=plain.risk * usual)
            return
        group, entries = self._groups("acts", "condom_use")
        infectious = np.asarray(plain.actor.tables.any(axis=(1, 2, 3)))[plain.actor.index]
        for own in np.unique(group[infectious]) if infectious.any() else group[-1:]:
            acts, unprotected = np.ones((2, group.max() + 1, *usual.shape))
            unprotected[:] = usual
            for entry, fits in entries:
                if entry.acts is not None:
                    acts[fits[own]] *= table(entry.acts, 1)
                if entry.condom_use is not None:
                    unprotected[fits[own]] = 1 - table(entry.condom_use, 0) * efficacy
            other = plain.other.times(ByState(acts * unprotected, group))
            yield replace(plain, actor=plain.actor.only(group == own), other=other)
