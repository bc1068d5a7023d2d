"""The branching process, against closed forms and small systems without ages."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from role_scenarios import MEN_WITH_MEN, NOTIFICATION, SEPARATION, ageless, monogamy, transition
from scipy.integrate import quad
from scipy.optimize import brentq

import agegap
from agegap import load_scenario
from pde.outbreaks.probability import outbreak
from pde.r0.reproduction import Reproduction

DEATH = 0.1
CUT = 1e-3  # for the few who live to `max_age`


def found(keys, values=None, continuum=None):
    scenario = load_scenario(keys, {"continuum.cells_per_year": 1} | (values or {}))
    return outbreak(Reproduction(scenario, continuum))


def one_off(rate, risk, **keys):
    return {"casual": dict(new_partners_per_year=rate, per_partnership=risk, **keys)}


def cure(rate):
    return [transition("cure", "infected", "susceptible", rate=rate)]


def limit(step, start):
    """Of iterating from certain survival."""
    for _ in range(600):
        start = step(start)
    return start


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.floats(0.5, 10), st.floats(0, 45))
def test_one_off_contacts_give_one_less_one_over_r0(r0, recovery):
    keys = ageless(one_off(2 * r0 * (recovery + DEATH), 0.5), transitions=cure(recovery))
    chance, exact, _ = found(keys)
    assert exact and chance == pytest.approx(max(1 - 1 / r0, 0), abs=2 * CUT)


def test_the_first_case_is_drawn_as_the_start_draws():
    keys = ageless(one_off(4, {"to_female": 0.9, "to_male": 0.3}), transitions=cure(0.9))
    from_him, from_her = 3.6, 1.2
    for sex, own, other in (("female", from_her, from_him), ("male", from_him, from_her)):
        chance = found(keys, {"infection.initial_prevalence": {"female": 0, "male": 0, sex: 0.1}})
        assert chance.probability == pytest.approx((own * other - 1) / (other * (1 + own)), abs=CUT)


def test_stages_each_give_a_geometric_number_of_cases():
    stages = [
        {"name": "early", "duration": 0.25, "infectivity": 8, "initial_share": 1},
        {"name": "late", "mortality": 0.4, "initial_share": 0},
    ]

    def step(p):
        late = 0.5 / (0.5 + 0.4 * p)
        return 1 - (DEATH + 4 * late) / (DEATH + 4 + 8 * 0.4 * p)

    chance = found(ageless(one_off(8, 0.05)), {"infection.stages": stages}).probability
    assert chance == pytest.approx(limit(step, 1.0), abs=CUT)


@pytest.mark.parametrize(("among", "first"), [(False, [0.9, 0.1]), (["core"], [0, 1])])
def test_two_classes(among, first):
    classes = [{"name": "rest", "share": 0.9, "rate": 1}, {"name": "core", "share": 0.1, "rate": 6}]
    keys = ageless(one_off(2, 0.4), partnering={"activity": classes}, transitions=cure(0.9))
    cases, met = np.array([0.8, 4.8]), np.array([0.6, 0.4])
    lasting = limit(lambda p: 1 - 1 / (1 + cases * (met @ p)), np.ones(2))
    chance = found(keys, {"infection.initial_among": among}).probability
    assert chance == pytest.approx(lasting @ first, abs=CUT)


def test_a_chain_can_pass_from_mother_to_child_alone():
    values = {"infection.mother_to_child": 0.9, "demography.fertility": 0.6}
    chance = found(ageless(one_off(1, 0)), values).probability
    assert chance == pytest.approx((1 - DEATH / (0.3 * 0.9)) / 2, abs=3 * CUT)


def test_breastfeeding_adds_to_what_a_mother_passes_on():
    """A woman's infected daughters are a geometric number, and without breastfeeding R0 is 1.5."""
    values = {"demography.fertility": 0.6, "infection.mother_to_child": 0.5}
    fed = {"infection.breastfeeding": {"duration": 0.25, "risk": 0.2}, "partnering.ages": "1+"}
    both = load_scenario(ageless(one_off(1, 0)), values | fed)
    threshold = Reproduction(both)
    assert threshold.r0 == pytest.approx(3 * (0.5 + 0.5 * 0.2), rel=0.01)
    assert outbreak(threshold).probability == pytest.approx((1 - 1 / threshold.r0) / 2, abs=0.005)


