"""Traits, transitions and types of partnership in the continuum, against independent answers."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq

from agegap_core.loading.scenarios import load_scenario
from agegap_core.model.inputs import Inputs
from pde.r0.reproduction import Reproduction
from pde.solver import Solver, solve

DEATH, PAIRING = 0.1, 3.0


def ageless(duration, infection, **more):
    """Stationary serial monogamy from birth; 1 in 3,000 reaches the greatest age."""
    partnering = {
        "ages": "0+",
        "new_partners_per_year": PAIRING,
        "max_concurrent": 1,
        "duration": duration,
        "age_gap": {"kernel": "proportionate"},
    }
    demography = {"mortality": DEATH, "fertility": 2 * DEATH}
    infection = {"initial_prevalence": 0.05, **infection}
    sections = {"demography": demography, "partnering": partnering, "infection": infection}
    return load_scenario({"years": 15, **sections, **more})


class PairODE:
    """The same without ages. State 0 is susceptible, and infection leads to state 1."""

    def __init__(self, duration, moves, deaths, hazards):
        self.parting, self.deaths, self.hazards = 1 / duration, DEATH + deaths, hazards
        self.generator = moves - np.diag(moves.sum(axis=1) + self.deaths)
        self.paired = PAIRING / (PAIRING + self.parting + 2 * DEATH)

    def change(self, _, flat):
        size = len(self.deaths)
        singles, pairs = flat[:size], flat[size:].reshape(size, size)
        freed = pairs @ (self.parting + self.deaths)
        single = singles @ self.generator - PAIRING * singles + freed
        single[0] += DEATH * flat.sum()
        own = pairs @ self.generator
        own[:, 1] += pairs[:, 0] * self.hazards
        own[:, 0] -= pairs[:, 0] * self.hazards
        new = PAIRING * np.outer(singles, singles) / singles.sum()
        return np.r_[single, (own + own.T + new - self.parting * pairs).ravel()]

    def at_rest(self, shares):
        return np.r_[(1 - self.paired) * shares, self.paired * np.outer(shares, shares).ravel()]

    def shares(self, start, years):
        flat = solve_ivp(self.change, (0, years), self.at_rest(start), rtol=1e-10, atol=1e-12).y[
            :, -1
        ]
        size = len(start)
        return (flat[:size] + flat[size:].reshape(size, size).sum(axis=1)) / flat.sum()

    def growth_rate(self):
        size = len(self.deaths)
        rest = self.at_rest(np.eye(size)[0])
        columns = [self.change(0, rest + 1e-30j * unit).imag / 1e-30 for unit in np.eye(len(rest))]
        # The equations hold for symmetric pairs, so the linearisation is restricted to them.
        places = size + np.arange(size * size).reshape(size, size)
        cases = [(i, i) for i in range(1, size)]
        cases += [(places[i, j], places[j, i]) for i in range(1, size) for j in range(i + 1)]
        both = np.array([sum(columns[place] for place in set(case)) for case in cases])
        return np.linalg.eigvals(both[:, [first for first, _ in cases]]).real.max()


def curable(recovery=0.5):
    cure = {"from": "infected", "to": "susceptible", "rate": recovery}
    ode = PairODE(0.5, np.array([[0, 0], [recovery, 0]]), np.zeros(2), np.array([0, 4]))
    return ageless(0.5, {"hazard": 4}, transitions=[cure]), ode


def treatable():
    stages = [
        {"name": "acute", "duration": 0.25, "infectivity": 8, "initial_share": 0},
        {"name": "chronic", "duration": 8, "initial_share": 1},
        {"name": "late", "infectivity": 3, "mortality": 0.5, "initial_share": 0},
    ]
    effects = {"treated": {"infectivity": 0.05, "progression": 0.1, "mortality": 0.1}}
    scenario = ageless(
        1,
        {"hazard": 0.8, "stages": stages},
        traits={"care": {"states": ["undiagnosed", "diagnosed", "treated"], "effects": effects}},
        transitions=[
            {"from": "undiagnosed", "to": "diagnosed", "among": "infected", "rate": 0.3},
            {"from": "undiagnosed", "to": "diagnosed", "among": "late", "rate": 2},
            {"from": "diagnosed", "to": "treated", "rate": 2},
            {"from": "treated", "to": "diagnosed", "rate": 0.1},
        ],
    )
    slowing = np.array([1, 1, 0.1])  # the infected states are [care, stage]
    moves = np.kron(np.diag(slowing), np.diag([4, 1 / 8], 1))
    moves += np.kron([[0, 0.3, 0], [0, 0, 2], [0, 0.1, 0]], np.eye(3))
    moves[2, 5] += 2
    deaths, hazards = np.kron(slowing, [0, 0, 0.5]), 0.8 * np.kron([1, 1, 0.05], [8, 1, 3])
    return scenario, PairODE(1, np.pad(moves, (1, 0)), np.r_[0, deaths], np.r_[0, hazards])


def test_a_curable_infection_follows_the_pair_equations():
    scenario, ode = curable()
    exact = [ode.shares(np.array([0.95, 0.05]), years)[1] for years in (5, 15)]
    assert [*exact, ode.growth_rate()] == pytest.approx([0.10992, 0.24924, 0.15886], abs=1e-5)
    assert solve(scenario).prevalence()[[5, 15]] == pytest.approx(exact, rel=0.001)
    assert Reproduction(scenario).growth_rate == pytest.approx(ode.growth_rate(), abs=2e-4)


def test_r0_is_one_where_growth_is_zero():
    recovery = brentq(lambda rate: curable(rate)[1].growth_rate(), 0.5, 2)
    scenario = curable(recovery)[0].with_values({"continuum.cells_per_year": 1})
    assert Reproduction(scenario).r0 == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize("form", [pytest.param("exact", marks=pytest.mark.slow), "reduced"])
def test_testing_and_treatment_follow_the_pair_equations(form):
    scenario, ode = treatable()
    scenario = scenario.with_values({"continuum.pair_states": form})
    history, exact = solve(scenario), ode.shares(np.r_[0.95, 0, 0.05, np.zeros(7)], 15)
    infected, treated = 1 - exact[0], exact[7:].sum() / exact[1:].sum()
    assert [infected, treated, ode.growth_rate()] == pytest.approx(
        [0.0859, 0.69018, 0.0055], abs=1e-5
    )
    assert history.prevalence()[15] == pytest.approx(infected, rel=0.005)
    assert (history.total("on_art") / history.total("infected"))[15] == pytest.approx(
        treated, rel=0.005
    )
    assert Reproduction(scenario).growth_rate == pytest.approx(ode.growth_rate(), abs=0.001)


def test_pairing_from_birth_invents_nobody():
    scenario = ageless(3, {"hazard": 4}, years=1)
    assert solve(scenario).total("population")[0] == pytest.approx(100_000, rel=1e-4)


def test_a_risk_per_partnership_holds_whatever_her_age_makes_its_length():
    values = {
        "years": 1,
        "partnering.duration": {"15-24": 0.5, "25+": 8},
        "infection.per_partnership": 0.2,
    }
    (own,) = Inputs.of(load_scenario("serial-monogamy", values)).types
    years = own.transmission.by_couple * own.separation.duration
    dose = own.transmission.risk[0, 1, 30] * years[0, 0, 0]  # his, by her age
    assert dose / (1 + dose) == pytest.approx(0.2)


def still(**values):
    """Nobody is born, dies or infects a partner, and all are far from the greatest age."""
    base = {
        "years": 4,
        "demography.mortality": 0,
        "demography.fertility": 0,
        "demography.initial_ages": {"20-39": 1000},
        "infection.per_partnership": 0,
        "infection.mortality": 0,
        "infection.initial_prevalence": 0.5,
        "partnering.activity": [
            {"name": "low", "share": 0.75, "rate": 1},
            {"name": "high", "share": 0.25, "rate": 1},
        ],
        "partnering.debut": {"median": 25, "sd": 5},
        "traits.care.states": ["out", "waiting", "in"],
    }
    return load_scenario("gap-reference", base | values)


def test_rates_by_class_give_the_markov_chain_before_debut_too():
    transitions = [
        {"from": "out", "to": "waiting", "rate": 0.5, "weights": {"high": 3}},
        {"from": "waiting", "to": "in", "rate": 1, "among": "high"},
        {"from": ["waiting", "in"], "to": "out", "rate": 0.2},
    ]
    history = solve(still(transitions=transitions))
    exact = 0
    for share, first, second in ((0.75, 0.5, 0), (0.25, 1.5, 1)):
        rates = np.array([[0, first, 0], [0.2, 0, second], [0.2, 0, 0]])
        exact += 1000 * share * expm(4 * (rates - np.diag(rates.sum(axis=1))))[0]
    found = [history.total(f"state:care:{state}")[-1] for state in ("out", "waiting", "in")]
    assert found == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize(
    ("people", "weight", "infected", "susceptible"),
    [(400, 3, 300, 100), (800, 3, 500, 300), (1200, 3, 500, 500), (400, 0, 0, 400)],
)
def test_a_number_of_people_is_met_by_weight_as_far_as_it_can_be(
    people, weight, infected, susceptible
):
    target = {
        "name": "t",
        "from": "out",
        "to": "in",
        "people": people,
        "weights": {"infected": weight},
    }
    history = solve(still(transitions=[target], **{"cascade.on_art": "in"}))
    assert history.total("on_art")[-1] == pytest.approx(infected)
    assert history.total("state:care:in")[-1] == pytest.approx(infected + susceptible)
    assert history.total("wanted:t")[-1] == pytest.approx(people)
    assert history.total("reached:t")[-1] == pytest.approx(infected + susceptible)


def test_migrants_come_and_go_in_their_numbers_and_are_like_residents():
    migrants = {"female": {"25-34": 40}, "male": {"25-34": -20}}
    history = solve(still(**{"demography.net_migrants": migrants}))
    for sex, people in (("female", 660), ("male", 420)):
        assert history.total("population", sex=sex)[-1] == pytest.approx(people)
        assert history.prevalence(sex=sex)[-1] == pytest.approx(0.5)


def test_an_outside_force_infects_at_its_rate():
    history = solve(still(**{"infection.incidence": 0.1}))
    assert history.total("infections:outside").sum() == pytest.approx(
        500 * -np.expm1(-0.4), rel=1e-4
    )


def test_all_cause_mortality_holds_aids_deaths_within_it():
    values = {"demography.mortality": 0.1, "infection.mortality": 0.1}
    history = solve(still(**values, **{"demography.mortality_is_all_cause": True}))
    # The rate of AIDS deaths falls within each quarter, which leaves 0.1% too many alive.
    assert history.total("population")[-1] == pytest.approx(1000 * np.exp(-0.4), rel=0.002)
    assert history.total("aids_deaths").sum() > 100


SMALL = {
    "demography.max_age": 35,
    "demography.fertility": {"15-34": 0.16},
    "partnering.ages": "15-34",
    "partnering.age_gap": {"mean": 1, "sd": 3},
    "continuum.cells_per_year": 1,
}
HEALTH = {
    "infection.mortality": 0.05,
    "infection.stages": [
        {"name": "early", "duration": 2, "entry_share": 0.7, "infectivity": 1.5},
        {"name": "late", "entry_share": 0.3, "mortality": 0.1},
    ],
    "partnering.activity": [
        {"name": "low", "share": 0.7, "rate": 0.7},
        {"name": "high", "share": 0.3, "rate": 1.7},
    ],
    "traits.care": {
        "states": ["bare", "shielded"],
        "effects": {"shielded": {"susceptibility": 0.4}},
    },
    "transitions": [
        {"from": "bare", "to": "shielded", "among": "high", "rate": {"15+": 0.3}},
        {"from": "shielded", "to": "bare", "rate": 0.2},
        {"from": "late", "to": "susceptible", "rate": 0.2},
    ],
}
KEEN = {"traits.care.effects.shielded.partners": 1.5}
TYPES = {
    "partnering.concurrency": 0.5,
    "partnering.classes.high": {"duration": 0.7, "max_concurrent": 2},
    "partnering.dilution": 0.5,
    "partnering.types.side": {"new_partners_per_year": 0.4, "duration": 1, "max_concurrent": 1},
    "partnering.types.once": {
        "new_partners_per_year": 1,
        "per_partnership": 0.1,
        "concurrency": 0.3,
    },
}
YEARLY = {"partnering.yearly_counts": 1.5, "infection.yearly_risk": 0.35}
MODELS = {
    "classic": ("gap-reference", KEEN | {"continuum.cells_per_year": 2}),
    "yearly": ("gap-reference", KEEN | YEARLY),
    "kept": (
        "gap-reference",
        YEARLY | {"partnering.duration": 2, "partnering.balance": "harmonic"},
    ),
    "types": ("serial-monogamy", KEEN | TYPES),
}


def model(name, **values):
    base, own = MODELS[name]
    return load_scenario(base, SMALL | HEALTH | own | values)


@pytest.mark.parametrize("name", MODELS)
def test_the_operator_gives_the_growth_of_a_tiny_epidemic_with_traits(name):
    values = {"infection.initial_prevalence": 1e-25, "continuum.pair_states": "reduced"}
    scenario = model(name, years=60, **values)
    prevalence = solve(scenario).prevalence()
    growth = np.log(prevalence[-1] / prevalence[-11]) / 10
    found = Reproduction(scenario)
    rate = found.population_growth_rate + growth  # two rates around it are cheaper than a search
    assert found.discounted(rate - 0.003) > 1 > found.discounted(rate + 0.003)


@pytest.mark.parametrize("name", ["kept", "types"])
def test_the_reduced_form_is_close_to_the_exact_through_cures_and_migration(name):
    values = {
        "years": 5,
        "infection.initial_prevalence": {"15+": 0.2},
        "demography.net_migrants": {"20-24": -300, "25-29": 300},
        "transitions.cure": {"from": "early", "to": "susceptible", "among": "high", "share": 0.9},
    }
    exact, reduced = (
        solve(model(name, **values, **{"continuum.pair_states": form}))
        for form in ("exact", "reduced")
    )
    for column in ("infected", "new_infections", "current_partners", "state:care:shielded"):
        assert reduced.total(column)[-1] == pytest.approx(exact.total(column)[-1], rel=0.005)


def test_two_exclusive_types_alike_are_one_monogamy():
    whole = load_scenario("serial-monogamy", SMALL | {"years": 5})
    half = {"new_partners_per_year": 1.5, "duration": 1.5, "concurrency": 0}
    halves = whole.with_values(
        {f"partnering.{k}": v for k, v in half.items()} | {"partnering.types.other": half}
    )
    one, two = solve(whole), solve(halves)
    assert two.prevalence() == pytest.approx(one.prevalence(), rel=1e-3)
    assert 2 * two.total("infections:other") == pytest.approx(one.total("new_infections"), rel=2e-3)
    assert Reproduction(halves).r0 == pytest.approx(Reproduction(whole).r0, rel=1e-3)


@pytest.mark.parametrize("name", MODELS)
def test_a_branch_with_an_idle_trait_goes_on_as_its_parent(name):
    scenario = model(name, years=3, **{"demography.net_migrants": {"20-29": 100}})
    run = Solver(Inputs.of(scenario))
    run.advance(1.25)
    branch = run.branch(Inputs.of(scenario.with_values({"traits.idle.states": ["a", "b"]})))
    for each in (run, branch):
        each.advance(3)
    for column in ("infected", "new_infections", "new_partners"):
        assert branch.history()[column] == pytest.approx(run.history()[column], rel=1e-9)
