"""A scenario's transitions as rows: moves at a rate, and targets that are met at each review."""

from collections.abc import Iterator

import numpy as np

from agegap_core.errors import require
from agegap_core.model.by_state import ByState, Factors
from agegap_core.model.calendar import Calendar
from agegap_core.model.constants import DIES, STAYS
from agegap_core.model.events import Outcomes, PersonEvent, Target
from agegap_core.model.states import DEAD, INFECTED, SUSCEPTIBLE, StateSpace
from agegap_core.scenario.traits import Transition
from agegap_core.types import Array, Integers, Mask


def person_events(
    name: str | None,
    sources: Mask,
    outcomes: Outcomes,
    rate: Array,
    factors: Factors = (),
    *,
    in_place: bool = False,
) -> Iterator[PersonEvent]:
    """A row for each outcome, less the moves that never happen or (unless `in_place`) stay put."""
    for ends, share in zip(*outcomes, strict=True):
        source = np.flatnonzero(sources & (in_place | (ends != np.arange(len(ends)))))
        rates = ByState.product(factors, source, rate * share)
        happens = np.asarray(rates.tables.any(axis=(1, 2, 3)))[rates.index]
        if happens.any():
            if not happens.all():  # so that no table of zeros is kept
                source = source[happens]
                rates = ByState.product(factors, source, rate * share)
            yield PersonEvent(name, source, ends[source], rates)


def certain(ends: Integers, like: Array) -> Outcomes:
    """The one outcome of an event whose tables are `like` some other."""
    return Outcomes(ends[None], np.ones((1, *like.shape)))


class Reader:
    """Turns one transition into rows. `key` names it in messages."""

    def __init__(
        self, transition: Transition, key: str, space: StateSpace, calendar: Calendar
    ) -> None:
        self._given, self._key, self._space, self._calendar = transition, key, space, calendar
        self._among = space.having(transition.among or (), f"{key}.among")
        self._sources = space.having(transition.source, f"{key}.from") & self._among
        self._weights = [
            (space.having([name], f"{key}.weights"), calendar.table(weight, 1))
            for name, weight in (transition.weights or {}).items()
        ]
        require(self._sources.any(), f"{key}: nobody can be in both `from` and `among`")

    def _outcomes(self, infection: Outcomes) -> Outcomes:
        space, key, to = self._space, f"{self._key}.to", self._given.to
        if DEAD in to:
            require(len(to) == 1, f'{key}: "{DEAD}" goes alone')
            require(
                not self._sources[: space.susceptible].any(),
                f'{key}: "{DEAD}" is death from the infection, so add among = "{INFECTED}"',
            )
            return certain(np.full(len(space), DIES), infection.shares[0])
        if INFECTED not in to:
            return certain(space.moved(to, key), infection.shares[0])
        require(
            not self._sources[space.susceptible :].any(),
            f'{key}: only the susceptible can become "{INFECTED}"; name a stage, or limit `from`',
        )
        then = space.moved((name for name in to if name != INFECTED), key)
        return infection._replace(ends=then[space.in_stages()])

    def _require_change(self, ends: Integers) -> None:
        moves = (ends != np.arange(len(self._space)))[..., self._sources].any()
        require(moves, f"{self._key}: this moves nobody, as `to` holds already or cannot hold")

    def events(self, name: str, infection: Outcomes) -> list[PersonEvent]:
        """The rows of a transition by rate."""
        rate, outcomes = self._calendar.table(self._given.rate or 0.0, 0), self._outcomes(infection)
        in_place = not self._given.to
        if not in_place:
            self._require_change(outcomes.ends)
        return [
            *person_events(name, self._sources, outcomes, rate, self._weights, in_place=in_place)
        ]

    def target(self, name: str) -> Target:
        """The target of a transition by share or people."""
        given, space, key, calendar = self._given, self._space, self._key, self._calendar
        require(
            not {DEAD, INFECTED} & set(given.to),
            f'{key}.to: a target cannot lead to "{DEAD}" or "{INFECTED}"; give a rate instead',
        )
        onward = space.moved(given.to, f"{key}.to")
        self._require_change(onward)
        counted = self._counted()
        sources = self._sources & ~counted & counted[onward]
        require(sources.any(), f"{key}.counting: this must include `to`, and not all of `from`")
        require(
            not (sources & (space.stage < 0) & (space.stage[onward] >= 0)).any(),
            f"{key}.to: a target cannot infect people; give a rate instead",
        )
        back = self._back(counted if given.release else counted & space.having(given.to))
        release = bool((back != STAYS).any()) if given.release is None else given.release
        require(
            (back != STAYS).any() or not (release or given.dropout is not None),
            f"{key}: people can be released, or drop out, only where `from` names one state to go "
            f"back to in each trait of `to`, and going back infects nobody",
        )
        if given.people is not None:
            goal, band = calendar.per_cell(given.people, key), calendar.bands(given.people)
        else:
            goal = given.share or 0.0
            band = by_sex(calendar.bands(goal), given.within)
        return Target(
            name=name,
            goal=calendar.from_first_year(goal, np.nan),
            is_share=given.share is not None,
            band=band,
            pool=sources | counted,
            counted=counted,
            onward=np.where(sources, onward, STAYS),
            back=back,
            weight=ByState.product(self._weights, np.arange(len(space)), calendar.table(1, 1)),
            dropout=calendar.table(given.dropout or 0.0, 0),
            release=release,
        )

    def _trait_of(self, name: str) -> int:
        return 0 if name == INFECTED else self._space.home(name, self._key)[0]

    def _counted(self) -> Mask:
        """The states of `from` in traits that the move leaves alone limit the count as well."""
        given, space = self._given, self._space
        changed = {self._trait_of(name) for name in given.to}
        limits = [name for name in given.source if self._trait_of(name) not in changed]
        counted = space.having(given.counting or given.to, f"{self._key}.counting")
        return counted & self._among & space.having(limits)

    def _back(self, members: Mask) -> Integers:
        given, space = self._given, self._space
        changed = sorted(self._trait_of(name) for name in given.to)
        origins = [name for name in given.source if self._trait_of(name) in changed]
        if given.release:  # of several states of one trait, people go back to the last listed
            origins = list({self._trait_of(name): name for name in origins}.values())
        reversible = sorted(map(self._trait_of, origins)) == changed
        if not reversible or INFECTED in origins or SUSCEPTIBLE in given.to:
            return np.full(len(space), STAYS)
        return np.where(members, space.moved(origins), STAYS)


def by_sex(band: Integers, within: str | None) -> Integers:
    """Bands [sex, age] for a share: apart for each sex, and `within` "age" for each age too."""
    if within == "age":
        return np.arange(band.size).reshape(band.shape)
    apart = 2 * band + np.arange(2)[:, None]
    return np.unique(apart, return_inverse=True)[1].reshape(band.shape)
