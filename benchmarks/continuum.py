"""The time of `solve` and `r0` here, over that in another checkout.

    ./run python benchmarks/continuum.py PATH [CASE...]

Each checkout has a process of its own, and the two take turns. A time is the least of several, in
CPU seconds, once the kernels are compiled. The last column is the relative change in R0.
"""

import json
import os
import subprocess
import sys
import time
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SMALL = tomllib.loads((ROOT / "tests/release/scenarios.toml").read_text(encoding="utf-8"))
CASES: dict[str, tuple[object, str | None]] = {
    "gap-reference": ("gap-reference", None),
    "dalbis, simplified": ("dalbis", "simplified"),
    "matrix, age-groups": (SMALL["matrix"], "age-groups"),
    "zambia": ("zambia", None),
    "zambia, age-groups": ("zambia", "age-groups"),
    "zambia-national": ("zambia-national", None),
    "serial-monogamy": ("serial-monogamy", None),
    "kretzschmar-dietz": ("kretzschmar-dietz", None),
    "eaton": ("eaton", None),
    "slow-pairs": (str(ROOT / "benchmarks/slow-pairs.toml"), None),
    **{name: (SMALL[name], None) for name in ("kept-yearly", "weibull", "traits", "types")},
}
ROUNDS = 3
ENOUGH = 6.0  # CPU seconds for one case in one checkout, after which it gets no more rounds


def serve() -> None:
    """Answer each line of input, a case and a function, with its time and its R0."""
    import agegap

    for line in sys.stdin:
        name, function = json.loads(line)
        source, continuum = CASES[name]
        scenario = agegap.load_scenario(source)
        began = time.process_time()
        result = getattr(agegap, function)(scenario, continuum=continuum)
        print(json.dumps([time.process_time() - began, getattr(result, "r0", None)]), flush=True)


def ask(server: subprocess.Popen[str], name: str, function: str) -> tuple[float, float]:
    assert server.stdin and server.stdout
    print(json.dumps([name, function]), file=server.stdin, flush=True)
    seconds, r0 = json.loads(server.stdout.readline())
    return seconds, r0


def start(checkout: Path) -> subprocess.Popen[str]:
    server = subprocess.Popen(
        [sys.executable, __file__, "--serve"],
        env=os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )
    for name in ("kept-yearly", "traits", "weibull", "gap-reference", "zambia"):
        for function in ("solve", "r0"):
            ask(server, name, function)
    return server


def main(other: str, *names: str) -> None:
    servers = [start(Path(other).resolve()), start(ROOT)]
    print("| Case | `solve` | `r0` | R0 |\n|---|---|---|---|")
    for name in names or CASES:
        cells = []
        for function in ("solve", "r0"):
            rounds = []
            while len(rounds) < ROUNDS and sum(there[0] for there, _ in rounds) < ENOUGH:
                rounds.append([ask(server, name, function) for server in servers])
            there, here = (min(each[side] for each in rounds) for side in range(2))
            cells.append(f"{here[0] / there[0]:.2f} ({here[0]:.2f} s)")
        print(f"| {name} | {' | '.join(cells)} | {here[1] / there[1] - 1:+.1e} |", flush=True)
    for server in servers:
        server.communicate()


if __name__ == "__main__":
    serve() if sys.argv[1] == "--serve" else main(*sys.argv[1:])
