"""The verdict's promises: its intervals cover, and `agree` is rarely false."""

from dataclasses import replace

import numpy as np
import pytest
from role_scenarios import ageless, monogamy, transition
from scipy import stats

from abm import HIVModel
from agegap import Tolerances, load_scenario
from agegap_core.model.inputs import Inputs
from comparison.verdict.checks import ERROR_RATE, Estimate, interim_sizes
from comparison.verdict.references import Counts, r0_criterion
from comparison.verdict.sequential import SequentialDesign, pocock_level
from comparison.verdict.summaries import Summary
from pde.solver import solve

SIZES = interim_sizes(300, growth=1.15)
GROUPS, IN_A_GROUP = 30, 6


def sampled(scenario):
    """Its checks, their values in many small runs, and their least SDs."""
    reference = Counts([solve(scenario)], Inputs.of(scenario).columns, 4000, Tolerances())
    criteria, runs = [each for each in reference.criteria if not each.absent], []
    for replicate in range(GROUPS * IN_A_GROUP):
        model = HIVModel(scenario, agents=4000, seed=1, replicate=replicate)
        model.run_model()
        runs.append(model.run_state.history())
    mean = Summary(*runs).mean
    values = np.array([[each.of(run) for each in criteria] for run in runs])
    return criteria, values, [each.least_sd(mean, model.weight) for each in criteria]


@pytest.fixture(scope="module")
def pool():
    values = {"years": 2, "infection.initial_prevalence": {"15-49": 0.2}, "steps_per_year": 4}
    return sampled(load_scenario("gap-reference", values | {"partnering.age_gap.sd": 10}))


def false_alarms(criteria, values, least):
    """The groups of runs in which some interval misses 0."""
    plan = SequentialDesign.of([IN_A_GROUP], len(criteria))
    return sum(
        any(plan.judge(*each).differs for each in zip(criteria, group.T, least, strict=True))
        for group in np.split(values, GROUPS)
    )


def test_intervals_hold_together_as_often_as_they_claim(pool):
    assert false_alarms(*pool) <= stats.binom.ppf(0.99, GROUPS, ERROR_RATE)


@pytest.mark.slow
def test_they_do_so_for_a_tiny_class_and_rare_moves():
    classes = [
        {"name": "most", "share": 0.99, "rate": 1},
        {"name": "few", "share": 0.01, "rate": 1},
    ]
    partners = {"from": "infected", "to": "susceptible", "share": 0.5}
    moves = [
        transition("screening", "infected", "susceptible", rate=0.02, partners=partners),
        transition("joining", "most", "few", rate=1e-4),
    ]
    keys = ageless({"steady": monogamy(2, 0.5, 1)}, 0.03, years=2, transitions=moves)
    values = {"partnering.activity": classes, "demography.max_age": 20, "steps_per_year": 4}
    criteria, *runs = sampled(load_scenario(keys, values))
    assert {"classes", "transitions"} <= {each.subject for each in criteria if each.rare}
    print(f"false alarms: {(count := false_alarms(criteria, *runs))} of {GROUPS}")
    assert count <= stats.binom.ppf(0.99, GROUPS, ERROR_RATE)


def test_single_intervals_are_neither_too_narrow_nor_far_too_wide(pool):
    criteria, values, _ = pool
    plan = SequentialDesign([IN_A_GROUP], 0.1, 0.2)
    missed = [
        plan.judge(criterion, column, 0).differs
        for group in np.split(values, GROUPS)
        for criterion, column in zip(criteria, group.T, strict=True)
    ]
    # The checks are correlated; if they were only ten, the standard error would be 0.023.
    assert np.mean(missed) == pytest.approx(0.2, abs=0.08)


def false_agreements(draw, trials):
    """How often a check agrees, when its true difference is the tolerance, which is 1."""
    plan, agreed = SequentialDesign.of(SIZES, 100), 0
    criterion = replace(r0_criterion(0, Tolerances()), expected=Estimate(0), tolerance=1)
    for _ in range(trials):
        values, check = draw(SIZES[-1]), None
        for size in SIZES:
            check = plan.judge(criterion, values[:size], 0, check)
            if check.verdict != "inconclusive":
                break
        agreed += check.verdict == "agree"
    return agreed / trials


def test_agreement_is_rarely_false_at_the_edge_for_real_replicates(pool):
    _, values, _ = pool
    rng, noise = np.random.default_rng(1), stats.zscore(values[:, values.std(axis=0) > 0])

    def draw(count):
        column = noise[:, rng.integers(noise.shape[1])]
        return rng.choice([-1, 1]) + rng.choice(column, count)

    rate = false_agreements(draw, 1500)
    print(f"false agreement at the edge: {rate:.1%}")
    assert 0.01 < rate < ERROR_RATE


@pytest.mark.parametrize(
    ("analyses", "nominal"), [(1, 0.05), (2, 0.0294), (5, 0.0158), (10, 0.0106)]
)
def test_the_boundary_is_the_one_that_pocock_tabulated(analyses, nominal):
    """His Table 1 (1977), for a two-sided 5%."""
    level = pocock_level(range(10, 10 * analyses + 1, 10), 0.025)
    assert 2 * level == pytest.approx(nominal, abs=1e-4)
