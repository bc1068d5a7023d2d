"""The reference simulator against closed forms, before anything is held to it."""

import ast
import math
import random
import sys
from pathlib import Path

import numpy as np
import pytest
from agreement import MODELS
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from simulator import Scenario, World
from simulator.chance import in_proportion, some
from simulator.demography import age_at_debut
from simulator.tables import Table, factor, target

WOMEN, MEN = 0, 1
# Births replace deaths, and hardly anyone reaches the greatest age.
AGELESS = {"max_age": 40, "mortality": 0.25, "fertility": 0.5, "population": 1}
ANYONE = {"ages": "0+", "age_gap": {"kernel": "proportionate"}}


def runs(keys, *, people=400, number=12):
    scenario = Scenario(**{"demography": AGELESS} | keys)
    return [World(scenario, people=people, seed=seed).run() for seed in range(number)]


def assert_mean(values, exact, *, precision):
    """Within the 99.9% interval, which must itself be within `precision` of the value."""
    margin = stats.t.isf(0.0005, len(values) - 1) * stats.sem(values)
    assert abs(np.mean(values) - exact) < margin < precision * exact


def share(run, column, year, sex=slice(None), of="population"):
    return run[column][year, sex].sum() / run[of][year, sex].sum()


def test_it_imports_only_itself_numpy_scipy_and_the_standard_library():
    imported = set()
    for file in Path(__file__).with_name("simulator").glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level != 1:
                imported.add("." * node.level + (node.module or ""))
    packages = {name.partition(".")[0] for name in imported}
    assert packages - sys.stdlib_module_names == {"numpy", "scipy"}
    assert "importlib" not in packages


def with_a_stray_key(value):
    """Copies of nested dicts and lists, each with one more key in one of the dicts."""
    if isinstance(value, dict):
        yield value | {"stray": 1}
        for key, inner in value.items():
            yield from (value | {key: changed} for changed in with_a_stray_key(inner))
    elif isinstance(value, list):
        for place, inner in enumerate(value):
            for changed in with_a_stray_key(inner):
                yield [*value[:place], changed, *value[place + 1 :]]


@pytest.mark.parametrize("model", MODELS)
def test_a_key_that_it_does_not_know_is_refused_wherever_it_stands(model):
    Scenario(**MODELS[model])
    for keys in with_a_stray_key(MODELS[model]):
        with pytest.raises((TypeError, NotImplementedError)):
            Scenario(**keys)


def test_tables_are_read_as_the_manual_says():
    spec = {"to_female": {"15-24": {"2000-2002": 0.2, 2006: 0.6}}}
    years = [Table(spec).at("female", 24, year) for year in (1990, 2002, 2003, 2010)]
    assert years == pytest.approx([0.2, 0.2, 0.3, 0.6])
    for left_out in (("female", 25, 2000), ("male", 20, 2000)):
        assert [kind(spec).at(*left_out) for kind in (Table, factor, target)] == [0, 1, None]
    assert target(spec).at("female", 15, 1999) is None


@given(st.lists(st.sampled_from([0, 0.1, 1, 30]), max_size=20), st.floats(0.01, 25))
def test_a_target_is_met_in_proportion_to_the_weights_up_to_certainty(weights, number):
    chances = in_proportion(dict(enumerate(weights)), number)
    expected = min(number, np.count_nonzero(weights))
    assert sum(chances.values()) == pytest.approx(expected)
    assert all(0 <= chance <= 1 for chance in chances.values())
    assert len({round(c / weights[key], 9) for key, c in chances.items() if c < 1}) <= 1
    assert abs(len(list(some(random.Random(0), chances))) - expected) < 1 + 1e-9


def test_debut_has_its_median_and_sd_and_can_be_drawn_again():
    rng = random.Random(0)
    ages = np.array([age_at_debut(rng, 17, 3) for _ in range(20_000)])
    assert_mean(ages < 17, 0.5, precision=0.03)
    assert_mean((ages - ages.mean()) ** 2, 9, precision=0.06)
    later = [age_at_debut(rng, 17, 3, after=18) for _ in range(2000)]
    assert stats.ks_2samp(later, ages[ages > 18]).pvalue > 0.001


@pytest.mark.extended
def test_a_curable_infection_in_a_growing_population_is_logistic():
    """Prevalence obeys p' = c (1 - p) p - (cure + births per head) p."""
    keys = {
        "years": 2,
        "demography": AGELESS | {"fertility": 0.8},
        "partnering": ANYONE | {"new_partners_per_year": {"female": 3, "male": 6}},
        "infection": {"per_act": 0.5, "initial_prevalence": 0.2},
        "transitions": [{"name": "cure", "from": "infected", "to": "susceptible", "rate": 0.3}],
    }
    contagion, loss, found = 4 * 0.5, 0.3 + 0.4, runs(keys, number=20)
    rate, limit = contagion - loss, 1 - loss / contagion
    exact = limit / (1 + (limit / 0.2 - 1) * math.exp(-2 * rate))
    assert_mean([share(run, "infected", 2) for run in found], exact, precision=0.12)
    assert_mean([run["population"][2].sum() for run in found], math.exp(0.3), precision=0.1)


@pytest.mark.extended
def test_the_burn_in_brings_monogamy_to_its_balance():
    """A partnership ends by separation or either death, and the newborn are single."""
    lasting = {"new_partners_per_year": 2, "duration": 0.5, "max_concurrent": 1}
    infection = {"hazard": 0, "initial_prevalence": 0}
    found = runs({"years": 0, "partnering": ANYONE | lasting, "infection": infection})
    paired = [share(run, "current_partners", 0) for run in found]
    assert_mean(paired, 2 / (2 + 2 + 2 * 0.25), precision=0.12)


@pytest.mark.extended
def test_yearly_partners_infect_from_the_state_on_1_january():
    keys = {
        "years": 1,
        "partnering": ANYONE | {"yearly_counts": {"mean": 2}},
        "infection": {"yearly_risk": 0.6, "initial_prevalence": 0.4},
    }
    alive_at_the_date = (1 - math.exp(-0.25)) / 0.25
    exact = 0.6 * (1 - math.exp(-2 * 0.6 * 0.4)) * alive_at_the_date
    infections = [run["new_infections"][1].sum() for run in runs(keys, people=1500)]
    assert_mean(infections, exact, precision=0.08)


@pytest.mark.extended
def test_the_age_gap_is_gaussian_where_no_edge_is_near():
    keys = {
        "years": 1,
        "demography": {"max_age": 14, "mortality": 0, "fertility": {"5-6": 1}},
        "partnering": {
            "ages": {"female": "4-5", "male": "0+"},
            "new_partners_per_year": 20,
            "balance": "female",
            "age_gap": {"mean": 2, "sd": 1.2},
        },
        "infection": {"per_act": 0, "initial_prevalence": 0},
    }
    found = runs(keys, people=600, number=20)
    for column, exact in (("gap_sum", 2), ("gap_square_sum", 4 + 1.44)):
        means = [share(run, column, 1, WOMEN, of="new_partners") for run in found]
        assert_mean(means, exact, precision=0.05)
