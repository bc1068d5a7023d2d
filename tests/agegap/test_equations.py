"""The printed equations, read back and integrated, are the ones that the continuum solves."""

import numpy as np
import pytest
from printed_equations import PrintedModel, YearlyModel
from role_scenarios import MEN, ROLE_SCENARIOS, monogamy, transition

import agegap
from agegap.reports.equations.writing import equations_of
from pde.solver import solve

YEARS = 4
TOLERANCE = 0.005  # the continuum's own aim


def model(types, *, partnering=None, infection=None, **sections):
    """Steady and without ages. One in 6,000 reaches the greatest age."""
    mixing = {"ages": "0-34", "age_gap": {"kernel": "proportionate"}, "types": types}
    return {
        "years": YEARS,
        "demography": {"max_age": 35, "mortality": 0.25, "fertility": 0.5},
        "partnering": mixing | (partnering or {}),
        "infection": {"initial_prevalence": 0.1} | (infection or {}),
        "continuum": {"cells_per_year": 2, "tolerance": 0.001} | sections.pop("continuum", {}),
        **sections,
    }


def contacts(rate, risk, **keys):
    return {"new_partners_per_year": rate, "per_partnership": risk, **keys}


STAGES = [
    {"name": "acute", "duration": 0.5, "infectivity": 3, "entry_share": 0.8},
    {"name": "late", "mortality": 0.3, "entry_share": 0.2, "partners": 0.5, "fertility": 0.5},
]
CLASSES = [{"name": "many", "share": 0.2, "rate": 4}, {"name": "few", "share": 0.8, "rate": 1}]
TURNOVER = [transition("up", "few", "many", rate=0.1), transition("down", "many", "few", rate=0.4)]
CURE = transition("cure", "infected", "susceptible", rate=0.6)
NOTIFYING_CURE = CURE | {"partners": {"from": "infected", "to": "susceptible", "share": 0.8}}
CARE = {"states": ["unaware", "aware"], "among": "infected"}
TESTING = transition("testing", "unaware", "aware", rate=1)
STEADY = monogamy(3, 0.6, 2)
OVERLAPPING = STEADY | {"max_concurrent": 2, "concurrency": 0.4}
DISCORDANT = {"one": "infected", "other": "susceptible"}

MODELS = {
    "contacts": model(
        {"main": contacts({"female": 3, "male": 5}, {"to_female": 0.3, "to_male": 0.1})},
        infection={"mortality": 0.1, "mother_to_child": 0.3, "incidence": 0.01},
    ),
    "stages": model({"main": contacts(4, 0.15, balance="female")}, infection={"stages": STAGES}),
    "traits": model(
        {"main": contacts(4, 0.3)},
        traits={
            "care": CARE | {"effects": {"aware": {"infectivity": 0.2}}},
            "vaccine": {
                "states": ["without", "vaccinated"],
                "among": "susceptible",
                "shares": {"vaccinated": 0.3},
                "effects": {"vaccinated": {"susceptibility": 0.4}},
            },
        },
        transitions=[TESTING, transition("waning", "vaccinated", "without", rate=0.2)],
    ),
    "many stages": model(
        {"main": contacts(4, 0.2)},
        infection={
            "stages": [*(STAGES[0] | {"name": n, "entry_share": 0.2} for n in "wxyz"), STAGES[1]]
        },
        transitions=[transition("cure", ["w", "x", "y", "z"], "susceptible", rate=0.3)],
    ),
    "classes": model(
        {"main": contacts(2, 0.15, assortativity=0.6)},
        partnering={"activity": CLASSES},
        infection={"initial_among": ["many"]},
        transitions=TURNOVER,
    ),
    "monogamy": model({"main": STEADY}, infection={"mortality": 0.2}),
    "cure": model(
        {"main": STEADY | {"hazard": {"to_female": 6, "to_male": 3}}}, transitions=[CURE]
    ),
    "separation": model(
        {"main": monogamy(3, 1, 2)},
        traits={"care": CARE | {"effects": {"aware": {"separation": 4, "infectivity": 0.5}}}},
        transitions=[TESTING],
    ),
    "contacts beside pairs": model({"main": STEADY, "side": contacts(2, 0.2, concurrency=0.3)}),
    "phases": model({"main": STEADY | {"duration_distribution": "weibull", "duration_shape": 2}}),
    "pair closure": model({"main": OVERLAPPING}, infection={"mortality": 0.2}),
    "pair closure, diluted": model(
        {"main": OVERLAPPING | {"dilution": 1}, "side": contacts(1, 0.2, concurrency=0.3)},
        continuum={"closure": "pair"},
    ),
    "two lasting types": model({"main": monogamy(1, 1, 0.5), "side": monogamy(2, 0.3, 2)}),
    "effective degree": model(
        {"main": OVERLAPPING | {"dilution": 0.5, "hazard": 4}}, transitions=[CURE]
    ),
    "couples": model(
        {"main": STEADY | {"couples": [{"one": "aware", "other": "susceptible", "acts": 0.2}]}},
        traits={"care": CARE},
        transitions=[TESTING],
    ),
    "one sex": model({"main": STEADY | {"between": MEN}, "side": contacts(2, 0.2)}),
    "choice": model({"main": STEADY | {"couples": [DISCORDANT | {"choice": 0.4}]}}),
    "index testing": model(
        {"main": monogamy(3, 1, 3)},
        traits={"care": CARE | {"effects": {"aware": {"infectivity": 0.1}}}},
        transitions=[TESTING | {"partners": {"from": "unaware", "to": "aware", "share": 0.8}}],
    ),
    "notification, by degree": model(
        {"main": OVERLAPPING | {"hazard": 4}},
        transitions=[NOTIFYING_CURE],
    ),
}