def in_couples(pairing, parting, hazard, moves=(), *, casual=0.0, infectivity=(0, 1), sooner=None):
    """From chances of dying out, for single people and couples. State 0 is susceptible.

    A move is its source, its end, its rate, and the chance that it cures the partner too.
    """
    states, sooner = range(len(infectivity)), sooner or [1] * len(infectivity)
    paired = pairing / (pairing + parting + 2 * DEATH)

    def step(chances):
        one, two = chances
        new = paired * two[1, 0] + (1 - paired) * one[1]
        singles, couples = one.copy(), two.copy()
        for u in states[1:]:
            events = [(DEATH, 1), (pairing, two[u, 0]), (casual * infectivity[u], one[u] * new)]
            events += [(rate, one[end]) for source, end, rate, _ in moves if source == u]
            singles[u] = np.dot(*np.transpose(events)) / sum(rate for rate, _ in events)
        for u, v in product(states, states):
            events = [(parting * sooner[u] * sooner[v], one[u] * one[v])]
            for own, other in ((u, v), (v, u)):
                events += [(DEATH, one[other]), (casual * infectivity[own], two[u, v] * new)]
                events += [(hazard * infectivity[own] * (other == 0), two[own, 1])]
                for source, end, rate, share in moves:
                    outcome = share * two[end, 0] + (1 - share) * two[end, other]
                    events += [(rate * (source == own), outcome)]
            couples[u, v] = np.dot(*np.transpose(events)) / sum(rate for rate, _ in events)
        return singles, couples

    nobody = np.eye(len(states))[0]
    one, two = limit(step, (nobody, np.outer(nobody, nobody)))
    return 1 - paired * two[1, 0] - (1 - paired) * one[1]


CURABLE = ageless({"steady": monogamy(3, 0.5, 4)}, transitions=cure(0.5))


@pytest.mark.parametrize(
    ("keys", "arguments", "options"),
    [
        (CURABLE, (3, 2, 4, [(1, 0, 0.5, 0)]), {}),
        (NOTIFICATION.keys, (3, 2, 4, [(1, 0, 0.2, 0), (1, 0, 0.2, 0.5)]), {}),
        (MEN_WITH_MEN.keys, (2, 0.5, 0.3), {"casual": 0.1}),
        (
            SEPARATION.keys,
            (2, 0.25, 0.5, [(1, 2, 0.5, 0)]),
            {"infectivity": (0, 1, 0.5), "sooner": (1, 1, 4)},
        ),
    ],
    ids=["curable", "notification", "men-with-men", "separation"],
)
def test_couples_are_one_line_until_they_part(keys, arguments, options):
    chance, exact, _ = found(keys)
    assert exact and chance == pytest.approx(in_couples(*arguments, **options), abs=2 * CUT)


def test_r0_gives_the_curable_infections_chance():
    result = agegap.r0(CURABLE)
    assert result.outbreak_probability == pytest.approx(0.3614, abs=3e-4) and result.outbreak_exact


def test_a_choice_of_partner_acts_as_less_demand_would_on_a_case():
    """Nearly everyone whom a case meets is susceptible, and those choose each other freely."""
    refusing = [{"one": "infected", "other": "susceptible", "choice": 0.7}]
    for name, keys in (("steady", monogamy(3, 0.5, 4)), ("casual", one_off(2, 0.6)["casual"])):
        chosen = ageless({name: keys | {"couples": refusing}}, transitions=cure(0.3))
        weighed = ageless({name: keys}, transitions=cure(0.3))
        stage = {"infection.stages": [{"name": "infected", "partners": 0.7}]}
        assert found(chosen).probability == pytest.approx(
            found(weighed, stage).probability, abs=1e-4
        )


def test_without_a_cap_a_case_infects_a_poisson_number_in_a_given_time():
    demand, parting, hazard, death = 8, 4 + DEATH, 1.0, 0.6
    steady, at_first = demand / (parting + hazard), demand / parting

    def infected_by(time):
        fading = -np.expm1(-(parting + hazard) * time) / (parting + hazard)
        return hazard * (steady * time + (at_first - steady) * fading)

    def excess(p):
        return 1 - p - quad(lambda t: death * np.exp(-death * t - p * infected_by(t)), 0, 80)[0]

    types = {"steady": dict(new_partners_per_year=demand, duration=0.25, hazard=hazard)}
    chance, exact, reason = found(ageless(types), {"infection.mortality": death - DEATH})
    assert not exact and reason
    assert chance == pytest.approx(brentq(excess, 0.01, 1), abs=0.004)  # the newborn have fewer


@pytest.mark.parametrize(
    ("scenario", "values", "continuum", "cause"),
    [
        ("classroom", {"transitions": cure(0.1)}, None, "cure"),
        ("classroom", {"partnering.dilution": 0.5}, None, "dilution"),
        ("zambia", {}, None, "yearly_counts"),
        ("gap-reference", {}, "age-groups", "groups"),
        ("gap-reference", {"infection.initial_prevalence": 0}, None, "initial_prevalence"),
    ],
)
def test_where_theory_does_not_apply_it_says_why(scenario, values, continuum, cause):
    chance, exact, reason = found(scenario, values, continuum)
    assert chance is None and not exact and cause in reason
