"""R0's shares and the next-generation table, against closed forms and finite differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from role_scenarios import ageless, monogamy, transition

import agegap
from agegap import load_scenario
from pde.r0.elasticities import elasticities
from pde.r0.reproduction import Reproduction
from pde.r0.spectral import dominant

COARSE = {"continuum.cells_per_year": 1}
STAGES = [{"name": "early", "duration": 0.5, "infectivity": 5}, {"name": "late", "mortality": 0.2}]


def one_off(rate, risk, **keys):
    return dict(new_partners_per_year=rate, per_partnership=risk, **keys)


def core_group(share, rate):
    classes = [
        {"name": "rest", "share": 1 - share, "rate": 1},
        {"name": "core", "share": share, "rate": rate},
    ]
    cure = [transition("cure", "infected", "susceptible", rate=4)]
    return ageless({"casual": one_off(6, 0.6)}, partnering={"activity": classes}, transitions=cure)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.floats(0.01, 0.5), st.floats(1.5, 20))
def test_a_class_has_its_part_of_the_squared_rates(share, rate):
    found = elasticities(Reproduction(load_scenario(core_group(share, rate), COARSE)))
    assert found["class"][1] == pytest.approx(1 / (1 + (1 - share) / (share * rate**2)), abs=1e-3)


def test_stages_and_types_share_as_their_cases_do():
    keys = ageless({"often": one_off(6, 0.02), "seldom": one_off(1, 0.18)})
    shares = agegap.r0(keys, values={"infection.stages": STAGES}).shares
    early, late = 5 / 2.1, 2 / 2.1 / 0.3
    assert shares["stage"]["early"] == pytest.approx(early / (early + late), abs=1e-3)
    assert shares["type"] == pytest.approx({"often": 0.4, "seldom": 0.6}, abs=1e-3)
    assert shares["sex"] == pytest.approx({"female": 0.5, "male": 0.5})
    assert shares["class"] == {"all": 1}


def test_shares_are_how_r0_answers_to_the_scenarios_own_risks():
    def scenario(early=1.0, birth=1.0, to_male=1.0):
        first = STAGES[0] | {"infectivity": 2 * early}
        values = {
            "infection.mortality": 0,
            "infection.stages": [first, STAGES[1] | {"mortality": 0.03}],
            "infection.per_partnership": {"to_female": 0.1, "to_male": 0.05 * to_male},
            "infection.mother_to_child": 0.6 * birth,
        }
        return load_scenario("gap-reference", values | COARSE)

    def slope(name):
        high, low = (Reproduction(scenario(**{name: np.exp(by)})).r0 for by in (0.02, -0.02))
        return np.log(high / low) / 0.04

    shares = agegap.r0(scenario()).shares
    births = shares["type"]["birth"]
    assert births > 0.03 and births == pytest.approx(slope("birth"), abs=1e-3)
    assert shares["sex"]["female"] - births == pytest.approx(slope("to_male"), abs=1e-3)


def test_shares_are_finite_differences_of_the_operator_under_a_closure():
    classes = [{"name": "low", "share": 0.8, "rate": 1}, {"name": "high", "share": 0.2, "rate": 4}]
    values = {"partnering.activity": classes, "infection.stages": STAGES, "infection.mortality": 0}
    found = Reproduction(load_scenario("classroom", values | COARSE))
    (generations, cases), shares = found.settled_cases(), elasticities(found)
    space, (_, state) = generations.continuum.inputs.space, generations.effect_sources()

    def growth(factors):
        def operator(some):
            return generations.arising(generations.effects(some) * factors)

        return dominant(operator, cases)[0]

    for name, label in (("class", space.class_of[state]), ("stage", space.stage[state])):
        high, low = (growth(np.exp(by * (label == 0))) for by in (0.05, -0.05))
        assert shares[name][0] == pytest.approx(np.log(high / low) / 0.1, abs=2e-3)


def test_the_table_has_each_groups_cases_per_case():
    table = agegap.r0(core_group(0.02, 10), values=COARSE).next_generation
    young = table[(table["from_sex"] == "male") & (table["from_ages"] == "20-24")]
    assert set(young["to_sex"]) == {"female"}
    cases = young.groupby(["from_class", "to_class"])["cases"].sum()
    for source, rate in (("rest", 6), ("core", 60)):
        assert cases[source, "core"] == pytest.approx(rate * 0.6 / 4.1 * 0.2 / 1.18, rel=1e-3)
        assert cases[source, "rest"] == pytest.approx(rate * 0.6 / 4.1 * 0.98 / 1.18, rel=1e-3)


@pytest.mark.parametrize(
    ("scenario", "continuum"),
    [("classroom", None), ("zambia", None), ("gap-reference", "age-groups")],
)
def test_r0_is_the_tables_spectral_radius(scenario, continuum):
    found = agegap.r0(scenario, continuum=continuum)
    sides = [[f"{side}_{name}" for name in ("sex", "class", "ages")] for side in ("from", "to")]
    table = found.next_generation
    groups = [[*map(tuple, table[side].to_numpy())] for side in sides]
    places = {group: place for place, group in enumerate({*groups[0], *groups[1]})}
    matrix = np.zeros((len(places), len(places)))
    matrix[*([places[group] for group in side] for side in groups)] = table["cases"]
    assert np.abs(np.linalg.eigvals(matrix)).max() == pytest.approx(found.r0, rel=1e-6)


def test_without_a_chain_there_is_nothing_to_share(tmp_path):
    keys = ageless({"steady": monogamy(2, 1, {"to_female": 0.5, "to_male": 0})})
    agegap.r0(keys, values=COARSE, out=tmp_path)
    found = agegap.load(tmp_path)
    assert found.shares is None and found.next_generation.empty
    assert "<img" in (tmp_path / "report.html").read_text()
