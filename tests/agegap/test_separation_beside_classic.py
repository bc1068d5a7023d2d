"""Commands that solve the classic continuum unasked, on a scenario with an effect on separation."""

import pytest

import agegap
from agegap.dashboard import continua
from agegap_core.model.inputs import Inputs
from comparison.caveats import class_size_notes

EFFECT = "traits.care.effects.diagnosed.separation"
PARTING = {
    "years": 1,
    "demography": {"max_age": 8, "mortality": 0.1, "fertility": {"3-5": 0.9}},
    "partnering": {
        "ages": "2-6",
        "new_partners_per_year": 1,
        "duration": 1,
        "max_concurrent": 1,
        "age_gap": {"mean": 0, "sd": 3},
    },
    "infection": {"hazard": 2, "initial_prevalence": 0.1},
    "traits": {
        "care": {
            "among": "infected",
            "states": ["undiagnosed", "diagnosed"],
            "effects": {"diagnosed": {"separation": 4, "infectivity": 0.5}},
        }
    },
    "transitions": [{"from": "undiagnosed", "to": "diagnosed", "rate": 1}],
    "continuum": {"cells_per_year": 1},
}


@pytest.fixture(scope="module")
def r0s():
    classic = agegap.r0(PARTING, values={EFFECT: False}, continuum="classic").r0
    return pytest.approx([classic, agegap.r0(PARTING).r0])


def test_an_experiment_leaves_it_out_of_the_classic_continuum_only(r0s):
    found = agegap.experiment(PARTING, durations=[1], hold="nothing", workers=1)
    assert found.outcomes.loc[0, ["r0_classic", "r0_pairs"]].tolist() == r0s
    assert any("leaves out the effect on separation" in note for note in found.notes)


def test_a_lesson_does_too(r0s):
    options = {"sliders": ["transmission"], "stops": 2, "agents": 200, "replicates": 2}
    settings = agegap.lesson(PARTING, workers=1, **options).settings
    assert r0s in settings[["r0_classic", "r0_pairs"]].to_numpy().tolist()
    assert settings["note"].str.contains("leaves out the effect on separation").all()


def test_the_dashboard_does_too(r0s):
    toml = agegap.load_scenario(PARTING).to_toml()
    assert [continua.reproduction(toml, name)[0] for name in ("classic", "pairs")] == r0s
    assert continua.history(toml, "classic").total("new_infections")[-1] > 0


def test_the_check_for_crowded_ages_does_not_refuse_it():
    values = {"partnering.balance": "female", "partnering.max_concurrent": False}
    assert agegap.solve(PARTING, values=values).continuum == "pairs"


def test_the_check_for_small_classes_does_not_refuse_it():
    classes = [{"name": "most", "share": 1, "rate": 1}, {"name": "core", "share": 0, "rate": 1}]
    entry = {"from": "most", "to": "core", "rate": 0.001}
    values = {"partnering.activity": classes, "transitions.entry": entry}
    (note,) = class_size_notes(Inputs.of(agegap.load_scenario(PARTING, values)), 2000)
    assert note.startswith("Activity class core has only")


def test_the_classic_continuum_is_refused_when_it_is_asked_for():
    with pytest.raises(agegap.InputError, match="effect on separation"):
        agegap.solve(PARTING, continuum="classic")
