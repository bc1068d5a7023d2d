"""The partners axis of the people: how many partners of each type someone has."""

from collections.abc import Sequence

import numpy as np
from scipy.special import pdtrc

from agegap_core.compiled import kernel
from agegap_core.errors import require
from agegap_core.model.former.layers import Layer
from agegap_core.model.inputs import Inputs
from agegap_core.types import Array, Integers
from pde.models.contacts import chances_at_rest
from pde.models.edges import is_empty

_MOST_COMBINATIONS = 2000
_RARE = 1e-3  # the share of a class who may have more partners than are counted
_MOST_COUNTED = 60


def _binds(layer: Layer) -> bool:
    """Whether more than a millionth of people could ever be at their cap."""
    if not layer.cap.any():
        return False
    least = int(layer.cap[layer.cap > 0].min())
    load = np.array(greatest_gain(layer, layer.demand_rate) * layer.duration.max())
    return least == 1 or bool(chances_at_rest(load, least, 1.0)[1] < 1 - 1e-6)


def greatest_gain(layer: Layer, demand_rate: Array) -> float:
    """About the most new partners a year that anyone with capacity gets."""
    return 2 * float(demand_rate.max()) if layer.balance == "harmonic" else layer.follower_limit


def _most_partners(inputs: Inputs, layer: Layer) -> Integers:
    """[sex, class]: the cap, or without one, a number that hardly anyone passes."""
    lasting = np.minimum(layer.duration.max(axis=(0, 2, 3)), inputs.active.sum(axis=1).max())
    keenest = layer.demand_rate.max(axis=(0, 3)) * inputs.health.partners.tables.max()
    load = 1.5 * np.maximum(keenest, keenest.mean(axis=0)) * lasting * layer.concurrency
    tails = pdtrc(np.arange(_MOST_COUNTED), load[..., None])
    enough = (tails > _RARE).sum(axis=-1) + (layer.concurrency != 1)
    return np.where(layer.cap > 0, layer.cap, np.maximum(enough, 1)) * (keenest > 0)


class PartnerCounts:
    """Every combination of numbers of partners that matters; the first is none at all.

    A lasting type is counted where its number affects anything: under a cap, graded concurrency
    or dilution. The partners of any other type are Poisson, and need no count.

    Attributes:
        counted: The layers whose partners are counted.
        numbers: [counted type, combination].
        up: The combination with one partner more, likewise; itself if there is none.
        down: With one fewer.
        possible: Whether anyone can have each [sex, class, combination].
        openness: Factor on demand, [layer, sex, class, combination].
        weight: Factor on the force of infection from a layer, likewise: the diluted number of
            partners if they are counted, else the openness.
    """

    def __init__(
        self, inputs: Inputs, followed: Sequence[int], like: "PartnerCounts | None" = None
    ) -> None:
        """`followed` are the layers with pairs. All combinations of `like` are kept, in order."""
        layers, shape = inputs.layers, inputs.class_share.shape
        interact = any(layer.concurrency != 1 or layer.dilution for layer in layers)
        self.counted = [i for i in followed if interact or _binds(layers[i])]
        if like is not None:
            require(
                set(self.counted) <= set(like.counted),
                "partnering: the pair continuum cannot begin to count partners part-way; give the "
                "scenario its max_concurrent, concurrency or dilution from the start",
            )
            self.counted = like.counted
        most = np.array([_most_partners(inputs, layers[i]) for i in self.counted]).reshape(
            -1, *shape
        )
        self._index(self._combinations(inputs, most, like))
        self.possible = (self.numbers[:, None, None] <= most[..., None]).all(axis=0)
        partnered = self.numbers.any(axis=0)
        self.openness = np.array(
            [np.where(partnered, layer.concurrency, 1.0) * np.ones((*shape, 1)) for layer in layers]
        )
        self.weight = self.openness.copy()
        for t, i in enumerate(self.counted):
            self.openness[i] *= self.numbers[t] < most[t, :, :, None]
            self.openness[i] *= self.up[t] != np.arange(len(self))
            self.weight[i] = self.numbers[t] * layers[i].diluted(self.numbers.sum(axis=0))

    @classmethod
    def up_to(cls, inputs: Inputs, size: int) -> "PartnerCounts":
        """The numbers from 0 to `size - 1` of the first type, which neither cap nor dilute."""
        counts = cls(inputs, [])
        counts.counted = [0]
        counts._index([(number,) for number in range(size)])
        counts.openness = counts.weight = np.zeros((1, *inputs.class_share.shape, size))
        return counts

    def _combinations(
        self, inputs: Inputs, most: Integers, like: "PartnerCounts | None"
    ) -> list[tuple[int, ...]]:
        found = dict.fromkeys(map(tuple, like.numbers.T.tolist()) if like else [(0,) * len(most)])
        for limits in set(map(tuple, most.reshape(len(most), inputs.class_share.size).T.tolist())):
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
                    if numbers[t] < limits[t] and (inputs.layers[i].concurrency or not any(numbers))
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

    def lose_partners(self, people: Array, layer: int, lost: Array, in_use: Integers) -> None:
        """End each partnership of one type with the chance `lost` [sex, class, health, cell].

        `in_use` is as `Dynamics.in_use`.
        """
        if layer in self.counted:
            t = self.counted.index(layer)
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
            had, row = int(numbers[k]), people[sex, g, k, h]
            if had == 0 or k >= in_use[sex, g] or is_empty(row):
                continue
            for c in range(len(row)):
                before[c], row[c] = row[c], 0.0
            fewer, ways, likeliest = k, 1.0, 1.0
            for gone in range(had + 1):
                into, these, those = people[sex, g, fewer, h], going[gone], staying[had - gone]
                for c in range(len(row)):
                    into[c] += before[c] * ways * these[c] * those[c]
                fewer, ways = down[fewer], ways * (had - gone) / (gone + 1)
                likeliest *= greatest
                if ways * likeliest < 1e-15:  # losing yet more partners is below rounding
                    break
