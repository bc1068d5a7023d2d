"""Who accepts whom as a partner, by their states."""

from collections.abc import Iterator

import numpy as np

from agegap_core.model.formation import Choice
from agegap_core.types import Array
from pde.arrays.positions import Positions


class PartnerChoice:
    """A `Choice` in one year, as a sum over the groups that the partner can be in.

    Within each, the chance depends on one person alone, so partners are again drawn independently.

    Attributes:
        group: Of each [class, health].
        accepted: The chance that two people who meet form a couple, [group, group].
        by_partner: For each group, that chance for each [class, health, 1], and who is in it.
    """

    def __init__(self, choice: Choice, positions: Positions, year: int) -> None:
        self.group = choice.group[positions.states[: positions.classes]]
        self.accepted, group = choice.accepted[year], self.group[..., None]
        self.by_partner = [(self.accepted[group, own], group == own) for own in np.unique(group)]

    def couples(self, shares: Array) -> Iterator[Array]:
        """Lots like the shares [role, class, health, cell] of those who meet.

        The couples that form are the sum over the lots of her share times his.
        """
        for accepts, members in self.by_partner:
            yield np.array([shares[0] * accepts, shares[1] * members])
