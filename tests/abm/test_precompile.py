import gc

from abm import HIVModel
from abm.events.loop import play_events
from abm.events.new_year import expose_for_the_year
from abm.population.census import count_states
from abm.precompile import precompile
from abm.r0.generations import measure_r0
from abm.r0.tracing import follow_generation
from agegap_core.loading.scenarios import load_scenario


def test_a_precompilation_compiles_the_very_kernels_that_runs_use():
    scenario = load_scenario("zambia", {"years": 1})
    precompile(scenario, r0=True)
    kernels = play_events, follow_generation, expose_for_the_year, count_states
    compiled = [list(kernel.signatures) for kernel in kernels]
    assert all(compiled)
    HIVModel(scenario, agents=200, seed=1).run_model()
    measure_r0(scenario, agents=200, seed=1)
    assert [kernel.signatures for kernel in kernels] == compiled
    assert gc.isenabled()
