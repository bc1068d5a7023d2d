from math import exp

import pytest

from agegap import load_scenario, study
from comparison.studies.estimates.paired import proportion
from pde.outbreaks.probability import die_out_chance

# Sexes and ages are alike and nobody lives to `max_age`, so this is a linear birth-death process.
AGELESS = {
    "demography": {"max_age": 60, "mortality": 0.5, "fertility": 1.0},
    "partnering": {
        "ages": "0+",
        "new_partners_per_year": 4,
        "age_gap": {"kernel": "proportionate"},
    },
    "infection": {"per_partnership": 0.3, "mortality": 0.1, "initial_prevalence": 0.001},
}


@pytest.mark.parametrize(("cases", "years"), [(1, 1), (1, 20), (3, 4)])
def test_theory_gives_kendalls_chance_without_ages(cases, years):
    birth, death = 4 * 0.3, 0.6
    fading = exp((death - birth) * years)
    expected = (death * (1 - fading) / (birth - death * fading)) ** cases
    found = die_out_chance(load_scenario(AGELESS, {"years": years}), agents=1000 * cases)
    assert found == pytest.approx(expected, rel=0.01)


def test_a_cure_ends_a_case_as_death_does():
    cure = {"transitions": [{"from": "infected", "to": "susceptible", "rate": 0.3}], "years": 2}
    both = [
        load_scenario(AGELESS, each) for each in (cure, {"infection.mortality": 0.4, "years": 2})
    ]
    assert die_out_chance(both[0], agents=2000) == pytest.approx(
        die_out_chance(both[1], agents=2000)
    )


@pytest.mark.parametrize("preset", ["zambia", "serial-monogamy"])
def test_theory_keeps_quiet_where_cases_are_not_independent(preset):
    assert die_out_chance(load_scenario(preset), agents=100) is None


@pytest.mark.parametrize(
    "values",
    [
        {"transitions": [{"from": "susceptible", "to": "infected", "rate": 1}]},
        {"infection.incidence": 0.01},
    ],
)
def test_theory_declines_moves_that_it_does_not_know(values):
    assert die_out_chance(load_scenario(AGELESS, values), agents=1000) is None


def died_out(agents, replicates, years, baseline=None):
    design = {
        "scenario": "gap-reference",
        "baseline": {
            "years": years,
            "steps_per_year": 4,
            "infection.initial_prevalence": {"15-29": 7 / agents},
            **(baseline or {}),
        },
        "arms": {"condoms": {"interventions.condoms.coverage": 0.7}},
    }
    arms = study(design, engine="agents", agents=agents, replicates=replicates, workers=1).arms
    return [arm["died_out"] for arm in arms.values()]


def assert_near_theory(rows, replicates):
    for row in rows:
        print(f"agents {row['agents']:.3f}, theory {row['theory']:.3f}")
        error = (row["theory"] * (1 - row["theory"]) / replicates) ** 0.5
        assert abs(row["agents"] - row["theory"]) < 3.5 * error


def test_the_agents_die_out_as_often_as_theory_says():
    rows = died_out(agents=2000, replicates=120, years=10)
    assert_near_theory(rows, 120)
    assert rows[0]["high"] < rows[1]["theory"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "baseline",
    [
        {},
        {
            "partnering.balance": "harmonic",
            "infection.mortality": 0,
            "infection.stages": [
                {"name": "early", "duration": 0.5, "infectivity": 3},
                {"name": "late", "mortality": 0.3},
            ],
        },
    ],
)
def test_many_runs_die_out_as_often_as_theory_says(baseline):
    assert_near_theory(died_out(4000, 600, 12, baseline), 600)


def test_no_die_outs_still_leave_room_for_some():
    assert proportion(0, 20).high == pytest.approx(1 - 0.025 ** (1 / 20))
    assert proportion(20, 20).low == pytest.approx(0.025 ** (1 / 20))
