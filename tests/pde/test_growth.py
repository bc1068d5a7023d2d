"""The stepper's own growth from a tiny seed is `growth_rate`. That checks a row with no algebra."""

import numpy as np
import pytest
from pair_rows import MONOGAMY, ROWS
from role_scenarios import ROLE_SCENARIOS

from agegap import Reproduction, load_scenario
from pde.solver import solve

SHORT_LIVES = {
    "years": 40,
    "demography": {"max_age": 25, "mortality": 0.15, "fertility": 0.4},
    "infection.initial_prevalence": 1e-100,
    "infection.mortality": 0.1,
    "infection.mother_to_child": 0.2,
    "partnering.ages": "2+",
    "continuum.cells_per_year": 2,
}
DEBUT = {"partnering.debut": {"median": 3, "sd": 1.5}}
CLASSES = {
    "partnering.activity": [
        {"name": "low", "share": 0.8, "rate": 0.7},
        {"name": "high", "share": 0.2, "rate": 2},
    ],
    "partnering.assortativity": 0.4,
    "transitions.calming": {"from": "high", "to": "low", "rate": 0.3},
    "transitions.quickening": {"from": "low", "to": "high", "among": "diagnosed", "rate": 0.2},
}
CURE = {"transitions.cure": {"from": "diagnosed", "to": "susceptible", "rate": 0.6}}
SEVERAL = {"partnering.max_concurrent": 2, "partnering.concurrency": 0.5, "partnering.duration": 2}
YEARLY = {
    "partnering": {"yearly_counts": 2, "max_concurrent": False, "duration": 0},
    "infection.yearly_risk": 0.4,
    "continuum": {"cells_per_year": 1, "tolerance": 0.001},
}
KEPT = YEARLY | {"partnering.duration": 2}
SPREAD = {"infection.yearly_rule": "continuous"}
FEWER = {"traits.care.effects.diagnosed.partners": 0.4}
SPOUSES = {
    "partnering.types.spouses": {
        "new_partners_per_year": 1,
        "duration": 2,
        "max_concurrent": 1,
        "hazard": 0.4,
    }
}
FAITHFUL = {"partnering.types.spouses.concurrency": 0.3}
SECOND_COUNT = {"partnering.types.more": {"yearly_counts": {"mean": 0.5, "sd": 0.3}}}
BREASTFEEDING = {
    "infection.breastfeeding": {"duration": 1.5, "risk": 0.6},
    "traits.care.effects.diagnosed.mother_to_child": 0.5,
}
SEPARATION = {"traits.care.effects.diagnosed.separation": 4}
REDUCED = {"continuum.pair_states": "reduced"}
CASUAL = {"partnering.casual.new_partners_per_year": 1, "infection.per_casual_partner": 0.2}
WEIBULL = {"partnering.duration_distribution": "weibull", "partnering.duration_shape": 2}
MEN = {
    "infection.hazard": 3,
    "partnering.between": ["male", "male"],
    "partnering.age_gap": {"kernel": "gaussian", "mean": 2, "sd": 2},
}
WOMEN_TOO = {
    "partnering.types.women": {
        **{"between": ["female", "female"], "new_partners_per_year": 1, "duration": 1},
        **{"max_concurrent": 1, "hazard": 1},
    }
}
CASUAL_MEN = {
    "partnering.types.men": {
        **{"between": ["male", "male"], "new_partners_per_year": 3, "per_partnership": 0.2},
        "couples": [{"one": "diagnosed", "other": "undiagnosed", "choice": 0.4}],
    }
}
INDEX_TESTING = {
    "transitions.0.partners": {"from": "undiagnosed", "to": "diagnosed", "share": 0.6},
    "transitions.together": {
        **{"from": "susceptible", "to": [], "rate": 0.4},
        "partners": {"from": "undiagnosed", "to": "diagnosed", "share": {"0-7": 1, "8+": 0.3}},
    },
}
TREAT_PARTNERS = CURE | {
    "transitions.cure.partners": {"from": "infected", "to": "susceptible", "share": 0.7},
    "infection.hazard": 3,
}
PROTECT_PARTNERS = {
    "traits.pill": {"states": ["off", "on"], "among": "susceptible"},
    "traits.pill.effects.on.susceptibility": 0.2,
    "transitions.0.partners": {"from": "susceptible", "to": "on", "share": 0.8},
    "transitions.stopping": {"from": "on", "to": "off", "rate": 0.5},
}
SORTING = {
    "partnering.couples": [
        {"one": "diagnosed", "other": "undiagnosed", "choice": 0.3, "condom_use": 0.5}
    ]
}
CONTINUA = {
    "classic": (CLASSES | DEBUT | CASUAL, "classic"),
    "simplified": (CLASSES, "simplified"),
    "age-groups": (CLASSES | {"continuum.age_groups": [0, 2, 6, 12]}, "age-groups"),
    "yearly": (YEARLY | CLASSES | CURE, None),
    "yearly age-groups": (YEARLY | {"continuum.age_groups": [0, 2, 6, 12]}, "age-groups"),
    "kept": (KEPT | CLASSES | DEBUT, None),
    "kept, reduced": (KEPT | CURE | REDUCED, None),
    "continuous": (YEARLY | SPREAD | CURE, None),
    "continuous, classic": (KEPT | SPREAD | CLASSES, "classic"),
    "continuous, kept": (KEPT | SPREAD | DEBUT | FEWER | REDUCED, None),
    "breastfeeding": (BREASTFEEDING | DEBUT | CLASSES, "classic"),
    "breastfeeding, monogamy": (BREASTFEEDING, None),
    "monogamy": (CURE | DEBUT | CASUAL, None),
    "monogamy, reduced": (CURE | CLASSES | REDUCED, None),
    "phases": (WEIBULL, None),
    "several partners": (SEVERAL | CLASSES, None),
    "pair closure, with cure": (SEVERAL | CURE | {"continuum.closure": "pair"}, None),
    "effective degree, with cure": (SEVERAL | CURE | CASUAL | {"infection.hazard": 3}, None),
    "effective degree, reduced": (SEVERAL | CURE | CLASSES | REDUCED, None),
    "effective degree, with separation": (SEVERAL | CURE | SEPARATION, None),
    "effective degree, with dilution": (SEVERAL | WEIBULL | {"partnering.dilution": 1}, None),
}


