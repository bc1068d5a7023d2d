"""Which keys on health can act within a run: transitions, effects, stages and interventions."""

from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from agegap_core.idle.reach import Links, notified_links, occupied, row_links
from agegap_core.model.inputs import Inputs
from agegap_core.model.notification import PARTNERS_MOVED
from agegap_core.model.states import INFECTED
from agegap_core.model.transitions import Reader
from agegap_core.scenario.sections import INTERVENTIONS
from agegap_core.scenario.tables import FEMALE, MALE, SEXES, span_mask, varies_by
from agegap_core.scenario.traits import AMOUNT_KEYS, Transition
from agegap_core.types import Mask, Table

Finding = tuple[str, str | None]
"""A dotted key, and why it has no effect; None if it can have one."""

SEXES_COVERED = {"circumcision": [MALE], "pmtct": [FEMALE]}
_NO_RISK_AT_BIRTH = "infection.mother_to_child is 0"
_WHOM_IT_NEEDS = {
    "infectivity": "is infected and old enough to have a partner",
    "susceptibility": "is uninfected and can be exposed",
    "progression": "is in a stage of infection that leads to another",
    "mortality": "has a rate of death from the infection for it to multiply",
    "fertility": "is a woman at an age with births",
    "mother_to_child": "is an infected woman at an age with births",
    "partners": "is old enough to have a partner",
    "separation": "can have a lasting partner",
}


def asks_for_anything(table: Table | None, neutral: float = 0) -> bool:
    """Whether any entry differs from the value with which a key is plainly switched off."""
    if isinstance(table, Mapping):
        return any(asks_for_anything(inner, neutral) for inner in table.values())
    return table is not None and table != neutral


def unreached(states: str) -> str:
    """The reason to give where nobody is ever in some states."""
    return (
        f"nobody starts in {states}, and nothing leads there. "
        "Only a rule, a person_class or a study's arm could put people there"
    )


def run_span(inputs: Inputs) -> str:
    """The years and ages of a run, for a message."""
    first, years = inputs.scenario.start_year, inputs.scenario.years
    return f"the run's years ({first} to {first + years - 1}) and ages (0 to {inputs.max_age - 1})"


class _Route(NamedTuple):
    """One transition.

    Attributes:
        links: The moves that it makes within the run.
        meant: Those that it would make, if it applied to everyone in `from` and `among`.
        sources: The states that it starts from.
        amount: Its rate, share or people.
    """

    key: str
    given: Transition
    links: list[Links]
    meant: list[Links]
    sources: list[int]
    amount: Table
    in_run: bool


def _route(inputs: Inputs, index: int, given: Transition) -> _Route:
    key, events = f"transitions.{given.name or index}", inputs.events
    name = given.name or key
    (amount,) = (table for each in AMOUNT_KEYS if (table := getattr(given, each)) is not None)
    if given.rate is None:
        target = next(each for each in events.targets if each.name == name)
        links, in_run = list(row_links(target)), bool((target.goal > 0).any())
        meant = [part._replace(where=part.where | True) for part in links]
        return _Route(key, given, links, meant, links[0].source.tolist(), amount, in_run)
    links = [part for row in events.person if row.name == name for part in row_links(row)]
    for_all = given.model_copy(update={"rate": 1.0, "weights": None})
    rows = Reader(for_all, key, inputs.space, inputs.calendar).events(name, events.infection)
    meant = [part for row in rows for part in row_links(row)]
    sources = [state for row in rows for state in row.source.tolist()]
    return _Route(key, given, links, meant, sources, amount, bool(inputs.table(amount, 0).any()))


