"""The arrays that kernels work on. Times are in years since the scenario's start."""

from typing import NamedTuple

import numpy as np

from abm.core.records import (
    InfectionRecord,
    MoveRecord,
    PartnershipRecord,
    PersonRecord,
    Rows,
    Times,
)
from agegap_core.types import Array, Integers, Mask

NEVER = np.inf
NOBODY = -1
BOTH_EXPOSED = 3  # as a partnership's `exposes`

# Bits of a person's `flags`.
HAS_INFECTION = 1  # repeats what their state says
FATAL = 2  # their next move is to death from the infection
AWAITS_INFECTION = 4  # under yearly counts, it was decided on 1 January and its date is to come
DEBUTED = 8
DEAD = 16  # or gone in any other way
EMIGRATED = 32
MANY_DRAWS = 64  # their count of `draws` has wrapped round
INFECTED_ON_PREP = 128  # only in a checkpoint of format 1, which went on showing them as on PrEP

# The effects of a health state, as `Transmission.factor_of` orders them.
EFFECTS = ("infectivity", "susceptibility", "fertility", "mother_to_child", "partners")
INFECTIVITY, SUSCEPTIBILITY, FERTILITY, MOTHER_TO_CHILD, PARTNERS = range(len(EFFECTS))

# Entries of `People.totals`.
ROWS, NEXT_ID, LIVING, INFECTED, LOGGED = range(5)
# Entries of `Partnerships.totals`.
SLOTS, OPEN, FORMED = range(3)

PERSON = np.dtype(
    [
        ("id", "u4"),
        ("birth", "f4"),
        ("death", "f4"),  # from other causes than HIV; for the dead, when they died
        ("debut", "f4"),
        ("change", "f4"),  # when their health state next changes
        ("first_partnership", "i4"),
        ("partners", "u2"),  # of every type that `Types.held` marks
        ("sex", "u1"),
        ("activity", "u1"),
        ("state", "u2"),  # of health: a position in `Health.space`
        ("flags", "u1"),
        ("draws", "u1"),  # made so far for their health
    ],
    align=True,
)

PARTNERSHIP = np.dtype(
    [
        ("who", "i4", 2),  # rows of the woman and the man
        ("next", "i4", 2),  # the next partnership in her list and in his
        ("start", "f4"),
        ("serial", "u4"),
        ("draws", "u2"),
        ("layer", "u1"),
        ("exposes", "u1"),  # bit 0: the woman can be infected; bit 1: the man
    ],
    align=True,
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

MOVE = np.dtype([("end", "i4"), ("activity", "i4"), ("table", "i4")])  # see `Health.moves`


class People(NamedTuple):
    """Everyone, in order of birth, so that a band of ages is a run of rows.

    `due` and `standing` repeat what the records say in narrow arrays that are quick to sweep.
    """

    rows: Rows[PersonRecord]
    due: Times  # time of each person's next event
    standing: Integers  # see `abm.core.standing`
    last_standing: Integers  # as the markets left it, when they last cleared
    totals: Integers
    classes: int


class Types(NamedTuple):
    """The types of partnership, as in `agegap_core.model.former.layers.Layer`."""

    cap: Integers  # [layer, group of sex and class]; 0 is no limit
    held: Mask  # whether they count as current partners, as all do but one-off contacts
    uneven: Mask  # whether pace or dilution ever lowers the hazard
    dilution: Array
    pace: Array  # [layer, year, her class, his class, her age]
    several: bool  # whether more than one type lasts


class Partnerships(NamedTuple):
    """Partnerships, threaded into one list for each person."""

    rows: Rows[PartnershipRecord]
    end: Times  # NEVER in a free slot
    exposure: Times  # next time that infection might pass
    free: Integers  # a stack of the SLOTS - OPEN slots that can be reused
    totals: Integers
    types: Types


class Vital(NamedTuple):
    """Rates of birth, death and debut, as in `agegap_core.model.inputs.Inputs`."""

    mortality: Array  # summed by age, for `abm.demography.lives.event_time`
    aids_rate: Array  # to take out of an all-cause mortality, [sex, age]; each review sets it
    debut: Array  # summed by age; empty where everyone is active from birth
    fertility: Array
    most_fertile: Array  # the highest factor on fertility of any health state, [year, age]
    female_share: Array
    class_share: Array


class Course(NamedTuple):
    """How health states change. Those that are left at the same rates share an exit."""

    exit_of: Integers  # [class, state]; NOBODY where the state is never left
    exit_rate: Array  # summed by age, [exit, year, sex, age]
    fatal_share: Array  # [exit, year, sex, age]
    first_move: Integers  # where each state's moves begin, and then where the last one's end
    moves: Rows[MoveRecord]  # all but death
    move_rate: Array  # [table, year, sex, age]
    entry: Array  # shares of new infections, [year, sex, age, stage]
    infected_as: Integers  # [stage, state]
    newborn: Array  # [born infected?, year, sex, state]
    susceptible: int  # the states below this are


class Transmission(NamedTuple):
    """What an exposure risks.

    In a lasting partnership exposures come at the `peak` hazard that the infected partner's state
    allows, and each passes with the present hazard's share of that.
    """

    risk: Array  # [layer, year, sex, age]
    factors: Array  # [table, year, sex, age]
    factor_of: Integers  # the table of each [effect, state]
    peak: Array  # [infected partner's state, their sex, layer]
    ceiling: Array  # by layer: the top hazard where it lasts, else the share of contacts drawn
    lasts: Mask
    yearly: bool  # whether partners are exposed on 1 January only


class Ledger(NamedTuple):
    """Where events are written down."""

    tally: Array  # this year's counts, [column of `Inputs.columns`, sex, age]
    infections: Rows[InfectionRecord]  # empty unless they are recorded
    first_route: int  # the column of infections by the first of `Inputs.routes`
    stage: Integers  # of each health state
