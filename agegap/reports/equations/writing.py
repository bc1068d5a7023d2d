"""The whole document, in its order, and the refusal of any row that it would leave out."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import partial

from agegap.reports.equations import births, jumps
from agegap.reports.equations.counts import Counts
from agegap.reports.equations.document import Block, Heading, Paragraph, plain
from agegap.reports.equations.forces import Forces
from agegap.reports.equations.notation import FEMALE, MALE, Notation, defined
from agegap.reports.equations.pairs import Partnership
from agegap.reports.equations.people import People
from agegap.reports.equations.turnover import Turnover
from agegap_core.errors import require
from agegap_core.loading.scenarios import Scenario
from agegap_core.model import events, formation
from agegap_core.model.breastfeeding import Breastfeeding
from agegap_core.model.inputs import Inputs
from agegap_core.scenario.tables import SEXES
from pde import choice
from pde.grid import AgeGrid

# The parts of each kind of row that the equations hold. One that is added to a row belongs here
# once it is written out.
WRITTEN: dict[type, str] = {
    events.EventTable: "person debut targets notifications types birth infection counted",
    events.PersonEvent: "name source end rate notifies",
    events.Target: "name goal is_share band pool counted onward back weight dropout release",
    events.Notification: "types share ends reached_as moved_as",
    events.PartnershipType: "name formation separation events",
    events.PairEvent: "clock risk actor other outcomes by_couple dilution one_chance",
    events.Birth: "factor mother_to_child infectiousness child",
    Breastfeeding: "duration children at_risk",
    formation.Formation: "sexes clock weight weighted demand_rate concurrency cap balance "
    "assortativity preference matrix count_sd extra choice",
    formation.Separation: "clock duration distribution shape",
}
_ROUTES = ("birth", "outside", "breastfeeding")
_BETWEEN = {(0, 1): "a woman and a man", (0, 0): "two women", (1, 1): "two men"}


def _require_known(row: object) -> None:
    kind = type(row)
    require(kind in WRITTEN, f"the equations of a row of {kind.__name__} cannot be written")
    assert is_dataclass(row)
    for name in (field.name for field in fields(row)):
        part = getattr(row, name)
        require(
            name in WRITTEN[kind].split() or part is None,
            f"the equations of {kind.__name__}.{name} cannot be written",
        )
        for each in part if type(part) is tuple else [part]:
            if is_dataclass(each) and (type(part) is tuple or type(each) in WRITTEN):
                _require_known(each)


def equations_of(
    scenario: Scenario, continuum: str | None = None, *, spelled_out: bool | None = None
) -> list[Block]:
    """Those that a continuum solves. Small models are `spelled_out`, state by state."""
    inputs = Inputs.of(scenario)
    for row in filter(None, (inputs.events, inputs.breastfeeding)):
        _require_known(row)
    for route in inputs.routes[len(inputs.types) :]:
        require(route in _ROUTES, f'the equations of infection by "{route}" cannot be written')
    name = choice.resolve(inputs, continuum)
    layout = choice.make_continuum(inputs, name, grid=AgeGrid(inputs.max_age, per_year=1)).layout
    notation = Notation(layout, spelled_out)
    people, counts = People(notation), Counts(notation, choice.closure_of(inputs, name))
    types = [Partnership(notation, people, *each) for each in enumerate(counts.seekers)]
    forces = Forces(notation, people, counts, types)
    turnover = Turnover(notation, people, counts, forces, types)
    body = [
        Heading("People"),
        *counts.written(),
        *turnover.written(),
        *(block for own in types for block in _of_type(notation, counts, forces, own)),
        *births.births(notation),
        *births.breastfeeding(notation),
        *jumps.reviews(notation),
        *births.start(notation),
        *_approximations(inputs, name),
    ]
    parameters, tables = [*notation.parameters.listed()], [*notation.values.tables()]
    return [
        Heading(f"The equations of {plain(scenario.name)}", 1),
        Paragraph(_conventions(notation, name)),
        *notation.states.introduced(),
        *body,
        Heading("Parameters"),
        Paragraph(
            "A parameter is 0 in any state for which it is not listed."
            if not notation.states.spelled_out
            else "A factor that is 1 is left out."
        ),
        *parameters,
        *[Heading("Tables")] * bool(tables),
        *tables,
    ]


def _conventions(notation: Notation, continuum: str) -> str:
    inputs, states = notation.inputs, notation.states
    text = (
        f"These are the equations of the {continuum} continuum. Time $t$ and the ages $a$ and $b$ "
        rf"are in years, and rates are per year. Everyone dies at $a_{{\max}} = {inputs.max_age}$, "
        f"and integrals run from 0 to that age. Each equation holds for both sexes, $s = {FEMALE}$ "
        f"and $s = {MALE}$, and $s'$ is the other one. "
    )
    if inputs.only_sex is not None:
        text += f"Here everyone is {SEXES[inputs.only_sex]}. "
    if states.spelled_out:
        first = notation.people(states.each("u")[0])
        text += f"${first}$ and the like are the people in each state, per year of age. "
        text += "In the text, $u$ and $v$ stand for any states. "
    else:
        text += f"${notation.people('u')}$ counts the people in state $u$, per year of age. "
    if len(inputs.types) > 1:
        text += "A superscript in round brackets numbers a type of partnership. "
    return text + "A condition in square brackets is 1 where it holds and else 0, and $0/0$ is 0."


def _of_type(
    notation: Notation, counts: Counts, forces: Forces, own: Partnership
) -> Iterator[Block]:
    row = own.row
    kind = "Partnerships" if own.table or row.separation.lasts else "Contacts"
    kind = "Yearly partners" if row.formation.yearly else kind
    title = f"{kind} of {_BETWEEN[row.formation.sexes]}"
    yield Heading(f"Type {own.index + 1}, {plain(row.name)}: {title.lower()}" if own.tag else title)
    if row.formation.yearly:
        yield jumps.yearly_counts(notation, own)
    yield from defined(counts.seekers[own.index])
    yield from own.market.written()
    if not own.table and row.transmission.clock is formation.Clock.RATE and row.separation.shape:
        yield Paragraph(
            rf"$\ell$ is a duration over its mean, which is {row.separation.distribution} with the "
            rf"shape {row.separation.shape:g}, and $\operatorname{{E}}$ is a mean over it."
        )
    yield from defined(*forces.defined[own])
    if own.table:
        yield from own.written(partial(forces.on_a_side, own))
    if row.formation.yearly:
        yield from jumps.new_year(notation, counts, own)


def _approximations(inputs: Inputs, continuum: str) -> Iterator[Block]:
    """Those that the equations do not show by themselves."""
    notes = choice.approximations(inputs, continuum)
    if further := [text for key, text in notes.items() if key not in ("closure", "afresh")]:
        yield Heading("What the solver simplifies")
        yield from (Paragraph(plain(text)) for text in further)
    if "reduced" in notes:
        yield Paragraph(
            "The equations of the pairs are then summed over each partner's health, but for its "
            "kind: uninfected or infected, and under notification, whether they can notify or be "
            "moved. Each partner's full state is followed beside that, by their own sex, age and "
            "class and by the other's kind. Within two kinds, the two states are independent."
        )
