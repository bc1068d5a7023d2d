import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agegap import InputError
from agegap_core.model.inputs import Inputs
from comparison.studies.design import cells
from comparison.studies.design.cells import named_cells, table_key
from comparison.studies.design.study_file import open_study
from comparison.studies.estimates.paired import Estimate
from comparison.studies.reporting.design_warnings import about_arms
from comparison.studies.reporting.differences import format_1_warnings, input_rows
from comparison.studies.reporting.run_warnings import about_agreement

YEARS, AGES = np.arange(2000, 2010), 40
ART = "interventions.art.coverage"
CLASSES = [{"name": "low", "share": 0.8, "rate": 1}, {"name": "high", "share": 0.2, "rate": 2}]
HIV = {"include": "hiv", "years": 10, "infection.per_partnership": 0.05}


def tables(axes):
    """Numbers, and tables nested by some of the axes in any order."""
    labels = {
        "sex": st.sampled_from([["female"], ["male"], ["female", "male"]]),
        "age": st.sampled_from([["15-24"], ["0-14", "15+"], ["10-19", "30-34"], ["20"]]),
        "year": st.sampled_from([["2003"], ["2001", "2006"], ["2004-2006", "2008"]]),
    }

    def level(axis):
        inner = tables([other for other in axes if other != axis])
        return labels[axis].flatmap(lambda keys: st.fixed_dictionaries(dict.fromkeys(keys, inner)))

    return st.one_of(st.sampled_from([0.0, 0.1, 0.35, 0.9]), *map(level, axes))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.sampled_from([ART, "transitions.art.share", "partnering.multiplier"]),
    tables(["sex", "age", "year"]),
    tables(["sex", "age", "year"]),
    st.sampled_from([cells.replace, np.multiply]),
)
def test_only_the_named_cells_change(key, old, new, operation):
    spec = table_key(key)
    table = cells.changed(spec, old, new, operation, years=YEARS, since=2002, max_age=AGES)
    before, after = (spec.cells(each, YEARS[2:], AGES) for each in (old, table))
    named = named_cells(new, YEARS[2:], AGES)
    expected = np.where(np.isnan(named), before, operation(before, named))
    known = ~np.isnan(expected) | np.isnan(after)  # a target's table can have no gap in its years
    np.testing.assert_array_equal(after[known], expected[known])


def design(baseline=None, scenario="gap-reference", **keys):
    study = {"format": 2, "scenario": scenario, "baseline": baseline or {"years": 10}}
    return open_study(study | keys).design()


def coverage(period, name="art"):
    inputs = Inputs.of(period.scenario)
    return inputs.coverage(name)[inputs.year_index(period.start - period.scenario.start_year)]


def test_the_baseline_holds_outside_the_dates_and_the_named_cells():
    arm = {"from": datetime.date(2003, 7, 1), "until": 2005, "set": {f"{ART}.male.35+": 0.97}}
    found = design({"years": 10, ART: {"2000": 0.1, "2008": 0.9}}, arms={"men": arm})
    first, during, after = found.periods["men"]
    assert (during.start, after.start, found.count_from) == (2003.5, 2005, 2003)
    assert first.scenario == after.scenario == found.baseline
    assert (coverage(during)[1, 35:] == 0.97).all()
    assert coverage(during)[1, :35] == pytest.approx(0.4) and coverage(during)[0] == pytest.approx(
        0.4
    )
    rows = {row["year"]: row for row in input_rows(found)}
    assert {(row["sex"], row["ages"]) for row in rows.values()} == {("male", "35+")}
    assert [rows[year]["value"] for year in (2003, 2003.5, 2005)] == pytest.approx([0.4, 0.97, 0.6])


def test_combined_arms_keep_their_own_dates():
    arms = {
        "a": {"from": 2002, "until": 2006, "scale": {ART: 0.5}},
        "b": {"from": 2004, "scale": {ART: 0.2}},
        "both": {"combines": ["a", "b"]},
    }
    periods = design({"years": 10, ART: 0.8}, arms=arms).periods["both"]
    assert [p.start for p in periods] == [2000, 2002, 2004, 2006]
    assert [coverage(p)[0, 30] for p in periods] == pytest.approx([0.8, 0.4, 0.08, 0.16])


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.integers(0, 9), max_size=3), min_size=2, max_size=5))
def test_each_arm_that_is_reached_counts_once_however_like_the_others(parts):
    arms, reached = {}, {}
    for index, earlier in enumerate(parts):
        names = [str(each % index) for each in earlier if index]
        arms[str(index)] = {"from": 2003, "scale": {ART: 0.5}, "yearly_cost": 7, "combines": names}
        reached[str(index)] = {index}.union(*(reached[name] for name in names))
    found = design({"years": 10, ART: 0.8}, arms=arms)
    for name, own in reached.items():
        assert coverage(found.periods[name][-1])[0, 30] == pytest.approx(0.8 * 0.5 ** len(own))
        assert found.budget(name)[-1] == 7 * len(own)


@pytest.mark.parametrize("pace", [{"share": 0.4}, {"people": 100}])
def test_a_target_that_was_a_rate_for_a_time_counts_and_releases_as_before(pace):
    def art(**own):
        projection = {"from": 2002, "set": {"transitions.art": {"rate": 1, "from": "diagnosed"}}}
        arms = {"a": {"from": 2003, "until": 2004, "set": {"transitions.art": own | pace}}}
        found = design(HIV | {"transitions.art.within": "age"}, projection=projection, arms=arms)
        *_, during, after = (period.scenario.transitions[1] for period in found.periods["a"])
        assert after.rate == 1
        return during.counting, during.release, during.within

    within = "age" if "share" in pace else None
    assert art() == (("unsuppressed", "suppressed"), True, within)
    assert art(release=False, counting="unsuppressed") == (("unsuppressed",), False, within)


