import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agegap_core.errors import InputError
from agegap_core.loading.scenarios import load_scenario
from agegap_core.model.inputs import Inputs
from pde.choice import approximations, make_continuum
from pde.r0.crowding import crowding_notes
from pde.solver import endemic_state, solve


def headline(history):
    adults = [history.prevalence(sex=sex, ages="15-49")[-1] for sex in ("female", "male")]
    return np.array([history.prevalence()[-1], *adults])


@pytest.mark.parametrize(
    ("years", "exact"), [(30, [0.0917, 0.2636, 0.1324]), (200, [0.0935, 0.2603, 0.1359])]
)
def test_reference_prevalence(years, exact):
    assert headline(solve(load_scenario("gap-reference", {"years": years}))) == pytest.approx(
        exact, rel=0.003
    )


def test_endemic_state_is_where_a_long_run_ends():
    history, settled = endemic_state(load_scenario("gap-reference"))
    assert settled
    assert headline(history) == pytest.approx([0.0935, 0.2603, 0.1359], rel=0.003)


@pytest.mark.parametrize(
    ("name", "cells"), [("gap-reference", (2, 4, 8, 16)), ("serial-monogamy", (1, 2, 4))]
)
def test_second_order(name, cells):
    runs = [solve(load_scenario(name, {"years": 10, "continuum.cells_per_year": k})) for k in cells]
    changes = np.abs(np.diff([run["infected"][-1] for run in runs], axis=0)).sum(axis=(1, 2))
    assert np.polyfit(np.log(cells[:-1]), np.log(changes), 1)[0] == pytest.approx(-2, abs=0.3)


def test_uninfected_population_grows_at_lotkas_rate():
    people = solve(load_scenario("gap-reference", {"infection.initial_prevalence": 0})).total(
        "population"
    )
    assert np.diff(np.log(people)) == pytest.approx(0.02116, abs=3e-5)


@settings(max_examples=12)
@given(
    st.sampled_from(["female", "male", "harmonic"]),
    st.floats(0, 15),
    st.floats(0, 0.9),
    st.sampled_from([0, 0.5, 8]),
    st.sampled_from([False, 1, 3]),
)
def test_positive_and_conserves_people(balance, rate, risk, duration, cap):
    values = {
        "years": 3,
        "continuum.cells_per_year": 1,
        "demography.mortality": 0,
        "demography.initial_ages": {"0-69": 1000},
        "partnering.balance": balance,
        "partnering.new_partners_per_year": rate,
        "partnering.duration": duration,
        "partnering.max_concurrent": cap,
        "infection.per_partnership": risk,
    }
    history = solve(load_scenario("gap-reference", values))
    assert history["infected"].min() >= 0
    assert (history["population"] - history["infected"]).min() >= -1e-9
    births, infections, deaths = (
        history.total(c)[1:] for c in ("births", "new_infections", "aids_deaths")
    )
    assert np.diff(history.total("population")) == pytest.approx(births - deaths, abs=1e-8)
    assert np.diff(history.total("infected")) == pytest.approx(infections - deaths, abs=1e-8)


@given(
    st.sampled_from(["female", "male", "harmonic"]),
    st.sampled_from(
        [
            {"mean": 4, "sd": 3},
            {"kernel": "laplace", "mean": 2, "sd": 6},
            {"kernel": "proportionate"},
        ]
    ),
    st.floats(0, 1),
    st.integers(0, 99),
)
def test_mixing_axioms(balance, gap, assortativity, seed):
    classes = [{"share": 0.8, "rate": 0.5}, {"share": 0.2, "rate": 3}]
    partnering = {
        "balance": balance,
        "age_gap": gap,
        "activity": classes,
        "assortativity": assortativity,
    }
    inputs = Inputs.of(
        load_scenario("gap-reference", {"partnering": partnering, "continuum.cells_per_year": 1})
    )
    mixing = make_continuum(inputs, "classic").types[0].mixing
    people = np.random.default_rng(seed).uniform(1, 9, mixing.demand_rate.shape)
    people[0, :, 30] = 0
    demand = people * mixing.demand_rate
    flow = mixing.flow(demand, people)
    got = mixing.realised(flow)
    assert flow.min() >= -1e-12 and not got[0, :, 30].any()
    assert got[0].sum() == pytest.approx(got[1].sum())
    assert got[:, 0] * demand[:, 1] == pytest.approx(
        got[:, 1] * demand[:, 0]
    )  # classes keep their shares
    if balance == "female":
        assert got[0] == pytest.approx(demand[0])