def with_ages(keys, **sections):
    """Lives of six years, with partners from the second and births that replace the deaths."""
    births = 2 * 0.1 / -np.expm1(-0.1 * 6)
    return model(
        {"main": keys | {"new_partners_per_year": {"0-2": 4, "3+": 1}}},
        partnering={"ages": "1-5", "age_gap": {"mean": 1, "sd": 1}},
        infection={"mortality": {"0-3": 0, "4+": 0.5}},
        continuum={"cells_per_year": 8, "closure": "pair"},
        demography={"max_age": 6, "mortality": 0.1, "fertility": float(births)},
        **sections,
    )


WITH_AGES = {
    "contacts": with_ages({"per_partnership": 0.3}),
    "breastfeeding": with_ages({"per_partnership": 0.3})
    | {
        "infection": {
            "initial_prevalence": 0.3,
            "mother_to_child": 0.2,
            "breastfeeding": {"duration": 1, "risk": 0.6},
        },
        "demography": {"max_age": 6, "mortality": 0, "fertility": {"1": 0.2, "2": 0.3, "3-5": 0.5}},
    },
    "men lead": with_ages({"per_partnership": 0.3, "balance": "male"}),
    "one sex": with_ages({"per_partnership": 0.3, "between": MEN}),
    "monogamy": with_ages(STEADY | {"duration": {"0-2": 0.2, "3+": 0.6}}),
    "uncounted partners": with_ages({"duration": 0.4, "hazard": 1}),
    "pair closure": with_ages(OVERLAPPING, transitions=[NOTIFYING_CURE]),
}


def printed(keys, spelled_out, continuum=None):
    blocks = equations_of(agegap.load_scenario(keys), continuum, spelled_out=spelled_out)
    return "\n\n".join(block.markdown() for block in blocks) + "\n"


def solved(keys, continuum=None):
    history = solve(agegap.load_scenario(keys), continuum)
    return np.array([history.prevalence(sex=sex) for sex in ("female", "male")])


QUICK = ("contacts", "stages", "traits", "classes", "monogamy", "cure", "separation", "couples")
QUICK += (
    "one sex",
    "choice",
    "index testing",
    "men lead",
    "breastfeeding",
    "notification",
    "many stages",
)


def cases(names):
    return [pytest.param(n, marks=[] if n in QUICK else [pytest.mark.slow]) for n in names]


@pytest.mark.parametrize("name", cases(MODELS))
def test_both_forms_integrate_to_the_continuums_solution(name):
    expected = solved(MODELS[name])
    for spelled_out in (True, False):
        found = PrintedModel(printed(MODELS[name], spelled_out), most_partners=2).prevalence(YEARS)
        assert found == pytest.approx(expected, rel=TOLERANCE)


@pytest.mark.parametrize("name", cases(WITH_AGES))
def test_so_do_equations_with_ages(name):
    """Upwind differences are of first order, so two grids are extrapolated to none."""
    text = agegap.equations(WITH_AGES[name])
    coarse, fine = (PrintedModel(text, cells=n, most_partners=2).prevalence(2) for n in (24, 48))
    assert 2 * fine - coarse == pytest.approx(solved(WITH_AGES[name])[:, :3], rel=TOLERANCE)


@pytest.mark.extended
@pytest.mark.parametrize("duration", [0, 1])
def test_so_do_those_of_yearly_partners_whose_risk_is_spread_over_the_year(duration):
    keys = model({}, infection={"yearly_risk": 0.5, "yearly_rule": "continuous", "mortality": 0.2})
    keys["partnering"] |= {"yearly_counts": {"mean": 1.2}, "duration": duration}
    del keys["partnering"]["types"]
    for spelled_out in (True, False):
        found = YearlyModel(printed(keys, spelled_out), most_partners=7).prevalence(YEARS)
        assert found == pytest.approx(solved(keys), rel=TOLERANCE)


def test_so_do_those_of_men_alone():
    keys = model({"main": STEADY | {"between": MEN}})
    keys["demography"] |= {"female_birth_share": 0, "fertility": 0.25}
    found = PrintedModel(agegap.equations(keys)).prevalence(YEARS)
    assert found[1] == pytest.approx(solved(keys)[1], rel=TOLERANCE)


@pytest.mark.parametrize("law", [{}, {"duration_distribution": "fixed"}])
def test_the_classic_continuum_takes_a_partnership_as_a_contact(law):
    keys = model({"main": {"new_partners_per_year": 2, "duration": 0.5, "hazard": 1} | law})
    found = PrintedModel(printed(keys, True, "classic")).prevalence(YEARS)
    assert found == pytest.approx(solved(keys, "classic"), rel=TOLERANCE)


@pytest.mark.parametrize("name", cases(ROLE_SCENARIOS))
def test_the_models_of_roles_meet_their_exact_values(name):
    exact = ROLE_SCENARIOS[name]
    read = PrintedModel(agegap.equations(exact.keys))
    for group, expected in exact.prevalence.items():
        by_sex = read.prevalence(exact.years[1], "seller" if group == "seller" else "all")
        found = by_sex[int(group == "male"), list(exact.years)]
        assert found == pytest.approx(expected, rel=0.002)
