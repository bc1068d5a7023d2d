"""Every mechanism, in both engines. Each changes the outcome by far more than the noise."""

import numpy as np
import pytest

from abm import HIVModel
from agegap_core.loading.scenarios import load_scenario
from pde.solver import solve

STAGES = [
    {"name": "acute", "duration": 0.2, "infectivity": 2.5},
    {"name": "chronic", "duration": {"0-14": 1, "15+": 4}, "infectivity": 0.5},
    {"name": "late", "mortality": 0.6},
]
CLASSES = [{"share": 0.8, "rate": 0.4}, {"share": 0.2, "rate": 3.4}]
MECHANISMS = {
    "plain": {},
    "stages": {"infection.stages": STAGES, "infection.mortality": 0},
    "classes": {"partnering.activity": CLASSES, "partnering.assortativity": 0.7},
    "debut": {"partnering.debut": {"median": {2000: 17, 2003: 24}, "sd": 3}},
    "mothers": {
        "infection.mother_to_child": 0.9,
        "infection.fertility_factor": 1.5,
        "interventions.pmtct.coverage": 0.3,
    },
    "art": {"interventions.art.coverage": {2001: 0.7, 2004: 0.3}},
    "prevention": {
        "interventions.circumcision.coverage": {"15-49": 0.7},
        "interventions.prep.coverage": {"female": {"15-29": 0.6}},
        "interventions.condoms.coverage": {2002: 0.3},
    },
    "change": {
        "partnering.multiplier": {2000: 1, 2003: 0.3},
        "partnering.age_gap.mean": {2000: 4, 2003: 9},
        "demography.mortality": {2000: 0.01, 2004: 0.06},
        "demography.fertility": {2000: {"15-49": 0.1}, 2004: {"15-49": 0.3}},
    },
}
CASUAL = {"partnering.casual.new_partners_per_year": 2, "infection.per_casual_partner": 0.1}
WEIBULL = {
    "partnering.duration_distribution": "weibull",
    "partnering.duration_shape": 2,
    "continuum.cells_per_year": 1,
}
MATRIX = {"15-29": {"15-29": 60, "30-79": 90}, "30-49": {"30-79": 150}}
CASES = [
    *[
        pytest.param(name, values, id=f"{name}-{label}")
        for name in ("gap-reference", "serial-monogamy", "zambia")
        for label, values in MECHANISMS.items()
    ],
    ("serial-monogamy", CASUAL),
    ("serial-monogamy", WEIBULL | {"partnering.duration_shape": 0.5, **MECHANISMS["classes"]}),
    ("serial-monogamy", WEIBULL | {"partnering.max_concurrent": 2, **MECHANISMS["art"]}),
    (
        "serial-monogamy",
        {"partnering.balance": "male", "partnering.duration": {"15-29": 0.5, "30+": 4}},
    ),
    (
        "serial-monogamy",
        {"partnering.max_concurrent": False, "partnering.new_partners_per_year": 0.6},
    ),
    ("serial-monogamy", {"infection.per_act": 0.004, "partnering.acts_per_year": 90}),
    ("serial-monogamy", {"demography.initial_ages": {"0-19": 20, "20-39": 60, "40+": 20}}),
    ("gap-reference", {"partnering.duration": 0.02, "partnering.balance": "harmonic"}),
    (
        "gap-reference",
        {
            "partnering": {"balance": "matrix", "contact_matrix": MATRIX, "age_gap": False},
            "infection.per_act": 0.01,
        },
    ),
    (
        "zambia",
        {
            "partnering.balance": "none",
            "infection.yearly_rule": "any_partner",
            "partnering.yearly_counts.extra": 2,
        },
    ),
    ("zambia", {"partnering.balance": "none", "demography.initial_ages": {"0-34": 100}}),
]


def outcomes(history):
    columns = (
        "population",
        "infected",
        "on_art",
        "new_infections",
        "aids_deaths",
        "births",
        "new_partners",
    )
    return [history.total(c, ages=ages)[1:].sum() for c in columns for ages in ("0-24", "25+")]


@pytest.mark.parametrize(("name", "values"), CASES)
def test_agents_average_to_the_continuum(name, values):
    common = {"start_year": 2000, "years": 5, "infection.initial_prevalence": {"15-49": 0.15}}
    scenario = load_scenario(name, common | values)
    runs = []
    for replicate in range(10):
        model = HIVModel(scenario, agents=30_000, seed=1, replicate=replicate)
        model.run_model()
        runs.append(outcomes(model.run_state.history()))
    expected, error = (
        np.array(outcomes(solve(scenario))),
        np.std(runs, axis=0, ddof=1) / np.sqrt(10),
    )
    # Five estimated errors, for 450 comparisons; 0.5% for the grid and the finite population.
    assert (np.abs(np.mean(runs, axis=0) - expected) <= 5 * error + 0.005 * expected).all()


def test_a_small_population_keeps_its_assortativity():
    """Like with like within each year of age alone would give 37%, against 25.5%."""
    scenario = load_scenario("zambia-fitted", {"years": 22})
    runs = []
    for replicate in range(30):
        model = HIVModel(scenario, agents=5000, seed=1, replicate=replicate)
        model.run_model()
        runs.append(model.run_state.history().prevalence(sex="female", ages="35-39")[-1])
    expected = solve(scenario).prevalence(sex="female", ages="35-39")[-1]
    assert np.mean(runs) == pytest.approx(expected, abs=4 * np.std(runs, ddof=1) / np.sqrt(30))
