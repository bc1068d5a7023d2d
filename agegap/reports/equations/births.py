"""Where people come from, at birth and at the start, and infection through breastfeeding."""

from collections.abc import Iterator

import numpy as np

from agegap.reports.equations.algebra import (
    ONE,
    ZERO,
    Sum,
    added,
    bracket,
    factor,
    factored,
    fraction,
    integral,
    symbol,
    where,
)
from agegap.reports.equations.document import Block, Equation, Equations, Heading, Paragraph
from agegap.reports.equations.notation import FEMALE, MALE, Notation
from agegap.reports.equations.parameters import ANYONE, Entry, Person
from agegap.reports.equations.people import Force
from agegap.reports.equations.states import State
from agegap.reports.equations.values import number
from agegap_core.model.by_state import ByState
from agegap_core.model.population import StartingPopulation

_BY_BREASTFEEDING = symbol(r"\Lambda", arguments="a")


def _of_parents(notation: Notation, tables: ByState) -> list[Entry]:
    own = tables.tables[:, :, [notation.inputs.parent]]
    return notation.parameters.by_state(ByState(own, tables.index))


def _over_parents(notation: Notation, weight: Force, by_age: Sum = ONE) -> Sum:
    parent = Person((FEMALE, MALE)[notation.inputs.parent])
    total = notation.states.total("v", lambda v: weight(v) * notation.people(v, parent))
    return integral("a", by_age * bracket(factored(total)))


def births(notation: Notation) -> Iterator[Block]:
    """The boundary condition at age 0."""
    inputs, made, row = notation.inputs, notation.parameters, notation.inputs.events.birth
    meaning = f"births per {('woman', 'man')[inputs.parent]}-year"
    fertility = made.plain("m", meaning, inputs.fertility[:, None])
    scale = made.of_entries("f", "factor on fertility", _of_parents(notation, row.factor))
    meaning = "chance that her child is born infected"
    passes = made.of_entries(
        r"\tau", meaning, _of_parents(notation, row.mother_to_child), shown=True
    )
    sexes = np.stack([inputs.female_share, 1 - inputs.female_share], axis=1)

    def born(infected: bool) -> Force:
        def chance(v: State) -> Sum:
            return (passes(v) if infected else bracket(ONE - passes(v))) * scale(v)

        tables = ByState(
            (row.child[int(infected)] * sexes)[..., None], np.arange(len(inputs.space))
        )
        share = made.of_entries(
            r"\hat{\pi}" if infected else r"\pi",
            f"share of the children born {'un' * (not infected)}infected in this sex and state",
            made.by_state(tables),
        )
        return lambda u: share(u) * _over_parents(notation, chance, fertility())

    children = [born(False), *([born(True)] if passes.entries else [])]
    yield Heading("Births")
    yield from [Paragraph("The newborn have no partners.")] * bool(notation.layout.tables)
    yield Equations(
        [
            Equation(
                notation.people(u, ANYONE._replace(age="0")), added(own(u) for own in children)
            )
            for u in notation.states.each("u")
        ]
    )


def breastfed(notation: Notation, state: State) -> Sum:
    """The force of infection on a child."""
    if not notation.inputs.breastfeeding:
        return ZERO
    return bracket(ONE - notation.infected(state)) * _BY_BREASTFEEDING


def breastfeeding(notation: Notation) -> Iterator[Block]:
    """The definition of that force."""
    inputs, made = notation.inputs, notation.parameters
    if not ((row := inputs.breastfeeding) and (given := inputs.scenario.infection.breastfeeding)):
        return
    weaning = made.plain(r"\Theta", "age at weaning", row.duration)()
    meaning = "uninfected children under that age, for each woman"
    children = made.of_entries(r"\Xi", meaning, _of_parents(notation, row.children), shown=True)
    risks = _of_parents(
        notation, inputs.events.birth.infectiousness.scaled(inputs.table(given.risk, 0))
    )
    risk = made.of_entries(r"\varrho", "her risk to a child until weaning", risks, shown=True)
    mean = symbol(r"\bar{\varrho}")
    at_risk = _over_parents(notation, lambda v: risk(v) * children(v))
    rate = fraction(factor(rf"\ln \left( {ONE - mean} \right)"), weaning)
    yield Paragraph(
        f"${_BY_BREASTFEEDING}$ is the force of infection from breastfeeding. A child is not "
        f"linked to its own mother, but takes the mean risk ${mean}$ of the women who "
        "breastfeed now."
    )
    yield Equations(
        [
            Equation(mean, fraction(at_risk, _over_parents(notation, children))),
            Equation(_BY_BREASTFEEDING, ZERO - where(f"a < {weaning}") * rate),
        ]
    )


def start(notation: Notation) -> Iterator[Block]:
    """The initial condition."""
    inputs, made, space = notation.inputs, notation.parameters, notation.inputs.space
    first, tables = (
        StartingPopulation(inputs),
        inputs.initial * inputs.class_share.T[space.class_of, :, None],
    )
    share = made.of_entries(
        "y",
        "share of the people of each sex and age at the start",
        made.by_state(ByState(tables[:, None], np.arange(len(space)))),
    )
    density, text = symbol("N", "s", (), "a"), f"At the start of {inputs.scenario.start_year}, "
    if inputs.scenario.demography.initial_ages is None:
        text += (
            f"${density}$ is the stable population of that year's rates: {number(first.total)} "
            r"people, at each age in proportion to the births of their sex times "
            r"$\exp\left(-r_0 a - \int_0^a \mu\right)$, where "
            f"$r_0 = {first.shape_rate:.5f}$ is Lotka's rate of growth."
        )
    else:
        table = first.density(inputs.ages.astype(float) + 0.5)[None]
        density = made.plain("N", "people per year of age at the start", table)()
        text += "the people are as listed."
    if inputs.events.debut:
        text += " Each share $y$ is within those before debut, or those past it, whose numbers "
        text += "follow from that year's rate of debut."
    yield Heading("The start")
    yield Paragraph(text)
    yield Equations(
        [
            Equation(rf"\left. {notation.people(u)} \right|_{{t=0}}", share(u) * density)
            for u in notation.states.each("u")
        ]
    )
    if notation.layout.tables:
        yield Paragraph(
            "The partnerships at the start are those that the equations above reach in "
            f"{inputs.burn_in_years} years from none, with everyone uninfected and in each "
            "trait's first state, and no move but debut. People then get their states of health "
            "whoever their partners are."
        )
