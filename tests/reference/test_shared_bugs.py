"""A few of the bugs of benchmarks/shared_bugs.py, and that the rest can still be planted."""

import importlib.util
from pathlib import Path

import pytest
from agreement import EXTENDED, agents, continuum, disagreements

FILE = Path(__file__).parents[2] / "benchmarks" / "shared_bugs.py"
spec = importlib.util.spec_from_file_location("shared_bugs", FILE)
planting = importlib.util.module_from_spec(spec)
spec.loader.exec_module(planting)


def test_every_shared_bug_still_fits_its_function():
    for bug in planting.BUGS.values():
        assert not bug.in_a_kernel and (bug.file.exists() or not bug.scenario)
        compile(bug.faulty_module(), bug.name, "exec")


@pytest.mark.extended
@pytest.mark.parametrize("engine", [agents, continuum])
@pytest.mark.parametrize(
    ("name", "model", "column"),
    [
        ("a transition ignores its `among`", "traits", "moves:cure"),
        ("debut's rate is for a quarter, and not for a year", "course", "wanted_partners"),
    ],
)
def test_a_bug_in_the_table_is_found_in_either_engine(name, model, column, engine):
    with planting.planted(planting.BUGS[name]):
        found = disagreements(engine(model, EXTENDED), model, EXTENDED)
    assert column in found.index.get_level_values(0)
