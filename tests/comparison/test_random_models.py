"""Random models: people are conserved, and the engines agree or the continuum says not."""

import importlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

from abm import HIVModel
from agegap_core.errors import InputError
from agegap_core.loading.scenarios import load_scenario
from pde.solver import solve

AGENTS = 30_000
TRAITS = {"care": ["out", "waiting", "in"], "mood": ["calm", "eager"]}
EFFECTS = ("infectivity", "susceptibility", "progression", "mortality", "partners")
LIMITS = (None, "infected", "susceptible", "late", "high")
YEARLY = {
    "partnering.yearly_counts": 1.5,
    "infection.yearly_risk": 0.19,
}  # times 1.5 ** 4 is below 1
PARTNERING = {
    "one-off": ("gap-reference", {"infection.per_partnership": 0.15}),
    "yearly": ("gap-reference", YEARLY),
    "monogamy": ("serial-monogamy", {}),
}
COMMON = {
    "years": 3,
    "demography.max_age": 40,
    "demography.initial_ages": {"15-34": AGENTS},
    "partnering.ages": "15-39",
    "partnering.balance": "harmonic",
    "partnering.age_gap": {"mean": 1, "sd": 4},
    "partnering.activity": [
        {"name": "low", "share": 0.6, "rate": 0.6},
        {"name": "high", "share": 0.4, "rate": 1.6},
    ],
    "infection.initial_prevalence": 0.3,
    "infection.mother_to_child": 0.3,
    "infection.stages": [{"name": "early", "duration": 2}, {"name": "late", "mortality": 0.2}],
    "continuum.cells_per_year": 2,
    "continuum.pair_states": "reduced",
}
NO_DEMOGRAPHY = {
    "demography.mortality": 0,
    "demography.fertility": 0,
    "infection.mortality": 0,
    "infection.stages.late.mortality": 0,
}


@st.composite
def transitions(draw):
    states = draw(st.sampled_from([*TRAITS.values(), ["early", "late", "susceptible"]]))
    source, end = draw(st.permutations(states))[:2]
    pace = draw(st.sampled_from(["rate", "share"])) if "late" not in states else "rate"
    value = draw(
        st.sampled_from([0.2, 0.7, {"female": 0.5}, {"20-29": 0.4}, {2000: 0.6, 2002: 0.1}])
    )
    keys = {"from": source, "to": end, pace: value, "among": draw(st.sampled_from(LIMITS))}
    keys["weights"] = draw(st.sampled_from([None, {"late": 3}, {"low": 0.3}]))
    return {key: value for key, value in keys.items() if value is not None}


@st.composite
def models(draw):
    values = {"transitions": draw(st.lists(transitions(), min_size=2, max_size=5))}
    for name, states in TRAITS.items():
        factors = st.dictionaries(st.sampled_from(EFFECTS), st.sampled_from([0.2, 1.5]), min_size=1)
        values[f"traits.{name}"] = {
            "states": states,
            "shares": {states[1]: 0.3},
            "effects": {states[-1]: draw(factors)},
        }
    return values


def scenario_of(kind, values):
    base, own = PARTNERING[kind]
    try:
        return load_scenario(base, COMMON | own | values)
    except InputError as error:
        assume("nobody" not in str(error))  # such as from = "early" among the susceptible
        raise


def agents(scenario, count):
    model = HIVModel(scenario, agents=count, seed=1)
    model.run_model()
    return model.run_state.history()


@pytest.mark.parametrize("kind", PARTNERING)
@settings(max_examples=4, phases=[Phase.generate])
@given(values=models())
def test_people_are_conserved(kind, values):
    scenario = scenario_of(kind, values | NO_DEMOGRAPHY)
    for history in (solve(scenario), agents(scenario, 1000)):
        assert min(history[f"state:{name}"].min() for name in history.named("state")) > -1e-9
        assert history.total("population") == pytest.approx(AGENTS)
        for trait in ("infection", *TRAITS):
            states = [name for name in history.named("state") if name.startswith(f"{trait}:")]
            assert sum(history[f"state:{name}"] for name in states) == pytest.approx(
                history["population"]
            )


@pytest.mark.parametrize("kind", PARTNERING)
@settings(max_examples=5, phases=[Phase.generate])
@given(values=models())
def test_the_engines_agree(kind, values):
    scenario = scenario_of(kind, values)
    exact, found = solve(scenario), agents(scenario, AGENTS)
    for column in exact.columns:
        if column.startswith(("state:", "infections:")) or column in (
            "aids_deaths",
            "new_partners",
        ):
            # An agent is one person, so a count is about Poisson; a partnership counts twice.
            expected = exact.total(column)[-1]
            noise = np.sqrt(expected * (1 + (column == "new_partners")) + 1)
            assert abs(found.total(column)[-1] - expected) < 4.5 * noise, column


@pytest.fixture
def benchmark(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module("random_models")


def test_the_benchmark_draws_scenarios_that_load_at_any_risk(benchmark):
    for seed in range(40):
        load_scenario(benchmark.draw(seed, benchmark.RISKS[seed % 2]))


@pytest.mark.parametrize(
    "seed", [0, 3, *(pytest.param(seed, marks=pytest.mark.extended) for seed in (1, 2, 6, 7))]
)
def test_the_continuum_is_close_or_says_that_it_is_not(benchmark, seed, tmp_path):
    outcome = benchmark.Cache(tmp_path).outcome(seed)
    assert not outcome.missed, str(outcome)


@pytest.mark.parametrize(
    ("prevalence", "accuracy", "missed"),
    [(0.207, "close", False), (0.209, "close", True), (0.19, "exact", True), (0.3, "poor", False)],
)
def test_a_miss_is_beyond_3_per_cent_and_sampling_error(benchmark, prevalence, accuracy, missed):
    assert benchmark.Outcome(0, [0.199, 0.201], prevalence, accuracy, "").missed == missed
