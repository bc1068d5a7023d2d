import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import agegap
from abm.networks.periods import Period
from abm.networks.reachability import Paths
from agegap.plots.networks import PLOTS

VALUES = {"years": 4, "partnering.max_concurrent": 2, "partnering.new_partners_per_year": 1}
RECORD = {"record_infections": True, "record_partnerships": True}


def ran(steps, **options):
    model = agegap.HIVModel("serial-monogamy", values=VALUES, agents=800, seed=1, **options)
    for _ in range(steps):
        model.step()
    return model


@pytest.fixture(scope="module")
def model():
    return ran(48, **RECORD)


@pytest.fixture(scope="module")
def network(model):
    return agegap.network(model)


def arrivals(partnerships, people=6):
    table = pd.DataFrame(partnerships, columns=["woman", "man", "start", "end"], dtype=float)
    return Paths(Period(0.0, 20.0, pd.DataFrame({"id": range(people)}), table, None)).arrivals


def test_infection_only_travels_forward_in_time():
    reach = arrivals([(0, 1, 1, 2), (2, 1, 2, 3), (2, 3, 5, 5)], people=4)
    assert reach(0).tolist() == [0, 1, 2, 5]
    assert reach(2).tolist() == [np.inf, 2, 0, 5]
    assert reach(3).tolist() == [np.inf, np.inf, 5, 0]


@given(st.lists(st.tuples(*map(st.integers, (0, 3, 0, 0), (2, 5, 6, 3))), max_size=12))
def test_reachable_sets_match_a_replay_moment_by_moment(drawn):
    partnerships = [(woman, man, start, start + length) for woman, man, start, length in drawn]
    expected = {0: 0}
    for time in range(10):
        now = nx.Graph(
            (a, b) for a, b, start, end in partnerships if start == time or start < time < end
        )
        for component in nx.connected_components(now):
            if component & set(expected):
                expected = dict.fromkeys(component, time) | expected
    assert arrivals(partnerships)(0).tolist() == [
        expected.get(person, np.inf) for person in range(6)
    ]


def test_the_tables_match_what_networkx_finds(network):
    graph = nx.Graph(network.graph())
    assert dict(graph.degree) == network.people.set_index("id")["degree"].to_dict()
    sizes = sorted(map(len, nx.connected_components(graph)))
    assert sizes == np.repeat(network.components["size"], network.components["components"]).tolist()
    assert network.age_mixing["partnerships"].sum() == network.graph().number_of_edges() > 100
    assert network.people["concurrent"].max() == 2 < network.people["degree"].max()
    assert 0 < network.concurrent_share < 1


def test_a_past_moment_is_what_the_model_held_then(model):
    then = agegap.network(ran(25))
    recalled = agegap.network(model, year=then.year, period=0)
    columns = ["id", "infected", "concurrent", "active"]
    pd.testing.assert_frame_equal(recalled.people[columns], then.people[columns])
    pd.testing.assert_frame_equal(recalled.partnerships, then.partnerships)
    graph, person = recalled.graph(), int(recalled.partnerships["woman"].iloc[0])
    assert {person, *recalled.reachable_from(person)} == nx.node_connected_component(graph, person)


def test_a_scenario_gives_the_network_of_its_model(network):
    direct = agegap.network("serial-monogamy", values=VALUES, agents=800, seed=1)
    for name in direct.table_names:
        pd.testing.assert_frame_equal(getattr(direct, name), getattr(network, name))


def test_every_infection_lies_on_a_time_respecting_path(model):
    whole = agegap.network(model, period=4)
    tree = whole.tree()
    assert nx.is_branching(tree)
    assert tree.number_of_edges() == whole.who_infects_whom["infections"].sum() > 20
    for root in (person for person in tree if not tree.in_degree(person)):
        reached = whole.reachable_from(root)
        for case in nx.descendants(tree, root):
            assert reached[case] <= tree.nodes[case]["infected_in"] + 1e-6


@pytest.mark.parametrize(
    ("name", "values"),
    [("zambia", {}), ("gap-reference", {"partnering.new_partners_per_year": 20})],
)
def test_a_year_holds_every_partnership_that_the_census_counts(name, values):
    values = values | {"years": 2}
    found = agegap.network(name, values=values, agents=2000)
    model = agegap.HIVModel(name, values=values, agents=2000, seed=0)
    model.run_model()
    last = model.by_age().query("year == year.max() and sex == 'female'")
    expected = last["new_partners"].sum() / model.weight
    # Both runs have the same 400 or so women until the last year, when about 12 enter or leave.
    assert len(found.partnerships) == pytest.approx(expected, rel=3 * 12**0.5 / 400)


def test_graphml_and_the_saved_result_read_back(network, tmp_path):
    network.save(tmp_path)
    loaded = agegap.load(tmp_path)
    for name, graph in (("partnerships", loaded.graph()), ("transmission", loaded.tree())):
        read = nx.read_graphml(tmp_path / f"{name}.graphml", node_type=int)
        assert dict(read.nodes(data=True)) == dict(graph.nodes(data=True))
        assert read.number_of_edges() == graph.number_of_edges() > 0
        assert read.graph["format"] == 1


def test_an_empty_network_still_has_every_plot():
    empty = agegap.network("gap-reference", agents=1, year=2000)
    assert "No partnership" in repr(empty)
    assert all(empty.plot(what).axes for what in PLOTS)


def test_what_cannot_be_known_is_refused(model, network):
    for call, message in (
        (lambda: agegap.network(ran(12), period=1), "record_partnerships=True"),
        (lambda: agegap.network(model, year=2010), "from 2000 to 2004"),
        (lambda: agegap.network(model, period=-1), "period: "),
        (lambda: agegap.network(model, seed=3), "a model has its own"),
        (lambda: network.reachable_from(10**9), "not in this network"),
        (lambda: network.plot("degrees"), "choose from"),
    ):
        with pytest.raises(agegap.InputError, match=message):
            call()


def test_partners_who_are_all_in_one_age_band_can_be_drawn():
    # Ages are taken at the middle of a step, so a partnership can begin days before a birthday.
    found = agegap.network("gap-reference", values={"partnering.ages": "21-23", "years": 1})
    assert len(found.age_mixing) == 1
    assert found.plot().axes
