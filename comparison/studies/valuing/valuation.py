"""What a run comes to in each calendar year: events, the cascade, person-years, DALYs and costs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from agegap_core.errors import InputError, require, suggestion
from agegap_core.history import History, ratio
from agegap_core.idle.reach import can_be_cured
from agegap_core.model.inputs import Inputs
from agegap_core.model.states import INFECTED, INFECTION, SUSCEPTIBLE
from agegap_core.scenario.words import Words
from agegap_core.types import Array, Mask, Values
from comparison.studies import shorthands
from comparison.studies.valuing import events, treatment
from comparison.studies.valuing.outcomes import in_subgroups

DISCOUNT_RATE = 0.03
# Global Burden of Disease 2010 (Salomon and others 2012), which Spectrum also uses.
WEIGHTS = {"untreated": 0.221, "aids": 0.547, "on_art": 0.053}
_AIDS_STAGES = ("aids", "cd4_100_199", "cd4_50_99", "cd4_under_50")
_COST_KEYS = ("currency", "per_person_year", "per_transition", shorthands.PER_CIRCUMCISION)


def amount(value: object, key: str, most: float = 1e15) -> float:
    """Check a number that cannot be negative."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= most:
        raise InputError(f"{key}: expected a number from 0 to {most:g}, not {value!r}")
    return float(value)


def _amounts(table: object, key: str, known: Iterable[str], most: float = 1e15) -> dict[str, float]:
    names = list(dict.fromkeys(known))
    if not isinstance(table, Mapping):
        raise InputError(f"{key}: expected a table, as in {{ {names[0]} = ... }}, not {table!r}")
    for name in table:
        hint = suggestion(name, names) or f"; choose from {', '.join(names)}"
        require(name in names, f'{key}: "{name}" is unknown{hint}')
    return {name: amount(value, f"{key}.{name}", most) for name, value in table.items()}


def _unit_costs(
    costs: Values, named: Sequence[str], used: Sequence[Inputs]
) -> tuple[dict[str, float], float]:
    """`per_transition` and `per_circumcision`."""
    key, given = f"costs.{shorthands.PER_CIRCUMCISION}", costs.get("per_transition", {})
    try:
        prices = _amounts(given, "costs.per_transition", [*named, *shorthands.INTERVENTION_NAMES])
    except InputError as error:
        unnamed = any(not each.name for inputs in used for each in inputs.scenario.transitions)
        advice = ". Only a transition with a `name` can have a cost"
        raise InputError(error.args[0] + advice * (unnamed and "unknown" in str(error))) from None
    shorthand = amount(costs.get(shorthands.PER_CIRCUMCISION, 0), key)
    for inputs in used if shorthand else ():
        for name in map(events.reported_as, events.ways_into(inputs, shorthands.CIRCUMCISED)):
            require(
                not prices.get(name),
                f"costs.per_transition.{name}: {key} charges for these moves too; give one of them",
            )
    return prices, shorthand


