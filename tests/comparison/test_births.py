"""Breastfeeding, and models of one sex alone: exact answers, in both engines and both R0s."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from replicates import histories, within_noise

import agegap
from abm import HIVModel
from abm.r0.generations import measure_r0
from agegap import InputError, Reproduction, load_scenario
from agegap_core.model.inputs import Inputs
from pde.solver import Solver, solve

AT_BIRTH, RISK, PREVALENCE, DURATION = 0.2, 0.3, 0.4, 1.5
# Nobody dies or is infected by a partner, and the children are too young to be mothers.
MOTHERS = {
    "years": 5,
    "demography": {
        "max_age": 30,
        "mortality": 0,
        "fertility": {"10+": 0.5},
        "initial_ages": {"12-19": 1000},
    },
    "partnering": {"ages": "10+", "age_gap": {"mean": 0, "sd": 3}, "new_partners_per_year": 0},
    "infection": {
        "per_partnership": 0,
        "initial_prevalence": PREVALENCE,
        "mother_to_child": AT_BIRTH,
        "breastfeeding": {"duration": DURATION, "risk": RISK},
    },
    "continuum": {"cells_per_year": 2},
}
# Each woman has two daughters, by the age of six, and the population is stable.
LINEAGES = {
    "demography": {"max_age": 12, "fertility": {"4-5": 2}, "initial_ages": False},
    "partnering.ages": "4+",
}
HALF_TREATED = {
    "traits.care": {"states": ["untreated", "treated"], "among": "infected"},
    "traits.care.shares.treated": 0.5,
    "traits.care.effects.treated.mother_to_child": 0.1,
}


def weaned(history):
    """Prevalence among the children of the first years."""
    return history.prevalence(ages="2-4")[-1]


@pytest.mark.parametrize(
    ("values", "factor"),
    [({}, [1]), (HALF_TREATED, [1, 0.1]), ({"interventions.pmtct.coverage": 0.5}, [0.55])],
    ids=["untreated", "half treated", "pmtct"],
)
def test_a_weaned_child_has_had_the_risk_at_birth_and_then_that_of_breastfeeding(values, factor):
    scenario, factor = load_scenario(MOTHERS, values), np.array(factor)
    expected = PREVALENCE * np.mean(1 - (1 - AT_BIRTH * factor) * (1 - RISK * factor))
    assert weaned(solve(scenario)) == pytest.approx(expected, rel=1e-3)
    assert within_noise([*map(weaned, histories(scenario, 8, 5000))], expected)


@settings(max_examples=5, derandomize=True, deadline=None)
@example(1.0, 0.75, 1)
@given(st.floats(0.1, 2), st.floats(0, 0.9), st.sampled_from([1, 2, 3]))
def test_the_risk_is_that_of_the_whole_duration_on_any_grid(duration, risk, cells):
    keys = {"infection.breastfeeding": {"duration": duration, "risk": risk}}
    history = solve(load_scenario(MOTHERS, keys | {"continuum.cells_per_year": cells}))
    expected = PREVALENCE * (AT_BIRTH + (1 - AT_BIRTH) * risk)
    # The newborn stay in their first cell for a half to one and a half of its width. That gives
    # their dose a relative variance of at most 1/12, so a few more of them escape.
    dose = np.log((1 - PREVALENCE * AT_BIRTH) / (1 - expected))
    short = expected - history.prevalence(ages="3-4")[-1]
    assert -1e-3 * expected < short < (1 - expected) * dose**2 / 24 + 1e-3 * expected
    routes = sum(history[f"infections:{route}"] for route in history.named("infections"))
    assert routes == pytest.approx(history["new_infections"])


def test_a_mother_who_is_infected_after_the_birth_passes_it_on():
    values = {"infection": {"initial_prevalence": 0, "mother_to_child": 0}, "years": 1}
    values |= {"demography.initial_ages": {"0": 500, "12-19": 1000}}
    scenario = load_scenario(MOTHERS, values | {"infection.incidence": {"10+": 1}})
    expected = solve(scenario).total("infections:breastfeeding")[1]
    found = [each.total("infections:breastfeeding")[1] for each in histories(scenario, 8, 5000)]
    assert expected > 40 and within_noise(found, expected, 0.06)  # the agents' risk is a step late


def test_the_record_of_infections_names_an_infected_woman():
    model = HIVModel(load_scenario(MOTHERS), agents=500, seed=1, record_infections=True)
    model.run_model()
    rows = model.infections().query("route == 'breastfeeding'")
    counted = model.run_state.history().total("infections:breastfeeding").sum() / model.weight
    assert len(rows) == round(counted) > 20
    assert (rows["source_sex"] == "female").all() and (rows["source_age"] > 10).all()
    assert rows["target_age"].max() < DURATION + 1 / 12


@pytest.mark.extended
def test_r0_is_the_daughters_whom_a_mother_infects():
    scenario = load_scenario(MOTHERS, LINEAGES)
    growth = np.log(2) / 5
    assert Reproduction(scenario).population_growth_rate == pytest.approx(growth, rel=0.01)
    expected = 2 * (AT_BIRTH + (1 - AT_BIRTH) * RISK)
    assert Reproduction(scenario).r0 == pytest.approx(expected, rel=0.005)
    found = [measure_r0(scenario, agents=5000, seed=1, replicate=n).value for n in range(8)]
    assert within_noise(found, expected)
    shares = agegap.r0(scenario).shares["type"]
    assert shares["breastfeeding"] == pytest.approx(2 * (1 - AT_BIRTH) * RISK / expected, abs=0.01)


def test_a_run_can_take_up_breastfeeding_part_way_from_a_risk_of_nothing():
    later = Inputs.of(load_scenario(MOTHERS))
    with pytest.raises(InputError, match=r"^infection\.breastfeeding: .* risk of 0"):
        Solver(Inputs.of(load_scenario(MOTHERS, {"infection.breastfeeding": False}))).branch(later)
    run = Solver(Inputs.of(load_scenario(MOTHERS, {"infection.breastfeeding.risk": 0})))
    run.advance(1)
    run = run.branch(later)
    run.advance(2)
    assert (run.history().total("infections:breastfeeding") > 0).tolist() == [False, False, True]


def test_the_name_is_free_in_a_scenario_without_it():
    keys = {"new_partners_per_year": 1, "per_partnership": 0.1}
    values = {
        "partnering.types.breastfeeding": keys,
        "traits.feeding.states": ["no", "breastfeeding"],
    }
    scenario = load_scenario(MOTHERS, values | {"infection.breastfeeding": False})
    assert Inputs.of(scenario).routes == ("main", "breastfeeding", "birth", "outside")
    with pytest.raises(InputError, match=r"partnering\.types\.breastfeeding: the name"):
        load_scenario(MOTHERS, values)


def alone(sex, how):
    """Ageless, with one-off contacts: prevalence grows logistically, at 0.5 - 0.12 a year."""
    demography = {"max_age": 80, "mortality": 0.1, "fertility": 0.12}
    partnering = {"ages": "0+", "age_gap": {"kernel": "proportionate"}, "between": [sex, sex]}
    if how == "births":
        demography["female_birth_share"] = float(sex == "female")
    else:
        demography["initial_ages"], partnering["ages"] = {sex: 1000}, {sex: "0+"}
    return {
        "years": 6,
        "demography": demography,
        "partnering": partnering | {"new_partners_per_year": 2},
        "infection": {"per_partnership": 0.25, "initial_prevalence": 0.1},
    }


@pytest.mark.parametrize("how", ["births", "ages"])
@pytest.mark.parametrize(("sex", "other"), [("male", "female"), ("female", "male")])
def test_one_sex_alone_renews_itself(sex, other, how):
    scenario, rate = load_scenario(alone(sex, how)), 0.5 - 0.12
    level = rate / 0.5
    expected = level / (1 + (level / 0.1 - 1) * np.exp(-6 * rate))
    history, runs = solve(scenario), [*histories(scenario, 6, 5000)]
    people = history.total("population")
    assert people[-1] / people[0] == pytest.approx(np.exp(6 * 0.02), rel=2e-3)
    assert history.prevalence()[-1] == pytest.approx(expected, rel=5e-3)
    assert within_noise([run.prevalence()[-1] for run in runs], expected)
    assert within_noise(
        [run.total("births", sex=sex).sum() for run in runs], history.total("births").sum()
    )
    assert not any(run.total("population", sex=other).any() for run in (history, *runs))


def test_men_alone_enter_uninfected_whatever_the_state_of_others():
    values = {"infection": {"mother_to_child": 0.5, "fertility_factor": 0.2}}
    scenario = load_scenario(alone("male", "births"), values)
    assert solve(scenario).counts == pytest.approx(
        solve(load_scenario(alone("male", "births"))).counts
    )
    warnings = " ".join(agegap.check(scenario).warnings)
    assert "infection.mother_to_child" in warnings and "infection.fertility_factor" in warnings


@pytest.mark.parametrize("sex", ["male", "female"])
def test_check_finds_nothing_amiss_with_one_sex_alone(sex):
    gap = {"kernel": "gaussian", "mean": 3, "sd": 5}
    values = {"demography": {"max_age": 40, "mortality": 0.02, "fertility": {"15-34": 0.08}}}
    values |= {"partnering": {"ages": "15+", "age_gap": gap, "duration": 1, "max_concurrent": 1}}
    values |= {"infection.initial_prevalence": {"15+": 0.1}, "infection.mortality": 0.1}
    found = agegap.check(alone(sex, "births"), values=values)
    assert found.warnings == []
    assert "partnership lasts 0.9" in str(found.terminal_parts())


def test_migrants_are_of_the_only_sex():
    scenario = load_scenario(alone("male", "ages"), {"demography.net_migrants": {"20-29": 100}})
    assert Inputs.of(scenario).net_migrants.sum(axis=2).tolist() == [[0, 100]]


@pytest.mark.parametrize(
    ("keys", "values", "key", "remedy"),
    [
        (
            MOTHERS,
            {"partnering.ages": "1+"},
            "infection.breastfeeding.duration",
            {"partnering.ages": "2+"},
        ),
        (
            MOTHERS,
            HALF_TREATED | {"traits.care.effects.treated.mother_to_child": 4},
            "infection.breastfeeding.risk",
            {"infection.breastfeeding.risk": 0.2},
        ),
        (
            alone("male", "ages"),
            {"demography.female_birth_share": 0.49},
            "demography.female_birth_share",
            {"demography.female_birth_share": 0},
        ),
    ],
)
def test_a_refusal_names_its_key(keys, values, key, remedy):
    with pytest.raises(InputError, match=f"^{key}: "):
        load_scenario(keys, values)
    load_scenario(keys, values | remedy)
