"""The partners axis of the people: how many partners of each type someone has."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.special import pdtrc

from agegap_core.errors import require
from agegap_core.idle.reach import changes_class
from agegap_core.model.events import PairEvent, PartnershipType
from agegap_core.model.formation import Clock, Formation
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array, Integers

_MOST_COMBINATIONS = 2000
_RARE = 2e-4  # the share of a class who may have more partners than are counted
_MOST_COUNTED = 60
_UNCAPPED = 100


def chances_at_rest(load: Array, cap: int, concurrency: float) -> tuple[Array, Array]:
    """The shares of time spent single and below the cap, where load is rate times duration.

    With a concurrency of 1 the second is Erlang's loss formula.
    """
    if not cap and concurrency == 1:
        return np.exp(-load), np.ones_like(load)
    full, single = np.ones_like(load), np.ones_like(load)
    for partners in range(1, (cap or _UNCAPPED) + 1):
        more = load * full * (concurrency if partners > 1 else 1)
        full = more / (partners + more)
        single = single * (1 - full)
    return single, 1 - full


def greatest_gain(formation: Formation, demand_rate: Array) -> float:
    """About the most new partners a year that anyone with capacity gets."""
    harmonic = formation.balance == "harmonic"
    return 2 * float(demand_rate.max()) if harmonic else formation.follower_limit


def counts_every_type(inputs: Inputs) -> bool:
    """Whether anything depends on a person's lasting partners of all types together."""
    return any(
        own.formation.concurrency != 1 or any(event.dilution for event in own.events)
        for own in inputs.types
    )


def _number_matters(own: PartnershipType) -> bool:
    """Whether it sets a yearly demand, or over a millionth of people could be at their cap."""
    formation, cap = own.formation, own.formation.cap
    if not cap.any():
        return formation.clock is Clock.NEW_YEAR
    least = int(cap[cap > 0].min())
    load = greatest_gain(formation, formation.demand_rate) * own.separation.duration.max()
    return least == 1 or bool(chances_at_rest(np.array(load), least, 1.0)[1] < 1 - 1e-6)


def _most_partners(inputs: Inputs, own: PartnershipType, any_class: bool) -> Integers:
    """[sex, class]: the cap, or without one, a number that hardly anyone passes."""
    formation = own.formation
    if formation.clock is Clock.NEW_YEAR:  # people can get more than they want
        sought = math.ceil(
            formation.count_chances.shape[-1] * max(formation.weight.tables.max(), 1)
        )
        most = min(sought + 4 if formation.balance == "harmonic" else 3 * sought, _MOST_COUNTED)
        return np.full(formation.cap.shape, most - 1)
    longest = own.separation.duration.max(axis=(0, 2, 3))
    lasting = np.minimum(longest, inputs.active.sum(axis=1).max())
    highest = formation.demand_rate.max(axis=(0, 3)) * formation.weight.tables.max()
    load = 1.5 * np.maximum(highest, highest.mean(axis=0)) * lasting * formation.concurrency
    tails = pdtrc(np.arange(_MOST_COUNTED), load[..., None])
    enough = np.maximum((tails > _RARE).sum(axis=-1) + (formation.concurrency != 1), 1)
    enough = enough.max(axis=1, keepdims=True) if any_class else enough
    return np.where(formation.cap > 0, formation.cap, enough) * (highest > 0)


