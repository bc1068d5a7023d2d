"""Changing each of someone's partnerships with some chance, all at once."""

import numpy as np

from agegap_core.compiled import kernel
from agegap_core.types import Array, Integers
from pde.arrays.edges import is_empty


def change_each(
    people: Array, in_use: Integers, numbers: Array, to: Integers, chance: Array
) -> None:
    """In place, where each of a combination's `numbers` of partners leads one step along `to`.

    `in_use` is as `Layout.in_use`, and `chance` is [sex, class, health, cell].
    """
    scratch = np.ones((3, int(numbers.max()) + 1, people.shape[-1]))
    _thin(people, in_use, (np.argsort(numbers), numbers, to), np.minimum(chance, 1), scratch)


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
