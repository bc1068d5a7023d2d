"""The table of events against formulas: both engines read it, so their agreement cannot test it."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import brentq

from agegap_core.idle.reach import can_be_cured, changes_class
from agegap_core.loading.scenarios import load_scenario
from agegap_core.model.constants import DEBUT_CELLS, DIES, STAYS
from agegap_core.model.inputs import Inputs
from agegap_core.model.states import BEFORE_DEBUT, CLASS, DEBUT, PAST_DEBUT

CLASSES = {
    "partnering.activity": [
        {"name": "low", "share": {"female": 0.9, "male": 0.7}, "rate": 1},
        {"name": "high", "share": {"female": 0.1, "male": 0.3}, "rate": 5},
    ]
}
DEBUTS = {"partnering.debut": {"median": {"female": 17, "male": 19}, "sd": 3}}
CARE = {"traits.care": {"states": ["out", "in"], "shares": {"in": 0.25}}}


def inputs(values):
    return Inputs.of(load_scenario("gap-reference", {"years": 3} | values))


def labels(given, states):
    return [given.space.label(state) for state in states]


def coale_mcneil(z):
    """The standard density, with mean 0 and variance 1."""
    return 1.2813 * math.exp(-1.145 * (z + 0.805) - math.exp(-1.896 * (z + 0.805)))


@pytest.mark.parametrize(("sex", "median"), [(0, 17), (1, 19)])
def test_debut_follows_the_coale_mcneil_curve(sex, median):
    def begun(z):
        return quad(coale_mcneil, -5, z)[0]

    middle = brentq(lambda z: begun(z) - 0.5, -1, 1)
    rates = inputs(DEBUTS).events.debut.rate.in_year(0)[:, sex]
    for age in (14, 16, 18, 22, 30):
        waiting = np.exp(-rates[:, : age * DEBUT_CELLS].sum(axis=1) / DEBUT_CELLS)
        # The published constants have four figures.
        assert waiting == pytest.approx(1 - begun(middle + (age - median) / 3), abs=1e-3)


def test_debut_changes_nothing_else_and_opens_the_search_for_partners():
    given = inputs(CLASSES | DEBUTS | CARE)
    row, space = given.events.debut, given.space
    assert row.source.tolist() == np.flatnonzero(~space.past_debut).tolist()
    assert labels(given, row.end) == [
        own | {DEBUT: PAST_DEBUT} for own in labels(given, row.source)
    ]
    weight = given.first_type.formation.weight.in_year(0)
    assert not weight[row.source].any() and (weight[row.end] == 1).all()


@pytest.mark.parametrize(("debut", "state"), [({}, PAST_DEBUT), (DEBUTS, BEFORE_DEBUT)])
def test_a_child_has_its_class_and_traits_by_their_shares_and_has_had_no_debut(debut, state):
    given = inputs(CLASSES | CARE | debut)
    for child, health in zip(given.events.birth.child, ("susceptible", "infected"), strict=True):
        assert child.sum(axis=0) == pytest.approx(1)
        own = child[given.space.having([health, state, "high", "in"])].sum(axis=0)
        assert own[0] == pytest.approx([0.1 * 0.25, 0.3 * 0.25])


def test_the_shares_at_the_start_fill_each_stratum():
    given = inputs(CLASSES | DEBUTS | CARE | {"infection.initial_prevalence": 0.2})
    in_stratum = given.initial.reshape(-1, given.space.strata, 2, given.max_age)
    assert in_stratum.sum(axis=0) == pytest.approx(1)
    own = given.initial[given.space.having(["infected", "in", "low", PAST_DEBUT])]
    assert own.sum(axis=0) == pytest.approx(0.2 * 0.25)


def test_a_target_on_class_takes_people_there_and_back_with_their_health():
    keys = {"from": "low", "to": "high", "share": 0.2, "among": "out", "weights": {"infected": 3}}
    given = inputs(CLASSES | CARE | {"transitions.work": keys})
    (target,), having = given.events.targets, given.space.having
    assert (target.pool == having(["out"])).all()
    assert (target.counted == having(["out", "high"])).all()
    for ends, start, end in ((target.onward, "low", "high"), (target.back, "high", "low")):
        moved = np.flatnonzero(having(["out", start]))
        assert np.flatnonzero(ends != STAYS).tolist() == moved.tolist()
        assert labels(given, ends[moved]) == [own | {CLASS: end} for own in labels(given, moved)]
    assert (target.weight.in_year(0)[:, 0, 20] == np.where(having(["infected"]), 3, 1)).all()


TRAIT_OF = dict.fromkeys(("susceptible", "infected"), "infection")
TRAIT_OF |= {"out": "care", "in": "care", "low": CLASS, "high": CLASS}
ROUTES = [("out", "in"), ("in", "out"), ("low", "high"), ("high", "low")]
ROUTES.append(("infected", "susceptible"))


@st.composite
def transitions(draw):
    start, end = draw(st.sampled_from(ROUTES))
    others = [name for name, trait in TRAIT_OF.items() if trait != TRAIT_OF[start]]
    keys = {"from": start, "to": end, "rate": draw(st.floats(0.1, 5))}
    if among := draw(st.none() | st.sampled_from(others)):
        keys["among"] = among
    if weights := draw(st.dictionaries(st.sampled_from(others), st.sampled_from([0, 0.5, 3]))):
        keys["weights"] = weights
    return keys


@given(st.lists(transitions(), min_size=1, max_size=3))
def test_the_rates_out_of_each_state_are_what_the_keys_say(written):
    named = {f"transitions.t{index}": keys for index, keys in enumerate(written)}
    given = inputs(CLASSES | DEBUTS | CARE | named | {"infection.mortality": 0.1})
    moves, every = given.events.moves, labels(given, range(len(given.space)))
    found, expected = np.zeros((2, len(written) + 1, len(every), len(every) + 1))
    rates = moves.rate.in_year(0)[:, 0, 30]
    np.add.at(found, (moves.counted_as, moves.source, moves.end), rates)
    for state, label in enumerate(every):
        has = set(label.values())
        expected[-1, state, DIES] = 0.1 * ("infected" in has) * (0.2 if "on_art" in has else 1)
        for index, keys in enumerate(written):
            if {keys["from"], keys.get("among", keys["from"])} <= has:
                end = label | {TRAIT_OF[keys["to"]]: keys["to"]}
                end |= {"art": "off_art"} if keys["to"] == "susceptible" else {}
                weight = math.prod(w for name, w in keys.get("weights", {}).items() if name in has)
                expected[index, state, every.index(end)] = keys["rate"] * weight
    np.testing.assert_allclose(found, expected)


def test_a_cure_counts_from_its_first_year_and_only_where_someone_can_have_it():
    cure = {"from": "infected", "to": "susceptible", "rate": {2000: 0, 2001: 0, 2002: 1}}
    given = inputs({"transitions.cure": cure})
    assert [can_be_cured(given, by) for by in (2001, 2002)] == [False, True]
    empty = CLASSES | {"partnering.activity.low.share": 1, "partnering.activity.high.share": 0}
    empty |= {"transitions.cure": cure | {"among": "high"}}
    filled = empty | {"transitions.up": {"from": "low", "to": "high", "rate": 1}}
    assert [can_be_cured(inputs(each)) for each in (empty, filled)] == [False, True]
    assert can_be_cured(inputs(empty), from_anywhere=True)
    assert [changes_class(inputs(each)) for each in (empty, filled)] == [False, True]
