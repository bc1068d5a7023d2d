"""The agents' R0 against closed forms. Tolerances are four standard errors."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from abm.market.classes import small_class_notes
from abm.r0.generations import measure_r0
from agegap import InputError, load, r0
from agegap_core.loading.scenarios import load_scenario
from agegap_core.model.inputs import Inputs

DEATH = 0.1
LATE_DEBUT = {
    "partnering.ages": {"female": "10-49", "male": "10-79"},
    "partnering.balance": "male",
    "partnering.debut": {"median": 19, "sd": 2.5},
}


def without_ages(partnering, infection, **more):
    """A stationary population in which hardly anyone reaches the greatest age."""
    return load_scenario(
        {
            "demography": {"max_age": 90, "mortality": DEATH, "fertility": 2 * DEATH},
            "partnering": {"ages": "0+", "age_gap": {"kernel": "proportionate"}} | partnering,
            "infection": {"initial_prevalence": 0.01} | infection,
        }
        | more
    )


def assert_measures(scenario, exact, precision, agents=20_000, **options):
    values = [
        measure_r0(scenario, agents=agents, seed=1, replicate=i, **options).value for i in range(8)
    ]
    assert abs(np.mean(values) - exact) < 4 * stats.sem(values) < precision * exact


def pair_chain(types, moves, dying, recovery, infectivity, entry, partners):
    """R0 under exclusive `types` of (rate, duration, hazard), from the chain that a case follows.

    A case is single, or has a partner of some type who is susceptible (-1) or infected. The other
    arguments are by infected state, and `moves` is [from, to].
    """
    infected = range(len(dying))
    couples = product(infected, range(len(types)), (-1, *infected))
    place = {
        state: i for i, state in enumerate([*((own, None, None) for own in infected), *couples])
    }
    leaving, infecting = np.zeros((2, len(place), len(place)))
    for (own, kind, other), here in place.items():
        ways = [((later, kind, other), moves[own][later]) for later in infected]
        if kind is None:
            ways += [((own, k, -1), rate * partners[own]) for k, (rate, *_) in enumerate(types)]
        else:
            ways.append(((own, None, None), 1 / types[kind][1] + DEATH))
        if other == -1:
            for first in infected:
                hazard = types[kind][2] * infectivity[own] * entry[first]
                ways.append(((own, kind, first), hazard))
                infecting[here, place[first, kind, own]] = hazard
        elif other is not None:
            ways += [((own, kind, later), moves[other][later]) for later in infected]
            ways += [((own, kind, -1), recovery[other]), ((own, None, None), dying[other])]
        leaving[here, here] += DEATH + dying[own] + recovery[own]
        for state, rate in ways:
            leaving[here, here] += rate
            leaving[here, place[state]] -= rate
    return np.abs(np.linalg.eigvals(np.linalg.solve(leaving, infecting))).max()


def test_a_partner_who_recovers_can_be_infected_again():
    scenario = without_ages(
        {"new_partners_per_year": 3, "max_concurrent": 1, "duration": 0.5},
        {"hazard": 4},
        transitions=[{"from": "infected", "to": "susceptible", "rate": 0.5}],
    )
    assert_measures(scenario, pair_chain([(3, 0.5, 4)], [[0]], [0], [0.5], [1], [1], [1]), 0.02)


def test_exclusive_types_with_stages_that_change_behaviour():
    types = [(0.5, 3, 0.4), (1.5, 0.4, 1.5)]
    keys = ("new_partners_per_year", "duration", "hazard")
    named = {
        name: dict(zip(keys, own, strict=True), concurrency=0)
        for name, own in zip(("long", "short"), types, strict=True)
    }
    stages = [
        {"name": "early", "duration": 2, "infectivity": 2, "partners": 2, "entry_share": 0.7},
        {"name": "late", "mortality": 0.3, "partners": 0.3, "entry_share": 0.3},
    ]
    exact = pair_chain(types, [[0, 0.5], [0, 0]], [0, 0.3], [0, 0], [2, 1], [0.7, 0.3], [2, 0.3])
    assert_measures(without_ages({"types": named}, {"stages": stages}), exact, 0.025)


def test_the_susceptible_have_their_traits_stationary_shares():
    effects = {"careful": {"susceptibility": 0.2, "partners": 0.5}}
    scenario = without_ages(
        {"new_partners_per_year": 2},
        {"per_partnership": 0.3, "mortality": 0.4},
        traits={"way": {"states": ["bold", "careful"], "among": "susceptible", "effects": effects}},
        transitions=[{"from": "bold", "to": "careful", "among": "susceptible", "rate": DEATH}],
    )
    # Half have become careful, and they hold a third of the partnerships.
    assert_measures(scenario, 2 * 0.3 * (2 / 3 + 0.2 / 3) / (DEATH + 0.4), 0.02)


@pytest.mark.slow
def test_dilution_thins_the_risk_from_both_sides():
    scenario = without_ages(
        {"new_partners_per_year": 7.5, "duration": 0.2, "dilution": 1},
        {"hazard": 0.002, "mortality": 1.9},
    )
    # So low a hazard uses up no partners. A person's other partners are a birth-death chain.
    parting, counts, unit = 5 + DEATH, np.arange(25), np.eye(25)
    moves = np.diag(np.full(24, 7.5), 1) + np.diag(counts[1:] * parting, -1)
    leaving = np.diag(moves.sum(axis=1)) - moves
    at_meeting = DEATH * np.linalg.inv(leaving + DEATH * unit)[0]
    lasting = parting + DEATH + 1.9
    at_exposure = lasting * at_meeting @ np.linalg.inv(leaving + lasting * unit)
    alone = np.linalg.solve(leaving + (DEATH + 1.9) * unit, counts > 0)
    with_source = np.linalg.solve(
        leaving + (lasting + 1.9) * unit, counts / (counts + 1) + (parting + 1.9) * alone
    )
    assert_measures(scenario, 0.002 * (at_exposure / (counts + 1)) @ with_source, 0.03, agents=5000)


def test_a_sparse_network_does_not_run_out_of_people():
    scenario = without_ages(
        {"new_partners_per_year": 0.05}, {"per_partnership": 0.5, "mortality": 0.2}
    )
    assert_measures(scenario, 0.05 * 0.5 / (DEATH + 0.2), 0.05)


def test_births_alone_carry_an_infection():
    scenario = without_ages(
        {"new_partners_per_year": 1},
        {"per_partnership": 0, "mortality": 0.1, "mother_to_child": 0.8, "fertility_factor": 0.5},
    )
    assert_measures(scenario, DEATH * 0.5 * 0.8 / (DEATH + 0.1), 0.03, agents=1000)


def test_monogamy_in_a_growing_population(ageless):
    assert_measures(*ageless, 0.02)


@pytest.mark.slow
def test_r0_for_prevalence_is_discounted_by_growth():
    assert_measures(load_scenario("gap-reference"), 1.2948, 0.02, for_prevalence=True)


def test_an_infection_that_passes_one_way_only_has_an_r0_of_zero():
    for risk in (0, {"to_female": 0.5, "to_male": 0}):
        scenario = load_scenario("gap-reference", {"infection.per_partnership": risk})
        found = measure_r0(scenario, agents=2000, seed=1)
        assert (found.value, found.settled) == (0, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("serial-monogamy", {"partnering.duration": 0.4, "partnering.age_gap.sd": 3}),
        ("zambia", {}),  # a few children who were infected at birth matter much
        ("zambia-h0", {}),
        ("gap-reference", LATE_DEBUT),
    ],
)
def test_it_is_unbiased_where_a_continuum_is_exact(name, values):
    scenario = load_scenario(name, values)
    assert_measures(scenario, r0(scenario).r0, 0.012, agents=100_000)


def test_a_late_debut_does_not_press_partners_on_the_few_who_start_young():
    # R0 is then set by the oldest women, as it is where nobody is active before 15.
    adults = {"partnering.ages.female": "15-49", "partnering.balance": "male"}
    expected = r0("gap-reference", values=adults).r0
    assert r0("gap-reference", values=LATE_DEBUT).r0 == pytest.approx(expected, rel=1e-3)


def test_the_public_call_gives_an_interval_and_can_be_saved(ageless, tmp_path):
    scenario, exact = ageless
    result = r0(scenario, engine="agents", agents=5000, replicates=4, seed=1, workers=1)
    low, high = result.r0_interval
    assert low < result.r0 < high < low + 0.1 and result.settled
    assert abs(result.r0 - exact) < high - low  # the interval itself misses one time in twenty
    assert result.r0_prevalence_interval[1] < low  # the population grows
    result.save(tmp_path)
    assert load(tmp_path).to_dict() == result.to_dict() and "95% interval" in repr(result)


@pytest.mark.parametrize(
    ("options", "named"),
    [({"engine": "both"}, "engine"), ({"engine": "agents", "replicates": 1}, "replicates")],
)
def test_the_public_call_names_a_bad_option(options, named):
    with pytest.raises(InputError, match=named):
        r0("gap-reference", **options)


def test_a_small_core_group_that_keeps_to_itself_brings_a_warning():
    classes = [{"share": 0.99, "rate": 1}, {"name": "core", "share": 0.01, "rate": 5}]

    def notes(assortativity, agents):
        values = {"partnering.activity": classes, "partnering.assortativity": assortativity}
        inputs = Inputs.of(load_scenario("gap-reference", values))
        return small_class_notes(inputs, inputs.class_share, agents)

    assert "class core" in notes(1, 50_000)[0] and notes(0, 10_000)
    assert not notes(0, 200_000) and not notes(1, 400_000)
