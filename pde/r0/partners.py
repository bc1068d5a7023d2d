"""A case's partners of one followed type, as flows along the case's age.

They matter beyond being infected: an infected partner dies sooner, which frees the case, or
recovers and can be infected again. The stock (("partners", type), phase, partner's position, case's
position) is a vector over the gap between their cells, which does not change as they age.

In the reduced form, the infected partners of all the cases in a class share their stocks, with
`pool(class)` in place of the case's position, and a number ("held") says how many each has.
"""

from functools import cache, cached_property

import numpy as np

from agegap_core.model.constants import STAYS
from agegap_core.model.transitions import certain
from agegap_core.types import Array
from pde.r0.case import FORGET, SEPARATE, Case, Move, edges_from
from pde.steady.flows import END_OF_CELL, MID_CELL, ONES, Role, Row, Vector
from pde.steady.system import NONE
from pde.terms.kept import Kept

AT_A_RATE = (NONE, 0)


def pool(own_class: int) -> int:
    """What stands for the position of any case in a class; its own inverse."""
    return -1 - own_class


class Partners:
    """The stocks of one type, what becomes of each partner by themselves, and how they are lost.

    Attributes:
        sex: Theirs.
        gaps: How many there are.
        shape: Of their rows.
    """

    def __init__(self, case: Case, index: int, *, pooled: bool) -> None:
        self.case, self.index, self.flows, self._pooled = case, index, case.flows, pooled
        self.table, self.partnering = case.layout.tables[index], case.around.partnering[index]
        self.sex = int(self.table.roles.partner[case.sex])
        self._size, self._least = case.layout.grid.size, case.around.least_gap(index, case.sex)
        self.gaps, cells = self.table.offsets[1] - self.table.offsets[0] + 1, np.arange(self._size)
        inside = [max(self.table.first, 1), self._size] - cells[:, None] - self._least
        self._spans = np.clip(inside, 0, self.gaps) * (cells >= self.table.first)[:, None]
        self.shape = self.flows.shape(self.gaps, self._spans)
        self.flows.family(("partners", index), Role.STOCK, self.shape)
        self.flows.family(("held", index), Role.STOCK)
        self.flows.family(("joining", index), Role.SUM, self.shape)
        term = case.continuum.types[index]
        self._keeping = term.keeping() if isinstance(term, Kept) else None
        self._separation = None if isinstance(term, Kept) else 1 / term.mixing.duration
        self.mix, self._reached = cache(self._mix), {}
        rates, shape = case.continuum.rates, (2, -1, self._size)
        for place, row in enumerate(case.layout.inputs.events.notifications):
            if index in row.types:
                share = rates.of(row.share.only(row.ends != STAYS)).reshape(shape)
                self._reached[place] = share, rates.outcomes(certain(row.ends, row.share.tables[0]))

    def _notified(self, move: Move, position: int, sex: int) -> list[tuple[int, Array | float]]:
        """Where one of a couple is once the other has made a move, with the chance of each."""
        if move.notifies not in self._reached:
            return [(position, 1.0)]
        shares, edges = self._reached[move.notifies]
        share = shares[sex, position]
        return [
            (position, 1 - share),
            *((end, share) for end, _ in edges_from(edges, position, sex)),
        ]

    def theirs(self, table: Array) -> Vector | None:
        """A table by the partner's cell."""
        margin = np.zeros(self._size + self.gaps)
        found = self.flows.vector(np.concatenate([margin, table, margin]), stride=1)
        return found and (found[0] + len(margin) + self._least, 1)

    def factors(
        self, own: Array | float, theirs: Array | float = 1.0
    ) -> tuple[Array | float, Vector | None]:
        """The `factor` and `vector` of a rate that is a product of tables by each one's cell."""
        if isinstance(theirs, np.ndarray) and (theirs[self.table.first :] != theirs[-1]).any():
            return own, self.theirs(theirs)
        return own * np.ravel(theirs)[-1], ONES

    def of_couple(
        self, table: Array, owner: int, partner: int
    ) -> tuple[Array | float, Array | float]:
        """A table [her class, his class, her cell] as a product of tables by each one's cell."""
        own, other = (
            pool(owner) if owner < 0 else owner // self.case.health,
            partner // self.case.health,
        )
        is_first = self.case.sex == self.table.roles.sexes[0]
        return (table[own, other], 1.0) if is_first else (1.0, table[other, own])

    def _mix(
        self, which: str, own_class: int, quarter: int | None = None
    ) -> list[tuple[int, int, Vector]]:
        """The phase, the position and the shares of "new", "held" or "infected" partners."""
        shares = self.case.around.shares(self.index, which, self.case.sex, own_class, quarter)
        return [
            (phase, other * self.case.health + state, vector)
            for phase, other, state in np.ndindex(shares.shape[:3])
            if (vector := self.flows.vector(shares[phase, other, state]))
        ]

    def row(self, phase: int, partner: int, owner: int) -> Row:
        """The stock that holds such partners."""
        infected = self.case.is_case(partner) and not self.case.is_exposed(partner)
        if self._pooled and infected and owner >= 0:
            owner = pool(owner // self.case.health)
        return ("partners", self.index), phase, partner, owner

    def send(
        self,
        source: Row,
        to: tuple[int, int, int],
        factor: Array | float,
        vector: Vector | None = ONES,
        *,
        ratio: int = 0,
        depletes: bool = True,
        jump: tuple[int, int] = AT_A_RATE,
    ) -> None:
        """Add a flow of partners to a phase, a partner's position and a case's."""
        end = self.row(*to)
        if end[-1] != to[-1] and self.flows.family_of(source).shape != self.shape:
            spread = (("joining", self.index), source, *to)  # so that it can be summed again
            self.flows.add(
                source, spread, factor, vector, ratio=ratio, depletes=depletes, jump=jump
            )
            source, factor, vector, ratio = spread, 1.0, ONES, 0
        if end[-1] != to[-1]:
            held = (("held", self.index), to[-1])
            self.flows.add(source, held, factor, vector, ratio=ratio, depletes=False, jump=jump)
        self.flows.add(source, end, factor, vector, ratio=ratio, depletes=depletes, jump=jump)

    def lose(
        self,
        row: Row,
        factor: Array | float,
        vector: Vector | None = ONES,
        *,
        ratio: int = 0,
        jump: tuple[int, int] = AT_A_RATE,
    ) -> None:
        """End some of a stock's partnerships."""
        lost = ("lost", self.index, jump[0], row[-1])
        if len(row) > 2 and self.case.is_exposed(partner := row[2]) and jump[0] != MID_CELL:
            present = self.case.present(partner) if jump == AT_A_RATE else 0.5
            counted = (np.transpose(factor) * np.transpose(present)).T
            self.flows.add(row, lost, counted, vector, ratio=ratio, depletes=False, jump=jump)
            self.flows.add(row, None, factor, vector, ratio=ratio, jump=jump)
        else:
            self.flows.add(row, lost, factor, vector, ratio=ratio, jump=jump)

    def share_lost(self, moment: int, owner: int) -> int:
        """The ratio of the partners that a case, or a pool, loses at some moment."""
        return self.flows.ratio(
            ("lost", self.index, moment, owner), ("had", self.index, moment, owner)
        )

    @cached_property
    def moments(self) -> dict[int, Array | float]:
        """When partners are lost, each with a factor that is 0 in cells where none are."""
        oldest = (np.arange(self._size) + self._least + self.gaps >= self._size).astype(float)
        found: dict[int, Array | float] = {NONE: 1.0, END_OF_CELL: oldest}
        return found | ({MID_CELL: 1.0} if self._keeping is not None else {})

    def follow(self, row: Row, phase: int, partner: int, owner: int) -> None:
        """Add all the flows from one stock but those of pair events."""
        case, flows, phases = self.case, self.flows, self.table.phases
        for moment, where in self.moments.items():
            present = {
                NONE: case.present(partner),
                END_OF_CELL: 0.5 if case.is_exposed(partner) else 1.0,
            }
            had = ("had", self.index, moment, owner)
            flows.add(
                row, had, where * present.get(moment, 1.0), depletes=False, jump=(moment, SEPARATE)
            )
        if owner < 0:
            self._follow_pool(row, phase, partner, pool(owner))
        else:
            self._follow_owner(row, phase, partner, owner)
        if case.is_exposed(partner) or (owner >= 0 and case.is_exposed(owner)):
            flows.add(row, None, jump=(MID_CELL, FORGET))
        self._follow_partner(row, phase, partner, owner)
        oldest = self.theirs(1.0 * (np.arange(self._size) == self._size - 1))
        self.lose(row, self.moments[END_OF_CELL], oldest, jump=(END_OF_CELL, SEPARATE + 1))
        if self._keeping is not None:
            chance = self.factors(*self.of_couple(1 - self._keeping, owner, partner))
            self.lose(row, *chance, jump=(MID_CELL, SEPARATE + 1))
        if self._separation is not None:
            own, vector = self.factors(*self.of_couple(self._separation, owner, partner))
            if phase + 1 < len(phases.rates):
                flows.add(
                    row, self.row(phase + 1, partner, owner), own * phases.rates[phase], vector
                )
            else:
                self.lose(row, own * phases.rates[phase], vector)

    def _follow_owner(self, row: Row, phase: int, partner: int, owner: int) -> None:
        """Add the case's own moves, and what they do to the partner."""
        for move in self.case.own_moves(owner):
            if move.end is None:
                self.flows.add(row, None, move.rate, depletes=move.depletes)
                continue
            for theirs, chance in self._notified(move, partner, self.sex):
                if (end := self.row(phase, theirs, move.end)) != row or owner != move.end:
                    rate = self.factors(move.rate, chance)
                    self.flows.add(row, end, *rate, depletes=move.depletes)

    def _follow_partner(self, row: Row, phase: int, partner: int, owner: int) -> None:
        """Add the partner's own moves, and what they do to the case."""
        for move in self.case.moves(partner, self.sex):
            if move.end is None:
                self.lose(row, *self.factors(1.0, move.rate))
                continue
            for own, chance in self._notified(move, owner, self.case.sex):
                if own != owner and not self.case.is_case(own):
                    self.flows.add(row, None, *self.factors(chance, move.rate))
                elif (move.end, own) != (partner, owner):
                    to = phase, move.end, own
                    self.move_partner(row, to, move.rate, chance, depletes=move.depletes)

    def move_partner(
        self,
        row: Row,
        to: tuple[int, int, int],
        rate: Array,
        chance: Array | float = 1.0,
        *,
        depletes: bool = True,
    ) -> None:
        """At a rate by the partner's cell, times a chance by the case's.

        One who recovers leaves a pool for their own case.
        """
        (phase, end, owner), (factor, vector) = to, self.factors(chance, rate)
        if owner >= 0 or self.case.is_case(end):
            self.send(row, to, factor, vector, depletes=depletes)
            return
        self.flows.add(row, ("recovered", self.index, owner), factor, vector)
        for position in self._cases_in(pool(owner)):
            share = self.flows.ratio(("share", self.index, position), ("all", self.index, owner))
            self.send(row, (phase, end, position), factor, vector, ratio=share, depletes=False)

    def _cases_in(self, own_class: int) -> range:
        first = own_class * self.case.health
        return range(first + self.case.positions.susceptible, first + self.case.health)

    def _follow_pool(self, row: Row, phase: int, partner: int, own_class: int) -> None:
        """A pool's cases leave it at the mean of their rates."""
        moves = (move for each in self._cases_in(own_class) for move in self.case.own_moves(each))
        ends = {None if move.end is None else move.end // self.case.health for move in moves}
        for end in sorted(ends - {own_class}, key=str):
            owner = pool(own_class)
            mean = self.flows.ratio(("leaving", self.index, owner, end), ("all", self.index, owner))
            self.flows.add(
                row, None if end is None else self.row(phase, partner, pool(end)), ratio=mean
            )

    def follow_held(self, row: Row, position: int) -> None:
        """Add the flows of the number of pooled partners that the cases at a position have."""
        case, flows, index = self.case, self.flows, self.index
        owner, present = pool(position // case.health), np.transpose(case.present(position))
        case.live(row, position)
        flows.add(row, ("share", index, position), depletes=False)
        flows.add(row, ("all", index, owner), present.T, depletes=False)
        for end, rate, *_ in case.own_moves(position):
            leaving = ("leaving", index, owner, None if end is None else end // case.health)
            flows.add(row, leaving, (rate * present).T, depletes=False)
        flows.add(
            row, None, ratio=flows.ratio(("recovered", index, owner), ("had", index, NONE, owner))
        )
        for moment, where in self.moments.items():
            flows.add(
                row,
                ("had", index, moment, position),
                where,
                depletes=False,
                jump=(moment, SEPARATE),
            )
            self.lose(row, where, ratio=self.share_lost(moment, owner), jump=(moment, SEPARATE + 2))

    def lose_from_counts(self, position: int) -> None:
        """Cases lose each counted partner as their stocks of partners do, whatever their number."""
        counts, flows, row = self.case.layout.counts, self.flows, ("case", position)
        numbers = counts.numbers[counted := counts.counted.index(self.index)]
        down = flows.map(counts.down[counted, 0])
        for moment, where in self.moments.items():
            lost = self.share_lost(moment, position)
            if moment == NONE:
                flows.add(row, row, 1.0, flows.vector(numbers), ratio=lost, to=down)
                continue
            # Going down from the most, someone with n partners is at risk in just n turns.
            for turn, least in enumerate(range(int(numbers.max()), 0, -1), SEPARATE + 3):
                at_risk = flows.vector(1.0 * (numbers >= least))
                flows.add(row, row, where, at_risk, ratio=lost, to=down, jump=(moment, turn))
