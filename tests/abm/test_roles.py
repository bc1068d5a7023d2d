"""Who is paired with whom, whom a notification reaches, and what the records say of both."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from role_scenarios import MEN, NOTIFICATION, ageless, monogamy, transition

import agegap
from abm import HIVModel
from abm.model import branch
from abm.r0.generations import measure_r0
from agegap import InputError, load_scenario
from pde.solver import solve

LASTING = {"new_partners_per_year": 2, "duration": 1, "hazard": 1}
SEXES_OF = {"mixed": ["female", "male"], "men": MEN, "women": ["female", "female"], "once": MEN}
SEXES_OF["yearly"] = SEXES_OF["mixed"]
BOTH_KINDS = ageless(
    {
        "mixed": LASTING | {"max_concurrent": 1},
        "men": LASTING | {"between": MEN, "max_concurrent": 3, "age_gap": {"mean": 8, "sd": 3}},
        "women": LASTING | {"between": SEXES_OF["women"], "among": "untold", "concurrency": 0.3},
        "once": {"between": MEN, "new_partners_per_year": 2, "per_partnership": 0.1},
    },
    0.2,
    years=3,
    traits={"news": {"states": ["untold", "told"]}},
    transitions=[
        transition("tell", "untold", "told", rate=0.2, partners={"from": "untold", "to": "told"})
    ],
)


def run(keys, values=None, **options):
    model = HIVModel(keys, values=values, **{"agents": 1500, "seed": 1} | options)
    model.run_model()
    return model


def total(model, column, sex="both"):
    return model.run_state.history().total(column, sex=sex) / model.weight


def assert_sound(model):
    """Each type joins its sexes within its cap, and everyone's own list matches the table."""
    people, couples = model.people(), model.partnerships()
    assert (couples["woman"] != couples["man"]).all()
    for kind, rows in couples.groupby("kind"):
        ends = rows[["woman", "man"]].to_numpy()
        assert (people["sex"][ends.ravel()].to_numpy().reshape(-1, 2) == SEXES_OF[kind]).all()
        assert len(np.unique(np.sort(ends), axis=0)) == len(ends)
        assert np.bincount(ends.ravel()).max() <= {"mixed": 1, "men": 3}.get(kind, np.inf)
    pairs = list(zip(couples["woman"], couples["man"], strict=True))
    listed = [(p.unique_id, other.unique_id) for p in model.agents for other in p.partners]
    assert sorted(listed) == sorted(pairs + [pair[::-1] for pair in pairs])
    assert people["partners"].sum() == len(listed)


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([1, 3, 12, 300]), st.booleans())
def test_partners_stay_linked_in_any_population_and_through_downsampling(seed, agents, halved):
    most = max(2, agents // 3) if halved else None
    yearly = {"yearly_counts": 0.5, "duration": 1, "yearly_risk": 0.5}
    values = {"steps_per_year": 2, "partnering.types.yearly": yearly}
    values["infection.yearly_rule"] = "continuous"
    model = run(BOTH_KINDS, values, agents=agents, seed=seed, max_agents=most)
    assert_sound(model)


@pytest.fixture(scope="module")
def both_kinds():
    return run(BOTH_KINDS, record_partnerships=True, record_infections=True)


def test_a_man_takes_part_in_both_kinds(both_kinds):
    couples = both_kinds.partnerships()
    husbands, men = (couples[couples["kind"] == kind] for kind in ("mixed", "men"))
    assert all(husbands["man"].isin(men[role]).mean() > 0.2 for role in ("woman", "man"))
    log = both_kinds.infections().groupby("route")[["source_sex", "target_sex"]]
    for route in ("men", "women", "once"):
        assert set(log.get_group(route).to_numpy().ravel()) == set(SEXES_OF[route])


def test_a_couple_of_one_sex_is_counted_once_and_each_partner_under_their_own_age(both_kinds):
    couples, born = both_kinds.partnerships(ended=True), both_kinds.people(dead=True)["born"]
    men = couples[couples["kind"] == "men"]
    new, current = men[men["start"] >= 2000], men["end"].isna().sum()
    gaps = born[new["woman"]].to_numpy() - born[new["man"]].to_numpy()
    expected = {"new_partners": 2 * len(new), "gap_square_sum": 2 * (gaps**2).sum(), "gap_sum": 0}
    for column, value in expected.items():
        found = total(both_kinds, f"{column}:men", "male").sum()
        assert found == pytest.approx(value, rel=1e-4, abs=1e-3)
        assert not total(both_kinds, f"{column}:men", "female").any()
    assert total(both_kinds, "current_partners:men", "male")[-1] == pytest.approx(2 * current)
    counted = sum(total(both_kinds, f"couples:men:{n}", "male")[-1] for n in range(3))
    assert counted == pytest.approx(current)
    assert abs(gaps.mean()) < 4 * gaps.std() / len(gaps) ** 0.5  # either is the older
    assert both_kinds.run_state.history().total("gap_sum:men", ages="0-4").sum() > 0


def test_the_network_keeps_the_sexes_apart_and_counts_a_partner_once():
    again = {"between": MEN, "new_partners_per_year": 10, "per_partnership": 0.1}
    few = agegap.network(ageless({"once": again}, years=2), agents=12, period=2)
    degrees = dict(few.graph().to_undirected().adjacency())
    assert few.people["degree"].tolist() == [len(degrees[each]) for each in few.people["id"]]
    assert few.plot("age_mixing").axes[0].get_xlabel().startswith("One partner's")
    net = agegap.network(BOTH_KINDS, agents=300)
    mixing = net.age_mixing.groupby("between")["partnerships"].sum()
    kinds = net.partnerships["kind"].map(lambda kind: "-".join(SEXES_OF[kind])).value_counts()
    assert mixing.to_dict() == kinds.to_dict()
    drawn = net.plot("age_mixing").axes[0].collections[0].get_array().sum()
    assert drawn == mixing["female-male"]


def test_a_saved_run_goes_on_as_the_whole_one_does(both_kinds, tmp_path):
    model = HIVModel(BOTH_KINDS, agents=1500, seed=1)
    for _ in range(17):
        model.step()
    model.save(tmp_path / "run")
    loaded = HIVModel.load(tmp_path / "run")
    loaded.run_model()
    assert loaded.people().equals(both_kinds.people())
    assert loaded.partnerships().equals(both_kinds.partnerships())


def test_a_branch_can_change_who_takes_part_and_whom_they_accept():
    model = HIVModel(BOTH_KINDS, agents=1500, seed=1, record_partnerships=True)
    for _ in range(24):
        model.step()
    refusing = [{"one": "infected", "other": "susceptible", "choice": 0}]
    values = {"partnering.types.women.among": "told", "partnering.types.once.couples": refusing}
    arm = branch(model, model.scenario.with_values(values))
    arm.run_model()
    new = arm.partnerships(ended=True).query("kind == 'women' and start > 2002")
    news = arm.people(dead=True)["news"]
    assert len(new) > 50 and (news[[*new["woman"], *new["man"]]] == "told").all()
    assert total(arm, "infections:once")[2] > 0 == total(arm, "infections:once")[3]
    with pytest.raises(InputError, match=r"partnering\.between"):
        branch(model, model.scenario.with_values({"partnering.types.once.between": None}))


def test_a_notification_reaches_the_listed_types_and_goes_one_step(still):
    """Those who are marked tell once, at the very start, and then no more."""
    kept = {"new_partners_per_year": 0.1, "duration": 10, "hazard": 0}
    partners = {"from": ["quiet", "susceptible"], "to": "told", "types": "men"}
    values = {
        "years": 1,
        "partnering.types": {"mixed": kept, "men": kept | {"between": MEN}},
        "demography.max_age": 120,
        "partnering.ages": "0-60",
        "infection.initial_prevalence": 0.3,
        "traits.news": {"states": ["quiet", "marked", "told", "done"], "shares": {"marked": 0.2}},
        "transitions": [transition("tell", "marked", "done", rate=1000, partners=partners)],
    }
    model = still(values, run=False, agents=2000)
    before, couples = model.people(), model.partnerships().query("kind == 'men'")
    model.step()
    ends = couples[["woman", "man"]].to_numpy()
    tellers, partners = np.r_[ends, ends[:, ::-1]].T
    reached = partners[before["news"][tellers] == "marked"]
    can_move = before.index[(before["news"] == "quiet") & ~before["infected"]]
    assert set(model.people().query("news == 'told'").index) == set(reached) & set(can_move)
    model.run_model()
    assert total(model, "moves:tell_partners_reached")[1] == pytest.approx(len(reached))
    moved = len(set(reached) & set(can_move))
    assert total(model, "moves:tell_partners_moved")[1] == pytest.approx(moved) and moved > 50


def test_a_move_that_goes_nowhere_is_counted_and_reaches_partners_by_their_sex(binomial):
    partners = {"from": "infected", "to": [], "share": {"female": 0.2, "male": 0.9}}
    tests = [transition("test", "susceptible", [], rate=2, partners=partners)]
    keys = ageless({"steady": monogamy(2, 1, 0)}, 0, years=2, transitions=tests)
    model = run(keys, agents=4000)
    people = total(model, "population")
    tested = total(model, "moves:test").sum()
    assert tested == pytest.approx(2 * np.trapezoid(people), abs=4 * tested**0.5)
    reached = [total(model, "moves:test_partners_reached", sex).sum() for sex in ("female", "male")]
    binomial(reached[0], sum(reached), 0.2 / 1.1)
    assert sum(reached) > 3000 and not total(model, "moves:test_partners_moved").any()


def test_a_rule_that_changes_class_changes_how_long_partners_stay(binomial):
    classes = [{"name": "calm", "share": 1, "rate": 1}, {"name": "brief", "share": 0, "rate": 1}]
    steady = monogamy(2, 20, 0, classes={"brief": {"duration": 0.5}})
    keys = ageless({"steady": steady}, years=1, partnering={"activity": classes})
    model = HIVModel(
        keys, agents=3000, seed=1, rule=lambda people: people.move(people.female, to="brief")
    )
    before = len(model.partnerships())
    model.run_model()
    binomial((model.partnerships()["start"] < 2000).sum(), before, np.exp(-2 - 0.2))


def test_the_first_infections_fall_in_the_classes_that_are_named():
    classes = [{"name": "most", "share": 0.9, "rate": 1}, {"name": "few", "share": 0.1, "rate": 1}]
    keys = ageless({"steady": monogamy(1, 0.2, 1)}, 0.3, partnering={"activity": classes})
    people = HIVModel(keys, values={"infection.initial_among": "few"}, agents=2000, seed=1).people()
    counts = people.groupby("activity_class")["infected"].agg(["sum", "size"])
    assert counts["sum"].tolist() == pytest.approx([0, 0.3 * counts["size"][1]], abs=1)


def test_the_first_states_effect_on_separation_holds_in_both_engines_burn_ins(binomial):
    mood = {"states": ["restless", "settled"], "effects": {"restless": {"separation": 3}}}
    scenario = load_scenario(ageless({"steady": monogamy(2, 4, 0)}, years=1, traits={"mood": mood}))
    paired, history = 2 / (2 + 9 / 4 + 0.2), solve(scenario)
    found = history.total("current_partners") / history.total("population")
    assert found == pytest.approx(paired, rel=0.002)
    binomial(len(HIVModel(scenario, agents=2000, seed=1).partnerships()), 1000, paired)


def test_r0_refuses_a_notification_among_the_uninfected_by_name():
    scenario = load_scenario(BOTH_KINDS)
    with pytest.raises(InputError, match=r"tell: the agents cannot measure R0"):
        measure_r0(scenario, agents=1000, seed=1)


@pytest.mark.extended
def test_r0_takes_a_test_of_the_uninfected_that_cures_their_partners():
    """The continuum is exact in monogamy."""
    partners = {"from": "infected", "to": "susceptible"}
    test = transition("test", "susceptible", [], rate=2, partners=partners)
    scenario = NOTIFICATION.scenario({"transitions.test": test})
    exact = agegap.Reproduction(scenario).r0
    found = [measure_r0(scenario, agents=4000, seed=seed).value for seed in range(6)]
    error = np.std(found, ddof=1) / 6**0.5
    assert np.mean(found) == pytest.approx(exact, abs=4 * error) and error < 0.02
    assert agegap.Reproduction(NOTIFICATION.scenario()).r0 > exact + 0.2
