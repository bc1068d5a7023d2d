"""The keys of roles can be changed by a study's arm, costed and fitted."""

import pytest
from role_scenarios import MEN_WITH_MEN, NOTIFICATION

import agegap

SHARE = "transitions.screening.partners.share"
SMALL = {"years": 4, "demography.max_age": 20, "partnering.ages": "0-19"}
SMALL |= {"continuum.cells_per_year": 1, "infection.initial_prevalence": 0.2}


def studied(model, values, change, tmp_path, **keys):
    (file := tmp_path / "model.toml").write_text(model.scenario(SMALL | values).to_toml())
    study = {"format": 2, "scenario": str(file), "arms": {"arm": {"from": 2001} | change}} | keys
    return agegap.study(study, agents=4000, replicates=3, workers=1).arms["arm"]


@pytest.mark.extended
def test_an_arm_begins_and_ends_notification_and_pays_for_each_partner_reached(tmp_path):
    partners = {"from": "infected", "to": "susceptible", "share": 0.8}
    arm = studied(
        *(NOTIFICATION, {"transitions.screening.partners": False}),
        {"until": 2003, "set": {"transitions.screening.partners": partners}},
        tmp_path,
        costs={"per_transition": {"screening_partners_reached": 10}},
    )
    reached = arm["moves:screening_partners_reached"]
    assert reached["low"] < reached["continuum"] < reached["high"] and reached["low"] > 0
    for engine in ("agents", "continuum"):
        assert arm["cost"][engine] == pytest.approx(10 * reached[engine])
        assert 0 < arm["moves:screening_partners_moved"][engine] < reached[engine]
    assert arm["infections_averted"]["continuum"] > 0


@pytest.mark.extended
def test_an_arm_brings_in_serosorting_between_men(tmp_path):
    couples = [{"one": "infected", "other": "susceptible", "choice": 0.1}]
    change = {"set": {f"partnering.types.{name}.couples": couples for name in ("steady", "casual")}}
    averted = studied(MEN_WITH_MEN, {}, change, tmp_path)["infections_averted"]
    assert 0 < averted["low"] < averted["continuum"] < averted["high"]


@pytest.mark.extended
def test_a_fit_finds_the_share_of_partners_who_are_reached():
    truth = agegap.solve(NOTIFICATION.scenario(SMALL | {SHARE: 0.8})).final["prevalence"]
    survey = {"year": 2004, "sex": "both", "ages": "0+", "prevalence": truth, "se": 0.001}
    scenario = NOTIFICATION.scenario(SMALL | {"observed": [survey]})
    found = agegap.fit(scenario, keys={SHARE: (0.1, 1)}, starts=1, replicates=0, workers=1)
    assert found.scenario.transitions[1].partners.share == pytest.approx(0.8, abs=0.02)
