"""Outbreaks and R0 in the running model, against closed forms."""

import numpy as np
import pytest
from role_scenarios import ageless, monogamy, transition

import agegap
from abm.rare.chains import Chains
from abm.rare.trials import OUTBREAK, Trials, run_trials
from agegap import InputError, load_scenario

CONTACTS = {"casual": {"new_partners_per_year": 8, "per_partnership": 0.75}}
SHORT_LIVES = {"demography.max_age": 20, "demography.mortality": 0.5, "demography.fertility": 1}


def curable(rate, types=CONTACTS, to="susceptible", **sections):
    """Each case makes 6 a year by CONTACTS, and dies at the rate 0.5."""
    cure = [transition("cure", "infected", to, rate=rate)]
    keys = ageless(types, partnering={"ages": "0+"}, transitions=cure, **sections)
    return load_scenario(keys, SHORT_LIVES)


def measured(scenario, agents=20_000, replicates=3, **options):
    return agegap.r0(
        scenario, engine="agents", agents=agents, replicates=replicates, workers=1, **options
    )


def pooled(scenario, agents, replicates):
    runs = (Chains(scenario, agents=agents, seed=0, replicate=each) for each in range(replicates))
    return Trials(*np.sum([run_trials(chains, agents) for chains in runs], axis=0))


def assert_near(chance, trials, expected):
    assert abs(chance - expected) < 3.5 * np.sqrt(expected * (1 - expected) / trials)


def test_trials_give_one_less_one_over_r0_and_leave_no_immunity():
    traits = {
        "immunity": {"states": ["naive", "immune"], "effects": {"immune": {"susceptibility": 0}}}
    }
    scenario = curable(1.5, to=["susceptible", "immune"], traits=traits)
    chains = Chains(scenario, agents=40_000, seed=0, replicate=0)
    trials = run_trials(chains, 40_000)
    assert_near(trials.probability, sum(trials), 2 / 3)
    states = chains.world.rows["state"][chains.living()]
    assert sum(trials) > 300 and not states.any()


@pytest.mark.parametrize("r0", [0.98, 1.0, 1.03, 1.1, 2.0])
def test_the_estimate_allows_for_chains_that_would_die_out_later(r0):
    def reaches(size):
        return 1 / np.sum(r0 ** -np.arange(size))  # the gambler's ruin

    whole, half = reaches(OUTBREAK), reaches(OUTBREAK / 2)
    trials = Trials(*np.round(1e7 * np.array([whole, half - whole, 1 - half, 0])))
    assert trials.probability == pytest.approx(max(1 - 1 / r0, 0), abs=1e-5)


def test_the_interval_covers_the_truth_and_allows_for_the_undecided():
    chances = [1 / np.sum(1.1 ** -np.arange(size)) for size in (OUTBREAK, OUTBREAK / 2, 1)]
    counts = np.random.default_rng(1).multinomial(400, np.diff([0, *chances]), 100)
    intervals = np.array([Trials(*each, 0).interval for each in counts])
    assert np.sum((intervals[:, 0] <= 1 / 11) & (intervals[:, 1] >= 1 / 11)) >= 88
    low, high = Trials(300, 0, 500, 200).interval
    assert low < 0.3 and high > 0.5


def treat(people):
    people.move(people.has("infected") & people.at_rate(2.5), to="susceptible")


def test_a_rule_acts_on_r0_and_on_outbreaks():
    result = measured(curable(0.5), rule=treat)
    assert result.r0 == pytest.approx(6 / 3.5, rel=0.06)  # a replicate's deviation is about 3%
    assert_near(result.outbreak_probability, result.outbreak_trials, 1 - 3.5 / 6)
    assert result.to_dict()["rule"].startswith("treat") and "running model" in repr(result)


@pytest.mark.extended
def test_a_rule_has_its_whole_effect_on_the_uninfected_before_cases_come():
    traits = {"vaccine": {"states": ["none", "given"], "effects": {"given": {"susceptibility": 0}}}}

    def vaccinate(people):
        people.move(people.at_rate(0.5) & people.has("susceptible"), to="given")

    result = measured(curable(1, traits=traits), rule=vaccinate)
    assert result.r0 == pytest.approx(6 / 1.5 / 2, rel=0.06)
    assert_near(result.outbreak_probability, result.outbreak_trials, 0.5)


class Treated(agegap.Person):
    def step(self):
        if self.infected and self.random.random() < 0.5:
            self.set_trait("infection", "susceptible")


@pytest.mark.slow
def test_a_person_class_acts_too():
    """A case lasts half a month and then, on average, one more; without this R0 is 12."""
    result = measured(curable(0), agents=5000, person_class=Treated)
    assert result.r0 == pytest.approx(6 / (8 + 0.5), rel=0.08) and result.outbreak_probability == 0


def test_code_that_infects_people_itself_is_refused():
    def share_needles(people):
        people.move(people.at_rate(0.1), to="infected")

    with pytest.raises(InputError, match="infects people itself"):
        measured(curable(1), agents=1000, rule=share_needles)
    with pytest.raises(InputError, match="rule: the continuum cannot"):
        agegap.r0(curable(1), rule=treat)


def test_without_births_there_is_no_running_population_to_measure():
    cohort = curable(1).with_values({"demography.fertility": 0})
    result = measured(cohort, agents=500, rule=treat)
    assert result.r0 is None and result.outbreak_probability is None
    assert "R0 is withheld" in repr(result) and "no girls are born" in result.notes[-1]


@pytest.mark.extended
def test_an_infection_that_dies_out_among_concurrent_partners_has_r0_below_one():
    """Down a tree of cases, R0 is 1.11."""
    types = {"steady": dict(new_partners_per_year=1, duration=3, max_concurrent=2, hazard=5)}
    values = {"demography.max_age": 40, "demography.mortality": 0.2, "demography.fertility": 0.4}
    result = measured(curable(2, types).with_values(values), agents=50_000, replicates=4)
    assert 0.85 < result.r0 < 1 and result.outbreak_probability < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        ageless({"steady": monogamy(3, 0.5, 4)}, transitions=curable(0.5).to_dict()["transitions"]),
        "serial-monogamy",
        "gap-reference",
    ],
)
def test_trials_agree_with_the_branching_process_where_it_is_exact(scenario):
    trials = pooled(load_scenario(scenario), 100_000, 10)
    assert_near(trials.probability, sum(trials), agegap.r0(scenario).outbreak_probability)
