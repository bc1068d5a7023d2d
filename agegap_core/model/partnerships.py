"""One type of partnership's keys as rows."""

from dataclasses import replace

import numpy as np

from agegap_core.errors import InputError, require
from agegap_core.model import distributions
from agegap_core.model.age_gaps import Preference, log_presence
from agegap_core.model.by_state import ByState
from agegap_core.model.calendar import Calendar
from agegap_core.model.constants import SEPARATES
from agegap_core.model.couples import CoupleReader
from agegap_core.model.effects import StateEffects
from agegap_core.model.events import Outcomes, PairEvent, PartnershipType
from agegap_core.model.formation import Choice, Clock, Formation, Separation
from agegap_core.model.shorthands.activity import require_classes
from agegap_core.model.shorthands.partnership_types import Description
from agegap_core.model.states import StateSpace
from agegap_core.model.transitions import certain
from agegap_core.scenario.fields import for_sex
from agegap_core.scenario.partnering import AgeGap, ClassHabits
from agegap_core.scenario.schema import Schema
from agegap_core.scenario.sections import Condoms
from agegap_core.scenario.tables import MALE, span_mask, varies_by
from agegap_core.types import Array, Mask, Table


class TypeReader:
    """Reads each of a scenario's types. `unprotected` is the part of the risk that is left."""

    def __init__(
        self,
        scenario: Schema,
        calendar: Calendar,
        space: StateSpace,
        effects: StateEffects,
        infection: Outcomes,
        unprotected: Array | float,
    ) -> None:
        self._scenario, self._calendar, self._space = scenario, calendar, space
        self._infection, self._unprotected = infection, unprotected
        self._weight = effects.product("partners")
        condoms = scenario.interventions.condoms or Condoms(coverage=0)
        self._condom_efficacy = calendar.table(condoms.efficacy, 0)
        self._haste = effects.product("separation")
        self._infectivity = effects.product("infectivity", among=space.stage >= 0)
        self._susceptibility = effects.product("susceptibility", among=space.stage < 0)

    def read(self, description: Description) -> PartnershipType:
        """One type's rows."""
        habits = _habits_by_class(description)
        separation = self._separation(description, habits)
        lasts = separation.clock is Clock.RATE
        couples = CoupleReader(description, self._space, self._calendar)
        formation = self._formation(description, habits, lasts, couples.choice())
        risk, by_couple = _risk(
            self._scenario, self._calendar, description, separation.duration, lasts
        )
        transmission = PairEvent(
            clock=Clock.RATE if _is_spread(self._scenario, description) else separation.clock,
            risk=risk * self._unprotected,
            actor=self._infectivity,
            other=self._susceptibility,
            outcomes=self._infection,
            by_couple=by_couple,
            dilution=description.keys.dilution or 0.0,
            one_chance=formation.yearly and self._scenario.infection.yearly_rule == "any_partner",
        )
        events = [*couples.transmission(transmission, self._condom_efficacy)]
        if self._haste.matters and separation.lasts:
            require(
                lasts and separation.distribution == "exponential",
                f"{description.key}: an effect on separation needs exponential durations, and does "
                "not go with yearly_counts",
            )
            events.append(_sooner_separation(separation, self._haste))
        return PartnershipType(description.name, formation, separation, tuple(events))

    def _separation(
        self, description: Description, habits: list[tuple[str, ClassHabits]]
    ) -> Separation:
        own, key = description.keys, description.key

        def by_her_age(duration: Table, key: str) -> Array:
            require(
                own.sexes[0] != own.sexes[1] or not varies_by(duration, "age"),
                f"{key}: a duration is by the woman's age, so cannot vary by age for one sex",
            )
            return self._calendar.by_her_age(duration, key, own.sexes[0])

        by_class = np.stack(
            [
                by_her_age(own.duration, f"{key}.duration")
                if each.duration is None
                else by_her_age(each.duration, f"{key}.classes.{name}.duration")
                for name, each in habits
            ],
            axis=1,
        )
        duration = np.minimum(by_class[:, :, None], by_class[:, None])
        one_off = description.clock is Clock.RATE and duration.min() <= 0
        clock = Clock.ONCE if one_off else description.clock
        return Separation(clock, duration, own.duration_distribution, own.duration_shape)

    def _formation(
        self,
        description: Description,
        habits: list[tuple[str, ClassHabits]],
        lasts: bool,
        choice: Choice | None,
    ) -> Formation:
        scenario, calendar, own = self._scenario, self._calendar, description.keys
        activity = _activity(scenario, calendar, description, habits)
        counts, rate = own.yearly_counts, own.new_partners_per_year
        mean = counts.mean if counts else 1 if rate is None else rate
        demand_rate = activity * calendar.table(mean, 0)[:, :, None]
        # Where only the leading sex has a rate, the other is equally available at each age.
        follower = {"female": 1, "male": 0}.get(str(own.balance))
        if follower is not None and not demand_rate[:, follower].any():
            demand_rate[:, follower] = activity[:, follower]
        caps = [
            (each.max_concurrent or own.max_concurrent or 0) if lasts else 0 for _, each in habits
        ]
        sd, preference = counts.sd if counts else None, None
        if own.age_gap:
            preference = _preference(calendar, own.age_gap, f"{description.key}.age_gap", own.sexes)
            if follower is not None and (debut := scenario.partnering.debut):
                preference = replace(preference, presence=log_presence(calendar, debut))
        weight = self._weight
        if states := description.among_states:
            weight = weight.only(self._space.having(states, f"{description.key}.among"))
        return Formation(
            sexes=own.sexes,
            clock=description.clock,
            weight=weight,
            weighted=weight.at(self._space.past_debut).matters,
            demand_rate=demand_rate,
            concurrency=1.0 if own.concurrency is None else own.concurrency,
            cap=np.array([[for_sex(cap, sex) for cap in caps] for sex in range(2)]),
            balance=str(own.balance),
            assortativity=own.assortativity or 0.0,
            preference=preference,
            matrix=None if own.contact_matrix is None else _matrix(calendar, own.contact_matrix),
            count_sd=None if sd is None else activity * calendar.table(sd, 0.1)[:, :, None],
            extra=calendar.active * (counts.extra if counts else 0),
            choice=choice,
        )


