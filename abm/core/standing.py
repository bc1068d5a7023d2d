"""A person's standing in the partner market, packed into 16 bits that are quick to sweep.

The lowest four are the person's group, `sex * classes + class`, or GONE for the dead. Then come
whether they are past debut, whether they have a partner, and for each type of partnership whether
they have as many as its cap allows.
"""

import numpy as np

from abm.core.arrays import DEAD, DEBUTED, People
from abm.core.records import PersonRecord
from agegap_core.compiled import helper

GONE = 15
PAST_DEBUT, _PARTNERED, _FULL = 16, 32, 64


def bars(layer: int, *, exclusive: bool) -> int:
    """The bits that keep someone out of one type's market."""
    return _FULL << layer | _PARTNERED * exclusive


@helper
def free_group(standing: int, barring: int, before_debut_too: bool) -> int:
    """The group of someone who has none of the bits from `bars` and is past debut; else GONE."""
    free = (standing & barring == 0) & ((standing & PAST_DEBUT != 0) | before_debut_too)
    return standing & GONE if free else GONE


@helper
def group_of(people: People, person: PersonRecord) -> int:
    """Someone's sex and activity class as one number."""
    return person.sex * people.classes + person.activity


@helper
def is_living_woman(people: People, row: int) -> bool:
    """Whether a row holds one."""
    return bool(people.standing[row] & GONE < people.classes)


@helper
def is_partnered(people: People, row: int | np.uint32) -> bool:
    """Whether someone has a lasting partner of any type."""
    return bool(people.standing[row] & _PARTNERED)


@helper
def is_barred(people: People, row: int, barring: int) -> bool:
    """Whether someone has any of the bits from `bars`."""
    return bool(people.standing[row] & barring)


@helper
def was_barred(people: People, row: int, barring: int) -> bool:
    """Whether they had any when the markets last cleared."""
    return bool(people.last_standing[row] & barring)


@helper
def set_full(people: People, row: int, layer: int, full: bool) -> None:
    """Note whether someone is at one type's cap."""
    people.standing[row] = people.standing[row] & ~(_FULL << layer) | (_FULL << layer) * full


@helper
def update_standing(people: People, row: int) -> None:
    """Bring all but the caps' bits into line with someone's record."""
    person = people.rows[row]
    code = group_of(people, person) + PAST_DEBUT * (person.flags & DEBUTED != 0)
    code += (people.standing[row] & -_FULL | _PARTNERED) * (person.partners > 0)
    people.standing[row] = GONE if person.flags & DEAD else code