def most_combinations(inputs: Inputs, followed: Sequence[int]) -> int:
    """A bound on their number, where infected partners are counted apart."""
    any_class = changes_class(inputs)
    limits = (int(_most_partners(inputs, inputs.types[i], any_class).max()) for i in followed)
    return math.prod((most + 1) * (most + 2) // 2 for most in limits)


class PartnerCounts:
    """Every combination of numbers of partners that matters; the first is none at all.

    A lasting type is counted where its number affects anything: under a cap, graded concurrency,
    dilution or yearly counts. The partners of any other type are Poisson, and need no count.

    The pair closure has one *view* of a partner. The effective-degree closure has two, uninfected
    and infected, and counts each apart.

    Attributes:
        counted: The types whose partners are counted.
        views: How many there are.
        totals: The combinations whatever the view.
        total_of: Which of those each combination has.
        by_view: The numbers of partners, [counted type, view, combination].
        numbers: Their sum over views.
        up: The combination with one such partner more, as `by_view`; itself if there is none.
        down: With one fewer.
        switch: With one of them in the other view.
        possible: Whether anyone can have each [sex, class, combination].
        openness: Factor on demand, [type, sex, class, combination].
    """

    def __init__(
        self,
        inputs: Inputs,
        followed: Sequence[int],
        like: "PartnerCounts | None" = None,
        *,
        every_type: bool = False,
        views: int = 1,
    ) -> None:
        """`followed` are the types with pairs. All totals of `like` are kept, in order."""
        types, shape, self.views = inputs.types, inputs.class_share.shape, views
        every_type |= counts_every_type(inputs)
        self.counted = [i for i in followed if every_type or _number_matters(types[i])]
        if like is not None:
            require(
                set(self.counted) <= set(like.counted),
                "partnering: the pair continuum cannot begin to count partners part-way; give the "
                "scenario its max_concurrent, concurrency or dilution from the start",
            )
            self.counted = like.counted
        any_class = bool(self.counted) and changes_class(inputs)
        limits = [_most_partners(inputs, types[i], any_class) for i in self.counted]
        most = held = np.array(limits).reshape(-1, *shape)
        if any_class:  # people keep their partners in a class that would take fewer
            held = np.broadcast_to(most.max(axis=2, keepdims=True), most.shape)
        self.totals = self._totals(inputs, held, like)
        self._index()
        self.possible = (self.numbers[:, None, None] <= held[..., None]).all(axis=0)
        self._everyone, partnered = np.ones(self.possible.shape), self.numbers.any(axis=0)
        self.openness = np.array(
            [np.where(partnered, own.formation.concurrency, self._everyone) for own in types]
        )
        for t, i in enumerate(self.counted):
            self.openness[i] *= self.numbers[t] < most[t, :, :, None]
            self.openness[i] *= self.up[t, 0] != np.arange(len(self))

    def chains(self, index: int) -> list[Integers]:
        """With one view, the combinations that differ only in one type's number, from 0 up."""
        t, chains = self.counted.index(index), list[Integers]()
        for first in np.flatnonzero(self.numbers[t] == 0):
            chain = [first]
            while (more := self.up[t, 0, chain[-1]]) != chain[-1]:
                chain.append(more)
            chains.append(np.array(chain))
        return chains

    def held(self, index: int, view: int | None = None) -> Array:
        """Someone's partners of a type, [sex, class, combination]; 1 if they are not counted."""
        if index not in self.counted:
            return self._everyone
        t = self.counted.index(index)
        return np.asarray(
            self._everyone * (self.numbers[t] if view is None else self.by_view[t, view])
        )

    def weight(self, index: int, event: PairEvent, view: int = -1) -> Array:
        """The factor on the force of one type's event: diluted partners, or else openness.

        `view` is that of its actors: the last for an event that infects.
        """
        if index not in self.counted:
            return np.asarray(self.openness[index])
        return self.held(index, view) * event.diluted(self.numbers.sum(axis=0))

    def others(self, index: int, event: PairEvent, actors: int, beside: int, view: int) -> Array:
        """`weight` without one partner of the type `beside`, summed over those `held` in a view.

        `actors` is the view of the event's actors.
        """
        own = index == beside and index in self.counted and view == actors % self.views
        return (self.held(beside, view) - own) * self.weight(index, event, actors)

    def _totals(
        self, inputs: Inputs, most: Integers, like: "PartnerCounts | None"
    ) -> list[tuple[int, ...]]:
        found = dict.fromkeys(like.totals if like else [(0,) * len(most)])
        for limits in sorted(
            set(map(tuple, most.reshape(len(most), inputs.class_share.size).T.tolist()))
        ):
            latest = {(0,) * len(most)}
            while latest:
                found |= dict.fromkeys(sorted(latest))
                require(
                    len(found) <= _MOST_COMBINATIONS,
                    "partnering.types: the pair continuum would count more than "
                    f"{_MOST_COMBINATIONS:,} combinations of numbers of partners; lower or set "
                    "max_concurrent, make a brief type one-off, or use --continuum classic",
                )
                latest = {
                    _changed(numbers, t, 1)
                    for numbers in latest
                    for t, i in enumerate(self.counted)
                    if numbers[t] < limits[t]
                    and (inputs.types[i].formation.concurrency or not any(numbers))
                }
        return list(found)

    def _index(self) -> None:
        views, types = self.views, len(self.counted)

        def splits(total: int) -> list[tuple[int, ...]]:
            return [(total - i, i) for i in range(total + 1)] if views == 2 else [(total,)]

        listed = [
            (sum(parts, ()), n)
            for n, own in enumerate(self.totals)
            for parts in product(*map(splits, own))
        ]
        place = {numbers: k for k, (numbers, _) in enumerate(listed)}
        self.total_of = np.array([n for _, n in listed])
        self.by_view: Array = np.array([*place], float).T.reshape(types, views, len(place)).copy()
        self.numbers: Array = self.by_view.sum(axis=1)

        def moved(own: int, other: int) -> Integers:
            ends = [
                place.get(_changed(_changed(n, link, own), link ^ (views - 1), other), place[n])
                for link in range(types * views)
                for n in place
            ]
            return np.array(ends, np.int64).reshape(self.by_view.shape)

        self.up, self.down, self.switch = moved(1, 0), moved(-1, 0), moved(-1, 1)

    def __len__(self) -> int:
        return len(self.total_of)


def _changed(numbers: tuple[int, ...], place: int, by: int) -> tuple[int, ...]:
    return (*numbers[:place], numbers[place] + by, *numbers[place + 1 :])
