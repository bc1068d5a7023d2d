"""A few of the bugs of benchmarks/planted_bugs.py, and that the rest can still be planted."""

import importlib.util
from dataclasses import replace
from pathlib import Path

import pytest

import agegap
from comparison.verdict.references import Counts
from pde.solver import solve

FILE = Path(__file__).parents[2] / "benchmarks" / "planted_bugs.py"
spec = importlib.util.spec_from_file_location("planted_bugs", FILE)
planting = importlib.util.module_from_spec(spec)
spec.loader.exec_module(planting)
BUGS = {bug.name: bug for bug in planting.bugs()}


def test_every_bug_still_fits_its_function():
    for bug in BUGS.values():
        assert bug.new in bug.faulty_module() and bug.file.exists()


def test_a_bug_that_no_longer_fits_is_an_error():
    stale = replace(next(iter(BUGS.values())), old="code that has gone")
    with pytest.raises(LookupError, match="0 times"), stale.planted():
        pass


@pytest.mark.extended
@pytest.mark.parametrize(
    ("name", "subject"),
    [
        ("agents: no child is born infected", "infections by route"),
        ("agents: coverage stays at the first year's", "states: care"),
        ("continuum: nobody emigrates", "population"),
    ],
)
def test_a_planted_bug_is_found_in_its_own_subject(name, subject):
    with BUGS[name].planted():
        verdict, subjects = planting.verdict_on(BUGS[name].file)
    assert verdict == "disagree" and subject in subjects


@pytest.mark.slow
def test_a_bug_in_a_kernel_is_found():
    bug = BUGS["agents' kernel: no mother infects her child"]
    assert bug.in_a_kernel
    outcome = planting.plant_and_examine(bug)
    assert outcome.verdict == "disagree" and "infections by route" in outcome.detail


@pytest.mark.parametrize("subject", ["classes", "transitions", "couples"])
def test_a_bug_moves_the_checks_of_one_subject_alone_past_their_tolerance(subject):
    (bug,) = (each for each in BUGS.values() if each.subject == subject)
    scenario = agegap.load_scenario(bug.file, {"continuum.cells_per_year": 1})
    healthy = solve(scenario)
    with bug.planted():
        faulty = solve(scenario)
    criteria = Counts([faulty], faulty.columns, 100_000, agegap.Tolerances()).criteria
    moved = [
        each for each in criteria if abs(each.of(healthy) - each.expected.mean) > each.tolerance
    ]
    assert {each.subject for each in moved} == {subject}


@pytest.mark.slow
@pytest.mark.parametrize("subject", ["classes", "transitions", "couples", "growth rate"])
def test_a_bug_is_found_by_one_subject_alone(subject):
    (bug,) = (each for each in BUGS.values() if each.subject == subject)
    with bug.planted():
        verdict, detail = planting.verdict_on(bug.file)
    assert (verdict, detail.split("; ")[1:]) == ("disagree", [subject])
