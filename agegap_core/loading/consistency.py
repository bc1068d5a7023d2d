"""Checks that span several keys. A key that would have no effect is refused, never ignored."""

import numpy as np

from agegap_core.errors import InputError, require
from agegap_core.model.events import PairEvent, PartnershipType
from agegap_core.model.formation import Clock
from agegap_core.model.inputs import Inputs
from agegap_core.model.shorthands.partnership_types import Description, describe_types
from agegap_core.scenario.partnering import Habits
from agegap_core.scenario.schema import Schema
from agegap_core.scenario.tables import FEMALE, SEXES


def check_consistency(scenario: Schema) -> None:
    """Raise InputError for the first pair of keys that do not go together."""
    types = describe_types(scenario)
    for description in types:
        _check_type_keys(scenario, description)
    _check_yearly(scenario, types)
    _check_other_keys(scenario, types)
    inputs = Inputs.of(scenario)
    for sex in sorted({sex for each in types for sex in each.keys.sexes}):
        require(inputs.active[sex].any(), f"partnering.ages: no {SEXES[sex]} age is below max_age")
    for description, rows in zip(types, inputs.types, strict=True):
        _check_duration(inputs, description, rows)
        for row in rows.events:
            _check_risk(description, row)
    _check_births(inputs)
    classes = {each.name for each in scenario.partnering.activity}
    for index, given in enumerate(scenario.transitions):
        require(
            not (scenario.demography.births_per_partner and classes & set(given.entered)),
            "demography.births_per_partner: this takes the classes' shares to hold for life, but "
            f"transitions.{given.name or index} changes them; remove it with false, and give "
            "demography.fertility in births per woman",
        )


def check_both_sides(scenario: Schema) -> None:
    """Refuse a type for a woman and a man in which only one sex can ever seek partners."""
    inputs = Inputs.of(scenario)
    space, moves = inputs.space, inputs.events.moves
    can_be_in = inputs.class_share > 0
    entering = (moves.end >= 0) & (space.class_of[moves.end] != space.class_of[moves.source])
    by_sex = np.asarray(moves.rate.tables.any(axis=(1, 3)))[moves.rate.index[entering]]
    np.logical_or.at(can_be_in.T, space.class_of[moves.end[entering]], by_sex)
    # A target or a notification may put anyone in the class that it names.
    unsure = (each for each in scenario.transitions if each.rate is None or each.partners)
    can_be_in |= np.isin(space.classes, [name for each in unsure for name in each.entered])
    for description, rows in zip(describe_types(scenario), inputs.types, strict=True):
        formation = rows.formation
        seeks = np.asarray((formation.demand_rate.any(axis=(0, 3)) & can_be_in).any(axis=1))
        seeks |= formation.extra.any(axis=1)
        rate = description.keys.new_partners_per_year
        if formation.one_sex or formation.balance == "none":
            continue
        # With no rate at all it is switched off, though the sex that follows is still available.
        if seeks.sum() == 1 and (rate is None or inputs.table(rate, 0).any()):
            sex, other = SEXES if seeks[FEMALE] else SEXES[::-1]
            raise InputError(
                f"{description.key}: there is {sex} demand for these partners and no {other} "
                f'demand, so none would form; add between = ["{sex}", "{sex}"] for pairs of one '
                "sex, or give both sexes a rate and a class that takes part"
            )


def _check_rules(rules: dict[str, object]) -> None:
    for message, holds in rules.items():
        require(holds, message)


def _check_type_keys(scenario: Schema, description: Description) -> None:
    own, key, partnering = description.keys, description.key, scenario.partnering
    yearly, matrix = own.yearly_counts is not None, own.contact_matrix is not None
    one_sex = own.sexes[0] == own.sexes[1]
    shaped = own.duration_distribution in ("weibull", "lognormal")
    capped = own.max_concurrent or any(c.max_concurrent for c in (own.classes or {}).values())
    risk_home = description.risk_key.rpartition(".")[0]
    _check_rules(
        {
            f'{key}.balance: "matrix" and contact_matrix go together': (
                matrix == (own.balance == "matrix")
            ),
            f"{key}.between: pairs of one sex are sought at a rate; give new_partners_per_year": (
                not (one_sex and (yearly or matrix))
            ),
            f'{key}.balance: pairs of one sex have no leading side; use "harmonic"': (
                not one_sex or own.balance == "harmonic"
            ),
            f"{key}.age_gap: this key is required": matrix or own.age_gap,
            f"{key}.age_gap: contact_matrix already sets the age gaps; remove it with false": (
                not (matrix and own.age_gap)
            ),
            f'{key}.balance: "none" is one-way exposure, for yearly_counts only': (
                yearly or own.balance != "none"
            ),
            "partnering.activity: one-way exposure has no classes; use another balance": (
                not (partnering.activity and own.balance == "none")
            ),
            f"{risk_home}.yearly_risk and {key}.yearly_counts go together: use both or neither": (
                yearly == (own.yearly_risk is not None)
            ),
            f"{key}.max_concurrent: yearly_counts already sets how many partners people have": (
                not (yearly and capped)
            ),
            f"{key}.max_concurrent: contact_matrix already sets everyone's contacts": (
                not (matrix and capped)
            ),
            f"{key}.concurrency: this goes with new_partners_per_year": (
                own.concurrency is None or not (yearly or matrix)
            ),
            f"{key}.duration_shape: give it with weibull and lognormal durations, and only then": (
                shaped == (own.duration_shape is not None)
            ),
            f"{key}.assortativity: this needs two or more classes in partnering.activity": (
                len(partnering.activity) > 1 or not own.assortativity
            ),
        }
    )


