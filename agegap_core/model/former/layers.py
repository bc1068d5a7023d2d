"""Each type of partnership as arrays."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from agegap_core.errors import InputError, require, suggestion
from agegap_core.model import distributions
from agegap_core.model.age_gaps import Preference, log_presence
from agegap_core.model.calendar import Calendar
from agegap_core.model.shorthands.partnership_types import Description
from agegap_core.scenario.fields import for_sex
from agegap_core.scenario.partnering import (
    AgeGap,
    ClassHabits,
    YearlyCounts,
)
from agegap_core.scenario.schema import Schema
from agegap_core.scenario.sections import Condoms
from agegap_core.scenario.tables import MALE, span_mask
from agegap_core.types import Array, Integers, Table


@dataclass(frozen=True)
class Layer:
    """One type of partnership.

    Attributes:
        name: Its name in the outputs.
        demand_rate: Partners sought per person-year, [year, sex, class, age]; 0 outside the
            active ages. Under a contact matrix, the factor on that person's contacts; under
            yearly counts, the mean count.
        concurrency: Factor on the demand of anyone who has a lasting partner of any type.
        cap: Most partners of this type at once, [sex, class]; 0 is no limit.
        balance: How both sexes' demand becomes one flow.
        assortativity: How far activity classes keep to themselves.
        preference: The age-gap kernel, or None under a contact matrix.
        matrix: Contact rates [woman's age, man's age], or None.
        duration: Mean years until separation, [year, her class, his class, her age].
        distribution: Of durations.
        shape: Its shape, if it has one.
        lasts: Whether partnerships run in continuous time until separation or death.
        risk: To an uninfected partner, [year, sex, age], after condoms and
            `infection.susceptibility`: a hazard where the partnership `lasts`, else a probability.
        pace: Factor of at most 1 on that hazard, with the axes of `duration`. A risk that is given
            per partnership is spread more thinly over a longer one.
        dilution: See `diluted`.
        counts: The yearly counts, if those are the demand.
        count_sd: Their standard deviation, as `demand_rate`; None for Poisson counts.
    """

    name: str
    demand_rate: Array
    concurrency: float
    cap: Integers
    balance: str
    assortativity: float
    preference: Preference | None
    matrix: Array | None
    duration: Array
    distribution: str
    shape: float | None
    lasts: bool
    risk: Array
    pace: Array
    dilution: float
    counts: YearlyCounts | None
    count_sd: Array | None

    def diluted(self, partners: Array | Integers) -> Array:
        """Factor on the hazard from one partner's having this many lasting partners in all.

        Both partners' factors apply.
        """
        return 1 / (1 + self.dilution * np.maximum(partners - 1.0, 0))

    @property
    def narrowest_gap(self) -> float:
        """The least standard deviation of the age gap."""
        return self.preference.narrowest if self.preference else np.inf

    @property
    def proportionate(self) -> bool:
        """Whether partners are chosen in proportion to their demand, whatever their age."""
        return self.preference is not None and self.preference.gap.kernel == "proportionate"

    @property
    def limited(self) -> bool:
        """Whether those who can take a partner can run out."""
        return bool(self.cap.any()) or self.concurrency < 1

    @cached_property
    def follower_limit(self) -> float:
        """The most new partners a year that the other sex can press on someone with capacity.

        It only applies where the type is `limited`. A person counts toward it with the factors on
        their demand: `concurrency`, and their state's effect on `partners`.
        """
        return max(12.0, 2 * float(self.demand_rate.max()))

    @property
    def burn_in_years(self) -> int:
        """How long partnering must run for this type's network to settle."""
        means = distributions.burn_in_time(self.distribution, self.shape)
        return int(min(40, np.ceil(means * self.duration[0].max())))


