"""A person's eligibility for a new partner, packed into 16 bits that are quick to sweep.

The lowest four are the person's group, `sex * classes + class`, or GONE for the dead. Then come
whether they are past debut, whether they have a partner, and for each type of partnership whether
they are barred from it: by having as many as its cap allows, or by their state.
"""

from collections.abc import Sequence

import numpy as np

from abm.state.arrays import DEAD, DEBUTED, People
from abm.state.records import PersonRecord
from agegap_core.compiled import helper
from agegap_core.model.formation import Formation
from agegap_core.types import Integers, Mask

GONE = 15
PAST_DEBUT, PARTNERED, _FULL = 16, 32, 64
UNBARRED = _FULL - 1  # the bits below those of the caps


def bars(type_: int, *, exclusive: bool) -> int:
    """The bits that keep someone out of one type's market."""
    return _FULL << type_ | PARTNERED * exclusive


def barred_states(formation: Formation) -> Mask:
    """Those that never take such partners. A contact matrix counts them among those who are met."""
    idle = (formation.weight.tables.max(axis=(1, 2, 3)) == 0) & (formation.matrix is None)
    return np.asarray(idle[formation.weight.index])


def pack_barred(formations: Sequence[Formation]) -> Integers:
    """`People.barred`. It lets a rare state be found as quickly as a rare class."""
    bits = [barred_states(each) * (_FULL << type_) for type_, each in enumerate(formations)]
    return np.asarray(np.sum(bits, axis=0), np.uint16)


@helper
def free_group(eligibility: int, ineligible: int, before_debut_too: bool) -> int:
    """The group of someone who has none of the bits from `bars` and is past debut; else GONE."""
    free = (eligibility & ineligible == 0) & ((eligibility & PAST_DEBUT != 0) | before_debut_too)
    return eligibility & GONE if free else GONE


@helper
def eligible_bits(ineligible: int, group: int) -> tuple[int, int]:
    """A mask, and what it leaves of the code of someone for whom `free_group` gives a group."""
    return ineligible | GONE | PAST_DEBUT, group | PAST_DEBUT


@helper
def group_of(people: People, person: PersonRecord) -> int:
    """Someone's sex and activity class as one number."""
    return person.sex * people.classes + person.activity


@helper
def is_partnered(people: People, row: int | np.uint64) -> bool:
    """Whether someone has a lasting partner of any type."""
    return bool(people.eligibility[row] & PARTNERED)


@helper
def set_full(people: People, row: int, type_: int, full: bool) -> None:
    """Note whether someone is at one type's cap; `update_eligibility` must follow."""
    people.eligibility[row] = people.eligibility[row] & ~(_FULL << type_) | (_FULL << type_) * full


@helper
def update_eligibility(people: People, row: int) -> None:
    """Bring all but the caps' bits into line with someone's record."""
    person = people.rows[row]
    code = group_of(people, person) + PAST_DEBUT * (person.flags & DEBUTED != 0)
    code += (people.eligibility[row] & -_FULL | PARTNERED) * (person.partners > 0)
    people.eligibility[row] = GONE if person.flags & DEAD else code | people.barred[person.state]
