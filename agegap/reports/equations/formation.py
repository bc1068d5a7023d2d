"""How one type's demand for partners becomes a flow of new partnerships."""

from collections.abc import Iterator

import numpy as np

from agegap.reports.equations.algebra import (
    ONE,
    Sum,
    added,
    bracket,
    factor,
    factored,
    fraction,
    integral,
    summed,
    symbol,
    where,
)
from agegap.reports.equations.document import Block, Equation, Equations, Paragraph
from agegap.reports.equations.notation import FEMALE, MALE, Formula, Notation, defined
from agegap.reports.equations.parameters import ANYONE, Entry, Person
from agegap.reports.equations.states import State
from agegap.reports.equations.values import number
from agegap_core.errors import InputError
from agegap_core.model.age_gaps import Preference
from agegap_core.model.by_state import ByState
from agegap_core.model.formation import Formation

_BALANCES = {
    "harmonic": "is the harmonic mean of the two sides' demands",
    "female": "meets the women's demand",
    "male": "meets the men's demand",
    "none": "is each sex's own demand, with no balance; a partner is anyone of that age",
    "matrix": "follows the matrix of contact rates, among the people of active ages past debut",
}


class Market:
    """One `Formation`.

    Attributes:
        partner: The other in a partnership of `ANYONE`.
        rate: Of demand, by class.
        weight: The factor on that, by state.
    """

    def __init__(self, notation: Notation, row: Formation, tag: str, seekers: Formula) -> None:
        """`seekers` are the people who can take a partner; under yearly counts, those wanted."""
        self._notation, self._row, self._tag = notation, row, tag
        made, space, states = notation.parameters, notation.inputs.space, notation.states
        self.partner = Person("s" if row.one_sex else "s'", "b")
        what = "mean count of partners in a year" if row.yearly else "new partners sought a year"
        what = "factor on contacts" if row.matrix is not None else what
        by_class = made.by_state(ByState(np.moveaxis(row.demand_rate, 2, 0), space.class_of))
        self.rate = made.of_entries("c", what, by_class, tag=tag, shown=True)
        self.weight = made.shared(r"\zeta", "factor on demand", made.by_state(row.weight), tag)
        self._choice = None
        if row.choice:
            accepted = np.moveaxis(row.choice.accepted, 0, 2)[..., None, None]
            entries = made.by_couple(row.choice.group, accepted)
            meaning = "chance that two who meet form a partnership"
            self._choice = made.of_entries(r"\chi", meaning, entries, tag=tag)
        self._assorts = bool(row.assortativity) and len(space.classes) > 1

        def wanted(u: State, who: Person) -> Sum:
            own = ONE if row.yearly else self.rate(u, of=who) * self.weight(u, of=who)
            return own * seekers(u, who) if self.weight(u) and self.rate(u) else Sum()

        self._wanted = wanted
        self._share = notation.quantity(
            "x",
            "is each state's share of it",
            lambda u, who: fraction(wanted(u, who), self._demand(who)),
            tag,
        )
        self._total = factored(states.total("u", lambda u: wanted(u, ANYONE)))
        self._anyone = notation.quantity(
            r"\hat{x}", "is each state's share of all people", self._of_everyone, tag
        )
        self._blocks = [*self._flow(), *self._classes()]

    def _demand(self, who: Person) -> Sum:
        return symbol("w", self._tag + who.sex, (), who.age)

    def _between(self, letter: str, sex: str = "s", ages: str = "a, b", *below: str) -> Sum:
        return symbol(letter, self._tag + sex, below, ages)

    def new(self, own: State, other: State) -> Sum:
        """The new partnerships of `ANYONE` in one state with a partner in another."""
        shares = self._share(own) * self._partners_share(other)
        if self._assorts:
            shares = self._between("M", "s", "a, b", *map(self._class_of, (own, other))) * shares
        return (self._choice(own, other) if self._choice else ONE) * self._between("F") * shares

    def _partners_share(self, state: State) -> Sum:
        return (self._anyone if self._row.balance == "none" else self._share)(state, self.partner)

    def _of_everyone(self, state: State, who: Person) -> Sum:
        people, total = self._notation.people, self._notation.states.total
        return fraction(people(state, who), total("v", lambda v: people(v, who)))

    def _class_of(self, state: State) -> str:
        if isinstance(state, str):
            return f"g_{{{state}}}"
        return str(self._notation.inputs.space.class_of[state] + 1)

    def written(self) -> Iterator[Block]:
        """Its definitions."""
        yield Paragraph(
            f"${self._demand(ANYONE)}$ is the demand for new partners, and "
            f"${self._share.name('u', ANYONE)}$ {self._share.meaning}."
        )
        yield Equations([Equation(self._demand(ANYONE), self._total), *self._share.equations()])
        yield from defined(*[self._anyone] * (self._row.balance == "none"))
        yield from self._blocks

    def _flow(self) -> Iterator[Block]:
        row, flow = self._row, self._between("F")
        if row.balance not in _BALANCES:
            raise InputError(f'the equations of the balance "{row.balance}" cannot be written')
        equations, text = list[Equation](), ""
        if row.preference:
            text = f"${self._between('D')}$ is the part of the demand that is for partners aged $b$"
            kernel, words = self._kernel(row.preference, equations)
            share = fraction(kernel, integral("b", kernel))
            equations.append(Equation(self._between("D"), self._demand(ANYONE) * share))
            text += f"{words}. "
        text += f"The flow ${flow}$ of their meetings {_BALANCES[row.balance]}."
        own, theirs = self._between("D"), self._between("D", self.partner.sex, "b, a")
        if row.balance in ("harmonic", "none"):
            mean = fraction(factor("2") * own * theirs, own + theirs)
            equations.append(Equation(flow, mean if row.balance == "harmonic" else own))
        else:
            first, second = (MALE, FEMALE) if row.balance == "male" else (FEMALE, MALE)
            led = self._between("D", first) if row.preference else self._contacts()
            equations.append(Equation(self._between("F", first), led))
            equations.append(
                Equation(self._between("F", second), self._between("F", first, "b, a"))
            )
            if row.limited and self._notation.layout.tables:
                text += (
                    " It is scaled down at any age where it would give those who can take a "
                    f"partner more than {number(row.follower_limit)} new ones a year each."
                )
        yield Paragraph(text)
        yield Equations(equations)

    def _matrix(self, meaning: str, matrix: np.ndarray) -> Sum:
        own = symbol(r"\rho", self._tag, (), "a, b")
        self._notation.values.keep_matrix(f"${own}$, {meaning}", matrix)
        return own

    def _active(self, who: Person) -> Sum:
        active = Entry((), self._notation.inputs.active[None] * 1.0)
        meaning = "1 at the ages at which people take partners"
        return self._notation.parameters.shared("A", meaning, [active], "")(of=who)

    def _contacts(self) -> Sum:
        assert self._row.matrix is not None
        notation, her, him = self._notation, Person(FEMALE), Person(MALE, "b")
        past = ByState(np.eye(2)[1].reshape(2, 1, 1, 1), notation.inputs.space.past_debut * 1)
        entries = notation.parameters.by_state(past)
        begun = notation.parameters.shared(r"\hat{A}", "1 past debut", entries, "")
        heads = notation.states.total("u", lambda u: begun(u) * notation.people(u))
        everyone = summed("s", integral("a", self._active(ANYONE) * bracket(heads)))
        rates = self._matrix(
            "the contact rate of women aged $a$ and men aged $b$", self._row.matrix
        )
        return fraction(rates * self._demand(her) * self._demand(him), everyone)

    def _kernel(self, preference: Preference, equations: list[Equation]) -> tuple[Sum, str]:
        """The weight of a partner's age, and a clause on it. Its definitions go in `equations`."""
        if self._row.proportionate:
            return self._demand(self.partner), ", in proportion to their own demand"
        kernel, weight = self._between("K"), self._gap_weight(preference)
        if self._row.one_sex:
            one_way = self._between("J", "")
            equations.append(Equation(one_way, weight))
            equations.append(Equation(kernel, one_way + self._between("J", "", "b, a")))
        else:
            equations.append(Equation(self._between("K", FEMALE), weight))
            equations.append(Equation(self._between("K", MALE), self._between("K", FEMALE, "b, a")))
        words = f", by the kernel ${kernel}$ of age gaps"
        if preference.presence is not None:
            past = symbol(r"\Omega", self.partner.sex, (), "b")
            kernel, words = past * kernel, f"{words} and the share ${past}$ who are past debut"
        return self._active(self.partner) * kernel, words

    def _gap_weight(self, preference: Preference) -> Sum:
        made, gap = self._notation.parameters, preference.gap
        if preference.matrix is not None:
            return self._matrix("the weight of a partner aged $b$ at age $a$", preference.matrix)
        if gap.kernel == "table":
            points = ", ".join(
                f"({at:g}, {own:g})" for at, own in sorted((gap.weights or {}).items())
            )
            return factor(rf"\text{{linear in }} b - a \text{{ through }} {points}")
        whose = "older less younger" if self._row.one_sex else "man's age less woman's"
        mean, sd = (
            made.plain(letter, meaning, table[:, None], self._tag)()
            for letter, meaning, table in (
                (r"\Delta", f"mean age gap, {whose}", preference.mean),
                (r"\varsigma", "standard deviation of the age gap", preference.sd),
            )
        )
        off = factor("b") - factor("a") - mean
        if gap.kernel == "gaussian":
            exponent = rf"\frac{{1}}{{2}} \left( \frac{{{off}}}{{{sd}}} \right)^{{2}}"
        elif gap.kernel == "laplace":
            exponent = rf"\sqrt{{2}} \frac{{\left| {off} \right|}}{{{sd}}}"
        else:
            raise InputError(f'the equations of the kernel "{gap.kernel}" cannot be written')
        return fraction(ONE, sd) * factor(rf"\exp \left( - {exponent} \right)")

    def _classes(self) -> Iterator[Block]:
        if not self._assorts:
            return
        notation, space, made = (
            self._notation,
            self._notation.inputs.space,
            self._notation.parameters,
        )
        strength = made.plain(r"\varepsilon", "assortativity", self._row.assortativity, self._tag)()

        def share(g: str, who: Person = ANYONE) -> Sum:
            return symbol("Y", self._tag + who.sex, [g], who.age)

        def aside(g: str) -> Sum:
            return self._between("V", "s", "a, b", g)

        if notation.states.spelled_out:
            members = [
                notation.states.among(space.class_of == g) for g in range(len(space.classes))
            ]
            sums = {
                str(g): added(map(self._share, own.tolist())) for g, own in enumerate(members, 1)
            }
        else:
            numbers = np.arange(1.0, len(space.classes) + 1).reshape(-1, 1, 1, 1)
            made.shared(
                "g", "number of the class", made.by_state(ByState(numbers, space.class_of)), ""
            )
            sums = {"g": summed("u", where("g_{u} = g") * self._share("u"))}
        own, theirs = share("g"), share("g", self.partner)
        mean = fraction(factor("2") * strength * own * theirs, own + theirs)
        left = bracket(own - aside("g")) * bracket(share("g'", self.partner) - aside("g'"))
        mixed = where("g = g'") * aside("g") + fraction(left, ONE - summed("g", aside("g")))
        mixing = self._between("M", "s", "a, b", "g", "g'")
        yield Paragraph(
            f"${own}$ is the share of class $g$ in the demand, and ${aside('g')}$ is the share of "
            f"the flow that is set aside for couples within it. ${mixing}$ is how many times as "
            "often two classes meet as they would at random."
        )
        yield Equations(
            [
                *(Equation(share(g), value) for g, value in sums.items()),
                Equation(aside("g"), factor(rf"\min \left( {mean}, {own}, {theirs} \right)")),
                Equation(mixing, fraction(ONE, own * share("g'", self.partner)) * bracket(mixed)),
            ]
        )
