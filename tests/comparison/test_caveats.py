"""The warning that a continuum is poor: when it is given, and by what."""

import json
from html import escape

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import agegap
from agegap.cli import app
from agegap_core.idle.reach import Partnered
from agegap_core.model.inputs import Inputs
from comparison.accuracy.closures import closure_faults
from comparison.accuracy.figures import Figure, reproduction
from comparison.caveats import Caveats, measured_r0_warnings

CURE = {"name": "cure", "from": "infected", "to": "susceptible", "rate": 1}
CURABLE = {
    "years": 3,
    "demography": {"max_age": 12, "mortality": 0.2, "fertility": 0.5},
    "partnering": {
        "ages": "0-11",
        "new_partners_per_year": 1,
        "duration": 1,
        "max_concurrent": 2,
        "age_gap": {"mean": 0, "sd": 4},
    },
    "infection": {"hazard": 4, "initial_prevalence": 0.1},
    "transitions": [CURE],
}
ONE = {"partnering.max_concurrent": 1}
SECOND = {"new_partners_per_year": 1, "duration": 1, "max_concurrent": 1}
CLASSES = [{"name": name, "share": 0.5, "rate": 1} for name in ("a", "b")]
YEARLY = {
    "partnering.max_concurrent": False,
    "partnering.yearly_counts": 1,
    "infection.yearly_risk": 0.3,
}
TESTED = {"traits.care.states": ["untested", "tested"]}
IF_TESTED = CURE | {"among": "tested"}
DILUTED = {"transitions": [], "partnering.dilution": 1}


def inputs(values):
    return Inputs.of(agegap.load_scenario(CURABLE, values))


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"partnering.max_concurrent": False},
        {"partnering.max_concurrent": {"female": 1, "male": 2}},
        {"partnering.concurrency": 0.01},
        ONE | {"partnering.types.other": SECOND},
        ONE | {"partnering.activity": CLASSES, "partnering.classes.b.max_concurrent": 2},
        YEARLY,
        {"transitions.cure.share": 0.5},
        {"transitions.cure.rate": {2001: 0, 2002: 1}},
        TESTED | {"transitions": [IF_TESTED, {"from": "untested", "to": "tested", "rate": 1}]},
    ],
)
def test_cure_meets_concurrency(values):
    assert closure_faults(inputs(values)) == ["cure"]


@pytest.mark.parametrize(
    "values",
    [
        {"transitions": []},
        ONE,
        ONE | DILUTED,
        {"partnering.concurrency": 0},
        {"partnering.duration": 0, "infection.per_partnership": 0.3},
        {"partnering.duration": 0.001},
        ONE | {"partnering.types.other": {"new_partners_per_year": 1, "per_act": 0.1}},
        ONE | {"partnering.types.other": SECOND | {"new_partners_per_year": 0}},
        {"partnering.concurrency": 0, "partnering.types.other": SECOND | {"concurrency": 0}},
        ONE
        | {"partnering.activity": CLASSES, "partnering.among": "a"}
        | {"partnering.types.other": SECOND | {"among": "b"}},
        YEARLY | {"partnering.duration": 0},
        {"infection.hazard": 0},
        {"transitions.cure.rate": 0},
        {"transitions.cure.rate": 0.05},
        {"transitions.cure.rate": {2010: 0, 2011: 1}},
        {"transitions.cure.rate": {"50+": 1}},
        TESTED | {"transitions": [IF_TESTED]},
    ],
)
def test_the_closure_has_no_fault_unless_both_can_happen(values):
    assert not closure_faults(inputs(values))


def notes(values, continuum=None, *figures):
    return (
        Caveats(continuum, *figures).add([agegap.load_scenario(CURABLE, values)]).fields()["notes"]
    )


def test_the_warning_names_its_cause_and_the_notes_give_the_evidence():
    warning, note, reason = notes(DILUTED | {"continuum.closure": "pair", "infection.hazard": 2})
    assert "dilution" in warning and "cure" not in warning and "agegap simulate" in warning
    assert "closure" in note and "Warning" not in note
    assert reason.startswith("Accuracy is poor: the two closures differ by")
    assert closure_faults(inputs({"partnering.dilution": 1})) == ["cure", "dilution"]


def test_a_cure_that_does_little_harm_draws_no_warning():
    _, reason = notes({"partnering.concurrency": 0.01})
    assert reason.startswith("Accuracy is close") and "the two closures differ by" in reason


def test_an_r0_is_not_judged_by_a_cure_that_it_leaves_out():
    assert "closures differ" in notes({}, None, reproduction())[-1]
    for later in ({"transitions.cure.rate": {2001: 0, 2002: 1}}, {"transitions.cure.share": 0.5}):
        assert "closures differ" in notes(later)[-1]
        assert "closures differ" not in notes(later, None, reproduction())[-1]


