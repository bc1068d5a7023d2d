"""All that a history can be judged on, whichever columns it has."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from agegap_core.history import CASCADE, PARTNERING, History, class_column
from agegap_core.scenario.tables import SEXES
from agegap_core.scenario.words import Words
from comparison.verdict.criteria import COUPLES, NUMBER, PEOPLE, RISK, SHARE
from comparison.verdict.quantities import Tolerances

_LEAST_GAP_TOLERANCE = 0.1  # years; a share of a mean gap near 0 could never be met
_YEARS_IN_A_STATE = 5  # a person counted at this many censuses is one observation, not five


@dataclass(frozen=True)
class Cell:
    """Some censuses, each with the year before it, for one sex or both and a range of ages."""

    censuses: tuple[int, ...]
    sex: str = "both"
    first_age: int = 0
    end_age: int | None = None

    @property
    def repeats(self) -> int:
        """About how many of its censuses find the same person in the same state."""
        return min(len(self.censuses), _YEARS_IN_A_STATE)

    def total(self, history: History, column: str, *, years_before: int = 0) -> float:
        """A column's sum."""
        sexes = slice(None) if self.sex == "both" else SEXES.index(self.sex)
        part = history[column][:, sexes, self.first_age : self.end_age]
        return float(part[np.subtract(self.censuses, years_before)].sum())

    def lived(self, history: History, column: str) -> float:
        """A stock's person-years."""
        return (self.total(history, column) + self.total(history, column, years_before=1)) / 2

    def label(self, start_year: int, *, stock: bool) -> str:
        """Such as "female 15-24, 1990-1999". A flow is dated by the year in which it happens."""
        first, last = (start_year + self.censuses[i] - (not stock) for i in (0, -1))
        ages = f"{self.first_age}-{self.end_age - 1}" if self.end_age else f"{self.first_age}+"
        who = " ".join(word for word in (self.sex, ages) if word not in ("both", "0+"))
        return f"{who}, " * bool(who) + f"{first}" + f"-{last}" * (last > first)


Formula = Callable[[Cell, History], float]


@dataclass(frozen=True)
class Measure:
    """One kind of quantity, which is checked in several cells.

    Attributes:
        counted: The column of the people or events that it rests on.
        needs: The other columns that it reads.
        formula: Its value in a cell.
        relative: Its tolerance, as a share.
        stock: Whether `counted` is counted at a census, or else over the year before.
        by_age: Whether it is checked by age as well as by period.
        children_apart: Whether ages 0-14 have a check of their own, however few they are.
        adults_only: Whether ages 0-14 are left to other measures.
        one_side: Whether it is taken from one sex: women, unless only men have any.
        type_: The name of the type of partnership that it is about, if any.
        absolute: The least tolerance.
        scales: Whether it is in proportion to `counted`, or else a mean over those counted.
    """

    name: str
    subject: str
    unit: str
    counted: str
    formula: Formula
    relative: float
    needs: tuple[str, ...] = ()
    stock: bool = False
    by_age: bool = False
    children_apart: bool = False
    adults_only: bool = False
    one_side: bool = False
    type_: str | None = None
    absolute: float = 0.0
    scales: bool = True

    def repeats(self, cell: Cell) -> int:
        """About how often a cell counts the same person."""
        return cell.repeats if self.stock else 1


def _share(top: float, bottom: float) -> float:
    return top / bottom if not bottom <= 1e-290 else 0.0  # a missing value stays missing


def _events(
    name: str, subject: str, column: str, relative: float, *, by_age: bool = False
) -> Measure:
    def formula(cell: Cell, history: History) -> float:
        return cell.total(history, column)

    return Measure(name, subject, PEOPLE, column, formula, relative, by_age=by_age)


def _people(
    name: str, subject: str, column: str, relative: float, *, ages: bool = False
) -> Measure:
    def formula(cell: Cell, history: History) -> float:
        return cell.total(history, column) / len(cell.censuses)

    return Measure(
        name, subject, PEOPLE, column, formula, relative, (), True, ages, children_apart=ages
    )


def _incidence(cell: Cell, history: History) -> float:
    at_risk = cell.lived(history, "population") - cell.lived(history, "infected")
    return _share(cell.total(history, "new_infections"), at_risk)


def _classes(name: str, relative: float) -> Iterator[Measure]:
    """Those of one activity class."""
    people, infected = (class_column(column, name) for column in ("population", "infected"))
    label = f"class {name.removeprefix('class.')}"

    def prevalence(cell: Cell, history: History) -> float:
        return _share(cell.total(history, infected), cell.total(history, people))

    yield _people(f"people in {label}", "classes", people, relative)
    yield Measure(
        f"prevalence in {label}", "classes", SHARE, infected, prevalence, relative, (people,), True
    )


