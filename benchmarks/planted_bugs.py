"""Plant bugs in the engines, one at a time, and see whether `compare` finds them.

    ./run python benchmarks/planted_bugs.py [WORD]

WORD keeps the bugs whose name, subject or scenario has it. All of them are in `planted/`.
A bug in plain Python is planted in this process's memory. One in a kernel is planted in a temporary
copy of the packages, which must then compile. The exit status is 1 if a bug that moves an output
by 10% gets any verdict but `disagree`, or if a scenario without a bug does not get `agree`.
"""

import inspect
import os
import pickle
import pkgutil
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from types import CodeType, FunctionType
from typing import NamedTuple

import numpy as np

import agegap
from agegap_core.history import History
from pde.solver import solve

FOLDER = Path(__file__).with_name("planted")
PACKAGES = ("abm", "agegap", "agegap_core", "comparison", "pde")
IN_A_COPY = "--in-a-copy"
AGENTS, MOST_REPLICATES = 50_000, 100
LARGE = 0.10  # a bug that moves an output by this much must be found
FEWEST = 1000  # people or events among 100,000, for a count to be an output
RUNS = 2  # for measuring what a bug in the agents moves


@dataclass(frozen=True)
class Bug:
    """One entry of `planted/bugs.toml`."""

    name: str
    subject: str
    scenario: str
    function: str
    old: str
    new: str

    @property
    def file(self) -> Path:
        """Its scenario's."""
        return FOLDER / f"{self.scenario}.toml"

    @property
    def in_a_kernel(self) -> bool:
        """Whether its function is compiled."""
        return not isinstance(pkgutil.resolve_name(self.function), FunctionType)

    def faulty_module(self) -> str:
        """The source of its function's module, with the bug in it."""
        function = pkgutil.resolve_name(self.function)
        function = getattr(function, "py_func", function)
        source = inspect.getsource(function)
        if (count := source.count(self.old)) != 1:
            raise LookupError(f"{self.name}: {self.function} has {self.old!r} {count} times")
        module = inspect.getsource(sys.modules[function.__module__])
        return module.replace(source, source.replace(self.old, self.new))

    @contextmanager
    def planted(self) -> Iterator[None]:
        """Within this, every caller of a plain Python function runs the faulty code."""
        function, faulty = pkgutil.resolve_name(self.function), self.faulty_module()
        healthy = function.__code__
        function.__code__ = next(
            code
            for code in _within(compile(faulty, healthy.co_filename, "exec"))
            if code.co_qualname == healthy.co_qualname
        )
        try:
            yield
        finally:
            function.__code__ = healthy


def _within(code: CodeType) -> Iterator[CodeType]:
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield inner
            yield from _within(inner)


def bugs(file: str = "bugs.toml") -> list[Bug]:
    """Every one in a file of `planted/`."""
    listed = tomllib.loads((FOLDER / file).read_text(encoding="utf-8"))
    return [Bug(name, **keys) for name, keys in listed.items()]


def largest_move(healthy: History, faulty: History) -> tuple[float, str]:
    """The output that a bug moves most, measured apart from the verdict and its checks.

    An output is one column for one sex, at all ages or in a band, in the last year or over the run.
    """
    fewest, moves = FEWEST * healthy.total("population")[0] / 100_000, []
    columns = [c for c in healthy.columns if not c.startswith(("wanted", "reached", "gap_square"))]
    cells = product(columns, ("female", "male"), ("0+", "0-14", "15-24", "25-49", "50+"))
    for column, sex, ages in cells:
        before, after = (each.total(column, sex=sex, ages=ages) for each in (healthy, faulty))
        for when, years in (("last year", slice(-1, None)), ("whole run", slice(1, None))):
            # A stock's years are much the same people, and a sum of gaps rests on its partnerships.
            counted = healthy.total(column.replace("gap_sum", "new_partners"), sex=sex, ages=ages)
            is_flow = counted[0] == 0
            size = counted[years].sum() if is_flow else counted[years].mean()
            if size >= fewest and abs(before[years].sum()) >= size:
                move = after[years].sum() / before[years].sum() - 1
                moves.append((float(move), f"{column}, {sex} {ages}, {when}"))
    return max(moves, key=lambda each: abs(each[0]))


