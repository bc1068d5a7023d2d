"""Index cases as kernels hold them, and the count of those whom a generation infects."""

from typing import NamedTuple, Protocol

import numpy as np

from abm.events.formation import opposite
from abm.events.pair_rates import NO_EVENT
from abm.r0.network import Network
from abm.state.records import Key, Rows
from abm.state.tables import index_of
from agegap_core.compiled import helper, kernel
from agegap_core.types import Array, Integers

CASE = np.dtype(
    [
        *((name, "i8") for name in ("side", "stratum", "event", "state", "source_state")),
        *((name, "f8") for name in ("weight", "exposed", "infected", "end")),
        ("key", "u8"),
    ]
)
NEWBORN = 0  # the stratum of those infected by their mothers
BREASTFED = -2  # in place of a side


class Case(Protocol):
    """One `CASE`, with times on the record's clock."""

    side: int  # theirs, in the partnership that infected them; NOBODY at birth, or BREASTFED
    event: int  # the pair event that infected them, or NO_EVENT if `state` follows it
    state: int  # until the infection
    source_state: int
    stratum: int
    weight: float  # against others of the stratum
    exposed: float
    infected: float  # later than `exposed` under yearly counts only
    end: float  # of the partnership, by separation or its source's death from another cause
    key: Key  # of their life from the partnership's start until then


class Generation(NamedTuple):
    """The people whom some cases infect. Other than `kept`, arrays are by stratum."""

    infected: Array  # how many, [their source's stratum, theirs]
    kept: Rows[Case]  # a sample of them
    weight: Array  # of a source, in that sample
    spacing: Array  # the weight for which one case is kept
    owed: Array  # the part of a case that is still to be kept
    discount: float  # a year, on the time that the source had been infected
    band: int  # years of age in a stratum


@helper
def stratum_of(network: Network, side: int, time: float, band: int) -> int:
    """The stratum of a recorded person, at a time on the record's clock."""
    person, groups = network.sides[side], 2 * network.classes
    group = person.sex * network.classes + person.activity
    return 1 + index_of(time - person.birth, network.max_age) // band * groups + group


@kernel
def start_cases(
    network: Network, sides: Integers, band: int, infected_as: Integers, cases: Rows[Case]
) -> None:
    """Describe people who are infected as a partnership starts, in `infected_as[their state]`."""
    for index, side in enumerate(sides):
        case, person = cases[index], network.sides[side]
        case.side, case.event, case.state = side, NO_EVENT, infected_as[person.state]
        case.source_state = infected_as[network.sides[opposite(side)].state]
        case.exposed, case.infected, case.end = person.start, person.start, person.end
        case.stratum = stratum_of(network, int(np.int64(side)), case.infected, band)


@helper
def count_case(generation: Generation, size: int, source: int, case: Case, chance: float) -> int:
    """Count a case, and return how many are now kept."""
    stratum = case.stratum
    generation.infected[source, stratum] += chance
    generation.owed[stratum] += chance * generation.weight[source] / generation.spacing[stratum]
    if generation.owed[stratum] < 1 or size == len(generation.kept):
        return size
    case.weight, generation.owed[stratum] = divmod(generation.owed[stratum], 1.0)
    generation.kept[size] = case
    return size + 1
