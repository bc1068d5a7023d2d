"""agegap beside STIsim and Starsim, one after another on one core.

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

HERE = Path(__file__).resolve().parent
PEERS = ("stisim==1.7.1", "starsim==3.7.4")
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


def one_run(python: str, *words: object, repeats: int = 1) -> dict[str, float]:
    """The run of median speed, each in a new process."""
    command = [python, str(HERE / "one_run.py"), *map(str, words)]
    outputs = [
        subprocess.check_output(command, env=os.environ | ONE_THREAD) for _ in range(repeats)
    ]
    runs = sorted((json.loads(out.splitlines()[-1]) for out in outputs), key=lambda r: r["rate"])
    return dict(runs[repeats // 2])


def install_peers() -> str:
    python = str(HERE.parent / ".venv-peers" / "bin" / "python")
    if not Path(python).exists():
        subprocess.run([sys.executable, "-m", "venv", HERE.parent / ".venv-peers"], check=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", *PEERS], check=True)
    return python


def verdict_seconds() -> float:
    """The CPU time of a whole `agegap compare zambia`, from start-up to report."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "agegap", "compare", "zambia", "--workers", "1"]
        subprocess.run(
            command, cwd=folder, env=os.environ | ONE_THREAD, capture_output=True, check=True
        )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def verdict_beside_stisim(peers: str) -> None:
    """In alternation, against one run of as many agents and years."""
    verdict_seconds()  # compiles
    for _ in range(3):
        ours, theirs = verdict_seconds(), one_run(peers, "stisim", 100_000, 25)["seconds"]
        print(f"compare zambia: {ours:.0f} CPU s, {ours / theirs:.2f} of a STIsim run", flush=True)


def main() -> None:
    peers = sys.argv[1] if len(sys.argv) > 1 else install_peers()
    verdict_beside_stisim(peers)
    print("| Agents | Simulator | Agent-years per CPU second | Times STIsim ", end="")
    print("| Set-up | Peak | Bytes a person |\n|---|---|---|---|---|---|---|")
    for agents in (100_000, 1_000_000):
        runs = {"agegap": one_run(sys.executable, "agegap", agents, repeats=3)}
        runs["agegap, full HIV"] = one_run(
            sys.executable, "agegap", agents, HERE / "hiv.toml", repeats=3
        )
        runs |= {name: one_run(peers, name, agents) for name in ("starsim", "stisim")}
        for name, run in runs.items():
            print(
                f"| {agents:,} | {name} | {run['rate']:,.0f} "
                f"| {run['rate'] / runs['stisim']['rate']:.1f} "
                f"| {run['setup_seconds']:.1f} s | {run['peak'] / 1e6:,.0f} MB "
                f"| {run['bytes_each']:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