def verdict_on(file: Path) -> tuple[str, str]:
    """The verdict, and the subjects that decided it unless it is `agree`."""
    result = agegap.compare(
        file, agents=AGENTS, max_replicates=MOST_REPLICATES, explain=False, workers=1
    )
    decisive = (result.subjects["verdict"] == result.verdict) & (result.verdict != "agree")
    own = result.subjects["subject"][decisive]
    return result.verdict, f"{result.replicates} runs" + "".join(f"; {name}" for name in own)


class Outcome(NamedTuple):
    """The verdict on a bug and, unless that is `disagree`, what the faulty engine gives."""

    verdict: str
    detail: str
    faulty: History | None


def examine(bug: Bug) -> Outcome:
    """Judge a bug that has been planted."""
    verdict, detail = verdict_on(bug.file)
    scenario = agegap.load_scenario(bug.file)
    if verdict == "disagree":
        return Outcome(verdict, detail, None)
    if bug.function.startswith("pde"):
        return Outcome(verdict, detail, solve(scenario))
    counts = []
    for replicate in range(RUNS):
        model = agegap.HIVModel(scenario, agents=100_000, seed=1, replicate=replicate)
        model.run_model()
        counts.append((run := model.run_state.history()).counts)
    return Outcome(verdict, detail, History(run.start_year, np.mean(counts, axis=0), run.columns))


def plant_and_examine(bug: Bug) -> Outcome:
    """Judge a bug, and leave the packages as they were."""
    if not bug.in_a_kernel:
        with bug.planted():
            return examine(bug)
    with tempfile.TemporaryDirectory() as copy:
        cached = shutil.ignore_patterns("__pycache__")
        for package in PACKAGES:
            shutil.copytree(FOLDER.parents[1] / package, Path(copy, package), ignore=cached)
        module = Path(copy, *bug.function.partition(":")[0].split(".")).with_suffix(".py")
        module.write_text(bug.faulty_module(), encoding="utf-8")
        settings = {"PYTHONPATH": copy, "NUMBA_CACHE_DIR": copy, "AGEGAP_QUIET_COMPILE": "1"}
        command = [sys.executable, __file__, IN_A_COPY, bug.name]
        return Outcome(*pickle.loads(subprocess.check_output(command, env=os.environ | settings)))


def main(word: str = "") -> int:
    """Print a line for each scenario without a bug, and one for each bug."""
    chosen, failures, found = (
        [bug for bug in bugs() if word in f"{bug.subject} {bug.scenario} {bug.name}"],
        0,
        0,
    )
    for bug in chosen:  # a stale bug should stop the run now, and not in ten minutes
        bug.faulty_module()
    for file in dict.fromkeys(bug.file for bug in chosen):
        verdict, detail = verdict_on(file)
        failures += verdict != "agree"
        print(f"no bug, {file.stem}: {verdict} ({detail})", flush=True)
    for bug in chosen:
        verdict, detail, faulty = plant_and_examine(bug)
        print(f"{bug.name}: {verdict} ({detail})", flush=True)
        found += verdict == "disagree"
        if faulty is not None:
            move, output = largest_move(solve(agegap.load_scenario(bug.file)), faulty)
            failures += abs(move) >= LARGE
            print(f"    {'MISSED: ' * (abs(move) >= LARGE)}it moves {output} by {move:+.0%}")
    print(f"{found} of {len(chosen)} bugs were found; {failures} failures.")
    return int(failures > 0 or not chosen)


if __name__ == "__main__":
    if sys.argv[1:2] == [IN_A_COPY]:
        planted = next(bug for bug in bugs() if bug.name == sys.argv[2])
        sys.stdout.buffer.write(pickle.dumps(tuple(examine(planted))))
    else:
        sys.exit(main(*sys.argv[1:2]))
