"""Warnings on keys that can have no effect: that they are given, and that they are true."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import agegap
from agegap_core.idle import warnings as idle
from agegap_core.idle.warnings import idle_warnings
from agegap_core.loading.scenarios import preset_names
from agegap_core.scenario.traits import Effects
from pde.solver import solve

BASE = {
    "years": 2,
    "demography": {"max_age": 8, "mortality": 0.1, "fertility": {"3-5": 0.9}},
    "partnering": {"ages": "2-6", "new_partners_per_year": 1, "age_gap": {"mean": 0, "sd": 3}},
    "infection": {"per_partnership": 0.3, "mortality": 0.1, "initial_prevalence": {"2-6": 0.2}},
    "traits": {"v": {"states": ["a", "b", "c"]}},
    "continuum": {"cells_per_year": 1},
}
B, HALF = "traits.v.effects.b", {"traits.v.shares.b": 0.5}
PAIRED = {"partnering.duration": 1, "partnering.max_concurrent": 1}
CLASSES = {"partnering.activity": [{"name": name, "share": 0.5, "rate": 1} for name in "xy"]}
EMPTY_Y = CLASSES | {"partnering.activity.x.share": 1, "partnering.activity.y.share": 0}
STAGES = {"infection.stages": [{"name": "early", "duration": 1}, {"name": "late"}]}
OTHER = {"new_partners_per_year": 1, "age_gap": {"mean": 1, "sd": 3}}


def move(start="a", end="b", **keys):
    return {f"transitions.{start}{end}": {"from": start, "to": end} | keys}


def scenario(values):
    return agegap.load_scenario(BASE, values)


def warned(values, **options):
    return idle_warnings([scenario(values)], **options)


# The scenario's values, the key that is idle, a word of the reason, and a change that wakes it.
IDLE = [
    ({f"{B}.infectivity": 0.1}, f"{B}.infectivity", "Only a rule", HALF),
    (
        HALF | {"traits.v.among": "susceptible", f"{B}.infectivity": 0.1},
        *(f"{B}.infectivity", "is infected", {"traits.v.among": False}),
    ),
    (
        HALF | {"traits.v.among": "infected", f"{B}.susceptibility": 0.1},
        *(f"{B}.susceptibility", "is uninfected", {"traits.v.among": False}),
    ),
    (HALF | {f"{B}.progression": 5}, f"{B}.progression", "leads to another", STAGES),
    (
        HALF | {f"{B}.mortality": 5, "infection.mortality": 0},
        *(f"{B}.mortality", "rate of death", {"infection.mortality": 0.1}),
    ),
    (
        HALF | {f"{B}.mother_to_child": 0.1},
        *(f"{B}.mother_to_child", "is 0", {"infection.mother_to_child": 0.3}),
    ),
    (
        move(rate={"male": 1}) | {f"{B}.fertility": 0.5},
        *(f"{B}.fertility", "is a woman", {"transitions.ab.rate": 1}),
    ),
    (
        move(rate={"5+": 1}) | {f"{B}.partners": {"0-4": 2}},
        *(f"{B}.partners", "its table", {"transitions.ab.rate": 1}),
    ),
    (
        {"demography.net_migrants": {"8+": 50}},
        *("demography.net_migrants", "0 to 7", {"demography.max_age": 9}),
    ),
    *(
        ({key: {"0": 0.5}}, key.removesuffix(".coverage"), word, {"partnering.ages": "0-6"})
        for key, word in {
            "partnering.multiplier": "within partnering.ages",
            "infection.susceptibility": "old enough",
            "interventions.condoms.coverage": "old enough",
            "interventions.prep.coverage": "can be exposed",
        }.items()
    ),
    (
        {"infection.mother_to_child": {"6": 0.3}},
        *("infection.mother_to_child", "with births", {"demography.fertility": {"3-6": 0.9}}),
    ),
    (
        {"infection.mother_to_child": 0.3, "interventions.pmtct.coverage": {"6": 0.5}},
        *("interventions.pmtct", "with births", {"demography.fertility": {"3-6": 0.9}}),
    ),
    (move(share={2002: 0.5}), "transitions.ab", "2000 to 2001", {"years": 3}),
    (move(share={2000: 0, 2001: 0, 2002: 0.5}), "transitions.ab", "2000 to 2001", {"years": 3}),
    (move(people={"8-9": 50}), "transitions.ab", "0 to 7", {"demography.max_age": 9}),
    (move("b", "c", rate=1), "transitions.bc", 'nobody starts in "b"', HALF),
    (move(rate={"5+": 1}) | move("b", "c", rate={"0-4": 1}), "transitions.bc", "age", HALF),
    (
        move(rate=1, weights={"c": 2}),
        *("transitions.ab.weights.c", 'nobody in "c"', {"transitions.ab.from": ["a", "c"]}),
    ),
    ({"traits.v.shares.b": {"8+": 0.5}}, "traits.v.shares.b", "0 to 7", {"demography.max_age": 9}),
    ({"infection.incidence": {2001: 0, 2002: 0.1}}, "infection.incidence", "2001", {"years": 3}),
    (
        STAGES | {"infection.stages.late.entry_share": 1},
        *("infection.stages.early", "starts", {"infection.stages.late.entry_share": False}),
    ),
    ({"interventions.art.coverage": {2002: 0.5}}, "interventions.art", "nobody", {"years": 3}),
    (
        PAIRED | {"partnering.concurrency": 0.3},
        *(
            "partnering.concurrency",
            "max_concurrent",
            {"partnering.types.other": OTHER | {"duration": 1}},
        ),
    ),
    (
        PAIRED | {"partnering.dilution": 0.5, "partnering.types.other": OTHER},
        *("partnering.dilution", "another lasting", {"partnering.max_concurrent": 2}),
    ),
    (
        PAIRED | {"partnering.max_concurrent": 2, "partnering.concurrency": 0},
        *("partnering.max_concurrent", "concurrency is 0", {"partnering.concurrency": 0.1}),
    ),
    ({"partnering.max_concurrent": 1}, "partnering.max_concurrent", "duration is 0", PAIRED),
    (
        {"partnering.duration_distribution": "fixed"},
        *("partnering.duration_distribution", "duration is 0", PAIRED),
    ),
    (
        CLASSES | {"partnering.among": "x", "partnering.classes.y.rate": 5},
        *("partnering.classes.y", "among", {"partnering.among": False}),
    ),
    (
        CLASSES | PAIRED | {"partnering.among": "x", "partnering.classes.x.duration": 2},
        *("partnering.duration", "its own", {"partnering.among": False}),
    ),
    (
        CLASSES | {"partnering.among": "x", "partnering.assortativity": 0.5},
        *("partnering.assortativity", "one class", {"partnering.types.other": OTHER}),
    ),
    (
        {"partnering.types.other": OTHER | {"new_partners_per_year": {"7+": 1}}},
        *("partnering.types.other.new_partners_per_year", "ages", {"partnering.ages": "2-7"}),
    ),
    (
        {"partnering.new_partners_per_year": False, "partnering.types.other": OTHER},
        *("partnering.age_gap", "its own", {"partnering.types.other.age_gap": False}),
    ),
    (
        EMPTY_Y | {"partnering.assortativity": 0.5},
        *("partnering.assortativity", "one class", move("x", "y", rate=1)),
    ),
    (
        EMPTY_Y | {"partnering.types.other": OTHER | {"among": "y"}},
        *("partnering.types.other.new_partners_per_year", "seek no", move("x", "y", share=0.1)),
    ),
    (
        EMPTY_Y | {"partnering.classes.y.rate": 5},
        *("partnering.classes.y", 'nobody starts in "y"', move("x", "y", rate=1)),
    ),
    (EMPTY_Y | move(rate=1, among="y"), "transitions.ab", "nobody starts", move("x", "y", rate=1)),
    (EMPTY_Y | move("y", "x", rate=1), "transitions.yx", "nobody starts", move("x", "y", rate=1)),
    (
        CLASSES | move(rate=1, among="x", weights={"y": 2}),
        *("transitions.ab.weights.y", 'nobody in "y"', {"transitions.ab.among": False}),
    ),
    (  # only someone who takes a partner along to the other class can have both
        CLASSES
        | PAIRED
        | {"partnering.among": "x", "partnering.types.other": OTHER | {"among": "y"}}
        | {"partnering.types.other.concurrency": 0.5},
        *("partnering.types.other.concurrency", "among", move("x", "y", rate=1)),
    ),
    ({"continuum.pair_states": "exact"}, "continuum.pair_states", "lasts", PAIRED),
    (
        {"partnering.types.other": OTHER | {"among": "b"}},
        *("partnering.types.other", 'nobody starts in "b"', HALF),
    ),
    (
        {"partnering.couples": [{"one": "infected", "other": "b", "acts": 0.5}]},
        *("partnering.couples.0", 'nobody starts in "b"', HALF),
    ),
    (
        PAIRED | move("infected", "susceptible", rate=1, partners={"from": "b", "to": "c"}),
        *("transitions.infectedsusceptible.partners", 'nobody starts in "b"', HALF),
    ),
]


@pytest.mark.parametrize(("values", "key", "why", "mend"), IDLE)
def test_an_idle_key_is_named_with_its_reason_until_it_can_act(values, key, why, mend):
    (warning,) = warned(values)
    assert warning.startswith(f"{key} has no effect: ") and why in warning
    assert idle_warnings([scenario(values).with_values(mend)]) == []


def test_only_the_first_cause_is_named_and_a_key_that_is_switched_off_is_let_be():
    beyond = move("b", "c", rate=1) | {"traits.v.effects.c.infectivity": 0.1}
    (warning,) = warned(move(share={2050: 0.5}) | beyond)
    assert warning.startswith("transitions.ab has")
    assert warned(move(rate=0) | beyond) == []
    assert warned(PAIRED | {f"{B}.infectivity": 1, "partnering.dilution": 0}) == []


EFFECTS = ["infectivity", "susceptibility", "progression", "mortality", "fertility", "partners"]
TABLES = st.sampled_from([0.5, {"0-1": 0.5}, {"7+": 0.5}, {"male": 0.5}, {2001: 0, 2002: 0.5}])
ROUTES = st.builds(
    lambda ends, pace, table, among: move(*ends, **{pace: table}, **among),
    st.sampled_from(["ab", "bc", "ac"]),
    st.sampled_from(["rate", "share"]),
    TABLES,
    st.sampled_from([{}, {"among": "infected"}, {"among": "susceptible"}]),
)


@example(move(rate={"0-1": 0.5}), {}, 0.5)  # they grow into the ages at which effects act
@given(ROUTES, ROUTES, TABLES)
def test_taking_out_a_key_that_is_called_idle_changes_no_figure(first, second, table):
    effects = {f"traits.v.effects.{state}.{effect}": table for state in "bc" for effect in EFFECTS}
    values = first | second | effects
    values["demography.net_migrants"] = 0  # so that reviews cut the steps alike without a target
    named = " ".join(warning.partition(" no effect")[0] for warning in warned(values))
    kept = {key: value for key, value in values.items() if key not in named}
    if kept != values:
        whole, without = solve(scenario(values)), solve(scenario(kept))
        for column in ("population", "infected", "state:v:b", "state:v:c"):
            np.testing.assert_allclose(whole.total(column), without.total(column), rtol=1e-9)


def test_no_preset_and_no_short_run_of_a_part_draws_a_warning():
    assert not [w for name in preset_names() for w in idle_warnings([agegap.load_scenario(name)])]
    early = agegap.load_scenario("gap-reference", {"include": "hiv", "start_year": 1960})
    assert idle_warnings([early]) == []
    (warning,) = idle_warnings([early.with_values({"transitions.art.share": {2004: 0.5}})])
    assert warning.startswith("transitions.art has")


UNREACHED = {f"{B}.infectivity": 0.1}
FEW = {"agents": 200, "replicates": 3, "workers": 1}


@pytest.mark.parametrize(
    "run",
    [
        agegap.check,
        agegap.solve,
        agegap.r0,
        lambda s: agegap.simulate(s, **FEW),
        lambda s: agegap.sweep(s, vary={"infection.mortality": [0.1, 0.2]}, workers=1),
    ],
)
def test_a_command_says_it_once(run):
    result, (warning,) = run(scenario(UNREACHED)), warned(UNREACHED)
    assert result.warnings.count(warning) == 1 and str(result).count(f"Warning: {warning}") == 1


def to_b(people):
    people.move(people.female, to="b")


def test_a_rule_may_reach_any_state_but_cannot_wake_every_effect():
    assert agegap.simulate(scenario(UNREACHED), rule=to_b, **FEW).warnings == []
    (warning,) = warned({f"{B}.progression": 5}, steered=True)
    assert "leads to another" in warning


def test_a_state_that_an_arm_reaches_is_reached(tmp_path):
    def study(arm):
        (tmp_path / "base.toml").write_text(scenario({"traits.v.effects.c.partners": 2}).to_toml())
        file = {"format": 2, "scenario": str(tmp_path / "base.toml"), "arms": {"arm": arm}}
        result = agegap.study(file, engine="continuum", workers=1)
        return [warning for warning in result.warnings if "no effect" in warning]

    assert study({"from": 2001, "set": move("a", "c", rate=1)}) == []
    assert len(study({"from": 2001, "set": {"infection.mortality": 0.2}})) == 1


def test_people_stay_where_an_earlier_period_left_them():
    later = scenario(move("b", "c", rate=1))
    assert idle_warnings([later]) and not idle_warnings([scenario(move(rate=1)), later])


def test_a_sweep_warns_of_a_key_only_if_it_acts_at_no_point():
    def sweep(vary):
        return " ".join(agegap.sweep(scenario(PAIRED), vary=vary, workers=1).warnings)

    factors = {"partnering.concurrency": [1, 0.5]}
    assert "partnering.concurrency has no effect" in sweep(factors)
    assert "no effect" not in sweep({"partnering.max_concurrent": [2, 1]} | factors)


def test_a_long_sweep_of_a_sound_scenario_is_not_looked_at_point_by_point():
    points = iter([scenario({})] * 100)
    assert idle_warnings(points) == [] and len(list(points)) == 100 - idle._ENOUGH


def test_every_effect_says_whom_it_can_act_on():
    for effect in Effects.model_fields:
        values = {"traits.t": {"states": ["a", "b"], "effects": {"b": {effect: 2}}}}
        scenario = agegap.load_scenario("gap-reference", values | {"years": 1})
        assert any("traits.t" in note for note in agegap.solve(scenario).warnings), effect
