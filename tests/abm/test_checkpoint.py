import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agegap import HIVModel, InputError, Person

FIXTURES = Path(__file__).parents[1] / "fixtures"
SHORT = {"start_year": 2000, "years": 6}
KINDS = {
    "one-off": ("gap-reference", {}),
    "lasting": ("serial-monogamy", {}),
    "concurrent": (
        "serial-monogamy",
        {
            "partnering.max_concurrent": 3,
            "partnering.casual.new_partners_per_year": 0.5,
            "infection.per_casual_partner": 0.1,
            "interventions.art.coverage": 0.3,
        },
    ),
    "yearly": ("zambia", {"steps_per_year": 12}),
    "yearly-kept": ("zambia", {"steps_per_year": 12, "partnering.duration": 2}),
}
LATER = {
    "interventions.prep.coverage": {"2003": 0.4},
    "interventions.circumcision.coverage": {"2004": 0.5},
    "interventions.condoms.coverage": {"2003": 0.3},
    "partnering.multiplier": {"2002": 1, "2003": 0.5},
}


def start(kind, values=None, **options):
    preset, own = KINDS[kind]
    settings = {"agents": 1500, "seed": 3, "record_infections": True, "record_partnerships": True}
    return HIVModel(preset, values=SHORT | own | (values or {}), **settings | options)


def saved_after(model, steps, folder):
    for _ in range(steps):
        model.step()
    model.save(folder / "model.npz")
    return folder / "model.npz"


def ending(model):
    model.run_model()
    return (
        model.by_age(),
        model.people(dead=True),
        model.partnerships(ended=True),
        model.infections(),
    )


def assert_same_ending(first, second):
    for one, other in zip(ending(first), ending(second), strict=True):
        assert len(one)
        pd.testing.assert_frame_equal(one, other, check_exact=True)


@pytest.mark.parametrize("steps", [0, 24, 31])
@pytest.mark.parametrize("kind", KINDS)
def test_a_loaded_model_ends_as_an_unbroken_one(kind, steps, tmp_path):
    assert_same_ending(HIVModel.load(saved_after(start(kind), steps, tmp_path)), start(kind))


@pytest.mark.parametrize("kind", KINDS)
def test_a_branch_ends_as_a_run_that_had_its_changes_from_the_start(kind, tmp_path):
    trunk = start(kind)
    branch = HIVModel.load(saved_after(trunk, 31, tmp_path), values=LATER)
    assert_same_ending(branch, start(kind, LATER))
    assert not ending(trunk)[0].equals(branch.by_age())


def test_saving_at_every_step_changes_nothing_even_through_thinning(tmp_path):
    model = start("one-off", {"steps_per_year": 2}, max_agents=1520)
    while model.running:
        model = HIVModel.load(saved_after(model, 1, tmp_path))
    unbroken = start("one-off", {"steps_per_year": 2}, max_agents=1520)
    assert model.weight > 1.5 * unbroken.weight
    assert_same_ending(model, unbroken)


def test_people_who_draw_from_mesas_generators_go_on_identically(tmp_path):
    class Traveller(Person):
        def step(self):
            if self.random.random() < 0.1 and self.rng.random() < 0.1:
                self.infect()

    def fresh():
        return start("one-off", {"steps_per_year": 2}, agents=300, person_class=Traveller)

    loaded = HIVModel.load(saved_after(fresh(), 5, tmp_path), person_class=Traveller)
    assert_same_ending(loaded, fresh())


def test_a_finished_run_can_be_lengthened(tmp_path):
    longer = HIVModel.load(saved_after(start("lasting"), 72, tmp_path), values={"years": 8})
    assert_same_ending(longer, start("lasting", {"years": 8}))


def test_removing_a_intervention_releases_its_members(tmp_path):
    covered = {"interventions.art.coverage": 0.8, "interventions.prep.coverage": 0.5}
    path = saved_after(start("one-off", covered), 13, tmp_path)
    assert HIVModel.load(path).people()[["on_art", "on_prep"]].any().all()
    released = HIVModel.load(path, values={"interventions": False}).people()
    assert not released[["on_art", "on_prep"]].any().any()


def test_a_new_effect_of_art_reaches_those_already_treated(tmp_path):
    values = {
        "infection.initial_prevalence": 0.3,
        "infection.per_partnership": 0,
        "interventions.art": {"coverage": 1, "mortality_reduction": 1, "dropout": 0},
    }
    path = saved_after(start("one-off", values, agents=5000), 12, tmp_path)
    branch = HIVModel.load(path, values={"interventions.art.mortality_reduction": 0, "years": 2})
    infected = branch.prevalence * branch.living
    deaths = ending(branch)[0]["aids_deaths"].sum() / branch.weight
    expected = infected * 0.2 / 0.22 * -np.expm1(-0.22)
    assert abs(deaths - expected) < 4 * np.sqrt(expected)


def test_a_higher_risk_reaches_the_partnerships_under_way(tmp_path):
    values = {"years": 1, "interventions.condoms": {"coverage": 1, "efficacy": 1}}
    path = saved_after(start("lasting", values, agents=20_000), 0, tmp_path)
    branch = HIVModel.load(path, values={"interventions": False})
    counts = [len(ending(m)[3]) for m in (branch, start("lasting", {"years": 1}, agents=20_000))]
    assert abs(counts[0] - counts[1]) < 4 * np.sqrt(sum(counts))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"partnering.duration": 0.5}, "can change only"),
        ({"infection.initial_prevalence": 0.5}, "can change only"),
        ({"years": 1}, "already lasted 2"),
        ({"years": 12}, "already drawn"),
    ],
)
def test_changes_that_come_too_late_are_refused(values, message, tmp_path):
    model = start("lasting", {"partnering.duration": {"2000": 2, "2006": 2, "2020": 1}})
    with pytest.raises(InputError, match=message):
        HIVModel.load(saved_after(model, 24, tmp_path), values=values)


@given(share=st.floats(0, 0.999), cut=st.booleans())
def test_a_damaged_file_is_refused_or_unharmed(share, cut, tmp_path_factory):
    whole = FIXTURES / "model-format-1.npz"
    data, path = bytearray(whole.read_bytes()), tmp_path_factory.mktemp("model") / "model.npz"
    place = int(share * len(data))
    data[place] ^= 0xFF
    path.write_bytes(data[:place] if cut else data)
    try:
        model = HIVModel.load(path)
    except InputError as error:
        assert "damaged" in str(error)
    else:
        assert model.people().equals(HIVModel.load(whole).people())


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    np.savez(tmp_path / "model.npz", header=json.dumps({"format": 99}))
    with pytest.raises(InputError, match="upgrade"):
        HIVModel.load(tmp_path / "model.npz")


def test_a_model_of_format_1_opens_and_runs_on():
    model = HIVModel.load(FIXTURES / "model-format-1.npz")
    known = json.loads((FIXTURES / "model-format-1.json").read_text())
    people = model.people()
    assert (model.year, len(people)) == (known["year"], known["people"])
    assert people["age"].sum() == pytest.approx(known["sum_of_ages"])
    assert people["infected"].sum() == known["infected"]
    assert len(model.partnerships()) == known["partnerships"]
    assert len(model.infections()) == known["infections"]
    model.run_model()
    assert model.by_age()["year"].unique().tolist() == [2000, 2001, 2002, 2003]
