"""What happens at a moment: on each 1 January, and at each review."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from agegap.reports.equations.algebra import (
    ONE,
    Sum,
    bracket,
    factor,
    fraction,
    symbol,
)
from agegap.reports.equations.counts import Counts
from agegap.reports.equations.document import (
    Block,
    Equation,
    Equations,
    Heading,
    Paragraph,
    Table,
    plain,
)
from agegap.reports.equations.notation import Notation, defined
from agegap.reports.equations.pairs import Couple, Partnership
from agegap.reports.equations.parameters import ANYONE, Person
from agegap.reports.equations.states import State
from agegap_core.model.by_state import ByState
from agegap_core.model.constants import REVIEWS_PER_YEAR, STAYS
from agegap_core.model.events import Target
from agegap_core.model.formation import Clock
from agegap_core.scenario.words import Words
from agegap_core.types import Array, Integers

_BECOMES = r"\leftarrow"


def yearly_counts(notation: Notation, own: Partnership) -> Paragraph:
    """How many partners people want in a year."""
    row, made, tag = own.row.formation, notation.parameters, own.tag
    chance = symbol(r"\Pi", f"{tag}s", "u", "a; n")
    text = (
        f"On each 1 January, ${chance}$ is the chance of wanting $n$ partners that year. It is "
        + ("Poisson" if row.count_sd is None else "a normal rounded to 0, 1, 2 and so on,")
        + f" with the mean ${own.market.rate('u') if not notation.states.spelled_out else 'c'}$"
    )
    if row.count_sd is not None:
        by_class = ByState(np.moveaxis(row.count_sd, 2, 0), notation.inputs.space.class_of)
        meaning = "standard deviation of that count"
        made.of_entries(r"\hat{c}", meaning, made.by_state(by_class), tag=tag, shown=True)
        text += r" and the standard deviation $\hat{c}$"
    if row.extra.any():
        extra = made.plain("n_{0}", "partners added to each count", row.extra[None].astype(float))
        text += f", plus ${extra()}$"
    if row.weighted:
        text += r". The count is then multiplied by $\zeta$, and rounded at random"
    return Paragraph(f"{text}. Partners are matched by whole years of age.")


def new_year(notation: Notation, counts: Counts, own: Partnership) -> Iterator[Block]:
    """The matching of a type with yearly counts, its infections, and the year's end."""
    couples, new = notation.states.couples(), own.market.new
    yield Paragraph(
        r"Each partner who is wanted becomes $\int F \, db / w$ "
        "partners on average: the whole number below that, or one more."
        + (" People's counts of partners rise by those, and the pairs jump." if own.table else "")
    )
    if own.table:
        yield Equations(
            [Equation(own.pairs(u, v), own.pairs(u, v) + new(u, v), _BECOMES) for u, v in couples]
        )
    if own.row.transmission.clock is Clock.NEW_YEAR:
        yield from _infections(notation, counts, own)
    if own.table and not own.row.separation.lasts:
        yield Paragraph("As the year ends, so do all of these partnerships.")
    elif own.table:
        yield Paragraph(
            "As the year ends some partners separate, and people's counts fall by them."
        )
        yield Equations(
            [
                Equation(own.pairs(u, v), kept * own.pairs(u, v), _BECOMES)
                for u, v in couples
                for kept in [factor(rf"\exp \left( - {own.separation(u, v)} \right)")]
            ]
        )


def _infections(notation: Notation, counts: Counts, own: Partnership) -> Iterator[Block]:
    held = own.pairs if own.table else own.market.new

    def mean(value: Couple, u: State, who: Person) -> Sum:
        among = own.over_partners(u, partial(value, u), held)
        return fraction(among, own.over_partners(u, lambda _: ONE, held))

    meaning = "is the mean chance of infection from one partner"
    risk = notation.quantity(r"\varphi", meaning, partial(mean, own.risk), own.tag)
    each, needed, chance = risk.name("u", ANYONE), [risk], "1 - \\left( 1 - {} \\right)^k"
    if own.row.transmission.one_chance:
        meaning = "is the share of their partners who are infected"
        formula = partial(mean, lambda u, v: risk(u) and notation.infected(v))
        needed.append(notation.quantity(r"\hat{\varphi}", meaning, formula, own.tag))
        share = needed[-1].name("u", ANYONE)
        chance = rf"{fraction(each, share)} \left( {chance.format(share)} \right)"
    else:
        chance = chance.format(each)
    yield from defined(*needed)
    yield Paragraph(
        f"Someone uninfected with $k$ such partners is then set aside with the chance ${chance}$."
        + " In a pair, that of the one partner takes the place of the mean." * bool(own.table)
        + " They move and die as before, until they are infected at a date drawn evenly from the "
        "year."
    )


