"""Between arrays of people, which are by sex, and arrays of couples, which are by role."""

import numpy as np

from agegap_core.model.formation import Formation
from agegap_core.types import Array


class Roles:
    """The sexes in the two roles of one type's couples. "Her" is the first, and "his" the second.

    Where one sex fills both, a table of couples is symmetric and holds half of each couple in each
    order. Someone's partners are then the sum over both roles.

    Attributes:
        sexes: Of each role.
        partner: The sex of a woman's partner, and of a man's.
    """

    def __init__(self, formation: Formation) -> None:
        self.sexes, self.one_sex = np.array(formation.sexes, np.int64), formation.one_sex
        self.partner = self.sexes[::-1]

    def of(self, by_sex: Array, axis: int = 0) -> Array:
        """The values that the people in each role have."""
        return by_sex.take(self.sexes, axis) if self.one_sex else by_sex

    def shared(self, by_sex: Array) -> Array:
        """Amounts, such as demand, divided among the roles."""
        return self.of(by_sex) / 2 if self.one_sex else by_sex

    def summed(self, by_role: Array) -> Array:
        """Amounts by sex."""
        if not self.one_sex:
            return by_role
        by_sex = np.zeros(by_role.shape)
        by_sex[self.sexes[0]] = by_role[0] + by_role[1]
        return by_sex
