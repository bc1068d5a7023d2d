"""Writing traits, transitions and types of partnership, and getting them wrong."""

import pytest

from agegap_core.errors import InputError
from agegap_core.loading.scenarios import load_scenario
from agegap_core.model.inputs import Inputs

CARE = {"traits.care.states": ["out", "in"]}
CLASSES = {"partnering.activity": [{"name": name, "share": 0.5, "rate": 1} for name in "xy"]}
JOIN = {"name": "join", "from": "out", "to": "in", "rate": 1}


def joining(**changes):
    keys = {key: value for key, value in (JOIN | changes).items() if value is not None}
    return CARE | {"transitions": [keys]}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (joining(to="inn"), 'transitions.join.to: "inn" is not a state; did you mean "in"'),
        (joining(**{"from": "x"}), 'transitions.join.from: "x" is not a state'),
        (joining(among="high"), 'transitions.join.among: "high" is not a state'),
        (joining(weights={"x": 1}), 'transitions.join.weights: "x" is not a state'),
        (joining(rate=-1), r"transitions.*rate: a rate per year must be from 0"),
        (joining(share=0.5), "exactly one of rate, share, people, not rate and share"),
        (joining(rate=None), "exactly one of rate, share, people"),
        (joining(to="out"), "moves nobody"),
        (joining(to=["in", "out"]), "at most one state of each trait"),
        (joining(to="dead"), 'add among = "infected"'),
        (joining(release=False), "release goes with share or people"),
        (joining(rate=None, share=1, to="infected"), "give a rate instead"),
        (CARE | {"transitions": [JOIN, JOIN]}, '"join" is repeated'),
        ({"traits.care.states": ["a", "a"]}, 'traits.care.states: "a" is repeated'),
        ({"traits.care.states": ["a", "susceptible"]}, '"susceptible" is repeated'),
        (CARE | {"traits.other.states": ["in", "x"]}, "already a state of care"),
        (CARE | {"traits.care.effects.x.infectivity": 0}, '"x" is not a state of this trait'),
        (CARE | {"traits.care.effects.in.infectivty": 0}, 'did you mean "infectivity"'),
        (CARE | {"traits.care.effects.in.susceptibility": 9}, "a probability above 1"),
        (CARE | {"traits.care.shares": {"out": 0.5, "in": 0.2}}, "must sum to 1"),
        ({f"traits.t{t}.states": [f"{t}{s}" for s in "abcd"] for t in range(9)}, "too many states"),
        ({"partnering.types.x": {"duration": 1}}, "partnering.types.x: give exactly one of"),
        ({"partnering.types.main": {"new_partners_per_year": 1}}, "already in use"),
        ({"partnering.among": "high"}, 'partnering.among: "high" is not a state'),
        ({"partnering.dilution": 1}, "partnering.dilution: this needs lasting"),
        (CLASSES | {"cascade.on_art": "y"}, 'cascade.on_art: "y" is an activity class'),
        (CLASSES | joining(**{"from": "x", "to": ["x", "y"]}), "at most one state of each trait"),
        (joining(among="class.0"), 'transitions.join.among: "class.0" is not a state'),
        (joining(among="debut.past"), 'transitions.join.among: "debut.past" is not a state'),
        ({"include": "hv"}, 'include: "hv" is unknown'),
    ],
)
def test_a_mistake_gets_one_message_that_names_its_key(values, message):
    with pytest.raises(InputError, match=message):
        load_scenario("gap-reference", values)


def test_births_per_partner_are_refused_where_people_change_class():
    values = CLASSES | joining(**{"from": "x", "to": "y"}) | {"demography.births_per_partner": True}
    with pytest.raises(InputError, match=r"births_per_partner: .* transitions.join changes them"):
        load_scenario("gap-reference", values)
    assert load_scenario("gap-reference", values | {"demography.births_per_partner": False})


def test_a_child_changes_a_transition_of_the_same_name_or_states_and_adds_others(tmp_path):
    leave = {"from": "in", "to": "out", "rate": 2}
    parent = load_scenario("gap-reference", CARE | {"transitions": [JOIN, leave]})
    (tmp_path / "parent.toml").write_text(parent.to_toml())
    own = [{"name": "join", "share": 0.5}, leave | {"rate": 3}, leave | {"among": "infected"}]
    child = load_scenario({"extends": str(tmp_path / "parent.toml"), "transitions": own})
    assert [(each.rate, each.share) for each in child.transitions] == [
        (None, 0.5),
        (3, None),
        (2, None),
    ]
    assert len(child.with_values({"transitions.join": False}).transitions) == 2
    assert len(child.with_values({"transitions": [JOIN]}).transitions) == 1
    assert load_scenario(child.to_dict()) == child


def test_effects_multiply_and_a_trait_among_the_infected_ends_with_recovery():
    values = {
        "traits.care": {"states": ["out", "in"], "among": "infected"},
        "traits.care.effects.in.infectivity": 0.5,
        "traits.gene": {"states": ["usual", "rare"], "effects": {"rare": {"infectivity": 0.2}}},
    }
    inputs = Inputs.of(load_scenario("gap-reference", values))
    both = inputs.space.having(["in", "rare", "off_art"])
    assert inputs.first_type.transmission.actor.in_year(0)[both] == pytest.approx(0.1)
    cured = inputs.space.label(inputs.space.moved(["susceptible"])[both][0])
    assert (cured["care"], cured["gene"]) == ("out", "rare")


def test_a_matrix_kernel_gives_each_band_of_men_its_share():
    matrix = {"15-49": {"15-24": 0.25, "25-64": 0.75}}
    values = {"partnering.age_gap": {"kernel": "matrix", "matrix": matrix}}
    inputs = Inputs.of(load_scenario("gap-reference", values))
    women, men = (inputs.ages[active] + 0.5 for active in inputs.active)
    hers, _ = inputs.first_type.formation.preference.choices(0, women, men)
    assert hers[:, men < 25].sum(axis=1) == pytest.approx(0.25)
    assert not hers[:, men > 65].any()
