"""The effective-degree closure, against its equations without ages and against its own pairs."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import binom

from agegap import InputError, Reproduction, load_scenario
from agegap_core.model.inputs import Inputs
from pde.choice import closure_of
from pde.solver import Solver, solve

DEATH, DEMAND, DURATION, CONCURRENCY, CAP, HAZARD, SEED = 0.2, 2, 1.5, 0.5, 2, 4, 0.1


def ageless(cure=0.8, dilution=0, **values):
    partnering = {
        "ages": "0+",
        "age_gap": {"kernel": "proportionate"},
        "new_partners_per_year": DEMAND,
        "duration": DURATION,
        "max_concurrent": CAP,
        "concurrency": CONCURRENCY,
        "dilution": dilution,
    }
    keys = {
        "years": 6,
        "demography": {"max_age": 40, "mortality": DEATH, "fertility": 2 * DEATH},
        "partnering": partnering,
        "infection": {"hazard": HAZARD, "initial_prevalence": SEED},
        "transitions": [{"name": "cure", "from": "infected", "to": "susceptible", "rate": cure}],
    }
    return load_scenario(keys, values)


def by_effective_degree(cure, dilution, years):
    """Prevalence among people [infected?, uninfected partners, infected partners]."""
    s, i = np.indices((CAP + 1, CAP + 1))
    diluted = 1 / (1 + dilution * np.maximum(s + i - 1, 0))
    seeking = DEMAND * np.where(s + i > 0, CONCURRENCY, 1) * (s + i < CAP)

    def mean(weights, values):
        return (weights * values).sum() / (weights.sum() or 1)

    def change(_, flat):
        x = flat.reshape(2, CAP + 1, CAP + 1)
        per_partner = HAZARD * mean(x[1] * s, diluted) * diluted
        by_me = HAZARD * mean(x[0] * i, diluted) * diluted
        caught = [mean(x[0] * s, i * per_partner), mean(x[0] * i, (i - 1) * per_partner) + by_me]
        infected = (x[1] * seeking).sum() / (x * seeking).sum()
        out = -DEATH * x
        out[0, 0, 0] += DEATH
        out += np.array([1, -1])[:, None, None] * (cure * x[1] - i * per_partner * x[0])
        for own in range(2):
            for rate, shift in [
                (seeking * (1 - infected), (1, 0)),
                (seeking * infected, (0, 1)),
                (s * (1 / DURATION + DEATH), (-1, 0)),
                (i * (1 / DURATION + DEATH), (0, -1)),
                (s * caught[own], (-1, 1)),
                (i * cure, (1, -1)),
            ]:
                out[own] += np.roll(rate * x[own], shift, (0, 1)) - rate * x[own]
        return out.ravel()

    def after(x, time):
        found = solve_ivp(change, (0, time), x.ravel(), rtol=1e-9, atol=1e-12)
        return found.y[:, -1].reshape(x.shape)

    single = np.array([s + i == 0, 0 * s], float)
    totals = after(single, 50)[0, np.minimum(s + i, CAP), 0] * (s + i <= CAP)
    start = np.multiply.outer([1 - SEED, SEED], totals * binom.pmf(i, s + i, SEED))
    return after(start, years)[1].sum()


@pytest.mark.parametrize("form", ["exact", "reduced"])
@pytest.mark.parametrize(("cure", "dilution"), [(0.8, 0), (0, 1), (0.5, 1)])
def test_it_solves_its_equations_where_age_plays_no_part(cure, dilution, form):
    scenario = ageless(cure, dilution, **{"continuum.pair_states": form})
    exact = by_effective_degree(cure, dilution, 6)
    assert solve(scenario).prevalence()[-1] == pytest.approx(exact, rel=0.005)
    pair = solve(scenario.with_values({"continuum.closure": "pair"})).prevalence()[-1]
    assert pair > 1.02 * exact


EVERYTHING = {
    "years": 2,
    "continuum.cells_per_year": 1,
    "demography": {"max_age": 30, "net_migrants": {"5-9": -500, "10-14": 500}},
    "partnering.age_gap": {"kernel": "gaussian", "mean": 2, "sd": 3},
    "partnering.debut": {"median": 4, "sd": 2},
    "partnering.activity": [
        {"name": "low", "share": 0.7, "rate": 0.5},
        {"name": "high", "share": 0.3, "rate": 2},
    ],
    "partnering.types.other": {"new_partners_per_year": 1, "duration": 0.5, "max_concurrent": 1},
    "infection.stages": [{"name": "early", "duration": 0.5}, {"name": "late", "mortality": 0.3}],
    "transitions.calming": {"from": "high", "to": "low", "rate": 0.3},
    "transitions.campaign": {"from": "late", "to": "susceptible", "among": "high", "share": 0.97},
}


@pytest.mark.parametrize("form", ["exact", "reduced"])
def test_people_count_the_infected_partners_that_the_pairs_hold(form):
    run = Solver(Inputs.of(ageless(0.5, 0.5, **EVERYTHING, **{"continuum.pair_states": form})))
    run.advance(2)
    layout, people = run.continuum.layout, run.state.people
    assert people.min() >= 0
    for index, table in layout.tables.items():
        counted = np.einsum("vk,skghc->vsh", layout.counts.by_view[index], people)
        held = table.partners(run.state.partnerships[index]).sum(axis=(2, 4))
        assert counted == pytest.approx(held, rel=0.01)


def test_a_branch_that_brings_a_cure_takes_up_the_closure():
    """At the start partners are infected at random, so nothing is lost in the change."""
    run = Solver(Inputs.of(ageless(0)))
    assert closure_of(run.inputs, "pairs") == "pair"
    branch = run.branch(Inputs.of(ageless()))
    branch.advance(6)
    assert branch.history().prevalence() == pytest.approx(solve(ageless()).prevalence(), rel=1e-6)


def test_without_cure_or_dilution_both_closures_have_nearly_one_r0():
    """Also where nobody is born, so that the population is only taken as stationary."""
    values = {"demography.fertility": 0, "infection.mortality": 0.3, "continuum.cells_per_year": 1}
    pair, degree = (
        Reproduction(ageless(0, **values, **{"continuum.closure": each})).r0
        for each in ("pair", "effective-degree")
    )
    assert degree == pytest.approx(pair, rel=5e-3)


@pytest.mark.parametrize(
    ("values", "closure"),
    [
        ({}, "effective-degree"),
        ({"partnering.max_concurrent": 1}, None),
        ({"transitions.cure.rate": 0.02}, "pair"),
        ({"partnering.max_concurrent": False, "partnering.new_partners_per_year": 40}, "pair"),
    ],
)
def test_the_default_is_the_one_that_matters_and_can_be_afforded(values, closure):
    assert closure_of(Inputs.of(ageless(**values)), "pairs") == closure


def test_it_is_refused_by_name_under_yearly_counts():
    values = {"partnering.duration": 2, "continuum.closure": "effective-degree"}
    with pytest.raises(InputError, match=r"continuum.closure.*yearly_counts"):
        solve(load_scenario("zambia", values))
