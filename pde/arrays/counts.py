"""The partners axis of the people: how many partners of each type someone has."""

from collections.abc import Sequence

import numpy as np
from scipy.special import pdtrc

from agegap_core.compiled import kernel
from agegap_core.errors import require
from agegap_core.model.events import PairEvent, PartnershipType
from agegap_core.model.formation import Clock, Formation
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array, Integers
from pde.arrays.edges import is_empty
from pde.arrays.positions import changes_class

_MOST_COMBINATIONS = 2000
_RARE = 1e-3  # the share of a class who may have more partners than are counted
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
        sought = formation.count_chances.shape[-1]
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


class PartnerCounts:
    """Every combination of numbers of partners that matters; the first is none at all.

    A lasting type is counted where its number affects anything: under a cap, graded concurrency,
    dilution or yearly counts. The partners of any other type are Poisson, and need no count.

    Attributes:
        counted: The types whose partners are counted.
        numbers: [counted type, combination].
        up: The combination with one partner more, likewise; itself if there is none.
        down: With one fewer.
        possible: Whether anyone can have each [sex, class, combination].
        openness: Factor on demand, [type, sex, class, combination].
    """

    def __init__(
        self, inputs: Inputs, followed: Sequence[int], like: "PartnerCounts | None" = None
    ) -> None:
        """`followed` are the types with pairs. All combinations of `like` are kept, in order."""
        types, shape = inputs.types, inputs.class_share.shape
        interact = any(
            own.formation.concurrency != 1 or any(event.dilution for event in own.events)
            for own in types
        )
        self.counted = [i for i in followed if interact or _number_matters(types[i])]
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
        self._index(self._combinations(inputs, held, like))
        self.possible = (self.numbers[:, None, None] <= held[..., None]).all(axis=0)
        self._everyone, partnered = np.ones(self.possible.shape), self.numbers.any(axis=0)
        self.openness = np.array(
            [np.where(partnered, own.formation.concurrency, self._everyone) for own in types]
        )
        for t, i in enumerate(self.counted):
            self.openness[i] *= self.numbers[t] < most[t, :, :, None]
            self.openness[i] *= self.up[t] != np.arange(len(self))

    def held(self, index: int) -> Array:
        """Someone's partners of a type, [sex, class, combination]; 1 if they are not counted."""
        if index not in self.counted:
            return self._everyone
        return np.asarray(self._everyone * self.numbers[self.counted.index(index)])

    def weight(self, index: int, event: PairEvent) -> Array:
        """The factor on the force of one type's event: diluted partners, or else openness."""
        if index not in self.counted:
            return np.asarray(self.openness[index])
        return self.held(index) * event.diluted(self.numbers.sum(axis=0))

    def others(self, index: int, event: PairEvent, beside: int) -> Array:
        """`weight` without one partner of the type `beside`, summed over those that are `held`."""
        own = index == beside and index in self.counted
        return (self.held(beside) - own) * self.weight(index, event)

    def _combinations(
        self, inputs: Inputs, most: Integers, like: "PartnerCounts | None"
    ) -> list[tuple[int, ...]]:
        found = dict.fromkeys(map(tuple, like.numbers.T.tolist()) if like else [(0,) * len(most)])
        for limits in set(map(tuple, most.reshape(len(most), -1 if len(most) else 1).T.tolist())):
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

    def _index(self, combinations: list[tuple[int, ...]]) -> None:
        place = {numbers: k for k, numbers in enumerate(combinations)}
        types, size = len(combinations[0]), len(combinations)
        self.numbers: Array = np.array(combinations, float).reshape(size, types).T.copy()
        self.up, self.down = (
            np.array(
                [[place.get(_changed(n, t, by), place[n]) for n in place] for t in range(types)],
                np.int64,
            ).reshape(types, size)
            for by in (1, -1)
        )

    def __len__(self) -> int:
        return self.numbers.shape[1]

    def lose_partners(self, people: Array, index: int, lost: Array, in_use: Integers) -> None:
        """End each partnership of one type with the chance `lost` [sex, class, health, cell].

        `in_use` is as `Layout.in_use`.
        """
        if index in self.counted:
            t = self.counted.index(index)
            order = np.argsort(self.numbers[t])
            scratch = np.ones((3, int(self.numbers[t].max()) + 1, people.shape[-1]))
            links = order, self.numbers[t], self.down[t]
            _thin(people, in_use, links, np.minimum(lost, 1), scratch)


def _changed(numbers: tuple[int, ...], place: int, by: int) -> tuple[int, ...]:
    return (*numbers[:place], numbers[place] + by, *numbers[place + 1 :])


@kernel
def _thin(
    people: Array,
    in_use: Integers,
    links: tuple[Integers, Array, Integers],
    lost: Array,
    scratch: Array,
) -> None:
    """Binomial thinning in place; going up through `order` moves nobody twice."""
    order, numbers, down = links
    going, staying, before = scratch[0], scratch[1], scratch[2, 0]  # powers of the chances
    for sex, g, h in np.ndindex(lost.shape[:3]):
        chance = lost[sex, g, h]
        if is_empty(chance):
            continue
        greatest = 0.0
        for c in range(len(chance)):
            greatest = max(greatest, chance[c])
        for power in range(1, min(len(going), int(in_use[sex, g]))):
            for c in range(len(chance)):
                going[power, c] = going[power - 1, c] * chance[c]
                staying[power, c] = staying[power - 1, c] * (1 - chance[c])
        for k in order:
            had, row = int(numbers[k]), people[sex, k, g, h]
            if had == 0 or k >= in_use[sex, g] or is_empty(row):
                continue
            for c in range(len(row)):
                before[c], row[c] = row[c], 0.0
            fewer, ways, likeliest = k, 1.0, 1.0
            for gone in range(had + 1):
                into, these, those = people[sex, fewer, g, h], going[gone], staying[had - gone]
                for c in range(len(row)):
                    into[c] += before[c] * ways * these[c] * those[c]
                fewer, ways = down[fewer], ways * (had - gone) / (gone + 1)
                likeliest *= greatest
                if ways * likeliest < 1e-15:  # losing yet more partners is below rounding
                    break
