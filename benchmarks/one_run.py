"""Time one simulator in this process: `one_run.py agegap|starsim|stisim AGENTS [WHAT]`.

WHAT is agegap's scenario, or a peer's years.

Prints JSON. Only stepping is timed, in CPU seconds, after a small run that pays for compiling.
"""

import json
import resource
import sys
import time
from collections.abc import Callable
from pathlib import Path

YEARS = 10  # as in workload.toml and hiv.toml

# Does the stepping, and returns the agent-years and the agents alive at the end.
Stepper = Callable[[], tuple[float, int]]


def prepare_agegap(agents: int) -> Stepper:
    import agegap

    scenario = sys.argv[3] if len(sys.argv) > 3 else Path(__file__).with_name("workload.toml")
    model = agegap.HIVModel(scenario, agents=agents, seed=1)

    def step() -> tuple[float, int]:
        model.run_model()
        return model.run_state.agent_years, model.living

    return step


def prepare_peer(agents: int) -> Stepper:
    import starsim as ss

    if sys.argv[1] == "stisim":
        import stisim

        disease, network = stisim.HIV(beta_m2f=0.002, init_prev=0.1), stisim.StructuredSexual()
    else:
        from starsim import library

        disease = library.HIV(beta=0.002, init_prev=ss.bernoulli(p=0.1))
        network = ss.MFNet(duration=ss.lognorm_ex(mean=ss.years(3), std=ss.years(3)))
    sim = ss.Sim(
        n_agents=agents,
        start=2000,
        dur=int(sys.argv[3]) if len(sys.argv) > 3 else YEARS,
        dt=1 / 12,
        diseases=disease,
        networks=network,
        demographics=[ss.Births(birth_rate=ss.peryear(35)), ss.Deaths(death_rate=ss.peryear(12))],
        verbose=0,
    ).init()

    def step() -> tuple[float, int]:
        sim.run()
        alive = sim.results.n_alive.values
        return float(alive.sum()) / 12, int(alive[-1])

    return step


def peak_bytes() -> int:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def main() -> None:
    prepare = prepare_agegap if sys.argv[1] == "agegap" else prepare_peer
    prepare(2000)()
    before, began = peak_bytes(), time.process_time()
    step = prepare(int(sys.argv[2]))
    ready = time.process_time()
    agent_years, living = step()
    seconds = time.process_time() - ready
    measured = {
        "seconds": seconds,
        "setup_seconds": ready - began,
        "rate": agent_years / seconds,
        "peak": peak_bytes(),
        "bytes_each": (peak_bytes() - before) / living,
    }
    print(json.dumps(measured))


if __name__ == "__main__":
    main()
