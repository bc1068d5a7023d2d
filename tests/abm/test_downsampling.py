"""Halving a population leaves its epidemic and its network as they were."""

import numpy as np
import pytest

from abm.population.downsampling import downsample
from agegap import HIVModel


def measures(model):
    people, couples = model.people(), model.partnerships()
    woman, man = (people.loc[couples[side]].reset_index() for side in ("woman", "man"))
    assert not couples.duplicated(["woman", "man"]).any()
    assert people["partners"].sum() == 2 * len(couples)
    discordant, gap = woman["infected"] != man["infected"], man["age"] - woman["age"]
    core = woman["activity_class"] * man["activity_class"]
    counts = len(people), people["infected"].sum(), len(couples), discordant.sum(), core.sum()
    return np.array(counts) * model.weight, gap


@pytest.mark.parametrize("name", ["zambia-national", "serial-monogamy"])
def test_half_as_many_agents_stand_for_the_same_people_and_couples(name):
    values = {"years": 3, "infection.initial_prevalence": {"15-49": 0.2}}
    model = HIVModel(name, agents=30_000, seed=0, values=values)
    for _ in range(2 * model.scenario.steps_per_year):
        model.step()
    (before, gaps), weight = measures(model), model.weight
    downsample(model.run_state.world)
    after, kept = measures(model)
    assert model.weight == 2 * weight
    # Four standard errors of keeping each at random.
    assert (np.abs(after - before) <= 4 * np.sqrt(before * weight)).all(), (before, after)
    assert kept.mean() == pytest.approx(gaps.mean(), abs=4 * gaps.std() / len(gaps) ** 0.5)
    assert kept.std() == pytest.approx(gaps.std(), abs=4 * gaps.std() / len(gaps) ** 0.5)
    model.run_model()
    assert model.by_age().query("year == year.max()")["new_infections"].sum() > 0
