"""The next-generation operator, summed into a matrix between groups of sex, class and age."""

from typing import NamedTuple

import numpy as np

from agegap_core.history import ratio
from agegap_core.types import Array
from pde.r0.reproduction import Reproduction

_BAND = 5  # years
_NONE = 1e-200  # of all cases


class Group(NamedTuple):
    """Cases as they were when infected, from the age `first` to just under `end`."""

    sex: int
    activity_class: int
    first: int
    end: int


def next_generation_matrix(found: Reproduction) -> tuple[list[Group | None], Array]:
    """The groups that have cases, and the cases per case, [infector's group, infected's].

    None stands for those who are infected by their mothers. Within a group, cases have the mix that
    generations settle into, so the matrix has R0 as its spectral radius.
    """
    generations, cases = found.settled_cases()
    layout = generations.continuum.layout
    bands = np.unique(layout.grid.middles // _BAND, return_inverse=True)[1]
    firsts = layout.grid.edges[np.searchsorted(bands[1:], np.arange(bands.max() + 1))]
    ages = np.r_[firsts, layout.grid.max_age].round().astype(int).tolist()
    shape = (2, layout.classes, len(firsts))
    classes = generations.case_classes()
    by_value = np.arange(np.prod(shape)).reshape(shape)[:, classes][..., bands]
    by_value[:, classes < 0] = np.prod(shape)
    label = np.append(by_value.swapaxes(1, 2), np.prod(shape))
    groups = [Group(sex, own, *ages[band : band + 2]) for sex, own, band in np.ndindex(shape)]

    def by_group(some: Array) -> Array:
        return np.asarray(np.bincount(label, some, len(groups) + 1), float)

    def of(group: int) -> Array:
        return by_group(generations.arising(generations.effects(cases * (label == group))))

    sizes = by_group(cases)
    held = np.flatnonzero(sizes > _NONE * sizes.sum())
    infected = np.array([of(group)[held] for group in held.tolist()]).reshape(len(held), len(held))
    if found.r0:  # the closure, and the extrapolation in the step, hold only for all cases together
        infected *= ratio(found.r0 * sizes[held], infected.sum(axis=0))
    return [[*groups, None][group] for group in held], infected / sizes[held, None]