class HealthKeys:
    """A scenario's keys on health, judged by where people can be.

    A transition that never happens within the run is the one cause of all that lies beyond it.
    What lies beyond is therefore judged as if it did happen.

    Attributes:
        meant: Where people can be on that footing, [state, sex, age].
    """

    def __init__(self, inputs: Inputs, also: Mask | None = None) -> None:
        """`also` is where people may be put by other means, [state, sex, age]."""
        self._inputs, self._space = inputs, inputs.space
        self._routes = [_route(inputs, *each) for each in enumerate(inputs.scenario.transitions)]
        unused = [part for route in self._routes if not route.in_run for part in route.meant]
        self._held = occupied(inputs, also)
        self.meant = occupied(inputs, self._held, unused) if unused else self._held
        # [sex, age]: who may have a partner, and who may give birth.
        self._partnered = np.logical_or.accumulate(inputs.active, axis=1)
        self._mothers = np.outer(np.arange(2) == FEMALE, inputs.fertility.any(axis=0))
        self._mothers &= inputs.parent == FEMALE
        infection = inputs.scenario.infection
        self._mothers_infect = bool(infection.mother_to_child or infection.breastfeeding)
        self._acts = self._where_effects_act()

    def findings(self) -> Iterator[Finding]:
        """One for each key that asks for anything."""
        for route in self._routes:
            yield from self._transition(route)
        yield from self._traits()
        yield from self._tables()
        yield from self._infection()
        yield from self._interventions()
        yield from self._subgroups()

    def _subgroups(self) -> Iterator[Finding]:
        inputs = self._inputs
        for name, own in inputs.scenario.subgroups.items():
            held, why = self.meant[self._space.having(own.among)], None
            sexes = [own.sex in ("both", sex) for sex in SEXES]
            if not held.any():
                why = f"nobody is ever in {' and '.join(own.among)}"
            elif not (held[:, sexes] & span_mask(own.ages, inputs.ages)).any():
                why = f"nobody of its sex and ages is ever in {' and '.join(own.among)}"
            yield f"subgroups.{name}", why

    def _where_effects_act(self) -> dict[str, Mask]:
        inputs, stage = self._inputs, self._space.stage
        infected, course = (stage >= 0)[:, None, None], inputs.course
        partnered, mothers = self._partnered, self._mothers
        return {
            "infectivity": infected & partnered,
            "susceptibility": ~infected & (partnered | bool(inputs.scenario.infection.incidence)),
            "progression": infected & np.asarray(course.progression.any(axis=1))[stage],
            "mortality": infected & np.asarray(course.mortality.any(axis=1))[stage],
            "fertility": mothers,
            "mother_to_child": infected & mothers,
            "partners": partnered,
            "separation": partnered & any(each.separation.lasts for each in inputs.types),
        }

    def _transition(self, route: _Route) -> Iterator[Finding]:
        key, given = route.key, route.given
        if not asks_for_anything(route.amount):
            return
        why = None
        held = self.meant if route.in_run else self._held
        if not any(part.made(held).any() for part in route.links):
            origin = " or ".join(f'"{name}"' for name in given.source)
            origin += f" among {' and '.join(given.among)}" if given.among else ""
            if not route.in_run:
                why = f"it asks for nobody within {run_span(self._inputs)}"
            elif not held[route.sources].any():
                why = unreached(origin)
            else:
                why = f"nobody in {origin} has an age, sex and weight at which it applies"
        yield key, why
        if given.partners and given.partners.to and asks_for_anything(given.partners.share):
            yield f"{key}.partners", why or self._why_no_partner_moves(route)
        for name in given.weights or ():
            moved = self._space.having([name])[route.sources].any()
            yield f"{key}.weights.{name}", None if moved else f'{key} moves nobody in "{name}"'

    def _why_no_partner_moves(self, route: _Route) -> str | None:
        events, move = self._inputs.events, route.given.partners
        assert move is not None
        place = events.counted.index((route.given.name or route.key) + PARTNERS_MOVED)
        row = next(each for each in events.notifications if each.moved_as == place)
        links, origin = notified_links(row), " or ".join(f'"{name}"' for name in move.source)
        if not self.meant[links.source].any():
            return unreached(origin)
        if not links.made(self.meant & self._partnered).any():
            return f"its share is 0 for every partner in {origin}"
        return None

    def _effect(self, key: str, effect: str, factor: Table, state: str, has: Mask) -> Finding:
        """`has` are the states in which the factor holds, and `state` is their name."""
        inputs, people = self._inputs, self.meant & has[:, None, None]
        if not people.any():
            return key, unreached(f'"{state}"')
        if effect == "mother_to_child" and not self._mothers_infect:
            return key, _NO_RISK_AT_BIRTH
        people &= self._acts[effect]
        if not people.any():
            return key, f'nobody who can be in "{state}" {_WHOM_IT_NEEDS[effect]}'
        if not (people & (inputs.table(factor, 1) != 1).any(axis=0)).any():
            return key, f'its table gives no factor for any age, sex and year of those in "{state}"'
        return key, None

    def _traits(self) -> Iterator[Finding]:
        inputs, space = self._inputs, self._space
        for name, trait in inputs.scenario.traits.items():
            for state, effects in (trait.effects or {}).items():
                has = space.having([state]) & space.within(name)
                for effect, factor in effects:
                    if asks_for_anything(factor, 1):
                        key = f"traits.{name}.effects.{state}.{effect}"
                        yield self._effect(key, effect, factor, state, has)
            # Shares by year are there to suit whichever year the run starts in.
            for state, share in (trait.shares or {}).items():
                if asks_for_anything(share) and not varies_by(share, "year"):
                    yield self._within_run(f"traits.{name}.shares.{state}", share)

    def _within_run(
        self, key: str, table: Table, neutral: float = 0, whom: tuple[Mask, str] | None = None
    ) -> Finding:
        """`whom` is where the table can act, [sex, age], and what is true of those people."""
        given = (self._inputs.table(table, neutral) != neutral).any(axis=0)
        if not given.any():
            return key, f"it is {neutral} throughout {run_span(self._inputs)}"
        if whom and not (given & whom[0]).any():
            return key, f"nobody for whom it is given {whom[1]}"
        return key, None

    def _tables(self) -> Iterator[Finding]:
        """Tables by year, sex and age, each with its neutral value and those whom it acts on."""
        scenario = self._inputs.scenario
        for key, neutral, whom in (
            ("demography.net_migrants", 0, None),
            ("infection.incidence", 0, None),
            ("infection.mortality", 0, None),
            ("infection.mother_to_child", 0, (self._mothers, "is a woman at an age with births")),
            ("infection.susceptibility", 1, (self._partnered, _WHOM_IT_NEEDS["partners"])),
            ("partnering.multiplier", 1, (self._inputs.active, "is within partnering.ages")),
        ):
            if asks_for_anything(table := attrgetter(key)(scenario), neutral):
                yield self._within_run(key, table, neutral, whom)

    def _infection(self) -> Iterator[Finding]:
        infection, space = self._inputs.scenario.infection, self._space
        if asks_for_anything(factor := infection.fertility_factor, 1):
            key = "infection.fertility_factor"
            yield self._effect(key, "fertility", factor, INFECTED, space.stage >= 0)
        if infection.breastfeeding and asks_for_anything(risk := infection.breastfeeding.risk):
            whom = self._mothers, "is a woman at an age with births"
            yield self._within_run("infection.breastfeeding.risk", risk, 0, whom)
        for index, stage in enumerate(infection.stages):
            key, has = f"infection.stages.{stage.name}", space.stage == index
            if not self.meant[has].any():
                yield key, f'no infection starts in "{stage.name}", and nothing leads there'
                continue
            yield key, None
            for effect in ("infectivity", "fertility", "mother_to_child", "partners"):
                if asks_for_anything(factor := getattr(stage, effect), 1):
                    yield self._effect(f"{key}.{effect}", effect, factor, stage.name, has)

    def _interventions(self) -> Iterator[Finding]:
        inputs = self._inputs
        exposed = np.array(self._acts["susceptibility"].any(axis=0))
        exposed[:, :-1] |= exposed[:, 1:]  # PrEP goes on past a birthday, until the next review
        needs = {
            "condoms": (self._partnered, _WHOM_IT_NEEDS["partners"]),
            "prep": (exposed, "can be exposed"),
            "pmtct": (self._mothers, "is at an age with births"),
        }
        for name in INTERVENTIONS:
            given, why = getattr(inputs.scenario.interventions, name), None
            if not (given and asks_for_anything(given.coverage)):
                continue
            if not inputs.coverage(name)[:, SEXES_COVERED.get(name, [FEMALE, MALE])].any():
                why = f"it covers nobody within {run_span(inputs)}"
            elif name == "pmtct" and not self._mothers_infect:
                why = _NO_RISK_AT_BIRTH
            elif name in needs and not (inputs.coverage(name) * needs[name][0]).any():
                why = f"nobody whom it covers {needs[name][1]}"
            yield f"interventions.{name}", why
