"""A scenario as arrays and a table of events. Both engines read these, and share no more.

Unless stated, an array's axes are [year, sex, single year of age], and a value holds for the whole
of its calendar year. The year axis has length 1 where nothing varies by year.
"""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from agegap_core.history import column_names
from agegap_core.model.breastfeeding import Breastfeeding
from agegap_core.model.calendar import Calendar
from agegap_core.model.compiler import Compiler
from agegap_core.model.events import PartnershipType
from agegap_core.model.sexes import only_sex
from agegap_core.model.shorthands.partnership_types import other_routes
from agegap_core.model.stocks import stocks_of
from agegap_core.scenario.fields import for_sex
from agegap_core.scenario.schema import Schema
from agegap_core.scenario.tables import FEMALE, MALE, span_mask
from agegap_core.types import Array, Integers, Table

_SECTIONS = {"demography", "partnering", "infection", "interventions", "traits", "transitions"}


class Inputs:
    """The arrays of one scenario. Get them with `Inputs.of`.

    Attributes:
        active: Whether each [sex, age] can form partnerships.
        class_share: Shares of the activity classes at birth and at the start, [sex, class].
        space: The states that a person can be in.
        events: All that can happen to them.
        types: The types of partnership, from that table.
        initial: Shares of the states within each stratum at the start, [state, sex, age].
        stocks: The states that each such column of a history counts.
        lasting: Whether any type of partnership `lasts`.
        course: The stages of infection.
        mortality: Death rate from other causes than the infection; from all causes if `all_cause`.
        all_cause: Whether each review takes the model's own rate of AIDS deaths, within each of
            the `mortality_bands`, out of `mortality`, down to no less than 0.
        only_sex: Everyone's, if the model has one alone; else None.
        parent: The sex whose `fertility` brings the newborn: female, unless nobody is.
        fertility: [year, age].
        breastfeeding: Its row, or None.
        female_share: Of births, by year.
        net_migrants: People a year, or None. A quarter of them come or go at each review. Those
            who leave are a random sample of their sex and age; those who come are like a random
            resident of their sex and age in class, debut and health, and have no partner.
        routes: Of infection: each type of partnership, then birth, outside and any breastfeeding.
        columns: The names of a history's columns.
    """

    def __init__(self, scenario: Schema, *, basic: bool = False) -> None:
        self.scenario = scenario
        self.max_age = scenario.demography.max_age
        self.ages = np.arange(self.max_age)
        changing = not basic and _mentions_a_year(scenario.model_dump(include=_SECTIONS))
        self.years = scenario.start_year + np.arange(scenario.years if changing else 1)
        ranges = (for_sex(scenario.partnering.ages, sex) for sex in range(2))
        self.active = np.array([span_mask(own or "0+", self.ages) & bool(own) for own in ranges])
        self.calendar = Calendar(self.years, self.active)
        compiler = Compiler(scenario, self.calendar)
        self.course, self._interventions = compiler.course, compiler.interventions
        self.space, self.events = compiler.space, compiler.table(basic=basic)
        self.types, self.initial = self.events.types, compiler.initial
        self.class_share = compiler.class_share
        self.lasting = any(each.lasts for each in self.types)
        self._read_demography(basic)
        self.stocks = stocks_of(scenario, self.space, compiler.interventions)
        self.routes = (*(each.name for each in self.types), *other_routes(scenario))
        self.columns = column_names(
            stocks=self.stocks,
            routes=self.routes,
            types=[each.name for each in self.types],
            lasting=[each.name for each in self.types if each.separation.lasts],
            targets=[target.name for target in self.events.targets],
            classes=self.space.classes,
            transitions=self.events.counted,
        )

    @staticmethod
    def of(scenario: Schema) -> "Inputs":
        """A scenario's arrays. They are built once and shared, so nobody may write to them."""
        return _built(_ByContent(scenario.model_dump_json(), scenario))

    @cached_property
    def basic(self) -> "Inputs":
        """What R0 takes: the first year's rates, with no targets, interventions or outside."""
        return Inputs(self.scenario, basic=True)

    def year_index(self, time: float) -> int:
        """Position on the year axis for a time in years since the start."""
        return min(max(int(time + 1e-9), 0), len(self.years) - 1)

    def table(self, value: Table, fill: float) -> Array:
        """A table whose missing sexes and ages take `fill`."""
        return self.calendar.table(value, fill)

    def coverage(self, name: str) -> Array:
        """The target share of one of `[interventions]`; 0 where the scenario has none."""
        return self._interventions.coverage(name)

    @property
    def burn_in_years(self) -> int:
        """How long partnering runs before the start, with no event but debut and other deaths."""
        return max(each.separation.burn_in_years for each in self.types)

    @property
    def first_type(self) -> PartnershipType:
        """The main type if there is one. A history's plain columns on partners are of this type."""
        return self.types[0]

    @property
    def initial_prevalence(self) -> Array:
        """The share infected at the start, [sex, age]."""
        space = self.space
        infected = (space.stage >= 0) & space.past_debut
        in_class = self.class_share.T[space.class_of[infected], :, None]
        return np.asarray((self.initial[infected] * in_class).sum(axis=0))

    @property
    def mortality_bands(self) -> Integers:
        """A label for each age: 0, 1-4, 5-9 and so on."""
        return np.asarray(self.ages // 5 + (self.ages > 0))

    @property
    def spreads_yearly_risk(self) -> bool:
        """Whether yearly partners infect at a rate through the year."""
        return self.scenario.infection.yearly_rule == "continuous"

    @property
    def mothers_infect(self) -> bool:
        """Whether any can infect her child, at birth or by breastfeeding."""
        later = self.breastfeeding and self.breastfeeding.at_risk.tables.any()
        return bool(later or self.events.birth.mother_to_child.tables.any())

    @property
    def has_reviews(self) -> bool:
        """Whether anything happens at a review."""
        return bool(self.events.targets) or self.all_cause or self.net_migrants is not None

    def _read_demography(self, basic: bool) -> None:
        demography, calendar = self.scenario.demography, self.calendar
        self.mortality = calendar.complete(demography.mortality, "demography.mortality")
        self.all_cause = bool(demography.mortality_is_all_cause) and not basic
        only = self.only_sex = only_sex(self.scenario)
        parent = self.parent = MALE if only == MALE else FEMALE
        self.fertility = self.table(demography.fertility, 0)[:, parent]
        if demography.births_per_partner:
            rate = self.first_type.formation.demand_rate[:, parent]
            self.fertility = self.fertility * np.einsum("g,yga->ya", self.class_share[parent], rate)
        girls = demography.female_birth_share if only is None else float(only == FEMALE)
        self.female_share = self.table(girls, 0)[:, 0, 0]
        self.breastfeeding, birth = None, self.events.birth
        if given := self.scenario.infection.breastfeeding:
            risk = birth.infectiousness.scaled(self.table(given.risk, 0))
            self.breastfeeding = Breastfeeding.of(given.duration, risk, birth, self.fertility)
        self.net_migrants = None
        if demography.net_migrants is not None and not basic:
            per_cell = calendar.per_cell(demography.net_migrants, "demography.net_migrants")
            self.net_migrants = self.table(per_cell, 0)
            if only is not None:
                both = self.net_migrants.sum(axis=1, keepdims=True)
                self.net_migrants = both * (np.arange(2) == only)[:, None]


@dataclass(frozen=True)
class _ByContent:
    text: str
    scenario: Schema = field(compare=False)


@lru_cache(maxsize=8)
def _built(key: _ByContent) -> Inputs:
    return Inputs(key.scenario)


def _mentions_a_year(data: object) -> bool:
    if isinstance(data, dict):
        years = (isinstance(key, str) and len(key) > 3 and key[:4].isdigit() for key in data)
        return any(years) or _mentions_a_year([*data.values()])
    return isinstance(data, list | tuple) and any(map(_mentions_a_year, data))