def _check_births(inputs: Inputs) -> None:
    share, only = inputs.scenario.demography.female_birth_share, inputs.only_sex
    youngest = int(np.argmax(inputs.active.any(axis=0)))
    _check_rules(
        {
            "infection.mother_to_child: times the states' effects, this is a probability above 1": (
                inputs.events.birth.mother_to_child.tables.max() <= 1 + 1e-12
            ),
            f"infection.breastfeeding.duration: partnering.ages begin at {youngest}, before "
            "children would be weaned; begin those later": (
                not inputs.breastfeeding or inputs.breastfeeding.duration <= youngest
            ),
            "demography.female_birth_share: initial_ages and partnering.ages have one sex alone, "
            f"and so do the newborn; make this {int(only == FEMALE)}": (
                only is None or share == 0.5 or (inputs.table(share, 0) == (only == FEMALE)).all()
            ),
        }
    )


def _check_yearly(scenario: Schema, types: list[Description]) -> None:
    """Yearly counts against their rule, and against the other types."""
    rule, yearly = scenario.infection.yearly_rule, [t for t in types if t.clock is Clock.NEW_YEAR]
    require(
        yearly or rule == "per_partner", "infection.yearly_rule: this applies to yearly_risk only"
    )
    counts_partners = any(t.keys.dilution or t.keys.concurrency not in (None, 1) for t in types)
    for each in yearly:
        one_way = each.keys.balance == "none"
        _check_rules(
            {
                f'{each.key}.yearly_counts: under yearly_rule = "{rule}" only one type can have '
                'them; set infection.yearly_rule = "continuous"': (
                    rule == "continuous" or each is yearly[0]
                ),
                f"{each.key}.couples: a choice does not go with yearly_counts; give "
                "new_partners_per_year": all(c.choice is None for c in each.keys.couples or ()),
                f'{each.key}.couples: for yearly_counts set infection.yearly_rule = "continuous"': (
                    rule == "continuous" or not each.keys.couples
                ),
                f'{each.key}.balance: one-way exposure ("none") makes no couples, which '
                'yearly_rule = "continuous" needs; use "harmonic"': (
                    not (one_way and rule == "continuous")
                ),
                f'{each.key}.balance: one-way exposure ("none") makes no couples for the '
                'concurrency or dilution of another type to count; use "harmonic"': (
                    not (one_way and counts_partners)
                ),
            }
        )


def _check_other_keys(scenario: Schema, types: list[Description]) -> None:
    partnering, infection = scenario.partnering, scenario.infection
    for key, field in Habits.model_fields.items():
        require(
            partnering.has_demand or key == "age_gap" or getattr(partnering, key) == field.default,
            f"partnering.{key}: there is no main type for this to apply to; "
            "move it into one of partnering.types",
        )
    _check_rules(
        {
            f"infection.{infection.risk_key}: every type has a risk of its own; remove this one": (
                not infection.risk_key
                or any(each.risk_key == f"infection.{infection.risk_key}" for each in types)
            ),
            "demography.births_per_partner: this needs partnering.new_partners_per_year": (
                not scenario.demography.births_per_partner
                or partnering.new_partners_per_year is not None
            ),
            "continuum.age_groups: every group must start below demography.max_age": (
                max(scenario.continuum.age_groups or (0,)) < scenario.demography.max_age
            ),
        }
    )


def _check_duration(inputs: Inputs, description: Description, rows: PartnershipType) -> None:
    own, key, lasting = description.keys, description.key, rows.separation.lasts
    _check_rules(
        {
            f"{key}.duration: must be 0 throughout, or above 0 throughout": (
                lasting or not np.any(rows.separation.duration)
            ),
            f'{key}.duration: one-way exposure (balance = "none") has no partners to keep': (
                not (lasting and own.balance == "none")
            ),
            f"{description.risk_key}: a hazard needs {key}.duration above 0; for one-off contacts "
            f"use {description.risk_key.replace('hazard', 'per_partnership')}": (
                lasting or own.hazard is None
            ),
            f"{key}.acts_per_year: give it with infection.per_act in lasting partnerships, "
            "and only then (a one-off contact is one act)": (
                (lasting and own.per_act is not None) == (own.acts_per_year is not None)
            ),
            f"{key}.dilution: this needs lasting partnerships that are sought at a rate": (
                own.dilution is None or rows.separation.clock is Clock.RATE
            ),
            f"{key}.concurrency: nobody ever has a partner, as no type of partnership lasts": (
                own.concurrency is None or inputs.lasting
            ),
            f"{key}.age_gap.sd: yearly_counts matches by whole years of age, so use 1 or more": (
                not rows.formation.yearly or rows.formation.narrowest_gap >= 1
            ),
        }
    )


def _check_risk(description: Description, row: PairEvent) -> None:
    sexes = list(description.keys.sexes)
    strongest = row.actor.tables.max(axis=(0, 3))[:, sexes[::-1], None]
    highest = (row.risk * row.other.tables.max(axis=0))[:, sexes] * strongest
    require(
        row.clock is Clock.RATE or highest.max() <= 1 + 1e-12,
        f"{description.risk_key}: times susceptibility and the stages' infectivity, "
        "this is a probability above 1"
        + '; lower it, or set infection.yearly_rule = "continuous"'
        * (row.clock is Clock.NEW_YEAR),
    )
