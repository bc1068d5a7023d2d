"""The arrays that kernels work on. Times are in years since the scenario's start."""

from typing import NamedTuple

import numpy as np

from abm.state.records import PartnershipRecord, PastPartnership, PersonRecord, Rows, Times
from agegap_core.types import Integers, Mask

NEVER = np.inf
NOBODY = -1
BOTH_EXPOSED = 3  # as a partnership's `exposes`
FRESH = 4  # a further bit of it: the events that happen once, as it forms, are still to come

# Bits of a person's `flags`.
HAS_INFECTION = 1  # repeats what their state says
FATAL = 2  # their next move is to death from the infection
AWAITS_INFECTION = 4  # under yearly counts, it was decided on 1 January and its date is to come
DEBUTED = 8  # repeats what their state says
DEAD = 16  # or gone in any other way
EMIGRATED = 32
MANY_DRAWS = 64  # their count of `draws` has wrapped round
INFECTED_ON_PREP = 128  # only in a checkpoint of format 1, which went on showing them as on PrEP

# Entries of `People.totals`.
ROWS, NEXT_ID, LIVING, INFECTED, LOGGED = range(5)
# Entries of `Partnerships.totals`.
SLOTS, OPEN, FORMED, ENDED = range(4)

PERSON = np.dtype(
    [
        ("id", "u4"),
        ("birth", "f4"),
        ("death", "f4"),  # from other causes than HIV; for the dead, when they died
        ("debut", "f4"),
        ("change", "f4"),  # when their state next changes
        ("first_partnership", "i4"),
        ("partners", "u2"),  # of every type that `Types.held` marks
        ("sex", "u1"),
        ("activity", "u1"),  # their class; it repeats what their state says
        ("state", "u2"),  # a position in `Inputs.space`
        ("flags", "u1"),
        ("draws", "u1"),  # made so far for their health
    ],
    align=True,
)

PARTNERSHIP = np.dtype(
    [
        ("who", "i4", 2),  # the two rows, by role; see `Formation.sexes`
        ("next", "i4", 2),  # the next partnership in each one's list
        ("start", "f4"),
        ("serial", "u4"),
        ("draws", "u2"),
        ("type", "u1"),
        ("exposes", "u1"),  # a bit for each role: whether that partner can be infected
    ],
    align=True,
)

PAST_PARTNERSHIP = np.dtype(
    [("who", "u4", 2), ("start", "f4"), ("end", "f4"), ("type", "u1"), ("exposes", "u1")]
)

INFECTION = np.dtype(
    [
        ("time", "f4"),
        ("source", "u4"),
        ("target", "u4"),
        ("source_age", "f4"),
        ("target_age", "f4"),
        ("source_sex", "u1"),
        ("target_sex", "u1"),
        ("source_stage", "i1"),
        ("route", "u1"),  # a position in `Inputs.routes`, or AVERTED
    ],
    align=True,
)
AVERTED = 255  # takes back the infection that was logged for its target on 1 January


class People(NamedTuple):
    """Everyone, in order of birth, so that a band of ages is a run of rows.

    `due` and `eligibility` repeat what the records say in narrow arrays that are quick to sweep.
    """

    rows: Rows[PersonRecord]
    due: Times  # time of each person's next event
    eligibility: Integers  # see `abm.state.eligibility`
    awaited: Integers  # the pair event that is to come, for those who AWAITS_INFECTION
    totals: Integers
    classes: int
    barred: Integers  # by state, the bits of an eligibility for the types that it takes no part in


class Types(NamedTuple):
    """How the types of partnership limit each other."""

    cap: Integers  # [type, group of sex and class]; 0 is no limit
    held: Mask  # whether they count as current partners, as all do but one-off contacts
    several: bool  # whether more than one type is held


class Partnerships(NamedTuple):
    """Partnerships, threaded into one list for each person."""

    rows: Rows[PartnershipRecord]
    end: Times  # NEVER in a free slot
    exposure: Times  # the next time that one partner might act on the other
    free: Integers  # a stack of the SLOTS - OPEN slots that can be reused
    totals: Integers
    types: Types
    ended: Rows[PastPartnership]  # since they were last filed; empty unless they are recorded