def read_layer(scenario: Schema, calendar: Calendar, description: Description) -> Layer:
    """One type's arrays, but for the effect of `interventions.condoms`."""
    own, key = description.keys, description.key
    habits = _habits_by_class(scenario, description)
    activity = _activity(scenario, calendar, description, habits)
    counts, rate = own.yearly_counts, own.new_partners_per_year
    mean = counts.mean if counts else 1 if rate is None else rate
    demand_rate = activity * calendar.table(mean, 0)[:, :, None]
    # Where only the leading sex has a rate, the other is equally available at each age.
    follower = {"female": 1, "male": 0}.get(str(own.balance))
    if follower is not None and not demand_rate[:, follower].any():
        demand_rate[:, follower] = activity[:, follower]

    by_class = np.stack(
        [
            calendar.by_her_age(own.duration, f"{key}.duration")
            if each.duration is None
            else calendar.by_her_age(each.duration, f"{key}.classes.{name}.duration")
            for name, each in habits
        ],
        axis=1,
    )
    duration = np.minimum(by_class[:, :, None], by_class[:, None])
    lasts = bool(duration.min() > 0) and counts is None
    caps = [(each.max_concurrent or own.max_concurrent or 0) if lasts else 0 for _, each in habits]
    risk, pace = _risk(scenario, calendar, description, duration, lasts)
    spread = None if counts is None else counts.sd
    preference = _preference(calendar, own.age_gap, f"{key}.age_gap") if own.age_gap else None
    if preference and follower is not None and scenario.partnering.debut:
        preference = replace(preference, presence=log_presence(calendar, scenario.partnering.debut))
    return Layer(
        name=description.name,
        demand_rate=demand_rate,
        concurrency=1.0 if own.concurrency is None else own.concurrency,
        cap=np.array([[for_sex(cap, sex) for cap in caps] for sex in range(2)]),
        balance=str(own.balance),
        assortativity=own.assortativity or 0.0,
        preference=preference,
        matrix=None if own.contact_matrix is None else _matrix(calendar, own.contact_matrix),
        duration=duration,
        distribution=own.duration_distribution,
        shape=own.duration_shape,
        lasts=lasts,
        risk=risk,
        pace=pace,
        dilution=own.dilution or 0.0,
        counts=counts,
        count_sd=None if spread is None else activity * calendar.table(spread, 0.1)[:, :, None],
    )


def _habits_by_class(scenario: Schema, description: Description) -> list[tuple[str, ClassHabits]]:
    own, names = description.keys, [each.name or "" for each in scenario.partnering.activity]
    for key, given in (("among", own.among), ("classes", own.classes)):
        for name in given or ():
            hint = suggestion(name, names) or "; give the class that `name` in partnering.activity"
            require(name in names, f'{description.key}.{key}: "{name}" is not a class{hint}')
    return [(name, (own.classes or {}).get(name, ClassHabits())) for name in names or [""]]


def _activity(
    scenario: Schema,
    calendar: Calendar,
    description: Description,
    habits: list[tuple[str, ClassHabits]],
) -> Array:
    """The factor on a type's demand, [year, sex, class, age]."""
    partnering, among = scenario.partnering, description.keys.among
    usual = [each.rate for each in partnering.activity] or [1.0]
    rates = [
        calendar.table(rate if own.rate is None else own.rate, 1) * (among is None or name in among)
        for rate, (name, own) in zip(usual, habits, strict=True)
    ]
    multiplier = calendar.table(partnering.multiplier, 1) * calendar.active
    return np.asarray(np.stack(rates, axis=2) * multiplier[:, :, None])


def _risk(
    scenario: Schema, calendar: Calendar, description: Description, duration: Array, lasts: bool
) -> tuple[Array, Array]:
    """See `Layer.risk` and `Layer.pace`."""
    own, key, pace = description.keys, description.risk_key, np.ones_like(duration)
    risk = calendar.complete(getattr(own, str(own.risk_key)), key, calendar.active)
    if lasts and own.per_act is not None:
        risk = risk * calendar.table(own.acts_per_year or 0.0, 0)
    if lasts and own.per_partnership is not None:
        require(risk.max() <= 0.99, f"{key}: at most 0.99 where partnerships last")
        shortest = duration.min(axis=(1, 2, 3), keepdims=True)
        dose = distributions.dose_for_risk(risk, own.duration_distribution, own.duration_shape)
        risk, pace = dose / shortest[:, 0], shortest / duration
    if own.condom_use is not None:
        efficacy = (scenario.interventions.condoms or Condoms(coverage=0)).efficacy
        risk = risk * (1 - calendar.table(own.condom_use, 0) * calendar.table(efficacy, 0))
    return risk * calendar.table(scenario.infection.susceptibility, 1), pace


def _matrix(calendar: Calendar, rows: dict[str, Table], *, shares: bool = False) -> Array:
    """[woman's age, man's age]; `shares` are spread over the active ages in each band of men."""
    matrix = np.zeros((len(calendar.ages),) * 2)
    for band, row in rows.items():
        line = calendar.table(row, 0)[0, MALE]
        if shares:
            labels = calendar.bands(row)[MALE]
            line = line / np.maximum(np.bincount(labels, calendar.active[MALE]), 1)[labels]
        matrix[span_mask(band, calendar.ages)] = line
    return matrix


def _preference(calendar: Calendar, gap: AgeGap, key: str) -> Preference:
    mean, sd = (0, 1000) if gap.sd is None else (gap.mean or 0, gap.sd)
    matrix = None
    if gap.matrix is not None:
        matrix = _matrix(calendar, gap.matrix, shares=True)
        for age in calendar.ages[calendar.active[0] & (matrix @ calendar.active[MALE] == 0)][:1]:
            raise InputError(f"{key}.matrix: women aged {age} have no partners of an active age")
    return Preference(
        gap, calendar.by_her_age(mean, f"{key}.mean"), calendar.by_her_age(sd, f"{key}.sd"), matrix
    )