@pytest.mark.parametrize("count", [1, 2, 5, 6, 200])
def test_a_few_of_many_scenarios_are_judged_with_both_ends_among_them(count):
    judged = set()

    def record(scenario, _):
        judged.add(scenario.start_year)
        return np.ones(1)

    first = agegap.load_scenario(CURABLE)
    many = (first.with_values({"start_year": 2000 + step}) for step in range(count))
    reason = Caveats(None, Figure("one", record)).add(many).fields()["notes"][-1]
    assert {2000, 1999 + count} <= judged and min(count, 3) <= len(judged) <= 5
    assert (f"judged in {len(judged)} of {count}" in reason) == (len(judged) < count)


HABITS = st.fixed_dictionaries(
    {
        "max_concurrent": st.sampled_from([1, 1, 2]),
        "concurrency": st.sampled_from([0, 1]),
        "among": st.sampled_from([["a"], ["b"], ["a", "b"]]),
    }
)


@settings(max_examples=15)
@given(HABITS, HABITS)
def test_overlap_is_foreseen_exactly_where_the_agents_have_it(main, other):
    values = {"partnering": main | {"activity": CLASSES}, "partnering.types.other": SECOND | other}
    model = agegap.HIVModel(agegap.load_scenario(CURABLE, values), agents=400, seed=1)
    most = max(len(person.partners) for person in model.agents)
    assert Partnered(inputs(values)).overlaps.any() == (most > 1)


FEW = {"agents": 640, "replicates": 2, "workers": 1}
REINFECTING = {"infection.hazard": 8, "transitions.cure.rate": 2, "partnering.duration": 3}
OFF = {"transitions.cure.rate": 0}
ARM = {"format": 2, "arms": {"cure": {"from": 2001, "set": {"transitions.cure.rate": 2}}}}
SURVEY = {"observed": [{"year": 2002, "sex": "both", "ages": "0-11", "prevalence": 0.2, "se": 0.1}]}
CALLS = {
    "solve": lambda s: agegap.solve(s),
    "r0": lambda s: agegap.r0(s),
    "compare": lambda s: agegap.compare(s, explain=False, **FEW),
    "converge": lambda s: agegap.converge(s, **FEW),
    "check": lambda s: agegap.check(s),
    "study": lambda s: agegap.study(
        ARM | {"scenario": s}, values=OFF, engine="continuum", workers=1
    ),
    "sweep": lambda s: agegap.sweep(
        s, values=ONE, vary={"partnering.max_concurrent": [1, 2]}, workers=1
    ),
    "fit": lambda s: agegap.fit(s, values=SURVEY, starts=1, replicates=0, workers=1),
    "experiment": lambda s: agegap.experiment(
        s, values=ONE, concurrency=[1, 2], hold="nothing", workers=1
    ),
    "validity": lambda s: agegap.validity(s, values=ONE, durations=[1], concurrency=[2], **FEW),
    "surface": lambda s: agegap.r0_surface(s, means=[0, 1], sds=[3, 4], workers=1),
    "lesson": lambda s: agegap.lesson(s, sliders="max_concurrent", stops=2, hold="nothing", **FEW),
}


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "curable.toml"
    path.write_text(agegap.load_scenario(CURABLE, REINFECTING).to_toml())
    return str(path)


@pytest.mark.parametrize("command", CALLS)
def test_each_command_warns_once_in_its_fields_its_text_and_its_report(command, file):
    result = CALLS[command](file)
    (warning,) = (text for text in result.to_dict()["warnings"] if "concurrent partners" in text)
    assert result.to_dict().get("accuracy", "poor") == "poor"
    assert "cure" in warning and warning in result.warnings
    assert str(result).count(f"Warning: {warning}") == 1
    if page := result.report_html():
        assert f'">Warning: {escape(warning)}</p>' in page.partition("<figure>")[0]


def test_the_agents_r0_draws_a_warning_only_where_it_follows_a_tree():
    assert not measured_r0_warnings(inputs(REINFECTING))
    diluted = {"values": OFF | {"partnering.dilution": 1}, "engine": "agents", **FEW}
    result = agegap.sweep(CURABLE, vary={"infection.hazard": [4]}, measures=["r0"], **diluted)
    assert sum("no sure threshold" in text for text in result.warnings) == 1


def test_the_agents_own_run_draws_no_warning_and_a_saved_result_keeps_one(file, tmp_path):
    done = CliRunner().invoke(
        app, ["simulate", file, "--agents", "640", "--workers", "1", "--json"]
    )
    assert json.loads(done.stdout)["warnings"] == []
    done = CliRunner().invoke(app, ["solve", file, "--out", str(tmp_path / "out")])
    assert f"Warning: {agegap.load(tmp_path / 'out').warnings[0]}" in done.stdout


def test_compare_offers_the_closure_as_the_likely_cause():
    values = REINFECTING | {"continuum.closure": "pair"}
    result = agegap.compare(
        CURABLE, values=values, agents=4000, replicates=6, explain=False, workers=1
    )
    assert result.verdict == "disagree" and result.explanation["likely"] == ["cure"]
    assert "R0" not in set(result.checks["name"]) and "R0 is not checked" in str(result.notes)
    assert "measurements of R0" not in str(result)
    assert "Likely cause" in str(result) and "unexplained" not in str(result)
