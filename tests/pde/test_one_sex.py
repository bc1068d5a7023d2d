"""Partnerships within one sex. Where the sexes are alike, they are as those between the two."""

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from role_scenarios import MEN, ageless, transition
from scipy.integrate import solve_ivp

from agegap import InputError, load_scenario
from agegap_core.model.inputs import Inputs
from pde.solver import Solver, solve

STEADY, CASUAL = "partnering.types.steady", "partnering.types.casual"
ALIKE = {
    "years": 3,
    # Births come before any infection, so that it makes no difference whether women have it.
    "demography": {"max_age": 16, "mortality": 0.1, "fertility": {"0-1": 1.2}},
    "partnering": {
        "ages": "3-13",
        "age_gap": {"mean": 0, "sd": 2},
        "activity": [
            {"name": "low", "share": 0.7, "rate": 1},
            {"name": "high", "share": 0.3, "rate": 2},
        ],
        "types": {
            "steady": {
                "new_partners_per_year": {"3-7": 1.5, "8+": 0.5},
                "max_concurrent": 2,
                "duration": 0.8,
                "hazard": 1.5,
                "assortativity": 0.4,
            },
            "casual": {"new_partners_per_year": 2, "per_partnership": 0.1},
        },
    },
    "infection": {"initial_prevalence": {"3-7": 0.05, "8+": 0.2}, "mortality": 0.1},
    "traits": {
        "care": {
            "states": ["undiagnosed", "diagnosed", "treated"],
            "among": "infected",
            "effects": {"treated": {"infectivity": 0.1}},
        }
    },
    "transitions": [
        transition("test", "undiagnosed", "diagnosed", rate=0.6),
        transition("treat", "diagnosed", "treated", rate=1),
    ],
    "continuum": {"cells_per_year": 1},
}
FEATURES = {
    "dilution": {f"{STEADY}.dilution": 0.5, f"{STEADY}.concurrency": 0.4},
    "phases": {f"{STEADY}.duration_distribution": "fixed", "continuum.duration_phases": 2},
    "reduced": {"continuum.pair_states": "reduced"},
    "fast": {"transitions.treat.rate": 50},
    "choice": {f"{STEADY}.couples": [{"one": "treated", "other": "low", "choice": 0.3, "acts": 2}]},
    "migration": {"demography.net_migrants": {"3-13": -2000}},
    "target": {"transitions.art": {"from": "undiagnosed", "to": "treated", "share": 0.3}},
    "turnover": {"transitions.calm": {"from": "high", "to": "low", "rate": 0.3}},
    "cure": {"transitions.cure": {"from": "treated", "to": "susceptible", "rate": 0.5}},
    "notification": {"transitions.test.partners": {"from": "undiagnosed", "to": "diagnosed"}},
}


def within(sex):
    return {f"{name}.between": [sex, sex] for name in (STEADY, CASUAL)}


def assert_as_between_the_sexes(features, continuum):
    values = {key: value for name in features for key, value in FEATURES[name].items()}
    # Infection in the other sex would change the steps that are chosen.
    values |= {"continuum.tolerance": 5e-4}
    both = solve(load_scenario(ALIKE, values), continuum)
    for own, sex in enumerate(("female", "male")):
        alone = solve(load_scenario(ALIKE, values | within(sex)), continuum)
        for column in both.columns:
            found, expected = alone[column][:, own], both[column][:, own]
            if column.startswith("couples"):
                found, expected = 2 * found.sum(axis=1), both.total(column)
            elif column.startswith("gap"):
                expected = both[column][:, 0]
            assert found == pytest.approx(expected, rel=2e-3, abs=2e-3 * abs(expected).max()), (
                column
            )
        assert not alone["new_partners"][:, 1 - own].any()


@pytest.mark.parametrize("continuum", ["classic", "age-groups", "simplified"])
def test_without_pairs_one_sex_is_as_two_that_are_alike(continuum):
    assert_as_between_the_sexes(["dilution", "choice"], continuum)


@pytest.mark.extended
@settings(max_examples=3)
@example(set(FEATURES) - {"reduced", "phases"})
@example(set(FEATURES) - {"fast"})
@given(st.sets(st.sampled_from(sorted(FEATURES))))
def test_with_pairs_one_sex_is_as_two_that_are_alike(features):
    assert_as_between_the_sexes(features, "pairs")


def test_either_partner_is_the_older_and_each_couple_counts_once():
    steady = {"between": MEN, "new_partners_per_year": 2, "duration": 0.5, "hazard": 0}
    keys = ageless({"steady": steady}, years=1, partnering={"age_gap": {"mean": 5, "sd": 2}})
    values = {"demography.mortality": 0, "demography.fertility": 1 / 40}
    history = solve(load_scenario(keys, values))
    men, new, gaps, squares = (
        history[column][1, 1]
        for column in ("population", "new_partners", "gap_sum", "gap_square_sum")
    )
    assert new[40] == pytest.approx(2 * men[40], rel=1e-3)
    assert squares[40] / new[40] == pytest.approx(5**2 + 2**2, rel=1e-3)
    assert gaps[[0, 79]] / new[[0, 79]] == pytest.approx([5, -5], abs=1)
    assert gaps.sum() == pytest.approx(0, abs=1e-9 * new.sum())
    couples = sum(history[f"couples:steady:{infected}"][1] for infected in range(3))
    assert couples.sum(axis=1) == pytest.approx([0, history.total("current_partners")[1] / 2])


def test_men_who_also_have_female_partners_meet_their_equations():
    types = {
        "with_women": {"new_partners_per_year": 3, "per_partnership": 0.05},
        "with_men": {"between": MEN, "new_partners_per_year": 10, "per_partnership": 0.08},
    }
    history = solve(load_scenario(ageless(types, {"female": 0, "male": 0.05}, years=6)))

    def change(_, infected):
        forces = 0.15 * infected[::-1] + [0, 0.8 * infected[1]]
        return forces * (1 - infected) - 0.1 * infected

    exact = solve_ivp(change, (0, 6), [0, 0.05], rtol=1e-8, atol=1e-10).y[:, -1]
    found = [history.prevalence(sex=sex)[6] for sex in ("female", "male")]
    assert found == pytest.approx(exact, rel=0.005)


def test_a_types_sexes_cannot_change_part_way():
    run = Solver(Inputs.of(load_scenario(ALIKE)), "classic")
    with pytest.raises(InputError, match="between"):
        run.branch(Inputs.of(load_scenario(ALIKE, within("male"))))
