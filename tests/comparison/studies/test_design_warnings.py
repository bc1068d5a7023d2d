"""Warnings of changes that do nothing, and of results that rest on a limit of the model."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import agegap
from comparison.studies.design.study_file import open_study
from comparison.studies.reporting.design_warnings import (
    about_arms,
    about_dates,
    about_stopping_art,
    about_valuation,
)

ART, PREP = "interventions.art.coverage", "interventions.prep.coverage"
SHARE, RATE = "transitions.art.share", "transitions.art.rate"
SMALL = {"years": 8, "demography.max_age": 50, "continuum.cells_per_year": 1}
HIV = {"include": "hiv", "start_year": 2000, SHARE: 0.5}


def study(baseline, arms, **keys):
    arms = {name: arm if "combines" in arm else {"from": 2003} | arm for name, arm in arms.items()}
    whole = {"format": 2, "scenario": "gap-reference", "baseline": SMALL | baseline}
    return whole | {"arms": arms} | keys


def said(about, baseline, arms, **keys):
    return list(about(open_study(study(baseline, arms, **keys)).design()))


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(4, 24), st.integers(1, 12), st.integers(2000, 2009))
def test_a_value_is_idle_if_its_first_year_is_after_the_arms_dates(first, quarters, year):
    dates = {"from": 2000 + first / 4, "until": 2000 + (first + quarters) / 4}
    arm = dates | {"set": {ART: {str(year): 0.9}, PREP: 0.1}}
    warnings = said(about_arms, {ART: 0.5}, {"a": arm})
    assert len(warnings) == (year >= min(dates["until"], 2008))
    assert all(f"arms.a changes no value of {ART} from" in text for text in warnings)


def test_an_idle_projection_or_part_is_named_once():
    arms = {"a": {"scale": {ART: 2}}, "b": {"set": {PREP: 0.1}}, "both": {"combines": ["a", "b"]}}
    projection = {"from": 2001, "scale": {"infection.mortality": 1}}
    first, second = said(about_arms, {ART: 0}, arms, projection=projection)
    assert first.startswith("projection changes no value of infection.mortality from 2001")
    assert second.startswith("arms.a changes no value")


@pytest.mark.parametrize(
    ("first", "second", "idle"),
    [
        ({"set": {ART: 0.9}}, {"set": {ART: 0.9}}, "b"),
        ({"set": {ART: 0.9}}, {"set": {ART: 0.7}}, "a"),
        ({"scale": {ART: 0.5}}, {"set": {ART: 0.7}}, "a"),
        ({"set": {ART: 0.9}}, {"scale": {ART: 0.5}}, ""),
        ({"set": {ART: 0.9}}, {"set": {ART: {"male": 0.7}}}, ""),
        ({"set": {ART: 0.9}}, {"set": {ART: 0.7}, "from": 2005}, ""),
    ],
)
def test_a_part_that_another_overrules_is_warned_of(first, second, idle):
    arms = {"a": first, "b": second, "both": {"combines": ["a", "b"]}}
    warnings = said(about_arms, {ART: 0.5}, arms)
    assert [text.split(" changes")[0] for text in warnings] == [
        f"In arms.both, arms.{name}" for name in idle
    ]


def test_changes_that_act_are_not_called_idle():
    classes = [{"name": "low", "share": 0.8, "rate": 1}, {"name": "high", "share": 0.2, "rate": 2}]
    arms = {
        "women": {"among": "high", "set": {PREP: {"female": 0.5}}},
        "men": {"among": "high", "set": {PREP: {"male": 0.5}}},
        "both": {"combines": ["women", "men"]},
        "cut": {"among": "high", "set": {"interventions.circumcision.coverage": 0.5}},
        "stop": {"set": {RATE: 0, "transitions.art.to": "unsuppressed"}},
    }
    assert not said(about_arms, HIV | {"partnering.activity": classes}, arms)


def test_an_arm_that_reaches_nobody_is_warned_of_after_its_run():
    arms = {
        "pills": {"set": {"interventions.prep.efficacy": 0.9}},
        "women": {"set": {"interventions.circumcision.coverage": {"female": 0.5}}},
        "late": {"until": 2005, "set": {ART: {"2006": 0.9}}},
        "prep": {"set": {PREP: 0.1}},
    }
    notes = agegap.study(study({ART: 0.5}, arms), engine="continuum", workers=1).notes
    assert [note.split()[:3] for note in notes if note.startswith("Warning: arms.")] == [
        ["Warning:", "arms.late", "changes"],
        ["Warning:", "arms.pills", "has"],
        ["Warning:", "arms.women", "has"],
    ]


def test_a_sweep_warns_of_what_is_idle_at_every_point():
    arms = {"a": {"scale": {ART: 1}}, "b": {"scale": {ART: 1}}}
    vary = {f"arms.b.scale.{ART}": [1, 0.5]}
    idle, stops = agegap.sweep(study({ART: 0.5, "years": 4}, arms), vary=vary, workers=1).notes
    assert "arms.a changes no value" in idle and "arms.b can take people off ART" in stops


def test_a_rate_that_becomes_a_target_needs_to_count_and_release():
    baseline = {"include": "hiv", RATE: 1}
    counts, releases = said(about_arms, baseline, {"a": {"set": {SHARE: 0.4}}})
    assert "go on to be suppressed" in counts and "`release`" in releases
    mended = {"share": 0.4, "counting": ["unsuppressed", "suppressed"], "release": True}
    assert not said(about_arms, baseline, {"a": {"set": {"transitions.art": mended}}})


@pytest.mark.parametrize(
    ("baseline", "arm", "warns"),
    [
        (HIV, {"until": 2003.25, "scale": {SHARE: 0.5}}, True),
        (HIV, {"scale": {"transitions.dropout.rate": 5}}, True),
        (HIV, {"among": "cd4_50_99", "scale": {"transitions.dropout.rate": 5}}, True),
        (HIV, {"until": 2005, "set": {SHARE: 0.9}}, True),
        (HIV, {"set": {"transitions.art.people": 10}}, True),
        ({ART: 0.5}, {"set": {ART: {"2005": 0.1}}}, True),
        ({ART: 0.5}, {"scale": {"interventions.art.dropout": 3}}, True),
        (HIV, {"set": {SHARE: 0.9}}, False),
        (HIV, {"scale": {"transitions.dropout.rate": 0.5}}, False),
        (HIV, {"until": 2005, "set": {PREP: 0.5}}, False),
        ({}, {"set": {ART: 0.5}}, False),
        ({ART: {"2002": 0.2, "2007": 0.9}}, {"set": {ART: 0.3}}, False),
        ({ART: {"2002": 0.9, "2007": 0.2}}, {"set": {PREP: 0.3}}, False),
    ],
)
def test_taking_people_off_art_is_warned_of(baseline, arm, warns):
    assert len(said(about_stopping_art, baseline, {"a": arm})) == warns


def test_but_not_where_they_recover_on_it():
    recovery = {"from": "cd4_50_99", "among": "suppressed", "to": "cd4_100_199", "rate": 1}
    baseline = HIV | {"transitions": {"recovery": recovery}}
    assert not said(about_stopping_art, baseline, {"a": {"scale": {SHARE: 0.5}}})


def test_the_part_that_the_warning_offers_ends_it():
    cut = {"a": {"scale": {SHARE: 0.5}}}
    assert "cd4-recovery" in said(about_stopping_art, HIV, cut)[0]
    assert not said(about_stopping_art, HIV | {"include": ["hiv", "cd4-recovery"]}, cut)


CARE = {"traits.care": {"states": ["waiting", "treated"], "among": "infected"}}
CURE = {"transitions": {"cure": {"from": "treated", "to": "susceptible", "rate": 1}}}


@pytest.mark.parametrize(
    ("baseline", "keys", "words"),
    [
        (CARE, {}, ["taken for ART by its name"]),
        (CARE | {"cascade.on_art": "treated"}, {}, []),
        (CARE | CURE, {}, ["DALYs count only deaths"]),
        (CARE | CURE, {"disability_weights": {"untreated": 0.1}}, []),
        (CURE | CARE | {"transitions.cure.rate": {"2004": 0, "2005": 1}}, {}, ["taken for ART"]),
        ({}, {"costs": {"per_circumcision": 10}}, []),
        ({}, {"costs": {"per_person_year": {"on_art": 10}}}, []),
    ],
)
def test_a_valuation_that_rests_on_a_guess_is_warned_of(baseline, keys, words):
    warnings = said(about_valuation, baseline, {"a": {"set": {PREP: 0.1}}}, **keys)
    assert all(word in text for word, text in zip(words, warnings, strict=True))


@pytest.mark.parametrize(
    ("rule", "dates", "warns"),
    [
        ("per_partner", {"from": 1983.25}, True),
        ("any_partner", {"from": 1983, "until": 1983.5}, True),
        ("per_partner", {"from": 1983, "until": 1985}, False),
        ("continuous", {"from": 1983.25}, False),
    ],
)
def test_a_date_within_a_year_draws_a_warning_unless_risk_is_continuous(rule, dates, warns):
    baseline, arm = {"infection.yearly_rule": rule, "start_year": 1980}, {"set": {PREP: 0.1}}
    warnings = said(about_dates, baseline, {"a": dates | arm}, scenario="zambia")
    assert ['yearly_rule = "continuous"' in text for text in warnings] == [True] * warns
