import numpy as np
import pytest

from agegap_core.loading.scenarios import load_scenario
from pde.r0.reproduction import Reproduction
from pde.solver import solve

STAGED = {
    "infection.mortality": 0,
    "infection.mother_to_child": 0.3,
    "infection.stages": [
        {"name": "early", "duration": 0.5, "infectivity": 2},
        {"name": "late", "mortality": 0.1},
    ],
}
WEIBULL = {"partnering.duration_distribution": "weibull", "partnering.duration_shape": 2}
SHORT_LIVES = {
    "demography.max_age": 50,
    "partnering.ages": "15-44",
    "continuum.cells_per_year": 1,
}
CLASSES = {
    "partnering.activity": [{"share": 0.8, "rate": 0.6}, {"share": 0.2, "rate": 2.5}],
    "partnering.assortativity": 0.4,
}


def test_reference_values():
    found = Reproduction(load_scenario("gap-reference"))
    values = found.r0, found.r0_prevalence, found.growth_rate, found.population_growth_rate
    assert values == pytest.approx((1.3553, 1.2948, 0.1329, 0.02116), rel=0.003)


def test_ageless_monogamy(ageless):
    scenario, exact = ageless
    assert exact == pytest.approx(1.11688, abs=1e-5)
    assert Reproduction(scenario).r0 == pytest.approx(exact, rel=0.003)


@pytest.mark.parametrize(
    ("name", "values", "continuum"),
    [
        ("gap-reference", STAGED | CLASSES, None),
        ("gap-reference", {}, "age-groups"),
        ("zambia", STAGED | CLASSES, None),
        ("zambia", {"partnering.balance": "none"}, None),
        ("zambia", SHORT_LIVES | {"partnering.duration": 2}, None),
        ("serial-monogamy", SHORT_LIVES | {"continuum.cells_per_year": 2}, None),
        ("serial-monogamy", SHORT_LIVES | WEIBULL, None),
        # Many partnerships then end as one partner reaches the greatest age.
        ("serial-monogamy", {"demography.max_age": 50, "partnering.duration": 8}, None),
        ("serial-monogamy", SHORT_LIVES | {"partnering.max_concurrent": 2}, None),
    ],
)
def test_operator_gives_the_growth_of_a_tiny_epidemic(name, values, continuum):
    """The operator and the solver are separate code, so each checks the other."""
    scenario = load_scenario(name, values | {"years": 100, "infection.initial_prevalence": 1e-150})
    growth = np.diff(np.log(solve(scenario, continuum).prevalence()))[-10:].mean()
    found = Reproduction(scenario, continuum)
    assert found.discounted(found.population_growth_rate + growth) == pytest.approx(1, abs=0.005)


def test_r0_is_the_geometric_mean_over_both_directions():
    base = load_scenario("gap-reference")
    doubled = base.with_values({"infection.per_partnership.to_male": 0.2})
    assert Reproduction(doubled).r0 == pytest.approx(Reproduction(base).r0 * 2**0.5)


@pytest.mark.parametrize("name", ["gap-reference", "zambia", "serial-monogamy"])
def test_one_sex_alone_has_no_epidemic(name):
    found = Reproduction(
        load_scenario(name, {"demography.female_birth_share": 1, "infection.mother_to_child": 0})
    )
    assert found.r0 == pytest.approx(0, abs=1e-9)


def test_a_keen_class_pressed_by_the_other_sex_keeps_the_steps_stable():
    """Where men with capacity run short, the keen ones gain partners at several times the limit."""
    classes = [{"share": 0.8, "rate": 0.4}, {"share": 0.2, "rate": 3.4}]
    partnering = {"balance": "female", "ages": "15-49", "max_concurrent": 2, "duration": 3}
    values = {"partnering": partnering | {"activity": classes}, "demography.max_age": 50}
    r0 = Reproduction(load_scenario("serial-monogamy", values | {"continuum.cells_per_year": 1}))
    assert 0 < r0.r0 < 10
    assert (r0._first_guess(0.0) >= 0).all()


@pytest.mark.parametrize("continuum", ["pairs", "classic", "age-groups"])
@pytest.mark.parametrize(("mortality", "ages"), [(0, "15-49"), (3, "20-20")])
def test_no_deaths_or_hardly_any_adults_still_give_a_number(mortality, ages, continuum):
    values = {
        "demography": {"mortality": mortality, "max_age": 50},
        "partnering": {"duration": 1, "ages": ages, "debut": False},
    }
    r0 = Reproduction(load_scenario("zambia", values), continuum).r0
    assert r0 > 1 if mortality == 0 else 0 <= r0 < 0.5
