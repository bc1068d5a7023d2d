import itertools
from types import SimpleNamespace

import pytest

import agegap
from agegap_core import time_left


@pytest.fixture
def slow(monkeypatch):
    """A clock that gains two seconds whenever it is read."""
    monkeypatch.setattr(
        time_left, "time", SimpleNamespace(monotonic=itertools.count(0, 2).__next__)
    )


def test_long_work_says_what_is_left_at_growing_intervals(slow, capsys):
    work = time_left.Pace()
    for done in range(303):
        work.note("Work", done, 303)
    lines = capsys.readouterr().err.splitlines()
    assert lines[0] == "Work: about 10 minutes left, at this pace."
    assert [line.split()[2] for line in lines] == ["10", "9", "7", "3"]


def test_short_work_is_silent_however_much_of_it_there_is(slow, capsys):
    work = time_left.Pace()
    for done in [*range(15)] * 20:
        work.note("Work", done, 15)
    assert not capsys.readouterr().err


def test_a_long_list_gives_an_estimate(slow, capsys):
    with time_left.estimates(shown=True):
        assert sum(time_left.through("Adding", range(33))) == 528
    assert capsys.readouterr().err == "Adding: about 60 seconds left, at this pace.\n"


def test_both_engines_give_an_estimate_only_when_asked(slow, capsys):
    def run(shown):
        with time_left.estimates(shown=shown):
            agegap.solve("gap-reference", values={"years": 30})
        agegap.simulate("gap-reference", agents=100, workers=1, progress=shown)
        return capsys.readouterr().err

    assert "left" not in run(False)
    assert all(f"{what}: about" in run(True) for what in ("the continuum", "run of the agents"))


def test_at_a_terminal_even_brief_work_says_what_is_left(slow, capsys):
    with time_left.estimates(shown=True, watched=True):
        agegap.r0("gap-reference")
    assert capsys.readouterr().err.startswith("Computing R0: about")