def _sooner_separation(separation: Separation, factor: ByState) -> PairEvent:
    """The row that multiplies the rate of separation by both partners' factors, a and b.

    It adds (a - 1) (b + 1) / 2 times that rate with each as the actor, which is ab - 1 in all.
    """
    shortest, ones = separation.duration.min(), np.ones(factor.tables.shape[1:])
    return PairEvent(
        clock=Clock.RATE,
        risk=ones / shortest,
        actor=ByState(factor.tables - 1, factor.index),
        other=ByState((factor.tables + 1) / 2, factor.index),
        outcomes=certain(np.full(len(factor.index), SEPARATES), ones),
        by_couple=shortest / separation.duration,
    )


def _habits_by_class(description: Description) -> list[tuple[str, ClassHabits]]:
    own, names = description.keys, description.classes
    require_classes(own.classes or (), names, f"{description.key}.classes")
    return [(name, (own.classes or {}).get(name, ClassHabits())) for name in names or [""]]


def _activity(
    scenario: Schema,
    calendar: Calendar,
    description: Description,
    habits: list[tuple[str, ClassHabits]],
) -> Array:
    """The factor on a type's demand, [year, sex, class, age]."""
    partnering, among = scenario.partnering, description.among_classes
    usual = [each.rate for each in partnering.activity] or [1.0]
    rates = [
        calendar.table(rate if own.rate is None else own.rate, 1) * (not among or name in among)
        for rate, (name, own) in zip(usual, habits, strict=True)
    ]
    multiplier = calendar.table(partnering.multiplier, 1) * calendar.active
    multiplier *= np.isin(range(2), description.keys.sexes)[:, None]
    return np.asarray(np.stack(rates, axis=2) * multiplier[:, :, None])


def _is_spread(scenario: Schema, description: Description) -> bool:
    """Whether a type's yearly risk acts through the year, as a hazard."""
    return description.clock is Clock.NEW_YEAR and scenario.infection.yearly_rule == "continuous"


def _risk(
    scenario: Schema, calendar: Calendar, description: Description, duration: Array, lasts: bool
) -> tuple[Array, Array]:
    """Transmission's `risk` and `by_couple`.

    A risk that is given per partnership is spread more thinly over a longer one.
    """
    own, key, by_couple = description.keys, description.risk_key, np.ones_like(duration)
    exposed = calendar.active & np.isin(range(2), own.sexes)[:, None]
    risk = calendar.complete(getattr(own, str(own.risk_key)), key, exposed)
    if _is_spread(scenario, description):
        require(risk.max() <= 0.99, f'{key}: at most 0.99 under yearly_rule = "continuous"')
        risk = -np.log1p(-risk)
    if lasts and own.per_act is not None:
        risk = risk * calendar.table(own.acts_per_year or 0.0, 0)
    if lasts and own.per_partnership is not None:
        require(risk.max() <= 0.99, f"{key}: at most 0.99 where partnerships last")
        shortest = duration.min(axis=(1, 2, 3), keepdims=True)
        dose = distributions.dose_for_risk(risk, own.duration_distribution, own.duration_shape)
        risk, by_couple = dose / shortest[:, 0], shortest / duration
    return risk * calendar.table(scenario.infection.susceptibility, 1), by_couple


def _matrix(
    calendar: Calendar, rows: dict[str, Table], *, spread_over: Mask | None = None
) -> Array:
    """[woman's age, man's age]. Shares are `spread_over` the active ages in each band of men."""
    matrix = np.zeros((len(calendar.ages),) * 2)
    for band, row in rows.items():
        line = calendar.table(row, 0)[0, MALE]
        if spread_over is not None:
            labels = calendar.bands(row)[MALE]
            line = line / np.maximum(np.bincount(labels, spread_over), 1)[labels]
        matrix[span_mask(band, calendar.ages)] = line
    return matrix


def _preference(calendar: Calendar, gap: AgeGap, key: str, sexes: tuple[int, int]) -> Preference:
    mean, sd = (0, 1000) if gap.sd is None else (gap.mean or 0, gap.sd)
    matrix, (first, second) = None, sexes
    if gap.matrix is not None:
        partners = calendar.active[second]
        matrix = _matrix(calendar, gap.matrix, spread_over=partners)
        who = "men" if first == MALE else "women"
        for age in calendar.ages[calendar.active[first] & (matrix @ partners == 0)][:1]:
            raise InputError(f"{key}.matrix: {who} aged {age} have no partners of an active age")
    return Preference(
        gap,
        calendar.by_her_age(mean, f"{key}.mean", first),
        calendar.by_her_age(sd, f"{key}.sd", first),
        matrix,
        one_sex=first == second,
    )