def test_a_scenario_that_ends_too_soon_is_run_on():
    arms = {"cut": {"from": 2025, "until": 2027, "scale": {ART: 0.6}}}
    found = open_study({"format": 2, "scenario": "zambia-fitted", "arms": arms}).design()
    assert found.end_year == 2037 and "run on to the end of 2036" in found.notes[0]


def test_numbers_of_people_are_changed_by_whole_bands():
    baseline = HIV | {"transitions.art.people": {"0-14": 100, "15+": {"female": 900, "male": 500}}}
    arms = {"a": {"from": 2003, "scale": {"transitions.art.people": {"15+": {"male": 2}}}}}
    art = design(baseline, arms=arms).periods["a"][1].scenario.transitions[1]
    assert art.people == {"0-14": 100, "15+": {"female": 900, "male": 1000}}
    arms["a"]["scale"] = {"transitions.art.people": {"15-24": 2}}
    with pytest.raises(InputError, match="name the baseline's bands"):
        _ = design(baseline, arms=arms).periods


def test_arms_that_do_less_than_they_say_are_warned_of():
    arms = {
        "idle": {"from": 2003, "scale": {"transitions.art.share": 1}},
        "capped": {"from": 2003, "scale": {"transitions.art.share": 9}},
        "testing": {"from": 2003, "scale": {"transitions.testing.rate": 2}},
    }
    idle, capped, testing = about_arms(design(HIV, arms=arms))
    assert "changes no value" in idle and "past 1" in capped and "is a target" in testing
    projection = {"from": 2003, "set": {"transitions.art.rate": 1}}
    assert not [*about_arms(design(HIV, arms={"a": arms["testing"]}, projection=projection))]


def test_format_1_warns_of_arms_that_do_more_than_they_say():
    arms = {
        "men": {"interventions": {"art": {"coverage": {"male": {"35+": {"2025": 0.97}}}}}},
        "cut": {ART: {"2024": 0.9, "2025": 0.54, "2027": 0.9}},
        "prep": {"interventions.prep": {"coverage": {"2025": 0.3}, "efficacy": 0.5}},
    }
    found = design({"years": 55}, "zambia-fitted", format=1, count_from=2020, arms=arms)
    warnings = list(format_1_warnings(found))
    assert [text.split()[:2] for text in warnings] == [
        [f"arms.{arm}", verb] for arm in ("men", "cut") for verb in ("differs", "lowers")
    ]
    assert "as early as 2003" in warnings[0]


@pytest.mark.parametrize(
    ("arm", "message"),
    [
        ({"set": {ART: 0.5}}, "from: this key is required"),
        ({"from": "2003", "set": {ART: 0.5}}, "without quotes"),
        ({"from": 2010, "set": {ART: 0.5}}, "to the end of 2009"),
        ({"from": 2003, "until": 2003, "set": {ART: 0.5}}, "until: must be"),
        ({"from": 2003}, "nothing to set"),
        ({"from": 2003, ART: 0.5}, "go under set or scale"),
        ({"from": 2003, "set": 0.5}, "expected a table"),
        ({"from": 2003, "set": {ART: 60}}, "from 0 to 1"),
        ({"from": 2003, "set": {"interventions.art.coverge": 0.5}}, 'mean "coverage"'),
        ({"from": 2003, "set": {"intervention.art.coverage": 0.5}}, 'mean "interventions"'),
        ({"from": 2003, "set": {"interventions.art": False}}, "removes no key"),
        ({"from": 2003, "set": {"years": 3}}, "cannot change during a run"),
        ({"from": 2003, "set": {"infection.initial_prevalence": 0.5}}, "cannot change"),
        ({"from": 2003, "set": {"transitions.tests.rate": 1}}, "has no transition"),
        ({"from": 2003, "scale": {ART: 0.5}}, "no number or table here to scale"),
        ({"from": 2003, "scale": {"infection.mortality": -1}}, "a factor must be"),
        ({"from": 2003, "set": {ART: 0.5}, "among": "hihg"}, "hihg"),
        ({"from": 2003, "scale": {"partnering.multiplier": 0.5}, "among": "high"}, "cannot scale"),
        ({"from": 2003, "set": {ART: 0.5}, "yearly_cost": -1}, "yearly_cost"),
    ],
)
def test_a_bad_arm_is_refused_by_name(arm, message):
    with pytest.raises(InputError, match=f"^arms.a: .*{message}"):
        _ = design({"years": 10, "partnering.activity": CLASSES}, arms={"a": arm}).periods


@pytest.mark.parametrize(
    ("agents", "warns"),
    [
        (Estimate(800, 780, 820), True),
        (Estimate(950, 850, 1050), False),
        (Estimate(960, 960, 960), False),
    ],
)
def test_engines_that_differ_by_more_than_chance_are_warned_of(agents, warns):
    sampled, solved = (
        {"baseline": dict.fromkeys(("infections", "aids_deaths"), each)}
        for each in (agents, Estimate(1000))
    )
    assert bool([*about_agreement(sampled, solved, 10, 50)]) == warns
