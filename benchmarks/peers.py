"""agegap beside STIsim and Starsim, in alternation on one core.

    ./run python benchmarks/peers.py [PYTHON]

The peers are installed into `.venv-peers`, unless PYTHON is an interpreter that has them.
docs/performance.md says how the workloads differ.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

HERE = Path(__file__).resolve().parent
PEERS = ("stisim==1.7.1", "starsim==3.7.4")
ROUNDS = 3
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


def one_run(python: str, *words: object) -> dict[str, float]:
    """What `one_run.py` measures, in a new process."""
    command = [python, str(HERE / "one_run.py"), *map(str, words)]
    output = subprocess.check_output(command, env=os.environ | ONE_THREAD)
    return dict(json.loads(output.splitlines()[-1]))


def spread(values: list[float], digits: int) -> str:
    """The median, with the least and the most."""
    return f"{median(values):.{digits}f} ({min(values):.{digits}f} to {max(values):.{digits}f})"


def install_peers() -> str:
    python = str(HERE.parent / ".venv-peers" / "bin" / "python")
    if not Path(python).exists():
        subprocess.run([sys.executable, "-m", "venv", HERE.parent / ".venv-peers"], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", *PEERS], check=True)
    return python


def verdict_seconds(scenario: str) -> float:
    """The CPU time of a whole `agegap compare`, from start-up to report."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "agegap", "compare", scenario, "--workers", "1"]
        subprocess.run(
            command, cwd=folder, env=os.environ | ONE_THREAD, capture_output=True, check=True
        )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def verdict_beside_stisim(peers: str) -> None:
    """In alternation, against one run of 100,000 agents for 25 years."""
    ours: dict[str, list[float]] = {"zambia": [], "zambia-national": []}
    for scenario in ours:
        verdict_seconds(scenario)  # compiles
    theirs = []
    for _ in range(ROUNDS):
        theirs.append(one_run(peers, "stisim", 100_000, 25)["seconds"])
        for scenario, seconds in ours.items():
            seconds.append(verdict_seconds(scenario))
    for scenario, seconds in ours.items():
        ratios = [own / other for own, other in zip(seconds, theirs, strict=True)]
        print(f"compare {scenario}: {spread(seconds, 0)} CPU s, {spread(ratios, 2)} STIsim runs")


def main() -> None:
    peers = sys.argv[1] if len(sys.argv) > 1 else install_peers()
    verdict_beside_stisim(peers)
    print("| Agents | Simulator | Agent-years per CPU second | Times STIsim ", end="")
    print("| Set-up | Peak | Bytes a person |\n|---|---|---|---|---|---|---|")
    for agents in (100_000, 1_000_000):
        commands: dict[str, tuple[str, *tuple[object, ...]]] = {
            "agegap": (sys.executable, "agegap", agents),
            "agegap, full HIV": (sys.executable, "agegap", agents, HERE / "hiv.toml"),
            **{name: (peers, name, agents) for name in ("starsim", "stisim")},
        }
        rounds = [{name: one_run(*own) for name, own in commands.items()} for _ in range(ROUNDS)]
        for name in commands:
            run = {key: median(each[name][key] for each in rounds) for key in rounds[0][name]}
            ratios = [each[name]["rate"] / each["stisim"]["rate"] for each in rounds]
            print(
                f"| {agents:,} | {name} | {run['rate']:,.0f} | {spread(ratios, 1)} "
                f"| {run['setup_seconds']:.1f} s | {run['peak'] / 1e6:,.0f} MB "
                f"| {run['bytes_each']:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