def test_pairs_meet_the_classic_model_as_duration_vanishes():
    base = load_scenario(
        "gap-reference",
        {
            "years": 8,
            "demography.max_age": 50,
            "partnering.balance": "harmonic",
            "continuum.cells_per_year": 1,
        },
    )
    one_off = headline(solve(base))
    gaps = []
    for duration in (0.04, 0.02, 0.01):
        lasting = base.with_values(
            {"partnering.duration": duration, "partnering.max_concurrent": 1}
        )
        gaps.append(headline(solve(lasting, "pairs")) / one_off - 1)
    assert (np.abs(gaps[0]) > 0.1).all()
    limit = (8 * gaps[2] - 6 * gaps[1] + gaps[0]) / 3  # of the parabola through the three
    assert limit == pytest.approx(0, abs=0.003)


def test_partners_who_are_never_kept_give_the_yearly_recursion():
    fresh = load_scenario("zambia", {"years": 8})
    kept = solve(fresh.with_values({"partnering.duration": 0.01}), "pairs")
    assert headline(kept) == pytest.approx(headline(solve(fresh)), rel=1e-3)


def test_zambia_has_the_surveys_adult_prevalence():
    assert solve(load_scenario("zambia", {"years": 22})).prevalence(ages="15-49")[
        -1
    ] == pytest.approx(0.156, abs=0.001)


def test_finer_age_groups_come_closer_to_the_pde():
    exact = headline(solve(load_scenario("gap-reference")))
    errors = [
        np.abs(
            headline(
                solve(
                    load_scenario("gap-reference", {"continuum.age_groups": list(range(0, 80, w))}),
                    "age-groups",
                )
            )
            - exact
        ).max()
        for w in (5, 1)
    ]
    assert errors[1] < errors[0] / 3


@pytest.mark.parametrize(
    ("values", "continuum", "exact"),
    [
        ({}, "pairs", True),
        ({}, "classic", False),
        ({"partnering.max_concurrent": 2}, "pairs", False),
        ({"partnering.duration_distribution": "fixed"}, "pairs", False),
    ],
)
def test_an_approximation_says_so(values, continuum, exact):
    assert (
        not approximations(Inputs.of(load_scenario("serial-monogamy", values)), continuum)
    ) == exact


NEARLY_EQUALS = {"kernel": "table", "weights": {"0": 1, "4": 1}, "mean": False, "sd": False}


@pytest.mark.parametrize(
    ("median", "balance", "gap", "said"),
    [
        (24, "male", NEARLY_EQUALS, True),
        (24, "male", {"sd": 3}, False),  # such men turn to older women
        (24, "harmonic", NEARLY_EQUALS, False),
        (12, "male", NEARLY_EQUALS, False),
    ],
)
def test_demand_pressed_on_a_handful_are_pointed_out(median, balance, gap, said):
    debut = {"median": {"female": median, "male": 15}, "sd": 3}
    partnering = {"balance": balance, "debut": debut, "age_gap": gap}
    notes = crowding_notes(Inputs.of(load_scenario("gap-reference", {"partnering": partnering})))
    assert any("hardly any women" in note for note in notes) == said


@pytest.mark.parametrize("debut", [False, {"median": 17, "sd": 2}])
def test_immigrants_come_at_ages_where_nobody_lives(debut):
    values = {
        "years": 3,
        "demography": {"mortality": 0, "fertility": 0, "initial_ages": {"20": 1000}},
        "demography.net_migrants": {"15-49": 400},
        "infection.initial_prevalence": 0,
        "partnering.debut": debut,
    }
    scenario = load_scenario("gap-reference", values)
    arriving = Inputs.of(scenario).net_migrants[0].sum()
    assert np.diff(solve(scenario).total("population")) == pytest.approx([arriving] * 3)


def test_results_too_large_to_keep_are_refused_at_once():
    trait = {"states": [f"s{n}" for n in range(250)]}
    states = {"traits.many": trait}
    with pytest.raises(InputError, match="run fewer years, use fewer states"):
        solve(load_scenario("gap-reference", states | {"years": 1000}))
