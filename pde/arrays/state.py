"""The continuum's unknowns."""

from collections.abc import Iterator
from dataclasses import dataclass

from agegap_core.types import Array


@dataclass
class PairState:
    """The partnerships of one type. See `pde.pair_table.table.PairTable` for the kinds of health.

    Attributes:
        pairs: [phase, her class, her kind, his class, his kind, her cell, his cell], by `Roles`.
        ends: The same partnerships seen from each side, [sex, phase, partner's kind, class, health,
            cell]; empty where each state of health is a kind of its own.
    """

    pairs: Array
    ends: Array


@dataclass
class State:
    """People and partnerships at one moment.

    Attributes:
        people: [sex, partners, stratum, health, cell]. `PartnerCounts` describes the second axis,
            and `Positions` the next two.
        partnerships: By type, for each whose pairs are followed.
    """

    people: Array
    partnerships: dict[int, PairState]

    def arrays(self) -> Iterator[Array]:
        """Every array of unknowns."""
        yield self.people
        for each in self.partnerships.values():
            yield each.pairs
            yield each.ends