def _couples(kind: str, relative: float) -> Measure:
    """The partnerships of one type in which so many are infected, as in "main:2"."""
    what, _, infected = kind.rpartition(":")
    name = f"{what} couples with {('neither', 'one', 'both')[int(infected)]} infected"
    return replace(_people(name, "couples", f"couples:{kind}", relative), unit=COUPLES)


def _partnerships(what: str, suffix: str, relative: float) -> Iterator[Measure]:
    """Those of the type of partnership named `what`."""
    _, new, current, gaps, squares = (column + suffix for column in PARTNERING)
    subject = f"partnerships: {what}"

    def rate(cell: Cell, history: History) -> float:
        return _share(cell.total(history, new), cell.lived(history, "population"))

    def degree(cell: Cell, history: History) -> float:
        return _share(cell.total(history, current), cell.total(history, "population"))

    def duration(cell: Cell, history: History) -> float:
        """Partnership-years for each one that ended, by separation or death."""
        gained = cell.total(history, current) - cell.total(history, current, years_before=1)
        return _share(cell.lived(history, current), cell.total(history, new) - gained)

    def gap(cell: Cell, history: History) -> float:
        """Rounded, as over all ages it is exactly 0 between partners of one sex."""
        return round(_share(cell.total(history, gaps), cell.total(history, new)), 9)

    def spread(cell: Cell, history: History) -> float:
        square = _share(cell.total(history, squares), cell.total(history, new))
        return math.sqrt(max(square - gap(cell, history) ** 2, 0))

    people = ("population",)
    yield Measure(
        f"new {what} partners a year", subject, NUMBER, new, rate, relative, people, by_age=True
    )
    yield Measure(
        f"current {what} partners", subject, NUMBER, current, degree, relative, people, True, True
    )
    for name, formula, needs, by_age, least in (
        ("duration", duration, (current,), False, 0.0),
        ("age gap", gap, (gaps,), True, _LEAST_GAP_TOLERANCE),
        ("SD of age gap", spread, (gaps, squares), False, _LEAST_GAP_TOLERANCE),
    ):
        yield Measure(
            *(f"{name} of {what} partnerships", subject, NUMBER, new, formula, relative, needs),
            by_age=by_age,
            one_side=True,
            absolute=least,
            scales=False,
        )


def _every_measure(
    columns: Sequence[str], tolerances: Tolerances, words: Words
) -> Iterator[Measure]:
    def named(prefix: str) -> list[str]:
        return [c.partition(":")[2] for c in columns if c.startswith(f"{prefix}:")]

    events, states, routes = tolerances.events, tolerances.states, named("infections")
    yield _people(words("people with HIV"), "prevalence", "infected", states, ages=True)
    yield Measure(
        *("incidence", "incidence", RISK, "new_infections", _incidence, events),
        needs=("population", "infected"),
        by_age=True,
        adults_only=True,  # children's infections are judged by route
    )
    for route in routes:
        yield _events(f"infections: {route}", "infections by route", f"infections:{route}", events)
    deaths = _events(words("AIDS deaths"), words("AIDS deaths"), "aids_deaths", events, by_age=True)
    yield replace(deaths, children_apart=True)
    yield _events("births", "births", "births", events, by_age=True)
    yield _people("people", "population", "population", states, ages=True)
    for step in ("on_art", *CASCADE):
        yield _people(words(step.replace("on_art", "on ART")), "care", step, states)
    for state in named("state"):
        trait, _, name = state.partition(":")
        yield _people(f"{trait}: {name}", f"states: {trait}", f"state:{state}", states)
    for name in dict.fromkeys(column.rpartition(":")[0] for column in named("class")):
        yield from _classes(name, states)
    for name in named("moves"):
        yield _events(f"moves by {name}", "transitions", f"moves:{name}", events)
    yield from (_couples(kind, states) for kind in named("couples"))
    for place, what in enumerate([routes[0] if routes else "main", *named("new_partners")]):
        own = _partnerships(what, f":{what}" * (place > 0), tolerances.partnerships)
        yield from (replace(measure, type_=what) for measure in own)


def measures(
    ours: Sequence[str], theirs: Sequence[str], tolerances: Tolerances, words: Words
) -> list[Measure]:
    """Those that two histories with these columns both give."""
    shared = set(ours) & set(theirs)
    return [m for m in _every_measure(ours, tolerances, words) if shared >= {m.counted, *m.needs}]
