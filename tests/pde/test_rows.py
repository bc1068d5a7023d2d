"""Rows that no term names: further pair events, and changes of class."""

import pytest
from pair_rows import MONOGAMY, ROWS, SEED, exact_growth, exact_prevalence
from role_scenarios import SEX_WORK

from agegap import InputError, Reproduction, load_scenario
from pde.solver import solve

AT_A_RATE = ROWS | {"more ways to infect": ROWS["more ways to infect"][:1]}


@pytest.mark.parametrize("name", AT_A_RATE)
def test_a_further_row_is_solved_and_reaches_r0(name, with_rows):
    with_rows(rows := AT_A_RATE[name])
    scenario = load_scenario(MONOGAMY, {"continuum.cells_per_year": 1})
    exact = exact_prevalence(rows, SEED, [5, 15])
    assert solve(scenario).prevalence()[[5, 15]] == pytest.approx(exact, rel=0.005)
    assert Reproduction(scenario).growth_rate == pytest.approx(exact_growth(rows), abs=4e-4)


@pytest.mark.parametrize("name", AT_A_RATE)
def test_the_reduced_form_takes_a_further_row(name, with_rows):
    """It forgets whether a partner is diagnosed, so it is near, where the row changes far more."""
    with_rows(rows := AT_A_RATE[name])
    values = {"years": 5, "continuum": {"cells_per_year": 1, "pair_states": "reduced"}}
    found = solve(load_scenario(MONOGAMY, values)).prevalence()[5]
    exact, without = (exact_prevalence(each, SEED, [5])[0] for each in (rows, []))
    assert abs(found - exact) < 0.1 * abs(without - exact)


@pytest.mark.parametrize(
    ("name", "continuum", "says"),
    [("more ways to infect", "pairs", "one clock"), ("separation", "classic", "more than infect")],
)
def test_a_row_that_the_equations_lack_is_refused(name, continuum, says, with_rows):
    with_rows(ROWS[name])
    with pytest.raises(InputError, match=says):
        solve(load_scenario(MONOGAMY), continuum)


@pytest.mark.extended
@pytest.mark.parametrize("form", ["exact", "reduced"])
def test_people_who_change_class_keep_their_partners_and_health(form):
    """The figures are those of the same equations without ages."""
    scenario = SEX_WORK.scenario({"continuum.pair_states": form})
    history = solve(scenario)
    sellers = history.total("class:seller:population")
    assert SEX_WORK.found(history) == pytest.approx(SEX_WORK.expected, rel=0.005)
    assert history.total("moves:stop_seller")[1:] == pytest.approx(0.25 * sellers[1:], rel=0.002)
    assert Reproduction(scenario).growth_rate == pytest.approx(SEX_WORK.growth_rate, rel=0.005)


@pytest.mark.parametrize("form", ["exact", "reduced"])
def test_a_target_moves_people_between_classes_with_their_pairs(form):
    """The classes are alike, so the moves change nothing else."""
    classes = [{"name": name, "share": 0.5, "rate": 1} for name in ("a", "b")]
    values = {"years": 3, "continuum.pair_states": form, "partnering.activity": classes}
    values["continuum.tolerance"] = 1e-4  # the two runs choose different steps
    move = {"from": "a", "to": "b", "among": "infected", "share": 0.9, "dropout": 2}
    still, moved = (
        solve(load_scenario(MONOGAMY, values | {"transitions.move": own}))
        for own in (move | {"share": 0.5, "dropout": 0}, move)
    )
    assert moved.total("class:b:infected")[-1] > 0.8 * moved.total("infected")[-1]
    for column in ("infected", "couples:main:1", "couples:main:2"):
        assert moved.total(column) == pytest.approx(still.total(column), rel=1e-4)


def test_the_effect_on_separation_is_such_a_row():
    scenario = load_scenario(MONOGAMY, {"traits.care.effects.diagnosed.separation": 4})
    assert solve(scenario).prevalence()[[5, 15]] == pytest.approx([0.06620, 0.08210], rel=0.005)
    assert Reproduction(scenario).growth_rate == pytest.approx(0.03168, rel=0.005)


@pytest.mark.parametrize(
    ("values", "says"),
    [
        ({"traits.care.effects.diagnosed.separation": 0.5}, "separation"),
        ({"partnering.duration_distribution": "fixed"}, "needs exponential durations"),
    ],
)
def test_an_effect_on_separation_that_the_row_cannot_give_is_refused(values, says):
    with pytest.raises(InputError, match=says):
        load_scenario(MONOGAMY, {"traits.care.effects.diagnosed.separation": 4} | values)
