"""Which checks a history gets, from made-up counts whose right values are plain."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agegap import Tolerances
from agegap_core.history import History, column_names
from comparison.verdict.pooling import ENOUGH
from comparison.verdict.references import Counts

COLUMNS = column_names(
    stocks=["state:care:treated"],
    routes=["marriage", "casual", "birth"],
    types=["marriage", "casual"],
    lasting=[],
    targets=[],
    classes=[],
    transitions=[],
)
YEARS, AGES = 10, 50


def steady(**per_cell):
    """100,000 people, with the same counts in every year, sex and age."""
    given = {"population": 1000} | {name.replace("__", ":"): n for name, n in per_cell.items()}
    counts = np.array([np.full((YEARS + 1, 2, AGES), given.get(name, 0.0)) for name in COLUMNS])
    return History(2000, counts.astype(float), COLUMNS)


def criteria(history, word, agents=100_000):
    found = Counts([history], COLUMNS, agents, Tolerances()).criteria
    assert len({each.name for each in found}) == len(found)
    return [each for each in found if each.name.startswith(word)]


@pytest.mark.parametrize(
    ("word", "value"),
    [
        ("incidence", 40 / 800),
        ("care: treated", None),
        ("new casual partners", 0.25),
        ("current casual partners", 0.5),
        ("duration of casual", 2),
        ("age gap of casual", 4),
        ("SD of age gap of casual", 3),
    ],
)
def test_each_measure_has_its_plain_value(word, value):
    history = steady(
        infected=200,
        new_infections=40,
        state__care__treated=100,
        new_partners__casual=250,
        current_partners__casual=500,
        gap_sum__casual=250 * 4,
        gap_square_sum__casual=250 * 25,
    )
    found = criteria(history, word)
    assert len(found) > 1
    for each in found:
        assert each.expected.mean == pytest.approx(value or 100 * AGES)
        assert each.tolerance == pytest.approx(0.05 * each.expected.mean)


@given(st.floats(1e-3, 50))
def test_pooled_cells_leave_no_event_out_and_none_is_too_small(per_cell):
    found = criteria(steady(infections__birth=per_cell), "infections: birth")
    events = [each.expected.mean for each in found]
    assert sum(events) == pytest.approx(per_cell * YEARS * 2 * AGES)
    assert len(found) == 1 or min(events) >= ENOUGH * (1 - 1e-9)
    assert all(each.rare == (each.tolerance > 0.05 * each.expected.mean) for each in found)


@pytest.mark.parametrize(("events", "tolerance"), [(0, 1), (25, 5), (400, 20), (1000, 50)])
def test_a_rare_event_is_held_to_its_counting_noise(events, tolerance):
    (only,) = criteria(steady(infections__birth=events / 1000), "infections: birth")
    assert (only.tolerance, only.absent) == (pytest.approx(tolerance), events == 0)


def test_fewer_agents_loosen_nothing_and_more_tighten_the_rare():
    few, usual, many = (
        criteria(steady(infections__birth=0.025), "infections: birth", agents)[0].tolerance
        for agents in (500, 100_000, 400_000)
    )
    assert few == usual == pytest.approx(2 * many)