@dataclass(frozen=True)
class Valuation:
    """How a study counts and values what happens.

    Attributes:
        count_from: Totals run from 1 January of this year, to which all is discounted.
        discount_rate: A year, for costs and for health.
        hiv: False for an infection with another name, and for a curable one without ART.
        art: Whether the cascade's `treated` count as `on_art`: under HIV, or if the study says so.
        weights: Disability weights: those of `WEIGHTS`, which are 0 unless `hiv` or given, and any
            for single stages without ART or for the infected in single states.
        states: Those whose person-years are reported.
        cascade: The steps before and after ART that the scenarios have.
        per_person_year: The cost of a year in a state.
        transitions: The named ones of any arm, whose moves are reported.
        per_transition: The cost of one move.
        per_circumcision: See `comparison.studies.shorthands`.
        currency: Its name; None where the study has no costs.
    """

    count_from: int
    discount_rate: float
    hiv: bool
    art: bool
    weights: dict[str, float]
    states: tuple[str, ...]
    cascade: tuple[str, ...]
    per_person_year: dict[str, float]
    transitions: tuple[str, ...]
    per_transition: dict[str, float]
    per_circumcision: float
    currency: str | None

    @classmethod
    def read(cls, data: Values, count_from: int, used: list[Inputs], spends: bool) -> "Valuation":
        """From a study's keys. `used` are the inputs of every period of every arm."""
        costs, spaces = data.get("costs", {}), [inputs.space for inputs in used]
        require(isinstance(costs, Mapping), "costs: expected a table, as in [costs]")
        for key in costs:
            hint = suggestion(key, _COST_KEYS) or f"; its keys are {', '.join(_COST_KEYS)}"
            require(key in _COST_KEYS, f"costs.{key}: unknown key{hint}")
        states = [
            state for space in spaces for own in space.health_traits.values() for state in own
        ]
        classes = [name for space in spaces for name in space.classes if "." not in name]
        known = [*shorthands.STATES, INFECTED, *states, *classes]
        prices = _amounts(costs.get("per_person_year", {}), "costs.per_person_year", known)
        named = events.named_transitions(used)
        unit_costs, shorthand = _unit_costs(costs, named, used)
        infected = [state for state in states if state != SUSCEPTIBLE]
        weights = data.get("disability_weights", {})
        weights = _amounts(weights, "disability_weights", [*WEIGHTS, *infected], 1)
        art = "on_art" in {*prices, *weights} or any(map(treatment.declares_art, used))
        hiv = Words.of(used[0].scenario).is_hiv
        hiv = hiv and (art or not can_be_cured(used[0], count_from, from_anywhere=True))
        traits = [trait for inputs in used for trait in inputs.scenario.traits.values()]
        own = [state for trait in traits for state in trait.states[1:]]
        stocks = [inputs.stocks for inputs in used]
        steps = {
            "diagnosed": any((each["diagnosed"] != each["on_art"]).any() for each in stocks),
            "suppressed": any(each["suppressed"].any() for each in stocks),
        }
        return cls(
            count_from=count_from,
            discount_rate=amount(data.get("discount_rate", DISCOUNT_RATE), "discount_rate", 0.5),
            hiv=hiv,
            art=art or hiv,
            weights=(WEIGHTS if hiv else dict.fromkeys(WEIGHTS, 0.0)) | weights,
            states=tuple(dict.fromkeys([*shorthands.STATES, *own, *prices])),
            cascade=tuple(step for step, present in steps.items() if present),
            per_person_year=prices,
            transitions=tuple(dict.fromkeys([*named, *unit_costs])),
            per_transition=unit_costs,
            per_circumcision=shorthand,
            currency=str(costs.get("currency", "USD")) if costs or spends else None,
        )

    def counted(self, inputs: Inputs) -> Array:
        """What a person in each state adds to each of `states`, and then to disability."""
        space, on_art = inputs.space, self._members("on_art", inputs)
        rows = [self._members(name, inputs) for name in self.states]
        untreated = [
            self.weights.get(name, self.weights["aids" if name in _AIDS_STAGES else "untreated"])
            for name in inputs.course.names
        ]
        weight = np.where(on_art, self.weights["on_art"], np.array(untreated)[space.stage])
        for name, own in self.weights.items():
            if name not in (*WEIGHTS, *space.traits[INFECTION]):
                weight = np.where(self._members(name, inputs), own, weight)
        return np.array([*rows, weight * (space.stage >= 0)], float)

    def _members(self, name: str, inputs: Inputs) -> Mask:
        space = inputs.space
        if name == INFECTED or (name == "on_art" and self.art):
            return inputs.stocks[name]
        if name not in space:
            return np.zeros(len(space), bool)
        return space.having([name]) & space.within(list(space.traits)[space.home(name, name)[0]])

    def yearly(
        self,
        history: History,
        person_years: Array,
        periods: Sequence[events.InForce],
        budget: Array,
    ) -> dict[str, Array]:
        """Each figure by calendar year. Stocks and shares are at the year's end.

        Args:
            history: The run.
            person_years: [row of `counted`, year].
            periods: Those that it passed through. The first gives the life table.
            budget: What the arm spends each year beside unit costs.
        """

        def total(column: str, sex: str = "both", ages: str = "0+") -> Array:
            return history.total(column, sex=sex, ages=ages)[1:]

        inputs = periods[0].inputs
        living, treated = total("infected"), total("on_art")
        on_art = treated * self.art
        found = {
            "infections": total("new_infections"),
            "aids_deaths": total("aids_deaths"),
            "living_with_hiv": living,
            "population": total("population"),
            "infections_0_14": total("new_infections", ages="0-14"),
            "infections_women_15_24": total("new_infections", "female", "15-24"),
            "incidence_15_49": history.incidence()[1:],
            "prevalence_15_49": history.prevalence(ages="15-49")[1:],
            "on_art": on_art,
            "art_coverage": ratio(on_art, living),
        }
        if "diagnosed" in self.cascade:
            aware = total("diagnosed")
            found |= {"aware": ratio(aware, living), "treated_of_aware": ratio(treated, aware)}
        if "suppressed" in self.cascade:
            found["suppressed"] = ratio(total("suppressed"), living)
            found["suppressed_of_treated"] = ratio(total("suppressed"), treated)
        *spent_in, disability = person_years
        by_state = dict(zip(self.states, spent_in, strict=True))
        found |= {f"person_years_{state}": years for state, years in by_state.items()}
        operations = events.males_entering(history, periods, shorthands.CIRCUMCISED)
        moves = {name: events.moves(history, name) for name in self.transitions}
        found[shorthands.CIRCUMCISIONS] = operations
        elapsed = history.years[:-1] + 0.5 - self.count_from
        worth = (1 + self.discount_rate) ** -np.maximum(elapsed, 0)
        found["dalys"] = disability + _life_lost(history, inputs, 0)
        found["discounted_dalys"] = worth * (
            disability + _life_lost(history, inputs, self.discount_rate)
        )
        if self.currency is not None:
            cost = budget + self.per_circumcision * operations
            cost = cost + sum(price * moves[name] for name, price in self.per_transition.items())
            cost = cost + sum(price * by_state[s] for s, price in self.per_person_year.items())
            found |= {"cost": cost, "discounted_cost": worth * cost}
            found["discounted_infections"] = worth * found["infections"]
        found |= {f"moves:{name}": people for name, people in moves.items()}
        return found | in_subgroups(history, inputs.scenario.subgroups)


def life_expectancy(mortality: Array, discount_rate: float) -> Array:
    """Discounted years left at the middle of each age, under death rates [..., age]."""
    decay = mortality + np.log1p(discount_rate)
    left = np.zeros((*mortality.shape[:-1], mortality.shape[-1] + 1))

    def from_before(span: float, rate: Array, later: Array) -> Array:
        return np.asarray(span * exprel(-rate * span) + np.exp(-rate * span) * later)

    for age in reversed(range(mortality.shape[-1])):
        left[..., age] = from_before(1, decay[..., age], left[..., age + 1])
    return from_before(0.5, decay, left[..., 1:])


def _life_lost(history: History, inputs: Inputs, discount_rate: float) -> Array:
    """The years of life that each year's AIDS deaths cut off, under that year's other mortality."""
    left = life_expectancy(inputs.mortality, discount_rate)
    return np.asarray((history["aids_deaths"][1:] * left).sum(axis=(1, 2)))