SEVERAL_TYPES = {
    "continuous": (KEPT | SPREAD | SPOUSES | FAITHFUL | CASUAL, None),
    "continuous, two counts": (YEARLY | SPREAD | SECOND_COUNT, None),
    "yearly": (YEARLY | SPOUSES | CASUAL, None),
    "yearly, classic": (YEARLY | SPOUSES | CASUAL, "classic"),
    "kept": (KEPT | SPOUSES | FAITHFUL, None),
}


def assert_the_same_growth(values, continuum=None, within=4e-4):
    scenario = load_scenario(MONOGAMY, SHORT_LIVES).with_values(values)
    growth = np.diff(np.log(solve(scenario, continuum).prevalence()))[-8:].mean()
    assert Reproduction(scenario, continuum).growth_rate == pytest.approx(growth, abs=within)


@pytest.mark.parametrize("name", CONTINUA)
def test_each_kind_of_continuum(name):
    assert_the_same_growth(*CONTINUA[name])


@pytest.mark.slow
@pytest.mark.parametrize("name", SEVERAL_TYPES)
def test_yearly_counts_beside_other_types(name):
    assert_the_same_growth(*SEVERAL_TYPES[name])


@pytest.mark.parametrize("name", ["separation", "cure by a partner", "diagnosis by a partner"])
def test_a_further_pair_event_among_several_partners(name, with_rows):
    with_rows(ROWS[name])
    assert_the_same_growth(SEVERAL)


# An epidemic that declines in a band of ages takes long to settle.
ROLES = {
    "men": (MEN | CURE | {"partnering.duration": 0.5, "years": 100}, None),
    "men, classic": (MEN | CLASSES | CASUAL | {"years": 100}, "classic"),
    "pairs of both kinds": (WOMEN_TOO | CASUAL_MEN, None),
    "index testing": (INDEX_TESTING, None),
    "index testing, several partners": (INDEX_TESTING | SEVERAL, None),
    "index testing, reduced": (INDEX_TESTING | REDUCED, None),
    "treating partners": (TREAT_PARTNERS | CASUAL, None),
    "serosorting": (SORTING, None),
    "serosorting, several partners": (SORTING | SEVERAL | CURE | REDUCED, None),
    "a type among a state": ({"partnering.among": "undiagnosed"} | CASUAL, None),
}


@pytest.mark.extended
@pytest.mark.parametrize("name", ROLES)
def test_pairs_of_one_sex_and_acting_on_partners(name):
    assert_the_same_growth(*ROLES[name])


@pytest.mark.slow
@pytest.mark.parametrize(
    "values", [TREAT_PARTNERS, PROTECT_PARTNERS | MEN, CURE | MEN], ids=["cure", "pill", "men"]
)
def test_where_r0_holds_the_closures_ratios_fixed_the_growth_is_within_two_per_cent(values):
    """They come from one moment of a tiny epidemic, and are not by the gap in age."""
    assert_the_same_growth(values | SEVERAL, within=4e-3)


@pytest.mark.parametrize("name", ROLE_SCENARIOS)
def test_the_growth_rate_of_each_model_of_roles_is_its_equations(name):
    model = ROLE_SCENARIOS[name]
    assert Reproduction(model.scenario()).growth_rate == pytest.approx(model.growth_rate, rel=0.005)
