"""Misread names of stages, limits on counts, and how much of its input a message echoes."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import agegap
from agegap_core.loading import scenarios as loading


def staged(names, transition=None, **values):
    stages = [{"name": name, "duration": 2} for name in names[:-1]] + [{"name": names[-1]}]
    transitions = [{"from": transition[0], "to": transition[1], "rate": 1}] if transition else []
    return {"years": 1, "infection.stages": stages, "transitions": transitions} | values


def refusal(values):
    with pytest.raises(agegap.InputError) as caught:
        agegap.load_scenario("gap-reference", values)
    return str(caught.value)


@pytest.mark.parametrize(
    ("values", "stage", "why"),
    [
        (staged(["ill", "dead"], ("ill", "dead")), 1, "transitions.0.to means death"),
        (staged(["susceptible", "ill"]), 0, "shown as uninfected"),
        (staged(["infected", "aids"], ("infected", "susceptible")), 0, "means any stage"),
        (staged(["acute", "infected"], ("susceptible", "infected")), 1, "means any stage"),
        (staged(["ill", "ill"], ("ill", "susceptible")), 0, "transitions.0.from could mean"),
        (staged(["ill", "ill"], cascade={"diagnosed": "ill"}), 0, "cascade.diagnosed could mean"),
        (staged(["a", "b", "b"]) | {"infection.stages.0.then": {"b": 1}}, 1, "then could mean"),
    ],
)
def test_a_stage_whose_name_would_be_misread_is_refused_until_it_is_renamed(values, stage, why):
    key, message = f"infection.stages.{stage}.name", refusal(values)
    assert message.startswith(key) and why in message
    agegap.load_scenario("gap-reference", values | {key: "another"})


@pytest.mark.parametrize(
    "names",
    [["ill", "dead"], ["infected", "aids"], ["ill", "ill"], ["1", "2"], ["a.b", "CD4: <50"]],
)
def test_a_stage_keeps_any_name_that_is_read_rightly(names):
    usual, named = (agegap.solve("gap-reference", values=staged(n)) for n in (["a", "b"], names))
    assert named.final == usual.final
    assert set(named.by_state.query("trait == 'infection'")["state"]) == {"susceptible", *names}


def test_infected_may_name_a_stage_where_both_readings_are_one():
    agegap.load_scenario("gap-reference", staged(["infected"], ("infected", "susceptible")))
    agegap.load_scenario("gap-reference", staged(["infected", "aids"], ("susceptible", "infected")))


def test_what_was_saved_with_a_misread_name_still_opens(tmp_path, monkeypatch):
    with monkeypatch.context() as unchecked:
        unchecked.setattr(loading, "check_state_names", lambda scenario: None)
        scenario = agegap.load_scenario("gap-reference", staged(["ill", "dead"], ("ill", "dead")))
        agegap.solve(scenario, out=tmp_path / "solved")
        agegap.HIVModel(scenario, agents=100, seed=1).save(tmp_path / "model.npz")
    assert agegap.load(tmp_path / "solved").scenario == scenario
    assert agegap.HIVModel.load(tmp_path / "model.npz").scenario == scenario


def named(count, entry):
    return {f"n{index}": entry for index in range(count)}


@pytest.mark.parametrize(
    ("key", "most", "many"),
    [
        ("transitions", 200, lambda n: [{"from": "a", "to": "b", "rate": 1}] * n),
        ("traits", 12, lambda n: named(n, {"states": ["a", "b"]})),
        ("partnering.types", 8, lambda n: named(n, {"new_partners_per_year": 1})),
        ("partnering.activity", 6, lambda n: [{"share": 0.1, "rate": 1}] * n),
        ("infection.stages", 24, lambda n: [{"name": "a"}] * n),
    ],
)
def test_a_limit_on_a_count_is_stated_without_the_entries(key, most, many):
    assert refusal({key: many(1000)}) == f"{key}: too many; give at most {most}, not 1,000"


def test_too_few_and_the_wrong_kind_are_said_plainly():
    assert refusal({"traits.v.states": ["a"]}) == "traits.v.states: too few; give at least 2, not 1"
    assert refusal({"traits.v.states": 3}) == "traits.v.states: expected a list, not 3"


KEYS = ["years", "name", "format", "extends", "include", "demography", "demography.mortality"]
KEYS += ["partnering.ages", "partnering.balance", "partnering.among", "partnering.max_concurrent"]
KEYS += ["infection.stages", "traits.v.states", "cascade.on_art", "continuum.age_groups"]
HUGE = ["x" * 50_000, "a 'b' \"c\" " * 5000, [1.5] * 20_000, named(5000, 1.5), {"y" * 50_000: 1}]


@pytest.mark.parametrize("key", KEYS)
def test_no_message_echoes_more_than_an_excerpt(key):
    for value in HUGE[2 * (key == "name") :]:
        message = refusal({key: value})
        assert message.startswith(key) and len(message) < 600


@given(st.text(max_size=30), st.integers(1, 3000))
def test_any_long_message_keeps_its_key_and_its_remedy_and_a_short_one_is_whole(text, times):
    message = f"some.key: {text * times}; do this"
    shown = str(agegap.InputError(message.replace("-", "")))
    assert shown.startswith("some.key: ") and shown.endswith(" do this") and len(shown) <= 1500
    assert len(message) > 120 or shown == message.replace("-", "")
