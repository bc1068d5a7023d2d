"""Plant bugs in the table of events, and see whether the reference simulator finds them.

    ./run python benchmarks/shared_bugs.py [WORD]

Both engines read that table, so `compare` should find none of them. WORD keeps the bugs whose name
or subject has it. Each is tried as the `extended` tests of tests/reference try the agents and, if
they miss it, as the `slow` ones do. First comes each model's power: the least error in a total over
the whole run that would be found four times in five. The exit status is 1 if the agents fail
without a bug.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))
sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "reference"))

from agreement import EXTENDED, MODELS, SLOW, TOTAL, Size, agents, compared, disagreements
from planted_bugs import Bug, bugs, largest_move, verdict_on

import agegap
from agegap_core.model import inputs
from pde.solver import solve

BUGS = {bug.name: bug for bug in bugs("shared-bugs.toml")}
SIZES = {"extended": EXTENDED, "slow": SLOW}
TOTALS = "prevalence", "new_infections", "aids_deaths", "births", "new_partners"
FOUR_IN_FIVE = 0.84  # standard errors past the tolerance


@contextmanager
def planted(bug: Bug) -> Iterator[None]:
    """With no table kept from before the bug, and none kept after it."""
    inputs._built.cache_clear()
    try:
        with bug.planted():
            yield
    finally:
        inputs._built.cache_clear()


def found_by_the_reference(size: Size) -> dict[str, str]:
    """The models on which the agents fail, each with its worst figure."""
    found = {model: disagreements(agents(model, size), model, size) for model in MODELS}
    return {
        model: f"{', '.join(rows.index[0])}: {rows['tolerances_out'].iloc[0]:.1f} tolerances"
        for model, rows in found.items()
        if len(rows)
    }


def power(model: str, size: Size) -> str:
    """The least relative error that would be found in each of `TOTALS`."""
    found = compared(agents(model, size), model, size)
    if found["tolerances_out"].max() > 1:
        sys.exit(f"The agents fail on {model} without a bug.")
    least = (found["tolerance"] + FOUR_IN_FIVE * found["se"]) / found["reference"]
    return ", ".join(f"{column} {least[column, *TOTAL]:.0%}" for column in TOTALS)


def main(word: str = "") -> int:
    """Print a line for each model, and one for each bug."""
    chosen, caught = [bug for bug in BUGS.values() if word in f"{bug.subject} {bug.name}"], 0
    for bug in chosen:  # a stale bug should stop the run now
        bug.faulty_module()
    for marker, size in SIZES.items():
        for model in MODELS:
            print(f"{model}, {marker}, would find: {power(model, size)}", flush=True)
    for bug in chosen:
        healthy = bug.scenario and solve(agegap.load_scenario(bug.file))
        with planted(bug):
            for marker, size in SIZES.items():
                found = found_by_the_reference(size)
                print(f"{bug.name}: {'found' if found else 'MISSED'} by the {marker} tests")
                if found:
                    caught += 1
                    break
            for model, figure in found.items():
                print(f"    {model}: {figure}", flush=True)
            if bug.scenario:
                move, output = largest_move(healthy, solve(agegap.load_scenario(bug.file)))
                print(f"    in {bug.file.name} it moves {output} by {move:+.0%}", end="")
                print(f", and the verdict is {verdict_on(bug.file)[0]}", flush=True)
    print(f"{caught} of {len(chosen)} bugs were found.")
    return int(not chosen)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:2]))
