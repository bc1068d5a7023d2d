from abm.population.downsampling import downsample
from agegap import HIVModel


def test_a_small_core_that_holds_many_of_the_infected_is_not_left_to_a_coin():
    model = HIVModel(
        "zambia-national", agents=15_000, seed=0, values={"years": 47}, max_agents=10**5
    )
    model.run_model()
    before = model.prevalence
    downsample(model.run_state.world)
    # Halving at random would give a standard deviation of 1.5%; the core alone moves it by 20%.
    assert abs(model.prevalence / before - 1) < 0.1
