"""Which checks a history gets, from made-up counts whose right values are plain."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agegap import Tolerances
from agegap_core.history import History, column_names
from agegap_core.scenario.tables import FEMALE
from comparison.verdict.pooling import ENOUGH
from comparison.verdict.references import Counts

COLUMNS = column_names(
    stocks=["state:care:treated", "class:core:population", "class:core:infected"],
    routes=["marriage", "casual", "birth"],
    types=["marriage", "casual"],
    lasting=["marriage"],
    targets=[],
    classes=[],
    transitions=["testing"],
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
        ("people in class core", 300 * AGES),
        ("prevalence in class core", 0.4),
        ("marriage couples with both", 90 * AGES),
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
        class__core__population=300,
        class__core__infected=120,
        couples__marriage__2=90,
    )
    found = criteria(history, word)
    assert len(found) > 1
    for each in found:
        assert each.expected.mean == pytest.approx(value or 100 * AGES)
        assert each.tolerance == pytest.approx(0.05 * each.expected.mean)


@given(st.floats(1e-3, 50), st.sampled_from(["infections:birth", "moves:testing"]))
def test_pooled_cells_leave_no_event_out_and_none_is_too_small(per_cell, column):
    word = {"infections:birth": "infections: birth", "moves:testing": "moves by testing"}[column]
    found = criteria(steady(**{column: per_cell}), word)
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


def test_partnerships_between_men_are_judged_on_men():
    history = steady(new_partners=250, current_partners=500, gap_square_sum=250 * 9)
    history.counts[COLUMNS.index("wanted_partners") :, :, FEMALE] = 0
    for word, value in (("duration of marriage", 2), ("SD of age gap of marriage", 3)):
        found = criteria(history, word)
        assert found and all(", male" in each.name for each in found)
        assert [each.expected.mean for each in found] == pytest.approx([value] * len(found))


def test_an_empty_class_has_no_prevalence_and_must_stay_empty():
    assert not criteria(steady(), "prevalence in class")
    (only,) = criteria(steady(), "people in class")
    assert only.absent and only.of(steady(class__core__population=1)) > only.tolerance