def reviews(notation: Notation) -> Iterator[Block]:
    """Migration, all-cause mortality and the targets, in their order."""
    inputs, made = notation.inputs, notation.parameters
    if not inputs.has_reviews:
        return
    yield Heading("Reviews")
    yield Paragraph(f"The following happens {REVIEWS_PER_YEAR} times a year, from 1 January.")
    if inputs.net_migrants is not None:
        migrants = made.plain(
            r"\mathcal{M}", "net migrants a year, per year of age", inputs.net_migrants
        )()
        everyone = notation.states.total("v", notation.people)
        share = fraction(migrants, factor(str(REVIEWS_PER_YEAR)) * bracket(everyone))
        yield Paragraph("Migrants come with no partner, or go and leave their partners.")
        yield Equations(
            [
                Equation(notation.people(u), bracket(ONE + share) * notation.people(u), _BECOMES)
                for u in notation.states.each("u")
            ]
        )
    if inputs.all_cause:
        yield Paragraph(
            Words(plain(Words.of(inputs.scenario).infection))(
                r"Until the next review, $\mu$ is the given rate less the model's present rate of "
                "death from HIV, for each sex at ages 0, 1-4, 5-9 and so on, and at least 0."
            )
        )
    if inputs.events.targets:
        yield from _targets(notation)


def _targets(notation: Notation) -> Iterator[Block]:
    yield Paragraph(
        "Each target is then restored in turn, in each band of sex and age that has a goal. Those "
        "who can go back do so with the chance "
        rf"$1 - \exp(-\text{{dropout}} / {REVIEWS_PER_YEAR})$. If fewer count than the goal, those "
        r"who can join do so with the chance $\min(1, \text{level} \times \text{weight})$, at the "
        "level that makes up the shortfall. If more count, and the target releases, the excess go "
        "back at random. Pairs move with the people in them."
    )
    for target in notation.inputs.events.targets:
        yield Table((plain(target.name), "States", "To", "Value"), [*_target(notation, target)])


def _target(notation: Notation, target: Target) -> Iterator[tuple[str, ...]]:
    states, name = notation.states, plain(target.name)

    def value(what: str, table: Array) -> str:
        return notation.values.described(table, f"{name}, {what}")

    goal = "goal, as a share of" if target.is_share else "goal, in people per year of age"
    pool = states.described(states.among(target.pool)) if target.is_share else [""]
    yield goal, ". Also ".join(pool), "", value("goal", target.goal)
    yield "bands", "", "", _bands(target.band)
    yield "those who count", ". Also ".join(states.described(states.among(target.counted))), "", ""
    for entry in notation.parameters.by_state(target.weight):
        joining = entry.states[0][target.onward[entry.states[0]] != STAYS]
        for who, to in states.moves(joining, target.onward[joining]) if len(joining) else ():
            yield "join, with the weight", who, to, value(f"weight ({who})", entry.table)
    if len(leaving := states.among(target.back != STAYS)):
        what = "go back" + " or are released" * target.release + ", with the dropout"
        for who, to in states.moves(leaving, target.back[leaving]):
            yield what, who, to, value("dropout a year", target.dropout)


def _bands(band: Integers) -> str:
    """Labels [sex, age], in words."""
    sexes = "each sex" if not np.intersect1d(*band).size else "both sexes"
    starts = np.flatnonzero(np.diff(band, axis=1, prepend=-1).any(axis=0))
    if len(starts) in (1, band.shape[1]):
        return f"{sexes}, {'all ages' if len(starts) == 1 else 'each year of age'}"
    return f"{sexes}, from ages {', '.join(map(str, starts))}"
