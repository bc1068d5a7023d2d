"""Both engines start from these arrays, so their agreement says nothing of them. Formulas do."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

from abm import HIVModel
from agegap_core.history import History, ratio
from agegap_core.loading.scenarios import load_scenario
from agegap_core.model import distributions
from agegap_core.model.constants import DIES
from agegap_core.model.inputs import Inputs
from agegap_core.model.population import StartingPopulation
from pde.solver import solve

CELL = 0.05
FINE = np.arange(15 + CELL / 2, 80, CELL)
LAWS = {"gaussian": stats.norm, "laplace": lambda mean, sd: stats.laplace(mean, sd / math.sqrt(2))}
STAGES = [
    {"name": "acute", "duration": 0.25, "infectivity": 8},
    {"name": "chronic", "duration": 8, "mortality": 0.025},
    {"name": "late", "mortality": 0.5},
]


def inputs(values, name="gap-reference"):
    return Inputs.of(load_scenario(name, {"years": 3} | values))


def choices(gap, women, men, **how):
    given = inputs({"partnering.age_gap": gap, "partnering.ages": "15-79"})
    return given.first_type.formation.preference.choices(0, np.array(women), np.array(men), **how)


def state(given, *names):
    """The first state that has these."""
    return int(np.argmax(given.space.having(names)))


def rate(given, source, end):
    moves = given.events.moves
    own = (moves.source == source) & (moves.end == end)
    return moves.rate.in_year(0)[own, 0, 30].sum()


@pytest.mark.parametrize("kernel", LAWS)
@given(mean=st.floats(-5, 10), sd=st.floats(1, 6))
def test_a_kernel_is_its_density_among_the_men_who_are_active(kernel, mean, sd):
    hers, _ = choices({"kernel": kernel, "mean": mean, "sd": sd}, [20.0], FINE)
    law = LAWS[kernel](20 + mean, sd)
    assert hers[0] / CELL == pytest.approx(law.pdf(FINE) / (law.cdf(80) - law.cdf(15)), abs=1e-3)


@pytest.mark.parametrize("kernel", LAWS)
def test_a_man_weighs_each_age_of_women_by_its_density_at_his_own(kernel):
    """The spread differs by her age, so the factor 1 / sd does not cancel."""
    gap = {"kernel": kernel, "mean": {"15-29": 3, "30+": 6}, "sd": {"15-29": 2, "30+": 5}}
    _, his = choices(gap, FINE, [35.0])
    density = np.where(
        FINE < 30, LAWS[kernel](3, 2).pdf(35 - FINE), LAWS[kernel](6, 5).pdf(35 - FINE)
    )
    assert his[:, 0] == pytest.approx(density / density.sum(), abs=1e-12)


def test_picking_within_cells_restores_the_variance_that_was_asked_for():
    men = np.arange(15.5, 80)
    hers, _ = choices({"mean": 5, "sd": 1.5}, [40.5], men, blur=1.0)
    assert hers[0] @ (men - 45.5) ** 2 + 2 / 12 == pytest.approx(1.5**2)


def test_a_table_of_weights_runs_straight_between_its_gaps():
    hers, _ = choices({"kernel": "table", "weights": {0: 0, 2: 1, 10: 0}}, [30.0], FINE)
    assert hers[0] / CELL == pytest.approx(stats.triang(0.2, 30, 10).pdf(FINE), abs=1e-6)


def test_a_matrix_gives_each_band_its_share_however_wide():
    gap = {"kernel": "matrix", "matrix": {"15-79": {"15-19": 0.25, "20-79": 0.75}}}
    hers, _ = choices(gap, [30.0], FINE)
    assert hers[0, FINE < 20].sum() == pytest.approx(0.25)


def test_pmtct_takes_its_efficacy_from_the_share_that_it_covers():
    pmtct = {"coverage": {2001: 0.6}, "efficacy": 0.9}
    given = inputs({"infection.mother_to_child": 0.3, "interventions.pmtct": pmtct})
    infected = state(given, "infected")
    chances = [given.events.birth.mother_to_child.in_year(year)[infected, 0, 25] for year in (0, 1)]
    assert chances == pytest.approx([0.3, 0.3 * (1 - 0.6 * 0.9)])
    assert not given.events.birth.mother_to_child.in_year(1)[0].any()


def test_the_hazard_is_the_risk_per_act_times_the_acts_less_condoms():
    values = {
        "infection.per_act": {"to_female": 0.004, "to_male": 0.002},
        "partnering.acts_per_year": 90,
        "infection.susceptibility": {"15-24": 2},
        "interventions.condoms": {"coverage": 0.5, "efficacy": 0.8},
    }
    risk = inputs(values, "serial-monogamy").first_type.transmission.risk[0]
    assert risk[:, [20, 40]] == pytest.approx(np.outer([0.004, 0.002], [2, 1]) * 90 * 0.6)


@pytest.mark.parametrize(
    ("law", "shape", "lengths"),
    [
        ("exponential", None, stats.expon(scale=2)),
        ("weibull", 2, stats.weibull_min(2, scale=2 / math.gamma(1.5))),
        ("lognormal", 0.8, stats.lognorm(0.8, scale=2 * math.exp(-0.32))),
    ],
)
def test_a_risk_per_partnership_is_the_chance_of_infection_before_separation(law, shape, lengths):
    habits = {"duration": {"15-29": 0.5, "30+": 2}, "duration_distribution": law}
    habits |= {"duration_shape": shape} if shape else {}
    values = {"infection.per_partnership": 0.2, "partnering": habits}
    row = inputs(values, "serial-monogamy").first_type.transmission
    hazard = row.risk[0, 1, 20] * row.by_couple[0, 0, 0, 40]  # to a man of 20, from a woman of 40
    assert lengths.expect(lambda years: 1 - math.exp(-hazard * years)) == pytest.approx(
        0.2, rel=1e-3
    )


def test_demand_is_the_product_of_its_factors_within_the_active_ages():
    classes = [{"share": 0.8, "rate": 0.5}, {"share": 0.2, "rate": 3}]
    given = inputs({"partnering.activity": classes, "partnering.multiplier": {"30-39": 0.4}})
    wanted = given.first_type.formation.demand_rate[0, 0][:, [14, 20, 35, 50]]
    assert wanted == pytest.approx(2.5 * np.outer([0.5, 3], [0, 1, 0.4, 0]))
    assert given.class_share == pytest.approx(np.array([[0.8, 0.2]] * 2))


def test_acts_are_diluted_by_each_further_partner():
    values = {"partnering.dilution": 0.5, "partnering.max_concurrent": 3}
    diluted = inputs(values, "serial-monogamy").first_type.transmission.diluted(np.arange(4))
    assert diluted == pytest.approx([1, 1, 2 / 3, 1 / 2])


@given(st.floats(0.01, 10))
def test_yearly_counts_without_a_spread_are_poisson(mean):
    chances = distributions.count_chances(np.array([mean]), None)[0]
    assert chances == pytest.approx(stats.poisson(mean).pmf(range(len(chances))), abs=1e-6)


def test_half_have_had_their_debut_at_the_median():
    hazard = inputs({"partnering.debut": {"median": 18, "sd": 3}}).events.debut.rate.in_year(0)[
        0, 0
    ]
    assert hazard[: 18 * 4].sum() / 4 == pytest.approx(math.log(2))


def test_the_first_infections_are_in_proportion_to_the_time_in_each_stage():
    course = inputs(
        {"infection.stages": STAGES, "infection.mortality": 0}, "serial-monogamy"
    ).course
    years = np.array([0.25, 1 / (1 / 8 + 0.025), 2])
    assert course.initial[:, 0, 30] == pytest.approx(years / years.sum())


def test_effects_multiply_and_rates_of_one_move_add():
    care = {
        "states": ["unaware", "aware"],
        "effects": {"aware": {"infectivity": 0.5, "mortality": 0.4}},
    }
    testing = {"from": "unaware", "to": "aware"}
    values = {
        "infection": {"stages": STAGES, "mortality": 0.1},
        "interventions.art": {
            "coverage": 0.5,
            "transmission_reduction": 0.9,
            "mortality_reduction": 0.8,
        },
        "traits.care": care,
        "transitions": [testing | {"rate": 0.3}, testing | {"rate": 2, "among": "late"}],
    }
    given = inputs(values, "serial-monogamy")
    acute, late = (state(given, stage, "aware", "on_art") for stage in ("acute", "late"))
    assert given.first_type.transmission.actor.in_year(0)[acute, 0, 30] == pytest.approx(
        8 * 0.5 * 0.1
    )
    assert rate(given, acute, state(given, "chronic", "aware", "on_art")) == pytest.approx(4 * 0.2)
    assert rate(given, late, DIES) == pytest.approx((0.5 + 0.1) * 0.4 * 0.2)
    assert rate(given, state(given, "late"), state(given, "late", "aware")) == pytest.approx(2.3)


def test_the_start_is_the_stable_population():
    start = StartingPopulation(inputs({"demography.female_birth_share": 0.4}))
    falling = 0.02 + start.growth_rate
    assert quad(lambda age: 0.4 * 0.2 * math.exp(-falling * age), 15, 50)[0] == pytest.approx(
        1, rel=1e-5
    )
    ages = np.array([0.0, 20.0, 79.0])
    shape = falling * np.exp(-falling * ages) / -math.expm1(-80 * falling)
    assert start.density(ages) == pytest.approx(100_000 * np.outer([0.4, 0.6], shape), rel=1e-5)


def test_migrants_are_spread_evenly_over_their_sexes_and_ages():
    net = inputs({"demography.net_migrants": {"20-29": 400, "60-79": -80}}).net_migrants[0]
    assert net[:, [10, 25, 70]] == pytest.approx(np.array([[0, 20, -2]] * 2))


def test_incidence_is_per_person_year_at_risk():
    counts = np.array([[100, 120], [20, 30], [0, 17.0]])[:, :, None, None] * np.ones((2, 50))
    history = History(2000, counts, ("population", "infected", "new_infections"))
    assert history.incidence()[1] == pytest.approx(17 / 85)


def run(engine, values, agents=40_000):
    scenario = load_scenario("gap-reference", {"years": 3, "steps_per_year": 4} | values)
    if engine == "continuum":
        return solve(scenario)
    model = HIVModel(scenario, agents=agents, seed=1)
    model.run_model()
    return model.run_state.history()


@pytest.mark.parametrize("engine", ["agents", "continuum"])
def test_coverage_is_what_was_asked_at_the_last_review(engine):
    """Nobody is infected anew, and coverage spans all ages, so none age into it or out of it."""
    values = {
        "infection": {"per_partnership": 0, "initial_prevalence": 0.5},
        "interventions.art": {"coverage": 0.6, "mortality_reduction": 0.5, "dropout": 0.2},
        "interventions.prep": {"coverage": {"female": 0.3}},
        "demography.fertility": 0,
    }
    history = run(engine, values)
    on_art, on_prep, infected, susceptible = (
        history.total(column, sex="female")[-1]
        for column in ("on_art", "state:prep:on_prep", "infected", "state:infection:susceptible")
    )
    spared = 0.6 * math.exp(0.2 * 0.5 / 4)  # a quarter's lower mortality since the last review
    noise = 0.012 if engine == "agents" else 0.0005  # 4 SE of a quarter's deaths is 0.007
    assert on_art / infected == pytest.approx(spared / (spared + 0.4), abs=noise)
    assert on_prep / susceptible == pytest.approx(0.3, abs=noise)
    assert not history.total("state:prep:on_prep", sex="male").any()


@pytest.mark.parametrize("engine", ["agents", "continuum"])
def test_coverage_within_each_age_is_the_same_at_each(engine):
    values = {"years": 12, "infection.initial_prevalence": 0}
    values |= {"interventions.circumcision": {"coverage": 0.5, "within": "age"}}
    history = run(engine, values | {"partnering.new_partners_per_year": 0.01}, agents=320_000)
    for ages in ("5-14", "15-49", "50+"):
        men = (
            history.total(c, sex="male", ages=ages)[-1]
            for c in ("state:circumcision:circumcised", "population")
        )
        # Among few agents of an age, a chance shortfall is made up and a chance excess stays.
        assert 0.49 < ratio(*men) < (0.54 if engine == "agents" else 0.51)
